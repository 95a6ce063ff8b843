"""The answer in a sentence, its money, and the few remarks that a board needs beside it."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from gridtail.outputs import PLAN
from gridtail.report import answer, history, sizing, words
from gridtail.report.designs import sentences as designs
from gridtail.report.designs.sentences import metric
from gridtail.report.plan import sentences as plan
from gridtail.report.words import Tables, about, amount
from gridtail.report.year import sentences as year


def chosen(tables: Tables) -> str | None:
    """The design to build: the plan if it has any item, or else the best design if it pays."""
    if plan.has_items(tables):
        return PLAN
    return designs.best_that_pays(tables) if "designs" in tables else None


def headline(tables: Tables) -> str:
    if (name := chosen(tables)) and not plan.has_items(tables):
        capital, cost = (metric(tables, each).at[name, "estimate"] for each in ("capital", "yearly_cost"))
        return f"Spend {designs.spending(words.quoted(name), capital, cost)} {designs.gain(tables, name)}."
    if "plan" in tables:
        return plan.headline(tables)
    return sizing.verdict(tables) if "sizing" in tables and "events" not in tables else _today(tables)


def money(tables: Tables, config: Mapping[str, Any]) -> Iterator[tuple[str, str, str]]:
    """A label, an amount and a remark, for each figure of the business case."""
    if not (name := chosen(tables)):
        return
    capital, benefit, cost, net, worth = (
        metric(tables, each).loc[name]
        for each in ("capital", "yearly_benefit", "yearly_cost", "net_benefit", "net_present_value")
    )
    budget = plan.record(tables)["budget"] if plan.has_items(tables) else math.nan
    yield "Capital", amount(capital["estimate"], "$"), f"of {amount(budget, '$')}" if budget > 0 else ""
    yield "Losses avoided a year", about(benefit["estimate"], "$"), words.rough_span(benefit)
    yield (
        "Cost a year",
        about(cost["estimate"], "$"),
        "annuity and running cost" if capital["estimate"] else "",
    )
    yield "Net present value", about(worth["estimate"], "$"), _horizon(worth, net, config["discount_rate"])


def remarks(tables: Tables, assumptions: Mapping[str, str]) -> Iterator[str]:
    """What else the study was asked, the most important first."""
    name = chosen(tables)
    if "plan" in tables:
        yield from plan.cautions(tables)
        if name and tables["plan"].empty:
            yield f"The plan's own search says otherwise. {plan.headline(tables)}"
    if "designs" in tables:
        yield from designs.remarks(tables, name)
    if "sizing" in tables and "events" in tables:
        yield sizing.verdict(tables)
    if "history" in tables:
        yield history.in_words(tables, assumptions, is_brief=True)
    if "events" in tables and not tables["buses"].get("customers", pd.Series(1)).any():
        yield "No customers are given, so SAIFI and SAIDI weigh the buses by their peak load."
    if "verdicts" in tables:
        yield f"The paper's claims: {answer.tally_of_verdicts(tables)}."


def _today(tables: Tables) -> str:
    if "events" not in tables:
        return answer.headline(tables, about)
    mean, bad = year.index_of(tables, "lost_load_value"), year.passed(tables, "annual", "lost_load_value")
    if not bad["estimate"] > 0:
        return year.headline(tables)
    return (
        f"Outages cost customers {about(mean['estimate'], '$')} in an average year, and "
        f"{about(bad['estimate'], '$')} or more in the 1-in-{year.HEADLINE_YEARS} year."
    )


def _horizon(worth: pd.Series, net: pd.Series, rate: float) -> str:
    """The life is the one whose annuity factor turns the net benefit into its present value."""
    if not net["estimate"]:
        return ""
    factor = worth["estimate"] / net["estimate"]
    life_years = -math.log1p(-min(rate * factor, 1 - 1e-9)) / math.log1p(rate) if rate else factor
    return f"at {100 * rate:g}% over {words.counted(round(life_years), 'year')}"
