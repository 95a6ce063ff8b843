"""Judging many candidates on one sample, with few runs.

Most scenarios pass whatever is tried, so a candidate is looked at on the hard ones alone, and the rest are
presumed to pass. That can only flatter it. What the search settles on is then run on all of them, and those
that fail it unforeseen become hard.
"""

from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from gridtail.planning.sizing.space import Point

UNKNOWN, PASSES, FAILS = 0, 1, 2
FEWEST_AT_ONCE = 50  # fewer take no less time
REMEMBERED = 500  # candidates


class Scenarios(Protocol):
    count: int

    def shares(self, point: Point) -> np.ndarray | None:
        """What each stands for, of a total of 1. None if no system has these sizes."""

    def fails(self, point: Point, rows: np.ndarray) -> np.ndarray: ...


class Look(NamedTuple):
    """What is known or presumed of a candidate: the share that fails it, and each scenario's state."""

    point: Point
    failing: float
    states: np.ndarray


class Screen:
    def __init__(self, scenarios: Scenarios) -> None:
        self.scenarios = scenarios
        self._is_hard = np.zeros(scenarios.count, dtype=bool)
        self._is_erratic = np.zeros(scenarios.count, dtype=bool)  # has failed between two sizes that pass
        self._strikes = np.zeros(scenarios.count)  # how often each has failed of late
        self._known = lru_cache(REMEMBERED)(lambda _: np.full(scenarios.count, UNKNOWN, dtype=np.int8))

    def look(self, point: Point, enough: float = np.inf, between: tuple[Look, Look] | None = None) -> Look:
        """On the hard scenarios, and only until more than the share `enough` has failed.

        A scenario that ends alike for both candidates of `between` is presumed to end so for this one.
        """
        states = self._known(point).copy()
        if (shares := self.scenarios.shares(point)) is None:
            return Look(point, np.inf, states)
        if between:
            one, other = (end.states for end in between)
            is_presumed = (states == UNKNOWN) & (one == other) & ~self._is_erratic
            states[is_presumed] = one[is_presumed]
        rows = np.flatnonzero(self._is_hard & (states == UNKNOWN))
        rows = rows[np.argsort(-self._strikes[rows], kind="stable")]
        while (failing := shares @ (states == FAILS)) <= enough and len(rows):
            fewest = np.searchsorted(np.cumsum(shares[rows]), enough - failing) + FEWEST_AT_ONCE
            some, rows = np.split(rows, [fewest])
            states[some] = self._run(point, some)
        return Look(point, float(failing), states)

    def learn(self, look: Look, most: float) -> float:
        """The share that fails when all are run. It stops once the share `most` has failed unforeseen."""
        shares, known = self.scenarios.shares(look.point), self._known(look.point)
        if shares is None:
            return np.inf
        for chunk in np.array_split(np.arange(len(known)), max(min(len(known) // 100, 8), 1)):
            self._run(look.point, chunk[known[chunk] == UNKNOWN])
            is_unforeseen = (known == FAILS) & (look.states != FAILS)
            if shares @ is_unforeseen > most:
                break
        self._is_hard |= is_unforeseen
        self._is_erratic |= is_unforeseen & (look.states == PASSES)
        return float(shares @ (known == FAILS))

    def failures(self, point: Point) -> np.ndarray:
        """Which scenarios fail, with nothing presumed."""
        known = self._known(point)
        self._run(point, np.flatnonzero(known == UNKNOWN))
        return known == FAILS

    def _run(self, point: Point, rows: np.ndarray) -> np.ndarray:
        fails = self.scenarios.fails(point, rows) if len(rows) else np.zeros(0, dtype=bool)
        self._known(point)[rows] = np.where(fails, FAILS, PASSES)
        self._strikes[rows] = self._strikes[rows] / 2 + fails
        return self._known(point)[rows]
