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
    capital, cost = (amount(items[column].sum(), "$") for column in ("capital", "yearly_cost"))
    spend = f"spend {capital}" if items["capital"].sum() else f"spend {cost} a year"
    spend += (
        f" of the {amount(own['budget'], '$')}" if own["budget"] > items["capital"].sum() + 0.5 > 1 else ""
    )
    spend += f" on {_what(tables)}"
    if has_bound(tables):
        achieved = with_interval(
            words.estimate_of(tables["frontier"].iloc[-1], "achieved"), words.unit_of(own["output"])
        )
        brings = f"{spend}, which costs {cost} a year and brings it to {achieved}."
        return {
            "proven": f"To keep {_bound(tables)}, {brings}",
            "not proven": f"No plan could be proven to keep {_bound(tables)}. The nearest is to {brings}",
            "out of reach": f"No plan was found to keep {_bound(tables)}. The nearest is to {brings}",
        }[own["verdict"]]
    if own["minimise"] in INDICES:
        return f"{spend[0].upper()}{spend[1:]}. That takes {_change(tables, own['minimise'])}, for {cost} a year in all."
    benefit = with_interval(metric(tables, "yearly_benefit").loc[PLAN], "$")
    return f"{spend[0].upper()}{spend[1:]}. That avoids {benefit} of losses a year, for {cost} a year in all."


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
        yield {
            "proven": "The bound is proven, with 95% confidence, on scenarios that the search never saw.",
            "not proven": "These scenarios cannot tell whether it keeps the bound. Raise scenarios.count, or ease the bound.",
            "out of reach": "Add other options, raise any budget, or ease the bound.",
        }[own["verdict"]]
    if tables["plan"].empty:
        return
    if changes := [
        _change(tables, index)
        for index in ("saifi", "saidi_h")
        if index != own["minimise"] and frontier[index].notna().all()
    ]:
        yield f"It takes {', and '.join(changes)}."
    net = metric(tables, "net_benefit").loc[PLAN]
    doubt = ", so it may not pay" if net["low"] < 0 < net["estimate"] else ""
    yield f"Its net benefit is {with_interval(net, '$')} a year{doubt}."
    enough = frontier[frontier["net_benefit"] >= 0.9 * net["estimate"]].head(1)
    if net["estimate"] > 0 and 0 < enough["capital"].sum() < 0.75 * frontier["capital"].iloc[-1]:
        yield f"{amount(enough['capital'].sum(), '$')} would buy {enough['net_benefit'].sum() / net['estimate']:.0%} of that."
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


def _why_nothing(tables: Tables) -> str:
    own = record(tables)
    today = has_bound(tables) and with_interval(
        words.estimate_of(tables["frontier"].iloc[-1], "achieved"), words.unit_of(own["output"])
    )
    if today and own["today"] <= own["value"]:
        return f"today's system {'keeps' if own['verdict'] == 'proven' else 'may keep'} {_bound(tables)}, with {today}"
    missed = f". So no plan was found to keep {_bound(tables)}, and it stays at {today}" if today else ""
    if not own["candidates"]:
        return f"no option matches a line that it would change{missed}"
    if not own["affordable"]:
        is_capital = own["cheapest"] > own["budget"]
        why = (
            f"the cheapest candidate takes {amount(own['cheapest'], '$')}"
            if is_capital
            else "the running costs are too high"
        )
        return f"the budget{'' if is_capital else ' per year'} buys nothing, since {why}{missed}"
    aim = (
        "lowers that loss"
        if today
        else f"lowers {INDICES[own['minimise']][0]}"
        if own["minimise"] in INDICES
        else "pays for itself"
    )
    return f"of {words.counted(own['affordable'], 'candidate')} within the budget, none was found that {aim}{missed}"
