"""Changes to a feeder's lines and buses that leave its own file as it is."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import Field, NonNegativeFloat, ValidationInfo, field_validator, model_validator

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.checks import find_bus, lines_and_ties
from gridtail.readers.feeders.classes import ANY_CLASS, PREFIX, by_class, class_column
from gridtail.readers.feeders.columns import (
    NOT_GIVEN,
    OUT_OF_RANGE,
    PHASE_PARTS,
    TIES_NEVER_FAIL,
    WHEN_EMPTY,
    WORDS,
)
from gridtail.readers.text import listed
from gridtail.schema import Schema


class _Change(Schema):
    """Only the keys that are given change. One given with no value is like an empty cell."""

    @field_validator("*")
    @classmethod
    def _is_allowed(cls, value: Any, info: ValidationInfo) -> Any:
        column = str(info.field_name)
        if value is None:
            if WHEN_EMPTY[column] is None:
                raise ValueError("it is empty. Give a number")
        elif column in WORDS and isinstance(value, str):
            meanings, fix = WORDS[column]
            if value.lower() not in (*meanings, *NOT_GIVEN):
                raise ValueError(f"it is {value!r}. {fix}")
            return meanings.get(value.lower(), WHEN_EMPTY[column])
        elif column in OUT_OF_RANGE and OUT_OF_RANGE[column][0](value):
            raise ValueError(f"it is {value:g}. {OUT_OF_RANGE[column][1]}")
        return value

    @property
    def cells(self) -> dict[str, Any]:
        given = self.model_dump(exclude_unset=True, exclude={"by_class"})
        return {column: WHEN_EMPTY[column] if value is None else value for column, value in given.items()}


class LineChange(_Change):
    r_ohm: float | None = None
    x_ohm: float | None = None
    rating_kva: float | None = None
    regulator_pu: float | None = None
    fixed_ratio: float | None = None
    switch: str | None = None
    length_km: float | None = None
    faults_per_year: float | None = None
    repair_h: float | None = None
    fragility_m_s: float | None = None
    underground: bool | None = None
    switching_h: float | None = None
    operates: float | None = None
    phases: str | None = None
    name: str | None = None
    code: str | None = None
    kind: str | None = None
    kv: float | None = None

    def beyond(self, earlier: "LineChange | None") -> "LineChange":
        """Without the cells that `earlier` sets alike."""
        given, before = (each.model_dump(exclude_unset=True) if each else {} for each in (self, earlier))
        return LineChange(**dict(given.items() - before.items()))


class BusChange(_Change):
    p_kw: float | None = None
    q_kvar: float | None = None
    capacitor_kvar: float | None = None
    x: float | None = None
    y: float | None = None
    customers: float | None = None
    label: str | None = None
    phases: str | None = None
    by_class: dict[str, NonNegativeFloat | None] = Field(default_factory=dict, alias="customers_<class>")

    @model_validator(mode="before")
    @classmethod
    def _with_classes_apart(cls, given: Any) -> Any:
        if not isinstance(given, Mapping):
            return given
        counts = {key: count for key, count in given.items() if str(key).startswith(PREFIX)}
        return {ANY_CLASS: counts} | {key: cell for key, cell in given.items() if key not in counts}


def with_line_changes(feeder: Feeder, changes: Mapping[str, LineChange | None], place: str) -> Feeder:
    """Pass the result through `checked`, since it may be no tree. None removes a tie.

    Errors begin with `place`. New lines and ties come after the feeder's own, in the order given.
    """
    if not changes:
        return feeder
    lines, ties = lines_and_ties(_changed_branches(feeder, changes, f"{place}.line_changes"))
    return replace(feeder, lines=lines, ties=ties)


def with_bus_changes(
    feeder: Feeder, changes: Mapping[str, BusChange], place: str, classes: Sequence[str]
) -> Feeder:
    buses, notes = _changed_buses(feeder, changes, f"{place}.bus_changes", classes), feeder.notes
    if "customers" in buses and "customers" not in feeder.buses:
        uncounted = buses["bus"][(buses["p_kw"] > 0) & (buses["customers"] == 0)]
        if len(uncounted):
            notes += (
                f"The buses {listed(uncounted, 5)} have demand but were given no customers, "
                "so their outages do not count in the customer indices.",
            )
    return replace(feeder, buses=buses, notes=notes)


def _changed_buses(
    feeder: Feeder, changes: Mapping[str, BusChange], place: str, classes: Sequence[str]
) -> pd.DataFrame:
    rows = feeder.buses.to_dict("records")
    named: dict[int, str] = {}
    for name, change in changes.items():
        row = feeder.row_of_bus[find_bus(feeder.bus_names, name, place)]
        if named.setdefault(row, name) != name:
            raise InputError(f"{place}: {named[row]!r} and {name!r} are the same bus. Join their changes.")
        before = rows[row]
        rows[row] = after = before | change.cells | _customers(before, change, classes, f"{place}.{name}")
        for total, parts in PHASE_PARTS.items():  # a new total keeps its split, and new phases replace that
            factor = after[total] / before[total] if before.get(total) and "phases" not in change.cells else 0
            after |= {part: factor * before[part] for part in parts if part in before}
    buses = _table(rows, feeder.buses)
    return buses.fillna(dict.fromkeys(by_class(buses), 0.0))


def _customers(
    bus: dict[Any, Any], change: BusChange, classes: Sequence[str], place: str
) -> dict[str, float]:
    """A new total alone keeps the bus's mix of classes."""
    counts = {column: count for column, count in bus.items() if column.startswith(PREFIX)}
    before, stated = bus.get("customers", 0.0), change.cells.get("customers")
    if not change.by_class:
        return (
            {column: count * stated / before for column, count in counts.items()}
            if before and stated is not None
            else {}
        )
    has_unclassed = before > sum(counts.values()) + 1e-6
    counts |= {str(class_column(key, classes, place)): count or 0.0 for key, count in change.by_class.items()}
    total = sum(counts.values())
    if stated is not None and stated < total:
        raise InputError(f"{place}: customers is {stated:g}, but its classes have {total:g}. Leave it out.")
    # Where the file only counts them, a class says which of those they are.
    return counts | {"customers": stated or (max(before, total) if has_unclassed else total)}


def _changed_branches(feeder: Feeder, changes: Mapping[str, LineChange | None], place: str) -> pd.DataFrame:
    rows, removed = feeder.stated_branches.to_dict("records"), []
    named: dict[frozenset[str], str] = {}
    for name, change in changes.items():
        if change is None:
            removed += _ties_named(feeder, name, place)
            continue
        cells, pairs = change.cells, feeder.bus_names.pairs(name)
        is_new = len(pairs) == 1 and not feeder.branches_named(name)
        if is_new and {"r_ohm", "x_ohm"} <= cells.keys():
            rows.append(row := {"from_bus": pairs[0][0], "to_bus": pairs[0][1]})
        else:
            try:
                row = rows[feeder.find_branch(name)]
            except InputError as error:
                adding = " To add it, give its r_ohm and x_ohm." if is_new else ""
                raise InputError(f"{place}: {error}{adding}") from None
        ends = row["from_bus"], row["to_bus"]
        if (other := named.setdefault(frozenset(ends), name)) != name:
            raise InputError(f"{place}: {other!r} and {name!r} are the same line. Join their changes.")
        if cells.get("fixed_ratio", 1) != 1 and ends not in pairs:
            raise InputError(
                f"{place}.{name}: fixed_ratio has a direction. Name the line {'-'.join(ends)!r}, "
                f"and give the voltage at {ends[1]!r} over that at {ends[0]!r}."
            )
        row.update(cells)
        if row.get("switch") == "tie":
            if change.faults_per_year:
                raise InputError(f"{place}.{name}.faults_per_year: {TIES_NEVER_FAIL}")
            row.pop("faults_per_year", None)
    return _table(rows, feeder.lines).drop(index=removed)


def _ties_named(feeder: Feeder, name: str, place: str) -> list[int]:
    pairs, first = list(map(set, feeder.bus_names.pairs(name))), len(feeder.lines)
    ends = feeder.ties[["from_bus", "to_bus"]].to_numpy()
    if rows := [row for row, pair in enumerate(ends, start=first) if set(pair) in pairs]:
        return rows
    raise InputError(
        f"{place}.{name}: with no value it removes a tie, and the feeder has no such tie. Its ties are "
        f"{listed(feeder.branch_names[first:]) or 'none'}. To change a line, give the keys to change."
    )


def _table(rows: list[dict[Any, Any]], before: pd.DataFrame) -> pd.DataFrame:
    """The rows as a table with the columns that it had, and then any that a change brought."""
    columns = dict.fromkeys([*before.columns, *(column for row in rows for column in row)])
    cells = [[row.get(column, WHEN_EMPTY.get(column)) for column in columns] for row in rows]
    return pd.DataFrame(cells, columns=list(columns)) if rows else before
