"""Ties to other feeders and stuck switches, under both operators, in cases worked by hand."""

from dataclasses import replace

import numpy as np
import pytest
from grid_cases import (
    awkward_emergency,
    dispatch,
    event_of,
    failing,
    row_of_four,
    small_system,
    solve_one,
    with_neighbours,
)
from site_cases import site, unit

from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.verification import judged
from gridtail.network.neighbour import Neighbour
from gridtail.restoration.timeline import timeline_of

FAULT = ("b1-b2", 0, 4)  # b2 stays dark, and b3 and b4 have 120 kW
both = pytest.mark.parametrize("operator", ["rules", "optimal"])


def beside(*grids, ties=(), load_control=True, **keys):
    neighbour = Neighbour(**{"bus": "b4", "max_kva": 500} | keys)
    return row_of_four(*grids, ties=ties, neighbours=(neighbour,), load_control=load_control)


def shed_kw(system, *failures, outage_h=0, operator="rules", **scenario):
    """In each of the first four hours."""
    scenario |= {"load": 1, "start_h": 0, "duration_h": outage_h}
    steps = dispatch(system, scenario, failures=failing(*failures), operator=operator)[1]
    assert np.allclose(steps.feeder_demand_kw - steps.feeder_shed_kw, steps.grid_kw + steps.generator_kw)
    return pytest.approx(list(steps.feeder_shed_kw[:4]), abs=1e-3)


@both
@pytest.mark.parametrize(("max_kva", "short_kw"), [(500, 0), (100, 20), (30, 90)])
def test_it_gives_up_to_its_limit_once_it_has_closed(operator, max_kva, short_kw):
    found = shed_kw(beside(max_kva=max_kva, switching_h=2), FAULT, operator=operator)
    assert found == [150, 140, 20 + short_kw, 20 + short_kw]


@pytest.mark.parametrize(("max_kva", "short_kw"), [(120, 0), (119, 40), (79, 120)])
def test_the_rules_pick_up_whole_zones_outward_from_it(max_kva, short_kw):
    assert shed_kw(beside(max_kva=max_kva, load_control=False), FAULT) == [150, *[20 + short_kw] * 3]


@both
def test_it_holds_the_sources_voltage_at_its_own_bus(operator):
    system = beside()
    lines = system.feeder.lines.assign(r_ohm=[0, 0, 0, 200.0], x_ohm=0)  # 0.05 pu is 25 kW × 200 Ω
    feeder = replace(system.feeder, lines=lines, buses=system.feeder.buses.assign(p_kw=[0, 10, 20, 40, 0]))
    assert shed_kw(replace(system, feeder=feeder), FAULT, operator=operator) == [70, 35, 35, 35]


@both
def test_a_site_makes_up_what_it_cannot_give(operator):
    grid = site(bus="b3", load_kw=0, generators=[unit(50)])
    system = replace(beside(grid, max_kva=80, load_control=False), island_after_h=1)
    assert shed_kw(system, FAULT, operator=operator) == [150, 20, 20, 20]


@both
@pytest.mark.parametrize(("failures", "short_kw"), [([], 110), ([("b0-b3/switch", 0, np.inf)], 0)])
def test_it_closes_only_on_what_the_ties_leave(operator, failures, short_kw):
    system = beside(ties=[("b0", "b3", 10)])
    assert shed_kw(system, FAULT, *failures, operator=operator) == [150, *[20 + short_kw] * 3]


@both
@pytest.mark.parametrize(("own_substation", "expected"), [(False, [150] * 3), (True, [150, 50, 50])])
def test_it_is_dead_with_our_substation_unless_it_has_its_own(operator, own_substation, expected):
    system = beside(max_kva=100, own_substation=own_substation)
    assert shed_kw(system, outage_h=3, operator=operator) == [*expected, 0]


@both
@pytest.mark.parametrize(("in_storms", "later_kw"), [(False, 140), (True, 20)])
def test_it_is_dead_in_a_storm_unless_it_is_said_not_to_be(operator, in_storms, later_kw):
    found = shed_kw(beside(in_storms=in_storms), FAULT, operator=operator, kind="storms")
    assert found == [150, *[later_kw] * 3]


@both
def test_one_that_fails_stays_open_while_it_is_down(operator):
    assert shed_kw(beside(), FAULT, ("b4/neighbour", 0, 3), operator=operator) == [150, 140, 140, 20]


@both
def test_a_stuck_breaker_darkens_the_source_bus_and_its_other_feeders_until_it_is_opened_by_hand(operator):
    system = small_system(p_kw=(1, 10, 100), lines={"from_bus": "b0"})
    failures = failing(("b0-b1", 0, 3), ("b1-b0/switch", 0, np.inf))
    row = solve_one(system, 1, 0, 0, failures=failures, operator=operator)
    assert (row.feeder_shed_kwh, row.objective) == pytest.approx((131, 131 * 6.55))


@both
def test_a_temporary_fault_blinks_all_beyond_the_nearest_automatic_switch_and_saves_the_fuse(operator):
    system = row_of_four(switch=("fuse", "manual", "automatic", "fuse"))
    for line, customers in {"b3-b4": 12, "b2-b3": 12, "b1-b2": 15}.items():
        row = solve_one(system, 1, 6, 0, failures=failing((f"{line}/temporary", 0, 0)), operator=operator)
        assert (row.momentary_interruptions, row.customer_interruptions, row.feeder_shed_kwh) == (
            customers,
            0,
            0,
        )


def test_the_rules_keep_the_models_constraints_with_neighbours_and_stuck_switches():
    fed = 0
    for seed in range(12):
        system, scenario, failures = awkward_emergency(seed)
        system, failures = with_neighbours(seed, replace(system, load_control=seed % 2 == 1), failures)
        run = simulate(timeline_of(system, event_of(system, scenario, failures)))
        assert not judged(run).broken_steps.any(), seed
        fed += run.switching().neighbour_feeds.any()
    assert fed


def test_the_milp_warns_of_a_neighbours_own_time_that_its_steps_move():
    with pytest.warns(UserWarning, match="a switch's own switching_h from 0.05 h to 0.00 h"):
        solve_one(beside(switching_h=0.05), 1, 0, 0, failures=failing(FAULT))
