"""The feeder with its microgrids, and the same map shaded by unserved energy."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure

from gridtail.report import style, words
from gridtail.report.placing import Labeller, place_buses
from gridtail.report.words import Tables

MOST_BUS_LABELS = 40
MOST_MICROGRID_LABELS = 25

_MICROGRID_LOOK: dict[str, Any] = {
    "marker": "s",
    "facecolor": "#dcefe9",
    "edgecolor": style.GREEN,
    "zorder": 2,
}


def feeder(tables: Tables) -> Figure:
    plan = _Plan(tables)
    figure, (axes,) = style.panels(1, height_in=plan.height_in)
    load_kw = plan.buses["p_kw"].to_numpy(dtype=float)
    plan.draw(axes, load_kw, color=style.BLUE, label=f"Bus, up to {words.amount(load_kw.max(), 'kW')}")
    style.legend_above(figure)
    _fix_layout(figure)
    plan.label(axes, load_kw, {name: words.short(name) for name in plan.microgrids["name"]})
    return figure


def unserved_map(tables: Tables) -> Figure:
    """All load, and below it critical load alone if any is ever shed."""
    plan = _Plan(tables)
    means = tables["unserved"].query("statistic == 'mean'")
    titles = {"all": "All load"}
    if means.loc[means["priority"] == "critical", "estimate"].max() > 0:
        titles["critical"] = "Critical load"
    figure, panels = style.panels(len(titles), columns=1, height_in=plan.height_in)

    labelling = []
    for axes, (priority, title) in zip(panels, titles.items(), strict=True):
        of_bus, of_microgrid = (
            means[(means["kind"] == kind) & (means["priority"] == priority)].set_index("name")["estimate"]
            for kind in ("bus", "microgrid")
        )
        shed_kwh = of_bus.reindex(plan.buses["bus"], fill_value=0.0).to_numpy(dtype=float)
        circles = plan.draw(axes, shed_kwh, c=shed_kwh, cmap="OrRd", vmin=0, vmax=shed_kwh.max() or 1)
        figure.colorbar(circles, ax=axes, label="Mean unserved energy (kWh)", shrink=0.8, pad=0.01)
        axes.set_title(title)
        texts = {
            name: f"{words.short(name)}: {words.amount(kwh, 'kWh')}" for name, kwh in of_microgrid.items()
        }
        labelling.append((axes, shed_kwh, texts))
    style.legend_above(figure)
    _fix_layout(figure)
    for arguments in labelling:
        plan.label(*arguments)
    return figure


def _fix_layout(figure: Figure) -> None:
    figure.draw_without_rendering()
    figure.set_layout_engine("none")


class _Plan:
    """A feeder laid out once, to be drawn with any value at each bus."""

    def __init__(self, tables: Tables) -> None:
        self.buses, self.microgrids = tables["buses"], tables["microgrids"]
        self.points, self.paths, self.is_map = place_buses(self.buses, tables["lines"])
        self.source = int(self.buses["source"].to_numpy().argmax())
        self.hosts = pd.Index(self.buses["bus"]).get_indexer(self.microgrids["bus"])
        self.widest_pt = float(np.clip(110 / np.sqrt(len(self.buses)), 3, 17))
        width, height = np.ptp(self.points, axis=0)
        wanted_in = style.WIDTH_IN * height / max(width, 1e-9) if self.is_map else 0.2 * height + 1
        self.height_in = float(np.clip(wanted_in, 2.6, 4.2 if len(self.buses) < 200 else 6))

    def draw(self, axes: Axes, values: np.ndarray, **look: Any) -> PathCollection:
        axes.add_collection(LineCollection(list(self.paths), color=style.GREY, linewidth=0.8, zorder=1))
        x, y = self.points.T
        sizes = self._widths_pt(values) ** 2
        circles = axes.scatter(x, y, sizes, edgecolor=style.INK, linewidth=0.4, zorder=3, **look)
        axes.scatter(x[self.source], y[self.source], 70, style.INK, marker=">", label="Substation", zorder=4)
        if len(self.hosts):
            sizes = self._frames_pt(values)[self.hosts] ** 2
            axes.scatter(x[self.hosts], y[self.hosts], sizes, label="Microgrid", **_MICROGRID_LOOK)
        axes.margins(0.05, 0.14)
        axes.set_axis_off()
        if self.is_map:
            axes.set_aspect("equal", adjustable="datalim")
        else:
            axes.set_title("Schematic, not to scale", loc="right", fontweight="normal", color=style.GREY)
        return circles

    def label(self, axes: Axes, values: np.ndarray, microgrid_texts: dict[str, str]) -> None:
        """The microgrids, then as many buses as fit, those with the largest values first."""
        radii_pt = self._widths_pt(values) / 2
        radii_pt[self.hosts] = self._frames_pt(values)[self.hosts] / 2 + 1
        radii_pt[self.source] = max(radii_pt[self.source], 5)
        labeller = Labeller(axes, self.points, radii_pt, self.paths)
        names = self.microgrids["name"].head(MOST_MICROGRID_LABELS)
        for bus, at_bus in names.groupby(self.hosts[: len(names)], sort=False):
            text = "\n".join(microgrid_texts[name] for name in at_bus)
            labeller.label(bus, text, essential=True, fontsize=8, fontweight="bold")
        for rank, bus in enumerate(np.argsort(-values, kind="stable")[:MOST_BUS_LABELS]):
            name = words.short(self.buses["bus"].iloc[bus], 16)
            labeller.label(bus, name, essential=rank < 3 and values[bus] > 0, fontsize=6.5)

    def _widths_pt(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(self.widest_pt * np.sqrt(values.clip(0) / (values.max() or 1)), 1.5)

    def _frames_pt(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(self._widths_pt(values) + 4, 9)
