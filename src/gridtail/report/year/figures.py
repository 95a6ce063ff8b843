"""The yearly indices, the return periods, and what they come from."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from gridtail.report import style, words
from gridtail.report.maps import Plan
from gridtail.report.risk_figures import MOST_MICROGRIDS, MOST_REACH
from gridtail.report.style import fix_layout
from gridtail.report.words import BOUNDS, Tables
from gridtail.report.year import sentences

MOST_LINES = 14  # with the substation
MOST_DEVICES = 5  # and switches
MOST_ZONES = 16
MOST_BUSES = 24
MOST_LINE_LABELS = 6
DRAWN = ("saifi", "saidi_h", "caidi_h", "eens_kwh", "critical_eens_kwh", "lost_load_value")
NO_LOSS = "Nothing is lost"

_MEASURES = {
    "lost_load_value": ("Yearly cost", "Saved if it never failed ($ a year)"),
    "tail_share": ("Share of the tail", "Of the value lost in rare events (%)"),
}
_COMPONENTS = {
    "substation": "Substation",
    "line": "Line",
    "device": "Device",
    "switch": "Switch",
    "temporary": "Temporary faults",
}


def indices(tables: Tables) -> Figure:
    groups = sentences.by_kind(tables)
    figure, panels = style.panels(len(DRAWN), columns=3, height_in=0.75 + 0.22 * len(groups))
    names = [name.capitalize() for name in groups]
    for position, (axes, index) in enumerate(zip(panels, DRAWN, strict=True)):
        intervals = pd.concat([rows[rows["index"] == index] for rows in groups.values()])[BOUNDS]
        _draw_bars(axes, intervals, [0 if name.startswith("all") else 2 for name in groups])
        style.name_rows(axes, names if position % 3 == 0 else [""] * len(names))
        axes.set_xlabel(sentences.label_of(index))
    return figure


def return_periods(tables: Tables) -> Figure:
    curves = tables["return_periods"].groupby("output", sort=False)
    figure, panels = style.panels(len(curves), columns=3, height_in=2.4)
    for axes, (output, curve) in zip(panels, curves, strict=True):
        years, (estimate, low, high) = curve["years"].to_numpy(), curve[BOUNDS].to_numpy(dtype=float).T
        is_open = np.isinf(high)
        top = 1.15 * min(high[~is_open].max(initial=estimate.max()), MOST_REACH * estimate.max()) or 1
        total = tables["annual"][tables["annual"]["output"] == output]
        top = max([top, *1.15 * total["estimate"]])
        axes.fill_between(years, low, high.clip(max=top), color=style.BLUE, alpha=0.16, linewidth=0)
        axes.plot(years, estimate, label="One event", **style.series(0, markersize=3), clip_on=False)
        if is_open.any():
            look = style.series(0, linestyle="none", markerfacecolor="white", markersize=5)
            axes.plot(years[is_open], estimate[is_open], label="No upper bound", clip_on=False, **look)
        if len(total):
            look = style.series(1, markersize=3)
            axes.plot(total["years"], total["estimate"], label="A year's total", clip_on=False, **look)
            band = total[["years", "low", "high"]].to_numpy(dtype=float).T
            axes.fill_between(
                band[0], band[1], band[2].clip(max=top), color=look["color"], alpha=0.16, linewidth=0
            )
        axes.set(xscale="log", xlim=(years[0], years[-1]), ylim=(0, top), xlabel="Return period (years)")
        axes.set_ylabel(sentences.labels_of_losses(curve)[str(output)])
        axes.set_xticks(years[np.log10(years) % 1 == 0])
        axes.xaxis.set_major_formatter(style.thousands)
        axes.yaxis.set_major_formatter(style.thousands)
    style.legend_above(figure)
    return figure


def ranking(tables: Tables) -> Figure:
    table = tables["ranking"]
    is_device = table["kind"].isin(["device", "switch"])
    groups = ((table[~is_device], MOST_LINES), (table[is_device], MOST_DEVICES))
    shown = pd.concat([_foremost(rows, list(_MEASURES), most) for rows, most in groups]).sort_index()
    figure, panels = style.panels(2, height_in=1.0 + 0.19 * len(shown))
    series = [list(_COMPONENTS).index(kind) for kind in shown["kind"]]
    for axes, (measure, (title, label)) in zip(panels, _MEASURES.items(), strict=True):
        intervals = shown[[measure, f"{measure}_low", f"{measure}_high"]] * _scale(measure)
        _draw_bars(axes, intervals, series, list(_COMPONENTS.values()))
        axes.set(title=title, xlabel=label)
    if len(shown):
        style.name_rows(panels[0], [words.short(name) for name in shown["component"]])
        style.name_rows(panels[1], [""] * len(shown))
    part = f"{len(shown)} of {len(table):,} components"
    panels[0].set_ylabel(part if len(shown) < len(table) else "Component")
    style.legend_above(figure, columns=len(_COMPONENTS))
    return figure


def ranking_by_zone(tables: Tables) -> Figure:
    table, per_km = tables["ranking_by_zone"], "lost_load_value_per_km"
    measures = {
        "lost_load_value": "Yearly cost ($)",
        per_km: "For each km ($)",
        "tail_share": "Of the tail (%)",
    }
    shown = _foremost(table, ["lost_load_value", f"{per_km}_low", "tail_share"], MOST_ZONES)
    figure, panels = style.panels(3, columns=3, height_in=0.9 + 0.19 * max(len(shown), 3))
    for axes, (measure, label) in zip(panels, measures.items(), strict=True):
        intervals = shown[[measure, f"{measure}_low", f"{measure}_high"]] * _scale(measure)
        _draw_bars(axes, intervals, [1] * len(shown))
        if len(shown):
            style.name_rows(axes, [words.short(name) if axes is panels[0] else "" for name in shown["zone"]])
        axes.set_xlabel(label)
    panels[0].set_ylabel(f"{len(shown)} of {len(table):,} zones" if len(shown) < len(table) else "Zone")
    return figure


def ranking_map(tables: Tables) -> Figure:
    plan, table = Plan(tables), tables["ranking"]
    figure, panels = style.panels(2, columns=1, height_in=plan.height_in)
    lines = table[table["kind"] == "line"]
    lines.index = pd.Index(plan.line_rows(lines))
    no_size, labelling = np.zeros(len(plan.buses)), []
    for axes, (measure, (title, label)) in zip(panels, _MEASURES.items(), strict=True):
        plan.draw(axes, no_size, color=style.INK)
        costly = lines[lines[measure] > 0].sort_values(measure, kind="stable")
        values = costly[measure].to_numpy(dtype=float) * _scale(measure)
        most = values.max(initial=0) or 1
        shaded = LineCollection(
            list(plan.paths[costly.index.to_numpy(dtype=int)]),
            array=values,
            cmap=style.HEAT,
            norm=Normalize(0, most),
            linewidths=1.2 + 4.5 * values / most,
            capstyle="round",
            zorder=1.5,
        )
        axes.add_collection(shaded)
        figure.colorbar(shaded, ax=axes, label=label, shrink=0.9, pad=0.01, format=style.thousands)
        substation = table.loc[table["kind"] == "substation", measure].dropna()
        axes.set_title(title + "".join(f" (the substation: {_reads(measure, own)})" for own in substation))
        of_line = {row: _tag(line, measure) for row, line in costly[::-1].head(MOST_LINE_LABELS).iterrows()}
        of_site = {name: _costliest_device(table, name, measure) for name in plan.microgrids["name"]}
        labelling.append((axes, of_line, of_site))
    style.legend_above(figure, columns=5)
    fix_layout(figure)
    for arguments in labelling:
        plan.label_lines(*arguments)
    return figure


def by_place(tables: Tables) -> Figure:
    table, shown = tables["yearly_by_place"], ["saifi", "saidi_h", "eens_kwh"]
    estimates = table.pivot(index=["place", "name"], columns="index", values="estimate")
    estimates = estimates.reindex(columns=shown).sort_values("eens_kwh", ascending=False, kind="stable")
    is_bus = estimates.index.get_level_values("place") == "bus"
    buses = _foremost(estimates[is_bus & (estimates["eens_kwh"] > 0)], shown[1:], MOST_BUSES)
    places = estimates[~is_bus].head(MOST_MICROGRIDS).index.append(buses.index)
    labels = tables["buses"].set_index("bus")["label"]
    names = [f"Bus {labels[name]}" if place == "bus" else name for place, name in places]

    figure, panels = style.panels(3, columns=3, height_in=1.0 + 0.17 * len(places))
    whole = tables["yearly"].query("kind == 'all'").set_index("index")["estimate"]
    for axes, index in zip(panels, shown, strict=True):
        intervals = table[table["index"] == index].set_index(["place", "name"]).reindex(places)[BOUNDS]
        _draw_bars(axes, intervals, [0 if place == "bus" else 2 for place, _ in places])
        if index != "eens_kwh" and whole[index] > 0:
            axes.axvline(whole[index], color=style.INK, linestyle=":", linewidth=1, label="The whole feeder")
        if names:
            style.name_rows(axes, [words.short(name) if axes is panels[0] else "" for name in names])
        axes.set_xlabel(sentences.label_of(index))
    panels[0].set_ylabel(
        f"Microgrids, and {len(buses)} of {is_bus.sum():,} buses" if not is_bus.all() else "Place"
    )
    style.legend_above(figure)
    return figure


def _draw_bars(
    axes: Axes, intervals: pd.DataFrame, series: list[int], labels: list[str] | None = None
) -> None:
    """A row for each (estimate, low, high), in the look of its series. A blank estimate leaves it empty."""
    values = intervals.to_numpy(dtype=float)
    is_known = ~np.isnan(values[:, 0])
    if not values[is_known, 0].any():
        style.say(axes, NO_LOSS if is_known.any() or not len(values) else "Not defined")
        return
    for index in sorted(set(series)):
        if len(rows := np.flatnonzero(is_known & (np.array(series) == index))):
            axes.barh(rows, values[rows, 0], 0.62, color=style.series(index)["color"], alpha=0.22)
            style.interval_dots(axes, rows, values[rows], index, labels[index] if labels else "")
    left, right = axes.get_xlim()
    axes.set_xlim(left if (values[:, :2] < 0).any() else 0, 1.08 * right)
    style.amount_axis(axes, 3)


def _foremost(table: pd.DataFrame, measures: list[str], count: int) -> pd.DataFrame:
    """The rows that stand highest by any of the measures, in the table's order."""
    best_rank = table[measures].astype(float).rank(ascending=False, method="first").min(axis="columns")
    return table[best_rank.rank(method="first") <= count]


def _costliest_device(table: pd.DataFrame, microgrid: str, measure: str) -> str:
    is_own = [str(name).startswith(f"{microgrid}/") for name in table["component"]]
    own = table[(table["kind"] == "device") & np.array(is_own, dtype=bool) & (table[measure] > 0)]
    return _tag(own.loc[own[measure].idxmax()], measure) if len(own) else words.short(microgrid)


def _tag(component: pd.Series, measure: str) -> str:
    return f"{words.short(component['component'])}: {_reads(measure, component[measure])}"


def _reads(measure: str, value: float) -> str:
    return f"{words.number(100 * value, 2)}%" if measure == "tail_share" else words.amount(value, "$")


def _scale(measure: str) -> float:
    return 100.0 if measure == "tail_share" else 1.0
