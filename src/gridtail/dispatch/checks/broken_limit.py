"""Why a day with no outage has no schedule: loosen the model until it has one, and name what gave most."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.assemble import Model, assemble, gathered
from gridtail.dispatch.milp.model.network import column, limits, rated_lines
from gridtail.dispatch.milp.model.submodel import total
from gridtail.dispatch.milp.solvers.full import has_solution, run_highs, values_of
from gridtail.dispatch.milp.solvers.tuned.tight import tight_ramps
from gridtail.dispatch.proposal import propose
from gridtail.dispatch.schedule import NEGLIGIBLE_KW, SHED, Key, Schedule
from gridtail.network.system import System

MOST_LOOSENED = 5_000  # buses × steps
LOWER_THE_LOAD = "or lower the highest load that the study can sample."

When = Callable[[Any], str]


def broken_limit(system: System, at: Conditions, when: When, time_limit_s: float) -> str:
    """A sentence. `when` says the time of a step."""
    may_shed = replace(
        at, microgrids=tuple(replace(own, sheddable=own.sheddable + own.load) for own in at.microgrids)
    )
    model = assemble(system, may_shed, tight_ramps, network_steps=[])
    sheds = [kw for key, kw in model.whole().variables.items() if key.quantity == "shed_kw"]
    alone = _least(total(map(cp.sum, sheds)), model, time_limit_s) if sheds else {}
    found = alone is not None and (
        _short_microgrid(system, alone, when) or _violated_network(system, at, alone, when, time_limit_s)
    )
    return (
        found
        or "no schedule keeps every limit, and the solver could not tell which. Check the system's figures."
    )


def _least(goal: Any, model: Model, time_limit_s: float) -> Schedule | None:
    whole = model.whole()
    rows = whole.constraints + [row for pair in whole.either_ors for row in pair.rows()]
    problem = cp.Problem(cp.Minimize(goal), rows)
    run_highs(problem, mip_rel_gap=0.01, time_limit=time_limit_s)
    return values_of(whole.variables) if has_solution(problem) else None


def _short_microgrid(system: System, schedule: Schedule, when: When) -> str | None:
    for number, grid in enumerate(system.microgrids):
        short_kw = np.sum([kw for key, kw in schedule.items() if key[:2] == ("shed_kw", number)], axis=0)
        if short_kw.max() > NEGLIGIBLE_KW:
            return (
                f"microgrid {grid.name!r} is {short_kw.max():.0f} kW short of its own demand "
                f"{when(short_kw.argmax())}. Raise its converter's max_kw, lower its load_kw, "
                + LOWER_THE_LOAD
            )
    return None


def _violated_network(
    system: System, at: Conditions, alone: Schedule, when: When, time_limit_s: float
) -> str | None:
    """Of a large feeder, only the steps that the microgrids' own schedule overloads most are looked at."""
    buses, rated = system.feeder.buses, rated_lines(system)
    violation = propose(system, at, alone | {SHED: np.zeros((len(system.loads.bus), at.steps))}).violation
    steps = sorted(np.argsort(-violation, kind="stable")[: max(MOST_LOOSENED // len(buses), 1)].tolist())
    model, lines = assemble(system, at, tight_ramps, steps), system.feeder.branches.iloc[rated]
    extra_pu, extra_share = (
        cp.Variable((rows, len(steps)), nonneg=True) for rows in (len(buses), len(rated))
    )
    extra_kva = cp.multiply(column(lines["rating_kva"]), extra_share) if len(rated) else 0.0
    model.network["limits"] = limits(system, gathered(model.network), extra_pu, extra_kva)
    schedule = _least(
        total(cp.sum(extra) for extra in (extra_pu, extra_share) if extra.size), model, time_limit_s
    )
    if schedule is None:
        return None
    over_pu, over_share = np.asarray(extra_pu.value), np.asarray(extra_share.value if len(rated) else [[0]])
    if over_share.max() > over_pu.max():
        row, step = np.unravel_index(over_share.argmax(), over_share.shape)
        line = lines.iloc[row]
        return (
            f"the line from {line.from_bus!r} to {line.to_bus!r} is {over_share.max():.1%} over its "
            f"rating of {line.rating_kva:g} kVA {when(steps[step])}. Raise its rating_kva, {LOWER_THE_LOAD}"
        )
    if not over_pu.max() > 0:
        return None
    row, step = np.unravel_index(over_pu.argmax(), over_pu.shape)
    return (
        f"bus {buses['bus'].iloc[row]!r} is at {schedule[Key('voltage_pu')][row, step]:.3f} pu "
        f"{when(steps[step])}, outside voltage_pu {list(system.voltage_pu)}. Widen that band, raise "
        f"source_pu, add a regulator or a capacitor, {LOWER_THE_LOAD}"
    )
