"""Which switches a fault's restoration consults, and the ways in which they can fail together.

A switch is consulted if its failure could change who has a supply. So a fuse on a lateral is not, by a fault
on the trunk, unless a tie or an island could supply that lateral before a crew has opened it.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from math import inf
from typing import NamedTuple

import numpy as np

from gridtail.network.phases import reaches_of
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of

LEAST_CHANCE = 1e-6  # of a branch. A switch whose failure would make a rarer one is taken to work

IsStuck = Callable[[int], bool]


class Branch(NamedTuple):
    """Switches go by their numbers in `switch_table`. Those that were `decided` and are not `stuck` work."""

    stuck: frozenset[int] = frozenset()
    decided: frozenset[int] = frozenset()
    chance: float = 1.0


class Protection:
    """It takes no notice of repair times, so designs that change only those have the same branches.

    If `crews_wait`, as in a storm, an island with a time of its own may form before any switching by hand.
    """

    def __init__(self, system: System, crews_wait: bool = False) -> None:
        zones, table, first_tie = zones_of(system.feeder), switch_table(system), len(system.feeder.lines)
        self._parent, self._line, self._operates = (
            each.tolist() for each in (zones.parent, zones.line, table.operates)
        )
        self._after_h, self._stuck_after_h = table.after_h.tolist(), table.stuck_after_h.tolist()
        self._ties = dict(enumerate(table.tie_zones.tolist(), first_tie))
        self._is_whole = dict(enumerate(reaches_of(system).tie_phases == 3, first_tie))
        self._first_neighbour = len(system.feeder.branches)
        self._has_doubtful_ties = bool((table.operates[first_tie:] < 1).any())

        supply_h = np.full(len(zones.parent), inf)  # the soonest that a tie or an island feeds a zone
        np.minimum.at(supply_h, table.tie_zones, table.after_h[first_tie:, None])
        feeds_island = [grid.converter.feeds_island for grid in system.microgrids]
        island_after_h = system.switching_h if system.island_after_h is None else system.island_after_h
        island_after_h *= not (crews_wait and system.island_after_h is not None)
        np.minimum.at(supply_h, zones.of_bus[system.microgrid_buses[feeds_island]], island_after_h)
        self._supply_h, self._toward_supplies = supply_h.tolist(), [list[int]() for _ in supply_h]
        for zone in range(len(supply_h) - 1, 0, -1):  # or any beyond it
            if self._supply_h[zone] < inf:
                parent = self._parent[zone]
                self._supply_h[parent] = min(self._supply_h[parent], self._supply_h[zone])
                self._toward_supplies[parent].append(zone)

    def branches(self, zone: int, given: Branch = Branch()) -> Iterator[Branch]:  # noqa: B008
        """Of a lone fault in a zone. Their chances add up to that of the branch that is `given`."""
        (stuck, decided, chance), is_stuck = given, given.stuck.__contains__
        switches, dark_h = self.isolating(zone, is_stuck)
        for switch in dict.fromkeys([*switches, *self._closing(dark_h, is_stuck)]):
            if switch not in decided and (operates := self._operates[switch]) < 1:
                decided |= {switch}
                if chance * (1 - operates) >= LEAST_CHANCE * (1 - 1e-9):
                    yield from self.branches(zone, Branch(stuck | {switch}, decided, chance * (1 - operates)))
                    chance *= operates
        if chance:
            yield Branch(stuck, decided, chance)

    def isolating(self, faulted: int, is_stuck: IsStuck) -> tuple[list[int], dict[int, float]]:
        """The lines' switches that are consulted, and until when those zones are dark where that matters."""
        consulted, dark_h, reached = [], {faulted: inf}, [faulted]
        for zone in reached:
            for other in (self._parent[zone], *self._toward_supplies[zone]):
                if other == NONE or other in dark_h:
                    continue
                switch = self._line[max(zone, other)]
                until_h = min(dark_h[zone], self._after_h[switch])
                stuck_h = min(dark_h[zone], self._stuck_after_h[switch])
                if other > zone and self._supply_h[other] >= stuck_h:
                    continue
                if stuck_h > until_h and self._operates[switch] < 1:
                    consulted.append(switch)
                    until_h = stuck_h if is_stuck(switch) else until_h
                if until_h:
                    dark_h[other] = until_h
                    reached.append(other)
        return consulted, dark_h

    def _closing(self, dark_h: dict[int, float], is_stuck: IsStuck) -> Iterator[int]:
        """The ties and neighbours that are asked to close, at each moment at which anything changes."""
        if not self._has_doubtful_ties or self._supply_h[min(dark_h)] == inf:
            return
        for now_h in sorted({*dark_h.values(), *(self._after_h[tie] for tie in self._ties)} - {inf}):
            dark = {zone for zone, until_h in dark_h.items() if until_h > now_h}
            joined = {} if 0 in dark else {0: NONE}  # `NONE` stands for the substation and all neighbours
            for tie, (one, other) in self._ties.items():
                if self._after_h[tie] > now_h or one in dark or other in dark:
                    continue
                near = self._part(one, dark, joined)
                far = self._part(other, dark, joined) if tie < self._first_neighbour else NONE
                if near != far:
                    yield tie
                    if self._is_whole[tie] and not is_stuck(tie):  # after others, any may yet be asked
                        joined[max(near, far)] = min(near, far)

    def _part(self, zone: int, dark: set[int], joined: dict[int, int]) -> int:
        while zone and self._parent[zone] not in dark:
            zone = self._parent[zone]
        while zone in joined:
            zone = joined[zone]
        return zone


protection_of = lru_cache(maxsize=8)(Protection)
