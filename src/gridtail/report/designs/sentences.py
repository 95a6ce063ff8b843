"""Which design is best, in plain sentences."""

from collections.abc import Iterator
from itertools import islice

import pandas as pd

from gridtail.outputs import BASE, NO_MICROGRIDS, PLAN
from gridtail.report.words import Tables, about, amount, estimate_of, number, quoted, with_interval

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


def best_that_pays(tables: Tables) -> str | None:
    if "events" not in tables:
        return None
    net = metric(tables, "net_benefit")["estimate"]
    return next((name for name in ranked(tables)[:1] if net[name] > 0), None)


def spending(what: str, capital: float, yearly_cost: float) -> str:
    """It follows "spend"."""
    yearly = f"{about(yearly_cost, '$')} a year"
    return f"{amount(capital, '$')} on {what} ({yearly} in all)" if capital else f"{yearly} on {what}"


def gain(tables: Tables, name: str) -> str:
    """It follows what is spent."""
    benefit, saidi_h = (metric(tables, each)["estimate"] for each in ("yearly_benefit", "saidi_h"))
    cut = 1 - saidi_h[name] / saidi_h[BASE] if saidi_h[BASE] > 0 else 0
    shorter = f", and cut the average customer's time without power by {cut:.0%}" if cut >= 0.01 else ""
    return f"to avoid {about(benefit[name], '$')} of losses a year{shorter}"


def remarks(tables: Tables, built: str | None) -> Iterator[str]:
    """What the designs add to a headline that says to build `built`, or nothing."""
    if "events" not in tables:
        yield from islice(_by_the_outage(tables), 1 if ranked(tables) else 0)
    elif ranked(tables) not in ([], [PLAN] if "plan" in tables else []):
        yield from islice(_by_the_year(tables), 1) if ranked(tables)[0] != built else _rivals(tables, built)


def in_words(tables: Tables) -> str:
    choice = (_by_the_year if "events" in tables else _by_the_outage) if ranked(tables) else None
    sentences = [*(choice(tables) if choice else ()), _already_gained(tables), _left_out(tables)]
    return " ".join(filter(None, [*sentences, BILLS]))


def _by_the_year(tables: Tables) -> Iterator[str]:
    best, *others = ranked(tables)
    cost, benefit, net, ratio = (
        metric(tables, name)
        for name in ("yearly_cost", "yearly_benefit", "net_benefit", "benefit_cost_ratio")
    )
    losses = "lost load and repairs" if metric(tables, "repair_cost").at[best, "change"] else "lost load"
    what = (
        f"avoids {with_interval(benefit.loc[best], '$')} of {losses} a year, "
        f"and costs {amount(cost.at[best, 'estimate'], '$')} a year"
    )
    if not net.at[best, "estimate"] > 0:
        nearest = f" The nearest is {_named(best)}, which {what}." if benefit.at[best, "estimate"] > 0 else ""
        yield f"No design pays for itself.{nearest}"
        if maybe := [name for name in (best, *others) if net.at[name, "high"] > 0]:
            is_sampling = (net.get("sampling_high", net["high"])[maybe] > 0).all()
            remedy = "More scenarios" if is_sampling else "A longer record"
            yield f"{remedy} could show that {_named(*maybe)} does."
        return
    worth = amount(metric(tables, "net_present_value").at[best, "estimate"], "$")
    yield f"{_named(best)} has the greatest net benefit: it {what}. Its net present value is {worth}."
    yield from _rivals(tables, best)
    returns = ratio["estimate"].fillna(-1)
    if returns.max() > 1 and returns.idxmax() != best and returns[best] > 0:
        yield f"{_named(str(returns.idxmax()))} returns the most for each dollar: {number(returns.max())}."


def _rivals(tables: Tables, best: str) -> Iterator[str]:
    behind = metric(tables, "net_benefit_less_best").loc[[*ranked(tables), BASE]].drop(best)
    if rivals := list(behind.index[(behind["low"] < 0) & (behind["high"] >= 0)]):
        is_sampling = (behind.get("sampling_high", behind["high"])[rivals] >= 0).any()
        limit = "These scenarios" if is_sampling else "So short a record"
        yield f"{limit} cannot tell it from {_named(*rivals)}."


def _by_the_outage(tables: Tables) -> Iterator[str]:
    best = ranked(tables)[0]
    saved = fall_in(metric(tables, "mean_lost_load_value").loc[best])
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
    if not row["change"] > 0:
        return ""
    avoided = with_interval(estimate_of(row, "change"), "$")
    return f"The microgrids already avoid {avoided} {'a year' if is_yearly else 'in the average outage'}."


def _left_out(tables: Tables) -> str:
    counts = metric(tables, "mean_lost_load_value").loc[ranked(tables)]
    failing = counts.index[counts["failed"] + counts["unproven"] > 0]
    return f"Some solves of {_named(*failing)} failed: see the warnings." if len(failing) else ""


def fall_in(row: pd.Series) -> pd.Series:
    """Its `change`, with the sign of a saving."""
    return pd.Series({"estimate": -row["change"], "low": -row["change_high"], "high": -row["change_low"]})


def _named(*designs: str) -> str:
    names = ["building nothing" if name == BASE else quoted(name) for name in designs[:MOST_NAMED]]
    more = f" or {len(designs) - MOST_NAMED} more" if len(designs) > MOST_NAMED else ""
    return " or ".join(names) + more
