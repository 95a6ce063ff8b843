"""Designs, from the study file to their table, against closed forms."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from grid_cases import RESOURCES
from scipy import stats
from storm_cases import LOGNORMAL
from studies import ROOT, WEAK, designs_of, lone_site, solved, tiny_inputs, tiny_study, write_yaml, yearly

from gridtail.errors import InputError
from gridtail.planning.comparison import Option, designs_table
from gridtail.planning.designs import design_warnings, read_designs
from gridtail.study.check import check_study
from gridtail.study.run.plan import Plan

RULES = {"operation__operator": "rules", "scenarios__load": 1}
RBTS = RULES | {"system": str(RESOURCES / "rbts2/system.yaml"), "events": {"line_faults": True}}
RBTS |= {"scenarios__start_h": None, "scenarios__duration_h": None, "scenarios__count": 120}
VALUE, CHANGE = ["estimate", "low", "high"], ["change", "change_low", "change_high"]


def compared(**changes):
    return designs_of(tiny_inputs(**changes)).set_index(["design", "metric"]).sort_index()


def test_curing_a_transformer_of_rbts_saves_just_what_it_lost():
    """LP1's transformer fails 0.015 times a year for 200 h. It feeds 535 kW, and 210 of 1,908 customers."""
    designs = {
        "cured": {"capital": 10_000, "life_years": 20, "set": {"lines.LP1hv-LP1.faults_per_year": 0}},
        "halved": {"cost_per_year": 100, "set": {"lines.LP1-LP1hv.faults_per_year": 0.0075}},
        "spare": {"set": {"lines.LP1hv-LP1.repair_h": 50}},
    }
    table = compared(**RBTS, designs=designs, discount_rate=0.05)
    kwh = 0.015 * 200 * 535
    for name, share in {"cured": 1, "halved": 0.5, "spare": 0.75}.items():
        assert list(table.loc[(name, "eens_kwh"), CHANGE]) == pytest.approx([-share * kwh] * 3)
        assert table.loc[(name, "saidi_h"), "change"] == pytest.approx(-share * 3 * 210 / 1908)
    assert table.loc[("spare", "saifi"), "change"] == 0

    benefit, annuity = kwh * (0.2 * 20 + 0.3 * 6 + 0.5 * 1.5), 802.4259  # from a table of annuities
    expected = {"yearly_cost": annuity, "yearly_benefit": benefit, "benefit_cost_ratio": benefit / annuity}
    expected |= {"net_benefit": benefit - annuity, "net_benefit_less_best": 0}
    expected |= {"capital": 10_000, "net_present_value": benefit * 12.462210 - 10_000}
    for metric, value in expected.items():
        assert list(table.loc[("cured", metric), VALUE]) == pytest.approx([value] * 3, rel=1e-6)
    assert table.loc[("spare", "net_benefit_less_best"), "estimate"] == pytest.approx(
        annuity - benefit / 4, rel=1e-6
    )


def test_a_design_reports_every_index_and_gains_the_repairs_that_it_avoids(tmp_path):
    """All 2 faults a year of the one line keep 30 customers out for 9 h, at 20 each. Repairs cost 500."""
    system = lone_site(tmp_path, load_kw=0)
    keys = yaml.safe_load(Path(system).read_text())
    keys["feeder"] |= {
        "cost_per_repair": 500,
        "interruption_cost": {"homes": {"hours": [0, 9], "per_customer": [2, 20]}},
        "line_changes": {"1-2": {"faults_per_year": 2, "repair_h": 9}},
        "bus_changes": {"2": {"p_kw": 10, "customers": 30}},
    }
    designs = {
        "trimmed": {"cost_per_year": 100, "set": {"lines.1-2.faults_per_year": 0.5}},
        "faster": {"set": {"lines.1-2.repair_h": 4.5}},
    }
    table = compared(**RBTS | {"system": str(write_yaml(Path(system), keys))}, designs=designs)

    def year(rate, hours):
        return {
            "maifi": 0,
            "asai": 1 - rate * hours / 8760,
            "cemi_3": stats.poisson.sf(2, rate),
            "cemi_5": stats.poisson.sf(4, rate),
            "celid_8h": (hours > 8) * stats.poisson.sf(0, rate),
            "celid_24h": 0,
            "repair_cost": 500 * rate,
            "lost_load_value": rate * 30 * (2 + 2 * hours),
            "once_in_10_years_customer_hours": 30 * hours,
            "once_in_100_years_emergency_h": hours,
        }

    for name, own in {"trimmed": year(0.5, 9), "faster": year(2, 4.5)}.items():
        for metric, value in own.items():
            expected = [value] * 3 + [value - year(2, 9)[metric]] * 3
            assert list(table.loc[(name, metric), VALUE + CHANGE]) == pytest.approx(expected), metric
    benefit, factor = 1.5 * (600 + 500), 12.783356  # of 25 years at 6%, from a table of annuities
    assert table.loc[("trimmed", "yearly_benefit"), "estimate"] == pytest.approx(benefit)
    assert table.loc[("trimmed", "net_present_value"), "estimate"] == pytest.approx((benefit - 100) * factor)
    assert table.loc[("faster", "net_benefit_less_best"), "estimate"] == pytest.approx(540 - benefit + 100)


def test_a_design_that_changes_nothing_is_said_to():
    idle = {
        "empty": {},
        "same file": {"system": str(WEAK / "system.yaml")},
        "same value": {"set": {"far.generators.big.max_kw": 800}},
        "a default": {
            "set": {"feeder.switching_h": 1, "lines.sub-a.underground": False, "far.generators.big.count": 1}
        },
    }
    changes = {
        "far.generators.big.max_kw": 801,
        "feeder.cost_per_repair": 1,
        "lines.sub-a.underground": True,
        "buses.a.p_kw": 1,
        "feeder.bus_priorities.a": "critical",
    }
    base = tiny_inputs(designs=idle | {path: {"set": {path: value}} for path, value in changes.items()})
    said = [text for text in design_warnings(base, read_designs(base)) if "changes nothing" in text]
    assert [text.split("'")[1] for text in said] == list(idle)


def test_a_design_that_cures_a_line_meets_the_same_events():
    base = tiny_inputs(**RBTS, designs={"cured": {"set": {"lines.LP1hv-LP1.faults_per_year": 0}}})
    designs = read_designs(base)
    pd.testing.assert_frame_equal(designs["cured"].sampler.draw(0, 120), base.sampler.draw(0, 120))
    assert not list(design_warnings(base, designs))


@pytest.mark.parametrize("devices", [False, True])
def test_designs_that_add_faults_are_paired_and_give_the_change_of_their_own_studies(tmp_path, devices):
    """A recloser adds a temporary fault, and a doubtful fuse a branch. SAIFI depends on nothing random."""
    shutil.copytree(ROOT / "tests/systems/textbook", tmp_path, dirs_exist_ok=True)
    keys = yaml.safe_load((tmp_path / "fuses.yaml").read_text())
    keys["feeder"]["temporary_faults_per_km_year"] = 0.3
    if devices:
        diesel = {"name": "diesel", "max_kw": 100, "reliability": {"start_failure": 0.05}}
        keys["profiles"] = str(WEAK / "profiles.csv")
        keys["microgrids"] = [{"name": "site", "bus": "D", "load_kw": 50, "generators": [diesel]}]
    changes = {"recloser": {"2-3": {"switch": "recloser"}}, "doubtful": {"2-B": {"operates": 0.8}}}
    changes["also a recloser"] = {"3-4": {"switch": "recloser"}}
    study = RBTS | {"scenarios__load": {"distribution": "uniform", "min": 0.5, "max": 1}}

    def on(lines, **more):
        own = keys | {"feeder": keys["feeder"] | {"line_changes": lines}}
        return tiny_inputs(**study | {"system": str(write_yaml(tmp_path / "system.yaml", own))} | more)

    designs = {name: {"set": {"feeder.line_changes": lines}} for name, lines in changes.items()}
    base = on({}, designs=designs)
    table = designs_of(base).set_index(["design", "metric"]).sort_index()
    assert not [text for text in design_warnings(base, read_designs(base)) if "paired" in text]
    for name, lines in changes.items():
        alone = yearly(on(lines)).set_index("index")["estimate"]
        for index in ("saifi", "saidi_h", "maifi", "cemi_3"):
            change = alone[index] - table.loc[("base", index), "estimate"]
            assert list(table.loc[(name, index), CHANGE]) == pytest.approx([change] * 3, abs=1e-9)
        net = table.xs("net_benefit", level="metric")["estimate"]
        behind = table.loc[(name, "net_benefit_less_best"), "estimate"]
        assert behind == pytest.approx(net[name] - net.drop("no microgrids").max(), abs=1e-6)
    benefit, low, high = table.loc[("recloser", "yearly_benefit"), VALUE]
    assert 0 < high - low < 0.2 * benefit


def test_a_design_that_lacks_a_line_of_the_base_is_said_to_be_less_sure():
    lateral = {"lines.B3-B4.switch": "tie", "lines.B3-B5": {"r_ohm": 0.1, "x_ohm": 0.1, "length_km": 1}}
    base = tiny_inputs(**RBTS, designs={"rerouted": {"set": lateral}})
    assert any(
        "'rerouted'" in text and "not paired" in text for text in design_warnings(base, read_designs(base))
    )


def test_a_second_diesel_is_worth_the_outages_in_which_only_the_first_fails(tmp_path):
    diesel = {"name": "diesel", "max_kw": 100, "reliability": {"start_failure": 0.05}}
    table = compared(
        **RULES,
        system=lone_site(tmp_path, generators=[diesel]),
        events={"substation": {"per_year": 2}},
        scenarios__duration_h=3,
        scenarios__count=4000,
        designs={"two": {"set": {"hospital.generators.diesel.count": 2}}, "same": {}},
    )
    for name, kwh in {"two": -600 * 0.05 * 0.95, "no microgrids": 600 * 0.95}.items():
        change, low, high = table.loc[(name, "eens_kwh"), CHANGE]
        assert low <= kwh <= high and high - low < 0.25 * abs(kwh)
        assert change == pytest.approx(np.diff(table.loc[(["base", name], "eens_kwh"), "estimate"])[0])
    assert table.loc[("two", "p99_total_shed_kwh"), "change"] == -300
    assert (table.loc["same"].drop("net_benefit_less_best")[CHANGE].fillna(0) == 0).all(axis=None)
    assert table.loc[("two", "saifi"), VALUE].isna().all()


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_without_events_a_larger_tank_saves_its_fuel_in_each_outage_that_empties_it(tmp_path, operator):
    table = compared(
        system=lone_site(tmp_path, generators=[{"name": "diesel", "max_kw": 100}], fuel_kwh=100),
        operation__operator=operator,
        scenarios__duration_h={"distribution": "uniform", "min": 3, "max": 9},
        scenarios__count=12,
        designs={"tank": {"set": {"hospital.fuel_kwh": 150}}},
    )
    assert list(table.loc[("tank", "mean_total_shed_kwh"), CHANGE]) == pytest.approx([-50] * 3, rel=1e-3)
    assert table.loc[("no microgrids", "mean_total_shed_kwh"), "change"] == pytest.approx(100, rel=1e-3)
    assert np.ptp(table.loc[("tank", "mean_total_shed_kwh"), VALUE]) > 100
    assert not {"eens_kwh", "net_benefit"} & set(table.loc["tank"].index)


def test_a_design_with_no_solved_scenario_has_no_figures(tmp_path):
    base = tiny_inputs(**RULES, system=lone_site(tmp_path), events={"substation": {"per_year": 1}})
    rows, spells = solved(base)
    tables = {"base": rows, "no microgrids": rows.assign(status="infeasible", objective=np.nan)}
    options = {name: Option(base.system, table.copy, spells.copy) for name, table in tables.items()}
    table = designs_table(options, 0.06).set_index(["design", "metric"]).sort_index()
    assert table.loc["no microgrids"].drop(["capital", "yearly_cost"])[VALUE + CHANGE].isna().all(axis=None)
    assert set(table.loc["no microgrids", "failed"]) == {36}


def test_only_what_changes_a_design_s_system_changes_the_key_of_its_solves():
    def keys(**designs):
        plan = Plan.make(tiny_inputs(designs=designs or None), ROOT / "workflow/scripts")
        return {solves.key for solves in plan.solves.values()}

    tank = {"set": {"spur.fuel_kwh": 9000}}
    assert len(keys(a=tank) - keys()) == 2  # with no microgrids
    assert keys(b=tank | {"capital": 5, "life_years": 2}, same={"system": str(WEAK / "system.yaml")}) == keys(
        a=tank
    )
    assert len(keys(a=tank, b={"set": {"spur.fuel_kwh": 9001}}) - keys(a=tank)) == 1


def test_with_no_discount_the_capital_is_spread_evenly():
    study = tiny_study(designs={"a": {"capital": 1000, "life_years": 8, "cost_per_year": 5}}, discount_rate=0)
    assert study.designs["a"].yearly_cost(study.discount_rate) == 130


@pytest.mark.parametrize(
    ("designs", "fix"),
    [
        (
            {"a": {"set": {"spur.fuel": 5}}},
            r"designs\[a\]: set: the system has no 'spur.fuel'.*'spur.fuel_l'",
        ),
        ({"a": {"system": "absent.yaml"}}, r"designs\[a\]: absent.yaml: there is no such file"),
        ({"a": {"capital": 5}}, "designs.a: capital is spread over life_years"),
        ({"Base": {}}, "always added"),
        ({"a": {"sett": {}}}, "Did you mean 'set'"),
        ({"a": {"set": {"buses.a.p_kw": 90_000}}}, r"designs\[a\]: .*with no outage"),
        ({str(number): {} for number in range(51)}, "at most 50"),
    ],
)
def test_a_bad_design_is_refused_by_the_check_with_the_fix(designs, fix):
    with pytest.raises(InputError, match=fix):
        check_study(tiny_inputs(designs=designs))


def with_storms(designs, **storms):
    """One crew takes 10 h for each of two branches, and the branch of 1,000 kW comes before that of 1 kW."""
    folder = ROOT / "tests/faults/storms/site-load"
    keys = yaml.safe_load((folder / "study.yaml").read_text())["events"]["storms"] | storms
    only_storms = {"scenarios__start_h": None, "scenarios__duration_h": None, "scenarios__count": 1600}
    return tiny_inputs(
        **RULES | only_storms, system=str(folder / "system.yaml"), events={"storms": keys}, designs=designs
    )


def test_a_design_may_add_a_crew_or_start_sooner_and_that_changes_its_worst_years():
    """One year in 100 has more than 4 storms, and one in 10 more than 2."""
    designs = {"crew": {"set": {"storms.crews": 2}}, "sooner": {"set": {"storms": {"wait_h": 1}}}}
    base = with_storms(designs, wait_h=3)
    table = designs_of(base).set_index(["design", "metric"]).sort_index()
    assert not list(design_warnings(base, read_designs(base)))
    assert list(table.loc[("crew", "eens_kwh"), CHANGE]) == pytest.approx([-10] * 3)
    for years, storms in {10: 2, 100: 4}.items():
        row = table.loc["sooner", f"worst_year_in_{years}_total_shed_kwh"]
        assert list(row[VALUE]) == pytest.approx([storms * 11_021] * 3, rel=2e-4)
        assert list(row[CHANGE]) == pytest.approx([storms * -2002] * 3, rel=2e-3)


@pytest.mark.slow
def test_a_design_that_leaves_saidi_alone_changes_its_worst_years_by_nothing():
    diesel = {"hospital.generators.diesel": {"max_kw": 500, "reliability": {"start_failure": 0.1}}}
    table = designs_of(with_storms({"diesel": {"set": diesel}}, repair_h=LOGNORMAL))
    rows = table.query("design == 'diesel'").set_index("metric")
    assert list(rows.loc["worst_year_in_100_saidi_h", CHANGE]) == [0, 0, 0]
    change, low, high = rows.loc["worst_year_in_100_total_shed_kwh", CHANGE]
    assert low < change < high < 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"storms.crews": 0}, r"designs\[d\]: set.storms: crews"),
        ({"storms.per_year": 3}, "only storms.crews and storms.wait_h"),
    ],
)
def test_a_design_cannot_change_the_weather_or_have_no_crew(changes, message):
    with pytest.raises(InputError, match=message):
        read_designs(with_storms({"d": {"set": changes}}))
    with pytest.raises(InputError, match="the study has none"):
        read_designs(tiny_inputs(designs={"d": {"set": changes}}))


@pytest.mark.parametrize("changes", [{"storm.crews": 3}, {"crews": 3}, {"storm": {"crews": 3}}])
def test_a_misspelt_path_to_the_crews_gets_the_right_one(changes):
    with pytest.raises(InputError, match=r"Did you mean storms\.crews"):
        read_designs(tiny_inputs(designs={"d": {"set": changes}}))
