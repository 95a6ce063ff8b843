"""Signs that a record's values are not what they seem. Each gives sentences for the user, or none."""

import numpy as np
import pandas as pd

from gridtail.readers.text import GraveWarning, WarningNote
from gridtail.wording import counted

# What loggers and databases write for no reading: runs of one digit, and the ends of their ranges.
_PLACEHOLDERS = [
    -99,
    -99.9,
    -99.99,
    *(
        sign * value
        for sign in (1, -1)
        for value in (
            *(round(10**digits - gap, 3) for digits in range(3, 11) for gap in (1, 0.1, 0.01, 0.001)),
            *(6999, 7999, 8888, 88888),
            *(2**bits - gap for bits in (15, 16, 31, 32) for gap in (0, 1)),
            *(327.67, 655.35, 3276.7, 6553.5),  # the same ends, in hundredths and tenths
        )
    ),
]


def placeholders(place: str, values: pd.Series, fix: str = "list it under `missing`") -> list[str]:
    """Of values indexed by their rows: those such as 9999 that lie beyond all the others."""
    is_odd = values.isin(_PLACEHOLDERS) | (values.abs() >= 1e15)
    least, most = values[~is_odd].min(), values[~is_odd].max()
    far = 1.5 * max(-least, most)  # nearer than this, it may be where a meter's range ends
    return [
        (GraveWarning if abs(value) > far else WarningNote)(
            f"{place}: {value:.12g} in {counted(len(rows), 'row')} (first in row {int(rows.index.min())}) "
            f"looks like a placeholder, since the others run from {least:g} to {most:g}. "
            f"If it means no reading, {fix}."
        )
        for value, rows in list(values[is_odd].groupby(values[is_odd]))[:5]
        if not least <= value <= most and (len(rows) > 1 or abs(value) > far)
    ]


def running_total(place: str, values: pd.Series, span: pd.Timedelta) -> list[str]:
    """Of values in time order. A register falls only where it starts again, and then by much."""
    changes = values.dropna().diff()
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if span < pd.Timedelta(hours=12) or rises < max(10, 8 * falls):
        return []
    how_often = f"fall only {counted(falls, 'time')} and rise {rises:,} times" if falls else "never fall"
    may_be_a_ramp = falls and span < pd.Timedelta(days=2)
    return [
        (WarningNote if may_be_a_ramp else GraveWarning)(
            f"{place}: the values {how_often}, so they look like a running total. "
            "If they are a meter's register, set `cumulative` to true."
        )
    ]


def energy_of_gaps(place: str, rows: pd.DataFrame, at_end: bool) -> list[str]:
    """Of energies in time order: those beside a gap that are large enough to be the whole gap's."""
    steps = rows["start"].diff(1 if at_end else -1).abs() / rows["length"]
    others = rows["value"].where(steps < 2)
    nearby = others.dropna().rolling(9, center=True, min_periods=1).median().reindex(rows.index)
    large = (steps >= 2) & (rows["value"] > steps**0.75 * nearby.ffill().bfill().where(lambda kwh: kwh > 0))
    # A spiky load has one such row by chance, but hardly two in a row, or its peak there.
    in_a_row = large.shift(1, fill_value=False) | large.shift(-1, fill_value=False)
    if not (large := large & (in_a_row | (rows["value"] > others.max()))).any():
        return []
    return [
        WarningNote(
            f"{place}: {counted(large.sum(), 'row')} beside a gap (first in row {int(large.idxmax())}) "
            "could hold the gap's energy too, but each row is read as one step's. If so, give each step "
            "its own row, or empty those cells."
        )
    ]


def false_peak(place: str, load: pd.Series, step_h: float, fix: str) -> list[str]:
    """Of a load in time order, indexed by its rows, whose peak sets the scale of a study."""
    peak, ranked = load.max(), np.sort(load.dropna())
    top = ranked[-len(ranked) // 10 - 1 :]
    if is_grave := _dwarfs_the_rest(ranked[ranked > 0]):
        problem = "dwarfs the other values"
    elif is_grave := _has_a_false_stretch(load.dropna(), step_h):
        problem = "is in a stretch that looks stuck or in another unit"
    elif peak > 1.5 * load.quantile(0.999):
        problem = "is a lone spike"
    elif (top[1:] > 3 * top[:-1]).any():
        problem = "is among a few rows far above all the others"
    elif peak > 50 * load.median():
        problem = "is over 50 times the median"
    else:
        return []
    return [
        (GraveWarning if is_grave else WarningNote)(
            f"{place}: the peak of {peak:.12g} (row {int(load.idxmax())}) {problem}, and leaves the median "
            f"load at {load.median() / peak:.1%} of the feeder's. If it is a fault in the data, {fix}."
        )
    ]


def _dwarfs_the_rest(ranked: np.ndarray) -> bool:
    """Only the highest 2% are judged, since a pump or a charger may well run far above an idle load."""
    top = ranked[-len(ranked) // 50 - 1 :]
    return bool((top[1:] > 4 * top[:-1]).any() or top[-1] > 10 * top[0])


def _has_a_false_stretch(load: pd.Series, step_h: float) -> bool:
    """A pump or a charger comes and goes, while a stuck meter or a wrong unit lasts."""
    ranked = np.sort(load[load > 0])
    ranked = ranked[len(ranked) // 4 :]  # a short shutdown sets no scale
    for level in ranked[:-1][ranked[1:] > 4 * ranked[:-1]]:
        is_high = load > level
        high, rest = load[is_high], load[~is_high & (load > 0)]
        rows = high.groupby((~is_high).cumsum()).transform("size")
        lasts = rows.median() * step_h >= 20 or rows.iloc[0] == len(high)
        is_stuck = high.nunique() == 1 and rest.nunique() > 10  # a schedule has few values throughout
        if lasts and (is_stuck or high.max() > 100 * rest.median()):
            return True
    return False


def dead_days(place: str, days: pd.DataFrame, is_load: bool) -> list[str]:
    """Days on which a meter was off or stuck. A plant may well give nothing for a few days."""
    zero, flat = (days == 0).all(axis=1), days.max(axis=1) == days.min(axis=1)
    if is_load:
        kinds = {"are 0": zero, "hold one value": flat & ~zero & (flat.mean() < 0.5)}
    else:
        kinds = {"are 0": zero & (zero.groupby((~zero).cumsum()).transform("sum") >= min(7, len(days)))}
    return [
        WarningNote(
            f"{place}: {dead.sum():,} of {len(days):,} days {what} from midnight to midnight (the first is "
            f"{dead.idxmax():%Y-%m-%d}), and are used. If nothing was measured, empty those cells."
        )
        for what, dead in kinds.items()
        if dead.any()
    ]
