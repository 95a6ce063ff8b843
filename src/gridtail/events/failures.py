"""Lines, switches and devices that fail in a scenario, and reading a table of them."""

from difflib import get_close_matches
from enum import IntEnum
from functools import lru_cache

import numpy as np
import pandas as pd

from gridtail.errors import InputError, RowError
from gridtail.events.rounding import exact_h
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.switches import switch_table
from gridtail.network.system import System

COLUMNS = ["scenario", "component", "after_h", "down_h"]


class Kind(IntEnum):
    """Of a failure. Only a `LINE`'s needs a repair, and only that makes an emergency."""

    DEVICE = 0
    LINE = 1
    SWITCH = 2  # or a tie, or a neighbour
    TEMPORARY = 3


# `number` is the place among the `component_names` of its kind.
FAILURE = np.dtype([("event", int), ("kind", int), ("number", int), ("after_h", float), ("down_h", float)])


@lru_cache(maxsize=8)
def component_names(system: System) -> dict[Kind, np.ndarray]:
    lines = np.array(system.feeder.branch_names[: len(system.feeder.lines)], dtype=object)
    return {
        Kind.DEVICE: np.array([device.name for device in system.devices], dtype=object),
        Kind.LINE: lines,
        Kind.SWITCH: switch_table(system).names,
        Kind.TEMPORARY: lines + "/temporary",
    }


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
    kind, number = np.array(found)[codes].T
    is_line, is_temporary = kind == Kind.LINE, kind == Kind.TEMPORARY

    after_h, down_h = hours("after_h"), hours("down_h")
    refuse(~is_temporary & (down_h == 0), "down_h", "A failure lasts some time.")
    for column, given_h in {"after_h": after_h, "down_h": down_h}.items():
        refuse(is_temporary & (given_h > 0), column, "A temporary fault is cleared at the start. Give 0.")
    in_time = f"A line must be repaired within the horizon limit of {MAX_HORIZON_DAYS} days."
    room_h = 24 * MAX_HORIZON_DAYS - start_h[row]
    refuse(is_line & (after_h >= room_h), "after_h", in_time)
    refuse(is_line & (after_h + down_h > room_h + 1e-9), "down_h", in_time)
    columns = row, kind, number, after_h, down_h
    return np.rec.fromarrays(columns, dtype=FAILURE).view(FAILURE, np.ndarray)[np.lexsort(columns[::-1])]


def find_component(system: System, name: str) -> tuple[Kind, int]:
    name, devices = name.strip(), component_names(system)[Kind.DEVICE].tolist()
    if devices.count(name) > 1:
        raise InputError(
            f"{devices.count(name)} devices are called {name!r}. Give each generator a name of its own, and "
            "each renewable of a microgrid a profile of its own."
        )
    if name in devices:
        return Kind.DEVICE, devices.index(name)
    feeder, (stem, _, part) = system.feeder, name.rpartition("/")
    if not feeder.branches_named(name):
        if (switch := _switch_numbers(system).get(name)) is not None:
            return Kind.SWITCH, switch
        if part == "switch":
            if np.isinf(switch_table(system).after_h[switch := feeder.find_branch(stem)]):
                raise InputError(f"the line {stem!r} has no switch. Name one that has.")
            return Kind.SWITCH, switch
        if part == "temporary":
            return Kind.TEMPORARY, _find_line(system, stem)
        if "/" in name or "-" not in name:
            known = [*devices, *switch_table(system).names[len(feeder.branches) :]]
            nearest = ", ".join(map(repr, get_close_matches(name, known, cutoff=0)))
            fix = f"The nearest are {nearest}." if nearest else "It has no microgrids."
            what = "neighbour" if part.startswith("neighbour") else "device"
            if what == "neighbour" and not system.neighbours:
                fix = "It has no feeder.neighbours."
            raise InputError(f"the system has no {what} {name!r}, and a line is named a-b. {fix}")
    return Kind.LINE, _find_line(system, name)


def _find_line(system: System, name: str) -> int:
    line = system.feeder.find_branch(name)
    if line >= len(system.feeder.lines):
        raise InputError(f"{name!r} is a tie, and ties have no faults. For one that stays open, add /switch.")
    return line


@lru_cache(maxsize=8)
def _switch_numbers(system: System) -> dict[str, int]:
    table = switch_table(system)
    return {table.names[switch]: switch for switch in np.flatnonzero(np.isfinite(table.after_h)).tolist()}
