"""The sampling of a year, against closed forms. Nothing is solved."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import ROOT, tiny_inputs, with_log

from gridtail.events.draws import sobol_points
from gridtail.events.faults import Turns
from gridtail.events.weights import survey_of
from gridtail.uq.weighted import WeightedSample

DURATION = {"distribution": "uniform", "min": 0, "max": 100}
STORMS = {"per_year": 0.2, "gust_m_s": {"distribution": "uniform", "min": 0, "max": 1}, "repair_h": 1}
EVENTS = {
    "substation": {"per_year": 1},
    "storms": STORMS | {"substation": {"chance": 0.3, "duration_h": DURATION}},
}
STORM_SYSTEM = str(ROOT / "resources/ieee34-storm/system.yaml")


def year(**changes):
    keys = {"operation__operator": "rules", "scenarios__duration_h": DURATION, "events": EVENTS}
    return tiny_inputs(**keys | changes)


def durations(inputs, count, seed=1):
    rows = inputs.with_weights(inputs.sampler.with_seed(seed).draw(0, count))
    return WeightedSample(rows["duration_h"].to_numpy(), survey_of(rows, np.ones(count, dtype=bool)))


def test_each_scramble_fills_every_box_once_and_is_independent_of_the_others():
    points = sobol_points(1, np.repeat(np.arange(2000), 16), np.tile(np.arange(16), 2000), 3, "a")
    boxes = ((points[:, :2] * 4).astype(int) @ [4, 1]).reshape(-1, 16)
    assert (np.sort(boxes) == np.arange(16)).all()
    first = points[::16]
    assert stats.kstest(first.ravel(), "uniform").pvalue > 1e-4
    assert np.abs(np.corrcoef(np.c_[first[1:], first[:-1]].T) - np.eye(6)).max() < 4.5 / np.sqrt(2000)


def test_the_weights_undo_the_stretching_and_none_is_above_four():
    inputs = year()
    rows = inputs.with_weights(inputs.sampler.draw(0, 8192))
    assert rows["likelihood_ratio"].max() <= 4
    outages, storms = (rows[rows["kind"] == kind] for kind in EVENTS)
    assert dict(storms["mode"].value_counts()) == {"plain": 1024, "gust": 1536, "duration": 1536}
    for level in (0.5, 0.9, 0.99):
        is_long, is_strong = storms["duration_h"] > 100 * level, storms["gust_m_s"] > level
        assert outages["per_year"] @ (outages["duration_h"] > 100 * level) == pytest.approx(
            1 - level, rel=0.02
        )
        assert storms["per_year"] @ is_strong == pytest.approx(0.2 * (1 - level), rel=0.06)
        assert storms["per_year"] @ is_long == pytest.approx(0.06 * (1 - level), rel=0.1)
    assert storms["per_year"] @ (storms["gust_m_s"] * storms["duration_h"]) == pytest.approx(1.5, rel=0.02)


def test_what_is_fixed_is_not_stretched():
    rows = year(scenarios__duration_h=3, events=EVENTS | {"storms": STORMS | {"gust_m_s": 1}}).sampler.draw(
        0, 50
    )
    assert (rows["likelihood_ratio"] == 1).all()


def test_a_log_s_longest_outage_is_drawn_often_and_keeps_its_share(tmp_path):
    hours = np.random.default_rng(0).permutation(100) + 1
    log = with_log(tmp_path, list(zip(pd.date_range("2000", periods=100, freq="90D"), hours, strict=True)))
    sample = durations(year(**log, events={"substation": {"per_year": 1}}), 2000)
    assert (sample.values == 100).mean() > 0.15
    assert sample.survey.weights @ (sample.values == 100) == pytest.approx(0.01, rel=0.05)
    assert sample.total().estimate == pytest.approx(50.5, rel=0.01)


def test_a_small_subset_reaches_the_tail():
    """As the ideal operator's does. Plain sampling would pass the 1-in-100-year outage once in 100 rows."""
    rows = year().sampler.draw(0, 80).query("kind == 'substation'")
    assert (rows["duration_h"] > 99).sum() >= 4


def test_a_scenario_depends_on_neither_its_batch_nor_the_rates():
    events = EVENTS | {"line_faults": True}
    others = events | {
        "substation": {"per_year": {"events": 90, "years": 3}},
        "storms": EVENTS["storms"] | {"per_year": 3},
    }
    one, other = (year(system=STORM_SYSTEM, events=each).sampler for each in (events, others))
    whole, part = one.draw(0, 500), other.draw(333, 500)
    pd.testing.assert_frame_equal(whole.loc[333:], part)
    failures = one.failures(whole).query("scenario >= 333").reset_index(drop=True)
    pd.testing.assert_frame_equal(failures, other.failures(part))


def test_faults_have_two_even_rounds_and_then_turns_by_their_repeats():
    turns, numbers = Turns(np.array([1, 3, 1, 2])), np.arange(8 + 7 * 5)
    turn, fault = turns.turn_and_fault(numbers)
    assert list(fault[:15]) == [0, 1, 2, 3] * 3 + [1, 3, 1]
    assert [list(turn[fault == each]) for each in range(4)] == [list(range(n)) for n in (7, 17, 7, 12)]
    assert list(turns.number(turn, fault)) == list(numbers)


@pytest.mark.slow
def test_the_intervals_are_honest_and_far_narrower_than_plain_sampling_s():
    """Outages of up to 100 h come 1.06 times a year. Plain sampling would miss their total by 2.4%."""
    inputs, truths = year(), np.array([53, 100 - 1 / 1.06])
    samples = [durations(inputs, 1000, seed) for seed in range(100)]
    estimate, low, high = np.array([[each.total(), each.passed(0.01)] for each in samples]).transpose(2, 0, 1)
    error = np.sqrt(((estimate - truths) ** 2).mean(axis=0))
    assert error[0] < 0.01 * 53
    assert ((low <= truths) & (truths <= high)).mean(axis=0).min() >= 0.89  # 100 repeats scatter by 0.02
    assert ((high - low).mean(axis=0) < 1.5 * 3.92 * error).all()
