"""The columns of buses and lines: what an empty cell means, what values are allowed, and in what unit."""

import math
import re
from collections.abc import Callable
from itertools import permutations
from typing import Any

from gridtail.network.feeder import CUSTOMERS_BY_PHASES, KW_BY_PHASES, OPTIONAL_LINE_COLUMNS

# What an empty cell means. None where a value is required.
BUS_VALUES: dict[str, Any] = {
    "p_kw": None,
    "q_kvar": None,
    "capacitor_kvar": 0.0,
    "x": math.nan,
    "y": math.nan,
}
LINE_VALUES: dict[str, Any] = {"r_ohm": None, "x_ohm": None, "rating_kva": math.nan, "regulator_pu": math.nan}
# Each total of a bus, with the columns that split it by phases.
PHASE_PARTS = {"p_kw": KW_BY_PHASES, "customers": CUSTOMERS_BY_PHASES}
BY_PHASES = (*KW_BY_PHASES, *CUSTOMERS_BY_PHASES)
OPTIONAL_BUS_COLUMNS: dict[str, Any] = {"customers": 0.0, "label": "", "phases": "ABC"}
OPTIONAL_BUS_COLUMNS |= dict.fromkeys(BY_PHASES, 0.0)
WHEN_EMPTY = BUS_VALUES | OPTIONAL_BUS_COLUMNS | LINE_VALUES | OPTIONAL_LINE_COLUMNS

# Each spelling, in lower case, with its meaning; and the fix for any other.
WORDS: dict[str, tuple[dict[str, Any], str]] = {
    "switch": (
        {word: word for word in ("automatic", "fuse", "manual", "tie")}
        | dict.fromkeys(("recloser", "breaker"), "automatic"),
        "Give automatic, fuse, manual or tie, or else recloser, breaker or none.",
    ),
    "underground": (
        dict.fromkeys(("true", "yes", "y", "1", "1.0"), True)
        | dict.fromkeys(("false", "no", "n", "0", "0.0"), False),
        "Give true or false, or leave it empty.",
    ),
    "phases": (
        {
            "".join(letters) + neutral: "".join(sorted(letters)).upper()
            for count in (1, 2, 3)
            for letters in permutations("abc", count)
            for neutral in ("", "n")
        }
        | {"1": "1", "1.0": "1", "2": "2", "2.0": "2", "3": "ABC", "3.0": "ABC"},
        "Give letters such as A, AC or ABC, or a count from 1 to 3.",
    ),
}
NOT_GIVEN = ("", "-", "na", "n/a", "nan", "none", "null")
TIES_NEVER_FAIL = "A tie never fails: give it no fault rate."

_NOT_NEGATIVE = (lambda value: value < 0, "Give 0 or more.")
# For a number or a column of them: which are out of range, and the fix.
OUT_OF_RANGE: dict[str, tuple[Callable[[Any], Any], str]] = {
    "p_kw": (lambda kw: kw < 0, "Give 0 or more, and describe generation as a microgrid."),
    "capacitor_kvar": _NOT_NEGATIVE,
    "customers": _NOT_NEGATIVE,
    **dict.fromkeys(BY_PHASES, _NOT_NEGATIVE),
    "r_ohm": _NOT_NEGATIVE,
    "rating_kva": (lambda kva: kva <= 0, "Give more than 0, or leave it empty for no limit."),
    "regulator_pu": (lambda pu: (pu < 0) | (pu > 0.5), "Give 0 to 0.5: ±10% is 0.1."),
    "fixed_ratio": (lambda ratio: (ratio < 0.5) | (ratio > 2), "Give 0.5 to 2: a tap of +2.5% is 1.025."),
    "length_km": _NOT_NEGATIVE,
    "faults_per_year": _NOT_NEGATIVE,
    "repair_h": (lambda hours: hours <= 0, "Give more than 0, or leave it empty for the feeder's."),
    "kv": (lambda kv: kv <= 0, "Give more than 0, or leave it empty for base_kv."),
    "switching_h": _NOT_NEGATIVE,
    "operates": (lambda chance: (chance < 0) | (chance > 1), "Give a chance from 0 to 1: 90% is 0.9."),
    "fragility_m_s": (lambda speed: speed <= 0, "Give more than 0, or leave it empty for the storm's."),
}

_OHMS = {
    "mohm": "0.001",
    "pu": "base_kv² over their base in MVA",
    "(ohms?)?(per)?(km|m|mi|miles?|k?ft)": "each line's length",
}
# For each column: the words for its quantity, and the factor from each other unit to its own.
_OTHER_UNITS = {
    "p_kw": ("(pd?)?(load|demand|peak)?", {"mw": "1000", "w": "0.001", "pu": "their base in kVA"}),
    "q_kvar": ("(qd?)?(load|demand|peak)?", {"mvar": "1000", "var": "0.001", "pu": "their base in kVA"}),
    "capacitor_kvar": ("capacitor", {"mvar": "1000", "var": "0.001", "pu": "their base in kVA"}),
    "r_ohm": ("(r|resistance)", _OHMS),
    "x_ohm": ("(x|reactance)", _OHMS),
    "rating_kva": (
        "rating",
        {"mva": "1000", "va": "0.001", "a|amps?": "√3 × the line's kV", "ka": "1000 × √3 × the line's kV"},
    ),
    "regulator_pu": ("regulator", {"%|pct|percent": "0.01"}),
    "length_km": ("length", {"m": "0.001", "mi|miles?": "1.609344", "ft|feet": "0.0003048", "kft": "0.3048"}),
    "faults_per_year": ("faults", {"per(km|mi|mile)(per)?(year|yr)": "each line's length"}),
    "repair_h": ("repair", {"min|minutes": "1/60", "d|days": "24"}),
    "switching_h": ("switching", {"min|minutes": "1/60", "s|seconds": "1/3600"}),
    "fragility_m_s": ("fragility", {"mph": "0.44704", "kmh|kph": "1/3.6", "kn|knots": "0.51444"}),
}


def conversion(name: str, column: str) -> str:
    """How to turn the column `name` into `column`, if it is that in another unit. Otherwise nothing."""
    quantity, factors = _OTHER_UNITS.get(column, ("", {}))
    letters = re.sub(r"[^a-z%]", "", name.casefold().replace("ω", "ohm"))
    for unit, factor in factors.items():
        if re.fullmatch(f"{quantity}({unit})", letters):
            return f"Multiply its values by {factor}, and name it {column!r}."
    return ""
