"""What a study assumed, in plain sentences."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridtail.report.words import Tables, counted
from gridtail.report.year import sentences as year


def sentences(tables: Tables, config: Mapping[str, Any], assumptions: Mapping[str, str]) -> Iterator[str]:
    scenarios, operation = config["scenarios"], config["operation"]
    if "events" in tables:
        yield from _events(tables, config)
    else:
        yield "Every number is for one substation outage, given that it happens. Add events for a year."
        yield from _outages(scenarios)
    hourly = ", and each hour varies about it" if scenarios.get("hourly") else ""
    yield f"The factor on the load profile is {_distribution(scenarios['load'], '')}{hourly}."
    yield assumptions["operator"]
    if "site_survival" in tables and assumptions["keeping"] not in assumptions["operator"]:
        yield assumptions["keeping"]
    yield f"Steps last {operation['step_minutes']} minutes."
    if operation["operator"] == "optimal":
        yield (
            f"A schedule whose status is optimal is proven to cost within {100 * config['solver']['gap']:g}% "
            "of the best. solutions.csv has each one's gap."
        )
    yield assumptions["failing"]
    if assumptions["flattering"]:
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
    if assumptions["log"] and "alpha_sweep" in tables:
        yield "Intervals of surrogates take the log as exact."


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


def _distribution(given: Mapping[str, Any], unit: str) -> str:
    if given["distribution"] == "fixed":
        return f"always {given['value']:g}{unit}"
    shape = ", ".join(f"{key} {given[key]:g}" for key in ("mean", "std", "median", "sigma") if key in given)
    bounded = f"{given['distribution']} from {given['min']:g} to {given['max']:g}{unit}"
    return f"{bounded} ({shape})" if shape else bounded
