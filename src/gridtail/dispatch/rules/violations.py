"""Whether a part of the feeder would keep its limits, with the sharing's pending changes made."""

import numpy as np

from gridtail.compiled import Record, kernel
from gridtail.dispatch.rules.site import bus_kw
from gridtail.dispatch.rules.state import FIRM
from gridtail.network.power_flow import SLIGHT, Violation, worst_ac_limit, worst_limit

LEAST_SHARE = 1e-7  # of a transfer. If a limit blocks even this, there is no need to search
CLOSE_SHARE = 1e-10
BROKEN = 1e-4  # of a rating, or in per unit: more than a limit that was only just reached
SECANT_TRIALS = 12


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
        if now.is_held:  # losses count as far as they are served, as load does
            bus.kw -= owed_kw(bus, now) * (1 - bus.served[FIRM] - (priority == FIRM) * share * bus.change)
    for site in sites:
        if site.is_in_part:
            bus = buses[site.place]
            bus.kw -= bus_kw(site, site.export_kw) + share * site.change_kw
            bus.giving_kvar += site.converter_kvar
            bus.absorbing_kvar += site.converter_kvar
    if now.is_ac:
        return worst_ac_limit(buses, now.is_live, now.source_pu, now.is_held)
    return worst_limit(buses, now.is_live, now.source_pu)


@kernel
def owed_kw(bus: Record, now: Record) -> float:
    """The loss in its line by the last power flow, where no substation makes that up."""
    return bus.r_pu * bus.current_squared if now.is_ac and not now.is_live else 0.0


@kernel
def most_share(buses: np.ndarray, sites: np.ndarray, now: Record, priority: int) -> tuple[float, int, int]:
    """Of the pending changes that keeps the limits, and two places between which more would break one.

    A violation is piecewise smooth in the share, so secants find where it begins. Halving is the safeguard.
    A limit that is broken already, as a band can be with no load, may stay so if it gets no worse.
    """
    share, too_much, excess, one, other = 0.0, 1.0, 0.0, 0, 0
    tried, slope, trial, before = 1.0, 0.0, 0, (0.0, 0, 0)
    while too_much - share > CLOSE_SHARE:
        limit = violation(buses, sites, now, priority, tried)
        if trial == 1 and limit[0] > BROKEN:
            before = violation(buses, sites, now, priority, 0.0)
            if _is_no_worse((excess, one, other), before):
                return 1.0, 0, 0
        if limit[0] <= SLIGHT or _is_no_worse(limit, before):
            share = tried
        elif trial == 1:
            return 0.0, limit[1], limit[2]
        else:
            slope = (excess - limit[0]) / (too_much - tried) if trial else 0.0
            too_much, (excess, one, other) = tried, limit
        trial += 1
        aim = too_much - (excess - SLIGHT) / slope if slope > 0 else -1.0
        if trial < 3:
            tried = LEAST_SHARE if trial == 1 else 0.999
        elif trial < SECANT_TRIALS and aim > share - CLOSE_SHARE:
            tried = min(max(aim, share + CLOSE_SHARE / 2), too_much - CLOSE_SHARE / 2)
        else:
            tried = (share + too_much) / 2
    return share, one, other


@kernel
def _is_no_worse(limit: Violation, before: Violation) -> bool:
    return limit[1:] == before[1:] and limit[0] <= before[0] + SLIGHT and BROKEN < before[0] < np.inf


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
