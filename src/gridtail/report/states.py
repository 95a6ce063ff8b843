"""The feeder in an emergency: what is faulted, dark, open and islanded."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.path import Path

from gridtail.errors import InputError
from gridtail.report import fonts, style, words
from gridtail.report.maps import MOST_BUS_LABELS, MOST_MICROGRID_LABELS, NEIGHBOUR_PT, Plan
from gridtail.report.placing import Labeller
from gridtail.report.style import fix_layout
from gridtail.report.words import Tables

MOST_PANELS = 8
MOST_FAULT_LABELS = 6

_BOLT = Path([(0.3, 1), (-0.55, -0.15), (-0.05, -0.15), (-0.3, -1), (0.55, 0.2), (0.05, 0.2), (0.3, 1)])
_FAINT = "#aab2bb"
_BUSES: dict[str, dict[str, Any]] = {
    "live": {"label": "Fed by a substation", "color": style.BLUE},
    "island": {"label": "In an island", "color": style.ORANGE},
    "unsupplied": {"label": "No supply", "facecolor": "white", "edgecolor": style.GREY},
    "dark": {"label": "Dark, by a fault", "marker": "X", "facecolor": style.RED, "edgecolor": "none"},
}
# A closed line looks like its buses.
_LINES: dict[str, dict[str, Any]] = {
    "live": {"color": style.BLUE, "linewidth": 1.2},
    "island": {"color": style.ORANGE, "linewidth": 1.2},
    "unsupplied": {"color": _FAINT, "linewidth": 0.9},
    "open": {"color": style.GREY, "linewidth": 0.9, "linestyle": (0, (1, 1.2)), "label": "Open line"},
    "faulted": {"color": style.RED, "linewidth": 2.2},
}
_MICROGRIDS: dict[str, dict[str, Any]] = {
    "connected": {"label": "Microgrid, connected", "facecolor": "#c9d9e8", "edgecolor": style.BLUE},
    "linked": {"label": "Microgrid, feeding an island", "facecolor": "#fbe6cf", "edgecolor": style.ORANGE},
    "unlinked": {"label": "Microgrid, alone", "facecolor": "white", "edgecolor": style.INK, "linestyle": ":"},
}


@style.styled
def draw_states(tables: Tables, title: str, at_h: float | None = None) -> Figure:
    """A panel for each state of the emergency, or for the one at an hour.

    `tables` are the system's layout, with one scenario's `states` and `dispatch`.
    """
    states = tables["states"]
    shown = states["emergency"] == 1 if at_h is None else states["from_h"].le(at_h) & states["to_h"].gt(at_h)
    if not shown.any():
        raise InputError("A temporary fault takes no time, so there is no state to draw. Leave out --map.")
    spans = [span for _, span in states[shown].groupby("from_h")]
    plan, count = Plan(tables), min(len(spans), MOST_PANELS)
    with rc_context(
        {"font.family": fonts.families_for("".join([*states["name"].unique(), *plan.buses["label"]]))}
    ):
        fits_two = plan.is_map and len(plan.buses) < 200 and count > (1 if plan.aspect > 0.6 else 3)
        columns = 2 if fits_two else 1
        height_in = plan.height_in if count == 1 else plan.least_height_in(style.WIDTH_IN / columns)
        figure, panels = style.panels(count, columns=columns, height_in=height_in + 0.4)
        figure.set_figheight(figure.get_figheight() + 0.8)
        scenes = [_Scene(plan, span, 0.75 if fits_two else 1) for span in spans[:count]]
        for axes, scene in zip(panels, scenes, strict=True):
            scene.draw(axes, tables["dispatch"])
        figure.suptitle(title, fontsize=10, fontweight="bold")
        notes = [] if plan.is_map else ["Schematic, not to scale."]
        if len(spans) > count:
            notes.append(f"These are the first {count} of {len(spans)} states; --at draws any other.")
        _legend(figure, " ".join(notes))
        fix_layout(figure)
        for axes, scene in zip(panels, scenes, strict=True):
            scene.label(axes)
    return figure


def _legend(figure: Figure, note: str) -> None:
    """Buses, lines, switches and sources, whichever panel first has each."""
    entries = style.legend_entries(figure)
    groups = (
        *(look["label"] for look in _BUSES.values()),
        "line",
        "Tie",
        "Neighbour",
        "switch",
        "Substation",
        "Microgrid",
    )
    labels = [label for group in groups for label in sorted(entries) if group in label]
    handles = [entries[label] for label in labels]
    look: dict[str, Any] = {"fontsize": 7.5, "title_fontsize": 7.5, "labelspacing": 0.8}
    figure.legend(handles, labels, loc="outside lower center", ncols=4, title=note, **look)


class _Scene:
    """The feeder through one span."""

    def __init__(self, plan: Plan, span: pd.DataFrame, scale: float) -> None:
        self.plan, self.span, self.scale = plan, span, scale
        self.bus_pt = scale * float(np.clip(36 / np.sqrt(len(plan.buses)), 1.5, 4.6))
        self.buses = self._rows("bus").set_index("name")["state"].reindex(plan.buses["bus"]).to_numpy()
        lines = self._rows("line").set_index("to_bus").reindex(plan.lines["to_bus"])
        self.line_names, self.lines = lines["name"].to_numpy(), lines["state"].to_numpy()
        self.faults = plan.along(0.68)[self.lines == "faulted"]
        # A line in the dark is out whatever its switch does. Open switches bound a fault, and any supply.
        near, far = ends = self.buses[plan.ends].T
        bounds_supply = np.isin(ends, ["live", "island"]).any(axis=0) & (self.lines != "closed")
        self.isolates = ((near != "dark") & (far == "dark")) | bounds_supply
        self.is_tie_closed = self._rows("tie")["state"].to_numpy() == "closed"

    def _rows(self, kind: str) -> pd.DataFrame:
        return self.span[self.span["kind"] == kind]

    def draw(self, axes: Axes, steps: pd.DataFrame) -> None:
        plan = self.plan
        for state, look in _BUSES.items():
            width_pt = self.bus_pt * (1.45 if state == "dark" else 1)
            _scatter(axes, plan.points[self.buses == state], width_pt, linewidth=0.6, zorder=3, **look)
        bolt = {"marker": _BOLT, "facecolor": "#ffd84d", "edgecolor": style.RED, "linewidth": 0.8}
        _scatter(axes, self.faults, 14 * self.scale, label="Faulted line", zorder=4.5, **bolt)
        looks = np.where(self.lines == "closed", self.buses[plan.ends[:, 1]], self.lines)
        for state, look in _LINES.items():
            if (looks == state).any():
                axes.add_collection(LineCollection(list(plan.paths[looks == state]), zorder=1, **look))
        plan.draw_switches(axes, self.isolates, self.is_tie_closed, self.scale)
        plan.draw_neighbours(axes, self._rows("neighbour")["state"].to_numpy() == "closed", self.scale)

        microgrids = self._rows("microgrid")["state"].to_numpy()
        for state, look in _MICROGRIDS.items():
            _scatter(
                axes,
                plan.points[plan.hosts[microgrids == state]],
                11 * self.scale,
                marker="s",
                zorder=2,
                **look,
            )
        is_live = self._rows("substation")["state"].item() == "live"
        look = {"label": "Substation"} if is_live else {"label": "Substation, dead", "facecolor": "white"}
        _scatter(
            axes, plan.points[[plan.source]], 9 * self.scale, marker=">", color=style.INK, zorder=4, **look
        )
        plan.frame(axes)
        heading, detail = self._words(steps)
        axes.set_title(heading, pad=14)
        axes.annotate(detail, (0, 1), (0, 4), "axes fraction", "offset points", fontsize=7.5)

    def _words(self, steps: pd.DataFrame) -> tuple[str, str]:
        from_h, to_h = self.span[["from_h", "to_h"]].iloc[0]
        within = steps[(steps["hour"] + steps["length_h"] / 2).between(from_h, to_h)]
        shed_kwh = (within["feeder_shed_kw"] + within["microgrid_shed_kw"]) @ within["length_h"]
        islands = self._rows("bus").query("state == 'island'")["part"].nunique()
        failed = [words.short(name) for name in self.span.query("state == 'failed'")["name"]]
        details = [f"{words.amount(shed_kwh, 'kWh')} shed"]
        details += [f"{islands} island{'s' * (islands > 1)}"] if islands else []
        more = f" and {len(failed) - 2} more" if len(failed) > 2 else ""
        details += [f"{', '.join(failed[:2])}{more} down"] if failed else []
        return f"From hour {round(from_h, 2):g} to {round(to_h, 2):g}", "; ".join(details)

    def label(self, axes: Axes) -> None:
        """The faults and the microgrids, then the buses at closed ties and open switches, then others."""
        plan, count = self.plan, len(self.plan.points)
        points = np.vstack([plan.points, self.faults, plan.switch_points])
        radii_pt = np.full(len(points), self.bus_pt / 2 + 0.5)
        radii_pt[[plan.source, *plan.hosts, *range(count, count + len(self.faults))]] = 6.5 * self.scale
        radii_pt[plan.neighbours] = NEIGHBOUR_PT * self.scale
        labeller = Labeller(axes, points, radii_pt, plan.all_paths, count)
        for number, name in enumerate(self.line_names[self.lines == "faulted"][:MOST_FAULT_LABELS]):
            look = {"fontsize": 7.5 * self.scale**0.5, "fontweight": "bold", "color": style.RED}
            labeller.label(count + number, words.short(name), essential=True, **look)
        names = plan.microgrids["name"].head(MOST_MICROGRID_LABELS)
        plan.label_microgrids(labeller, {name: words.short(name) for name in names}, 7.5 * self.scale**0.5)
        named = [
            *plan.neighbours,
            *plan.tie_ends[self.is_tie_closed].ravel(),
            *plan.ends[self.isolates].ravel(),
        ]
        if count <= 2 * MOST_BUS_LABELS * self.scale**2:
            named += list(np.argsort(self.buses == "live", kind="stable"))
        for bus in list(dict.fromkeys(named))[:MOST_BUS_LABELS]:
            name = words.short(plan.buses["label"].iloc[bus], 16)
            labeller.label(bus, name, fontsize=5 + self.scale, color=style.GREY)


def _scatter(axes: Axes, points: np.ndarray, width_pt: float, **look: Any) -> None:
    """With no points, it stays out of the legend."""
    if len(points):
        axes.scatter(points[:, 0], points[:, 1], width_pt**2, **look)
