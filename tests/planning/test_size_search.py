"""The search against brute force, on responses that are formulas."""

import numpy as np
import pytest

from gridtail.planning.sizing.screen import Screen
from gridtail.planning.sizing.search import Search
from gridtail.planning.sizing.space import Space
from gridtail.study.sizing_section import Size

COUNT, ALLOWED = 600, 0.05


class Formula:
    """`copes(sizes, need, luck)` says whether each scenario comes through."""

    count = COUNT

    def __init__(self, copes, seed):
        rng = np.random.default_rng(seed)
        self.copes, self.need, self.luck = copes, rng.lognormal(0, 0.2, COUNT), rng.random(COUNT)
        weights = rng.uniform(0.5, 1.5, COUNT)
        self.weights, self.runs = weights / weights.sum(), 0

    def shares(self, _point):
        return self.weights

    def fails(self, point, rows):
        self.runs += len(rows)
        return ~self.copes(point, self.need[rows], self.luck[rows])

    def failing(self, points):
        """Of points × sizes."""
        return ~self.copes(points.T[:, :, None], self.need, self.luck) @ self.weights


def ranged(cost_each, high=10, low=0):
    return Size(min=low, max=high, cost_each=cost_each)


CASES = {
    "each does less the more there is": (
        [ranged(3), ranged(1)],
        lambda x, need, _: np.sqrt(x[0] * x[1]) > 2 * need,
    ),
    "one can stand in for the other": ([ranged(3), ranged(2)], lambda x, need, _: 2 * x[0] + x[1] > 5 * need),
    "two are of use only together": (
        [ranged(1), ranged(1), ranged(5)],
        lambda x, need, _: np.minimum(x[0], x[1] / 2) + x[2] > 2 * need,
    ),
    "a larger generator burns more": (
        [ranged(1, 12), ranged(0.01, 40)],
        lambda x, need, _: (x[1] > 2 * need) & (x[0] > need + x[1]),
    ),
    "a free key is best in the middle": (
        [ranged(1), ranged(0, 1)],
        lambda x, need, _: x[0] > need * (2 + 20 * (x[1] - 0.3) ** 2),
    ),
    "smaller is dearer": ([ranged(1), ranged(-2, 6, 1)], lambda x, need, _: x[0] > need * x[1] ** 2 / 4),
    "a second unit is needed and burns idle": (
        [ranged(1), Size(choices=[1, 2, 3], cost_each=0.1)],
        lambda x, need, luck: (luck > 0.1 ** x[1]) & (x[0] > need * (2 + x[1])),
    ),
    "a dearer choice saves more than it costs": (
        [ranged(1), Size(choices=[1, 2, 3], cost_each=0.5)],
        lambda x, need, _: x[0] > 5 * need / x[1],
    ),
}


def space_of(sizes):
    return Space.of({f"size {number}": size for number, size in enumerate(sizes)})


def grid_of(space):
    each = round(15_000 ** (1 / max(len(space.continuous), 2)))
    values = [np.linspace(*axis.values, each) if axis.is_continuous else axis.values for axis in space.axes]
    return np.stack(np.meshgrid(*values), axis=-1).reshape(-1, len(values))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize("case", CASES)
def test_the_answer_meets_the_target_and_no_point_of_a_grid_is_cheaper(case, seed):
    space, scenarios = space_of(CASES[case][0]), Formula(CASES[case][1], seed)
    search = Search(space, Screen(scenarios), slack=0)
    found, grid = search.cheapest(ALLOWED), grid_of(space)
    assert search.is_met
    assert scenarios.failing(np.array([found.point]))[0] == pytest.approx(found.failing)
    assert found.failing <= ALLOWED
    cheapest = min(map(space.cost, grid[scenarios.failing(grid) <= ALLOWED]))
    assert space.cost(found.point) <= cheapest + 0.01 * abs(cheapest)
    assert scenarios.runs < 100 * COUNT


def test_where_nothing_meets_it_the_answer_is_the_cheapest_of_the_best():
    sizes = [ranged(1), Size(choices=[1, 2], cost_each=1)]
    scenarios = Formula(lambda x, need, luck: (luck > 0.2 / x[1]) & (x[0] > need), 0)
    search = Search(space_of(sizes), Screen(scenarios), slack=0)
    found, is_lucky = search.cheapest(ALLOWED), scenarios.luck > 0.1
    assert not search.is_met
    assert found.failing == pytest.approx(scenarios.weights @ ~is_lucky)
    assert found.point == pytest.approx((scenarios.need[is_lucky].max(), 2), rel=0.003)


def test_a_scenario_that_fails_between_two_sizes_that_carry_it_is_not_overlooked():
    def copes(x, need, luck):
        is_in_gap = (luck < 0.2) & (np.abs(x[0] - edge) < 0.03)
        return (x[0] > need) & ~is_in_gap

    edge = np.inf
    edge = Search(space_of([ranged(1)]), Screen(Formula(copes, 0)), slack=0).cheapest(ALLOWED).point[0]
    scenarios = Formula(copes, 0)
    found = Search(space_of([ranged(1)]), Screen(scenarios), slack=0).cheapest(ALLOWED)
    assert scenarios.failing(np.array([found.point]))[0] <= ALLOWED
    assert found.point[0] == pytest.approx(edge + 0.03, rel=0.003)
