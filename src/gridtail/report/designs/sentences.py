"""Which design is best, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.outputs import BASE, NO_MICROGRIDS
from gridtail.report.words import Tables, amount, estimate_of, number, short, with_interval

MOST_NAMED = 3
MOST_ON_FIRST_SCREEN = 5
BILLS = "Only lost load and repairs count as benefits, and not ordinary bills, fuel or market income."


def metric(tables: Tables, name: str) -> pd.DataFrame:
    """A row for each design, by its name."""
    return tables["designs"][tables["designs"]["metric"] == name].set_index("design")


def ranked(tables: Tables) -> list[str]:
    """The study file's designs, the best first."""
    if "events" in tables:
        merit = metric(tables, "net_benefit")["estimate"]
    else:
        merit = -metric(tables, "mean_lost_load_value")["change"]
    return list(merit.drop([BASE, NO_MICROGRIDS]).sort_values(ascending=False, kind="stable").index)


def in_words(tables: Tables) -> str:
    choice = (_by_the_year if "events" in tables else _by_the_outage) if ranked(tables) else None
    sentences = [*(choice(tables) if choice else ()), _already_gained(tables), _left_out(tables)]
    return " ".join(filter(None, [*sentences, BILLS]))


def _by_the_year(tables: Tables) -> Iterator[str]:
    best, *others = ranked(tables)
    cost, benefit, net, ratio, behind = (
        metric(tables, name)
        for name in (
            "yearly_cost",
            "yearly_benefit",
            "net_benefit",
            "benefit_cost_ratio",
            "net_benefit_less_best",
        )
    )
    losses = "lost load and repairs" if metric(tables, "repair_cost").at[best, "change"] else "lost load"
    what = (
        f"avoids {with_interval(benefit.loc[best], '$')} of {losses} a year, "
        f"and costs {amount(cost.at[best, 'estimate'], '$')} a year"
    )
    if not net.at[best, "estimate"] > 0:
        yield f"No design pays for itself. The nearest is {_named(best)}, which {what}."
        if maybe := [name for name in (best, *others) if net.at[name, "high"] > 0]:
            is_sampling = (net.get("sampling_high", net["high"])[maybe] > 0).all()
            remedy = "More scenarios" if is_sampling else "A longer record"
            yield f"{remedy} could show that {_named(*maybe)} does."
        return
    worth = amount(metric(tables, "net_present_value").at[best, "estimate"], "$")
    yield f"{_named(best)} has the greatest net benefit: it {what}. Its net present value is {worth}."
    if rivals := [name for name in (*others, BASE) if behind.at[name, "low"] < 0 <= behind.at[name, "high"]]:
        is_sampling = (behind.get("sampling_high", behind["high"])[rivals] >= 0).any()
        limit = "These scenarios" if is_sampling else "So short a record"
        yield f"{limit} cannot tell it from {_named(*rivals)}."
    returns = ratio["estimate"].fillna(-1)
    if returns.max() > 1 and returns.idxmax() != best and returns[best] > 0:
        yield f"{_named(str(returns.idxmax()))} returns the most for each dollar: {number(returns.max())}."


def _by_the_outage(tables: Tables) -> Iterator[str]:
    best = ranked(tables)[0]
    saved = _saved(metric(tables, "mean_lost_load_value").loc[best])
    if saved["estimate"] > 0:
        yield f"{_named(best)} avoids the most lost load: {with_interval(saved, '$')} in the average outage."
    else:
        yield "No design lowers the value of the load that the average outage loses."
    yield "To weigh that against the cost, say under events how often outages happen."


def _already_gained(tables: Tables) -> str:
    if tables["microgrids"].empty:
        return ""
    is_yearly = "events" in tables
    row = metric(tables, "lost_load_value" if is_yearly else "mean_lost_load_value").loc[NO_MICROGRIDS]
    if row["failed"] > metric(tables, "mean_lost_load_value").at[BASE, "failed"]:
        return "Without the microgrids, the feeder cannot always carry its ordinary load."
    gain = with_interval(estimate_of(row, "change"), "$")
    return f"The microgrids already avoid {gain} {'a year' if is_yearly else 'in the average outage'}."


def _left_out(tables: Tables) -> str:
    counts = metric(tables, "mean_lost_load_value").loc[ranked(tables)]
    failing = counts.index[counts["failed"] + counts["unproven"] > 0]
    return f"Some solves of {_named(*failing)} failed: see the warnings." if len(failing) else ""


def _saved(row: pd.Series) -> pd.Series:
    return pd.Series({"estimate": -row["change"], "low": -row["change_high"], "high": -row["change_low"]})


def _named(*designs: str) -> str:
    names = ["building nothing" if name == BASE else f"“{short(name, 40)}”" for name in designs[:MOST_NAMED]]
    more = f" or {len(designs) - MOST_NAMED} more" if len(designs) > MOST_NAMED else ""
    return " or ".join(names) + more
