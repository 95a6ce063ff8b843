"""Records cut into whole local days, and laid on one calendar.

A record's days are a DataFrame with a row for each date and a column for each period of the day.
"""

import calendar
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.limits import MAX_RECORD_YEARS
from gridtail.readers.tables.time_columns import Year
from gridtail.readers.text import WarningNote

_DAY_MIN = 1440
# Records that share fewer days than this, and under half of the shorter one, only touch at their ends.
_LEAST_SHARED_DAYS = 28


@dataclass(frozen=True, eq=False)
class Days:
    """A record's complete days."""

    table: pd.DataFrame
    year: Year
    match: Literal["date", "day_of_year"] | None

    @property
    def has_year(self) -> bool:
        return self.year == "given"


def whole_days(rows: pd.DataFrame, max_gap_h: float, place: str, notes: list[str]) -> pd.DataFrame:
    """The days that are complete once short gaps are bridged, in periods of 60, 30 or 15 minutes.

    Every day has 24 clock hours: an hour that comes twice is averaged, and one that is skipped is bridged.
    """
    first = rows["clock"].min().normalize()
    minutes = np.asarray((rows["clock"] - first) // pd.Timedelta(minutes=1))
    if minutes.max() > MAX_RECORD_YEARS * 366 * _DAY_MIN:
        raise InputError(
            f"{place}: it spans more than the limit of {MAX_RECORD_YEARS} years. Check its dates."
        )
    steps = np.maximum(np.asarray(rows["length"] // pd.Timedelta(minutes=1)), 1)
    period = 60 if steps.min() >= 60 else 30 if steps.min() >= 30 else 15
    # A slot divides the steps and the periods alike, so that a mean over slots keeps the energy.
    slot = int(np.gcd.reduce([period, *np.unique(steps), *np.unique(minutes % 60)]))
    values = _in_slots(rows["value"].to_numpy(), minutes // slot, steps // slot, _DAY_MIN // slot)

    bridged = _bridge(values, longest=int(60 * max_gap_h / slot))
    periods = values.reshape(-1, _DAY_MIN // period, period // slot).mean(axis=2)
    days = pd.DataFrame(periods, index=pd.date_range(first, periods=len(periods))).dropna()
    if days.empty:
        raise InputError(f"{place}: it holds no complete day. Give at least one, from midnight to midnight.")
    if bridged:
        notes.append(
            f"{place}: {bridged * slot / 60:g} h in gaps of up to {max_gap_h:g} h were interpolated."
        )
    if len(days) < len(periods):
        note = f"{place}: {len(periods) - len(days):,} of {len(periods):,} days are incomplete and not used."
        notes.append(_on_lost_days(note, pd.date_range(first, periods=len(periods)), days.index))
    return days


def _on_lost_days(note: str, dates: pd.DatetimeIndex, kept: pd.DatetimeIndex) -> str:
    """The note, as a warning if most of the `dates` are lost, or all of some month of the year."""
    days_in = dates.month.value_counts()
    months = sorted(set(days_in.index[days_in >= _LEAST_SHARED_DAYS]) - set(kept.month))
    if months:
        names = ", ".join(calendar.month_name[month] for month in months)
        return WarningNote(f"{note} No day is left in {names}, so no outage is drawn there.")
    return WarningNote(f"{note} That is most of them.") if 2 * len(kept) < len(dates) else note


def _in_slots(
    values: np.ndarray, first_slots: np.ndarray, widths: np.ndarray, slots_a_day: int
) -> np.ndarray:
    """The mean of the values that cover each slot, up to the end of the last day."""
    size = -(-(first_slots + widths).max() // slots_a_day) * slots_a_day
    widths = np.where(np.isnan(values), 0, widths)
    slots = np.repeat(first_slots - (widths.cumsum() - widths), widths) + np.arange(widths.sum())
    total = np.bincount(slots, np.repeat(values, widths), minlength=size)
    count = np.bincount(slots, minlength=size)
    return np.divide(total, count, out=np.full(size, np.nan), where=count > 0)


def _bridge(values: np.ndarray, longest: int) -> int:
    """Interpolate, in place, across gaps of at most `longest` slots. Gives the number filled."""
    known, missing = np.flatnonzero(~np.isnan(values)), np.flatnonzero(np.isnan(values))
    inside = missing[(missing > known[0]) & (missing < known[-1])]
    after = np.searchsorted(known, inside)
    short = inside[known[after] - known[after - 1] - 1 <= longest]
    values[short] = np.interp(short, known, values[known])
    return len(short)


def on_one_calendar(records: dict[str, Days], place: str, notes: list[str]) -> dict[str, pd.DataFrame]:
    """Every record on the same consecutive dates: the first record's, less those that another lacks."""
    leader, *others = sorted(records, key=lambda name: (not records[name].has_year, name != "load"))
    dates = records[leader].table.index
    tables = {leader: records[leader].table}
    for name in others:
        record = records[name]
        shared = dates.intersection(record.table.index)
        overlaps = len(shared) >= min(_LEAST_SHARED_DAYS, len(dates) / 2, len(record.table) / 2)
        if record.match == "date" or (record.match is None and record.has_year and overlaps):
            tables[name] = record.table
        else:
            tables[name] = _by_day_of_year(record.table, dates)
            notes.append(
                f"The {name} record is matched to the {leader} record by day of the year, not by date, "
                "so the two do not share their weather."
            )
        dates = dates.intersection(tables[name].index)
        if dates.empty:
            raise InputError(
                f"{place}: the {name} record shares no complete day with the {leader} record. "
                "Give records of the same season."
            )
    span = f" from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}" if records[leader].has_year else ""
    notes.append(f"The profiles hold {len(dates):,} complete days{span}.")
    if (unused := len(records[leader].table) - len(dates)) > 0:
        note = (
            f"{unused:,} days of the {leader} record are not used, since another record lacks them; "
            "`match: day_of_year` on that record would use other years' days for them."
        )
        notes.append(_on_lost_days(note, records[leader].table.index, dates))
    return {name: table.reindex(pd.date_range(dates[0], dates[-1])) for name, table in tables.items()}


def _by_day_of_year(table: pd.DataFrame, dates: pd.DatetimeIndex) -> pd.DataFrame:
    """For each date the same date, or else that month and day of another year, taking the years in turn."""
    rows_on: dict[tuple[int, int], dict[int, int]] = {}
    for row, date in enumerate(table.index):
        rows_on.setdefault((date.month, date.day), {})[date.year] = row
    if (2, 28) in rows_on:
        rows_on.setdefault((2, 29), rows_on[2, 28])
    chosen = {
        date: rows.get(date.year, list(rows.values())[date.year % len(rows)])
        for date in dates
        if (rows := rows_on.get((date.month, date.day)))
    }
    return table.iloc[list(chosen.values())].set_axis(pd.DatetimeIndex(list(chosen)))
