"""Whether a part of the feeder keeps its ratings and its voltage band, and where it does not."""

import numpy as np

from gridtail.dispatch.rules.site import bus_kw
from gridtail.dispatch.rules.state import NOTHING_KW, Record, kernel
from gridtail.dispatch.schedule import REACTIVE_SHARES

SLIGHT = 1e-11  # of a rating, or in per unit

# How far the worst limit is broken, and two buses between which the cause lies.
Limit = tuple[float, int, int]


@kernel
def worst_limit(buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, share: float) -> Limit:
    """With `share` of each bus's and site's pending change made. Reactive sources run at their best."""
    _sum_demands(buses, sites, now, priority, share)
    root = buses[0]
    if not now.is_live:
        # An island must meet its own reactive demand. Only converters can absorb a surplus.
        limit_kvar = root.giving_kvar if root.demand_kvar >= 0 else root.absorbing_kvar
        reactive_share = root.demand_kvar / max(limit_kvar, NOTHING_KW)
        if abs(reactive_share) > 1 + SLIGHT:
            return abs(reactive_share) - 1, 0, 0
        return _worst_at(buses, now, reactive_share)
    best = np.inf, 0, 0
    for reactive_share in REACTIVE_SHARES:
        limit = _worst_at(buses, now, reactive_share)
        if limit[0] < best[0]:
            best = limit
        if best[0] <= SLIGHT:
            break
    return best


@kernel
def line_between(buses: np.ndarray, one: int, other: int, group: int) -> int:
    """The far end of the group's tie on that path, or else of its line with the most drop. 0 if none."""
    found, most = 0, -1.0
    while one != other:
        one, other = min(one, other), max(one, other)
        bus = buses[other]
        weight = np.inf if bus.is_behind_tie else abs(bus.drop_pu)
        if bus.group == group and other != group and weight > most:
            found, most = other, weight
        other -= bus.back
    return found


@kernel
def _sum_demands(buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, share: float) -> None:
    """Each bus gets the totals of all that lies at it or beyond it."""
    for bus in buses:
        bus.kw = bus.peak_kw[priority] * share * bus.change * now.load
        bus.demand_kvar = bus.peak_kvar[priority] * share * bus.change * now.load
        for each in range(len(bus.served)):
            bus.kw += bus.peak_kw[each] * bus.served[each] * now.load
            bus.demand_kvar += bus.peak_kvar[each] * bus.served[each] * now.load
        bus.giving_kvar, bus.absorbing_kvar = bus.capacitor_kvar, 0.0
    for site in sites:
        if site.is_in_part:
            bus = buses[site.place]
            bus.kw -= bus_kw(site, site.export_kw) + share * site.change_kw
            bus.giving_kvar += site.converter_kvar
            bus.absorbing_kvar += site.converter_kvar
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        parent.kw += bus.kw
        parent.demand_kvar += bus.demand_kvar
        parent.giving_kvar += bus.giving_kvar
        parent.absorbing_kvar += bus.absorbing_kvar


@kernel
def _worst_at(buses: np.ndarray, now: Record, reactive_share: float) -> Limit:
    """From the far ends inwards, each bus gets the range of voltage that suits all beyond it."""
    for place, bus in enumerate(buses):
        bus.low_pu, bus.high_pu, bus.lowest, bus.highest = now.low_pu, now.high_pu, place, place
    if now.is_live:
        buses[0].low_pu = buses[0].high_pu = now.source_pu
    worst = 0.0, 0, 0
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        kvar = bus.demand_kvar - reactive_share * (
            bus.giving_kvar if reactive_share >= 0 else bus.absorbing_kvar
        )
        if max(abs(bus.kw), abs(kvar)) > (1 + worst[0]) * bus.rating_kva:
            worst = max(abs(bus.kw), abs(kvar)) / bus.rating_kva - 1, place, place - bus.back
        bus.drop_pu = bus.r_pu * bus.kw + bus.x_pu * kvar
        low_pu = (bus.low_pu + bus.drop_pu - bus.range_pu) / bus.gain
        high_pu = (bus.high_pu + bus.drop_pu + bus.range_pu) / bus.gain
        if low_pu > parent.low_pu:
            parent.low_pu, parent.lowest = low_pu, bus.lowest
        if high_pu < parent.high_pu:
            parent.high_pu, parent.highest = high_pu, bus.highest
        if parent.low_pu - parent.high_pu > worst[0]:
            worst = parent.low_pu - parent.high_pu, parent.lowest, parent.highest
    return worst
