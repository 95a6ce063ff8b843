"""Time zones, and the letters that stamps give for them."""

import datetime
import zoneinfo
from typing import Annotated

import numpy as np
import pandas as pd
from pydantic import AfterValidator

from gridtail.readers.tables.table import Table
from gridtail.readers.text import WarningNote, did_you_mean, listed
from gridtail.wording import counted

_UTC = ("Z", "UTC", "GMT")
_SAME = {"MEZ": "CET", "MESZ": "CEST", "MET": "CET", "MEST": "CEST"}
# North America's names for whichever time the clocks keep, and its mark of the hour that comes twice.
_PREVAILING = ("ET", "CT", "MT", "PT", "EPT", "CPT", "MPT", "PPT", "DST")


def _known_zone(name: str) -> str:
    try:
        zoneinfo.ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        zones = sorted(zoneinfo.available_timezones())
        fix = did_you_mean(name, zones) or " Give a name such as UTC or America/New_York."
        raise ValueError(f"{name!r} is not a time zone.{fix}") from None
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]


def offsets_of_letters(
    table: Table, column: str, clock: pd.Series, letters: pd.Series, zone: str | None
) -> pd.Series:
    """Seconds ahead of UTC, or NaN. Letters such as CST name several zones, so only `zone` can tell."""
    letters = letters.replace(_SAME).where(clock.notna() & ~letters.isin(_PREVAILING), "")
    used = sorted(set(letters) - {""})
    if set(used) <= set(_UTC):
        return letters.map(dict.fromkeys(_UTC, 0.0)).astype(float)
    if zone is None:
        table.notes.append(
            f"{table.path.name}: the zone's letters ({listed(used)}) were not used, and the clock is as "
            "written. Give `time_zone` to count elapsed time where the clocks change."
        )
        return pd.Series(np.nan, clock.index)

    seasons = [
        datetime.datetime(int(year), month, 15, tzinfo=zoneinfo.ZoneInfo(zone))
        for year in clock.dt.year.dropna().unique()
        for month in (1, 7)
    ]
    known = {str(day.tzname()): (day.utcoffset() or datetime.timedelta()).total_seconds() for day in seasons}
    if len(used) == len(known) == 1 and not min(known).isalpha():  # a fixed zone has no letters of its own
        known = {used[0]: known.popitem()[1]}
    stated = letters.map(dict.fromkeys(_UTC, 0.0) | known).astype(float)
    fix = f"In {zone} the letters are {listed(known)}. Give the `time_zone` that the file is written in."
    table.refuse((letters != "") & stated.isna(), column, fix)

    summer, winter = (_offset_s(clock, zone, is_summer) for is_summer in (True, False))
    if (odd := stated.notna() & (stated != summer) & (stated != winter) & ~letters.isin(_UTC)).any():
        table.notes.append(
            WarningNote(
                f"{table.path.name}: {counted(odd.sum(), 'stamp says', 'stamps say')} {letters[odd].iloc[0]} "
                f"when clocks in {zone} do not (first in row {int(odd.idxmax())}). The letters were "
                "followed. If the stamps follow the clock all year, leave out `time_zone`."
            )
        )
    return stated.fillna(summer)


def _offset_s(clock: pd.Series, zone: str, is_summer: bool) -> pd.Series:
    zoned = clock.dt.tz_localize(zone, np.full(len(clock), is_summer), "shift_forward")
    return (zoned.dt.tz_localize(None) - zoned.dt.tz_convert(None)).dt.total_seconds()
