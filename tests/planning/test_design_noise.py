"""A figure that a design cannot affect changes by exactly 0."""

import shutil
from contextlib import chdir

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import ROOT, WEAK, bounds, designs_of, exactly, inputs_of, lone_site, tiny_inputs, write_yaml

from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.sample import Sample

STORMS = ROOT / "tests/faults/storms"
DIESEL = {
    "name": "diesel",
    "max_kw": 100,
    "reliability": {"start_failure": 0.05, "mean_time_to_failure_h": 90},
}


def compared(case, **overrides):
    with chdir(STORMS / case):
        return designs_of(inputs_of(STORMS / case / "study.yaml", **overrides))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_generator_of_one_watt_is_worth_under_a_dollar(seed):
    table = compared("design-noise", seed=seed)
    assert np.abs(bounds(table, design="toy", metric="yearly_benefit")).max() < 1


def test_a_generator_that_can_fail_gives_its_share_of_a_perfect_one_s_benefit():
    table = compared("fallible-generator")
    real, perfect = (
        bounds(table, design=f"{each} genset", metric="yearly_benefit") for each in ("real", "perfect")
    )
    assert real == pytest.approx(np.multiply(perfect, 0.995 * (1 - 0.0094)))
    assert bounds(table, "change", design="real genset", metric="saifi") == [0, 0, 0]


@pytest.mark.slow
def test_no_device_switch_or_crew_changes_what_it_cannot_reach(tmp_path):
    """One site feeds islands, so its diesel matters to customers. The other serves only itself."""
    shutil.copytree(ROOT / "tests/systems/textbook", tmp_path, dirs_exist_ok=True)
    keys = yaml.safe_load((tmp_path / "fuses.yaml").read_text()) | {"profiles": str(WEAK / "profiles.csv")}
    keys["feeder"] |= {"priority_shares": [0, 0, 1], "line_changes": {"2-B": {"operates": 0.9}}}
    shared = {"generators": [DIESEL | {"max_kw": 9000}], "converter": {"max_kw": 9000, "feeds_island": True}}
    keys["microgrids"] = [
        {"name": "plant", "bus": "D", "load_kw": 0, "priority_shares": [0, 0, 1], **shared},
        {"name": "site", "bus": keys["feeder"]["source_bus"], "load_kw": 50, "generators": [DIESEL]}
        | {"priority_shares": [1, 0, 0], "converter": {"feeds_island": False}},
    ]
    of_devices = {
        "added": {"site.generators.diesel.count": 2},
        "changed": {"site.generators.diesel.reliability.start_failure": 0.5},
        "removed": {"site.generators.diesel": None},
    }
    of_lines = {
        "doubtful": {"lines.1-A.operates": 0.7, "lines.2-B.operates": 0.5},
        "crews": {"storms.crews": 9},
    }
    outage = {"chance": 0.5, "duration_h": {"distribution": "uniform", "min": 1, "max": 2}}
    storms = {"per_year": 1, "gust_m_s": 38, "substation": outage, "repair_h": 1, "crews": 1}
    inputs = tiny_inputs(
        system=str(write_yaml(tmp_path / "system.yaml", keys)),
        operation__operator="rules",
        events={"substation": {"per_year": {"events": 9, "years": 5}}, "line_faults": True, "storms": storms},
        designs={name: {"set": changes} for name, changes in (of_devices | of_lines).items()},
    )
    table = designs_of(inputs).set_index(["design", "metric"]).sort_index()
    of_feeder = ["saifi", "saidi_h", "caidi_h", "cemi_3", "once_in_10_years_customer_hours"]
    of_site = ["critical_eens_kwh", "cvar99_critical_shed_kwh", "p99_critical_shed_kwh"]
    for names, same, other in ((of_devices, of_feeder, of_site[0]), (["doubtful"], of_site, "saidi_h")):
        for name in names:
            assert (table.loc[name].loc[same].filter(like="change") == 0).all(axis=None), name
            np.testing.assert_allclose(*(table.loc[each].loc[same, "estimate"] for each in (name, "base")))
            assert table.loc[(name, other), "change"]
    assert table.loc[("crews", "saidi_h"), "change_high"] < 0
    assert list(table.loc[("crews", "mean_critical_shed_kwh")].filter(like="change")) == [0] * 5


@pytest.mark.parametrize("events", [None, {"substation": {"per_year": 2}}])
def test_added_devices_fail_as_often_as_they_should(tmp_path, events):
    """Each of two diesels fails to start in 3 of 10 outages. One is enough for the 300 kWh."""
    unit = {"max_kw": 100, "reliability": {"start_failure": 0.3}}
    designs = {
        name: {"set": {"hospital.generators.d": unit | {"count": n}}} for n, name in enumerate("ab", 1)
    }
    keys = {"scenarios__duration_h": 3, "scenarios__load": 1, "scenarios__count": 1000, "events": events}
    table = designs_of(
        tiny_inputs(system=lone_site(tmp_path), operation__operator="rules", designs=designs, **keys)
    )
    assert bounds(table, "change", design="a", metric="mean_total_shed_kwh") == exactly(-210)
    _, low, high = bounds(table, design="b", metric="mean_total_shed_kwh")
    assert low < 27 < high < low + 13


def test_a_sizing_s_candidates_have_the_same_weights_and_its_proof_has_new_scrambles(tmp_path):
    vary = {"hospital.generators.diesel.count": {"choices": [0, 1, 3], "cost_each": 1}}
    sizing = {"vary": vary, "at_most": {"output": "total_shed_kwh", "level": 0.9, "value": 0}}
    keys = {"events": {"substation": {"per_year": 1}}, "operation__operator": "rules", "sizing": sizing}
    problem = Problem(tiny_inputs(system=lone_site(tmp_path, generators=[DIESEL]), **keys).study)
    none, one, three = (Sample(problem, 0, 300).drawn((count,)) for count in (0, 1, 3))
    assert list(none.shares) == list(one.shares) == list(three.shares)
    pd.testing.assert_frame_equal(
        one.failures, three.failures.query("component == 'hospital/diesel'").reset_index(drop=True)
    )
    later = problem.inputs((1,)).sampler.draw(0, 600)["duration_h"]
    assert not Sample(problem, 300, 300).drawn((1,)).scenarios["duration_h"].isin(later).any()
