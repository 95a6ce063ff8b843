"""Dates and times of day as people write them, and time zones."""

import datetime
import math
import re
import zoneinfo
from collections.abc import Sequence
from typing import Annotated, Any, NamedTuple

import numpy as np
import pandas as pd
from dateutil import parser
from pydantic import AfterValidator, BeforeValidator, Field

from gridtail.readers.numbers import is_missing
from gridtail.readers.table import Table, TableOptions
from gridtail.readers.text import did_you_mean

_CLOCK = re.compile(
    r"(?:^|[\sT,:_]+?)(?P<hour>\d\d?)(?::(?P<minute>\d\d)(?::(?P<second>\d\d(?:\.\d+)?))?|(?= ?[ap]m))"
    r"\s*(?P<half>[ap])?(?(half)\.?m\.?)\s*(?P<utc>Z|UTC|GMT)?(?P<offset>[-+]\d\d(?::?\d\d)?)?$",
    re.I,
)
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.年] ?(\d\d?)[-/.月] ?(\d\d?)[.日]?|(\d\d)(\d\d))")
_YEAR_LAST = re.compile(r"(\d\d?)[-/.] ?(\d\d?)[-/.] ?(\d{4})|(\d\d?)[/.](\d\d?)[/.](\d\d)")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")  # a spreadsheet's count of days: 1927 to 2119
_UNIX = re.compile(r"(1[0-8]\d{8})(?:\d{3}|\.\d+)?")  # seconds or milliseconds: 2001 to 2030
_NO_COLONS = re.compile(r"((?:19|20)\d{6}[T:]?|\d{4}-\d\d-\d\dT)(\d\d)(\d\d)?(\d\d)?(Z?)")
_SERIAL_OF_1970 = 25569
_DAY_S = 86_400


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        mend = did_you_mean(name, zones) or " Give a name such as UTC or America/New_York."
        raise ValueError(f"{name!r} is not a time zone.{mend}") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]
OneOrMore = Annotated[
    tuple[str, ...],
    BeforeValidator(lambda given: given if isinstance(given, list | tuple) else [given]),
    Field(min_length=1),
]
StampColumns = Annotated[OneOrMore, Field(max_length=2)]  # a stamp, or a date and a time of day


class DatedOptions(TableOptions):
    """The options of any table whose rows have dates."""

    day_first: bool | None = None
    time_zone: Zone | None = None
    local_time_zone: Zone | None = None
    where: dict[str, OneOrMore] = Field(default_factory=dict)


class Stamps(NamedTuple):
    """Clock times, NaT where there is none, and how far each is ahead of UTC, NaT where that is unknown."""

    clock: pd.Series
    offset: pd.Series

    @property
    def instants(self) -> pd.Series:
        """Times whose differences are elapsed time."""
        return self.clock - self.offset.fillna(pd.Timedelta(0))


class _Parts(NamedTuple):
    date: str
    seconds: float  # since midnight; NaN where no time of day is written
    offset_s: float


def _split(cell: Any) -> _Parts:
    text = str(cell)
    if match := _CLOCK.search(text):
        hour, minute, second = (float(match[part] or 0) for part in ("hour", "minute", "second"))
        if match["half"] and hour <= 12:
            hour = hour % 12 + 12 * (match["half"].lower() == "p")
        seconds, offset_s = 3600 * hour + 60 * minute + round(second), 0 if match["utc"] else math.nan
        if written := match["offset"]:
            offset_s = int(written[0] + "60") * (60 * int(written[1:3]) + int(written[3:].lstrip(":") or 0))
        if minute < 60 and second <= 60 and seconds <= _DAY_S:
            return _Parts(text[: match.start()], seconds, offset_s)
    elif _SERIAL.fullmatch(text):
        days = float(text.replace(",", "."))
        return _Parts(str(int(days)), round(days % 1 * _DAY_S) if days % 1 else math.nan, math.nan)
    elif match := _UNIX.fullmatch(text):
        days, seconds = divmod(int(match[1]), _DAY_S)
        return _Parts(str(days + _SERIAL_OF_1970), seconds, 0)
    elif match := _NO_COLONS.fullmatch(text):
        date, *clock, zone = match.groups("00")
        return _split(f"{date.rstrip('T:')} {':'.join(clock)}{zone}")
    return _Parts(text, math.nan, math.nan)


def _day_number(text: str, day_first: bool) -> float:
    """Days since 1970, or NaN if `text` is no date."""
    if _SERIAL.fullmatch(text):
        return int(text) - _SERIAL_OF_1970
    try:
        if match := _YEAR_FIRST.fullmatch(text):
            date = datetime.date(*map(int, filter(None, match.groups())))
        elif match := _YEAR_LAST.fullmatch(text):
            one, other, year = map(int, filter(None, match.groups()))
            year += 0 if year >= 100 else 2000 if year < 69 else 1900
            date = datetime.date(year, other, one) if day_first else datetime.date(year, one, other)
        else:
            date = _date_in_words(text)
    except (ValueError, OverflowError):
        return math.nan
    return (date - datetime.date(1970, 1, 1)).days if 1900 <= date.year <= 2200 else math.nan


def _date_in_words(text: str) -> datetime.date:
    """Such as 31 Jan 2024. dateutil fills in what is absent, so two unlike defaults must agree."""
    if len(text) < 50 and re.search("[A-Za-z]{3}", text) and len(re.findall(r"\d+", text)) == 2:
        one, other = (
            parser.parse(text, default=datetime.datetime(2000 + 4 * n, n, n), ignoretz=True) for n in (1, 3)
        )
        if one == other:
            return one.date()
    raise ValueError(text)


def kind_of_column(table: Table, column: str) -> str | None:
    """Whether most of a column's first cells are a "stamp", a "date" alone or a "clock" time alone."""
    cells = [
        cell for cell in table.cells[table.name(column)].iloc[:200].unique()[:30] if not is_missing(cell)
    ]
    parts = [_split(cell) for cell in cells]
    dated = [
        part for part in parts if any(_day_number(part.date, first) > -math.inf for first in (True, False))
    ]
    if 2 * len(dated) > len(parts):
        return "stamp" if any(part.seconds > 0 for part in dated) else "date"
    return "clock" if 2 * sum(not part.date for part in parts) > len(parts) else None


def read_stamps(table: Table, groups: Sequence[Sequence[str]], day_first: bool | None) -> list[Stamps]:
    """Stamps for each group of columns. One order of day and month holds for them all."""
    parts = {column: _column_parts(table, column) for group in groups for column in group}
    if day_first is None:
        day_first = _is_day_first(table, {group[0]: parts[group[0]]["date"] for group in groups})
    return [_stamps(table, group, parts, day_first) for group in groups]


def _column_parts(table: Table, column: str) -> pd.DataFrame:
    codes, cells = pd.factorize(table.cells[table.name(column)].to_numpy())
    parts = pd.DataFrame([_split(cell) for cell in cells], columns=list(_Parts._fields))
    parts["missing"] = np.array([is_missing(cell) for cell in cells], dtype=bool)
    return parts.iloc[codes].set_axis(table.cells.index)


def _is_day_first(table: Table, dates: dict[str, pd.Series]) -> bool:
    pairs = {
        text: tuple(map(int, filter(None, match.groups())))[:2]
        for column in dates.values()
        for text in column.unique()
        if (match := _YEAR_LAST.fullmatch(text))
    }
    for one, other in pairs.values():
        if max(one, other) > 12:
            return one > 12
    unsure = [text for text, (one, other) in pairs.items() if one != other]
    for column, texts in dates.items():
        mend = "Day and month could be either way round: set `day_first` to true or false."
        table.refuse(texts.isin(unsure), column, mend)
    return True


def _stamps(table: Table, group: Sequence[str], parts: dict[str, pd.DataFrame], day_first: bool) -> Stamps:
    date, time = parts[group[0]], parts[group[-1]]
    days = date["date"].map({text: _day_number(text, day_first) for text in date["date"].unique()})
    mend = "Write dates in one way throughout, such as 2024-01-31 14:30, with any zone as +01:00."
    table.refuse(days.isna() & ~date["missing"], group[0], mend)
    seconds = time["seconds"]
    if len(group) == 1:
        seconds = seconds.fillna(0)
    else:
        table.refuse(seconds.isna() & ~time["missing"], group[1], "Give a time of day, such as 14:30.")
    clock = pd.to_datetime(days.astype(float) * _DAY_S + seconds, unit="s").dt.as_unit("us")
    offset = pd.to_timedelta(time["offset_s"].astype(float), unit="s").dt.as_unit("us")
    if offset.notna().any():
        table.refuse(clock.notna() & offset.isna(), group[-1], "Other rows have an offset from UTC. Add it.")
    return Stamps(clock, offset)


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
        mend = "To move it to `local_time_zone`, give the zone that it is written in as `time_zone`."
        table.refuse(stamps.clock.notna() & stamps.offset.isna(), column, mend)
