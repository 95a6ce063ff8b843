"""The one power flow: on a radial part of the feeder, linear or AC, and whether it keeps the limits.

A part is a *row* of buses, each after its parent. All reactive sources run at one share of their limits,
unless that overloads a line. Those beyond each line then keep to what it can carry.
In LinDistFlow, the regulators keep the voltage as near the source's as the band allows. In AC, which is the
exact branch-flow model, regulators and islands keep it as high as the band allows, for the least current.
"""

from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridtail.compiled import NO_ALLOCATION, Record, compiled, inlined, kernel, record
from gridtail.network.system import System

NO_BRANCH = -1
SLIGHT = 1e-11  # of a rating, or in per unit
# With the substation there to make up the rest, these shares of the reactive sources are tried in turn.
REACTIVE_SHARES = (1.0, 0.5, 0.0)
SHARE_TRIALS = 8  # AC searches for its share instead
FILLED = 1 - 1e-4  # the most of a rating that reactive power is let fill, since AC is solved by iteration
MISMATCH_KW = 0.1  # between what an island's sources give, and its load and losses
LEAST_IMPEDANCE_PU = 1e-8  # or HiGHS stalls. It is 1e-5 on a base of 1 MVA
MOST_SWEEPS, SETTLED_W, COLLAPSED_W = 100, 1e-10, 0.04

# A bus in a row. Its parent lies `back` places before it, and the `branch` from there gives
# V = gain × the parent's V − drop_pu ± range_pu. The caller sets `kw` to `absorbing_kvar` to the bus's own,
# and the power flow adds all that lies beyond it.
# AC works in w = V². It is multiplied by a gain `before` the impedance, falls by 2 × drop_pu to `end_w`, and
# is multiplied by a gain `after`. A regulator gives one of these a range. `lost_kw` is lost beyond the bus.
BUS_NUMBERS = """
    r_pu x_pu gain range_pu rating_kva min_pu max_pu capacitor_kvar
    kw demand_kvar giving_kvar absorbing_kvar
    least_given_kvar idle_given_kvar most_given_kvar
    kvar reactive_share drop_pu low_pu high_pu flat_low_pu flat_high_pu voltage_pu
    least_before most_before least_after most_after current_squared lost_kw lost_kvar low_w high_w end_w w
"""
BUS_COUNTS = "number branch back lowest highest"
BUS = record(BUS_NUMBERS, counts=BUS_COUNTS)

# How far the worst limit is broken, and the places of two buses between which the cause lies.
Violation = tuple[float, int, int]


class Network(NamedTuple):
    """A feeder as arrays. `branches` lists the lines and ties at each bus, from its `first_branch` on."""

    sources: np.ndarray  # the substation's bus, and then each neighbour's
    source_kva: np.ndarray
    source_pu: float
    first_branch: np.ndarray
    branches: np.ndarray
    # For each line and tie.
    from_bus: np.ndarray
    to_bus: np.ndarray
    r_pu: np.ndarray  # on a base of 1 kVA, so that kW and kvar are per unit too
    x_pu: np.ndarray
    fixed_ratio: np.ndarray
    regulator_pu: np.ndarray
    rating_kva: np.ndarray
    # For each bus.
    capacitor_kvar: np.ndarray
    min_pu: np.ndarray
    max_pu: np.ndarray


@lru_cache(maxsize=8)
def stated_network(system: System) -> Network:
    """With the limits as the system file gives them."""
    feeder, count = system.feeder, len(system.feeder.buses)
    ends, base_ohm = feeder.branch_ends.ravel(), 1000 * feeder.base_kv * feeder.base_kv

    def of_branches(column: str, absent: float = 0.0) -> np.ndarray:
        return np.array(feeder.branches[column].astype(float).fillna(absent))

    r_pu, x_pu = of_branches("r_ohm") / base_ohm, of_branches("x_ohm") / base_ohm
    if system.power_flow == "ac":
        r_pu, x_pu = np.array([r_pu, x_pu]) * (np.hypot(r_pu, x_pu) >= LEAST_IMPEDANCE_PU)
    return Network(
        np.append(feeder.tree.source, system.neighbour_buses),
        np.array([np.inf, *(each.max_kva for each in system.neighbours)]),
        float(system.source_pu),
        np.append(0, np.bincount(ends, minlength=count).cumsum()),
        np.argsort(ends, kind="stable") % max(len(feeder.branches), 1),
        feeder.branch_ends[0],
        feeder.branch_ends[1],
        r_pu,
        x_pu,
        of_branches("fixed_ratio"),
        of_branches("regulator_pu"),
        of_branches("rating_kva", np.inf),
        np.array(feeder.buses["capacitor_kvar"], dtype=float),
        np.full(count, float(system.voltage_pu[0])),
        np.full(count, float(system.voltage_pu[1])),
    )


class Flows(NamedTuple):
    """A row for each step. A flow is what leaves a line's from_bus for its to_bus."""

    flow_kw: np.ndarray
    flow_kvar: np.ndarray
    voltage_pu: np.ndarray
    reactive_share: np.ndarray  # of each bus's part
    source_kw: np.ndarray  # for each of the network's sources
    source_kvar: np.ndarray
    current_kva: np.ndarray  # through each line's impedance, as the power that it is at 1 pu. 0 where linear
    # Of the worst limit, as a share of a rating or in per unit. It is infinite where AC finds no solution.
    violation: np.ndarray


def power_flow(
    network: Network,
    is_closed: np.ndarray,
    is_live: np.ndarray,
    net_kw: np.ndarray,
    demand_kvar: np.ndarray,
    converter_kvar: np.ndarray,
    is_ac: np.ndarray | bool = False,
    is_first: np.ndarray | None = None,
) -> Flows:
    """Of the whole feeder, from arrays with a row for each step.

    `is_live` has a column for each of the network's sources, and `converter_kvar` is each bus's limit.
    `is_ac` has a column for each bus, and is equal throughout a part. An island's row begins at the bus that
    `is_first`, the source by default, or else at its lowest. Its mismatch is left there.
    """
    is_live = np.array(is_live, order="C").reshape(len(net_kw), len(network.sources))
    pairs = (np.zeros((2, *each.shape)) for each in (is_closed, net_kw, is_live))
    flows = Flows._make([*chain(*pairs), np.zeros(is_closed.shape), np.zeros(len(is_live))])
    is_first = np.arange(len(network.min_pu)) == network.sources[0] if is_first is None else is_first
    by_bus = np.broadcast_arrays(net_kw, demand_kvar, converter_kvar, is_ac, is_first)
    given = np.ascontiguousarray(np.stack(by_bus, axis=-1), dtype=float)
    buses, is_seen = np.zeros(len(network.min_pu) + 1, BUS), np.zeros(len(network.min_pu), dtype=bool)
    _each_step(network, np.array(is_closed, order="C"), is_live, given, buses, is_seen, flows)
    return flows


@compiled(**NO_ALLOCATION)
def _each_step(
    network: Network,
    is_closed: np.ndarray,
    is_live: np.ndarray,
    given: np.ndarray,
    row: np.ndarray,
    is_seen: np.ndarray,
    flows: Flows,
) -> None:
    for step in range(len(is_live)):
        for number in range(len(is_seen)):
            is_seen[number] = False
        for number in range(-len(network.sources), 2 * len(is_seen)):
            source = -1 - number  # the neighbours first, since one may feed the source bus
            root = network.sources[source] if number < 0 else number % len(is_seen)
            has_source = number < 0 and is_live[step, source]
            is_due = has_source or number >= len(is_seen) or given[step, root, 4] > 0
            if is_seen[root] or not is_due or (source > 0 and not has_source):
                continue
            first, is_ac = 1 if source > 0 else 0, given[step, root, 3] > 0
            buses = row[: add_buses(network, is_closed[step], row, first, root, NO_BRANCH, 0, is_ac)]
            if first:
                put_neighbour(row, network.source_kva[source] / (network.source_pu if is_ac else 1.0))
            for bus in buses[first:]:
                own = given[step, bus.number]
                bus.kw, bus.demand_kvar, bus.absorbing_kvar = own[0], own[1], own[2]
                bus.giving_kvar = own[2] + bus.capacitor_kvar
            if is_ac:
                start_flat(buses, network.source_pu)
                violation = worst_ac_limit(buses, has_source, network.source_pu, False)[0]
            else:
                violation = worst_limit(buses, has_source, network.source_pu)[0]
                set_voltages(buses, has_source, network.source_pu)
            taken_kw = buses[0].kw + is_ac * buses[0].lost_kw
            if has_source:
                flows.source_kw[step, source], flows.source_kvar[step, source] = taken_kw, buses[0].kvar
            elif is_ac:
                violation = max(violation, (abs(taken_kw) - MISMATCH_KW) / 1000)
            flows.violation[step] = max(flows.violation[step], violation)
            for bus in buses[first:]:
                is_seen[bus.number] = True
                flows.voltage_pu[step, bus.number] = bus.voltage_pu
                flows.reactive_share[step, bus.number] = bus.reactive_share
                if bus.branch != NO_BRANCH:
                    _write_flow(flows, step, bus, network.to_bus[bus.branch] == bus.number, is_ac)


@kernel
def _write_flow(flows: Flows, step: int, bus: Record, is_outward: bool, is_ac: bool) -> None:
    kw, kvar, squared = bus.kw + is_ac * bus.lost_kw, bus.kvar, is_ac * bus.current_squared
    flows.flow_kw[step, bus.branch] = kw + bus.r_pu * squared if is_outward else -kw
    flows.flow_kvar[step, bus.branch] = kvar + bus.x_pu * squared if is_outward else -kvar
    flows.current_kva[step, bus.branch] = np.sqrt(squared)


@kernel
def add_buses(
    network: Network,
    is_closed: np.ndarray,
    row: np.ndarray,
    size: int,
    number: int,
    branch: int,
    parent: int,
    is_ac: bool,
) -> int:
    """Append a bus that `branch` feeds from the place `parent`, and all beyond it. Returns the row's size."""
    _put(network, row[size], number, branch, size - parent, is_ac)
    place, size = size, size + 1
    while place < size:
        bus = row[place]
        for onward in network.branches[
            network.first_branch[bus.number] : network.first_branch[bus.number + 1]
        ]:
            if is_closed[onward] and onward != bus.branch:
                _put(network, row[size], far_end(network, onward, bus.number), onward, size - place, is_ac)
                size += 1
        place += 1
    return size


@kernel
def put_neighbour(row: np.ndarray, rating_kva: float) -> None:
    """It takes the first place, with no load. Its bus hangs on it by a line with no impedance."""
    own, bus = row[0], row[1]
    own.number, own.branch, own.back, own.capacitor_kvar = bus.number, NO_BRANCH, 0, 0.0
    own.kw = own.demand_kvar = own.giving_kvar = own.absorbing_kvar = bus.r_pu = bus.x_pu = bus.range_pu = 0.0
    bus.gain = bus.least_before = bus.most_before = bus.least_after = bus.most_after = 1.0
    bus.rating_kva = rating_kva


@kernel
def far_end(network: Network, branch: int, number: int) -> int:
    return network.from_bus[branch] + network.to_bus[branch] - number


@kernel
def _put(network: Network, bus: Record, number: int, branch: int, back: int, is_ac: bool) -> None:
    bus.number, bus.branch, bus.back = number, branch, back
    bus.min_pu, bus.max_pu = network.min_pu[number], network.max_pu[number]
    bus.capacitor_kvar = network.capacitor_kvar[number]
    if branch != NO_BRANCH:
        # The impedance and the regulator are on the side of the line's to_bus.
        is_outward, ratio = network.to_bus[branch] == number, network.fixed_ratio[branch]
        bus.gain, scale = (ratio, 1.0) if is_outward else (1 / ratio, 1 / ratio)
        if is_ac:
            least, most = (1 - network.regulator_pu[branch]) ** 2, (1 + network.regulator_pu[branch]) ** 2
            fixed, scale = bus.gain**2, 1.0
            bus.least_before, bus.most_before = (fixed, fixed) if is_outward else (1 / most, 1 / least)
            bus.least_after, bus.most_after = (least, most) if is_outward else (fixed, fixed)
        bus.r_pu, bus.x_pu = scale * network.r_pu[branch], scale * network.x_pu[branch]
        bus.range_pu, bus.rating_kva = scale * network.regulator_pu[branch], network.rating_kva[branch]


@kernel
def _add_up(buses: np.ndarray) -> None:
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        parent.kw += bus.kw
        parent.demand_kvar += bus.demand_kvar
        parent.giving_kvar += bus.giving_kvar
        parent.absorbing_kvar += bus.absorbing_kvar


@kernel
def worst_limit(buses: np.ndarray, is_live: bool, source_pu: float) -> Violation:
    """In LinDistFlow, with the reactive sources at their best. A live part begins with its source."""
    _add_up(buses)
    root = buses[0]
    if not is_live:
        # An island must meet its own reactive demand. Only converters can absorb a surplus.
        limit_kvar = root.giving_kvar if root.demand_kvar >= 0 else root.absorbing_kvar
        share = root.demand_kvar / max(limit_kvar, 1e-9)
    else:
        least, share = np.inf, 0.0
        for tried in REACTIVE_SHARES:
            _share_alike(buses, tried)
            worst = _sweep_inwards(buses, is_live, source_pu)
            if worst[0] <= SLIGHT or not root.giving_kvar:
                return worst
            if worst[0] < least:
                least, share = worst[0], tried
    _share_alike(buses, share)
    worst = _sweep_inwards(buses, is_live, source_pu)
    if abs(share) > 1 + SLIGHT:
        return abs(share) - 1, 0, 0
    if not _has_needless_kvar(buses, worst, False):
        return worst
    _share_within_ratings(buses, is_live, False)
    eased = _sweep_inwards(buses, is_live, source_pu)
    unmet = 0.0 if is_live else abs(root.kvar) / root.giving_kvar
    if max(unmet, eased[0]) < worst[0]:
        return (unmet, worst[1], worst[2]) if unmet > eased[0] else eased
    _share_alike(buses, share)
    return _sweep_inwards(buses, is_live, source_pu)


@kernel
def _share_alike(buses: np.ndarray, share: float) -> None:
    for bus in buses:
        bus.reactive_share = share
        bus.kvar = bus.demand_kvar - share * (bus.giving_kvar if share >= 0 else bus.absorbing_kvar)


@kernel
def _has_needless_kvar(buses: np.ndarray, worst: Violation, is_ac: bool) -> bool:
    """Whether the worst limit is the rating of a line that the reactive sources beyond it could relieve."""
    bus = buses[worst[1]]
    kva = np.hypot(bus.kw + bus.lost_kw, bus.kvar) / np.sqrt(bus.end_w) if is_ac else abs(bus.kvar)
    if not (worst[0] > SLIGHT and worst[1] and worst[2] == worst[1] - bus.back and kva > bus.rating_kva):
        return False
    needed_kvar = bus.demand_kvar + is_ac * bus.lost_kvar
    least_kvar = needed_kvar - min(max(needed_kvar, -bus.absorbing_kvar), bus.giving_kvar)
    return bus.kvar**2 - least_kvar**2 > 1e-6 * bus.rating_kva**2


@kernel
def _share_within_ratings(buses: np.ndarray, is_live: bool, is_ac: bool) -> None:
    """Each bus has a range that it and all beyond it can give, which its line narrows for its parent.

    A live part keeps the share of its first bus, and an island meets its own demand as far as it can.
    """
    for bus in buses:
        bus.least_given_kvar, bus.most_given_kvar = -bus.absorbing_kvar, bus.giving_kvar
        bus.idle_given_kvar = 0.0
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        parent.least_given_kvar += _fitting_kvar(bus, -np.inf, is_ac) + bus.absorbing_kvar
        parent.idle_given_kvar += _fitting_kvar(bus, bus.idle_given_kvar, is_ac)
        parent.most_given_kvar += _fitting_kvar(bus, np.inf, is_ac) - bus.giving_kvar
    buses[0].rating_kva = np.inf if is_live else 0.0  # an island's first bus gets nothing from outside
    for place, bus in enumerate(buses):
        share = buses[place - bus.back].reactive_share
        kvar = _fitting_kvar(bus, bus.idle_given_kvar, is_ac)
        kvar += abs(share) * (_fitting_kvar(bus, np.inf if share >= 0 else -np.inf, is_ac) - kvar)
        end_kvar = bus.most_given_kvar if kvar >= bus.idle_given_kvar else bus.least_given_kvar
        bus.reactive_share = (kvar - bus.idle_given_kvar) / max(abs(end_kvar - bus.idle_given_kvar), 1e-9)
        bus.kvar = bus.demand_kvar - kvar


@kernel
def _fitting_kvar(bus: Record, given_kvar: float, is_ac: bool) -> float:
    """The nearest to this that the sources beyond its line can give, within its rating if they can."""
    needed_kvar, room_kvar = bus.demand_kvar, (1 - SLIGHT) * bus.rating_kva
    if is_ac:
        needed_kvar += bus.lost_kvar
        room_kvar = np.sqrt(
            max((FILLED * bus.rating_kva) ** 2 * bus.end_w - (bus.kw + bus.lost_kw) ** 2, 0.0)
        )
    given_kvar = min(max(given_kvar, needed_kvar - room_kvar), needed_kvar + room_kvar)
    return min(max(given_kvar, bus.least_given_kvar), bus.most_given_kvar)


@kernel
def _sweep_inwards(buses: np.ndarray, is_live: bool, source_pu: float) -> Violation:
    """Each bus gets its line's drop, and the range of voltage that suits all beyond it."""
    for place, bus in enumerate(buses):
        bus.low_pu, bus.high_pu, bus.lowest, bus.highest = bus.min_pu, bus.max_pu, place, place
    if is_live:
        buses[0].low_pu = buses[0].high_pu = source_pu
    worst = 0.0, 0, 0
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        if max(abs(bus.kw), abs(bus.kvar)) > (1 + worst[0]) * bus.rating_kva:
            worst = max(abs(bus.kw), abs(bus.kvar)) / bus.rating_kva - 1, place, place - bus.back
        bus.drop_pu = bus.r_pu * bus.kw + bus.x_pu * bus.kvar
        low_pu = (bus.low_pu + bus.drop_pu - bus.range_pu) / bus.gain
        high_pu = (bus.high_pu + bus.drop_pu + bus.range_pu) / bus.gain
        if low_pu > parent.low_pu:
            parent.low_pu, parent.lowest = low_pu, bus.lowest
        if high_pu < parent.high_pu:
            parent.high_pu, parent.highest = high_pu, bus.highest
        if parent.low_pu - parent.high_pu > worst[0]:
            worst = parent.low_pu - parent.high_pu, parent.lowest, parent.highest
    return worst


@kernel
def set_voltages(buses: np.ndarray, is_live: bool, source_pu: float) -> None:
    """After `worst_limit`. The buses between two regulators move as one, to straddle the source's voltage."""
    for bus in buses:
        bus.flat_low_pu = bus.flat_high_pu = source_pu
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        if not bus.range_pu:
            parent.flat_low_pu = min(parent.flat_low_pu, (bus.flat_low_pu + bus.drop_pu) / bus.gain)
            parent.flat_high_pu = max(parent.flat_high_pu, (bus.flat_high_pu + bus.drop_pu) / bus.gain)
    for place, bus in enumerate(buses):
        wanted_pu = min(max((bus.flat_low_pu + bus.flat_high_pu) / 2, bus.low_pu), bus.high_pu)
        if place:
            unboosted_pu = bus.gain * buses[place - bus.back].voltage_pu - bus.drop_pu
            bus.voltage_pu = min(max(wanted_pu, unboosted_pu - bus.range_pu), unboosted_pu + bus.range_pu)
        else:
            bus.voltage_pu = source_pu if is_live else wanted_pu


@kernel
def start_flat(buses: np.ndarray, source_pu: float) -> None:
    for bus in buses:
        bus.end_w, bus.voltage_pu = source_pu * source_pu, source_pu
        bus.current_squared = bus.lost_kw = bus.lost_kvar = 0.0


@kernel
def worst_ac_limit(buses: np.ndarray, is_live: bool, source_pu: float, is_held: bool) -> Violation:
    """As `worst_limit`, from the last solution or `start_flat`. It sets the voltages too.

    With `is_held` it is one sweep, in which the currents are at the last solution's voltages, and an island
    has the last solution's losses.
    """
    _add_up(buses)
    worst = _at_best_share(buses, is_live, source_pu, is_held)
    if not _has_needless_kvar(buses, worst, True):
        return worst
    share = buses[0].reactive_share
    eased = _settle(buses, is_live, source_pu, share, is_held, True)
    if eased[0] > worst[0]:
        return _settle(buses, is_live, source_pu, share, is_held, False)
    return eased if eased[1] or eased[2] else (eased[0], worst[1], worst[2])


@inlined
def _at_best_share(buses: np.ndarray, is_live: bool, source_pu: float, is_held: bool) -> Violation:
    matched = weight = 0.0
    for bus in buses[1:]:
        matched += bus.r_pu * bus.giving_kvar * bus.demand_kvar
        weight += bus.r_pu * bus.giving_kvar * bus.giving_kvar
    share = min(max(matched / weight, 0.0), 1.0) if weight > 0 else 0.0  # which loses least
    too_little, too_much, least, best_share, trial = -2.0, 2.0, np.inf, share, 0
    while True:
        worst = _settle(buses, is_live, source_pu, share, is_held, False)
        if worst[0] <= SLIGHT or not is_live or not buses[0].giving_kvar or trial == SHARE_TRIALS:
            return worst
        if worst[0] <= least:
            least, best_share = worst[0], share
        aim, trial = _easing_share(buses, worst), trial + 1
        too_little, too_much = (share, too_much) if aim > share else (too_little, share)
        if abs(aim - share) < 1e-4 or trial == SHARE_TRIALS:
            if share == best_share:
                return worst
            share, trial = best_share, SHARE_TRIALS
        else:
            share = aim if too_little < aim < too_much else (too_little + too_much) / 2


@kernel
def _easing_share(buses: np.ndarray, worst: Violation) -> float:
    """The reactive share that would suit the worst limit, if there were no other."""
    one, other, lift = worst[1], worst[2], 0.0
    bus = buses[one]
    if one and other == one - bus.back and bus.current_squared > bus.rating_kva**2:
        return _balancing_share(bus) if bus.giving_kvar else 1.0
    while one != other:  # how much the sources raise the lowest bus over the highest
        bus = buses[max(one, other)]
        lift += bus.x_pu * bus.giving_kvar * (1 if one > other else -1)
        one, other = (one - bus.back, other) if one > other else (one, other - bus.back)
    return 1.0 if lift >= 0 else -1.0 if buses[0].absorbing_kvar else 0.0


@kernel
def _balancing_share(bus: Record) -> float:
    """At which least reactive power flows into it. Only converters can absorb a surplus."""
    kvar = bus.demand_kvar + bus.lost_kvar
    limit_kvar = bus.giving_kvar if kvar >= 0 else bus.absorbing_kvar
    return min(max(kvar / limit_kvar, -1.0), 1.0) if limit_kvar else 0.0


@kernel
def _settle(
    buses: np.ndarray, is_live: bool, source_pu: float, share: float, is_held: bool, keeps_ratings: bool
) -> Violation:
    """Sweep inwards and outwards until nothing moves. An island finds its own reactive share."""
    root = buses[0]
    for _ in range(MOST_SWEEPS):
        lost_kvar = root.lost_kvar
        if keeps_ratings:
            _share_within_ratings(buses, is_live, True)
        else:
            _share_alike(buses, share if is_live else _balancing_share(root))
        worst = _sweep_ac_inwards(buses, is_live, source_pu, is_held and not is_live)
        moved_w = 0.0 if is_held else _sweep_ac_outwards(buses, is_live, source_pu)
        if moved_w == np.inf:
            break
        follows_losses = keeps_ratings or not (is_live or is_held)
        if max(moved_w, abs(root.lost_kvar - lost_kvar) / 1000 * follows_losses) < SETTLED_W:
            if is_live or abs(root.kvar) < 1000 * SETTLED_W:
                return worst
            unmet = abs(root.kvar) / max(root.giving_kvar, 1.0)
            return (unmet, 0, 0) if unmet > worst[0] else worst
    start_flat(buses, source_pu)
    _share_alike(buses, root.reactive_share)
    _sweep_ac_inwards(buses, is_live, source_pu, True)  # so that no number is left infinite
    return np.inf, 0, 0


@kernel
def _sweep_ac_inwards(buses: np.ndarray, is_live: bool, source_pu: float, keeps_losses: bool) -> Violation:
    """Each bus gets its line's current, and the range of voltage that suits all beyond it."""
    root = buses[0]
    for place, bus in enumerate(buses):
        bus.low_w, bus.high_w, bus.lowest, bus.highest = bus.min_pu**2, bus.max_pu**2, place, place
        bus.lost_kw = bus.lost_kvar = 0.0
    if is_live:
        root.low_w = root.high_w = source_pu * source_pu
    worst = 0.0, 0, 0
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        kw, bus.kvar = bus.kw + bus.lost_kw, bus.kvar + bus.lost_kvar
        squared = min((kw * kw + bus.kvar * bus.kvar) / bus.end_w, 1e18)  # a collapse must not overflow
        if squared > ((1 + worst[0]) * bus.rating_kva) ** 2:
            worst = np.sqrt(squared) / bus.rating_kva - 1, place, place - bus.back
        if not keeps_losses:
            bus.current_squared = squared
        loss_kw, loss_kvar = bus.r_pu * bus.current_squared, bus.x_pu * bus.current_squared
        parent.lost_kw += bus.lost_kw + loss_kw
        parent.lost_kvar += bus.lost_kvar + loss_kvar
        bus.drop_pu = bus.r_pu * (kw + loss_kw / 2) + bus.x_pu * (bus.kvar + loss_kvar / 2)
        low_w = (bus.low_w / bus.most_after + 2 * bus.drop_pu) / bus.most_before
        high_w = (bus.high_w / bus.least_after + 2 * bus.drop_pu) / bus.least_before
        if low_w > parent.low_w:
            parent.low_w, parent.lowest = low_w, bus.lowest
        if high_w < parent.high_w:
            parent.high_w, parent.highest = high_w, bus.highest
        if parent.low_w - parent.high_w > 2 * worst[0]:
            worst = (parent.low_w - parent.high_w) / 2, parent.lowest, parent.highest
    root.kvar += root.lost_kvar
    return worst


@kernel
def _sweep_ac_outwards(buses: np.ndarray, is_live: bool, source_pu: float) -> float:
    """Returns the most that a line's `end_w` moved, which is infinite if the voltage collapses."""
    buses[0].w, moved_w = source_pu * source_pu if is_live else buses[0].high_w, 0.0
    for place in range(1, len(buses)):
        bus, parent_w = buses[place], buses[place - buses[place].back].w
        least_w = parent_w * bus.least_before - 2 * bus.drop_pu
        most_w = parent_w * bus.most_before - 2 * bus.drop_pu
        bus.w = min(max(bus.high_w, least_w * bus.least_after), most_w * bus.most_after)
        end_w = min(most_w, bus.w / bus.least_after)
        if not min(end_w, parent_w) > COLLAPSED_W:
            return np.inf
        bus.end_w, moved_w = end_w, max(moved_w, abs(end_w - bus.end_w))
    if moved_w < SETTLED_W:
        for bus in buses:
            bus.voltage_pu = np.sqrt(bus.w)
    return moved_w
