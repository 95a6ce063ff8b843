"""The share of candidates above a threshold: as the surrogate sees it, and as its past errors correct it."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import expit

from gridtail.uq.tail.evaluations import Evaluations
from gridtail.uq.tail.learner import Surrogate
from gridtail.uq.tail.sample import effective_rows
from gridtail.uq.tail.surrogates.belief import Belief

_PRIOR_MEAN = np.array([0.0, 1.0])  # of the intercept and slope: the surrogate is right about itself
_PRIOR_PRECISION = np.diag([1.0, 4.0])
_KEPT_POINTS = 4_000
_THINNING = 16


@dataclass(frozen=True)
class Share:
    """A share of the candidates, above some threshold."""

    value: float
    error: float  # the standard error that the calibration leaves
    resolved: float  # 1 if each row is known to be above or not, 0 if all rows look alike


@dataclass(frozen=True)
class Exceedance:
    """Each candidate's output, known or predicted. Thresholds and values are on the warped scale."""

    values: np.ndarray  # at the evaluated points
    value_shares: np.ndarray
    value_squares: np.ndarray  # of their rows' shares
    left_out: Belief  # at each of those, given the others
    points: np.ndarray  # those that stand for the others
    belief: Belief
    shares: np.ndarray
    squares: np.ndarray
    near_failure: np.ndarray  # whether the nearest evaluation failed

    @classmethod
    def of(cls, surrogate: Surrogate, evaluations: Evaluations, largest_chance: float) -> Self:
        candidates, solved = evaluations.candidates, evaluations.points[~evaluations.failed]
        shares = candidates.shares
        others = np.delete(np.arange(len(shares)), solved)
        belief = surrogate.predict(candidates.points[others])
        order, starts = _runs(belief.shifted(2), shares[others], largest_chance)
        kept = order[(starts + np.r_[starts[1:], len(order)]) // 2]
        squares = candidates.squares
        kept_shares, kept_squares = (
            np.add.reduceat(each[others][order], starts) for each in (shares, squares)
        )
        near_failure = evaluations.is_near_failure(others[kept])
        values, left_out = surrogate.warp(surrogate.outputs), surrogate.left_out
        return cls(
            values,
            shares[solved],
            squares[solved],
            left_out,
            candidates.points[others[kept]],
            belief[kept],
            kept_shares,
            kept_squares,
            near_failure,
        )

    def believed(self, threshold: float) -> float:
        """The share by the surrogate's own normal distributions."""
        return self.known(threshold) + self.shares @ self.belief.above(threshold)

    def calibrated(self, threshold: float, near_failure_above: bool | None = None) -> Share:
        """The share by a logistic regression of the evaluations' side on their leave-one-out scores.

        `near_failure_above` puts all the points near a failure on one side.
        """
        (intercept, slope), covariance = logistic_fit(
            self.left_out.log_odds(threshold), self.values > threshold
        )
        scores = self.belief.log_odds(threshold)
        chances = expit(intercept + slope * scores)
        if near_failure_above is not None:
            chances[self.near_failure] = near_failure_above
        variances = self.shares * chances * (1 - chances)
        gradient = np.array([variances.sum(), variances @ scores])
        value = self.known(threshold) + self.shares @ chances
        resolved = 1 - gradient[0] / max(value * (1 - value), np.finfo(float).tiny)
        return Share(value, np.sqrt(gradient @ covariance @ gradient), resolved)

    def effective_rows(self, threshold: float, chance: float) -> float:
        """How many rows of equal weight would give this share as surely."""
        above = np.r_[self.values >= threshold, self.belief.above(threshold)]
        return effective_rows(
            np.r_[self.value_shares, self.shares], np.r_[self.value_squares, self.squares], above, chance
        )

    def known(self, threshold: float) -> float:
        """The part of the share that was evaluated."""
        return self.value_shares @ (self.values > threshold)


def logistic_fit(scores: np.ndarray, above: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The most probable intercept and slope, and their covariance, by Newton's method with step halving."""
    design = np.column_stack([np.ones_like(scores), scores])
    signs = np.where(above, -1.0, 1.0)

    def loss(trial: np.ndarray) -> float:
        offset = trial - _PRIOR_MEAN
        return np.logaddexp(0, signs * (design @ trial)).sum() + offset @ _PRIOR_PRECISION @ offset / 2

    fitted, lowest = _PRIOR_MEAN, loss(_PRIOR_MEAN)
    while True:
        chances = expit(design @ fitted)
        gradient = design.T @ (chances - above) + _PRIOR_PRECISION @ (fitted - _PRIOR_MEAN)
        covariance = np.linalg.inv((design.T * (chances * (1 - chances))) @ design + _PRIOR_PRECISION)
        step = covariance @ gradient
        while gradient @ step > 1e-8 and not (reached := loss(fitted - step)) < lowest:
            step /= 2
        if not gradient @ step > 1e-8:
            return fitted, covariance
        fitted, lowest = fitted - step, reached


def _runs(reach: np.ndarray, shares: np.ndarray, chance: float) -> tuple[np.ndarray, np.ndarray]:
    """An order of the points, and where in it each run starts for which one point will stand.

    The points that reach highest stand alone.
    """
    order = np.argsort(reach, kind="stable")
    far_below = np.searchsorted(np.cumsum(shares[order]), 1 - 3 * chance)
    cut = max(min(int(far_below), len(order) - _KEPT_POINTS), 0)
    return order, np.r_[np.arange(0, cut, _THINNING), np.arange(cut, len(order))]
