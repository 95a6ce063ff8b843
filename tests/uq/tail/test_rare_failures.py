"""Stand-ins, weights, the mean and second modes. benchmarks/tail_rare.py measures them over many seeds."""

import numpy as np
import pytest
from scipy import stats

from gridtail import InputError, estimate_quantiles

LEVELS = [0.95, 0.99]
SIZES = np.random.default_rng(0).lognormal(0, 0.6, 30)


def flagged_inputs(rows=8_000):
    rng = np.random.default_rng(1)
    return np.c_[rng.standard_normal(rows), rng.random((rows, len(SIZES))) < 0.03]


def loss(x):
    return np.exp(0.3 * x[:, 0]) * (x[:, 1:] @ SIZES) ** 2


def error(tail, outputs):
    return np.abs(tail.estimate / np.quantile(outputs, LEVELS) - 1).max()


def test_a_bent_and_biased_stand_in_finds_what_the_flags_alone_cannot():
    inputs = flagged_inputs()
    outputs = loss(inputs)
    alone, helped = (
        estimate_quantiles(loss, inputs, LEVELS, 50, stand_in=guess) for guess in (None, 7 + np.sqrt(outputs))
    )
    assert error(helped, outputs) < min(0.01, error(alone, outputs))
    assert helped.mean_low < outputs.mean() < helped.mean_high


def test_a_constant_stand_in_changes_nothing():
    inputs = flagged_inputs(1_000)
    alone, helped = (
        estimate_quantiles(loss, inputs, LEVELS, 30, stand_in=guess) for guess in (None, np.full(1_000, 5))
    )
    assert alone.to_frame().equals(helped.to_frame())


@pytest.mark.parametrize("budget", [60, 4_000])
def test_rows_drawn_too_far_out_and_weighted_back_give_the_normal_law(budget):
    inputs = np.random.default_rng(2).normal(size=(4_000, 2)) + np.array([1, 0])
    weights = np.exp(0.5 - inputs[:, 0])
    tail = estimate_quantiles(lambda x: 5 + x[:, 0], inputs, LEVELS, budget, 0.99, weights=weights)
    truth = 5 + stats.norm.ppf(LEVELS)
    assert np.all((tail.low < truth) & (truth < tail.high) & (tail.high - tail.low < 0.25))
    assert 4.8 < tail.mean_low < 5 < tail.mean_high < 5.2


def test_whole_weights_give_the_estimates_of_repeated_rows_and_no_weight_no_evaluation():
    values, weights = np.arange(40.0), np.arange(40) % 4
    tail = estimate_quantiles(lambda x: x, values, [0.79], weights=weights)
    repeated = np.repeat(values, weights)
    assert tail.estimate == np.quantile(repeated, 0.79, method="inverted_cdf")
    assert tail.mean == pytest.approx(repeated.mean())
    assert sorted(tail.rows) == list(np.flatnonzero(weights))


@pytest.mark.slow
def test_the_interval_of_the_mean_holds_that_of_a_skewed_law():
    def held(seed):
        inputs = np.random.default_rng(seed).normal(size=(1_000, 2))
        tail = estimate_quantiles(lambda x: np.exp(x.sum(axis=1) / 2), inputs, [0.9], 30, rng=seed)
        return tail.mean_low < np.exp(1 / 4) < tail.mean_high < 1.2 * tail.mean_low

    assert sum(map(held, range(15))) >= 12


def corner(x):
    return 10 + x[:, 0] + 0.5 * x[:, 1] + 40 * np.maximum(np.minimum(x[:, 2], x[:, 3]) - 1.075, 0)


def five_pairs(x):
    down = x[:, 3:]
    hit = np.max([down[:, i] * down[:, j] for i, j in ((0, 7), (2, 11), (4, 15), (9, 18), (13, 19))], axis=0)
    return np.exp(0.25 * x[:, 0] + 0.1 * x[:, 1]) * (10 + 30 * hit) + 0.5 * x[:, 2]


@pytest.mark.parametrize(
    ("model", "normals", "flags", "seed", "true_p99"),  # of 2,000,000 plain draws
    [(corner, 8, 0, 33, 18.26), (five_pairs, 3, 20, 14, 38.48)],
)
@pytest.mark.slow
def test_a_second_mode_is_followed_up_and_said(model, normals, flags, seed, true_p99):
    rng = np.random.default_rng(1000 + seed)
    inputs = np.c_[rng.standard_normal((20_000, normals)), rng.random((20_000, flags)) < 0.06]
    tail = estimate_quantiles(model, inputs, LEVELS, rng=seed)
    assert tail.low[1] < true_p99 < tail.high[1]
    assert "second mode" in " ".join(tail.notes)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"stand_in": [1, 2]}, "each of the 3 rows"),
        ({"stand_in": [1, np.nan, 2]}, "stand_in, row 1"),
        ({"stand_in": ["a", "b", "c"]}, "stand_in must be a number"),
        ({"weights": [1, 1, -1]}, "weights, row 2"),
        ({"weights": [0, 0, 0]}, "all 0"),
    ],
)
def test_a_bad_stand_in_or_weight_is_named(given, message):
    with pytest.raises(InputError, match=message):
        estimate_quantiles(lambda x: x, [1, 2, 3], LEVELS, **given)


@pytest.mark.parametrize("seed", range(3))
def test_each_rare_flag_is_tried_within_the_first_half_of_the_budget(seed):
    rng = np.random.default_rng(seed)
    chances = np.r_[np.linspace(0.004, 0.016, 30), np.full(8, 0.05)]
    rows = np.c_[rng.normal(size=(20_000, 3)), rng.random((20_000, 38)) < chances]
    tail = estimate_quantiles(lambda x: x[:, 0], rows, [0.95], budget=120, rng=seed)
    assert rows[tail.rows[:60], 3:].any(axis=0).all()


@pytest.mark.slow
def test_the_interval_of_the_mean_allows_for_a_drop_to_zero():
    def model(x):
        return (20 + x[:, :4].sum(axis=1)) * (np.minimum(x[:, 4], x[:, 5]) < 0.8)

    truth, held = 20 * (1 - stats.norm.sf(0.8) ** 2), []
    for seed in range(6):
        rows = np.random.default_rng(seed).normal(size=(5000, 6))
        tail = estimate_quantiles(model, rows, [0.95], budget=120, rng=seed)
        held.append(tail.mean_low <= truth <= tail.mean_high)
    assert sum(held) >= 4


def test_very_uneven_weights_get_a_note_and_give_no_mean_below_zero():
    rng = np.random.default_rng(0)
    rows, weights = rng.exponential(size=(1000, 1)), np.exp(5 * rng.normal(size=1000))
    tail = estimate_quantiles(lambda x: x[:, 0], rows, [0.9], budget=1000, weights=weights)
    effective = weights.sum() ** 2 / (weights @ weights)
    assert f"the 1,000 rows count as {effective:.0f}," in tail.notes[0]
    assert tail.mean_low >= 0
