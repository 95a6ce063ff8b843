"""The unit of every figure in the tables, and the number format that shows it."""

import re
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gridtail.outputs import OUTPUTS
from gridtail.report.words import Tables
from gridtail.report.year import sentences as year

Unit: TypeAlias = pd.Series | str | None

SHARE = "share"  # from 0 to 1, and shown as a percentage
PLAIN = ""  # a count or a ratio
AS_GIVEN = "as given"  # a setting, or a number that names something
A_YEAR = " a year"
NOISE = 1e-9  # of floating point

# By a pattern of a column's name without its _low or _high, or of a row's key. The first that fits counts.
_UNITS = {
    "capital|budget|cheapest|margin_cost|net_present_value": "$",
    "yearly_cost|yearly_benefit|net_benefit(_less_best)?|budget_per_year": "$" + A_YEAR,
    "(harmful_)?per_year": "events" + A_YEAR,
    "hours|.*_h": "h",
    ".*_kwh": "kWh",
    ".*_kw": "kW",
    ".*_kva": "kVA",
    "length_km": "km",
    ".*_l": "L",
    ".*_gal": "gal",
    ".*_m_s": "m/s",
    ".*_pct": "%",
    "(peak_)?load": "× profile",
    "chance|level|confidence|gain|gap|(tail_)?share|share_this_long|operates|keep_for_critical": SHARE,
    "first_order|total|(worse|better)_than_zero": SHARE,
    "solved|failed|unproven|scenarios|count|lines|replicates|train_size|candidates|affordable": PLAIN,
    "customers|proofs|searched|fresh|unrun|(monte_carlo_|failed_)?solves|(outages|carried)_this_long": PLAIN,
    "benefit_cost_ratio|(once_in_)?years|weight|(paper_)?score|held_out_r2|alpha_(auto|best|distance)": PLAIN,
    "rank|order|scenario|first_day|alpha|source|x|y": AS_GIVEN,
}
# The columns whose unit is their table's or their row's.
_FIGURES = re.compile(
    "estimate|low|high|sampling|change|mean|mean_beyond|cvar|value|without_major_days|baseline|today|achieved"
    "|rules|ideal|linear|ac|reference|monte_carlo|tail_error_.*"
)
_OF_FIGURES = {"unserved": "kWh", "calibration": "×"} | dict.fromkeys(
    ("chances", "survival", "site_survival", "sizing_curve"), SHARE
)


class Units(NamedTuple):
    """Of a table's columns of numbers; None is unknown. Those `by_row` all take the unit of the row."""

    of_columns: dict[str, Unit]
    by_row: list[str]


def units_of(name: str, tables: Tables) -> Units:
    table, of_figures = tables[name], _of_figures(name, tables)
    units = Units({}, [])
    for column in table.select_dtypes("number").dropna(axis="columns", how="all"):
        stem = re.sub("(_sampling)?_(low|high)$", "", column)
        if _FIGURES.fullmatch(stem):
            unit = of_figures
            if isinstance(unit, pd.Series):
                units.by_row.append(column)
        elif found := re.fullmatch("(p5|p95|mean|std)(_abs)?_dev_pct", stem):
            unit = table[f"{found[1]}_unit"].fillna(PLAIN)
        elif name.startswith("sizing") and re.search("[.:]", stem):
            unit = _of_size(stem)
        else:
            unit = _named(stem, is_yearly=name in ("frontier", "ranking", "ranking_by_zone"))
        units.of_columns[column] = unit
    return units


def _of_figures(name: str, tables: Tables) -> Unit:
    table = tables[name]
    if name in _OF_FIGURES:
        return _OF_FIGURES[name]
    if name in ("frontier", "plan_search"):
        return _of_target(tables["plan_search"])
    if name == "sizing_proof":
        return _of_target(table)
    if name == "sizing":
        is_achieved = table["key"].str.fullmatch("achieved(_low|_high)?")
        return table["key"].map(_of_size).mask(is_achieved, _of_target(tables["sizing_proof"]))
    if name == "sizing_limits":
        return table["name"].where(table["kind"] == "range", "").map(_of_size)
    if name == "verdicts":
        sweep = tables["alpha_sweep"].drop_duplicates("output").set_index("output").fillna(PLAIN)
        columns = table["claim"].str.extract("(p9?5)", expand=False) + "_unit"
        cells = zip(table["output"], columns, strict=True)
        return pd.Series([sweep.get(column, {}).get(output, PLAIN) for output, column in cells], table.index)
    for key in table.columns.intersection(["index", "metric", "output"]):
        is_yearly = name in ("history", "annual") or (
            "events" in tables and (key != "output" or name == "ac_check")
        )
        return table[key].map({each: _named(each, is_yearly) for each in table[key].unique()})
    return None


def _named(name: str, is_yearly: bool = False) -> str | None:
    """Of a column, an output, an index or a metric. `is_yearly` says that a loss is a year's total."""
    if found := re.fullmatch(r"(?:mean|p\d+|cvar\d+|once_in_\d+_years|(worst_year)_in_\d+)_(.+)", name):
        return _named(found[2], is_yearly=bool(found[1]))
    if found := re.fullmatch("(?:storm_)?(lost_load_value)(_per_km)?", name):
        return OUTPUTS[found[1]].unit + (" per km" if found[2] else "") + A_YEAR * is_yearly
    if name in year.INDICES:
        return year.unit_of(name).replace("%", SHARE)
    if name in OUTPUTS:
        return (OUTPUTS[name].unit or OUTPUTS[name].name.lower()) + A_YEAR * is_yearly
    return next((unit for pattern, unit in _UNITS.items() if re.fullmatch(pattern, name)), None)


def _of_size(path: str) -> str:
    """Sizing may vary any number of the system file. A key ends in its unit, unless it is a rate."""
    key = path.rpartition(".")[2]
    return PLAIN if "_per_" in key else _named(key) or PLAIN


def _of_target(record: pd.DataFrame) -> str | None:
    """A target bounds an output, or else it is a chance."""
    return _named(record["output"].iloc[0]) if "output" in record else SHARE


def number_formats(values: pd.Series, unit: Unit, is_spelt_out: bool = True) -> pd.Series:
    """At least three significant digits of each value, as on the page. $ and % are shown in any case."""
    units = pd.Series(unit, values.index, dtype=str).fillna(PLAIN)
    is_share, is_money = (units.str.startswith(start).to_numpy() for start in (SHARE, "$"))
    shown = np.abs(np.nan_to_num(values.to_numpy(dtype=float), posinf=0, neginf=0)) * np.where(
        is_share, 100, 1
    )
    size = np.where(is_share, np.minimum(shown, 10 * np.abs(100 - shown)), shown)  # 99.98% is not 100%
    decimals = np.clip(2 - np.floor(np.log10(size + NOISE)), 0, np.where(is_share, 6, 4)).astype(int)
    decimals[is_money & (decimals == 1)] = 2
    decimals[np.abs(shown - shown.round()) < NOISE] = 0
    codes, distinct = units.factorize()
    formats = [[_format(each, count, is_spelt_out) for count in range(7)] for each in distinct]
    return pd.Series(np.array(formats, dtype=object)[codes, decimals], values.index, dtype=object)


def _format(unit: str, decimals: int, is_spelt_out: bool) -> str:
    digits = f"#,##0.{'0' * decimals}".rstrip(".")
    if unit == AS_GIVEN:
        return "General"
    if unit.startswith(SHARE):
        return f"{digits}%"
    if unit == "%":
        return f'{digits}"%"'
    sign, words = '"$"' * unit.startswith("$"), unit.removeprefix("$").strip()
    return sign + digits + (f'" {words}"' if words and is_spelt_out else "")
