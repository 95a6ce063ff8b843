"""The yearly indices of IEEE 1366, with energy and money: what each event adds, and each one's interval."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gridtail.impact.prices import Prices
from gridtail.impact.solved import INTERRUPTIONS
from gridtail.impact.worst_served import SHARES, WorstServed
from gridtail.network.system import System
from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample

CUSTOMER_INDICES = ("saifi", "saidi_h", "caidi_h", "maifi", "asai", *SHARES)
SUMS = {
    "eens_kwh": "total_shed_kwh",
    "critical_eens_kwh": "critical_shed_kwh",
    "lost_load_value": "lost_load_value",
}
INDICES = (*CUSTOMER_INDICES, *SUMS, "repair_cost")
HOURS_A_YEAR = 8760
UNKNOWN = Interval(np.nan, np.nan, np.nan)


def index_terms(rows: pd.DataFrame, system: System) -> dict[str, np.ndarray]:
    """What each event adds to SAIFI, SAIDI and `SUMS`."""
    terms = {index: rows[output].to_numpy(dtype=float) for index, output in SUMS.items()}
    if not (customers := system.customers.sum()):
        return terms
    return {
        "saifi": rows["customer_interruptions"].to_numpy() / customers,
        "saidi_h": rows["customer_hours"].to_numpy() / customers,
    } | terms


def repair_costs(rows: pd.DataFrame, system: System) -> np.ndarray:
    """Of each event. With no storms, each line that is down is one repair."""
    return Prices.of(system).per_repair * rows.get("repairs", rows["lines_down"]).to_numpy(dtype=float)


def index_samples(
    rows: pd.DataFrame, survey: Survey, system: System, worst_served: WorstServed, among: np.ndarray
) -> dict[str, Any]:
    """Of the rows `among` the chosen: what `indices` takes."""
    terms, shares = index_terms(rows, system) | {"repair_cost": repair_costs(rows, system)}, {}
    if customers := system.customers.sum():
        terms["maifi"] = rows["momentary_interruptions"].to_numpy() / customers
        shares = worst_served.shares(rows.index, survey, among)
    return shares | {
        index: WeightedSample(values * among, survey, index in INTERRUPTIONS)
        for index, values in terms.items()
    }


def indices(samples: Mapping[str, Any], is_change: bool = False) -> dict[str, Interval]:
    """From `index_samples` or, for a change, from pairs of them. With no sample, an index is unknown."""
    found = {index: samples[index].total() if index in samples else UNKNOWN for index in INDICES}
    if "saidi_h" in samples:
        found["caidi_h"] = samples["saidi_h"].over(samples["saifi"])
        lost = found["saidi_h"].times(-1 / HOURS_A_YEAR)
        found["asai"] = lost if is_change else Interval(*np.maximum(np.add(lost, 1), 0))
    return found
