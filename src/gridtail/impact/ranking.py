"""What each line and device costs a year, and its share of the tail.

A component's cost is what would be saved if it never failed. Each event in which it fails is run again by
the rules, with and without it. Where two failures do harm only together, each is charged with all of it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved, drawn_columns
from gridtail.network.system import System
from gridtail.uq.weighted import WeightedSample

TAIL_YEARS = 10
MOST_IN_AN_EVENT = 12  # components that are tried. In a large storm, so many stand for all
LOSSES = ["lost_load_value", "total_shed_kwh"]
SUBSTATION = "substation"
AT_ONCE = 10_000

# From scenarios and their failures to their solutions by the rules.
Simulate = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def ranking(
    solutions: pd.DataFrame, failures: pd.DataFrame, simulate: Simulate, system: System, is_by_rules: bool
) -> pd.DataFrame:
    """`failures` are those of all the scenarios. If `is_by_rules`, their solutions need not be run again."""
    solved = Solved.of(solutions)
    rows, survey = solved.rows.set_index("scenario", drop=False), solved.survey
    assert survey
    harmful = rows[rows["total_shed_kwh"] > 0]
    chunks = (harmful.iloc[first : first + AT_ONCE] for first in range(0, len(harmful), AT_ONCE))
    none = pd.DataFrame(columns=["scenario", "component", *LOSSES, "lost"])
    saved = pd.concat([_saved(chunk, failures, simulate, is_by_rules) for chunk in chunks] or [none])

    value = rows["lost_load_value"].to_numpy(dtype=float)
    in_tail = value >= WeightedSample(value, survey).passed(1 / TAIL_YEARS).estimate * (1 - 1e-9)
    # What is saved is by the rules, so it is a share of what they lose.
    lost = saved.groupby("scenario")["lost"].first().reindex(rows.index).astype(float).fillna(0).to_numpy()
    feeder, ranked = system.feeder, []
    ends = dict(
        zip(feeder.branch_names, feeder.lines[["from_bus", "to_bus"]].to_numpy().tolist(), strict=False)
    )
    row, amounts = rows.index.get_indexer(saved["scenario"]), saved[LOSSES].to_numpy(dtype=float)
    for component, own in sorted(saved.groupby("component").indices.items()):
        money, kwh = (np.bincount(row[own], each, len(rows)) for each in amounts[own].T)
        kind = "line" if component in ends else SUBSTATION if component == SUBSTATION else "device"
        ranked.append(
            {"component": component, "kind": kind}
            | dict(zip(("from_bus", "to_bus"), ends.get(component, ("", "")), strict=True))
            | survey.total(money).columns("lost_load_value")
            | survey.total(kwh).columns("eens_kwh")
            | survey.ratio(money * in_tail, lost * in_tail).columns("tail_share")
        )
    measures = (
        f"{name}{end}"
        for name in ("lost_load_value", "eens_kwh", "tail_share")
        for end in ("", "_low", "_high")
    )
    table = pd.DataFrame(ranked, columns=["component", "kind", "from_bus", "to_bus", *measures])
    table["tail_share_high"] = table["tail_share_high"].clip(upper=np.maximum(table["tail_share"], 1))
    table = table.sort_values("lost_load_value", ascending=False, kind="stable")
    table.insert(0, "rank", range(1, len(table) + 1))
    return solved.table(table)


def _saved(rows: pd.DataFrame, failures: pd.DataFrame, simulate: Simulate, is_by_rules: bool) -> pd.DataFrame:
    """For each scenario and each component that fails in it, how much less is lost without that."""
    scenarios, failures = drawn_columns(rows), failures[failures["scenario"].isin(rows.index)]
    lost = rows[LOSSES] if is_by_rules else _losses(simulate(scenarios, failures))
    outages = scenarios.loc[scenarios["duration_h"] > 0, ["scenario"]].assign(component=SUBSTATION)
    tried = pd.concat([failures[["scenario", "component"]].drop_duplicates(), outages], ignore_index=True)
    causes = tried.groupby("scenario")["component"].transform("size")
    shuffled = pd.util.hash_pandas_object(tried, index=False).groupby(tried["scenario"]).rank(method="first")
    tried = tried.assign(causes=causes)[shuffled <= MOST_IN_AN_EVENT].reset_index(drop=True)

    spared = tried[tried["causes"] > 1]  # without its only cause, an event does no harm
    trials = scenarios.loc[spared["scenario"]].set_axis(spared.index)
    trials["duration_h"] *= spared["component"] != SUBSTATION
    others = spared.reset_index(names="trial").merge(failures, on="scenario", suffixes=("_spared", ""))
    others = others[others["component"] != others["component_spared"]].assign(
        scenario=lambda table: table["trial"]
    )
    still_lost = _losses(simulate(trials, others)).reindex(tried.index, fill_value=0.0)
    stands_for = np.maximum(tried[["causes"]].to_numpy() / MOST_IN_AN_EVENT, 1)
    saved = (lost.loc[tried["scenario"]].to_numpy() - still_lost) * stands_for
    by_rules = tried["scenario"].map(lost["lost_load_value"])
    return tried[["scenario", "component"]].join(saved.fillna(0)).assign(lost=by_rules)


def _losses(solutions: pd.DataFrame) -> pd.DataFrame:
    return solutions.assign(total_shed_kwh=solutions["feeder_shed_kwh"] + solutions["microgrid_shed_kwh"])[
        LOSSES
    ]
