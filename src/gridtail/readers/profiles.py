"""A system's profiles, from its table of typical days and its dated records."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.network.profiles import Profiles
from gridtail.readers import value_warnings
from gridtail.readers.days import Days, on_one_calendar, whole_days
from gridtail.readers.series import Record, SeriesOptions, load_series, series_in
from gridtail.readers.system_file import RecordSection, SystemFile
from gridtail.readers.tables.dates import is_date
from gridtail.readers.tables.numbers import clock_hours
from gridtail.readers.tables.table import Table, read_table
from gridtail.readers.tables.time_columns import find_time_columns
from gridtail.readers.text import WarningNote, did_you_mean, quoted, refuse_grave

PRICES = ("buy_price", "sell_price")
# A plant can briefly pass its nameplate. Past this, the values are not per unit at all.
_MOST_PER_UNIT = 1.5
# Markets cap their prices at runs of nines too, such as 999.99 and 9999 per MWh, but not above this.
_HIGHEST_CAP_PER_KWH = 20

# Takes notes on one profile, and raises `InputError` for the grave ones unless its values are trusted.
Refuse = Callable[[list[str]], None]


def read_profiles(path: Path, system: SystemFile) -> tuple[Profiles, list[str]]:
    """The profiles that the system file at `path` needs, and notes on what was assumed."""
    names, loads = _needed(path, system), _loads(system)
    notes: list[str] = []
    records = {
        name: _recorded_days(name, name in loads, path, section, notes)
        for name, section in system.records.items()
        if name in names
    }
    notes += [f"No microgrid uses the {name} record." for name in system.records if name not in names]
    # With no microgrid nothing is bought or sold.
    typical = {name: np.zeros((1, 24)) for name in PRICES if name not in names}
    if rest := [name for name in names if name not in records]:
        table = _profiles_table(path, system, rest)
        if _has_dates(table, rest[0]):
            refuse = _refuser(path, "", system.trust_values, "A column takes options under `records`.")
            for name in rest:
                record = series_in(table, SeriesOptions(column=name))
                section = RecordSection(file=table.path, column=name)
                records[name] = _days(name, name in loads, record, table.path, section, notes, refuse)
        else:
            typical |= _typical_days(table, rest, loads, notes, _refuser(path, "", system.trust_values))
        notes += table.notes

    day_count = max(map(len, typical.values()), default=1)
    if not records:
        return Profiles({name: _repeated(values, day_count) for name, values in typical.items()}), notes
    if day_count > 1:
        raise InputError(
            f"{path}: profiles: the table has {day_count} days but no dates, so it cannot be matched to "
            "the records. Give it one day, or a column of dates."
        )
    tables = on_one_calendar(records, f"{path}: records", notes)
    dates = next(iter(tables.values())).index
    columns = {name: _repeated(values, len(dates)) for name, values in typical.items()}
    columns |= {name: table.to_numpy() for name, table in tables.items()}
    return Profiles(columns, dates if any(days.year != "none" for days in records.values()) else None), notes


def _refuser(path: Path, prefix: str, is_trusted: bool, how_to_mend: str = "") -> Refuse:
    if is_trusted:
        return lambda _: None
    return partial(refuse_grave, place=str(path), trust_key=f"{prefix}trust_values", how_to_mend=how_to_mend)


def _could_be_a_market(name: str, values: pd.Series) -> bool:
    """Whether these are prices with none beyond belief. The median allows for other currencies."""
    return name in PRICES and values.abs().max() <= max(_HIGHEST_CAP_PER_KWH, 10 * values.abs().median())


def _has_dates(table: Table, values: str) -> bool:
    """Beside an `hour` column, a day such as Jan 15 is only the name of a typical day."""
    if columns := find_time_columns(table, values):
        return "hour" not in table or any(map(is_date, table.text(columns[0]).unique()[:30]))
    return "month" in table and "day" in table


def arbitrage_notes(profiles: Profiles) -> list[str]:
    buy, sell = (np.repeat(profiles.columns[name], 96 // profiles.columns[name].shape[1]) for name in PRICES)
    if not (sell > buy).any():
        return []
    share = (sell > buy).sum() / np.isfinite(sell - buy).sum()
    return [
        f"sell_price is above buy_price in {100 * share:.3g}% of hours. Buying to sell again then pays, "
        "which can make solves very slow. If that is not meant, lower sell_price, or give both as records."
    ]


def _loads(system: SystemFile) -> list[str]:
    return list(dict.fromkeys(["load", *(grid.load_profile for grid in system.microgrids)]))


def _needed(path: Path, system: SystemFile) -> list[str]:
    renewables = {unit.profile: grid.name for grid in system.microgrids for unit in grid.renewables}
    for name, microgrid in renewables.items():
        if name in (*_loads(system), *PRICES):
            raise InputError(
                f"{path}: microgrids[{microgrid}].renewables: {name!r} is not a renewable's profile. "
                "Name a column or a record of output per unit of capacity."
            )
    for grid in system.microgrids:
        if grid.load_profile in PRICES:
            raise InputError(
                f"{path}: microgrids[{grid.name}].load_profile: {grid.load_profile!r} is a price. "
                "Name a column or a record of demand."
            )
    names = [*_loads(system), *(PRICES if system.microgrids else ()), *renewables]
    for name in system.records:
        unrecorded = [other for other in names if other not in system.records]
        if name not in (*names, *PRICES) and (hint := did_you_mean(name, unrecorded)):
            raise InputError(f"{path}: records.{name}: no profile has that name.{hint} If not, remove it.")
    return names


def _profiles_table(path: Path, system: SystemFile, names: list[str]) -> Table:
    if system.profiles is None:
        raise InputError(
            f"{path}: nothing gives the profile {quoted(names[0])}. Add it under `records`, "
            "or give a `profiles` table with that column."
        )
    try:
        return read_table(path.parent / system.profiles, names, system.tables)
    except InputError as error:
        raise InputError(f"{path}: profiles: {error}") from None


def _repeated(days: np.ndarray, count: int) -> np.ndarray:
    return np.resize(days, (count, days.shape[1]))


def _range_of(name: str, is_load: bool) -> tuple[float, float, str]:
    """The least and greatest value of a profile, and the fix for one beyond them."""
    if name in PRICES:
        return -math.inf, math.inf, ""
    if is_load:
        return 0, math.inf, "Give demand of 0 or more, not net of generation."
    return 0, _MOST_PER_UNIT, "Give output per unit of capacity, from 0 to 1."


def _typical_days(
    table: Table, names: list[str], loads: list[str], notes: list[str], refuse: Refuse
) -> dict[str, np.ndarray]:
    """Each column as days × periods, from a table with an hour column and no dates."""
    order, periods = _order_of_hours(table)
    columns = {}
    for name in names:
        values = table.numbers(name)
        least, most, fix = _range_of(name, name in loads)
        table.refuse((values < least) | (values > most), name, fix)
        columns[name] = values.to_numpy()[order].reshape(-1, periods)
    for name in names:
        values = table.numbers(name)
        notes += (found := value_warnings.placeholders(f"{table.path.name}, {name}", values, "correct it"))
        if not _could_be_a_market(name, values):
            refuse(found)
    for name in (name for name in loads if name in columns):
        if len(columns[name]) > 1:
            place = table.path.name if name == "load" else f"{table.path.name}, {name}"
            load, step_h = table.numbers(name), 24 / columns[name].shape[1]
            columns[name] = columns[name] / _peak(load, step_h, place, "correct it", notes, refuse)
        else:
            fix = "A one-day table's load is per unit of p_kw or load_kw: divide it by its peak."
            table.refuse(table.numbers(name) > 5, name, fix)
    return columns


def _order_of_hours(table: Table) -> tuple[np.ndarray, int]:
    """The rows in time order, and how many make a day. Hours may start anew each day, or run on."""
    clock = table.text("hour").map(clock_hours).astype(float)
    hours = (clock if clock.notna().all() else table.numbers("hour")).to_numpy()
    distinct = np.unique(hours)
    step_h = np.diff(distinct).min(initial=np.inf)
    if step_h not in (1, 0.5, 0.25) or len(hours) % (24 / step_h):
        raise InputError(
            f"{table.path}: its {len(hours)} rows are not whole days by the hour column. "
            "Give a row for every hour (0 to 23), half hour (0, 0.5, ...) or quarter hour of each day."
        )
    if distinct[0] == step_h:  # 1 to 24: the ends of the periods
        hours = hours - step_h
    if "day" in table and table.is_numeric("day"):
        order = np.lexsort([hours, table.numbers("day")])
    else:
        order = np.argsort(hours) if len(distinct) == len(hours) else np.arange(len(hours))
    expected = step_h * np.arange(len(hours))
    misplaced = order[hours[order] != (expected if hours.max() >= 24 else expected % 24)]
    table.refuse(
        np.isin(np.arange(len(hours)), misplaced[:1]), "hour", "Give each hour of each day once, from 0."
    )
    return order, int(24 / step_h)


def _recorded_days(
    name: str, is_load: bool, system_path: Path, section: RecordSection, notes: list[str]
) -> Days:
    path = system_path.parent / section.file
    record = load_series(path, section, keep_years=section.match == "date")
    refuse = _refuser(system_path, f"records.{name}.", section.trust_values)
    return _days(name, is_load, record, path, section, notes, refuse)


def _days(
    name: str,
    is_load: bool,
    record: Record,
    path: Path,
    section: RecordSection,
    notes: list[str],
    refuse: Refuse,
) -> Days:
    place, rows = f"{path.name}, {record.name}", record.rows
    notes += record.notes
    if record.is_in_utc and not section.local_time_zone:
        fix = "`time_zone: UTC` with `local_time_zone` moves them to the feeder's clock."
        notes.append(WarningNote(f"{place}: its days are UTC's; {fix}"))
    if rows["length"].median() > pd.Timedelta(hours=6):
        notes.append(
            WarningNote(f"{place}: its step is over 6 hours, so it has no daily peak. Give a finer record.")
        )
    values = rows["value"] / (section.capacity or 1)
    if not _could_be_a_market(name, values):
        refuse(record.notes)
    least, most, fix = _range_of(name, is_load)
    if is_load:
        mend = "list that row's value under `missing`, or give the column a `max` in `where`"
        values = values / _peak(
            values, rows["length"].median() / pd.Timedelta(hours=1), place, mend, notes, refuse
        )
    elif name not in PRICES:
        fix = "Give the plant's `capacity`, in the column's unit."
        # An idle plant draws a little power.
        if standby := values.between(-0.05, 0, inclusive="left").sum():
            values = values.mask(values.between(-0.05, 0), 0)
            notes.append(f"{place}: {standby:,} slightly negative values were set to 0.")
    elif (typical := values.abs().median()) > 5:
        fix = "if that is per MWh, set `scale: 0.001`."
        notes.append(WarningNote(f"{place}: its typical price is {typical:g} per kWh; {fix}"))
    if (beyond := (values < least) | (values > most)).any():
        row = rows[beyond].iloc[0]
        raise InputError(
            f"{path}, row {int(row.name)}: {record.name} is {row['value']:g} at "
            f"{row['start']:%Y-%m-%d %H:%M}, which does not fit the {name} profile. {fix} "
            "If it means no reading, list it under `missing`."
        )
    days = whole_days(rows.assign(value=values), section.max_gap_h, place, notes)
    if name not in PRICES:
        notes += value_warnings.dead_days(place, days, is_load)
    return Days(days, record.year, section.match)


def _peak(load: pd.Series, step_h: float, place: str, fix: str, notes: list[str], refuse: Refuse) -> float:
    peak = load.max()
    if not peak > 0:
        raise InputError(f"{place}: the load is never above 0. Give demand as positive numbers.")
    notes.append(f"{place}: the load was divided by its peak of {peak:g}.")
    notes += (found := value_warnings.false_peak(place, load, step_h, fix))
    refuse(found)
    return peak
