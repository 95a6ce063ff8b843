"""Which candidates to evaluate next, once there is a surrogate."""

import numpy as np

from gridtail.uq.tail.evaluations import Evaluations
from gridtail.uq.tail.exploring import explore
from gridtail.uq.tail.learner import Learner

# A batch is chosen among a fresh sample of many candidates: one point near a quantile is as good as another.
_CANDIDATES = 5_000
_CANDIDATES_BEYOND = 50  # at least so many are expected beyond the furthest level

_EXPLORING = 0.15, 0.6  # the share of a batch while the quantiles are uncertain, and once they are settled
_MEAN_SHARE = 0.1
_CVAR_SHARE = 0.05
_MODE_SHARE = 0.4
_FOCUS = 3
_POWER = 0.5
_NEAR_FAILURE = 0.05


def refine(
    evaluations: Evaluations, learners: list[Learner], size: int, rng: np.random.Generator
) -> list[np.ndarray]:
    """New points that explore, and others that mostly could lie on either side of a quantile."""
    candidates = evaluations.candidates
    wanted = _CANDIDATES_BEYOND / min(learner.chances.min() for learner in learners)
    offered, shares = candidates.some(int(max(wanted, _CANDIDATES)) + len(evaluations.points) + size, rng)
    fresh = ~np.isin(offered, evaluations.points)
    points, squares = candidates.points[offered], candidates.squares.sum()
    worths, settled = zip(
        *(_worth(learner, points, shares, squares, fresh, rng) for learner in learners), strict=True
    )
    weights = np.average(worths, axis=0, weights=[len(learner.chances) for learner in learners]) + 1e-100
    # A failure teaches the surrogate nothing, so its uncertainty would lead back there again and again.
    weights[evaluations.is_near_failure(offered[fresh])] *= _NEAR_FAILURE
    exploring = int(size * np.interp(min(settled), [0, 1], _EXPLORING) + rng.random())
    # The first to ring, of exponential clocks with these rates, are a draw without replacement.
    aimed = offered[fresh][
        np.argsort(rng.exponential(size=len(weights)) / weights, kind="stable")[: size - exploring]
    ]
    return [explore(evaluations, exploring // 4, exploring - exploring // 4, aimed, rng), aimed]


def _worth(
    learner: Learner,
    points: np.ndarray,
    shares: np.ndarray,
    squares: float,
    fresh: np.ndarray,
    rng: np.random.Generator,
) -> tuple[np.ndarray, float]:
    """The share of a batch that each fresh point deserves for one tail, and how settled that is, up to 1.

    It is settled when the surrogate's error is small beside the sampling error, which no evaluation lessens.
    """
    assert learner.surrogate
    warp, chances = learner.surrogate.warp, learner.chances
    belief = learner.surrogate.predict(points)
    thresholds = np.quantile(belief.draw(rng), 1 - chances, weights=shares, method="inverted_cdf")
    belief, shares = belief[fresh].widened(learner.widening()), shares[fresh]
    # A quantile within the mass at the floor depends on where that mass ends.
    beyond = np.array([belief.above(max(threshold, 0)) for threshold in thresholds]).clip(max=1)
    variances = beyond * (1 - beyond)
    # Neyman's allocation, with each level's variance measured against Monte Carlo's.
    worth = (1 - _MEAN_SHARE - _CVAR_SHARE) * _shares(shares * ((1 / chances) @ variances) ** _POWER)
    low, high = (warp.inverse(np.maximum(belief.shifted(side), 0)) for side in (-2, 2))
    uncertainty = shares * ((high - low) / warp.span)
    worth += _MEAN_SHARE * _shares(uncertainty) + _CVAR_SHARE * _shares(beyond * uncertainty).mean(axis=0)
    sampling = squares * chances * (1 - chances)
    if learner.suspected:
        two = belief if learner.suspected is learner.surrogate else learner.suspected.predict(points[fresh])
        levels = learner.suspected.warp(warp.inverse(thresholds))
        lifted = np.array(
            [two.in_mode(1).above(level) * (1 - two.in_mode(0).above(level)) for level in levels]
        )
        unplaced = two.weight.prod(axis=0)
        at_stake = lifted @ (shares * unplaced)
        share = _MODE_SHARE * np.max(at_stake**2 / (at_stake**2 + sampling))
        # The rows most like those in the mode tell most of where it ends.
        worth = (1 - share) * worth + share * _shares(shares * lifted.max(axis=0) * unplaced**_FOCUS)
    return worth, float(np.min(sampling / (sampling + (variances @ shares) ** 2)))


def _shares(weights: np.ndarray) -> np.ndarray:
    return weights / np.maximum(weights.sum(axis=-1, keepdims=True), np.finfo(float).tiny)
