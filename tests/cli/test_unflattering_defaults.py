"""A planner who states only what they know gets no flattering answer, from either operator."""

import re
import shutil

import pandas as pd
import pytest
import yaml
from studies import ROOT, lone_site, write_yaml

from gridtail.planning.designs import read_designs
from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.proving import size
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs

FAULTS = ROOT / "tests/faults/rules"
BOTH = ("rules", "optimal")
DIESEL = {"name": "diesel", "max_kw": 200}
TIE_CLOSES = ("--start", 0, "--fail", "s-a:0:10")
TEN_HOURS = ("--start", 0, "--duration", 10)


def figure(said, label):
    return float(re.search(rf"{label} +([\d,.]+)", said)[1].replace(",", ""))


def shed_kwh(said):
    return figure(said, "Shed on the feeder") + figure(said, "Shed in microgrids")


@pytest.mark.parametrize(
    ("folder", "call", "operators", "shed", "burnt"),
    [
        ("fuel-behind-tie", TIE_CLOSES, BOTH, 810, 90),
        ("empty-tank-feeds-feeder", TIE_CLOSES, ["optimal"], 900, 0),
        ("empty-tank-feeds-feeder", TIE_CLOSES, ["rules"], 1000, 0),
        ("standby-weak-tie", TIE_CLOSES, ["rules"], 0, 900),
        ("standby-weak-tie", TIE_CLOSES, ["optimal"], 0, None),
        ("dry-generator-forms-grid", TEN_HOURS, BOTH, 1000, 0),
        ("empty-battery-forms-grid", TEN_HOURS, ["rules"], 1000, 0),
        ("spare-unit-does-not-charge", ("--start", 4, "--duration", 10), BOTH, 0, None),
    ],
)
def test_fuel_standby_and_forming_hold_wherever_the_site_is_supplied_from(
    gridtail_says, folder, call, operators, shed, burnt
):
    for operator in operators:
        said = gridtail_says(
            "solve", "--system", FAULTS / folder / "system.yaml", *call, "--operator", operator
        )
        assert shed_kwh(said) == shed
        assert burnt in (None, figure(said, "Fuel burnt"))


def test_the_rules_shed_only_what_the_tie_cannot_carry_where_load_can_be_controlled(gridtail_says, tmp_path):
    file = shutil.copytree(FAULTS / "empty-tank-feeds-feeder", tmp_path / "own") / "system.yaml"
    keys = yaml.safe_load(file.read_text())
    write_yaml(file, keys | {"feeder": keys["feeder"] | {"load_control": True}})
    assert shed_kwh(gridtail_says("solve", "--system", file, *TIE_CLOSES)) == 900


@pytest.mark.parametrize(
    ("folder", "call", "label", "count"),
    [
        ("repair-rounded", ("--start", 10, "--fail", "sub-town"), "Customer-hours", 280),
        ("out-twice", ("--start", 6, "--fail", "sub-bend"), "Interruptions", 100),
    ],
)
def test_no_repair_is_rounded_and_each_spell_is_counted(gridtail_says, folder, call, label, count):
    said = gridtail_says("solve", "--system", ROOT / "tests/faults/year" / folder / "system.yaml", *call)
    assert figure(said, label) == count


def test_a_site_that_would_need_more_than_its_tank_every_day_is_refused(gridtail_says, tmp_path):
    system = FAULTS / "empty-tank-small-converter/system.yaml"
    said = gridtail_says("solve", "--system", system, "--start", 0, "--fail", "s-b:0:10")
    assert all(text in said for text in ("Error", "system.yaml", "converter.max_kw", "piped", "2,160 kWh"))

    def check(load=1, **keys):
        site = {"generators": [DIESEL], "converter": {"max_kw": 90}, "fuel_kwh": 240} | keys
        scenarios = {"count": 2, "start_h": 0, "duration_h": 1, "load": load}
        study = {
            "name": "s",
            "seed": 1,
            "system": lone_site(tmp_path / "site", **site),
            "scenarios": scenarios,
        }
        return gridtail_says("check", write_yaml(tmp_path / "study.yaml", study))

    assert "Error" not in check()
    assert "burn 240 kWh or more" in check(fuel_kwh=239)
    assert "burn 480 kWh or more" in check(load=1.1)
    assert "burn 240 kWh or more" in check(fuel_kwh=239, battery={"capacity_kwh": 100, "discharge_kw": 50})
    assert "Error" not in check(fuel_kwh=0, generators=[DIESEL, DIESEL | {"name": "gas", "piped": True}])


@pytest.mark.slow
def test_sizing_counts_the_fuel_that_is_burnt_behind_a_tie(monkeypatch):
    monkeypatch.chdir(FAULTS / "sizing-proves-no-fuel")
    sizes = size(Problem(read_study("study.yaml")))["sizing"].set_index("key")["value"]
    assert 900 <= sizes["m.fuel_kwh"] <= 909


@pytest.mark.parametrize("operator", BOTH)
def test_a_generator_with_no_tank_has_fuel_for_a_day_at_full_output(gridtail_says, tmp_path, operator):
    def solve(**keys):
        system = lone_site(tmp_path / "site", generators=[DIESEL | {"max_kw": 100} | keys])
        return gridtail_says(
            "solve", "--system", system, "--start", 0, "--duration", 40, "--operator", operator
        )

    assert shed_kwh(solve()) == 1600
    assert shed_kwh(solve(piped=True)) == 0


@pytest.mark.parametrize("operator", BOTH)
@pytest.mark.parametrize(
    ("converter", "feeder", "hours_out"),
    [
        ({}, {"island_after_h": 0}, 6),
        ({"feeds_island": True}, {}, 1),
        ({"feeds_island": True}, {"switching_h": 2}, 2),
        ({"feeds_island": True}, {"switching_h": 2, "island_after_h": 3}, 3),
        ({"feeds_island": True}, {"island_after_h": 0}, 0),
    ],
)
def test_a_site_energises_the_dead_feeder_only_with_leave_and_after_a_delay(
    gridtail_says, tmp_path, operator, converter, feeder, hours_out
):
    file = tmp_path / "site/system.yaml"
    lone_site(file.parent, generators=[DIESEL], converter=converter)
    keys = yaml.safe_load(file.read_text())
    write_yaml(file, keys | {"feeder": keys["feeder"] | feeder | {"bus_changes": {"2": {"p_kw": 50}}}})
    said = gridtail_says("solve", "--system", file, "--start", 5, "--duration", 6, "--operator", operator)
    assert (figure(said, "Shed on the feeder"), figure(said, "Shed in microgrids")) == (50 * hours_out, 0)


def test_solve_with_a_system_alone_reads_no_study_and_uses_the_rules(gridtail_says, tmp_path):
    (tmp_path / "config/config.yaml").write_text("not: [a study")
    outage = ("solve", "--system", "resources/weak/system.yaml", "--start", 3, "--duration", 2)
    assert "by the rules" in gridtail_says(*outage)
    assert "without foresight" in gridtail_says(*outage, "--operator", "optimal")
    assert "with foresight" in gridtail_says(*outage, "--foresight")


@pytest.mark.parametrize(
    ("operation", "operator", "foresight"),
    [
        ({}, "rules", False),
        ({"foresight": False}, "rules", False),
        ({"foresight": True}, "optimal", True),
        ({"foresight": "true"}, "optimal", True),
        ({"operator": "optimal"}, "optimal", False),
        ({"operator": "rules", "foresight": True}, "rules", True),
    ],
)
def test_only_foresight_selects_the_optimal_operator_without_naming_it(operation, operator, foresight):
    study = read_study(ROOT / "config/rbts2.yaml", overrides={"operation": operation})
    assert (study.operation.operator, study.operation.foresight) == (operator, foresight)
    assert study.scenarios.batch_size == {"rules": 25_000, "optimal": 250}[operator]


def test_designs_and_sizing_keep_the_tank_of_the_base(tmp_path):
    base = lone_site(tmp_path / "base", generators=[DIESEL])
    larger = lone_site(tmp_path / "larger", generators=[DIESEL | {"max_kw": 900}])
    new_site = {"bus": "2", "load_kw": 5, "generators": [DIESEL | {"max_kw": 100}]}
    designs = {
        "two": {"set": {"hospital.generators.diesel.count": 2}},
        "file": {"system": larger},
        "own": {"set": {"hospital.fuel_l": 7}},
        "new": {"set": {"school": new_site}},
    }
    sizing = {
        "vary": {"hospital.generators.diesel.count": {"choices": [1, 3], "cost_each": 1}},
        "keep": {"site": "hospital", "hours": 12, "chance": 0.9},
    }
    keys = {"name": "s", "seed": 1, "scenarios": {"count": 2, "start_h": 0, "duration_h": 1}}
    study = read_study(overrides=keys | {"system": base, "designs": designs, "sizing": sizing})
    day_l = 24 * 200 * (0.27 + 0.033)
    tanks = {name: each.system.microgrids[-1].tank for name, each in read_designs(read_inputs(study)).items()}
    assert tanks == pytest.approx(
        {"two": day_l, "file": day_l, "own": 7, "new": day_l / 2, "no microgrids": None}
    )
    assert Problem(study).dearest.system.microgrids[0].tank == pytest.approx(day_l)


def test_check_lists_each_default_that_was_used(gridtail_says, tmp_path):
    pv = {"profile": "sun", "max_kw": 10}
    system = lone_site(tmp_path / "site", generators=[DIESEL], renewables=[pv])
    profiles = tmp_path / "site/profiles.csv"
    pd.read_csv(profiles).assign(sun=0.5).to_csv(profiles, index=False)
    keys = {
        "name": "s",
        "seed": 1,
        "system": system,
        "scenarios": {"count": 2, "start_h": 0, "duration_h": 1},
    }
    said = gridtail_says("check", write_yaml(tmp_path / "study.yaml", keys))
    for default in ("operator rules", "feeds_island false", "grid_forming false", "fuel_l 1454 (for 24 h"):
        assert default in said
    assert "Warning" not in said
    assert not re.search("feeds_island|grid_forming|fuel_l|operator rules", gridtail_says("check"))
