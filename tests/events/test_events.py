"""Drawing substation outages, line faults and storms, and their weights."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import RESOURCES
from scipy import stats
from studies import ROOT, recorded_system, solved, tiny_inputs, with_log

from gridtail import InputError, read_system
from gridtail.events.sampling import cut_warnings
from gridtail.events.weights import settled
from gridtail.study.inputs import read_inputs
from gridtail.study.run.plan import Plan

STORMS = {"per_year": 0.2, "gust_m_s": {"distribution": "uniform", "min": 25, "max": 40}, "wait_h": 6}
EVENTS = {"substation": {"per_year": 0.8}, "line_faults": True, "storms": STORMS}
NO_OUTAGES = {"scenarios__start_h": None, "scenarios__duration_h": None}


def storm_study(**changes):
    return tiny_inputs(**{"system": str(RESOURCES / "ieee34-storm/system.yaml"), "events": EVENTS} | changes)


def test_a_scenario_and_its_failures_depend_on_neither_the_count_nor_the_batch():
    sampler = storm_study().sampler
    whole, part = sampler.draw(0, 300), sampler.draw(100, 130)
    pd.testing.assert_frame_equal(whole[100:130], part, check_exact=True)
    failures = sampler.failures(whole).query("100 <= scenario < 130").reset_index(drop=True)
    pd.testing.assert_frame_equal(failures, sampler.failures(part), check_exact=True)
    assert set(whole.query("kind != 'substation'")["start_h"]) == set(range(24))


def test_a_storms_repairs_are_its_broken_spans_however_the_lines_are_drawn():
    fragility = {"median_m_s": 50, "sigma": 0.2, "span_km": 0.1}
    inputs = storm_study(events={"storms": {"per_year": 1, "gust_m_s": 32, "fragility": fragility}})
    lines = inputs.system.feeder.lines
    spans = lines["length_km"].sum() / 0.1
    drawn = inputs.sampler.draw(0, 300)
    assert drawn["repairs"].mean() == pytest.approx(spans * stats.norm.cdf(np.log(32 / 50) / 0.2), rel=0.03)
    assert drawn["lines_down"].mean() < 0.8 * drawn["repairs"].mean()


@pytest.mark.parametrize("count", [1, 1000, 6000])
def test_weights_give_each_kind_its_rate_and_each_line_its_own(count):
    inputs = storm_study(scenarios__count=count)
    drawn = inputs.sampler.draw(0, inputs.study.scenarios.count)
    drawn = drawn.join(settled(drawn, inputs.rates))
    assert drawn["weight"].mean() == pytest.approx(1)
    by_kind = drawn.groupby("kind")["per_year"].sum().to_dict()
    assert by_kind == pytest.approx(
        {"substation": 0.8, "line_faults": 0.065 * 93.914, "storms": 0.2}, rel=1e-3
    )
    assert any("scenarios.count is raised" in note for note in inputs.notes) == (count < len(drawn))
    assert drawn.loc[drawn["line"] == "818-820", "per_year"].sum() == pytest.approx(0.065 * 14.676)


def test_a_line_breaks_if_any_of_its_spans_does():
    events = storm_study(events={"storms": STORMS | {"gust_m_s": 36}}, **NO_OUTAGES).sampler.events
    lines = events.system.feeder.lines
    names = pd.Series(events.system.feeder.branch_names[: len(lines)])
    lines = lines.assign(
        underground=names == "808-812", fragility_m_s=np.where(names == "800-802", 40, np.nan)
    )
    events = replace(events, system=replace(events.system, feeder=replace(events.system.feeder, lines=lines)))
    count = 2000
    broken = events.failures(np.arange(count), np.full(count, 1e3))["component"].value_counts()
    for name, median, km in (("818-820", 57, 14.676), ("816-824", 57, 3.112), ("800-802", 40, 0.786)):
        chance = 1 - stats.lognorm.sf(36, 0.2, scale=median) ** (km / 0.1)
        assert stats.binomtest(broken[name], count, chance).pvalue > 1e-3
    assert not {"808-812", "832-888", "824-858"} & set(broken.index)


def test_burying_one_line_moves_no_others_draw():
    events = storm_study(events={"storms": STORMS | {"crews": 500}}, **NO_OUTAGES).sampler.events
    feeder = events.system.feeder
    buried = replace(feeder, lines=feeder.lines.assign(underground=feeder.lines["to_bus"] == "812"))
    before, after = (
        each.failures(np.arange(200), np.full(200, 1e3)).set_index(["scenario", "component"]).sort_index()
        for each in (events, replace(events, system=replace(events.system, feeder=buried)))
    )
    pd.testing.assert_frame_equal(before.drop("808-812", level=1), after)
    assert set(after["down_h"]) == {6 + 5}


@pytest.mark.parametrize("operator", ["rules", "optimal"])
@pytest.mark.parametrize("has_sites", [False, True])
def test_a_storm_that_outlasts_the_recorded_days_has_them_over_again(tmp_path, operator, has_sites):
    file, load = recorded_system(tmp_path, days=4, gap_day=2)
    system = read_system(file)
    idle = {"generators": (), "renewables": (), "battery": None}
    system = replace(
        system, microgrids=tuple(each.model_copy(update=idle) for each in system.microgrids[:has_sites])
    )
    storms = STORMS | {"substation": {"chance": 1, "duration_h": 100}}
    keys = {"events": {"storms": storms}, "operation": {"operator": operator}, "scenarios__load": 1}
    inputs = read_inputs(tiny_inputs(system=file, **keys, **NO_OUTAGES).study, system=system)
    rows, _ = solved(inputs, 3)
    peak_kw = system.feeder.buses["p_kw"].sum() + sum(each.load_kw for each in system.microgrids)
    repeated = np.tile(np.ravel(load)[:48], 3)
    expected = [peak_kw * repeated[start : start + 100].sum() for start in rows["start_h"].astype(int)]
    assert list(rows.eval("feeder_shed_kwh + microgrid_shed_kwh")) == pytest.approx(expected)


def test_an_event_that_outlasts_cut_after_days_is_cut_and_counted():
    storms = STORMS | {"substation": {"chance": 1, "duration_h": 60}}
    drawn = tiny_inputs(events={"storms": storms}, scenarios__cut_after_days=3, **NO_OUTAGES).sampler.draw(
        0, 50
    )
    assert list(drawn["cut_h"]) == list((drawn["start_h"] - 12).clip(lower=0))
    assert "cut at the end of day 3" in cut_warnings(drawn)[0]


def test_a_log_gives_its_own_rate(tmp_path):
    log = with_log(
        tmp_path, [(f"{year}-{month}-01 10:00", 2) for year in range(2001, 2011) for month in ("01", "07")]
    )
    assert tiny_inputs(**log, events={"substation": {}}).rates.of_kind["substation"] == pytest.approx(
        2, rel=0.01
    )
    of_julys = tiny_inputs(**log, events={"substation": {}}, scenarios__months=[7])
    assert of_julys.rates.of_kind["substation"] == pytest.approx(2, rel=0.01)  # as every other kind's is
    assert tiny_inputs(**log, events={"substation": {"per_year": 3}}).rates.of_kind["substation"] == 3


def test_a_rate_decides_no_solve_and_a_storms_strength_does():
    def key(**changes):
        return Plan.make(storm_study(**changes), ROOT / "workflow/scripts").model

    assert key() == key(events=EVENTS | {"substation": {"per_year": 2}, "storms": STORMS | {"per_year": 1}})
    assert key() != key(events=EVENTS | {"storms": STORMS | {"crews": 5}})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"events": {}}, "events: nothing happens"),
        ({"events": {"substation": {}}}, "per_year is missing"),
        ({"events": {"substation": {"per_year": -1}}}, r"events\.substation\.per_year"),
        (NO_OUTAGES, "give distributions for both"),
        ({"system": str(RESOURCES / "weak/system.yaml")}, "no line of .* has a fault rate"),
        ({"events": {"storms": STORMS | {"substation": {"chance": 30, "duration_h": 1}}}}, "chance"),
        ({"events": {"storms": STORMS | {"crew": 3}}}, "Did you mean 'crews'"),
        ({"scenarios__count": 3, "events": EVENTS | {"line_faults": False}}, "too low for the events"),
        (
            {"surrogate": {"outputs": ["cost"], "alphas": [0], "train_sizes": [10]}},
            "surrogate cannot be used",
        ),
    ],
)
def test_bad_events_are_refused_by_key(changes, message):
    with pytest.raises(InputError, match=message):
        storm_study(**changes)
