"""The ideal operator: with foresight, or by a normal plan that the emergency interrupts."""

from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridtail.dispatch.conditions import Conditions, conditions_of
from gridtail.dispatch.milp.solvers.task import Result, Task
from gridtail.dispatch.schedule import FEEDER, Schedule
from gridtail.dispatch.totals import critical_carried_steps
from gridtail.events.event_set import Scenario
from gridtail.network.system import System

REMEMBERED = 64  # plans, enough to catch repeats in a batch without memory growing with it


class OptimalOperator:
    """Schedules scenarios. `solver` is the full model or the tuned path, on this system, to this gap."""

    def __init__(self, system: System, foresight: bool, gap: float, solver: Callable[[Task], Result]) -> None:
        self._system, self._foresight, self._gap, self._solver = system, foresight, gap, solver
        self.normal_plan = lru_cache(REMEMBERED)(self._normal_plan)

    def schedule(
        self, scenario: Scenario, at: Conditions, shed_critical_last: bool = False, gap_base: float = 0.0
    ) -> Result:
        """`at` holds the scenario's conditions."""
        task, plan = Task(at, gap_base=gap_base), Result("optimal", gap=0.0)
        if not self._foresight and scenario.start > 0:
            plan = self.normal_plan(replace(scenario, start=0, end=0, days=1, failures=()))
            if not plan.is_usable:
                return plan
            task = replace(
                task,
                conditions=at.raised(may_trip=np.arange(scenario.steps) == scenario.start),
                fixed={
                    key: values[: scenario.start]
                    for key, values in plan.schedule.items()
                    if key.microgrid != FEEDER
                },
                past_steps=scenario.start,
            )
        result = self._solver(task)
        if shed_critical_last and result.is_usable:
            result = self._lasting_longest(scenario, task, result)
        return _after(plan, result, task.past_steps).resting_on(plan)

    def without_outage(self, scenario: Scenario, objective: float) -> Result:
        """The ordinary days, under the same rules.

        It is subtracted from `objective`, so it need be no more exact than that. Many ordinary days would
        take far longer to prove within the gap of their own small cost.
        """
        ordinary = scenario.ordinary
        return self.schedule(ordinary, conditions_of(self._system, ordinary), gap_base=abs(objective))

    def _normal_plan(self, day: Scenario) -> Result:
        """Of the cheapest plans for the day with one commitment, the one with the most energy stored."""
        task = normal_task(self._system, day)
        cheapest = self._solver(task)
        stored = {key: -np.ones(day.steps) for key in cheapest.schedule if key.quantity == "stored_kwh"}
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

    def _lasting_longest(self, scenario: Scenario, task: Task, result: Result) -> Result:
        """Of the schedules within the gap, one that carries all critical load the longest, by bisection."""
        at, status = task.conditions, result.status
        bound = result.objective - result.gap * abs(result.objective)
        max_objective = _just_above(max(bound + self._gap * abs(result.objective), result.objective))

        def carried_by(schedule: Schedule) -> int:
            return int(critical_carried_steps(self._system, at, schedule)[0])

        def carrying(steps: int) -> Result:
            is_allowed = np.ones(at.feeder.sheddable.shape)
            is_allowed[0, : scenario.start + steps] = 0
            conditions = at.changed(
                lambda name, values: values * is_allowed if name == "sheddable" else values
            )
            return self._solver(replace(task, conditions=conditions, max_objective=max_objective))

        carried, too_long = carried_by(result.schedule), scenario.emergency_end - scenario.start + 1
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


def normal_task(system: System, day: Scenario) -> Task:
    """A day with no outage, in which batteries keep their reserve and end as charged as they began."""
    is_last = np.arange(day.steps) == day.steps - 1
    return Task(conditions_of(system, day).raised(keep_reserve=1, keep_initial=is_last))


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
