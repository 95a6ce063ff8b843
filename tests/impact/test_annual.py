"""A year's total, against closed forms and years that are simulated one by one."""

import numpy as np
import pandas as pd
import pytest
from grid_cases import small_system
from scipy import optimize, stats
from storm_cases import storms_on
from studies import bounds, solved

from gridtail.events.weights import survey_of
from gridtail.impact.annual import YEARS, PairedYears, YearsTotal
from gridtail.impact.yearly import yearly_tables


def total_of(losses, per_year):
    rows = pd.DataFrame({"per_year": per_year * np.ones(len(losses)) / len(losses), "weight": 1.0})
    return YearsTotal(losses, survey_of(rows, np.ones(len(rows), bool)))


def exponential_total(per_year, mean, years):
    """So many exponential losses add up to a gamma. The total, and the mean of those above it."""
    counts = np.arange(1, 400)
    chances = stats.poisson.pmf(counts, per_year)
    total = optimize.brentq(lambda s: chances @ stats.gamma.sf(s, counts) - 1 / years, 0, 1e3)
    return mean * total, mean * years * (chances * counts) @ stats.gamma.sf(total, counts + 1)


@pytest.mark.parametrize("per_year", [0.8, 6, 150])
def test_exponential_losses_add_up_to_their_closed_form(per_year):
    total = total_of(stats.expon.ppf((np.arange(100_000) + 0.5) / 100_000, scale=300), per_year)
    for years in YEARS:
        expected, beyond = exponential_total(per_year, 300, years)
        assert (found := total.passed(1 / years)) == pytest.approx(expected, rel=3e-4)
        assert total.mean_beyond(found) == pytest.approx(beyond, rel=1.5e-3)


@pytest.mark.parametrize("per_year", [0.03, 3])
def test_a_study_of_equal_storms_has_a_poisson_count_of_them(per_year):
    """Each leaves 100 kW out for 7 h."""
    inputs = storms_on(small_system(lines={"length_km": 1.0, "repair_h": 7}), 2000, per_year=per_year)
    table = yearly_tables(*solved(inputs), inputs.system)["annual"]
    assert list(table)[:6] == ["output", "years", "estimate", "low", "high", "mean_beyond"]
    each = {
        "total_shed_kwh": 700,
        "lost_load_value": 7 * inputs.system.bus_peak_kw.sum(0) @ inputs.system.shed_price,
    }
    each["saidi_h"] = 7
    assert list(zip(table["output"], table["years"], strict=True)) == [(o, n) for o in each for n in YEARS]
    for row in table.itertuples():
        count = stats.poisson.isf(1 / row.years, per_year)
        beyond = per_year * stats.poisson.sf(count - 1, per_year) / stats.poisson.sf(count, per_year)
        found = np.array([row.estimate, row.low, row.high, row.mean_beyond]) / each[row.output]
        assert found == pytest.approx([count] * 3 + [beyond], rel=3e-4)


def test_weighted_events_with_a_heavy_tail_give_the_years_of_a_long_simulation():
    """Losses span ten powers of ten, so most years lie far below the mean."""
    rng, years = np.random.default_rng(0), 1_000_000
    losses = np.append(rng.lognormal(0, 2, 900), [0] * 99 + [1e9])
    per_year = np.append(rng.uniform(0, 6, 999), 1)
    counts = rng.poisson(per_year.mean(), years)
    drawn = rng.choice(losses, counts.sum(), p=per_year / per_year.sum())
    simulated, total = (
        np.bincount(np.repeat(np.arange(years), counts), drawn, years),
        total_of(losses, per_year),
    )
    for once_in in YEARS:
        found = total.passed(1 / once_in)
        assert stats.binomtest((simulated > found).sum(), years, 1 / once_in).pvalue > 1e-3
        assert total.mean_beyond(found) == pytest.approx(simulated[simulated > found].mean(), rel=0.1)


def test_a_year_with_no_loss_has_none_and_a_few_events_bound_no_rare_year():
    nothing = total_of(np.zeros(2000), 1)
    assert (*nothing.worst_in(100), nothing.mean_beyond(0)) == (0, 0, 0, 0)
    assert total_of(np.arange(20.0), 1).worst_in(100).high == np.inf


@pytest.mark.slow
def test_intervals_hold_the_true_total_and_a_designs_true_change():
    """The design halves the losses below the median, and takes a tenth off the others."""
    rng, held, widths, errors = np.random.default_rng(0), [], [], []

    def both(levels):
        losses = stats.lognorm.ppf(levels, 1.0)
        return total_of(losses, 2), total_of(losses * np.where(levels < 0.5, 0.5, 0.9), 2)

    before, after = (side.passed(0.01) for side in both((np.arange(400_000) + 0.5) / 400_000))
    for _ in range(60):
        sides = both(rng.random(4000))
        found = np.array([sides[0].worst_in(100), PairedYears(*sides).worst_in(100)])
        held.append((found[:, 1] <= [before, after - before]) & (found[:, 2] >= [before, after - before]))
        widths.append(found[:, 2] - found[:, 1])
        errors.append(found[:, 0] - [before, after - before])
    assert (np.mean(held, axis=0) >= 0.87).all()
    assert (np.median(widths, axis=0) < 1.5 * 3.92 * np.std(errors, axis=0)).all()


def test_a_rate_from_a_short_record_widens_the_worst_year_to_that_of_the_rates_bounds():
    system = small_system(lines={"length_km": 1.0, "repair_h": 7})
    inputs = storms_on(system, 2000, per_year={"events": 5, "years": 2})
    table = yearly_tables(*solved(inputs), inputs.system)["annual"]
    rates = np.append(5, stats.gamma.ppf([0.025, 0.975], 5.5)) / 2
    assert bounds(table, output="saidi_h", years=100) == pytest.approx(
        7 * stats.poisson.isf(0.01, rates), rel=1e-3
    )
