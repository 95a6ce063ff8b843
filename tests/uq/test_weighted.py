"""Weighted estimates against the plain ones that they generalise, and against closed forms."""

import numpy as np
import pytest

from gridtail.uq import intervals
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample


def survey(weights, strata=0, unknown=0.0):
    strata = np.broadcast_to(strata, len(weights))
    return Survey(np.asarray(weights), strata, strata, np.full(len(weights), -1), strata < 0, unknown)


def test_equal_weights_give_the_plain_intervals():
    values = np.random.default_rng(0).lognormal(size=2000)
    plain, weighted = intervals.PlainSample(values, 0), WeightedSample(values, survey(np.full(2000, 0.3)))
    assert weighted.mean() == pytest.approx(plain.mean(), rel=1e-4)
    assert weighted.survey.chance(values > 5) == pytest.approx(intervals.chance(values > 5), rel=1e-3)
    assert weighted.survey.chance(values > 1e9) == pytest.approx(intervals.chance(values > 1e9))
    for level in (0.5, 0.95):
        assert weighted.quantile(level) == pytest.approx(plain.quantile(level), rel=0.02)
        assert weighted.cvar(level) == pytest.approx(plain.cvar(level), rel=0.01)
    assert weighted.quantile(0.9995).high == np.inf
    assert np.isfinite(weighted.quantile(1 - weighted.rarest_bounded()).high)


def test_strata_add_their_variances():
    rng, strata = np.random.default_rng(1), np.repeat([0, 1], [4000, 1000])
    values = rng.normal(100 * strata, 1 + 2 * strata)
    total = survey(np.where(strata, 0.1 / 1000, 0.9 / 4000), strata).total(values)
    error = np.hypot(0.9 / np.sqrt(4000), 0.1 * 3 / np.sqrt(1000))
    assert total.high - total.low == pytest.approx(2 * 1.96 * error, rel=0.03)
    assert total.low < 10 < total.high


def test_intervals_of_a_tilted_sample_hold_a_far_quantile():
    """An exponential with mean 1, drawn with mean 4."""
    held = []
    for seed in range(300):
        values = np.random.default_rng(seed).exponential(4, 500)
        sample = WeightedSample(values, survey(np.exp(-0.75 * values)))
        found = sample.quantile(0.9999), sample.cvar(0.9999), sample.mean()
        held.append(
            [each.low <= truth <= each.high for each, truth in zip(found, (9.2103, 10.2103, 1), strict=True)]
        )
    assert np.mean(held, axis=0) == pytest.approx([0.95] * 3, abs=0.04)


def test_rows_that_were_never_computed_may_be_the_worst():
    values = np.arange(1000.0)
    whole, holed = (WeightedSample(values, survey(np.ones(1000), unknown=share)) for share in (0, 0.04))
    assert np.isfinite(whole.quantile(0.95).high) and holed.quantile(0.95).high == np.inf
    assert holed.survey.chance(values < 0).high > 0.04


@pytest.mark.parametrize("timed_share", [1, 0.5])
def test_intervals_hold_a_rate_and_a_yearly_loss_that_are_counted_from_data(timed_share):
    """15 years of 1.2 events a year, with exponential losses, of which only some may be known."""
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        count = rng.poisson(18)
        losses = rng.exponential(size=round(count * timed_share))
        sources, one = rng.integers(len(losses), size=400), np.zeros(400, dtype=int)
        more = count * (len(losses) < count)
        counted = Survey(np.full(400, count / 15 / 400), one, one, sources, one == 0, counted_from=more)
        sample = WeightedSample(losses[sources], counted)
        truths = {
            1.2: counted.total(one + 1.0),
            np.log(1.2): sample.passed(1),
            np.log(2.4): sample.passed(0.5),
        }
        held.append([found.low <= truth <= found.high for truth, found in truths.items()])
    assert np.mean(held, axis=0).min() >= 0.91  # 200 repeats scatter by 0.015


@pytest.mark.parametrize("days", [[0, 0], [0, 1]])
def test_little_data_cannot_take_a_total_or_a_mean_below_the_part_that_is_known(days):
    strata = np.array([0, 0, 1, 1])
    known = Survey(np.ones(4), strata, strata, np.array([-1, -1, *days]), strata < 0)
    sample = WeightedSample(np.array([500.0, 500, 10, 900]), known)
    assert sample.total().low == pytest.approx(1000)
    assert sample.mean().low == pytest.approx(250)


def test_the_variance_is_not_understated_where_only_some_rows_make_up_the_total():
    """Two rows of each stratum lose 10 with a chance of 0.3. The third never does, which adds scatter."""
    strata = np.repeat(np.arange(2_000), 3)
    has_failed = np.random.default_rng(0).random((2_000, 3)) < [0, 0.3, 0.3]
    weights = np.where(has_failed, 0.5, (1 - has_failed.sum(axis=1) / 2)[:, None])
    weights = (weights / np.where(has_failed, 1, (~has_failed).sum(axis=1)[:, None])).ravel()
    survey = Survey(weights, strata, strata, np.full(6_000, -1), strata < 0, makes_up=~has_failed.ravel())
    truth = 2_000 * 100 * 0.3 * 0.7 / 2
    assert truth < survey.variance(10.0 * has_failed.ravel()) < 1.6 * truth


def test_a_tail_that_holds_none_of_a_log_s_outages_may_hold_those_of_another_log():
    """Mild outages on 40 days of a log, at 1 a year, beside storms. A worse one could come every 16 years."""
    strata, values = np.repeat([0, 1], 4000), np.r_[np.zeros(4000), np.linspace(1, 2, 4000)]
    days = np.where(strata, -1, np.arange(8000) % 40)
    sample = WeightedSample(values, Survey(np.full(8000, 1 / 4000), strata, strata, days, strata < 0))
    assert sample.passed(0.01).high == np.inf
    assert 2 - (0.5 - 1 / 16) < sample.passed(0.5).high < 1.6
    assert sample.with_exact_data.passed(0.01).high < 2
