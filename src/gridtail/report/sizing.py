"""The sizes that meet a target, in words."""

import re

import pandas as pd

from gridtail.report import words
from gridtail.report.words import Tables, joined, percent

MOST_NAMED = 3
DEAR_MARGIN = 0.03  # of the cost

# How the usual sizes read, by the rest of their path after the microgrid's name.
_PHRASES = {
    r"fuel_l": "{value} L of fuel",
    r"fuel_gal": "{value} gal of fuel",
    r"fuel_kwh": "fuel for {value} kWh",
    r"battery\.capacity_kwh": "{value} kWh of battery",
    r"battery\.discharge_kw": "{value} kW of battery power",
    r"converter\.max_kw": "{value} kW of converter",
    r"generators\.(?P<name>.+)\.count": "{value} × {name}",
    r"(?:generators|renewables)\.(?P<name>.+)\.max_kw": "{value} kW of {name}",
}


def verdict(tables: Tables) -> str:
    """The sizes in one sentence, or that there are none."""
    if is_proven(tables):
        return f"To {target(tables)}, the cheapest sizes found are {_last_sizes(tables)}."
    is_out_of_reach = tables["sizing_proof"]["verdict"].iloc[0] == "out of reach"
    outcome = "were found" if is_out_of_reach else "could be proven"
    return f"No sizes within the ranges {outcome} to {target(tables)}."


def in_words(tables: Tables) -> str:
    proof, last = tables["sizing_proof"].iloc[0], tables["sizing_curve"].iloc[-1]
    tested = f"{_achieved(tables)} on {proof['fresh']:,} fresh scenarios"
    sentences = [verdict(tables)]
    if is_proven(tables):
        sentences.append(f"Under the rules they give {tested}, which proves the target with 95% confidence.")
        if proof["margin_cost"] > DEAR_MARGIN * abs(last["cost"]):
            margin = words.amount(proof["margin_cost"], "$")
            sentences.append(
                f"About {margin} of that is margin: cheaper sizes come too near the target to prove."
            )
    else:
        sentences += [f"The nearest are {_last_sizes(tables)}, which give {tested}.", _what_limits(tables)]
    if proof["unrun"]:
        sentences.append(
            f"In {proof['unrun']:,} of the scenarios the rules break a limit outside the outage, which "
            "counts as a miss."
        )
    if proof["has_log"]:
        sentences.append("The outage log is taken as exact.")
    return " ".join(sentences)


def warnings(tables: Tables) -> list[str]:
    if "sizing" not in tables or is_proven(tables):
        return []
    return [f"The sizing's target is not shown to be met. {_what_limits(tables)}"]


def is_proven(tables: Tables) -> bool:
    return bool(tables["sizing_proof"]["verdict"].iloc[0] == "proven")


def paths(tables: Tables) -> list[str]:
    return list(tables["sizing"]["key"].iloc[:-4])


def target(tables: Tables) -> str:
    """It follows "to"."""
    proof = tables["sizing_proof"].iloc[0]
    if "site" not in proof:
        bound = words.amount(proof["value"], words.unit_of(proof["output"]))
        name = words.name_of(proof["output"]).lower()
        if "once_in_years" in proof:
            return f"keep {name} to {bound} in the 1-in-{proof['once_in_years']:g}-year event"
        return f"keep {name} to {bound} in {level_of(proof['level'])} of {noun(tables)}s"
    whose = {"all": "all", "feeder": "the feeder's"}.get(proof["site"], f"{words.short(proof['site'], 40)}'s")
    return (
        f"carry {whose} critical load through a {proof['hours']:g}\N{NO-BREAK SPACE}h substation outage "
        f"with a chance of {level_of(proof['level'])}"
    )


def level_of(level: float) -> str:
    return f"{100 * level:g}%"


def lifted(row: pd.Series | dict) -> str:
    """A row of `sizing_limits`, as what would have to be so. It follows "if"."""
    return {
        "failure": f"{row['name']} never failed",
        "devices": "no device ever failed",
        "range": f"{row['name']} could reach {words.exact(row['value']) if row['kind'] == 'range' else ''}",
        "ranges": "all the ranges were twice as wide",
    }[row["kind"]]


def noun(tables: Tables) -> str:
    return "event" if tables["sizing_proof"]["has_events"].iloc[0] else "outage"


def _last_sizes(tables: Tables) -> str:
    last = tables["sizing_curve"].iloc[-1]
    return f"{_sizes(paths(tables), last)}, for {words.amount(last['cost'], '$')} more than today's"


def _sizes(names: list[str], values: pd.Series) -> str:
    """The microgrid is named once if all are in one."""
    phrases = [_phrase(path, values[path]) for path in names]
    sites = {site for site, _ in phrases}
    if len(sites) == 1 and (site := sites.pop()):
        return f"{joined([phrase for _, phrase in phrases])} at {site}"
    return joined([f"{phrase} at {site}" if site else phrase for site, phrase in phrases])


def _phrase(path: str, value: float) -> tuple[str, str]:
    for rest, phrase in _PHRASES.items():
        if found := re.fullmatch(rf"(?P<site>.+?)\.{rest}", path):
            names = {key: words.short(name, 40) for key, name in found.groupdict().items()}
            return names["site"], phrase.format(value=words.exact(value), **names)
    return "", f"{words.short(path, 40)} = {words.exact(value)}"


def _achieved(tables: Tables) -> str:
    proof = tables["sizing_proof"].iloc[0]
    estimate, low, high = tables["sizing"]["value"].iloc[-3:]
    if "site" in proof:
        return f"a chance of {percent(estimate)} ({percent(low)} to {percent(high)})"
    row = pd.Series({"estimate": estimate, "low": low, "high": high})
    rarity = "loss" if "once_in_years" in proof else f"P{100 * proof['level']:g}"
    return f"a {rarity} of {words.with_interval(row, words.unit_of(proof['output']))}"


def _what_limits(tables: Tables) -> str:
    limits = tables["sizing_limits"].head(MOST_NAMED)
    if limits.empty:
        return (
            "Neither failures nor the ranges' ends hold them back: what is lost lies beyond these sizes' "
            "reach. Vary other sizes, or ease the target."
        )
    gains = [f"{words.number(100 * row['gain'], 2)} if {lifted(row)}" for _, row in limits.iterrows()]
    gains[0] = gains[0].replace(" if ", " points if ", 1)
    is_range = limits["kind"].str.startswith("range").any()
    fix = "Widen the ranges" if is_range else "Vary a size that backs up what fails, such as a count"
    return f"The chance would rise by {joined(gains)}. {fix}, or ease the target."
