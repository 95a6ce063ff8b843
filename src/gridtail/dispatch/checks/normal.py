"""Check normal operation before any outage is studied: that it is feasible, and that LinDistFlow holds."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.schedule import Key, Schedule, placed
from gridtail.errors import InputError
from gridtail.events.event_set import EventSet
from gridtail.network.ac_power_flow import NoConvergence, ac_voltages_pu
from gridtail.network.limits import widening_warnings
from gridtail.network.slips import slips_in
from gridtail.network.system import System
from gridtail.network.tanks import refuse_too_small_tanks
from gridtail.restoration.timeline import timeline_of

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
    *,
    step_minutes: int = 60,
    foresight: bool = True,
    overnight: bool = False,
    operator: str = "optimal",
) -> NormalDay:
    """Run the heaviest day at the system's highest load. If that cannot be, raise `InputError` saying why.

    With `overnight` outages the next day is scheduled too, since one day can be got through on the
    batteries' first charge. The plan without foresight restores that charge, so its one day is enough.
    """
    refuse_too_small_tanks(system, _place(system), system.highest_load)
    days = 2 if overnight and (foresight or operator == "rules") else 1
    day = EventSet.normal_days(
        system.highest_load, step_minutes, system.heaviest_day(step_minutes, days), days
    )
    slips, widened = slips_in(system), list(widening_warnings(system))
    schedule = _standing_by(system, day) if operator == "rules" else _scheduled(system, day, foresight, slips)
    steps, linear_pu, ac_pu = _voltages(system, schedule)

    names, difference_pu = list(system.feeder.buses["bus"]), abs(linear_pu - ac_pu)
    bus, step = np.unravel_index(difference_pu.argmax(), difference_pu.shape)  # a NaN, if there is one
    when = _when(system, day, steps[step])
    if np.isnan(ac_pu).any() and widened:
        cause = f"the AC power flow has no solution {when}, so the feeder cannot carry its load."
        raise _refusal(system, cause, "Check base_kv, and the units of the impedances and the loads.", *slips)
    if np.isnan(ac_pu).any():
        comparison = f"The AC power flow has no solution {when}."
    else:
        comparison = (
            f"On the heaviest day with no outage, the linear model's voltages are within "
            f"{difference_pu.max():.4f} pu of an AC power flow's, at worst at bus {names[bus]!r} {when}. "
            f"The lowest is {linear_pu.min():.4f} pu in the linear model "
            f"and {ac_pu.min():.4f} pu in the AC power flow."
        )
    if not difference_pu.max() <= TRUSTED_PU:
        slips.append(
            f"On the heaviest normal day the linear model's voltages are more than {TRUSTED_PU} pu from an "
            "AC power flow's, because it has no losses. Do not trust results that turn on a voltage limit."
        )
    notes = (comparison,) if widened else ("Normal operation can keep every limit.", comparison)
    return NormalDay(float(ac_pu.min()), float(difference_pu.max()), notes, (*widened, *slips))


def _scheduled(system: System, day: EventSet, foresight: bool, slips: list[str]) -> Schedule:
    # cvxpy is slow to import.
    from gridtail.dispatch.checks.broken_limit import broken_limit
    from gridtail.dispatch.milp.operator import normal_task
    from gridtail.dispatch.milp.solvers.fairness import shared_fairly
    from gridtail.dispatch.milp.solvers.task import Task
    from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
    from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned

    task = Task(conditions_of(system, day)) if foresight else normal_task(system, day)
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
    raise _refusal(system, cause, *slips)


def _standing_by(system: System, day: EventSet) -> Schedule:
    run = simulate(timeline_of(system, day), steps_every_event=True)
    if run.is_short().any():
        short_kw = run.site_shed_kw().sum(axis=1)
        site, step = np.unravel_index(short_kw.argmax(), short_kw.shape)
        raise _refusal(
            system,
            f"microgrid {system.microgrids[site].name!r} is {short_kw.max():.0f} kW short of its own demand "
            f"{_when(system, day, step)} under the rules. "
            "Raise its converter's max_kw, or lower its load_kw.",
        )
    return run.completed()[1]


def _refusal(system: System, *sentences: str) -> InputError:
    return InputError(f"{_place(system)}: with no outage, {' '.join(sentences)}")


def _place(system: System) -> object:
    return system.files[0] if system.files else "The system"


def _when(system: System, day: EventSet, step: Any) -> str:
    later, minute_of_day = divmod(int(step) * day.step_minutes, 24 * 60)
    hour, minute = divmod(minute_of_day, 60)
    date = " on the second day" if later else ""
    if system.profiles.dates is not None:
        date = f" on {system.profiles.dates[day.first_day[0] + later]:%Y-%m-%d}"
    elif system.profiles.day_count > 1:
        date = f" on day {day.first_day[0] + later}"
    return f"at {hour:02d}:{minute:02d}{date} and a load of {system.highest_load:g}"


def _voltages(system: System, schedule: Schedule) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Steps, and buses × those steps, linear and AC. A large feeder has only those with the most losses."""
    feeder, (from_bus, to_bus) = system.feeder, system.feeder.branch_ends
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
