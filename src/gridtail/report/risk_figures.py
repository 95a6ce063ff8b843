"""How much is lost, where, and with what chance."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator

from gridtail.levels import percentile_name
from gridtail.outputs import PRIORITY_NAMES
from gridtail.report import style, words
from gridtail.report.survival import curves
from gridtail.report.words import BOUNDS, Tables

MOST_MICROGRIDS = 12
MOST_SITES = 9
MOST_REACH = 1.5  # of an exceedance axis, as a multiple of the largest estimate


def exceedance(tables: Tables) -> Figure:
    figure, panels = style.panels(2, sharey=True)
    curves = (
        {"feeder_shed_kwh": "Feeder", "microgrid_shed_kwh": "Microgrids"},
        {f"{priority}_shed_kwh": label for priority, label in PRIORITY_NAMES.items()},
    )
    for axes, labels, title in zip(panels, curves, ("By place", "By priority"), strict=True):
        _draw_exceedance(axes, tables["exceedance"], labels)
        axes.set(title=title, xlabel=f"Unserved energy in one {words.noun(tables)} (kWh)")
        axes.legend(loc="best")
    panels[0].set_ylabel("Chance of more")
    return figure


def fuel_and_money(tables: Tables) -> Figure:
    present = set(tables["exceedance"]["output"])
    fuel = "fuel_burnt_l" if "fuel_burnt_l" in present else "fuel_burnt_kwh"
    outputs = [output for output in (fuel, "lost_load_value", "outage_cost") if output in present]
    drawn = tables["exceedance"][tables["exceedance"]["output"].isin(outputs)]
    figure, panels = style.panels(len(outputs), columns=3, height_in=2.4, sharey=True)
    for axes, output in zip(panels, outputs, strict=True):
        _draw_exceedance(axes, drawn, {output: words.name_of(output)})
        axes.set_xlabel(words.label_of(output))
        style.amount_axis(axes, 3)
    panels[0].set_ylabel("Chance of more")
    return figure


def _draw_exceedance(axes: Axes, table: pd.DataFrame, labels: dict[str, str]) -> None:
    shown = table.loc[table["output"].isin(labels), BOUNDS].to_numpy(dtype=float)
    least, most = min(shown[np.isfinite(shown)].min(), 0), max(shown[np.isfinite(shown)].max(), 1)
    if (largest := shown[:, 0].max()) >= 1:
        most = min(most, MOST_REACH * largest)
    left, right = least - 0.02 * (most - least), most + 0.08 * (most - least)
    for index, (output, label) in enumerate(labels.items()):
        curve, look = table[table["output"] == output], style.series(index, marker="")
        low, high = curve["low"].clip(lower=least), curve["high"].clip(upper=right)
        axes.fill_betweenx(curve["chance"], low, high, color=look["color"], alpha=0.16, linewidth=0)
        axes.plot(curve["estimate"], curve["chance"], label=label, **look)
    axes.set(xlim=(left, right), yscale="log", ylim=(min(table["chance"].min(), 0.1), 1.1))
    axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if table["chance"].min() > 5e-4 else (1,)))
    style.amount_axis(axes, 5)
    style.chance_axis(axes)


def unserved_by_place(tables: Tables) -> Figure:
    """A row of panels for the feeder and one for the microgrids, whose losses are often far smaller."""
    unserved = tables["unserved"]
    totals = unserved.query("kind == 'microgrid' and priority == 'all' and statistic == 'mean'")
    microgrids = list(totals.nlargest(MOST_MICROGRIDS, "estimate")["name"])
    groups = {"feeder": ["feeder"]} | ({"microgrid": microgrids} if microgrids else {})
    heights = [len(names) for names in groups.values()]
    height_in = 0.55 + 0.55 * sum(heights) / len(groups)
    figure, panels = style.panels(3 * len(groups), columns=3, height_in=height_in, height_ratios=heights)

    for row, (kind, names) in enumerate(groups.items()):
        for column, (priority, title) in enumerate(PRIORITY_NAMES.items()):
            axes = panels[3 * row + column]
            _draw_places(
                axes, unserved[(unserved["kind"] == kind) & (unserved["priority"] == priority)], names
            )
            labels = ["Feeder"] if kind == "feeder" else [words.short(name, 18) for name in names]
            style.name_rows(axes, labels if column == 0 else [""] * len(names))
            axes.set_title(title if row == 0 else "")
    for axes in panels[-3:]:
        axes.set_xlabel(f"Unserved (kWh per {words.noun(tables)})")
    if len(totals) > MOST_MICROGRIDS:
        panels[3].set_ylabel(f"The {MOST_MICROGRIDS} of {len(totals)} microgrids that shed most")
    style.legend_above(figure)
    return figure


def _draw_places(axes: Axes, rows: pd.DataFrame, names: list[str]) -> None:
    if not rows["estimate"].any():
        style.say(axes, "None shed")
        return
    for index, statistic in enumerate(("mean", "p95", "p99", "cvar95")):
        intervals = rows[rows["statistic"] == statistic].set_index("name").loc[names, BOUNDS]
        heights = np.arange(len(names)) + 0.2 * (index - 1.5)
        style.interval_dots(axes, heights, intervals, index, words.STATISTICS[statistic])
    for boundary in range(1, len(names)):
        axes.axhline(boundary - 0.5, color=style.PALE, linewidth=0.8)
    axes.set_xlim(0, 1.15 * axes.get_xlim()[1])
    style.amount_axis(axes, 3)


def site_survival(tables: Tables) -> Figure:
    """A panel for each site, since their curves often lie on each other."""
    sites = curves(tables)
    shown = sites[:MOST_SITES]
    columns, height_in = (2 if len(shown) == 4 else 3), (1.7 if len(shown) > 3 else 2.4)
    figure, panels = style.panels(len(shown) or 1, columns=columns, height_in=height_in, sharey=True)
    if not sites:
        style.say(panels[0], "No site has critical load")
        return figure
    for axes, (label, curve) in zip(panels, shown, strict=True):
        hours = [0, *curve["hours"]]
        chance, low, high = ([1, *curve[column]] for column in ("chance", "low", "high"))
        axes.fill_between(hours, low, high, step="pre", color=style.BLUE, alpha=0.16, linewidth=0)
        axes.step(hours, chance, where="pre", color=style.BLUE, clip_on=False, zorder=3)
        axes.set(title=words.short(label), xlim=(0, hours[-1]), ylim=(0, 1.03))
        axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 1.2, 2, 2.4, 4, 4.8, 6, 10], integer=True))
        style.chance_axis(axes)
    for axes in panels[-columns:]:
        axes.set_xlabel("Time into the outage (h)")
    for axes in panels[::columns]:
        axes.set_ylabel("Chance that it is carried")
    if len(sites) > len(shown):
        figure.suptitle(f"The weakest {len(shown) - 1} of {len(sites) - 1} sites", fontsize="medium")
    return figure


def tails(tables: Tables) -> Figure:
    """A panel for each output and level, since their values differ by more than their intervals."""
    rows = tables["tails_reference"]
    figure, panels = style.panels(len(rows), height_in=1.45)
    for axes, (_, tail) in zip(panels, rows.iterrows(), strict=True):
        axes.axvline(tail["reference"], color=style.GREY, linewidth=0.7, linestyle=":")
        style.interval_dots(axes, [0], [tail[BOUNDS]], 0, "")
        for row, method in ((1, "monte_carlo"), (2, "reference")):
            style.interval_dots(axes, [row], [tail[[method, f"{method}_low", f"{method}_high"]]], row, "")
        methods = {"solves": "Estimate", "monte_carlo_solves": "Random", "solved": "Reference"}
        names = [f"{method}, {tail[count]:,.0f}" for count, method in methods.items()]
        if tail["failed_solves"]:
            names[0] += f"\n({tail['failed_solves']:,.0f} failed)"
        style.name_rows(axes, names)
        axes.set_title(f"{percentile_name(tail['level'])}, with {tail['confidence']:.0%} intervals")
        axes.set(xlabel=words.label_of(tail["output"]), ylabel="Solves")
        axes.margins(x=0.15)
        style.amount_axis(axes, 8 if len(rows) == 1 else 4)
    return figure
