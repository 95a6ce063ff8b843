"""Columns of dates and times of day."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field

from gridtail.readers.tables.dates import (
    DAY_S,
    Parts,
    in_iso,
    is_date,
    lacks_year,
    plain_date,
    split_stamp,
    to_days,
)
from gridtail.readers.tables.numbers import is_missing, to_number
from gridtail.readers.tables.table import Table, TableOptions
from gridtail.readers.tables.where import OneOrMore, Wanted, as_list
from gridtail.readers.tables.zones import Zone, offsets_of_letters
from gridtail.readers.text import WarningNote, quoted

_YEAR_LAST = re.compile(r"(\d\d?) (\d\d?) (\d{4}|\d\d)")
# Databases' first and last dates, which they give to what has not happened.
_NO_YEARS = "(9999|2999|1899|1753|0001|0000)"
_NEVER = re.compile(rf"{_NO_YEARS}\D.+|.+\D{_NO_YEARS}|(0?0\D0?1|0?1\D0?0)\D1900|99991231|00000000")
_HALF = r"(?i:[ap]\.?m\.?)"
_FIRST_DAYS = ("1900-01-01", "1/1/1900", "01/01/1900", "01.01.1900", "1904-01-02")


def _known_format(date_format: str) -> str:
    try:
        example = datetime.datetime(2000, 11, 23, tzinfo=datetime.UTC)
        read = datetime.datetime.strptime(example.strftime(date_format), date_format)
    except (ValueError, re.error):
        read = datetime.datetime.min
    if (read.month, read.day) != (example.month, example.day):
        raise ValueError(
            f"{date_format!r} gives no month and day; use strptime's codes, as in '%d.%m.%Y %H.%M'"
        )
    return date_format


# A stamp, or a date and a time of day; then perhaps a column of AM and PM, or of a zone's letters.
StampColumns = Annotated[OneOrMore, Field(max_length=3)]


class DatedOptions(TableOptions):
    """The options of any table whose rows have dates."""

    day_first: bool | None = None
    date_format: Annotated[str, AfterValidator(_known_format)] | None = None
    time_zone: Zone | None = None
    local_time_zone: Zone | None = None
    where: dict[str, Wanted] = Field(default_factory=dict)
    missing: Annotated[tuple[float, ...], BeforeValidator(as_list)] | None = None


@dataclass(frozen=True, eq=False)
class Stamps:
    clock: pd.Series  # NaT where there is none
    offset: pd.Series  # how far the clock is ahead of UTC; NaT where that is unknown
    date: pd.Series  # as written, so that of the day before at 24:00
    has_year: bool = True
    is_span: bool = False  # each is known to be its interval's start, as in `start - end`

    @property
    def instants(self) -> pd.Series:
        """Times whose differences are elapsed time."""
        return self.clock - self.offset.fillna(pd.Timedelta(0))

    @property
    def time_of_day(self) -> pd.Series:
        return self.clock - self.date


def kind_of_column(table: Table, column: str, date_format: str | None = None) -> str | None:
    """Whether most of a column's first cells are a "stamp", a "date" alone or a "clock" time alone."""
    first = table.cells[table.name(column)].iloc[:200].unique()[:30]
    parts = [_split(cell, date_format) for cell in first if not is_missing(cell)]
    dated = [part for part in parts if is_date(part.date + " 2000" * lacks_year(part.date))]
    if 2 * len(dated) > len(parts):
        return "stamp" if any(part.seconds > 0 for part in dated) else "date"
    return "clock" if 2 * sum(not part.date for part in parts) > len(parts) else None


def _split(cell: Any, date_format: str | None) -> Parts:
    return split_stamp(in_iso(str(cell), date_format) if date_format else cell)


def read_stamps(table: Table, groups: Sequence[Sequence[str]], options: DatedOptions) -> list[Stamps]:
    """Stamps for each group of columns. One order of day and month holds for them all."""
    columns, dates, times = [], [], []
    for group in groups:
        names, cells = _with_suffix(table, [table.name(column) for column in group])
        columns.append(names)
        times.append(_parts(cells, options.date_format if len(names) == 1 else None))
        dates.append(times[-1] if len(names) == 1 else _parts(table.saved(names[0]), options.date_format))
    day_first = options.day_first
    if day_first is None:
        written = {names[0]: date["date"] for names, date in zip(columns, dates, strict=True)}
        day_first = _is_day_first(table, written)
        _check_year_is_last(table, written, day_first)
    return [_stamps(table, *group, day_first, options) for group in zip(columns, dates, times, strict=True)]


def _with_suffix(table: Table, names: list[str]) -> tuple[list[str], pd.Series]:
    """The columns of the date and the time, and the time's cells with any AM, PM or zone from another."""
    if len(names) == 3 or (len(names) == 2 and _holds(table.saved(names[1]), f"{_HALF}|[A-Z]{{2,4}}")):
        names, suffix = names[:-1], table.text(names[-1])
    elif (suffix := _halves_beside(table, names[-1])) is None:
        return names, table.saved(names[-1])
    time = table.text(names[-1])
    fix = "Other rows have AM, PM or a zone beside it. Add that."
    table.refuse((suffix == "") & ~time.map(is_missing).astype(bool), names[-1], fix)
    return names, time + " " + suffix


def _holds(cells: pd.Series, pattern: str) -> bool:
    words = [cell for cell in cells.iloc[:200].unique() if cell not in ("", "NA")]
    return bool(words) and all(re.fullmatch(pattern, str(word)) for word in words)


def has_halves(table: Table) -> bool:
    return any(_holds(cells, _HALF) for _, cells in table.cells.items())


def _halves_beside(table: Table, time: str) -> Any:
    """The cells of AM and PM that follow times on a 12-hour clock, or None."""
    halves = {place: cells for place, (_, cells) in enumerate(table.cells.items()) if _holds(cells, _HALF)}
    if not halves or any(
        split_stamp(cell).seconds >= 13 * 3600 or re.search(rf"[\d ]{_HALF}", cell)
        for cell in table.text(time).unique()
    ):
        return None
    place, after = f"{table.path.name}: {quoted(time)}", table.cells.columns.tolist().index(time) + 1
    if after in halves:
        table.notes.append(
            f"{place} was read with AM or PM from the next column, {quoted(halves[after].name)}."
        )
        return halves[after].astype(str)
    warning = f"{place} is never past 12:59, and {quoted(halves[min(halves)].name)} has AM or PM."
    table.notes.append(
        WarningNote(f"{warning} If the two belong together, name that column after the time's.")
    )
    return None


def _parts(cells: pd.Series, date_format: str | None) -> pd.DataFrame:
    codes, distinct = pd.factorize(cells.to_numpy())
    parts = pd.DataFrame([_split(cell, date_format) for cell in distinct], columns=list(Parts._fields))
    parts["missing"] = np.array([is_missing(cell) for cell in distinct], dtype=bool)
    parts["missing"] |= parts["date"].isin(list(filter(_NEVER.fullmatch, parts["date"].unique())))
    # In 10:00-10:15 what looks like an offset from UTC is the interval's end: it moves with the time.
    length_s = (-parts["offset_s"] - parts["seconds"]) % DAY_S
    if parts["offset_s"].nunique() > 2 and length_s.value_counts(normalize=True).iloc[0] > 0.75:
        parts = parts.assign(offset_s=np.nan, is_span=True)
    parts["no_year"] = parts["date"].isin(list(filter(lacks_year, parts["date"].unique())))
    parts.loc[parts["no_year"], "date"] += " 2000"
    return parts.iloc[codes].set_axis(cells.index)


def _is_day_first(table: Table, dates: dict[str, pd.Series]) -> bool:
    pairs = {
        text: (int(match[1]), int(match[2]))
        for column in dates.values()
        for text in column.unique()
        if (match := _YEAR_LAST.fullmatch(plain_date(text)))
    }
    for one, other in pairs.values():
        if max(one, other) > 12:
            return one > 12
    unsure = [text for text, (one, other) in pairs.items() if one != other and one and other]
    for column, texts in dates.items():
        fix = "Day and month could be either way round: set `day_first` to true or false."
        table.refuse(texts.isin(unsure), column, fix)
    return True


def _check_year_is_last(table: Table, dates: dict[str, pd.Series], day_first: bool) -> None:
    """24/01/15 may begin with its year. It is refused if the dates would then lie closer together."""
    turned = {
        text: match.expand(r"\3/\2/\1")
        for column in dates.values()
        for text in column.unique()
        if (match := _YEAR_LAST.fullmatch(plain_date(text))) and len(match[3]) == 2
    }
    if not turned:
        return
    last = to_days(turned, day_first)[list(turned)].to_numpy()
    first = to_days(turned.values(), day_first=True)[list(turned.values())].to_numpy()
    if (first == last).all() or np.isnat(first).any():
        return
    fix = (
        "If the year comes first, write it with four digits or give `date_format`; "
        "if last, set `day_first` to true or false."
    )
    for column, written in dates.items():
        table.refuse(written.isin(turned) & (np.ptp(first) < np.ptp(last)), column, fix)
    order, example = "day, month, year" if day_first else "month, day, year", quoted(next(iter(turned)))
    table.notes.append(f"{table.path.name}: dates such as {example} were read as {order}. {fix}")


def _seconds_in_numbers(table: Table, column: str, cells: pd.Series) -> pd.Series:
    """Times of day with no colon: all like 0930, all fractions of a day, or all whole hours. Else NaN."""
    number = cells.map(lambda cell: to_number(cell.replace(",", "."), ".")).astype(float)
    if cells.str.fullmatch(r"\d{3,4}").any():
        form, fits = "hhmm", (number % 1 == 0) & (number % 100 < 60)
        seconds = number // 100 * 3600 + number % 100 * 60
    elif number.max() <= 1 and (number % 1 > 0).any():
        form, fits, seconds = "fractions of a day", number.notna(), (number * DAY_S).round()
    else:
        form, fits, seconds = "hours from midnight", number % 1 == 0, number * 3600
    table.notes.append(f"{table.path.name}: the numbers in {quoted(table.name(column))} were read as {form}.")
    return seconds.where(fits & seconds.between(0, DAY_S))


def _stamps(
    table: Table,
    names: list[str],
    date: pd.DataFrame,
    time: pd.DataFrame,
    day_first: bool,
    options: DatedOptions,
) -> Stamps:
    days = to_days(date["date"].unique(), day_first).reindex(date["date"]).set_axis(date.index)
    fix = "Write dates in one way throughout, such as 2024-01-31 14:30, or give their `date_format`."
    if options.date_format:
        fix = f"It is no date of the `date_format` {options.date_format!r}. Correct either."
    has_year = not date["no_year"].any() or (~date["no_year"] & days.notna()).any()
    table.refuse((days.isna() | (date["no_year"] & has_year)) & ~date["missing"], names[0], fix)
    days = days if has_year else in_a_common_year(days)

    seconds = time["seconds"].astype(float)
    if len(names) == 1:
        seconds = seconds.fillna(0)
    else:
        if (time["date"] == "").any():  # a spreadsheet holds 24:00 as the midnight of its first day
            seconds += DAY_S * time["date"].isin(_FIRST_DAYS)
        if (bare := seconds.isna() & ~time["missing"]).any():
            seconds = seconds.fillna(_seconds_in_numbers(table, names[1], table.text(names[1])[bare]))
        unread = seconds.isna() | time["date"].isin([text for text in time["date"].unique() if ":" in text])
        table.refuse(unread & ~time["missing"], names[1], "Give a time of day, such as 14:30.")
    clock = days + pd.to_timedelta(seconds, unit="s").dt.as_unit("us")

    offset_s = time["offset_s"].astype(float)
    if (letters := time["letters"].where(offset_s.isna(), "")).ne("").any():
        offset_s = offset_s.fillna(offsets_of_letters(table, names[-1], clock, letters, options.time_zone))
    table.refuse(offset_s.abs() > 15 * 3600, names[-1], "No zone is that far from UTC. Correct the offset.")
    offset = pd.to_timedelta(offset_s, unit="s").dt.as_unit("us")
    if offset.notna().any():
        table.refuse(clock.notna() & offset.isna(), names[-1], "Other rows have an offset from UTC. Add it.")
    return Stamps(clock, offset, days, bool(has_year), bool(time["is_span"].any()))


def in_a_common_year(days: pd.Series) -> pd.Series:
    """The same months and days in 2001, or in 2000 if 29 February is among them."""
    parts = pd.DataFrame({"month": days.dt.month, "day": days.dt.day}).dropna()
    parts["year"] = 2000 if ((parts["month"] == 2) & (parts["day"] == 29)).any() else 2001
    return pd.to_datetime(parts).dt.as_unit("us").reindex(days.index)


def in_zone(stamps: Stamps, options: DatedOptions, *, summer: Any = True, skipped: Any = "NaT") -> pd.Series:
    """The stamps in the local time zone, or else in their own; as written if no zone is known.

    Where clocks go back, `summer` says which stamps are the hour's first pass. Where they go forward,
    `skipped` is what becomes of a stamp in the hour that never was.
    """
    zone = options.local_time_zone or options.time_zone
    if stamps.offset.notna().any():
        offsets = stamps.offset.dropna().unique()
        own = datetime.timezone(offsets[0]) if len(offsets) == 1 else datetime.UTC
        return stamps.instants.dt.tz_localize("UTC").dt.tz_convert(zone or own)
    if options.time_zone is None:
        return stamps.clock
    summer = np.broadcast_to(summer, len(stamps.clock))
    return stamps.clock.dt.tz_localize(options.time_zone, summer, skipped).dt.tz_convert(zone)


def check_zones(table: Table, column: str, stamps: Stamps, options: DatedOptions) -> None:
    if options.local_time_zone and not options.time_zone:
        fix = "To move it to `local_time_zone`, give the zone that it is written in as `time_zone`."
        table.refuse(stamps.clock.notna() & stamps.offset.isna(), column, fix)
