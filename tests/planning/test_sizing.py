from itertools import pairwise, product

import numpy as np
import pytest
from scipy import stats
from sizing_cases import DIESEL, FUEL, REOPT, answer, keep, sized, study_of, true_chance

from gridtail import read_system, solve
from gridtail.errors import InputError
from gridtail.planning.sizing import proving
from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.sample import Sample
from gridtail.report.sizing import in_words
from gridtail.study.check import check_study
from gridtail.study.inputs import read_inputs

COUNT = "hospital.generators.diesel.count"
BATTERY = "hospital.battery.capacity_kwh"
UNRELIABLE = {"generators": [DIESEL | {"reliability": REOPT}]}
LOSSLESS = {"capacity_kwh": 1, "discharge_kw": 200, "min_soc": 0, "discharge_efficiency": 1}


@pytest.fixture
def quick(monkeypatch):
    """With no curve and few scenarios, which widens the margin."""
    for name, value in {"LEVELS": (), "FEWEST_FAILURES": 60, "MOST_SEARCHED": 1000}.items():
        monkeypatch.setattr(proving, name, value)


@pytest.fixture
def proofs(monkeypatch):
    """The scenario numbers of each proof, and those of everything else."""
    used, tested = [], []
    make, prove = proving.Sample, proving._prove
    monkeypatch.setattr(proving, "Sample", lambda *given: used.append(make(*given)) or used[-1])
    monkeypatch.setattr(
        proving, "_prove", lambda sample, *more: tested.append(sample) or prove(sample, *more)
    )

    def numbers():
        searched = max(sample.first + sample.count for sample in used if sample not in tested)
        return [range(searched), *(range(sample.first, sample.first + sample.count) for sample in tested)]

    return numbers


@pytest.mark.slow
def test_a_tank_for_72_hours_is_the_closed_forms_with_a_small_margin(tmp_path, proofs):
    tables = sized(tmp_path, keep(72, 0.95))
    found = answer(tables)
    assert list(tables["sizing"]) == ["key", "value"]
    assert list(found.index) == [*FUEL, "cost", "achieved", "achieved_low", "achieved_high"]
    assert 8384 <= found["hospital.fuel_kwh"] == found["cost"] <= 8384 * 1.02
    assert 0.95 <= found["achieved_low"] < found["achieved"] < found["achieved_high"]
    assert found["achieved"] == pytest.approx(true_chance(found["cost"], 72), abs=0.01)
    curve = tables["sizing_curve"].query("role == 'curve'")
    assert curve["cost"].tolist() == pytest.approx(7200 * stats.norm.ppf(curve["level"], 1, 0.1), rel=0.025)
    assert all(earlier.stop <= later.start for earlier, later in pairwise(proofs()))


def test_a_tank_too_small_for_a_normal_day_is_a_miss_and_not_an_error(tmp_path, quick):
    site = {"converter": {"max_kw": 90}, "fuel_kwh": 1000}
    found = answer(sized(tmp_path, keep(1), site, scenarios__load=1))
    assert found["hospital.fuel_kwh"] == pytest.approx(240, rel=0.01)
    too_small = {"vary": {"hospital.fuel_kwh": {"min": 0, "max": 200, "cost_each": 1}}}
    with pytest.raises(InputError, match=r"fuel_kwh at 200: .*burn 240 kWh"):
        Problem(study_of(tmp_path, keep(1) | too_small, site))


@pytest.mark.slow
def test_over_seeds_the_proven_size_meets_its_target(tmp_path, quick):
    """benchmarks/sizing_coverage.py takes many more."""
    tanks = [answer(sized(tmp_path, keep(6, 0.8), seed=seed))["cost"] for seed in range(5)]
    assert len(set(tanks)) > 1
    assert all(0.8 <= true_chance(tank, 6) < 0.88 for tank in tanks)


@pytest.mark.parametrize(("second_margin", "verdict"), [(6, "proven"), (-4, "not proven")])
@pytest.mark.slow
def test_a_failed_proof_gets_one_more_on_scenarios_of_its_own(
    tmp_path, monkeypatch, quick, proofs, second_margin, verdict
):
    monkeypatch.setattr(proving, "MARGINS", (-4, second_margin))
    tables = sized(tmp_path, keep(6, 0.8))
    assert tables["sizing_proof"].loc[0, ["verdict", "proofs"]].tolist() == [verdict, 2]
    assert np.isnan(answer(tables)["cost"]) == (verdict != "proven")
    searched, first, second = proofs()
    assert searched.stop <= first.start < first.stop <= second.start


@pytest.mark.slow
def test_one_diesel_has_a_ceiling_and_the_answer_says_why(tmp_path):
    tables = sized(tmp_path, keep(72, 0.95), UNRELIABLE)
    found, ceiling = answer(tables), 0.995 * (1 - 0.0094) * np.exp(-72 / 1100)
    assert round(ceiling, 3) == 0.923
    assert found[[*FUEL, "cost"]].isna().all()
    assert found["achieved_low"] < ceiling < found["achieved_high"] < 0.95
    said = in_words(tables)
    assert said.startswith("No sizes within the ranges were found to carry hospital's critical load")
    assert "if hospital/diesel never failed" in said
    assert "could reach" not in said


def test_a_range_that_ends_too_soon_is_named(tmp_path):
    tables = sized(
        tmp_path, keep() | {"vary": {"hospital.fuel_kwh": {"min": 0, "max": 1100, "cost_each": 1}}}
    )
    assert answer(tables)["achieved"] == pytest.approx(true_chance(1100, 12), abs=0.02)
    assert "if hospital.fuel_kwh could reach 2,200. Widen the ranges" in in_words(tables)


@pytest.mark.slow
def test_no_point_of_a_grid_meets_the_target_for_less(tmp_path, quick):
    """Each diesel burns idle fuel, and a battery needs none but soon runs out."""
    unit = DIESEL | {"max_kw": 60, "reliability": {"availability": 0.9}}
    vary = {
        "hospital.fuel_l": {"min": 0, "max": 300, "cost_each": 10},
        BATTERY: {"min": 0, "max": 800, "cost_each": 6},
        COUNT: {"min": 1, "max": 3, "cost_each": 300},
    }
    study = study_of(tmp_path, keep(6, 0.9) | {"vary": vary}, {"generators": [unit], "battery": LOSSLESS})
    problem = Problem(study)
    found = answer(proving.size(problem))
    assert found[COUNT] in (1, 2, 3)

    sample = Sample(problem, 10**6, 200)
    grid = product(np.linspace(0, 300, 11), np.linspace(0, 800, 11), (1, 2, 3))
    cheaper = [point for point in grid if 0.8 < problem.space.cost(point) / found["cost"] < 0.95]
    assert len(cheaper) > 20
    assert all(sample.values(point).mean() > 0.1 for point in cheaper)
    assert sample.values(tuple(found[list(vary)])).mean() < 0.13


def test_a_size_of_zero_leaves_the_device_out(tmp_path):
    vary = {
        BATTERY: {"min": 0, "max": 5000, "cost_each": 1},
        "hospital.battery.discharge_kw": {"choices": [200], "cost_each": 0},
        "hospital.generators.diesel.max_kw": {"min": 0, "max": 200, "cost_each": 1},
    }
    site = {"generators": [DIESEL | {"min_kw": 50}]}
    problem = Problem(study_of(tmp_path, keep() | {"vary": vary}, site))
    (bare,), (full,) = (problem.system(point).microgrids for point in ((0, 200, 0), (10, 200, 60)))
    assert (bare.battery, bare.generators) == (None, ())
    assert (full.battery.capacity_kwh, full.generators[0].max_kw) == (10, 60)
    assert Sample(problem, 0, 10).shares((0, 200, 30)) is None


@pytest.mark.slow
def test_a_bound_on_a_quantile_is_met_with_the_events_and_their_weights(tmp_path, quick):
    """Outages of 12 h are a tenth of the events and half of the scenarios. Faults of 2 h need little fuel."""
    sizing = {"at_most": {"output": "total_shed_kwh", "level": 0.98, "value": 100}}
    events = {"substation": {"per_year": 1}, "line_faults": True}
    study = study_of(tmp_path, sizing, events=events, scenarios__duration_h=12)
    lines = "from_bus,to_bus,r_ohm,x_ohm,faults_per_year,repair_h\n1,2,0.1,0.1,9,2\n"
    (tmp_path / "lines.csv").write_text(lines)
    tables = proving.size(Problem(study))
    found, right = answer(tables), 1200 * stats.norm.ppf(0.8, 1, 0.1) - 100
    assert right <= found["cost"] <= right * 1.025
    assert found["achieved_low"] < found["achieved"] < found["achieved_high"] <= 100
    assert found["achieved"] == pytest.approx(right + 100 - found["cost"], abs=8)
    assert "To keep unserved energy to 100\N{NO-BREAK SPACE}kWh in 98% of events" in in_words(tables)


def test_a_scenario_that_the_rules_cannot_run_is_a_miss(tmp_path):
    site = {"generators": [DIESEL | {"standby": True}], "converter": {"max_kw": 110}}
    study = study_of(tmp_path, {"at_most": {"output": "total_shed_kwh", "level": 0.9, "value": 1e6}}, site)
    drawn = read_inputs(study).sampler.draw(0, 200)
    is_unrun = solve(read_system(study.system), drawn, operator="rules")["status"] == "infeasible"
    assert 0 < is_unrun.sum() < 200
    assert Sample(Problem(study), 0, 200).fails((20_000,), np.arange(200)).tolist() == is_unrun.tolist()


def varied(path, **size):
    return keep() | {"vary": {path: {"cost_each": 1} | size}}


AT_MOST = {"output": "total_shed_kwh", "level": 0.9, "value": 0}


@pytest.mark.parametrize(
    ("sizing", "message"),
    [
        (
            varied("hospital.fuel", min=0, max=1),
            "no 'hospital.fuel'. The nearest paths are .*hospital.fuel_l",
        ),
        (varied("hospital.fuel_l", min=2, max=1), r"the range is empty, since min \(2\) is above max"),
        (varied("hospital.fuel_l", min=2), "give both min and max"),
        (
            varied("hospital.fuel_l", min=-1, max=1),
            "with hospital.fuel_l at -1: .*greater than or equal to 0",
        ),
        (varied("hospital.fuel_l", max=2, choices=[1]), "both choices and a range"),
        (varied("lines.1-2.switch", choices=["manual"]), "'manual' is no number.*under designs"),
        (varied(COUNT, min=1.2, max=1.8), "holds no whole number"),
        (varied(COUNT, min=1, max=1e12), "give a range within 0 to 50"),
        (varied(COUNT, choices=[1.5]), "count at 1.5"),
        (varied(BATTERY, min=0, max=10), "discharge_kw: this key is missing"),
        (keep() | {"vary": FUEL | {"hospital.fuel_l": FUEL["hospital.fuel_kwh"]}}, "are one tank"),
        (keep() | {"vary": {}}, "vary has 0 sizes"),
        (keep() | {"vary": dict.fromkeys("abcdefg", FUEL["hospital.fuel_kwh"])}, "the limit of 6"),
        (
            keep() | {"vary": {name: {"choices": list(range(11)), "cost_each": 1} for name in "ab"}},
            "121 combinations, past the limit of 100",
        ),
        ({}, "it has no target"),
        (keep() | {"at_most": AT_MOST}, "remove keep or at_most"),
        (keep(site="hospitl"), "no site 'hospitl'. Did you mean 'hospital'"),
        (keep(site="feeder"), "has no critical load"),
        (keep(hours=3000), "3000 h do not fit .* Give 2160 or less"),
        (keep(chance=0.99999), "too near 1 to prove"),
        (keep(chance=95), "give a chance from 0.5"),
        ({"at_most": AT_MOST | {"output": "shed"}}, "sizing.at_most.output: .*total_shed_kwh"),
        ({"at_most": AT_MOST | {"output": "customers_out"}}, "nothing that customers_out counts"),
    ],
)
def test_a_bad_section_is_refused_by_check_with_what_to_change(tmp_path, sizing, message):
    with pytest.raises(InputError, match=message):
        check_study(read_inputs(study_of(tmp_path, sizing)))


def test_a_target_may_end_within_a_step(tmp_path):
    sample = Sample(Problem(study_of(tmp_path, keep(hours=1.5), scenarios__load=1)), 0, 4)
    assert sample.values((149.0,)).all()
    assert not sample.values((151.0,)).any()


@pytest.mark.slow
def test_a_return_period_is_bounded_and_only_what_is_added_is_paid_for(tmp_path, quick):
    """Once in 5 years is the worst fifth of the outages of 12 h, which come once a year."""
    sizing = {"at_most": {"output": "total_shed_kwh", "once_in_years": 5, "value": 100}}
    keys = {"events": {"substation": {"per_year": 1}}, "scenarios__duration_h": 12}
    tables = sized(tmp_path, sizing, {"fuel_kwh": 500}, **keys)
    found, right = answer(tables), 1200 * stats.norm.ppf(0.8, 1, 0.1) - 100
    assert right <= found["hospital.fuel_kwh"] == found["cost"] + 500 <= right * 1.025
    assert "in the 1-in-5-year event" in in_words(tables)
