"""How much less each event would lose without each of its failures, or with a whole switch zone standing.

The event is run again by the rules, and a storm's crews go on to their other jobs. In a large storm that
would take too long, so `hardening` works it out.
"""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from pandas.util import hash_pandas_object

from gridtail.events.event_set import SUBSTATION, ragged
from gridtail.events.failures import Kind, component_names
from gridtail.events.faults import stuck_names
from gridtail.events.kinds import Events
from gridtail.events.protection import Branch, protection_of
from gridtail.events.storms import zones_of_lines
from gridtail.impact.hardening import saved_by_hardening
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import Counted
from gridtail.impact.solved import drawn_columns, values_in
from gridtail.impact.solving import count_drawn
from gridtail.network.system import System
from gridtail.network.zones import NONE

# Of an event's lines, of its zones, and of its other failures.
MOST_RUN_AGAIN = 12
# Events × buses, where each event needs power flows. Past this, a random share of them stands for the rest.
MOST_BUSES_RUN_AGAIN = 5_000_000
# Of a larger storm's lines, and of its zones, so many are tried as take about this many jobs to schedule.
JOBS_RESCHEDULED, FEWEST_RESCHEDULED = 20_000, 25
LOSSES = ["lost_load_value", "total_shed_kwh"]
WHOLE_ZONE = ""  # in place of a component


def savings(events: Events, rows: pd.DataFrame, failures: pd.DataFrame) -> pd.DataFrame:
    """A row for each `scenario` and `component`: the `LOSSES` that it causes, and all the value `lost`.

    `is_zone` marks those that stand for their `zone`: a `WHOLE_ZONE`, or its only broken line.
    """
    scenarios, failures = drawn_columns(rows), failures[failures["scenario"].isin(rows.index)]
    lost = _losses(events, _run(events, scenarios, failures)) if events.is_rounded else rows[LOSSES]
    causes = _causes(events.system, scenarios, failures)
    is_line, by_scenario = causes["line"] != NONE, causes["scenario"]
    is_only = by_scenario.groupby(by_scenario).transform("size") == 1  # without it no harm is done
    lines, zones = (each.groupby(by_scenario).transform("sum") for each in (is_line, causes["is_zone"]))
    is_other = causes["zone"] == NONE
    is_one_of_many = ~is_other & (zones.where(causes["is_zone"], lines) > MOST_RUN_AGAIN)

    # What a cause saves goes with its lines, so a zone with many is always tried.
    tried = np.where(is_other, MOST_RUN_AGAIN, (JOBS_RESCHEDULED / lines).clip(lower=FEWEST_RESCHEDULED))
    among = lines.mask(is_other, is_other.groupby(by_scenario).transform("sum"))
    causes["chance"] = (tried * causes["size"] / among).clip(upper=1).where(is_other | is_one_of_many, 1.0)
    if events.system.has_other_supplies:
        is_run_again = ~(is_only | is_one_of_many | is_other)
        flows = max(is_run_again.sum() * len(events.system.feeder.buses), MOST_BUSES_RUN_AGAIN)
        causes.loc[is_run_again, "chance"] = MOST_BUSES_RUN_AGAIN / flows
    saved = [causes[is_only].join(lost, on="scenario")]
    if len(few := _sampled(causes[~(is_only | is_one_of_many)])):
        before, left = lost.loc[few["scenario"]].to_numpy(), _left(events, few, scenarios, failures)
        saved.append(few.join((before - left).mask(np.isclose(before, left, rtol=1e-12, atol=0), 0.0)))
    if len(many := _sampled(causes[is_one_of_many])):
        storms = scenarios.loc[many["scenario"].unique()]
        spells = _run(events, storms, failures[failures["scenario"].isin(storms.index)]).interruptions
        amounts = saved_by_hardening(events.damage, storms, spells, many)
        saved.append(many.join(pd.DataFrame(amounts, many.index, LOSSES)))
    table = pd.concat(saved, ignore_index=True)
    table[LOSSES] = table[LOSSES].div(table["chance"], axis=0)
    return table.assign(lost=table["scenario"].map(lost["lost_load_value"])).fillna(0)


def _causes(system: System, scenarios: pd.DataFrame, failures: pd.DataFrame) -> pd.DataFrame:
    outages = scenarios.loc[scenarios["duration_h"] > 0, ["scenario"]].assign(component=SUBSTATION)
    causes = pd.concat([failures[["scenario", "component"]].drop_duplicates(), outages], ignore_index=True)
    number = {name: line for line, name in enumerate(component_names(system)[Kind.LINE])}
    line = causes["component"].map(number).fillna(NONE).to_numpy(dtype=int)
    zone = np.append(zones_of_lines(system.feeder), NONE)[line]
    causes = causes.assign(line=line, zone=zone, size=1)
    is_shared = (zone != NONE) & causes.duplicated(["scenario", "zone"], keep=False)
    whole = causes[is_shared].groupby(["scenario", "zone"], as_index=False).size()
    whole = whole.assign(component=WHOLE_ZONE, line=NONE)
    parts = causes.assign(is_zone=(zone != NONE) & ~is_shared), whole.assign(is_zone=True)
    return pd.concat(parts, ignore_index=True)


def _sampled(causes: pd.DataFrame) -> pd.DataFrame:
    """Each with its `chance`, by systematic sampling in a shuffled order."""
    shuffled = hash_pandas_object(causes[["scenario", "component"]], index=False)
    causes = causes.iloc[np.argsort(shuffled.to_numpy(), kind="stable")]
    start = hash_pandas_object(causes["scenario"], index=False) / 2.0**64
    reached = start + causes.groupby(["scenario", "is_zone"])["chance"].cumsum()
    is_taken = (causes["chance"] == 1) | (np.floor(reached) > np.floor(reached - causes["chance"]))
    return causes[is_taken].sort_index(ignore_index=True)


def _left(
    events: Events, causes: pd.DataFrame, scenarios: pd.DataFrame, failures: pd.DataFrame
) -> pd.DataFrame:
    """The `LOSSES` of each cause's event without it."""
    system = events.system
    trials = _with_branches(system, causes, scenarios, failures).join(causes[["line", "zone"]], on="cause")
    again = scenarios.loc[trials["scenario"]].reset_index(drop=True)
    again["duration_h"] *= trials["component"] != SUBSTATION
    is_hardened = (again["kind"] == "storms") & (trials["zone"] != NONE)
    others = trials.reset_index(names="trial").merge(failures, on="scenario", suffixes=("_spared", ""))
    is_replaced = is_hardened.to_numpy()[others["trial"]] & others["component"].isin(
        component_names(system)[Kind.LINE]
    )
    others = others[~is_replaced & (others["component"] != others["component_spared"])]
    stuck = trials["stuck"].explode().dropna()
    parts = [
        others.assign(scenario=others["trial"]),
        pd.DataFrame({"scenario": stuck.index, "component": stuck, "after_h": 0.0, "down_h": np.inf}),
    ]
    if is_hardened.any():
        parts.append(_repairs_without(events, again[is_hardened], trials[is_hardened]))
    left = _losses(events, _run(events, again, pd.concat(parts)))
    return left.mul(trials["chance"], axis=0).groupby(trials["cause"]).sum()


def _repairs_without(events: Events, storms: pd.DataFrame, spared: pd.DataFrame) -> pd.DataFrame:
    """The lines' failures in each storm, without the jobs in the `zone` and `line` of its row of `spared`."""
    numbers, first_row, storm = np.unique(storms["scenario"], return_index=True, return_inverse=True)
    jobs = events.damage.jobs(numbers, storms["gust_m_s"].to_numpy()[first_row])
    first_job = jobs.first_of(len(numbers))
    row, within = ragged(np.diff(first_job)[storm])
    jobs = jobs.only(first_job[storm[row]] + within)._replace(storm=row)
    zone, line = spared[["zone", "line"]].to_numpy()[row].T
    row, line, down_h, _ = events.damage.repairs(
        jobs.only((jobs.zone != zone) | (line != NONE) & (jobs.line != line))
    )
    down_h = np.minimum(down_h, storms["emergency_h"].to_numpy()[row])  # its horizon may hold no more
    names = component_names(events.system)[Kind.LINE][line]
    return pd.DataFrame({"scenario": storms.index[row], "component": names, "after_h": 0.0, "down_h": down_h})


def _with_branches(
    system: System, causes: pd.DataFrame, scenarios: pd.DataFrame, failures: pd.DataFrame
) -> pd.DataFrame:
    """A row for each `cause` and way in which it could go without it: the `stuck` switches, and the `chance`.

    If a switch had worked, a line fault would have consulted ties that it did not, and those can fail too.
    """
    protection, names = protection_of(system), component_names(system)
    switches = {name: number for number, name in enumerate(names[Kind.SWITCH])}
    zone_of = dict(zip(names[Kind.LINE], zones_of_lines(system.feeder).tolist(), strict=True))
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


def _run(events: Events, scenarios: pd.DataFrame, failures: pd.DataFrame) -> Counted:
    """By the rules, on whole steps if the study's own operator needs those."""
    settings: dict[str, Any] = {"step_minutes": round(60 * events.step_h), "is_rounded": events.is_rounded}
    return count_drawn(events.system, scenarios, failures, operator="rules", **settings)


def _losses(events: Events, counted: Counted) -> pd.DataFrame:
    solutions = counted.valued(Prices.of(events.system))
    return pd.DataFrame({output: values_in(solutions, output) for output in LOSSES})
