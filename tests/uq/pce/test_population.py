"""Runs that were chosen, with a sample of the inputs' distribution for the statistics."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import StandardScaler

from gridtail import InputError, TemperedPCE
from gridtail.uq.regressors.estimators import ExtrapolationWarning

pytestmark = pytest.mark.filterwarnings("error")
NORMAL = pd.DataFrame(np.random.default_rng(0).standard_normal((20_000, 2)), columns=["a", "b"])
LINEAR = NORMAL.a + 2 * NORMAL.b  # mean 0, variance 5, indices 0.2 and 0.8
TAIL_RUNS = np.union1d(np.arange(80), LINEAR.nlargest(1000).index[::8])


def fit_tail_runs(population=NORMAL, y=LINEAR, **options):
    return TemperedPCE(**options).fit(NORMAL.loc[TAIL_RUNS], y[TAIL_RUNS], X_population=population)


def statistics(pce):
    indices = pce.sobol_indices()
    return [pce.mean_, pce.std_, *indices.first_order, *indices.total]


@pytest.mark.parametrize("options", [{}, {"degree": 2}, {"sparse": False}, {"degree": 2, "sparse": False}])
def test_runs_in_the_tail_give_the_moments_indices_and_quantiles_of_the_population(options):
    pce, levels = fit_tail_runs(**options), [0.05, 0.5, 0.99]
    assert statistics(pce) == pytest.approx([0, 5**0.5, 0.2, 0.8, 0.2, 0.8], abs=0.03)
    assert pce.quantiles(levels).estimate == pytest.approx(stats.norm(0, 5**0.5).ppf(levels), abs=0.1)
    assert pce.distribution_ == pce.sobol_indices().distribution == "X_population"


def test_without_a_population_the_statistics_say_that_they_are_of_the_training_rows():
    pce = fit_tail_runs().fit(NORMAL.loc[TAIL_RUNS], LINEAR[TAIL_RUNS])
    assert pce.mean_ == pytest.approx(LINEAR[TAIL_RUNS].mean())
    assert pce.distribution_ == pce.sobol_indices().distribution == "training rows"


def test_a_uniform_design_gives_the_closed_forms_of_a_population_with_a_dependent_group():
    rng, correlation = np.random.default_rng(1), 0.6
    population = rng.standard_normal((50_000, 3))
    population[:, 1] = correlation * population[:, 0] + (1 - correlation**2) ** 0.5 * population[:, 1]
    x = rng.uniform(-4, 4, (120, 3))
    a, b, c = x.T
    pce = TemperedPCE().fit(x, a * b + c + a * c, X_population=population)
    shares = np.array([1 + correlation**2, 1, 1])  # the variances of ab, c and ac, which are uncorrelated
    pair, third, joint = shares / shares.sum()
    assert pce.sobol_indices().groups == (("x0", "x1"), ("x2",))
    expected = [correlation, shares.sum() ** 0.5, pair, third, pair + joint, third + joint]
    assert statistics(pce) == pytest.approx(expected, abs=0.02)


def test_a_mass_at_zero_has_its_share_of_the_population_and_not_of_the_runs():
    found = fit_tail_runs(y=LINEAR.clip(lower=0)).quantiles([0.35, 0.9])
    assert (LINEAR[TAIL_RUNS] < 0).mean() < 0.3
    assert found.estimate[0] == 0
    assert found.estimate[1] == pytest.approx(stats.norm(0, 5**0.5).ppf(0.9), abs=0.15)


def test_quantiles_allow_for_what_a_poor_fit_to_chosen_runs_misses():
    y, levels = np.exp(LINEAR / 4), [0.5, 0.97]
    found = fit_tail_runs(y=y, degree=1).quantiles(levels)
    assert found.estimate == pytest.approx(np.exp(stats.norm(0, 5**0.5 / 4).ppf(levels)), rel=0.05)


def test_the_population_passes_through_clone_a_search_and_a_pipeline():
    population, expected = 100 + 10 * NORMAL, statistics(fit_tail_runs(degree=1))
    warnings.simplefilter("ignore", ExtrapolationWarning)  # a fold's runs stop short of the outermost draws
    with sklearn.config_context(enable_metadata_routing=True):
        steps = [("scale", StandardScaler()), ("pce", TemperedPCE().set_fit_request(X_population=True))]
        pipeline = Pipeline(steps, transform_input=["X_population"])
        search = clone(
            GridSearchCV(pipeline, {"pce__degree": [1]}, cv=KFold(2, shuffle=True, random_state=0))
        )
        search.fit(population.loc[TAIL_RUNS], LINEAR[TAIL_RUNS], X_population=population)
    assert statistics(search.best_estimator_[-1]) == pytest.approx(expected)


def test_a_saved_surrogate_keeps_its_population(tmp_path):
    population = NORMAL[:2000].copy()
    saved, expected = fit_tail_runs(population), statistics(fit_tail_runs(population))
    population.iloc[:] = 0.0  # the fit has its own copy
    saved.save(tmp_path / "saved.json")
    loaded = TemperedPCE.load(tmp_path / "saved.json")
    assert statistics(loaded) == pytest.approx(expected, rel=1e-10)
    assert loaded.quantiles([0.9]).high == pytest.approx(saved.quantiles([0.9]).high, rel=1e-10)
    assert loaded.distribution_ == "X_population"
    assert json.loads((tmp_path / "saved.json").read_text())["format_version"] == 2


@pytest.mark.parametrize(
    ("population", "message"),
    [
        (NORMAL[["a"]], "missing:\n- b"),
        (NORMAL[["b", "a"]], "same order"),
        (NORMAL.assign(b=NORMAL.b.mask(NORMAL.index == 7)), "NaN in row 7 .* column 'b'"),
        (NORMAL.assign(a="high"), "table of numbers"),
        (NORMAL[:5], "has 5 rows"),
        (pd.concat([NORMAL] * 26), "has 520,000 rows"),
        (stats.norm(), "a row for each draw"),
    ],
)
def test_a_bad_population_is_refused_and_leaves_no_fit(population, message):
    pce = fit_tail_runs(degree=1)
    with pytest.raises(InputError, match=f"(?s)^X_population .*{message}"):
        pce.fit(NORMAL[:50], LINEAR[:50], X_population=population)
    with pytest.raises(NotFittedError):
        pce.sobol_indices()


SQUARE = np.random.default_rng(2).uniform(0, 1, (2000, 2))


@pytest.mark.parametrize(
    ("x", "population", "kind", "message"),
    [
        (SQUARE, SQUARE[:100], UserWarning, "only 100 rows.* about 10%"),
        (SQUARE, np.vstack([SQUARE, [0, 9]]), ExtrapolationWarning, "1 of 2001 rows of the pop.* x1 = 9"),
        (SQUARE * [1, 0.72], SQUARE, ExtrapolationWarning, r"\d% of the population .* every run in x1"),
        (SQUARE[:, [0, 0]], SQUARE, ExtrapolationWarning, "100% .* chiefly x0 and x1"),
        (SQUARE * [4, 1] - [2, 0], SQUARE, UserWarning, "x0 spans only .* same units"),
    ],
    ids=["small", "far", "one side", "diagonal", "units"],
)
def test_a_doubtful_population_gets_a_warning(x, population, kind, message):
    with pytest.warns(kind, match=message):
        TemperedPCE(degree=1).fit(x[:100], x[:100].sum(axis=1), X_population=population)


@pytest.mark.parametrize(("rows", "inputs"), [(15, 1), (20, 2), (40, 20), (100, 10), (260, 26)])
def test_runs_drawn_from_the_population_get_no_warning(rows, inputs):
    population = np.random.default_rng(3).uniform(0, 1, (2000, inputs))
    for x in np.split(population[: 5 * rows], 5):
        pce = TemperedPCE(degree=1).fit(x, x.sum(axis=1), X_population=population)
        assert pce.mean_ == pytest.approx(population.sum(axis=1).mean())
