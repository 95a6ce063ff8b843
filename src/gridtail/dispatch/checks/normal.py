"""Check normal operation before any outage is studied: that it is feasible, and that LinDistFlow holds."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtail.dispatch.checks.broken_limit import broken_limit
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.model.network import placed
from gridtail.dispatch.milp.operator import normal_task
from gridtail.dispatch.milp.solvers.fairness import shared_fairly
from gridtail.dispatch.milp.solvers.task import Task
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned
from gridtail.dispatch.schedule import Key, Schedule
from gridtail.errors import InputError
from gridtail.events.event_set import Scenario
from gridtail.network.ac_power_flow import NoConvergence, ac_voltages_pu
from gridtail.network.slips import doubts_about
from gridtail.network.system import System
from gridtail.network.tanks import refuse_too_small_tanks
from gridtail.restoration.topology import branch_ends

TRUSTED_PU = 0.02  # a fifth of the usual ±5% band
GAP, TIME_LIMIT_S = 1e-3, 300.0  # feasibility is the question, so the cost need not be exact
MOST_COMPARED = 50_000  # buses × steps in the AC power flow


@dataclass(frozen=True)
class NormalDay:
    """The heaviest day with no outage. Voltages are NaN where the AC power flow has no solution."""

    lowest_ac_pu: float
    largest_difference_pu: float
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def check_normal_operation(
    system: System,
    load: float | Sequence[float],
    *,
    step_minutes: int = 60,
    foresight: bool = True,
    overnight: bool = False,
    operator: str = "optimal",
) -> NormalDay:
    """Schedule the heaviest day at this load. If it breaks a limit, raise `InputError` saying where.

    With `overnight` outages the next day is scheduled too, since one day can be got through on the
    batteries' first charge. The plan without foresight restores that charge, so its one day is enough.
    """
    refuse_too_small_tanks(system, _place(system), float(np.max(load)))
    days = 2 if overnight and (foresight or operator == "rules") else 1
    foresight |= operator == "rules"  # they have no normal plan
    first_days, shapes = system.profiles.first_days(days), system.profiles.in_steps(step_minutes)
    demand_kw = shapes["load"] * system.bus_peak_kw.sum()
    demand_kw += sum(grid.load_kw * shapes[grid.load_profile] for grid in system.microgrids)
    peaks = demand_kw.reshape(system.profiles.day_count, -1).max(axis=1)
    heaviest = np.maximum(peaks[first_days], peaks.take(first_days + days - 1, mode="wrap")).argmax()
    hourly_load = tuple(np.resize(load, 24).tolist())
    day = Scenario(hourly_load, step_minutes, first_day=int(first_days[heaviest]), days=days)
    task = Task(conditions_of(system, day)) if foresight else normal_task(system, day)
    doubts = doubts_about(system, day.step_h)
    steps, linear_pu, ac_pu = _voltages(system, _schedule(system, day, task, doubts))
    if operator == "rules":
        _refuse_what_the_rules_cannot_run(system, day)

    names, difference_pu = list(system.feeder.buses["bus"]), abs(linear_pu - ac_pu)
    bus, step = np.unravel_index(difference_pu.argmax(), difference_pu.shape)  # a NaN, if there is one
    feasible, when = "The heaviest day with no outage keeps every limit.", _when(system, day, steps[step])
    if np.isnan(ac_pu).any():
        comparison = f"The AC power flow has no solution {when}."
    else:
        comparison = (
            f"On that day the linear model's voltages are within {difference_pu.max():.4f} pu of an AC power "
            f"flow's, at worst at bus {names[bus]!r} {when}. The lowest is "
            f"{linear_pu.min():.4f} pu in the linear model and {ac_pu.min():.4f} pu in the AC power flow."
        )
    if not difference_pu.max() <= TRUSTED_PU:
        doubts.append(
            f"On the heaviest normal day the linear model's voltages are more than {TRUSTED_PU} pu from an "
            "AC power flow's, because it has no losses. Do not trust results that turn on a voltage limit."
        )
    return NormalDay(float(ac_pu.min()), float(difference_pu.max()), (feasible, comparison), tuple(doubts))


def _schedule(system: System, day: Scenario, task: Task, doubts: list[str]) -> Schedule:
    cause = "the solver failed. Check the system's figures."
    with own_scheduler(), suppress(ArithmeticError):
        result = solve_tuned(system, task, GAP, TIME_LIMIT_S)
        if result.is_usable:
            return shared_fairly(system, task.conditions, result.schedule)
        if result.status == "infeasible":
            cause = broken_limit(system, task.conditions, lambda step: _when(system, day, step), TIME_LIMIT_S)
        elif result.status == "time_limit":
            cause = (
                f"the solver found no schedule in {TIME_LIMIT_S:g} s, which does not show that there is "
                "none. Use longer steps or fewer buses, or run it on an idle machine."
            )
    raise _refusal(system, cause, *doubts)


def _refuse_what_the_rules_cannot_run(system: System, day: Scenario) -> None:
    from gridtail.dispatch.rules.simulate import simulate  # numba is slow to import

    if (is_broken := simulate(system, conditions_of(system, day)).is_broken).any():
        raise _refusal(
            system,
            f"the rules cannot serve all load within the limits {_when(system, day, is_broken.argmax())}. "
            "The optimal operator can, since it plans ahead. Use it, lower the load, or raise the limit.",
        )


def _refusal(system: System, *sentences: str) -> InputError:
    return InputError(f"{_place(system)}: with no outage, {' '.join(sentences)}")


def _place(system: System) -> object:
    return system.files[0] if system.files else "The system"


def _when(system: System, day: Scenario, step: Any) -> str:
    later, minute_of_day = divmod(int(step) * day.step_minutes, 24 * 60)
    hour, minute = divmod(minute_of_day, 60)
    date = " on the second day" if later else ""
    if system.profiles.dates is not None:
        date = f" on {system.profiles.dates[day.first_day + later]:%Y-%m-%d}"
    elif system.profiles.day_count > 1:
        date = f" on day {day.first_day + later}"
    return f"at {hour:02d}:{minute:02d}{date} and a load of {day.hourly_load[hour]:g}"


def _voltages(system: System, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps, and buses × those steps, linear and AC. A large feeder has only those with the most losses."""
    feeder, (from_bus, to_bus) = system.feeder, branch_ends(system.feeder)
    flow_kw, flow_kvar = schedule[Key("flow_kw")], schedule[Key("flow_kvar")]
    losses = feeder.branches["r_ohm"].to_numpy(dtype=float) @ (flow_kw**2 + flow_kvar**2)
    steps = np.sort(np.argsort(-losses, kind="stable")[: MOST_COMPARED // len(feeder.buses)])
    arriving = placed(to_bus, len(feeder.buses)) - placed(from_bus, len(feeder.buses))
    # The power flow's boosts point away from the source, and the model's from from_bus to to_bus.
    lines = slice(len(feeder.lines))
    outward = np.where(to_bus[lines] == feeder.tree.downstream, 1, -1)

    ac_pu = np.full((len(feeder.buses), len(steps)), np.nan)
    for number, step in enumerate(steps):
        demand_kw, demand_kvar = arriving @ flow_kw[:, step], arriving @ flow_kvar[:, step]
        boost_pu = outward * schedule[Key("boost_pu")][lines, step]
        with suppress(NoConvergence):
            ac_pu[:, number] = ac_voltages_pu(feeder, demand_kw, demand_kvar, system.source_pu, boost_pu)
    return steps, schedule[Key("voltage_pu")][:, steps], ac_pu
