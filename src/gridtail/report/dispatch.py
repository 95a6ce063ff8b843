"""What supplies the load in each step of a scenario."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gridtail.report import style, words
from gridtail.report.words import Tables

MOST_PANELS = 6
NO_SCHEDULE = "Solving it again for this figure gave no schedule"
MARGIN_H = 3  # shown on either side of the outage in a small panel

_LOOKS: dict[str, dict[str, Any]] = {
    "Substation": {"facecolor": style.PALE},
    "Generators": {"facecolor": style.BLUE},
    "Renewables": {"facecolor": "#8cc5b8"},
    "Batteries": {"facecolor": "#c96f1a"},
    "Shed on the feeder": {"facecolor": "#fbeceb", "edgecolor": style.RED, "hatch": "/////"},
    "Shed in microgrids": {"facecolor": "#efc3c0", "edgecolor": style.RED, "hatch": "xxxxxx"},
}


@style.styled
def draw_dispatch(steps: pd.DataFrame, title: str = "") -> Figure:
    """One scenario's power above any stored energy, from a table with a row per step."""
    heights = [3, 1] if not steps.empty and steps["stored_kwh"].any() else [3]
    figure, (power, *below) = style.panels(
        len(heights), columns=1, height_in=sum(heights) / len(heights), sharex=True, height_ratios=heights
    )
    power.set_title(title)
    if steps.empty:
        style.say(power, NO_SCHEDULE)
        return figure
    _draw_power(power, steps)
    for stored in below:
        stored.plot(_edges(steps)[1:], steps["stored_kwh"], color=style.INK)  # at the end of each step
        stored.set(ylabel="Stored (kWh)", ylim=(0, 1.1 * steps["stored_kwh"].max()))
        stored.yaxis.set_major_formatter(style.thousands)
        _mark_outage(stored, steps)
    figure.axes[-1].set_xlabel("Time from the first midnight (h)")
    style.legend_above(figure)
    return figure


def worst_dispatch(tables: Tables) -> Figure:
    scenario, steps = tables["worst"].iloc[0], tables["dispatch"]
    return draw_dispatch(steps[steps["scenario"] == scenario["scenario"]], _title(scenario))


def worst_dispatches(tables: Tables) -> Figure:
    worst = tables["worst"].head(MOST_PANELS)
    figure, panels = style.panels(len(worst), height_in=2.1)
    for axes, (_, scenario) in zip(panels, worst.iterrows(), strict=True):
        steps = tables["dispatch"][tables["dispatch"]["scenario"] == scenario["scenario"]]
        axes.set(
            title=_title(scenario, "\n" if "kind" in scenario else " "),
            xlabel="Time from the first midnight (h)",
        )
        if steps.empty:
            style.say(axes, NO_SCHEDULE)
            continue
        hours = steps["hour"][steps["emergency"] == 1]
        near = steps["hour"].between(hours.min() - MARGIN_H, hours.max() + MARGIN_H)
        _draw_power(axes, steps[near])
    style.legend_above(figure)
    return figure


def _title(scenario: pd.Series, gap: str = " ") -> str:
    start = words.clock(scenario["start_h"])
    kind = f"{words.KINDS[scenario['kind']].singular}, " if "kind" in scenario else ""
    hours = scenario.get("emergency_h", scenario["duration_h"])
    lasting = words.number(hours) if hours >= 100 else f"{hours:.3g}"
    return f"Scenario {scenario['scenario']}:{gap}{kind}{lasting} h from {start}"


def _edges(steps: pd.DataFrame) -> np.ndarray:
    return np.append(steps["hour"], steps["hour"].iloc[-1] + steps["length_h"].iloc[-1])


def _draw_power(axes: Axes, steps: pd.DataFrame) -> None:
    """Supply and shedding stacked above zero; export and charging below it."""
    edges = _edges(steps)
    supply = [steps["grid_kw"].clip(lower=0), steps["generator_kw"], steps["renewable_kw"]]
    supply += [steps["discharge_kw"], steps["feeder_shed_kw"], steps["microgrid_shed_kw"]]
    uptake = {"Batteries": -steps["charge_kw"], "Substation": steps["grid_kw"].clip(upper=0)}
    for stack in (dict(zip(_LOOKS, supply, strict=True)), uptake):
        base = np.zeros(len(steps))
        for label, power_kw in stack.items():
            top = base + power_kw.to_numpy()
            if power_kw.abs().max() > 1e-3:
                axes.stairs(top, edges, baseline=base, fill=True, linewidth=0, label=label, **_LOOKS[label])
            base = top
    demand_kw = steps["feeder_demand_kw"] + steps["microgrid_demand_kw"]
    axes.stairs(demand_kw, edges, baseline=None, color=style.INK, linewidth=1.3, label="Demand")
    axes.axhline(0, color=style.GREY, linewidth=0.6)
    _mark_outage(axes, steps)
    axes.use_sticky_edges = False
    axes.set(xlim=(edges[0], edges[-1]), ylabel="Power (kW)")
    axes.xaxis.set_major_locator(MaxNLocator(8, steps=[1, 1.2, 2, 2.4, 3, 4.8, 6, 10], integer=True))
    axes.yaxis.set_major_formatter(style.thousands)


def _mark_outage(axes: Axes, steps: pd.DataFrame) -> None:
    """The substation's outage, and the emergency where a faulted line makes that longer."""
    outage, emergency = (
        _edges(steps)[np.diff(steps[column].to_numpy(dtype=float), prepend=0, append=0) != 0]
        for column in ("outage", "emergency")
    )
    for hour in outage:
        axes.axvline(hour, color=style.INK, linestyle=":", linewidth=1, label="Substation lost, back")
    label = "Last line repaired" if len(outage) else "Emergency starts, ends"
    for hour in np.setdiff1d(emergency, outage):
        axes.axvline(hour, color=style.RED, linestyle="--", linewidth=1, label=label)
