"""A column of durations, in hours."""

import math
import re
from typing import Annotated, Literal

import pandas as pd
from pydantic import BeforeValidator

from gridtail.errors import InputError
from gridtail.readers.tables.numbers import clock_hours, is_missing
from gridtail.readers.tables.table import Table
from gridtail.readers.text import WarningNote, quoted

_HOURS_IN = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0}
_UNIT_WORDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds"], "s"),
    **dict.fromkeys(["min", "mins", "minute", "minutes"], "min"),
    **dict.fromkeys(["h", "hr", "hrs", "hour", "hours"], "h"),
    **dict.fromkeys(["d", "day", "days"], "d"),
}
Unit = Annotated[
    Literal["s", "min", "h", "d"], BeforeValidator(lambda word: _UNIT_WORDS.get(str(word).lower(), word))
]
# 1,500 could have a thousands mark, so it is no amount.
_AMOUNT = re.compile(r"(\d+(?:\.\d+|,\d\d?)?) ?([a-z]+)\.?,? *(?:and )?")


def read_durations(table: Table, column: str, unit: str | None) -> tuple[pd.Series, pd.Series]:
    """Hours, and the bare number that each was written as: NaN where a cell has a form of its own."""
    text, name = table.text(column), table.name(column)
    # In "outage_duration_min", "DurationHours" and "duration (h)" the unit is the last word.
    labels = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+", label) for label in (table.units.get(name, ""), name)]
    units = [[_UNIT_WORDS.get(word.lower()) for word in words] for words in labels]
    stated = next((words[-1] for words in units if words and words[-1]), None)

    hours = text.map({cell: _hours_in(cell) for cell in text.unique()}).astype(float)
    is_clock = text.str.fullmatch(r"-?\d+(:\d+)+(\.\d+)?") & hours.notna()
    rest = table.only(hours.isna() & ~text.map(is_missing).astype(bool))
    if is_clock.any():
        rest.refuse([True] * len(rest), column, "Write every duration as h:mm, or as a number.")
        named = {unit for words in units for unit in words}
        says_minutes = re.search(r"\bmm?:ss?\b|minut|se[ckg][ou]nd(?!ar)", name, re.I) or named & {"min", "s"}
        says_hours = re.search(r"(?<![a-z])hh?:m|hour|stunde|heure|hora", name, re.I) or "h" in named
        in_minutes = bool(says_minutes and not says_hours)
        hours[is_clock] /= _clock_divisors(table.only(is_clock), column, unit, in_minutes)
    if not len(rest):
        return hours, hours * math.nan

    numbers = rest.numbers(column, allow_missing=True).reindex(hours.index) if unit or stated else None
    if numbers is None:
        rest.refuse([hours.notna().any()] * len(rest), column, "Write it as 2 h 15 min, or set `unit`.")
        raise InputError(
            f"{table.path}: {quoted(name)} does not state its unit. Set `unit` to s, min, h or d."
        )
    if unit and stated and stated != unit:
        table.notes.append(
            WarningNote(f"{table.path.name}: {name} is read in {unit}, though the file says {stated}.")
        )
    return hours.fillna(numbers * _HOURS_IN[unit or str(stated)]), numbers


def _clock_divisors(table: Table, column: str, unit: str | None, in_minutes: bool) -> pd.Series:
    """60 where 45:30 is minutes and seconds, and 1 where it is hours and minutes."""
    text = table.text(column)
    short = text.str.count(":") == 1
    if unit in ("s", "d") or (in_minutes and not unit):
        cause = f"`unit` is {unit}" if unit else "The column's name speaks of minutes or seconds"
        table.refuse(short, column, f"{cause}, and that could be h:mm or mm:ss. Set `unit` to h or min.")
    place = f"{table.path.name}: {quoted(table.name(column))}"
    if short.any() and not short.all() and not unit:
        warning = f"{place} has both h:mm:ss and {text[short].iloc[0]}, which was read as h:mm."
        table.notes.append(WarningNote(f"{warning} If it is mm:ss, set `unit` to min."))
    elif (unit == "min" or in_minutes) and unit != "h" and (~short & text.str.endswith(":00")).all():
        warning = (
            f"{place} is in minutes, but {text.iloc[0]} was read as h:mm:ss, as a spreadsheet takes mm:ss."
        )
        table.notes.append(
            WarningNote(f"{warning} If it is mm:ss, write minutes as numbers; if not, set `unit` to h.")
        )
    return 1 + 59 * (short & (unit == "min"))


def _hours_in(cell: str) -> float:
    """The hours in 26:00, 1 days 02:00:00, a workbook's 1900-01-01 02:00:00, 1d 2h or P1DT2H; or NaN."""
    if match := re.fullmatch(r"(?:(-?\d+) ?d(?:ays?)?,?|1900-01-(\d\d))(?: \+?(\d+:.+))?", cell):
        return 24 * int(match[1] or match[2]) + clock_hours(match[3] or "0:00")
    words = re.sub(r"^p(\d+d)?(?:t|$)", r"\1", re.sub(r"(?<=\dh)(\d\d)$", r"\1m", cell.lower()))
    if not words or _AMOUNT.sub("", words):
        return clock_hours(cell)
    return sum(
        float(amount.replace(",", ".")) * _HOURS_IN.get(_UNIT_WORDS.get(word, word + "in"), math.nan)
        for amount, word in _AMOUNT.findall(words)
    )
