from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import lone_site, recorded_system, tiny_inputs, with_log

from gridtail import solve
from gridtail.impact.survival import site_survival

DIESEL = {"name": "diesel", "max_kw": 100}
N = 12_000


def survival(system, hours, count, **changes):
    inputs = tiny_inputs(system=system, risk={"survival_h": hours}, **{"scenarios__load": 1} | changes)
    outages = replace(inputs.sampler, lasting_h=inputs.survival_h)
    return site_survival(inputs.system, outages, count)[0].set_index(["site", "hours"])


def agrees(row, right):
    return stats.binomtest(round(row["chance"] * N), N, right).pvalue > 1e-3


def test_a_generator_and_a_battery_last_a_day_as_often_as_in_reopt(tmp_path):
    """REopt's hourly chance is exactly 1/100, for which it publishes 0.721394."""
    reliability = {"availability": 0.98, "start_failure": 0.1, "mean_time_to_failure_h": 100}
    battery = {"capacity_kwh": 400, "discharge_kw": 100, "min_soc": 0, "discharge_efficiency": 1}
    system = lone_site(tmp_path, generators=[DIESEL | {"reliability": reliability}], battery=battery)
    curve = survival(system, 24, N).loc["hospital"]
    assert agrees(curve.loc[24], 0.7221)
    assert curve.loc[4, "chance"] == 1
    assert agrees(curve.loc[5], 0.98 * 0.9 * np.exp(-1 / 100))


def test_two_generators_that_are_both_needed_last_as_often_as_in_reopt(tmp_path):
    pair = DIESEL | {"count": 2, "reliability": {"mean_time_to_failure_h": 4.4814}}
    curve = survival(lone_site(tmp_path, load_kw=200, generators=[pair]), 3, N).loc["all"]
    for (_, row), right in zip(curve.iterrows(), (0.64, 0.4096, 0.262144), strict=True):
        assert agrees(row, right)
        exact = stats.binomtest(round(row["chance"] * N), N).proportion_ci()
        assert (row["low"], row["high"]) == pytest.approx(exact)


@pytest.mark.parametrize("step_minutes", [60, 15])
def test_a_tank_lasts_its_hours_however_short_the_studys_own_outages(tmp_path, step_minutes):
    system = lone_site(tmp_path, generators=[DIESEL], fuel_kwh=2650)
    table = survival(system, 72, 20, operation__step_minutes=step_minutes)
    assert list(table.reset_index()) == ["site", "hours", "chance", "low", "high"]
    assert table.loc["hospital", "chance"].tolist() == [1] * 26 + [0] * 46
    assert (table.loc["feeder", "chance"] == 1).all()
    pd.testing.assert_frame_equal(table.loc["all"], table.loc["hospital"])


def test_one_long_run_gives_the_share_of_each_shorter_outage_that_is_carried(tmp_path):
    unit = DIESEL | {"reliability": {"mean_time_to_failure_h": 30, "repair_h": 2}}
    system = lone_site(
        tmp_path, generators=[unit], battery={"capacity_kwh": 150, "discharge_kw": 100}, fuel_kwh=900
    )
    load = {"distribution": "uniform", "min": 0.5, "max": 1}
    curve = survival(system, 30, 200, scenarios__load=load).loc["all", "chance"]
    for hours in (3, 12, 16):
        inputs = tiny_inputs(system=system, scenarios__load=load, scenarios__duration_h=hours)
        plain = replace(inputs.sampler, lasting_h=hours)
        scenarios = plain.draw(0, 200)
        solved = solve(inputs.system, scenarios, failures=plain.failures(scenarios), operator="rules")
        assert 0 < curve[hours] == (solved["microgrid_shed_critical_kwh"] == 0).mean() < 1


def test_outages_that_the_rules_cannot_run_are_counted_and_widen_the_interval(tmp_path):
    system = lone_site(tmp_path, generators=[DIESEL | {"standby": True}], converter={"max_kw": 100})
    inputs = tiny_inputs(system=system, scenarios__load__max=1.2)
    too_heavy = (inputs.sampler.draw(0, 100)["load"] > 1).sum()
    table, (warning,) = site_survival(inputs.system, replace(inputs.sampler, lasting_h=1), 100)
    assert f"In {too_heavy} of the 100 outages" in warning
    assert table["chance"][0] == 1
    assert table["low"][0] == pytest.approx(stats.binomtest(100 - too_heavy, 100).proportion_ci().low)


def test_a_microgrid_called_feeder_keeps_a_curve_of_its_own(tmp_path):
    table = survival(lone_site(tmp_path, name="feeder"), 1, 3)
    assert table["chance"].to_dict() == {("microgrid:feeder", 1): 0, ("feeder", 1): 1, ("all", 1): 0}


@pytest.mark.parametrize(
    ("days", "changes", "hours", "reason"),
    [
        (2, {}, 48 - 16, "recorded days"),
        (12, {"scenarios__cut_after_days": 1}, 24 - 16, "cut_after_days"),
        (
            2,
            {"scenarios__cut_after_days": 1, "scenarios__start_h": 23.5, "operation__step_minutes": 30},
            0.5,
            "cut",
        ),
    ],
)
def test_survival_is_shortened_to_what_fits_and_says_so(tmp_path, days, changes, hours, reason):
    system = recorded_system(tmp_path, days)[0]
    assert survival(system, 72, 30, **changes).index[-1] == ("all", hours)
    (warning,) = (
        each for each in tiny_inputs(system=system, risk={}, **changes).warnings if "Survival" in each
    )
    assert f"followed for {hours} h, not the 72 h" in warning
    assert reason in warning


def test_where_the_start_matters_a_short_log_is_as_unsure_as_its_few_outages(tmp_path):
    """With no source, an outage of an hour is survived only if it begins while the site has no load."""
    system = lone_site(tmp_path)
    day = pd.read_csv(tmp_path / "profiles.csv")
    day.assign(load=1 * (day["hour"] >= 12)).to_csv(tmp_path / "profiles.csv", index=False)
    log = with_log(tmp_path, [(f"20{10 + n}-03-01 {3 if n < 12 else 15}:00", 2) for n in range(20)])
    found = survival(system, 1, 2000, **log).loc[("hospital", 1)]
    exact = stats.binomtest(12, 20).proportion_ci()
    assert list(found) == pytest.approx([0.6, *exact], abs=0.035)
