"""Whether a zone cannot be carried however the part is run, from its way to the supply and with no flow.

Each bus holds the least power that can flow into it, and the least voltage that all beyond it then needs.
That is with every site and capacitor giving all it can, so a zone that fails here would fail the power flow.
"""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.offers import change_at_bus_kw
from gridtail.dispatch.rules.site import bus_kw, spare_kw
from gridtail.dispatch.rules.state import FIRM
from gridtail.network.power_flow import SLIGHT

MARGIN_KW, MARGIN_PU = 1e-3, 1e-6  # anything closer is left to the power flow


@kernel
def most_kw(site: Record, units: np.ndarray, step_h: float) -> float:
    """What its bus could get, if it lacked no more than now."""
    more_kw = sum(spare_kw(site, units, False, step_h))
    if site.is_connected and site.export_kw < 0:  # the kept share may yet replace critical imports
        more_kw += min(-site.export_kw, site.load_kw * site.shares[0])
        for unit in units[site.first_unit : site.stop_unit]:
            more_kw += unit.min_kw * (not unit.is_on)
        more_kw = min(more_kw, sum(spare_kw(site, units, True, step_h)))
    return bus_kw(site, site.export_kw) + change_at_bus_kw(site, more_kw)


@kernel
def take_on(buses: np.ndarray, first: int, sites: np.ndarray, now: Record) -> bool:
    """Count the buses from a place on, if they may fit. Unless that is 0, they must only add demand."""
    for bus in buses[first:]:
        bus.least_kw = bus.peak_kw[FIRM] * now.load + bus.standing_kw
        bus.least_kvar = bus.peak_kvar[FIRM] * now.load - bus.capacitor_kvar - bus.standing_kvar
        bus.least_pu = bus.min_pu
    for site in sites:
        if site.is_in_part and site.place >= first:
            buses[site.place].least_kw -= site.most_kw
            buses[site.place].least_kvar -= site.converter_kvar
    for place in range(len(buses) - 1, first, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        parent.least_kw += bus.least_kw
        parent.least_kvar += bus.least_kvar
        parent.least_pu = max(parent.least_pu, _needed_pu(bus, bus.least_pu, bus.least_kw, bus.least_kvar))

    for turn in range(2 if first else 0):  # the first only looks
        place, more_kw, more_kvar = first, buses[first].least_kw, buses[first].least_kvar
        kw, kvar, needed_pu = more_kw, more_kvar, buses[first].least_pu
        while place:
            bus = buses[place]
            if max(kw, kvar) > bus.rating_kva + MARGIN_KW or needed_pu > bus.max_pu + MARGIN_PU:
                return False
            place -= bus.back
            parent = buses[place]
            needed_pu = max(parent.least_pu, _needed_pu(bus, needed_pu, kw, kvar))
            kw, kvar = parent.least_kw + more_kw, parent.least_kvar + more_kvar
            if turn:
                parent.least_kw, parent.least_kvar, parent.least_pu = kw, kvar, needed_pu
        if needed_pu > now.source_pu + MARGIN_PU if now.is_live else max(kw, kvar) > MARGIN_KW:
            return False
    return True


@kernel
def keeps_band_on_the_way(buses: np.ndarray, now: Record) -> bool:
    """After a power flow: whether the band holds with each line's drop anywhere from `drop_before_pu` on.

    It may not, where a zone's load is what keeps the voltage of an earlier one down.
    """
    for bus in buses:
        bus.least_pu, bus.most_pu = bus.min_pu, bus.max_pu
    if now.is_live:
        buses[0].least_pu = buses[0].most_pu = now.source_pu
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        least_pu = bus.least_pu + max(bus.drop_pu, bus.drop_before_pu) - bus.range_pu
        most_pu = bus.most_pu + min(bus.drop_pu, bus.drop_before_pu) + bus.range_pu
        parent.least_pu = max(parent.least_pu, least_pu / bus.gain)
        parent.most_pu = min(parent.most_pu, most_pu / bus.gain)
        if parent.least_pu > parent.most_pu + SLIGHT:
            return False
    return True


@kernel
def _needed_pu(bus: Record, own_pu: float, kw: float, kvar: float) -> float:
    """At its parent."""
    return (own_pu + bus.r_pu * kw + bus.x_pu * kvar - bus.range_pu) / bus.gain
