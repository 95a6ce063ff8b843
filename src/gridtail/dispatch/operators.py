"""Run events by either operator, for their interruptions and the totals that need no price of lost load."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from functools import lru_cache
from itertools import pairwise
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridtail.dispatch.interruptions import INTERRUPTION, interruptions_of, momentary_interruptions
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.run import CELLS_AT_ONCE, SITE_TOTALS, Run
from gridtail.events.event_set import EventSet
from gridtail.network.system import System
from gridtail.outputs import ENERGIES
from gridtail.restoration.timeline import timeline_of

if TYPE_CHECKING:
    from gridtail.dispatch.milp.operator import OptimalOperator
    from gridtail.dispatch.milp.solvers.task import Result

REMEMBERED = 64  # solves, enough to catch repeats in a batch without memory growing with it
TOTALS = ["gap", *SITE_TOTALS, "ordinary_cost"]


class Operation(NamedTuple):
    """Who operates, and how. The rules take no notice of the others."""

    operator: Literal["optimal", "rules"] = "rules"
    foresight: bool = False
    gap: float = 1e-4
    time_limit_s: float = 60.0
    method: Literal["tuned", "full"] = "tuned"


class Outcomes(NamedTuple):
    """Of a set of events. One with no schedule has NaN for its numbers, and no interruptions.

    `totals` are events × `TOTALS`, of which `ordinary_cost` is that of the same days with no outage.
    `carried_h` and `interruptions` are as `interruptions_of` gives them.
    """

    statuses: np.ndarray
    totals: np.ndarray
    carried_h: np.ndarray
    interruptions: np.ndarray


def run_events(
    system: System,
    events: EventSet,
    operation: Operation = Operation(),  # noqa: B008
    *,
    ordinary_cost: bool = False,
    shed_critical_last: bool = False,
    labels: pd.Index | None = None,
    progress: Callable[[], object] | None = None,
) -> Outcomes:
    """An event in which nothing is out takes no run, and its totals are 0. `labels` are for warnings."""
    is_by_rules, count = operation.operator == "rules", len(events)
    statuses = np.full(count, "simulated" if is_by_rules else "optimal", dtype=object)
    totals, carried_h = np.zeros((count, len(TOTALS))), np.full((count, len(system.microgrids) + 1), np.inf)
    interruptions, harmful = [momentary_interruptions(system, events)], np.flatnonzero(events.emergency_h > 0)
    run_one = None if is_by_rules else _optimiser(system, operation, ordinary_cost, shed_critical_last)
    done = 0
    with _scheduler(operation):
        for rows in _chunks(system, events, harmful) if is_by_rules else harmful[:, None]:
            try:
                own = run_one(events[rows]) if run_one else _by_rules(system, events[rows], ordinary_cost)
            except Exception as error:  # one solve must not take the others down
                if is_by_rules:
                    raise
                label = rows[0] if labels is None else labels[rows[0]]
                warnings.warn(f"scenario {label} failed: {error!r}", RuntimeWarning, stacklevel=3)
                own = _without_schedule("error")
            statuses[rows], totals[rows], carried_h[rows] = own[:3]
            interruptions.append(found := own.interruptions.copy())
            found["event"] = rows[found["event"]]
            done = _report(progress, done, rows[-1] + 1)
    _report(progress, done, count)
    found = np.concatenate(interruptions)
    return Outcomes(statuses, totals, carried_h, found[np.argsort(found["event"], kind="stable")])


def run_one_event(system: System, event: EventSet, operation: Operation) -> tuple[Outcomes, Run | None]:
    """With every step of its horizon, if there is a schedule."""
    if operation.operator == "rules":
        run = simulate(timeline_of(system, event), steps_every_event=True)
        outcomes = _simulated(run, np.full(1, np.nan))
        solved = run if outcomes.statuses[0] == "simulated" else None
    else:
        with _scheduler(operation):
            result, solved = _optimal(system, operation).run(
                event, shed_critical_last=True, with_voltages=True
            )
        outcomes = _solved(result, solved, np.nan)
    found = np.append(outcomes.interruptions, momentary_interruptions(system, event))
    return outcomes._replace(interruptions=found), solved


def _report(progress: Callable[[], object] | None, done: int, now_done: int) -> int:
    if progress:
        for _ in range(done, now_done):
            progress()
    return now_done


def _chunks(system: System, events: EventSet, rows: np.ndarray) -> Iterator[np.ndarray]:
    """As many at a time as keep the arrays small."""
    cuts = 2 * np.diff(events.first_failure) + 2
    cells = (24 * events.days / events.step_h + cuts) * (
        1 + 10 * bool(system.microgrids) + len(system.devices)
    )
    cells += (
        (events.emergency_h / events.step_h + cuts) * len(system.feeder.buses) * system.has_other_supplies
    )
    chunk = np.cumsum(cells[rows]) // CELLS_AT_ONCE
    edges = [0, *(np.flatnonzero(np.diff(chunk)) + 1), len(rows)]
    return (rows[first:stop] for first, stop in pairwise(edges) if first < stop)


def _by_rules(system: System, events: EventSet, with_ordinary: bool) -> Outcomes:
    ordinary_cost = np.full(len(events), np.nan)
    if with_ordinary:
        ordinary = simulate(timeline_of(system, events.ordinary()))
        ordinary_cost = np.where(
            ordinary.steps.by_event(ordinary.is_short()), np.inf, ordinary.totals()[:, 0]
        )
    return _simulated(simulate(timeline_of(system, events)), ordinary_cost)


def _simulated(run: Run, ordinary_cost: np.ndarray) -> Outcomes:
    is_feasible = (run.steps.by_event(run.is_short()) == 0) & ~np.isinf(ordinary_cost)
    totals = np.column_stack([np.full(len(is_feasible), np.nan), run.totals(), ordinary_cost])
    interruptions, carried_h = interruptions_of(run)
    return Outcomes(
        np.where(is_feasible, "simulated", "infeasible"),
        np.where(is_feasible[:, None], totals, np.nan),
        np.where(is_feasible[:, None], carried_h, np.nan),
        interruptions[is_feasible[interruptions["event"]]],
    )


def _optimiser(
    system: System, operation: Operation, with_ordinary: bool, shed_critical_last: bool
) -> Callable[[EventSet], Outcomes]:
    operator = _optimal(system, operation)

    @lru_cache(REMEMBERED)
    def run_one(event: EventSet) -> Outcomes:
        (result, run), ordinary_cost = operator.run(event, shed_critical_last), np.nan
        if run and with_ordinary:
            ordinary = operator.without_outage(event, result.objective)
            result, ordinary_cost = result.resting_on(ordinary), ordinary.objective
        return _solved(result, run, ordinary_cost)

    return run_one


def _solved(result: "Result", run: Run | None, ordinary_cost: float) -> Outcomes:
    if run is None:
        return _without_schedule(result.status)
    interruptions, carried_h = interruptions_of(run)
    kwh, totals = np.column_stack([interruptions[name] for name in ENERGIES]), run.totals()
    # From the model's own objective, so that a cost which is added to the model alone still counts.
    totals[:, 0] = (
        round(result.objective - (kwh * run.system.shed_prices[interruptions["microgrid"]]).sum(), 6) + 0
    )
    return Outcomes(
        np.array([result.status]), np.c_[result.gap, totals, ordinary_cost], carried_h, interruptions
    )


def _without_schedule(status: str) -> Outcomes:
    unknown = np.full((1, len(TOTALS)), np.nan)
    return Outcomes(np.array([status]), unknown, unknown[:, :1], np.zeros(0, INTERRUPTION))


def _optimal(system: System, operation: Operation) -> "OptimalOperator":
    from gridtail.dispatch.milp.operator import OptimalOperator  # cvxpy is slow to import

    return OptimalOperator(system, *operation[1:])


def _scheduler(operation: Operation) -> AbstractContextManager:
    if operation.operator == "rules":
        return nullcontext()
    from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler

    return own_scheduler()
