"""Whether the runs reach the rows that a surrogate is asked about."""

from collections.abc import Iterator, Sequence

import numpy as np

from gridtail.uq.pce.polynomials.basis import NEGLIGIBLE_SPREAD

FAR_OUTSIDE = 0.5  # a value is far outside when it is past the training range by this share of that range
SMALL_POPULATION = 1000
UNCOVERED_SHARE = 0.2
UNCOVERED_RUNS = 10  # the share beyond M drawn runs is about 2 / M, and above 10 / M once in 2,000 times
RUNS_PER_AXIS = 10  # with fewer, chance alone flattens the runs along some principal axis
NARROW_SPAN = 1 / 3


class ExtrapolationWarning(UserWarning):
    """Rows lie far outside the range that the surrogate was fitted on."""


def far_rows(x: np.ndarray, seen: np.ndarray, names: Sequence[str], rows: str = "rows") -> Iterator[Warning]:
    """A warning, if any row of `x` is far outside the range of the training rows `seen`."""
    low, high = seen.min(axis=0), seen.max(axis=0)
    margin = np.where(high > low, FAR_OUTSIDE * (high - low), 1e-6 * np.abs(high))
    far = x < low - margin
    far |= x > high + margin
    if far.any():
        row, column = np.unravel_index(far.argmax(), far.shape)
        yield ExtrapolationWarning(
            f"{np.count_nonzero(far.any(axis=1))} of {len(x)} {rows} are far outside the training range, "
            f"where a surrogate cannot be trusted. The first has {names[column]} = {x[row, column]:g}, "
            f"which ran from {low[column]:g} to {high[column]:g} in training."
        )


def population_warnings(population: np.ndarray, seen: np.ndarray, names: Sequence[str]) -> Iterator[Warning]:
    """Reasons to distrust statistics over `population` from a fit to the rows `seen`."""
    if len(population) < SMALL_POPULATION:
        yield UserWarning(
            f"The population has only {len(population)} rows. If they were drawn, the mean is uncertain by "
            f"about {len(population) ** -0.5:.0%} of the standard deviation, and dependence can go unseen. "
            f"Give {SMALL_POPULATION:,} or more."
        )
    yield from far_rows(population, seen, names, "rows of the population")
    yield from _uncovered(population, seen, names)
    for name, given, run in zip(names, population.T, seen.T, strict=True):
        if np.ptp(given) < NARROW_SPAN * np.ptp(run):
            yield UserWarning(
                f"In the population {name} spans only {given.min():g} to {given.max():g}, but in the runs "
                f"{run.min():g} to {run.max():g}. Check that both have the same units and scaling."
            )
            break


def _uncovered(population: np.ndarray, seen: np.ndarray, names: Sequence[str]) -> Iterator[Warning]:
    """A warning, if much of the population is beyond the runs in one input, or in a combination of them."""
    centre, spread = seen.mean(axis=0), np.where(np.ptp(seen, axis=0) > 0, seen.std(axis=0), 1.0)
    runs, others = (seen - centre) / spread, (population - centre) / spread
    directions = list(zip(names, runs.T, others.T, strict=True))
    if len(names) > 1 and len(seen) >= RUNS_PER_AXIS * len(names):
        thinnest = np.linalg.eigh(runs.T @ runs).eigenvectors[:, 0]
        chief = " and ".join(names[column] for column in sorted(np.argsort(-np.abs(thinnest))[:2]))
        directions.append((f"a combination of inputs, chiefly {chief}", runs @ thinnest, others @ thinnest))
    for name, reached, wanted in directions:
        share = np.mean(np.abs(wanted - wanted.clip(reached.min(), reached.max())) > NEGLIGIBLE_SPREAD)
        if share > max(UNCOVERED_SHARE, UNCOVERED_RUNS / len(seen)):
            yield ExtrapolationWarning(
                f"{share:.0%} of the population lies beyond every run in {name}, so its moments, indices "
                "and quantiles rest on extrapolation. Add runs there."
            )
            break
