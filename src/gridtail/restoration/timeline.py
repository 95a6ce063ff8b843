"""What is dark, backfed and in an island, from when until when. docs/failures.md has the rules.

It works on the tree of switch zones, and looks at a zone only when its supply can have changed. So an
event costs as much as it disturbs, however large the feeder is.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from gridtail.compiled import compiled, kernel, record
from gridtail.events.event_set import EventSet
from gridtail.network.system import System
from gridtail.network.zones import opens_at_once, zones_of

# A zone's states. An unsupplied zone is cut off by a fault elsewhere, or by the substation's outage.
NORMAL, BACKFED, UNSUPPLIED, DARK, ISLAND = range(5)

# The items from `first` up to `stop` are in a state other than 0. Hours count from the first midnight.
SPAN = record("from_h to_h", counts="event first stop state")


class Items(NamedTuple):
    """What has a state, by its number.

    A tie's is 1 while it is closed. A microgrid's link is `NORMAL`, `BACKFED`, `UNSUPPLIED` while it stands
    alone, or `ISLAND` plus a label of its island. It is ready, with 1, while it may energise its bus.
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


class _Feeder(NamedTuple):
    parent: np.ndarray
    stop: np.ndarray
    opens_after_h: np.ndarray  # of the switch that feeds each zone
    tie_zones: np.ndarray  # a row for each tie
    closes_after_h: float
    site_zone: np.ndarray
    island_after_h: np.ndarray  # infinite for a site that may feed no island


class _Events(NamedTuple):
    """A failure is a line's, in a zone, or a site's converter's, as −1 − the site."""

    start_h: np.ndarray
    back_h: np.ndarray  # the substation
    end_h: np.ndarray
    first_failure: np.ndarray
    failed: np.ndarray
    failed_h: np.ndarray
    repaired_h: np.ndarray


def timeline_of(system: System, events: EventSet) -> Timeline:
    feeder, zones = system.feeder, zones_of(system.feeder)
    switching_h = events.hours_for(system.switching_h)
    island_after_h = switching_h if system.island_after_h is None else events.hours_for(system.island_after_h)
    feeds_island = np.array([grid.converter.feeds_island for grid in system.microgrids], dtype=bool)
    arrays = _Feeder(
        zones.parent,
        zones.stop,
        np.where(opens_at_once(feeder), 0.0, switching_h),
        np.array(zones.of_bus[feeder.branch_ends[:, len(feeder.lines) :].T], order="C"),
        switching_h,
        zones.of_bus[system.microgrid_buses],
        np.where(feeds_island, island_after_h, np.inf),
    )

    failures, each = events.failures, np.arange(len(events))
    of_device = np.array(
        [-1 - own.microgrid if own.kind == "converter" else 0 for own in system.devices], int
    )
    failed = np.append(of_device, zones.of_bus[feeder.tree.downstream])
    failed = failed[failures["number"] + failures["is_line"] * len(of_device)]
    failures, failed = failures[failed != 0], failed[failed != 0]  # the source's zone has no line
    given = _Events(
        events.clock_h(each, 0.0),
        events.clock_h(each, events.outage_h),
        events.clock_h(each, np.inf),
        np.searchsorted(failures["event"], np.arange(len(events) + 1)),
        failed,
        events.clock_h(failures["event"], failures["after_h"]),
        events.clock_h(failures["event"], failures["after_h"] + failures["down_h"]),
    )
    edges = np.cumsum([0, len(zones.parent), len(feeder.ties), len(feeds_island), len(feeds_island)])
    return Timeline(system, events, Items(*map(range, edges[:-1], edges[1:])), _spans(arrays, given))


_ZONE = record(flags="has_path", counts="faults supply joined")
_SITE = record("lost_h", counts="failures top")
_ITEM = record("since_h", flags="is_stale", counts="state next")
_CHANGE = record("hour", counts="failed count")


@compiled()
def _spans(feeder: _Feeder, events: _Events) -> np.ndarray:
    zone_count, site_count = len(feeder.parent), len(feeder.site_zone)
    zones, sites = np.zeros(zone_count, _ZONE), np.zeros(site_count, _SITE)
    items = np.zeros(zone_count + len(feeder.tie_zones) + 2 * site_count, _ITEM)
    stale, supplied = np.zeros(len(items) + 1, np.int64), np.zeros(zone_count + 1, np.int64)
    for zone in zones:
        zone.has_path, zone.supply = True, UNSUPPLIED
    spans, size = np.zeros(1024, SPAN), 0

    for event in range(len(events.start_h)):
        changes, done = _changes(feeder, events, event), 0
        start_h, back_h, end_h = events.start_h[event], events.back_h[event], events.end_h[event]
        ties_from_h, now_h, was_live = _later(start_h, feeder.closes_after_h), start_h, True
        while True:
            while done < len(changes) and changes[done].hour <= now_h:
                if changes[done].failed < 0:
                    sites[-1 - changes[done].failed].failures += changes[done].count
                else:
                    _darken(feeder, zones, items, stale, changes[done].failed, changes[done].count)
                done += 1
            is_live = now_h >= back_h
            for number in range(zone_count if is_live != was_live else 0):
                _push_stale(items, stale, number)
            _restore(feeder, zones, sites, items, stale, supplied, now_h, is_live, now_h >= ties_from_h)
            if size + stale[0] > len(spans):
                spans = np.concatenate((spans, np.zeros(size + stale[0], SPAN)))
            size = _record(zones, items, stale, spans, size, event, now_h, is_live)
            if now_h >= end_h:
                break

            then_h = min(changes[done].hour, end_h) if done < len(changes) else end_h
            for hour in (back_h, ties_from_h):
                then_h = hour if now_h < hour < then_h else then_h
            for number, site in enumerate(sites):
                hour = _later(site.lost_h, feeder.island_after_h[number])
                then_h = hour if now_h < hour < then_h else then_h
            now_h, was_live = then_h, is_live
    return spans[:size]


@compiled()
def _changes(feeder: _Feeder, events: _Events, event: int) -> np.ndarray:
    """In order of time: each moment at which a zone gains or loses a fault that darkens it."""
    found = []
    for row in range(events.first_failure[event], events.first_failure[event + 1]):
        failed_h = events.failed_h[row]
        reached = [(events.failed[row], -1, events.repaired_h[row])]
        while reached:
            zone, came_from, until_h = reached.pop()
            if until_h <= failed_h:
                continue
            found.append((failed_h, zone, 1))
            found.append((until_h, zone, -1))
            # The fault reaches each neighbour until the last switch on its way there can open.
            other, switch = (feeder.parent[zone], zone) if zone > 0 else (0, 0)
            while zone > 0 and switch < feeder.stop[zone]:
                if feeder.opens_after_h[switch] and other != came_from:
                    opens_h = _later(failed_h, feeder.opens_after_h[switch])
                    opens_h = opens_h if came_from < 0 else max(opens_h, until_h)
                    reached.append((other, zone, min(opens_h, events.repaired_h[row])))
                other = switch = zone + 1 if switch == zone else feeder.stop[switch]
    changes = np.zeros(len(found), _CHANGE)
    for row, change in enumerate(changes):
        change.hour, change.failed, change.count = found[row]
    return changes[np.argsort(changes["hour"].copy())]


@kernel
def _later(hour: float, after_h: float) -> float:
    """As `exact_h` gives it."""
    return np.rint((hour + after_h) * 1e9) / 1e9


@kernel
def _push_stale(items: np.ndarray, stale: np.ndarray, number: int) -> None:
    """`stale` lists the items whose state may have changed, after their count."""
    if not items[number].is_stale:
        items[number].is_stale = True
        stale[0] += 1
        stale[stale[0]] = number


@kernel
def _darken(
    feeder: _Feeder, zones: np.ndarray, items: np.ndarray, stale: np.ndarray, changed: int, count: int
) -> None:
    """A zone has so many more faults. Those beyond it lose or regain their normal path to the source."""
    zones[changed].faults += count
    _push_stale(items, stale, changed)
    number = changed
    while number < feeder.stop[changed]:
        has_path = zones[feeder.parent[number]].has_path and not zones[number].faults
        if has_path == zones[number].has_path:
            number = feeder.stop[number]
        else:
            zones[number].has_path = has_path
            _push_stale(items, stale, number)
            number += 1


@kernel
def _restore(
    feeder: _Feeder,
    zones: np.ndarray,
    sites: np.ndarray,
    items: np.ndarray,
    stale: np.ndarray,
    supplied: np.ndarray,
    now_h: float,
    is_live: bool,
    ties_may_close: bool,
) -> None:
    """Close ties, link the sites, and mark what either supplies. `supplied` lists that, after its count."""
    for number in supplied[1 : supplied[0] + 1]:
        zones[number].supply = UNSUPPLIED
        _push_stale(items, stale, number)
    supplied[0] = 0
    tie_count, first_link = len(feeder.tie_zones), len(zones) + len(feeder.tie_zones)

    # A piece of the tree is known by its top zone, which points to another that a tie has joined it to.
    for end in range(2 * tie_count + len(sites)):
        top = _top(feeder, zones, _end_zone(feeder, end))
        zones[top].joined = top
    for tie in range(tie_count):
        one, other = (
            _part(feeder, zones, feeder.tie_zones[tie, 0]),
            _part(feeder, zones, feeder.tie_zones[tie, 1]),
        )
        is_closed = ties_may_close and one != other and not (zones[one].faults or zones[other].faults)
        if is_closed:
            zones[max(one, other)].joined = min(one, other)
        items[len(zones) + tie].next = is_closed

    for number, site in enumerate(sites):
        zone, site.top = zones[feeder.site_zone[number]], _part(feeder, zones, feeder.site_zone[number])
        was, is_connected = items[feeder.site_zone[number]].state, is_live and site.top == 0
        is_normal = is_connected and zone.has_path
        if was == NORMAL or (was == BACKFED and not is_connected) or (was == ISLAND and zone.faults):
            site.lost_h = now_h
        is_ready = not (is_normal or zone.faults) and now_h >= _later(
            site.lost_h, feeder.island_after_h[number]
        )
        link = (
            NORMAL
            if is_normal
            else BACKFED
            if is_connected
            else ISLAND + site.top
            if is_ready
            else UNSUPPLIED
        )
        items[first_link + number].next = UNSUPPLIED if site.failures else link
        items[first_link + len(sites) + number].next = is_ready and not site.failures
        if is_normal:
            site.lost_h = -1e9  # so that its delay ends no span

    for end in range(2 * tie_count + len(sites)):
        top, part = _top(feeder, zones, _end_zone(feeder, end)), _part(feeder, zones, _end_zone(feeder, end))
        supply = BACKFED if is_live and part == 0 else UNSUPPLIED
        for number in range(len(sites)):
            supply = ISLAND if items[first_link + number].next == ISLAND + part else supply
        if supply == UNSUPPLIED or zones[top].supply != UNSUPPLIED or (is_live and top == 0):
            continue
        number = top
        while number < feeder.stop[top]:
            if zones[number].faults:
                number = feeder.stop[number]
                continue
            zones[number].supply, supplied[supplied[0] + 1] = supply, number
            _push_stale(items, stale, number)
            supplied[0], number = supplied[0] + 1, number + 1
    for number in range(len(zones), len(items)):
        _push_stale(items, stale, number)


@kernel
def _end_zone(feeder: _Feeder, end: int) -> int:
    """Of the ties' ends, and then of the sites."""
    tie_ends = 2 * len(feeder.tie_zones)
    return feeder.tie_zones[end // 2, end % 2] if end < tie_ends else feeder.site_zone[end - tie_ends]


@kernel
def _top(feeder: _Feeder, zones: np.ndarray, number: int) -> int:
    """The zone nearest the source that closed lines join this one to. A dark zone is its own."""
    if zones[number].has_path:
        return 0
    while not (zones[number].faults or zones[feeder.parent[number]].faults):
        number = feeder.parent[number]
    return number


@kernel
def _part(feeder: _Feeder, zones: np.ndarray, number: int) -> int:
    top = _top(feeder, zones, number)
    while zones[top].joined != top:
        top = zones[top].joined
    return top


@kernel
def _record(
    zones: np.ndarray,
    items: np.ndarray,
    stale: np.ndarray,
    spans: np.ndarray,
    size: int,
    event: int,
    now_h: float,
    is_live: bool,
) -> int:
    """End the span of each item whose state changes now. Neighbours with the same history share one."""
    first_new = size
    for number in stale[1 : stale[0] + 1]:
        item = items[number]
        if number < len(zones):
            zone = zones[number]
            item.next = DARK if zone.faults else NORMAL if is_live and zone.has_path else zone.supply
        if item.state and item.next != item.state:
            last = spans[size - 1]
            is_alike = size > first_new and last.state == item.state and last.from_h == item.since_h
            if not (is_alike and last.stop == number and number != len(zones)):
                last, size = spans[size], size + 1
                last.event, last.first, last.state = event, number, item.state
                last.from_h, last.to_h = item.since_h, now_h
            last.stop = number + 1
        if item.next != item.state:
            item.state, item.since_h = item.next, now_h
        item.is_stale = False
    stale[0] = 0
    return size
