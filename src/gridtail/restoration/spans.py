"""The timeline's compiled loop, which closes ties and links microgrids at each moment of each event.

It works on the tree of switch zones, and looks at a zone only when its supply can have changed. So an
event costs as much as it disturbs, however large the feeder is.
"""

from typing import NamedTuple

import numpy as np

from gridtail.compiled import compiled, kernel, record
from gridtail.network.phases import COUNTED, NOTHING, WHOLE, Reaches
from gridtail.network.zones import NONE

# A zone's states. An unsupplied zone is cut off by a fault elsewhere, or by the substation's outage.
NORMAL, BACKFED, UNSUPPLIED, DARK, ISLAND = range(5)

# The items from `first` up to `stop` are in a state other than 0. Hours count from the first midnight.
# Zones that are backfed or in an island have the `reach` of their supply.
SPAN = record("from_h to_h", counts="event first stop state reach")


class ZoneTree(NamedTuple):
    parent: np.ndarray
    stop: np.ndarray
    tie_zones: np.ndarray  # as in `Switches`
    first_neighbour: int  # among the ties
    first_tie: int  # among the lines and ties
    reaches: Reaches
    site_zone: np.ndarray
    island_after_h: np.ndarray  # infinite for a site that may feed no island
    spare_kw: np.ndarray  # that each site could give an island
    tie_kva: np.ndarray  # the rating of each tie and neighbour


class Obstacles(NamedTuple):
    start_h: np.ndarray
    back_h: np.ndarray  # the substation
    end_h: np.ndarray
    first_island_h: np.ndarray
    first_change: np.ndarray
    changes: np.ndarray


# The zone that stands for a part has its `source`, as the state of a link to it, and that source's reach.
_ZONE = record(flags="has_path", counts="faults supply reach joined source source_reach")
_SITE = record("ready_h", counts="top")
_ITEM = record("since_h", flags="is_stale", counts="state reach next blocks")
# So many more faults darken a zone, or so many more blocks keep a tie or a link open.
CHANGE = record("hour", counts="item count")


@compiled()
def spans_of(feeder: ZoneTree, events: Obstacles) -> np.ndarray:
    zone_count, site_count = len(feeder.parent), len(feeder.site_zone)
    zones, sites = np.zeros(zone_count, _ZONE), np.zeros(site_count, _SITE)
    items = np.zeros(zone_count + len(feeder.tie_zones) + 2 * site_count, _ITEM)
    stale, supplied = np.zeros(len(items) + 1, np.int64), np.zeros(zone_count + 1, np.int64)
    for zone in zones:
        zone.has_path, zone.supply = True, UNSUPPLIED
    spans, size, changes = np.zeros(1024, SPAN), 0, events.changes

    for event in range(len(events.start_h)):
        done, stop = events.first_change[event], events.first_change[event + 1]
        now_h, back_h, end_h, was_live = (
            events.start_h[event],
            events.back_h[event],
            events.end_h[event],
            True,
        )
        while True:
            while done < stop and changes[done].hour <= now_h:
                if changes[done].item < zone_count:
                    _darken(feeder, zones, items, stale, changes[done].item, changes[done].count)
                else:
                    items[changes[done].item].blocks += changes[done].count
                done += 1
            is_live = now_h >= back_h
            for number in range(zone_count if is_live != was_live else 0):
                _push_stale(items, stale, number)
            _close_whole_ties(feeder, zones, items, is_live and zones[0].has_path)
            for are_closed in (False, True):  # the other ties and the sites' readiness depend on each other
                _ready_sites(
                    feeder, zones, sites, items, now_h, is_live, events.first_island_h[event], are_closed
                )
                _close_other_ties(feeder, zones, items)
            _link_sites(feeder, zones, sites, items)
            _mark_supplied(feeder, zones, items, stale, supplied, is_live and zones[0].has_path)
            if size + stale[0] > len(spans):
                spans = np.concatenate((spans, np.zeros(size + stale[0], SPAN)))
            size = _record(zones, items, stale, spans, size, event, now_h, is_live)
            if now_h >= end_h:
                break

            then_h = changes[done].hour if done < stop else end_h
            then_h = back_h if now_h < back_h < then_h else then_h
            for site in sites:
                then_h = site.ready_h if now_h < site.ready_h < then_h else then_h
            now_h, was_live = then_h, is_live
    return spans[:size]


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
    feeder: ZoneTree, zones: np.ndarray, items: np.ndarray, stale: np.ndarray, changed: int, count: int
) -> None:
    """A zone has so many more faults. Those beyond it lose or regain their normal path to the source."""
    zones[changed].faults += count
    _push_stale(items, stale, changed)
    number = changed
    while number < feeder.stop[changed]:
        has_path = (not number or zones[feeder.parent[number]].has_path) and not zones[number].faults
        if has_path == zones[number].has_path:
            number = feeder.stop[number]
        else:
            zones[number].has_path = has_path
            _push_stale(items, stale, number)
            number += 1


@kernel
def _close_whole_ties(feeder: ZoneTree, zones: np.ndarray, items: np.ndarray, is_live: bool) -> None:
    """Those of three phases. They join pieces of the tree into parts, whether those have a supply or not."""
    # A piece of the tree is known by its top zone, which points to another that a tie has joined it to.
    for end in range(2 * len(feeder.tie_zones) + len(feeder.site_zone)):
        top = _top(feeder, zones, _end_zone(feeder, end))
        zones[top].joined, zones[top].source_reach = top, WHOLE
        zones[top].source = BACKFED if is_live and top == 0 else UNSUPPLIED
    for tie in range(len(feeder.tie_zones)):
        (one, other), item = _parts_at(feeder, zones, tie), items[len(zones) + tie]
        may_close = feeder.reaches.tie_phases[tie] == 3 and not (
            item.blocks or zones[one].faults or zones[other].faults
        )
        item.next = may_close and (
            zones[one].source == UNSUPPLIED if tie >= feeder.first_neighbour else one != other
        )
        if item.next and tie >= feeder.first_neighbour:
            zones[one].source = BACKFED
        elif item.next:
            zones[max(one, other)].joined = min(one, other)


@kernel
def _close_other_ties(feeder: ZoneTree, zones: np.ndarray, items: np.ndarray) -> None:
    """Each takes a supply into a part that has none. The one that reaches most demand closes first.

    It stays open if the part's microgrids could carry more than it as an island, which it would prevent.
    """
    while True:
        best, most_kw, part, source, reach = NONE, -1.0, 0, UNSUPPLIED, WHOLE
        for tie in range(len(feeder.tie_zones)):
            if feeder.reaches.tie_phases[tie] == 3 or items[len(zones) + tie].blocks:
                continue
            near, far = _parts_at(feeder, zones, tie)
            near, far = (far, near) if zones[near].source == UNSUPPLIED else (near, far)
            own_source = BACKFED if tie >= feeder.first_neighbour else zones[near].source
            if own_source == UNSUPPLIED or zones[far].source != UNSUPPLIED or zones[far].faults:
                continue
            own_reach = feeder.reaches.beyond[
                zones[near].source_reach, feeder.first_tie + tie, int(own_source == BACKFED)
            ]
            kw = -1.0 if own_reach == NOTHING else _reached_kw(feeder, zones, far, own_reach, tie)
            if (
                kw > most_kw + 1e-9
                and _island_kw(feeder, zones, items, far, own_reach, tie)
                <= min(kw, feeder.tie_kva[tie]) + 1e-9
            ):
                best, most_kw, part, source, reach = tie, kw, far, own_source, own_reach
        if best == NONE:
            return
        items[len(zones) + best].next, zones[part].source, zones[part].source_reach = 1, source, reach


@kernel
def _island_kw(
    feeder: ZoneTree, zones: np.ndarray, items: np.ndarray, part: int, reach: int, tie: int
) -> float:
    """Of a part's demand, what the sites that are ready could carry, of those that a reach would not link."""
    kw, ready = 0.0, items[len(items) - len(feeder.site_zone) :]
    for number in feeder.reaches.site_order[::-1]:
        is_displaced = ready[number].next and not feeder.reaches.links[reach, number]
        if is_displaced and _part(feeder, zones, feeder.site_zone[number]) == part:
            reached_kw = _reached_kw(feeder, zones, part, feeder.reaches.of_site[number], tie)
            kw = max(kw, min(kw + feeder.spare_kw[number], reached_kw))
    return kw


@kernel
def _reached_kw(feeder: ZoneTree, zones: np.ndarray, part: int, reach: int, tie: int) -> float:
    """Of a part's demand. It is -1 if a tie's letters are not known, and the load may be on other phases."""
    kw, lowest, highest = 0.0, np.inf, float(NONE)
    for end in range(2 * len(feeder.tie_zones)):
        number = top = _top(feeder, zones, _end_zone(feeder, end))
        is_new = _part(feeder, zones, top) == part
        for earlier in range(end):
            is_new = is_new and _top(feeder, zones, _end_zone(feeder, earlier)) != top
        while is_new and number < feeder.stop[top]:
            laterals = feeder.reaches.laterals[number, feeder.reaches.tie_phases[tie] - 1]
            lowest, highest = min(lowest, laterals[0]), max(highest, laterals[1])
            kw, number = kw + feeder.reaches.zone_kw[reach, number], _next_zone(feeder, zones, number)
    return -1.0 if reach == COUNTED and (lowest == NONE or lowest < highest) else kw


@kernel
def _ready_sites(
    feeder: ZoneTree,
    zones: np.ndarray,
    sites: np.ndarray,
    items: np.ndarray,
    now_h: float,
    is_live: bool,
    first_island_h: float,
    ties_are_closed: bool,
) -> None:
    """Each may energise its bus from some time after that last had a supply on all of the site's phases."""
    links, ready = items[len(items) - 2 * len(sites) :], items[len(items) - len(sites) :]
    for number, site in enumerate(sites):
        zone, was = zones[feeder.site_zone[number]], items[feeder.site_zone[number]]
        site.top = _part(feeder, zones, feeder.site_zone[number])
        was_backfed = was.state == BACKFED and feeder.reaches.links[was.reach, number]
        is_cut_off = ties_are_closed and was_backfed and zones[site.top].source != BACKFED
        if is_live and zone.has_path:
            site.ready_h = -np.inf  # so that its delay ends no span
        elif was.state == NORMAL or is_cut_off or (was.state == ISLAND and zone.faults):
            site.ready_h = max(_later(now_h, feeder.island_after_h[number]), first_island_h)
        ready[number].next = -np.inf < site.ready_h <= now_h and not (zone.faults or links[number].blocks)


@kernel
def _link_sites(feeder: ZoneTree, zones: np.ndarray, sites: np.ndarray, items: np.ndarray) -> None:
    """Those that are ready make islands, with the phases of them all. A site needs each of its own."""
    links, ready = items[len(items) - 2 * len(sites) :], items[len(items) - len(sites) :]
    for number in feeder.reaches.site_order:
        site, own_reach = sites[number], feeder.reaches.of_site[number]
        part = zones[site.top]
        if ready[number].next and part.source == UNSUPPLIED:
            part.source, part.source_reach = ISLAND + site.top, own_reach
        elif ready[number].next and part.source >= ISLAND and max(part.source_reach, own_reach) < COUNTED:
            part.source_reach &= own_reach
    _close_other_ties(feeder, zones, items)
    for number, site in enumerate(sites):
        part, link = zones[site.top], links[number]
        may_link = feeder.reaches.links[part.source_reach, number] and (
            part.source == BACKFED or ready[number].next
        )
        link.next = part.source if may_link else UNSUPPLIED
        link.next = UNSUPPLIED if link.blocks else NORMAL if site.ready_h == -np.inf else link.next


@kernel
def _mark_supplied(
    feeder: ZoneTree,
    zones: np.ndarray,
    items: np.ndarray,
    stale: np.ndarray,
    supplied: np.ndarray,
    is_live: bool,
) -> None:
    """The zones that are backfed or in an island. `supplied` lists them, after their count."""
    for number in supplied[1 : supplied[0] + 1]:
        zones[number].supply, zones[number].reach = UNSUPPLIED, WHOLE
        _push_stale(items, stale, number)
    supplied[0] = 0
    for end in range(2 * len(feeder.tie_zones) + len(feeder.site_zone)):
        number = top = _top(feeder, zones, _end_zone(feeder, end))
        part = zones[_part(feeder, zones, top)]
        if part.source == UNSUPPLIED or zones[top].supply != UNSUPPLIED or (is_live and top == 0):
            continue
        while number < feeder.stop[top]:
            zones[number].supply, zones[number].reach = min(part.source, ISLAND), part.source_reach
            _push_stale(items, stale, number)
            supplied[supplied[0] + 1] = number
            supplied[0], number = supplied[0] + 1, _next_zone(feeder, zones, number)
    for number in range(len(zones), len(items)):
        _push_stale(items, stale, number)


@kernel
def _next_zone(feeder: ZoneTree, zones: np.ndarray, number: int) -> int:
    """Past any that are dark, and all beyond those."""
    number += 1
    while number < len(zones) and zones[number].faults:
        number = feeder.stop[number]
    return number


@kernel
def _parts_at(feeder: ZoneTree, zones: np.ndarray, tie: int) -> tuple[int, int]:
    return _part(feeder, zones, feeder.tie_zones[tie, 0]), _part(feeder, zones, feeder.tie_zones[tie, 1])


@kernel
def _end_zone(feeder: ZoneTree, end: int) -> int:
    """Of the ties' ends, and then of the sites."""
    tie_ends = 2 * len(feeder.tie_zones)
    return feeder.tie_zones[end // 2, end % 2] if end < tie_ends else feeder.site_zone[end - tie_ends]


@kernel
def _top(feeder: ZoneTree, zones: np.ndarray, number: int) -> int:
    """The zone nearest the source that closed lines join this one to. A dark zone is its own."""
    if zones[number].has_path:
        return 0
    while not (zones[number].faults or zones[feeder.parent[number]].faults):
        number = feeder.parent[number]
    return number


@kernel
def _part(feeder: ZoneTree, zones: np.ndarray, number: int) -> int:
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
        reach = WHOLE
        if number < len(zones):
            zone = zones[number]
            reach = zone.reach
            item.next = DARK if zone.faults else NORMAL if is_live and zone.has_path else zone.supply
        has_changed = item.next != item.state or reach != item.reach
        if item.state and has_changed:
            last = spans[size - 1]
            is_alike = size > first_new and last.state == item.state and last.from_h == item.since_h
            if not (is_alike and last.reach == item.reach and last.stop == number and number != len(zones)):
                last, size = spans[size], size + 1
                last.event, last.first, last.state, last.reach = event, number, item.state, item.reach
                last.from_h, last.to_h = item.since_h, now_h
            last.stop = number + 1
        if has_changed:
            item.state, item.reach, item.since_h = item.next, reach, now_h
        item.is_stale = False
    stale[0] = 0
    return size
