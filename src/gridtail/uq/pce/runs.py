"""The training data, with repeated runs recognised, and its folds."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from gridtail.uq.pce.dependence import dependent_groups

CONTINUOUS_VALUES = 12  # a column with this many distinct values is not a set of levels
FOLDS = 5
ENOUGH_HELD_OUT = 500  # no further fold is fitted once this many runs have been predicted
PILE_SHARE = 0.05
PILE_RUNS = 5
TWIN_GAP = 50  # runs nearly coincide if every other is this many times as far away
TWIN_SHARE, TWIN_RUNS = 0.1, 6  # fewer such runs can be chance, and hardly flatter an error
TWIN_PROBES = 200  # so many runs are looked at, each with up to so many neighbours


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
    def sites(self) -> np.ndarray:
        """As `labels`, but runs that nearly coincide are one too, such as rounded copies or small steps."""
        x = self.distinct.x
        x = (x - x.min(axis=0)) / np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1.0)
        probes = np.random.default_rng(0).permutation(len(x))[:TWIN_PROBES]
        reach = min(len(x) // 3 + 1, TWIN_PROBES)
        distances = np.array([np.sort(cdist(x[[probe]], x)[0])[:reach].copy() for probe in probes])
        nearer, farther = distances[:, :-1], distances[:, 1:]
        gaps = np.where((nearer > 0) & (farther > TWIN_GAP * nearer), farther, 0).max(axis=1, initial=0)
        if np.count_nonzero(gaps) < max(TWIN_RUNS, TWIN_SHARE * len(probes)):
            return self.labels
        tree = KDTree(x)
        links = tree.sparse_distance_matrix(tree, np.median(gaps[gaps > 0]) / np.sqrt(TWIN_GAP))
        return connected_components(links.tocsr(), directed=False)[1][self.labels]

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
        """The rows of a bootstrap resample. A site's rows come and go together."""
        count = self.sites.max() + 1
        times_drawn = np.bincount(rng.integers(count, size=count), minlength=count)
        return np.repeat(np.arange(len(self.y)), times_drawn[self.sites])
