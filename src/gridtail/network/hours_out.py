"""How long line faults keep each bus from the substation, summed over the tree and with no event run."""

from collections import defaultdict

import numpy as np

from gridtail.network.system import System
from gridtail.network.zones import protection_areas, zones_of


def hours_out_per_year(system: System) -> np.ndarray:
    """For each bus, with every fault taken by itself.

    Ties and neighbours have no limit, switches all work in the feeder's time, and microgrids do not count.
    """
    feeder, tree = system.feeder, system.feeder.tree
    zone = zones_of(feeder).of_bus
    area = protection_areas(feeder)[zone]
    repair_h, ends = np.nan_to_num(system.repair_h_of_lines), feeder.branch_ends
    to_neighbours = np.stack(np.broadcast_arrays(tree.source, system.neighbour_buses))
    switching_h = np.minimum(repair_h, system.switching_h)
    hours = np.zeros(len(feeder.buses))
    # Until switching, a protection area is dark and ties are open. Then only a switch zone is dark.
    for block, dark_h, usable in (
        (area, switching_h, ends[:, : len(feeder.lines)]),
        (zone, repair_h - switching_h, np.hstack([ends, to_neighbours])),
    ):
        own_h = np.bincount(block[tree.downstream], system.faults_per_year * dark_h, len(block))
        hours += (own_h + _cut_off_h(own_h, block[usable], 0))[block]
    return hours


def _cut_off_h(dark_h: np.ndarray, ends: np.ndarray, source: int) -> np.ndarray:
    """For each block, the sum over those that lie on its every path to the source: Tarjan's cut vertices."""
    neighbours = defaultdict(list)
    for one, other in ends.T.tolist():
        neighbours[one].append(other)
        neighbours[other].append(one)
    parent: dict[int, int] = {}
    waiting = [(source, source)]
    while waiting:  # depth first
        block, before = waiting.pop()
        if block not in parent:
            parent[block] = before
            waiting += [(other, block) for other in neighbours[block]]
    rank = {block: place for place, block in enumerate(parent)}
    earliest = dict(rank)  # that a block, or one found through it, touches
    for block in reversed(parent):
        earliest[block] = min([earliest[block], *(rank[other] for other in neighbours[block])])
        earliest[parent[block]] = min(earliest[parent[block]], earliest[block])
    cut_off_h = np.zeros(len(dark_h))
    for block, before in parent.items():
        cut_off_h[block] = cut_off_h[before] + dark_h[before] * (earliest[block] >= rank[before])
    return cut_off_h
