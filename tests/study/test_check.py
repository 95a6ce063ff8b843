import re
from dataclasses import replace

import pytest
from grid_cases import example
from studies import ROOT, recorded_system, tiny_inputs, tiny_study, with_log
from user_files import weak_with

from gridtail import InputError
from gridtail.study.check import check_study
from gridtail.study.description import describe_study
from gridtail.study.inputs import read_inputs


def test_a_check_says_what_was_read_and_what_was_skipped(tmp_path):
    log = with_log(tmp_path, [("2023-07-15 14:00", 6), ("2023-07-16 02:00", 0.25), ("2023-07-17 02:00", 0)])
    found = check_study(tiny_inputs(system=recorded_system(tmp_path, gap_day=3)[0], **log))

    understood = " ".join(found.understood)
    assert (
        "Microgrid far, at bus c, has 60 kW of load, 800 kW of generators with fuel for 2,200" in understood
    )
    assert "12 days from 2023-06-25 to 2023-07-06, of which 11 can be drawn" in understood
    assert "resampled from 2 logged outages" in understood
    assert any("log.csv" in note and "1 momentary" in note for note in found.notes)
    assert any("move the log's mean duration" in warning for warning in found.warnings)


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        (lambda load: {"scenarios__load__max": load}, "scenarios.load"),
        (
            lambda load: {"scenarios__hourly": {"std": 0.1, "correlation": 0.9, "max": load}},
            "scenarios.hourly.max",
        ),
    ],
)
def test_normal_operation_is_checked_at_the_highest_load_that_can_be_drawn(changes, key):
    warnings = " ".join(check_study(tiny_inputs(**changes(3))).warnings)
    assert re.search("at a load of 3, (bus|the line) '", warnings)
    with pytest.raises(InputError, match=rf"system\.yaml: .*{key} reaches 10"):
        check_study(tiny_inputs(**changes(10)))


def test_a_check_says_what_can_fail_and_what_goes_dark_with_it():
    inputs = tiny_inputs(system=str(ROOT / "resources/ieee34-storm/system.yaml"))
    said = " ".join(describe_study(inputs))
    assert "7 manual switches and 8 protection areas" in said
    assert "816-818: 3 buses, with 1.26 faults a year that cut off 169 kW and 44 cus" in said  # 19.385 km
    assert "800-802: 10 buses, with 2.34 faults a year that cut off 1,769 kW and 236 cus" in said
    assert "in this order: '824-858'" in said
    assert "32 of its 33 lines can fail, 6.10 times a year" in said  # 93.9 km
    assert "1 line will never fail: '832-888'" in said
    assert "'east/battery' can fail: 97% available" in said
    assert "'east/converter' will never fail" in said
    assert "No line has a fault rate. No device can fail." in " ".join(describe_study(tiny_inputs()))


@pytest.mark.parametrize(("switching_h", "warns"), [(0.4, True), (0.95, True), (0.98, False)])
def test_switching_that_the_milp_moves_by_over_3_percent_is_warned_of(switching_h, warns):
    system = replace(example("ieee34-storm"), switching_h=switching_h)
    for operator in ("optimal", "rules"):
        study = tiny_study(events={"line_faults": True}, operation__operator=operator)
        said = " ".join(read_inputs(study, system=system).warnings)
        assert ("move feeder.switching_h" in said) == (warns and operator == "optimal")


def test_a_dense_fit_with_too_few_rows_is_refused_before_the_solves():
    surrogate = {"outputs": ["cost"], "alphas": [0], "train_sizes": [15], "sparse": False}
    with pytest.raises(InputError, match=r"train_sizes has 15.*\b2[01]\b"):
        check_study(tiny_inputs(surrogate=surrogate))
    assert check_study(tiny_inputs(surrogate=surrogate | {"degree": 2})).understood


def test_a_check_says_what_it_understood_of_protection_and_costs(tmp_path):
    path = weak_with(
        tmp_path,
        "neighbours: [{bus: E, max_kva: 400, operates: 0.9, own_substation: true}]",
        "temporary_faults_per_km_year: 0.3",
        "interruption_cost: {home: {hours: [0, 4], per_customer: [3, 1200]}}",
        "cost_per_repair: 2500",
        "line_changes: {a-b: {switch: fuse, operates: 0.95}, a-d: {switch: manual, switching_h: 0.02}}",
        buses={"customers": 5},
    )
    said = " ".join(describe_study(tiny_inputs(system=str(path))))
    assert "400 kVA at bus e after 1 h, 90% of the time. It is dead in storms." in said
    assert "0.02 h at 1 switch instead. 1 switch may fail, with a chance of 0.05." in said
    assert "0.3 temporary faults a year" in said
    assert "'home' has 30 customers. An interruption costs each from 3 at 0 h to 1,200 at 4 h" in said
    assert "Each repair costs 2,500." in said
