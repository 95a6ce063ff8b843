"""The value of lost load by cost curves, against cases worked by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import microgrid, row_of_four, scenarios, small_system, with_curves
from studies import bounds, exactly, faults_on, ranking_of, solved, tiny_study

from gridtail import solve
from gridtail.impact.risk import summary_tables
from gridtail.impact.yearly import yearly_tables
from gridtail.study.inputs import read_inputs


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_curves_value_the_feeder_and_shed_price_the_sites_and_the_objective(operator):
    priced = with_curves(small_system(microgrid(load_kw=10, converter={})), [0, 10], [0, 2])
    plain, outages = replace(priced, interruption_cost={}), scenarios((1, 3, 2), (0.5, 3, 6))
    before, after = (solve(each, outages, operator=operator, outage_cost=True) for each in (plain, priced))
    of_site = np.array([20, 30]) * (0.2 * 30 + 0.3 * 9 + 0.5 * 2.4)
    assert list(after["lost_load_value"] - of_site) == pytest.approx([70 + 2150, 180 + 6000])
    assert list(after["extrapolated_value"]) == pytest.approx([0, 90 + 3000])
    money = ["lost_load_value", "outage_cost"]
    np.testing.assert_allclose(*(after[name] - before[name] for name in money))
    pd.testing.assert_frame_equal(
        before.drop(columns=money), after.drop(columns=[*money, "extrapolated_value"])
    )


def test_where_a_share_is_shed_the_same_customers_stay_out_longest():
    """A generator of 50 kW leaves out half of the bus for 3 h, and a further quarter for the middle hour."""
    load = np.where(np.arange(24) == 4, 1.0, 0.5)
    site = microgrid(generators=[{"name": "diesel", "max_kw": 50}], keep_for_critical=0)
    system = with_curves(
        replace(small_system(site, p_kw=(0, 200), load=load), load_control=True), [0, 40], [0, 4]
    )
    (row,) = solve(system, scenarios((1, 3, 3)), operator="rules").itertuples()
    assert row.lost_load_value == pytest.approx(20 * 9 + 2 * 1500 + 10 * 5 + 1 * 650)


def test_the_year_its_places_and_the_ranking_have_the_same_value():
    """b2-b3 faults: b1 and b2 are out for 0.05 h, and b3 and b4 for 6 h, of which half is past the curves."""
    system = with_curves(row_of_four(repair_h=6, switching_h=0.05), [0, 1, 1, 4, 5], [0, 0, 1, 0, 3])
    lines = system.feeder.lines.assign(faults_per_year=[0, 0, 0.5, 0])
    system = replace(system, feeder=replace(system.feeder, lines=lines), cost_per_repair=800)
    keys = {"scenarios__start_h": None, "scenarios__duration_h": None, "events": {"line_faults": True}}
    inputs = read_inputs(tiny_study(operation__operator="rules", **keys), system=system)
    solutions, interruptions = solved(inputs)
    tables = yearly_tables(solutions, interruptions, system)

    by_bus = {"b0": 0, "b1": 4.05, "b2": 4.05 + 412.5, "b3": 4 * 18, "b4": 5 * 18 + 3 * 3000}
    for bus, value in by_bus.items():
        rows = tables["yearly_by_place"].set_index("name").loc[bus]
        assert bounds(rows, index="lost_load_value") == exactly(value / 2)
    year = tables["yearly"].query("kind == 'all'")
    assert bounds(year, index="lost_load_value") == exactly(sum(by_bus.values()) / 2)
    assert bounds(ranking_of(inputs, solutions), "lost_load_value", component="b2-b3") == exactly(
        sum(by_bus.values()) / 2
    )
    assert bounds(year, index="repair_cost") == exactly(400)
    for table in (year, summary_tables(solutions)["summary"]):
        assert table["note"].str.contains("48% of it is extrapolated").sum() == 1


def test_the_load_of_a_bus_with_no_customers_is_worth_its_energy():
    """b2-b3 faults every other year. For 2 h b3 loses its load, and the five homes at b4 lose 7 each."""
    system = with_curves(row_of_four(repair_h=2, switching_h=0), [0, 1, 1, 0, 5], [0] * 5)
    lines = system.feeder.lines.assign(faults_per_year=[0, 0, 0.5, 0], switch=["", "", "fuse", ""])
    shares = np.array([[0, 0, 1]] * 3 + [[0.5, 0.5, 0], [0.2, 0.3, 0.5]])
    buses = system.feeder.buses.assign(p_kw=[0, 10, 10, 30, 70])
    feeder = replace(system.feeder, lines=lines, buses=buses)
    system = replace(system, feeder=feeder, bus_shares=shares, shed_price=(20, 6, 1))
    solutions, interruptions = solved(faults_on(system=system))
    tables = yearly_tables(solutions, interruptions, system)

    by_bus = {"b3": 2 * 30 * (20 + 6) / 2, "b4": 5 * 7}
    for bus, value in by_bus.items():
        rows = tables["yearly_by_place"].set_index("name").loc[bus]
        assert bounds(rows, index="lost_load_value") == exactly(value / 2)
    assert bounds(tables["yearly"], kind="all", index="lost_load_value") == exactly(sum(by_bus.values()) / 2)
