"""Finds the columns that tell a series' time, and reads them."""

import re
from collections import Counter
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.readers.tables.numbers import clock_hours
from gridtail.readers.tables.stamps import (
    DatedOptions,
    Stamps,
    has_halves,
    in_a_common_year,
    kind_of_column,
    read_stamps,
)
from gridtail.readers.tables.table import Table
from gridtail.readers.text import WarningNote, listed, loosely, quoted

Year = Literal["given", "typical", "none"]

_TIME_WORDS = re.compile(r"dat|time|zeit|stamp|start|fecha|hora|heure|utc", re.I)
_START_WORDS = re.compile(r"start|begin|from|\bvon\b|début|inicio", re.I)
_FILING_WORDS = re.compile(r"export|revis|updat|creat|modif|publi|insert|upload|download", re.I)
_PART_NAMES = {
    "month": ("month", "mo"),
    "day": ("day", "dy"),
    "hour": ("hour", "hour ending", "he", "hr", "period", "settlement period"),
}


class Times(NamedTuple):
    stamps: Stamps
    column: str  # the one to name in a message
    heading: str  # the names of all that tell the time
    numbered: bool = False  # hours or periods count from 1 each day
    year: Year = "given"


def find_time_columns(table: Table, values: str, date_format: str | None = None) -> tuple[str, ...]:
    """A column of stamps; or of dates, with one of times of day or of hours; or nothing."""
    kinds: dict[str | None, list[str]] = {"stamp": [], "date": [], "clock": []}
    for name in _single_names(table):
        # Any large number could be a spreadsheet's date, so numbers count only under a fitting name.
        if name != values and (_TIME_WORDS.search(name) or not table.is_numeric(name)):
            kinds.setdefault(kind_of_column(table, name, date_format), []).append(name)
    month, day, hour = (_column_of(part, table) for part in _PART_NAMES)
    days = kinds["date"] or ([month, day] if month and day else [])
    times = kinds["clock"] or ([hour] if hour else [])
    # Beside a date and a time of day, stamps that repeat or are so named tell when the rows were filed.
    rivals = _distinct(table, days + times) if days and times else 0
    counts = {name: _distinct(table, [name]) for name in kinds["stamp"]}
    stamps = [name for name in counts if counts[name] > rivals or not _FILING_WORDS.search(name)]
    if any(2 * counts[name] >= rivals for name in stamps):
        return (_the_start(table, stamps),)
    if not kinds["date"]:
        return ()
    date = _the_start(table, kinds["date"])
    return (date, _the_start(table, times)) if times else (date,)


def _single_names(table: Table) -> list[str]:
    return [name for name, count in Counter(table.names).items() if count == 1]


def _distinct(table: Table, names: list[str]) -> int:
    return int((~table.cells[names].duplicated()).sum())


def _the_start(table: Table, names: list[str]) -> str:
    """Of several columns of times, the one that tells the rows apart, or else is named as their start."""
    counts = {name: _distinct(table, [name]) for name in names}
    names = [name for name in names if 2 * counts[name] > max(counts.values())]
    starts = names if len(names) == 1 else [name for name in names if _START_WORDS.search(name)]
    if len(starts) != 1:
        raise InputError(f"{table.path}: the columns {listed(names)} all hold times. Name one with `time`.")
    return starts[0]


def _column_of(part: str, table: Table) -> str | None:
    names = {loosely(name): name for name in _single_names(table)}
    return next((names[loosely(name)] for name in _PART_NAMES[part] if loosely(name) in names), None)


def read_times(table: Table, columns: tuple[str, ...], options: DatedOptions, keep_years: bool) -> Times:
    """With no `columns`, the times come from Year, Month, Day and Hour or Period, or from the rows' order."""
    month, day, hour = (_column_of(part, table) for part in _PART_NAMES)
    if len(columns) == 1 and _is_hour_of_the_year(table, columns[0]):
        times = _hours_of_a_year(table, columns[0])
    elif len(columns) == 2 and _counts_hours(table, columns[1]):
        dates = read_stamps(table, [columns[:1]], options)[0]
        times = _days_with_hours(table, dates.clock.dt.normalize(), columns[1], dates.has_year)
    elif columns:
        times = Times(read_stamps(table, [columns], options)[0], columns[0], " ".join(columns))
    elif month and day and (hour := hour or _clock_column(table)):
        times = _days_with_hours(table, _days_from_parts(table, month, day), hour, "year" in table)
    else:
        counters = (name for name in _single_names(table) if _is_hour_of_the_year(table, name))
        times = _hours_of_a_year(table, next(counters, None))

    stamps = times.stamps
    year: Year = "given" if stamps.has_year else "none"
    if stamps.has_year and not keep_years and _is_typical_year(stamps.date):
        date, year = in_a_common_year(stamps.date), "typical"
        stamps = replace(stamps, clock=date + stamps.time_of_day, date=date, has_year=False)
        table.notes.append(f"{table.path.name} has each month once, from unlike years: it is a typical year.")
    if not stamps.has_year:
        table.notes.append(f"{table.path.name} gives no year, so it is dated {stamps.date.min().year}.")
    return times._replace(stamps=stamps, year=year)


def _clock_column(table: Table) -> str | None:
    clocks = [name for name in _single_names(table) if kind_of_column(table, name) == "clock"]
    return _the_start(table, clocks) if clocks else None


def _is_typical_year(dates: pd.Series) -> bool:
    days = dates.dropna().drop_duplicates()
    # A month's last interval may end on the first of the next.
    months = (12 * days.dt.year + days.dt.month - 1)[days.dt.day > 1].unique()
    of_year = months % 12
    return (
        len(months) > 1 and len(set(of_year)) == len(months) == np.ptp(of_year) + 1 and np.ptp(months) >= 12
    )


def _times(days: pd.Series, hours: pd.Series, has_year: bool) -> Stamps:
    clock = (days + pd.to_timedelta((3600 * hours).round(), unit="s")).dt.as_unit("us")
    # By way of nanoseconds: asked for NaT in microseconds, pandas 3.0 gives 292 years.
    no_offset = pd.Series(pd.NaT, clock.index, dtype="timedelta64[ns]").dt.as_unit("us")
    return Stamps(clock, no_offset, days, has_year)


def _days_with_hours(table: Table, days: pd.Series, column: str, has_year: bool) -> Times:
    hours, numbered = _hours_of_the_day(table, column, days)
    return Times(_times(days, hours, has_year), column, column, numbered)


def _is_hour_of_the_year(table: Table, column: str) -> bool:
    """Counts hours on past a day, from 0 or from the end of the first interval."""
    if not (re.match("hour|hr|h$", loosely(column)) and table.is_numeric(column)):
        return False
    hours = np.unique(table.numbers(column, allow_missing=True))
    return 25 < hours[-1] <= 8784 and len(hours) == len(table) > 1 and hours[0] in (0, hours[1] / 2)


def _may_hold_dates(table: Table, column: str) -> bool:
    """Perhaps in a form that is not known. Then the rows' order must not stand in for them."""
    if not table.is_numeric(column):
        return table.cells[column].nunique() > 1 and table.cells[column].astype(str).str.contains(r"\d").any()
    if _TIME_WORDS.search(column):  # a count of steps or seconds starts low
        return bool(table.text(column).str.match(r"\d{5}").all())
    return loosely(column) in ("year", "month", "day") and table.cells[column].iloc[0] != "1"


def _hours_of_a_year(table: Table, counter: str | None) -> Times:
    """Times from 1 January: by a column that counts the hours, or because the rows make exactly a year."""
    unread = [name for name in _single_names(table) if _may_hold_dates(table, name)]
    steps_h = [hours / len(table) for hours in (8760, 8784) if len(table) / hours in (1, 2, 4, 6, 12, 60)]
    if counter:
        hours = table.numbers(counter) - table.numbers(counter).min()
    elif steps_h and not unread:
        hours = pd.Series(steps_h[0] * np.arange(len(table)), table.cells.index)
        warning = f"{table.path.name} has no dates, but its {len(table):,} rows make a year"
        table.notes.append(WarningNote(f"{warning}, so they were taken to run in order from 1 January."))
    else:
        example = f" If {quoted(unread[0])} holds them, give its `date_format`." if unread else ""
        raise InputError(
            f"{table.path}: no column of dates was found among {listed(table.names)}. "
            f"Name it with `time`, and write dates such as 2024-01-31 14:30.{example}"
        )
    days = pd.Timestamp(2000 if hours.max() >= 8760 else 2001, 1, 1) + pd.to_timedelta(hours // 24, unit="D")
    stamps = replace(_times(days, hours % 24, has_year=False), is_span=True)
    return Times(stamps, counter or table.names[0], counter or "")


def _counts_hours(table: Table, column: str) -> bool:
    """Hours or periods, unlike times of day written as 14:30, as 1430 or as fractions of a day."""
    if not table.is_numeric(column):
        return False
    most = table.numbers(column, allow_missing=True).max()
    return "period" in loosely(column) or (1 < most < 100 and not (most == 12 and has_halves(table)))


def _days_from_parts(table: Table, month: str, day: str) -> pd.Series:
    columns = {"month": month, "day": day, **({"year": "year"} if "year" in table else {})}
    parts = pd.DataFrame(
        {"year": 2000} | {part: table.numbers(name, allow_missing=True) for part, name in columns.items()}
    )
    for part, (least, most) in {"year": (1900, 2200), "month": (1, 12), "day": (1, 31)}.items():
        table.refuse(
            ~parts[part].isin(range(least, most + 1)), columns.get(part, ""), f"Give {least} to {most}."
        )
    days = pd.to_datetime(parts, errors="coerce")
    table.refuse(days.isna(), day, "That month has no such day. Correct the date.")
    return days if "year" in table else in_a_common_year(days)


def _hours_of_the_day(table: Table, column: str, days: pd.Series) -> tuple[pd.Series, bool]:
    """Hours since midnight, and whether the column counts from 1."""
    if kind_of_column(table, column) == "clock":
        hours = table.text(column).map(clock_hours).astype(float)
        table.refuse(~hours.between(0, 24), column, "Give a time of day, such as 14:30.")
        return hours, False
    count = table.numbers(column)
    is_period = "period" in loosely(column)
    numbered = count.min() >= 1 and (
        is_period or count.max() >= 24 or loosely(column) in ("he", "hourending")
    )
    hours = count - numbered
    if is_period:
        in_a_day = hours.groupby(days).max().median() + 1
        hours *= 24 / min((n for n in (24, 48, 96, 144, 288) if n * 25 / 24 >= in_a_day), default=np.inf)
        table.refuse(count > 300, column, "Number the periods of each day from 1.")
    if "minute" in table:
        minutes = table.numbers("minute")
        if numbered and minutes.max() == 60:  # like the hours, they mark each interval's end
            minutes -= minutes.min()
        hours += minutes / 60
    table.refuse((hours < 0) | (hours >= 25), column, "Give the hour of the day: 0 to 23, or 1 to 24.")
    return hours, bool(numbered)
