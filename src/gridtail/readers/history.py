"""The study file's `history`, and its record of interruptions. docs/history.md explains the keys."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Annotated, Any, NamedTuple

import pandas as pd
from pydantic import BeforeValidator, Discriminator, Field, PositiveFloat, Tag

from gridtail.errors import InputError
from gridtail.readers.outages import OutageOptions, every_start, load_outages, row_numbers, without_strays
from gridtail.readers.tables.table import Table
from gridtail.readers.text import WarningNote, quoted, refuse_grave
from gridtail.schema import Schema
from gridtail.wording import counted

# In mean gaps between the days that have a row. By chance, one gap in 55 passes the first.
_LIKELY_GAP, _UNLIKELY_GAP = 4, 20
_NEARLY_A_YEAR, _A_SEASON = pd.Timedelta(days=300), pd.Timedelta(days=90)


def _as_a_day(given: Any) -> date:
    """Pydantic would take 2020 for a count of seconds."""
    try:
        return date.fromisoformat(str(given))
    except ValueError:
        raise ValueError(f"it is {quoted(given)}. Give a day, such as 2024-01-31") from None


Day = Annotated[date, BeforeValidator(_as_a_day)]


class RecordedHistory(OutageOptions):
    file: str = Field(min_length=1)
    customers: str
    customers_served: PositiveFloat | None = None
    first_day: Day | None = None
    last_day: Day | None = None
    trust_values: bool = False
    calibrate: bool = False


class ReportedHistory(Schema):
    saifi: PositiveFloat
    saidi_h: PositiveFloat
    calibrate: bool = False


def _form_of(given: Any) -> str:
    keys = given if isinstance(given, Mapping) else getattr(given, "__dict__", {})
    return "reported" if "file" not in keys and any(key.startswith("sai") for key in keys) else "recorded"


HistorySection = Annotated[
    Annotated[RecordedHistory, Tag("recorded")] | Annotated[ReportedHistory, Tag("reported")],
    Discriminator(_form_of),
]


class Record(NamedTuple):
    """`rows` have the `day` on which they began, `duration_h`, and the `share` of customers who were out."""

    rows: pd.DataFrame
    days: pd.DatetimeIndex  # all that the record covers
    notes: list[str]


def read_record(section: RecordedHistory, feeder_customers: float) -> Record:
    """`feeder_customers` is 0 where the feeder does not count them."""
    if not (served := section.customers_served or feeder_customers):
        raise InputError(
            "history.customers_served is missing, and the feeder's buses have no `customers`. Give either."
        )
    rows, whole = load_outages(section.file, section, needs_duration=False, amounts=[section.customers])
    notes = list(rows.attrs.pop("notes"))
    if not section.trust_values:
        refuse_grave(notes, "history", "history.trust_values")
    rows["day"] = rows["start"].dt.tz_localize(None).dt.normalize()
    days = _days_covered(section, rows["day"], whole, notes)
    # A misdated row counts on the nearest day. A period that is stated leaves it out.
    rows["day"] = rows["day"].clip(
        None if section.first_day else days[0], None if section.last_day else days[-1]
    )
    if (is_outside := ~rows["day"].isin(days)).any():
        notes.append(
            f"{section.file}: {counted(is_outside.sum(), 'row')} (first in row {is_outside.idxmax()}) began "
            "before history.first_day or after history.last_day, and will not count."
        )
        rows = rows[~is_outside]

    table = whole.only(whole.cells.index.isin(rows.index))
    table.notes.clear()
    _refuse_reversed(section, table, rows)
    rows["share"] = _customers_out(section, table, served) / served
    notes += [*table.notes, *_warnings_of_blanks(section, rows)]
    rows = rows[["day", "duration_h", "share"]].dropna()
    if rows.empty:
        raise InputError(
            f"{section.file}: no row from {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d} has both a duration and "
            "a number of customers. Check the columns and the days that `history` names."
        )
    return Record(rows, days, notes)


def _refuse_reversed(section: RecordedHistory, table: Table, rows: pd.DataFrame) -> None:
    if section.end:
        fix = "That is before its start. Correct either, or give `time_zone` if the clocks went back between."
    else:
        fix = "It would end before its start. Correct it, or list it under `missing` if it means unknown."
    table.refuse(rows["duration_h"] < 0, section.duration or (section.end or ())[-1], fix)


def _customers_out(section: RecordedHistory, table: Table, served: float) -> pd.Series:
    column = section.customers
    counts = table.numbers(column, allow_missing=True)
    counts = counts.mask(counts.isin(section.missing or ()))
    fix = "It is merged with the cell above, so it may be the total of both. Give each row its own."
    table.refuse(table.is_merged(column), column, fix)
    table.refuse(counts < 0, column, "Give the number of customers out, or list it under `missing`.")
    whose = "history.customers_served is" if section.customers_served else "the feeder serves"
    fix = (
        f"That is more customers than are served: {whose} {served:,.0f}. Correct the row. If the record "
        "covers more than that, choose rows with `where`, or give its customers in `customers_served`."
    )
    table.refuse(counts > served, column, fix)
    return counts


def _warnings_of_blanks(section: RecordedHistory, rows: pd.DataFrame) -> Iterator[str]:
    for column, what in {"duration_h": "end or duration", "share": quoted(section.customers)}.items():
        if (is_blank := rows[column].isna()).any():
            yield WarningNote(
                f"{section.file}: {is_blank.sum():,} of {len(rows):,} rows have no {what} "
                f"({row_numbers(is_blank)}). They are left out, so the record's indices are too low. "
                "Fill them in."
            )


def _days_covered(
    section: RecordedHistory, kept: pd.Series, whole: Table, notes: list[str]
) -> pd.DatetimeIndex:
    """From the first row to the last, with those that `where` leaves out. No file states its own period.

    A record of whole years seldom has a row on 1 January. So an end moves out to the year's own, if chance
    could have left so long a gap.
    """
    if section.where and not (section.first_day and section.last_day):
        try:
            every = every_start(whole, section.model_copy(update={"event": None}))
            # These are as written, and a zone may move them by a day.
            outer = every.dt.normalize()[~every.index.isin(kept.index)]
            kept = pd.concat([kept, outer])
        except InputError as error:
            notes.append(WarningNote(f"{error} Until then the record spans only the rows kept by `where`."))
    if not (section.first_day and section.last_day):
        kept = without_strays(kept, section.file, "give history.first_day and history.last_day", notes)
    days = kept.drop_duplicates().sort_values()
    first, last = days.iloc[0], days.iloc[-1]
    mean_gap = (last - first) / max(len(days) - 1, 1)
    if last - first >= _NEARLY_A_YEAR:
        opening, closing = pd.Timestamp(first.year, 1, 1), pd.Timestamp(last.year, 12, 31)
        first = opening if first - opening <= _LIKELY_GAP * mean_gap else first
        last = closing if closing - last <= _LIKELY_GAP * mean_gap else last
    first, last = pd.Timestamp(section.first_day or first), pd.Timestamp(section.last_day or last)
    if first > last:
        raise InputError(
            f"history: the record would run from {first:%Y-%m-%d} back to {last:%Y-%m-%d}. "
            "Correct first_day or last_day."
        )

    within = pd.DatetimeIndex([first, *days[days.between(first, last)], last])
    gaps = within[1:] - within[:-1]
    rest = last - first - gaps.max()
    if len(gaps) > 5 and gaps.max() > min(max(_UNLIKELY_GAP * rest / len(gaps), _A_SEASON), rest / 2):
        notes.append(
            WarningNote(
                f"{section.file}: no row begins in the {gaps.max().days:,} days after "
                f"{within[gaps.argmax()]:%Y-%m-%d}, which count as days with no interruption. If a date is "
                "wrong or rows are missing, correct that, or give history.first_day and history.last_day."
            )
        )
    return pd.date_range(first, last)
