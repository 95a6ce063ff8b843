import numpy as np
import pytest
from scipy import optimize, stats

from gridtail.uq.paired import PairedSample
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample


def sample(values, weights=None, sources=None):
    count = len(values)
    weights = np.ones(count) if weights is None else weights
    one, sources = np.zeros(count, dtype=int), np.full(count, -1) if sources is None else sources
    return WeightedSample(values, Survey(weights / weights.sum(), one, one, sources, one > 0))


def test_a_change_in_the_mean_is_that_of_the_paired_t_test():
    rng = np.random.default_rng(0)
    before, half = rng.lognormal(8, 1, 400), rng.normal(0, 5, 200)
    after = before - 20 + np.concatenate([half, -half])
    expected = stats.ttest_rel(after, before).confidence_interval()
    assert PairedSample(sample(before), sample(after)).mean() == pytest.approx((-20, *expected))


def test_what_changes_only_by_rounding_has_no_change_and_no_uncertainty():
    rng = np.random.default_rng(0)
    values, weights = rng.lognormal(8, 1, 2000), rng.uniform(0.1, 3, 2000)
    pair = PairedSample(sample(values, weights), sample(values * (1 + 1e-13), weights))
    assert {*pair.total(), *pair.quantile(0.95), *pair.cvar(0.95), *pair.passed(0.1), *pair.over(pair)} == {0}


def test_too_few_rows_leave_a_change_in_the_tail_unbounded():
    values = np.arange(30.0)
    pair = PairedSample(sample(values), sample(values / 2))
    assert pair.quantile(0.99)[1:] == pair.cvar(0.99)[1:] == (-np.inf, np.inf)


def test_intervals_hold_the_true_change_where_each_side_has_weights_of_its_own():
    """Losses are exponential, with means of 10 and 8. Both are drawn too high, by different factors."""
    rng, held, widths = np.random.default_rng(1), [], []
    for _ in range(100):
        level = rng.exponential(size=600)
        before, after = (
            sample(mean * stretch * level, np.exp(level * (1 - stretch)))
            for mean, stretch in ((10, 2), (8, 1.8))
        )
        pair, tail = PairedSample(before, after), np.log(20)
        truths = {-2: pair.mean(), -2 * tail: pair.quantile(0.95), -2 * (tail + 1): pair.cvar(0.95)}
        held.append([found.low <= truth <= found.high for truth, found in truths.items()])
        widths.append(np.ptp(pair.mean()) / np.ptp(before.mean()))
    assert np.mean(held, axis=0).min() >= 0.89  # 100 repeats scatter by 0.022
    assert np.mean(widths) < 0.3


def test_intervals_hold_a_change_that_comes_from_a_few_rows():
    """One row in 100 loses a random share less, which is small as a rule: 1/5 on average."""
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        before = rng.lognormal(0, 1, 600)
        after = before * (1 - (rng.random(600) < 0.01) * rng.random(600) ** 4)
        _, low, high = PairedSample(sample(before), sample(after)).mean()
        held.append(low <= -np.exp(0.5) / 500 <= high)
    assert np.mean(held) >= 0.89  # 200 repeats scatter by 0.02. The rows' own scatter alone gives 0.83


def test_intervals_hold_the_change_in_a_quantile_that_a_few_rows_make():
    """One row in 100 loses a tenth less. The true quantile is the root of the mixture's tail."""
    tail = stats.lognorm(1).sf
    truth = optimize.brentq(lambda y: 0.99 * tail(y) + 0.01 * tail(y / 0.9) - 0.05, 1, 9) - np.exp(
        stats.norm.isf(0.05)
    )
    rng, held = np.random.default_rng(0), []
    for _ in range(40):
        before = rng.lognormal(0, 1, 600)
        after = before * (1 - 0.1 * (rng.random(600) < 0.01))
        _, low, high = PairedSample(sample(before), sample(after)).quantile(0.95)
        held.append(low <= truth <= high)
    assert np.mean(held) >= 0.85  # 40 repeats scatter by 0.035


def test_rows_from_a_few_pieces_of_data_are_as_uncertain_as_those_pieces():
    rng = np.random.default_rng(2)
    logged, sources = rng.lognormal(2, 1, 100), rng.integers(0, 100, 5000)
    plain, from_log = (
        PairedSample(sample(logged[sources], sources=given), sample(logged[sources] / 2, sources=given))
        for given in (None, sources)
    )
    assert np.ptp(from_log.mean()) / np.ptp(plain.mean()) == pytest.approx(50**0.5, rel=0.25)
    assert np.ptp(from_log.quantile(0.8)) > 3 * np.ptp(plain.quantile(0.8))
