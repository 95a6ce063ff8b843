import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from studies import recorded_system, tiny_inputs, tiny_study, with_log

from gridtail import InputError
from gridtail.events.draws import TAIL_CANDIDATES, uniform_draws
from gridtail.events.event_set import HOURLY_LOADS, read_events
from gridtail.events.sampling import Sampler, cut_warnings, model_inputs

N = 20_000
HOURLY = {"std": 0.06, "correlation": 0.9, "min": 0, "max": 9}


def sampler(**changes):
    study = tiny_study(**changes)
    return Sampler(study.scenarios, study.seed, study.operation.step_minutes)


def uniform(low, high):
    return {"distribution": "uniform", "min": low, "max": high}


@settings(derandomize=True, max_examples=15, deadline=None)
@given(st.integers(0, 60), st.integers(1, 40))
def test_a_scenario_is_the_same_in_whichever_batch_it_is_drawn(first, size):
    distribution = sampler(scenarios__hourly=HOURLY)
    expected = distribution.draw(0, 100)[first : first + size]
    pd.testing.assert_frame_equal(distribution.draw(first, first + size), expected, check_exact=True)


def test_other_seeds_and_the_tail_sample_share_no_draw():
    loads = [sampler().draw(0, 500), sampler(seed=2).draw(0, 500), sampler().draw(0, 500, TAIL_CANDIDATES)]
    assert pd.concat(loads)["load"].is_unique


@pytest.mark.parametrize(
    ("distribution", "untruncated"),
    [
        (uniform(0.9, 1.3), stats.uniform(0.9, 0.4)),
        ({"distribution": "normal", "mean": 1, "std": 0.2}, stats.norm(1, 0.2)),
        ({"distribution": "lognormal", "median": 1.1, "sigma": 0.2}, stats.lognorm(0.2, scale=1.1)),
    ],
)
def test_a_load_follows_its_distribution_truncated_and_not_clipped(distribution, untruncated):
    load = sampler(scenarios__load=distribution | {"min": 0.9, "max": 1.3}).draw(0, N)["load"]
    low, high = untruncated.cdf([0.9, 1.3])
    assert stats.kstest((untruncated.cdf(load) - low) / (high - low), "uniform").pvalue > 0.01
    assert 0.9 < load.min() < load.max() < 1.3


def test_the_inputs_are_independent():
    correlation = sampler().draw(0, N)[["load", "start_h", "duration_h"]].corr()
    np.testing.assert_allclose(correlation, np.eye(3), atol=4 / np.sqrt(N))


@pytest.mark.parametrize(
    ("key", "distribution", "minutes", "steps"),
    [
        ("start_h", uniform(8, 11), 60, [8, 9, 10, 11]),
        ("start_h", uniform(0, 24), 60, range(24)),
        ("start_h", uniform(22, 24), 60, [0, 22, 23]),
        ("start_h", 23.6, 60, [0]),
        ("duration_h", uniform(2, 3), 15, [2, 2.25, 2.5, 2.75, 3]),
        ("duration_h", uniform(1.2, 3.8), 60, [2, 3]),
        ("duration_h", uniform(0, 2), 60, [1, 2]),
        ("duration_h", uniform(0.1, 0.2), 60, [1]),
        ("duration_h", 0.1, 30, [0.5]),
        ("duration_h", 2.5, 60, [3]),
    ],
)
def test_times_lie_on_steps_with_equal_chances(key, distribution, minutes, steps):
    drawn = sampler(**{f"scenarios__{key}": distribution}, operation__step_minutes=minutes).draw(0, N)[key]
    shares = drawn.value_counts(normalize=True).sort_index()
    assert list(shares.index) == list(steps)
    np.testing.assert_allclose(shares, 1 / len(steps), rtol=4 * np.sqrt(len(steps) / N))


def test_hourly_factors_are_a_stationary_series_about_the_days_scale():
    factors = sampler(scenarios__load=2, scenarios__hourly=HOURLY).draw(0, N)[HOURLY_LOADS] / 2
    lags = np.abs(np.subtract.outer(range(24), range(24)))
    np.testing.assert_allclose(factors.mean(), 1, atol=0.002)
    np.testing.assert_allclose(factors.std(), 0.06, rtol=0.03)
    np.testing.assert_allclose(factors.corr(), 0.9**lags, atol=0.03)


def test_hourly_factors_are_clipped():
    drawn = sampler(scenarios__hourly=HOURLY | {"min": 0.85, "max": 0.95}).draw(0, 100)[HOURLY_LOADS]
    assert (drawn.min(axis=None), drawn.max(axis=None)) == (0.85, 0.95)


def test_records_are_resampled_whole(tmp_path):
    log = with_log(tmp_path, [("2023-01-15 03:29", 0.2), ("2023-07-15 14:30", 6.4), ("2023-07-16 23:45", 30)])
    shares = tiny_inputs(**log).sampler.draw(0, N).value_counts(["start_h", "duration_h"], normalize=True)
    assert shares.to_dict() == pytest.approx({(3, 1): 1 / 3, (15, 6): 1 / 3, (0, 30): 1 / 3}, abs=0.015)

    july = tiny_inputs(**log, scenarios__months=[7])
    assert set(july.sampler.draw(0, 100)["duration_h"]) == {6, 30}
    assert "1 of 3 outages began outside" in " ".join(july.notes)


def test_rounding_that_moves_the_mean_duration_is_reported(tmp_path):
    log = with_log(tmp_path, [("2023-01-15 03:00", 0.25), ("2023-01-16 03:00", 1.25)])
    assert "from 0.75 h to 1.00 h (+33%)" in tiny_inputs(**log).warnings[0]
    assert not tiny_inputs(**log, operation__step_minutes=15).warnings


def test_an_outage_past_the_horizon_limit_is_refused_or_cut_and_counted(tmp_path):
    log = with_log(tmp_path, [("2023-01-15 10:00", 5), ("2023-01-16 12:00", 3000)])
    with pytest.raises(InputError, match=r"log\.csv: 1 of 2 outages last past day 90.*cut_after_days"):
        tiny_inputs(**log)
    with pytest.raises(InputError, match=r"duration_h: an outage can last past day 90"):
        tiny_inputs(scenarios__duration_h=uniform(1, 1e300))

    inputs = tiny_inputs(**log, scenarios__cut_after_days=2)
    drawn = inputs.sampler.draw(0, 50)
    assert set(zip(drawn["duration_h"], drawn["cut_h"], strict=True)) == {(5, 0), (36, 2964)}
    assert "1 of 2 outages last past day 2" in inputs.warnings[0]


def test_recorded_days_are_consecutive_complete_and_in_season(tmp_path):
    system, _ = recorded_system(tmp_path, gap_day=8)
    inputs = tiny_inputs(
        system=system, scenarios__months=[7], scenarios__start_h=20, scenarios__duration_h=uniform(4, 5)
    )
    drawn = inputs.sampler.draw(0, 400)
    # July begins on day 6, and the record ends with day 11.
    assert drawn.groupby("duration_h")["first_day"].agg(set).to_dict() == {
        4: {6, 7, 9, 10, 11},
        5: {6, 9, 10},
    }
    assert len(read_events(inputs.system, drawn, 60)) == 400

    with pytest.raises(InputError, match="past day 8, the longest run of complete recorded days"):
        tiny_inputs(system=system, scenarios__duration_h=200)
    with pytest.raises(InputError, match="no recorded day"):
        tiny_inputs(system=system, scenarios__months=[1])


def test_months_are_refused_where_nothing_has_a_date():
    with pytest.raises(InputError, match="months has nothing to choose from"):
        tiny_inputs(scenarios__months=[7])


def test_the_surrogate_sees_what_the_days_were_like_and_not_their_number(tmp_path):
    system, load = recorded_system(tmp_path)
    inputs = tiny_inputs(
        system=system, scenarios__load=1, scenarios__duration_h=uniform(1, 30), operation__step_minutes=30
    )
    drawn = inputs.sampler.draw(0, 30)
    for row in drawn.itertuples():
        steps = np.repeat(load, 2)[48 * row.first_day :]
        start, end = int(2 * row.start_h), int(2 * (row.start_h + row.duration_h))
        expected = (steps[:start].mean(), steps[start:end].mean(), steps[start:end].max())
        assert (row.before_load, row.during_load, row.peak_load) == pytest.approx(expected)
    assert {"during_load", "during_pv", "duration_h"} <= set(model_inputs(drawn))
    assert not {"first_day", "scenario", "load"} & set(model_inputs(drawn))


def test_one_scenario_is_the_studys_own():
    inputs = tiny_inputs()
    assert inputs.scenario(35).equals(inputs.sampler.draw(0, 36).iloc[35])
    with pytest.raises(InputError, match="from 0 to 35"):
        inputs.scenario(36)


def test_cut_outages_are_counted():
    scenarios = tiny_inputs(scenarios__duration_h=12, scenarios__cut_after_days=1).sampler.draw(0, 36)
    (warning,) = cut_warnings(scenarios)
    assert warning.startswith(f"{(scenarios['start_h'] > 12).sum()} of 36 scenarios were cut")


def test_an_input_with_a_stream_of_its_own_is_independent_and_the_same_in_any_batch():
    frozen, own = (uniform_draws(1, stream, 0, 4000, 3) for stream in ((0,), (0, 1)))
    assert np.abs(np.corrcoef(frozen.T, own.T)[:3, 3:]).max() < 4 / np.sqrt(4000)
    np.testing.assert_array_equal(uniform_draws(1, (0, 1), 17, 40, 3), own[17:40])
