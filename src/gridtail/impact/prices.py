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

    A loss is worth its kWh × `per_kwh`, plus its customers of each class × `per_customer`. So curves value
    the buses that have customers, and `shed` all other load.

    Attributes
    ----------
    shed
        As `System.shed_prices`.
    curves
        One for each class of customers, or none.
    customers_before
        Of each class, before each of the feeder's places and after the last.
    kw_before
        Likewise the peak demand of each priority: that of the buses with no customers, and then all.
    """

    shed: np.ndarray
    curves: tuple[CostCurve, ...] = ()
    customers_before: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))
    per_repair: float = 0.0
    kw_before: np.ndarray = field(default_factory=lambda: np.zeros((1, 0)))

    @classmethod
    def of(cls, system: System) -> Self:
        if not (curves := tuple(system.interruption_cost.values())):
            return cls(system.shed_prices, per_repair=system.cost_per_repair)
        kw = np.stack([system.bus_peak_kw * (system.customers == 0)[:, None], system.bus_peak_kw], axis=1)
        customers_before, kw_before = (
            np.insert(by_bus[zones_of(system.feeder).bus_at_place], 0, 0, axis=0).cumsum(axis=0)
            for by_bus in (system.customers_by_class, kw)
        )
        return cls(system.shed_prices, curves, customers_before, system.cost_per_repair, kw_before)

    def per_kwh(self, interruptions: pd.DataFrame) -> np.ndarray:
        """Interruptions × priorities. The buses of one all shed the same share of a priority."""
        owner = interruptions["microgrid"].to_numpy()
        if not self.curves:
            return self.shed[owner]
        no_customers_kw, kw = _within(self.kw_before, interruptions).swapaxes(0, 1)
        share = np.divide(no_customers_kw, kw, out=np.zeros_like(kw), where=kw > 0)
        return self.shed[owner] * np.where((owner == FEEDER)[:, None], share, 1)

    def per_customer(self, hours: np.ndarray | pd.Series, within_curves: bool = False) -> np.ndarray:
        """Interruptions × classes. `within_curves` leaves out what accrues past each one's last point."""
        costs = np.zeros((len(hours), len(self.curves)))
        for column, curve in enumerate(self.curves):
            costs[:, column] = curve.at(np.asarray(hours).clip(0, curve.hours[-1] if within_curves else None))
        return costs

    def customers_in(self, interruptions: pd.DataFrame) -> np.ndarray:
        """Interruptions × classes."""
        return _within(self.customers_before, interruptions) * interruptions[["share"]].to_numpy()


def _within(sums_before: np.ndarray, interruptions: pd.DataFrame) -> np.ndarray:
    """The sums over each one's places. A microgrid's are 0."""
    before, until = (sums_before.take(interruptions[end], axis=0, mode="clip") for end in ("first", "stop"))
    return until - before
