"""Changes to a feeder's lines and buses that leave its own file as it is."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd
from pydantic import ValidationInfo, field_validator

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.checks import find_bus, lines_and_ties
from gridtail.readers.feeders.columns import OUT_OF_RANGE, SWITCHES, TIES_NEVER_FAIL, WHEN_EMPTY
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
        elif column == "switch":
            if value.lower() not in (*SWITCHES, "none", ""):
                raise ValueError(f"it is {value!r}. Give automatic, fuse, manual, tie or none")
            return value.lower().replace("none", "")
        elif column in OUT_OF_RANGE and OUT_OF_RANGE[column][0](value):
            raise ValueError(f"it is {value:g}. {OUT_OF_RANGE[column][1]}")
        return value

    @property
    def cells(self) -> dict[str, Any]:
        given = self.model_dump(exclude_unset=True)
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


class BusChange(_Change):
    p_kw: float | None = None
    q_kvar: float | None = None
    capacitor_kvar: float | None = None
    x: float | None = None
    y: float | None = None
    customers: float | None = None
    label: str | None = None


def changed(
    feeder: Feeder, lines: Mapping[str, LineChange], buses: Mapping[str, BusChange], place: str
) -> Feeder:
    """The feeder with these changes. Pass it through `checked`, since they may leave it no tree.

    Errors begin with `place`. New lines and ties come after the feeder's own, in the order given.
    """
    new_lines, new_ties = lines_and_ties(_changed_branches(feeder, lines, f"{place}.line_changes"))
    new_buses, notes = _changed_buses(feeder, buses, f"{place}.bus_changes"), feeder.notes
    if "customers" in new_buses and "customers" not in feeder.buses:
        uncounted = new_buses["bus"][(new_buses["p_kw"] > 0) & (new_buses["customers"] == 0)]
        if len(uncounted):
            notes += (
                f"The buses {listed(uncounted, 5)} have demand but were given no customers, "
                "so their outages do not count in the customer indices.",
            )
    return replace(feeder, buses=new_buses, lines=new_lines, ties=new_ties, notes=notes)


def _changed_buses(feeder: Feeder, changes: Mapping[str, BusChange], place: str) -> pd.DataFrame:
    rows = feeder.buses.to_dict("records")
    named: dict[int, str] = {}
    for name, change in changes.items():
        row = feeder.row_of_bus[find_bus(feeder.bus_names, name, place)]
        if named.setdefault(row, name) != name:
            raise InputError(f"{place}: {named[row]!r} and {name!r} are the same bus. Join their changes.")
        rows[row].update(change.cells)
    return _table(rows, feeder.buses)


def _changed_branches(feeder: Feeder, changes: Mapping[str, LineChange], place: str) -> pd.DataFrame:
    rows = [*feeder.lines.to_dict("records"), *feeder.ties.assign(switch="tie").to_dict("records")]
    named: dict[frozenset[str], str] = {}
    for name, change in changes.items():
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
    return _table(rows, feeder.lines)


def _table(rows: list[dict[Any, Any]], before: pd.DataFrame) -> pd.DataFrame:
    """The rows as a table with the columns that it had, and then any that a change brought."""
    columns = dict.fromkeys([*before.columns, *(column for row in rows for column in row)])
    cells = [[row.get(column, WHEN_EMPTY.get(column)) for column in columns] for row in rows]
    return pd.DataFrame(cells, columns=list(columns)) if rows else before
