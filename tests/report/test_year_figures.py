from itertools import pairwise

import made_up
import numpy as np
import pytest
from matplotlib.text import Text

from gridtail.report.figures import draw, render
from gridtail.report.maps import Plan

pytestmark = pytest.mark.filterwarnings("error")


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text)]


def bars(axes):
    """Their lengths by row."""
    return {round(bar.get_center()[1]): bar.get_width() for bar in axes.patches}


def test_the_indices_are_drawn_by_kind_then_without_storms_and_in_all():
    sample = made_up.events()
    saifi = (sample["per_year"] * sample["customers_out"] / 100).groupby(sample["kind"], sort=False).sum()
    axes = draw("yearly", made_up.year_tables()).axes[0]
    assert bars(axes) == pytest.approx(dict(enumerate([*saifi, saifi.drop("storms").sum(), saifi.sum()])))
    assert [label.get_text() for label in axes.get_yticklabels()][2:] == [
        "Storms",
        "All but storms",
        "All events",
    ]


def test_a_return_period_with_no_upper_bound_is_marked_and_its_band_reaches_the_top():
    tables = made_up.year_tables()
    periods = tables["return_periods"].assign(
        high=lambda rows: rows["estimate"].mask(rows["years"] > 200, np.inf)
    )
    axes = draw("return_periods", tables | {"return_periods": periods}).axes[0]
    assert list(axes.lines[1].get_xdata()) == [500, 1000]
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == axes.get_ylim()[1]


def test_the_map_shades_each_line_by_its_own_cost_whichever_end_is_named_first():
    tables = made_up.year_tables()
    figure = draw("ranking_map", tables)
    shaded = next(lines for lines in figure.axes[0].collections if lines.get_array() is not None)
    assert list(shaded.get_array()) == [300, 900]
    assert np.array(shaded.get_segments()) == pytest.approx(Plan(tables).paths[[1, 0]])
    lines = "\n".join(texts(figure)).splitlines()
    assert {"007/diesel: $40", "Share of the tail (the substation: 70%)"} <= set(lines)


def test_the_ranking_keeps_devices_among_many_costlier_lines():
    table = made_up.ranking().iloc[[0] * 40 + [3]].reset_index(drop=True)
    assert "007/diesel" in texts(draw("ranking", made_up.year_tables() | {"ranking": table}))


def test_the_ranking_draws_switches_and_temporary_faults():
    table = made_up.ranking().assign(kind=["line", "substation", "temporary", "device", "switch"])
    assert {"Switch", "Temporary faults"} < set(
        texts(draw("ranking", made_up.year_tables() | {"ranking": table}))
    )


@pytest.mark.parametrize("scale", [1e-7, 300, 1e5])
@pytest.mark.parametrize("name", ["designs", "yearly"])
def test_tick_labels_keep_apart_however_large_or_small_the_values(name, scale):
    tables = made_up.year_tables()
    scaled = tables[name].assign(**scale * tables[name].filter(regex="estimate|low|high|change"))
    figure = draw(name, tables | {name: scaled})
    render(figure, "png")
    for axes in figure.axes:
        left, right = axes.get_xlim()
        labels = [label for label in axes.get_xticklabels() if left <= label.get_position()[0] <= right]
        assert len(labels) > 1
        assert all(a.x1 < b.x0 for a, b in pairwise(label.get_window_extent() for label in labels))


def test_microgrids_have_energy_but_no_customer_indices():
    sample = made_up.events()
    saifi, _, energy = draw("yearly_by_place", made_up.year_tables()).axes
    assert list(bars(saifi)) == [4, 5, 6, 7]
    assert bars(energy)[0] == pytest.approx(sample["per_year"] @ sample["microgrid_shed_kwh"] / 4)


def test_how_many_events_last_so_long_is_by_weight():
    sample = made_up.events()
    hours, share = made_up.year_tables()["survival"][["hours", "share_this_long"]].to_numpy().T
    expected = [np.average(sample["emergency_h"] >= hour, weights=sample["per_year"]) for hour in hours]
    assert share == pytest.approx(expected)


def test_a_line_fault_is_titled_by_its_kind_and_its_emergency():
    tables = made_up.year_tables()
    worst = tables["worst"].assign(kind="line_faults", duration_h=0.0, emergency_h=5.0)
    assert ": line fault, 5 h from" in draw("dispatch", tables | {"worst": worst}).axes[0].get_title("left")
