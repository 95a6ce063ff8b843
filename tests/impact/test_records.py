"""Rates from short records, against the bounds of a Poisson rate and against simulated records."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import bounds, designs_of, exactly, lone_site, solved, tiny_inputs, tiny_study

from gridtail.errors import InputError
from gridtail.events.event_section import Record
from gridtail.events.weights import settled, survey_of
from gridtail.impact.yearly import yearly_tables
from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.sample import Sample
from gridtail.report.designs.sentences import in_words
from gridtail.report.year.sentences import findings, headline
from gridtail.uq.weighted import WeightedSample

RULES = {"operation__operator": "rules", "scenarios__load": 1}
CALM = {"gust_m_s": 1, "repair_h": 1, "substation": {"chance": 1, "duration_h": 10}}


def recorded(events, years=25):
    return {"per_year": {"events": events, "years": years}}


@pytest.mark.parametrize("events", [0, 5])
def test_every_table_has_the_rate_s_bounds_and_says_that_sampling_adds_none(tmp_path, events):
    """Each outage costs the site 300 kWh, and a diesel would save all of it."""
    designs = {"diesel": {"set": {"hospital.generators.diesel": {"max_kw": 100}}}}
    keys = {"events": {"substation": recorded(events)}, "scenarios__duration_h": 3, "designs": designs}
    inputs = tiny_inputs(system=lone_site(tmp_path), **RULES, **keys)
    rates = np.array([max(events, 0.5), *stats.gamma.ppf([0.025, 0.975], events + 0.5)]) / 25
    tables, changes = yearly_tables(*solved(inputs), inputs.system), designs_of(inputs)
    assert bounds(tables["events"], "per_year", kind="all") == pytest.approx(rates)
    assert bounds(tables["yearly"], index="eens_kwh", kind="all") == pytest.approx(300 * rates)
    assert bounds(tables["yearly_by_place"], index="eens_kwh", place="microgrid") == pytest.approx(
        300 * rates
    )
    assert bounds(changes, "change", design="diesel", metric="eens_kwh") == pytest.approx(
        -300 * rates[[0, 2, 1]]
    )
    assert bounds(tables["return_periods"], output="total_shed_kwh", years=10)[:2] == [300 * (events > 0), 0]
    assert bounds(tables["return_periods"], output="total_shed_kwh", years=10)[2] >= 300

    row = tables["yearly"].query("index == 'eens_kwh'").iloc[-1]
    assert list(row[["estimate", "sampling_low", "sampling_high"]]) == exactly(300 * rates[0])
    change = changes.query("design == 'diesel' and metric == 'eens_kwh'").iloc[0]
    assert list(change[["change", "change_sampling_low", "change_sampling_high"]]) == exactly(-300 * rates[0])
    assert ("half of one" in " ".join(inputs.warnings)) == (not events)


@pytest.mark.parametrize(("events", "advice"), [(2, "would hardly narrow"), (1000, "would narrow")])
def test_the_report_says_whether_more_scenarios_would_help(tmp_path, events, advice):
    keys = {"events": {"substation": recorded(events, 10 * events**0.5)}, "scenarios__count": 200}
    keys["scenarios__load"] = {"distribution": "uniform", "min": 0.1, "max": 1}
    inputs = tiny_inputs(system=lone_site(tmp_path), **RULES | keys)
    said = findings(yearly_tables(*solved(inputs), inputs.system))
    assert advice in next(text for title, text in said if title == "How sure")


def test_a_close_call_is_put_down_to_the_record_where_sampling_is_exact(tmp_path):
    def designs(cost):
        diesel = {"cost_per_year": cost, "set": {"hospital.generators.diesel": {"max_kw": 100}}}
        keys = {"events": {"substation": recorded(5)}, "scenarios__duration_h": 3, "designs": {"d": diesel}}
        return designs_of(tiny_inputs(system=lone_site(tmp_path), **RULES, **keys))

    benefit = bounds(designs(0), design="d", metric="yearly_benefit")[0]
    said = in_words({"designs": designs(0.9 * benefit), "events": None, "microgrids": pd.DataFrame()})
    assert "So short a record cannot tell it from building nothing." in said


@pytest.mark.parametrize(("years", "said"), [(60, "cannot say whether"), (1000, "less than once")])
def test_the_headline_calls_shedding_rare_only_if_the_record_shows_it(tmp_path, years, said):
    keys = {"events": {"substation": recorded(0, years)}, "scenarios__duration_h": 3}
    inputs = tiny_inputs(system=lone_site(tmp_path), **RULES, **keys)
    assert said in headline(yearly_tables(*solved(inputs), inputs.system))


def test_a_sizing_s_proof_allows_for_the_mix_of_kinds(tmp_path):
    """The tank carries an outage but no storm, and storms are 5 of 25 events."""
    vary = {"hospital.fuel_kwh": {"min": 0, "max": 500, "cost_each": 1}}
    sizing = {"vary": vary, "at_most": {"output": "total_shed_kwh", "level": 0.7, "value": 0}}
    system = lone_site(tmp_path, generators=[{"name": "diesel", "max_kw": 100}])
    events = {"substation": {"per_year": 0.8}, "storms": CALM | recorded(5)}
    sample = Sample(Problem(tiny_study(system=system, events=events, sizing=sizing, **RULES)), 400, 400)
    fails, storms = sample.values((500,)) > 0, stats.gamma.ppf([0.975, 0.025], 5.5) / 25
    assert list(sample.chance((500,), fails)) == pytest.approx([0.8, *0.8 / (0.8 + storms)], abs=1e-3)
    assert sample.record_margin((500,), fails) == pytest.approx(0.8 - 0.8 / (0.8 + storms[0]))


@pytest.mark.slow
def test_intervals_hold_on_simulated_records():
    """Outages of up to 20 h come 0.4 times a year, and storms of 10 h 0.2 times."""
    duration = {"distribution": "uniform", "min": 0, "max": 20}
    events = {"substation": recorded(1), "storms": CALM | recorded(1)}
    inputs, rng, held = (
        tiny_inputs(events=events, scenarios__duration_h=duration, **RULES),
        np.random.default_rng(0),
        [],
    )
    drawn = inputs.sampler.draw(0, 1000)
    for counts in rng.poisson([0.4 * 15, 0.2 * 15], (200, 2)).tolist():
        of_kind = {kind: Record(events=n, years=15).rate for kind, n in zip(events, counts, strict=True)}
        rates = inputs.rates._replace(of_kind=of_kind, recorded=dict(zip(events, counts, strict=True)))
        survey = survey_of(drawn.join(settled(drawn, rates)), np.ones(1000, dtype=bool))
        hours = WeightedSample(drawn["duration_h"].to_numpy(), survey)
        truths = {6: hours.total(), 15: hours.passed(0.1), 1 / 6: survey.chance(hours.values > 15)}
        held.append([found.low <= truth <= found.high for truth, found in truths.items()])
    assert np.mean(held, axis=0).min() >= 0.9


@pytest.mark.parametrize(
    ("per_year", "fix"),
    [
        ({"events": -1, "years": 5}, r"per_year.events: it is '?-1"),
        ({"events": 2.5, "years": 5}, r"per_year.events: it is '?2.5"),
        ({"events": 2, "years": 0}, r"per_year.years: it is '?0"),
        ({"events": 2, "years": 2019}, r"per_year.years: it is '?2019"),
        ({"events": 2}, r"per_year.years: this key is missing"),
        ({"events": 2, "year": 5}, "Did you mean 'years'"),
        ({"events": 10**8, "years": 1}, "over 1,000,000 events a year"),
        ("often", r"events.storms.per_year: it is 'often'. Give a number"),
    ],
)
def test_a_bad_record_is_refused_with_its_place(per_year, fix):
    with pytest.raises(InputError, match=fix):
        tiny_study(events={"storms": CALM | {"per_year": per_year}})
