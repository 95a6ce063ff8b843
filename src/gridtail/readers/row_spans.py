"""The interval of time that each row of a series stands for."""

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from gridtail.readers.tables.stamps import DatedOptions, Stamps, in_zone
from gridtail.readers.tables.table import Table
from gridtail.readers.tables.time_columns import Times
from gridtail.readers.text import WarningNote, quoted
from gridtail.wording import counted

Mark = Literal["start", "middle", "end"]

ZERO, MINUTE, HOUR, DAY = map(pd.Timedelta, ("0min", "1min", "1h", "1D"))
# So many equal intervals in a row are a step of the series. Lost rows hardly ever fall that evenly.
_LEAST_RUN = 8
_END_WORDS = {"end", "ending", "he", "hourending", "endtime", "to", "until", "bis", "fin"}


def read_intervals(
    table: Table,
    times: Times,
    has_value: pd.Series,
    mark: Mark | None,
    is_energy: bool,
    options: DatedOptions,
) -> tuple[pd.DataFrame, bool]:
    """Each row's `start`, `length` and local `clock` at the start; and whether the file names the ends."""
    stamps = times.stamps
    if times.numbered:  # some files give every day a 25th hour, and leave it empty
        stamps = replace(stamps, clock=stamps.clock.where(has_value | (stamps.time_of_day < DAY)))
    else:
        stamps = _with_late_midnights(table, stamps)
    is_fixed = times.numbered or stamps.is_span
    at_end = not is_fixed and (mark == "end" or (mark is None and _runs_to_24(table, stamps)))
    length = _lengths(table, times.column, stamps, at_end, is_energy)
    if times.numbered and not options.time_zone:
        stamps = _with_clock_changes(table, stamps, length.where(has_value))

    past_step = stamps.time_of_day % length
    if mark == "middle" and not stamps.is_span:
        shift = past_step.where(past_step > ZERO, length / 2)
    elif at_end:  # 00:59 ends the hour from 00:00
        shift = length.mask((length - past_step <= MINUTE) & (length >= 5 * MINUTE), past_step)
    else:
        shift = 0 * length
    start = _starts(stamps, shift, times.numbered, has_value, options)
    table.refuse(
        start.isna() & has_value,
        times.column,
        f"Clocks in {options.time_zone} skip that time. If the file keeps standard time all year, "
        "give a fixed `time_zone`, such as Etc/GMT+5 for five hours behind UTC.",
    )
    if left_out := (start.isna() & times.stamps.clock.notna()).sum():
        table.notes.append(
            f"{table.path.name}: {counted(left_out, 'empty row is', 'empty rows are')} left out, "
            "at times that never were."
        )

    # Stamps with summer and winter offsets are indexed in UTC, but their own clock is the local one.
    as_written = not (options.time_zone or options.local_time_zone)
    clock = stamps.clock - shift if as_written else start.dt.tz_localize(None)
    rows = pd.DataFrame({"start": start, "length": length, "clock": clock}).dropna(subset="start")
    if mark is None and not at_end and not stamps.is_span:
        table.notes.extend(_warnings_on_the_mark(table, times, rows, past_step))
    return rows if times.year == "given" else _within_one_year(rows), at_end or times.numbered


def _with_late_midnights(table: Table, stamps: Stamps) -> Stamps:
    """Where each day's last row is stamped 00:00 with that day's own date, it is 24:00."""
    clock = stamps.clock.dropna()
    if (clock.diff() < ZERO).sum() > (clock.diff() > ZERO).sum():
        clock = clock[::-1]
    at_midnight = clock == clock.dt.normalize()
    late = at_midnight & (clock.shift() - clock).between(DAY / 2, DAY, inclusive="left")
    late &= clock.shift(-1).dt.normalize() != clock
    moved = clock.mask(late, clock + DAY)
    if 2 * late.sum() <= at_midnight.sum() or (moved.diff() < ZERO).mean() > 0.1:
        return stamps
    table.notes.append(
        f"{table.path.name}: in {counted(late.sum(), 'row')} (first in row {int(late.index[late].min())}), "
        "00:00 closes its own date, and was read as 24:00."
    )
    return replace(stamps, clock=moved.reindex(stamps.clock.index))


def _runs_to_24(table: Table, stamps: Stamps) -> bool:
    """No interval starts at 24:00, so days that have it, and no 00:00, are stamped at the ends."""
    if (stamps.time_of_day == ZERO).any() or not (stamps.time_of_day == DAY).any():
        return False
    table.notes.append(
        f"{table.path.name}: its days run to 24:00, so each stamp was read as its interval's end; "
        "`stamps` changes that."
    )
    return True


def _lengths(table: Table, column: str, stamps: Stamps, at_end: bool, is_energy: bool) -> pd.Series:
    """The series' step at each row, once every interval is known to be a multiple of it."""
    instants = stamps.instants.dropna().drop_duplicates().sort_values(ascending=not at_end)
    if len(instants) < 2:
        table.refuse(np.ones(len(table)), column, "Every row has that time. Name another with `time`.")
    intervals = instants.diff(-1).abs()
    run = intervals.groupby((intervals != intervals.shift()).cumsum()).transform("size")
    is_commonest = intervals == intervals.mode().iloc[0]
    is_long = (run >= _LEAST_RUN) | ((run >= _LEAST_RUN / 2) & (run * intervals >= DAY / 2))
    # A reading of power tells little of the hours that follow it, but one of energy covers them.
    is_step = is_long & ((intervals <= HOUR) | is_commonest | is_energy)
    steps = intervals.where(is_step if (is_step & is_commonest).any() else is_step | is_commonest)
    # A row between two runs keeps the step before it, unless it only fits the next.
    before, after = steps.ffill().bfill(), steps.bfill().ffill()
    step = before.mask((intervals % before > ZERO) | ((intervals == after) & (run > 1)), after)

    remainder = (intervals % step).fillna(ZERO)
    # A change of the clocks moves one stamp by an hour.
    is_moved = (step > HOUR) & ((remainder == HOUR) | (remainder == step - HOUR)) & (intervals != HOUR)
    if (off := (remainder > ZERO) & ~is_moved).any():
        table.refuse(
            table.cells.index.isin(off.index[off if at_end else off.shift(fill_value=False)]),
            column,
            f"It is off the series' step of {_minutes(step[off].iloc[0])}. Give the whole series one step.",
        )
    length = stamps.instants.map(step.set_axis(instants))
    in_order = step[::-1] if at_end else step
    if len(changes := in_order[in_order != in_order.shift()]) > 1:
        table.notes.append(
            f"{table.path.name}: the step changes {counted(len(changes) - 1, 'time')}, first from "
            f"{_minutes(changes.iloc[0])} to {_minutes(changes.iloc[1])} in row {int(changes.index[1])}. "
            "Each row was read with its own."
        )
    if (unsure := (run >= _LEAST_RUN / 2) & (intervals >= 2 * step)).any():
        warning = (
            f"{table.path.name}: {unsure.sum():,} rows (first in row {int(unsure.index[unsure].min())}) are "
            f"evenly spaced, but wider than the step of {_minutes(step[unsure].iloc[0])}, and were read as "
            "having gaps between them. If the step changes there, give the whole series one step."
        )
        table.notes.append(WarningNote(warning))
    return length


def _minutes(step: pd.Timedelta) -> str:
    return f"{step / MINUTE:g} minutes"


def _with_clock_changes(table: Table, stamps: Stamps, length: pd.Series) -> Stamps:
    """Numbered hours of a day of 25 or 23, put on the clock as if it changed at 02:00."""
    day_length = (stamps.time_of_day + length).groupby(stamps.date).transform("max")
    is_short = (
        (day_length == 23 * HOUR)
        & (length.groupby(stamps.date).transform("sum") == 23 * HOUR)
        & (stamps.date.dt.day_name() == "Sunday")
        & stamps.date.dt.month.isin([3, 4, 9, 10])
        & (stamps.date < stamps.date.max())
    )
    hours = (is_short.astype(int) - (day_length > DAY)) * (stamps.time_of_day >= 2 * HOUR)
    if not hours.any():
        return stamps
    days = stamps.date[hours != 0]
    table.notes.append(
        f"{table.path.name}: {counted(days.nunique(), 'day has', 'days have')} 23 or 25 hours, the first "
        f"{days.min():%Y-%m-%d}. Clocks were taken to change at 02:00; `time_zone` makes it exact."
    )
    clock = stamps.clock + hours * HOUR
    return replace(stamps, clock=clock.where(clock < stamps.date + DAY))


def _starts(
    stamps: Stamps, shift: pd.Series, numbered: bool, has_value: pd.Series, options: DatedOptions
) -> pd.Series:
    def zoned(clock: pd.Series) -> pd.Series:
        newest_first = (clock.diff() < ZERO).mean() > 0.5
        first_pass = ~clock.duplicated(keep="last" if newest_first else "first")
        return in_zone(replace(stamps, clock=clock), options, summer=first_pass.to_numpy())

    def faults(starts: pd.Series) -> int:
        return int((starts[has_value].isna() | starts[has_value].duplicated()).sum())

    # An end stamp is either the clock's time at the end, or the start's plus a step: they differ where
    # the clocks change. Numbered periods either follow the clock, or count the hours since midnight.
    readings = [zoned(stamps.clock) - shift]
    if options.time_zone and numbered:
        midnight = in_zone(replace(stamps, clock=stamps.date), options, skipped="shift_forward")
        readings.append(midnight + stamps.time_of_day - shift)
    elif options.time_zone and (shift > ZERO).any():
        readings.append(zoned(stamps.clock - shift))
    return min(readings, key=faults)


def _warnings_on_the_mark(table: Table, times: Times, rows: pd.DataFrame, past_step: pd.Series) -> list[str]:
    name, warnings = table.path.name, []
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+", times.heading)
    if _END_WORDS & set(map(str.lower, words)) and not times.numbered:
        warnings.append(
            f"{name}: if {quoted(times.heading)} marks each interval's end, set `stamps` to 'end'."
        )
    step, past = rows["length"].iloc[0], past_step[rows.index].min()
    is_off_locally = ((rows["clock"] - rows["clock"].dt.normalize()) % rows["length"] > ZERO).all()
    if HOUR % step == ZERO and past >= MINUTE and is_off_locally:
        warnings.append(
            f"{name}: its stamps are {_minutes(past)} off the {'hour' if step == HOUR else 'step'}, and were "
            f"taken as starts. If each lies within its interval, set `stamps` to 'middle' to start at "
            f"{rows['clock'].min() - past:%Y-%m-%d %H:%M}; if not, to 'start'."
        )
    return list(map(WarningNote, warnings))


def _within_one_year(rows: pd.DataFrame) -> pd.DataFrame:
    """A whole year with no date of its own is a ring: hours moved past one end come in at the other."""
    years = rows["clock"].dt.year
    year = int(years.median())
    if rows["clock"].max() - rows["clock"].min() < 364 * DAY:
        return rows
    shift = (year - years) * (pd.Timestamp(year + 1, 1, 1) - pd.Timestamp(year, 1, 1))
    shift = shift.mask((rows["clock"] + shift).isin(rows["clock"]), ZERO)
    return rows.assign(start=rows["start"] + shift, clock=rows["clock"] + shift)
