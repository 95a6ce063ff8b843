"""What a planner gets from a log with blinks, stages or gaps, or from a short one."""

import shutil

import numpy as np
import pytest
from scipy import stats
from studies import ROOT, bounds, exactly, results_of

LOGS = ROOT / "tests/faults/logs"


def with_rows(folder, name, rows, **overrides):
    shutil.copytree(LOGS / name, folder, dirs_exist_ok=True)
    (folder / "log.csv").write_text("\n".join(["start,hours", *rows]))
    return results_of(folder / "study.yaml", **overrides)


def test_blinks_are_no_outages():
    results = results_of(LOGS / "momentary-rows/study.yaml")
    assert bounds(results["yearly"], index="saifi", kind="all")[0] == pytest.approx(1, rel=0.01)
    assert "30 momentary rows" in results["notes"]


def test_the_stages_of_a_restoration_are_one_outage():
    results = results_of(LOGS / "restoration-stages/study.yaml")
    assert bounds(results["events"], "per_year", kind="all")[0] == pytest.approx(1, rel=0.01)
    assert bounds(results["yearly"], index="caidi_h", kind="all") == exactly(8)
    assert "30 rows (first in row 2) overlap or adjoin, and were joined into 10" in results["notes"]


def test_outages_with_no_duration_count_in_the_rate_and_in_its_interval():
    results = results_of(LOGS / "blank-durations/study.yaml")
    rate, low, high = bounds(results["events"], "per_year", kind="all")
    assert rate == pytest.approx(1, rel=0.01)
    assert [low, high] == pytest.approx(stats.gamma.ppf([0.025, 0.975], [10, 11]) / 10, abs=0.2)
    assert bounds(results["yearly"], index="eens_kwh", kind="all")[0] == pytest.approx(400, rel=0.01)
    assert "4 rows (first in row 3) had no duration" in results["notes"]


@pytest.fixture(scope="module")
def one_day():
    """Two lines fault once a year each. The first costs 600 kWh, and the second 400, or 300 if reclosed."""
    return results_of(LOGS / "one-day/study.yaml", ideal={"count": 6})


def test_one_day_of_log_leaves_exact_what_does_not_depend_on_it(one_day):
    assert bounds(one_day["yearly"], index="saifi", kind="all") == exactly(2.3)
    assert bounds(one_day["yearly"], index="caidi_h", kind="line_faults") == exactly(2.5)
    assert bounds(one_day["events"], "per_year", kind="substation") == exactly(0.3)
    assert bounds(one_day["ranking"], "eens_kwh", component="s-a") == exactly(600)
    assert bounds(one_day["operators"], "rules", index="saifi") == exactly(2.3)
    assert bounds(one_day["operators"], "change", index="eens_kwh") == exactly(0)
    by_bus = one_day["yearly_by_place"].query("name == 'b'")
    assert bounds(by_bus, index="saifi") == exactly(2.3)


def test_one_day_of_log_leaves_a_reclosers_benefit_exact(one_day):
    recloser = one_day["designs"].query("design == 'recloser'")
    assert bounds(recloser, metric="yearly_benefit") == exactly(200)
    assert bounds(recloser, "change", metric="saifi") == exactly(-0.5)
    assert bounds(recloser, "change", metric="saidi_h") == exactly(-0.5)
    assert bounds(recloser, "change", metric="once_in_10_years_total_shed_kwh") == [0, -100, 0]


def test_one_day_of_log_cannot_bound_what_depends_on_it(one_day):
    for index in ("saidi_h", "caidi_h", "eens_kwh"):
        assert bounds(one_day["yearly"], index=index, kind="all")[2] == np.inf
    assert bounds(one_day["ranking"], "eens_kwh", component="substation")[2] == np.inf
    assert bounds(one_day["designs"], "change", design="recloser", metric="caidi_h")[2] == np.inf
    assert "log is too short" in one_day["yearly"].set_index(["index", "kind"]).note["saidi_h", "all"]


def test_one_day_of_log_leaves_the_line_faults_as_a_lower_bound(one_day):
    for index, least in {"eens_kwh": 1000, "saidi_h": 5, "caidi_h": 5 / 2.3}.items():
        assert bounds(one_day["yearly"], index=index, kind="all")[1] == pytest.approx(least)


def test_one_day_of_log_opens_only_the_return_periods_that_its_outages_could_fill(one_day):
    periods = one_day["return_periods"].query("output == 'total_shed_kwh'")
    assert bounds(periods, years=2) == [600, 600, 600]
    assert bounds(periods, years=10)[1:] == [600, np.inf]


def test_one_logged_outage_gives_no_exact_duration(tmp_path):
    yearly = with_rows(tmp_path, "one-day", ["2024-01-05 08:00,2"], designs=None)["yearly"]
    assert bounds(yearly, index="saifi", kind="all") == exactly(2.3)
    assert bounds(yearly, index="caidi_h", kind="substation") == [pytest.approx(2), 0, np.inf]


def test_two_days_of_log_are_no_worse_than_one(tmp_path):
    designs = with_rows(tmp_path, "one-day", ["2023-01-05 08:00,2", "2024-01-05 15:00,8"])["designs"]
    recloser = designs.query("design == 'recloser'")
    assert bounds(recloser, metric="saifi") == exactly(1.8)
    assert bounds(recloser, metric="yearly_benefit") == exactly(200)
    assert bounds(recloser, "change", metric="once_in_10_years_total_shed_kwh")[1:] == [-100, 0]


def test_a_rate_from_one_day_is_unbounded_but_not_a_benefit_elsewhere(tmp_path):
    rows = ["2024-01-05 08:00,2", "2024-01-05 15:00,8"]
    results = with_rows(tmp_path, "one-day", rows, events={"substation": {"per_year": None}})
    assert bounds(results["yearly"], index="saifi", kind="all")[2] == np.inf
    assert bounds(results["designs"], design="recloser", metric="yearly_benefit") == exactly(200)


def test_a_loss_that_the_rates_upper_bound_would_reach_has_an_upper_bound():
    results = results_of(LOGS / "rate-under-one/study.yaml")
    # In 13 years, the 1-year loss is passed 6 times or more with a chance of 97.5%: the sixth worst is 700.
    estimate, low, high = bounds(results["return_periods"], output="total_shed_kwh", years=1)
    assert (estimate, low) == (0, 0)
    assert high == pytest.approx(700, abs=100)


def test_so_has_a_change_in_that_loss(tmp_path):
    rows = [f"{year}-01-15 12:00,4" for year in (1950, 1975, 2000)]
    halved = {"halved": {"set": {"site.load_kw": 50}}}
    designs = with_rows(tmp_path, "rate-under-one", rows, designs=halved)["designs"]
    keys = {"design": "halved", "metric": "once_in_10_years_total_shed_kwh"}
    assert bounds(designs, **keys) == [0, 0, 200]
    assert bounds(designs, "change", **keys) == [0, -200, 0]
