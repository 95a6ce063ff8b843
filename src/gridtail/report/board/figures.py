"""The map and the curve of a board's page, drawn at the size at which they are printed."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from gridtail.coordinates import are_located
from gridtail.report import maps, style, words
from gridtail.report.board.listings import MOST_ROWS
from gridtail.report.board.sentences import chosen
from gridtail.report.designs.sentences import metric, ranked
from gridtail.report.plan.figures import draw_items
from gridtail.report.plan.sentences import bounded_event, has_bound, has_items, record
from gridtail.report.risk_figures import MOST_REACH
from gridtail.report.words import Tables

MAP_WIDTH_IN, CURVE_SIZE_IN = 4.5, (3.0, 2.3)
MOST_MICROGRID_NAMES = 8
# The label and the factor of each index that a plan can minimise.
_AIMS = {"saifi": ("SAIFI", 1), "saidi_h": ("SAIDI (minutes)", 60), "eens_kwh": ("Unserved (kWh a year)", 1)}


def summary_map(tables: Tables) -> Figure:
    """What to build, or else where supply is worst."""
    layout = maps.Plan(tables)
    height_in = float(np.clip(layout.least_height_in(MAP_WIDTH_IN), 2.0, 4.0))
    figure = Figure(figsize=(MAP_WIDTH_IN, height_in + 0.6), layout="constrained")
    axes = figure.subplots()
    axes.add_collection(LineCollection(list(layout.paths), color="#9aa4ae", linewidth=0.7, zorder=1))
    x, y = layout.points.T
    axes.scatter(x[layout.source], y[layout.source], 60, style.INK, marker=">", label="Substation", zorder=8)
    if len(layout.hosts):
        axes.scatter(x[layout.hosts], y[layout.hosts], 60, label="Microgrid", **maps.MICROGRID_LOOK)
    if has_items(tables):
        draw_items(axes, layout, tables, marker_pt=6.5)
    else:
        _shade_buses(axes, layout, *_worst_supplied(tables))
    layout.frame(axes)
    axes.margins(0.03, 0.06)
    if not (layout.is_map and are_located(layout.buses).all()):
        title = "Some positions are guessed" if layout.is_map else "Schematic, not to scale"
        axes.set_title(title, loc="right", fontweight="normal", color=style.GREY)
    if entries := style.legend_entries(figure):
        look = {"ncols": 4, "fontsize": 7.5, "columnspacing": 1, "handletextpad": 0.4}
        figure.legend(entries.values(), entries.keys(), loc="outside lower center", **look)
    halo: dict[str, Any] = {"path_effects": [withStroke(linewidth=2.5, foreground="white")], "zorder": 9}
    for bus, names in list(layout.microgrids["name"].groupby(layout.hosts))[:MOST_MICROGRID_NAMES]:
        text, place = ", ".join(words.short(name, 16) for name in names[:2]), layout.points[bus]
        axes.annotate(text, place, (5, 4), textcoords="offset points", fontsize=7.5, **halo)
    return figure


def summary_curve(tables: Tables) -> Figure:
    """Benefit against spending, or else loss against rarity."""
    figure = Figure(figsize=CURVE_SIZE_IN, layout="constrained")
    axes = figure.subplots()
    if has_items(tables):
        _frontier(axes, tables)
    elif chosen(tables):
        _designs(axes, tables)
    else:
        _rarity(axes, tables)
    axes.update_datalim([(0, 0)], updatex=axes.get_xscale() == "linear")
    axes.autoscale_view()
    if axes.dataLim.ymin >= 0:
        axes.set_ylim(bottom=0)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    axes.yaxis.set_major_formatter(_compact)
    axes.xaxis.set_major_formatter(_compact)
    return figure


def _worst_supplied(tables: Tables) -> tuple[pd.Series, str]:
    """A value for each bus that has load, and its label."""
    buses = tables["buses"].set_index("bus").query("p_kw > 0")
    if "events" in tables:
        rows = tables["yearly_by_place"].query("place == 'bus' and index == 'saidi_h'")
        return 60 * rows.set_index("name")["estimate"].reindex(buses.index), "SAIDI today (minutes a year)"
    if "unserved" in tables:
        rows = tables["unserved"].query("kind == 'bus' and priority == 'all' and statistic == 'mean'")
        return rows.set_index("name")["estimate"].reindex(buses.index), "Unserved in the mean outage (kWh)"
    return buses["p_kw"], "Peak load (kW)"


def _shade_buses(axes: Axes, layout: maps.Plan, values: pd.Series, label: str) -> None:
    values = values.dropna().sort_values(kind="stable")
    if values.empty:
        return
    x, y = layout.points[layout.bus_rows(values.index)].T
    width_pt = np.clip(70 / np.sqrt(len(values)), 2.2, 6)
    scale = {"cmap": style.HEAT, "vmin": min(values.min(), 0.8 * values.max()), "vmax": values.max() or 1}
    dots = axes.scatter(x, y, width_pt**2, values, linewidth=0, zorder=3, **scale)
    look: dict[str, Any] = {"location": "bottom", "shrink": 0.7, "aspect": 35, "pad": 0.02}
    axes.figure.colorbar(dots, ax=axes, label=label, format=style.thousands, **look)


def _frontier(axes: Axes, tables: Tables) -> None:
    table, aim = tables["frontier"], record(tables)["minimise"]
    has_capital = table["capital"].any()
    spent = table["capital" if has_capital else "yearly_cost"]
    name, dashed = "", style.series(1, marker="")
    if has_bound(tables):
        gained, label = table["achieved"], bounded_event(tables)
        axes.axhline(record(tables)["value"], label="The bound", **dashed)
    elif aim in _AIMS:
        gained, label = _AIMS[aim][1] * table[aim], _AIMS[aim][0]
    else:
        gained, label, name = table["net_benefit"] + table["yearly_cost"], "$ a year", "Losses avoided"
        axes.plot(spent, table["yearly_cost"], label="Cost", **dashed)
    axes.set(title="What each budget buys", ylabel=label)
    axes.plot(spent, gained, label=name, **style.series(0, markersize=3))
    axes.plot(spent.iloc[-1], gained.iloc[-1], **style.series(0, markersize=8, markerfacecolor="white"))
    axes.annotate(
        "The plan", (spent.iloc[-1], gained.iloc[-1]), (2, 7), textcoords="offset points", ha="right"
    )
    axes.set_xlabel("Capital ($)" if has_capital else "Cost ($ a year)")
    axes.margins(y=0.14)
    style.amount_axis(axes, 4)
    if aim not in _AIMS:
        handles, labels = axes.get_legend_handles_labels()
        axes.legend(handles[::-1], labels[::-1], loc="best", fontsize=7.5)


def _designs(axes: Axes, tables: Tables) -> None:
    names = ranked(tables)[:MOST_ROWS]
    cost, benefit = (
        metric(tables, each).loc[names, "estimate"] for each in ("yearly_cost", "yearly_benefit")
    )
    axes.plot(cost, benefit, **style.series(0, linestyle="none", markersize=5))
    for rank, point in enumerate(zip(cost, benefit, strict=True), 1):
        # On either side in turn, since designs of like merit often lie together.
        axes.annotate(str(rank), point, (-8, 3) if rank % 2 else (4, -9), textcoords="offset points")
    axes.axline((0, 0), slope=1, label="Breaks even", **style.series(1, marker=""))
    axes.set(title="What each design buys", xlabel="Cost ($ a year)", ylabel="Losses avoided ($ a year)")
    axes.margins(0.12)
    style.amount_axis(axes, 4)
    axes.legend(loc="best", fontsize=7.5)


def _rarity(axes: Axes, tables: Tables) -> None:
    if "events" in tables:
        curve = tables["annual"].query("output == 'lost_load_value'")
        rarity, labels = curve["years"], ("How bad a year gets", "Return period (years)", "Lost load ($)")
    else:
        curve = tables["exceedance"].query("output == 'total_shed_kwh'")
        rarity, labels = (
            1 / curve["chance"],
            ("How bad an outage gets", "Rarity (1 outage in …)", "Unserved (kWh)"),
        )
    axes.set(title=labels[0], xlabel=labels[1], ylabel=labels[2], xscale="log")
    low, high = curve["low"].clip(lower=0), curve["high"].clip(upper=MOST_REACH * curve["estimate"].max())
    axes.fill_between(rarity, low, high, color=style.BLUE, alpha=0.16, linewidth=0)
    axes.plot(rarity, curve["estimate"], **style.series(0, marker=""))
    if "events" in tables:
        axes.set_xticks(rarity)
    axes.minorticks_off()


def _compact(value: float, _position: float) -> str:
    size, letter = next((each for each in ((1e6, "M"), (1e3, "k")) if abs(value) >= each[0]), (1, ""))
    return words.exact(value / size) + letter
