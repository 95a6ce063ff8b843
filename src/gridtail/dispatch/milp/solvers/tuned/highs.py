"""HiGHS on a `Program`: as an LP that is solved again and again, or as a MILP."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import highspy
import numpy as np
from highspy import HighsBasisStatus, HighsModelStatus

from gridtail.dispatch.milp.solvers.task import Deadline
from gridtail.dispatch.milp.solvers.tuned.program import Program, Rows

# Presolve costs more than it saves until the network's flows, which have no bounds, come in numbers.
PRESOLVE_FROM_UNBOUNDED_COLUMNS = 1000
DEVEX = 1
INFEASIBLE = (HighsModelStatus.kInfeasible, HighsModelStatus.kUnboundedOrInfeasible)
# These cost more than they save here. A restart repeats the rounds of cuts, which are most of a solve.
MILP_OPTIONS = {
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
}


class Undecided(Exception):
    """An LP ended with neither an optimum nor a proof that there is none."""


@dataclass(frozen=True)
class Point:
    """Values for a program's columns, and their objective."""

    x: np.ndarray
    objective: float


class Basis(NamedTuple):
    """HiGHS's status of each row and column."""

    rows: np.ndarray
    columns: np.ndarray


@contextmanager
def own_scheduler() -> Iterator[None]:
    """HiGHS keeps the thread count of its first run and fails on any other, such as the caller's own."""
    highspy.Highs.resetGlobalScheduler(True)
    try:
        yield
    finally:
        highspy.Highs.resetGlobalScheduler(True)


def _checked(status: highspy.HighsStatus, subject: str) -> None:
    if status == highspy.HighsStatus.kError:
        raise ArithmeticError(f"HiGHS refused {subject}")


def _loaded(program: Program, is_binary: np.ndarray, **options: Any) -> highspy.Highs:
    highs, matrix = highspy.Highs(), program.matrix
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        _checked(highs.setOptionValue(name, value), f"the option {name}")
    shape = (len(program.cost), len(program.row_lower), len(matrix.row))
    layout = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), program.offset)
    bounds = (program.lower, program.upper, program.row_lower, program.row_upper)
    entries = (np.searchsorted(matrix.row, np.arange(shape[1] + 1)), matrix.column, matrix.value)
    passed = highs.passModel(*shape, *layout, program.cost, *bounds, *entries, is_binary.astype(np.int32))
    _checked(passed, "the model. Look for a huge number in the system")
    return highs


def _run(highs: highspy.Highs, deadline: Deadline) -> HighsModelStatus:
    _checked(highs.setOptionValue("time_limit", highs.getRunTime() + deadline.remaining_s), "the time limit")
    has_failed = highs.run() == highspy.HighsStatus.kError
    return HighsModelStatus.kSolveError if has_failed else highs.getModelStatus()


def _point(highs: highspy.Highs) -> Point:
    return Point(np.fromiter(highs.getSolution().col_value, float), highs.getObjectiveValue())


class Relaxation:
    """A program without its binaries and pairs. Each solve starts from the basis of the last."""

    def __init__(self, program: Program, deadline: Deadline, **options: Any) -> None:
        self.program, self.deadline = program, deadline
        self._bounds = program.lower, program.upper
        self._highs = _loaded(
            program,
            np.zeros_like(program.is_binary),
            presolve="on" if np.isinf(program.lower).sum() >= PRESOLVE_FROM_UNBOUNDED_COLUMNS else "off",
            simplex_dual_edge_weight_strategy=DEVEX,
            **options,
        )

    def solve(self, lower: np.ndarray, upper: np.ndarray) -> Point | None:
        """The optimum within these bounds, or None if there is none."""
        changed = np.flatnonzero((lower != self._bounds[0]) | (upper != self._bounds[1]))
        _checked(
            self._highs.changeColsBounds(len(changed), changed, lower[changed], upper[changed]), "bounds"
        )
        self._bounds = lower, upper
        status = _run(self._highs, self.deadline)
        if status == HighsModelStatus.kUnknown:  # a basis can lose its accuracy, which a fresh one has
            self._highs.clearSolver()
            status = _run(self._highs, self.deadline)
        if status in INFEASIBLE:
            return None
        if status != HighsModelStatus.kOptimal:
            raise Undecided
        return _point(self._highs)

    def add(self, rows: Rows) -> None:
        """The last basis stays, with these rows in it."""
        (row, column, value), count = rows.entries, len(rows.lower)
        starts = np.searchsorted(row, np.arange(count))
        _checked(self._highs.addRows(count, rows.lower, rows.upper, len(row), starts, column, value), "a cut")
        self.program = self.program.with_rows(rows)

    def basis(self) -> Basis:
        """At the last optimum."""
        _, basic = self._highs.getBasicVariables()  # type: ignore[attr-defined]
        rows, columns = (
            np.full(size, HighsBasisStatus.kLower)
            for size in (len(self.program.row_lower), len(self.program.cost))
        )
        columns[_point(self._highs).x >= self._bounds[1]] = HighsBasisStatus.kUpper
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = HighsBasisStatus.kBasic
        return Basis(rows, columns)

    def start_from(self, basis: Basis) -> None:
        """HiGHS completes a basis that is short of members, and one that it refuses costs only time."""
        start = highspy.HighsBasis()
        start.row_status, start.col_status = basis.rows.tolist(), basis.columns.tolist()
        self._highs.setBasis(start)

    def prices(self) -> np.ndarray:
        """The rows' duals at the last optimum."""
        return np.array(self._highs.getSolution().row_dual)


def solve_milp(
    program: Program, gap: float, deadline: Deadline, start: Point | None, is_wide: bool
) -> tuple[HighsModelStatus, Point | None, float]:
    """How HiGHS ended, the best point that it found, and its lower bound. Pairs are ignored."""
    # In a narrow tree the search has already done what these heuristics would. A wide one needs them.
    options = MILP_OPTIONS | {"mip_heuristic_run_rins": is_wide, "mip_heuristic_run_rens": is_wide}
    for presolve in ("on", "off"):  # presolve has called feasible models infeasible
        highs = _loaded(program, program.is_binary, mip_rel_gap=gap, presolve=presolve, **options)
        if start:
            # A start that HiGHS refuses costs only time.
            highs.setSolution(len(start.x), np.arange(len(start.x), dtype=np.int32), start.x)
        status = _run(highs, deadline)
        if status not in INFEASIBLE:
            break
    info = highs.getInfo()
    point = _point(highs) if info.primal_solution_status == highspy.kSolutionStatusFeasible else None
    if program.is_binary.any():
        return status, point, info.mip_dual_bound
    return status, point, point.objective if point and status == HighsModelStatus.kOptimal else -np.inf
