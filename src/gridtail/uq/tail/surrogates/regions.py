"""Where a second mode holds, if that is wherever two conditions meet: two units down, or two inputs high.

A region is a pair of conditions, or one alone. Every region is weighed by how well it parts the
evaluations in the mode from the others. One such evaluation thus calls into question all the regions that
hold it, and a few more runs settle which it is.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaln

_CUTS = 16  # of each input
_MOST_CONDITIONS = 120
_PRIOR_IN, _PRIOR_OUT = 1.0, 0.25  # a beta prior on the share of a region that is in the mode: mostly all
_FOLDS = 10
_CHUNK_ROWS = 10_000


@dataclass(frozen=True)
class Conditions:
    """Each says that `sign` × an input is above `cut`."""

    column: np.ndarray
    sign: np.ndarray
    cut: np.ndarray
    prior: np.ndarray

    @classmethod
    def telling(cls, points: np.ndarray, in_mode: np.ndarray) -> Self:
        """Those that say most of the mode, each taken alone."""
        ordered = np.sort(points, axis=0)
        found = []
        for column, values in enumerate(ordered.T):
            steps = np.flatnonzero(np.diff(values))
            steps = np.unique(
                steps[np.linspace(0, len(steps) - 1, _CUTS).astype(int)] if len(steps) else steps
            )
            cuts = (values[steps] + values[steps + 1]) / 2
            found += [(column, sign, sign * cut, 1 / len(cuts)) for cut in cuts for sign in (1, -1)]
        every = cls(*map(np.array, zip(*found, strict=True)))
        met = every.met(points)
        inside, size = met[in_mode].sum(axis=0), met.sum(axis=0)
        surprise = (inside - size * in_mode.mean()) / np.sqrt(size * (1 - size / len(points)) + 1)
        kept = np.argsort(-surprise, kind="stable")[:_MOST_CONDITIONS]
        return cls(every.column[kept], every.sign[kept], every.cut[kept], every.prior[kept])

    def met(self, points: np.ndarray) -> np.ndarray:
        return (self.sign * points[:, self.column] > self.cut).astype(float)


@dataclass(frozen=True)
class Regions:
    """`chances` has, for each pair of conditions, the chance that meeting both puts a point in the mode."""

    conditions: Conditions
    chances: np.ndarray

    @classmethod
    def fit(cls, points: np.ndarray, in_mode: np.ndarray) -> Self:
        conditions = Conditions.telling(points, in_mode)
        return cls(conditions, _chances(conditions, points, in_mode))

    def chance(self, points: np.ndarray) -> np.ndarray:
        return self._summed(self.chances, points)

    def left_out(self, points: np.ndarray, in_mode: np.ndarray) -> np.ndarray:
        """The chance at each evaluation, by cross-validation."""
        folds, chance = np.arange(len(points)) % _FOLDS, np.zeros(len(points))
        for fold in range(_FOLDS):
            out = folds == fold
            if in_mode[~out].any():
                chance[out] = self._summed(
                    _chances(self.conditions, points[~out], in_mode[~out]), points[out]
                )
        return chance

    def unseen(self, points: np.ndarray, found_by_luck: np.ndarray) -> np.ndarray:
        """At each point, what its regions suggest of others like them that no evaluation has landed in.

        A region that exploring hit h times is of a kind that is missed with a chance of about exp(-h).
        """
        met = self.conditions.met(found_by_luck)
        return self._summed(self.chances / np.expm1(np.clip(met.T @ met, 1, 50)), points)

    def _summed(self, by_region: np.ndarray, points: np.ndarray) -> np.ndarray:
        chunks = map(self.conditions.met, np.array_split(points, len(points) // _CHUNK_ROWS + 1))
        return np.concatenate([np.einsum("ij,ij->i", met @ by_region, met) for met in chunks])


def _chances(conditions: Conditions, points: np.ndarray, in_mode: np.ndarray) -> np.ndarray:
    met = conditions.met(points)
    mode, others = met[in_mode], met[~in_mode]
    inside, outside = mode.T @ mode, others.T @ others
    rate = (in_mode.sum() + 0.5) / (len(in_mode) + 1)
    prior = np.outer(conditions.prior, conditions.prior)
    np.fill_diagonal(prior, conditions.prior * conditions.prior.sum())  # as much on one condition as on two
    evidence = (
        betaln(_PRIOR_IN + inside, _PRIOR_OUT + outside) - inside * np.log(rate) - outside * np.log1p(-rate)
    )
    weight = prior * np.exp(np.maximum(evidence - evidence.max(), -600))
    # Each evaluation in the mode has one region for its cause, and shares it with the others inside.
    totals = np.einsum("ij,ij->i", mode @ weight, mode)
    is_cause = weight * ((mode.T / np.maximum(totals, 1e-300)) @ mode) / np.maximum(inside, 1)
    return is_cause * (_PRIOR_IN + inside) / (_PRIOR_IN + _PRIOR_OUT + inside + outside)
