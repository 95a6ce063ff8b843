"""Which load a supply reaches, where its way has fewer than three phases. docs/failures.md has the rules.

Phases only fall away from the source. So a supply brings the same ones to a whole piece of the tree, wherever
it enters. That is its *reach*, a row of the tables here, in which the timeline and the operators look it up.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from gridtail.network.feeder import CUSTOMERS_BY_PHASES, KW_BY_PHASES, Feeder
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of

ABC = 0b111  # a set of phases has a bit for each
# A reach up to 7 is the set of phases that it lacks. `COUNTED` is that of a tie whose letters are not known,
# which closes only if it reaches all. Then comes one for each microgrid, in case its letters are not known.
WHOLE, NOTHING, COUNTED = 0, ABC, ABC + 1


class Reaches(NamedTuple):
    """The first five have a row for each reach: only for `WHOLE`, if every supply has three phases."""

    dark_kw: np.ndarray  # the share of each bus's demand that it leaves dark
    dark_customers: np.ndarray
    zone_kw: np.ndarray  # the peak demand that it reaches in each zone
    links: np.ndarray  # whether it has all the phases of each microgrid
    beyond: np.ndarray  # what it is past each line, tie and neighbour: in an island, and from a substation
    of_site: np.ndarray  # that of each microgrid's own island
    site_order: np.ndarray  # those with most phases first
    tie_phases: np.ndarray  # how many each tie and neighbour carries
    laterals: np.ndarray  # zones × (one phase, two) × the lowest and highest of its loads' `laterals`

    @property
    def are_limited(self) -> bool:
        return len(self.dark_kw) > 1


class _Phases(NamedTuple):
    """Of a bus, or of its load."""

    letters: int = ABC  # those that it may be on
    number: int = 3
    laterals: tuple[int, ...] = (
        NONE,
        NONE,
    )  # the first buses of those that it is on, of one phase and of two

    def narrowed(self, stated: str, bus: int = NONE) -> "_Phases":
        """Letters that it lacks, such as those of a service's two legs, change nothing."""
        letters = self.letters if stated.isdigit() else sum(1 << "ABC".index(each) for each in stated)
        number = int(stated) if stated.isdigit() else len(stated)
        if letters & ~self.letters or number > self.number:
            return self
        heads = (
            bus if head == NONE and number <= most else head for most, head in enumerate(self.laterals, 1)
        )
        return _Phases(letters, number, tuple(heads))

    @property
    def is_counted(self) -> bool:
        return self.number < self.letters.bit_count()


@lru_cache(maxsize=8)
def _of_buses(feeder: Feeder) -> list[_Phases]:
    tree, stated, found = feeder.tree, feeder.branches["phases"].tolist(), [_Phases()] * len(feeder.buses)
    for line in tree.outward.tolist():
        bus = int(tree.downstream[line])
        found[bus] = found[tree.upstream[line]].narrowed(stated[line], bus)
    return found


@lru_cache(maxsize=8)
def reaches_of(system: System) -> Reaches:
    feeder, zones, first_tie = system.feeder, zones_of(system.feeder), len(system.feeder.lines)
    buses = _of_buses(feeder) if system.has_other_supplies else [_Phases()] * len(feeder.buses)
    ends = np.hstack([feeder.branch_ends[:, first_tie:], np.tile(system.neighbour_buses, (2, 1))]).T
    stated = [*feeder.branches["phases"][first_tie:], *["ABC"] * len(system.neighbours)]
    ways = [
        (buses[one], _Phases().narrowed(own), buses[other])
        for (one, other), own in zip(ends, stated, strict=True)
    ]
    tie_phases = np.array([min(each.number for each in way) for way in ways], dtype=int)
    sites = [buses[bus] for bus in system.microgrid_buses]
    of_site = np.array(
        [COUNTED + 1 + n if own.is_counted else ABC ^ own.letters for n, own in enumerate(sites)], int
    )
    of_site *= np.array([grid.converter.feeds_island for grid in system.microgrids], dtype=bool)
    count = COUNTED + 1 + len(sites) if of_site.any() or (tie_phases < 3).any() else 1

    stated = feeder.buses["phases"].tolist() if count > 1 and "phases" in feeder.buses else []
    loads = [buses[bus].narrowed(own, bus) for bus, own in enumerate(stated)] or buses
    dark_kw, dark_customers = _dark_shares(system, loads, sites, count)
    return Reaches(
        dark_kw,
        dark_customers,
        np.array([np.bincount(zones.of_bus, (1 - dark) * feeder.buses["p_kw"]) for dark in dark_kw]),
        ~_are_dark(sites, sites, count),
        _beyond([buses[bus] for bus in feeder.tree.downstream], ways, count),
        of_site,
        np.argsort(
            [-own.number if reach else -3 for own, reach in zip(sites, of_site, strict=True)], kind="stable"
        ),
        tie_phases,
        _laterals(system, buses, loads, ends.ravel()) if count > 1 else np.zeros((0, 2, 2), dtype=int),
    )


def dark_share(system: System, zone_reach: np.ndarray, of_customers: bool = False) -> np.ndarray:
    """Buses × steps: the share of demand on phases that its supply lacks. `zone_reach` is zones × steps."""
    reaches, of_bus = reaches_of(system), zones_of(system.feeder).of_bus
    shares = reaches.dark_customers if of_customers else reaches.dark_kw
    return shares[zone_reach[of_bus], np.arange(len(of_bus))[:, None]]


def _are_dark(loads: list[_Phases], sites: list[_Phases], count: int) -> np.ndarray:
    """Reaches × loads. A microgrid whose letters are not known is sure to reach its own lateral alone."""
    dark = np.zeros((count, len(loads)), dtype=bool)
    if count > 1:
        dark[:COUNTED] = np.arange(COUNTED)[:, None] & np.array([each.letters for each in loads], dtype=int)
        for row, site in zip(dark[COUNTED + 1 :], sites, strict=True):
            level = min(site.number, 2) - 1
            row[:] = [each.laterals[level] != site.laterals[level] for each in loads]
    return dark


def _dark_shares(system: System, loads: list[_Phases], sites: list[_Phases], count: int) -> list[np.ndarray]:
    """Of demand and of customers. What the columns by phase leave over is on the bus's own phases."""
    buses, rest_is_dark = system.feeder.buses, _are_dark(loads, sites, count)
    if count == 1:
        return [1.0 * rest_is_dark] * 2
    reach, found = np.arange(count)[:, None, None], list[np.ndarray]()
    is_dark = np.where(reach < COUNTED, reach & np.arange(1, ABC + 1) > 0, rest_is_dark[..., None])
    for columns, total in ((KW_BY_PHASES, buses["p_kw"].to_numpy()), (CUSTOMERS_BY_PHASES, system.customers)):
        parts = buses.reindex(columns=columns).fillna(0).to_numpy(dtype=float)
        whole = np.maximum(total, stated := parts.sum(axis=1))
        dark = (is_dark * parts).sum(axis=2) + rest_is_dark * (whole - stated)
        otherwise = found[0] if found else rest_is_dark  # customers are spread as demand is
        found.append(np.where(stated > 0, dark / np.where(whole > 0, whole, 1), otherwise).round(12))
    return found


def _beyond(far_ends: list[_Phases], ways: Sequence[tuple[_Phases, ...]], count: int) -> np.ndarray:
    reach = np.arange(count)
    beyond = np.tile(reach[:, None, None], (1, len(far_ends) + len(ways), 2))
    if count > 1:
        # An island leaves a lateral on other phases to any microgrid there.
        letters = np.array([each.letters for each in far_ends], dtype=int)
        beyond[:COUNTED, : len(far_ends), 0][letters & ~reach[:COUNTED, None] == 0] = NOTHING
    for column, way in enumerate(ways, len(far_ends)):
        if any(each.is_counted for each in way):
            beyond[:, column] = NOTHING
            beyond[WHOLE, column, 1] = COUNTED
        elif lacking := ABC ^ way[0].letters & way[1].letters & way[2].letters:
            beyond[:, column] = np.where(reach < COUNTED, reach | lacking, NOTHING)[:, None]
    return beyond


def _laterals(system: System, buses: list[_Phases], loads: list[_Phases], tie_ends: np.ndarray) -> np.ndarray:
    """Microgrids count as loads. So does a tie's end on a lateral, since it reaches no other for sure."""
    of_bus, size = zones_of(system.feeder).of_bus, len(buses)
    own, of_loads = (np.array([each.laterals for each in phases]) for phases in (buses, loads))
    loaded, sites = (
        np.flatnonzero((system.feeder.buses["p_kw"] > 0) | (system.customers > 0)),
        system.microgrid_buses,
    )
    zone, heads = (
        of_bus[np.r_[loaded, sites, tie_ends]],
        np.vstack([of_loads[loaded], own[sites], own[tie_ends]]),
    )
    is_idle = (np.arange(len(zone)) >= len(loaded) + len(sites))[:, None] & (heads == NONE)
    found = np.tile([size, NONE], (of_bus.max() + 1, 2, 1))
    np.minimum.at(found[..., 0], zone, np.where(is_idle, size, heads))
    np.maximum.at(found[..., 1], zone, heads)
    return found
