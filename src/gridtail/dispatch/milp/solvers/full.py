"""The full model, as written: rebuilt in cvxpy for each task and handed to HiGHS whole."""

import warnings
from collections.abc import Callable
from typing import Any

import cvxpy as cp
import highspy
import numpy as np

from gridtail.dispatch.milp.model.assemble import assemble
from gridtail.dispatch.milp.solvers.cuts import Cutter
from gridtail.dispatch.milp.solvers.tangents import ProgramCones
from gridtail.dispatch.milp.solvers.task import Deadline, Result, Status, Task
from gridtail.dispatch.milp.solvers.tuned.compiled import program_of
from gridtail.dispatch.milp.solvers.tuned.highs import Point, Relaxation
from gridtail.dispatch.milp.solvers.tuned.program import Rows
from gridtail.dispatch.milp.solvers.tuned.search import Search, by_highs
from gridtail.dispatch.proposal import with_voltages
from gridtail.dispatch.schedule import Key, Schedule
from gridtail.network.system import System

STATUSES: dict[str, Status] = {
    cp.OPTIMAL: "optimal",
    cp.USER_LIMIT: "time_limit",
    cp.INFEASIBLE: "infeasible",
    cp.settings.INFEASIBLE_OR_UNBOUNDED: "infeasible",
}
# Presolve has called feasible models infeasible, and beside a huge limit a binary of 1e-7 is not yet 0.
CAREFUL = {"presolve": "off", "mip_feasibility_tolerance": 1e-9}


def solve_full(system: System, task: Task, gap: float, time_limit_s: float) -> Result:
    model = assemble(system, task.conditions).whole()
    constraints = model.constraints + [row for pair in model.either_ors for row in pair.rows(task.past_steps)]
    constraints += [
        model.variables[key][: len(past)] == past for key, past in task.fixed.items() if len(past)
    ]
    if task.max_objective < np.inf:
        constraints.append(cp.Expression.cast_to_const(model.cost) <= task.max_objective)
    weighted = [weights @ model.variables[key] for key, weights in task.weights.items()]
    problem = cp.Problem(cp.Minimize(sum(weighted) if weighted else model.cost), constraints)

    if task.conditions.is_ac.any():
        return _with_cuts(system, task, problem, model.variables, gap, time_limit_s)
    for options in ({}, CAREFUL):
        status = run_highs(problem, mip_rel_gap=gap, time_limit=time_limit_s, **options)
        if status == "infeasible" and options is not CAREFUL:
            continue
        if not has_solution(problem):
            return Result(status)
        found = task.judge(system, values_of(model.variables))
        if not found.broken_steps.any():
            info: Any = problem.solver_stats.extra_stats
            proven = info.mip_gap if problem.is_mixed_integer() else 0.0 if status == "optimal" else np.inf
            return Result(status, found.schedule, found.cost, proven)
    raise ArithmeticError(
        f"the solver's schedule breaks the rules of {found.describe()}. Look for a huge number in the system"
    )


def _with_cuts(
    system: System,
    task: Task,
    problem: cp.Problem,
    variables: dict[Key, cp.Variable],
    gap: float,
    limit_s: float,
) -> Result:
    """Each search is HiGHS's own."""
    (whole, columns), deadline = program_of(problem, variables), Deadline(limit_s)

    def searched(
        relaxation: Relaxation, root: Point | None, cuts: Callable[[], list[Rows]], gap: float
    ) -> tuple[Status, Search]:
        return by_highs(relaxation.program, deadline, gap, search := Search(), is_wide=True), search

    program, is_free = whole.without_fixed()
    if program.is_plainly_infeasible():
        return Result("infeasible")
    x = whole.lower.copy()
    cones = ProgramCones(system, task.conditions, columns, x, is_free)
    status, search = Cutter(program, cones, deadline, searched).solve(gap)
    if not search.best:
        return Result(status)
    x[is_free] = search.best.x
    found = task.judge(
        system, with_voltages(system, task.conditions, {key: x[own] for key, own in columns.items()})
    )
    return (
        Result("unsettled")
        if found.broken_steps.any()
        else Result(status, found.schedule, found.cost, search.gap)
    )


def run_highs(problem: cp.Problem, **options: Any) -> Status:
    with warnings.catch_warnings(action="ignore"):  # the status says what cvxpy's warnings would
        try:
            problem.solve(cp.HIGHS, warm_start=False, threads=1, **options)
        except (cp.SolverError, ValueError) as error:
            raise ArithmeticError("HiGHS failed. Look for a huge number in the system") from error
    return STATUSES.get(problem.status, "error")


def has_solution(problem: cp.Problem) -> bool:
    """Out of time with none, cvxpy still fills the variables with numbers."""
    info: Any = problem.solver_stats.extra_stats
    is_open = problem.status in (cp.OPTIMAL, cp.USER_LIMIT)
    return is_open and info.primal_solution_status == highspy.kSolutionStatusFeasible


def values_of(variables: dict[Key, cp.Variable]) -> Schedule:
    return {
        key: np.asarray(variable.value, dtype=float) if variable.size else np.zeros(variable.shape)
        for key, variable in variables.items()
    }
