"""Orthonormal polynomials of each input, and their products."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

# A direction, or a polynomial, with less spread than this is rounding error.
NEGLIGIBLE_SPREAD = 1e-7


@dataclass(frozen=True, eq=False)
class Basis:
    """A family of polynomials for each coordinate of z = (x − centre) @ projection.

    They follow the recurrence ``norms[k] φ[k+1] = (z − shifts[k]) φ[k] − norms[k−1] φ[k−1]`` from
    φ[0] = 1. Both arrays have a row per degree and a column per coordinate. A norm of 0 ends a family.
    """

    centre: np.ndarray
    projection: np.ndarray
    shifts: np.ndarray
    norms: np.ndarray

    @property
    def max_degrees(self) -> np.ndarray:
        return np.count_nonzero(self.norms, axis=0)

    def tabulate(self, x: np.ndarray, degree: int) -> np.ndarray:
        """Every polynomial up to `degree` at the rows of `x`, indexed by [degree, coordinate, row]."""
        z = self.projection.T @ (x - self.centre).T
        scales = np.divide(1.0, self.norms, out=np.zeros_like(self.norms), where=self.norms > 0)
        table = np.empty((degree + 1, *z.shape))
        table[0] = 1.0
        for k in range(degree):
            following = np.subtract(z, self.shifts[k, :, None], out=table[k + 1])
            if k > 0:
                following *= table[k]
                following -= self.norms[k - 1, :, None] * table[k - 1]
            following *= scales[k, :, None]
        return table

    def design(self, x: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The matrix Ψ, with a row for each row of `x` and a column for each term."""
        return multiply_out(self.tabulate(x, int(terms.max())), terms).T


def factor_positions(terms: np.ndarray) -> np.ndarray:
    """Where each term's factors are in a table flattened to [degree × coordinate, row].

    Terms with fewer factors than others are padded with position 0, the constant 1.
    """
    term, coordinate = np.nonzero(terms)
    slot = np.arange(len(term)) - np.searchsorted(term, term)
    positions = np.zeros((len(terms), slot.max(initial=0) + 1), dtype=np.intp)
    positions[term, slot] = terms[term, coordinate].astype(np.intp) * terms.shape[1] + coordinate
    return positions


def multiply_out(table: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Each term's product of polynomials, indexed by [term, row]."""
    factors = table.reshape(-1, table.shape[-1])
    first, *others = factor_positions(terms).T
    products = factors[first]
    for positions in others:
        products *= factors[positions]
    return products


def data_driven_basis(x: np.ndarray, degree: int, decorrelate: Sequence[np.ndarray] = ()) -> Basis:
    """Polynomials orthonormal over the rows of `x`.

    Each group of columns in `decorrelate` is first replaced by its principal components.
    """
    centre = x.mean(axis=0)
    projection = np.diag(_inverse_spreads(x))
    for group in decorrelate:
        if len(group) > 1:
            block = np.ix_(group, group)
            projection[block] = projection[block] @ _whitening((x - centre)[:, group] @ projection[block])
    return Basis(centre, projection, *_lanczos(projection.T @ (x - centre).T, degree))


def _inverse_spreads(x: np.ndarray) -> np.ndarray:
    """One over each column's standard deviation, and 0 for a constant column."""
    span = np.ptp(x, axis=0)
    varies = span > 8 * np.spacing(np.abs(x).max(axis=0))
    inverse = np.zeros(x.shape[1])
    inverse[varies] = 1 / span[varies] / (x[:, varies] / span[varies]).std(axis=0)
    return inverse


def _whitening(standardised: np.ndarray) -> np.ndarray:
    """The map to principal components of unit variance. Those without variance map to 0."""
    rows, columns = standardised.shape
    _, spreads, directions = np.linalg.svd(standardised / np.sqrt(rows), full_matrices=False)
    rank = np.count_nonzero(spreads > NEGLIGIBLE_SPREAD)
    whitening = np.zeros((columns, columns))
    whitening[:, :rank] = directions[:rank].T / spreads[:rank]
    return whitening


def _lanczos(z: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The recurrence of each row of `z`, re-orthogonalised at every step.

    With L distinct values nothing is left at degree L, and the family ends there.
    """
    count, rows = z.shape
    shifts, norms = np.zeros((2, degree, count))
    vectors = np.zeros((count, degree + 1, rows))
    vectors[:, 0] = rows**-0.5
    for k in range(degree):
        following, earlier = z * vectors[:, k], vectors[:, : k + 1]
        shifts[k] = np.vecdot(following, vectors[:, k])
        for _ in range(2):
            following -= (np.vecdot(earlier, following[:, None])[:, None] @ earlier)[:, 0]
        length = np.linalg.norm(following, axis=1)
        alive = length > NEGLIGIBLE_SPREAD
        norms[k, alive] = length[alive]
        vectors[alive, k + 1] = following[alive] / length[alive, None]
    return shifts, norms
