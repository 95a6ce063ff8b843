"""Quantiles of the output from a surrogate, with bootstrap intervals."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from gridtail.uq.pce.dependence import recombined, shuffled_rows
from gridtail.uq.pce.surrogate import Surrogate
from gridtail.uq.pce.validation import Bounds
from gridtail.uq.stack.stacking import Stack

RESAMPLES = 200
SAMPLE_ROWS = 100_000
MARGIN = 1.25  # on the intervals' widths: a bootstrap of the few runs near a quantile is too sure of itself
NEIGHBOURS = 10
LOCAL_SHARE = 0.5  # of the RMS miss of the runs nearest to a quantile


@dataclass(frozen=True, eq=False)
class Quantiles:
    """For each of `levels`, an estimate and the ends of its interval.

    `bounded` is False where the runs cannot bound the quantile, and the outer end is open.
    """

    levels: np.ndarray
    estimate: np.ndarray
    low: np.ndarray
    high: np.ndarray
    bounded: np.ndarray


def bootstrap_quantiles(
    surrogate: Surrogate | Stack,
    levels: np.ndarray,
    x: np.ndarray | None,
    confidence: float,
    limits: Bounds,
    rng: np.random.Generator,
) -> Quantiles:
    """The surrogate's quantiles over `x`, corrected by how far its quantiles miss on the runs.

    The correction is what keeps the answer honest for a poor surrogate, whose values spread too little.
    The runs are resampled for its uncertainty. Without `x` they stand for the inputs' distribution as well.
    Runs with a population were chosen, so they are first reweighted to look like a sample of it.
    An open end lies at one of the `limits`.
    """
    runs, unseen = surrogate.runs, surrogate.held_out
    x = runs.population if x is None else x
    values, influence = (
        _recombined_values(surrogate, levels, rng) if x is None else (np.sort(surrogate(x)), None)
    )
    size = int(np.clip(10 * len(runs.y), 3000, 20_000))

    def as_drawn(rows: np.ndarray) -> np.ndarray:
        return rows if runs.population is None else rows[_matching(unseen[rows], values, size)]

    observed, corrections, shares = np.empty((3, RESAMPLES, len(levels)))
    for resample in range(RESAMPLES):
        rows = as_drawn(runs.resample(rng))
        observed[resample] = np.quantile(runs.y[rows], levels)
        corrections[resample] = observed[resample] - np.quantile(unseen[rows], levels)
        if influence is None:
            # The share of the distribution below a sample's quantile follows this beta distribution.
            shares[resample] = rng.beta(levels * (len(values) + 1), (1 - levels) * (len(values) + 1))
        else:
            shares[resample] = levels - influence[:, rows].sum(axis=1)
    draws = values[np.rint(shares.clip(0, 1) * (len(values) - 1)).astype(int)]
    estimate = np.quantile(values, levels) + corrections.mean(axis=0)
    own = np.quantile(runs.y[as_drawn(np.arange(len(runs.y)))], levels)
    spread = MARGIN * (draws + corrections - estimate)
    if runs.population is not None:
        bias = _selection_bias(runs.y, unseen, np.quantile(values, levels), corrections.mean(axis=0))
        bias = np.hypot(bias, surrogate.error_between_levels * runs.y.std())
        spread += np.outer(ndtri((np.arange(RESAMPLES) + 0.5) / RESAMPLES), bias)
    draws = _respect_piles(estimate + spread, observed, runs.piles())
    estimate = np.clip(_respect_piles(estimate, own, runs.piles()), *surrogate.bounds)
    tail = (1 - confidence) / 2
    low, high = np.clip(np.quantile(draws, [tail, 1 - tail], axis=0), *surrogate.bounds)
    low, high = np.minimum(low, estimate), np.maximum(high, estimate)

    # An end is open if all of so many random runs could well lie on the other side of the quantile.
    no_low, no_high = (chance ** (runs.sites.max() + 1) > tail for chance in (1 - levels, levels))
    if runs.population is not None:
        no_low, no_high = no_low | (low < runs.y.min()), no_high | (high > runs.y.max())
    low, high = np.where(no_low, limits[0], low), np.where(no_high, limits[1], high)
    return Quantiles(levels, estimate, low, high, ~(no_low | no_high))


def _selection_bias(
    y: np.ndarray, unseen: np.ndarray, quantiles: np.ndarray, corrections: np.ndarray
) -> np.ndarray:
    """A standard deviation for what no resample shows: chosen runs may not miss as the population does."""
    nearest = np.argsort(np.abs(unseen - quantiles[:, None]), axis=1)[:, :NEIGHBOURS]
    return np.hypot(LOCAL_SHARE * np.sqrt(np.mean((y - unseen)[nearest] ** 2, axis=1)), corrections)


def _recombined_values(
    surrogate: Surrogate | Stack, levels: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Its sorted values on new rows that are made from the runs, and each run's influence on them.

    That is, for each level, by how much a further copy of the run raises the share below the quantile.
    """
    x, groups = surrogate.runs.x, surrogate.groups
    rows = shuffled_rows(len(x), len(groups), SAMPLE_ROWS, rng)
    values = surrogate(recombined(x, groups, rows))
    order = np.argsort(values, kind="stable")
    below = np.argsort(order) < levels[:, None] * SAMPLE_ROWS
    excess = (below - below.mean(axis=1, keepdims=True)) / SAMPLE_ROWS
    influence = [np.bincount(rows.ravel(), np.tile(each, len(rows)), len(x)) for each in excess]
    return values[order], np.reshape(influence, (len(levels), len(x)))


def _matching(predictions: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """`size` positions in `predictions`, repeated so that those are distributed like the sorted `values`.

    Each prediction stands for the values that are nearest to it, and equal ones share theirs.
    """
    distinct, which, counts = np.unique(predictions, return_inverse=True, return_counts=True)
    edges = np.searchsorted(values, (distinct[1:] + distinct[:-1]) / 2)
    shares = np.diff(edges, prepend=0, append=len(values)) / len(values) / counts
    return np.searchsorted(np.cumsum(shares[which]), (np.arange(size) + 0.5) / size)


def _respect_piles(estimates: np.ndarray, observed: np.ndarray, piles: tuple[float, float]) -> np.ndarray:
    """No polynomial follows a mass of equal outputs. Where the runs' own quantile is in one, that stands."""
    return np.where(np.isin(observed, piles), observed, np.clip(estimates, *piles))
