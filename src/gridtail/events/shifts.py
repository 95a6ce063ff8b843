"""Which of a system's and its events' times the MILP's whole steps would move."""

from typing import Any

import numpy as np

from gridtail.events.event_set import EventSet
from gridtail.events.failures import Kind
from gridtail.events.rounding import nearest_h, rounded_length_h, rounding_warnings
from gridtail.network.switches import switch_table
from gridtail.network.system import System


def shifts_of_events(system: System, events: EventSet) -> list[str]:
    failures, step_h = events.failures, events.step_h
    return [
        *_shift("an outage's length", events.outage_h, events.step_minutes),
        *_shift("a failure's down_h", failures["down_h"], events.step_minutes),
        *rounding_warnings(
            "a failure's after_h",
            failures["after_h"],
            nearest_h(failures["after_h"], step_h),
            events.step_minutes,
        ),
        *shifts_of_switching(system, events.step_minutes, len(events.failures_of(Kind.LINE)) > 0),
    ]


def shifts_of_repairs(system: System, lines: np.ndarray, step_minutes: int) -> tuple[str, ...]:
    return _shift("a line's repair_h", system.repair_h_of_lines[lines], step_minutes)


def shifts_of_switching(system: System, step_minutes: int, has_faults: bool) -> list[str]:
    """Of the times that these events can meet."""
    has_islands, times = any(grid.converter.feeds_island for grid in system.microgrids), dict[str, Any]()
    table, first_neighbour = switch_table(system), len(system.feeder.branches)
    is_met = (
        np.append(
            np.full(first_neighbour, has_faults),
            [has_faults or each.own_substation for each in system.neighbours],
        )
        > 0
    )
    met_h = np.append(table.after_h[is_met], table.stuck_after_h[is_met & (table.operates < 1)])
    times["a switch's own switching_h"] = met_h[met_h != system.switching_h]
    if system.switching_h in met_h or (has_islands and system.island_after_h is None):
        times["feeder.switching_h"] = system.switching_h
    if has_islands and system.island_after_h is not None:
        times["feeder.island_after_h"] = system.island_after_h
    return [
        warning
        for key, hours in times.items()
        for warning in rounding_warnings(key, hours, nearest_h(hours, step_minutes / 60), step_minutes)
    ]


def _shift(what: str, lengths_h: np.ndarray, step_minutes: int) -> tuple[str, ...]:
    return rounding_warnings(what, lengths_h, rounded_length_h(lengths_h, step_minutes / 60), step_minutes)
