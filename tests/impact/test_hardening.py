"""What the ranking says of a storm's lines and zones, against burying them."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import small_system, with_curves
from storm_cases import LOGNORMAL, storms_on, windy_feeder, with_tables
from studies import ROOT, bounds, exactly, faults_on, inputs_of, rankings_of, solved

from gridtail.events.storms import zones_of_lines
from gridtail.impact import savings

SUBSTATION = {"chance": 0.5, "duration_h": 9}


def check_against_burying(system, **keys):
    def year(is_buried):
        lines = system.feeder.lines.assign(underground=is_buried)
        rows = solved(storms_on(with_tables(system, lines=lines), **keys))[0]
        kwh = rows["feeder_shed_kwh"] + rows["microgrid_shed_kwh"]
        return np.array([rows["per_year"] @ rows["lost_load_value"], rows["per_year"] @ kwh])

    inputs, zone = storms_on(system, **keys), zones_of_lines(system.feeder)
    tables, base = rankings_of(inputs, solved(inputs)[0]), year(False)
    lines, zones = tables["ranking"].query("kind == 'line'"), tables["ranking_by_zone"]
    assert zones["lines"].max() > 1
    for row in lines.iloc[[0, 3, -1]].itertuples():
        saved = base - year(np.arange(len(zone)) == system.feeder.find_branch(row.component))
        assert [row.lost_load_value, row.eens_kwh] == pytest.approx(saved)
    for row in pd.concat([zones.nlargest(2, "lines"), zones.tail(1)]).itertuples():
        saved = base - year(zone == zone[system.feeder.find_branch(row.zone)])
        assert [row.storm_lost_load_value, row.eens_kwh] == pytest.approx(saved)
    return solved(inputs)[0]


def test_in_small_storms_a_cost_is_what_burying_saves_with_manual_switches_a_tie_and_cost_curves():
    rng = np.random.default_rng(0)
    system = with_curves(windy_feeder(rng, 11), *rng.integers(1, 9, (2, 11)))
    system = with_tables(system, lines=system.feeder.lines.assign(switch=["", "manual", "", "fuse", ""] * 2))
    system = with_tables(
        system, ties=system.feeder.lines[:1].assign(from_bus="b1", to_bus="b10", switch="tie")
    )
    check_against_burying(system, count=12, gust_m_s=48, crews=1, wait_h=2, substation=SUBSTATION)


@pytest.mark.parametrize("crews", [3, pytest.param(1, marks=pytest.mark.slow)])
def test_in_large_storms_with_a_steady_load_and_only_repairs_it_is_too(crews):
    system = windy_feeder(np.random.default_rng(crews), 45, ("", "fuse", "fuse"))
    keys = {"gust_m_s": 52, "crews": crews, "wait_h": 2, "repair_h": LOGNORMAL, "substation": SUBSTATION}
    assert check_against_burying(system, **keys)["lines_down"].min() > 2 * savings.MOST_RUN_AGAIN


def test_in_huge_storms_a_sample_of_the_lines_stands_for_all():
    """One crew, and 400 equal spans in a row: each adds its hour to every storm."""
    inputs = storms_on(small_system(p_kw=[0] * 400 + [10], lines={"length_km": 1.0, "repair_h": 1}), crews=1)
    tables = rankings_of(inputs, solved(inputs)[0])
    assert tables["ranking"]["eens_kwh"].sum() == pytest.approx(4000)
    assert len(tables["ranking"]) < 300
    assert list(tables["ranking_by_zone"]["eens_kwh"]) == pytest.approx([4000])


def test_a_zone_is_named_by_its_feeding_line_and_has_its_cost_per_km():
    """Without the branch to xx, 1 kW is out for 20 h. Without one of its lines, xx is out 10 h and yy 30."""
    inputs = inputs_of(ROOT / "tests/faults/storms/row-order/study.yaml")
    tables = rankings_of(inputs, solved(inputs)[0])
    zones, lines = tables["ranking_by_zone"], tables["ranking"].set_index("component")
    assert zones[["zone", "lines", "length_km"]].to_numpy().tolist() == [["h-x", 2, 2], ["h-y", 2, 2]]
    assert bounds(zones, "lost_load_value_per_km", zone="h-x") == exactly(20 * 20_020 / 2)
    assert lines.loc["x-xx", ["zone", "eens_kwh", "lost_load_value_per_km"]].tolist() == [
        "h-x",
        pytest.approx(10_010),
        pytest.approx(20 * 10_010),
    ]


def test_with_line_faults_a_zone_costs_the_sum_of_its_lines():
    inputs = faults_on(system=replace(windy_feeder(np.random.default_rng(0), 15), faults_per_km_year=0.1))
    tables = rankings_of(inputs, solved(inputs)[0])
    zones = tables["ranking_by_zone"].set_index("zone")
    summed = tables["ranking"].groupby("zone")["lost_load_value"].sum()
    assert zones["lost_load_value"].to_dict() == pytest.approx(summed.to_dict())
    assert len(zones) < len(tables["ranking"])
    assert not zones["storm_lost_load_value"].any()


def test_on_a_large_feeder_with_a_tie_a_share_of_the_runs_stands_for_all(monkeypatch):
    system = windy_feeder(np.random.default_rng(0), 11)
    system = with_tables(
        system, ties=system.feeder.lines[:1].assign(from_bus="b1", to_bus="b10", switch="tie")
    )
    inputs = storms_on(system, count=200, gust_m_s=48, crews=1)
    solutions = solved(inputs)[0]
    whole = rankings_of(inputs, solutions)["ranking"]["eens_kwh"]
    monkeypatch.setattr(savings, "MOST_BUSES_RUN_AGAIN", 4000)
    sampled = rankings_of(inputs, solutions)["ranking"]["eens_kwh"]
    assert sampled.sum() != whole.sum() == pytest.approx(sampled.sum(), rel=0.15)
