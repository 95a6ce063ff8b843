"""`estimate_quantiles` as a caller sees it."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits

from gridtail import InputError, estimate_quantiles

LEVELS = [0.95, 0.99]


def normal_inputs(rows=2_000, inputs=3, seed=1):
    return np.random.default_rng(seed).normal(size=(rows, inputs))


def linear(x):
    """A standard normal output, for standard normal inputs."""
    return x.sum(axis=1) / np.sqrt(x.shape[1])


def kinked(x):
    return np.maximum(x[:, 0], x[:, 1])


def noise(x):
    return np.array([np.random.default_rng(row.view(np.uint64)).normal() for row in x])


def recording(model, batches):
    def recorded(x):
        batches.append(x.copy())
        return model(x)

    return recorded


def holds(tail, truth):
    return (tail.low <= truth) & (truth <= tail.high)


def test_both_tails_and_their_means_match_the_normal_law():
    levels = np.array([0.99, 0.05, 0.5, 0.95])
    candidates = normal_inputs(20_000)
    tail = estimate_quantiles(linear, candidates, levels, budget=60, confidence=0.99)
    quantiles = stats.norm.ppf(levels)
    cvar = stats.norm.pdf(quantiles) / np.where(levels < 0.5, -levels, 1 - levels)
    assert tail.estimate == pytest.approx(np.quantile(linear(candidates), levels), abs=0.005)
    assert holds(tail, quantiles).all()
    assert np.all(tail.high - tail.low < 0.25)
    assert tail.cvar == pytest.approx(cvar, abs=0.06)
    assert np.all((tail.cvar_low < cvar) & (cvar < tail.cvar_high))
    assert tail.learned and tail.bounded.all() and tail.held_out_r2 > 0.99 and not tail.notes
    assert list(tail.to_frame()["level"]) == list(levels)


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(lambda x: 5 + kinked(x), id="kink"),
        pytest.param(lambda x: np.exp(1.5 * linear(x)), id="heavy tail"),
        pytest.param(lambda x: 5 + x[:, 0] + 4 * (x[:, 1] + x[:, 2] > 1.8), id="jump"),
        pytest.param(lambda x: np.maximum(linear(x) - 1.3, 0), id="nine tenths zero"),
    ],
)
@pytest.mark.slow
def test_hard_shapes_are_found_within_a_percent(model):
    candidates = normal_inputs(4_000)
    tail = estimate_quantiles(model, candidates, LEVELS, budget=150)
    assert tail.estimate == pytest.approx(np.quantile(model(candidates), LEVELS), rel=0.01)
    assert tail.learned


@pytest.mark.parametrize(
    ("model", "truth"),
    [(kinked, stats.norm.ppf(np.sqrt([0.9, 0.95]))), (noise, stats.norm.ppf([0.9, 0.95]))],
)
@pytest.mark.slow
def test_intervals_cover_the_quantiles_of_the_law(model, truth):
    tails = [
        estimate_quantiles(model, normal_inputs(1_000, 2, seed), [0.9, 0.95], budget=50, rng=seed)
        for seed in range(15)
    ]
    assert np.mean([holds(tail, truth) for tail in tails]) >= 0.8
    assert np.median([tail.high - tail.low for tail in tails]) < 2.5


def test_noise_is_flagged_and_widens_the_interval():
    learnable, noisy = (estimate_quantiles(model, normal_inputs(), LEVELS, 100) for model in (linear, noise))
    assert not noisy.learned and noisy.held_out_r2 < 0.5
    assert np.all(noisy.high - noisy.low > 2 * (learnable.high - learnable.low))
    assert list(noisy.bounded[1:]) == [False]
    assert "could not learn" in str(noisy) and "cannot bound P99 from above" in str(noisy)


def test_a_level_beyond_the_sample_is_flagged():
    tail = estimate_quantiles(linear, normal_inputs(500), [0.0001, 0.9], budget=40)
    assert list(tail.bounded) == [False, True]
    assert "cannot bound P0.01 from below" in tail.notes[0]


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    rows=st.sampled_from([1, 2, 15, 40, 300]),
    values=st.sampled_from([1, 2, 5, 1000]),
    budget=st.sampled_from([1, 2, 7, 20, 23, 39]),
    levels=st.lists(st.sampled_from([0.001, 0.05, 0.5, 0.9, 0.901, 0.99]), min_size=1, max_size=3),
    model=st.sampled_from([linear, kinked, noise, lambda x: 1.0 * (x[:, 0] > x[:, 1])]),
)
def test_the_budget_is_kept_no_row_repeats_and_intervals_are_in_order(rows, values, budget, levels, model):
    candidates = np.random.default_rng(rows).integers(values, size=(rows, 3)).astype(float)
    batches = []
    tail = estimate_quantiles(recording(model, batches), candidates, levels, budget)
    asked = np.concatenate(batches)
    assert len(asked) == len(np.unique(asked, axis=0)) == min(budget, len(np.unique(candidates, axis=0)))
    assert len(batches) <= 9
    assert np.array_equal(candidates[tail.rows], asked) and np.array_equal(tail.outputs, model(asked))
    assert np.isfinite(tail.to_frame().to_numpy(float)).all()
    assert holds(tail, tail.estimate).all()
    assert np.all((tail.cvar_low <= tail.cvar) & (tail.cvar <= tail.cvar_high))
    assert np.all(np.diff(tail.estimate[np.argsort(levels)]) >= 0)


def test_the_same_seed_gives_the_same_answer_on_any_number_of_threads():
    candidates, threads_in_model = normal_inputs(3_000, 12), []

    def model(x):
        threads_in_model.append([library["num_threads"] for library in threadpool_info()])
        return kinked(x)

    with threadpool_limits(1):
        first = estimate_quantiles(model, candidates, LEVELS, 140, rng=5)
    with threadpool_limits(2):
        second = estimate_quantiles(model, candidates, LEVELS, 140, rng=np.random.default_rng(5))
        assert threads_in_model[-1] == [library["num_threads"] for library in threadpool_info()]
    assert np.array_equal(first.rows, second.rows) and first.to_frame().equals(second.to_frame())
    assert not np.array_equal(first.rows[:10], estimate_quantiles(model, candidates, LEVELS, 10, rng=6).rows)


def test_a_quantile_inside_a_mass_at_zero_is_zero():
    candidates = normal_inputs()
    some = estimate_quantiles(lambda x: np.maximum(linear(x) + 0.25, 0), candidates, [0.05], 80)
    most = estimate_quantiles(lambda x: np.maximum(linear(x) - 2, 0), candidates, [0.9], 80)
    assert [*some.low, *some.estimate, *some.high, *some.cvar] == [0, 0, 0, 0]
    assert [*most.low, *most.estimate, *most.high] == [0, 0, 0]
    assert 0 < most.cvar_low < (stats.norm.pdf(2) - 2 * stats.norm.sf(2)) / 0.1 < most.cvar_high < 0.3
    assert some.learned and most.learned and some.bounded.all() and most.bounded.all()


def test_a_constant_output_is_that_constant_with_a_caution():
    tail = estimate_quantiles(lambda x: np.full(len(x), 7.5), normal_inputs(), [0.05, 0.99])
    assert np.all(tail.to_frame().drop(columns=["level", "bounded"]) == 7.5)
    assert list(tail.bounded) == [True, False]
    assert "Every evaluation gave 7.5" in tail.notes[0]


def test_a_whole_numbered_output_has_whole_quantiles():
    tail = estimate_quantiles(lambda x: np.floor(2 * linear(x)), normal_inputs(), [0.9, 0.96], 100)
    assert list(tail.estimate) == list(np.floor(2 * stats.norm.ppf([0.9, 0.96])))


def test_discrete_constant_and_dependent_inputs():
    x = normal_inputs()
    candidates = pd.DataFrame(
        {"a": x[:, 0], "b": x[:, 0] + 0.1 * x[:, 1], "c": x[:, 0], "d": 4, "e": x[:, 2] > 0}
    )

    def model(rows):
        return 10 + rows[:, 0] + rows[:, 1] * rows[:, 4]

    tail = estimate_quantiles(model, candidates, LEVELS, 80)
    assert tail.estimate == pytest.approx(np.quantile(model(candidates.to_numpy(float)), LEVELS), rel=0.003)


def test_repeated_rows_keep_their_weight():
    distinct = normal_inputs(1_000)
    candidates = np.repeat(distinct, np.where(distinct[:, 0] > 1, 10, 1), axis=0)
    for budget in (60, 1_000):
        tail = estimate_quantiles(linear, candidates, [0.9], budget)
        assert tail.estimate == pytest.approx(np.quantile(linear(candidates), [0.9]), abs=0.005)


def test_a_sample_within_the_budget_gives_order_statistics():
    tail = estimate_quantiles(lambda x: x, np.arange(1, 101), 0.9)
    # Of 100 draws, the count below P90 is binomial.
    low, high = stats.binom.ppf(0.05, 100, 0.9), stats.binom.ppf(0.95, 100, 0.9) + 1
    assert [*tail.low, *tail.estimate, *tail.high] == pytest.approx([low, 90.1, high])
    assert tail.cvar == pytest.approx([np.mean(np.arange(91, 101))])
    assert tail.learned and not tail.notes


def test_a_tiny_budget_is_plain_monte_carlo_and_says_so():
    tail = estimate_quantiles(linear, normal_inputs(), [0.95], 8)
    assert tail.estimate == pytest.approx([np.quantile(tail.outputs, 0.95)])
    assert tail.high > tail.outputs.max() and not tail.bounded.any() and not tail.learned
    assert "plain Monte Carlo" in tail.notes[0]


@pytest.mark.parametrize(("scale", "offset"), [(1e-200, 0), (1e200, 0), (1, -1e9)])
def test_units_do_not_matter(scale, offset):
    candidates = normal_inputs()
    tail = estimate_quantiles(
        lambda x: scale * linear((x - offset) / scale) + offset, scale * candidates + offset, [0.95], 40
    )
    assert (tail.estimate - offset) / scale == pytest.approx(
        np.quantile(linear(candidates), [0.95]), abs=0.005
    )
    assert 0.05 < (tail.cvar_high - tail.cvar_low).item() / scale < 0.5


def test_a_model_that_overwrites_its_rows_harms_nothing():
    candidates = normal_inputs()

    def model(x):
        x *= 2
        return x[:, 0]

    tail = estimate_quantiles(model, candidates, [0.9], 30)
    assert np.array_equal(candidates, normal_inputs())
    assert np.array_equal(tail.outputs, 2 * candidates[tail.rows, 0])


@pytest.mark.parametrize(
    ("fault", "message", "failed"),
    [
        (lambda y: np.r_[np.nan, y[1:]], "NaN or infinity", 1),
        (lambda y: np.r_[y[:-2], np.inf, -np.inf], "NaN or infinity", 2),
        (lambda y: y[1:], r"shape \(4,\)", 5),
        (lambda y: np.c_[y, y], r"shape \(5, 2\)", 5),
        (lambda y: ["no"] * len(y), "ValueError", 5),
        (lambda y: 1 / 0, "ZeroDivisionError", 5),
    ],
)
def test_a_failure_is_reported_with_all_that_was_paid_for(fault, message, failed):
    candidates, batches = normal_inputs(), []
    model = recording(lambda x: fault(linear(x)) if len(batches) == 2 else linear(x), batches)
    with pytest.raises(InputError, match=message) as caught:
        estimate_quantiles(model, candidates, LEVELS, 50)
    error = pickle.loads(pickle.dumps(caught.value))
    good = ~np.isnan(error.outputs)
    assert np.array_equal(candidates[error.rows], np.concatenate(batches))
    assert np.array_equal(error.outputs[good], linear(candidates[error.rows[good]]))
    assert len(error.failed_rows) == failed and str(error.failed_rows[0]) in str(error)


@pytest.mark.parametrize("rows", [200, 3_000])
def test_going_on_after_failures_allows_for_them_being_the_tail(rows):
    candidates = normal_inputs(rows, 2)
    fails = candidates[:, 1] > np.quantile(candidates[:, 1], 0.96)
    tail = estimate_quantiles(
        lambda x: np.where(x[:, 1] >= candidates[fails, 1].min(), np.nan, x[:, 0]),
        candidates,
        [0.8, 0.99],
        on_failure="widen",
    )
    for unknown in (-100, 100):
        assert holds(tail, np.quantile(np.where(fails, unknown, candidates[:, 0]), [0.8, 0.99])).all()
    assert list(np.isinf(tail.high)) == [False, True] and np.isinf(tail.cvar_high).all()
    assert fails[tail.failed_rows].all() and f"{len(tail.failed_rows)} of 200 evaluations" in tail.notes[0]


def test_a_region_that_fails_does_not_use_up_the_budget():
    def model(x):
        return np.where(x[:, 0] > 2, np.nan, x.sum(axis=1) + 0.3 * x[:, 0] ** 2)

    tail = estimate_quantiles(model, normal_inputs(20_000), LEVELS, on_failure="widen")
    assert 0 < len(tail.failed_rows) < 200 / 4


def test_a_quantile_deep_in_the_mass_at_zero_is_not_called_unlearned():
    tail = estimate_quantiles(lambda x: np.maximum(linear(x) - 1.6, 0), normal_inputs(), [0.05], budget=100)
    assert (tail.low[0], tail.high[0], tail.learned) == (0, 0, True)


@pytest.mark.parametrize("jump", [0, 6])
@pytest.mark.slow
def test_a_jump_that_is_seen_but_not_placed_gets_a_note(jump):
    def is_past_the_jump(x):
        return (x[:, 4] > 1) & (x[:, 5] > 1) & (abs(x[:, 6]) < 2)

    def model(x):
        return 10 + x[:, :4].sum(axis=1) / 2 + jump * is_past_the_jump(x)

    inputs = normal_inputs(20_000, 8, seed=5)
    tail = estimate_quantiles(model, inputs, LEVELS, rng=5)
    assert is_past_the_jump(inputs[tail.rows]).any()
    assert ("second mode" in " ".join(tail.notes)) == bool(jump)


def test_a_model_that_always_fails_stops_at_once():
    with pytest.raises(InputError, match="no finite output") as caught:
        estimate_quantiles(lambda x: np.full(len(x), np.nan), normal_inputs(), LEVELS, on_failure="widen")
    assert len(caught.value.rows) == 40


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"levels": [95]}, "levels"),
        ({"levels": []}, "levels"),
        ({"levels": [np.nan]}, "levels"),
        ({"levels": "P95"}, "levels"),
        ({"budget": 0}, "budget"),
        ({"budget": 20.5}, "budget"),
        ({"budget": 6_000, "inputs": np.arange(7_000)}, "at most 5,000"),
        ({"confidence": 90}, "confidence"),
        ({"rng": -1}, "rng"),
        ({"on_failure": "skip"}, "on_failure"),
        ({"inputs": [[1, 2], [3, np.nan]]}, "row 1, column 1"),
        ({"inputs": [["a"]]}, "numbers"),
        ({"inputs": np.empty((0, 3))}, "shape"),
    ],
)
def test_bad_arguments_are_refused_before_any_evaluation(change, message):
    batches = []
    with pytest.raises(InputError, match=message):
        estimate_quantiles(
            recording(linear, batches), **{"inputs": normal_inputs(), "levels": LEVELS} | change
        )
    assert not batches
