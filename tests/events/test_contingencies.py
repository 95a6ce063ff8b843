import numpy as np
import pandas as pd
import pytest
from plan_cases import feeder_file
from scipy import stats
from studies import ROOT, faults_on, tiny_inputs, weak_system_with

from gridtail import InputError
from gridtail.events.contingencies import Hazard, draw_failures
from gridtail.events.draws import keyed_uniform
from gridtail.study.replay import replay, scenario_of

N = 100_000
STORM = str(ROOT / "resources/ieee34-storm/system.yaml")
DIESEL, BATTERY = Hazard("m/diesel", 0.1, 1 / 20, np.inf), Hazard("m/battery", 0.2, 1 / 5, 2.0)


def drawn(*hazards, scenarios=range(N), hours=24.0, step_h=1.0, **options):
    failures = draw_failures(
        hazards, 1, np.array(scenarios), np.full(len(scenarios), hours), step_h, **options
    )
    return failures.sort_values(["scenario", "after_h", "component"], ignore_index=True)


def is_likely(count, chance):
    return stats.binomtest(int(count), N, chance).pvalue > 1e-4


def test_keyed_numbers_are_uniform_and_independent_of_other_keys_and_seeds():
    numbers = np.arange(N)
    keys = [(1, "a", "start"), (2, "a", "start"), (1, "b", "start"), (1, "as", "tart"), (1, "a", "start", 0)]
    levels = np.array([keyed_uniform(seed, numbers, *key) for seed, *key in keys])
    assert stats.kstest(levels.ravel(), "uniform").pvalue > 1e-4
    assert np.abs(np.corrcoef(levels) - np.eye(len(keys))).max() < 4.5 / np.sqrt(N)


@pytest.mark.parametrize("step_h", [1, 0.25])
def test_a_device_fails_at_the_start_or_after_an_exponential_time_and_takes_its_whole_step(step_h):
    failures = drawn(DIESEL, step_h=step_h)
    assert failures["scenario"].is_unique
    assert (failures["down_h"] == np.inf).all()
    assert set(failures["after_h"]) == set(np.arange(0, 24, step_h))
    for hours in (step_h, 5, 24):
        assert is_likely((failures["after_h"] < hours).sum(), 1 - 0.9 * np.exp(-hours / 20))


def test_a_repaired_device_fails_again_as_a_markov_chain_says():
    failures, fails = drawn(BATTERY), 1 - np.exp(-1 / 5)
    assert failures.groupby("scenario")["after_h"].diff().min() == 2
    chances = [0.2 + 0.8 * fails]
    for hour in range(1, 24):
        chances.append((1 - chances[hour - 1]) * fails)  # it works unless it failed in the hour before
    assert all(map(is_likely, failures["after_h"].value_counts().sort_index(), chances))


@pytest.mark.parametrize(("repair_h", "down_h"), [(0.1, 1), (2.4, 2), (2.5, 3)])
def test_a_repair_lasts_the_nearest_whole_steps_and_one_at_least(repair_h, down_h):
    failures = drawn(Hazard("m/diesel", 1, 0, repair_h), scenarios=[7])
    assert failures.to_numpy().tolist() == [[7, "m/diesel", 0, down_h]]


def test_for_the_rules_failures_and_repairs_keep_their_own_times():
    failures = drawn(Hazard("m/diesel", 0, 1 / 5, 0.4), hours=1.4, is_rounded=False)
    assert set(failures["down_h"]) == {0.4}
    first_h = failures.groupby("scenario")["after_h"].min()
    for hours in (0.3, 1.4):
        assert is_likely((first_h < hours).sum(), 1 - np.exp(-hours / 5))
    assert first_h.max() < 1.4


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_a_scenario_is_weighed_by_the_devices_that_do_fail_in_it(tmp_path, operator):
    system = weak_system_with(tmp_path, "reliability: {generators: {mean_time_to_failure_h: 5}}")
    sampler = tiny_inputs(system=system, operation__operator=operator).sampler
    scenarios = sampler.draw(0, 500)
    failing = sampler.failures(scenarios).groupby("scenario")["component"].nunique()
    assert list(failing.reindex(scenarios.index, fill_value=0)) == list(scenarios["devices_down"])


def test_a_draw_depends_on_no_other_device_nor_on_the_batch_or_the_outages_end():
    whole = drawn(DIESEL, BATTERY, scenarios=range(500))
    some = [3, 499, 77, 78]
    for part, rows in (
        (drawn(BATTERY, scenarios=range(500)), whole["component"] == "m/battery"),
        (drawn(BATTERY, DIESEL, scenarios=some), whole["scenario"].isin(some)),
        (drawn(DIESEL, BATTERY, scenarios=range(500), hours=7), whole["after_h"] < 7),
    ):
        assert len(part)
        pd.testing.assert_frame_equal(part, whole[rows].reset_index(drop=True))


def test_a_study_takes_its_hazards_from_the_systems_reliability():
    hazards = {hazard.component: hazard for hazard in tiny_inputs(system=STORM).sampler.hazards}
    assert len(hazards) == 6 + 3 + 4
    assert hazards["east/diesel"].down_at_start == pytest.approx(0.005 + 0.995 * 0.0094)
    assert hazards["east/diesel"].failures_per_h == 1 / 1100
    assert hazards["north/battery"].down_at_start == pytest.approx(0.03)


def test_reliability_moves_no_scenario_and_without_it_nothing_fails():
    perfect, failing = tiny_inputs().sampler, tiny_inputs(system=STORM).sampler
    scenarios = perfect.draw(0, 200)
    pd.testing.assert_frame_equal(
        failing.draw(0, 200).drop(columns=["likelihood_ratio", "devices_down"]), scenarios
    )
    assert perfect.failures(scenarios).empty
    assert list(perfect.failures(scenarios)) == list(failing.failures(scenarios))


def test_a_replayed_scenario_has_its_failures(tmp_path):
    inputs = tiny_inputs(system=weak_system_with(tmp_path, "reliability: {generators: {start_failure: 0.5}}"))
    failing = set(inputs.sampler.failures(inputs.sampler.draw(0, 6))["scenario"])
    assert 0 < len(failing) < 6
    for number in range(6):
        scenario, failures = scenario_of(tmp_path / "study.yaml", inputs, number)
        steps = replay(inputs, scenario, failures=failures).steps
        assert (steps.query("outage == 1")["generator_kw"].max() < 1e-6) == (number in failing)


def test_a_surrogate_which_cannot_see_failures_is_refused():
    with pytest.raises(InputError, match=r"surrogate cannot be used with .*north/battery"):
        tiny_inputs(system=STORM, surrogate={"outputs": ["cost"], "alphas": [0], "train_sizes": [10]})


def test_two_devices_of_one_name_are_refused_only_if_they_can_fail(tmp_path):
    twin = "      - {profile: pv, max_kw: 10, cost_per_kwh: 0.0}"
    tiny_inputs(system=weak_system_with(tmp_path / "perfect", twin))
    with pytest.raises(InputError, match="2 devices are called 'spur/pv'"):
        tiny_inputs(
            system=weak_system_with(tmp_path, twin + "\nreliability: {renewables: {availability: 0.9}}")
        )


def test_with_many_sites_and_few_turns_the_weights_of_line_faults_have_no_bias(tmp_path):
    """Of 40 diesels 2% fail to start, so that one is down in most faults, and no line has an anchor."""
    unit = {"name": "diesel", "max_kw": 10, "reliability": {"start_failure": 0.02}}
    sites = [{"name": f"m{n}", "bus": "b1", "load_kw": 1, "generators": [unit]} for n in range(40)]
    buses = {"bus": [f"b{n}" for n in range(801)], "p_kw": 1}
    lines = {"from_bus": "b0", "to_bus": buses["bus"][1:], "length_km": 1}
    inputs = faults_on(feeder_file(tmp_path, buses, lines, sites))
    drawn = inputs.with_weights(inputs.sampler.draw(0, 1600))
    assert np.average(drawn["devices_down"], weights=drawn["per_year"]) == pytest.approx(0.8, abs=0.07)
