"""What each line, switch and device costs a year, and its share of the tail.

A component's cost is what would be saved if it never failed. Where that cannot be counted, the event is run
again by the rules without it. Where two failures do harm only together, each is charged with all of it.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
import pandas as pd

from gridtail.events.event_set import SUBSTATION, EventSet, read_events
from gridtail.events.failures import Kind, component_names, find_component
from gridtail.events.faults import stuck_names
from gridtail.events.protection import Branch, protection_of
from gridtail.impact.sole_causes import sole_causes
from gridtail.impact.solved import Solved, drawn_columns
from gridtail.impact.solving import solve_drawn
from gridtail.network.system import System
from gridtail.network.zones import zones_of
from gridtail.uq.few_rows import FewRows
from gridtail.uq.weighted import WeightedSample

TAIL_YEARS = 10
MOST_IN_AN_EVENT = 12  # components that are tried. In a large storm, so many stand for all
LOSSES = ["lost_load_value", "total_shed_kwh"]
AT_ONCE = 10_000


def ranking(
    solutions: pd.DataFrame, failures: pd.DataFrame, system: System, step_minutes: int, is_by_rules: bool
) -> pd.DataFrame:
    """`failures` are those of all the scenarios. If `is_by_rules`, their solutions need not be run again."""
    solved = Solved.of(solutions)
    rows, survey = solved.rows.set_index("scenario", drop=False), solved.survey
    assert survey
    harmful = rows[(rows[LOSSES] > 0).any(axis=1)]
    chunks = (harmful.iloc[first : first + AT_ONCE] for first in range(0, len(harmful), AT_ONCE))
    none = pd.DataFrame(columns=["scenario", "component", *LOSSES, "lost"])
    saved = pd.concat(
        [_saved(system, chunk, failures, step_minutes, is_by_rules) for chunk in chunks] or [none]
    )

    value = rows["lost_load_value"].to_numpy(dtype=float)
    in_tail = value >= WeightedSample(value, survey).passed(1 / TAIL_YEARS).estimate * (1 - 1e-9)
    # What is saved is by the rules, so it is a share of what they lose.
    lost = saved.groupby("scenario")["lost"].first().reindex(rows.index).astype(float).fillna(0).to_numpy()
    feeder, ranked = system.feeder, []
    ends = feeder.branches[["from_bus", "to_bus"]].to_numpy().tolist() + [
        ("", each.bus) for each in system.neighbours
    ]
    row, amounts = rows.index.get_indexer(saved["scenario"]), saved[LOSSES].to_numpy(dtype=float)
    in_tail &= lost > 0
    sums, tail = FewRows(survey), np.flatnonzero(in_tail)
    no_share = sums.ratio(tail, np.zeros(len(tail)), lost[tail])
    for component, own in sorted(saved.groupby("component").indices.items()):
        (money, kwh), is_of_tail = amounts[own].T, in_tail[row[own]]
        tail_money = np.bincount(np.searchsorted(tail, row[own][is_of_tail]), money[is_of_tail], len(tail))
        share = sums.ratio(tail, tail_money, lost[tail]) if is_of_tail.any() else no_share
        kind, number = (None, 0) if component == SUBSTATION else find_component(system, str(component))
        ranked.append(
            {"component": component, "kind": kind.name.lower() if kind is not None else SUBSTATION}
            | dict(
                zip(
                    ("from_bus", "to_bus"),
                    ("", "") if kind in (None, Kind.DEVICE) else ends[number],
                    strict=True,
                )
            )
            | sums.total(row[own], money).columns("lost_load_value")
            | sums.total(row[own], kwh).columns("eens_kwh")
            | share.columns("tail_share")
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


def _saved(
    system: System, rows: pd.DataFrame, failures: pd.DataFrame, step_minutes: int, is_by_rules: bool
) -> pd.DataFrame:
    """For each scenario and each component that fails in it, how much less is lost without that."""
    scenarios, failures = drawn_columns(rows), failures[failures["scenario"].isin(rows.index)]
    is_rounded = not is_by_rules  # as in the study itself
    simulate = partial(
        solve_drawn, system, step_minutes=step_minutes, operator="rules", is_rounded=is_rounded
    )
    lost = rows[LOSSES] if is_by_rules else _losses(simulate(scenarios, failures))
    outages = scenarios.loc[scenarios["duration_h"] > 0, ["scenario"]].assign(component=SUBSTATION)
    causes = pd.concat([failures[["scenario", "component"]].drop_duplicates(), outages], ignore_index=True)
    is_only = causes.groupby("scenario")["component"].transform("size") == 1  # without it no harm is done
    saved = [causes[is_only].join(lost, on="scenario")]
    causes = causes[~is_only]
    if not system.has_other_supplies:
        events = read_events(system, scenarios, step_minutes, failures, is_rounded=is_rounded)
        saved.append(counted := causes.merge(_counted(system, events, scenarios.index)))
        causes = pd.concat([causes, counted[list(causes)]]).drop_duplicates(keep=False)
    if len(causes):
        saved.append(_run_again(system, causes, scenarios, failures, simulate, lost))
    table = pd.concat(saved, ignore_index=True)
    return table.assign(lost=table["scenario"].map(lost["lost_load_value"])).fillna(0)


def _counted(system: System, events: EventSet, scenarios: pd.Index) -> pd.DataFrame:
    """Of the causes that reach no microgrid."""
    lost, is_counted = sole_causes(system, events)
    number = np.append(
        events.failures["number"] * (events.failures["kind"] == Kind.LINE), np.full(len(events), -1)
    )
    columns = (
        scenarios[np.append(events.failures["event"], np.arange(len(events)))],
        np.array([*system.feeder.branch_names, SUBSTATION], dtype=object)[number],
        *lost.T,
    )
    return pd.DataFrame(dict(zip(["scenario", "component", *LOSSES], columns, strict=True)))[is_counted]


def _run_again(
    system: System,
    causes: pd.DataFrame,
    scenarios: pd.DataFrame,
    failures: pd.DataFrame,
    simulate: Callable,
    lost: pd.DataFrame,
) -> pd.DataFrame:
    causes = causes.reset_index(drop=True)
    shuffled = pd.util.hash_pandas_object(causes, index=False).groupby(causes["scenario"])
    causes["stands_for"] = np.maximum(shuffled.transform("size") / MOST_IN_AN_EVENT, 1)
    tried = causes[shuffled.rank(method="first") <= MOST_IN_AN_EVENT].reset_index(drop=True)
    trials = _with_branches(system, tried, scenarios, failures)
    events = scenarios.loc[trials["scenario"]].reset_index(drop=True)
    events["duration_h"] *= trials["component"] != SUBSTATION
    others = trials.reset_index(names="trial").merge(failures, on="scenario", suffixes=("_spared", ""))
    others = others[others["component"] != others["component_spared"]].assign(
        scenario=lambda table: table["trial"]
    )
    stuck = trials["stuck"].explode().dropna()
    more = pd.DataFrame({"scenario": stuck.index, "component": stuck, "after_h": 0.0, "down_h": np.inf})
    left = _losses(simulate(events, pd.concat([others, more]))).mul(trials["chance"], axis=0)
    before, left = lost.loc[tried["scenario"]].to_numpy(), left.groupby(trials["cause"]).sum()
    saved = (before - left).mask(np.isclose(before, left, rtol=1e-12, atol=0), 0.0)  # not rounding
    return tried[["scenario", "component"]].join(saved * tried[["stands_for"]].to_numpy())


def _with_branches(
    system: System, causes: pd.DataFrame, scenarios: pd.DataFrame, failures: pd.DataFrame
) -> pd.DataFrame:
    """A row for each `cause` and way in which it could go without it: the `stuck` switches, and the `chance`.

    If a switch had worked, a line fault would have consulted ties that it did not, and those can fail too.
    """
    protection, names = protection_of(system), component_names(system)
    switches = {name: number for number, name in enumerate(names[Kind.SWITCH])}
    zone_of = dict(
        zip(
            names[Kind.LINE],
            zones_of(system.feeder).of_bus[system.feeder.tree.downstream].tolist(),
            strict=True,
        )
    )
    stuck_in = failures[failures["component"].isin(switches)].groupby("scenario")["component"].agg(frozenset)

    @cache
    def branches(zone: int) -> dict[frozenset[str], Branch]:
        return {frozenset(stuck_names(system, each)): each for each in protection.branches(zone)}

    rows, drawn = [], scenarios.loc[causes["scenario"], ["kind", "line"]].to_numpy().tolist()
    for cause, (scenario, spared, (kind, line)) in enumerate(
        zip(causes["scenario"], causes["component"], drawn, strict=True)
    ):
        ways = [Branch()]
        if kind == "line_faults" and spared in switches:
            given = branches(zone_of[line])[stuck_in[scenario]]
            given = Branch(given.stuck - {switches[spared]}, given.decided)
            ways = [
                way._replace(stuck=way.stuck - given.stuck)
                for way in protection.branches(zone_of[line], given)
            ]
        rows += [(cause, scenario, spared, stuck_names(system, way), way.chance) for way in ways]
    return pd.DataFrame(rows, columns=["cause", "scenario", "component", "stuck", "chance"])


def _losses(solutions: pd.DataFrame) -> pd.DataFrame:
    return solutions.assign(total_shed_kwh=solutions["feeder_shed_kwh"] + solutions["microgrid_shed_kwh"])[
        LOSSES
    ]
