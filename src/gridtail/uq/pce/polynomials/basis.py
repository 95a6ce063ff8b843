"""Orthonormal polynomials of each input, and their products."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

# A direction, or a polynomial, with less spread than this is rounding error.
NEGLIGIBLE_SPREAD = 1e-7
UNLIMITED = 1e300


@dataclass(frozen=True, eq=False)
class Basis:
    """A family of polynomials for each coordinate of z = (x − centre) @ projection.

    An input with a positive `log_floor` is first replaced by its logarithm. Each coordinate is held
    between the two rows of `reach`.

    The polynomials follow the recurrence ``norms[k] φ[k+1] = (z − shifts[k]) φ[k] − norms[k−1] φ[k−1]`` from
    φ[0] = 1. Both arrays have a row per degree and a column per coordinate. A norm of 0 ends a family.
    """

    log_floors: np.ndarray
    centre: np.ndarray
    projection: np.ndarray
    reach: np.ndarray
    shifts: np.ndarray
    norms: np.ndarray

    @property
    def max_degrees(self) -> np.ndarray:
        return np.count_nonzero(self.norms, axis=0)

    def reordered(self, order: np.ndarray) -> "Basis":
        return replace(
            self,
            projection=self.projection[:, order],
            reach=self.reach[:, order],
            shifts=self.shifts[:, order],
            norms=self.norms[:, order],
        )

    def coordinates(self, x: np.ndarray) -> np.ndarray:
        """z, indexed by [coordinate, row]."""
        z = self.projection.T @ (logarithms(x, self.log_floors) - self.centre).T
        return np.clip(z, self.reach[0, :, None], self.reach[1, :, None], out=z)

    def tabulate(self, x: np.ndarray, degrees: int | np.ndarray) -> np.ndarray:
        """The polynomials at the rows of `x`, indexed by [degree, coordinate, row].

        Given a degree for each coordinate, entries that nobody asked for may be left unset.
        """
        z = self.coordinates(x)
        degrees = np.broadcast_to(degrees, len(z))
        scales = np.divide(1.0, self.norms, out=np.zeros_like(self.norms), where=self.norms > 0)
        table = np.empty((degrees.max() + 1, *z.shape))
        table[0] = 1.0
        for k in range(len(table) - 1):
            n = (degrees > k).nonzero()[0][-1] + 1
            following = np.subtract(z[:n], self.shifts[k, :n, None], out=table[k + 1, :n])
            if k > 0:
                following *= table[k, :n]
                following -= self.norms[k - 1, :n, None] * table[k - 1, :n]
            following *= scales[k, :n, None]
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
    centre, projection = _standardisation(x, decorrelate)
    shifts, norms = lanczos(projection.T @ (x - centre).T, np.ones(len(x)), degree)
    reach = np.outer([-UNLIMITED, UNLIMITED], np.ones(len(centre)))
    return Basis(np.zeros(len(centre)), centre, projection, reach, shifts, norms)


def logarithms(x: np.ndarray, floors: np.ndarray) -> np.ndarray:
    """`x`, with the columns that have a positive floor raised to it and replaced by their logarithms."""
    logged = floors > 0
    if logged.any():
        x = x.astype(float)
        x[:, logged] = np.log(np.maximum(x[:, logged], floors[logged]))
    return x


def _standardisation(x: np.ndarray, decorrelate: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The centre and the projection that give coordinates of unit variance, or constant ones of 0."""
    centre = x.mean(axis=0)
    centred, projection = x - centre, np.diag(inverse_spreads(x))
    for group in decorrelate:
        if len(group) > 1:
            block = np.ix_(group, group)
            projection[block] = projection[block] @ _whitening(centred[:, group] @ projection[block])
    return centre, projection


def inverse_spreads(x: np.ndarray) -> np.ndarray:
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


def lanczos(z: np.ndarray, masses: np.ndarray, degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The recurrence of each row of `z`, re-orthogonalised at every step.

    With L distinct values nothing is left at degree L, and the family ends there.
    """
    count, rows = z.shape
    shifts, norms = np.zeros((2, degree, count))
    vectors = np.zeros((count, degree + 1, rows))
    vectors[:, 0] = np.sqrt(masses / masses.sum())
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
