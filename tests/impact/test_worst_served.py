"""CEMI and CELID, against closed forms and a plain simulation of years."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import microgrid, row_of_four, small_system, with_curves
from scipy import stats
from studies import bounds, exactly, solved, tiny_study

from gridtail.events.weights import survey_of
from gridtail.impact import worst_served
from gridtail.impact.worst_served import SHARES, PairedShare, WorstServed
from gridtail.impact.yearly import yearly_tables
from gridtail.outputs import FEEDER
from gridtail.study.inputs import read_inputs


def year_of(system, **changes):
    study = tiny_study(**{"operation__operator": "rules", "scenarios__load": 1} | changes)
    return yearly_tables(*solved(read_inputs(study, system=system)), system)


def shares_of(system, spells, rates):
    """The events are a plain sample, with these weights."""
    survey = survey_of(pd.DataFrame({"per_year": rates}), every := np.ones(len(rates), dtype=bool))
    return WorstServed(system, spells.assign(microgrid=FEEDER)).shares(
        pd.RangeIndex(len(rates)), survey, every
    )


def test_line_faults_give_each_buss_poisson_chance_exactly():
    """Faults of b1-b2 keep b1 out for 1 h and the rest for 9 h. Those of b3-b4 keep only b4 out, for 24 h."""
    system = row_of_four()
    lines = system.feeder.lines.assign(faults_per_year=[0, 1.5, 0, 0.5], repair_h=[1, 9, 1, 24])
    keys = {"events": {"line_faults": True}, "scenarios__start_h": None, "scenarios__duration_h": None}
    tables = year_of(replace(system, feeder=replace(system.feeder, lines=lines)), **keys)
    expected = {
        "cemi_3": stats.poisson.sf(2, [1.5, 1.5, 1.5, 2]),
        "cemi_5": stats.poisson.sf(4, [1.5, 1.5, 1.5, 2]),
        "celid_8h": stats.poisson.sf(0, [0, 1.5, 1.5, 2]),
        "celid_24h": stats.poisson.sf(0, [0, 0, 0, 0.5]),
        "asai": 1 - np.array([1.5, 13.5, 13.5, 25.5]) / 8760,
    }
    for index, by_bus in expected.items():
        share = np.average(by_bus, weights=[1, 2, 4, 8])
        assert bounds(tables["yearly"], index=index, kind="all") == exactly(share, rel=1e-11)
    for years, (hours, customer_hours) in {1: (9, 1 + 14 * 9), 5: (24, 8 * 24), 1000: (24, 8 * 24)}.items():
        assert bounds(tables["return_periods"], output="emergency_h", years=years) == exactly(hours)
        assert bounds(tables["return_periods"], output="customer_hours", years=years) == exactly(
            customer_hours
        )


def test_a_return_period_of_enumerated_faults_is_not_exact_where_the_load_is_random():
    system = row_of_four(repair_h=3)
    lines = system.feeder.lines.assign(faults_per_year=[0, 1.5, 0, 0.5])
    keys = {"events": {"line_faults": True}, "scenarios__start_h": None, "scenarios__duration_h": None}
    keys["scenarios__load"] = {"distribution": "uniform", "min": 0.5, "max": 1}
    periods = year_of(replace(system, feeder=replace(system.feeder, lines=lines)), **keys)["return_periods"]
    assert bounds(periods, output="total_shed_kwh", years=1000)[2] == np.inf
    assert bounds(periods, output="emergency_h", years=1000) == exactly(3)


def test_an_event_that_interrupts_twice_counts_twice():
    """Out until the island forms, and again when its fuel ends. So two outages make three interruptions."""
    site = microgrid(generators=[{"name": "diesel", "max_kw": 200}], fuel_kwh=200, keep_for_critical=0)
    system = replace(with_curves(small_system(site), [0, 9], [0, 0]), island_after_h=1)
    year = year_of(system, events={"substation": {"per_year": 0.7}}, scenarios__duration_h=9)["yearly"]
    assert bounds(year, index="saifi", kind="all") == exactly(1.4)
    assert bounds(year, index="cemi_3", kind="all") == exactly(stats.poisson.sf(1, 0.7))
    assert bounds(year, index="cemi_5", kind="all") == exactly(stats.poisson.sf(2, 0.7))
    assert bounds(year, index="celid_8h", kind="all") == [0, 0, 0]


def random_shedding(rng, events):
    """Events × places × steps of 6 h: how many of a bus's ten ranks are out. And those ranks' spells."""
    shed = rng.integers(0, 11, (events, 5, 8)) * (rng.random((events, 5, 8)) < 0.7)
    spells = []
    for (event, place), steps in zip(np.ndindex(events, 5), shed.reshape(-1, 8), strict=True):
        for rank in range(10):
            edges = 6.0 * np.flatnonzero(np.diff(steps > rank, prepend=False, append=False))
            spells += [(event, place, rank, *times) for times in edges.reshape(-1, 2)]
    by_rank = pd.DataFrame(spells, columns=["event", "first", "rank", "start_h", "end_h"])
    layers = by_rank.groupby(["event", "first", "start_h", "end_h"], as_index=False).size()
    return by_rank, layers.assign(share=layers["size"] / 10, stop=layers["first"] + 1).sample(
        frac=1, random_state=0
    )


@pytest.mark.parametrize("seed", range(3))
def test_partial_shedding_gives_what_a_plain_simulation_of_each_customers_years_does(seed):
    rng, system, years = np.random.default_rng(seed), row_of_four(), 100_000
    (by_rank, spells), rates = random_shedding(rng, 6), rng.uniform(0, 0.6, 6)
    found, happened = shares_of(system, spells, rates), rng.poisson(rates, (years, 6))
    for index, (times, least_h) in SHARES.items():
        counts = np.zeros((6, 5, 10))
        own = by_rank[by_rank["end_h"] - by_rank["start_h"] >= least_h]
        np.add.at(counts, (own["event"], own["first"], own["rank"]), 1)
        each_year = (happened @ counts.reshape(6, -1) >= times) @ np.repeat(system.customers / 150, 10)
        assert found[index].total().estimate == pytest.approx(each_year.mean(), abs=4 * stats.sem(each_year))


def test_too_many_ranks_are_rounded_with_little_effect(monkeypatch):
    share, system = np.random.default_rng(0).random(300), row_of_four()
    spells = pd.DataFrame(
        {"event": range(300), "first": 0, "stop": 5, "start_h": 0, "end_h": 9, "share": share}
    )
    exact = shares_of(system, spells, np.full(300, 0.01))["cemi_3"].total()
    monkeypatch.setattr(worst_served, "MOST_CELLS", 0)
    rounded = shares_of(system, spells, np.full(300, 0.01))["cemi_3"].total()
    assert rounded != exact and rounded == pytest.approx(exact, abs=0.001)


@pytest.mark.slow
def test_intervals_hold_the_closed_form_about_95_times_in_100():
    """Of 4 events a year, two in five reach everyone, and the rest b4 alone. A design halves the two."""
    system, rng, held = row_of_four(), np.random.default_rng(0), []

    def truth(rate):
        return np.average(stats.poisson.sf(4, [rate, 4]), weights=[7, 8])

    for _ in range(200):
        level = rng.random(150)
        spells = pd.DataFrame({"event": range(150), "stop": 5, "start_h": 0, "end_h": 1, "share": 1})
        before, after = (
            shares_of(system, spells.assign(first=4 * (level > chance)), np.full(150, 4 / 150))["cemi_5"]
            for chance in (0.4, 0.2)
        )
        found = {truth(1.6): before.total(), truth(0.8) - truth(1.6): PairedShare(before, after).total()}
        held.append([each.low <= value <= each.high for value, each in found.items()])
    assert min(np.mean(held, axis=0)) >= 0.9  # 200 repeats scatter by 0.015
