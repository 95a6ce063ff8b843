"""Solve a `Program` to a proven gap, by the cheapest means that closes it.

1. Price the rows that join the microgrids at the LP's duals. The microgrids then part ways, and each has a
   search tree of a few nodes. Their bounds sum to a Lagrangian bound; their commitments make a schedule.
2. Where prices alone do not close the gap, and little is fractional, search the whole program for a while.
3. Hand what is left to HiGHS's own branch and cut.
"""

import heapq
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from highspy import HighsModelStatus

from gridtail.grid.solvers.task import Status
from gridtail.grid.solvers.tuned.branching import Bounds, Brancher, Node, unsettled
from gridtail.grid.solvers.tuned.highs import INFEASIBLE, Basis, Point, Relaxation, Undecided, solve_milp
from gridtail.grid.solvers.tuned.program import TOLERANCE, Program

# Limits in nodes, not seconds, so that the answer does not depend on the machine's load.
BLOCK_NODES = 150
WHOLE_NODES = 200
MOST_FRACTIONAL = 30  # binaries in the LP. With more, those nodes seldom close the gap


@dataclass
class Search:
    """The best feasible point so far, and a proven lower bound on every other."""

    best: Point | None = None
    bound: float = -np.inf

    @property
    def objective(self) -> float:
        return self.best.objective if self.best else np.inf

    @property
    def gap(self) -> float:
        if self.best is None:
            return np.inf
        excess = self.objective - self.bound
        return 0.0 if excess <= TOLERANCE else excess / max(abs(self.objective), TOLERANCE)

    def offer(self, point: Point | None) -> None:
        if point and point.objective < self.objective:
            self.best = point

    def prove(self, bound: float) -> None:
        self.bound = max(self.bound, bound)


def solve_program(relaxation: Relaxation, root: Point | None, gap: float) -> tuple[Status, Search]:
    """`root` is the optimum that `relaxation` has just found, if it found one."""
    program, search = relaxation.program, Search()
    if root:
        search.prove(root.objective)
        with suppress(Undecided):
            is_split = len(np.unique(program.block[program.is_binary])) > 1
            if is_split and unsettled(program, root.x).any():
                _by_microgrid(relaxation, root, gap, search)
            if search.gap > gap and not _is_wide(program, root):
                _branch_and_bound(relaxation, search, WHOLE_NODES, gap=gap)
    if search.gap <= gap:
        return "optimal", search
    return _by_highs(relaxation, root, gap, search), search


def _is_wide(program: Program, root: Point | None) -> bool:
    return root is None or int(unsettled(program, root.x)[program.is_binary].sum()) > MOST_FRACTIONAL


def _by_microgrid(whole: Relaxation, root: Point, gap: float, search: Search) -> None:
    program = whole.program
    blocks = [program.block == number for number in np.unique(program.block[program.block >= 0])]
    own_rows = [~program.rows_touching(~columns) for columns in blocks]
    priced = program.priced(np.where(np.any(own_rows, axis=0), 0.0, whole.prices()))

    is_open, basis = unsettled(program, root.x), whole.basis()
    work = [(rows, columns) for rows, columns in zip(own_rows, blocks, strict=True) if is_open[columns].any()]
    x, bound, allowance = root.x.copy(), root.objective, 0.9 * gap * abs(root.objective)
    for done, (rows, columns) in enumerate(work):
        relaxation = Relaxation(priced.part(rows, columns), whole.deadline)
        # At these prices, its part of the whole's optimum is its own.
        relaxation.start_from(Basis(basis.rows[rows], basis.columns[columns]))
        block = _solve_block(relaxation, max(allowance, 0) / (len(work) - done))
        if block.best is None:
            return
        bound += block.bound - priced.cost[columns] @ root.x[columns]
        allowance -= block.objective - block.bound
        x[columns] = block.best.x
    search.prove(bound)

    lower, upper = (np.where(program.is_binary, x.round(), side) for side in (program.lower, program.upper))
    committed = Search()
    _branch_and_bound(whole, committed, BLOCK_NODES, gap=gap / 10, within=(lower, upper))
    search.offer(committed.best)


def _solve_block(relaxation: Relaxation, slack: float) -> Search:
    """One microgrid to within `slack`. Over many days its tree grows too wide, and needs HiGHS's cuts."""
    search, program = Search(), relaxation.program
    _branch_and_bound(relaxation, search, BLOCK_NODES, slack=slack)
    if search.best and search.objective - search.bound > max(slack, TOLERANCE):
        gap = slack / max(abs(search.objective), abs(search.bound))
        _by_highs(relaxation, relaxation.solve(program.lower, program.upper), gap, search)
    return search


def _branch_and_bound(
    relaxation: Relaxation,
    search: Search,
    max_nodes: int,
    *,
    gap: float = 0.0,
    slack: float = 0.0,
    within: Bounds | None = None,
) -> None:
    """Dive from the node of least bound, until none can beat the best point by `gap` or by `slack`."""
    program = relaxation.program
    brancher = Brancher(program)
    waiting = [(search.bound, 0, Node(within or (program.lower, program.upper)))]
    closed_bound, diving = np.inf, None

    def cannot_improve(bound: float) -> bool:
        best = search.objective
        return search.best is not None and best - bound <= max(gap * abs(best), slack, TOLERANCE)

    for number in range(1, max_nodes + 1):
        bound, _, node = diving or waiting[0]
        if not diving:
            if cannot_improve(bound):
                break
            heapq.heappop(waiting)
        diving = None
        if point := relaxation.solve(*node.bounds):
            if node.move:
                brancher.learn(node.move, point)
            bound = max(bound, point.objective)
            if cannot_improve(bound):
                closed_bound = min(closed_bound, bound)
            elif children := brancher.children(point, node.bounds):
                diving = (bound, 0, children[0])
                heapq.heappush(waiting, (bound, -number, children[1]))
            else:
                search.offer(point)
        if not diving and not waiting:
            break
    # A dive that was cut short has the bound of its sibling, which is waiting.
    search.prove(min(closed_bound, search.objective, waiting[0][0] if waiting else np.inf))


def _by_highs(relaxation: Relaxation, root: Point | None, gap: float, search: Search) -> Status:
    """The pairs come in as binaries: HiGHS's cuts are far stronger with them."""
    program = relaxation.program
    milp, is_wide = program.with_pairs_as_binaries(), _is_wide(program, root)
    status, point, bound = solve_milp(milp, gap, relaxation.deadline, search.best, is_wide)
    search.prove(bound)
    if point:
        search.offer(replace(point, x=point.x[: len(program.cost)]))
    if status == HighsModelStatus.kOptimal or search.gap <= gap:
        return "optimal"
    if status in INFEASIBLE and search.best is None:
        return "infeasible"
    return "time_limit" if status == HighsModelStatus.kTimeLimit else "error"
