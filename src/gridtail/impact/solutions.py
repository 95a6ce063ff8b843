"""From interruptions to each event's documented outputs. Lost load gets its value here, and nowhere else."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.impact.prices import Prices
from gridtail.outputs import ENERGIES, FEEDER, PRIORITY_NAMES, SIDES

MOMENTARY_H = 5 / 60  # or less, as in IEEE 1366
TOTAL_COLUMNS = [
    "objective",
    "cost",
    *(f"{side}_shed_kwh" for side in SIDES),
    *(f"{side}_shed_{priority}_kwh" for side in SIDES for priority in PRIORITY_NAMES),
    "lost_load_value",
    "fuel_burnt_kwh",
    "fuel_ran_out",
    "customers_out",
    "customer_hours",
    "fuel_burnt_l",
    "spilt_kwh",
    "customer_interruptions",
    "momentary_interruptions",
    "line_loss_kwh",
]


class Counted(NamedTuple):
    """What some events lose, before it has a value. An interruption's `event` is a label of `rows`."""

    rows: pd.DataFrame
    interruptions: pd.DataFrame

    @staticmethod
    def joined(chunks: Sequence["Counted"]) -> "Counted":
        """In the order of their events."""
        rows, interruptions = (pd.concat(tables) for tables in zip(*chunks, strict=True))
        return Counted(
            rows.sort_index(), interruptions.sort_values("event", kind="stable", ignore_index=True)
        )

    def only(self, events: pd.Index) -> "Counted":
        return Counted(self.rows.loc[events], self.interruptions[self.interruptions["event"].isin(events)])

    def valued(self, prices: Prices) -> pd.DataFrame:
        """The columns of `solve`, after any of the scenarios'."""
        return _valued(self.rows, self.interruptions, prices)


def hours_out(interruptions: pd.DataFrame) -> pd.Series:
    return (interruptions["end_h"] - interruptions["start_h"]).round(9)


def is_sustained(interruptions: pd.DataFrame) -> pd.Series:
    return hours_out(interruptions) > MOMENTARY_H + 1e-8


def per_customer(interruptions: pd.DataFrame) -> pd.DataFrame:
    """What each row adds for the average customer of its places, under the names of the events' totals."""
    share, is_counted = interruptions["share"], is_sustained(interruptions)
    return pd.DataFrame(
        {
            "customers_out": interruptions["first_share"],
            "customer_hours": share * is_counted * hours_out(interruptions),
            "customer_interruptions": share * is_counted,
            "momentary_interruptions": share * ~is_counted,
        }
    )


def counted(totals: pd.DataFrame, interruptions: pd.DataFrame) -> Counted:
    """The events' totals, with the energy and the customers that they lose."""
    is_feeder = interruptions["microgrid"] == FEEDER
    amounts = {
        f"{side}_shed_{priority}_kwh": interruptions[f"{priority}_kwh"] * is_own
        for side, is_own in zip(SIDES, (is_feeder, ~is_feeder), strict=True)
        for priority in PRIORITY_NAMES
    }
    amounts |= {name: each * interruptions["customers"] for name, each in per_customer(interruptions).items()}
    sums = _by_event(totals, interruptions, amounts)
    for side in SIDES:
        sums[f"{side}_shed_kwh"] = np.sum(
            [sums[f"{side}_shed_{name}_kwh"] for name in PRIORITY_NAMES], axis=0
        )
    return Counted(pd.concat([totals, pd.DataFrame(sums, totals.index)], axis="columns"), interruptions)


def lost_value(interruptions: pd.DataFrame, prices: Prices, within_curves: bool = False) -> np.ndarray:
    """Of each. `within_curves` is as in `Prices.per_customer`."""
    by_energy = interruptions[ENERGIES].to_numpy() * prices.per_kwh(interruptions)
    by_curves = prices.customers_in(interruptions) * prices.per_customer(
        hours_out(interruptions), within_curves
    )
    return by_energy.sum(axis=1) + by_curves.sum(axis=1)


def _valued(rows: pd.DataFrame, interruptions: pd.DataFrame, prices: Prices) -> pd.DataFrame:
    """`objective` is what the MILP minimises, so it keeps to `shed_price` where there are curves too."""
    owner, kwh = interruptions["microgrid"].to_numpy(), interruptions[ENERGIES].to_numpy()
    shed = (kwh * prices.shed[owner]).sum(axis=1)
    amounts = {
        "shed": shed,
        "in_microgrids": shed * (owner != FEEDER),
        "lost": (lost := lost_value(interruptions, prices)),
        "extrapolated": lost - lost_value(interruptions, prices, within_curves=True),
    }
    sums = _by_event(rows, interruptions, amounts)
    money = {
        "objective": rows["operating_cost"] + sums["shed"],
        "cost": rows["operating_cost"] + sums["in_microgrids"],
        "lost_load_value": sums["lost"],
    }
    if prices.curves:
        money["extrapolated_value"] = sums["extrapolated"]
    if "ordinary_cost" in rows:
        money["outage_cost"] = rows["operating_cost"] + sums["lost"] - rows["ordinary_cost"]
    table = pd.concat([rows, pd.DataFrame(money)], axis="columns")
    asked = table.filter(["extrapolated_value", "outage_cost", "critical_carried_h"])
    return table[[*rows.loc[:, :"gap"], *TOTAL_COLUMNS, *asked]]


def _by_event(rows: pd.DataFrame, interruptions: pd.DataFrame, amounts: dict) -> dict[str, np.ndarray]:
    """NaN for an event with no schedule."""
    row, unknown = rows.index.get_indexer(interruptions["event"]), 0 * rows["operating_cost"].to_numpy()
    return {name: np.bincount(row, each, len(rows)) + abs(unknown) for name, each in amounts.items()}
