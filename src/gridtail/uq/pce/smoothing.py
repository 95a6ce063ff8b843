"""Bases for high degrees, where it matters what lies beyond the sample."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gridtail.uq.pce.polynomials.basis import (
    NEGLIGIBLE_SPREAD,
    UNLIMITED,
    Basis,
    data_driven_basis,
    lanczos,
    logarithms,
)
from gridtail.uq.pce.polynomials.polynomial import Polynomial
from gridtail.uq.pce.selection import spread_rows

TAIL_ROWS = 5  # the outermost rows, which show how heavy a tail is
TAIL_DEPTHS = np.linspace(0.1, 2.5, 30)  # −ln of the share of a tail that lies beyond each of its points
HEAVIEST_TAIL = 0.5
WILD_ERROR = 3.0  # in standard deviations of the output
OVERSHOOTS = np.append(0.0, np.geomspace(0.01, 100, 80))  # past the sample, in multiples of its range


def smoothed_basis(
    x: np.ndarray, degree: int, decorrelate: Sequence[np.ndarray], logged: np.ndarray
) -> Basis:
    """Polynomials orthonormal over a guess at `x`'s distribution, with logarithms of the `logged` inputs.

    A coordinate that looks uniform gets Legendre's polynomials, in which symmetric functions are sparse.
    Any other gets its sample with tails added. A polynomial that is tame on the sample and huge just
    beyond it then counts as huge, and selection is wary of it.
    """
    floors = np.where(logged, x.min(axis=0) / 10, 0.0)
    basis = replace(data_driven_basis(logarithms(x, floors), 1, decorrelate), log_floors=floors)
    z = np.sort(basis.coordinates(x[spread_rows(len(x))]), axis=1)
    shifts, norms = lanczos(*_with_tails(z), degree)
    flat, rows, k = looks_uniform(z), z.shape[1], np.arange(1, degree + 1)[:, None]
    low, high = z[flat, 0], z[flat, -1]
    shifts[:, flat] = (low + high) / 2
    norms[:, flat] = (high - low) / 2 * (rows + 1) / (rows - 1) * k / np.sqrt(4 * k**2 - 1)
    gaps = np.count_nonzero(np.diff(z, axis=1) > NEGLIGIBLE_SPREAD, axis=1)
    return replace(basis, shifts=shifts, norms=norms * (k <= gaps))


def skewed_inputs(x: np.ndarray) -> np.ndarray:
    """Marks the positive columns with a clear right skew that a logarithm would at least halve."""
    positive = x.min(axis=0) > 0
    plain, logged = _skewness(x), _skewness(np.log(np.where(positive, x, 1.0)))
    return positive & (plain > 2 * np.sqrt(6 / len(x))) & (np.abs(logged) < plain / 2)


def uniform_inputs(x: np.ndarray, groups: Sequence[np.ndarray]) -> tuple[int, ...]:
    """The independent, continuous columns whose shape and spread are uniform within sampling error."""
    rows, z = len(x), np.sort(data_driven_basis(x, 1).coordinates(x), axis=1)
    spread_if_uniform = np.ptp(z, axis=1) * (rows + 1) / (rows - 1) / np.sqrt(12)
    continuous = 2 * np.count_nonzero(np.diff(z, axis=1), axis=1) > rows
    uniform = continuous & looks_uniform(z) & (np.abs(spread_if_uniform - 1) < 1.3 / np.sqrt(rows))
    return tuple(int(group[0]) for group in groups if len(group) == 1 and uniform[group[0]])


def limit_reach(polynomial: Polynomial, x: np.ndarray, error: float) -> Polynomial:
    """The same polynomial over the range of `x`, held level from where it would run wild.

    Past the sample, a fit's relative `error` grows like the sample's orthonormal polynomial of the highest
    degree in use. So an exact fit extrapolates freely, and a rough one of high degree hardly at all.
    """
    z, degrees = polynomial.basis.coordinates(x), polynomial.terms.max(axis=0)
    yardstick = data_driven_basis(z.T[spread_rows(len(x))], int(degrees.max()))
    degrees, each = np.minimum(degrees, yardstick.max_degrees), np.arange(len(z))
    reach = []
    for end, sign in ((z.min(axis=1), -1), (z.max(axis=1), 1)):
        beyond = end + sign * np.outer(OVERSHOOTS, np.ptp(z, axis=1))
        wild = error * np.abs(yardstick.tabulate(beyond, degrees)[degrees, each]) > WILD_ERROR
        reach.append(np.where(wild.any(axis=1), beyond[wild.argmax(axis=1), each], sign * UNLIMITED))
    return replace(polynomial, basis=replace(polynomial.basis, reach=np.array(reach)))


def _skewness(x: np.ndarray) -> np.ndarray:
    return np.mean(data_driven_basis(x, 1).coordinates(x) ** 3, axis=1)


def _with_tails(ordered: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points and masses: the sample, and past each end a Pareto tail with one row's mass.

    Its index is Hill's estimate, on distances from the other end.
    """
    outer, tails = min(TAIL_ROWS, ordered.shape[1] // 2), []
    for side in (ordered, ordered[:, ::-1]):
        reach = side[:, : outer + 1] - side[:, -1:]
        logs = np.log(np.maximum(np.abs(reach), NEGLIGIBLE_SPREAD))
        index = np.minimum((logs[:, :-1] - logs[:, -1:]).mean(axis=1, keepdims=True), HEAVIEST_TAIL)
        tails.append(side[:, -1:] + reach[:, :1] * np.exp(index * TAIL_DEPTHS))
    masses = np.exp(-TAIL_DEPTHS) / np.exp(-TAIL_DEPTHS).sum()
    return np.hstack([ordered, *tails]), np.concatenate([np.ones(ordered.shape[1]), masses, masses])


def looks_uniform(ordered: np.ndarray) -> np.ndarray:
    """Likelier uniform than normal, and not rejected by Kolmogorov's test at the 0.1% level."""
    rows, span = ordered.shape[1], np.ptp(ordered, axis=1)
    distance = np.abs(ordered - np.linspace(ordered[:, 0], ordered[:, -1], rows, axis=1)).max(axis=1)
    return (span < np.sqrt(2 * np.pi * np.e)) & (distance < 1.95 / np.sqrt(rows) * span)
