"""Operation without foresight, and the figures that a planner asks for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import (
    BATTERY,
    GENERATOR,
    SYSTEMS,
    event_of,
    example,
    microgrid,
    small_system,
    solve_one,
    steps_of,
)

import gridtail
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.operator import METHODS
from gridtail.dispatch.milp.solvers.task import Task
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.schedule import FEEDER, Key

PRIORITIES = ("critical", "important", "noncritical")
LOSSLESS = BATTERY | {"charge_efficiency": 1, "discharge_efficiency": 1, "discharge_kw": 200}


@pytest.mark.parametrize("name", ["ieee34", "weak"])
def test_without_foresight_the_dispatch_is_the_same_until_the_first_outage(name):
    early, late = (steps_of(example(name), 1.05, *outage, foresight=False) for outage in [(9, 2), (21, 8)])
    pd.testing.assert_frame_equal(early[:9], late[:9], check_exact=True)
    assert not early[9:11].equals(late[9:11])


def test_foresight_hides_shedding():
    knowing, surprised = (solve_one(example("ieee34"), 1, 3, 4, foresight=it) for it in (True, False))
    assert (knowing.feeder_shed_kwh, surprised.feeder_shed_kwh) == pytest.approx((341, 807), abs=1)


@pytest.mark.parametrize(("reserve_soc", "stored_kwh"), [(0, 0), (0.3, 60)])
def test_the_reserve_is_held_until_the_outage_and_spent_in_it(reserve_soc, stored_kwh):
    grid = microgrid(battery=LOSSLESS | {"reserve_soc": reserve_soc})
    dear_morning = [0.5] * 4 + [0.1] * 20
    system = small_system(grid, buy_price=dear_morning, sell_price=np.array(dear_morning) * 0.9)
    steps = steps_of(system, 1, 4, 1, foresight=False)
    assert list(steps.stored_kwh[3:5]) == pytest.approx([stored_kwh, 0], abs=1e-3)
    assert steps.feeder_shed_kw[4] == pytest.approx(100 - stored_kwh, abs=1e-3)


def test_of_equally_cheap_plans_the_fullest_is_followed():
    prices = np.array([0.1] * 12 + [0.5] * 6 + [0.1] * 6)
    system = small_system(microgrid(battery=LOSSLESS), buy_price=prices, sell_price=prices * 0.9)
    steps = steps_of(system, 1, 23, 1, foresight=False)
    assert list(steps.stored_kwh[:3]) == pytest.approx([150, 200, 200], abs=1e-3)


@pytest.mark.parametrize("method", ["tuned", "full"])
def test_a_generator_may_trip_when_the_outage_surprises_it(method):
    slow = GENERATOR | {"min_kw": 200, "cost_per_kwh": 0.01, "ramp_down_kw_per_h": 10, "stop_kw": 200}
    solved = solve_one(small_system(microgrid(generators=[slow])), 1, 10, 2, foresight=False, method=method)
    assert solved.feeder_shed_kwh == pytest.approx(200)
    assert solved.cost == pytest.approx(22 * 300 * (0.01 - 0.05))


@pytest.mark.parametrize("foresight", [True, False])
def test_outage_cost_leaves_out_the_ordinary_bill_of_both_days(foresight):
    system = small_system(microgrid(load_kw=50, generators=[GENERATOR]))
    solved = solve_one(system, 1, 22, 5, foresight=foresight, outage_cost=True)
    assert solved.cost == pytest.approx(43 * 50 * 0.1 + 5 * 150 * 0.3)
    assert solved.outage_cost == pytest.approx(5 * (150 * 0.3 - 50 * 0.1))


def shed_at(solved, place):
    return [solved[f"{place}:{priority}"] for priority in PRIORITIES]


def test_buses_shed_the_same_share_where_no_limit_binds():
    system = small_system(microgrid(generators=[GENERATOR]), p_kw=(0, 100, 300))
    solved = solve_one(system, 1, 3, 2, by_place=True)
    assert shed_at(solved, "bus:b1") == pytest.approx([0, 0, 50])
    assert shed_at(solved, "bus:b2") == pytest.approx([0, 0, 150])


def test_a_bus_behind_a_full_line_sheds_more_and_the_others_share_the_rest():
    grid = microgrid(bus="b0", generators=[GENERATOR | {"max_kw": 320}])
    system = small_system(
        grid, p_kw=(100, 200, 100), lines={"rating_kva": [np.nan, 60]}, load=[0.5] * 3 + [1] + [0.5] * 20
    )
    solved = solve_one(replace(system, highest_load=0.5), 1, 3, 1, by_place=True)
    shed_kwh = [solved[f"bus:b{number}:noncritical"] for number in range(3)]
    assert shed_kwh == pytest.approx([40 / 3, 80 / 3, 40], abs=0.01)


def test_a_hospital_is_served_first():
    system = small_system(microgrid(generators=[GENERATOR | {"max_kw": 110}]), p_kw=(0, 100, 100))
    system = replace(system, bus_shares=np.array([[0, 0, 1], [0, 0, 1], [1, 0, 0.0]]))
    solved = solve_one(system, 1, 3, 1, by_place=True)
    assert (sum(shed_at(solved, "bus:b1")), sum(shed_at(solved, "bus:b2"))) == pytest.approx((90, 0))


@pytest.mark.parametrize(
    ("discharge_kw", "duration_h", "carried_h"), [(200, 4, 4), (200, 14, 10), (10, 4, 0)]
)
def test_critical_load_is_carried_for_as_long_as_the_charge_lasts(discharge_kw, duration_h, carried_h):
    system = small_system(microgrid(battery=LOSSLESS | {"discharge_kw": discharge_kw}))
    assert solve_one(system, 1, 6, duration_h, by_place=True).critical_carried_h == carried_h


@pytest.mark.parametrize("method", ["tuned", "full"])
def test_a_slight_overlap_in_the_past_does_not_make_the_rest_infeasible(method):
    system = small_system(microgrid(load_kw=10))
    task = Task(conditions_of(system, event_of(system, (1, 2, 1))))
    with own_scheduler():
        schedule = METHODS[method](system, task, 0, 60).schedule
        past = {key: values[:2].copy() for key, values in schedule.items() if key.microgrid != FEEDER}
        past[Key("import_kw", 0)] += 0.01
        past[Key("export_kw", 0)] += 0.01
        assert METHODS[method](system, replace(task, fixed=past, past_steps=2), 0, 60).status == "optimal"


@pytest.mark.parametrize(
    ("duration_h", "foresight"), [(24, False), (28, False), (30, False), (48, False), (96, True)]
)
def test_a_tank_for_a_day_carries_critical_load_for_a_day_however_long_the_outage(duration_h, foresight):
    system = gridtail.read_system(SYSTEMS / "idle-diesel/system.yaml")
    plain, placed = (
        solve_one(system, 1, 8, duration_h, foresight=foresight, by_place=it) for it in (False, True)
    )
    assert placed.critical_carried_h == 24
    assert placed.gap <= 1e-4
    assert placed.objective == pytest.approx(plain.objective, rel=1e-4)
