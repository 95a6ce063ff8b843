"""The option `where`: the rows to keep, by the values in their columns."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Self

import pandas as pd
from pydantic import BeforeValidator, ConfigDict, Discriminator, Field, Tag, model_validator

from gridtail.errors import InputError
from gridtail.readers.tables.table import Table
from gridtail.readers.text import WarningNote, did_you_mean, listed, quoted
from gridtail.schema import Schema
from gridtail.wording import counted


def as_list(given: Any) -> Any:
    return given if isinstance(given, list | tuple) else [given]


OneOrMore = Annotated[tuple[str, ...], BeforeValidator(as_list), Field(min_length=1)]


class Condition(Schema):
    model_config = ConfigDict(serialize_by_alias=True)

    excluded: OneOrMore | None = Field(None, alias="not")
    min: float | None = None
    max: float | None = None

    @property
    def bounds(self) -> tuple[float, float]:
        return -math.inf if self.min is None else self.min, math.inf if self.max is None else self.max

    @property
    def is_bounded(self) -> bool:
        return self.min is not None or self.max is not None

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        if not (self.excluded or self.is_bounded):
            raise ValueError("give the values to keep, or one of the keys not, min and max")
        if self.bounds[0] > self.bounds[1]:
            raise ValueError(f"min ({self.min:g}) is above max ({self.max:g}); swap them")
        return self


Wanted = Annotated[
    Annotated[OneOrMore, Tag("values")] | Annotated[Condition, Tag("condition")],
    Discriminator(lambda given: "condition" if isinstance(given, Mapping | Condition) else "values"),
]


def rows_where(whole: Table, where: Mapping[str, Wanted]) -> Table:
    """Values come before bounds, so that a row which they leave out need not hold a number."""
    table = whole
    for column, wanted in where.items():
        if not isinstance(wanted, Condition):
            table = _with_values(table, column, wanted)
            _warn_of_absent_values(whole, column, wanted)
        elif wanted.excluded:
            table = _without_values(table, column, wanted)
            _warn_of_absent_values(whole, column, wanted.excluded)
    for column, wanted in where.items():
        if isinstance(wanted, Condition) and wanted.is_bounded:
            table = _within_bounds(table, column, wanted)
    return table


def _with_values(table: Table, column: str, values: Sequence[str]) -> Table:
    text = table.text(column)
    keep = _is_among(text, values)
    if not keep.any():
        raise InputError(
            f"{table.path}: no row has {listed(values)} in {quoted(column)}."
            f"{_nearest(values[0], text.unique())} In `where`, choose from {listed(text.unique())}."
        )
    if (empty := (text == "") & ~keep).any():
        fix = "If they belong to the row above, fill them in."
        table.notes.append(WarningNote(f"{_count(table, 'left out', empty, column)} {fix}"))
    return table.only(keep)


def _without_values(table: Table, column: str, condition: Condition) -> Table:
    text = table.text(column)
    keep = ~_is_among(text, condition.excluded or ())
    if not keep.any():
        raise InputError(
            f"{table.path}: `where` leaves no row, since all have {listed(text.unique())} in "
            f"{quoted(column)}. List fewer values under `not`."
        )
    if (empty := text == "").any() and not condition.is_bounded:  # bounds count these rows themselves
        is_kept = keep[empty].all()
        fix = " To leave them out, add '' to `not`." if is_kept else ""
        table.notes.append(_count(table, "kept" if is_kept else "left out", empty, column) + fix)
    return table.only(keep)


def _within_bounds(table: Table, column: str, condition: Condition) -> Table:
    numbers = table.numbers(column, allow_missing=True)
    keep, empty = numbers.between(*condition.bounds), numbers.isna()
    if empty.all():
        raise InputError(
            f"{table.path}: {quoted(column)} holds no numbers. In `where`, give it no `min` or `max`."
        )
    if not keep.any():
        raise InputError(
            f"{table.path}: `where` leaves no row, since {quoted(column)} has none within its bounds. "
            f"It runs from {numbers.min():.12g} to {numbers.max():.12g}: change `min` or `max`."
        )
    if empty.any():
        fix = "If they may lie within its bounds, fill them in."
        table.notes.append(WarningNote(f"{_count(table, 'left out', empty, column)} {fix}"))
    return table.only(keep)


def _warn_of_absent_values(table: Table, column: str, values: Sequence[str]) -> None:
    present = pd.Series(table.text(column).unique())
    for value in values:
        if value.strip() and not _is_among(present, [value]).any():
            nearest = _nearest(value, present) or f" The column has {listed(present)}."
            table.notes.append(
                WarningNote(
                    f"{table.path.name}: `where` lists {quoted(value)}, which no row has in "
                    f"{quoted(column)}.{nearest}"
                )
            )


def _nearest(value: str, present: Iterable[str]) -> str:
    """People give the first words of a long label, which its spelling as a whole is not close to."""
    longer = [label for label in present if value.strip() and value.strip().casefold() in label.casefold()]
    return f" Did you mean {quoted(min(longer, key=len))}?" if longer else did_you_mean(value, present)


def _is_among(text: pd.Series, values: Sequence[str]) -> pd.Series:
    return text.str.casefold().isin([value.strip().casefold() for value in values])


def _count(table: Table, verb: str, empty: pd.Series, column: str) -> str:
    return (
        f"{table.path.name}: `where` {verb} {counted(empty.sum(), 'row')} with no {quoted(column)} "
        f"(first in row {empty.idxmax()})."
    )
