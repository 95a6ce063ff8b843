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
from gridtail.dispatch.milp.solvers.tuned.highs import Point, Relaxation, Undecided
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE, Program, Rows
from gridtail.dispatch.milp.solvers.tuned.search import Search

MOST_SEARCHES, MOST_HELD_SEARCHES, MOST_LPS = 6, 8, 40
SHORTER, NUDGE = 0.7, np.array([[0.5], [0.5], [0.001]])  # in kW, kvar and per unit

# From a relaxation, its optimum, the rows that it has more than the program, and the gap to reach.
Searcher = Callable[[Relaxation, Point | None, list[Rows], float], tuple[Status, Search]]


class Cutter:
    def __init__(self, program: Program, cones: ProgramCones, deadline: Deadline, search: Searcher) -> None:
        self._program, self._cones, self._deadline, self._search = (
            cones.charged(program),
            cones,
            deadline,
            search,
        )
        self._cuts, self._found = Tangents(), Search()

    def solve(self, gap: float) -> tuple[Status, Search]:
        """The best point in the search is on the cones."""
        status: Status = "error"
        with suppress(Undecided):
            status, false_point = self._by_cuts(gap)
            if false_point:
                self._program = self._cones.bounded(self._program)
                status, false_point = self._by_cuts(gap)
            if false_point:
                self._by_holding(false_point, gap)
        if self._found.gap <= gap:
            return "optimal", self._found
        if not self._deadline.remaining_s:
            return "time_limit", self._found
        if self._found.best:
            return "feasible", self._found
        return "infeasible" if status == "infeasible" else "unsettled", self._found

    def _by_cuts(self, gap: float) -> tuple[Status, Point | None]:
        """How the last search ended, and its point if that has false losses."""
        relaxation, shared = self._relaxation(Tangents()), None
        for _ in range(MOST_SEARCHES):
            if shared is not None:  # or the next search makes the same mistake in another step
                self._add(
                    relaxation,
                    self._cones.in_every_step(Tangents(*(each[..., shared:] for each in self._cuts))),
                )
            status, search = self._searched(relaxation, Tangents(), gap)
            self._found.prove(search.bound)
            if not search.best or self._found.gap <= gap:
                break
            shared = len(self._cuts.cone)
            if point := self._cut(relaxation, Tangents(), search.best):
                if len(self._cones.errors(point.x)[1]):
                    return status, point
                self._found.offer(point)
            if self._found.gap <= gap:
                break
        return status, None

    def _by_holding(self, near: Point, gap: float) -> None:
        """Until a search with the latest tangents has nothing better than a point that is true."""
        held = Tangents()
        for _ in range(MOST_HELD_SEARCHES):
            point, latest = self._true_point(near)
            self._found.offer(point)
            if self._found.gap <= gap:
                return
            held = latest.plus(self._cones.tangents_at(near.x, held.without(latest.cone).cone))
            best = self._searched(self._relaxation(held), held, gap)[1].best
            if not best or self._found.objective - best.objective <= gap * abs(best.objective):
                return
            near = best

    def _true_point(self, near: Point) -> tuple[Point | None, Tangents]:
        """With the binaries of `near`. Tangents are held in the steps that need it, and renewed."""
        held, reach = Tangents(), np.full((3, 1), np.inf)
        for number in range(MOST_LPS):
            point = self._cut(self._relaxation(held, reach), held, near)
            if point is None:
                break
            missing, false = self._cones.errors(point.x)
            if not len(missing) + len(false):
                return point, held
            renewed = self._cones.tangents_at(point.x, np.append(held.cone, np.setdiff1d(false, held.cone)))
            # Tangents alone can send the point back and forth, so each move is shorter than the last.
            reach = np.full((3, 1), np.inf)
            if not len(false):
                moved = abs(renewed.members - held.members)[:3].max(axis=1, keepdims=True)
                reach = SHORTER * moved + SHORTER**number * NUDGE
            held = renewed
        return None, held

    def _searched(self, relaxation: Relaxation, held: Tangents, gap: float) -> tuple[Status, Search]:
        root = self._cut(relaxation, held)
        return self._search(relaxation, root, self._rows(held), gap / 2)

    def _cut(self, relaxation: Relaxation, held: Tangents, like: Point | None = None) -> Point | None:
        """Add tangents until no step lacks losses. With `like`, keep its binaries and its either/ors."""
        program = relaxation.program
        lower, upper = program.lower, program.upper
        if like:
            lower, upper = (np.where(program.is_binary, like.x.round(), side) for side in (lower, upper))
        for _ in range(MOST_LPS):
            if (point := relaxation.solve(lower, upper)) is None:
                return None
            missing = self._cones.tangents_at(
                point.x, np.setdiff1d(self._cones.errors(point.x)[0], held.cone)
            )
            both = program.pairs[:, program.overlap(point.x) > TOLERANCE]
            if like and both.size:
                was, now = like.x[both], point.x[both]
                upper = upper.copy()
                upper[np.choose(np.where(was.max(axis=0) > TOLERANCE, was, now).argmin(axis=0), both)] = 0
            elif not len(missing.cone):
                return point
            self._add(relaxation, missing)
        return None

    def _add(self, relaxation: Relaxation, cuts: Tangents) -> None:
        if len(cuts.cone):
            self._cuts = self._cuts.plus(cuts)
            relaxation.add(self._cones.rows(cuts))

    def _rows(self, held: Tangents) -> list[Rows]:
        return [self._cones.rows(self._cuts.without(held.cone)), self._cones.rows(held, are_equal=True)]

    def _relaxation(self, held: Tangents, reach: np.ndarray | float = np.inf) -> Relaxation:
        """P, Q and w stay within `reach` of where their tangent is held, which may dip below 0."""
        lower, upper, columns = self._program.lower.copy(), self._program.upper.copy(), self._cones.columns
        lower[columns[3, held.cone]] = -np.inf
        own = columns[:3, held.cone]
        np.maximum.at(lower, own[own >= 0], (held.members[:3] - reach)[own >= 0])
        np.minimum.at(upper, own[own >= 0], (held.members[:3] + reach)[own >= 0])
        program = replace(self._program, lower=lower, upper=upper).with_rows(*self._rows(held))
        # Scaled by its first rows, an LP takes the later ones a third slower, and now and then fails.
        return Relaxation(program, self._deadline, simplex_scale_strategy=0)
