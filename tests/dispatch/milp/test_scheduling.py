"""The model's rules, on systems small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import (
    BATTERY,
    CONVERTER,
    GENERATOR,
    example,
    microgrid,
    scenarios,
    small_system,
    solve_one,
    steps_of,
    with_microgrid,
)

import gridtail
from gridtail.events.event_set import HOURLY_LOADS
from gridtail.network.profiles import Profiles

WIND = {"grid_forming": True, "profile": "wind", "max_kw": 80, "cost_per_kwh": 0}


@pytest.mark.parametrize(
    ("start_h", "duration_h", "horizon_h"), [(22, 5, 48), (7, 1, 24), (0, 3, 24), (20, 4, 24), (23, 26, 72)]
)
def test_an_outage_takes_exactly_its_steps(start_h, duration_h, horizon_h):
    steps = steps_of(small_system(), 1, start_h, duration_h)
    assert len(steps) == horizon_h
    assert list(steps.hour[steps.feeder_shed_kw > 0]) == list(range(start_h, start_h + duration_h))
    assert solve_one(small_system(), 1, start_h, duration_h).feeder_shed_kwh == pytest.approx(
        100 * duration_h
    )


def test_the_step_length_changes_nothing_without_generators():
    system = example("ieee34")
    for number in range(3):
        system = with_microgrid(system, number, generators=())
    hourly, quarterly = (solve_one(system, 1, 14, 6, step_minutes=minutes, gap=0) for minutes in (60, 15))
    for column in ("cost", "feeder_shed_kwh", "microgrid_shed_kwh"):
        assert quarterly[column] == pytest.approx(hourly[column])


@pytest.mark.parametrize(
    "prices", [{"buy_price": [-0.2] * 4 + [0.1] * 20}, {"sell_price": [0.3, 0.05, 0.05]}]
)
def test_perverse_prices_never_run_a_flow_both_ways(prices):
    system = small_system(microgrid(load_kw=20, battery=BATTERY), **prices)
    steps = steps_of(system, 1, 12, 2)
    assert (steps.charge_kw * steps.discharge_kw).max() < 1e-3
    assert (steps["microgrid:m:import_kw"] * steps["microgrid:m:export_kw"]).max() < 1e-3
    tuned, full = (solve_one(system, 1, 12, 2, method=method).objective for method in ("tuned", "full"))
    assert tuned == pytest.approx(full, rel=2e-4)


@pytest.mark.parametrize("key", ["start_kw", "stop_kw"])
def test_a_generator_that_could_never_start_or_stop_is_refused(key):
    with pytest.raises(ValueError, match=f"{key} .* is below min_kw"):
        microgrid(generators=[GENERATOR | {"min_kw": 50, key: 40}])


@pytest.mark.parametrize(("battery", "shed_kwh"), [(None, 100), (BATTERY, 0)])
def test_a_generator_too_big_for_the_island_is_off_or_charges(battery, shed_kwh):
    lossy = CONVERTER | {"inverter_efficiency": 0.9, "rectifier_efficiency": 0.9}
    system = small_system(
        microgrid(generators=[GENERATOR | {"min_kw": 130}], battery=battery, converter=lossy)
    )
    step = steps_of(system, 1, 5, 1).iloc[5]
    assert step.feeder_shed_kw == pytest.approx(shed_kwh)
    assert 0.9 * (step.generator_kw + step.discharge_kw - step.charge_kw) == pytest.approx(100 - shed_kwh)


@pytest.mark.parametrize(
    ("fuel_kwh", "shed_kwh", "ran_out"), [(0, 400, 1), (150, 250, 1), (500, 0, 0), (None, 0, 0)]
)
def test_fuel_limits_generation_in_the_outage(fuel_kwh, shed_kwh, ran_out):
    solved = solve_one(small_system(microgrid(generators=[GENERATOR], fuel_kwh=fuel_kwh)), 1, 10, 4)
    assert solved.feeder_shed_kwh == pytest.approx(shed_kwh)
    assert solved.fuel_burnt_kwh == pytest.approx(400 - shed_kwh)
    assert solved.fuel_ran_out == ran_out


def less_fuel(weak, share):
    return with_microgrid(weak, 0, fuel_kwh=2200 * share)


def smaller_converter(weak, share):
    return with_microgrid(
        weak, 0, converter=weak.microgrids[0].converter.model_dump() | {"max_kw": 700 * share}
    )


def lower_rating(weak, share):
    lines = weak.feeder.lines.replace({"rating_kva": {150: 150 * share}})
    return replace(weak, feeder=replace(weak.feeder, lines=lines))


@pytest.mark.parametrize("poorer", [less_fuel, smaller_converter, lower_rating])
def test_less_equipment_never_lowers_the_objective(poorer):
    objectives = [
        solve_one(poorer(example("weak"), share), 1, 12, 4, gap=0).objective for share in (1, 0.7, 0.4)
    ]
    assert (np.diff(objectives) > -1e-5).all()
    assert objectives[-1] > objectives[0] + 1


def test_wind_alone_an_empty_bus_and_two_microgrids_on_a_bus_all_count():
    grids = [microgrid(name=name, bus="b2", renewables=[WIND]) for name in "ab"]
    solved = solve_one(small_system(*grids, p_kw=(0, 0, 100)), 1, 3, 2)
    assert solved.feeder_shed_noncritical_kwh == solved.feeder_shed_kwh == pytest.approx(2 * (100 - 2 * 40))
    assert solved.cost == pytest.approx(-22 * 80 * 0.05)
    assert solved.lost_load_value == pytest.approx(40 * 1.5)


def test_a_feeder_of_one_bus_is_solved():
    system = small_system(microgrid(bus="b0", renewables=[WIND]), p_kw=(100,))
    for method in ("tuned", "full"):
        assert solve_one(system, 1, 3, 2, method=method).feeder_shed_kwh == pytest.approx(120)


@pytest.mark.parametrize(
    ("lines", "served_kw"),
    [
        ({"r_ohm": 200.0}, 50),  # the band of 0.1 pu is 50 kW × 200 Ω / (1000 × 10 kV²)
        ({"r_ohm": 200.0, "regulator_pu": 0.02}, 60),
        ({"rating_kva": 70.0}, 70),
    ],
)
def test_the_network_limits_what_an_island_delivers(lines, served_kw):
    system = small_system(microgrid(generators=[GENERATOR]), p_kw=(100, 0), lines=lines)
    assert solve_one(system, 1, 3, 1).feeder_shed_kwh == pytest.approx(100 - served_kw)


def test_an_island_needs_its_own_reactive_power():
    grid = microgrid(generators=[GENERATOR], converter=CONVERTER | {"max_kvar": 10})
    system = small_system(grid, q_kvar=[0.0, 50.0], capacitor_kvar=[0.0, 20.0])
    assert solve_one(system, 1, 3, 1).feeder_shed_kwh == pytest.approx(100 * (1 - 30 / 50))


def test_hourly_loads_scale_their_own_hour_on_every_day():
    loads = np.linspace(0.5, 1.2, 24)
    table = pd.DataFrame([loads], columns=HOURLY_LOADS).assign(start_h=22.5, duration_h=3.5)
    shed_kwh = gridtail.solve(small_system(), table, step_minutes=30).feeder_shed_kwh[0]
    assert shed_kwh == pytest.approx(100 * (loads[22] / 2 + loads[23] + loads[0] + loads[1]))


def test_first_day_picks_the_recorded_days():
    system = small_system()
    days = {name: np.repeat(values, 4, axis=0) for name, values in system.profiles.columns.items()}
    days["load"] = days["load"] * np.array([[0.2], [0.5], [1.0], [np.nan]])
    system = replace(system, profiles=Profiles(days))
    table = scenarios((1, 23, 2), (1, 23, 2))
    assert list(gridtail.solve(system, table.assign(first_day=[0, 1])).feeder_shed_kwh) == pytest.approx(
        [70, 150]
    )
    for first_day in (2, 3, 9):
        with pytest.raises(gridtail.InputError, match=f"row 1: first_day is {first_day}"):
            gridtail.solve(system, table.assign(first_day=[0, first_day]))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ((1, 24, 2), "start_h is 24.*below 24"),
        ((1, 3, 0), "lasts some time"),
        ((1, 3, 1e30), "limit of 90 days"),
        ((-1, 3, 2), "load is -1"),
        ((np.nan, 3, 2), "load is nan"),
        (("high", 3, 2), "load is high"),
    ],
)
def test_a_bad_scenario_is_refused_by_row(row, message):
    with pytest.raises(gridtail.InputError, match=f"row 1: .*{message}"):
        gridtail.solve(small_system(), scenarios((1, 3, 2), row))


@pytest.mark.parametrize(
    "option",
    [{"step_minutes": 20}, {"gap": -1}, {"foresight": "no"}, {"time_limit_s": 0}, {"method": "quick"}],
)
def test_a_bad_option_is_refused_by_name(option):
    with pytest.raises(gridtail.InputError, match=next(iter(option))):
        solve_one(small_system(), 1, 3, 2, **option)


def test_a_missing_column_is_named():
    with pytest.raises(gridtail.InputError, match="'duration_h'"):
        gridtail.solve(small_system(), pd.DataFrame({"load": [1], "start_h": [3]}))
