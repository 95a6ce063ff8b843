"""Which lines are closed and which buses are joined, step by step: a timeline as the power flow needs it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from gridtail.network.feeder import Feeder
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of
from gridtail.restoration.timeline import BACKFED, DARK, ISLAND, NORMAL


@dataclass(frozen=True, eq=False)
class Topology:
    """The feeder at one moment: a forest, with a tree for each part."""

    is_closed: np.ndarray  # for each line, then each tie
    part: np.ndarray  # for each bus, the source if that is in its part, or else the part's first bus


@dataclass(frozen=True, eq=False)
class Switching:
    """Arrays have a column for each step."""

    feeder: Feeder
    zone_states: np.ndarray
    zone_reach: np.ndarray
    topologies: list[Topology]
    topology: np.ndarray  # each step's place in `topologies`
    neighbour_feeds: np.ndarray

    @classmethod
    def of(
        cls,
        system: System,
        zone_states: np.ndarray,
        tie_states: np.ndarray,
        zone_reach: np.ndarray,
        labels: np.ndarray | None = None,
    ) -> Self:
        """A switch is open beside a dark zone, and between zones whose `labels` differ or are `NONE`."""
        feeder = system.feeder
        tie_states, neighbour_states = np.vsplit(tie_states, [len(feeder.ties)])
        feeds = (neighbour_states > 0) & (
            zone_states[zones_of(feeder).of_bus[system.neighbour_buses]] == BACKFED
        )
        labels = np.where(zone_states == DARK, NONE, 0 if labels is None else labels)
        keys = np.vstack([labels, tie_states]).astype(np.int32).T
        numbers: dict[bytes, int] = {}
        topology = np.array([numbers.setdefault(key.tobytes(), len(numbers)) for key in keys], dtype=int)
        return cls(
            feeder, zone_states, zone_reach, [_topology(feeder, key) for key in numbers], topology, feeds
        )

    @cached_property
    def is_closed(self) -> np.ndarray:
        return np.array([each.is_closed for each in self.topologies]).T[:, self.topology]

    @cached_property
    def part(self) -> np.ndarray:
        return np.array([each.part for each in self.topologies]).T[:, self.topology]

    @cached_property
    def bus_states(self) -> np.ndarray:
        return self.zone_states[zones_of(self.feeder).of_bus]

    @cached_property
    def is_live(self) -> np.ndarray:
        """Whether each bus has a path to a live substation, ours or a neighbour's."""
        return (self.bus_states == NORMAL) | (self.bus_states == BACKFED)

    @cached_property
    def source_feeds(self) -> np.ndarray:
        """Whether our substation does, and then each neighbour."""
        return np.vstack([self.zone_states[0] == NORMAL, self.neighbour_feeds])

    @cached_property
    def is_restored(self) -> np.ndarray:
        """Whether each bus is in an island, or in a live part that a tie or a neighbour helps to feed."""
        step = np.arange(len(self.topology))
        has_backfeed = np.zeros(self.part.shape, dtype=bool)
        bus, when = np.nonzero(self.bus_states == BACKFED)
        has_backfeed[self.part[bus, when], when] = True
        return (self.bus_states == ISLAND) | self.is_live & has_backfeed[self.part, step]

    @cached_property
    def is_supplied(self) -> np.ndarray:
        return self.is_live | (self.bus_states == ISLAND)


@lru_cache(maxsize=256)
def _topology(feeder: Feeder, key: bytes) -> Topology:
    zones, ends, size = zones_of(feeder), feeder.branch_ends, len(feeder.buses)
    labels, tie_states = np.split(np.frombuffer(key, np.int32), [len(zones.parent)])
    one, other = labels[zones.of_bus[ends]]
    is_closed = (one == other) & (one != NONE) & np.append(np.ones(len(feeder.lines), bool), tie_states > 0)
    graph = sparse.coo_array((np.ones(is_closed.sum()), tuple(ends[:, is_closed])), shape=(size, size))
    part = connected_components(graph, directed=False)[1]
    roots = np.unique(part, return_index=True)[1]
    roots[part[feeder.tree.source]] = feeder.tree.source
    return Topology(is_closed, roots[part])
