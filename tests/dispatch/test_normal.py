"""The check of normal operation."""

import re
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from grid_cases import BATTERY, CONVERTER, GENERATOR, example, microgrid, small_system
from user_files import real_file

from gridtail import InputError, read_feeder
from gridtail.dispatch.checks import normal
from gridtail.dispatch.checks.normal import check_normal_operation

PEAK_AT_SIX = np.where(np.arange(24) == 18, 1.0, 0.5)
# Its generator is large enough to keep a limit, which therefore stays, and never gets going.
STUCK = microgrid(generators=[GENERATOR | {"start_kw": 0, "ramp_up_kw_per_h": 0}])


def checked(system, load, **options):
    return check_normal_operation(replace(system, highest_load=load), **options)


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (
            small_system(STUCK, lines={"r_ohm": 50.0, "x_ohm": 0.0}, load=PEAK_AT_SIX),
            r"bus 'b1' is at 0\.940 pu",
        ),
        (
            small_system(STUCK, lines={"rating_kva": 100.0}, load=PEAK_AT_SIX),
            r"from 'b0' to 'b1' is 20\.0% over",
        ),
        (
            small_system(microgrid(load_kw=100, converter=CONVERTER | {"max_kw": 90}), load=PEAK_AT_SIX),
            "microgrid 'm' is 30 kW short",
        ),
    ],
)
@pytest.mark.parametrize("foresight", [True, False])
def test_a_broken_limit_is_named_with_its_hour_and_load(system, message, foresight):
    with pytest.raises(InputError, match=rf"{message}.* at 18:00 and a load of 1\.2\b"):
        checked(system, 1.2, foresight=foresight)


def test_a_day_that_needs_planning_ahead_is_refused_for_the_rules_alone():
    grid = microgrid(load_kw=100, battery=BATTERY | {"initial_soc": 0}, converter=CONVERTER | {"max_kw": 100})
    system = small_system(grid, load=PEAK_AT_SIX)
    assert checked(system, 1.2).notes
    assert checked(system, 1.0, operator="rules").notes
    with pytest.raises(InputError, match=r"20 kW short .* at 18:00 and a load of 1\.2 under the rules"):
        checked(system, 1.2, operator="rules")


def test_ieee34_holds_the_highest_hourly_load_and_not_much_more():
    assert "keep every limit" in checked(example("ieee34"), 1.28).notes[0]
    assert re.search(r"load of 1\.35, .*'8(88|90)'.* widened", checked(example("ieee34"), 1.35).warnings[0])


@pytest.mark.parametrize("operator", ["rules", "optimal"])
@pytest.mark.parametrize(
    ("lines", "said"), [({"r_ohm": 50.0}, "'b1' is at 0.940 pu"), ({"rating_kva": 100.0}, "120.0 kVA")]
)
def test_a_limit_that_nothing_can_keep_gets_a_warning_and_stops_no_study(operator, lines, said):
    day = checked(small_system(lines=lines, load=PEAK_AT_SIX), 1.2, operator=operator)
    assert said in day.warnings[0]
    assert "keep every limit" not in day.notes[0]


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_no_band_is_widened_to_a_voltage_that_has_no_ac_solution(operator):
    with pytest.raises(InputError, match="the AC power flow has no solution"):
        checked(small_system(lines={"r_ohm": 300.0}), 1.0, operator=operator)


@pytest.mark.parametrize("drop_pu", [0.04, 0.2])
def test_the_ac_voltage_and_losses_match_the_closed_form(drop_pu):
    system = replace(small_system(lines={"r_ohm": 1000 * drop_pu, "x_ohm": 0.0}), voltage_pu=(0.5, 1.05))
    day = checked(system, 1.0)
    ac_pu = (1 + np.sqrt(1 - 4 * drop_pu)) / 2
    assert day.lowest_ac_pu == pytest.approx(ac_pu)
    assert f"lose up to {100 / ac_pu - 100:.1f} kW" in day.notes[-1]
    assert not day.warnings


def test_a_band_that_only_the_losses_break_gets_a_warning_under_ac_alone():
    system = small_system(lines={"r_ohm": 49.0, "x_ohm": 0.0})
    assert checked(system, 1.0).notes[0] == "Normal operation can keep every limit in the linear model."
    assert "'b1' is at 0.948 pu" in checked(replace(system, power_flow="ac"), 1.0).warnings[0]


def test_a_feeder_past_voltage_collapse_gets_a_warning_and_under_ac_is_refused():
    system = replace(small_system(lines={"r_ohm": 300.0}), voltage_pu=(0.5, 1.05))
    assert "no solution" in checked(system, 1.0).warnings[0]
    with pytest.raises(InputError, match="the AC power flow has no solution at 00:00"):
        checked(replace(system, power_flow="ac"), 1.0)


@pytest.mark.parametrize(
    ("case", "lowest_pu"), [("case33bw", 0.9131), ("case69", 0.9092), ("case141", 0.9279)]
)
def test_the_check_finds_matpowers_lowest_voltage(case, lowest_pu):
    feeder = read_feeder(real_file(f"feeders/matpower/{case}.m"))
    shares = np.tile([0.2, 0.3, 0.5], (len(feeder.buses), 1))
    system = replace(small_system(), feeder=feeder, bus_shares=shares, voltage_pu=(0.9, 1.1))
    day = checked(system, 1.0)
    assert day.lowest_ac_pu == pytest.approx(lowest_pu, abs=1e-4)
    assert not day.warnings


def test_a_microgrid_that_lives_off_its_first_charge_is_refused_for_overnight_outages():
    grid = microgrid(load_kw=13, battery=BATTERY, converter=CONVERTER | {"max_kw": 10})
    assert checked(small_system(grid), 1.0).notes
    with pytest.raises(InputError, match=r"microgrid 'm' is .* short"):
        checked(small_system(grid), 1.0, overnight=True)


def test_a_time_limit_is_not_read_as_a_broken_limit(monkeypatch):
    monkeypatch.setattr(normal, "TIME_LIMIT_S", 1e-9)
    with pytest.raises(InputError, match="does not show that there is none"):
        checked(example("ieee34"), 1.0)


@pytest.mark.parametrize("listed", [("b0", "b1"), ("b1", "b0")])
def test_a_regulator_and_a_fixed_ratio_act_alike_whichever_way_they_are_listed(listed):
    ratio = 0.9 if listed[0] == "b0" else 1 / 0.9
    lines = {"from_bus": [listed[0]], "to_bus": [listed[1]], "fixed_ratio": ratio, "regulator_pu": 0.2}
    day = checked(small_system(lines=lines), 1.0)
    assert day.lowest_ac_pu == pytest.approx(1, abs=1e-4)


LARGE = """
import re, sys
from dataclasses import replace
from grid_cases import large_system
from gridtail import InputError
from gridtail.dispatch.checks.normal import check_normal_operation
buses, step_minutes, load = int(sys.argv[1]), int(sys.argv[2]), float(sys.argv[3])
try:
    options = {"step_minutes": step_minutes, "overnight": step_minutes < 60}
    print(check_normal_operation(replace(large_system(buses), highest_load=load), **options))
except InputError as error:
    print(error)
# Not getrusage, whose peak starts from that of the test's own process.
print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="peak memory is read from /proc")
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("10000 60 1", "can keep every limit"),
        ("2000 15 1", "can keep every limit"),
        ("3000 60 2.2", "outside voltage_pu"),
    ],
)
@pytest.mark.slow
def test_a_large_feeder_is_checked_in_under_a_gigabyte(arguments, said):
    command, tests = [sys.executable, "-c", LARGE, *arguments.split()], Path(__file__).parents[1]
    found, peak_kb = subprocess.check_output(command, cwd=tests, text=True).splitlines()
    assert said in found
    assert int(peak_kb) < 1e6
