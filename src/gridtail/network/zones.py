"""Switch zones: the buses that no switch divides, and that therefore lose and regain supply together."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtail.network.feeder import Feeder
from gridtail.network.system import System

NONE = -1
AT_ONCE = ("automatic", "fuse")  # the switches that open as the fault occurs


class Zones(NamedTuple):
    """The tree of zones. Zone 0 is the source bus, and the zones beyond zone z are z + 1 up to `stop[z]`.

    Buses are given *places* in the same order, so a zone with all beyond it is one range of places.
    """

    parent: np.ndarray  # NONE for zone 0, as is `line`
    line: np.ndarray  # the one that feeds it
    stop: np.ndarray
    first_place: np.ndarray  # of each zone, and last the number of buses
    of_bus: np.ndarray
    bus_at_place: np.ndarray


def switches_of(feeder: Feeder) -> np.ndarray:
    """The switch of each line and tie. A line that leaves the source has the substation's breaker."""
    switch = feeder.branches["switch"].to_numpy(dtype=object, copy=True)
    switch[np.flatnonzero(feeder.tree.upstream == feeder.tree.source)] = "automatic"
    return switch


@lru_cache(maxsize=8)
def zones_of(feeder: Feeder) -> Zones:
    tree, has_switch = feeder.tree, (switches_of(feeder) != "").tolist()
    upstream, downstream = tree.upstream.tolist(), tree.downstream.tolist()
    head = list(range(len(feeder.buses)))  # each bus's zone, by the bus at which that is fed
    lines_out: dict[int, list[int]] = {}
    for line in tree.outward.tolist():
        if has_switch[line]:
            lines_out.setdefault(head[upstream[line]], []).append(line)
        else:
            head[downstream[line]] = head[upstream[line]]

    parent, lines, zone_at_head = [NONE], [NONE], {tree.source: 0}
    waiting = lines_out.get(tree.source, [])[::-1]
    while waiting:  # depth first
        lines.append(line := waiting.pop())
        zone_at_head[downstream[line]] = len(parent)
        parent.append(zone_at_head[head[upstream[line]]])
        waiting += lines_out.get(downstream[line], [])[::-1]
    stop = list(range(1, len(parent) + 1))
    for zone in range(len(parent) - 1, 0, -1):
        stop[parent[zone]] = max(stop[parent[zone]], stop[zone])

    of_bus = np.array([zone_at_head[bus] for bus in head])
    first_place = np.append(0, np.bincount(of_bus).cumsum())
    return Zones(
        np.array(parent),
        np.array(lines),
        np.array(stop),
        first_place,
        of_bus,
        np.argsort(of_bus, kind="stable"),
    )


@lru_cache(maxsize=8)
def opens_at_once(feeder: Feeder) -> np.ndarray:
    """Whether the switch that feeds each zone does."""
    return np.append(True, np.isin(switches_of(feeder), AT_ONCE)[zones_of(feeder).line[1:]])


def protection_areas(feeder: Feeder) -> np.ndarray:
    """For each zone, the first of those that a fault darkens with it until the manual switches open."""
    area, parent = np.arange(len(zones_of(feeder).parent)), zones_of(feeder).parent
    for zone in np.flatnonzero(~opens_at_once(feeder)):
        area[zone] = area[parent[zone]]
    return area


def sums_over_places(system: System, by_bus: np.ndarray, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """For each range of the feeder's places. A microgrid's has a sum of 0."""
    before = np.cumsum(np.insert(by_bus[zones_of(system.feeder).bus_at_place], 0, 0, axis=0), axis=0)
    return before.take(stop, axis=0, mode="clip") - before.take(first, axis=0, mode="clip")


def totals_beyond(system: System, by_bus: np.ndarray) -> np.ndarray:
    """For each zone, the sum over its buses and all beyond them."""
    zones = zones_of(system.feeder)
    return sums_over_places(system, by_bus, zones.first_place[:-1], zones.first_place[zones.stop])


@lru_cache(maxsize=8)
def pick_up_ranks(system: System) -> np.ndarray:
    """Each zone's turn when load is picked up: those that take none, and then the most valuable."""
    of_bus = zones_of(system.feeder).of_bus
    value = np.bincount(of_bus, system.bus_peak_kw @ system.shed_price)
    per_kwh = [np.dot(grid.priority_shares, grid.shed_price) for grid in system.microgrids]
    np.add.at(value, of_bus[system.microgrid_buses], system.site_peak_kw * per_kwh)
    return np.argsort(np.argsort(np.where(value > 0, -value, -np.inf), kind="stable"))
