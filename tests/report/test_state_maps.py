import numpy as np
import pandas as pd
import pytest
from grid_cases import failing
from matplotlib.text import Text
from user_files import PROJECT

from gridtail import read_system
from gridtail.dispatch.states import state_table
from gridtail.dispatch.table import dispatch_table
from gridtail.impact.solving import solve_in_steps
from gridtail.report import maps
from gridtail.report.dispatch import draw_dispatch
from gridtail.report.states import draw_states
from gridtail.study.layout import layout_tables

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def tables():
    system = read_system(PROJECT / "tests/systems/ieee34-storm/system.yaml")
    scenario = {"load": 1, "start_h": 14, "duration_h": 0}
    failures = pd.DataFrame({"scenario": [0], "component": "828-830", "after_h": 0, "down_h": 5})
    _, run = solve_in_steps(system, scenario, failures=failures)
    return layout_tables(system) | {"states": state_table(run), "dispatch": dispatch_table(run)}


def drawn(axes):
    return {each.get_label(): each for each in axes.collections}


def test_each_state_of_the_emergency_has_a_panel(tables):
    first, second = draw_states(tables, "").axes
    assert [axes.get_title("left") for axes in (first, second)] == [
        "From hour 14 to 15",
        "From hour 15 to 19",
    ]
    assert "Tie, open" in drawn(first)
    assert "Tie, closed" in drawn(second)
    places = tables["buses"].set_index("bus")[["x", "y"]]
    assert np.array_equal(drawn(second)["Dark, by a fault"].get_offsets(), places.loc[["830", "854"]])
    assert len(drawn(second)["Manual switch, open"].get_offsets()) == 1
    assert "828-830" in [text.get_text() for text in second.findobj(Text)]


def test_an_hour_outside_the_emergency_shows_the_whole_feeder_live(tables):
    (axes,) = draw_states(tables, "", 19).axes
    assert len(drawn(axes)["Fed by a substation"].get_offsets()) == 34
    assert "Faulted line" not in drawn(axes)


def test_the_feeders_map_shows_its_switches_and_ties(tables):
    shown = drawn(maps.feeder(tables).axes[0])
    assert [len(shown[f"{kind} switch"].get_offsets()) for kind in ("Automatic", "Manual")] == [7, 7]
    (curve,) = shown["Tie, open"].get_segments()
    assert np.allclose(curve[[0, -1]], tables["buses"].set_index("bus").loc[["826", "858"], ["x", "y"]])


def test_a_neighbour_is_drawn_at_its_bus_and_a_stuck_switch_is_named():
    system = read_system(PROJECT / "tests/systems/textbook/remote.yaml")
    failures = failing(("1-2", 0, 4), ("1-2/switch", 0, np.inf))
    _, run = solve_in_steps(system, {"load": 1, "start_h": 0, "duration_h": 0}, failures=failures)
    tables = layout_tables(system) | {"states": state_table(run), "dispatch": dispatch_table(run)}
    assert tables["switches"].iloc[-1, :6].tolist() == ["", "4", "neighbour", 0.05, 0.9, 20_000]
    plan, (axes,) = maps.Plan(tables), draw_states(tables, "", 1).axes
    assert np.array_equal(
        drawn(axes)["Neighbour, closed"].get_offsets(), plan.points[plan.buses["bus"] == "4"]
    )
    assert any(text.get_text().endswith("1-2/switch down") for text in axes.findobj(Text))
    assert "Neighbour, open" in drawn(maps.feeder(tables).axes[0])


def test_the_dispatch_marks_an_emergency_with_no_outage(tables):
    lines = draw_dispatch(tables["dispatch"]).axes[0].lines
    assert [line.get_xdata()[0] for line in lines if "Emergency" in line.get_label()] == [14, 19]
