"""StackedSurrogate, against closed forms and its own polynomial."""

import pickle
import warnings

import numpy as np
import pytest
from sklearn.utils.estimator_checks import check_dataframe_column_names_consistency, check_estimator

from gridtail import InputError, StackedSurrogate, TemperedPCE
from gridtail.uq.regressors.coverage import ExtrapolationWarning
from gridtail.uq.regressors.storage import read_surrogate
from gridtail.uq.stack import stacking

pytestmark = pytest.mark.filterwarnings("error")
X = np.random.default_rng(0).uniform(1, 3, (2000, 4))


def true_error(model, x, y):
    return np.sqrt(1 - model.score(x, y))


def kink(x):
    return np.abs(x[:, 0] + x[:, 1] - 4) - x[:, 2]


@pytest.mark.slow
def test_it_is_a_scikit_learn_regressor():
    warnings.simplefilter("ignore", ExtrapolationWarning)
    check_estimator(StackedSurrogate(), on_skip=None)
    check_dataframe_column_names_consistency("StackedSurrogate", StackedSurrogate())


@pytest.mark.parametrize(
    ("member", "model"),
    [
        ("ridge", lambda x: np.sin(x @ [2, 1.5, 1, -1])),
        ("log", lambda x: x[:, 0] ** 2.5 * x[:, 1] ** -1.5 * np.sqrt(x[:, 2] * x[:, 3])),
        ("product", lambda x: np.sqrt(np.abs(x[:, 0] - 2)) + np.abs(x[:, 1] - 2) + np.abs(x[:, 2] - 1.7)),
        ("censored", lambda x: np.maximum(x[:, 0] * x[:, 1] - x[:, 2] ** 2 + x[:, 3] - 2, 0)),
    ],
)
def test_each_member_takes_over_a_model_that_the_polynomial_fits_badly(member, model):
    y = model(X)
    stack, pce = (kind().fit(X[:70], y[:70]) for kind in (StackedSurrogate, TemperedPCE))
    assert sum(share for name, share in stack.shares_.items() if member in name) > 0.5
    assert sum(stack.shares_.values()) == pytest.approx(1)
    assert true_error(stack, X[70:], y[70:]) < true_error(pce, X[70:], y[70:]) / 2
    assert (stack.terms_ == pce.terms_).all()


@pytest.mark.parametrize("seed", [5, 6, 9])
def test_runs_that_all_but_coincide_are_fitted(seed):
    x = np.random.default_rng(seed).random((25, 3))
    x = np.vstack([x, x.astype(np.float32)])
    y = np.sin(6 * x[:, 0] * x[:, 1]) + 3 * np.abs(x[:, 2] - 0.5)
    assert StackedSurrogate().fit(x, y).predict(x) == pytest.approx(y, abs=0.01)


def test_a_grid_is_fitted():
    x = np.reshape(np.meshgrid(*[np.linspace(0, 1, 8)] * 2), (2, -1)).T
    y = np.sin(5 * x[:, 0]) * np.sin(9 * x[:, 1]) + np.abs(x[:, 0] - 0.3)
    assert StackedSurrogate().fit(x, y).predict(x) == pytest.approx(y, abs=0.01)


def test_lognormal_noise_leaves_the_mean_unbiased_also_once_saved(tmp_path):
    rng = np.random.default_rng(0)
    x = rng.standard_normal((300, 2))
    mean = np.exp(x @ [1.0, 0.5])
    StackedSurrogate().fit(x, mean * rng.lognormal(-(0.7**2) / 2, 0.7, len(x))).save(tmp_path / "stack.json")
    stack, _ = read_surrogate(tmp_path / "stack.json")
    ratios = [np.mean(member.predict(x, stack.x) / mean) for member in stack.members if member.scale.is_log]
    # The median is 0.78 of the mean, and the standard error of a ratio is 0.05.
    assert ratios and ratios == pytest.approx([1] * len(ratios), abs=0.1)


def test_a_polynomial_stays_exact_and_keeps_its_exact_statistics():
    y = X[:60, 0] * X[:60, 1] ** 2 + X[:60, 2]
    stack, pce = (kind().fit(X[:60], y) for kind in (StackedSurrogate, TemperedPCE))
    assert stack.shares_ == {"pce": 1}
    assert (stack.mean_, stack.std_) == pytest.approx((pce.mean_, pce.std_), rel=1e-9)
    assert stack.sobol_indices().total == pytest.approx(pce.sobol_indices().total, abs=1e-9)


def test_moments_and_indices_are_those_of_a_kink_in_closed_form():
    """|a + b| on (−1, 1)² has the mean 2/3 and the variance 2/9, of which each input alone gives 1/45."""
    levels = 1 + (np.arange(2000) + 0.5) / 1000
    population = np.random.default_rng(1).permuted(np.tile(levels[:, None], 4), axis=0)
    stack = StackedSurrogate().fit(X[:100], kink(X[:100]), X_population=population)
    indices = stack.sobol_indices()
    assert (stack.mean_, stack.std_**2) == pytest.approx((2 / 3 - 2, 5 / 9), abs=0.005)
    assert indices.first_order == pytest.approx([0.04, 0.04, 0.6, 0], abs=0.005)
    assert indices.total == pytest.approx([0.36, 0.36, 0.6, 0], abs=0.005)


def test_the_error_estimate_is_near_the_true_error():
    rng = np.random.default_rng(0)
    for rows in np.split(np.arange(300), 5):
        y = kink(X) + np.sin(3 * X[:, 3]) + rng.normal(0, 0.1, len(X))
        stack = StackedSurrogate().fit(X[rows], y[rows])
        assert 0.5 < stack.error_ / true_error(stack, X[300:], y[300:]) < 2


def test_the_error_estimate_grows_for_a_population_that_the_runs_do_not_reach():
    runs = X[X[:, 3] < 2.6][:60]
    y = kink(runs) + np.sin(4 * runs[:, 3])
    near = StackedSurrogate().fit(runs, y, X_population=X[X[:, 3] < 2.6])
    with pytest.warns(UserWarning, match="beyond every run"):
        far = StackedSurrogate().fit(runs, y, X_population=X)
    assert far.error_ > 1.2 * near.error_


def test_constant_discrete_and_copied_columns_and_extreme_units_do_no_harm():
    switch = np.arange(len(X)) % 2
    x, y = np.c_[1e-30 * X[:, 0], 1e6 + X[:, 1], X[:, 2], X[:, 2], switch, 0 * switch], kink(X) + switch
    stack = StackedSurrogate().fit(x[:80], 1e20 * y[:80])
    assert true_error(stack, x[80:], 1e20 * y[80:]) < 0.05
    assert stack.sobol_indices().total[-1] == 0


def test_repeated_rows_do_not_flatter_the_error_estimate():
    y = kink(X[:40]) + np.random.default_rng(0).normal(0, 0.3, 40)
    once, thrice = (StackedSurrogate().fit(np.tile(X[:40], (n, 1)), np.tile(y, n)) for n in (1, 3))
    assert thrice.error_ == pytest.approx(once.error_, rel=0.25)


def test_noisy_draws_at_a_few_levels_give_each_level_its_mean():
    rng = np.random.default_rng(0)
    x = rng.integers(3, size=(90, 1))
    stack = StackedSurrogate().fit(x, np.array([0, 5, 1])[x[:, 0]] + rng.normal(0, 0.3, 90))
    assert stack.predict([[0], [1], [2]]) == pytest.approx([0, 5, 1], abs=0.2)


@pytest.mark.parametrize(
    ("x", "y"),
    [
        (X[:2], X[:2, 0]),
        (X[:9], kink(X[:9])),
        (X[:200].reshape(20, 40), X[:20, 0]),
        (np.ones((20, 2)), np.arange(20.0)),
        (X[:20], np.full(20, 0.1)),
    ],
    ids=["two runs", "nine runs", "more inputs than runs", "no input varies", "constant"],
)
def test_with_nothing_for_a_process_to_learn_the_polynomial_stands_alone(x, y):
    stack, pce = (kind().fit(x, y) for kind in (StackedSurrogate, TemperedPCE))
    assert (stack.shares_, stack.error_) == ({"pce": 1}, pce.error_)
    assert (stack.predict(x) == pce.predict(x)).all()
    assert (stack.mean_, stack.std_) == pytest.approx((pce.mean_, pce.std_))


def test_one_run_is_refused():
    with pytest.raises(InputError, match="1 sample"):
        StackedSurrogate().fit(X[:1], [1.0])


def test_past_the_most_runs_the_processes_see_a_random_part_of_a_sorted_table(monkeypatch):
    monkeypatch.setattr(stacking, "MOST_RUNS", 80)
    x = X[:300][np.argsort(X[:300, 0])]
    stack = pickle.loads(pickle.dumps(StackedSurrogate(degree=2).fit(x, kink(x))))
    error = true_error(stack, X[300:], kink(X[300:]))
    assert len(stack._surrogate.x) == 80
    assert error < 0.03
    assert 0.5 < stack.error_ / error < 2
