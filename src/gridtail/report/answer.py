"""What a study found, in plain sentences."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from gridtail.levels import percentile_name
from gridtail.report import ac_check, history, sizing, survival
from gridtail.report.designs import sentences as designs
from gridtail.report.words import (
    Tables,
    Tile,
    amount,
    counted,
    joined,
    name_of,
    noun,
    percent,
    unit_of,
    unsolved_note,
    with_interval,
)
from gridtail.report.year import sentences as year

WHAT_TO_BUILD = "What to build"
STATISTIC_LABELS = {
    "mean": "Mean",
    "p95": "1 in 20 outages (P95)",
    "p99": "1 in 100 outages (P99)",
    "cvar95": "Mean of the worst 5%",
}


def statistic(tables: Tables, output: str, name: str) -> pd.Series:
    return tables["summary"].set_index(["output", "statistic"]).loc[output, name]


def chance(tables: Tables, event: str) -> pd.Series:
    return tables["chances"].set_index("event").loc[event]


def has_critical_load(tables: Tables) -> bool:
    return any(tables[name]["critical_kw"].any() for name in ("buses", "microgrids"))


def has_tank(tables: Tables) -> bool:
    return bool((tables["microgrids"][["fuel_kwh", "fuel_l"]] < math.inf).any(axis=None))


def headline(tables: Tables, show: Callable[[float, str], str] = amount) -> str:
    if "events" in tables:
        return year.headline(tables)
    any_shed = chance(tables, "any_load_shed")
    if not any_shed["estimate"]:
        return (
            f"No load goes unserved in any of the {counted(any_shed['solved'], 'solved outage')}. "
            f"The chance that an outage sheds any is at most {percent(any_shed['high'])}."
        )
    mean, p95 = (statistic(tables, "total_shed_kwh", name)["estimate"] for name in ("mean", "p95"))
    tail = (
        f"One outage in twenty leaves {show(p95, 'kWh')} or more."
        if p95
        else "Nineteen outages in twenty leave none."
    )
    return f"An outage leaves {show(mean, 'kWh')} unserved on average. {tail}"


def tiles(tables: Tables) -> list[Tile]:
    if "events" in tables:
        return list(year.tiles(tables))
    labels = STATISTIC_LABELS | {"mean": "Mean unserved"}
    return [Tile(label, statistic(tables, "total_shed_kwh", name), "kWh") for name, label in labels.items()]


def tile_notes(tiles: Iterable[Tile], if_none: str = "") -> list[str]:
    """Each note once, after the labels of the figures that it is about."""
    labels: dict[str, list[str]] = {}
    for tile in tiles:
        given = tile.row["note"]
        if note := given if isinstance(given, str) and given else if_none:
            labels.setdefault(note, []).append(tile.label)
    return [f"{joined(names)}: {note}." for note, names in labels.items()]


def tail_estimates(tails: pd.DataFrame) -> Iterator[str]:
    """A line for each row of the table `tails`."""
    for _, tail in tails.iterrows():
        value = with_interval(tail, unit_of(tail["output"]), f"{tail['confidence']:.0%} interval ")
        failed = f", of which {tail['failed']:,} failed" if tail["failed"] else ""
        subject = f"{percentile_name(tail['level'])} of {name_of(tail['output']).lower()}"
        yield f"{subject}: {value}, from {tail['solves']:,} solves{failed}."


def tail_warnings(tails: pd.DataFrame) -> list[str]:
    noted = tails.dropna(subset="note").drop_duplicates(["output", "note"]).query("note != ''")
    return [
        f"Tail estimate of {name_of(output).lower()}: {note}"
        for output, note in zip(noted["output"], noted["note"], strict=True)
    ]


def findings(tables: Tables, assumptions: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    """A topic and its sentences, for each thing that the first screen answers."""
    if "history" in tables:
        yield "The record", history.in_words(tables, assumptions)
    yield from _decisions(tables)
    yield from year.findings(tables) if "events" in tables else _shedding(tables)
    yield from _operation(tables)
    if "unserved" in tables and "events" not in tables:
        yield from _planners_findings(tables)
    # The tiles have unserved energy from all the scenarios, and one figure gets one estimate.
    if "tails" in tables and tables["tails"]["output"].iloc[0] != "total_shed_kwh":
        tail = tables["tails"].iloc[0]
        value = with_interval(tail, unit_of(tail["output"]), f"{tail['confidence']:.0%} interval ")
        subject = f"{percentile_name(tail['level'])} of {name_of(tail['output']).lower()}"
        warning = "" if tail["bounded"] else " They cannot bound it, so the interval is an extrapolation."
        found = f"{subject} in one {noun(tables)} is put at {value}"
        yield "Tail estimate", f"From {tail['solves']:,} further scenarios, {found}.{warning}"
    yield from ac_check.findings(tables)
    if "verdicts" in tables:
        yield (
            "The paper's claims",
            f"With a verdict for each claim and training size, {tally_of_verdicts(tables)}.",
        )


def findings_per_event(tables: Tables) -> Iterator[tuple[str, str]]:
    """What a study of the year leaves off its first screen."""
    yield from _shedding(tables)
    if "unserved" in tables:
        yield from _planners_findings(tables)


def tally_of_verdicts(tables: Tables) -> str:
    count = tables["verdicts"]["verdict"].value_counts()
    phrases = {
        "holds": ("holds", "hold"),
        "fails": ("fails", "fail"),
        "cannot be told apart": ("cannot be told apart from noise",) * 2,
        "not tested": ("is not tested", "are not tested"),
    }
    first, *others = (
        (count[verdict], forms[int(count[verdict] > 1)])
        for verdict, forms in phrases.items()
        if verdict in count
    )
    return joined([f"{first[0]} of {count.sum()} {first[1]}", *(f"{n} {phrase}" for n, phrase in others)])


def tank(microgrid: Mapping[str, Any]) -> str:
    """Of a row of the table `microgrids`."""
    sizes = {"L": microgrid["fuel_l"], "kWh": microgrid["fuel_kwh"]}
    otherwise = "no limit" if microgrid["generator_kw"] else "–"
    return next((amount(size, unit) for unit, size in sizes.items() if size < math.inf), otherwise)


def rarer_than(tables: Tables, lost_load_value: float) -> str:
    """The n for which so great a loss is surely rarer than 1 in n years or, without events, outages.

    The worst rows' own weights would give a far larger n, since nothing worse was drawn.
    """
    curve = tables["return_periods" if "events" in tables else "exceedance"]
    passed = curve[(curve["output"] == "lost_load_value") & (curve["high"] < lost_load_value)]
    spans = passed["years"] if "events" in tables else 1 / passed["chance"]
    return f"{math.floor(spans.max()):,}" if len(spans) else "–"


def ideal_unsolved(tables: Tables) -> str:
    note = unsolved_note(tables, "operators")
    return f"For the ideal operator, {note}" if note else ""


def _ideal(tables: Tables) -> str:
    value = tables["operators"].set_index("index").loc["lost_load_value"]
    sample, saved = counted(value["scenarios"], "scenario"), designs.fall_in(value)
    if saved["estimate"] > 0:
        span = "a year" if "events" in tables else "in the average outage"
        found = f"would avoid {with_interval(saved, '$')} of lost load {span}, judged from {sample}"
    else:
        found = f"lost no less than the rules in {sample}"
    return f"An operator who knows the future {found}. {ideal_unsolved(tables)}".strip()


def _decisions(tables: Tables) -> Iterator[tuple[str, str]]:
    if "designs" in tables and not ("plan" in tables and len(designs.ranked(tables)) == 1):
        yield WHAT_TO_BUILD, designs.in_words(tables)
    if "sizing" in tables:
        yield "What size", sizing.verdict(tables)


def _shedding(tables: Tables) -> Iterator[tuple[str, str]]:
    yield "Any load", _how_often(tables, "any_load_shed", "Some load is shed", "No load is shed")
    if has_critical_load(tables):
        shed = _how_often(tables, "critical_load_shed", "Critical load is shed", "No critical load is shed")
        yield "Critical load", shed
    if (tables["summary"]["output"] == "customers_out").any():
        out, hours = (statistic(tables, output, "mean") for output in ("customers_out", "customer_hours"))
        yield (
            "Customers",
            f"On average {with_interval(out, '')} lose power, "
            f"for {with_interval(hours, '')} customer-hours. "
            "A bus that sheds part of its demand counts that share of its customers.",
        )


def _operation(tables: Tables) -> Iterator[tuple[str, str]]:
    if "site_survival" in tables and has_critical_load(tables):
        yield "Survival", survival.in_words(tables)
    if "operators" in tables:
        yield "Better control", _ideal(tables)


def _planners_findings(tables: Tables) -> Iterator[tuple[str, str]]:
    buses = tables["unserved"].query("kind == 'bus' and priority == 'all' and statistic == 'mean'")
    if buses["estimate"].max() > 0:
        worst = buses.loc[buses["estimate"].idxmax()]
        yield "Where", f"Bus {worst['label']} loses the most: on average {with_interval(worst, 'kWh')}."
    fuel = f"Generators make {with_interval(statistic(tables, 'fuel_burnt_kwh', 'mean'), 'kWh')} on average."
    if (tables["summary"]["output"] == "fuel_burnt_l").any():
        fuel += f" They burn {with_interval(statistic(tables, 'fuel_burnt_l', 'mean'), 'L')} of fuel."
    if has_tank(tables):
        fuel += " " + _how_often(tables, "fuel_ran_out", "A microgrid runs out", "No microgrid runs out")
    if tables["microgrids"]["generator_kw"].any():
        yield "Fuel", fuel
    lost, cost = (statistic(tables, output, "mean") for output in ("lost_load_value", "outage_cost"))
    yield (
        "Money",
        f"The lost load is worth {with_interval(lost, '$')} on average. "
        f"In all, an {noun(tables)} costs {with_interval(cost, '$')} more than the same days without one.",
    )


def _how_often(tables: Tables, event: str, happens: str, never: str) -> str:
    row = chance(tables, event)
    low, high = percent(row["low"]), percent(row["high"])
    if not row["estimate"]:
        return f"{never} in any solved {noun(tables)}; the chance is at most {high}."
    if row["estimate"] == 1:
        return f"{happens} in every solved {noun(tables)}; the chance is at least {low}."
    interval = f" ({low} to {high})" * (low != high)
    return f"{happens} in {percent(row['estimate'])} of {noun(tables)}s{interval}."
