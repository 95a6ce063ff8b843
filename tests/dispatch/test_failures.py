"""Faults, switching, ties and failed devices, on feeders small enough to work out by hand."""

from dataclasses import replace

import numpy as np
import pytest
from grid_cases import (
    BATTERY,
    CONVERTER,
    GENERATOR,
    example,
    failing,
    microgrid,
    row_of_four,
    scenarios,
    small_system,
    solve_one,
    steps_of,
)

import gridtail

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
BOTH = pytest.mark.parametrize("method", ["tuned", "full"])


def shed_by_hour(system, *failures, duration_h=0, **options):
    steps = steps_of(system, 1, 6, duration_h, failures=failing(*failures), **options)
    return list(steps.feeder_shed_kw[steps.emergency == 1])


@pytest.mark.parametrize(
    ("keys", "faults", "shed_kw"),
    [
        ({}, [("b3-b4", 0, 3)], [80, 80, 80]),
        ({}, [("b1-b2", 0, 3)], [150, 140, 140]),
        ({}, [("b2-b1", 1, 2)], [0, 150, 140]),
        ({"switching_h": 0}, [("b1-b2", 0, 2)], [140, 140]),
        ({"switching_h": 1.5}, [("b1-b2", 0, 3)], [150, 150, 140]),
        ({"switching_h": 5}, [("b1-b2", 0, 2), ("b3-b4", 0, 3)], [150, 150, 80]),
        ({"switch": ("", "", "manual", "")}, [("b3-b4", 0, 2)], [150, 120]),
        ({"switch": ("manual", "automatic", "", "")}, [("b3-b4", 0, 2)], [140, 140]),
        ({}, [("b3-b4", 0, 2), ("b3-b4", 1, 2), ("b3-b4", 4, 1)], [80, 80, 80, 0, 80]),
        ({"ties": [("b0", "b4", None)]}, [("b1-b2", 0, 3)], [150, 20, 20]),
        ({"ties": [("b4", "b0", 70)]}, [("b1-b2", 0, 2)], [150, 70]),
        ({"ties": [("b0", "b3", 30), ("b0", "b4", None)]}, [("b1-b2", 0, 2)], [150, 110]),
        ({"ties": [("b0", "b2", None), ("b0", "b4", 100)]}, [("b1-b2", 0, 2)], [150, 40]),
        ({"ties": [("b0", "b4", None)]}, [("b1-b2", 2, 2)], [0, 0, 70, 20]),
    ],
    ids=[
        "a fuse clears its lateral alone",
        "switching restores the source's side",
        "a later fault, named backwards",
        "switching at once",
        "switching rounds half up",
        "a repair before switching",
        "a zone reaches the next switch",
        "a recloser spares the head",
        "overlapping faults of one line",
        "a tie restores the far side",
        "a tie carries only its rating",
        "the first tie closes, and the second would make a loop",
        "a tie with a dark end stays open",
        "ties need no wait once the emergency is old",
    ],
)
@pytest.mark.filterwarnings("ignore:.*steps move feeder.switching_h")
def test_what_a_fault_cuts_off(keys, faults, shed_kw):
    assert shed_by_hour(row_of_four(**keys), *faults) == pytest.approx(shed_kw)


def test_the_emergency_lasts_until_both_the_line_and_the_substation_are_back():
    assert shed_by_hour(row_of_four(), ("b3-b4", 0, 3), duration_h=1) == [150, 80, 80]
    assert shed_by_hour(row_of_four(), ("b3-b4", 0, 1), duration_h=2) == [150, 150]
    assert len(steps_of(row_of_four(), 1, 20, 0, failures=failing(("b3-b4", 3, 2)))) == 48


@BOTH
def test_the_voltage_band_holds_over_a_tie(method):
    system = row_of_four(ties=[("b0", "b4", None)])
    system = replace(system, feeder=replace(system.feeder, ties=system.feeder.ties.assign(r_ohm=100.0)))
    solved = solve_one(system, 1, 6, 0, failures=failing(("b1-b2", 0, 2)), method=method)
    assert solved.feeder_shed_kwh == pytest.approx(150 + 140 - 50, abs=0.05)  # 0.05 pu is 50 kW × 100 Ω


@BOTH
def test_customers_are_counted_by_the_share_that_their_bus_sheds(method):
    system = row_of_four(ties=[("b0", "b4", 90)], switching_h=0)
    solved = solve_one(system, 1, 6, 0, failures=failing(("b1-b2", 0, 3)), method=method, by_place=True)
    assert (solved.customers_out, solved.customer_hours) == pytest.approx((2 + 12 / 4, 3 * 5), abs=1e-3)
    assert [solved[f"bus:b{bus}:noncritical"] for bus in range(1, 5)] == pytest.approx(
        [0, 30, 30, 60], abs=1e-2
    )

    switched = solve_one(
        replace(system, switching_h=1), 1, 6, 0, failures=failing(("b1-b2", 0, 3)), method=method
    )
    assert (switched.customers_out, switched.customer_hours) == pytest.approx((15, 15 + 2 * 5), abs=1e-3)


def test_peak_demand_stands_in_for_customers_that_are_not_counted():
    solved = solve_one(small_system(p_kw=(0, 100, 50)), 0.5, 3, 2)
    assert (solved.customers_out, solved.customer_hours) == pytest.approx((150, 300))


@BOTH
@pytest.mark.parametrize(
    ("bus", "feeds_island", "feeder_kwh", "burnt_kwh"),
    [
        ("b4", True, 70 + 2 * 20, 110 + 2 * 150),
        ("b4", False, 150 + 2 * 140, 90),
        ("b2", True, 430, 90),
        ("b1", True, 430, 30),
    ],
    ids=["it feeds its island", "it keeps to itself", "its bus is dark", "it is soon connected again"],
)
def test_what_a_microgrid_does_in_a_fault(method, bus, feeds_island, feeder_kwh, burnt_kwh):
    converter = CONVERTER | {"feeds_island": feeds_island}
    system = row_of_four(microgrid(bus=bus, load_kw=30, generators=[GENERATOR], converter=converter))
    solved = solve_one(system, 1, 6, 0, failures=failing(("b1-b2", 0, 3)), method=method, outage_cost=True)
    assert (solved.feeder_shed_kwh, solved.fuel_burnt_kwh) == pytest.approx((feeder_kwh, burnt_kwh))
    hours_apart = 1 if bus == "b1" else 3
    assert solved.cost == pytest.approx(0.3 * burnt_kwh + 0.1 * 30 * (24 - hours_apart))
    assert solved.outage_cost == pytest.approx(solved.objective - 0.1 * 30 * 24)


def test_two_islands_balance_and_share_their_shedding_apart():
    grids = [
        microgrid(name=bus, bus=bus, generators=[GENERATOR | {"max_kw": kw}])
        for bus, kw in (("b1", 50), ("b4", 90))
    ]
    system = row_of_four(*grids, switching_h=0)
    solved = solve_one(system, 1, 6, 1, failures=failing(("b1-b2", 0, 1)), by_place=True)
    assert [solved.filter(like=f"bus:b{bus}:").sum() for bus in range(1, 5)] == pytest.approx([0, 20, 10, 20])


def test_fuel_counts_only_while_the_microgrid_is_apart():
    cheap = GENERATOR | {"cost_per_kwh": 0.01}
    system = row_of_four(microgrid(bus="b1", load_kw=30, generators=[cheap], fuel_kwh=20))
    steps = steps_of(system, 1, 6, 0, failures=failing(("b1-b2", 0, 3)))
    assert list(steps.generator_kw[5:9]) == pytest.approx([300, 20, 300, 300])
    assert list(steps.fuel_left_kwh[5:9]) == pytest.approx([20, 0, 20, 20])


@pytest.mark.parametrize(
    ("component", "shed_kw"), [("m/diesel", 50), ("m/battery", 30), ("m/wind", 20), ("m/converter", 100)]
)
@pytest.mark.parametrize("foresight", [True, False])
def test_a_failed_device_gives_nothing_until_it_is_repaired(component, shed_kw, foresight):
    battery = BATTERY | {"discharge_kw": 30, "capacity_kwh": 2000}
    wind = {"profile": "wind", "max_kw": 40, "cost_per_kwh": 0}
    system = small_system(
        microgrid(generators=[GENERATOR | {"max_kw": 50}], battery=battery, renewables=[wind])
    )
    shed = shed_by_hour(system, (component, 1, 2), duration_h=4, foresight=foresight)
    assert shed == pytest.approx([0, shed_kw, shed_kw, 0])


def test_a_generator_that_fails_need_not_ramp_down():
    cannot_stop = GENERATOR | {"ramp_down_kw_per_h": 0, "stop_kw": 0}
    system = small_system(microgrid(generators=[cannot_stop]))
    assert shed_by_hour(system, ("m/diesel", 2, np.inf), duration_h=3) == [0, 0, 100]


def test_a_device_is_down_only_within_the_emergency():
    system = small_system(microgrid(generators=[GENERATOR | {"cost_per_kwh": 0.01}]))
    for after_h, shed_kwh in ((1, 100), (2, 0), (5000, 0), (np.inf, 0)):
        steps = steps_of(system, 1, 6, 2, failures=failing(("m/diesel", after_h, np.inf)))
        assert (steps.feeder_shed_kw.sum(), steps.generator_kw[8], len(steps)) == pytest.approx(
            (shed_kwh, 300, 24)
        )


def test_failures_follow_the_labels_of_the_scenarios():
    table = scenarios((1, 6, 1), (1, 6, 0), (1, 6, 1)).set_axis(["c", "a", "b"])
    failures = failing(("b3-b4", 0, 2), ("b3-b4", 0, 3)).assign(scenario=["a", "b"])
    solved = gridtail.solve(row_of_four(), table, failures=failures)
    assert solved.feeder_shed_kwh.to_dict() == pytest.approx({"c": 150, "a": 160, "b": 310})


def test_a_system_in_which_nothing_fails_solves_as_if_it_had_no_switches():
    plain, switched = (solve_one(example(name), 1, 14, 4, gap=0) for name in ("ieee34", "ieee34-storm"))
    assert switched.objective == pytest.approx(plain.objective)


@pytest.mark.parametrize(
    ("failure", "message"),
    [
        (("east/deisel", 0, 1), r"row 0: .*no device 'east/deisel'.*'east/diesel'"),
        (("828-831", 0, 1), r"row 0: .*no line '828-831'.*'828-830'"),
        (("diesel", 0, 1), r"row 0: .*'diesel'.*'east/diesel'"),
        (("858-826", 0, 1), "is a tie"),
        (("828-830", -1, 1), "after_h is -1"),
        (("828-830", 0, 0), "lasts some time"),
        (("east/diesel", 0, np.nan), "down_h is nan"),
        (("east/diesel", "soon", 1), "after_h is soon"),
        (("828-830", 0, np.inf), "down_h is inf.*limit of 90 days"),
        (("828-830", 2150, 1e30), "limit of 90 days"),
    ],
)
def test_a_bad_failure_is_refused_by_row(failure, message):
    with pytest.raises(gridtail.InputError, match=message):
        solve_one(example("ieee34-storm"), 1, 14, 2, failures=failing(failure))


def test_a_bad_table_of_failures_is_refused():
    system, good = example("ieee34-storm"), failing(("east/diesel", 0, 1))
    for table, failures, message in [
        (scenarios((1, 3, 2)), good.assign(scenario=7), "scenario is 7"),
        (scenarios((1, 3, 2)), good.drop(columns="down_h"), "'down_h'"),
        (scenarios((1, 3, 2), (1, 3, 2)).set_axis([0, 0]), good, "repeats"),
        (scenarios((1, 3, 0)), good, "unless a line is faulted"),
    ]:
        with pytest.raises(gridtail.InputError, match=message):
            gridtail.solve(system, table, failures=failures)


def test_a_name_that_two_devices_share_is_refused():
    system = small_system(microgrid(generators=[GENERATOR | {"name": "battery"}], battery=BATTERY))
    with pytest.raises(gridtail.InputError, match="2 devices are called 'm/battery'"):
        solve_one(system, 1, 3, 2, failures=failing(("m/battery", 0, 1)))
