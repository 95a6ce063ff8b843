"""Outage logs: when each outage began, and how long it lasted."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from gridtail.errors import InputError
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.readers.tables.durations import Unit, read_durations
from gridtail.readers.tables.stamps import (
    DatedOptions,
    StampColumns,
    Stamps,
    check_zones,
    in_zone,
    kind_of_column,
    read_stamps,
)
from gridtail.readers.tables.table import Table, read_table, without_headings
from gridtail.readers.tables.where import OneOrMore, rows_where
from gridtail.readers.text import WarningNote, warn_of
from gridtail.readers.value_warnings import placeholders
from gridtail.readers.yaml_file import validate
from gridtail.wording import counted

# Where programs' clocks begin and end, which is what they show for a time that was never entered.
_BLANK_DATES = pd.to_datetime(
    [
        "1900-01-01",
        "1901-01-01",
        "1904-01-01",
        "1969-12-31",
        "1970-01-01",
        "1980-01-01",
        "2038-01-19",
        "2079-06-06",
    ]
)
LONGEST_PAUSE_DAYS = 7  # between the rows of one `event`
YesNoOrColumns = Annotated[bool | OneOrMore, Field(union_mode="left_to_right")]


class OutageOptions(DatedOptions):
    start: StampColumns
    duration: str | None = None
    end: StampColumns | None = None
    unit: Unit | None = None
    event: str | None = None
    drop_repeats: YesNoOrColumns = False

    @model_validator(mode="after")
    def _has_one_length(self) -> Self:
        if (self.duration is None) == (self.end is None):
            raise ValueError("name the column of either `duration` or `end`, and not both")
        return self


def read_outages(path: str | Path, start: str | list[str], **options: Any) -> pd.DataFrame:
    """Read an outage log from a CSV or xlsx file.

    A row with no start, no duration or a duration of 0 or less is skipped. Repeated rows are kept. Both
    are counted in a warning, and in ``.attrs["notes"]``.

    Parameters
    ----------
    path
        The file.
    start, end : str or list of str
        The column of stamps, or those of the date and the time of day; then any of AM and PM, or of zones.
    duration : str
        The column of durations, in place of `end`.
    unit : {"s", "min", "h", "d"}, optional
        That of `duration`. Needed unless the file states it.
    event : str, optional
        The column that names each row's outage. A study joins the rows that share a name; this does not.
    time_zone, local_time_zone : str, optional
        The zone that the stamps are written in, and the zone to move them to.
    where : dict, optional
        Keep the rows in which each of these columns has this value, or one of these values.
        ``{"not": values}`` leaves values out, and ``{"min": 1, "max": 9}`` sets inclusive bounds.
    drop_repeats : bool or list of str
        Keep only the first of the rows that are wholly the same, or the same in these columns.
    missing : float or list of float, optional
        Durations that stand for none, such as 9999.
    day_first, date_format, decimal, encoding, sheet : optional
        Settle a file that could be read in two ways.

    Returns
    -------
    DataFrame
        ``start`` (timestamps) and ``duration_h``, and any ``event``, in the file's order.

    Examples
    --------
    >>> read_outages("log.csv", start="start_time", duration="duration", unit="h")  # doctest: +SKIP
    """
    rows, _ = load_outages(path, validate({"start": start, **options}, OutageOptions, path))
    outages = rows.drop(columns="elapsed_s").reset_index(drop=True)
    outages.attrs["notes"] = list(map(str, rows.attrs["notes"]))
    warn_of(outages.attrs["notes"])
    return outages


def load_outages(
    path: str | Path,
    options: OutageOptions,
    needs_duration: bool = True,
    will_join: bool = False,
    amounts: Sequence[str] = (),
) -> tuple[pd.DataFrame, Table]:
    """`read_outages` for checked options and with no warning, and the table as it was before `where`.

    Rows keep their numbers in the file, and have `elapsed_s` since the first start, whatever the clocks did.
    Without `needs_duration` a start is enough. With `will_join`, repeated rows need no note. `amounts` are
    further columns that the caller reads, in which a row may have its own value though its times are merged.
    """
    keys = () if isinstance(options.drop_repeats, bool) else options.drop_repeats
    timing = [*options.start, *(options.end or [options.duration or ""])]
    columns = [*timing, *amounts, *options.where, *keys, *filter(None, [options.event])]
    whole = without_headings(read_table(path, columns, options))
    if not len(whole):
        raise InputError(f"{path}: it has a header but no rows. Add a row for each outage.")
    table = rows_where(whole, options.where)
    start, elapsed_s, duration_h = _starts_and_durations(table, options)

    same = table.cells.duplicated([table.name(key) for key in keys] or None)
    reasons = {
        "with no start": start.isna(),
        f"with no {'end' if options.end else 'duration'}": duration_h.isna() & needs_duration,
        "with a duration of 0 or less": (duration_h <= 0) & needs_duration,
        "merged with the row above": _continues_an_outage(table, [*timing, *amounts], start),
        "repeated": same & bool(options.drop_repeats),
    }
    usable, counts = _sift(reasons)
    if not usable.any():
        raise InputError(
            f"{path}: it has no usable outage ({', '.join(counts)}). "
            "Check the columns named as the start and as the duration or end."
        )

    outages = pd.DataFrame({"start": start, "duration_h": duration_h})[usable]
    name, notes = table.path.name, list(table.notes)
    if len(table) < len(whole):
        notes.append(f"{name}: `where` kept {len(table):,} of {len(whole):,} rows.")
    if counts:
        notes.append(f"{name}: skipped {(~usable).sum():,} of {len(table):,} rows: {', '.join(counts)}.")
    if (endless := usable & (duration_h > 24 * MAX_HORIZON_DAYS)).any():
        notes.append(
            WarningNote(
                f"{name}: {counted(endless.sum(), 'outage lasts', 'outages last')} over "
                f"{MAX_HORIZON_DAYS} days ({row_numbers(endless)}). Check the dates and the unit."
            )
        )
    if 2 * (start.isna() | duration_h.isna() | (duration_h < 0) | (~usable & (duration_h == 0))).sum() > len(
        table
    ):
        lack = "are skipped" if needs_duration else "lack a start or a duration"
        notes.append(
            WarningNote(f"{name}: most rows {lack}, so the rest may not be typical. Check the columns.")
        )
    alike = outages.assign(**{f"amount {n}": table.text(column) for n, column in enumerate(amounts)})
    if not will_join and (repeats := alike[alike["duration_h"] >= 0].duplicated().sum()):
        notes.append(
            f"{name}: {counted(repeats, 'row repeats', 'rows repeat')} an earlier start and duration, and "
            f"{counted((same & usable).sum(), 'repeats', 'repeat')} a whole row. Repeats are kept. "
            "To leave them out, set `drop_repeats` to "
            f"{list(dict.fromkeys([*timing, *amounts]))}, or to true for whole rows only."
        )
    if str(start.dt.tz) == "UTC" and not options.local_time_zone:
        notes.append(
            WarningNote(f"{name}: its hours are UTC's; `local_time_zone` moves them to the feeder's clock.")
        )
    if (outages["start"].dt.time == pd.Timestamp(0).time()).all():
        notes.append(
            WarningNote(
                f"{name}: every outage starts at 00:00. If times have a column, name both in `start`."
            )
        )
    outages["elapsed_s"] = elapsed_s
    if options.event:
        outages["event"] = _events(table, options.event)
    outages.attrs["notes"] = notes
    return outages, whole


def every_start(whole: Table, options: OutageOptions) -> pd.Series:
    """The starts, as written, of all the rows that have one. Of an `event`, only the first."""
    whole = replace(whole, notes=[])
    (stamps,) = _without_blank_dates(whole, read_stamps(whole, [options.start], options))
    starts = stamps.instants.dropna().sort_values(kind="stable")
    if not options.event:
        return starts
    # A name may come again for another outage, among the rows that `where` leaves out.
    pauses = starts.groupby(_events(whole, options.event)).diff()
    return starts[~(pauses <= pd.Timedelta(days=LONGEST_PAUSE_DAYS))]


def without_strays(starts: pd.Series, file: str, fix: str, notes: list[str]) -> pd.Series:
    """The starts that show a log's period. A few at either end may lie too far from the rest for that.

    Their gap must lengthen the period by a tenth, be twice any among the rest, and come by chance in under
    one log in 1,000. Such a row has a wrong year, or was still open when logging began.
    """
    day = starts.dt.tz_localize(None).to_numpy().astype("datetime64[D]").astype(int)
    days = np.unique(day)
    gaps, outer = np.diff(days) - 0.5, -(-len(days) // 10)  # corrected for continuity: days are whole
    if len(inner := gaps[outer:-outer]) < 5:
        return starts
    is_far = gaps > max(2 * inner.max(), inner.sum() * max(1000 ** (1 / len(inner)) - 1, 0.1))
    # A row in the first or last week of a year may well be that of an export of whole years.
    dates = pd.to_datetime(days, unit="D")
    is_far &= (np.diff(dates.year) > 0) | ((dates.day_of_year[:-1] > 7) & (dates.day_of_year[1:] < 359))
    part = np.searchsorted(days[1:][is_far], day, side="right")
    is_stray = pd.Series(part != is_far[:outer].sum(), starts.index)
    kept = starts[~is_stray]
    if is_stray.any():
        notes.append(
            WarningNote(
                f"{file}: its period is taken from the rows of {kept.min():%Y-%m-%d} to "
                f"{kept.max():%Y-%m-%d}, and not from {counted(is_stray.sum(), 'row')} far outside it "
                f"({row_numbers(is_stray.sort_index())}). Correct any wrong date or, if the file does cover "
                f"the time between, {fix}."
            )
        )
    return kept


def _events(table: Table, column: str) -> pd.Series:
    """An empty cell, or a word such as NA, names no outage."""
    names = table.text(column)
    return names.mask(names.str.fullmatch(r"[-–?]*|#?n/?a|nan|none|null|unknown", case=False))


def row_numbers(marked: pd.Series) -> str:
    *rows, last = map(str, marked.index[marked])
    if len(rows) >= 10:
        rows, last = rows[:9], f"{len(rows) - 8:,} more"
    return f"rows {', '.join(rows)} and {last}" if rows else f"row {last}"


def _continues_an_outage(table: Table, timing: list[str], start: pd.Series) -> pd.Series:
    """Rows whose times are all merged with those above list more of one outage, such as its other feeders."""
    return (start == start.shift()) & np.all([table.is_merged(column) for column in timing], axis=0)


def _sift(reasons: dict[str, pd.Series]) -> tuple[pd.Series, list[str]]:
    """The rows to which no reason applies, and a count of the others under the first reason that does."""
    table = pd.DataFrame(reasons)
    is_first = table & (table.cumsum(axis=1) == 1)
    counts = [
        f"{rows.sum():,} {why} (first in row {rows.idxmax()})" for why, rows in is_first.items() if rows.any()
    ]
    return ~table.any(axis=1), counts


def _starts_and_durations(table: Table, options: OutageOptions) -> tuple[pd.Series, pd.Series, pd.Series]:
    """The starts by the clock, the same in seconds since the first, and the durations."""
    groups = [options.start, options.end] if options.end else [options.start]
    if options.end and len(options.end) < 3 and kind_of_column(table, options.end[0]) == "clock":
        groups[1] = (options.start[0], *options.end)
    stamps = _without_blank_dates(table, read_stamps(table, groups, options))
    for group, times in zip(groups, stamps, strict=True):
        table.refuse(times.clock.notna() & (not times.has_year), group[0], "Give the date its year.")
        check_zones(table, group[0], times, options)
    if options.end and table.name(groups[0][0]) == table.name(groups[1][0]):
        stamps[1] = _past_midnight(table, *stamps)
    elif options.end:
        _note_bare_dates(table, options.end[-1], stamps[1].clock.dropna())
    start, *end = (in_zone(times, options, skipped="shift_forward") for times in stamps)
    if options.end and end[0].isna().all():
        duration_h = pd.Series(float("nan"), index=start.index)
    elif options.end:
        if (start.dt.tz is None) != (end[0].dt.tz is None):
            fix = "Only one of the start and the end has an offset from UTC. Give the other's `time_zone`."
            table.refuse(start.notna(), options.end[0], fix)
        duration_h = (end[0] - start) / pd.Timedelta(hours=1)
    else:
        column = table.name(options.duration or "")
        duration_h, numbers = read_durations(table, column, options.unit)
        is_known = ~numbers.isin(options.missing or ())
        table.notes.extend(placeholders(f"{table.path.name}, {column}", numbers[is_known & (numbers > 0)]))
        duration_h = duration_h.where(is_known)
    clock = stamps[0].clock if _has_local_offsets(stamps[0], options) else start
    return clock, (start - start.min()).dt.total_seconds(), duration_h


def _without_blank_dates(table: Table, stamps: list[Stamps]) -> list[Stamps]:
    """Dates such as 1970-01-01 and 2099-12-31 are none, if they lie years from the log's other dates."""

    def is_usual_blank(dates: pd.Series) -> pd.Series:
        return dates.isin(_BLANK_DATES) | (dates.dt.year >= 2099)

    dates = pd.concat([times.date for times in stamps])
    others, margin = dates[~is_usual_blank(dates)], pd.Timedelta(days=2 * 365)
    blanks = [
        is_usual_blank(times.date)
        & ((times.date < others.min() - margin) | (times.date > others.max() + margin))
        for times in stamps
    ]
    if (blank := blanks[0] | blanks[-1]).any():
        example = next(
            times.date[rows].iloc[0] for times, rows in zip(stamps, blanks, strict=True) if rows.any()
        )
        table.notes.append(
            WarningNote(
                f"{table.path.name}: a date such as {example:%Y-%m-%d} was taken for a placeholder in "
                f"{row_numbers(blank)}, and so for no date. If those outages were long, give their dates."
            )
        )
    return [replace(times, clock=times.clock.mask(rows)) for times, rows in zip(stamps, blanks, strict=True)]


def _past_midnight(table: Table, start: Stamps, end: Stamps) -> Stamps:
    """Where both share one date, an end before its start is on the next day."""
    overnight = end.instants < start.instants
    if overnight.any():
        table.notes.append(
            f"{table.path.name}: in {counted(overnight.sum(), 'row')} (first in row {overnight.idxmax()}), "
            "the outage ends at an earlier time of day than it starts, and was taken to end on the next day."
        )
    return replace(end, clock=end.clock.mask(overnight, end.clock + pd.Timedelta(days=1)))


def _note_bare_dates(table: Table, column: str, ends: pd.Series) -> None:
    at_midnight = ends == ends.dt.normalize()
    # A workbook gives a bare date the time 00:00, which shows only in that every row has it.
    bare = at_midnight & (at_midnight.all() | ~table.text(column)[ends.index].str.contains(":"))
    if bare.any():
        table.notes.append(
            f"{table.path.name}: {counted(bare.sum(), 'end gives', 'ends give')} only a date (first in row "
            f"{bare.idxmax()}), which is taken as 00:00 of that day. If times have a column, name both in "
            "`end`."
        )


def _has_local_offsets(stamps: Stamps, options: OutageOptions) -> bool:
    """Summer and winter offsets fit no one zone, and it is their clock that tells the hour of the day."""
    return stamps.offset.nunique() > 1 and not (options.time_zone or options.local_time_zone)
