"""Propose, with no solve, how the network could carry a schedule. Only `evaluate` accepts a proposal.

In each part of the feeder the same share of each priority is shed at every bus, all reactive sources run at
one share of their limits, and the regulators keep the voltage as near the source's as they can.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.network import column, placed
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE
from gridtail.dispatch.schedule import REACTIVE_SHARES, SHED, Key, Schedule, bus_power_kw
from gridtail.network.system import PRIORITIES, System
from gridtail.restoration.topology import NONE, Topology, branch_ends


class Proposal(NamedTuple):
    values: Schedule  # of the network's variables
    strain: np.ndarray  # in each step, how far a limit seems to be broken

    @property
    def is_doubtful(self) -> np.ndarray:
        return self.strain > TOLERANCE


def propose(system: System, at: Conditions, schedule: Schedule, evenly: bool = True) -> Proposal:
    """It keeps the converters' flows, and the shedding: each load's, or `evenly` each part's."""
    feeder, timeline = _feeder(system), at.timeline
    injected_kw = [bus_power_kw(grid, n, schedule) for n, grid in enumerate(system.microgrids)]
    shed = even_shed(system, at, schedule[SHED]) if evenly else schedule[SHED]
    net_kw = feeder.served_kw @ (at.feeder.load - shed)
    net_kw -= feeder.at_converter @ np.reshape(injected_kw, (-1, at.steps))
    demand_kvar = feeder.served_kvar @ (at.feeder.load - shed)
    converter_max_kvar = feeder.converter_max_kvar * at.feeder.linked
    absorbing_kvar = feeder.at_converter @ converter_max_kvar

    into_kw, into_kvar, voltage_pu, share = np.zeros((4, *net_kw.shape))
    flow_kw, flow_kvar = np.zeros((2, len(feeder.r_pu), at.steps))
    strain = np.full(at.steps, np.inf)
    for number, topology in enumerate(timeline.topologies):
        forest, steps = _forest(system, topology), np.flatnonzero(timeline.topology == number)
        for live_share in REACTIVE_SHARES:
            if not len(steps):
                break
            given = (values[:, steps] for values in (timeline.is_live, net_kw, demand_kvar, absorbing_kvar))
            tried = forest.run(live_share, *given)
            is_better = tried.strain < strain[steps]
            for kept, values in zip((into_kw, into_kvar, voltage_pu, share, strain), tried, strict=True):
                kept[..., steps[is_better]] = values[..., is_better]
            steps = steps[(tried.strain > TOLERANCE) & timeline.substation_is_live[steps]]
        steps = timeline.topology == number
        flow_kw[:, steps], flow_kvar[:, steps] = (
            forest.along @ into[:, steps] for into in (into_kw, into_kvar)
        )

    source, is_live = [system.feeder.tree.source], timeline.substation_is_live
    chosen = {
        "flow_kw": flow_kw,
        "flow_kvar": flow_kvar,
        "voltage_pu": voltage_pu,
        "boost_pu": feeder.r_pu * flow_kw + feeder.x_pu * flow_kvar - feeder.across @ voltage_pu,
        "source_kw": into_kw[source] * is_live,
        "source_kvar": into_kvar[source] * is_live,
        "capacitor_kvar": (feeder.capacitor_kvar * share.clip(min=0))[feeder.capacitors],
        "converter_kvar": converter_max_kvar * share[system.microgrid_buses],
    }
    return Proposal({SHED: shed} | {Key(name): each for name, each in chosen.items()}, strain)


def even_shed(system: System, at: Conditions, shed: np.ndarray) -> np.ndarray:
    """The same shedding, as one share of each priority throughout each part."""
    even = np.zeros_like(shed)
    for number, topology in enumerate(at.timeline.topologies):
        if len(steps := np.flatnonzero((at.timeline.topology == number) & at.timeline.in_emergency)):
            forest = _forest(system, topology)
            even[:, steps] = (forest.mean_of_group @ shed[:, steps])[forest.group]
            # Reactive demand alone costs nothing to shed, and is shed once it is cut off.
            is_cut_off = ~at.timeline.is_live[np.ix_(system.loads.bus[forest.reactive_only], steps)]
            even[np.ix_(forest.reactive_only, steps)] = is_cut_off * at.feeder.load[steps]
    return even


def groups_of(system: System, topology: Topology) -> np.ndarray:
    """A number for each load, shared by those of one priority in one part."""
    return _forest(system, topology).group


class _Feeder:
    """A feeder's figures as arrays, with a row for each bus or line."""

    def __init__(self, system: System) -> None:
        buses, branches, loads = system.feeder.buses, system.feeder.branches, system.loads
        from_bus, self.to_bus = branch_ends(system.feeder)
        self.served_kw, self.served_kvar = (placed(loads.bus, len(buses), peak) for peak in loads[2:])
        self.at_converter = placed(system.microgrid_buses, len(buses))
        self.converter_max_kvar = column([grid.converter_kvar for grid in system.microgrids])
        self.capacitor_kvar = column(buses["capacitor_kvar"])
        self.capacitors = np.flatnonzero(self.capacitor_kvar > 0)
        self.r_pu, self.x_pu = (
            column(branches[ohms]) / (1000 * system.feeder.base_kv**2) for ohms in ("r_ohm", "x_ohm")
        )
        self.rating_kva = column(branches["rating_kva"].fillna(np.inf))
        self.regulator_pu = branches["regulator_pu"].fillna(0).to_numpy(dtype=float)
        self.ratio = branches["fixed_ratio"].to_numpy()
        self.across = (placed(from_bus, len(buses), self.ratio) - placed(self.to_bus, len(buses))).T.tocsr()


class _Run(NamedTuple):
    """Buses × steps, but for `strain`."""

    into_kw: np.ndarray  # from each bus's parent
    into_kvar: np.ndarray
    voltage_pu: np.ndarray
    reactive_share: np.ndarray
    strain: np.ndarray


class _Forest:
    """The feeder in one topology. Voltages are worked out over each bus's gain from fixed ratios."""

    def __init__(self, system: System, topology: Topology) -> None:
        self._system, self._feeder = system, (feeder := _feeder(system))
        size, fed = len(topology.part), np.flatnonzero(topology.parent != NONE)
        line = topology.feeding[fed]
        children = sparse.csc_array((np.ones(len(fed)), (topology.parent[fed], fed)), shape=(size, size))
        self._tree = splu(sparse.eye_array(size, format="csc") - children)
        direction = np.where(feeder.to_bus[line] == fed, 1.0, -1.0)
        self.along = sparse.csr_array((direction, (line, fed)), shape=(len(feeder.ratio), size))

        def of_feeding(values: np.ndarray, at_root: float = 0.0) -> np.ndarray:
            own = np.full((size, 1), at_root)
            own[fed, 0] = values.ravel()
            return own

        self._gain = np.exp(self._tree.solve(of_feeding(direction * np.log(feeder.ratio[line])), "T"))
        line_gain = self._gain[feeder.to_bus[line]]
        self._r_pu, self._x_pu = (of_feeding(ohms[line] / line_gain) for ohms in (feeder.r_pu, feeder.x_pu))
        self._rating_kva = of_feeding(feeder.rating_kva[line], np.inf)

        # Regulators cut the parts into zones, each of which moves up or down as one.
        range_pu = of_feeding(feeder.regulator_pu[line] / line_gain.ravel()).ravel()
        heads = topology.outward[((topology.parent == NONE) | (range_pu > 0))[topology.outward]]
        zone, parent = dict(zip(heads.tolist(), range(len(heads)), strict=True)), topology.parent.tolist()
        for bus in topology.outward.tolist():
            zone.setdefault(bus, zone.get(parent[bus], NONE))
        self._zone = np.array([zone[bus] for bus in range(size)])
        self._by_zone = np.argsort(self._zone, kind="stable")
        self._zone_starts = np.searchsorted(self._zone[self._by_zone], np.arange(len(heads)))
        self._regulators = [
            (zone[bus], zone[parent[bus]], range_pu[bus]) for bus in heads if parent[bus] != NONE
        ]

        roots, self._part = np.unique(topology.part, return_inverse=True)
        self._members, loads = placed(self._part, len(roots)), system.loads
        _, self.group = np.unique(
            topology.part[loads.bus] * len(PRIORITIES) + loads.priority, return_inverse=True
        )
        peak_kw = np.bincount(self.group, loads.kw)
        weight = np.divide(loads.kw, peak_kw[self.group], out=np.zeros_like(loads.kw), where=loads.kw > 0)
        self.mean_of_group = placed(self.group, len(peak_kw), weight)
        self.reactive_only = np.flatnonzero(peak_kw[self.group] == 0)

    def run(
        self,
        live_share: float,
        is_live: np.ndarray,
        net_kw: np.ndarray,
        demand_kvar: np.ndarray,
        absorbing_kvar: np.ndarray,
    ) -> _Run:
        giving_kvar = absorbing_kvar + self._feeder.capacitor_kvar
        share, strain = np.full(net_kw.shape, live_share), np.zeros(net_kw.shape[1])
        if not is_live.all():
            # An island must meet its own reactive demand. Only converters can absorb a surplus.
            needed, giving, absorbing = (
                self._members @ kvar for kvar in (demand_kvar, giving_kvar, absorbing_kvar)
            )
            wanted = needed / np.maximum(np.where(needed >= 0, giving, absorbing), TOLERANCE)
            share = np.where(is_live, share, wanted[self._part])
            strain = abs(share).max(axis=0) - 1
        into_kw = self._tree.solve(net_kw)
        into_kvar = self._tree.solve(demand_kvar - share * np.where(share >= 0, giving_kvar, absorbing_kvar))
        overload = (np.maximum(abs(into_kw), abs(into_kvar)) / self._rating_kva).max(axis=0) - 1
        drop_pu = self._tree.solve(self._r_pu * into_kw + self._x_pu * into_kvar, "T")
        voltage_pu = self._voltages(drop_pu, is_live[self._system.feeder.tree.source])
        low_pu, high_pu = self._system.voltage_pu
        outside_pu = np.maximum(low_pu - voltage_pu.min(axis=0), voltage_pu.max(axis=0) - high_pu)
        # Scaled so that `TOLERANCE` here is well within what `evaluate` allows.
        return _Run(
            into_kw, into_kvar, voltage_pu, share, 1000 * np.max([strain, overload, outside_pu], axis=0)
        )

    def _voltages(self, drop_pu: np.ndarray, is_held: np.ndarray) -> np.ndarray:
        """Each zone's range of levels is narrowed from the far end inwards, then one is chosen outwards."""
        (min_pu, max_pu), source_pu = self._system.voltage_pu, self._system.source_pu

        def of_zones(extreme: np.ufunc, target_pu: float) -> np.ndarray:
            return extreme.reduceat((target_pu / self._gain + drop_pu)[self._by_zone], self._zone_starts)

        low, high = of_zones(np.maximum, min_pu), of_zones(np.minimum, max_pu)
        for zone, feeding, range_pu in reversed(self._regulators):
            low[feeding] = np.maximum(low[feeding], low[zone] - range_pu)
            high[feeding] = np.minimum(high[feeding], high[zone] + range_pu)
        flattest = (of_zones(np.maximum, source_pu) + of_zones(np.minimum, source_pu)) / 2
        level = np.minimum(np.maximum(flattest, low), high)
        level[0, is_held] = source_pu
        for zone, feeding, range_pu in self._regulators:
            level[zone] = np.minimum(
                np.maximum(level[zone], level[feeding] - range_pu), level[feeding] + range_pu
            )
        return (level[self._zone] - drop_pu) * self._gain


_feeder = lru_cache(maxsize=8)(_Feeder)
_forest = lru_cache(maxsize=64)(_Forest)
