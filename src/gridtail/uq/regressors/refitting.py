"""Errors that leaving out one run cannot show, found by fitting again without whole sets of runs."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from gridtail.errors import InputError
from gridtail.uq.pce.runs import FOLDS, Runs
from gridtail.uq.pce.surrogate import Surrogate
from gridtail.uq.pce.validation import relative_error
from gridtail.uq.stack.stacking import Stack

LEVEL_FOLDS = 3  # the fewest that leave two levels between those that are left out together
SAME_LEVEL = 1e-6  # of an input's range

Fit = Callable[[Runs], Surrogate | Stack]


def fit_with_honest_error(runs: Runs, fit: Fit, seed: int) -> Surrogate | Stack:
    """What `fit` gives, with an error that allows for nearly repeated runs and for grids."""
    surrogate = fit(runs)
    if runs.sites is not runs.labels:
        folds = np.random.default_rng(seed).permutation(runs.sites.max() + 1) % FOLDS
        predictions = _held_out(runs, fit, folds[runs.sites])
        error = relative_error(runs.y, predictions, surrogate.bounds)
        if isinstance(surrogate, Stack):
            surrogate = replace(surrogate, held_out=predictions, error=error)
        else:
            surrogate = replace(surrogate, leave_one_out=predictions, estimate_error=partial(float, error))
    return replace(surrogate, error_between_levels=_error_between_levels(surrogate, fit))


def _error_between_levels(surrogate: Surrogate | Stack, fit: Fit) -> float:
    """The further relative error where the population falls between the levels that the runs share."""
    runs, variance = surrogate.runs, 0.0
    if runs.population is None:
        return 0.0
    for run, wanted in zip(runs.x.T, runs.population.T, strict=True):
        values, tolerance = np.unique(run), SAME_LEVEL * np.ptp(run)
        levels = np.searchsorted(values[1:][np.diff(values) > tolerance], run, side="right")
        sites_per_level = np.bincount(np.unique(np.c_[levels, runs.sites], axis=0)[:, 0])
        if not levels.any() or np.median(sites_per_level) < 2:
            continue
        if share := np.mean(KDTree(values[:, None]).query(wanted[:, None])[0] > tolerance):
            # To leave out an end would test extrapolation, but of two levels there is nothing else.
            is_end = np.isin(levels, [0, levels.max()]) & (levels.max() > 1)
            predictions = _held_out(runs, fit, np.where(is_end, -1, levels % LEVEL_FOLDS))
            error = relative_error(runs.y, predictions, surrogate.bounds)
            variance += share * max(0.0, error**2 - surrogate.error**2)
    return float(np.sqrt(variance))


def _held_out(runs: Runs, fit: Fit, folds: np.ndarray) -> np.ndarray:
    """Each row's prediction by a fit without its fold, or NaN if its fold is negative."""
    predictions = np.full(len(runs.y), np.nan)
    for fold in np.unique(folds[folds >= 0]):
        seen = folds != fold
        try:
            predictions[~seen] = fit(Runs(runs.x[seen], runs.y[seen]))(runs.x[~seen])
        except InputError:  # too few rows are left for a full expansion, which then predicts nothing
            predictions[~seen] = np.median(runs.y[seen])
    return predictions
