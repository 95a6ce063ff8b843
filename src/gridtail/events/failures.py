"""Lines and devices that fail in a scenario, and reading a table of them."""

from difflib import get_close_matches
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.errors import InputError, RowError
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.system import System

COLUMNS = ["scenario", "component", "after_h", "down_h"]


class Failure(NamedTuple):
    """A line or a device is down from step `first` up to `stop`, counted from the emergency's start."""

    is_line: bool
    number: int  # its row in the feeder's lines, or its place in the system's devices
    first: int
    stop: int


def parse_failures(
    system: System, table: pd.DataFrame | None, scenarios: pd.Index, start: np.ndarray, step_h: float
) -> tuple[list[tuple[Failure, ...]], np.ndarray]:
    """Each scenario's failures, and the steps until its last line is repaired."""
    repaired = np.zeros(len(scenarios))
    if table is None or not len(table := pd.DataFrame(table)):
        return [()] * len(scenarios), repaired
    for column in COLUMNS:
        if list(table.columns).count(column) != 1:
            raise InputError(f"failures need one column {column!r}. Give {', '.join(COLUMNS)}.")
    if not scenarios.is_unique:
        raise InputError("failures name scenarios by their index, which has repeats. Use reset_index.")

    def refuse(bad: np.ndarray, column: str, fix: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            place = f"failures, row {table.index[row]} ({table['component'].iloc[row]})"
            raise RowError(
                f"{place}: {column} is {table[column].iloc[row]}. {fix}", "failures", row, column, fix
            )

    def steps(column: str) -> np.ndarray:
        hours = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        refuse(~(hours >= 0), column, "Give hours, 0 or more. A device that stays down has a down_h of inf.")
        count = np.minimum(hours, 24 * MAX_HORIZON_DAYS + 1) / step_h
        on_steps = f"Round it to whole {60 * step_h:g}-minute steps, or use shorter steps."
        refuse(np.abs(count - count.round()) > 1e-6, column, on_steps)
        return count.round().astype(int)

    row = scenarios.get_indexer(table["scenario"])
    refuse(row < 0, "scenario", "Give a label of the index of scenarios.")
    codes, names = pd.factorize(table["component"].map(str))
    found = []
    for code, name in enumerate(names):
        try:
            found.append(find_component(system, name))
        except InputError as error:
            raise InputError(f"failures, row {table.index[(codes == code).argmax()]}: {error}") from None
    is_line, number = (np.array(column)[codes] for column in zip(*found, strict=True))

    first, length = steps("after_h"), steps("down_h")
    refuse(length < 1, "down_h", "A failure lasts at least one step.")
    in_time = f"A line must be repaired within the horizon limit of {MAX_HORIZON_DAYS} days."
    for column, step in (("after_h", first + 1), ("down_h", first + length)):
        refuse(is_line & ((start[row] + step) * step_h > 24 * MAX_HORIZON_DAYS), column, in_time)
    np.maximum.at(repaired, row[is_line], (first + length)[is_line])

    failures: list[list[Failure]] = [[] for _ in scenarios]
    columns = (column.tolist() for column in (is_line, number, first, first + length))
    for scenario, failure in zip(row.tolist(), map(Failure, *columns), strict=True):
        failures[scenario].append(failure)
    return [tuple(sorted(own)) for own in failures], repaired


def find_component(system: System, name: str) -> tuple[bool, int]:
    """Whether it is a line, and its number."""
    name, devices = name.strip(), [device.name for device in system.devices]
    if devices.count(name) > 1:
        raise InputError(
            f"{devices.count(name)} devices are called {name!r}. Give each generator a name of its own, and "
            "each renewable of a microgrid a profile of its own."
        )
    if name in devices:
        return False, devices.index(name)
    if not system.feeder.branches_named(name) and ("/" in name or "-" not in name):
        nearest = ", ".join(map(repr, get_close_matches(name, devices, cutoff=0)))
        fix = f"The nearest are {nearest}." if nearest else "It has no microgrids."
        raise InputError(f"the system has no device {name!r}, and a line is named a-b. {fix}")
    line = system.feeder.find_branch(name)
    if line >= len(system.feeder.lines):
        raise InputError(f"{name!r} is a tie, and ties never fail. Name another line.")
    return True, line
