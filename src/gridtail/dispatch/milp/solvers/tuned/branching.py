"""Where to split a node of a search tree: at the binary that has raised the bound most on both sides."""

from typing import NamedTuple

import numpy as np

from gridtail.dispatch.milp.solvers.tuned.highs import Point
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE, Program

Bounds = tuple[np.ndarray, np.ndarray]


class Move(NamedTuple):
    """A binary, fixed at `side`, and the LP's optimum before that."""

    column: int
    side: int
    distance: float
    objective: float


class Node(NamedTuple):
    bounds: Bounds
    move: Move | None = None


def unsettled(program: Program, x: np.ndarray) -> np.ndarray:
    """The columns that are fractional, or in a broken pair."""
    columns = _is_fractional(program, x)
    columns[program.pairs[:, program.overlap(x) > TOLERANCE]] = True
    return columns


class Brancher:
    """It learns pseudocosts within one tree: what moving each binary down, or up, by 1 adds to the bound."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._gains, self._tries = np.zeros((2, 2, len(program.cost)))
        self._all_gains, self._all_tries = np.full((2, 1), TOLERANCE), np.zeros((2, 1))

    def learn(self, move: Move, point: Point) -> None:
        gain = max(point.objective - move.objective, 0) / move.distance
        self._gains[move.side, move.column] += gain
        self._tries[move.side, move.column] += 1
        self._all_gains[move.side] += gain
        self._all_tries[move.side] += 1

    def children(self, point: Point, bounds: Bounds) -> tuple[Node, Node] | None:
        """Two nodes that exclude only infeasible points, this among them. The likelier comes first."""
        program, x = self._program, point.x
        fractional = np.flatnonzero(_is_fractional(program, x))
        if len(fractional):
            column = self._best(fractional, x[fractional])
            up, down = (Move(column, side, abs(side - x[column]), point.objective) for side in (1, 0))
            return Node(_fixed(bounds, column, 1), up), Node(_fixed(bounds, column, 0), down)
        overlap = program.overlap(x)
        if overlap.max(initial=0) > TOLERANCE:
            smaller, larger = sorted(program.pairs[:, overlap.argmax()], key=lambda column: x[column])
            return Node(_fixed(bounds, smaller, 0)), Node(_fixed(bounds, larger, 0))
        return None

    def _best(self, columns: np.ndarray, values: np.ndarray) -> int:
        tries, usual = self._tries[:, columns], self._all_gains / np.maximum(self._all_tries, 1)
        down, up = np.where(tries, self._gains[:, columns] / np.maximum(tries, 1) + TOLERANCE, usual)
        scores = down * values * up * (1 - values)
        # A unit is often partly on for a run of steps. Its middle splits the run best.
        run = columns[scores >= (1 - TOLERANCE) * scores.max()]
        return run[len(run) // 2]


def _is_fractional(program: Program, x: np.ndarray) -> np.ndarray:
    return program.is_binary & (np.abs(x - x.round()) > TOLERANCE)


def _fixed(bounds: Bounds, column: int, value: int) -> Bounds:
    """At 1 by its lower bound, or at 0 by its upper."""
    lower, upper = bounds
    moved = (lower if value else upper).copy()
    moved[column] = value
    return (moved, upper) if value else (lower, moved)
