"""How outputs, numbers and users' names read in figures and on the page."""

import math
import re
from typing import NamedTuple

import pandas as pd

from gridtail.outputs import OUTPUTS
from gridtail.wording import counted as counted

Tables = dict[str, pd.DataFrame]

BOUNDS = ["estimate", "low", "high"]
STATISTICS = {"mean": "Mean", "p95": "P95", "p99": "P99", "cvar95": "CVaR 95", "cvar99": "CVaR 99"}


class Kind(NamedTuple):
    singular: str
    plural: str


class Tile(NamedTuple):
    """A headline figure. `row` has an estimate, its bounds and a note."""

    label: str
    row: pd.Series
    unit: str


KINDS = {
    "substation": Kind("substation outage", "substation outages"),
    "line_faults": Kind("line fault", "line faults"),
    "temporary_faults": Kind("temporary fault", "temporary faults"),
    "storms": Kind("storm", "storms"),
    "all": Kind("event", "all events"),
}

_INPUTS = {"load": "Load", "start_h": "Outage start", "duration_h": "Outage duration"}


def noun(tables: Tables) -> str:
    """What one scenario is. Either word takes "an"."""
    return "event" if "events" in tables else "outage"


def notes_in(*tables: pd.DataFrame) -> list[str]:
    """Each distinct entry of their column `note`."""
    notes = (note for table in tables for note in table["note"])
    return list(dict.fromkeys(note for note in notes if isinstance(note, str) and note))


def name_of(output: str) -> str:
    return OUTPUTS[output].name


def unit_of(output: str) -> str:
    return OUTPUTS[output].unit


def label_of(output: str) -> str:
    """The name with its unit, for an axis or a column."""
    return f"{name_of(output)} ({unit_of(output)})" if unit_of(output) else name_of(output)


def input_label(group: str) -> str:
    """A name for one input, or for several joined by '+'."""
    members = group.split("+")
    if len(members) > 1 and all(member.startswith("load_") for member in members):
        return "Load, all hours" if len(members) == 24 else f"Load, {len(members)} inputs"
    labels = [_INPUTS.get(member, member.replace("_", " ").capitalize()) for member in members]
    return ", ".join(labels[:3]) + (f" and {len(labels) - 3} more" if len(labels) > 3 else "")


def number(value: float, digits: int = 3) -> str:
    """At least `digits` significant digits, never an exponent, and a true minus sign."""
    if math.isnan(value):
        return "–"
    if math.isinf(value):
        return "∞" if value > 0 else "−∞"
    if abs(value) < 5e-5:
        return "0"
    decimals = min(max(digits - 1 - math.floor(math.log10(abs(value))), 0), 4)
    return f"{value:,.{decimals}f}".replace("-", "−")


def exact(value: float) -> str:
    """A count, a setting or a tick, with all its digits but none of floating point's."""
    return f"{round(value, 9) + 0:,.10g}".replace("-", "−")


def amount(value: float, unit: str) -> str:
    if math.isnan(value):
        return number(value)
    if unit == "$":
        return "−" * bool(value < 0) + "$" + re.sub(r"\.0+$", "", number(abs(value)))
    return f"{number(value)}%" if unit == "%" else f"{number(value)}\N{NO-BREAK SPACE}{unit}".strip()


def rounded(value: float) -> float:
    """An estimate with no more digits than a board reads: three, or down to the thousands."""
    if not 1000 <= abs(value) < math.inf:
        return value
    return round(value, max(2 - math.floor(math.log10(abs(value))), -3))


def rough(value: float) -> str:
    return number(rounded(value))


def about(value: float, unit: str) -> str:
    return amount(rounded(value), unit)


def rough_span(row: pd.Series) -> str:
    """Empty where there is no width to show."""
    low, high = map(rounded, row[["low", "high"]])
    return "" if number(low) == number(high) else span(low, high)


def span(low: float, high: float, digits: int = 3) -> str:
    """An interval in words."""
    if not math.isfinite(high):
        return f"from {number(low, digits)}, no upper bound" if math.isfinite(low) else "no interval"
    if not math.isfinite(low):
        return f"at most {number(high, digits)}"
    return f"{number(low, digits)} to {number(high, digits)}"


def estimate_of(row: pd.Series | dict, column: str) -> pd.Series:
    """`column` and its bounds, named as `with_interval` takes them."""
    return pd.Series({"estimate": row[column], "low": row[f"{column}_low"], "high": row[f"{column}_high"]})


def with_interval(row: pd.Series, unit: str, kind: str = "") -> str:
    """The interval is left out where it has no width to show."""
    if number(row["low"]) == number(row["high"]):
        return amount(row["estimate"], unit)
    return f"{amount(row['estimate'], unit)} ({kind}{span(row['low'], row['high'])})"


def change(percentage: float) -> str:
    return f"{'+' if percentage > 0 else ''}{number(percentage, 2)}%"


def percent(share: float) -> str:
    """A chance, never rounded to 0% or 100% unless it is that."""
    if share in (0, 1):
        return f"{share:.0%}"
    nearest_end = min(share, 1 - share)
    return f"{share:.{max(1, -math.floor(math.log10(nearest_end)) - 2)}%}"


def clock(hour: float) -> str:
    minutes = round(hour * 60)
    return f"{minutes // 60 % 24:02d}:{minutes % 60:02d}"


def short(name: str, limit: int = 24) -> str:
    """A user's name on one line of a figure. Its end is kept, since that often tells names apart."""
    text = "".join(character if character.isprintable() else " " for character in str(name))
    return text if len(text) <= limit else f"{text[: limit - 7]}…{text[-6:]}"


def quoted(name: str, limit: int = 40) -> str:
    return f"“{short(name, limit)}”"


def joined(phrases: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def unsolved_note(tables: Tables, table: str = "summary") -> str:
    """What stands beside every figure when not every solve was optimal."""
    solved, failed, unproven = (int(tables[table][key].iloc[0]) for key in ("solved", "failed", "unproven"))
    notes = []
    if failed:
        notes.append(
            f"{failed:,} of {solved + failed:,} solves failed and are left out; they may be the worst."
        )
    if unproven:
        notes.append(
            f"{unproven:,} of {solved + failed:,} solves reached the time limit; their best schedule is used."
        )
    return " ".join(notes)
