import shlex
from pathlib import Path

import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import lone_site

from gridtail import InputError, read_system
from gridtail.impact.risk import summary_tables
from gridtail.impact.solved import Solved
from gridtail.impact.worst import worst_tables
from gridtail.report.contents import TABLES
from gridtail.study.layout import layout_tables


def test_the_summary_matches_a_direct_computation():
    sample = made_up.solutions(400)
    total = sample["feeder_shed_kwh"] + sample["microgrid_shed_kwh"]
    found = summary_tables(sample)["summary"].query("output == 'total_shed_kwh'").set_index("statistic")
    expected = {"mean": total.mean(), "p95": total.quantile(0.95), "p99": total.quantile(0.99)}
    expected |= {"cvar95": total.nlargest(20).mean(), "cvar99": total.nlargest(4).mean()}
    assert found["estimate"].to_dict() == pytest.approx(expected)
    assert ((found["low"] < found["estimate"]) & (found["estimate"] < found["high"])).all()


def test_a_quantile_that_too_few_scenarios_cannot_bound_says_so():
    found = summary_tables(made_up.solutions(100))["summary"].query("output == 'cost'").set_index("statistic")
    assert found.loc["p95", "note"] == ""
    assert found.loc["p99", "high"] == np.inf
    assert "too few scenarios" in found.loc["p99", "note"]


@pytest.mark.parametrize(("kwh", "expected"), [(0.0, 0), (5.0, 1)])
def test_a_chance_of_zero_or_one_still_has_an_interval(kwh, expected):
    sample = made_up.solutions(50, scale=0).assign(feeder_shed_kwh=kwh, feeder_shed_critical_kwh=kwh)
    found = summary_tables(sample)["chances"].set_index("event").loc[["any_load_shed", "critical_load_shed"]]
    assert (found["estimate"] == expected).all()
    assert (found["high"] - found["low"]).tolist() == pytest.approx([1 - 0.025 ** (1 / 50)] * 2)


def test_every_table_of_statistics_counts_the_failed_solves():
    tables = made_up.year_tables(failed=(3, 7)) | made_up.tables(failed=(3, 7))
    of_no_scenario = {*TABLES["sizing"], *TABLES["plan"], *TABLES["linear"], "history", "calibration"}
    assert set(tables) == {name for names in TABLES.values() for name in names} - of_no_scenario
    assert tables["failures"]["scenario"].tolist() == [3, 7]
    for name in set(tables) - {
        "buses",
        "lines",
        "switches",
        "microgrids",
        "failures",
        "tails",
        "site_survival",
    }:
        assert tables[name][["solved", "failed"]].drop_duplicates().to_numpy().tolist() == [[298, 2]], name


def test_failed_solves_may_be_the_tail():
    summary = summary_tables(made_up.solutions(400, failed=range(10)))["summary"]
    p99 = summary.query("output == 'cost' and statistic == 'p99'").iloc[0]
    assert p99["high"] == np.inf
    assert "failed solves" in p99["note"]


def test_a_schedule_found_within_the_time_limit_counts_as_unproven():
    sample = made_up.solutions(50)
    sample.loc[4, "status"] = "time_limit"
    tables = summary_tables(sample)
    assert tables["summary"].loc[0, ["solved", "failed", "unproven"]].tolist() == [50, 0, 1]
    assert tables["failures"]["scenario"].tolist() == [4]


def test_a_sample_with_no_solution_is_refused():
    with pytest.raises(InputError, match="none of the 3 scenarios"):
        summary_tables(made_up.solutions(3, failed=range(3)))


def test_each_place_keeps_its_name_and_its_own_sheds():
    sample = made_up.solutions(failed=[0])
    means = made_up.risk_of(sample)["unserved"].query("statistic == 'mean'")
    means = means.set_index(["kind", "name", "priority"])["estimate"]
    feeder_kwh = sample["feeder_shed_kwh"].mean()
    assert len(means) == 4 * (1 + len(made_up.BUSES) + len(made_up.AWKWARD_NAMES))
    assert means["feeder", "feeder", "all"] == pytest.approx(feeder_kwh)
    assert means["bus", "=1+1:critical", "important"] == pytest.approx(0.3 * feeder_kwh / 4)
    assert means["microgrid", "007", "all"] == pytest.approx(feeder_kwh / 40)


def test_an_outage_that_ends_first_is_neither_a_success_nor_a_failure_later():
    sample = made_up.solutions(5).assign(duration_h=[1.0, 1, 3, 3, 3], critical_carried_h=[1.0, 0, 1, 3, 3])
    curve = made_up.risk_of(sample)["survival"]
    assert curve["hours"].tolist() == [1, 2, 3]
    assert curve["estimate"].tolist() == pytest.approx([4 / 5, 2 / 3, 2 / 3])
    assert curve["outages_this_long"].tolist() == [5, 3, 3]


def test_many_short_outages_cannot_hide_that_the_long_ones_shed():
    sample = made_up.solutions(200).assign(duration_h=5.0, critical_carried_h=5.0)
    sample.loc[:9, ["duration_h", "critical_carried_h"]] = [[6.0, 0.0]] * 5 + [[6.0, 6.0]] * 5
    last = made_up.risk_of(sample)["survival"].iloc[-1]
    assert last[["estimate", "outages_this_long", "carried_this_long"]].tolist() == [0.5, 10, 5]
    assert last["low"] == pytest.approx(stats.binomtest(5, 10).proportion_ci().low)


def test_the_survival_curve_never_rises():
    sample = made_up.solutions(4).assign(duration_h=[1.0, 1, 2, 2], critical_carried_h=[0.0, 0, 2, 2])
    curve = made_up.risk_of(sample)["survival"]
    assert curve["estimate"].tolist() == [0.5, 0.5]
    assert curve["high"].iloc[-1] == 1


def test_outages_shorter_than_an_hour_still_give_a_curve():
    sample = made_up.solutions(2).assign(duration_h=0.5, critical_carried_h=[0.25, 0.5])
    assert made_up.risk_of(sample)["survival"][["hours", "estimate"]].to_numpy().tolist() == [[0.5, 0.5]]


def test_the_worst_scenarios_differ_and_come_with_their_dispatch_and_command():
    sample = made_up.solutions(40, failed=[0])
    expected = sample.nlargest(3, "lost_load_value")["scenario"].tolist()
    repeated = pd.concat([sample, sample.assign(scenario=sample["scenario"] + 40)], ignore_index=True)
    file = "it's a $HOME; study.yaml"
    tables = worst_tables(
        repeated, made_up.dispatch_of, failures=made_up.NO_FAILURES, count=3, config_file=file
    )
    assert tables["worst"]["scenario"].tolist() == expected
    shed_kwh = tables["dispatch"].groupby("scenario")["feeder_shed_kw"].sum()[expected]
    assert shed_kwh.tolist() == pytest.approx(sample.loc[expected, "feeder_shed_kwh"].tolist())
    words = shlex.split(tables["worst"]["command"].iloc[0])
    assert words == ["gridtail", "solve", "--config", file, "--scenario", str(expected[0])]


def test_outages_that_differ_only_in_what_fails_are_not_duplicates():
    sample = made_up.solutions(1).loc[[0] * 5].assign(scenario=range(5)).reset_index(drop=True)
    failures = pd.DataFrame(
        {"scenario": [1, 2, 3], "component": "m/diesel", "after_h": [0.0, 0.0, 1.0], "down_h": np.inf}
    )
    given = {}

    def dispatch_of(row, own):
        given[row["scenario"]] = own["after_h"].tolist()
        return made_up.dispatch_of(row)

    worst = worst_tables(sample, dispatch_of, failures=failures, count=5, config_file=None)["worst"]
    assert given == {0: [], 1: [0], 3: [1]}
    assert worst["contingencies"].tolist() == ["", "m/diesel after 0 h", "m/diesel after 1 h"]


def test_the_layout_has_labels_beside_names_and_tanks_in_their_own_unit(tmp_path):
    tables = layout_tables(
        read_system(lone_site(tmp_path, generators=[{"name": "g", "max_kw": 9}], fuel_gal=100))
    )
    assert tables["buses"][["bus", "label"]].to_numpy().tolist() == [["1", "1"], ["2", "Elm Street"]]
    site = tables["microgrids"].iloc[0]
    assert (site["bus"], site["bus_label"], site["critical_kw"]) == ("2", "Elm Street", 100)
    assert (site["fuel_kwh"], site["fuel_l"]) == (np.inf, pytest.approx(378.5411784))


def test_the_layout_leads_away_from_the_source():
    tables = layout_tables(read_system(Path(__file__).parents[2] / "resources/ieee34/system.yaml"))
    reached = set(tables["buses"].query("source == 1")["bus"])
    for one, other in tables["lines"][["from_bus", "to_bus"]].itertuples(index=False):
        assert one in reached
        reached.add(other)
    assert len(reached) == 34
    assert tables["microgrids"].iloc[0, :8].tolist() == ["north", "820", 200, 300, 150, 400, np.inf, np.inf]


def test_solved_rows_always_have_a_kind_a_weight_and_an_emergency_but_tables_gain_none():
    sample, implied = made_up.solutions(5), ["kind", "weight", "emergency_h"]
    expected = [["substation", 1, hours] for hours in sample["duration_h"]]
    assert Solved.of(sample).rows[implied].to_numpy().tolist() == expected
    worst = worst_tables(sample, made_up.dispatch_of, failures=made_up.NO_FAILURES, count=1, config_file=None)
    assert not {*implied} & {*worst["worst"], *summary_tables(sample)["failures"]}


def test_two_rows_with_most_of_the_weight_leave_the_rare_losses_bounded():
    """As the temporary faults below one breaker do, which are most events and shed nothing."""
    sample = made_up.solutions(2000).assign(kind="substation", line="", weight=0.35)
    shed = [column for column in sample if column.endswith("_kwh")]
    sample.loc[:1, [*shed, "kind", "weight"]] = [*[0.0] * len(shed), "temporary_faults", 650.0]
    curve = summary_tables(sample)["exceedance"].query("output == 'total_shed_kwh'")
    assert np.isfinite(curve["high"]).all()
    assert (curve["estimate"] <= curve["high"]).all()


def test_a_quantile_that_a_few_heavy_rows_leave_unbounded_takes_the_bound_of_a_rarer_one():
    sample = made_up.solutions(2000).assign(
        lost_load_value=np.arange(2000.0), weight=0.04, kind="storms", line=""
    )
    sample.loc[:1, ["kind", "line", "weight", "lost_load_value"]] = [
        ["temporary_faults", "a", 960.0, 1000.0]
    ] * 2
    summary = summary_tables(sample)["summary"].set_index(["output", "statistic"]).loc["lost_load_value"]
    assert np.isinf(Solved.of(sample).sample(sample["lost_load_value"]).quantile(0.95).high)
    assert summary.at["p95", "high"] == summary.at["p99", "high"] < 2000
