"""Every figure of a study by its name, drawn from result tables alone."""

from importlib import import_module

from matplotlib import rc_context
from matplotlib.figure import Figure

from gridtail.report import fonts, style, words
from gridtail.report.contents import FIGURES
from gridtail.report.style import render, render_as
from gridtail.report.words import Tables

__all__ = ["draw", "render", "render_as"]


@style.styled
def draw(name: str, tables: Tables) -> Figure:
    """The figure called `name` in `FIGURES`. Any count of failed solves is written on it."""
    module, function = FIGURES[name].drawing.rsplit(".", 1)
    names = [*tables["buses"]["bus"], *tables["buses"]["label"], *tables["microgrids"]["name"]]
    names += list(tables["drivers"]["input"]) if "drivers" in tables else []
    names += list(tables["designs"]["design"]) if "designs" in tables else []
    names += list(tables["plan"]["option"]) if "plan" in tables else []
    with rc_context({"font.family": fonts.families_for("".join(names))}):
        figure = getattr(import_module(f"gridtail.report.{module}"), function)(tables)
    if note := f"{words.unsolved_note(tables)} {fonts.note_on_boxes(figure)}".strip():
        figure.text(0.01, -0.01, note.replace(". ", ".\n"), va="top", fontsize=7.5, color=style.RED)
    return figure
