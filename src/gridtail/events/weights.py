"""What each scenario stands for. It is settled once the count is known, so no solve depends on it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from gridtail.uq.survey import Survey

# Scaling a few rows' weights to a known total would count the failures that were forced on them too highly.
FEWEST_SCALED_ALONE = 50
FEWEST_TURNS = 2  # of each fault, to show any scatter
DRAWN = ["kind", "line", "fault", "likelihood_ratio", "devices_down"]  # what weights are settled from
FAULTS = ["line_faults", "temporary_faults"]  # the kinds that are enumerated
SETTLED = ["weight", "per_year", "rate_from_log", "rate_days"]


class Rates(NamedTuple):
    """Events a year."""

    of_kind: Mapping[str, float]
    of_fault: Mapping[str, float]  # by its label
    is_from_log: bool = False  # the substation's
    rate_days: int = 0  # as in `LoggedOutages`


def settled(scenarios: pd.DataFrame, rates: Rates | None) -> pd.DataFrame:
    """`weight`, whose mean is 1, and with rates `per_year`: how many events a year each row stands for."""
    strata, groups, is_alone = _strata(scenarios)
    share = _shares(scenarios, strata, is_alone)
    if rates is None:
        return pd.DataFrame({"weight": share / np.mean(share)}, index=scenarios.index)
    kind_rate = scenarios["kind"].map(rates.of_kind).astype(float)
    stratum_rate = fault_labels(scenarios).map(rates.of_fault).astype(float).fillna(kind_rate)
    # The strata that are scaled together also stand for any lines that the count has not reached.
    taken = (
        (stratum_rate * is_alone / np.bincount(strata)[strata]).groupby(scenarios["kind"]).transform("sum")
    )
    per_year = stratum_rate * share
    drawn = per_year.groupby(groups).transform("sum")
    per_year *= stratum_rate.where(is_alone, kind_rate - taken) / drawn.where(drawn > 0, 1.0)
    table = pd.DataFrame({"weight": per_year / (per_year.mean() or 1.0), "per_year": per_year})
    if rates.is_from_log:
        table["rate_from_log"] = 1 * (scenarios["kind"] == "substation")
        if rates.rate_days:
            table["rate_days"] = rates.rate_days * table["rate_from_log"]
    return table


def _shares(scenarios: pd.DataFrame, strata: np.ndarray, is_alone: np.ndarray) -> np.ndarray:
    """Of each row's stratum. An anchor, whose likelihood ratio is 0, was not drawn but has no device down.

    It and the rows like it share what the rows with failures leave, so a few rows sum to 1 with no bias.
    """
    if "likelihood_ratio" not in scenarios:
        return 1 / np.bincount(strata)[strata]
    ratio, is_whole = scenarios["likelihood_ratio"].to_numpy(), scenarios["devices_down"].to_numpy() == 0
    share = ratio / np.bincount(strata, ratio > 0).clip(min=1)[strata]
    left = (1 - np.bincount(strata, share * ~is_whole)).clip(min=0) / np.bincount(strata, is_whole).clip(
        min=1
    )
    return np.where(_is_anchored(scenarios, strata, is_alone) & is_whole, left[strata], share)


def _is_anchored(scenarios: pd.DataFrame, strata: np.ndarray, is_alone: np.ndarray) -> np.ndarray:
    return is_alone & (np.bincount(strata, scenarios["likelihood_ratio"] == 0) > 0)[strata]


def is_plain(scenarios: pd.DataFrame) -> bool:
    return not {"weight", "log_day"} & set(scenarios)


def survey_of(scenarios: pd.DataFrame, is_solved: np.ndarray) -> "Survey":
    """Of the solved rows, which stand for the others too."""
    from gridtail.uq.survey import Survey  # slow to import

    columns = {"weight": 1.0, "log_day": -1, "rate_from_log": False, "rate_days": 0}
    columns |= {"likelihood_ratio": 1.0, "devices_down": 0}
    table = scenarios.assign(**{name: absent for name, absent in columns.items() if name not in scenarios})
    weights = table["per_year" if "per_year" in table else "weight"].to_numpy(dtype=float)
    strata, groups, is_alone = _strata(scenarios)
    makes_up = ~_is_anchored(table, strata, is_alone) | (table["devices_down"] == 0).to_numpy()
    days, is_counted = table["log_day"].to_numpy(dtype=int), table["rate_from_log"].to_numpy(dtype=bool)
    unknown = weights[~is_solved].sum() / (weights.sum() or 1.0)
    weights, strata, groups, days, is_counted, makes_up = (
        each[is_solved] for each in (weights / (1 - unknown), strata, groups, days, is_counted, makes_up)
    )
    is_enumerated = "kind" in table and (is_alone & is_solved & table["kind"].isin(FAULTS)).all()
    rate_days = int(table["rate_days"].max())
    return Survey(weights, strata, groups, days, is_counted, unknown, rate_days, makes_up, is_enumerated)


def fault_labels(scenarios: pd.DataFrame) -> pd.Series:
    """Only a study in which a line can have several faults names them."""
    return scenarios["fault" if "fault" in scenarios else "line"]


def _strata(scenarios: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's stratum, the group whose weights are scaled together, and whether that is its stratum."""
    if "kind" not in scenarios:
        one = np.zeros(len(scenarios), dtype=int)
        return one, one, one == 0
    named = scenarios["kind"], fault_labels(scenarios)
    kinds, lines = (pd.factorize(each, use_na_sentinel=False)[0] for each in named)
    strata = pd.factorize(kinds * (lines.max() + 1) + lines)[0]
    sizes, is_fault = np.bincount(strata)[strata], scenarios["kind"].isin(FAULTS).to_numpy()
    # Faults take turns from a study's first scenario. Once all have had enough, each has its exact rate.
    is_enumerated = scenarios.index[0] == 0 and (sizes[is_fault] >= FEWEST_TURNS).all()
    is_alone = (sizes >= FEWEST_SCALED_ALONE) | is_fault & is_enumerated
    return strata, pd.factorize(np.where(is_alone, strata, -1 - kinds))[0], is_alone
