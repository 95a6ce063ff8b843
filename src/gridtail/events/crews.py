"""The order in which crews repair a storm's lines."""

import heapq
from collections.abc import Sequence

import numpy as np

from gridtail.network.system import System
from gridtail.network.zones import totals_beyond, zones_of

SOURCE = 0  # its zone, which has no line to break


class Crews:
    """Each takes the waiting line that brings back most demand, or else the one nearest the source.

    Demand is back once no waiting line lies in its switch zone or in one between it and the source. Lines
    that a crew has taken count as repaired, and ties and microgrids are not counted on.
    """

    def __init__(self, system: System, count: int) -> None:
        feeder, tree, zones = system.feeder, system.feeder.tree, zones_of(system.feeder)
        self._count, self._zone_of_line = count, zones.of_bus[tree.downstream].tolist()
        self._stop = zones.stop.tolist()
        self._beyond_kw = totals_beyond(system, feeder.buses["p_kw"].to_numpy(dtype=float)).tolist()
        distance_km, length_km = (
            np.zeros(len(feeder.buses)),
            feeder.branches["length_km"].fillna(0).to_numpy(),
        )
        for line in tree.outward:
            distance_km[tree.downstream[line]] = distance_km[tree.upstream[line]] + length_km[line]
        self._distance_km = distance_km[tree.upstream].tolist()

    def finish(self, lines: Sequence[int], repair_h: Sequence[float]) -> list[float]:
        """The hours, from when the crews set out, until each line is repaired."""
        free_at_h, finished_h = [0.0] * min(self._count, len(lines)), [0.0] * len(lines)
        for job in self._order(lines):
            finished_h[job] = free_at_h[0] + repair_h[job]
            heapq.heapreplace(free_at_h, finished_h[job])
        return finished_h

    def _order(self, lines: Sequence[int]) -> list[int]:
        """Of the jobs, which are places in `lines`."""
        distance_km, waiting = [self._distance_km[line] for line in lines], dict[int, set[int]]()
        for job, line in enumerate(lines):
            waiting.setdefault(self._zone_of_line[line], set()).add(job)
        above, below, cut_off_kw = self._broken_zones(sorted(waiting))
        nearest = sorted(range(len(lines)), key=lambda job: (distance_km[job], job), reverse=True)
        restoring: list[tuple[float, float, int]] = []
        order: dict[int, None] = {}
        changed = list(waiting)
        while len(order) < len(lines):
            for zone in changed:
                if zone != SOURCE and above[zone] == SOURCE and len(waiting[zone]) == 1:
                    (job,), kw = waiting[zone], round(cut_off_kw[zone], 6)
                    if kw > 0:
                        heapq.heappush(restoring, (-kw, distance_km[job], job))
            job, changed = heapq.heappop(restoring)[-1] if restoring else nearest.pop(), []
            if job in order:
                continue
            order[job], zone = None, self._zone_of_line[lines[job]]
            waiting[zone].remove(job)
            changed = [zone]
            if not waiting[zone]:  # all that it cut off now hangs on whatever is broken above it
                changed = [above[zone], *below[zone]]
                cut_off_kw[above[zone]] += cut_off_kw[zone]
                below[above[zone]].remove(zone)
                below[above[zone]] |= below[zone]
                above |= dict.fromkeys(below[zone], above[zone])
        return list(order)

    def _broken_zones(
        self, broken: list[int]
    ) -> tuple[dict[int, int], dict[int, set[int]], dict[int, float]]:
        """For each: the next broken one toward the source, those next beyond it, and the demand between."""
        cut_off_kw = {zone: self._beyond_kw[zone] for zone in (SOURCE, *broken)}
        above, below, path = {}, {zone: set[int]() for zone in cut_off_kw}, [SOURCE]
        for zone in broken:
            while zone >= self._stop[path[-1]]:
                path.pop()
            above[zone] = path[-1]
            below[path[-1]].add(zone)
            cut_off_kw[path[-1]] -= self._beyond_kw[zone]
            path.append(zone)
        return above, below, cut_off_kw
