"""A log's outages, to resample: each a start, on a whole step, and a duration."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.event_section import SubstationEvents
from gridtail.events.rounding import exact_h, nearest_h
from gridtail.events.section import OutageLog
from gridtail.readers.outages import (
    LONGEST_PAUSE_DAYS,
    every_start,
    load_outages,
    row_numbers,
    without_strays,
)
from gridtail.readers.overlap import HOURS_PER_YEAR
from gridtail.readers.text import WarningNote, quoted, refuse_grave, warnings_among
from gridtail.wording import counted

MOST_BELIEVABLE_PER_YEAR = 12
FEWEST_FOR_A_RATE = 10  # rows, with those that `where` leaves out
MOST_BELIEVABLE_SHARE_OUT = 0.1  # of the log's time
MOMENTARY_S = 300  # as in IEEE 1366
ADJOINING_S = 60  # a shorter gap is the rounding of a time or a duration
NEARBY_TICKS = 60  # of a log's clock, over which its rows are taken to come at a steady rate


@dataclass(frozen=True, eq=False)
class LoggedOutages:
    """`notes` say what was read, and `warnings` what is unlikely to be meant.

    Outages that begin within 24 hours are seldom independent, and share a `day`. `per_year` is the log's own
    rate, over the time that all its rows span, or NaN if they span none. If it counts outages that cannot
    be drawn, `rate_days` is how many independent days it rests on.
    """

    start_h: np.ndarray
    duration_h: np.ndarray
    day: np.ndarray
    per_year: float
    rate_days: int = 0
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def read_logged_outages(
    log: OutageLog,
    step_minutes: int,
    months: tuple[int, ...] | None,
    substation: SubstationEvents | None = None,
) -> LoggedOutages:
    """The log's sustained outages, or those that began in `months`. The rate is that of all months."""
    is_counted = bool(substation and not substation.per_year)
    rows, whole = load_outages(log.file, log, needs_duration=False, will_join=is_counted)
    notes = list(rows.attrs.pop("notes"))
    rows["duration_h"] = rows["duration_h"].mask(rows["duration_h"] < 0)
    if not log.trust_values:
        refuse_grave(notes, "scenarios.outages", "scenarios.outages.trust_values")
    rows = _with_outages(log, rows, is_counted)
    joined = _joined(rows[~rows["is_momentary"]])
    notes += _row_notes(log, rows, joined, is_counted)
    notes += _momentary_warnings(log, rows)
    if not (is_counted or log.event):
        notes += _stage_warnings(log, rows[~rows["is_momentary"]].dropna(subset="duration_h"))
    outages = joined.dropna()
    if outages.empty:
        raise InputError(
            f"{log.file}: no outage is known to have lasted over 5 minutes. Of {counted(len(rows), 'row')}, "
            f"{counted(rows['is_momentary'].sum(), 'is', 'are')} momentary and "
            f"{counted(rows['duration_h'].isna().sum(), 'has', 'have')} no duration. "
            "Check `duration` and its `unit`, or `end`, and any `where`."
        )

    starts = rows["start"]
    if log.where:
        try:
            starts = every_start(whole, log)
            notes.append(
                f"{log.file}: its rate is over the whole log, from {starts.min():%Y-%m-%d} to "
                f"{starts.max():%Y-%m-%d}."
            )
        except InputError as error:
            notes.append(
                WarningNote(
                    f"{error} Until then the log's rate is over the time that the rows kept by `where` "
                    "span, and may be too high."
                )
            )
    row_count = len(starts)
    # An outage's later stages are no gaps between outages.
    starts = starts.drop(rows.index[rows["outage"].duplicated()], errors="ignore").drop_duplicates()
    fix = "give events.substation.per_year as {events, years}"
    dated = without_strays(starts, log.file, fix, notes if is_counted else [])
    count, years = len(joined), _years_covered(dated)
    if is_counted:
        notes += _warnings_of_joining(log, rows, outages, years)
    if months:
        in_season = outages["start"].dt.month.isin(months)
        if not in_season.any():
            raise InputError(
                f"{log.file}: no outage began in scenarios.months {list(months)}. Give other months."
            )
        notes.append(
            f"{log.file}: {(~in_season).sum():,} of {len(outages):,} outages began outside "
            f"scenarios.months {list(months)}, and are left out."
        )
        outages = outages[in_season]

    step_h, clock = step_minutes / 60, outages["start"].dt
    start_h = nearest_h((clock.hour + clock.minute / 60 + clock.second / 3600).to_numpy(), step_h)
    duration_h, warnings = exact_h(outages["duration_h"].to_numpy()), tuple[str, ...]()
    per_year = count / years if years else np.nan
    is_seen_to = bool(log.where and substation and substation.per_year)
    if per_year > MOST_BELIEVABLE_PER_YEAR and row_count >= FEWEST_FOR_A_RATE and not is_seen_to:
        warnings += (
            f"{log.file}: its {count:,} outages in {365.25 * years:,.0f} days make {per_year:,.0f} a "
            "year, which is not believable for one substation. Each row is taken as a loss of the whole "
            "feeder's supply: keep only such rows with `where`, by place, cause or customers out. If the "
            "log covers many substations, give events.substation.per_year too.",
        )
    # Days with unequal counts are worth fewer equal ones.
    of_day = np.bincount(_days(joined["elapsed_s"].to_numpy() / 3600))
    return LoggedOutages(
        start_h % 24,
        duration_h,
        _days(outages["elapsed_s"].to_numpy() / 3600),
        per_year,
        round(count**2 / int(of_day @ of_day)) if len(outages) < count else 0,
        tuple(map(str, notes)),
        (*warnings_among(notes), *warnings),
    )


def _with_outages(log: OutageLog, rows: pd.DataFrame, by_time: bool) -> pd.DataFrame:
    """The rows in order of time, with `end_s`, `is_momentary` and a label of their `outage`.

    Rows are momentary only if they still are with those that they touch. Blinks join nothing else, so that
    a few of them under one `event` make no outage. A row with no duration ends, for all we know, at once.
    """
    rows = rows.sort_values("elapsed_s", kind="stable")
    rows["end_s"] = rows["elapsed_s"] + 3600 * rows["duration_h"].fillna(0)
    own = pd.Series(rows.index, rows.index)
    event = own.groupby(rows["event"]).transform("first").fillna(own) if log.event else own

    timed = rows.dropna(subset="duration_h")
    spell = _touching(timed, 0 * own if by_time else event)
    rows["is_momentary"] = (_spanned(timed, spell).eval("end_s - elapsed_s").round() <= MOMENTARY_S).reindex(
        rows.index, fill_value=False
    )
    sustained = rows[~rows["is_momentary"]]
    if (is_late := _pauses_s(sustained, event) > LONGEST_PAUSE_DAYS * 86_400).any():
        row = is_late.idxmax()
        raise InputError(
            f"{log.file}, row {row}: {log.event} is {quoted(rows['event'][row])}, as in row "
            f"{event[row]:.0f}, but over {LONGEST_PAUSE_DAYS} days lie between its rows. Give each outage a "
            "name of its own, or remove `event`."
        )
    outage = _touching(_spanned(sustained, event), 0 * own) if by_time else event[sustained.index]
    return rows.assign(outage=outage.combine_first(-spell))


def _spanned(rows: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """For each row, the first start and the last end of those with its label."""
    groups = rows.groupby(labels)
    spans = {"elapsed_s": groups["elapsed_s"].transform("min"), "end_s": groups["end_s"].transform("max")}
    return pd.DataFrame(spans).sort_values("elapsed_s", kind="stable")


def _pauses_s(rows: pd.DataFrame, within: pd.Series) -> pd.Series:
    """From the end of all earlier rows with the same label. NaN for the first."""
    return rows["elapsed_s"] - rows["end_s"].groupby(within).cummax().groupby(within).shift()


def _touching(rows: pd.DataFrame, within: pd.Series) -> pd.Series:
    """For each row, the number of the first in its run of rows that overlap or adjoin."""
    is_later = _pauses_s(rows, within).round() < ADJOINING_S
    return pd.Series(rows.index, rows.index).mask(is_later).groupby(within).ffill()


def _joined(rows: pd.DataFrame) -> pd.DataFrame:
    """Each outage's first row, in the file's order, with a duration up to the last end if any row has one."""
    groups = rows.groupby("outage")
    spanned_h = _spanned(rows, rows["outage"]).eval("end_s - elapsed_s").round(3) / 3600
    is_one_row = groups["outage"].transform("size") == 1
    duration_h = rows["duration_h"].where(
        is_one_row | (groups["duration_h"].transform("count") == 0), spanned_h
    )
    return (
        rows[["start", "elapsed_s"]].assign(duration_h=duration_h)[~rows["outage"].duplicated()].sort_index()
    )


def _row_notes(log: OutageLog, rows: pd.DataFrame, outages: pd.DataFrame, is_counted: bool) -> Iterator[str]:
    """What became of each row that is not one outage with a duration."""
    rows = rows.sort_index()
    is_momentary, groups = rows["is_momentary"], rows.groupby("outage")["duration_h"]
    is_joined = ~is_momentary & (groups.transform("size") > 1)
    is_blank, is_timed = rows["duration_h"].isna(), groups.transform("count") > 0

    def counting(marked: pd.Series, what: str = "") -> str:
        return f"{log.file}: {counted(marked.sum(), what + 'row')} (first in row {marked.idxmax()})"

    if is_momentary.any():
        yield (
            f"{counting(is_momentary, 'momentary ')} lasted 5 minutes or less, and will not count in the "
            "outages or their rate."
        )
    if is_joined.any():
        reasons = [f"share their {quoted(log.event or '')}"] * bool(log.event) + [
            "overlap or adjoin"
        ] * is_counted
        yield (
            f"{counting(is_joined)} {' or '.join(reasons)}, and were joined into "
            f"{counted(rows['outage'][is_joined].nunique(), 'outage')}, from the first start to the last end."
        )
    if log.event and (is_unnamed := rows["event"].isna() & ~is_momentary).any():
        fate = "joined only by its times" if is_counted else "an outage of its own"
        yield WarningNote(
            f"{counting(is_unnamed)} had no {quoted(log.event)}. Such a row is {fate}. "
            "If it belongs to the row above, fill it in."
        )
    if (is_unknown := is_blank & ~is_timed).any():
        fate = (
            f"That adds {counted(outages['duration_h'].isna().sum(), 'outage')} to the rate, taken to "
            "be like the others."
            if is_counted
            else "Such rows are left out."
        )
        yield f"{counting(is_unknown)} had no duration, or one below 0. {fate}"
    if (is_open := is_blank & is_timed).any():
        yield WarningNote(
            f"{log.file}: {counted(is_open.sum(), 'stage')} of an outage had no duration "
            f"({row_numbers(is_open)}). Such an outage ends at its last known time, and may be too short. "
            "Fill in the durations."
        )


def _momentary_warnings(log: OutageLog, rows: pd.DataFrame) -> Iterator[str]:
    """True blinks are far shorter than a log's outages. In a wrong unit, the two are much alike."""
    hours = rows["duration_h"].dropna()
    brief, sustained = hours[rows["is_momentary"]], hours[~rows["is_momentary"]]
    if 2 * (zeros := (brief == 0).sum()) > len(hours):
        sign = f"{zeros:,} of {len(hours):,} durations are exactly 0"
    elif log.duration and len(brief) > len(sustained) and sustained.median() < 20 * brief[brief > 0].median():
        sign = f"{len(brief):,} of {len(hours):,} durations are 5 minutes or less, and the rest are short too"
    else:
        return
    fix = "give `missing: [0]`. Check the `unit` too" if log.duration else "empty those cells of `end`"
    yield WarningNote(f"{log.file}: {sign}. They are left out as momentary. If 0 means unknown, {fix}.")


def _stage_warnings(log: OutageLog, rows: pd.DataFrame) -> Iterator[str]:
    """Of rows in order of time. Some meet by chance, above all in storms or by a coarse clock."""
    starts, ends = rows["elapsed_s"].to_numpy(), np.sort(rows["end_s"].round())

    def others_within(seconds: float) -> np.ndarray:
        """For each row, the earlier starts and the ends that are this near its start."""
        earlier = np.arange(len(starts)) - np.searchsorted(starts, starts - seconds, side="right")
        return (
            earlier
            + np.searchsorted(ends, starts + seconds)
            - np.searchsorted(ends, starts - seconds, "right")
        )

    tick_s = max(np.gcd.reduce(np.diff(starts).round().astype(int), initial=86_400), 2 * ADJOINING_S)
    by_chance = (1 - np.exp(-others_within(NEARBY_TICKS / 2 * tick_s) / NEARBY_TICKS)).sum()
    meets = others_within(ADJOINING_S) > 0
    if meets.sum() > max(2 * by_chance + 3 * np.sqrt(by_chance), 1):
        yield WarningNote(
            f"{log.file}: {meets.sum():,} of {len(rows):,} rows (first in row {rows.index[meets].min()}) "
            "begin as another begins or ends, which is more than chance would give. Each is taken as an "
            "outage of its own. If they are stages of a restoration, give `event` the column that names "
            "their outage."
        )


def _warnings_of_joining(
    log: OutageLog, rows: pd.DataFrame, outages: pd.DataFrame, years: float
) -> list[str]:
    """The rows of a whole region run together into a few outages, whose rate looks like one substation's."""
    if len(rows) < FEWEST_FOR_A_RATE or not rows["outage"].duplicated().any():
        return []
    fix = (
        "If the log covers many substations, keep the rows of one with `where`, or give "
        "events.substation.per_year."
    )
    if not years:
        raise InputError(
            f"{log.file}: its {len(rows):,} rows join into one outage, which gives no rate. {fix}"
        )
    if (share := outages["duration_h"].sum() / (years * HOURS_PER_YEAR)) <= MOST_BELIEVABLE_SHARE_OUT:
        return []
    return [
        WarningNote(
            f"{log.file}: once joined, its outages fill {min(share, 1):.0%} of its time, which is not "
            f"believable for one substation. {fix}"
        )
    ]


def _years_covered(starts: pd.Series) -> float:
    """n outages span n − 1 gaps."""
    span_h = (starts.max() - starts.min()) / pd.Timedelta(hours=1)
    return span_h / HOURS_PER_YEAR * len(starts) / max(len(starts) - 1, 1)


def _days(start_h: np.ndarray) -> np.ndarray:
    """Each begins with an outage, so that midnight splits no storm."""
    ordered = np.sort(start_h)
    firsts = [ordered[0]]
    while (row := np.searchsorted(ordered, firsts[-1] + 24)) < len(ordered):
        firsts.append(ordered[row])
    return np.searchsorted(firsts, start_h, side="right") - 1
