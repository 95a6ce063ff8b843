"""The cheapest sizes at which no more than a given share of a sample fails.

Listed sizes are tried in every combination that could be cheaper. Continuous ones are cut by bisection, and
money is moved between them in halving steps. Neither takes a larger size to be a safer one.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import permutations

import numpy as np

from gridtail.planning.sizing.screen import Look, Screen
from gridtail.planning.sizing.space import Point, Space

STEPS = (1, 1 / 2, 1 / 4, 1 / 8, 1 / 16, 1 / 32)  # the shares of one size's money that are moved to another
FACTORS = (
    1 / 2,
    1 / 4,
    1 / 8,
    1 / 16,
    0,
    3 / 4,
    7 / 8,
    9 / 8,
    3 / 2,
    2,
)  # by which a size is varied for a start
CLIMBS = 3
PRECISION = 0.003  # the share of a size within which it is found
SAVING = 0.005  # the least that an exchange must save, of the money in continuous sizes
FLOOR_MARGIN = 0.03  # by which a small sample may have overstated that money
ROUNDING = 1e-12  # of a sum of shares


@dataclass
class Search:
    """
    Attributes
    ----------
    slack
        The share by which more scenarios may fail an answer than the search had foreseen.
    starts
        For each of the space's bases, where an earlier search ended. This one writes to it too.
    floors
        What each base cost at an easier level. One that is then already too dear is passed over.
    costs
        The floors for a harder level, once this search has run.
    is_met
        Whether the last search found sizes that keep to what it allowed.
    """

    space: Space
    screen: Screen
    slack: float
    starts: dict[Point, Point] = field(default_factory=dict)
    floors: Mapping[Point, float] = field(default_factory=dict)
    costs: dict[Point, float] = field(default_factory=dict)
    steps: tuple[float, ...] = STEPS
    is_met: bool = False

    def cheapest(self, allowed: float) -> Look:
        """If nothing keeps to `allowed`, the cheapest of what comes nearest. It holds on the whole sample."""
        while True:
            found = self.presumed_cheapest(allowed)
            claimed = max(allowed, found.failing)
            failing = self.screen.learn(found, most=2 * claimed + 10 / self.screen.scenarios.count)
            if failing <= claimed * (1 + self.slack) + ROUNDING:
                return self.screen.look(found.point)

    def presumed_cheapest(self, allowed: float) -> Look:
        """As `cheapest`, by the hard scenarios alone."""
        allowed += ROUNDING
        best, nearest, self.costs = None, [], dict(self.floors)
        for base in sorted(self.space.bases(), key=self._floor):
            if best and self._floor(base) >= self.space.cost(best.point):
                break
            start = self._start(base, allowed)
            if start.failing > allowed:
                nearest.append(start)
                self.starts[base] = start.point
                continue
            found = self._cheapened(start, allowed)
            self.starts[base], self.costs[base] = found.point, self.space.cost(found.point)
            if not best or self.space.cost(found.point) < self.space.cost(best.point):
                best = found
        self.is_met = best is not None
        if best:
            return best
        least = min(start.failing for start in nearest) + ROUNDING
        equals = (self._cheapened(start, least) for start in nearest if start.failing <= least)
        return min(equals, key=lambda found: self.space.cost(found.point))

    def _floor(self, base: Point) -> float:
        bare = self.space.cost(base)
        return bare + (1 - FLOOR_MARGIN) * (self.floors.get(base, bare) - bare)

    def _start(self, base: Point, allowed: float) -> Look:
        """Any sizes with this base that keep to `allowed`, or else those that come nearest."""
        space, earlier = self.space, self.starts.get(base)
        for share in (0, 1 / 64, 1 / 8) if earlier else ():
            if (look := self.screen.look(space.raised(earlier or base, share), allowed)).failing <= allowed:
                return look
        best = self.screen.look(space.raised(base, 1))
        for _ in range(CLIMBS):
            before = best
            for number in space.continuous:
                centre, cheap = best.point, base[number]
                for factor in FACTORS:
                    if best.failing <= allowed:
                        return best
                    point = space.moved(centre, {number: cheap + factor * (centre[number] - cheap)})
                    look = self.screen.look(point, best.failing - ROUNDING)
                    best = look if look.failing < best.failing - ROUNDING else best
            if best is before:
                break
        return best

    def _cheapened(self, best: Look, allowed: float) -> Look:
        for number in self.space.continuous:
            best = self._cut(best, number, allowed)
        for step in self.steps:
            while better := self._exchanged(best, step, allowed):
                best = better
        for number in self.space.continuous:
            best = self._cut(best, number, allowed)
        return best

    def _exchanged(self, best: Look, step: float, allowed: float) -> Look | None:
        """The first exchange that is cheaper and still keeps to `allowed`, with what gave cut further."""
        for givers, point in self._exchanges(best.point, step):
            if self.space.cost(point) >= self.space.cost(best.point):
                continue
            if (look := self.screen.look(point, allowed)).failing <= allowed:
                for number in givers:
                    look = self._cut(look, number, allowed)
                return look
        return None

    def _exchanges(self, point: Point, step: float) -> Iterator[tuple[list[int], Point]]:
        """The sizes that give, and the result: from one size to another, and between one and all the rest."""
        space, axes = self.space, self.space.axes
        priced = [number for number in space.continuous if axes[number].cost_each]
        spent = {number: space.spent(point, number) for number in priced}
        saving = SAVING * sum(spent.values())

        def paid(amounts: dict[int, float]) -> dict[int, float]:
            return {n: point[n] + amount / axes[n].cost_each for n, amount in amounts.items()}

        sides = [([giver], [taker]) for giver, taker in permutations(priced, 2)]
        for one in priced if len(priced) > 2 else ():
            rest = [number for number in priced if number != one]
            sides += [([one], rest), (rest, [one])]
        for givers, takers in sides:
            given = {number: -step * spent[number] for number in givers}
            if (freed := -sum(given.values()) - saving) > 0:
                yield givers, space.moved(point, paid(given | dict.fromkeys(takers, freed / len(takers))))

        # A size that is free takes no money, and may be better either way.
        for free in sorted(set(space.continuous) - set(priced)):
            for giver in (number for number in priced if spent[number] >= saving > 0):
                for sign in (1, -1):
                    nudged = point[free] + sign * step * (axes[free].dear - axes[free].cheap)
                    yield [giver], space.moved(point, paid({giver: -saving}) | {free: nudged})

    def _cut(self, kept: Look, number: int, allowed: float) -> Look:
        """One size lowered by bisection, between a value that keeps to `allowed` and one that does not."""
        axis, point = self.space.axes[number], kept.point

        def at(value: float) -> Point:
            return self.space.moved(point, {number: value})

        def is_near(one: float, other: float) -> bool:
            return bool(np.isclose(one, other, PRECISION, 1e-9 * abs(axis.dear - axis.cheap)))

        # Cuts grow until one fails, so that the bracket is narrow where little can be cut.
        for share in (PRECISION, 1 / 64, 1 / 16, 1 / 4, 1 / 2, 1):
            value = point[number] + share * (axis.cheap - point[number])
            if (lost := self.screen.look(at(value), allowed)).failing > allowed:
                break
            kept = lost
        else:
            return kept
        while not is_near(*(ends := (lost.point[number], kept.point[number]))):
            if (middle := at(sum(ends) / 2)) in (lost.point, kept.point):
                break
            look = self.screen.look(middle, between=(lost, kept))
            lost, kept = (look, kept) if look.failing > allowed else (lost, look)
        return kept
