"""The shares of a stack's members, and the error of the whole."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.optimize import nnls

from gridtail.uq.pce.dependence import recombined, shuffled_rows
from gridtail.uq.pce.polynomials.basis import data_driven_basis, logarithms
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.smoothing import looks_uniform, skewed_inputs
from gridtail.uq.pce.surrogate import Surrogate
from gridtail.uq.pce.validation import Bounds, relative_error
from gridtail.uq.stack.members import Member, fit_members
from gridtail.uq.stack.variance import SampledDecomposition

FEWEST_RUNS = 10
MOST_RUNS = 2000  # that the processes see, since their cost grows with the cube
EXACT = 1e-9  # a polynomial with this relative error leaves a process nothing to add
OPTIMISM = 1.75  # tuning lowers the log of a leave-one-out error by about this × parameters / runs
PARAMETERS_PER_RUN = 1.15  # with more, a process can fit anything, and its leave-one-out error says nothing
HEDGE = 0.1  # so much of each member's squared error is added, as an error that no other member cancels
SMALLEST_SHARE = 0.05
NEW_ROWS = 2000


@dataclass(frozen=True, eq=False)
class Stack:
    """A polynomial, and `members` that were fitted to the rows `x`. It answers as a `Surrogate` does."""

    pce: Surrogate
    members: tuple[Member, ...]
    x: np.ndarray
    shares: np.ndarray  # the polynomial's first
    held_out: np.ndarray
    error: float
    error_between_levels: float = 0.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        values = self.shares[0] * self.pce(x) if self.shares[0] else np.zeros(len(x))
        for share, member in zip(self.shares[1:], self.members, strict=True):
            values += share * member.predict(x, self.x).clip(*self.bounds)
        return _on_bounds(values, self.bounds)

    @property
    def runs(self) -> Runs:
        return self.pce.runs

    @property
    def groups(self) -> tuple[np.ndarray, ...]:
        return self.pce.groups

    @property
    def bounds(self) -> Bounds:
        return self.pce.bounds

    @cached_property
    def decomposition(self) -> SampledDecomposition:
        return SampledDecomposition(self, self.pce)


def fit_stack(pce: Surrogate, rng: np.random.Generator) -> Stack:
    """The stack on `pce`, with the runs that it was fitted to."""
    runs, distinct, bounds = pce.runs, pce.runs.distinct, pce.bounds
    own, others = np.split(rng.permutation(len(distinct.y)), [MOST_RUNS])
    x = distinct.x[own]
    has_runs = len(own) >= max(FEWEST_RUNS, int(np.count_nonzero(np.ptp(x, axis=0))))
    fits = fit_members(Runs(x, distinct.y[own]), bounds) if has_runs and pce.error > EXACT else []
    fits = [fit for fit in fits if len(fit.process.kernel.parameters) <= PARAMETERS_PER_RUN * len(own)]
    if not fits:
        return Stack(pce, (), x, np.ones(1), pce.held_out, pce.error)

    # A row for each member, with what it would miss each distinct run by, had it never seen that run.
    misses = np.empty((1 + len(fits), len(distinct.y)))
    misses[0] = np.bincount(runs.labels, pce.held_out - runs.y) / np.bincount(runs.labels)
    for row, fit in zip(misses[1:], fits, strict=True):
        optimism = np.exp(OPTIMISM * len(fit.process.kernel.parameters) / len(own))
        row[own] = optimism * (fit.leave_one_out.clip(*bounds) - distinct.y[own])
    shares = _shares(misses[:, own])
    kept = np.r_[True, shares[1:] > 0]
    fits, shares, misses = list(compress(fits, kept[1:])), shares[kept], misses[kept]
    members = tuple(fit.member() for fit in fits)
    for row, member in zip(misses[1:], members, strict=True):
        row[others] = member.predict(distinct.x[others], x).clip(*bounds) - distinct.y[others]

    # New rows reach corners and tails that the runs lack, and there a process knows that it is less sure.
    new = _new_rows(runs, x, rng)
    ratios = np.array([1.0, *(max(1.0, fit.uncertainty_ratio(new)) for fit in fits)])
    error = relative_error(runs.y, (distinct.y + (shares * ratios) @ misses)[runs.labels], (-np.inf, np.inf))
    held_out = _on_bounds((distinct.y + shares @ misses)[runs.labels], bounds)
    return Stack(pce, members, x, shares, held_out, error)


def _shares(misses: np.ndarray) -> np.ndarray:
    """Those that give the least squared miss, none negative or tiny, and with a sum of 1."""
    sizes = np.linalg.norm(misses, axis=1)
    if not sizes.all():
        return np.eye(len(sizes))[sizes.argmin()]
    system = np.vstack([misses.T, np.sqrt(HEDGE) * np.diag(sizes), np.full(len(sizes), sizes.min())])
    shares = nnls(system / sizes, np.r_[np.zeros(len(system) - 1), 1])[0] / sizes
    shares[shares < SMALLEST_SHARE * shares.sum()] = 0
    return shares / shares.sum()


def _on_bounds(values: np.ndarray, bounds: Bounds) -> np.ndarray:
    """Shares of a bound add up to it only to within rounding, which would blur a mass of outputs there."""
    for bound in bounds:
        values[np.isclose(values, bound, rtol=1e-15, atol=0)] = bound
    return values.clip(*bounds)


def _new_rows(runs: Runs, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """From the population. Without one, each continuous group is uniform, normal or lognormal like `x`."""
    if runs.population is not None:
        return rng.choice(runs.population, NEW_ROWS)
    skewed = skewed_inputs(x)
    z = logarithms(x, np.where(skewed, x.min(axis=0), 0.0))
    is_flat = looks_uniform(np.sort(data_driven_basis(z, 1).coordinates(z), axis=1))
    rows = recombined(z, runs.groups, shuffled_rows(len(z), len(runs.groups), NEW_ROWS, rng))
    for group in runs.groups:
        values = z[:, group]
        if 2 * len(np.unique(values, axis=0)) <= len(values):
            continue
        if is_flat[group].all() and len(group) == 1:
            gap = np.ptp(values) / (len(values) - 1)
            rows[:, group] = rng.uniform(values.min() - gap, values.max() + gap, (NEW_ROWS, 1))
        else:
            root = np.linalg.qr(values - values.mean(axis=0), mode="r") / np.sqrt(len(values) - 1)
            rows[:, group] = values.mean(axis=0) + rng.standard_normal((NEW_ROWS, len(root))) @ root
    return np.exp(rows, out=rows, where=skewed)
