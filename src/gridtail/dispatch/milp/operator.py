"""The ideal operator: with foresight, or by a normal plan that the emergency interrupts."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridtail.dispatch.conditions import Conditions, conditions_of
from gridtail.dispatch.milp.solvers.fairness import is_even, shared_fairly
from gridtail.dispatch.milp.solvers.full import solve_full
from gridtail.dispatch.milp.solvers.task import Result, Task
from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned
from gridtail.dispatch.run import Run
from gridtail.dispatch.schedule import FEEDER, Schedule, shed_kw
from gridtail.events.event_set import EventSet
from gridtail.network.system import System

METHODS = {"tuned": solve_tuned, "full": solve_full}
REMEMBERED = 64  # plans, enough to catch repeats in a batch without memory growing with it


class OptimalOperator:
    """Schedules one event at a time, on whole steps."""

    def __init__(self, system: System, foresight: bool, gap: float, time_limit_s: float, method: str) -> None:
        self._system, self._foresight, self._gap = system, foresight, gap
        self._solver = lambda task: METHODS[method](system, task, gap, time_limit_s)
        self.normal_plan = lru_cache(REMEMBERED)(self._normal_plan)

    def run(
        self, event: EventSet, shed_critical_last: bool, with_voltages: bool = False
    ) -> tuple[Result, Run | None]:
        """The run has the shedding shared out fairly and, `with_voltages`, as flat a profile as may be."""
        at = conditions_of(self._system, event)
        result = self.schedule(event, at, shed_critical_last)
        if not result.is_usable:
            return result, None
        is_final = not with_voltages and is_even(self._system, at, result.schedule).all()
        schedule = result.schedule if is_final else shared_fairly(self._system, at, result.schedule)
        return result, Run.of_milp(at, schedule)

    def schedule(
        self, event: EventSet, at: Conditions, shed_critical_last: bool = False, gap_base: float = 0.0
    ) -> Result:
        """`at` holds the event's conditions."""
        task, plan = Task(at, gap_base=gap_base), Result("optimal", gap=0.0)
        if not self._foresight and (start := _first_step(event)):
            plan = self.normal_plan(EventSet.normal_days(event.load, event.step_minutes, event.first_day[0]))
            if not plan.is_usable:
                return plan
            task = replace(
                task,
                conditions=at.raised(may_trip=np.arange(at.steps) == start),
                fixed={
                    key: values[:start] for key, values in plan.schedule.items() if key.microgrid != FEEDER
                },
                past_steps=start,
            )
        result = self._solver(task)
        if shed_critical_last and result.is_usable:
            result = self._lasting_longest(event, task, result)
        return _after(plan, result, task.past_steps).resting_on(plan)

    def without_outage(self, event: EventSet, objective: float) -> Result:
        """The ordinary days, under the same rules.

        It is subtracted from `objective`, so it need be no more exact than that. Many ordinary days would
        take far longer to prove within the gap of their own small cost.
        """
        ordinary = event.ordinary()
        return self.schedule(ordinary, conditions_of(self._system, ordinary), gap_base=abs(objective))

    def _normal_plan(self, day: EventSet) -> Result:
        """Of the cheapest plans for the day with one commitment, the one with the most energy stored."""
        task = normal_task(self._system, day)
        cheapest = self._solver(task)
        stored = {
            key: -np.ones(task.conditions.steps) for key in cheapest.schedule if key.quantity == "stored_kwh"
        }
        if not stored:
            return cheapest
        commitment = {key: values for key, values in cheapest.schedule.items() if key.quantity == "on"}
        fullest = self._solver(
            replace(task, fixed=commitment, max_objective=_just_above(cheapest.objective), weights=stored)
        )
        if not fullest.is_usable:
            # `cheapest` itself meets the task, so this is the clock or the solver's tolerances.
            return replace(cheapest, status="time_limit") if fullest.status == "time_limit" else cheapest
        return replace(fullest, gap=0.0).resting_on(cheapest)

    def _lasting_longest(self, event: EventSet, task: Task, result: Result) -> Result:
        """Of the schedules within the gap, one that carries all critical load the longest, by bisection."""
        at, status = task.conditions, result.status
        bound = result.objective - result.gap * abs(result.objective)
        max_objective = _just_above(max(bound + self._gap * abs(result.objective), result.objective))

        def carried_by(schedule: Schedule) -> int:
            sheds_critical = shed_kw(self._system, schedule)[:, 0, at.time.in_emergency].any(axis=0)
            return int(np.append(sheds_critical, True).argmax())

        def carrying(steps: int) -> Result:
            is_allowed = np.ones(at.feeder.sheddable.shape)
            is_allowed[0, : _first_step(event) + steps] = 0
            conditions = at.changed(
                lambda name, values: values * is_allowed if name == "sheddable" else values
            )
            return self._solver(replace(task, conditions=conditions, max_objective=max_objective))

        carried, too_long = carried_by(result.schedule), at.time.in_emergency.sum() + 1
        tried = carried + 1  # mostly not even that can be done
        while carried < tried < too_long:
            if (longer := carrying(tried)).is_usable:
                gap = max(longer.objective - bound, 0) / abs(longer.objective or 1)
                result, carried = (
                    replace(longer, gap=min(gap, max(self._gap, result.gap))),
                    max(carried_by(longer.schedule), tried),
                )
            else:
                too_long, status = tried, "time_limit" if longer.status == "time_limit" else status
            tried = (carried + too_long) // 2
        return replace(result, status=status)


def normal_task(system: System, day: EventSet) -> Task:
    """A day with no outage, in which batteries keep their reserve and end as charged as they began."""
    at = conditions_of(system, day)
    return Task(at.raised(keep_reserve=1, keep_initial=np.arange(at.steps) == at.steps - 1))


def _first_step(event: EventSet) -> int:
    return round(event.start_h[0] / event.step_h)


def _after(plan: Result, result: Result, past_steps: int) -> Result:
    """`result`, with the network as the plan ran it until then."""
    if not (past_steps and result.is_usable):
        return result
    return replace(
        result,
        schedule={
            key: np.concatenate(
                [plan.schedule.get(key, values)[..., :past_steps], values[..., past_steps:]], axis=-1
            )
            for key, values in result.schedule.items()
        },
    )


def _just_above(objective: float) -> float:
    return objective + 1e-6 + 1e-9 * abs(objective)
