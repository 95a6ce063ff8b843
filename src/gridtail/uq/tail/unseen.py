"""The uncertainty from the parts of a second mode that were never found, beyond the surrogate's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from gridtail.uq.tail.surrogates.modes import TwoModes

_MARGIN = 2.0  # from what is expected to be unseen, to a bound on it


@dataclass(frozen=True)
class Unseen:
    """Shares of the rows that may be lifted from a `usual` output to a `raised` one, for upper ends."""

    shares: np.ndarray
    usual: np.ndarray
    raised: np.ndarray

    @classmethod
    def of(cls, two: TwoModes | None, explored: np.ndarray, points: np.ndarray, shares: np.ndarray) -> Self:
        """`explored` says of each evaluation whether it was chosen with no surrogate."""
        if two is None:
            return cls(*np.empty((3, 0)))
        shares = shares * two.regions.unseen(points, two.points[two.in_mode & explored])
        shares /= max(shares.sum() * len(explored), 1)  # more would hardly have escaped all the evaluations
        usual, raised = two.warp.inverse(np.maximum(two.predict(points).mean, 0))
        return cls(_MARGIN * shares, usual, np.clip(raised, usual, np.maximum(usual, two.outputs.max())))

    def share_above(self, output: float) -> float:
        return self.shares @ ((self.usual <= output) & (output < self.raised))

    def excess_over(self, output: float) -> float:
        """What they add to the mean excess."""
        return self.shares @ (np.maximum(self.raised, output) - np.maximum(self.usual, output))
