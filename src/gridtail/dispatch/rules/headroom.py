"""Whether a zone cannot be carried however the part is run, from its way to the supply and with no flow.

Each bus holds the least power that can flow into it, and the least voltage that all beyond it then needs.
That is with every site and capacitor giving all it can, so a zone that fails here would fail the power flow.
In AC the least losses count too, and `least_pu` and `most_pu` hold the squares of voltages.
"""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.offers import change_at_bus_kw
from gridtail.dispatch.rules.site import bus_kw, spare_kw
from gridtail.dispatch.rules.state import FIRM
from gridtail.network.power_flow import COLLAPSED_W, SLIGHT

MARGIN_KW, MARGIN_PU = 1e-3, 1e-6  # anything closer is left to the power flow
SURE_SHARE = 0.7  # of a failed trial's overload: the least current must fall by this much at least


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
    for sweep in range(2 if now.is_ac and not first else 1):
        if sweep:
            _lower_ceilings(buses, now)
        for bus in buses[first:]:
            bus.least_kw = bus.peak_kw[FIRM] * now.load + bus.standing_kw
            bus.least_kvar = bus.peak_kvar[FIRM] * now.load - bus.capacitor_kvar - bus.standing_kvar
            bus.least_pu = _level(bus.min_pu, now)
            if now.is_ac and not sweep:
                bus.most_end_w = bus.max_pu**2 / bus.least_after
        for site in sites:
            if site.is_in_part and site.place >= first:
                buses[site.place].least_kw -= site.most_kw
                buses[site.place].least_kvar -= site.converter_kvar
        for place in range(len(buses) - 1, first, -1):
            bus, parent = buses[place], buses[place - buses[place].back]
            squared = _least_squared(bus, bus.least_kw, bus.least_kvar, now)
            parent.least_kw += bus.least_kw + bus.r_pu * squared
            parent.least_kvar += bus.least_kvar + bus.x_pu * squared
            needed_pu = _needed_pu(bus, bus.least_pu, bus.least_kw, bus.least_kvar, squared, now)
            parent.least_pu = max(parent.least_pu, needed_pu)

    for turn in range(2 if first else 0):  # the first only looks
        place, more_kw, more_kvar = first, buses[first].least_kw, buses[first].least_kvar
        kw, kvar, needed_pu, counted = more_kw, more_kvar, buses[first].least_pu, 0.0
        while place:
            bus = buses[place]
            squared = _least_squared(bus, kw, kvar, now)
            kva = np.sqrt(squared) + bus.unseen_kva if now.is_ac else max(kw, kvar)
            if kva > bus.rating_kva + MARGIN_KW or needed_pu > _level(bus.max_pu, now) + MARGIN_PU:
                return False
            more_kw += bus.r_pu * (squared - counted)
            more_kvar += bus.x_pu * (squared - counted)
            place -= bus.back
            parent = buses[place]
            needed_pu = max(parent.least_pu, _needed_pu(bus, needed_pu, kw, kvar, squared, now))
            counted = _least_squared(parent, parent.least_kw, parent.least_kvar, now)
            kw, kvar = parent.least_kw + more_kw, parent.least_kvar + more_kvar
            if turn:
                parent.least_kw, parent.least_kvar, parent.least_pu = kw, kvar, needed_pu
        if needed_pu > _level(now.source_pu, now) + MARGIN_PU if now.is_live else max(kw, kvar) > MARGIN_KW:
            return False
    return True


@kernel
def learn_from(buses: np.ndarray, sites: np.ndarray, now: Record, is_carried: bool, is_plain: bool) -> None:
    """After a trial in AC. An overloaded line shows how much current the least losses leave out.

    Otherwise each of hundreds of small zones would seem to fit behind a full line, and take a power flow.
    """
    if is_carried and not is_plain:
        for bus in buses:
            bus.unseen_kva = 0.0
    elif is_plain and not is_carried and now.is_live and not now.is_careful:
        take_on(buses, 0, sites, now)
        for bus in buses[1:]:
            if bus.current_squared > bus.rating_kva**2:
                least_kva = np.sqrt(_least_squared(bus, bus.least_kw, bus.least_kvar, now))
                over_kva = np.sqrt(bus.current_squared) - bus.rating_kva
                bus.unseen_kva = max(bus.unseen_kva, bus.rating_kva - least_kva + SURE_SHARE * over_kva)


@kernel
def _lower_ceilings(buses: np.ndarray, now: Record) -> None:
    """To the most voltage that the least flows leave."""
    buses[0].most_pu = (now.source_pu if now.is_live else buses[0].max_pu) ** 2
    for place in range(1, len(buses)):
        bus, parent = buses[place], buses[place - buses[place].back]
        end_w = parent.most_pu * bus.most_before - 2 * (bus.r_pu * bus.least_kw + bus.x_pu * bus.least_kvar)
        bus.most_end_w = min(bus.most_end_w, max(end_w, COLLAPSED_W))
        bus.most_pu = min(bus.most_end_w * bus.most_after, bus.max_pu**2)


@kernel
def _level(voltage_pu: float, now: Record) -> float:
    return voltage_pu * voltage_pu if now.is_ac else voltage_pu


@kernel
def _least_squared(bus: Record, kw: float, kvar: float, now: Record) -> float:
    """Of the current in its line. The linear model has none."""
    return (max(kw, 0.0) ** 2 + max(kvar, 0.0) ** 2) / bus.most_end_w if now.is_ac else 0.0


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
def _needed_pu(bus: Record, own_pu: float, kw: float, kvar: float, squared: float, now: Record) -> float:
    """At its parent."""
    if now.is_ac:
        drop = bus.r_pu * (2 * kw + bus.r_pu * squared) + bus.x_pu * (2 * kvar + bus.x_pu * squared)
        return (own_pu / bus.most_after + drop) / bus.most_before
    return (own_pu + bus.r_pu * kw + bus.x_pu * kvar - bus.range_pu) / bus.gain
