"""CEMI and CELID: the shares of customers with so many interruptions in a year, or with so long a one.

A customer is a point in a plane: a place, and a rank from 0 to 1 in the order in which that place sheds. An
event interrupts rectangles of that plane once or more. Events are Poisson, so each point's count in a year is
compound Poisson, with the distribution that Panjer's recursion gives.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special, stats

from gridtail.impact.solutions import hours_out, is_sustained
from gridtail.network.system import System
from gridtail.network.zones import sums_over_places
from gridtail.outputs import FEEDER
from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Linearised, Survey

# At least so many sustained interruptions, each of at least so many hours.
SHARES = {"cemi_3": (3, 0), "cemi_5": (5, 0), "celid_8h": (1, 8), "celid_24h": (1, 24)}
MOST_CELLS = 500_000  # of the plane. Ranks are rounded if they would make more


class Share(NamedTuple):
    """Of the customers who are interrupted at least so many `times`."""

    linear: Linearised
    times: int
    survey: Survey

    def total(self) -> Interval:
        """A share is far from linear in the rates. So it is bounded as the Poisson rate that gives it."""
        share, errors, lone_terms, shifts = self.linear
        if not 0 < share < 1:
            return Interval(share, share, share)
        rate = special.gammaincinv(self.times, share)
        slope = stats.gamma.pdf(rate, self.times)
        shifts = special.gammaincinv(self.times, (share + shifts).clip(0, 1)) - rate
        _, *bounds = self.survey.interval(Linearised(rate, errors / slope, lone_terms, shifts), least=0.0)
        return Interval(
            share, *(share if end == rate else special.gammainc(self.times, end) for end in bounds)
        )


class PairedShare(NamedTuple):
    """Of the same draws, as `PairedSample`."""

    before: Share
    after: Share

    def total(self) -> Interval:
        change = self.before.survey.interval(self.after.linear.less(self.before.linear))
        return Interval(*np.clip(change, -1, 1))


class WorstServed:
    """Who is interrupted in each event, and how often. That does not depend on the events' weights."""

    def __init__(self, system: System, interruptions: pd.DataFrame) -> None:
        spells = interruptions[(interruptions["microgrid"] == FEEDER) & is_sustained(interruptions)]
        spells = _with_ranks(spells[["event", "first", "stop", "start_h", "end_h", "share"]])
        self._planes = {
            least_h: _plane(system, spells[hours_out(spells) >= least_h])
            for least_h in {least_h for _, least_h in SHARES.values()}
        }

    def shares(self, events: pd.Index, survey: Survey, among: np.ndarray) -> dict[str, Share]:
        """From those of the survey's `events` that are `among` the chosen."""
        found = {}
        for index, (times, least_h) in SHARES.items():
            rectangles, customers = self._planes[least_h]
            own = rectangles[rectangles["event"].isin(events[among])]
            row = events.get_indexer(own["event"])
            share, slopes = _at_least(times, own, survey.weights[row], customers)
            linear = survey.linear_total(np.bincount(row, slopes, len(events)), is_count=not least_h)
            others = [
                _at_least(times, own, other.weights[row], customers)[0] for other in survey.at_rate_bounds
            ]
            found[index] = Share(
                linear._replace(estimate=share, shifts=np.subtract(others, share)), times, survey
            )
        return found


def _with_ranks(spells: pd.DataFrame) -> pd.DataFrame:
    """Each reaches the ranks from `low` to `high`: those above the longer spells that it lies within."""
    event, first, start_h, end_h, share = spells[["event", "first", "start_h", "end_h", "share"]].to_numpy().T
    # At one moment, spells end before others begin, and the longest begins first.
    order = np.lexsort((np.r_[-end_h, end_h - np.inf], np.r_[start_h, end_h], *np.tile([first, event], 2)))
    out = np.empty(len(order))
    out[order] = np.r_[share, -share][order].cumsum()
    high = out[: len(spells)]
    return spells.assign(low=(high - share).round(9).clip(0, 1), high=high.round(9).clip(0, 1))


def _plane(system: System, spells: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Rectangles of cells that an event interrupts so many `times`, and each cell's share of customers."""
    event, first, stop = (np.tile(spells[name].to_numpy(), 2) for name in ("event", "first", "stop"))
    places, rank = np.unique(np.r_[0, first, stop]), np.r_[spells["low"], spells["high"]]
    if len(np.unique(rank)) > (most := max(MOST_CELLS // len(places), 100)):
        rank = np.round(rank * most) / most
    ranks, order = np.unique(np.r_[0, rank]), np.lexsort((rank, first, event))
    times, column = np.repeat([1, -1], len(spells))[order].cumsum()[:-1], np.searchsorted(ranks, rank[order])
    rectangles = pd.DataFrame(
        {
            "event": event[order[:-1]],
            "first": np.searchsorted(places, first[order[:-1]]),
            "stop": np.searchsorted(places, stop[order[:-1]]),
            "low": column[:-1],
            "high": column[1:],
            "times": times,
        }
    )
    customers = sums_over_places(system, system.customers, places[:-1], places[1:])
    cells = np.outer(customers / (system.customers.sum() or 1), np.diff(ranks))
    return rectangles[(times > 0) & (np.diff(column) > 0)], cells


def _at_least(
    times: int, rectangles: pd.DataFrame, rates: np.ndarray, customers: np.ndarray
) -> tuple[float, np.ndarray]:
    """The share that is interrupted so often in a year, and its slope in the rate of each rectangle."""
    first, stop, low, high = (rectangles[name].to_numpy() for name in ("first", "stop", "low", "high"))
    layer = np.minimum(rectangles["times"].to_numpy(), times) - 1
    shape = (times, *np.add(customers.shape, 1))
    corners = np.ravel_multi_index((layer, [first, stop, first, stop], [low, high, high, low]), shape)
    signs = np.array([1, 1, -1, -1])

    edges = np.bincount(corners.ravel(), np.outer(signs, rates).ravel(), np.prod(shape)).reshape(shape)
    rate = edges.cumsum(axis=1).cumsum(axis=2)[:, :-1, :-1]  # of events that interrupt once, twice, …
    chances = [np.exp(-rate.sum(axis=0))]  # of no interruption in a year, of one, …
    for count in range(1, times):
        chances.append(sum(n * rate[n - 1] * chances[count - n] for n in range(1, count + 1)) / count)
    # One more event that interrupts n times adds those who lacked n or fewer.
    lacking = np.cumsum(chances[::-1], axis=0)
    before = np.pad(lacking * customers, ((0, 0), (1, 0), (1, 0))).cumsum(axis=1).cumsum(axis=2)
    share = round(float(((1 - lacking[-1]) * customers).sum()), 14)
    return min(max(share, 0.0), 1.0), signs @ before.ravel()[corners]
