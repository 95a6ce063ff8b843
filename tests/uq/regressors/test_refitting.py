"""The error on grids and on nearly repeated runs, against that on new rows."""

import numpy as np
import pytest

from gridtail import StackedSurrogate, TemperedPCE
from gridtail.uq.pce.runs import Runs

both = pytest.mark.parametrize("kind", [StackedSurrogate, TemperedPCE])
X = np.random.default_rng(0).random((3000, 2))
GRID = np.reshape(np.meshgrid(np.linspace(0, 1, 25), np.linspace(0, 1, 4)), (2, -1)).T


def kink(x):
    return np.exp(x[:, 0]) * np.abs(x[:, 1] - 0.4)


def true_error(model):
    return np.sqrt(1 - model.score(X, kink(X)))


@both
def test_the_error_between_a_grids_levels_is_counted_and_saved(kind, tmp_path):
    kind().fit(GRID, kink(GRID), X_population=X).save(tmp_path / "grid.json")
    model, levels = kind.load(tmp_path / "grid.json"), [0.1, 0.25, 0.5, 0.75, 0.9]
    assert 1 < model.error_ / true_error(model) < 3  # a level that is left out doubles the gap
    found, truth = model.quantiles(levels), np.quantile(kink(X), levels)
    assert (found.low < truth).all() and (truth < found.high).all()


@both
def test_a_discrete_input_has_no_error_between_its_levels(kind):
    population = np.c_[X[:, 0], np.round(3 * X[:, 1]) / 3].astype(np.float32)
    assert kind().fit(GRID, kink(GRID), X_population=population).error_ < 1e-6


@pytest.mark.filterwarnings("ignore:.*population")
def test_a_full_expansion_needs_no_spare_rows_for_a_grid():
    x = np.reshape(np.meshgrid([0, 1], [0, 0.5, 1]), (2, -1)).T
    assert TemperedPCE(degree=2, sparse=False).fit(x, kink(x), X_population=X).error_ > 0.5


@both
def test_rounded_copies_of_runs_are_no_new_evidence(kind):
    x = np.vstack([X[:20], X[:20].astype(np.float32)])
    model = kind().fit(x, kink(x))
    assert 0.5 < model.error_ / true_error(model) < 3
    assert not model.quantiles([0.9]).bounded[0]  # which takes 29 runs


@pytest.mark.parametrize("inputs", [1, 2, 10])
def test_only_runs_that_nearly_coincide_share_a_site(inputs):
    x = np.random.default_rng(0).standard_normal((300, inputs))
    assert len(set(Runs(x, x[:, 0]).sites)) == 300
    steps = np.vstack([x[:12] + step for step in 1e-6 * np.eye(inputs + 1, inputs)])
    sites = Runs(steps, steps[:, 0]).sites.reshape(-1, 12)
    assert (sites == sites[0]).all() and len(set(sites[0])) == 12
