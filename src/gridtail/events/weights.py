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
FIRST_TWIN = 10**10  # scenario n's twin has this number + n. See `Sampler`
# What weights and intervals are settled from.
DRAWN = ["scenario", "kind", "line", "fault", "mode", "scramble", "likelihood_ratio", "devices_down"]
FAULTS = ["line_faults", "temporary_faults"]  # the kinds that are enumerated
SETTLED = ["weight", "per_year", "rate_from_log", "rate_days", "rate_events"]
OF_DATA = ["log_day", "rate_from_log", "rate_days", "rate_events"]  # without them, data count as exact


class Rates(NamedTuple):
    """Events a year."""

    of_kind: Mapping[str, float]
    of_fault: Mapping[str, float]  # by its label
    is_from_log: bool = False  # the substation's
    rate_days: int = 0  # as in `LoggedOutages`
    recorded: Mapping[str, int] = {}  # as in `EventsSection`


def settled(scenarios: pd.DataFrame, rates: Rates | None) -> pd.DataFrame:
    """`weight`, whose mean is 1, and with rates `per_year`: how many events a year each row stands for."""
    if "branch_chance" in scenarios:
        first = scenarios[scenarios["scenario"] < FIRST_TWIN].drop(columns="branch_chance")
        table = settled(first, rates).set_axis(first["scenario"]).loc[scenarios["scenario"] % FIRST_TWIN]
        shared = table.filter(["weight", "per_year"]).mul(scenarios["branch_chance"].to_numpy(), axis=0)
        return table.set_axis(scenarios.index).assign(**shared.set_axis(scenarios.index))
    strata, groups, is_alone = _strata(scenarios)
    is_kept = ~_is_spare(scenarios, strata, is_alone)
    share = np.zeros(len(scenarios))
    share[is_kept] = _shares(scenarios[is_kept], strata[is_kept], is_alone[is_kept])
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
    if rates.recorded:
        table["rate_events"] = scenarios["kind"].map(rates.recorded).astype(float)
    return table


def _is_spare(scenarios: pd.DataFrame, strata: np.ndarray, is_alone: np.ndarray) -> np.ndarray:
    """A turn that only some of a line's branches have had counts for none, so all keep the same draws."""
    if "fault" not in scenarios:
        return np.zeros(len(scenarios), dtype=bool)
    sizes = pd.Series(np.bincount(strata)[strata])
    return (
        is_alone
        & (sizes.groupby(strata).cumcount() >= sizes.groupby(_lines(scenarios)).transform("min")).to_numpy()
    )


def _shares(scenarios: pd.DataFrame, strata: np.ndarray, is_alone: np.ndarray) -> np.ndarray:
    """Of each row's stratum. An anchor, whose likelihood ratio is 0, was not drawn but has no device down.

    It and the rows like it share what the rows with failures leave, so a few rows sum to 1 with no bias.
    """
    ratio = np.broadcast_to(scenarios.get("likelihood_ratio", 1.0), len(strata))
    if "devices_down" not in scenarios:
        return ratio / np.bincount(strata)[strata]
    is_whole = scenarios["devices_down"].to_numpy() == 0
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

    columns: dict = {"weight": 1.0, "log_day": -1, "rate_from_log": False, "rate_days": 0}
    columns |= {"likelihood_ratio": 1.0, "devices_down": 0, "mode": 0}
    columns |= {
        name: scenarios[name] for name in (*DRAWN, "weight", "per_year", *OF_DATA) if name in scenarios
    }
    table = pd.DataFrame(columns, scenarios.index, copy=False)
    weights = table["per_year" if "per_year" in table else "weight"].to_numpy(dtype=float)
    faults, groups, is_alone = _strata(table)
    makes_up = ~_is_anchored(table, faults, is_alone) | (table["devices_down"] == 0).to_numpy()
    # A line's branches share their random numbers, and so do twins.
    lines = _lines(table)
    groups, strata = _joint(np.where(is_alone, lines, -1 - groups)), _joint(lines, is_alone, table["mode"])
    events = np.asarray(table.get("scenario", np.arange(len(table)))) % FIRST_TWIN
    replicates = _joint(strata, table["scramble"]) if "scramble" in table else _joint(events)
    days, is_counted = table["log_day"].to_numpy(dtype=int), table["rate_from_log"].to_numpy(dtype=bool)
    unknown = weights[~is_solved].sum() / (weights.sum() or 1.0)
    recorded = (
        table[["kind", "rate_events"]].dropna().drop_duplicates().to_numpy() if "rate_events" in table else ()
    )
    records = [((table["kind"] == kind).to_numpy()[is_solved], count) for kind, count in recorded]
    is_enumerated = "kind" in table and (is_alone & is_solved & table["kind"].isin(FAULTS)).all()
    weights, strata, groups, days, is_counted, makes_up, replicates = (
        each[is_solved]
        for each in (weights / (1 - unknown), strata, groups, days, is_counted, makes_up, replicates)
    )
    drawn = int(table["rate_days"].max()), makes_up, is_enumerated, replicates, records
    return Survey(weights, strata, groups, days, is_counted, unknown, *drawn)


def fault_labels(scenarios: pd.DataFrame) -> pd.Series:
    """Only a study in which a line can have several faults names them."""
    return scenarios["fault" if "fault" in scenarios else "line"]


def _strata(scenarios: pd.DataFrame) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's kind or fault, the group whose weights are scaled together, and whether that is the same."""
    if "kind" not in scenarios:
        one = np.zeros(len(scenarios), dtype=int)
        return one, one, one == 0
    kinds, strata = _joint(scenarios["kind"]), _joint(scenarios["kind"], fault_labels(scenarios))
    is_first = np.broadcast_to(scenarios.get("scenario", 0), len(strata)) < FIRST_TWIN
    sizes, is_fault = np.bincount(strata, is_first)[strata], scenarios["kind"].isin(FAULTS).to_numpy()
    # Faults take turns from a study's first scenario. Once all have had enough, each has its exact rate.
    is_enumerated = scenarios.index[0] == 0 and (sizes[is_fault] >= FEWEST_TURNS).all()
    is_alone = (sizes >= FEWEST_SCALED_ALONE) | is_fault & is_enumerated
    return strata, _joint(np.where(is_alone, strata, -1 - kinds)), is_alone


def _lines(scenarios: pd.DataFrame) -> np.ndarray:
    """A label for each kind and faulted line."""
    return _joint(
        np.zeros(len(scenarios)), *(scenarios[name] for name in ("kind", "line") if name in scenarios)
    )


def _joint(*columns: np.ndarray | pd.Series) -> np.ndarray:
    """A label from 0 for each combination of values. Empty text is missing, as it is once stored as CSV."""
    labels = np.zeros(len(columns[0]), dtype=int)
    for column in columns:
        codes, values = pd.factorize(column)
        codes[np.isin(codes, np.flatnonzero(values == ""))] = -1
        labels = pd.factorize(labels * (len(values) + 1) + codes)[0]
    return labels
