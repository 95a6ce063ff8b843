"""Whether a part of the feeder would keep its limits, with the sharing's pending changes made."""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.site import bus_kw
from gridtail.network.power_flow import Violation, worst_limit


@kernel
def violation(buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, share: float) -> Violation:
    """With `share` of each bus's and site's pending change made."""
    for bus in buses:
        kw, kvar = bus.peak_kw[priority] * share * bus.change, bus.peak_kvar[priority] * share * bus.change
        for each in range(len(bus.served)):
            kw += bus.peak_kw[each] * bus.served[each]
            kvar += bus.peak_kvar[each] * bus.served[each]
        bus.kw, bus.demand_kvar = kw * now.load + bus.standing_kw, kvar * now.load
        bus.giving_kvar, bus.absorbing_kvar = bus.capacitor_kvar + bus.standing_kvar, bus.standing_kvar
    for site in sites:
        if site.is_in_part:
            bus = buses[site.place]
            bus.kw -= bus_kw(site, site.export_kw) + share * site.change_kw
            bus.giving_kvar += site.converter_kvar
            bus.absorbing_kvar += site.converter_kvar
    return worst_limit(buses, now.is_live, now.source_pu)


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
