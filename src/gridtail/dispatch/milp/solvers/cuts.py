"""Solve a `Program` that has cones. docs/model.md has the method.

Tangents below the cones relax the AC model, so any bound that is found with them is a proof. They also let
a line lose more than it really would. Where a schedule gains by that, tangents are held as equalities. That
finds a true schedule, and proves nothing.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridtail.dispatch.milp.solvers.tangents import ProgramCones, Tangents
from gridtail.dispatch.milp.solvers.task import Deadline, Status
from gridtail.dispatch.milp.solvers.tuned.branching import unsettled
from gridtail.dispatch.milp.solvers.tuned.highs import Point, Relaxation, Undecided
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE, Program, Rows
from gridtail.dispatch.milp.solvers.tuned.search import Search

MOST_SEARCHES, MOST_HELD_SEARCHES, MOST_LPS = 6, 8, 40
LAST_LPS_S = 2.0  # past the time limit, to bring the search's best point onto the cones
SHORTER, NUDGE = 0.7, np.array([[0.5], [0.5], [0.001]])  # in kW, kvar and per unit
ANY_REACH, NO_TANGENTS = np.full((3, 1), np.inf), Tangents()

# From a relaxation, its optimum, what gives the rows that it has gained, and the gap to reach.
Searcher = Callable[[Relaxation, Point | None, Callable[[], list[Rows]], float], tuple[Status, Search]]


class _Cutting(Relaxation):
    """It gains tangents wherever its optimum is a schedule that lacks losses, and so a tree finds none such.

    The `held` tangents are equalities, which may dip below 0. Their P, Q and w move by `reach` at most.
    """

    def __init__(
        self,
        cutter: "Cutter",
        held: Tangents = NO_TANGENTS,
        reach: np.ndarray = ANY_REACH,
    ) -> None:
        self._cutter, self._cones, self._held = cutter, cutter.cones, held
        program, own = cutter.program, cutter.cones.columns[:3, held.cone]
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[self._cones.columns[3, held.cone]] = -np.inf
        np.maximum.at(lower, own[own >= 0], (held.members[:3] - reach)[own >= 0])
        np.minimum.at(upper, own[own >= 0], (held.members[:3] + reach)[own >= 0])
        program = replace(program, lower=lower, upper=upper).with_rows(*self.cuts())
        # Scaled by its first rows, an LP takes the later ones a third slower, and now and then fails.
        super().__init__(program, cutter.deadline, simplex_scale_strategy=0)

    def cuts(self) -> list[Rows]:
        below = self._cutter.cuts.without(self._held.cone)
        return [self._cones.rows(below), self._cones.rows(self._held, are_equal=True)]

    def solve(self, lower: np.ndarray, upper: np.ndarray, is_root: bool = False) -> Point | None:
        for _ in range(MOST_LPS):
            point = super().solve(lower, upper)
            if point is None or (not is_root and unsettled(self.program, point.x).any()):
                return point
            missing = np.setdiff1d(self._cones.errors(point.x)[0], self._held.cone)
            if not len(missing):
                return point
            self.cut(self._cones.tangents_at(point.x, missing))
        raise Undecided

    def solve_like(self, like: Point) -> Point | None:
        """With its binaries and, where an either/or would be broken, its choice."""
        program = self.program
        lower, upper = (
            np.where(program.is_binary, like.x.round(), side) for side in (program.lower, program.upper)
        )
        while (point := self.solve(lower, upper)) and (program.overlap(point.x) > TOLERANCE).any():
            both, upper = program.pairs[:, program.overlap(point.x) > TOLERANCE], upper.copy()
            flows = np.where(like.x[both].max(axis=0) > TOLERANCE, like.x[both], point.x[both])
            upper[np.choose(flows.argmin(axis=0), both)] = 0
        return point

    def cut(self, tangents: Tangents) -> None:
        if len(tangents.cone):
            self._cutter.cuts = self._cutter.cuts.plus(tangents)
            self.add(self._cones.rows(tangents))


class Cutter:
    def __init__(self, program: Program, cones: ProgramCones, deadline: Deadline, search: Searcher) -> None:
        self.program, self.cones, self.deadline = cones.bounded(cones.charged(program)), cones, deadline
        self.cuts, self._search, self._found = NO_TANGENTS, search, Search()

    def solve(self, gap: float) -> tuple[Status, Search]:
        """The best point in the search is on the cones."""
        status: Status = "error"
        with suppress(Undecided):
            status, false_point = self._by_cuts(gap)
            if false_point:
                self._by_holding(false_point, gap)
        if self._found.gap <= gap:
            return "optimal", self._found
        if status == "time_limit" or not self.deadline.remaining_s:
            return "time_limit", self._found
        if self._found.best:
            return "feasible", self._found
        return "infeasible" if status == "infeasible" else "unsettled", self._found

    def _by_cuts(self, gap: float) -> tuple[Status, Point | None]:
        """How the last search ended, and its point if that has false losses."""
        relaxation = _Cutting(self)
        for _ in range(MOST_SEARCHES):
            status, search = self._searched(relaxation, gap)
            if status == "time_limit":
                relaxation.deadline = Deadline(LAST_LPS_S)
            self._found.prove(search.bound)
            if not (point := search.best):
                break
            count = len(self.cuts.cone)
            if len(self.cones.errors(point.x)[0]):  # HiGHS's own search adds no tangents
                point = relaxation.solve_like(point)
            if point and len(self.cones.errors(point.x)[1]):
                return status, point
            self._found.offer(point)
            if self._found.gap <= gap or status == "time_limit":
                break
            # Or the next search makes the same mistake in another step.
            relaxation.cut(self.cones.in_every_step(Tangents(*(each[..., count:] for each in self.cuts))))
        return status, None

    def _by_holding(self, near: Point, gap: float) -> None:
        """Until a search with the latest tangents has nothing better than a point that is true."""
        held = NO_TANGENTS
        for _ in range(MOST_HELD_SEARCHES):
            point, latest = self._true_point(near)
            self._found.offer(point)
            if self._found.gap <= gap:
                return
            held = latest.plus(self.cones.tangents_at(near.x, held.without(latest.cone).cone))
            best = self._searched(_Cutting(self, held), gap)[1].best
            if not best or self._found.objective - best.objective <= gap * abs(best.objective):
                return
            near = best

    def _true_point(self, near: Point) -> tuple[Point | None, Tangents]:
        """With the binaries of `near`. Tangents are held in the steps that need it, and renewed."""
        held, reach = NO_TANGENTS, ANY_REACH
        for number in range(MOST_LPS):
            if not (point := _Cutting(self, held, reach).solve_like(near)):
                break
            missing, false = self.cones.errors(point.x)
            if not len(missing) + len(false):
                return point, held
            renewed = self.cones.tangents_at(point.x, np.append(held.cone, np.setdiff1d(false, held.cone)))
            reach = ANY_REACH
            if not len(false):  # tangents can send the point back and forth, so each move is shorter
                moved = abs(renewed.members - held.members)[:3].max(axis=1, keepdims=True)
                reach = SHORTER * moved + SHORTER**number * NUDGE
            held = renewed
        return None, held

    def _searched(self, relaxation: _Cutting, gap: float) -> tuple[Status, Search]:
        root = relaxation.solve(relaxation.program.lower, relaxation.program.upper, is_root=True)
        return self._search(relaxation, root, relaxation.cuts, gap / 2)
