import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import ROOT, lone_site, tiny_inputs, with_log

from gridtail import InputError, solve
from gridtail.impact.solved import Solved
from gridtail.outputs import OUTPUTS
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.tails.candidates import TailCandidates, solve_with_failures
from gridtail.study.tails.estimate import tail_table
from gridtail.study.tails.reference import _quantile, tails_reference


def estimate(failing_h=None, **changes):
    """With a stand-in for the MILP, whose cost is load × duration."""
    inputs = tiny_inputs(tails={"outputs": ["cost"], "levels": [0.9], "budget": 30, "pool": 500}, **changes)

    def solutions_of(scenarios):
        status = (scenarios["duration_h"] == failing_h).map({True: "time_limit", False: "optimal"})
        others = {key: 0.0 for key, output in OUTPUTS.items() if not output.parts}
        cost = scenarios["load"] * scenarios["duration_h"]
        return scenarios.assign(**others | {"cost": cost, "status": status})

    return tail_table(inputs.study, "cost", TailCandidates.draw(inputs), solutions_of).iloc[0]


def test_the_estimate_is_of_the_studys_own_distribution():
    tail = estimate()
    # A quarter of the outages last 4 h, so P90 is 4 h × the load that 60% of them stay below.
    assert tail["low"] < 4 * 0.92 < tail["high"]
    assert tail["estimate"] == pytest.approx(4 * 0.92, rel=0.03)


def test_a_failed_solve_stops_the_estimate_or_is_counted():
    with pytest.raises(InputError, match=r"(?s)^in a round.*time_limit.*duration_h=4.*allow_failures"):
        estimate(failing_h=4)
    assert estimate(failing_h=4, solver__allow_failures=True)["failed"] > 0


def test_every_output_that_a_study_may_name_is_solved():
    inputs = tiny_inputs()
    drawn = inputs.sampler.draw(0, 1)
    solutions = drawn.join(solve(inputs.system, drawn, outage_cost=True))
    assert set(OUTPUTS) <= set(Solved.of(solutions).rows)


@pytest.mark.parametrize("operator", ["optimal", "rules"])
def test_a_diesel_that_seldom_fails_to_start_makes_the_tail(tmp_path, operator):
    diesel = {"name": "diesel", "max_kw": 200, "reliability": {"start_failure": 0.02}}
    inputs = tiny_inputs(
        system=lone_site(tmp_path, generators=[diesel]),
        scenarios__duration_h=3,
        operation__operator=operator,
        tails={"outputs": ["total_shed_kwh"], "levels": [0.9, 0.99], "budget": 40, "pool": 3000},
    )

    def solutions_of(chosen):
        return chosen.join(solve_with_failures(inputs.system, inputs.sampler, chosen))

    table = tail_table(inputs.study, "total_shed_kwh", TailCandidates.draw(inputs), solutions_of)
    # In 2% of the outages 3 h × 100 kW are lost, times a load from 0.8 to 1. P99 is the middle of those.
    p90, p99 = table.to_dict("records")
    assert p90["high"] == 0
    assert 255 < p99["low"] < 270 < p99["high"] < 285
    assert 4.5 < p99["mean_low"] < 0.02 * 270 < p99["mean_high"] < 6.5

    scenarios = inputs.with_weights(inputs.sampler.draw(0, 3000))
    by_rules = solve_with_failures(inputs.system, inputs.sampler, scenarios, operator="rules")
    beside = tails_reference(table, scenarios.join(by_rules))["tails_reference"].iloc[1]
    assert 255 < beside["reference_low"] < 270 < beside["reference_high"] < 285


def test_events_that_differ_only_in_what_fails_or_when_are_never_merged():
    fixed = {"load": 1, "start_h": 8, "duration_h": 4}
    overrides = {"scenarios": fixed, "tails": {"pool": 1500}, "designs": None, "sizing": None}
    candidates = TailCandidates.draw(read_inputs(read_study(ROOT / "config/year.yaml", overrides=overrides)))
    failures = candidates.failures.set_index("scenario").apply(tuple, axis="columns")
    what_fails = failures.groupby(level=0).agg(tuple).reindex(candidates.scenarios.index).astype(str)
    points = [row.tobytes() for row in candidates.points()]
    assert what_fails.nunique() > 300
    assert what_fails.groupby(points).nunique(dropna=False).max() == 1


def test_the_reference_of_a_weighted_lower_tail_mirrors_that_of_the_upper():
    rng = np.random.default_rng(0)
    values, weights = np.sort(rng.normal(size=400)), np.where(np.arange(400) < 30, 3.0, 0.2)
    solved = pd.DataFrame({"cost": values, "mirrored": -values, "weight": weights})
    lower, upper = (
        _quantile(solved, solved.iloc[:0], {"output": output, "level": level, "confidence": 0.9})
        for output, level in (("cost", 0.25), ("mirrored", 0.75))
    )
    assert lower == (-upper.estimate, -upper.high, -upper.low)


@pytest.mark.parametrize("operator", ["optimal", "rules"])
def test_a_log_leaves_the_tail_as_unsure_as_its_own_outages_do(tmp_path, operator):
    """A site with no source loses 100 kW, so the log's 60 durations are all that is known."""
    hours = np.random.default_rng(0).permutation(np.arange(1, 61))
    log = with_log(
        tmp_path, list(zip(pd.date_range("2000-01-01 03:00", periods=60, freq="90D"), hours, strict=True))
    )
    tails = {"outputs": ["total_shed_kwh"], "levels": [0.75, 0.99], "budget": 40, "pool": 3000}
    keys = {"scenarios__load": 1, "operation__operator": operator, "tails": tails}
    inputs = tiny_inputs(system=lone_site(tmp_path), **keys | log)

    def solutions_of(chosen):
        return chosen.join(solve_with_failures(inputs.system, inputs.sampler, chosen, operator="rules"))

    table = tail_table(inputs.study, "total_shed_kwh", TailCandidates.draw(inputs), solutions_of)
    p75, p99 = table.to_dict("records")
    ranks = stats.quantile_test(100 * hours, p=0.75).confidence_interval(0.9)
    assert [p75["low"], p75["high"]] == pytest.approx(list(ranks), abs=200)
    mean = stats.ttest_1samp(100 * hours, 0).confidence_interval(0.9)
    assert [p75["mean_low"], p75["mean_high"]] == pytest.approx(list(mean), abs=100)
    assert (p99["high"], p99["bounded"]) == (np.inf, False)
    beside = tails_reference(table, solutions_of(inputs.sampler.draw(0, 3000)))["tails_reference"].iloc[0]
    assert [beside["reference_low"], beside["reference_high"]] == pytest.approx(list(ranks), abs=200)
