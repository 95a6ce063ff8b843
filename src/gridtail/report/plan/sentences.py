"""What to build, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.outputs import BASE, PLAN
from gridtail.report import words
from gridtail.report.designs.sentences import gain, metric, spending
from gridtail.report.words import Tables, about, amount, number, short, with_interval

MOST_ON_FIRST_SCREEN = 6
MOST_IN_REPORT = 200
MOST_OPTIONS_NAMED = 5
_VERDICTS = {
    "proven": "The bound is proven, with 95% confidence, on scenarios that the search never saw.",
    "not proven": "These scenarios do not show that the bound is kept. Raise scenarios.count, or ease it.",
    "out of reach": "Add other options, raise any budget, or ease the bound.",
}
# What can be minimised, with its name and unit.
INDICES = {
    "saifi": ("SAIFI", ""),
    "saidi_h": ("SAIDI", "minutes"),
    "eens_kwh": ("a year's unserved energy", "kWh"),
}


def record(tables: Tables) -> pd.Series:
    return tables["plan_search"].iloc[0]


def has_items(tables: Tables) -> bool:
    return "plan" in tables and not tables["plan"].empty


def has_bound(tables: Tables) -> bool:
    return "verdict" in tables["plan_search"]


def aims_at_net_benefit(tables: Tables) -> bool:
    return record(tables)["minimise"] == "total_cost" and not has_bound(tables)


def bounded_event(tables: Tables) -> str:
    own = record(tables)
    unit = words.unit_of(own["output"]) or words.name_of(own["output"]).lower()
    return f"1-in-{own['once_in_years']:g}-year event ({unit})"


def headline(tables: Tables) -> str:
    """The plan, or why there is none."""
    items, own = tables["plan"], record(tables)
    if items.empty:
        return f"Build nothing: {_why_nothing(tables)}."
    what = words.quoted(str(items["option"].iloc[0])) if len(items) == 1 else f"{len(items):,} measures"
    spent = spending(what, *items[["capital", "yearly_cost"]].sum())
    if has_bound(tables):
        brings = f"spend {spent}, which brings it to {_achieved(tables)}."
        if own["verdict"] == "proven":
            return f"To keep {_bound(tables)}, {brings}"
        outcome = "was found" if own["verdict"] == "out of reach" else "could be proven"
        return f"No plan {outcome} to keep {_bound(tables)}. The nearest is to {brings}"
    if own["minimise"] in INDICES:
        return f"Spend {spent} to take {_change(tables, own['minimise'])}."
    return f"Spend {spent} {gain(tables, PLAN)}."


def contents(tables: Tables) -> str:
    """Each option with its count of places, and what the whole is worth."""
    places = tables["plan"].groupby("option", sort=False)["place"].count()
    phrases = [
        words.quoted(str(name)) + (f" in {words.counted(count, 'place')}" if count else "")
        for name, count in places.head(MOST_OPTIONS_NAMED).items()
    ]
    if (more := len(places) - MOST_OPTIONS_NAMED) > 0:
        phrases.append(words.counted(more, "other option"))
    worth = about(metric(tables, "net_present_value").at[PLAN, "estimate"], "$")
    return f"The plan has {words.joined(phrases)}. Its net present value is {worth}."


def cautions(tables: Tables) -> Iterator[str]:
    if has_bound(tables):
        yield _VERDICTS[record(tables)["verdict"]]
    net = metric(tables, "net_benefit").loc[PLAN]
    if len(tables["plan"]) and net["low"] < 0 < net["estimate"]:
        yield f"The plan's net benefit is {with_interval(net, '$')} a year, so it may not pay."
    elif len(tables["plan"]) and net["estimate"] < 0:
        yield f"The plan costs {about(-net['estimate'], '$')} a year more than the losses that it avoids."
    own, capital = record(tables), tables["plan"]["capital"].sum()
    if aims_at_net_benefit(tables) and 0 < capital < own["budget"] / 2:
        yield "Nothing else was found that would pay for itself, so most of the budget is left."


def cheaper(tables: Tables) -> str:
    """Where a much smaller budget does nearly as well."""
    frontier = tables["frontier"]
    whole = frontier.iloc[-1]
    enough = frontier[frontier["net_benefit"] >= 0.9 * whole["net_benefit"]].head(1).sum()
    if not (
        aims_at_net_benefit(tables)
        and whole["net_benefit"] > 0
        and 0 < enough["capital"] < 0.75 * whole["capital"]
    ):
        return ""
    share = min(enough["net_benefit"] / whole["net_benefit"], 1)
    return f"A capital of {amount(enough['capital'], '$')} would buy {share:.0%} of the net benefit."


def in_words(tables: Tables) -> str:
    """What follows the headline in the report."""
    if tables["plan"].empty:
        return " ".join(cautions(tables))
    return " ".join(
        filter(None, [contents(tables), _other_changes(tables), *cautions(tables), cheaper(tables)])
    )


def item(row: dict) -> str:
    """Of a row of the table `plan`."""
    return words.quoted(str(row["option"]), 24) + (f" at {short(place(row), 32)}" if place(row) else "")


def place(row: dict) -> str:
    return row["place"] if isinstance(row["place"], str) else ""


def _other_changes(tables: Tables) -> str:
    """In the indices that the headline does not give."""
    estimates = {index: metric(tables, index)["estimate"] for index in ("saifi", "saidi_h")}
    changes = [
        _change(tables, index)
        for index, values in estimates.items()
        if index != record(tables)["minimise"] and number(values[BASE]) != number(values[PLAN])
    ]
    return f"It takes {', and '.join(changes)}." if changes else ""


def _change(tables: Tables, index: str) -> str:
    name, unit = INDICES[index]
    values = metric(tables, index)["estimate"] * (60 if unit == "minutes" else 1)
    return f"{name} from {words.rough(values[BASE])} to {about(values[PLAN], unit)}"


def _bound(tables: Tables) -> str:
    """It follows "keep"."""
    own = record(tables)
    value, name = amount(own["value"], words.unit_of(own["output"])), words.name_of(own["output"]).lower()
    return f"the {name} in the 1-in-{own['once_in_years']:g}-year event to {value}"


def _achieved(tables: Tables) -> str:
    loss = words.estimate_of(tables["frontier"].iloc[-1], "achieved")
    return with_interval(loss, words.unit_of(record(tables)["output"]))


def _why_nothing(tables: Tables) -> str:
    own, missed = record(tables), ""
    aim = f"lowers {INDICES[own['minimise']][0]}" if own["minimise"] in INDICES else "pays for itself"
    if has_bound(tables):
        if own["today"] <= own["value"]:
            keeps = "keeps" if own["verdict"] == "proven" else "may keep"
            return f"today's system {keeps} {_bound(tables)}, with {_achieved(tables)}"
        aim = "helps"
        missed = f". So no plan was found to keep {_bound(tables)}, and it stays at {_achieved(tables)}"
    if not own["candidates"]:
        return f"no option would change any line{missed}"
    if own["cheapest"] > own["budget"]:
        cheapest = amount(own["cheapest"], "$")
        return f"the budget buys nothing, since the cheapest candidate takes {cheapest}{missed}"
    if not own["affordable"]:
        return f"the budget per year buys nothing, since each candidate costs more to run{missed}"
    within = words.counted(own["affordable"], "candidate")
    return f"of {within} within the budget, none was found that {aim}{missed}"
