"""The feeder with its microgrids, and the same map shaded by unserved energy."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from gridtail.report import style, words
from gridtail.report.features import line_rows
from gridtail.report.placing import SWITCH_AT, Labeller, place_buses, tie_curves
from gridtail.report.style import fix_layout
from gridtail.report.words import Tables

MOST_BUS_LABELS = 40
MOST_MICROGRID_LABELS = 25
MOST_SWITCHES = 60  # a real feeder's fuses would hide its buses
NEIGHBOUR_PT = 12  # how far above its bus its arrowhead begins
TIE = "#7d4a9e"

_SWITCH_MARKERS = {"automatic": ("s", 1.0), "fuse": ("^", 1.0), "manual": ("D", 0.8)}
_TIE_LOOKS: dict[bool, dict[str, Any]] = {
    False: {"label": "Tie, open", "linewidth": 0.9, "linestyle": (0, (4, 2.5))},
    True: {"label": "Tie, closed", "linewidth": 2.0},
}
MICROGRID_LOOK: dict[str, Any] = {
    "marker": "s",
    "facecolor": "#dcefe9",
    "edgecolor": style.GREEN,
    "zorder": 2,
}


def feeder(tables: Tables) -> Figure:
    plan = Plan(tables)
    figure, (axes,) = style.panels(1, height_in=plan.height_in)
    load_kw = plan.buses["p_kw"].to_numpy(dtype=float)
    plan.draw(axes, load_kw, color=style.BLUE, label=f"Bus, up to {words.amount(load_kw.max(), 'kW')}")
    style.legend_above(figure)
    fix_layout(figure)
    plan.label(axes, load_kw, {name: words.short(name) for name in plan.microgrids["name"]})
    return figure


def unserved_map(tables: Tables) -> Figure:
    """All load, and below it critical load alone if any is ever shed."""
    plan = Plan(tables)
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
        figure.colorbar(
            circles, ax=axes, label=f"Mean unserved (kWh per {words.noun(tables)})", shrink=0.8, pad=0.01
        )
        axes.set_title(title)
        texts = {
            name: f"{words.short(name)}: {words.amount(kwh, 'kWh')}" for name, kwh in of_microgrid.items()
        }
        labelling.append((axes, shed_kwh, texts))
    style.legend_above(figure)
    fix_layout(figure)
    for arguments in labelling:
        plan.label(*arguments)
    return figure


class Plan:
    """A feeder laid out once, to be drawn with any value at each bus."""

    def __init__(self, tables: Tables) -> None:
        self.buses, self.lines, self.microgrids = tables["buses"], tables["lines"], tables["microgrids"]
        self.points, self.paths, self.is_map = place_buses(self.buses, self.lines)
        self.source = int(self.buses["source"].to_numpy().argmax())
        self.hosts = self.bus_rows(self.microgrids["bus"])
        self.widest_pt = float(np.clip(110 / np.sqrt(len(self.buses)), 9, 17))
        width, self.height = np.ptp(self.points, axis=0)
        self.aspect = self.height / max(width, 1e-9)
        self.height_in = max(self.least_height_in(style.WIDTH_IN), 2.6)

        switches = tables["switches"]
        is_tie, is_neighbour = (switches["switch"] == kind for kind in ("tie", "neighbour"))
        self.neighbours = self.bus_rows(switches.loc[is_neighbour, "to_bus"])
        self.ends, self.tie_ends = (
            np.column_stack([self.bus_rows(table["from_bus"]), self.bus_rows(table["to_bus"])])
            for table in (self.lines, switches[is_tie])
        )
        of_bus = switches[~is_tie & ~is_neighbour].set_index("to_bus")["switch"]
        self.switches = of_bus.reindex(self.lines["to_bus"], fill_value="").to_numpy()
        self.is_main_switch = self._main_switches()
        self.switch_points = self.along(SWITCH_AT)[self.is_main_switch]
        self.ties = tie_curves(self.points, self.paths, self.tie_ends, self.is_map)
        pieces = np.stack([self.ties[:, :-2:2], self.ties[:, 1::2], self.ties[:, 2::2]], axis=2)
        self.all_paths = np.vstack([self.paths, pieces.reshape(-1, 3, 2)])

    def _main_switches(self) -> np.ndarray:
        """Those with the most buses beyond them. Lines are listed outward."""
        beyond = np.ones(len(self.buses))
        for near, far in self.ends[::-1].tolist():
            beyond[near] += beyond[far]
        size = beyond[self.ends[:, 1]] * (self.switches != "")
        return (size > 0) & (np.argsort(np.argsort(-size, kind="stable")) < MOST_SWITCHES)

    def bus_rows(self, names: pd.Series | pd.Index) -> np.ndarray:
        return pd.Index(self.buses["bus"]).get_indexer(names)

    def line_rows(self, table: pd.DataFrame) -> np.ndarray:
        """Of the lines between each `from_bus` and `to_bus`, or -1 where there is none."""
        return np.array(line_rows(self.lines, table), dtype=int)

    def paths_between(self, table: pd.DataFrame) -> np.ndarray:
        """Along the line between each `from_bus` and `to_bus`, or else straight."""
        one, other = (self.points[self.bus_rows(table[end])] for end in ("from_bus", "to_bus"))
        paths, rows = np.stack([one, one, other], axis=1), self.line_rows(table)
        paths[rows >= 0] = self.paths[rows[rows >= 0]]
        return paths

    def least_height_in(self, width_in: float) -> float:
        wanted_in = width_in * self.aspect if self.is_map else 0.2 * self.height + 1
        return float(np.clip(wanted_in, 1.4, 4.2 if len(self.buses) < 200 else 6))

    def along(self, share: float) -> np.ndarray:
        """A point on each line's last leg, which it shares with no other."""
        return (1 - share) * self.paths[:, 1] + share * self.paths[:, 2]

    def draw_switches(
        self, axes: Axes, is_open: np.ndarray, is_tie_closed: np.ndarray, scale: float = 1
    ) -> None:
        width_pt = float(np.clip(self.widest_pt / 3, 2, 4.5))
        is_shown = is_open | self.is_main_switch
        for kind, (marker, narrowing) in _SWITCH_MARKERS.items():
            for opened, fill in ((False, style.INK), (True, "white")):
                x, y = self.along(SWITCH_AT)[(self.switches == kind) & (is_open == opened) & is_shown].T
                if len(x):
                    label = f"{'Fused' if kind == 'fuse' else kind.capitalize()} switch{', open' * opened}"
                    look: dict[str, Any] = {"facecolor": fill, "edgecolor": style.INK, "linewidth": 0.8}
                    size = (scale * narrowing * (5 if opened else width_pt)) ** 2
                    axes.scatter(x, y, size, marker=marker, zorder=5, label=label, **look)
        for closed, look in _TIE_LOOKS.items():
            if curves := list(self.ties[is_tie_closed == closed]):
                axes.add_collection(LineCollection(curves, color=TIE, zorder=1, **look))

    def draw_neighbours(self, axes: Axes, is_closed: np.ndarray, scale: float = 1) -> None:
        width_pt = 2 / 3 * NEIGHBOUR_PT * scale
        above = axes.transData + ScaledTranslation(0, width_pt / 72, axes.figure.dpi_scale_trans)
        look: dict[str, Any] = {"marker": "v", "edgecolor": TIE, "transform": above, "zorder": 4}
        for closed, (state, fill) in enumerate({"open": "white", "closed": TIE}.items()):
            x, y = self.points[self.neighbours[is_closed == closed]].T
            if len(x):
                axes.scatter(x, y, width_pt**2, fill, label=f"Neighbour, {state}", clip_on=False, **look)

    def frame(self, axes: Axes) -> None:
        axes.update_datalim(self.all_paths.reshape(-1, 2))
        axes.margins(0.05, 0.14)
        axes.set_axis_off()
        if self.is_map:
            axes.set_aspect("equal", adjustable="datalim")

    def draw(self, axes: Axes, values: np.ndarray, **look: Any) -> PathCollection:
        axes.add_collection(LineCollection(list(self.paths), color=style.GREY, linewidth=0.8, zorder=1))
        x, y = self.points.T
        # Among thousands of buses, the outlines of the small ones would hide the colours of all.
        outlines_pt = np.where((len(x) < 500) | (self._widths_pt(values) > 1.5), 0.4, 0.0)
        circles = axes.scatter(
            x, y, self._widths_pt(values) ** 2, edgecolor=style.INK, linewidth=outlines_pt, zorder=3, **look
        )
        axes.scatter(x[self.source], y[self.source], 70, style.INK, marker=">", label="Substation", zorder=4)
        if len(self.hosts):
            sizes = self._frames_pt(values)[self.hosts] ** 2
            axes.scatter(x[self.hosts], y[self.hosts], sizes, label="Microgrid", **MICROGRID_LOOK)
        self.draw_switches(axes, np.zeros(len(self.lines), bool), np.zeros(len(self.ties), bool))
        self.draw_neighbours(axes, np.zeros(len(self.neighbours), bool))
        self.frame(axes)
        notes = [] if self.is_map else ["Schematic, not to scale"]
        if (count := (self.switches != "").sum()) > MOST_SWITCHES:
            notes.append(f"The main {MOST_SWITCHES} of {count:,} switches")
        axes.set_title(". ".join(notes), loc="right", fontweight="normal", color=style.GREY)
        return circles

    def label(self, axes: Axes, values: np.ndarray, microgrid_texts: dict[str, str]) -> None:
        """The microgrids, then as many buses as fit, those with the largest values first."""
        radii_pt = self._widths_pt(values) / 2
        radii_pt[self.hosts] = self._frames_pt(values)[self.hosts] / 2 + 1
        radii_pt[self.neighbours] = NEIGHBOUR_PT
        radii_pt[self.source] = max(radii_pt[self.source], 5)
        points = np.vstack([self.points, self.switch_points])
        radii_pt = np.append(radii_pt, [2] * len(self.switch_points))
        labeller = Labeller(axes, points, radii_pt, self.all_paths, len(self.points))
        self.label_microgrids(labeller, microgrid_texts, fontsize=8)
        for rank, bus in enumerate(np.argsort(-values, kind="stable")[:MOST_BUS_LABELS]):
            name = words.short(self.buses["label"].iloc[bus], 16)
            labeller.label(bus, name, essential=rank < 3 and values[bus] > 0, fontsize=6.5)

    def label_lines(self, axes: Axes, line_texts: dict[Any, str], microgrid_texts: dict[str, str]) -> None:
        """Lines by their row, and the microgrids."""
        points = np.vstack([self.points, self.along(0.5)[list(line_texts)]])
        radii_pt = np.append(np.ones(len(self.points)), [3] * len(line_texts))
        radii_pt[[*self.hosts, self.source]] = 5.5
        radii_pt[self.neighbours] = NEIGHBOUR_PT
        labeller = Labeller(axes, points, radii_pt, self.all_paths, len(self.points))
        self.label_microgrids(labeller, microgrid_texts, fontsize=7)
        for point, text in enumerate(line_texts.values(), len(self.points)):
            labeller.label(point, text, essential=True, fontsize=7)

    def label_microgrids(self, labeller: Labeller, texts: dict[str, str], fontsize: float) -> None:
        names = self.microgrids["name"].head(MOST_MICROGRID_LABELS)
        for bus, at_bus in names.groupby(self.hosts[: len(names)], sort=False):
            text = "\n".join(texts[name] for name in at_bus)
            labeller.label(bus, text, essential=True, fontsize=fontsize, fontweight="bold")

    def _widths_pt(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(self.widest_pt * np.sqrt(values.clip(0) / (values.max() or 1)), 1.5)

    def _frames_pt(self, values: np.ndarray) -> np.ndarray:
        return np.maximum(self._widths_pt(values) + 4, 9)
