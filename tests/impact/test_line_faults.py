"""Line faults are enumerated: exact where nothing is random, and honest where something is."""

import re
import shutil
import tracemalloc
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import SYSTEMS, microgrid, small_system
from scipy import stats
from studies import (
    FAULTS,
    ROOT,
    bounds,
    exactly,
    faults_on,
    inputs_of,
    lone_site,
    results_of,
    solved,
    tiny_inputs,
    write_yaml,
    yearly,
)
from user_files import real_file

from gridtail.impact.indices import index_terms
from gridtail.impact.solved import Solved
from gridtail.impact.yearly import yearly_tables
from gridtail.study.inputs import read_inputs
from gridtail.study.replay import scenario_of

YEAR = ROOT / "tests/faults/year"
TEXTBOOK = pd.read_csv(SYSTEMS / "textbook/expected.csv", index_col="system")
DAY = 0.65 + 0.35 * np.sin(np.arange(24) * np.pi / 12)


@pytest.mark.parametrize("count", [1, 17, 100])
@pytest.mark.parametrize("name", TEXTBOOK.index)
def test_the_textbooks_feeders_have_its_indices_exactly_at_any_count(name, count):
    inputs = faults_on(SYSTEMS / f"textbook/{name}.yaml", count)
    table = yearly(inputs)
    for index, value in TEXTBOOK.loc[name].items():
        assert bounds(table, index=index) == exactly(value, rel=1e-6)
    assert (table["low"] == table["high"]).all()
    assert any("raised from 1 to" in note for note in inputs.notes) == (count == 1)


@pytest.mark.slow
def test_epris_j1_has_the_indices_that_opendss_gives():
    folder = real_file("feeders/opendss/J1").parents[3] / "systems/j1"
    if not folder.exists():
        pytest.skip("J1's system file is not beside the checkout")
    inputs = faults_on(folder / "system.yaml")
    results = solved(inputs)
    tracemalloc.start()
    table = yearly_tables(*results, inputs.system)["yearly"].query("kind == 'all'")
    peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    for index, value in pd.read_csv(folder / "expected.csv").to_numpy():
        assert bounds(table, index=index) == exactly(value, rel=1e-6)
    assert peak_mb < len(inputs.system.feeder.buses) / 10  # a cluster is asked for 1 MB for each bus


def test_a_low_count_misses_no_line():
    results = results_of(YEAR / "low-count/study.yaml")
    assert bounds(results["yearly"], index="eens_kwh", kind="all") == exactly(10_003.9)
    assert "scenarios.count is raised from 20 to 80" in results["notes"]


def test_work_that_is_faster_by_less_than_a_step_has_its_worth():
    designs = results_of(YEAR / "faster-work/study.yaml")["designs"]
    for name, benefit in {"faster repair": 300, "faster switching": 70}.items():
        assert bounds(designs, design=name, metric="yearly_benefit") == exactly(benefit)
        assert bounds(designs, design=name, metric="saifi") == exactly(2)


def test_a_design_with_more_lines_has_all_of_them_faulted(tmp_path, monkeypatch):
    shutil.copytree(YEAR / "faster-work", tmp_path, dirs_exist_ok=True)
    spur = shutil.copytree(YEAR / "faster-work", tmp_path / "spur")
    for name, row in {"buses.csv": "c,10,0,5\n", "lines.csv": "b,c,0.1,0.1,10,\n"}.items():
        (spur / name).write_text((spur / name).read_text() + row)
    other = shutil.copytree(spur, tmp_path / "other")  # whose lines have other names, and cannot be paired
    for name in ("buses.csv", "lines.csv"):
        (other / name).write_text(re.sub(r"\bb\b", "z", (other / name).read_text()))
    keys = {
        "system": "system.yaml",
        "scenarios": {"count": 1},
        "designs": {name: {"system": f"{name}/system.yaml"} for name in ("spur", "other")},
    }
    results = results_of(write_yaml(tmp_path / "study.yaml", FAULTS | keys))
    for name in keys["designs"]:
        assert bounds(results["designs"], design=name, metric="saifi") == exactly(3)
        assert bounds(results["designs"], "change", design=name, metric="saifi") == exactly(1)
    assert results["notes"].count("is raised") == 1
    monkeypatch.chdir(tmp_path)
    study = tmp_path / "study.yaml"
    assert scenario_of(study, inputs_of(study), 5)[0]["scenario"] == 5
    assert "raised from 1 to 6" in results["notes"]


def test_a_spell_of_five_minutes_counts_in_maifi_and_not_in_saifi():
    """Each line faults once a year. Switching brings back half of the customers after the second's."""
    inputs = inputs_of(YEAR / "faster-work/study.yaml")
    for minutes, maifi in {5: 0.5, 6: 0}.items():
        quick = read_inputs(inputs.study, inputs.source, replace(inputs.system, switching_h=minutes / 60))
        tables = yearly_tables(*solved(quick), quick.system)
        for table in (tables["yearly"].query("kind == 'all'"), tables["yearly_without_storms"]):
            assert bounds(table, index="maifi") == exactly(maifi)
            assert bounds(table, index="saifi") == exactly(2 - maifi)
            assert bounds(table, index="eens_kwh") == exactly(900 + 100 * minutes / 60)


def a_row(lines, load=1.0, reliability=None):
    """Buses of 10 kW behind one breaker, on lines that fault once a year in all, for 1.4 h.

    With `reliability`, the last has a site of 100 kW on one diesel.
    """
    diesel = {"name": "diesel", "max_kw": 100, "reliability": reliability}
    site = {"bus": f"b{lines}", "load_kw": 100, "converter": {"feeds_island": False}}
    sites = [microgrid(**site, generators=[diesel], keep_for_critical=0)] if reliability else []
    columns = {"faults_per_year": 1 / lines, "repair_h": 1.4}
    return small_system(*sites, p_kw=[0] + [10] * lines, lines=columns, load=load)


def over_seeds(system, repeats):
    """At the lowest count: for each seed, the intervals of SAIFI and of the energy unserved."""
    inputs, found = faults_on(SYSTEMS / "textbook/plain.yaml", system=system), []
    for seed in range(repeats):
        sampler = replace(inputs.sampler, seed=seed, events=replace(inputs.sampler.events, seed=seed))
        year = Solved.of(solved(replace(inputs, sampler=sampler))[0])
        terms = index_terms(year.rows, system)
        found.append([year.survey.total(terms[index]) for index in ("saifi", "eens_kwh")])
    return np.transpose(found, (1, 2, 0))


def assert_unbiased_and_held(found, truth):
    estimate, low, high = found
    assert stats.ttest_1samp(estimate, truth).pvalue > 1e-3
    held = ((low <= truth) & (truth <= high)).sum()
    assert stats.binomtest(held, len(estimate), 0.95, alternative="less").pvalue > 1e-3


def test_with_a_daily_shape_the_lowest_count_has_honest_intervals():
    saifi, energy = over_seeds(a_row(8, DAY), 30)
    np.testing.assert_allclose(saifi, 1)
    assert_unbiased_and_held(energy, 80 * 1.4 * 0.65)


def test_a_year_with_no_line_faults_has_enough_outages_to_meet_a_failure(tmp_path):
    diesel = {"name": "diesel", "max_kw": 200, "reliability": {"start_failure": 0.05}}
    keys = {"events": {"substation": {"per_year": 1}}, "scenarios__count": 2}
    inputs = tiny_inputs(system=lone_site(tmp_path, generators=[diesel]), **keys)
    _, low, high = bounds(yearly(inputs), index="critical_eens_kwh")
    assert inputs.study.scenarios.count == 100
    assert 0 < low < high


def test_a_rare_failure_behind_one_line_is_never_missed_at_the_lowest_count():
    _, energy = over_seeds(a_row(1, reliability={"start_failure": 0.05}), 20)
    assert (energy[1] < energy[2]).all()
    assert_unbiased_and_held(energy, 10 * 1.4 + 0.05 * 100 * 1.4)


@pytest.mark.parametrize(
    ("random", "turns"), [({"load": DAY}, 10), ({"reliability": {"start_failure": 0.05}}, 81)]
)
def test_many_lines_get_more_turns_where_one_of_them_does_most_harm(random, turns):
    even = a_row(200, **random)
    lines = even.feeder.lines.assign(faults_per_year=[0.9] + [0.0005] * 199)
    uneven = replace(even, feeder=replace(even.feeder, lines=lines))
    counts = [
        faults_on(SYSTEMS / "textbook/plain.yaml", system=each).study.scenarios.count
        for each in (even, uneven)
    ]
    assert counts == [2 * 200, turns * 200]


def test_with_failing_devices_saifi_is_exact_and_what_they_lose_is_unbiased():
    """The diesel fails to start once in 20 times, and otherwise works for a mean of 10 h."""
    saifi, energy = over_seeds(
        a_row(8, reliability={"start_failure": 0.05, "mean_time_to_failure_h": 10}), 30
    )
    np.testing.assert_allclose(saifi, 1)
    assert_unbiased_and_held(energy, 80 * 1.4 + 100 * (1.4 - 0.95 * 10 * -np.expm1(-1.4 / 10)))
