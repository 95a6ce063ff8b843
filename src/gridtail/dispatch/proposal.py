"""Propose, with no solve, how the network could carry a schedule. Only `evaluate` accepts a proposal."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.schedule import CURRENT, SHED, Key, Schedule, bus_power_kw, placed
from gridtail.network.limits import network_of
from gridtail.network.power_flow import power_flow
from gridtail.network.system import PRIORITIES, System
from gridtail.restoration.switching import Topology

TOLERANCE = 1e-9  # of a rating, or in per unit: well within what `evaluate` allows


class Proposal(NamedTuple):
    values: Schedule  # of the network's variables
    violation: np.ndarray  # in each step, how far a limit seems to be broken

    @property
    def is_violated(self) -> np.ndarray:
        return self.violation > TOLERANCE


def propose(
    system: System,
    at: Conditions,
    schedule: Schedule,
    evenly: bool = True,
    buses: Any = np.True_,
    is_first: np.ndarray | None = None,
) -> Proposal:
    """It keeps the converters' flows, and the shedding: each load's, or `evenly` each part's.

    Parts outside the mask of `buses` × steps carry nothing. `is_first` is that of `power_flow`.
    """
    network, (served_kw, served_kvar, at_converter) = network_of(system), _by_bus(system)
    injected_kw = [bus_power_kw(grid, n, schedule) for n, grid in enumerate(system.microgrids)]
    shed = even_shed(system, at, schedule[SHED]) if evenly else schedule[SHED]
    limit_kvar = np.reshape([grid.converter_kvar for grid in system.microgrids], (-1, 1)) * at.feeder.linked
    net_kw = served_kw @ (at.feeder.load - shed) - at_converter @ np.reshape(injected_kw, (-1, at.steps))
    flows = power_flow(
        network,
        at.switching.is_closed.T,
        at.switching.source_feeds.T,
        (buses * net_kw).T,
        (buses * (served_kvar @ (at.feeder.load - shed))).T,
        (at_converter @ limit_kvar).T,
        (buses & at.is_ac).T,
        is_first,
    )
    share = flows.reactive_share
    chosen = {
        "flow_kw": flows.flow_kw,
        "flow_kvar": flows.flow_kvar,
        "voltage_pu": flows.voltage_pu,
        "source_kw": flows.source_kw,
        "source_kvar": flows.source_kvar,
        "capacitor_kvar": (network.capacitor_kvar * share.clip(min=0))[:, network.capacitor_kvar > 0],
        "converter_kvar": limit_kvar.T * share[:, system.microgrid_buses],
    }
    values = {SHED: shed} | {Key(name): each.T for name, each in chosen.items()}
    if system.has_ac_parts:
        neighbour_kva = np.hypot(flows.source_kw, flows.source_kvar)[:, 1:]
        values[CURRENT] = np.hstack([flows.current_kva, neighbour_kva]).T ** 2 / 1000
        values[Key("voltage_squared")] = flows.voltage_pu.T**2
    return Proposal(with_voltages(system, at, values), flows.violation)


def with_voltages(system: System, at: Conditions, values: Schedule) -> Schedule:
    """Each bus's voltage in the form that its rules do not use, and the boosts that the voltages imply."""
    network, kw, kvar = network_of(system), values[Key("flow_kw")], values[Key("flow_kvar")]
    r_pu, x_pu, ratio = network.r_pu[:, None], network.x_pu[:, None], network.fixed_ratio[:, None]
    voltage_pu, drop_pu, implied = values[Key("voltage_pu")], r_pu * kw + x_pu * kvar, {}
    if system.has_ac_parts:
        squared = np.where(at.is_ac, values[Key("voltage_squared")], voltage_pu**2)
        voltage_pu, rise = np.sqrt(squared), 1000 * (r_pu**2 + x_pu**2) * values[CURRENT][: len(kw)]
        unboosted = ratio**2 * squared[network.from_bus] - 2 * drop_pu + rise
        implied = {Key("voltage_squared"): squared, Key("boost_squared"): squared[network.to_bus] - unboosted}
    boost_pu = voltage_pu[network.to_bus] - ratio * voltage_pu[network.from_bus] + drop_pu
    return values | implied | {Key("voltage_pu"): voltage_pu, Key("boost_pu"): boost_pu}


def overlaid(
    system: System, at: Conditions, schedule: Schedule, other: Schedule, buses: np.ndarray
) -> Schedule:
    """`schedule`, with the network's values from `other` in the parts of a mask of buses × steps."""
    if buses.all():
        return schedule | other
    mixed = {key: np.where(in_parts(system, key, buses), each, schedule[key]) for key, each in other.items()}
    return with_voltages(system, at, schedule | mixed)


def in_parts(system: System, key: Key, buses: np.ndarray) -> np.ndarray:
    """A mask of buses × steps as one of a network variable's values. One with no bus needs them all."""
    bus = _buses_of(system).get(key)
    return np.asarray(buses.all(axis=0)) if bus is None else buses[bus]


@lru_cache(maxsize=8)
def _buses_of(system: System) -> dict[Key, np.ndarray]:
    """For each row of each of the network's variables, a bus in the part that it belongs to."""
    network = network_of(system)
    quantities = {
        "flow_kw flow_kvar boost_pu boost_squared": network.to_bus,
        "voltage_pu voltage_squared": np.arange(len(network.min_pu)),
        "source_kw source_kvar": network.sources,
        "current_squared": np.append(network.to_bus, network.sources[1:]),
        "capacitor_kvar": np.flatnonzero(network.capacitor_kvar > 0),
        "converter_kvar": np.array(system.microgrid_buses, dtype=int),
        "shed": system.loads.bus,
    }
    return {Key(name): buses for names, buses in quantities.items() for name in names.split()}


def even_shed(system: System, at: Conditions, shed: np.ndarray) -> np.ndarray:
    """The same shedding, as one share of each priority throughout each part."""
    even, switching = np.zeros_like(shed), at.switching
    for number, topology in enumerate(switching.topologies):
        if len(steps := np.flatnonzero((switching.topology == number) & at.time.in_emergency)):
            group, mean_of_group, reactive_only = _groups(system, topology)
            even[:, steps] = (mean_of_group @ shed[:, steps])[group]
            if (dark := at.feeder.dark[:, steps]).any():  # it is then a share of what the phases reach
                dark = dark[system.loads.bus]
                reached = at.feeder.load[steps] - dark
                share = mean_of_group @ (shed[:, steps] - dark) / (mean_of_group @ reached).clip(min=1e-12)
                even[:, steps] = dark + reached * share[group].clip(0, 1)
            # Reactive demand alone costs nothing to shed, and is shed once it is cut off.
            is_cut_off = ~switching.is_live[np.ix_(system.loads.bus[reactive_only], steps)]
            even[np.ix_(reactive_only, steps)] = np.maximum(
                is_cut_off * at.feeder.load[steps], dark[reactive_only] if dark.any() else 0
            )
    return even


def groups_of(system: System, topology: Topology) -> np.ndarray:
    """A number for each load, shared by those of one priority in one part."""
    return _groups(system, topology)[0]


@lru_cache(maxsize=64)
def _groups(system: System, topology: Topology) -> tuple[np.ndarray, sparse.csr_array, np.ndarray]:
    """Each load's group, the matrix of the groups' means, and the loads whose group has no active demand."""
    loads = system.loads
    _, group = np.unique(topology.part[loads.bus] * len(PRIORITIES) + loads.priority, return_inverse=True)
    peak_kw = np.bincount(group, loads.kw)
    weight = np.divide(loads.kw, peak_kw[group], out=np.zeros_like(loads.kw), where=loads.kw > 0)
    return group, placed(group, len(peak_kw), weight), np.flatnonzero(peak_kw[group] == 0)


@lru_cache(maxsize=8)
def _by_bus(system: System) -> tuple[sparse.csr_array, ...]:
    """The matrices that give each bus its loads' kW and kvar, and what its converters hand over."""
    loads, size = system.loads, len(system.feeder.buses)
    return (
        placed(loads.bus, size, loads.kw),
        placed(loads.bus, size, loads.kvar),
        placed(system.microgrid_buses, size),
    )
