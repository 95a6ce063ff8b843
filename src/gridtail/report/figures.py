"""Every figure of a study by its name, drawn from result tables alone."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from gridtail.report import dispatch, maps, risk_figures, style, sweep_figures, words
from gridtail.report.style import render
from gridtail.report.words import Tables

__all__ = ["draw", "render"]

_DRAWINGS: dict[str, Callable[[Tables], Figure]] = {
    "feeder": maps.feeder,
    "exceedance": risk_figures.exceedance,
    "dispatch": dispatch.worst_dispatch,
    "p5_deviation": partial(sweep_figures.deviation, statistic="p5"),
    "p95_deviation": partial(sweep_figures.deviation, statistic="p95"),
    "score": sweep_figures.score,
    "alpha_auto": sweep_figures.alpha_auto,
    "distribution": sweep_figures.distribution,
    "drivers": sweep_figures.drivers,
    "tails": risk_figures.tails,
    "unserved_map": maps.unserved_map,
    "unserved_by_place": risk_figures.unserved_by_place,
    "survival": risk_figures.survival,
    "fuel_and_money": risk_figures.fuel_and_money,
    "worst_dispatches": dispatch.worst_dispatches,
}


@style.styled
def draw(name: str, tables: Tables) -> Figure:
    """The figure called `name` in `contents.FIGURES`. Any count of failed solves is written on it."""
    figure = _DRAWINGS[name](tables)
    if note := words.failure_note(tables):
        figure.text(0.01, -0.01, note.replace(". ", ".\n"), va="top", fontsize=7.5, color=style.RED)
    return figure
