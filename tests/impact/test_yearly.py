"""The year, from the study file to its tables, against published figures, closed forms and plain sampling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import RESOURCES, microgrid, row_of_four, small_system
from studies import ranking_of, solved, tiny_inputs, tiny_study, with_log

from gridtail.events.weights import settled
from gridtail.impact.risk import summary_tables
from gridtail.impact.solved import Solved
from gridtail.impact.yearly import yearly_tables
from gridtail.outputs import OUTPUTS
from gridtail.study.inputs import read_inputs

ONLY_EVENTS = {"scenarios__start_h": None, "scenarios__duration_h": None, "scenarios__load": 1}


def study_of(system, **changes):
    """The inputs of a study by the rules, on a system that is in memory."""
    study = tiny_study(**{"operation__operator": "rules", "scenarios__load": 1} | changes)
    return read_inputs(study, system=system)


def year_of(inputs):
    return yearly_tables(*solved(inputs), inputs.system)


def index(tables, name, kind="all"):
    return tables["yearly"].set_index(["index", "kind"]).loc[name, kind]


def hospital(**generator):
    unit = {"name": "diesel", "max_kw": 100} | generator
    grid = microgrid(load_kw=100, priority_shares=(1, 0, 0), generators=[unit], converter={})
    return small_system(grid, p_kw=(0, 0))


@pytest.mark.parametrize(("operator", "count"), [("rules", 1), ("rules", 131), ("optimal", 1)])
def test_rbts_bus_2_has_its_published_indices_exactly(operator, count):
    keys = {"system": str(RESOURCES / "rbts2/system.yaml"), "events": {"line_faults": True}}
    tables = year_of(tiny_inputs(**keys, **ONLY_EVENTS, scenarios__count=count, operation__operator=operator))
    for name, value in pd.read_csv(RESOURCES / "rbts2/expected.csv", index_col="index")["value"].items():
        assert list(index(tables, name)[["estimate", "low", "high"]]) == pytest.approx([value] * 3, rel=1e-5)
    by_bus = tables["yearly_by_place"].pivot_table("estimate", "name", "index")
    expected = pd.read_csv(RESOURCES / "rbts2/expected_buses.csv", index_col="bus")
    np.testing.assert_allclose(
        by_bus.loc[expected.index, ["saifi", "saidi_h", "eens_kwh"]],
        expected[["failures_per_year", "outage_h_per_year", "eens_kwh"]],
        rtol=1e-5,
    )


def test_a_one_in_ten_thousand_event_is_measured_within_a_tenth():
    system = hospital(count=2, reliability={"start_failure": 0.01})
    keys = {"events": {"substation": {"per_year": 2}}, "scenarios__duration_h": 3, "scenarios__count": 20_000}
    tables = year_of(study_of(system, **keys))
    energy = index(tables, "eens_kwh")
    assert energy.estimate == pytest.approx(2 * 1e-4 * 300, rel=0.1)
    assert energy.high - energy.low < 0.2 * energy.estimate
    assert np.isnan(index(tables, "saifi").estimate)
    assert "no customers" in index(tables, "caidi_h").note


@pytest.mark.slow
def test_intervals_hold_the_closed_form_about_95_times_in_100():
    """Outages last 1 to 8 h. The one diesel is down for all of one in 50, and nothing else is ever lost."""
    system = hospital(reliability={"start_failure": 0.02})
    duration = {"distribution": "uniform", "min": 1, "max": 8}
    inputs = study_of(system, events={"substation": {"per_year": 5}}, scenarios__duration_h=duration)
    held = []
    for seed in range(200):
        sampler = replace(inputs.sampler, seed=seed)
        drawn = sampler.draw(0, 400)
        lost = 100 * drawn["duration_h"] * drawn["scenario"].isin(sampler.failures(drawn)["scenario"])
        solved = as_solved(drawn.join(settled(drawn, inputs.rates)), lost)
        sample = solved.sample(lost)
        truths = {
            5 * 0.02 * 450: solved.survey.total(lost.to_numpy()),
            0.02: solved.chance(lost > 0),
            800 - 700 * 2.5 / 8: sample.quantile(1 - 0.02 * 2.5 / 8),
            625: sample.cvar(0.99),
            800 - 700 * 1.5 / 8: sample.passed(5 * 0.02 * 1.5 / 8),
        }
        held.append([found.low <= truth <= found.high for truth, found in truths.items()])
    total, chance, *tails = np.mean(held, axis=0)
    assert 0.91 <= total <= 0.99 and 0.91 <= chance <= 0.995  # 200 repeats scatter by 0.015
    assert min(tails) >= 0.91


def as_solved(scenarios, lost_kwh):
    """As if they had been solved, with this in every output."""
    parts = {part: lost_kwh for output in OUTPUTS.values() for part in output.parts}
    return Solved.of(scenarios.assign(status="simulated", objective=0.0, **parts))


@pytest.mark.slow
def test_weighted_and_plain_sampling_agree():
    system = hospital(
        count=2, max_kw=60, reliability={"availability": 0.95, "mean_time_to_failure_h": 80, "repair_h": 2}
    )
    inputs = study_of(system, scenarios__duration_h=8, scenarios__count=6000)
    plain = replace(inputs, sampler=replace(inputs.sampler, lasting_h=8, seed=2))
    weighted_rows, plain_rows = solved(inputs)[0], solved(plain)[0]
    assert "weight" not in plain_rows
    assert weighted_rows["weight"].max() < 3.1
    assert (weighted_rows["microgrid_shed_kwh"] > 0).mean() > 1.1 * (
        plain_rows["microgrid_shed_kwh"] > 0
    ).mean()
    for name in ("summary", "chances"):
        weighted, unweighted = (summary_tables(rows)[name] for rows in (weighted_rows, plain_rows))
        assert ((weighted.low <= unweighted.high + 1e-9) & (unweighted.low <= weighted.high + 1e-9)).all()
    means = (summary_tables(rows)["summary"].estimate[0] for rows in (weighted_rows, plain_rows))
    assert next(means) == pytest.approx(next(means), rel=0.08)


def faulty(*microgrids):
    system = row_of_four(*microgrids, repair_h=3)
    return replace(
        system,
        feeder=replace(
            system.feeder, lines=system.feeder.lines.assign(faults_per_year=[0, 0.04, 0, 0.5], length_km=1.0)
        ),
    )


def test_kinds_add_up_and_storms_can_be_left_out():
    storms = {"per_year": 0.1, "gust_m_s": 1, "substation": {"chance": 0.5, "duration_h": 10}}
    events = {"substation": {"per_year": 0.2}, "line_faults": True, "storms": storms}
    tables = year_of(study_of(faulty(), events=events, scenarios__duration_h=2, scenarios__count=900))
    by_kind = {kind: index(tables, "eens_kwh", kind) for kind in (*events, "all")}
    assert (by_kind["substation"].estimate, by_kind["line_faults"].high) == pytest.approx(
        (60, 0.04 * 430 + 120)
    )
    assert by_kind["storms"].low < 75 < by_kind["storms"].high
    assert by_kind["all"].estimate == pytest.approx(sum(by_kind[kind].estimate for kind in events))
    calm = tables["yearly_without_storms"].set_index("index").estimate
    assert (calm["saifi"], calm["eens_kwh"]) == pytest.approx((0.2 + 0.04 + 0.5 * 8 / 15, 197.2))

    periods = tables["return_periods"].query("output == 'total_shed_kwh'").set_index("years").estimate
    assert list(periods[[1, 2, 5, 100]]) == [0, 240, 300, 1500]


def test_components_are_ranked_by_what_would_be_saved_without_them():
    unit = {"name": "diesel", "max_kw": 100, "reliability": {"start_failure": 0.1}}
    system = faulty(microgrid(bus="b4", load_kw=10, generators=[unit], converter={"feeds_island": False}))
    inputs = study_of(system, events={"line_faults": True}, **ONLY_EVENTS, scenarios__count=2000)
    ranked = ranking_of(inputs, solved(inputs)[0]).set_index("component")
    assert list(ranked["kind"].items()) == [("b3-b4", "line"), ("b1-b2", "line"), ("m/diesel", "device")]
    assert list(ranked["eens_kwh"]) == pytest.approx([0.5 * 243, 0.04 * 433, 0.54 * 3], rel=0.15)
    assert list(ranked["eens_kwh"][:2]) == pytest.approx([0.5 * 243, 0.04 * 433], rel=0.01)
    assert ranked["tail_share"][:2].sum() == pytest.approx(1)


def a_log(tmp_path, rng, count):
    starts = pd.Timestamp("2000-01-01") + pd.to_timedelta(np.cumsum(rng.exponential(8766 / 4, count)), "h")
    return with_log(tmp_path, list(zip(starts.round("min"), rng.integers(1, 9, count), strict=True)))


@pytest.mark.slow
def test_intervals_hold_what_another_log_could_have_given_however_many_scenarios(tmp_path):
    """Logs of 40 outages, at 4 a year, that last 1 to 8 h: 18 h a year."""
    held = []
    for seed in range(60):
        inputs = tiny_inputs(**a_log(tmp_path, np.random.default_rng(seed), 40), events={"substation": {}})
        drawn = inputs.sampler.draw(0, 2000)
        hours = drawn["duration_h"]
        solved = as_solved(drawn.join(settled(drawn, inputs.rates)), hours)
        year, mean = solved.survey.total(hours.to_numpy()), solved.sample(hours).mean()
        held.append([year.low <= 18 <= year.high, mean.low <= 4.5 <= mean.high])
    assert np.mean(held, axis=0).min() >= 0.87  # 60 repeats scatter by 0.03


def test_a_level_that_rests_on_one_storm_of_the_log_says_so(tmp_path):
    calm = [(f"{2000 + row // 10}-{1 + row % 10:02d}-03 10:00", 1 + row % 5) for row in range(189)]
    storm = [
        (f"2020-08-30 {hour}:00", hours)
        for hour, hours in zip(range(19, 24), (45, 60, 80, 100, 114), strict=True)
    ]
    drawn = tiny_inputs(**with_log(tmp_path, calm + storm)).sampler.draw(0, 20_000)
    solved = as_solved(drawn, drawn["duration_h"])
    sample = solved.sample(drawn["duration_h"])
    p99 = sample.quantile(0.99)
    assert p99.low <= 45 < p99.estimate < 114 < p99.high
    assert "only 1 day of the log, and may lie past the longest" in solved.tail_note(sample, 0.01, p99)
    assert solved.tail_note(sample, 0.5, sample.quantile(0.5)) == ""
