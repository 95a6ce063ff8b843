"""A limit that is reached stops only the load that would break it, in cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from grid_cases import event_of, failing, small_system, solve_one
from site_cases import site, unit

from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.verification import judged
from gridtail.network.neighbour import Neighbour
from gridtail.restoration.timeline import timeline_of

EACH_MODEL = pytest.mark.parametrize("power_flow", ["ac", "linear"])


def source(bus, max_kw, max_kvar):
    return site({"max_kvar": max_kvar}, name=bus, bus=bus, load_kw=0, generators=[unit(max_kw, piped=True)])


def shed_kw(system, failures=None, **keys):
    """In an hour of these failures, or else of the substation's outage. No limit is widened."""
    system, scenario = (
        replace(system, switching_h=0, highest_load=0.01, **keys),
        (1, 0, int(failures is None)),
    )
    assert not judged(simulate(timeline_of(system, event_of(system, scenario, failures)))).broken_steps.any()
    return solve_one(system, *scenario, failures=failures, operator="rules").feeder_shed_kwh


@EACH_MODEL
@pytest.mark.parametrize(("far_kw", "load_control"), [(20, False), (100, True)])
def test_a_capacitor_beyond_a_small_line_stops_no_load_in_an_island(power_flow, far_kw, load_control):
    """At the converter's share, the capacitor would send 45 kvar through a line of 30 kVA."""
    lines = {"rating_kva": [np.nan, 30], "r_ohm": 0.01, "x_ohm": 0.01}
    keys = {"p_kw": (0, 100, far_kw), "q_kvar": (0, 60, 0), "capacitor_kvar": (0, 0, 300), "lines": lines}
    found = shed_kw(
        small_system(source("b1", 300, 100), **keys), power_flow=power_flow, load_control=load_control
    )
    assert found == pytest.approx(max(far_kw - (31.5 if power_flow == "ac" else 30), 0), abs=0.01)


@EACH_MODEL
@pytest.mark.parametrize("order", [1, -1])
def test_two_sites_on_either_side_of_a_small_line_each_meet_the_reactive_demand_there(power_flow, order):
    lines = {"rating_kva": [np.nan, 30], "r_ohm": 2.0, "x_ohm": 3.0}
    grids = source("b1", 110, 200), source("b2", 110, 200)
    system = small_system(*grids[::order], p_kw=(0, 100, 100), q_kvar=(0, 90, 0), lines=lines)
    assert shed_kw(system, power_flow=power_flow) == 0


@EACH_MODEL
@pytest.mark.parametrize(("load_kw", "short_kw"), [(200, 0), (300, 70)])
def test_two_sites_behind_a_full_neighbour_give_all_that_they_have(power_flow, load_kw, short_kw):
    p_kw = np.array([0, 0.5, 0.1, 0.4]) * load_kw
    grids, lines = (source("b3", 150, 20), source("b2", 60, 100)), {"r_ohm": 0.01, "x_ohm": 0.01}
    system = small_system(*grids, p_kw=p_kw, q_kvar=0.4 * p_kw, lines=lines)
    neighbours = (Neighbour(bus="b1", max_kva=20, own_substation=True),)
    found = shed_kw(system, neighbours=neighbours, power_flow=power_flow, load_control=True)
    assert found == pytest.approx(short_kw, abs=0.01)


def behind_a_tie(p_kw, tie, **lines):
    """A fault leaves b2 and b3 to a tie from the source to b2."""
    system = small_system(p_kw=p_kw, lines={"switch": "manual", "x_ohm": 0.0, "r_ohm": 0.0} | lines)
    ties = system.feeder.lines[:1].assign(to_bus="b2", **tie)
    return replace(system, feeder=replace(system.feeder, ties=ties), load_control=True)


@pytest.mark.parametrize(("power_flow", "short_kw"), [("linear", 30), ("ac", 100 - 70 * (1.07 - 0.0245))])
def test_load_is_picked_up_where_it_brings_a_boosted_voltage_into_the_band(power_flow, short_kw):
    """It takes some 60 kW to lose 0.02 pu, which is more than the first two priorities have."""
    system = behind_a_tie((0, 0, 100, 0), {"fixed_ratio": 1.07, "r_ohm": 35.0, "rating_kva": 70.0})
    found = shed_kw(system, failing(("b0-b1", 0, 1)), power_flow=power_flow)
    assert found == pytest.approx(short_kw, abs=1e-3)


@EACH_MODEL
def test_a_zone_that_no_load_brings_into_the_band_is_the_only_one_left_off(power_flow):
    system = behind_a_tie((0, 0, 100, 10), {"fixed_ratio": 1.04}, fixed_ratio=[1, 1, 1.04])
    assert shed_kw(system, failing(("b0-b1", 0, 1)), power_flow=power_flow) == pytest.approx(10)
