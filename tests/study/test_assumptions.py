from dataclasses import replace

import pytest
from studies import ROOT, lone_site, tiny_inputs

from gridtail.study.assumptions import assumptions_of
from gridtail.study.check import check_study

DIESEL = {"name": "diesel", "max_kw": 200}
STORM = str(ROOT / "resources/ieee34-storm/system.yaml")


@pytest.mark.parametrize("foresight", [True, False])
def test_an_optimiser_with_a_tank_is_said_to_know_the_end(tmp_path, foresight):
    system = lone_site(tmp_path, generators=[DIESEL], fuel_l=500)
    said = assumptions_of(
        tiny_inputs(system=system, operation={"operator": "optimal", "foresight": foresight})
    )["operator"]
    assert "knows when each outage ends, and rations fuel" in said
    assert "best case" in said


def test_an_optimiser_that_cannot_run_its_generator_is_no_best_case(tmp_path):
    system = lone_site(tmp_path, generators=[DIESEL | {"min_kw": 90}], fuel_l=500)
    inputs = tiny_inputs(system=system)
    assert "best case" not in assumptions_of(inputs)["operator"]
    assert any("cannot spill" in warning for warning in check_study(inputs).warnings)
    assert not tiny_inputs(system=system, operation__operator="rules").optimal_operator_warnings


def test_the_rules_state_what_they_keep_for_critical_load(tmp_path):
    system = lone_site(tmp_path, generators=[DIESEL], fuel_l=500, keep_for_critical=0.3)
    said = assumptions_of(tiny_inputs(system=system, operation__operator="rules"))["operator"]
    assert "does not know when an outage ends" in said
    assert "(keep_for_critical) is 30%" in said


def test_what_fails_and_what_does_not_is_said():
    assert assumptions_of(tiny_inputs())["failing"] == "No device fails during an outage. No line fails."
    storm = assumptions_of(tiny_inputs(system=STORM))
    assert "13 of 16 devices can fail" in storm["failing"]
    assert "no line faults are drawn" in storm["failing"]
    assert "and what will fail in it" in storm["operator"]


def test_outputs_are_summarised_only_where_they_mean_something(tmp_path):
    assert tiny_inputs().idle_outputs == [
        "customers_out",
        "customer_hours",
        "fuel_burnt_l",
        "spilt_kwh",
        "line_loss_kwh",
    ]
    system = lone_site(tmp_path, generators=[DIESEL | {"min_kw": 90}], fuel_gal=500)
    assert tiny_inputs(system=system, operation__operator="rules").idle_outputs == [
        "customers_out",
        "customer_hours",
        "line_loss_kwh",
    ]
    assert "customers_out" not in tiny_inputs(system=STORM).idle_outputs


def test_what_flatters_the_answer_is_said_only_where_it_applies():
    plain = assumptions_of(tiny_inputs())
    assert "Microgrids feed the dead feeder" in plain["flattering"]
    assert "Temporary" not in plain["flattering"]
    assert not plain["log"]
    year = assumptions_of(tiny_inputs(system=STORM, events={"line_faults": True}))["flattering"]
    assert "Temporary faults, which a recloser clears, are not counted" in year
    assert "Microgrids feed" not in year
    assert "storms" not in year


def test_three_lines_name_the_assumptions_that_this_study_makes():
    data, operation, scope = assumptions_of(tiny_inputs())["in_brief"].splitlines()
    assert "cover sampling only" in data and "not for a year" in scope
    assert "knows when each outage begins and ends" in operation and "no device fails" in operation
    events = {"substation": {"per_year": {"events": 3, "years": 9}}}
    year = assumptions_of(tiny_inputs(system=STORM, events=events, operation__operator="rules"))["in_brief"]
    assert "the rates' few events" in year and "no line faults or storms" in year and "no device" not in year


def test_only_the_milp_and_load_control_are_said_to_shed_any_fraction_of_the_feeder():
    by_rules = tiny_inputs(operation__operator="rules")
    controlled = replace(by_rules, system=replace(by_rules.system, load_control=True))
    for inputs, is_said in ((tiny_inputs(), True), (controlled, True), (by_rules, False)):
        assert ("Load can be shed by any fraction" in assumptions_of(inputs)["flattering"]) == is_said


@pytest.mark.parametrize(("per_year", "is_warned_of"), [(2, False), (80, True)])
def test_a_rate_that_no_substation_has_is_said_beside_the_answer(per_year, is_warned_of):
    said = assumptions_of(tiny_inputs(events={"substation": {"per_year": per_year}}))["warning"]
    assert ("80 outages of the substation a year" in said) == bool(said) == is_warned_of
