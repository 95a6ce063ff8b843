"""The training data, with repeated runs recognised, and its folds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gridtail.uq.pce.dependence import dependent_groups

CONTINUOUS_VALUES = 12  # a column with this many distinct values is not a set of levels
FOLDS = 5
ENOUGH_HELD_OUT = 500  # no further fold is fitted once this many runs have been predicted
PILE_SHARE = 0.05
PILE_RUNS = 5


@dataclass(frozen=True, eq=False)
class Runs:
    """Rows of inputs `x`, and their outputs `y`. A `population` stands for the inputs' distribution."""

    x: np.ndarray
    y: np.ndarray
    population: np.ndarray | None = None

    @cached_property
    def labels(self) -> np.ndarray:
        """Which distinct run each row is.

        A repeated run is no new evidence, and would vouch for its twin in cross-validation. Equal rows
        count as one run if the inputs' values are too fine, or their combinations too many, for rows to meet
        by chance. Where there are only a few combinations, equal rows are separate draws.
        """
        values = 1 + np.count_nonzero(np.diff(np.sort(self.x, axis=0), axis=0), axis=0)
        if values.max() < len(self.x):
            distinct, labels = np.unique(self.x, axis=0, return_inverse=True)
            is_fine = CONTINUOUS_VALUES <= values.max() == len(distinct)
            has_room = np.log(values).sum() > np.log(10 * len(distinct))
            if (is_fine or has_room) and len(distinct) < len(self.x):
                return labels.ravel()
        return np.arange(len(self.x))

    @cached_property
    def distinct(self) -> "Runs":
        """Each run once, with the mean of its outputs."""
        _, first, repeats = np.unique(self.labels, return_index=True, return_counts=True)
        return Runs(self.x[first], np.bincount(self.labels, self.y) / repeats)

    @cached_property
    def groups(self) -> tuple[np.ndarray, ...]:
        """The columns, in groups that are independent of each other.

        Choosing rows can make dependence or hide it, so a population has the say.
        """
        sample = self if self.population is None else Runs(self.population, np.zeros(len(self.population)))
        return dependent_groups(sample.distinct.x)

    def with_outputs(self, y: np.ndarray) -> "Runs":
        """Another output of the same runs. What depends on the inputs alone is not worked out again."""
        other = replace(self, y=y)
        vars(other).update(labels=self.labels, groups=self.groups)
        return other

    def folds(self, seed: int) -> list[np.ndarray]:
        """Masks of the distinct runs to hold out in turn."""
        count = len(self.distinct.y)
        fold = np.random.default_rng(seed).permutation(count) % FOLDS
        needed = min(FOLDS, count, -(-ENOUGH_HELD_OUT * FOLDS // count))
        return [fold == number for number in range(needed)]

    def piles(self) -> tuple[float, float]:
        """The lowest and highest output, where many runs give exactly that; otherwise ∓ infinity."""
        y = self.distinct.y
        needed = max(PILE_RUNS, PILE_SHARE * len(y))
        low, high = (
            len(np.unique(self.distinct.x[y == end], axis=0)) >= needed for end in (y.min(), y.max())
        )
        return float(y.min()) if low else -np.inf, float(y.max()) if high else np.inf

    def resample(self, rng: np.random.Generator) -> np.ndarray:
        """The rows of a bootstrap resample. A repeated run's rows come and go together."""
        count = len(self.distinct.y)
        times_drawn = np.bincount(rng.integers(count, size=count), minlength=count)
        return np.repeat(np.arange(len(self.y)), times_drawn[self.labels])
