import io
import re
import warnings
from itertools import combinations

import made_up
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread
from matplotlib.patches import StepPatch
from matplotlib.text import Annotation, Text

from gridtail.impact.worst import worst_tables
from gridtail.report import words
from gridtail.report.contents import FIGURES
from gridtail.report.dispatch import draw_dispatch
from gridtail.report.figures import draw, render
from gridtail.report.placing import place_buses

pytestmark = pytest.mark.filterwarnings("error")

NAMES = list(FIGURES)


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def feeder_of(parents, points=None):
    """Bus n + 1 hangs from bus parents[n]."""
    names = [f"bus {row}" for row in range(len(parents) + 1)]
    x, y = np.full((2, len(names)), np.nan) if points is None else np.transpose(points)
    buses = pd.DataFrame({"bus": names, "label": names, "p_kw": np.arange(len(names)) % 7, "x": x, "y": y})
    lines = pd.DataFrame({"from_bus": [names[parent] for parent in parents], "to_bus": names[1:]})
    return buses.assign(source=(buses.index == 0).astype(int)), lines


@pytest.mark.parametrize("name", NAMES)
def test_every_figure_has_labelled_axes_and_carries_the_count_of_failures(name):
    figure = draw(name, made_up.tables_for(name, failed=(3, 7)))
    assert any("2 of 300 solves failed" in text for text in texts(figure))
    charts = [axes for axes in figure.axes if axes.axison and axes.get_label() != "<colorbar>"]
    assert bool(charts) == (name not in ("feeder", "unserved_map", "ranking_map", "plan_map", "summary_map"))
    for axes in charts:
        place = axes.get_subplotspec()
        column = [other for other in charts if other.get_subplotspec().colspan == place.colspan]
        row = [other for other in charts if other.get_subplotspec().rowspan == place.rowspan]
        # A panel may leave its label to the one at the foot of its column, or at the head of its row.
        assert re.search(r"\(.+\)|α", axes.get_xlabel() or column[-1].get_xlabel())
        named_rows = any(re.search("[A-Za-z]", label.get_text()) for label in row[0].get_yticklabels())
        assert axes.get_ylabel() or row[0].get_ylabel() or named_rows
    assert all(
        axes.get_ylabel() or axes.get_xlabel() for axes in figure.axes if axes.get_label() == "<colorbar>"
    )


@pytest.mark.parametrize("name", NAMES)
def test_a_study_that_never_sheds_with_one_alpha_and_one_replicate_is_drawn(name):
    figure = draw(name, made_up.tables_for(name, count=100, scale=0.0, alphas=(0.5,), replicates=1))
    assert all(np.isfinite([*axes.get_xlim(), *axes.get_ylim()]).all() for axes in figure.axes)
    assert not any("nan" in text or "solves failed" in text for text in texts(figure))


def test_the_sweeps_figure_shows_its_table():
    tables = made_up.tables(failed=(3, 7))
    cost_panel = draw("p95_deviation", tables).axes[1]
    line = next(line for line in cost_panel.lines if line.get_label() == "Trained on 80")
    expected = tables["alpha_sweep"].query("output == 'cost' and train_size == 80")
    assert line.get_xydata() == pytest.approx(expected[["alpha", "p95_abs_dev_pct"]].to_numpy())
    assert cost_panel.get_ylabel() == "|P95 deviation| (%)"


def test_survival_is_drawn_for_the_sites_with_critical_load_weakest_first():
    tables = made_up.tables(failed=(3, 7))
    panels = draw("site_survival", tables).axes
    first, second, _, last = made_up.AWKWARD_NAMES
    titles = ["all sites", "the feeder", second, words.short(first), last]
    assert [axes.get_title("left") for axes in panels] == titles
    expected = tables["site_survival"].query("site == @second")[["hours", "chance"]].to_numpy()
    assert panels[2].lines[0].get_xydata()[1:] == pytest.approx(expected)


def test_a_map_names_a_bus_by_its_label():
    assert "<u>Elm St" in texts(draw("feeder", made_up.tables(failed=(3, 7))))


def test_the_dispatchs_shed_area_is_the_unserved_energy():
    scenario = made_up.solutions().iloc[0]
    figure = draw_dispatch(made_up.dispatch_of(scenario))
    shed = next(patch for patch in figure.findobj(StepPatch) if patch.get_label() == "Shed on the feeder")
    top, edges, base = shed.get_data()
    assert (top - base) @ np.diff(edges) == pytest.approx(scenario["feeder_shed_kwh"])


@pytest.mark.parametrize("name", ["dispatch", "worst_dispatches"])
def test_a_replay_that_fails_does_not_take_the_figures_down(name):
    replays = worst_tables(
        made_up.solutions(),
        lambda *_: pd.DataFrame(),
        failures=made_up.NO_FAILURES,
        count=2,
        config_file=None,
    )
    assert any("no schedule" in text for text in texts(draw(name, made_up.tables(failed=(3, 7)) | replays)))


@pytest.mark.parametrize("name", ["feeder", "unserved_map", "unserved_by_place"])
def test_one_bus_with_no_microgrid_is_drawn(name):
    tables = made_up.tables(failed=(3, 7))
    buses, lines = feeder_of([])
    bare = {"buses": buses, "lines": lines, "microgrids": tables["microgrids"].head(0)}
    bare["unserved"] = tables["unserved"].query("kind != 'microgrid'")
    assert {"bus 0", "Feeder"} & set(texts(draw(name, tables | bare)))


@pytest.mark.slow
def test_names_stay_text_and_files_are_the_same_each_time():
    tables = made_up.tables(failed=(3, 7))
    figure = draw("feeder", tables)
    label = next(text for text in figure.findobj(Text) if text.get_text() == r"$\frac{a$ & b")
    assert not label.get_parse_math()
    assert imread(io.BytesIO(render(figure, "png"))).shape[1] > 1200
    first, second = (render(draw("feeder", tables), "pdf") for _ in range(2))
    assert first == second
    assert b"CreationDate" not in first
    assert b"/Type3" not in first


def with_a_bus_named(name):
    buses, lines = (table.replace("bus 1", name) for table in feeder_of([0, 1]))
    microgrids = pd.DataFrame({"name": [name], "bus": [name]})
    return made_up.tables(failed=(3, 7)) | {"buses": buses, "lines": lines, "microgrids": microgrids}


def test_a_name_that_the_own_font_lacks_is_drawn_in_another():
    name = "\N{SCRIPT SMALL G}"  # in STIX, which comes with Matplotlib, but not in DejaVu Sans
    figure = draw("feeder", with_a_bus_named(name))
    assert name in texts(figure)
    assert not any("no installed font" in text for text in texts(figure))
    for kind in ("png", "pdf"):
        render(figure, kind)  # a missing glyph is a warning, and so an error here


def test_a_name_gets_a_note_just_where_it_is_drawn_as_boxes():
    with warnings.catch_warnings(record=True, action="always") as caught:
        figure = draw("feeder", with_a_bus_named("東京"))
    has_boxes = any("missing from" in str(warning.message) for warning in caught)
    assert any("no installed font" in text for text in texts(figure)) == has_boxes


def test_labels_on_a_large_feeder_do_not_overlap():
    rng = np.random.default_rng(0)
    buses, lines = feeder_of([rng.integers(max(bus - 8, 0), bus + 1) for bus in range(339)])
    microgrids = pd.DataFrame(
        {"name": [f"site {n}" for n in range(10)], "bus": buses["bus"][10::33].to_numpy()}
    )
    tables = made_up.tables(failed=(3, 7)) | {"buses": buses, "lines": lines, "microgrids": microgrids}
    figure = draw("feeder", tables)
    figure.draw_without_rendering()
    labels = figure.findobj(Annotation)
    assert set(microgrids["name"]) < {label.get_text() for label in labels}
    boxes = [Text.get_window_extent(label) for label in labels]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.integers(0, 1000), max_size=40))
def test_no_line_of_a_schematic_passes_through_another_bus(choices):
    parents = [choice % (bus + 1) for bus, choice in enumerate(choices)]
    points, paths, is_map = place_buses(*feeder_of(parents))
    assert not is_map
    for line, path in enumerate(paths):
        for start, end in (path[:2], path[1:]):
            touched = ((points >= np.minimum(start, end)) & (points <= np.maximum(start, end))).all(axis=1)
            assert set(np.flatnonzero(touched)) <= {parents[line], line + 1}


def test_buses_without_coordinates_go_between_and_beside_those_that_have_them():
    gap = (np.nan, np.nan)
    given_points = [gap, (0, 0), gap, (10, 4), (10, 8), gap, (0, 9)]
    points, _, is_map = place_buses(*feeder_of([0, 1, 2, 3, 4, 1], given_points))
    assert is_map
    assert points[[1, 2, 3, 4, 6]].tolist() == [[0, 0], [5, 2], [10, 4], [10, 8], [0, 9]]
    assert 0 < np.linalg.norm(points[5] - points[4]) < 1
    assert 0 < np.linalg.norm(points[0] - points[1]) < 1


def test_coordinates_that_are_all_the_same_give_a_schematic():
    points, _, is_map = place_buses(*feeder_of([0, 1], [(0, 0)] * 3))
    assert not is_map
    assert len(np.unique(points, axis=0)) == 3


@pytest.mark.parametrize(
    ("share", "text"), [(0, "0%"), (0.00004, "0.004%"), (0.25, "25.0%"), (0.9997, "99.97%"), (1, "100%")]
)
def test_a_chance_is_never_rounded_to_certainty(share, text):
    assert words.percent(share) == text


def test_long_names_of_microgrids_on_one_bus_hide_no_bus():
    buses, lines = feeder_of([0, 1, 2, 3, 4], [(0, 6), (0, 0), (1, 0), (2, 0), (3, 0), (4, 0)])
    names = [f"A long name for site {n}" for n in range(6)]
    microgrids = pd.DataFrame({"name": names, "bus": ["bus 3", *["bus 5"] * 5]})
    layout = {"buses": buses, "lines": lines, "microgrids": microgrids}
    figure = draw("feeder", made_up.tables(failed=(3, 7)) | layout)
    figure.draw_without_rendering()
    labels = [label for label in figure.findobj(Annotation) if "site" in label.get_text()]
    assert [label.get_text() for label in labels] == [names[0], "\n".join(names[1:])]
    centres = figure.axes[0].transData.transform(buses[["x", "y"]].to_numpy())
    assert not any(Text.get_window_extent(label).count_contains(centres) for label in labels)


def test_an_outlying_bound_does_not_squeeze_the_curves():
    tables = made_up.tables(failed=(3, 7))
    curves = tables["exceedance"].assign(high=1e9)
    largest = curves.query("output == 'feeder_shed_kwh'")["estimate"].max()
    assert largest < draw("exceedance", tables | {"exceedance": curves}).axes[0].get_xlim()[1] < 2 * largest
