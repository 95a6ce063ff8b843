"""The levels from which a year's events are drawn: spread evenly, and crowded towards the largest events.

A kind's scenarios take its modes in turns of 8. A mode other than `plain` stretches one level, and every
scenario is weighed by the mixture of all modes. Each mode has several scrambles of Sobol's sequence, which
are independent, so their scatter gives the intervals.
"""

from typing import NamedTuple

import numpy as np

from gridtail.events.draws import sobol_points

PLAIN, DURATION, GUST = range(3)
MODES = np.array(["plain", "duration", "gust"], dtype=object)
_TURNS = {
    "substation": (DURATION, PLAIN, DURATION, DURATION, DURATION, PLAIN, DURATION, DURATION),
    "storms": (GUST, DURATION, PLAIN, GUST, DURATION, GUST, PLAIN, DURATION),
}
SCRAMBLES = 8
# The chance down to which each tenfold step in rarity gets as many stretched levels. At usual rates that is
# about once in 500 years. It does not follow the study's own rates, so that a new rate costs no solve.
RAREST = {"substation": 0.002, "storms": 0.01}


class Levels(NamedTuple):
    """For each scenario. From `duration` on they are quantiles, between 0 and 1.

    `ratio` is the likelihood ratio of those, and `is_lost` says whether the substation is.
    """

    mode: np.ndarray
    scramble: np.ndarray
    ratio: np.ndarray
    is_lost: np.ndarray
    duration: np.ndarray
    gust: np.ndarray
    stress: np.ndarray
    load: np.ndarray
    start: np.ndarray
    day: np.ndarray


class Mixture(NamedTuple):
    """How a kind is drawn. `lost_chance` is the substation's."""

    turn: tuple[int, ...] = (PLAIN,)
    lost_chance: float = 0.0
    duration_varies: bool = False

    @classmethod
    def of(cls, kind: str, lost_chance: float, duration_varies: bool, gust_varies: bool = False) -> "Mixture":
        """A mode that has nothing to stretch gives its turns to one that has."""
        helps = {GUST: gust_varies, DURATION: lost_chance > 0 and (lost_chance < 1 or duration_varies)}
        other = next((mode for mode in helps if helps[mode]), PLAIN)
        turn = tuple(mode if helps.get(mode, True) else other for mode in _TURNS[kind])
        return cls(turn, lost_chance, duration_varies)

    def levels(self, seed: int, kind: str, sequence: np.ndarray, count: np.ndarray) -> Levels:
        """Of the scenarios that come after `count` others of their `sequence`."""
        turn = np.array(self.turn)
        rounds, slot = np.divmod(count, len(turn))
        mode, in_turn = turn[slot], np.bincount(turn, minlength=len(MODES))
        earlier = np.tril(turn[:, None] == turn, -1).sum(axis=1)
        index, scramble = np.divmod(rounds * in_turn[mode] + earlier[slot], SCRAMBLES)
        stream = (sequence * len(MODES) + mode) * SCRAMBLES + scramble
        # The first dimensions are the most even.
        size, stress, other, lost, load, start, day = sobol_points(seed, stream, index, 7, kind).T
        is_gust = (mode == GUST) | (mode == PLAIN) & (GUST in turn)
        gust, duration = np.where(is_gust, (size, other), (other, size))
        rarest = RAREST.get(kind, 1.0)
        rarest_lost = min(rarest / (self.lost_chance or 1), 1.0)
        gust = np.where(mode == GUST, _stretched(gust, rarest), gust)
        is_lost = (mode == DURATION) | (lost < self.lost_chance)
        of_outage = is_lost / (self.lost_chance or 1)
        if self.duration_varies:
            duration = np.where(mode == DURATION, _stretched(duration, rarest_lost), duration)
            of_outage *= _density(duration, rarest_lost)
        ratio = len(turn) / (
            in_turn[PLAIN] + in_turn[GUST] * _density(gust, rarest) + in_turn[DURATION] * of_outage
        )
        return Levels(mode, scramble, ratio, is_lost, duration, gust, stress, load, start, day)


def _stretched(level: np.ndarray, rarest: float) -> np.ndarray:
    return (1 + rarest - rarest * (1 + 1 / rarest) ** (1 - level)).clip(2.0**-53, 1 - 2.0**-53)


def _density(level: np.ndarray, rarest: float) -> np.ndarray:
    """Of stretched levels."""
    return 1 / ((1 - level + rarest) * np.log1p(1 / rarest))
