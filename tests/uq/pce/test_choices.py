"""What the estimator decides by itself, and whether what it says about itself is true."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from gridtail import TemperedPCE
from gridtail.uq.pce.dependence import dependent_groups

pytestmark = pytest.mark.filterwarnings("ignore::gridtail.uq.regressors.estimators.ExtrapolationWarning")


def true_error(pce, x, y):
    return np.sqrt(1 - pce.score(x, y))


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("pce", [TemperedPCE(), TemperedPCE(alpha=1.0, degree=2)], ids=repr)
def test_it_is_a_scikit_learn_regressor(pce):
    check_estimator(pce)
    check_dataframe_column_names_consistency("TemperedPCE", pce)


def test_it_works_in_a_cross_validated_pipeline_of_data_frames():
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(90, 2)), columns=["a", "b"])
    pipeline = make_pipeline(StandardScaler().set_output(transform="pandas"), TemperedPCE())
    assert cross_val_score(pipeline, table, table.a * table.b**2, cv=3) == pytest.approx(1)


@pytest.mark.parametrize("degree", [4, "auto"])
def test_the_error_estimate_allows_for_selection(degree):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(7):
        x = rng.uniform(-1, 1, (3000, 12))
        y = np.abs(x[:, 0] + x[:, 1]) + np.exp(x[:, 2:].mean(axis=1)) + rng.normal(0, 0.1, 3000)
        pce = TemperedPCE(degree=degree).fit(x[:100], y[:100])
        ratios.append(pce.error_ / true_error(pce, x[100:], y[100:]))
    assert 0.8 < np.median(ratios) < 1.25


def test_noise_is_not_taken_for_a_model():
    rng = np.random.default_rng(0)
    for _ in range(5):
        x, y = rng.normal(size=(2000, 10)), rng.normal(size=2000)
        pce = TemperedPCE().fit(x[:100], y[:100])
        assert pce.error_ > 0.9
        assert true_error(pce, x[100:], y[100:]) < 1.15


def test_strongly_correlated_inputs_are_learned():
    rng, hours = np.random.default_rng(0), np.arange(24)
    x = rng.multivariate_normal(np.ones(24), 0.01 * 0.91 ** np.abs(hours - hours[:, None]), 2200)
    y = np.exp(3 * x.mean(axis=1))
    pce = TemperedPCE().fit(x[:200], y[:200])
    assert true_error(pce, x[200:], y[200:]) < 0.02
    assert pce.std_ == pytest.approx(y[:200].std(), rel=0.01)


@pytest.mark.parametrize("shift", [0, -1], ids=["lognormal", "lognormal with negative values"])
def test_heavy_tailed_inputs_do_not_make_it_run_wild(shift):
    rng = np.random.default_rng(0)
    for _ in range(3):
        x = rng.lognormal(size=(10_000, 3))
        y = np.log(x[:, 0]) + np.tanh(x[:, 1]) * np.sqrt(x[:, 2])
        pce = TemperedPCE().fit(x[:200] + shift, y[:200])
        assert true_error(pce, x[200:] + shift, y[200:]) < 0.5


def test_an_exact_fit_extrapolates():
    x = np.random.default_rng(0).normal(size=(60, 2))
    assert TemperedPCE().fit(x, x[:, 0] ** 3 + x[:, 1]).predict([[20, -30]]) == pytest.approx([7970])


def test_alpha_chosen_for_a_quantile_beats_least_squares_there():
    rng, misses = np.random.default_rng(0), []
    for _ in range(12):
        x = rng.normal(size=(20_000, 1))
        y = np.abs(x[:, 0])
        fits = [TemperedPCE(alpha, 2, focus=[0.25]).fit(x[:300], y[:300]) for alpha in ("auto", 0)]
        misses.append([abs(np.quantile(pce.predict(x), 0.25) - np.quantile(y, 0.25)) for pce in fits])
    automatic, ordinary = np.mean(misses, axis=0)
    assert automatic < ordinary / 2


def test_alpha_chosen_for_the_overall_error_stays_near_least_squares_under_plain_noise():
    rng = np.random.default_rng(0)
    x = rng.normal(size=(500, 2))
    assert abs(TemperedPCE(degree=2).fit(x, x[:, 0] * x[:, 1] + rng.normal(size=500)).alpha_) <= 0.5


@pytest.mark.parametrize("noise", [0.0, 1.0])
@pytest.mark.slow
def test_quantile_intervals_hold_the_truth_even_where_the_surrogate_cannot_follow(noise):
    rng, levels, held, widths = np.random.default_rng(0), np.array([0.1, 0.9]), [], []
    distribution = stats.norm(0, np.sqrt(2 + noise**2))
    truth = distribution.ppf(levels)
    monte_carlo_width = (
        2 * stats.norm.ppf(0.95) * np.sqrt(levels * (1 - levels) / 150) / distribution.pdf(truth)
    )
    for repeat in range(24):
        x = rng.normal(size=(5000, 2))
        pce = TemperedPCE(degree=1).fit(x[:150], x[:150].sum(axis=1) + noise * rng.normal(size=150))
        found = pce.quantiles(levels, x if repeat % 6 else None)
        held.append((found.low <= truth) & (truth <= found.high))
        widths.append((found.high - found.low) / monte_carlo_width)
    assert np.mean(held) >= 0.8
    assert np.median(widths) < (1.25 if noise else 0.25)


@pytest.mark.parametrize(("rows", "columns"), [(10, 3), (30, 26), (100, 26), (500, 8)])
def test_chance_correlation_is_not_taken_for_dependence(rows, columns):
    rng = np.random.default_rng(0)
    draws = [rng.lognormal(size=(rows, columns)) for _ in range(20)]
    draws += [rng.integers(0, 5, (rows, columns)).astype(float) for _ in range(20)]
    assert [len(dependent_groups(x)) for x in draws] == [columns] * 40


@pytest.mark.parametrize(
    "second",
    [lambda a, e: 0.5 * a + e, lambda a, e: a**2 + 0.5 * e, lambda a, e: a * e, lambda a, e: 1.0 * (a > e)],
    ids=["line", "curve", "spread", "switch"],
)
def test_dependence_of_any_shape_is_found(second):
    a, e, other = np.random.default_rng(0).normal(size=(3, 300))
    groups = dependent_groups(np.column_stack([a, other, second(a, e)]))
    assert [group.tolist() for group in groups] == [[0, 2], [1]]


def test_many_shares_that_sum_to_one_are_dependent():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.dirichlet(np.ones(20), 200), rng.normal(size=200)])
    assert [len(group) for group in dependent_groups(x)] == [20, 1]
