"""The rules against the MILP's own constraints, so that the two cannot drift apart unseen."""

from dataclasses import replace

import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.branch_flow import cones_of
from gridtail.dispatch.milp.model.evaluate import Evaluation, evaluate
from gridtail.dispatch.proposal import with_voltages
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.run import Run
from gridtail.dispatch.schedule import CURRENT, Key, Schedule
from gridtail.events.event_set import EventSet
from gridtail.network.limits import network_of
from gridtail.network.system import System
from gridtail.restoration.timeline import BACKFED, ISLAND, timeline_of

CANDIDATES = 200  # events that are looked at, of a batch
MOST_DAYS = 2


def verify_a_few(system: System, events: EventSet) -> int:
    """Of each kind, the event with most to decide, on whole steps. Returns how many were verified."""
    rounded = (some := events[np.arange(min(len(events), CANDIDATES))]).rounded()
    is_short = (rounded.days == some.days) & (some.days <= MOST_DAYS) & (some.emergency_h > 0)
    events = rounded[np.flatnonzero(is_short)]
    timeline = timeline_of(system, events)
    supplied = timeline.zone_spans(BACKFED, ISLAND)
    decisions = np.append(supplied, timeline.spans[timeline.spans["stop"] > timeline.items.links.start])
    hours = np.bincount(decisions["event"], decisions["to_h"] - decisions["from_h"], len(events))
    chosen = {int((hours * (events.kind == kind)).argmax()) for kind in set(events.kind[hours > 0])}
    for row in sorted(chosen):
        run = simulate(timeline_of(system, events[[row]]))
        if not run.is_short().any() and (found := judged(run)).broken_steps.any():
            raise ArithmeticError(f"a schedule of the rules breaks the constraints of {found.describe()}")
    return len(chosen)


def judged(run: Run) -> Evaluation:
    """Of one event on whole steps. The rules keep the limits in islands, and wherever a tie is in use."""
    assert run.is_overloaded is not None
    at, schedule = allowing_for_rules(run)
    is_overloaded = np.zeros(at.steps, dtype=bool)
    is_overloaded[run.is_decided] = run.is_overloaded
    is_limited = at.switching.is_restored & ~(is_overloaded & at.switching.is_live)
    network, voltage_pu = network_of(run.system), schedule[Key("voltage_pu")]
    in_band_pu = voltage_pu.clip(network.min_pu[:, None], network.max_pu[:, None])
    elsewhere_at_rest = {
        Key("voltage_pu"): np.where(is_limited, voltage_pu, in_band_pu),
        **{key: schedule[key] * is_limited[network.to_bus] for key in (Key("flow_kw"), Key("flow_kvar"))},
    }
    if CURRENT in schedule:  # the true currents are judged, with a tolerance that suits any rating
        elsewhere_at_rest[CURRENT] = schedule[CURRENT].clip(max=cones_of(run.system).most[:, None])
    found = evaluate(run.system, at, schedule)
    limited = evaluate(run.system, at, with_voltages(run.system, at, schedule | elsewhere_at_rest)).violations
    found.violations["limits"] = limited["limits"]
    for name in limited.keys() & {"branch flow", "currents"}:  # which hold limits too
        found.violations[name] = limited[name] * ~is_overloaded
    return found


def allowing_for_rules(run: Run) -> tuple[Conditions, Schedule]:
    """The run's conditions and schedule. Its generators may trip, and spill what they did."""
    at, schedule = run.completed()
    sites = (replace(own, max_spilt_kw=schedule[Key("spilt_kw", n)]) for n, own in enumerate(at.microgrids))
    return replace(at, microgrids=tuple(sites)).raised(may_trip=1), schedule
