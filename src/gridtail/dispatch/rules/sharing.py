"""Who serves whom in one part of the feeder, within its limits.

Demand is served from nothing upwards: the firm load, and then a priority at a time. When a limit is reached,
the part is divided there into two groups, and each goes on alone. A group is named by its first place.

In AC all this is repeated until it settles, with the last power flow's voltages and island's losses.
"""

import numpy as np

from gridtail.compiled import Record, inlined, kernel
from gridtail.dispatch.rules.offers import change_at_bus_kw, offer, take_offers
from gridtail.dispatch.rules.site import (
    begin,
    bus_kw,
    draw,
    export_for,
    form_grid,
    free_kw,
    serve_own,
    spare_kw,
)
from gridtail.dispatch.rules.state import FIRM, NOTHING_KW, SOURCES
from gridtail.dispatch.rules.violations import line_between, most_share, owed_kw, violation
from gridtail.network.power_flow import SLIGHT, start_flat

TO_SITES, TO_FEEDER, TO_SUBSTATION = range(3)
HALVINGS = 34
FITTING_SHARE = 1e-3  # of an export: how finely one that fits is searched for
LEAST_KW = 1e-6  # to be moved, or a generator would start for a rounding error
ROUNDS = 3  # what one group does can make room for another
LOSS_SHARE = 0.1  # of a transfer: more than its lines lose. The substation then gives that much less
LEAST_SHED_KW = 1e-5
SHORT = 1e30  # in place of a violation: load that must be served whole is not
AC_ROUNDS = 40
AC_SLIGHT, AC_MISMATCH_KW = 1e-8, 1e-6  # so close that an island keeps its limits whichever bus is its root


@kernel
def run_part(buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, must_serve: bool) -> bool:
    """Returns whether the limits are kept. They seldom bind, so the first try ignores them."""
    has_sites, worst = False, np.inf
    for site in sites:
        has_sites |= site.is_in_part
    for attempt in range(2 if has_sites or not must_serve else 1):
        now.is_careful = attempt > 0
        worst = _serve_until_settled(buses, sites, units, now, must_serve)
        if worst <= SLIGHT or worst == SHORT:
            return worst <= SLIGHT
    return now.is_careful and worst <= (AC_SLIGHT if now.is_ac else 100 * SLIGHT)


@inlined
def _serve_until_settled(
    buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, must_serve: bool
) -> float:
    """Returns how far the worst limit is broken, which is infinite if AC does not settle, or else `SHORT`."""
    if now.is_ac:
        start_flat(buses, now.source_pu)
    mean_w, mismatch_kw, weight, is_exact = 0.0, 0.0, 1.0, not now.is_ac
    for turn in range(AC_ROUNDS):
        now.is_held = not is_exact
        _serve_all(buses, sites, units, now)
        now.is_held = False
        # The first careful turn is on flat voltages, which may be too low.
        if now.is_ac and must_serve and turn >= now.is_careful and firm_lack_kw(buses, now) > LEAST_SHED_KW:
            return SHORT
        worst = violation(buses, sites, now, 0, 0.0)[0]
        if is_exact or (not now.is_careful and (now.is_live or worst > SLIGHT)):
            return worst
        last_w, mean_w = mean_w, 0.0
        for bus in buses:
            mean_w += bus.end_w / len(buses)
        last_kw, mismatch_kw = mismatch_kw, 0.0 if now.is_live else buses[0].kw + buses[0].lost_kw
        is_balanced, is_late = abs(mismatch_kw) <= AC_MISMATCH_KW, 2 * turn > AC_ROUNDS
        # Limits that hold may still leave room, until the voltages stop moving.
        is_still = not now.is_careful or abs(mean_w - last_w) < 1e-7
        if is_balanced and worst <= AC_SLIGHT and (is_still or (is_late and not now.is_live)):
            return worst
        is_stuck = worst == np.inf or (is_balanced and abs(mean_w - last_w) < 1e-13)
        if now.is_live:  # Held voltages hide a limit that load reaches by its sag. The last turn holds none.
            is_exact = is_stuck or is_late
        elif is_stuck:
            return worst
        else:  # More losses leave less load, and so less losses. A secant stops the swing.
            is_swinging = last_kw * (last_kw - mismatch_kw) > 0 and not is_balanced
            weight = min(max(weight * last_kw / (last_kw - mismatch_kw), 0.05), 1.0) if is_swinging else 1.0
            _hold_losses(buses, weight if turn else 1.0)
    return np.inf


@kernel
def _hold_losses(buses: np.ndarray, weight: float) -> None:
    """For the next turn: those of the last power flow by this weight, and the rest as they were held."""
    buses[0].lost_kvar = 0.0
    for bus in buses[1:]:
        bus.current_squared = bus.held_squared = (
            weight * bus.current_squared + (1 - weight) * bus.held_squared
        )
        buses[0].lost_kvar += bus.x_pu * bus.current_squared


@kernel
def firm_lack_kw(buses: np.ndarray, now: Record) -> float:
    kw = 0.0
    for bus in buses:
        kw += (1 - bus.served[FIRM]) * (bus.peak_kw[FIRM] + abs(bus.peak_kvar[FIRM])) * now.load
    return kw


@inlined
def _serve_all(buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record) -> None:
    for bus in buses:
        for slot in range(FIRM + 1):
            bus.served[slot] = bus.is_normal or not (bus.peak_kw[slot] or bus.peak_kvar[slot])
        if owed_kw(bus, now):
            bus.served[FIRM] = 0.0
    for site in sites:
        if site.is_in_part:
            begin(site, units)
    form_grid(sites, units, now.step_h)
    _transfer(buses, sites, units, now, TO_FEEDER, FIRM)
    for priority in range(FIRM):
        for site in sites:
            if site.is_in_part:
                serve_own(site, units, now.step_h, priority, free_kw(site))
        for target in (TO_SITES, TO_FEEDER):
            _transfer(buses, sites, units, now, target, priority)
    if now.is_live:
        _transfer(buses, sites, units, now, TO_SUBSTATION, 0)


@kernel
def _transfer(
    buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, target: int, priority: int
) -> None:
    if now.is_careful:
        for loss_share in (0.0, LOSS_SHARE):  # in AC a full tie has no room for more losses
            now.loss_share = loss_share
            is_divided = _transfer_in_groups(buses, sites, units, now, target, priority)
            if loss_share or not (is_divided and now.is_live and target != TO_SUBSTATION):
                break
            if not (_support_voltage(buses, sites, units, now, target, priority) and now.is_ac):
                break
        now.loss_share = 0.0
    else:
        _transfer_within(buses, sites, units, now, target, priority, 0)
    if target == TO_SITES:  # a converter may be too small for its own site
        for site in sites:
            if site.is_in_part:
                serve_own(site, units, now.step_h, priority, np.inf)


@inlined
def _transfer_in_groups(
    buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, target: int, priority: int
) -> bool:
    """Returns whether a limit still divides the part."""
    for _ in range(ROUNDS):
        moved_kw, is_divided = 0.0, False
        for group in range(len(buses)):
            while buses[group].group == group:
                kw, cut = _transfer_within(buses, sites, units, now, target, priority, group)
                moved_kw += kw
                if not cut:
                    break
                buses[cut].group, is_divided = cut, True
                for place in range(cut + 1, len(buses)):
                    if buses[place].group == group and buses[place - buses[place].back].group == cut:
                        buses[place].group = cut
        for site in sites:
            site.may_support = site.is_in_part and buses[site.place].group > 0
        for bus in buses:
            bus.group = 0
        if not is_divided or moved_kw < 1e-3:
            break
    return is_divided


@inlined
def _support_voltage(
    buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, target: int, priority: int
) -> bool:
    """Load draws reactive power through a limit whoever serves it, so sites export more than it takes.

    Returns whether some load may still lack what they could spare.
    """
    wanted_kw, offered_kw = _plan(buses, sites, units, now, target, priority, 0), 0.0
    for site in sites:
        if site.may_support and not site.change_kw:
            offered_kw += offer(site, spare_kw(site, units, False, now.step_h))
    kw, is_enough = _support_kw(buses, sites, now, priority, wanted_kw, offered_kw)
    if not is_enough:  # the export comes first, and the load takes the room that it makes
        for bus in buses:
            bus.change = 0.0
        for site in sites:
            site.change_kw = 0.0
    if is_enough or kw:
        take_offers(sites, kw)
        _carry_out(buses, sites, units, now, target, priority, 0, wanted_kw)
        _transfer_within(buses, sites, units, now, target, priority, 0)
    return not is_enough and min(wanted_kw, offered_kw) > LEAST_KW


@kernel
def _support_kw(
    buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, wanted_kw: float, offered_kw: float
) -> tuple[float, bool]:
    """The least export that lets the pending demand be served, or else as much as helps. And which it is."""
    if min(wanted_kw, offered_kw) <= LEAST_KW:
        return 0.0, False
    too_little_kw = kw = 0.0
    worst = _violation_with(buses, sites, now, priority, kw)
    while worst > SLIGHT:
        more_kw = min(max(2 * kw, wanted_kw), offered_kw)
        eased = _violation_with(buses, sites, now, priority, more_kw)
        if eased > SLIGHT and eased > worst - SLIGHT:
            more_kw = _fitting_kw(buses, sites, now, priority, too_little_kw, more_kw) if now.is_ac else 0.0
            if not more_kw:
                return kw, False
            kw = more_kw
            break
        too_little_kw, kw, worst = kw, more_kw, eased
    for _ in range(HALVINGS):
        middle_kw = (too_little_kw + kw) / 2
        if _violation_with(buses, sites, now, priority, middle_kw) <= SLIGHT:
            kw = middle_kw
        else:
            too_little_kw = middle_kw
    return kw, True


@inlined
def _fitting_kw(
    buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, low_kw: float, high_kw: float
) -> float:
    """An export between two that break a limit, or 0. Too little leaves the losses to a full tie, and too
    much fills it the other way.
    """
    step_kw = FITTING_SHARE * high_kw
    kw = high_kw - step_kw  # mostly more would still help, and that ends the search
    while high_kw - low_kw > 2 * step_kw:
        worst = _violation_with(buses, sites, now, priority, kw)
        if worst <= SLIGHT:
            return kw
        is_too_much = _violation_with(buses, sites, now, priority, kw + step_kw) > worst + SLIGHT
        low_kw, high_kw = (low_kw, kw) if is_too_much else (kw, high_kw)
        kw = (low_kw + high_kw) / 2
    return 0.0


@kernel
def _violation_with(
    buses: np.ndarray, sites: np.ndarray, now: Record, priority: int, export_kw: float
) -> float:
    """If all the pending demand were served, and so much of the offers taken."""
    take_offers(sites, export_kw)
    worst = violation(buses, sites, now, priority, 1.0)[0]
    for site in sites:
        site.change_kw = min(site.change_kw, 0.0)
    return worst


@kernel
def _transfer_within(
    buses: np.ndarray,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    target: int,
    priority: int,
    group: int,
) -> tuple[float, int]:
    """As much as the limits allow. Returns that, and where a limit divides the group, or 0."""
    kw = _plan(buses, sites, units, now, target, priority, group)
    if kw < 0:
        return 0.0, 0
    return _carry_out(buses, sites, units, now, target, priority, group, kw)


@kernel
def _carry_out(
    buses: np.ndarray,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    target: int,
    priority: int,
    group: int,
    kw: float,
) -> tuple[float, int]:
    """The pending changes, which move `kw`, as far as the limits allow."""
    share, cut = 1.0, 0
    if now.is_careful:
        share, one, other = most_share(buses, sites, now, priority)
        if share < 1:
            cut = line_between(buses, one, other, group)
            share *= share * kw > LEAST_KW

    if target == TO_FEEDER:
        for bus in buses:
            bus.served[priority] += share * bus.change
            bus.change = 0.0
    for site in sites:
        if site.is_in_part and share * site.change_kw:
            more_kw = export_for(site, bus_kw(site, site.export_kw) + share * site.change_kw) - site.export_kw
            site.export_kw += more_kw
            if more_kw > 0:
                draw(site, units, more_kw, False, now.step_h)
            else:
                site.lack_kw[priority] += more_kw
    return share * kw, cut


@kernel
def _plan(
    buses: np.ndarray,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    target: int,
    priority: int,
    group: int,
) -> float:
    """Set each bus's and site's pending change, in proportion to what it lacks or can spare.

    A site never offers the share that it keeps for its own critical load. Returns the power to be moved,
    which is negative if there is nothing to do.
    """
    has_substation = now.is_live and group == 0
    offered_kw = np.inf if has_substation and target != TO_SUBSTATION else 0.0
    wanted_kw = np.inf if has_substation and target == TO_SUBSTATION else 0.0
    has_takers = wanted_kw > 0
    if target == TO_FEEDER:
        for bus in buses:
            if bus.group == group:
                wanted_kw += (1 - bus.served[priority]) * bus.peak_kw[priority] * now.load
                wanted_kw += (1 - bus.served[priority]) * owed_kw(bus, now) * (priority == FIRM)
                has_takers |= bus.served[priority] < 1
    for site in sites:
        site.change_kw = 0.0
        for source in range(SOURCES):
            site.offer_kw[source] = 0.0
        if not site.is_in_part or buses[site.place].group != group:
            continue
        takes = target == TO_SITES
        if takes and not has_substation:
            serve_own(site, units, now.step_h, priority, np.inf)
        elif priority == FIRM and not has_substation:  # or exports would push it onto the kept share
            serve_own(site, units, now.step_h, 0, np.inf)
        if target == TO_SUBSTATION:
            offered_kw += offer(site, (free_kw(site), 0.0, 0.0))
        elif takes and site.lack_kw[priority] > NOTHING_KW:
            site.change_kw = change_at_bus_kw(site, -site.lack_kw[priority])
        elif not has_substation:
            offered_kw += offer(site, spare_kw(site, units, False, now.step_h))
        wanted_kw -= site.change_kw
        has_takers |= site.change_kw < 0
    if not has_takers or offered_kw <= NOTHING_KW:
        return -1.0

    kw = min(offered_kw / (1 + now.loss_share), wanted_kw)
    taken = kw / wanted_kw if kw < wanted_kw else 1.0
    if target == TO_FEEDER:
        for bus in buses:
            if bus.group == group:
                bus.change = taken * (1 - bus.served[priority])
    for site in sites:
        site.change_kw *= taken
    take_offers(sites, kw * (1 + now.loss_share))
    return kw
