"""When each switch opens and each tie closes, and what becomes of that if it fails."""

from collections import Counter
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtail.network.system import System
from gridtail.network.zones import AT_ONCE, switches_of, zones_of

REMOTE_H = 5 / 60  # a switch that takes no longer than this needs no crew


class Switches(NamedTuple):
    """An entry for each line, then for each tie, and then for each neighbour.

    A line's hours count from the fault, and the others' from the emergency's start. Infinite means never.
    """

    names: np.ndarray  # as a failure names them
    after_h: np.ndarray
    stuck_after_h: np.ndarray  # one rank down: by hand in place of at once, and otherwise never
    operates: np.ndarray
    tie_zones: np.ndarray  # the two ends of each tie, and then each neighbour's zone twice


@lru_cache(maxsize=8)
def switch_table(system: System) -> Switches:
    feeder, neighbours = system.feeder, system.neighbours
    kind = np.append(switches_of(feeder), ["tie"] * len(neighbours))
    own_h = np.array([*feeder.branches["switching_h"], *(each.switching_h for each in neighbours)], float)
    by_hand_h = np.where(kind == "", np.inf, np.nan_to_num(own_h, nan=system.switching_h))
    operates = np.append(feeder.branches["operates"], [each.operates for each in neighbours])
    ends = np.hstack([feeder.branch_ends, np.tile(system.neighbour_buses, (2, 1))]).T

    stems = [f"{name}/switch" for name in feeder.branch_names]
    stems += [f"{each.bus}/neighbour" for each in neighbours]
    names, seen = [], Counter[frozenset[int]]()
    for stem, place in zip(stems, map(frozenset, ends.tolist()), strict=True):
        seen[place] += 1
        names.append(f"{stem}{seen[place]}" if seen[place] > 1 else stem)
    return Switches(
        np.array(names, dtype=object),
        np.where(np.isin(kind, AT_ONCE), 0.0, by_hand_h),
        np.where(np.isin(kind, AT_ONCE), by_hand_h, np.inf),
        np.where(kind == "", 1.0, operates),
        np.array(zones_of(feeder).of_bus[ends[len(feeder.lines) :]], order="C"),
    )


@lru_cache(maxsize=8)
def reclosing_zones(system: System) -> np.ndarray:
    """For each line, the zone behind the nearest automatic switch above it: at worst the substation's."""
    zones, switch = zones_of(system.feeder), switches_of(system.feeder)
    nearest = np.arange(len(zones.parent))
    for zone in 1 + np.flatnonzero(switch[zones.line[1:]] != "automatic"):
        nearest[zone] = nearest[zones.parent[zone]]
    return nearest[zones.of_bus[system.feeder.tree.downstream]]
