import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import ROOT, bounds, exactly, results_of, tiny_inputs, tiny_study

from gridtail import InputError
from gridtail.outputs import OUTPUTS
from gridtail.study.operators import operators_table
from gridtail.study.unsolved import allowed_unsolved

BY_RULES = {"operation__operator": "rules"}
STORMS = {"per_year": 0.1, "gust_m_s": 1, "fragility": {"median_m_s": 50, "sigma": 0.2}, "repair_h": 2}
EVENTS = {"substation": {"per_year": 3}, "storms": STORMS}


@pytest.fixture(scope="module")
def outages():
    return tiny_inputs(**BY_RULES)


@pytest.fixture(scope="module")
def year():
    return tiny_inputs(**BY_RULES, events=EVENTS)


def outcomes(loss):
    """Every output is `loss`, and NaN is a failed solve."""
    loss = pd.Series(loss, dtype=float)
    columns = {name: loss for name, output in OUTPUTS.items() if not output.parts}
    return pd.DataFrame({"status": np.where(loss.isna(), "time_limit", "optimal"), **columns})


def compared(inputs, by_rules, by_ideal):
    scenarios = inputs.sampler.draw(0, len(by_rules))
    rules = inputs.with_weights(scenarios).join(outcomes(by_rules))
    ideal = scenarios.join(outcomes(by_ideal), how="inner")
    return operators_table(rules, ideal, rules[: len(ideal)], inputs).set_index("index")


def test_without_events_the_rows_are_means_per_outage(outages):
    table = compared(outages, [10, 20, 30, 40, 50, 90], [9, 17, 28])
    assert table.index.tolist() == ["total_shed_kwh", "critical_shed_kwh", "lost_load_value"]
    row = table.loc["lost_load_value"]
    assert row[["rules", "change", "ideal", "scenarios", "solved"]].tolist() == [40, -2, 38, 3, 3]
    margin = 4.3027 / np.sqrt(3)  # Student's, for the differences −1, −3 and −2
    assert row[["change_low", "change_high"]].tolist() == pytest.approx([-2 - margin, -2 + margin], abs=1e-3)
    assert row["ideal_high"] == pytest.approx(row["rules_high"] + row["change_high"])


def test_the_subset_stands_for_the_whole_year_whatever_its_count(year):
    by_rules = np.tile([100, 1000], 20)  # the kinds take turns
    for count in (4, 7, 40):
        table = compared(year, by_rules, np.tile([90, 500], 20)[:count])
        assert table.loc["lost_load_value", ["rules", "change", "ideal"]].tolist() == pytest.approx(
            [3 * 100 + 0.1 * 1000, -3 * 10 - 0.1 * 500, 3 * 90 + 0.1 * 500]
        )
    assert table.index.tolist() == ["saifi", "saidi_h", "eens_kwh", "critical_eens_kwh", "lost_load_value"]


def test_a_change_that_was_never_negative_is_not_taken_to_be_sure_of_its_sign(outages):
    row = compared(outages, [5] * 6, [5, 5, 5, 8]).loc["lost_load_value"]
    assert row["change_low"] < 0 < row["change"]


def test_agreement_in_a_few_scenarios_does_not_rule_out_a_gain_in_others(outages):
    """The ideal operator saves all of a quarter of the outages, which six of them miss 18% of the time."""
    by_rules = 100 + np.random.default_rng(0).normal(size=600)
    few, many = (compared(outages, by_rules, by_rules[:count]).loc["lost_load_value"] for count in (6, 600))
    for row in (few, many):
        most = stats.binomtest(0, int(row["scenarios"])).proportion_ci().high
        assert list(row.filter(like="change")) == pytest.approx([0, -100 * most, 0], rel=0.01)
    assert few["ideal_low"] < 75 < many["ideal_low"]


def test_intervals_hold_the_true_change_and_the_true_ideal(year):
    truths = {"change": -0.25 * (3 * 100 + 0.1 * 1000), "ideal": 0.75 * (3 * 100 + 0.1 * 1000)}
    rng, held = np.random.default_rng(0), []
    for _ in range(40):
        by_rules = rng.gamma(2, np.tile([50, 500], 150))
        row = compared(year, by_rules, by_rules[:80] * rng.uniform(0.5, 1, 80)).loc["lost_load_value"]
        held.append([row[f"{name}_low"] <= truth <= row[f"{name}_high"] for name, truth in truths.items()])
    assert (np.mean(held, axis=0) >= 0.85).all()  # three standard errors below 95%


def test_a_scenario_that_either_operator_failed_is_counted_and_left_out_of_both(outages):
    row = compared(outages, [10, np.nan, 1000, 10], [8, 1, np.nan, 8]).loc["lost_load_value"]
    assert row[["change", "scenarios", "solved", "failed"]].tolist() == [-2, 4, 2, 2]
    with pytest.raises(InputError, match="solved none of its 2"):
        compared(outages, [1, 2], [np.nan, np.nan])


def test_rounding_for_the_ideal_operator_is_not_taken_for_its_gain():
    """Neither has anything to decide. Switching takes 0.75 h, and a whole step for the MILP."""
    study = ROOT / "tests/faults/year/faster-work/study.yaml"
    results = results_of(study, designs=None, ideal={"count": 4})
    for name, kwh in {"rules": 975, "change": 0, "ideal": 975}.items():
        assert bounds(results["operators"], name, index="eens_kwh") == exactly(kwh)
    assert "move feeder.switching_h from 0.75 h to 1.00 h" in results["notes"]


def test_failed_solves_stop_the_comparison_unless_they_are_allowed():
    solves = outcomes([1, np.nan]).rename_axis("scenario").reset_index()
    with pytest.raises(InputError, match=r"here: 1 of 2 scenarios failed \(time_limit: scenario 1\)"):
        allowed_unsolved(solves, "here", {"allow_failures": False, "time_limit_s": 5})
    assert "1 of 2" in allowed_unsolved(solves, "here", {"allow_failures": True})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ideal__count": 5}, "is optimal; set operation.operator to rules, or remove ideal"),
        ({"ideal__count": 37, **BY_RULES}, "ideal.count is 37, but the study has only 36 scenarios"),
        ({"ideal__count": 3, "events": EVENTS, **BY_RULES}, "too low for the events; give 4 or more"),
    ],
)
def test_a_subset_that_cannot_be_compared_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        tiny_study(**changes)
