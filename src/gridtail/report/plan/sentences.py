"""What to build, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.outputs import BASE, PLAN
from gridtail.report import words
from gridtail.report.designs.sentences import metric
from gridtail.report.words import Tables, amount, number, short, with_interval

MOST_ON_FIRST_SCREEN = 6
MOST_IN_REPORT = 200
BEST_FOUND = "It is the best plan found, and not proven the best."
_VERDICTS = {
    "proven": "The bound is proven, with 95% confidence, on scenarios that the search never saw.",
    "not proven": "These scenarios do not show that the bound is kept. Raise scenarios.count, or ease it.",
    "out of reach": "Add other options, raise any budget, or ease the bound.",
}
# What can be minimised, with its name and unit.
INDICES = {"saifi": ("SAIFI", ""), "saidi_h": ("SAIDI", "h"), "eens_kwh": ("a year's unserved energy", "kWh")}


def record(tables: Tables) -> pd.Series:
    return tables["plan_search"].iloc[0]


def has_bound(tables: Tables) -> bool:
    return "verdict" in tables["plan_search"]


def headline(tables: Tables) -> str:
    """The plan, or why there is none."""
    items, own = tables["plan"], record(tables)
    if items.empty:
        return f"Build nothing: {_why_nothing(tables)}."
    capital, cost = items["capital"].sum(), amount(items["yearly_cost"].sum(), "$")
    money = amount(capital, "$") if capital else f"{cost} a year"
    money += f" of the {amount(own['budget'], '$')}" if 0 < capital < own["budget"] - 0.5 else ""
    spending = f"{money} on {_what(tables)}"
    if has_bound(tables):
        costs = f"costs {cost} a year and " if capital else ""
        brings = f"spend {spending}, which {costs}brings it to {_achieved(tables)}."
        if own["verdict"] == "proven":
            return f"To keep {_bound(tables)}, {brings}"
        outcome = "was found" if own["verdict"] == "out of reach" else "could be proven"
        return f"No plan {outcome} to keep {_bound(tables)}. The nearest is to {brings}"
    if own["minimise"] in INDICES:
        gain = f"takes {_change(tables, own['minimise'])}"
    else:
        gain = f"avoids {with_interval(metric(tables, 'yearly_benefit').loc[PLAN], '$')} of losses a year"
    return f"Spend {spending}. That {gain}" + (f", and costs {cost} a year in all." if capital else ".")


def in_words(tables: Tables) -> str:
    """What follows the headline."""
    return " ".join(_details(tables))


def lines(tables: Tables) -> Iterator[str]:
    """For a terminal."""
    yield headline(tables)
    for row in tables["plan"].head(MOST_ON_FIRST_SCREEN).to_dict("records"):
        cost = amount(row["capital"], "$") if row["capital"] else f"{amount(row['yearly_cost'], '$')} a year"
        what = short(row["option"], 32) + (f" at {short(place(row), 40)}" if place(row) else "")
        yield f"  {row['order']}. {what}: {cost}, saves {amount(row['yearly_benefit'], '$')} a year"
    if (more := len(tables["plan"]) - MOST_ON_FIRST_SCREEN) > 0:
        yield f"  and {more:,} more, in tables/plan.csv"
    yield from filter(None, [in_words(tables)])


def place(row: dict) -> str:
    return row["place"] if isinstance(row["place"], str) else ""


def _details(tables: Tables) -> Iterator[str]:
    own, frontier = record(tables), tables["frontier"]
    if has_bound(tables):
        yield _VERDICTS[own["verdict"]]
    if tables["plan"].empty:
        return
    estimates = {
        index: metric(tables, index)["estimate"]
        for index in ("saifi", "saidi_h")
        if frontier[index].notna().all()
    }
    shown = [
        index
        for index, values in estimates.items()
        if index != own["minimise"] and number(values[BASE]) != number(values[PLAN])
    ]
    if shown:
        yield f"It takes {', and '.join(_change(tables, index) for index in shown)}."
    net = metric(tables, "net_benefit").loc[PLAN]
    doubt = ", so it may not pay" if net["low"] < 0 < net["estimate"] else ""
    yield f"Its net benefit is {with_interval(net, '$')} a year{doubt}."
    enough = frontier[frontier["net_benefit"] >= 0.9 * net["estimate"]].head(1).sum()
    if net["estimate"] > 0 and 0 < enough["capital"] < 0.75 * frontier["capital"].iloc[-1]:
        share = min(enough["net_benefit"] / net["estimate"], 1)
        yield f"A capital of {amount(enough['capital'], '$')} would buy {share:.0%} of that."
    yield BEST_FOUND


def _what(tables: Tables) -> str:
    groups = tables["plan"].groupby("option", sort=False)
    phrases = [
        f"“{short(str(name), 40)}”"
        + (f" in {words.counted(len(rows), 'place')}" if place(rows.iloc[0].to_dict()) else "")
        for name, rows in groups
    ]
    return " and ".join(filter(None, [", ".join(phrases[:-1]), phrases[-1]]))


def _change(tables: Tables, index: str) -> str:
    (name, unit), values = INDICES[index], metric(tables, index)["estimate"]
    return f"{name} from {number(values[BASE])} to {amount(values[PLAN], unit)}"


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
