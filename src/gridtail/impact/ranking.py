"""What each line and device costs a year, and its share of the tail.

A component's cost is what would be saved if it never failed. Each event in which it fails is run again by
the rules, with and without it. Where two failures do harm only together, each is charged with all of it.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.network.system import System
from gridtail.uq.weighted import WeightedSample

TAIL_YEARS = 10
MOST_IN_AN_EVENT = 12  # components that are tried. In a large storm, so many stand for all
LOSSES = ["lost_load_value", "total_shed_kwh"]
SUBSTATION = "substation"
AT_ONCE = 2_000

# From scenarios and their failures to their solutions by the rules.
Simulate = Callable[[pd.DataFrame, pd.DataFrame], pd.DataFrame]


def ranking(
    solutions: pd.DataFrame,
    failures_of: Callable[[pd.DataFrame], pd.DataFrame],
    simulate: Simulate,
    system: System,
) -> pd.DataFrame:
    solved = Solved.of(solutions)
    rows, survey = solved.rows.set_index("scenario", drop=False), solved.survey
    assert survey
    harmful = rows.loc[rows["total_shed_kwh"] > 0, :"status"].drop(columns="status")
    parts = (harmful.iloc[first : first + AT_ONCE] for first in range(0, len(harmful), AT_ONCE))
    none = pd.DataFrame(columns=["scenario", "component", *LOSSES, "lost"])
    saved = pd.concat([_saved(part, failures_of(part), simulate) for part in parts] or [none])

    value = rows["lost_load_value"].to_numpy(dtype=float)
    in_tail = value >= WeightedSample(value, survey).passed(1 / TAIL_YEARS).estimate * (1 - 1e-9)
    # What is saved is by the rules, so it is a share of what they lose.
    lost = saved.groupby("scenario")["lost"].first().reindex(rows.index).astype(float).fillna(0).to_numpy()
    feeder, ranked = system.feeder, []
    ends = dict(
        zip(feeder.branch_names, feeder.lines[["from_bus", "to_bus"]].to_numpy().tolist(), strict=False)
    )
    for component, own in saved.groupby("component"):
        money, kwh = (
            own.set_index("scenario")[LOSSES].reindex(rows.index, fill_value=0.0).to_numpy(dtype=float).T
        )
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


def _saved(scenarios: pd.DataFrame, failures: pd.DataFrame, simulate: Simulate) -> pd.DataFrame:
    """For each scenario and each component that fails in it, how much less is lost without that."""
    outages = scenarios.loc[scenarios["duration_h"] > 0, ["scenario"]].assign(component=SUBSTATION)
    tried = pd.concat([failures[["scenario", "component"]].drop_duplicates(), outages], ignore_index=True)
    stands_for = np.maximum(tried.groupby("scenario")["component"].transform("size") / MOST_IN_AN_EVENT, 1)
    shuffled = pd.util.hash_pandas_object(tried, index=False).groupby(tried["scenario"]).rank(method="first")
    tried = tried.assign(stands_for=stands_for)[shuffled <= MOST_IN_AN_EVENT].reset_index(drop=True)

    trials = scenarios.loc[tried["scenario"]].reset_index(drop=True)
    trials["duration_h"] *= tried["component"] != SUBSTATION
    others = tried.reset_index(names="trial").merge(failures, on="scenario", suffixes=("_spared", ""))
    others = others[others["component"] != others["component_spared"]].assign(
        scenario=lambda table: table["trial"]
    )
    lost, still_lost = (_losses(simulate(*case)) for case in ((scenarios, failures), (trials, others)))
    saved = (lost.loc[tried["scenario"]].to_numpy() - still_lost) * tried[["stands_for"]].to_numpy()
    by_rules = tried["scenario"].map(lost["lost_load_value"])
    return tried[["scenario", "component"]].join(saved.fillna(0)).assign(lost=by_rules)


def _losses(solutions: pd.DataFrame) -> pd.DataFrame:
    return solutions.assign(total_shed_kwh=solutions["feeder_shed_kwh"] + solutions["microgrid_shed_kwh"])[
        LOSSES
    ]
