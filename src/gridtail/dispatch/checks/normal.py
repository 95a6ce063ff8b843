"""Check normal operation before any outage is studied: that it is feasible, also in an AC power flow."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.rules.simulate import simulate
from gridtail.errors import InputError
from gridtail.events.event_set import EventSet
from gridtail.network.limits import standing_by_flows, widening_warnings
from gridtail.network.power_flow import stated_network
from gridtail.network.slips import slips_in
from gridtail.network.system import System
from gridtail.network.tanks import refuse_too_small_tanks
from gridtail.restoration.timeline import timeline_of

GAP, TIME_LIMIT_S = 1e-3, 300.0  # feasibility is the question, so the cost need not be exact


@dataclass(frozen=True)
class NormalDay:
    """The heaviest day with no outage. The voltage is NaN where the AC power flow has no solution."""

    lowest_ac_pu: float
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
    if operator == "rules":
        _stand_by(system, day)
    else:
        _schedule(system, day, foresight, slips)

    flows, minutes = standing_by_flows(system, True), system.profiles.period_minutes
    periods = EventSet.normal_days(system.highest_load, minutes, system.heaviest_day(minutes), 1)
    if np.isinf(flows.violation).any():
        cause = f"the AC power flow has no solution {_when(system, periods, flows.violation.argmax())}"
        if widened or system.power_flow == "ac":
            fix = "Check base_kv, and the units of the impedances and the loads."
            raise _refusal(system, f"{cause}, so the feeder cannot carry its load.", fix, *slips)
        lowest_pu, found = np.nan, []
        slips.append(f"With no outage, {cause}. Do not trust results that turn on a voltage limit.")
    else:
        period, bus = np.unravel_index(flows.voltage_pu.argmin(), flows.voltage_pu.shape)
        lowest_pu, loss_kw = flows.voltage_pu.min(), flows.current_kva**2 @ stated_network(system).r_pu
        found = [
            "On the heaviest day with no outage and no generator running, an AC power flow's lowest voltage "
            f"is {lowest_pu:.4f} pu, at bus {system.feeder.buses['bus'].iloc[bus]!r} "
            f"{_when(system, periods, period)}. The lines lose up to {loss_kw.max():,.1f} kW."
        ]
    model = " in the linear model" if system.power_flow == "linear" else ""
    kept = () if widened else (f"Normal operation can keep every limit{model}.",)
    return NormalDay(float(lowest_pu), (*kept, *found), (*widened, *slips))


def _schedule(system: System, day: EventSet, foresight: bool, slips: list[str]) -> None:
    # cvxpy is slow to import.
    from gridtail.dispatch.checks.broken_limit import broken_limit
    from gridtail.dispatch.milp.operator import normal_task
    from gridtail.dispatch.milp.solvers.task import Task
    from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
    from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned

    task = Task(conditions_of(system, day)) if foresight else normal_task(system, day)
    cause = "the solver failed. Check the system's figures."
    with own_scheduler(), suppress(ArithmeticError):
        result = solve_tuned(system, task, GAP, TIME_LIMIT_S)
        if result.is_usable:
            return
        if result.status == "infeasible":
            cause = broken_limit(system, task.conditions, lambda step: _when(system, day, step), TIME_LIMIT_S)
        elif result.status == "time_limit":
            cause = (
                f"the solver found no schedule in {TIME_LIMIT_S:g} s, which does not show that there is "
                "none. Use longer steps or fewer buses, or run it on an idle machine."
            )
    raise _refusal(system, cause, *slips)


def _stand_by(system: System, day: EventSet) -> None:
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
