"""The plan on the feeder's map, and what each budget buys."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from gridtail.outputs import BASE
from gridtail.report import maps, style, words
from gridtail.report.plan import sentences
from gridtail.report.words import Tables

MOST_NUMBERED = 20


def plan_map(tables: Tables) -> Figure:
    layout, items = maps.Plan(tables), tables["plan"]
    figure, (axes,) = style.panels(1, height_in=layout.height_in + 0.4)
    layout.draw(axes, np.zeros(len(layout.buses)), color=style.PALE, alpha=0)
    draw_items(axes, layout, tables)
    lines = tables["plan_lines"].assign(row=layout.line_rows).query("row >= 0")
    others = [
        f"{row['order']}. {words.short(row['option'], 32)}"
        for row in items.to_dict("records")
        if row["order"] not in lines["order"].to_numpy()
    ]
    if others or items.empty:
        text = "\n".join(["Also:", *others]) if others else "Nothing is to be built"
        axes.text(0, 0, text, transform=axes.transAxes, va="top")
    style.legend_above(figure, columns=5)
    style.fix_layout(figure)
    numbered = (
        lines[lines["order"] <= MOST_NUMBERED]
        .groupby("order")["row"]
        .agg(lambda own: own.iloc[len(own) // 2])
    )
    texts = {row: ", ".join(map(str, orders)) for row, orders in numbered.groupby(numbered).groups.items()}
    layout.label_lines(axes, texts, {name: words.short(name) for name in layout.microgrids["name"]})
    return figure


def draw_items(axes: Axes, layout: maps.Plan, tables: Tables, marker_pt: float = 7.7) -> None:
    """An item on one line or at one bus is a mark. One on several lines, or a tie, is drawn along them."""
    for index, (option, own) in enumerate(tables["plan_lines"].groupby("option", sort=False)):
        look, paths = style.series(index), layout.paths_between(own)
        shape = {"color": look["color"], "label": f"New: {words.short(str(option), 18)}"}
        is_site = (own["from_bus"] == own["to_bus"]).to_numpy()
        is_mark = is_site | (own["order"].is_unique & (layout.line_rows(own) >= 0))
        if is_mark.any():  # the rarer on top
            x, y = paths[is_mark, 1:].mean(axis=1).T
            mark = {"marker": look["marker"], "edgecolor": "white", "zorder": 6 + 1 / len(own)}
            axes.scatter(x, y, marker_pt**2, linewidth=0.7, **shape, **mark)
        if not is_mark.all():
            shape |= {"linewidth": 0.4 * marker_pt, "capstyle": "round", "zorder": 1.5}
            axes.add_collection(LineCollection(list(paths[~is_mark]), **shape))


def frontier(tables: Tables) -> Figure:
    table, own = tables["frontier"], sentences.record(tables)
    labels = {
        "net_benefit": "Net benefit ($ a year)",
        "saidi_h": "SAIDI (h a year)",
        "saifi": "SAIFI (a year)",
    }
    if sentences.has_bound(tables):
        labels["achieved"] = f"1-in-{own['once_in_years']:g}-year event\n{words.label_of(own['output'])}"
    elif own["minimise"] == "eens_kwh":
        labels["eens_kwh"] = "Unserved energy (kWh a year)"
    else:
        labels["worst_year_in_100_lost_load_value"] = "Lost in the 1-in-100 year ($)"
    today = tables["designs"].set_index(["design", "metric"])["estimate"][BASE].drop("net_benefit")
    figure, panels = style.panels(len(labels), height_in=2.1)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        axes.set(xlabel="Budget ($)", ylabel=label)
        if table[column].isna().all():
            style.say(axes, "The feeder has no customers")
            continue
        axes.plot(table["budget"], table[column], clip_on=False, **style.series(0))
        if column in today:
            axes.axhline(today[column], color=style.GREY, linestyle="--", linewidth=1, label="Today")
        if column == "achieved":
            axes.axhline(own["value"], color=style.RED, linestyle=":", label="The bound")
        axes.update_datalim([(0, 0), (1, 0)])
        axes.autoscale_view()
        axes.yaxis.set_major_formatter(style.thousands)
        style.amount_axis(axes, 4)
    style.legend_above(figure)
    return figure
