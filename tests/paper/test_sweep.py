import made_up
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import gridtail
from gridtail import InputError
from gridtail.impact.solved import Solved
from gridtail.paper import claims, sweep
from gridtail.paper.drivers import surrogate_tables
from gridtail.paper.sweep_tables import sweep_tables


def invented_fits(errors, *, output="feeder_shed_kwh", reference=100.0, score=1.0):
    """Replicates whose every statistic is off by `errors[alpha][replicate]`."""
    rows = [
        {"output": output, "train_size": 50, "replicate": replicate, "alpha": float(alpha), "score": score}
        | {f"reference_{name}": reference for name in sweep.STATISTICS}
        | {f"surrogate_{name}": reference + error for name in sweep.STATISTICS}
        for alpha, of_alpha in errors.items()
        for replicate, error in enumerate(of_alpha)
    ]
    return pd.DataFrame(rows).assign(solved=500, failed=0, unproven=0)


def tables_of(errors, **settings):
    first = next(iter(errors))
    return sweep_tables(invented_fits(errors, **settings), invented_fits({first: errors[first]}, **settings))


def verdict(claim, errors, **settings):
    return tables_of(errors, **settings)["verdicts"].set_index("claim").loc[claim]


def test_a_replicate_at_alpha_zero_is_least_squares_judged_on_all_other_rows():
    sample = made_up.solutions()
    found = made_up.fits(sample, 0.0, outputs=["feeder_shed_kwh"], sparse=False, train_sizes=[40]).iloc[2]
    train = sample.iloc[sweep.split(Solved.of(sample), 40, 2, seed=5)[0]]
    others = sample.drop(train.index)
    peer = make_pipeline(PolynomialFeatures(2), LinearRegression(tol=0))
    predicted = peer.fit(train[made_up.INPUTS], train["feeder_shed_kwh"]).predict(others[made_up.INPUTS])
    assert found["surrogate_p5"] == pytest.approx(np.percentile(predicted, 5))
    assert found["surrogate_std"] == pytest.approx(predicted.std())
    assert found["reference_p95"] == pytest.approx(others["feeder_shed_kwh"].quantile(0.95))


@pytest.mark.parametrize("alpha", [1.5, "auto"])
def test_a_replicate_is_what_the_public_estimator_gives(alpha):
    sample, output = made_up.solutions(), "cost"
    found = made_up.fits(sample, alpha, train_sizes=[40]).query("output == @output").iloc[0]
    train, judged = (sample.iloc[rows] for rows in sweep.split(Solved.of(sample), 40, 0, seed=5))
    pce = gridtail.TemperedPCE(alpha, 2, focus=[0.05, 0.95], bounds=None)
    pce.fit(train[made_up.INPUTS], train[output])
    assert (found["alpha"], found["score"]) == pytest.approx((pce.alpha_, pce.stability_score_))
    assert found["surrogate_p95"] == pytest.approx(np.quantile(pce.predict(judged[made_up.INPUTS]), 0.95))


def test_a_replicate_is_the_same_whatever_else_is_swept():
    sample = made_up.solutions()
    few = made_up.fits(sample, 0.0, train_sizes=[80], replicates=2, outputs=["cost"])
    many = made_up.fits(sample, 1.5).query("train_size == 80 and replicate < 2 and output == 'cost'")
    assert few["reference_mean"].tolist() == many["reference_mean"].tolist()
    assert few["reference_mean"].nunique() == 2


def test_a_large_sample_is_judged_on_a_bounded_sample():
    train, judged = sweep.split(Solved.of(made_up.solutions(sweep.MOST_JUDGED + 500)), 100, 0, seed=0)
    assert len({*train, *judged}) == 100 + len(judged) == 100 + sweep.MOST_JUDGED


def test_failures_that_leave_too_few_to_judge_on_are_refused():
    with pytest.raises(InputError, match=r"80 of 95 solved scenarios \(5 failed\)"):
        made_up.fits(made_up.solutions(100, failed=range(5)), 0.0)


def test_deviations_are_percentages_of_the_references_size():
    row = tables_of({0: [-4, 2, 8]}, reference=-200.0)["alpha_sweep"].iloc[0]
    assert row["p95_dev_pct"] == pytest.approx(1)
    assert row["p95_abs_dev_pct"] == pytest.approx(7 / 3)
    expected = stats.ttest_1samp([-2, 1, 4], 0).confidence_interval()
    assert (row["p95_dev_pct_low"], row["p95_dev_pct_high"]) == pytest.approx(expected)


def test_one_reference_of_zero_turns_that_statistic_into_a_difference():
    fits = invented_fits({0: [4, 8]}, reference=200.0)
    fits.loc[0, ["reference_p5", "surrogate_p5"]] = 0, 4
    row = sweep_tables(fits, fits)["alpha_sweep"].iloc[0]
    assert row[["p5_dev_pct", "p5_unit", "p95_dev_pct", "p95_unit"]].tolist() == [6, "kWh", 3, "%"]
    assert "the reference is 0 for p5" in row["note"]


@pytest.mark.parametrize(
    ("tempered", "expected"),
    [
        ([0.9, 4.9, 19.8, 2.9], "holds"),
        ([1.1, -5.1, 20.2, 3.1], "fails"),
        ([0, 6, 18, 4], "cannot be told apart"),
    ],
)
def test_a_verdict_pairs_the_replicates(tempered, expected):
    """The replicates differ far more than α changes any of them, and a negative α has no say."""
    ordinary = [1, 5, 20, 3]
    found = verdict("p95_deviation", {-1: [90] * 4, 0: ordinary, 1: tempered})
    interval = stats.ttest_rel(np.abs(tempered), ordinary).confidence_interval()
    assert found["verdict"] == expected
    assert [found["change_pct_low"], found["change_pct_high"]] == pytest.approx(
        np.array(interval) / 7.25 * 100
    )


def test_the_papers_own_table_gives_the_papers_own_claims():
    table = claims.TABLE_I.reset_index().assign(output=claims.SHEDDING, train_size=1, replicate=0)
    table = table.assign(p5_abs_dev_pct=table["p5_dev_pct"].abs(), p95_abs_dev_pct=table["p95_dev_pct"])
    found = claims.verdicts(table).set_index("claim")["change_pct"]
    assert found.iloc[:4].tolist() == pytest.approx([-16.7, -6.2, 149.2, 47], abs=0.05)


@pytest.mark.parametrize(("score", "expected"), [(1.2, "holds"), (0.8, "fails")])
def test_the_score_is_judged_against_the_threshold(score, expected):
    assert verdict("score_is_stable", {1: [1, 2]}, score=score)["verdict"] == expected


def test_beating_alpha_zero_does_not_make_two_the_best():
    errors = {0: [3, 4], 1: [1, 2], 1.5: [0, 0], 2: [2, 3]}
    assert verdict("cost_p95_deviation", errors, output="cost")["verdict"] == "holds"
    found = verdict("cost_p95_best_near_2", errors, output="cost")
    assert found["verdict"] == "fails"
    assert "against α = 1," in found["compared"]


@pytest.mark.parametrize(
    ("claim", "alphas", "fix"),
    [
        ("p95_deviation", [1, 2], "add 0 to"),
        ("p5_deviation", [-1, 0], "add a positive α"),
        ("score_rises", [0, 2], "add 1 to"),
        ("cost_p95_deviation", [0, 2], "add cost to"),
    ],
)
def test_a_claim_that_the_study_cannot_test_says_what_it_lacks(claim, alphas, fix):
    found = verdict(claim, {alpha: [1, 2] for alpha in alphas})
    assert found["verdict"] == "not tested"
    assert fix in found["note"]


@pytest.mark.parametrize("errors", [{0: [5], 1: [1]}, {0: [2e-12, 2e-12], 1: [1e-12, 1e-12]}])
def test_neither_one_replicate_nor_rounding_decides_a_claim(errors):
    assert verdict("p95_deviation", errors, reference=0.0)["verdict"] == "cannot be told apart"


def test_the_paper_stands_only_beside_the_rows_that_it_printed():
    errors = {0.3: [1, 2], 1: [1, 2]}
    assert tables_of(errors)["paper_table"]["paper_score"].tolist() == pytest.approx(
        [np.nan, 1.47], nan_ok=True
    )
    assert tables_of(errors, output="cost")["paper_table"]["paper_score"].isna().all()


def test_the_automatic_alpha_is_set_against_hindsight_and_against_zero():
    swept = invented_fits({0: [4, 1, 4, 4], 1: [2, 3, 2, 5], 2: [3, 5, 1, 6]})
    auto = invented_fits({1: [2, 3, 2, 4]}).assign(alpha=[1, 1, 1, 0])
    row = sweep_tables(swept, auto)["alpha_auto"].iloc[0]
    assert row[["alpha_auto", "alpha_best", "alpha_distance"]].tolist() == [0.75, 0.75, 0.5]
    assert row[["tail_error_zero", "tail_error_auto", "tail_error_best"]].tolist() == [3.25, 2.75, 2]
    assert row[["worse_than_zero", "better_than_zero"]].tolist() == [0.25, 0.5]
    assert np.isnan(sweep_tables(swept.query("alpha > 0"), auto)["alpha_auto"].loc[0, "worse_than_zero"])


def test_the_drivers_of_a_sum_are_its_terms_variances():
    sample = made_up.solutions(1500)
    sample["cost"] = 20 * sample["load"] + sample["duration_h"]
    settings = {"degree": 2, "sparse": True, "train_size": 1000, "seed": 0}
    tables = surrogate_tables(sample, inputs=made_up.INPUTS, outputs=["cost"], **settings)
    variances = np.array([20**2 * 0.4**2 / 12, 0, (7**2 - 1) / 12])
    found = tables["drivers"].set_index("input").loc[made_up.INPUTS]
    assert found["total"].tolist() == pytest.approx(variances / variances.sum(), abs=0.03)
    assert tables["distribution"]["surrogate"].tolist() == pytest.approx(tables["distribution"]["reference"])
