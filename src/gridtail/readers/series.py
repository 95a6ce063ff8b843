"""Time series at a regular step: load, solar, wind and prices."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridtail.errors import InputError
from gridtail.readers import value_warnings
from gridtail.readers.row_spans import HOUR, Mark, read_intervals
from gridtail.readers.tables.day_rows import time_headings, with_a_row_for_each_time
from gridtail.readers.tables.stamps import DatedOptions, StampColumns, check_zones, kind_of_column
from gridtail.readers.tables.table import Table, read_table, without_headings
from gridtail.readers.tables.time_columns import Year, find_time_columns, read_times
from gridtail.readers.tables.where import rows_where
from gridtail.readers.text import listed, quoted, warn_of
from gridtail.readers.yaml_file import validate
from gridtail.wording import counted


class SeriesOptions(DatedOptions):
    column: str
    time: StampColumns | None = None
    stamps: Mark | None = None
    energy: bool = False
    cumulative: bool = False
    scale: float = 1.0


@dataclass(frozen=True, eq=False)
class Record:
    """A series in time order, and what it takes to cut it into local days."""

    name: str
    rows: pd.DataFrame  # `value`, `start`, `length` and local `clock`, indexed by their rows in the file
    year: Year
    is_in_utc: bool
    notes: list[str]


def read_series(path: str | Path, column: str, **options: Any) -> pd.Series:
    """Read one column of a CSV or xlsx file as a series in time order.

    Values and stamps are as written unless an option changes them. A missing value is NaN and is never
    filled. Gaps and repeats are told in a warning, and in ``.attrs["notes"]``.

    Parameters
    ----------
    path, column
        The file, and the column of values.
    time : str or [str, str], optional
        The column of stamps, or those of the date and the time of day. Found by itself where it is plain.
    stamps : {"start", "middle", "end"}, optional
        The part of its interval that a stamp marks. Stamps are moved back to the start. By default they
        are starts, unless the days run to 24:00.
    energy : bool
        The values are energy per interval, to be divided by the interval's hours.
    cumulative : bool
        The values are a running total of energy, whose rise in each interval is divided by its hours.
    missing : float or list of float, optional
        Values that stand for no reading, such as -9999.
    scale : float
        A factor for every value.
    time_zone, local_time_zone : str, optional
        The zone that the stamps are written in, and the zone to move them to.
    where : dict, optional
        Keep the rows in which each of these columns has this value, or one of these values.
        ``{"not": values}`` leaves values out, and ``{"min": 1, "max": 9}`` sets inclusive bounds.
    day_first, date_format, decimal, encoding, sheet : optional
        Settle a file that could be read in two ways.

    Examples
    --------
    >>> read_series("load.csv", "demand (MW)", stamps="end", time_zone="UTC")  # doctest: +SKIP
    """
    record = load_series(Path(path), validate({"column": column, **options}, SeriesOptions, path))
    index = pd.DatetimeIndex(record.rows["start"], name="time")
    values = pd.Series(record.rows["value"].to_numpy(), index, name=record.name)
    values.attrs["notes"] = list(map(str, record.notes))
    warn_of(record.notes)
    return values


def load_series(path: Path, options: SeriesOptions, *, keep_years: bool = False) -> Record:
    """With `keep_years`, months from unlike years are not taken for a typical year."""
    others = [*(options.time or ()), *options.where]
    try:
        table = read_table(path, [options.column, *others], options)
    except InputError as error:  # a table with a column for each time of day has none of that name
        try:
            table = read_table(path, others, options)
        except InputError:
            raise error from None
        if not time_headings(table)[1]:
            raise
    table, options = _as_one_column(rows_where(without_headings(table), options.where), options)
    return series_in(table, options, keep_years=keep_years)


def _as_one_column(table: Table, options: SeriesOptions) -> tuple[Table, SeriesOptions]:
    """A table with a row for each day, laid out with a row for each time. Any other table as it is."""
    kind, headings = time_headings(table)
    names = table.cells.columns[list(headings)]
    if not headings or (options.column in table and table.name(options.column) not in names):
        return table, options
    rest = replace(table, cells=table.cells.drop(columns=names))
    date = options.time or find_time_columns(rest, "", options.date_format)
    # Columns numbered 1 to 24 are meters or buses, not hours, unless each row is a day.
    if len(date) == 1 and kind_of_column(rest, date[0], options.date_format) == "date":
        options = options.model_copy(update={"time": (*date, kind)})
    elif date or "day" not in rest or any(name in rest for name in ("hour", "period")):
        return table, options
    return with_a_row_for_each_time(table, options.column), options


def series_in(table: Table, options: SeriesOptions, *, keep_years: bool = False) -> Record:
    name = table.name(options.column)
    if not len(table):
        raise InputError(f"{table.path}: it has a header but no rows. Add a row for each time.")
    if not table.cells.columns[0]:  # pandas writes its index of times with no name
        table = replace(
            table, cells=table.cells.set_axis(["the first column", *table.cells.columns[1:]], axis=1)
        )
    values = table.numbers(name, allow_missing=True)
    values = values.mask(values.isin(options.missing or ()))
    if values.count() < 2:
        raise InputError(f"{table.path}: {quoted(name)} has fewer than two numbers. Choose another `column`.")
    time_columns = options.time or find_time_columns(table, name, options.date_format)
    times = read_times(table, time_columns, options, keep_years)
    table.refuse(times.stamps.clock.isna() & values.notna(), times.column, "Give the value's date and time.")
    check_zones(table, times.column, times.stamps, options)
    is_energy = options.energy or options.cumulative
    rows, at_end = read_intervals(table, times, values.notna(), options.stamps, is_energy, options)

    place, notes = f"{table.path.name}, {name}", list(table.notes)
    rows = _without_repeats(table, times.column, rows.assign(value=values), notes)
    rows = rows.sort_values("start", kind="stable")
    notes += value_warnings.placeholders(place, rows["value"])
    if options.cumulative:
        rows = _rises(place, rows, at_end, notes)
    else:
        notes += value_warnings.running_total(place, rows["value"], rows["length"].sum())
        notes += value_warnings.energy_of_gaps(place, rows, at_end) if options.energy else []
    notes += _gaps(place, rows)
    rows["value"] *= options.scale * (HOUR / rows["length"] if is_energy else 1)

    zone = rows["start"].dt.tz or ("UTC" if re.search("(UTC|GMT)(?! ?[-+])", times.heading, re.I) else None)
    is_in_utc = str(zone) == "UTC" and (rows["clock"] == rows["start"].dt.tz_localize(None)).all()
    return Record(name, rows, times.year, bool(is_in_utc), notes)


def _rises(place: str, rows: pd.DataFrame, at_end: bool, notes: list[str]) -> pd.DataFrame:
    """A register's rise over each interval: unknown across a gap, and where it starts again."""
    follows = rows["start"].diff() == rows["length"].shift()
    rise = rows["value"].diff().where(follows)
    if (falls := rise < 0).any():
        notes.append(
            f"{place}: the total falls {counted(falls.sum(), 'time')} (first in row {int(falls.idxmax())}). "
            "An interval in which it falls has no value."
        )
    rise = rise.mask(falls)
    return rows.assign(value=rise).iloc[1:] if at_end else rows.assign(value=rise.shift(-1)).iloc[:-1]


def _without_repeats(table: Table, column: str, rows: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """Keeps the hour that comes twice when clocks go back, drops copies of a row, and refuses the rest."""
    twice = _is_second_pass(rows["start"])
    shadowed = rows["value"].isna() & rows["start"].isin(rows["start"][rows["value"].notna()])
    shadowed &= ~rows["start"].isin(rows["start"][twice])
    copies = (rows.duplicated(["start", "value"]) & ~twice) | shadowed
    clashes = rows["start"][~copies].duplicated().reindex(rows.index, fill_value=False) & ~twice
    if clashes.any():
        pair = table.cells.loc[rows.index[rows["start"] == rows["start"][clashes].iloc[0]][:2]]
        labels = [
            f" {quoted(name)} tells them apart ({listed(cells)})."
            for name, cells in pair.items()
            if name and cells.nunique() > 1 and table.names.count(name) == 1
            if not table.is_numeric(name)
        ]
        fix = f"Row {int(pair.index[0])} has the same time and another value.{''.join(labels[:1])} "
        fix += _time_of_day_hint(table, column, rows) or "Choose rows with `where`."
        table.refuse(table.cells.index.isin(rows.index[clashes]), column, fix)
    if twice.any():
        notes.append(
            f"{table.path.name}: {counted(twice.sum(), 'stamp comes', 'stamps come')} twice as clocks go "
            "back; both are kept."
        )
    if copies.any():
        notes.append(
            f"{table.path.name}: {counted(copies.sum(), 'row repeats', 'rows repeat')} a time with no "
            "new value. Such a time counts once."
        )
    return rows[~copies]


def _time_of_day_hint(table: Table, column: str, rows: pd.DataFrame) -> str:
    """Where the stamps are bare dates, the fix names a column whose numbers come again each day."""
    if (rows["start"].dt.time != rows["start"].iloc[0].time()).any():
        return ""
    for name in table.names:
        if name != column and table.names.count(name) == 1 and table.is_numeric(name):
            cells = table.text(name)[rows.index]
            if 12 <= cells.nunique() <= cells.groupby(rows["start"]).nunique().max():
                return (
                    f"If {quoted(name)} is the time of day, set `time` to {[column, name]}. "
                    "If not, choose rows with `where`."
                )
    return ""


def _is_second_pass(starts: pd.Series) -> pd.Series:
    """Repeats that fit clocks going back: one night hour of a spring or autumn, in stamps with no zone."""
    repeats = starts[starts.duplicated()]
    if starts.dt.tz is not None or repeats.empty:
        return pd.Series(False, index=starts.index)
    season = repeats.groupby([repeats.dt.year, repeats.dt.month > 6])
    fits = (
        repeats.dt.month.isin([2, 3, 4, 9, 10, 11])
        & repeats.dt.hour.isin([23, 0, 1, 2, 3])
        & (season.transform("max") - season.transform("min") < HOUR)
        & ~repeats.duplicated()
    )
    return fits.reindex(starts.index, fill_value=False)


def _gaps(place: str, rows: pd.DataFrame) -> list[str]:
    absent = ((rows["start"].diff() / rows["length"].shift()).round() - 1).clip(lower=0)
    counts = [(rows["value"].isna().sum(), "row", "value"), (absent.sum(), "step", "row")]
    told = " and ".join(
        f"{counted(n, f'{one} has', f'{one}s have')} no {lack}" for n, one, lack in counts if n
    )
    return [f"{place}: {told}."] if told else []
