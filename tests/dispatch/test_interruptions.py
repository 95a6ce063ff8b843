"""Shared shedding is cut into spells, in which the same customers are always the first to go."""

from itertools import groupby

import numpy as np
import pytest
from grid_cases import GENERATOR, microgrid, small_system, solve_one

from gridtail.dispatch.interruptions import _pieces, _spells

CUSTOMERS = 6  # at each place


@pytest.mark.parametrize("seed", range(10))
def test_the_spells_are_those_of_each_customer_taken_alone(seed):
    rng = np.random.default_rng(seed)
    out = rng.integers(-2, CUSTOMERS + 1, (3, 12, 5)).clip(min=0)  # events × hours × places
    out[:, :, 1] = np.where(rng.random((3, 12)) < 0.7, out[:, :, 0], out[:, :, 1])
    kwh = rng.uniform(1, 2, (3, 12, 3))  # events × hours × priorities, for a whole place
    rows = []
    for event, hour in np.ndindex(3, 12):
        for count, places in groupby(range(5), out[event, hour].__getitem__):
            first, *others = places
            rows += [(event, hour, first, first + 1 + len(others), count / CUSTOMERS)] * bool(count)
    event, hour, first, stop, share = map(np.array, zip(*rows, strict=True))
    times = {"event": event, "start_h": hour, "end_h": hour + 1}
    spells = _spells(
        _pieces(**times, first=first, stop=stop, share=share, shed=kwh[event, hour] * share[:, None])
    )

    for event, place in np.ndindex(3, 5):
        expected = {}
        for customer in range(CUSTOMERS):
            runs = groupby(range(12), (out[event, :, place] > customer).__getitem__)
            for number, hours in enumerate([list(hours) for is_out, hours in runs if is_out]):
                span, own = (hours[0], hours[-1] + 1), np.r_[1, number == 0, kwh[event, hours].sum(axis=0)]
                expected[span] = expected.get(span, 0) + own / CUSTOMERS
        own = spells[(spells["event"] == event) & (spells["first"] <= place) & (place < spells["stop"])]
        assert sorted(own[["start_h", "end_h"]].tolist()) == sorted(expected)
        for spell in own:
            found = [spell["share"], spell["first_share"], *spell["shed"]]
            assert found == pytest.approx(expected[spell["start_h"], spell["end_h"]])


def test_customers_who_are_shed_in_two_peaks_are_interrupted_twice():
    system = small_system(microgrid(generators=[GENERATOR | {"max_kw": 60}]), load=[1, 0.75, 1, 0.5])
    solved = solve_one(system, 1, 0, 4)  # 40, 20, 40 and none of the 100 are out
    assert (solved.customers_out, solved.customer_interruptions, solved.customer_hours) == pytest.approx(
        (40, 60, 100)
    )
