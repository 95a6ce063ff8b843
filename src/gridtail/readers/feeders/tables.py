"""A feeder from its own two tables."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.network.feeder import OPTIONAL_LINE_COLUMNS, BusNames, Feeder
from gridtail.readers.feeders.branches import walk
from gridtail.readers.feeders.checks import check_bus_count, find_bus, lines_and_ties
from gridtail.readers.feeders.classes import ANY_CLASS, class_column
from gridtail.readers.feeders.columns import (
    BUS_VALUES,
    BY_PHASES,
    LINE_VALUES,
    NOT_GIVEN,
    OPTIONAL_BUS_COLUMNS,
    OUT_OF_RANGE,
    PHASE_PARTS,
    TIES_NEVER_FAIL,
    WHEN_EMPTY,
    WORDS,
    conversion,
)
from gridtail.readers.tables.table import Table, TableOptions, read_table
from gridtail.readers.text import WarningNote, did_you_mean, listed, loosely, quoted

_ROUNDING = 1.02  # rounded parts may add up to so much of their total
_ENDS = ["from_bus", "to_bus"]
# Utilities' own tables often use these names, so other contents under them never stop a study.
_COMMON_NAMES = ("switching_h", "operates", "phases", "name", "code", "kind", "kv", ANY_CLASS, *BY_PHASES)

# Why each column that looks like an optional one cannot be read as that.
ColumnErrors = dict[str, InputError]


def read_feeder_tables(
    buses_path: Path,
    lines_path: Path,
    base_kv: float,
    source_bus: str | None,
    options: TableOptions,
    strict: bool = False,
    classes: Sequence[str] = (),
    chosen_by: Sequence[str] = (),
) -> tuple[Feeder, Table]:
    """The feeder, and the table of its lines with the ties last.

    With no `source_bus`, the first bus is the source. `classes` are the customers' that have a cost,
    and `chosen_by` the columns that choose groups of lines.

    People keep columns of their own, such as a `switch` that holds its label. So one that cannot be read is
    only noted, unless failures are studied: then `strict` is set, or the lines have a tie. A fault rate in
    the table may be a column of their own too, so beside one it is a warning.
    """
    bus_table = _read(buses_path, ["bus"], ["p_kw", "q_kvar"], options)
    line_table = _read(lines_path, _ENDS, ["r_ohm", "x_ohm"], options)
    buses, bus_errors = _buses(bus_table, classes)
    names = BusNames(buses["bus"])
    source = find_bus(names, source_bus or buses["bus"].iloc[0], f"{buses_path}: source_bus")
    branches, line_errors = _branches(line_table, names, source, buses_path)
    lines, ties = lines_and_ties(branches)
    errors = bus_errors | line_errors
    is_studied = strict or len(ties) > 0
    for column, error in errors.items():
        if is_studied and column not in _COMMON_NAMES:
            raise error
    notes = (*_notes(bus_table, list(buses)), *_notes(line_table, [*branches, *chosen_by]))
    if is_studied or ("faults_per_year" in lines and lines["faults_per_year"].any()):
        notes += tuple(
            WarningNote(f"{error} Until then, that column is not used.") for error in errors.values()
        )
    order = np.argsort(branches["switch"].to_numpy() == "tie", kind="stable") if len(ties) else slice(None)
    return Feeder(buses, lines, base_kv, source, notes, ties), replace(
        line_table, cells=line_table.cells.iloc[order]
    )


def _read(path: Path, names: list[str], numbers: list[str], options: TableOptions) -> Table:
    try:
        return read_table(path, names + numbers, options)
    except InputError as error:
        try:
            table = read_table(path, names, options)
        except InputError:
            raise error from None
        for column in numbers:
            for name in table.names:
                if column not in table and conversion(name, column):
                    raise _near_miss(table, name, [column]) or error from None
        raise


def _buses(table: Table, classes: Sequence[str]) -> tuple[pd.DataFrame, ColumnErrors]:
    check_bus_count(len(table), table.path)
    names = table.text("bus")
    table.refuse(names == "", "bus", "Give the bus a name.")
    table.refuse(names.duplicated(), "bus", "A row above has that name. Merge the two, or rename one.")
    values, errors = _columns(table, ["bus"], BUS_VALUES, OPTIONAL_BUS_COLUMNS)
    if "customers" in values and not values["customers"].any():
        del values["customers"]  # a column that was never filled in
    try:
        if classes or "customers" not in values:  # otherwise such columns are the user's own
            values |= _customers_by_class(table, values.get("customers"), classes)
    except InputError as error:
        if classes:
            raise
        errors[ANY_CLASS] = error
    for total, columns in PHASE_PARTS.items():
        if parts := [column for column in columns if column in values]:
            fix = f"{listed(parts)} are parts of {total}, but add up to more. Correct them."
            is_over = sum(values[column] for column in parts) > _ROUNDING * values.get(total, 0) + 1e-6
            try:
                table.refuse(is_over, total if total in table else parts[0], fix)
            except InputError as error:
                errors[parts[0]] = error
                values = {column: cells for column, cells in values.items() if column not in parts}
    return pd.DataFrame({"bus": names, **values}).astype({"bus": str}).reset_index(drop=True), errors


def _customers_by_class(
    table: Table, stated: pd.Series | None, classes: Sequence[str]
) -> dict[str, pd.Series]:
    """With their total, which may be stated as more than their sum."""
    counts: dict[str, pd.Series] = {}
    for name in table.names:
        if column := class_column(name, classes, table.path):
            if column in counts:
                raise InputError(f"{table.path}: two columns are named {quoted(column)}. Rename one.")
            counts[column] = _values(table, name, "customers")
    total = sum(counts.values(), pd.Series(0.0, table.cells.index))
    if not total.any():
        return {}
    for column in counts if len(counts) > 2 else ():
        if np.allclose(2 * counts[column], total):
            raise InputError(
                f"{table.path}: {quoted(column)} is the sum of the other counts. Name it 'customers'."
            )
    if stated is not None:
        fix = f"That is less than the sum of {listed(counts)}. Correct it, or leave it empty."
        table.refuse((stated > 0) & (stated < total - 1e-6), "customers", fix)
        total = stated.where(stated > 0, total)
    elif not classes:
        table.notes.append(f"{table.path.name}: each bus's customers are the sum of {listed(counts)}.")
    return {"customers": total, **counts}


def _branches(
    table: Table, names: BusNames, source: str, buses_path: Path
) -> tuple[pd.DataFrame, ColumnErrors]:
    ends = {column: table.text(column).map(names.get) for column in _ENDS}
    for column, found in ends.items():
        table.refuse(found.isna(), column, f"{buses_path.name} has no such bus. Add it, or correct the name.")
    values, errors = _columns(table, _ENDS, LINE_VALUES, OPTIONAL_LINE_COLUMNS)
    lines = pd.DataFrame({**ends, **values}).astype(dict.fromkeys(_ENDS, str))
    table.refuse(lines["from_bus"] == lines["to_bus"], "to_bus", "The line is a loop on one bus. Remove it.")
    if "switch" in lines:
        fix = "With it open, a bus has no supply. Make it manual, or add the missing line."
        try:
            table.refuse(_needed_ties(lines, source), "switch", fix)
        except InputError as error:
            errors["switch"] = error
            del lines["switch"]
    if "operates" in errors and _holds_chances(table, lines):
        raise errors["operates"]
    if "switch" in errors and len(lines) >= len(names.names):
        raise errors["switch"]  # there is a loop, which that column was meant to open
    if "switch" in lines and "faults_per_year" in lines:
        is_tie = lines["switch"] == "tie"
        table.refuse(is_tie & (lines["faults_per_year"] > 0), "faults_per_year", TIES_NEVER_FAIL)
    return lines, errors


def _holds_chances(table: Table, lines: pd.DataFrame) -> bool:
    """Whether `operates` is meant as ours: it has mostly chances, or percentages for switches alone."""
    try:
        numbers = table.numbers("operates", allow_missing=True).dropna()
    except InputError:
        return False
    if "switch" not in lines or numbers.empty:
        return False
    is_percentage = numbers.between(50, 100) & (lines["switch"][numbers.index] != "")
    return bool(numbers.between(0, 1).mean() > 0.5 or is_percentage.all())


def _needed_ties(lines: pd.DataFrame, source: str) -> pd.Series:
    is_tie = lines["switch"] == "tie"
    supplied = walk(source, lines.loc[~is_tie, _ENDS].to_numpy().tolist())
    return is_tie & (lines[_ENDS].isin(list(supplied)).sum(axis=1) == 1)


def _columns(
    table: Table, names: list[str], standard: dict[str, Any], optional: dict[str, Any]
) -> tuple[dict[str, pd.Series], ColumnErrors]:
    known, errors = {loosely(column) for column in (*names, *standard, *optional)}, {}
    for name in table.names:
        if loosely(name) in known or class_column(name, (), table.path):
            continue
        # A misspelt rating would otherwise mean no limit at all.
        absent = [column for column in standard if len(column) > 1 and column not in table]
        if did_you_mean(name, absent) and (error := _near_miss(table, name, absent)):
            raise error
        absent = [column for column in optional if column not in table]
        if error := _near_miss(table, name, [column for column in absent if column not in _COMMON_NAMES]):
            errors[name] = error
        elif conversion(name, "switching_h") and (error := _near_miss(table, name, absent)):
            errors["switching_h"] = error
    values = {column: _values(table, column) for column in standard}
    for column in optional:
        try:
            if column in table:
                values[column] = _values(table, column)
        except InputError as error:
            errors[column] = error
    return values, errors


def _near_miss(table: Table, name: str, columns: list[str]) -> InputError | None:
    place = f"{table.path}: the column {quoted(name)}"
    for column in columns:
        if fix := conversion(name, column):
            return InputError(f"{place} is in another unit. {fix}")
    if hint := did_you_mean(name, columns):
        return InputError(f"{place} is unknown.{hint} If so, convert its values too. If not, remove it.")
    return None


def _values(table: Table, name: str, column: str = "") -> pd.Series:
    """The table's column `name`, by the rules for `column` if that is another."""
    column = column or name
    empty = WHEN_EMPTY[column]
    if empty is not None and name not in table:
        return pd.Series(empty, index=table.cells.index)
    words = table.text(name).str.lower()
    if column in WORDS:
        meanings, fix = WORDS[column]
        table.refuse(~words.isin([*meanings, *NOT_GIVEN]), name, fix)
        return words.map(lambda word: meanings.get(word, empty)).astype(type(empty))
    if isinstance(empty, str):
        return table.text(name).replace("", empty).astype(str)
    given = table if empty is None else table.only(~words.isin(NOT_GIVEN))
    values = given.numbers(name).reindex(table.cells.index, fill_value=np.nan if empty is None else empty)
    if column in OUT_OF_RANGE:
        is_out, fix = OUT_OF_RANGE[column]
        if column == "p_kw" and is_out(values).any():
            fix = f"Bus {quoted(table.text('bus')[is_out(values)].iloc[0])} has a negative demand. {fix}"
        table.refuse(is_out(values), name, fix)
    return values


def _notes(table: Table, read: list[Any]) -> list[str]:
    used = set(map(loosely, read))
    if unused := [name for name in table.names if loosely(name) not in used]:
        return [*table.notes, f"{table.path.name}: the columns {listed(unused)} are not used."]
    return table.notes
