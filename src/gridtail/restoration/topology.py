"""What is dark, open and connected, in each step. docs/failures.md has the rules. It knows no solver."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from gridtail.events.event_set import Scenario
from gridtail.network.feeder import Feeder
from gridtail.network.system import System

NONE = -1


class Blocks(NamedTuple):
    """The buses that go dark together. Each bus has the row of its block's first bus."""

    protection_area: np.ndarray  # joined by lines that are not automatic
    switch_zone: np.ndarray  # joined by lines with no switch


@dataclass(frozen=True, eq=False)
class Topology:
    """The feeder at one moment: a forest, with a tree for each part."""

    is_dark: np.ndarray
    has_normal_path: np.ndarray  # to the source, through no tie
    is_closed: np.ndarray  # for each line, then each tie
    part: np.ndarray  # the bus at the root of each bus's tree
    outward: np.ndarray  # the buses, each after its parent
    parent: np.ndarray  # NONE at a root, as is `feeding`
    feeding: np.ndarray  # the line or tie from the parent


class _State(NamedTuple):
    """All that decides a topology."""

    ties_may_close: bool = False
    dark_areas: frozenset[int] = frozenset()
    dark_zones: frozenset[int] = frozenset()


@dataclass(frozen=True, eq=False)
class Timeline:
    """The steps of one scenario, or of several end to end. Arrays have a column for each step."""

    system: System
    step_h: float
    first_steps: np.ndarray  # of each scenario
    emergency_step: np.ndarray  # counted from the emergency's start; NONE outside it
    substation_is_live: np.ndarray
    works: np.ndarray  # a row for each of the system's devices
    topologies: list[Topology]
    topology: np.ndarray  # each step's place in `topologies`

    @property
    def in_emergency(self) -> np.ndarray:
        return self.emergency_step != NONE

    def of(self, attribute: str, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """An attribute of each step's topology."""
        return np.array([getattr(each, attribute)[rows] for each in self.topologies]).T[:, self.topology]

    def working(self, microgrid: int, kind: str) -> np.ndarray:
        """The rows of `works` for a microgrid's devices of one kind."""
        return self.works[_device_rows(self.system).get((microgrid, kind), [])]

    @cached_property
    def part(self) -> np.ndarray:
        return self.of("part")

    @cached_property
    def is_live(self) -> np.ndarray:
        """Whether each bus has a path to a live substation."""
        return (self.part == self.system.feeder.tree.source) & self.substation_is_live

    @cached_property
    def is_linked(self) -> np.ndarray:
        """Whether each microgrid can exchange power with its bus."""
        grids, buses = self.system.microgrids, self.system.microgrid_buses
        converters = [device.kind == "converter" for device in self.system.devices]
        feeds_island = np.array([grid.converter.feeds_island for grid in grids], dtype=bool)[:, None]
        is_live, step = self.is_live[buses], np.arange(len(self.topology))
        steps_lost = np.minimum(
            step - 1 - np.maximum.accumulate(np.where(is_live, step, -1), axis=1), self.emergency_step
        )
        may_energise = feeds_island & (steps_lost >= island_steps(self.system, self.step_h))
        return self.works[converters] & ~self.of("is_dark", buses) & (is_live | may_energise)

    @cached_property
    def is_connected(self) -> np.ndarray:
        """Whether each microgrid is linked, with a path to a live substation."""
        return self.is_linked & self.is_live[self.system.microgrid_buses]

    @cached_property
    def is_on_normal_supply(self) -> np.ndarray:
        """Whether each microgrid is connected, and not backfed through a tie."""
        return self.is_connected & self.of("has_normal_path", self.system.microgrid_buses)

    @cached_property
    def may_export(self) -> np.ndarray:
        feeds_island = [grid.converter.feeds_island for grid in self.system.microgrids]
        return self.is_on_normal_supply | self.is_linked & np.array(feeds_island, dtype=bool)[:, None]

    @cached_property
    def is_supplied(self) -> np.ndarray:
        """Whether each bus is live, or in an island with a linked microgrid."""
        return self._is_joined_to(self.is_linked)

    def are_joined(self, one: int, other: int) -> np.ndarray:
        """Whether two microgrids can exchange power. Each is joined to itself."""
        parts = self.part[self.system.microgrid_buses[[one, other]]]
        return (one == other) | self.is_linked[one] & self.is_linked[other] & (parts[0] == parts[1])

    @cached_property
    def has_voltage(self) -> np.ndarray:
        """Whether each microgrid is connected, or has a working battery in its site or island."""
        own = [self.working(n, "battery").any(axis=0) for n in range(len(self.is_linked))]
        return own | self.is_linked & self._is_joined_to(own & self.is_linked)[self.system.microgrid_buses]

    def _is_joined_to(self, microgrids: np.ndarray) -> np.ndarray:
        """Whether each bus is live, or in one part with the bus of any of these."""
        part, (grid, step) = self.part, np.nonzero(microgrids)
        has_microgrid = np.zeros(part.shape, dtype=bool)
        has_microgrid[part[self.system.microgrid_buses[grid], step], step] = True
        return self.is_live | np.take_along_axis(has_microgrid, part, axis=0)


def timeline_of(system: System, scenarios: Sequence[Scenario]) -> Timeline:
    *first_steps, steps = np.cumsum([0, *(scenario.steps for scenario in scenarios)]).tolist()
    emergency_step, topology = np.full(steps, NONE), np.zeros(steps, dtype=int)
    works = np.ones((len(system.devices), steps), dtype=bool)
    substation_is_live, places = np.ones(steps, dtype=bool), {_State(): 0}
    for midnight, scenario in zip(first_steps, scenarios, strict=True):
        start, length = midnight + scenario.start, scenario.emergency_end - scenario.start
        emergency_step[start : start + length] = np.arange(length)
        substation_is_live[start : midnight + scenario.end] = False
        if not scenario.failures:
            continue
        for first, stop, state in _states(system, scenario):
            topology[start + first : start + stop] = places.setdefault(state, len(places))
        for is_line, number, first, stop in scenario.failures:
            if not is_line:
                works[number, start + first : start + min(stop, length)] = False
    topologies = [_topology(system.feeder, state) for state in places]
    return Timeline(
        system,
        scenarios[0].step_h,
        np.array(first_steps),
        emergency_step,
        substation_is_live,
        works,
        topologies,
        topology,
    )


def switching_steps(system: System, step_h: float) -> int:
    """To the nearest step, halves upward."""
    return int(system.switching_h / step_h + 0.5 + 1e-9)


def island_steps(system: System, step_h: float) -> int:
    hours = system.switching_h if system.island_after_h is None else system.island_after_h
    return int(hours / step_h + 0.5 + 1e-9)


@lru_cache(maxsize=8)
def blocks_of(feeder: Feeder) -> Blocks:
    tree, switch = feeder.tree, switches_of(feeder)
    area, zone = np.arange(len(feeder.buses)), np.arange(len(feeder.buses))
    for line in tree.outward:
        near, far = tree.upstream[line], tree.downstream[line]
        if switch[line] != "automatic":
            area[far] = area[near]
        if not switch[line]:
            zone[far] = zone[near]
    return Blocks(area, zone)


def switches_of(feeder: Feeder) -> np.ndarray:
    """The switch of each line and tie. A line that leaves the source has the substation's breaker."""
    switch = feeder.branches["switch"].to_numpy(dtype=object, copy=True)
    switch[np.flatnonzero(feeder.tree.upstream == feeder.tree.source)] = "automatic"
    return switch


@lru_cache(maxsize=8)
def branch_ends(feeder: Feeder) -> np.ndarray:
    """The rows of from_bus and of to_bus, for each line and tie."""
    ends = [[feeder.row_of_bus[bus] for bus in feeder.branches[end]] for end in ("from_bus", "to_bus")]
    return np.array(ends, dtype=int)


def _states(system: System, scenario: Scenario) -> Iterator[tuple[int, int, _State]]:
    """The spans of an emergency in which a line is faulted, and nothing is switched."""
    blocks, far_end = blocks_of(system.feeder), system.feeder.tree.downstream
    switching = switching_steps(system, scenario.step_h)
    faults = [
        (far_end[line], first, min(first + switching, stop), stop)
        for is_line, line, first, stop in scenario.failures
        if is_line
    ]
    for now, then in pairwise(sorted({switching, *(step for _, *steps in faults for step in steps)})):
        areas = frozenset(blocks.protection_area[bus] for bus, first, cut, _ in faults if first <= now < cut)
        zones = frozenset(blocks.switch_zone[bus] for bus, _, cut, stop in faults if cut <= now < stop)
        if areas or zones:
            yield now, then, _State(now >= switching, areas, zones)


@lru_cache(maxsize=256)
def _topology(feeder: Feeder, state: _State) -> Topology:
    blocks, ends, line_count = blocks_of(feeder), branch_ends(feeder), len(feeder.lines)
    is_dark = np.zeros(len(feeder.buses), dtype=bool)
    for block_of_bus, dark_blocks in zip(blocks, (state.dark_areas, state.dark_zones), strict=True):
        for block in dark_blocks:
            is_dark |= block_of_bus == block
    is_usable = ~is_dark[ends].any(axis=0)
    is_closed = is_usable & (np.arange(len(is_usable)) < line_count)
    forest = _forest(feeder, is_closed)
    has_normal_path = forest[0] == feeder.tree.source
    if state.ties_may_close:
        part = forest[0].copy()
        for tie in line_count + np.flatnonzero(is_usable[line_count:]):
            one, other = part[ends[:, tie]]
            is_closed[tie] = one != other
            part[part == other] = one
        if is_closed[line_count:].any():
            forest = _forest(feeder, is_closed)
    return Topology(is_dark, has_normal_path, is_closed, *forest)


def _forest(feeder: Feeder, is_closed: np.ndarray) -> np.ndarray:
    """`part`, `outward`, `parent` and `feeding`. The source is the root of its own part."""
    neighbours, closed = _neighbours(feeder), is_closed.tolist()
    part, parent, feeding = ([NONE] * len(neighbours) for _ in range(3))
    outward: list[int] = []
    for root in (feeder.tree.source, *range(len(neighbours))):
        if part[root] != NONE:
            continue
        part[root], reached = root, [root]
        for bus in reached:
            for branch, other in neighbours[bus]:
                if closed[branch] and part[other] == NONE:
                    part[other], parent[other], feeding[other] = root, bus, branch
                    reached.append(other)
        outward += reached
    return np.array([part, outward, parent, feeding], dtype=np.int32)


@lru_cache(maxsize=8)
def _neighbours(feeder: Feeder) -> list[list[tuple[int, int]]]:
    neighbours: list[list[tuple[int, int]]] = [[] for _ in range(len(feeder.buses))]
    for branch, (one, other) in enumerate(branch_ends(feeder).T.tolist()):
        neighbours[one].append((branch, other))
        neighbours[other].append((branch, one))
    return neighbours


@lru_cache(maxsize=8)
def _device_rows(system: System) -> dict[tuple[int, str], list[int]]:
    rows: dict[tuple[int, str], list[int]] = {}
    for row, device in enumerate(system.devices):
        rows.setdefault((device.microgrid, device.kind), []).append(row)
    return rows
