"""The two small tables of a board's page, as text."""

from typing import NamedTuple

import pandas as pd

from gridtail.outputs import BASE
from gridtail.report import answer, words
from gridtail.report.board.sentences import chosen
from gridtail.report.designs import sentences as designs
from gridtail.report.designs.sentences import metric
from gridtail.report.plan import sentences as plan
from gridtail.report.words import BOUNDS, Tables, rough, short
from gridtail.report.year import sentences as year

MOST_ROWS = 6
_BAD_YEAR = f"worst_year_in_{year.HEADLINE_YEARS}_lost_load_value"
_YEAR_ROWS = {
    "saifi": "SAIFI (interruptions a year)",
    "saidi_h": "SAIDI (minutes a year)",
    "eens_kwh": "Unserved energy (kWh a year)",
    "cost": "A year's cost ($)",
    _BAD_YEAR: f"1-in-{year.HEADLINE_YEARS} year ($ of lost load)",
}


class Cell(NamedTuple):
    value: str
    interval: str = ""


class Listing(NamedTuple):
    """The first heading stands over the rows' labels."""

    headings: list[str]
    rows: list[tuple[str, list[Cell]]]
    note: str = ""


def figures(tables: Tables) -> Listing:
    """Before and after, if anything is to be built. Otherwise today's."""
    if name := chosen(tables):
        found = _before_and_after(tables, name)
    else:
        found = _this_year(tables) if "events" in tables else _one_outage(tables)
    is_open = any("no upper" in cell.interval for _, cells in found.rows for cell in cells)
    remedy = " An upper bound takes more scenarios, or a longer outage log if there is one." * is_open
    return found._replace(note=(found.note + remedy).strip())


def beside_the_map(tables: Tables) -> Listing:
    if plan.has_items(tables):
        return _by_option(tables)
    if chosen(tables):
        return _by_design(tables)
    return _by_kind(tables) if "events" in tables else _chances(tables)


def _before_and_after(tables: Tables, name: str) -> Listing:
    before, after = (
        _of_a_year(tables["designs"][tables["designs"]["design"] == each].set_index("metric"))
        for each in (BASE, name)
    )
    rows = [
        (label, [_cell(before.loc[row]), _cell(after.loc[row]), _change(before.loc[row], after.loc[row])])
        for row, label in _YEAR_ROWS.items()
        if before.loc[row].notna().any()
    ]
    if plan.has_items(tables) and plan.has_bound(tables):
        today = pd.Series(plan.record(tables)["today"], BOUNDS)
        achieved = words.estimate_of(tables["frontier"].iloc[-1], "achieved")
        rows.append((plan.bounded_event(tables), [_cell(today), _cell(achieved), _change(today, achieved)]))
    note = "A year's cost is lost load, repairs, and the yearly cost of what is built."
    return Listing(["Before and after", "Today", "After", "Change"], rows, note)


def _this_year(tables: Tables) -> Listing:
    whole = tables["yearly"].query("kind == 'all'").set_index("index")
    whole.loc[_BAD_YEAR] = year.passed(tables, "annual", "lost_load_value")
    columns = {"Today": _of_a_year(whole)}
    if {"storms"} < set(tables["events"]["kind"]) - {"all"}:
        columns["Without storms"] = _of_a_year(tables["yearly_without_storms"].set_index("index"))
    rows = [
        (label, [_cell(column.loc[row]) for column in columns.values()])
        for row, label in _YEAR_ROWS.items()
        if columns["Today"].loc[row].notna().any()
    ]
    has_repairs = whole.at["repair_cost", "estimate"] > 0
    return Listing(
        ["The feeder", *columns], rows, "A year's cost is lost load and repairs." * bool(has_repairs)
    )


def _of_a_year(table: pd.DataFrame) -> pd.DataFrame:
    """The bounds of the costs are added, which errs on the wide side."""
    rows = table[BOUNDS].astype(float)
    rows.loc["cost"] = rows.filter(["lost_load_value", "repair_cost", "yearly_cost"], axis="index").sum()
    rows.loc["saidi_h"] *= 60
    return rows.reindex(list(_YEAR_ROWS))


def _one_outage(tables: Tables) -> Listing:
    outputs = {"total_shed_kwh": "Unserved (kWh)", "critical_shed_kwh": "Critical (kWh)"}
    if not answer.chance(tables, "critical_load_shed")["estimate"]:
        del outputs["critical_shed_kwh"]
    outputs["lost_load_value"] = "Lost load ($)"
    rows = [
        (label, [_cell(answer.statistic(tables, output, name)) for output in outputs])
        for name, label in answer.STATISTIC_LABELS.items()
    ]
    return Listing(["One outage", *outputs.values()], rows)


def _by_option(tables: Tables) -> Listing:
    items = tables["plan"]
    sums = items.groupby("option", sort=False).agg(
        places=("place", "count"), capital=("capital", "sum"), cost=("yearly_cost", "sum")
    )
    if (more := len(sums) - MOST_ROWS + 1) > 1:
        sums = pd.concat([sums[:-more], sums[-more:].sum().to_frame(f"{more} more options").T])
    rows = [
        (short(str(option)), [Cell(f"{places:,.0f}" if places else "–"), _price(capital), Cell(rough(cost))])
        for option, places, capital, cost in sums.itertuples()
    ]
    note = f"Begin with {plan.item(items.iloc[0].to_dict())}. " * (len(items) > 1)
    return Listing(["Build", "Places", "Capital ($)", "Cost a year ($)"], rows, note + plan.cheaper(tables))


def _by_design(tables: Tables) -> Listing:
    names = designs.ranked(tables)
    capital, net = (metric(tables, each)["estimate"] for each in ("capital", "net_benefit"))
    rows = [
        (f"{rank}. {short(name)}", [_price(capital[name]), Cell(rough(net[name]))])
        for rank, name in enumerate(names[:MOST_ROWS], 1)
    ]
    note = f"The best {MOST_ROWS} of {len(names)}." * (len(names) > MOST_ROWS)
    return Listing(["Design", "Capital ($)", "Net ($ a year)"], rows, note)


def _by_kind(tables: Tables) -> Listing:
    lost = tables["yearly"].query("index == 'lost_load_value'").set_index("kind")["estimate"]
    rows = [
        (words.KINDS[kind].plural.capitalize(), [Cell(year.plain_rate(rate)), Cell(rough(lost[kind]))])
        for kind, rate in tables["events"].query("kind != 'all'")[["kind", "per_year"]].to_numpy()
    ]
    note = "" if "plan" in tables else year.best_to_harden(tables["ranking_by_zone"])
    return Listing(["Cause", "A year", "Lost load ($)"], rows, note)


def _chances(tables: Tables) -> Listing:
    events = {
        "any_load_shed": ("Some load is shed", True),
        "critical_load_shed": ("Critical load is shed", answer.has_critical_load(tables)),
        "fuel_ran_out": ("A tank runs dry", answer.has_tank(tables)),
    }
    rows = []
    for event, (label, is_possible) in events.items():
        estimate, low, high = map(words.percent, answer.chance(tables, event)[BOUNDS])
        rows += [(label, [Cell(estimate, f"{low} to {high}")])] * is_possible
    return Listing(["One outage", "Chance"], rows)


def _cell(row: pd.Series) -> Cell:
    return Cell(rough(row["estimate"]), words.rough_span(row))


def _price(value: float) -> Cell:
    return Cell(words.exact(round(value)))


def _change(before: pd.Series, after: pd.Series) -> Cell:
    if not before["estimate"]:
        return Cell("–")
    percentage = 100 * (after["estimate"] / before["estimate"] - 1)
    return Cell(words.change(percentage) if abs(percentage) >= 0.05 else "0%")
