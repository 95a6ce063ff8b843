"""The example systems against the answers of an independent implementation."""

import pandas as pd
import pytest
from grid_cases import example, folder_of, solve_one

ROWS = [
    pytest.param(name, row, id=f"{name}-{row.load}-{row.start_h}-{row.duration_h}-{row.foresight}")
    for name in ("ieee34", "weak")
    for row in pd.read_csv(folder_of(name) / "expected.csv").itertuples()
]


@pytest.mark.parametrize(("name", "row"), ROWS)
def test_the_tuned_path_gives_the_expected_answers(name, row):
    gap = 1e-4 if row.foresight else 1e-7
    options = {"step_minutes": row.step_minutes, "foresight": row.foresight, "gap": gap}
    solved = solve_one(example(name), row.load, row.start_h, row.duration_h, **options)

    assert solved.status == "optimal"
    assert solved.gap <= gap
    assert solved.objective == pytest.approx(row.objective, rel=1e-4)
    # The gap buys at most this many kWh, at the lowest shedding price less the dearest energy.
    slack_kwh = 1e-4 * row.objective / (1.5 - 0.35) + 1e-3
    assert solved.feeder_shed_kwh == pytest.approx(row.feeder_shed_kwh, abs=slack_kwh)
    assert solved.microgrid_shed_kwh == pytest.approx(row.microgrid_shed_kwh, abs=slack_kwh)
    assert solved.cost == pytest.approx(row.cost, abs=20 * slack_kwh)


@pytest.mark.parametrize(
    ("name", "scenario", "foresight", "objective"),
    [
        ("ieee34", (1.0, 14, 6), True, 13492.375),
        ("weak", (0.95, 10, 7), True, 5132.051),
        ("weak", (0.9, 22, 5), False, 963.721),
    ],
)
def test_the_full_model_gives_them_too(name, scenario, foresight, objective):
    solved = solve_one(example(name), *scenario, foresight=foresight, method="full")
    assert solved.objective == pytest.approx(objective, rel=1e-4)


STORM = pd.read_csv(folder_of("ieee34-storm") / "expected.csv", index_col="scenario")


# The full model takes seconds for each. milp/test_tuned.py sets it beside the tuned path on such failures.
LONG = ["a lateral with a microgrid on it", "a line and the substation", "a storm past midnight"]
CASES = [
    pytest.param(number, method, id=f"{case}-{method}", marks=[pytest.mark.slow] * (method == "full"))
    for number, case in STORM["case"].items()
    for method in ("tuned", "full")
    if method == "tuned" or case not in LONG
]


@pytest.mark.parametrize(("number", "method"), CASES)
def test_failures_give_the_expected_answers(number, method):
    row, failures = STORM.loc[number], pd.read_csv(folder_of("ieee34-storm") / "contingencies.csv")
    failures = failures[failures["scenario"] == number].assign(scenario=0)
    options = {"step_minutes": row.step_minutes, "failures": failures, "method": method}
    solved = solve_one(example("ieee34-storm"), row.load, row.start_h, row.duration_h, **options)

    assert solved.status == "optimal"
    assert solved.objective == pytest.approx(row.objective, rel=1e-4)
    slack_kwh = 1e-4 * row.objective / (1.5 - 0.35) + 1e-3
    assert solved.feeder_shed_kwh == pytest.approx(row.feeder_shed_kwh, abs=slack_kwh)
    assert solved.microgrid_shed_kwh == pytest.approx(row.microgrid_shed_kwh, abs=slack_kwh)
