"""Tangents to the cones of the branch-flow model, as rows of a `Program`."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.branch_flow import OVERLOAD, cones_of, true_current
from gridtail.dispatch.milp.solvers.tuned.program import Entries, Program, Rows
from gridtail.dispatch.schedule import Schedule
from gridtail.network.limits import network_of
from gridtail.network.power_flow import MISMATCH_KW
from gridtail.network.system import System

# Without a charge on its losses, a surplus that costs nothing would settle anywhere above the tangents.
CHARGE_PER_KWH, LEAST_R = 0.001, 0.001
ROOM = 0.5  # of what `evaluate` allows


class Tangents(NamedTuple):
    """For each, its cone, and P, Q, w and ℓ at the point where it touches."""

    cone: np.ndarray = np.zeros(0, dtype=int)
    members: np.ndarray = np.zeros((4, 0))

    def without(self, cones: np.ndarray) -> "Tangents":
        kept = ~np.isin(self.cone, cones)
        return Tangents(self.cone[kept], self.members[:, kept])

    def plus(self, other: "Tangents") -> "Tangents":
        return Tangents(np.append(self.cone, other.cone), np.hstack([self.members, other.members]))


class ProgramCones:
    """One for each line that is under the AC rules in a step, and whose current a program holds.

    `columns` has each variable's columns, or -1. Those that are not free have their values in `fixed`, and
    points and rows leave them out.
    """

    def __init__(
        self, system: System, at: Conditions, columns: Schedule, fixed: np.ndarray, is_free: np.ndarray
    ) -> None:
        self._system, self._at = system, at
        of_system = cones_of(system)
        members = of_system.members(columns)
        self._line, self.step = np.nonzero(
            (members[3] >= 0) & is_free[members[3]] & (at.feeder.ac_current > 0)
        )
        members = members[:, self._line, self.step]
        self.columns = np.where(is_free, np.cumsum(is_free) - 1, -1)[members]
        self._fixed = np.where(is_free, 0.0, fixed)[members]
        _, self._gain, self._r, x, self._most = (values[self._line] for values in of_system)
        self._z = np.hypot(self._r, x)

    def __len__(self) -> int:
        return len(self.step)

    def charged(self, program: Program) -> Program:
        cost = program.cost.copy()
        cost[self.columns[3]] += CHARGE_PER_KWH * self._at.step_h * (self._r + LEAST_R)
        return replace(program, cost=cost)

    def errors(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The cones that lack current in a step that lacks too much, and all in one with false losses."""
        members = self._members(x)
        current = true_current(members, self._gain)
        off_kva = self._z * (current - members[3])
        missing_kva, false_kva = off_kva.clip(min=0), (-off_kva).clip(min=0)
        is_missing, is_false = (
            np.bincount(self.step, kva)[self.step] > ROOM * MISMATCH_KW for kva in (missing_kva, false_kva)
        )
        # Lines that lack less than this add up to less than their step may lack.
        is_missing &= missing_kva * np.bincount(self.step)[self.step] > ROOM * MISMATCH_KW
        is_missing |= current > self._most * (1 + ROOM * OVERLOAD) ** 2
        return np.flatnonzero(is_missing), np.flatnonzero(is_false)

    def tangents_at(self, x: np.ndarray, cones: np.ndarray) -> Tangents:
        members = self._members(x)[:, cones]
        members[3] = true_current(members, self._gain[cones])
        return Tangents(cones, members)

    def in_every_step(self, tangents: Tangents) -> Tangents:
        """For each line, its latest tangent in each step goes to all the other steps."""
        latest = len(tangents.cone) - 1 - np.unique(tangents.cone[::-1], return_index=True)[1]
        cone = tangents.cone[latest, None]
        own, other = np.nonzero((self._line[cone] == self._line) & (self.step[cone] != self.step))
        return Tangents(other, tangents.members[:, latest[own]])

    def _members(self, x: np.ndarray) -> np.ndarray:
        return np.where(self.columns >= 0, x[self.columns], self._fixed)

    def rows(self, tangents: Tangents, are_equal: bool = False) -> Rows:
        """ℓ is at least its tangent, or equals it."""
        cone, (kw, kvar, squared, current) = tangents
        per_kva = 2 / (1000 * self._gain[cone] * squared)
        factors = np.array([-per_kva * kw, -per_kva * kvar, current / squared, np.ones(len(cone))]).T
        columns, low = self.columns[:, cone].T, -(factors * self._fixed[:, cone].T).sum(axis=1)
        is_entry = (columns >= 0) & (factors != 0)
        entries = Entries(np.nonzero(is_entry)[0], columns[is_entry], factors[is_entry])
        return Rows(entries, low, low if are_equal else np.full(len(cone), np.inf))

    def bounded(self, program: Program) -> Program:
        """No line carries more current than all beyond it can draw. That rules out most false losses."""
        upper = program.upper.copy()
        for step in np.unique(self.step):
            own = np.flatnonzero(self.step == step)
            most = _most_current_kva(self._system, self._at, step)[self._line[own]] ** 2 / 1000
            upper[self.columns[3, own]] = np.minimum(upper[self.columns[3, own]], most)
        return replace(program, upper=upper)


def _most_current_kva(system: System, at: Conditions, step: int) -> np.ndarray:
    """For each cone. Each part hangs from the bus that can take most, as a source's can."""
    network, loads, size = network_of(system), system.loads, len(system.feeder.buses)
    kva = network.capacitor_kvar + at.feeder.load[step] * np.bincount(
        loads.bus, np.hypot(loads.kw, loads.kvar), size
    )
    for grid, bus in zip(system.microgrids, system.microgrid_buses, strict=True):
        most_kw = np.inf if grid.converter.max_kw is None else grid.converter.bus_kw(grid.converter.max_kw, 0)
        kva[bus] += np.hypot(most_kw, grid.converter_kvar)
    kva[network.sources[at.switching.source_feeds[:, step]]] = np.inf

    closed, largest_first = np.flatnonzero(at.switching.is_closed[:, step]), np.argsort(-kva, kind="stable")
    roots = largest_first[np.unique(at.switching.part[largest_first, step], return_index=True)[1]]
    ends = np.append(network.from_bus[closed], roots), np.append(network.to_bus[closed], roots * 0 + size)
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size + 1, size + 1))
    outward, parent = breadth_first_order(graph, size, directed=False)
    line_to = np.full(size + 1, -1)
    from_bus, to_bus = network.from_bus[closed], network.to_bus[closed]
    line_to[np.where(parent[to_bus] == from_bus, to_bus, from_bus)] = closed
    gain = np.maximum(network.fixed_ratio, 1 / network.fixed_ratio) / (1 - network.regulator_pu)

    beyond, most = kva / network.min_pu, np.full(len(at.feeder.ac_current), np.inf)
    for bus in outward[::-1][line_to[outward[::-1]] >= 0]:
        most[line_to[bus]] = gain[line_to[bus]] * beyond[bus]
        beyond[parent[bus]] += most[line_to[bus]]
    return most
