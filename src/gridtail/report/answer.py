"""What a study found and what it assumed, in plain sentences."""

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from gridtail.levels import percentile_name
from gridtail.report import ac_check, history, sizing, survival
from gridtail.report.designs import sentences as designs
from gridtail.report.plan import sentences as plan
from gridtail.report.words import (
    Tables,
    Tile,
    amount,
    counted,
    estimate_of,
    ideal_beside,
    name_of,
    noun,
    percent,
    unit_of,
    unsolved_note,
    with_interval,
)
from gridtail.report.year import sentences as year

WHAT_TO_BUILD = "What to build"
TAILS_OMIT_THE_LOG = (
    "These intervals take the outage log as exact. They leave out its own uncertainty, and so are too narrow."
)


def statistic(tables: Tables, output: str, name: str) -> pd.Series:
    return tables["summary"].set_index(["output", "statistic"]).loc[output, name]


def chance(tables: Tables, event: str) -> pd.Series:
    return tables["chances"].set_index("event").loc[event]


def headline(tables: Tables) -> str:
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
        f"One outage in twenty leaves {amount(p95, 'kWh')} or more."
        if p95
        else "Nineteen outages in twenty leave none."
    )
    return f"An outage leaves {amount(mean, 'kWh')} unserved on average. {tail}"


def tiles(tables: Tables) -> list[Tile]:
    if "events" in tables:
        return list(year.tiles(tables))
    labels = {
        "mean": "Mean unserved",
        "p95": "1 in 20 outages (P95)",
        "p99": "1 in 100 outages (P99)",
        "cvar95": "Mean of worst 5%",
    }
    mean, *rare = (
        Tile(label, statistic(tables, "total_shed_kwh", name), "kWh") for name, label in labels.items()
    )
    return [mean._replace(beside=ideal_beside(tables, "total_shed_kwh", "kWh")), *rare]


def tile_notes(tiles: Iterable[Tile], if_none: str = "") -> list[str]:
    """Each note once, after the labels of the figures that it is about."""
    labels: dict[str, list[str]] = {}
    for tile in tiles:
        given = tile.row["note"]
        if note := given if isinstance(given, str) and given else if_none:
            labels.setdefault(note, []).append(tile.label)
    return [f"{', '.join(names)}: {note}." for note, names in labels.items()]


def in_brief(tables: Tables, assumptions: Mapping[str, str]) -> Iterator[str]:
    """The page's first screen, as lines for a terminal."""
    yield from filter(None, [unsolved_note(tables), assumptions["warning"]])
    if "plan" in tables:
        yield from (*plan.lines(tables), "", "Today, before anything is built:")
    yield f"{'The year' if 'events' in tables else 'Unserved energy in one outage'}, with 95% intervals:"
    shown = tiles(tables)
    for label, row, unit, beside in shown:
        yield f"  {label:<25}{with_interval(row, unit)}{beside and '; '}{beside}"
    if "events" in tables:
        yield year.YEAR_AND_EVENT
    yield from tile_notes(shown)
    if assumptions["log"]:
        yield assumptions["log"]
    yield from (sentence for _, sentence in history.findings(tables, assumptions))
    yield from (sentences for _, sentences in _decisions(tables))
    if "events" in tables:
        yield from (sentences for _, sentences in year.findings(tables))
    else:
        yield _critical_load(tables)
    yield from (sentences for _, sentences in _operation(tables, assumptions))
    yield assumptions["flattering"]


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
    yield from history.findings(tables, assumptions)
    yield from _decisions(tables)
    yield from year.findings(tables) if "events" in tables else _shedding(tables)
    yield from _operation(tables, assumptions)
    if "unserved" in tables and "events" not in tables:
        yield from _planners_findings(tables)
    # The tiles have unserved energy from all the scenarios, and one figure gets one estimate.
    if "tails" in tables and not assumptions["log"] and tables["tails"]["output"].iloc[0] != "total_shed_kwh":
        tail = tables["tails"].iloc[0]
        value = with_interval(tail, unit_of(tail["output"]), f"{tail['confidence']:.0%} interval ")
        subject = f"{percentile_name(tail['level'])} of {name_of(tail['output']).lower()}"
        warning = "" if tail["bounded"] else " They cannot bound it, so the interval is an extrapolation."
        found = f"{subject} in one {noun(tables)} is put at {value}"
        yield "Tail estimate", f"From {tail['solves']:,} further scenarios, {found}.{warning}"
    yield from ac_check.findings(tables)
    if "verdicts" in tables:
        count = tables["verdicts"]["verdict"].value_counts()
        tally = ", ".join(f"{count[verdict]} {phrase}" for verdict, phrase in _tally_phrases(count).items())
        yield (
            "The paper's claims",
            f"Of {count.sum()} verdicts, one for each claim and training size, {tally}.",
        )
    yield "What flatters it", assumptions["flattering"]


def findings_per_event(tables: Tables) -> Iterator[tuple[str, str]]:
    """What a study of the year leaves off its first screen."""
    yield from _shedding(tables)
    if "unserved" in tables:
        yield from _planners_findings(tables)


def method_sentences(
    tables: Tables, config: Mapping[str, Any], assumptions: Mapping[str, str]
) -> Iterator[str]:
    scenarios, operation = config["scenarios"], config["operation"]
    if "events" in tables:
        yield from _events(tables, config)
    else:
        yield "Every number is for one substation outage, given that it happens. Add events for a year."
        yield from _outages(scenarios)
    hourly = ", and each hour varies about it" if scenarios.get("hourly") else ""
    yield f"The factor on the load profile is {_distribution(scenarios['load'], '')}{hourly}."
    yield assumptions["operator"]
    yield f"Steps last {operation['step_minutes']} minutes."
    if operation["operator"] == "optimal":
        yield (
            f"A schedule whose status is optimal is proven to cost within {100 * config['solver']['gap']:g}% "
            "of the best. solutions.csv has each one's gap."
        )
    yield assumptions["failing"]
    yield assumptions["flattering"]
    yield "The feeder is balanced" + (
        " and lossless."
        if "ac_check" in tables
        else ". Islands, and parts that a tie feeds, keep its AC limits."
    )
    data = ["the log's own uncertainty"] * bool(assumptions["log"])
    kinds = (kind for kind in (config.get("events") or {}).values() if isinstance(kind, dict))
    if any(isinstance(kind.get("per_year"), dict) for kind in kinds):
        data.append("the uncertainty of the recorded rates")
    covered = " and ".join(["sampling error", *data]) if data else "sampling error only"
    yield f"The intervals cover {covered}. They are silent on errors in the data or the model."
    if assumptions["log"]:
        yield "Intervals of survival by site, of tail estimates and of surrogates take the log as exact."


def tank(microgrid: Mapping[str, Any]) -> str:
    """Of a row of the table `microgrids`."""
    sizes = {"L": microgrid["fuel_l"], "kWh": microgrid["fuel_kwh"]}
    return next((amount(size, unit) for unit, size in sizes.items() if size < math.inf), "no limit")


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


def _ideal(tables: Tables, assumptions: Mapping[str, str]) -> str:
    value = tables["operators"].set_index("index").loc["lost_load_value"]
    return (
        f"{assumptions['ideal']} It loses {with_interval(estimate_of(value, 'ideal'), '$')} "
        f"{'a year' if 'events' in tables else 'in the average outage'}, "
        f"judged from {counted(value['scenarios'], 'scenario')}. {ideal_unsolved(tables)}"
    ).strip()


def _events(tables: Tables, config: Mapping[str, Any]) -> Iterator[str]:
    events, kinds = config["events"], tables["events"].set_index("kind")
    rates = {kind: f"{year.rate(row)} a year" for kind, row in kinds.iterrows()}
    for kind in rates.keys() & {"substation", "storms"}:
        if isinstance(record := events[kind].get("per_year"), dict):
            rates[kind] += f", from {counted(record['events'], 'event')} in {record['years']:g} years"
            rates[kind] += ", which is taken as half of one" * (not record["events"])
    yield "Each kind of event comes at random, at its own steady rate, and never during another event."
    if "substation" in rates:
        own = "" if events["substation"].get("per_year") else ", which is the log's own rate"
        yield f"Substation outages: {rates['substation']}{own}. {' '.join(_outages(config['scenarios']))}"
    if "line_faults" in rates:
        yield (
            f"Line faults: {rates['line_faults']}, the sum of the lines' rates in {config['system']}. "
            "Each begins at any hour, and lasts for its line's repair time."
        )
    if "temporary_faults" in rates:
        yield (
            f"Temporary faults: {rates['temporary_faults']}. The nearest automatic switch above recloses, "
            "and all beyond it see a momentary interruption."
        )
    if "storms" in rates:
        yield f"Storms: {rates['storms']}. {' '.join(_storms(events['storms']))}"


def _outages(scenarios: Mapping[str, Any]) -> Iterator[str]:
    if log := scenarios.get("outages"):
        yield f"Outages are drawn from those logged in {log['file']}, each with its own start and duration."
    else:
        yield f"An outage's start is {_distribution(scenarios['start_h'], ' h')}."
        yield f"Its duration is {_distribution(scenarios['duration_h'], ' h')}."


def _storms(storms: Mapping[str, Any]) -> Iterator[str]:
    fragility = storms["fragility"]
    yield f"The gust is {_distribution(storms['gust_m_s'], ' m/s')}."
    yield (
        f"Half of all spans of {fragility['span_km']:g} km break at {fragility['median_m_s']:g} m/s "
        f"(sigma {fragility['sigma']:g}), unless their line has its own figure."
    )
    if substation := storms.get("substation"):
        yield (
            f"The substation is lost in {100 * substation['chance']:g}% of storms, "
            f"for a time that is {_distribution(substation['duration_h'], ' h')}."
        )
    else:
        yield "The substation is never lost in one."
    repair = _distribution(storms["repair_h"], " h") if storms.get("repair_h") else "its line's own"
    yield (
        f"Repairs begin after {storms['wait_h']:g} h, with {counted(storms['crews'], 'crew')}. "
        f"Each broken span takes a time that is {repair}."
    )


def _decisions(tables: Tables) -> Iterator[tuple[str, str]]:
    if "designs" in tables and not ("plan" in tables and len(designs.ranked(tables)) == 1):
        yield WHAT_TO_BUILD, designs.in_words(tables)
    if "sizing" in tables:
        yield "What size", sizing.in_words(tables)


def _shedding(tables: Tables) -> Iterator[tuple[str, str]]:
    yield "Any load", _how_often(tables, "any_load_shed", "Some load is shed", "No load is shed")
    yield "Critical load", _critical_load(tables)
    if (tables["summary"]["output"] == "customers_out").any():
        out, hours = (statistic(tables, output, "mean") for output in ("customers_out", "customer_hours"))
        yield (
            "Customers",
            f"On average {with_interval(out, '')} lose power, "
            f"for {with_interval(hours, '')} customer-hours. "
            "A bus that sheds part of its demand counts that share of its customers.",
        )


def _operation(tables: Tables, assumptions: Mapping[str, str]) -> Iterator[tuple[str, str]]:
    if "site_survival" in tables:
        yield "Survival", _survival(tables, assumptions)
    yield (
        "Operator",
        f"{assumptions['operator']} {_ideal(tables, assumptions) if 'operators' in tables else ''}".strip(),
    )


def _critical_load(tables: Tables) -> str:
    return _how_often(tables, "critical_load_shed", "Critical load is shed", "No critical load is shed")


def _survival(tables: Tables, assumptions: Mapping[str, str]) -> str:
    keeping = "" if assumptions["keeping"] in assumptions["operator"] else assumptions["keeping"]
    return f"{survival.in_words(tables)} {keeping}".strip()


def _planners_findings(tables: Tables) -> Iterator[tuple[str, str]]:
    buses = tables["unserved"].query("kind == 'bus' and priority == 'all' and statistic == 'mean'")
    if buses["estimate"].max() > 0:
        worst = buses.loc[buses["estimate"].idxmax()]
        yield "Where", f"Bus {worst['label']} loses the most: on average {with_interval(worst, 'kWh')}."
    fuel = f"Generators make {with_interval(statistic(tables, 'fuel_burnt_kwh', 'mean'), 'kWh')} on average."
    if (tables["summary"]["output"] == "fuel_burnt_l").any():
        fuel += f" They burn {with_interval(statistic(tables, 'fuel_burnt_l', 'mean'), 'L')} of fuel."
    if (tables["microgrids"][["fuel_kwh", "fuel_l"]] < math.inf).any(axis=None):
        fuel += " " + _how_often(tables, "fuel_ran_out", "A microgrid runs out", "No microgrid runs out")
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
    return f"{happens} in {percent(row['estimate'])} of {noun(tables)}s ({low} to {high})."


def _tally_phrases(count: pd.Series) -> dict[str, str]:
    phrases = {
        "holds": ("holds", "hold"),
        "fails": ("fails", "fail"),
        "cannot be told apart": ("cannot be told apart from noise",) * 2,
        "not tested": ("is not tested", "are not tested"),
    }
    return {verdict: forms[int(count[verdict] > 1)] for verdict, forms in phrases.items() if verdict in count}


def _distribution(given: Mapping[str, Any], unit: str) -> str:
    if given["distribution"] == "fixed":
        return f"always {given['value']:g}{unit}"
    shape = ", ".join(f"{key} {given[key]:g}" for key in ("mean", "std", "median", "sigma") if key in given)
    bounded = f"{given['distribution']} from {given['min']:g} to {given['max']:g}{unit}"
    return f"{bounded} ({shape})" if shape else bounded
