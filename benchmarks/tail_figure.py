"""The picture of tail_accuracy.py: error against the number of solves, a panel for each model."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

# Told apart by marker, dash and darkness as well as by colour.
STYLES = {
    "monte_carlo": {"label": "Monte Carlo", "color": "#8c8c8c", "marker": "s", "linestyle": ":"},
    "ordinary": {
        "label": "Ordinary PCE",
        "color": "#e0a030",
        "marker": "^",
        "linestyle": "--",
        "mfc": "white",
    },
    "tempered": {"label": "Tempered PCE", "color": "#c0502a", "marker": "v", "linestyle": "-."},
    "gridtail": {"label": "gridtail", "color": "#10386b", "marker": "o", "linewidth": 2.6, "markersize": 7},
}
LEAST_PCT = 0.01


def draw(table: pd.DataFrame, titles: dict[str, str], path: Path) -> None:
    """`table` has a row per model, budget and level, and a column of RMS errors in percent per method."""
    errors = np.sqrt((table.set_index(["model", "budget"])[list(STYLES)] ** 2).groupby(level=[0, 1]).mean())
    figure = Figure(figsize=(10, 6.4), layout="constrained")
    figure.get_layout_engine().set(w_pad=0.1, h_pad=0.1, wspace=0.04)
    panels = figure.subplots(2, 3, sharex=True, sharey=True)
    for axes, (name, title) in zip(panels.flat, titles.items(), strict=True):
        _panel(axes, errors.loc[name], title)
    for axes in panels[-1]:
        axes.set_xlabel("Solves")
    figure.supylabel("Error in P95 and P99 (RMS)", fontsize=11)
    figure.legend(
        *axes.get_legend_handles_labels(),
        loc="outside upper center",
        ncols=4,
        frameon=False,
        fontsize=12,
        handlelength=3,
    )
    figure.supxlabel(
        "The two studies are judged against their solved pools' own quantiles. The other four are judged "
        "against their exact quantiles,\nso their errors include the sampling error of 100,000 input rows.",
        fontsize=9,
        color="#555555",
    )
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=160)


def _panel(axes: Axes, errors: pd.DataFrame, title: str) -> None:
    for method, style in STYLES.items():
        axes.loglog(errors.index, errors[method].clip(lower=LEAST_PCT), **style)
    axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
    axes.set_xticks(errors.index, map(str, errors.index))
    axes.set_yticks([LEAST_PCT, 0.1, 1, 10], [f"≤ {LEAST_PCT}%", "0.1%", "1%", "10%"])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.tick_params(which="both", length=0)
    axes.grid(axis="y", color="#e2e2e2")
    axes.spines[["top", "right", "left"]].set_visible(False)
