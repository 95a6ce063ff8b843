"""One slip in a system file gets a warning or a refusal that names its key."""

import pytest
from grid_cases import example, microgrid, row_of_four, small_system
from user_files import weak_system

from gridtail import InputError, read_system
from gridtail.dispatch.checks.normal import check_normal_operation
from gridtail.events.shifts import shifts_of_switching
from gridtail.network.slips import oversized_generators, slips_in


def said_of(system):
    try:
        return " ".join(check_normal_operation(system).warnings)
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    ("file", "old", "new", "key"),
    [
        ("system.yaml", "[20.0, 6.0, 1.5]", "[1.5, 6.0, 20.0]", "feeder.shed_price"),
        ("system.yaml", "[26.0, 8.0, 2.0]", "[26.0, 2.0, 8.0]", "microgrids[spur].shed_price"),
        ("system.yaml", "base_kv: 12.47", "base_kv: 12470", "base_kv is 12470"),
        ("system.yaml", "cost_per_kwh: 0.21", "cost_per_kwh: 210", "generators[big].cost_per_kwh"),
        ("system.yaml", "cost_per_kwh: 0.03", "cost_per_kwh: 30", "battery.cost_per_kwh"),
        ("system.yaml", "max_kw: 800", "max_kw: 1e20", "generators[big].max_kw"),
        ("system.yaml", "start_cost: 90", "start_cost: 1e30", "generators[big].start_cost"),
        ("system.yaml", "capacity_kwh: 600", "capacity_kwh: 1e25", "battery.capacity_kwh"),
        ("system.yaml", "load_kw: 40", "load_kw: 1e300", "microgrids[spur].load_kw"),
        ("system.yaml", "[20.0, 6.0, 1.5]", "[1e20, 6.0, 1.5]", "feeder.shed_price"),
        ("system.yaml", "base_kv: 12.47", "base_kv: 1e200", "feeder.base_kv"),
        ("buses.csv", "a,420", "a,1e20", "buses.p_kw"),
        ("lines.csv", "1.2,1.6", "1e20,1.6", "lines.r_ohm"),
    ],
)
def test_a_slip_is_named_by_its_key(tmp_path, file, old, new, key):
    assert key in said_of(read_system(weak_system(tmp_path, (file, old, new))))


def test_switching_that_rounds_to_no_step_is_warned_of_where_there_is_a_switch_to_work():
    def warns(system, step_h):
        return "switching_h from 0.40 h to 0.00 h" in " ".join(shifts_of_switching(system, 60 * step_h, True))

    automatic = ("", "automatic", "", "")
    assert warns(row_of_four(switching_h=0.4), 1.0)
    assert warns(row_of_four(switch=automatic, ties=[("b0", "b4", 500)], switching_h=0.4), 1.0)
    assert not warns(row_of_four(switching_h=0.4), 0.5)
    assert not warns(row_of_four(switch=automatic, switching_h=0.4), 1.0)


@pytest.mark.parametrize("name", ["ieee34", "ieee34-storm", "weak"])
def test_the_examples_have_no_slips(name):
    assert slips_in(example(name)) == []


def test_a_generator_is_oversized_if_the_load_can_fall_below_its_minimum():
    grid = microgrid(load_kw=100, generators=[{"name": "diesel", "max_kw": 200, "min_kw": 45}])
    system = small_system(grid, load=[0.5, 1])
    assert oversized_generators(system, 0.95) == []
    assert "can fall to 40 kW" in oversized_generators(system, 0.8)[0]
