"""Which switch zones a tie or an island picks up: outward from the supply, the most valuable first.

The row of buses grows by a zone at a time, and is cut back where that zone cannot be carried. To spare power
flows, a plain zone with no headroom is passed over at once, and a run of the others is one trial. If that
fails, half of it is tried.
"""

from typing import NamedTuple

import numpy as np

from gridtail.compiled import Record, inlined, kernel
from gridtail.dispatch.rules.headroom import keeps_band_on_the_way, learn_from, most_kw, take_on
from gridtail.dispatch.rules.sharing import AC_SLIGHT, LEAST_SHED_KW, firm_lack_kw, run_part
from gridtail.dispatch.rules.site import bus_kw
from gridtail.dispatch.rules.state import FIRM
from gridtail.dispatch.rules.violations import violation
from gridtail.network.phases import NOTHING, Reaches
from gridtail.network.power_flow import (
    NO_BRANCH,
    SLIGHT,
    Network,
    add_buses,
    far_end,
    put_neighbour,
    set_voltages,
    start_flat,
)
from gridtail.network.zones import NONE
from gridtail.restoration.timeline import BACKFED, ISLAND, NORMAL

FROM_SUBSTATION = 0  # the part that ties supply. Each neighbour's comes next, and then the islands
SETTLED, ALL_AT_ONCE = range(2)  # in place of a trial that could be undone, and the first trial


class Feeder(NamedTuple):
    """What never changes, and room to work in."""

    network: Network
    reaches: Reaches
    zone_of_bus: np.ndarray
    has_no_switch: np.ndarray  # for each line and tie
    line_count: int
    peak_kw: np.ndarray  # buses × priorities
    peak_kvar: np.ndarray
    load_control: bool
    is_closed: np.ndarray  # of the ties and neighbours, in this step
    zones: np.ndarray
    row: np.ndarray
    candidates: np.ndarray


# How many buses the row has, and how many candidates there are.
Sizes = tuple[int, int]


@inlined
def pick_up(
    feeder: Feeder,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    root: int,
    reach: int,
    part: int,
    shed: np.ndarray,
) -> tuple[bool, float]:
    """Supply what can be reached from a bus, and set the shares in `shed` of the buses that are.

    Returns whether the zones on their normal supply break a limit by themselves, and the lines' loss in kW.
    """
    now.is_live = part < len(feeder.network.sources)
    empty = 1 if now.is_live and part != FROM_SUBSTATION else 0  # a neighbour takes the first place
    first = feeder.candidates[0]
    first.zone, first.bus, first.branch, first.parent = feeder.zone_of_bus[root], root, NO_BRANCH, 0
    first.rank, first.trial, first.reach = 0, NONE, reach
    accepted = _add_every(feeder, sites, now, part, (empty, 1), True)
    is_overloaded = part == FROM_SUBSTATION and _allow_normal_flow(feeder.row[: accepted[0]], sites, now)
    _keep_drops(feeder.row[: accepted[0]])

    sizes = _add_every(feeder, sites, now, part, accepted, False)  # which mostly succeeds
    trial, count, longest, share = ALL_AT_ONCE, 2 * len(feeder.zones), 1, feeder.row[0].reactive_share
    while True:
        buses = feeder.row[: sizes[0]]
        is_carried = len(buses) > empty and _carries(feeder, buses, sites, units, now, trial == ALL_AT_ONCE)
        if not count or (is_carried and trial == ALL_AT_ONCE):
            break
        # Sharing at a limit is a search, which now and then carries a run and not a part of it. Behind a
        # neighbour, whose limit mostly binds, the run is taken all the same, and so it is in AC.
        is_one_by_one = now.is_careful and not empty and not now.is_ac
        if is_carried and count > 1 and not now.is_ac:  # so must each part of it be
            is_alike = not now.is_live or buses[0].reactive_share == share
            is_carried = is_alike and not is_one_by_one and keeps_band_on_the_way(buses, now)
        if now.is_ac and trial != ALL_AT_ONCE and accepted[0] > empty:
            is_plain = feeder.zones[feeder.zone_of_bus[buses[accepted[0]].number]].is_plain
            learn_from(buses, sites, now, is_carried, is_plain)
        if is_carried:
            accepted, share = sizes, buses[0].reactive_share
            longest = 1 if is_one_by_one else max(longest, 2 * count)
            _keep_drops(buses)
            for site in sites:
                site.most_kw = most_kw(site, units, now.step_h)
                for priority in range(FIRM if site.is_in_part else 0):
                    site.lacked_kw[priority] = site.lack_kw[priority]
        else:
            for candidate in feeder.candidates[: accepted[1]]:  # only a zone that failed alone is done with
                if candidate.trial == trial and (count > 1 or feeder.zones[candidate.zone].part == NONE):
                    candidate.trial = NONE
            _cut_back(feeder, sites, accepted, sizes)
            longest = count // 2 or longest
        trial += 1
        sizes, count = _add_run(feeder, sites, now, part, accepted, trial, longest)
        if is_carried and not count:  # otherwise one more run leaves the sites as they were accepted
            break

    is_restored = False
    for bus in feeder.row[empty : sizes[0]]:
        is_restored |= not bus.is_normal
        for priority in range(FIRM):
            shed[bus.number, priority] = 1 - bus.served[priority] * _reached(feeder, bus)
    for site in sites:
        site.is_in_part = False
    return is_overloaded, feeder.row[0].lost_kw if now.is_ac and is_restored else 0.0


@inlined
def _carries(
    feeder: Feeder, buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, is_at_once: bool
) -> bool:
    """Within the limits and, unless load can be controlled, whole and at no site's expense.

    With all zones at once no site may lack anything, since it might have had that with fewer.
    """
    if not run_part(buses, sites, units, now, not feeder.load_control):
        return False
    short_kw = firm_lack_kw(buses, now)
    for site in sites:
        more_kw = 0.0  # of this priority and those above it
        for priority in range(FIRM if site.is_in_part and not feeder.load_control else 0):
            more_kw += site.lack_kw[priority] - (0.0 if is_at_once else site.lacked_kw[priority])
            short_kw = max(short_kw, more_kw)
    return short_kw <= LEAST_SHED_KW


@kernel
def _allow_normal_flow(buses: np.ndarray, sites: np.ndarray, now: Record) -> bool:
    """Zones on their normal supply are served. A limit that they break is broken no further."""
    start_flat(buses, now.source_pu)
    if violation(buses, sites, now, FIRM, 0.0)[0] <= SLIGHT:
        return False
    if not now.is_ac:
        set_voltages(buses, True, now.source_pu)
    margin = now.is_ac * AC_SLIGHT  # since it is solved by iteration
    for bus in buses:
        bus.min_pu = min(bus.min_pu, bus.voltage_pu - margin)
        bus.max_pu = max(bus.max_pu, bus.voltage_pu + margin)
        kva = np.sqrt(bus.current_squared) if now.is_ac else max(abs(bus.kw), abs(bus.kvar))
        bus.rating_kva = max(bus.rating_kva, kva * (1 + margin))
    return True


@kernel
def _keep_drops(buses: np.ndarray) -> None:
    for bus in buses:
        bus.drop_before_pu = bus.drop_pu


@kernel
def _add_run(
    feeder: Feeder, sites: np.ndarray, now: Record, part: int, sizes: Sizes, trial: int, longest: int
) -> tuple[Sizes, int]:
    """The next plain zones that may fit, up to so many, or else one other zone. Counts them too."""
    count = 0
    if sizes[0]:  # an island begins with no bus
        take_on(feeder.row[: sizes[0]], 0, sites, now)
    while count < longest:
        best, best_rank = NONE, len(feeder.zones)
        for number, candidate in enumerate(feeder.candidates[: sizes[1]]):
            if candidate.trial == NONE and candidate.rank < best_rank:
                best, best_rank = number, candidate.rank
        if best == NONE:
            break
        is_plain = feeder.zones[feeder.candidates[best].zone].is_plain and best > 0  # the first is the root
        if count and not is_plain:
            break
        larger = _add(feeder, sites, now, part, sizes, best, trial)
        if not is_plain:
            return larger, 1
        if take_on(feeder.row[: larger[0]], sizes[0], sites, now):
            sizes, count = larger, count + 1
        else:
            _cut_back(feeder, sites, sizes, larger)
            feeder.candidates[best].trial = trial if count else SETTLED
    return sizes, count


@kernel
def _add_every(
    feeder: Feeder, sites: np.ndarray, now: Record, part: int, sizes: Sizes, is_normal: bool
) -> Sizes:
    number = 0
    while number < sizes[1]:
        if (feeder.zones[feeder.candidates[number].zone].state == NORMAL) == is_normal:
            sizes = _add(feeder, sites, now, part, sizes, number, SETTLED if is_normal else ALL_AT_ONCE)
        number += 1
    return sizes


@kernel
def _add(
    feeder: Feeder, sites: np.ndarray, now: Record, part: int, sizes: Sizes, number: int, trial: int
) -> Sizes:
    """Append a candidate's buses to the row, link its sites, and list the zones next to it."""
    network, added, (first, count) = feeder.network, feeder.candidates[number], sizes
    added.trial, feeder.zones[added.zone].part, feeder.zones[added.zone].reach = trial, part, added.reach
    size = add_buses(
        network, feeder.has_no_switch, feeder.row, first, added.bus, added.branch, added.parent, now.is_ac
    )
    is_normal = feeder.zones[added.zone].state == NORMAL
    for place in range(first, size):
        bus = feeder.row[place]
        _set_loads(feeder, bus, is_normal, _reached(feeder, bus))
        for branch in network.branches[
            network.first_branch[bus.number] : network.first_branch[bus.number + 1]
        ]:
            other = far_end(network, branch, bus.number)
            zone = feeder.zones[feeder.zone_of_bus[other]]
            is_closed = branch < feeder.line_count or feeder.is_closed[branch - feeder.line_count]
            is_supplied = zone.state == NORMAL or zone.state == BACKFED or zone.state == ISLAND
            reach = feeder.reaches.beyond[added.reach, branch, int(now.is_live)]
            if (
                is_closed
                and is_supplied
                and reach != NOTHING
                and zone.part == NONE
                and zone.held_until_h <= now.from_h
            ):
                onward, count = feeder.candidates[count], count + 1
                onward.zone, onward.bus, onward.branch = feeder.zone_of_bus[other], other, branch
                onward.parent, onward.rank, onward.trial, onward.reach = place, zone.rank, NONE, reach

    if first and added.branch == NO_BRANCH:
        put_neighbour(feeder.row, network.source_kva[part] / (now.source_pu if now.is_ac else 1.0))
        _set_loads(feeder, feeder.row[0], True, 0.0)
        feeder.row[1].is_behind_tie = True

    for site_number, site in enumerate(sites):
        if site.zone != added.zone or not feeder.reaches.links[added.reach, site_number]:
            continue
        site.place = first
        while feeder.row[site.place].number != site.bus:
            site.place += 1
        if site.link == NORMAL:
            feeder.row[site.place].standing_kw -= bus_kw(site, site.export_kw)
            feeder.row[site.place].standing_kvar += site.converter_kvar
        elif site.link == BACKFED if now.is_live else site.is_ready:
            site.is_in_part, site.is_connected, site.part = True, now.is_live, part
            is_pooled = not now.is_live and added.reach != feeder.reaches.of_site[site_number]
            site.max_export_kw = (
                min(site.converter_kw, site.own_phases_kw if is_pooled else np.inf)
                if site.feeds_island
                else 0.0
            )
    return size, count


@kernel
def _reached(feeder: Feeder, bus: Record) -> float:
    """The share of its demand that is on the phases of its zone's supply."""
    return 1 - feeder.reaches.dark_kw[feeder.zones[feeder.zone_of_bus[bus.number]].reach, bus.number]


@kernel
def _set_loads(feeder: Feeder, bus: Record, is_normal: bool, share: float) -> None:
    bus.is_normal, bus.is_behind_tie, bus.group = is_normal, bus.branch >= feeder.line_count, 0
    bus.change = bus.standing_kw = bus.standing_kvar = bus.unseen_kva = bus.drop_before_pu = 0.0
    for slot in range(FIRM + 1):
        bus.peak_kw[slot], bus.peak_kvar[slot], bus.served[slot] = 0.0, 0.0, 1.0
    for priority in range(FIRM):
        slot = priority if feeder.load_control and not is_normal else FIRM
        bus.peak_kw[slot] += share * feeder.peak_kw[bus.number, priority]
        bus.peak_kvar[slot] += share * feeder.peak_kvar[bus.number, priority]


@kernel
def _cut_back(feeder: Feeder, sites: np.ndarray, kept: Sizes, sizes: Sizes) -> None:
    for bus in feeder.row[kept[0] : sizes[0]]:
        feeder.zones[feeder.zone_of_bus[bus.number]].part = NONE
    for site in sites:
        if site.is_in_part and site.place >= kept[0]:
            site.is_in_part, site.is_connected, site.part = False, False, NONE
