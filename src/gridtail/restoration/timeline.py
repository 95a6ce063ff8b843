"""What is dark, backfed and in an island, from when until when. docs/failures.md has the rules."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridtail.events.event_set import EventSet
from gridtail.events.failures import Kind
from gridtail.network.phases import reaches_of
from gridtail.network.power_flow import stated_network
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of
from gridtail.restoration.darkness import acts_after_h, dark_zones
from gridtail.restoration.spans import (
    BACKFED,
    CHANGE,
    DARK,
    ISLAND,
    NORMAL,
    UNSUPPLIED,
    Obstacles,
    ZoneTree,
    spans_of,
)

__all__ = ["BACKFED", "DARK", "ISLAND", "NORMAL", "UNSUPPLIED", "Timeline", "timeline_of"]


class Items(NamedTuple):
    """What has a state, by its number.

    A tie's is 1 while it is closed, and the neighbours are the last of the ties. A microgrid's link is
    `NORMAL`, `BACKFED`, `UNSUPPLIED` while it stands alone, or `ISLAND` plus a label of its island. It is
    ready, with 1, while it may energise its bus.
    """

    zones: range
    ties: range
    links: range
    ready: range


@dataclass(frozen=True, eq=False)
class Timeline:
    """`spans` are `SPAN` records, in the order of their events."""

    system: System
    events: EventSet
    items: Items
    spans: np.ndarray

    def zone_spans(self, *states: int) -> np.ndarray:
        is_zone = self.spans["first"] < len(self.items.zones)
        return self.spans[is_zone & np.isin(self.spans["state"], states)]


def timeline_of(system: System, events: EventSet) -> Timeline:
    zones, tie_zones, each = zones_of(system.feeder), switch_table(system).tie_zones, np.arange(len(events))
    island_after_h = system.switching_h if system.island_after_h is None else system.island_after_h
    feeds_island = np.array([grid.converter.feeds_island for grid in system.microgrids], dtype=bool)
    network = stated_network(system)
    arrays = ZoneTree(
        zones.parent,
        zones.stop,
        tie_zones,
        len(system.feeder.ties),
        len(system.feeder.lines),
        reaches_of(system),
        zones.of_bus[system.microgrid_buses],
        np.where(feeds_island, events.hours_for(island_after_h), np.inf),
        _spare_kw(system),
        np.append(network.rating_kva[len(system.feeder.lines) :], network.source_kva[1:]),
    )
    edges = np.cumsum([0, len(zones.parent), len(tie_zones), len(feeds_island), len(feeds_island)])
    items = Items(*map(range, edges[:-1], edges[1:]))

    event, item, *hours = map(np.concatenate, zip(*_obstacles(system, events, items), strict=True))
    from_h, to_h = (events.clock_h(event, after_h) for after_h in hours)
    event, item, from_h, to_h = (column[from_h < to_h] for column in (event, item, from_h, to_h))
    changes = np.zeros(2 * len(event), CHANGE)
    changes["hour"], changes["item"] = np.append(from_h, to_h), np.tile(item, 2)
    changes["count"] = np.repeat([1, -1], len(event))
    given = Obstacles(
        events.clock_h(each, 0.0),
        events.clock_h(each, events.outage_h),
        events.clock_h(each, np.inf),
        # A time of its own is the site's. Without one, a crew must first open the feeder's switch.
        events.clock_h(
            each, acts_after_h(events, island_after_h, events.crew_wait_h * (system.island_after_h is None))
        ),
        2 * np.append(0, np.bincount(event, minlength=len(events)).cumsum()),
        changes[np.lexsort((changes["hour"], np.tile(event, 2)))],
    )
    return Timeline(system, events, items, spans_of(arrays, given))


def _spare_kw(system: System) -> np.ndarray:
    """Of each site's generators and battery, at its peak. With no load control it must carry its zone."""
    grids, reaches = system.microgrids, reaches_of(system)
    most_kw = [np.inf if grid.converter.max_kw is None else grid.converter.max_kw for grid in grids]
    kw = np.subtract([grid.firm_kw for grid in grids], system.site_peak_kw).clip(0, most_kw)
    zone_kw = reaches.zone_kw[reaches.of_site, zones_of(system.feeder).of_bus[system.microgrid_buses]]
    return kw * ((kw >= zone_kw) | system.load_control)


def _obstacles(system: System, events: EventSet, items: Items) -> Iterator[tuple[np.ndarray, ...]]:
    """What darkens a zone or keeps a tie or a link open: the event, the item, and from when until when."""
    fault, zone, dark_h = dark_zones(system, events)
    faults = events.failures[fault]
    yield faults["event"], zone, faults["after_h"], faults["after_h"] + dark_h

    first_tie, devices = len(system.feeder.lines), events.failures_of(Kind.DEVICE)
    link = np.array([each.microgrid if each.kind == "converter" else NONE for each in system.devices], int)
    switches = events.failures_of(Kind.SWITCH)
    for failures, number, first in (
        (devices, link[devices["number"]], items.links.start),
        (switches, switches["number"] - first_tie, items.ties.start),
    ):
        own = failures[number >= 0]
        yield own["event"], first + number[number >= 0], own["after_h"], own["after_h"] + own["down_h"]

    waits_h = acts_after_h(events, switch_table(system).after_h[first_tie:], events.crew_wait_h[:, None])
    for tie, neighbour in enumerate(system.neighbours, len(system.feeder.ties)):
        waits_h[:, tie] = np.maximum(waits_h[:, tie], events.outage_h * (not neighbour.own_substation))
        waits_h[events.is_storm & (not neighbour.in_storms), tie] = np.inf
    event, tie_of = np.nonzero(waits_h)
    yield event, items.ties.start + tie_of, np.zeros(len(event)), waits_h[event, tie_of]
