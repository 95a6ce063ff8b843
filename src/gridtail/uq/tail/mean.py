"""The mean of all outputs, from the surrogate's predictions and its errors on left-out evaluations."""

from collections.abc import Callable

import numpy as np

from gridtail.uq.tail.exceedance import Exceedance
from gridtail.uq.tail.surrogates.belief import Belief

Unwarp = Callable[[np.ndarray], np.ndarray]

_STRATUM_SIZE = 10  # evaluations
_NODES, _NODE_WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_LEAST_VARIANCE = 1e-18


def predicted_mean(known: Exceedance, unwarp: Unwarp) -> tuple[float, float, float]:
    """The mean, the standard error that the surrogate leaves, and that of the sample of inputs.

    Evaluations crowd into the tail. So they are put in strata by what was predicted of them, and each
    stratum's errors stand for all the rows with such predictions.
    """
    values = unwarp(known.values)
    predicted, deviation = _moments(known.belief, unwarp)
    left_out, left_out_deviation = _moments(known.left_out, unwarp)
    strata = np.array_split(np.argsort(left_out, kind="stable"), max(len(values) // _STRATUM_SIZE, 1))
    stratum_of = np.searchsorted([left_out[stratum[0]] for stratum in strata[1:]], predicted)
    bias = variance = 0.0
    for stratum, at_stake in zip(
        strata, np.bincount(stratum_of, known.shares * deviation, len(strata)), strict=True
    ):
        errors, expected = values[stratum] - left_out[stratum], left_out_deviation[stratum]
        # Uncertain rows are evaluated sooner, so errors scale with the deviation.
        weight = at_stake / expected.sum()
        bias += weight * errors.sum()
        variance += weight**2 * max(errors @ errors, expected @ expected)
    mean = known.value_shares @ values + known.shares @ predicted
    mean += bias**3 / (bias**2 + variance + _LEAST_VARIANCE**2)  # as far as it is more than noise
    sampling = known.value_squares @ (values - mean) ** 2 + known.squares @ (
        (predicted - mean) ** 2 + deviation**2
    )
    variance += sum(term(values, predicted, known.shares) ** 2 for term in (_untested, _drop))
    return mean, np.sqrt(variance), np.sqrt(sampling)


def _untested(values: np.ndarray, predicted: np.ndarray, shares: np.ndarray) -> float:
    """How far the mean moves if each prediction gives way to the nearest evaluated value.

    No error is seen in a range of outputs that no evaluation fell in, however many rows lie there.
    """
    seen = np.sort(values)
    return shares @ (predicted - seen[np.searchsorted((seen[1:] + seen[:-1]) / 2, predicted)])


def _drop(values: np.ndarray, predicted: np.ndarray, shares: np.ndarray) -> float:
    """The uncertainty from a sudden drop to a mass at the least output, whose edge no evaluation is aimed at.

    The share of rows down there is taken to be as sure as a count of the evaluations that fell there.
    """
    (least, next_least, *_), (count, *_) = np.unique(values, return_counts=True)
    share = shares @ ((next_least - predicted) / (next_least - least)).clip(0, 1)
    # Where most rows lie at the least output, its edge is that of the tail, and is aimed at.
    return (next_least - least) * share / np.sqrt(count) if count > 1 and share < 0.5 else 0.0


def _moments(belief: Belief, unwarp: Unwarp) -> tuple[np.ndarray, np.ndarray]:
    """The mean and standard deviation of the output at each point."""
    values = unwarp(belief.mean[..., None] + belief.deviation[..., None] * _NODES)
    weights = belief.weight[..., None] * _NODE_WEIGHTS / _NODE_WEIGHTS.sum()
    mean = np.sum(weights * values, axis=(0, 2))
    return mean, np.sqrt(np.sum(weights * (values - mean[:, None]) ** 2, axis=(0, 2)) + _LEAST_VARIANCE)
