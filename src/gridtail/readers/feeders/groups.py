"""Changes to all the lines that a `where` matches."""

import re
from collections.abc import Callable
from dataclasses import replace
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from pydantic import ConfigDict, Field, NonNegativeFloat, PositiveFloat, model_validator

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Name
from gridtail.readers.feeders.changes import LineChange
from gridtail.readers.feeders.checks import find_bus, lines_and_ties
from gridtail.readers.feeders.columns import TIES_NEVER_FAIL, WHEN_EMPTY, WORDS
from gridtail.readers.tables.table import Table
from gridtail.readers.tables.where import Condition, Wanted, rows_where
from gridtail.readers.text import WarningNote, loosely
from gridtail.schema import Schema
from gridtail.wording import counted

FILE_ROW = "file_row"  # while groups are changed, each line's row in the user's table
_EMPTY = "none"  # a word, since `where` warns of a log's empty cells, and a line's are normal


class Where(Schema):
    """Any other key is a column of the lines."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Wanted] = Field(init=False)

    between: tuple[Name, Name] | None = None
    below: Name | None = None
    tap: bool | None = None
    lines: tuple[Name, ...] | None = None


class Scale(Schema):
    faults: NonNegativeFloat = 1.0
    repair: PositiveFloat = 1.0
    fragility: PositiveFloat = 1.0


class GroupChange(Schema):
    where: Where = Where()
    set: LineChange = Field(default_factory=LineChange)
    scale: Scale = Scale()

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not (self.set.model_fields_set or self.scale.model_fields_set):
            raise ValueError("it changes nothing; give `set` or `scale`")
        return self


def with_group_change(
    feeder: Feeder,
    group: GroupChange,
    table: Table | None,
    in_service: Callable[[Feeder], Feeder],
    repair_h: float | None,
    path: Path,
    entry: str,
) -> Feeder:
    """`table` holds the user's own columns. `in_service` gives the tree, once single lines are changed."""
    try:
        chosen, warnings = _matching(feeder, group.where, table, in_service)
    except InputError as error:
        raise InputError(f"{path}: {entry}.where: {error}") from None
    lines = feeder.stated_branches
    for column, cells in _new_cells(feeder.branches[chosen], group, repair_h).items():
        lines[column] = feeder.branches[column].mask(chosen, cells)
    lines, ties = lines_and_ties(lines)
    if "faults_per_year" in ties:
        if group.set.faults_per_year and ties["faults_per_year"].eq(group.set.faults_per_year).any():
            raise InputError(f"{path}: {entry}.set.faults_per_year: {TIES_NEVER_FAIL}")
        ties["faults_per_year"] = np.nan
    km = feeder.branches["length_km"][chosen].sum()
    notes = (
        f"{path.name}: {entry} matches {counted(chosen.sum(), 'line')}, of {km:,.2f} km in all.",
        *(WarningNote(f"{path.name}: {entry}: {warning}") for warning in warnings),
    )
    return replace(feeder, lines=lines, ties=ties, notes=feeder.notes + notes)


def _new_cells(lines: pd.DataFrame, group: GroupChange, repair_h: float | None) -> pd.DataFrame:
    """Only the columns that change. A factor stands for a value that the line does not have of its own."""
    lines, scale = lines.assign(**group.set.cells), group.scale
    scaled: dict[str, pd.Series] = {}
    if scale.faults != 1:
        scaled |= dict(lines[["faults_per_year", "fault_factor"]] * scale.faults)
    if scale.repair != 1:
        scaled["repair_h"] = lines["repair_h"].fillna(repair_h or np.nan) * scale.repair
    if scale.fragility != 1:
        scaled |= dict(lines[["fragility_m_s", "fragility_factor"]] * scale.fragility)
    return lines[list(group.set.cells)].assign(**scaled)


def _matching(
    feeder: Feeder, where: Where, own: Table | None, in_service: Callable[[Feeder], Feeder]
) -> tuple[np.ndarray, list[str]]:
    """Whether each row of `branches` matches, and warnings of values that none has."""
    table, wanted = _as_table(feeder, own), {}
    rows = table.cells.index
    for key, condition in (where.model_extra or {}).items():
        column = table.name(key)
        wanted[column] = condition = _spelt_out(condition, column, table.text(column))
        if column == "phases" and isinstance(condition, Condition) and condition.is_bounded:
            table.cells["phase count"] = feeder.phase_counts.astype(float)
            wanted["phase count"] = condition.model_copy(update={"excluded": None})
            wanted[column] = condition.model_copy(update={"min": None, "max": None})
        table.cells[column] = table.saved(column).replace("", _EMPTY)
    chosen = rows.isin(rows_where(table, wanted).cells.index)
    # Or a change that is meant for laterals would close the ties among them.
    if not (isinstance(switches := wanted.get("switch"), tuple) and "tie" in switches):
        chosen[len(feeder.lines) :] = False
    if any(value is not None for value in (where.between, where.below, where.tap)):
        ends = pd.MultiIndex.from_frame(feeder.branches[["from_bus", "to_bus"]])
        chosen &= ends.isin(_by_place(in_service(feeder), where))
    if where.lines is not None:
        chosen &= np.isin(np.arange(len(chosen)), [feeder.find_branch(name) for name in where.lines])
    if not chosen.any():
        raise InputError("no line meets all of its conditions. Loosen them, or remove the entry.")
    return chosen, [note for note in table.notes if isinstance(note, WarningNote)]


def _as_table(feeder: Feeder, own: Table | None) -> Table:
    """The lines as they are by now, beside the columns of the user's table that were not read."""
    lines = feeder.branches.fillna({"kv": feeder.base_kv}).drop(columns=["fault_factor", "fragility_factor"])
    cells = lines.astype({"underground": str}).astype(object).where(lines.notna(), "")
    if own is None:
        return Table(Path("the lines"), cells, {}, None, None, [])
    rows = lines[FILE_ROW].fillna(-1 - lines.index.to_series()).astype(int)  # a new line is in no row
    cells, read = cells.drop(columns=FILE_ROW).set_axis(rows), set(map(loosely, feeder.lines.columns))
    unread = own.cells.loc[:, [loosely(name) not in read for name in own.cells.columns]]
    hidden = [name for name in cells.columns if loosely(name) in map(loosely, unread.columns)]
    cells = pd.concat([cells.drop(columns=hidden), unread.reindex(rows, fill_value="")], axis=1)
    return replace(own, path=Path(own.path.name), cells=cells, notes=[], merged={})


def _spelt_out(wanted: Wanted, column: str, cells: pd.Series) -> Wanted:
    """With each value replaced by the cells that it stands for, or left for `where` to warn of."""
    if isinstance(wanted, Condition):
        excluded = wanted.excluded and _spelt_out(wanted.excluded, column, cells)
        return wanted.model_copy(update={"excluded": excluded})
    present = cells.unique()
    return tuple(
        cell or _EMPTY
        for value in wanted
        for cell in [
            cell for cell in present if _stands_for(" ".join(value.casefold().split()), cell, column)
        ]
        or [value]
    )


def _stands_for(value: str, cell: str, column: str) -> bool:
    if column == "phases" and value.isdigit() and cell.isalpha():
        return int(value) == len(cell)
    if column in WORDS and value in WORDS[column][0]:
        return str(WORDS[column][0][value]) == cell
    if (
        column in WHEN_EMPTY
        and not isinstance(WHEN_EMPTY[column], str)
        and re.fullmatch(r"-?\d+\.?\d*", value)
    ):
        return cell == str(float(value))
    return bool(cell) and fnmatchcase(" ".join(cell.casefold().split()), value.replace("[", "[[]"))


def _by_place(feeder: Feeder, where: Where) -> list[tuple[str, str]]:
    """The ends of the lines that meet the conditions on their place in the tree."""
    tree, chosen = feeder.tree, np.ones(len(feeder.lines), dtype=bool)
    feeding = np.full(len(feeder.buses), -1)
    feeding[tree.downstream] = np.arange(len(feeder.lines))

    def row_of(bus: str, key: str) -> int:
        return feeder.row_of_bus[find_bus(feeder.bus_names, bus, key)]

    if where.between:
        is_on_path = np.zeros_like(chosen)
        for bus in where.between:
            line = feeding[row_of(bus, "between")]
            while line >= 0:
                is_on_path[line] ^= True  # the way to the source that both share cancels
                line = feeding[tree.upstream[line]]
        chosen &= is_on_path
    if where.below is not None:
        is_below = np.arange(len(feeder.buses)) == row_of(where.below, "below")
        for line in tree.outward:
            is_below[tree.downstream[line]] |= is_below[tree.upstream[line]]
        chosen &= is_below[tree.upstream]
    if where.tap is not None:
        counts = np.append(feeder.phase_counts[: len(chosen)], 3)  # the last is the source's
        chosen &= ((counts[:-1] < 3) & (counts[feeding[tree.upstream]] == 3)) == where.tap
    return list(feeder.lines.loc[chosen, ["from_bus", "to_bus"]].itertuples(index=False, name=None))
