"""The faults that a year enumerates, each with its exact rate."""

from functools import cache, lru_cache
from itertools import islice

import numpy as np

from gridtail.errors import InputError
from gridtail.events.event_set import ragged
from gridtail.events.failures import Kind, component_names, find_component
from gridtail.events.protection import Branch, protection_of
from gridtail.events.weights import FEWEST_TURNS
from gridtail.limits import MAX_FAULT_BRANCHES
from gridtail.network.switches import reclosing_zones
from gridtail.network.system import System
from gridtail.network.zones import zones_of

# The components that fail: a line and the switches that are then stuck, or else one temporary fault.
Fault = tuple[str, ...]


class Turns:
    """The order in which some faults are drawn. They and their scenarios are numbered from 0.

    In the first `FEWEST_TURNS` rounds each has one turn, and in every later round as many as its `repeats`.
    """

    def __init__(self, repeats: np.ndarray) -> None:
        self._repeats = repeats if len(repeats) else np.ones(1, dtype=int)
        self._first_rounds, self._faults = FEWEST_TURNS * len(self._repeats), len(self._repeats)
        fault, repeat = ragged(self._repeats)
        self._round = np.sort(repeat * self._faults + fault)

    def turn_and_fault(self, number: np.ndarray) -> np.ndarray:
        rounds, place = np.divmod(number - self._first_rounds, len(self._round))
        repeat, fault = np.divmod(self._round[place], self._faults)
        later = FEWEST_TURNS + rounds * self._repeats[fault] + repeat, fault
        return np.where(number < self._first_rounds, np.divmod(number, self._faults), later)

    def number(self, turn: np.ndarray, fault: np.ndarray) -> np.ndarray:
        rounds, repeat = np.divmod(turn - FEWEST_TURNS, self._repeats[fault])
        later = rounds * len(self._round) + np.searchsorted(self._round, repeat * self._faults + fault)
        return np.where(turn < FEWEST_TURNS, turn * self._faults + fault, self._first_rounds + later)

    def count_beside(self, other: "Turns", count: int) -> int:
        """The scenarios of as many whole rounds as `other` begins in so many."""
        rounds = max(-((other._first_rounds - count) // len(other._round)), 0)
        return self._first_rounds + rounds * len(self._round)


def label_of(fault: Fault) -> str:
    return "; ".join(fault)


@lru_cache(maxsize=8)
def fault_rates(system: System) -> dict[Fault, float]:
    """A year. All the temporary faults that one switch clears are alike, and go by the name of its line."""
    lines, temporary = (component_names(system)[kind] for kind in (Kind.LINE, Kind.TEMPORARY))
    feeder, zones, rates = system.feeder, zones_of(system.feeder), dict[Fault, float]()

    @cache
    def branches(zone: int) -> list[tuple[Fault, float]]:
        found = islice(protection_of(system).branches(zone), MAX_FAULT_BRANCHES + 1)
        return [(stuck_names(system, branch), branch.chance) for branch in found]

    faulted_zone, per_year = zones.of_bus[feeder.tree.downstream].tolist(), system.faults_per_year.tolist()
    for line in np.flatnonzero(per_year).tolist():
        for stuck, chance in branches(faulted_zone[line]):
            rates[lines[line], *stuck] = per_year[line] * chance
        if len(rates) > MAX_FAULT_BRANCHES:
            raise InputError(
                f"the lines' faults, with the switches that may then fail, make more than the limit of "
                f"{MAX_FAULT_BRANCHES:,} cases. Give `operates` only to the switches and ties that fail most."
            )
    is_cable = feeder.branches["underground"].to_numpy(bool)[: len(lines)]
    cleared = np.bincount(reclosing_zones(system), system.temporary_faults_if_overhead * ~is_cable)
    return rates | {(temporary[zones.line[zone]],): float(cleared[zone]) for zone in np.flatnonzero(cleared)}


def can_run(system: System, fault: Fault) -> bool:
    """Whether a system has all that another's fault names, with a time for any repair."""
    try:
        (kind, line), *_ = [find_component(system, name) for name in fault]
    except InputError:
        return False
    has_repair = kind == Kind.TEMPORARY or not np.isnan(system.repair_h_of_lines[line])
    return has_repair and component_names(system)[kind][line] == fault[0]


def stuck_names(system: System, branch: Branch) -> Fault:
    return tuple(sorted(component_names(system)[Kind.SWITCH][list(branch.stuck)]))
