"""Lines and devices that fail in a scenario, and reading a table of them."""

from difflib import get_close_matches

import numpy as np
import pandas as pd

from gridtail.errors import InputError, RowError
from gridtail.events.rounding import exact_h
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.system import System

COLUMNS = ["scenario", "component", "after_h", "down_h"]


# `number` is the row in the feeder's lines, or the place in the system's devices.
FAILURE = np.dtype(
    [("event", int), ("is_line", bool), ("number", int), ("after_h", float), ("down_h", float)]
)


def read_failures(
    system: System, table: pd.DataFrame | None, scenarios: pd.Index, start_h: np.ndarray
) -> np.ndarray:
    """`FAILURE` records, sorted. An event is a place in `scenarios`."""
    if table is None or not len(table := pd.DataFrame(table)):
        return np.zeros(0, FAILURE)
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

    def hours(column: str) -> np.ndarray:
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        refuse(~(values >= 0), column, "Give hours, 0 or more. A device that stays down has a down_h of inf.")
        return exact_h(values.clip(max=24 * MAX_HORIZON_DAYS + 1))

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

    after_h, down_h = hours("after_h"), hours("down_h")
    refuse(down_h == 0, "down_h", "A failure lasts some time.")
    in_time = f"A line must be repaired within the horizon limit of {MAX_HORIZON_DAYS} days."
    room_h = 24 * MAX_HORIZON_DAYS - start_h[row]
    refuse(is_line & (after_h >= room_h), "after_h", in_time)
    refuse(is_line & (after_h + down_h > room_h + 1e-9), "down_h", in_time)
    columns = row, is_line, number, after_h, down_h
    return np.rec.fromarrays(columns, dtype=FAILURE).view(FAILURE, np.ndarray)[np.lexsort(columns[::-1])]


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
