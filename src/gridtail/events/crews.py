"""The order in which crews repair a storm's lines."""

import heapq
from collections import Counter
from collections.abc import Sequence

import numpy as np

from gridtail.network.system import System
from gridtail.restoration.topology import blocks_of

SOURCE = -1


class Crews:
    """Each takes the waiting line that brings back most demand, or else the one nearest the source.

    Demand is back once no waiting line lies in its switch zone or in one between it and the source. Lines
    that a crew has taken count as repaired, and ties and microgrids are not counted on.
    """

    def __init__(self, system: System, count: int) -> None:
        feeder, tree = system.feeder, system.feeder.tree
        zone, length_km = blocks_of(feeder).switch_zone, feeder.branches["length_km"].fillna(0).to_numpy()
        self._count, self._zone_of_line = count, zone[tree.downstream].tolist()
        self._demand_kw = np.bincount(zone, feeder.buses["p_kw"], len(zone)).tolist()
        self._feeding: dict[int, int] = {}  # each zone's, after those nearer the source
        distance_km = np.zeros(len(zone))
        for line in tree.outward:
            near, far = tree.upstream[line], tree.downstream[line]
            distance_km[far] = distance_km[near] + length_km[line]
            if zone[far] != zone[near]:
                self._feeding[zone[far]] = zone[near]
        self._distance_km = distance_km[tree.upstream].tolist()

    def finish(self, lines: Sequence[int], repair_steps: Sequence[float]) -> list[float]:
        """The steps, from when the crews set out, until each line is repaired."""
        waiting, in_zone = (
            dict(zip(lines, repair_steps, strict=True)),
            Counter(self._zone_of_line[line] for line in lines),
        )
        above, cut_off_kw = self._broken_zones(set(in_zone))

        def urgency(line: int) -> tuple[float, float]:
            zone = self._zone_of_line[line]
            is_last = in_zone[zone] == 1 and above[zone] == SOURCE
            return is_last * cut_off_kw[zone], -self._distance_km[line]

        free_at, finished = [0.0] * min(self._count, len(lines)), {}
        while waiting:
            line = max(waiting, key=urgency)
            finished[line] = free_at[0] + waiting.pop(line)
            heapq.heapreplace(free_at, finished[line])
            in_zone[zone := self._zone_of_line[line]] -= 1
            if not in_zone[zone]:  # it now hangs on whatever is broken above it
                higher = above.pop(zone)
                cut_off_kw[higher] += cut_off_kw[zone]
                above = {other: higher if own == zone else own for other, own in above.items()}
        return [finished[line] for line in lines]

    def _broken_zones(self, broken: set[int]) -> tuple[dict[int, int], dict[int, float]]:
        """For each, the next broken one toward the source, and the demand for which it is the nearest."""
        above, cut_off_kw = {}, dict.fromkeys([SOURCE, *broken], 0.0)
        waits_for: dict[int, int] = {}
        for zone, feeding in self._feeding.items():
            waits_for[zone] = waits_for.get(feeding, SOURCE)
            if zone in broken:
                above[zone], waits_for[zone] = waits_for[zone], zone
            cut_off_kw[waits_for[zone]] += self._demand_kw[zone]
        return above, cut_off_kw
