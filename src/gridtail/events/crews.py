"""When crews finish each of a storm's jobs.

Demand is back once its own switch zone and all between it and the source are repaired. That is scheduling
under precedence on a tree, for which Horn's rule (1972) gives the order of least loss with one crew.
"""

import heapq
from typing import NamedTuple, Self

import numpy as np

from gridtail.compiled import compiled
from gridtail.network.system import System
from gridtail.network.zones import totals_beyond, zones_of


class RepairTree(NamedTuple):
    """An entry for each switch zone, as `Zones` numbers them.

    Attributes
    ----------
    demand
        Of the zone and all beyond it, at its peak. It is whole, so that no order of adding up breaks a tie.
    name_rank
        Of the first by name of those buses. One with demand goes first, since splitting a line adds none.
    """

    stop: np.ndarray
    demand: np.ndarray
    name_rank: np.ndarray

    @classmethod
    def of(cls, system: System) -> Self:
        zones, buses = zones_of(system.feeder), system.feeder.buses
        sites_kw = np.bincount(system.microgrid_buses, system.site_peak_kw, len(buses))
        milliwatts = np.rint(1e6 * (buses["p_kw"].to_numpy(dtype=float).clip(min=0) + sites_kw))
        rank = np.argsort(np.lexsort((buses["bus"].to_numpy(dtype=str), milliwatts == 0)))
        name_rank = np.minimum.reduceat(rank[zones.bus_at_place], zones.first_place[:-1])
        for zone in range(len(name_rank) - 1, 0, -1):
            name_rank[zones.parent[zone]] = min(name_rank[zones.parent[zone]], name_rank[zone])
        return cls(zones.stop, totals_beyond(system, milliwatts), name_rank)


@compiled()
def finished_h(
    tree: RepairTree, crews: int, first_job: np.ndarray, zone: np.ndarray, work_h: np.ndarray
) -> np.ndarray:
    """The hours, from when the crews set out, until each job is done.

    `first_job` is that of each storm, and last the number of jobs. A storm's jobs are sorted by `zone`, and
    those of one zone are begun in the order given.
    """
    hours = np.zeros(len(zone))
    for storm in range(len(first_job) - 1):
        start, stop = first_job[storm], first_job[storm + 1]
        first, above = broken_zones(tree, zone[start:stop])
        following = _horn(tree, first, above, zone[start:stop], work_h[start:stop])
        free_at_h, node = [0.0 for _ in range(min(crews, stop - start))], following[0]
        while node:
            for job in range(start + first[node], start + first[node + 1]):
                hours[job] = free_at_h[0] + work_h[job]
                heapq.heapreplace(free_at_h, hours[job])
            node = following[node]
    return hours


@compiled()
def broken_zones(tree: RepairTree, zone: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The tree whose nodes are the source, as 0, and one storm's broken zones.

    Each node's first job, and last the number of jobs. And the next node toward the source.
    """
    first, above, node = np.zeros(len(zone) + 2, np.int64), np.zeros(len(zone) + 1, np.int64), 0
    for job in range(len(zone)):
        if not job or zone[job] != zone[job - 1]:
            outer, node = node, node + 1
            while outer and zone[job] >= tree.stop[zone[first[outer]]]:
                outer = above[outer]
            first[node], above[node] = job, outer
    first[node + 1] = len(zone)
    return first[: node + 2], above[: node + 1]


@compiled()
def _horn(
    tree: RepairTree, first: np.ndarray, above: np.ndarray, zone: np.ndarray, work_h: np.ndarray
) -> np.ndarray:
    """The node that follows each, or 0 after the last.

    The chain of nodes with the best ratio of demand to work must directly follow the chain that holds its
    parent. So the two are joined, until one chain is left. A chain is known by its first node.
    """
    count = len(above)
    demand, hours = np.zeros(count), np.zeros(count)
    following, last, chain = np.zeros(count, np.int64), np.zeros(count, np.int64), np.zeros(count, np.int64)
    for node in range(1, count):
        demand[node], last[node], chain[node] = tree.demand[zone[first[node]]], node, node
        demand[above[node]] -= demand[node]
        for job in range(first[node], first[node + 1]):
            hours[node] += work_h[job]

    def place_in_queue(node: int) -> tuple[float, int, int]:
        """Chains with no demand come last, and the longest of them first, so that the storm ends soon."""
        return (-demand[node] if demand[node] else 1.0) / hours[node], tree.name_rank[zone[first[node]]], node

    queue = [place_in_queue(node) for node in range(1, count)]
    heapq.heapify(queue)
    while queue:
        node = heapq.heappop(queue)[2]
        if chain[node] != node:  # it was queued again with a better ratio, and is joined already
            continue
        outer = above[node]
        while chain[outer] != outer:
            chain[outer] = chain[chain[outer]]
            outer = chain[outer]
        following[last[outer]], last[outer], chain[node] = node, last[node], outer
        demand[outer] += demand[node]
        hours[outer] += hours[node]
        if outer:
            heapq.heappush(queue, place_in_queue(outer))
    return following
