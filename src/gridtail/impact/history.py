"""The indices of a utility's own record, as IEEE 1366 counts them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.impact.solutions import per_customer
from gridtail.network.system import System
from gridtail.readers.history import HistorySection, Record, ReportedHistory, read_record
from gridtail.readers.text import WarningNote
from gridtail.wording import counted

BETAS = 2.5
DAYS_IN_A_YEAR = 365
LONGEST_LIKELY_CAIDI_H = 24
_SUMS = {"customer_interruptions": "saifi", "customer_hours": "saidi_h", "momentary_interruptions": "maifi"}


class History(NamedTuple):
    """`table` is history.csv. In sentences, the record goes by `name`, and `basis` says what it rests on."""

    table: pd.DataFrame
    name: str
    basis: str
    notes: list[str]


def history_of(section: HistorySection, system: System) -> History:
    if isinstance(section, ReportedHistory):
        return _reported(section)
    record = read_record(section, system.customers.sum() if system.counts_customers else 0)
    if section.calibrate and len(days := record.days) < DAYS_IN_A_YEAR:
        raise InputError(
            f"history.calibrate: {section.file} covers only {counted(len(days), 'day')}, from "
            f"{days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}. That is too short for major event days or "
            "calibration, which need a year. "
            "Remove calibrate, or give a longer record. If it covers more than its rows show, give "
            "history.first_day and history.last_day."
        )
    return _recorded(record, section.file)


def _recorded(record: Record, file: str) -> History:
    rows, days = record.rows, record.days
    spells = rows.assign(start_h=0.0, end_h=rows["duration_h"], first_share=0.0)
    daily = per_customer(spells)[list(_SUMS)].rename(columns=_SUMS).groupby(rows["day"]).sum()
    daily = daily.reindex(days, fill_value=0.0)
    covered = pd.Series(1 / (DAYS_IN_A_YEAR + days.is_leap_year)).groupby(days.year).sum().round(9)

    is_short = len(days) < DAYS_IN_A_YEAR
    threshold_h = np.inf if is_short else _major_day_threshold_h(daily["saidi_h"])
    is_major = daily["saidi_h"] > threshold_h
    sums = [each.groupby(days.year).sum() for each in (daily, daily.mul(~is_major, axis="index"))]
    table = _table(*(pd.concat([each, (each.sum() / covered.sum()).to_frame("all").T]) for each in sums))

    basis = [f"{file} is taken to cover {days[0]:%Y-%m-%d} to {days[-1]:%Y-%m-%d}", *_partial(covered, days)]
    if is_short:
        name = f"the record of only {counted(len(days), 'day')}, scaled to a year,"
        basis.append(
            "That is under a year, so it is too short for major event days or calibration, and its yearly "
            "mean is only those days' figures scaled up"
        )
    else:
        years = f"{covered.sum():.3g}"
        name = f"the record of {years} year{'' if years == '1' else 's'}"
        basis.append(_major_days(daily["saidi_h"][is_major], threshold_h))
    told = ". ".join(basis) + "."
    mean = table[table["year"] == "all"].set_index("index")["value"]
    note = (
        f"{told} Its yearly SAIFI is {mean['saifi']:.3g}, and its SAIDI {mean['saidi_h']:.3g} h. "
        "history.first_day and history.last_day set the period."
    )
    return History(table, name, told, [*record.notes, WarningNote(note) if is_short else note])


def _reported(section: ReportedHistory) -> History:
    given = pd.DataFrame({"saifi": section.saifi, "saidi_h": section.saidi_h, "maifi": np.nan}, ["all"])
    warning = WarningNote(
        f"history: saidi_h over saifi makes an interruption last {section.saidi_h / section.saifi:,.0f} h. "
        "If SAIDI is in minutes, divide it by 60."
    )
    notes: list[str] = [warning] if section.saidi_h > LONGEST_LIKELY_CAIDI_H * section.saifi else []
    basis = "The record's SAIFI and SAIDI are those that the study file gives."
    return History(_table(given, given), "the record", basis, notes)


def _major_day_threshold_h(daily_saidi_h: pd.Series) -> float:
    """The 2.5 β method, over the days that have a sustained interruption. One such day has no threshold."""
    logs = np.log(daily_saidi_h[daily_saidi_h > 0])
    margin = 1e-12  # or rounding could make major days of days that are all alike
    return float(np.exp(logs.mean() + BETAS * logs.std() + margin)) if len(logs) > 1 else np.inf


def _table(whole: pd.DataFrame, without_major_days: pd.DataFrame) -> pd.DataFrame:
    columns = {
        name: sums.assign(caidi_h=sums["saidi_h"] / sums["saifi"])[["saifi", "saidi_h", "caidi_h", "maifi"]]
        .rename(index=str)
        .stack()
        for name, sums in {"value": whole, "without_major_days": without_major_days}.items()
    }
    return pd.DataFrame(columns).rename_axis(["year", "index"]).reset_index()


def _partial(covered: pd.Series, days: pd.DatetimeIndex) -> Iterator[str]:
    if parts := [
        f"{counted((days.year == year).sum(), 'day')} of {year}" for year in covered.index[covered < 1]
    ]:
        yield (
            f"It has only {' and '.join(parts)}. Such a year's figures are of those days alone, and it "
            "counts in the yearly mean by its length"
        )


def _major_days(saidi_h: pd.Series, threshold_h: float) -> str:
    if saidi_h.empty:
        return "By the 2.5 β method it has no major event day"
    worst = ", ".join(f"{day:%Y-%m-%d}" for day in saidi_h.nlargest(10).index.sort_values())
    count = counted(len(saidi_h), "major event day")
    return (
        f"By the 2.5 β method it has {count}, with a SAIDI "
        f"over {threshold_h:.3g} h{'; the worst are' if len(saidi_h) > 10 else ':'} {worst}"
    )
