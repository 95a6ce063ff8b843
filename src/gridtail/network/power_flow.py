"""The one power flow: LinDistFlow on a radial part of the feeder, and whether that keeps its limits.

A part is a *row* of buses, each after its parent. All reactive sources run at one share of their limits, and
the regulators keep the voltage as near the source's as the band allows.
"""

from functools import lru_cache
from itertools import chain
from typing import NamedTuple

import numpy as np

from gridtail.compiled import NO_ALLOCATION, Record, compiled, kernel, record
from gridtail.network.system import System

NO_BRANCH = -1
SLIGHT = 1e-11  # of a rating, or in per unit
# With the substation there to make up the rest, these shares of the reactive sources are tried in turn.
REACTIVE_SHARES = (1.0, 0.5, 0.0)

# A bus in a row. Its parent lies `back` places before it, and the `branch` from there gives
# V = gain × the parent's V − drop_pu ± range_pu. The caller sets `kw` to `absorbing_kvar` to the bus's own,
# and the power flow adds all that lies beyond it.
BUS_NUMBERS = """
    r_pu x_pu gain range_pu rating_kva min_pu max_pu capacitor_kvar
    kw demand_kvar giving_kvar absorbing_kvar
    kvar reactive_share drop_pu low_pu high_pu flat_low_pu flat_high_pu voltage_pu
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

    return Network(
        np.append(feeder.tree.source, system.neighbour_buses),
        np.array([np.inf, *(each.max_kva for each in system.neighbours)]),
        float(system.source_pu),
        np.append(0, np.bincount(ends, minlength=count).cumsum()),
        np.argsort(ends, kind="stable") % max(len(feeder.branches), 1),
        feeder.branch_ends[0],
        feeder.branch_ends[1],
        of_branches("r_ohm") / base_ohm,
        of_branches("x_ohm") / base_ohm,
        of_branches("fixed_ratio"),
        of_branches("regulator_pu"),
        of_branches("rating_kva", np.inf),
        np.array(feeder.buses["capacitor_kvar"], dtype=float),
        np.full(count, float(system.voltage_pu[0])),
        np.full(count, float(system.voltage_pu[1])),
    )


class Flows(NamedTuple):
    """A row for each step. A flow is positive from a line's from_bus to its to_bus."""

    flow_kw: np.ndarray
    flow_kvar: np.ndarray
    voltage_pu: np.ndarray
    reactive_share: np.ndarray  # of each bus's part
    source_kw: np.ndarray  # for each of the network's sources
    source_kvar: np.ndarray
    violation: np.ndarray  # of the worst limit, as a share of a rating or in per unit


def power_flow(
    network: Network,
    is_closed: np.ndarray,
    is_live: np.ndarray,
    net_kw: np.ndarray,
    demand_kvar: np.ndarray,
    converter_kvar: np.ndarray,
) -> Flows:
    """Of the whole feeder, from arrays with a row for each step.

    `is_live` has a column for each of the network's sources, and `converter_kvar` is each bus's limit.
    """
    is_live = np.array(is_live, order="C").reshape(len(net_kw), len(network.sources))
    pairs = (np.zeros((2, *each.shape)) for each in (is_closed, net_kw, is_live))
    flows = Flows(*chain(*pairs), violation=np.zeros(len(is_live)))  # type: ignore[misc]
    given = np.ascontiguousarray(np.stack([net_kw, demand_kvar, converter_kvar], axis=-1), dtype=float)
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
        for number in range(-len(network.sources), len(is_seen)):
            source = -1 - number  # the neighbours first, since one may feed the source bus
            root = network.sources[source] if number < 0 else number
            has_source = number < 0 and is_live[step, source]
            if is_seen[root] or (source > 0 and not has_source):
                continue
            first = 1 if source > 0 else 0
            buses = row[: add_buses(network, is_closed[step], row, first, root, NO_BRANCH, 0)]
            if first:
                put_neighbour(row, network.source_kva[source])
            for bus in buses[first:]:
                own = given[step, bus.number]
                bus.kw, bus.demand_kvar, bus.absorbing_kvar = own[0], own[1], own[2]
                bus.giving_kvar = own[2] + bus.capacitor_kvar
            violation = worst_limit(buses, has_source, network.source_pu)[0]
            set_voltages(buses, has_source, network.source_pu)
            flows.violation[step] = max(flows.violation[step], violation)
            if has_source:
                flows.source_kw[step, source], flows.source_kvar[step, source] = buses[0].kw, buses[0].kvar
            for bus in buses[first:]:
                is_seen[bus.number] = True
                flows.voltage_pu[step, bus.number] = bus.voltage_pu
                flows.reactive_share[step, bus.number] = buses[0].reactive_share
                if bus.branch != NO_BRANCH:
                    sign = 1 if network.to_bus[bus.branch] == bus.number else -1
                    flows.flow_kw[step, bus.branch] = sign * bus.kw
                    flows.flow_kvar[step, bus.branch] = sign * bus.kvar


@kernel
def add_buses(
    network: Network, is_closed: np.ndarray, row: np.ndarray, size: int, number: int, branch: int, parent: int
) -> int:
    """Append a bus that `branch` feeds from the place `parent`, and all beyond it. Returns the row's size."""
    _put(network, row[size], number, branch, size - parent)
    place, size = size, size + 1
    while place < size:
        bus = row[place]
        for onward in network.branches[
            network.first_branch[bus.number] : network.first_branch[bus.number + 1]
        ]:
            if is_closed[onward] and onward != bus.branch:
                _put(network, row[size], far_end(network, onward, bus.number), onward, size - place)
                size += 1
        place += 1
    return size


@kernel
def put_neighbour(row: np.ndarray, max_kva: float) -> None:
    """It takes the first place, with no load. Its bus hangs on it by a line with no impedance."""
    own, bus = row[0], row[1]
    own.number, own.branch, own.back, own.capacitor_kvar = bus.number, NO_BRANCH, 0, 0.0
    own.kw = own.demand_kvar = own.giving_kvar = own.absorbing_kvar = bus.r_pu = bus.x_pu = bus.range_pu = 0.0
    bus.gain, bus.rating_kva = 1.0, max_kva


@kernel
def far_end(network: Network, branch: int, number: int) -> int:
    return network.from_bus[branch] + network.to_bus[branch] - number


@kernel
def _put(network: Network, bus: Record, number: int, branch: int, back: int) -> None:
    bus.number, bus.branch, bus.back = number, branch, back
    bus.min_pu, bus.max_pu = network.min_pu[number], network.max_pu[number]
    bus.capacitor_kvar = network.capacitor_kvar[number]
    if branch != NO_BRANCH:
        # The impedance and the regulator are on the side of the line's to_bus.
        is_outward, ratio = network.to_bus[branch] == number, network.fixed_ratio[branch]
        bus.gain, scale = (ratio, 1.0) if is_outward else (1 / ratio, 1 / ratio)
        bus.r_pu, bus.x_pu = scale * network.r_pu[branch], scale * network.x_pu[branch]
        bus.range_pu, bus.rating_kva = scale * network.regulator_pu[branch], network.rating_kva[branch]


@kernel
def worst_limit(buses: np.ndarray, is_live: bool, source_pu: float) -> Violation:
    """With the reactive sources at their best. A live part begins with its source."""
    for place in range(len(buses) - 1, 0, -1):
        bus, parent = buses[place], buses[place - buses[place].back]
        parent.kw += bus.kw
        parent.demand_kvar += bus.demand_kvar
        parent.giving_kvar += bus.giving_kvar
        parent.absorbing_kvar += bus.absorbing_kvar
    root = buses[0]
    if not is_live:
        # An island must meet its own reactive demand. Only converters can absorb a surplus.
        limit_kvar = root.giving_kvar if root.demand_kvar >= 0 else root.absorbing_kvar
        share = root.demand_kvar / max(limit_kvar, 1e-9)
        worst = _sweep_inwards(buses, is_live, source_pu, share)
        return (abs(share) - 1, 0, 0) if abs(share) > 1 + SLIGHT else worst
    least, best_share = np.inf, 0.0
    for share in REACTIVE_SHARES:
        worst = _sweep_inwards(buses, is_live, source_pu, share)
        if worst[0] <= SLIGHT or not root.giving_kvar:
            return worst
        if worst[0] < least:
            least, best_share = worst[0], share
    return _sweep_inwards(buses, is_live, source_pu, best_share)


@kernel
def _sweep_inwards(buses: np.ndarray, is_live: bool, source_pu: float, reactive_share: float) -> Violation:
    """Each bus gets its flow, and the range of voltage that suits all beyond it."""
    for place, bus in enumerate(buses):
        bus.low_pu, bus.high_pu, bus.lowest, bus.highest = bus.min_pu, bus.max_pu, place, place
        limit_kvar = bus.giving_kvar if reactive_share >= 0 else bus.absorbing_kvar
        bus.kvar = bus.demand_kvar - reactive_share * limit_kvar
    buses[0].reactive_share = reactive_share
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
