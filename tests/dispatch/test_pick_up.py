"""Which whole zones the rules pick up, in cases worked by hand."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from grid_cases import (
    awkward_emergency,
    dispatch,
    failing,
    row_of_four,
    scenarios,
    small_system,
    solve_one,
    steps_of,
)
from site_cases import LOSSLESS, site, unit

import gridtail
from gridtail.dispatch.rules import simulate
from gridtail.network.neighbour import Neighbour

RULES = {"operator": "rules"}


def zones(*grids, p_kw, fed_from=None, **profiles):
    """Each bus is a zone. They lie in a row, or are fed from the buses with these numbers."""
    lines = {"switch": "automatic"} | ({"from_bus": [f"b{bus}" for bus in fed_from]} if fed_from else {})
    return small_system(*grids, p_kw=p_kw, lines=lines, **profiles)


def source(max_kw, **keys):
    return site(**{"load_kw": 0, "generators": [unit(max_kw)]} | keys)


def left_off(system, *failures):
    """The numbers of the buses that shed in an hour of these faults, or else of the substation's outage."""
    options = {"failures": failing(*((line, 0, 1) for line in failures)), "by_place": True}
    row = solve_one(system, 1, 0, 0 if failures else 1, **options, **RULES)
    kwh = np.array([row.filter(like=f"bus:{bus}:").sum() for bus in system.feeder.buses["bus"]])
    assert kwh == pytest.approx((kwh > 0) * system.feeder.buses["p_kw"].to_numpy())
    return list(np.flatnonzero(kwh))


@pytest.mark.parametrize(
    ("max_kw", "off"),
    [(140, []), (139, [2]), (100, [3]), (70, [2, 3]), (69, [2, 4]), (30, [3, 4]), (9, [1, 2, 3, 4])],
)
def test_the_most_valuable_zone_that_fits_whole_goes_first(max_kw, off):
    assert left_off(zones(source(max_kw), p_kw=(0, 10, 20, 50, 60), fed_from=(0, 1, 1, 1))) == off


def test_value_and_not_size_sets_the_order():
    system = zones(source(60), p_kw=(0, 0, 20, 60), fed_from=(0, 1, 1))
    assert left_off(system) == [2]
    assert left_off(replace(system, bus_shares=np.eye(3)[[2, 2, 0, 2]])) == [3]


def test_a_zone_with_no_load_goes_first_and_opens_the_way_to_a_valuable_one():
    assert left_off(zones(source(60), p_kw=(0, 0, 30, 0, 60), fed_from=(0, 1, 1, 3))) == [2]


def test_nothing_is_picked_up_beyond_a_zone_that_does_not_fit():
    assert left_off(zones(source(60), p_kw=(0, 10, 70, 5))) == [2, 3]


def test_a_site_that_cannot_carry_its_own_zone_keeps_to_itself():
    system = zones(source(100, load_kw=50, priority_shares=(0, 0, 1)), p_kw=(0, 51, 5))
    row = solve_one(system, 1, 0, 1, **RULES)
    assert (row.feeder_shed_kwh, row.microgrid_shed_kwh, row.fuel_burnt_kwh) == (56, 0, 50)


def test_two_sites_carry_together_what_neither_could():
    assert left_off(zones(source(60), source(60, name="n", bus="b3"), p_kw=(0, 10, 100, 10))) == []


def test_two_sites_form_an_island_each_around_a_zone_that_is_too_large():
    assert left_off(zones(source(60), source(60, name="n", bus="b3"), p_kw=(0, 10, 101, 10))) == [2]


@pytest.mark.parametrize(("order", "off"), [(1, [5, 6]), (-1, [6])])
def test_islands_grow_in_the_order_in_which_the_sites_are_listed(order, off):
    """Once a has taken b4 it cannot reach b. If b goes first it reaches a, and they pool what they have."""
    grids = source(50, name="a"), source(20, name="b", bus="b3")
    system = zones(*grids[::order], p_kw=(0, 0, 15, 0, 40, 14, 100), fed_from=(0, 1, 2, 1, 3, 1))
    assert left_off(system) == off


def test_a_zone_is_not_picked_up_with_what_a_site_nearer_the_tie_needs():
    system = zones(site(bus="b4", load_kw=50, generators=[]), p_kw=(0, 0, 0, 80, 10))
    ties = row_of_four(ties=[("b0", "b4", 100)]).feeder.ties
    system = replace(system, feeder=replace(system.feeder, ties=ties), switching_h=0)
    row = solve_one(system, 1, 0, 0, failures=failing(("b1-b2", 0, 1)), **RULES)
    assert (row.feeder_shed_kwh, row.microgrid_shed_kwh) == pytest.approx((80, 0))


@pytest.mark.parametrize("beside_kw", [0, 1])
@pytest.mark.parametrize(("price", "shed"), [(20, "feeder"), (0.01, "microgrid")])
def test_a_sites_load_counts_in_the_value_of_its_zone(beside_kw, price, shed):
    own = site(bus="b3", load_kw=100, generators=[], shed_price=[price] * 3)
    system = zones(own, p_kw=(0, 0, 0, beside_kw, 100), fed_from=(0, 1, 2, 2))
    ties = row_of_four(ties=[("b0", "b2", 100 + beside_kw)]).feeder.ties
    system = replace(system, feeder=replace(system.feeder, ties=ties), switching_h=0)
    row = solve_one(system, 1, 0, 0, failures=failing(("b0-b1", 0, 1)), **RULES)
    assert row[f"{shed}_shed_kwh"] == row.feeder_shed_kwh + row.microgrid_shed_kwh == pytest.approx(100)


def test_no_site_loses_load_for_a_zone_even_if_another_site_there_would_gain():
    grids = (
        source(100, load_kw=60, priority_shares=(0, 0, 1)),
        site(name="n", bus="b2", load_kw=50, generators=[]),
    )
    step = steps_of(zones(*grids, p_kw=(0, 0, 10)), 1, 0, 1, **RULES).iloc[0]
    assert (step["microgrid:m:shed_kw"], step["microgrid:n:shed_kw"], step.feeder_shed_kw) == (0, 50, 10)


def test_a_zone_is_not_carried_by_moving_critical_load_onto_the_kept_share():
    battery = {"capacity_kwh": 100, "discharge_kw": 100} | LOSSLESS
    keys = {"battery": battery, "renewables": [{"profile": "wind", "max_kw": 200}], "keep_for_critical": 1}
    step = steps_of(zones(site(load_kw=50, generators=[], **keys), p_kw=(0, 80)), 1, 0, 1, **RULES).iloc[0]
    assert (step.discharge_kw, step.feeder_shed_kw) == (0, 80)


PEAK_AT_ONE = [0.5, 1] + [0.5] * 22


@pytest.mark.parametrize(
    ("load_control", "failures", "shed_kw"),
    [
        (False, [], [0, 100, 50, 50, 50, 0, 0]),
        (False, [("b2-b3", 0, 3)], [0, 100, 50, 0, 0, 0, 0]),
        (True, [], [0, 40, 0, 0, 0, 0, 0]),
    ],
    ids=["for 4 h", "or until a repair", "not with load control"],
)
def test_a_zone_that_is_dropped_stays_off(load_control, failures, shed_kw):
    system = replace(zones(source(60), p_kw=(0, 0, 100, 0), load=PEAK_AT_ONE), load_control=load_control)
    steps = steps_of(system, 1, 0, 7, failures=failing(*failures), **RULES)
    assert list(steps.feeder_shed_kw[:7]) == pytest.approx(shed_kw)


def test_a_zone_that_was_never_on_is_picked_up_as_soon_as_it_fits():
    steps = steps_of(zones(source(60), p_kw=(0, 0, 100), load=PEAK_AT_ONE), 1, 1, 3, **RULES)
    assert list(steps.feeder_shed_kw[1:4]) == [100, 0, 0]


def two_laterals(**lines):
    """b1 feeds b2 and b5. A tie from b2 reaches b4, and b3 beyond it, when the line to b5 is faulted."""
    system = zones(p_kw=(0, 10, 40, 20, 30, 0), fed_from=(0, 1, 5, 3, 1))
    ties = row_of_four(ties=[("b2", "b4", None)]).feeder.ties
    feeder = replace(system.feeder, lines=system.feeder.lines.assign(**lines), ties=ties)
    return replace(system, feeder=feeder, switching_h=0)


@pytest.mark.parametrize(
    ("lines", "off"),
    [
        ({}, []),
        ({"rating_kva": [np.nan, 70, np.nan, np.nan, np.nan]}, [3]),
        ({"rating_kva": [np.nan, 69, np.nan, np.nan, np.nan]}, [3, 4]),
        ({"r_ohm": [0, 60.0, 0, 0, 0]}, [3]),  # 0.05 pu is 83 kW × 60 Ω
    ],
)
def test_limits_hold_on_the_ties_whole_path_and_only_backfed_zones_shed(lines, off):
    assert left_off(two_laterals(**lines), "b1-b5") == off


def test_a_line_that_normal_load_overloads_takes_no_more_and_its_own_zone_is_served():
    system = replace(two_laterals(rating_kva=[np.nan, 30, np.nan, np.nan, np.nan]), highest_load=0.5)
    assert left_off(system, "b1-b5") == [3, 4]


@pytest.mark.parametrize("fed_from", [1, 4], ids=["outside the backfed zone", "inside it"])
def test_a_transformer_that_is_always_overloaded_does_not_stop_a_backfeed(fed_from):
    lines = {"from_bus": ["b0", "b1", "b2", "b3", f"b{fed_from}"], "rating_kva": [np.nan] * 4 + [20]}
    system = small_system(p_kw=(0, 0, 0, 0, 10, 30), lines=lines | {"switch": ["", "fuse", "fuse", "", ""]})
    ties = row_of_four(ties=[("b1", "b4", None)]).feeder.ties
    assert left_off(replace(system, feeder=replace(system.feeder, ties=ties), switching_h=0), "b1-b2") == []


@pytest.mark.parametrize(("tie_kva", "made_kw"), [(None, 0), (130, 100)])
def test_a_backfed_site_starts_no_unit_to_charge_its_battery_if_the_tie_carries_it(tie_kva, made_kw):
    battery = {"capacity_kwh": 500, "discharge_kw": 90, "initial_soc": 0} | LOSSLESS
    grid = site(bus="b4", load_kw=100, generators=[unit(100)], battery=battery)
    system = row_of_four(grid, ties=[("b0", "b4", tie_kva)], switching_h=0)
    scenario = {"load": 1, "start_h": 0, "duration_h": 0}
    row, steps = dispatch(system, scenario, failures=failing(("b1-b2", 0, 1)), **RULES)
    assert (steps.generator_kw[0], row.microgrid_shed_kwh) == pytest.approx((made_kw, 0))


@pytest.mark.parametrize(
    ("seed", "power_flow"), [*product(range(15), ["linear"]), *product(range(6), ["ac"])]
)
def test_runs_of_zones_and_headroom_pick_up_what_a_power_flow_for_each_zone_does(seed, power_flow):
    rng, size = np.random.default_rng(seed), 40

    def sometimes(chance, low, high, otherwise, count=size - 1):
        return np.where(rng.random(count) < chance, rng.uniform(low, high, count), otherwise)

    buses, p_kw = [f"b{bus}" for bus in rng.integers(size, size=4)], sometimes(0.7, 1, 40, 0, size)
    lines = {
        "from_bus": [f"b{rng.integers(max(bus - 5, 0), bus)}" for bus in range(1, size)],
        "switch": rng.choice(["", "manual", "fuse"], size - 1),
        "r_ohm": rng.uniform(0, 4, size - 1),
        "x_ohm": rng.uniform(0, 4, size - 1),
        "rating_kva": sometimes(0.15, 100, 600, np.nan),
        "regulator_pu": sometimes(0.1, 0, 0.05, np.nan),
        "fixed_ratio": sometimes(0.15, 0.98, 1.03, 1),
    }
    grids = zip(awkward_emergency(seed)[0].microgrids[: seed % 3], buses, strict=False)
    system = small_system(
        *(grid.model_copy(update={"bus": bus}) for grid, bus in grids),
        p_kw=p_kw,
        q_kvar=p_kw * rng.uniform(0, 0.7, size),
        capacitor_kvar=sometimes(0.08, 0, 300, 0, size),
        lines=lines,
        load=rng.uniform(0.4, 1, 24),
    )
    neighbour = Neighbour(bus=buses[-1], max_kva=rng.uniform(50, 400), own_substation=True)
    system = replace(system, neighbours=(neighbour,), power_flow=power_flow)
    table = scenarios(*[(1, 0, 0)] * 8, (1, 0, 12))
    failures = failing(*((line, 0, 6) for line in system.feeder.branch_names[:8])).assign(scenario=range(8))

    quick = gridtail.solve(system, table, failures=failures, by_place=True, **RULES)
    simulate._feeder(system).zones["is_plain"] = False
    slow = gridtail.solve(system, table, failures=failures, by_place=True, **RULES)
    before_it_closes_kwh = p_kw.sum() * system.profiles.columns["load"][0, 0]
    assert system.microgrids or slow["feeder_shed_kwh"].iloc[-1] > before_it_closes_kwh + 1  # a limit binds
    np.testing.assert_allclose(quick.drop(columns="status"), slow.drop(columns="status"), atol=1e-5)
