"""Solve a `Program` to a proven gap, by the cheapest means that closes it.

1. Price the rows that join the microgrids at the LP's duals. The microgrids then part ways, and each has a
   search tree of a few nodes. Their bounds sum to a Lagrangian bound; their commitments make a schedule.
   If a gap is left, each in turn is searched together with the feeder, and only the others are priced.
   If much is fractional, a short search then changes the commitments that differ from the LP's.
2. If little is fractional, search the whole program for a while.
3. Hand what is left to HiGHS's own branch and cut.
"""

import heapq
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from highspy import HighsModelStatus

from gridtail.dispatch.milp.solvers.task import Deadline, Status
from gridtail.dispatch.milp.solvers.tuned.branching import Bounds, Brancher, Node, unsettled
from gridtail.dispatch.milp.solvers.tuned.highs import (
    INFEASIBLE,
    Basis,
    Point,
    Relaxation,
    Undecided,
    solve_milp,
)
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE, Program

# Limits in nodes, not seconds, so that the answer does not depend on the machine's load.
BLOCK_NODES = 150
NEARBY_NODES = 50
WHOLE_NODES = 200
TRIAL_NODES = 60  # after which a tree that gets nowhere is given up
LEAST_PROGRESS = 0.2  # the share of the root's gap that its bound should have closed by then
# Fractional binaries in the LP. With few, a tree nearly always closes the gap; with many, seldom.
FEW_FRACTIONAL, MANY_FRACTIONAL = 15, 30
NEARBY_GAPS = 30  # times the gap asked for. Further off it is the bound that is wanting, not the point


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


def by_prices(relaxation: Relaxation, root: Point | None, gap: float) -> Search:
    """Step 1. `root` is the optimum that `relaxation` has just found, if it found one."""
    program, search = relaxation.program, Search()
    if root:
        search.prove(root.objective)
        if not unsettled(program, root.x).any():
            search.offer(root)
        elif len(np.unique(program.block[program.is_binary])) > 1:
            with suppress(Undecided):
                _by_microgrid(relaxation, root, gap, search)
    return search


def by_one_tree(relaxation: Relaxation, root: Point | None, gap: float, search: Search) -> None:
    """Step 2."""
    if search.gap > gap and not is_wide(relaxation.program, root):
        with suppress(Undecided):
            _branch_and_bound(relaxation, search, WHOLE_NODES, gap=gap, root=root)


def by_highs(program: Program, deadline: Deadline, gap: float, search: Search, is_wide: bool) -> Status:
    """Step 3. The pairs come in as binaries, with which HiGHS finds far better cuts."""
    status, point, bound = solve_milp(program.with_pairs_as_binaries(), gap, deadline, search.best, is_wide)
    search.prove(bound)
    if point:
        search.offer(replace(point, x=point.x[: len(program.cost)]))
    if status == HighsModelStatus.kOptimal or search.gap <= gap:
        return "optimal"
    if status in INFEASIBLE and search.best is None:
        return "infeasible"
    return "time_limit" if status == HighsModelStatus.kTimeLimit else "error"


def is_wide(program: Program, root: Point | None) -> bool:
    return root is None or _fractional_count(program, root) > MANY_FRACTIONAL


def _fractional_count(program: Program, point: Point) -> int:
    return int(unsettled(program, point.x)[program.is_binary].sum())


class _Priced:
    """A program whose joining rows, those that are no one microgrid's own, are priced at the LP's duals."""

    def __init__(self, whole: Relaxation, root: Point) -> None:
        self._program, self._deadline, self._root = whole.program, whole.deadline, root
        self._basis, self._row_block = whole.basis(), whole.program.row_blocks()
        self._charge = whole.program.charge(whole.prices() * (self._row_block < 0))

    def search(self, block: int, slack: float, is_joined: bool) -> tuple[Search, np.ndarray]:
        """One microgrid's tree, in costs beyond the LP's, and the columns that its points have.

        `is_joined` gives it the joining rows and the feeder, where the others trade freely at those prices.
        """
        program, root = self._program, self._root
        rows, columns = self._row_block == block, program.block == block
        cost = program.cost - self._charge
        if is_joined:
            is_other = (program.block >= 0) & ~columns
            cost = np.where(is_other, self._charge, program.cost)
            rows = rows | (self._row_block < 0)
            columns = ~is_other | program.columns_in(rows)
            pairs = program.pairs[:, ~is_other[program.pairs[0]]]
            program = replace(program, is_binary=program.is_binary & ~is_other, pairs=pairs)
        part = replace(program, cost=cost, offset=-cost[columns] @ root.x[columns]).restricted(rows, columns)
        relaxation, search = Relaxation(part, self._deadline), Search()
        # At these prices, its part of the whole's optimum is its own.
        relaxation.start_from(Basis(self._basis.rows[rows], self._basis.columns[columns]))
        _branch_and_bound(relaxation, search, BLOCK_NODES, slack=slack, root=Point(root.x[columns], 0.0))
        return search, columns

    def trade(self, block: int, x: np.ndarray) -> float:
        """How far a microgrid's use of the joining rows is from the LP's."""
        moved = (x - self._root.x) * (self._program.block == block)
        return abs(self._program.use(moved)[self._row_block < 0]).sum()


def _by_microgrid(whole: Relaxation, root: Point, gap: float, search: Search) -> None:
    program, priced = whole.program, _Priced(whole, root)
    # Often the LP's bound is good enough, and a unit that is partly on may as well be on.
    _search_keeping(program.is_binary, 1.0 * (root.x > TOLERANCE), whole, search, 1, gap)
    if search.gap <= gap:
        return
    blocks = np.unique(program.block[unsettled(program, root.x) & (program.block >= 0)])
    x, allowance = root.x.copy(), 0.9 * gap * abs(root.objective)
    gains: dict[int, float] = {}
    for done, block in enumerate(blocks):
        own, columns = priced.search(block, max(allowance, 0) / (len(blocks) - done), is_joined=False)
        if own.best is None:
            return
        x[columns], gains[block] = own.best.x, own.bound
        allowance -= own.objective - own.bound
    bound = root.objective + sum(gains.values())
    search.prove(bound)
    _search_keeping(program.is_binary, x, whole, search, BLOCK_NODES, gap)

    # Mostly one microgrid is to blame for what is left: it trades more, or less, than the prices hold for.
    for block in sorted(blocks, key=lambda block: -priced.trade(block, x)) if search.gap > gap else ():
        own, columns = priced.search(block, max(allowance, 0) / 2, is_joined=True)
        search.prove(bound - gains[block] + own.bound)
        if own.best:
            x[columns] = np.where(program.block[columns] == block, own.best.x, x[columns])
            _search_keeping(program.is_binary, x, whole, search, BLOCK_NODES, gap)
        if search.gap <= gap:
            return

    if gap < search.gap <= NEARBY_GAPS * gap and is_wide(program, root):
        is_agreed = program.is_binary & (abs(x - root.x) <= TOLERANCE)
        _search_keeping(is_agreed, x, whole, search, NEARBY_NODES, gap)


def _search_keeping(
    kept: np.ndarray, x: np.ndarray, whole: Relaxation, search: Search, max_nodes: int, gap: float
) -> None:
    """Look for a better point with the `kept` binaries as in `x`. Its bound says nothing of other points."""
    if search.gap <= gap:
        return
    program, narrow = whole.program, Search(search.best)
    lower, upper = (np.where(kept, x.round(), side) for side in (program.lower, program.upper))
    _branch_and_bound(whole, narrow, max_nodes, gap=gap / 10, within=(lower, upper))
    search.offer(narrow.best)


def _branch_and_bound(
    relaxation: Relaxation,
    search: Search,
    max_nodes: int,
    *,
    gap: float = 0.0,
    slack: float = 0.0,
    within: Bounds | None = None,
    root: Point | None = None,
) -> None:
    """Dive from the node of least bound, until none can beat the best point by `gap` or by `slack`.

    `root` is the first node's optimum, if that is known.
    """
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
        if point := root if root and number == 1 else relaxation.solve(*node.bounds):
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
        if not waiting or (number == TRIAL_NODES and _is_hopeless(program, root, waiting[0][0], search)):
            break
    # A dive that was cut short has the bound of its sibling, which is waiting.
    search.prove(min(closed_bound, search.objective, waiting[0][0] if waiting else np.inf))


def _is_hopeless(program: Program, root: Point | None, bound: float, search: Search) -> bool:
    if root is None:
        return search.best is None
    has_stalled = bound - root.objective < LEAST_PROGRESS * (search.objective - root.objective)
    return has_stalled and _fractional_count(program, root) > FEW_FRACTIONAL
