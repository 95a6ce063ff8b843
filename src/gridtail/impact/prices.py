"""What lost load is worth: by its energy or, on a feeder with cost curves, by its customers' hours out."""

from dataclasses import dataclass, field
from typing import Self

import numpy as np
import pandas as pd

from gridtail.network.customers import CostCurve
from gridtail.network.system import System
from gridtail.network.zones import zones_of
from gridtail.outputs import FEEDER


@dataclass(frozen=True, eq=False)
class Prices:
    """All that turns losses into money. Nothing that the rules store depends on it.

    A loss is worth its kWh × `per_kwh`, plus its customers of each class × `per_customer`.

    Attributes
    ----------
    shed
        As `System.shed_prices`.
    curves
        One for each class of customers, or none.
    customers_before
        Of each class, before each of the feeder's places and after the last.
    """

    shed: np.ndarray
    curves: tuple[CostCurve, ...] = ()
    customers_before: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    per_repair: float = 0.0

    @classmethod
    def of(cls, system: System) -> Self:
        by_place = system.customers_by_class[zones_of(system.feeder).bus_at_place]
        before = np.insert(by_place, 0, 0, axis=0).cumsum(axis=0)
        return cls(
            system.shed_prices, tuple(system.interruption_cost.values()), before, system.cost_per_repair
        )

    @property
    def per_kwh(self) -> np.ndarray:
        """As `shed`, but curves take the place of the feeder's row."""
        prices = self.shed.copy()
        prices[FEEDER] *= not self.curves
        return prices

    def per_customer(self, hours: np.ndarray | pd.Series, within_curves: bool = False) -> np.ndarray:
        """Interruptions × classes. `within_curves` leaves out what accrues past each one's last point."""
        costs = np.zeros((len(hours), len(self.curves)))
        for column, curve in enumerate(self.curves):
            costs[:, column] = curve.at(np.asarray(hours).clip(0, curve.hours[-1] if within_curves else None))
        return costs

    def customers_in(self, first: np.ndarray | pd.Series, stop: np.ndarray | pd.Series) -> np.ndarray:
        """Ranges of places × classes. A microgrid's range has none."""
        until, before = (self.customers_before.take(each, axis=0, mode="clip") for each in (stop, first))
        return until - before
