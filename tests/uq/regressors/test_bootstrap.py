"""Intervals of quantiles, for both surrogates."""

import numpy as np
import pytest

from gridtail import StackedSurrogate, TemperedPCE

both = pytest.mark.parametrize("kind", [TemperedPCE, StackedSurrogate])
pytestmark = pytest.mark.filterwarnings("error")


def limit_binds(x):
    """In 3% of the rows. Its P99 is 3.107."""
    return x[:, 0] + 20 * np.maximum(x[:, 0] + x[:, 1] - 1.75, 0)


@both
def test_a_quantile_past_the_runs_has_no_upper_bound(kind):
    estimates = []
    for seed in range(4):
        x = np.random.default_rng(seed).random((10_000, 2))
        found = kind().fit(x[:50], limit_binds(x[:50])).quantiles([0.5, 0.99], x)
        assert found.bounded.tolist() == [True, False]
        assert found.low[1] <= 3.107 < found.high[1] == np.inf
        estimates.append(found.estimate[1])
    assert min(estimates) < 1  # no run of some seed met the limit


@pytest.mark.parametrize(
    ("rows", "confidence", "is_bounded"), [(58, 0.9, False), (59, 0.9, True), (59, 0.95, False)]
)
def test_an_end_opens_below_the_runs_that_an_order_statistic_needs(rows, confidence, is_bounded):
    x = np.random.default_rng(0).random((rows, 1))
    pce = TemperedPCE(degree=1).fit(np.tile(x, (2, 1)), np.tile(x[:, 0], 2))  # a repeat is no further run
    found = pce.quantiles([0.05, 0.95], confidence=confidence)
    assert found.bounded.tolist() == np.isfinite([found.low[0], found.high[1]]).tolist() == [is_bounded] * 2
    assert np.isfinite([found.high[0], found.low[1]]).all()


def test_an_open_end_stops_at_a_bound_that_was_given_but_not_at_one_that_was_guessed():
    x = np.random.default_rng(0).random((30, 1))
    assert TemperedPCE().fit(x, np.zeros(30)).quantiles(0.99).high == np.inf
    assert TemperedPCE(bounds=(0, 7)).fit(x, np.zeros(30)).quantiles(0.99).high == 7


def test_many_runs_that_were_chosen_away_from_a_tail_do_not_bound_it():
    x = np.random.default_rng(0).random((5000, 2))
    runs = x[x[:, 0] > 0.15][:100]
    found = TemperedPCE(degree=1).fit(runs, runs[:, 0], X_population=x).quantiles([0.05, 0.95])
    assert found.bounded.tolist() == [False, True]


def test_from_the_runs_alone_an_interval_has_the_sampling_error_of_each_input():
    """The median of a sum of normals moves with the mean of each, by 1 / √runs."""
    x = np.random.default_rng(0).normal(size=(400, 4))
    found = TemperedPCE(degree=1).fit(x, x.sum(axis=1)).quantiles(0.5)
    assert found.high - found.low == pytest.approx(1.25 * 2 * 1.645 * np.sqrt(4 / 400), rel=0.2)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::gridtail.uq.regressors.coverage.ExtrapolationWarning")
@both
def test_intervals_hold_on_runs_that_were_aimed_at_a_tail(kind):
    def model(x):
        return np.exp(x[:, 0]) + np.abs(x[:, 1] + x[:, 2]) + np.abs(x[:, 0] - x[:, 2])

    rng, levels, held = np.random.default_rng(0), [0.25, 0.5, 0.9], []
    truth = np.quantile(model(rng.uniform(-1, 1, (500_000, 3))), levels)
    for _ in range(15):
        x = rng.uniform(-1, 1, (4000, 3))
        runs = np.r_[x[:25], x[25:][x[25:, 0] > 0.6][:35]]
        found = kind().fit(runs, model(runs), X_population=x).quantiles(levels)
        held.append((found.low <= truth) & (truth <= found.high) & found.bounded)
    assert np.mean(held) >= 0.87
