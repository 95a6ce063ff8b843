import pytest
from studies import ROOT, TINY, tiny_inputs, write_yaml

from gridtail import InputError
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs


def normal(mean, std, low, high):
    return {"distribution": "normal", "mean": mean, "std": std, "min": low, "max": high}


def lognormal(median, sigma, high):
    return {"distribution": "lognormal", "median": median, "sigma": sigma, "max": high}


def hourly(low, high):
    return {"std": 0.05, "correlation": 0.9, "min": low, "max": high}


@pytest.mark.parametrize(
    ("key", "given"),
    [
        ("load", normal(1.3, 0.1, 0.8, 1.2)),
        ("start_h", normal(6, 2, 8, 16)),
        ("duration_h", lognormal(180, 1.1, 72)),
        ("load", normal(-0.001, 0.001, 0, 1)),
        ("hourly", hourly(0.5, 0.88)),
    ],
)
def test_a_centre_outside_the_bounds_gets_a_warning(key, given):
    (warning,) = tiny_inputs(**{f"scenarios__{key}": given}).warnings
    assert warning.startswith(f"scenarios.{key}: ")
    assert "outside min to max" in warning


@pytest.mark.parametrize(
    ("key", "given", "bound"),
    [
        ("load", normal(100, 0.08, 0.8, 1.2), 1.2),
        ("load", normal(1, 0.08, 80, 120), 80),
        ("duration_h", lognormal(10_800, 0.1, 72), 72),
        ("hourly", hourly(0, 0.3), 0.3),
    ],
)
def test_draws_that_nearly_all_lie_at_one_bound_are_refused(key, given, bound):
    with pytest.raises(InputError, match=rf"scenarios\.{key}: .*every draw would be {bound}\."):
        tiny_inputs(**{f"scenarios__{key}": given})


def test_a_half_normal_is_fair():
    assert tiny_inputs(scenarios__load=normal(0.8, 0.001, 0.8, 1.2)).warnings == ()


@pytest.mark.parametrize(
    "given", [0.25, {"distribution": "uniform", "min": 0.1, "max": 0.4}, normal(0.25, 0.05, 0, 0.5)]
)
def test_durations_that_round_up_to_one_step_get_the_warning_of_a_log(given):
    (warning,) = tiny_inputs(scenarios__duration_h=given).warnings
    assert "move the mean of scenarios.duration_h from 0.25 h to 1.00 h (+300%)" in warning


@pytest.mark.parametrize("key", ["risk", "tails", "surrogate", "scenarios__hourly", "scenarios__months"])
def test_a_bare_key_gets_a_note(key):
    (note,) = tiny_inputs(**{key: None}).notes
    assert note.startswith(f"{key.replace('__', '.')} has no value, so it is off.")


def test_a_section_that_an_override_removes_gets_no_note(tmp_path):
    study = read_study(write_yaml(tmp_path / "study.yaml", TINY | {"risk": {}}), overrides={"risk": None})
    assert study.risk is None
    assert read_inputs(study).notes == ()


@pytest.mark.parametrize("name", ["config", "quick", "hourly", "planner"])
def test_the_examples_raise_no_warning(name, monkeypatch):
    monkeypatch.chdir(ROOT)
    assert read_inputs(read_study(f"config/{name}.yaml")).warnings == ()
