"""Which inputs depend on each other."""

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import connected_components
from scipy.special import stdtrit

from gridtail.uq.pce.polynomials.basis import data_driven_basis

FALSE_ALARM_CHANCE = 1e-4  # nominal, for all the pairs of a table together
WEAKEST_CORRELATION = 0.05  # anything weaker is ignored, however many rows prove it
RANK_DEGREE = 3


def dependent_groups(x: np.ndarray) -> tuple[np.ndarray, ...]:
    """The columns, split into groups with no evidence of dependence between one group and another."""
    rows, columns = x.shape
    tests = max(1, columns * (columns - 1) // 2) * (RANK_DEGREE**2 + 1)
    ranks, partial_limit = pd.DataFrame(x).rank().to_numpy(), _beyond_chance(rows - columns, tests)
    linked = _rank_correlations(ranks) > _beyond_chance(rows - 2, tests)
    linked |= _partial_correlations(ranks) > partial_limit
    # Outliers can fake any lesser correlation, so the values themselves only count when it is all but exact.
    linked |= _partial_correlations(x) > max(partial_limit, 0.999)
    count, labels = connected_components(linked, directed=False)
    return tuple(np.flatnonzero(labels == label) for label in range(count))


def shuffled_rows(count: int, groups: int, size: int, rng: np.random.Generator) -> np.ndarray:
    """For each group, `size` numbers of rows. Each of `count` rows comes about equally often."""
    return np.array([rng.permutation(max(size, count))[:size] % count for _ in range(groups)], np.int32)


def recombined(x: np.ndarray, groups: tuple[np.ndarray, ...], rows: np.ndarray) -> np.ndarray:
    """New rows like those of `x`: each group of columns is taken from `rows` of its own."""
    sample = np.empty((rows.shape[1], x.shape[1]))
    for group, taken in zip(groups, rows, strict=True):
        sample[:, group] = x[:, group][taken]
    return sample


def _beyond_chance(freedom: int, tests: int) -> float:
    """The correlation that Student's t test accepts as real, with Bonferroni's allowance."""
    if freedom < 1:
        return np.inf
    t = -stdtrit(freedom, FALSE_ALARM_CHANCE / (2 * tests))
    return max(t / np.sqrt(freedom + t**2), WEAKEST_CORRELATION)


def _rank_correlations(ranks: np.ndarray) -> np.ndarray:
    """For each pair, the largest correlation between polynomials of their ranks.

    Degree 1 is Spearman's correlation. The higher ones see a curve, a ring or a changing spread.
    """
    rows, columns = ranks.shape
    scores = data_driven_basis(ranks, RANK_DEGREE).tabulate(ranks, RANK_DEGREE)[1:].reshape(-1, rows)
    correlations = (scores @ scores.T / rows).reshape(RANK_DEGREE, columns, RANK_DEGREE, columns)
    return np.abs(correlations).max(axis=(0, 2))


def _partial_correlations(x: np.ndarray) -> np.ndarray:
    """Correlations given all the other columns. They see a constraint, such as shares that sum to 1."""
    z = data_driven_basis(x, 1).tabulate(x, 1)[1]
    precision = np.linalg.inv(z @ z.T / len(x) + 1e-9 * np.eye(len(z)))
    scale = np.sqrt(precision.diagonal())
    return np.abs(precision / scale / scale[:, None])
