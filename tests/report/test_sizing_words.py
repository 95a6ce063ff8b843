import made_up
import numpy as np
import pandas as pd

from gridtail.report.figures import draw
from gridtail.report.sizing import in_words


def said(tables):
    return in_words(tables).replace("\N{NO-BREAK SPACE}", " ")


def with_proof(tables, **columns):
    return tables | {"sizing_proof": tables["sizing_proof"].assign(**columns)}


def test_proven_sizes_are_named_with_their_cost_and_their_proof():
    site, owner = made_up.AWKWARD_NAMES[:2]
    assert said(made_up.sizing()) == (
        f"To carry {site}'s critical load through a 72 h substation outage with a chance of 95%, the "
        f"cheapest sizes found are 920 L of fuel at {owner}, for $1,840 more than today's. "
        "Under the rules they give a chance "
        "of 96.0% (95.5% to 96.5%) on 5,000 fresh scenarios, which proves the target with 95% confidence."
    )


def test_what_weakens_the_answer_is_said_with_it():
    text = said(with_proof(made_up.sizing(), margin_cost=600.0, unrun=7, has_log=True))
    for warning in ("About $600 of that is margin", "In 7 of the scenarios", "log is taken as exact"):
        assert warning in text


def test_sizes_that_fall_short_are_never_called_proven():
    tables = with_proof(made_up.tables() | made_up.sizing(), verdict="not proven", margin_cost=np.nan)
    assert said(tables).startswith("No sizes within the ranges could be proven to carry")
    assert "Neither failures nor the ranges' ends" in said(tables)
    limits = pd.DataFrame([("failure", "a/diesel", np.nan, 0.031), ("range", "a.fuel_l", 4000, 0.004)])
    tables["sizing_limits"] = limits.set_axis(["kind", "name", "value", "gain"], axis="columns")
    assert "by 3.1 points if a/diesel never failed and 0.40 if a.fuel_l could reach 4,000." in said(tables)
    (legend,) = draw("sizing", tables).legends
    assert not any("proven" in text.get_text() for text in legend.get_texts())


def test_the_figure_shows_its_table_with_a_halving_of_the_misses_always_one_length():
    curve, _, chosen = draw("sizing", made_up.tables() | made_up.sizing()).axes[0].lines
    assert np.allclose(curve.get_xydata(), np.column_stack([-np.log([0.1, 0.05, 0.02]), [1600, 1800, 2000]]))
    assert np.allclose(chosen.get_xydata(), [[-np.log(0.05), 1840]])
