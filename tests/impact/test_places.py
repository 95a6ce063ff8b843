"""The tables by place, against plain sums over the wide columns of `solve`."""

import numpy as np
import pytest
from grid_cases import RESOURCES
from studies import solved, tiny_inputs

from gridtail import solve
from gridtail.impact.risk import risk_tables
from gridtail.impact.solved import Solved
from gridtail.impact.yearly import yearly_tables
from gridtail.network.system import PRIORITIES

STORMS = {"per_year": 0.2, "gust_m_s": 36, "substation": {"chance": 1, "duration_h": 9.5}}


@pytest.fixture(scope="module")
def study():
    inputs = tiny_inputs(
        system=str(RESOURCES / "ieee34-storm/system.yaml"),
        events={"substation": {"per_year": 0.8}, "storms": STORMS},
        operation__operator="rules",
    )
    system, (solutions, interruptions) = inputs.system, solved(inputs, by_place=True)
    failures = inputs.sampler.failures(solutions)
    wide = solve(system, solutions, failures=failures, operator="rules", by_place=True, interruptions=True)
    return system, solutions, interruptions, wide


def kwh_of(wide, place, name):
    return wide[[f"{place}:{name}:{priority}" for priority in PRIORITIES]].to_numpy()


def test_the_wide_columns_add_up_to_each_events_totals(study):
    system, solutions, _, wide = study
    for side, place in {"feeder": "bus", "microgrid": "microgrid"}.items():
        for priority in PRIORITIES:
            own = wide.filter(regex=f"^{place}:.*:{priority}$").sum(axis="columns")
            np.testing.assert_allclose(own, solutions[f"{side}_shed_{priority}_kwh"], atol=1e-6)
    for total, measure in {"customers_out": "out", "customer_hours": "hours_out"}.items():
        np.testing.assert_allclose(wide.filter(regex=f":{measure}$") @ system.customers, solutions[total])


def test_the_year_by_place_is_that_of_each_places_own_columns(study):
    system, solutions, interruptions, wide = study
    tables, survey = yearly_tables(solutions, interruptions, system), Solved.of(solutions).survey
    prices = {grid.name: grid.shed_price for grid in system.microgrids}
    by_place = tables["yearly_by_place"]
    for row in by_place.query("index != 'saifi'").to_dict("records"):
        kwh, is_bus = kwh_of(wide, row["place"], row["name"]), row["place"] == "bus"
        values = {
            "eens_kwh": kwh.sum(axis=1),
            "critical_eens_kwh": kwh[:, 0],
            "lost_load_value": kwh @ (system.shed_price if is_bus else prices[row["name"]]),
            "saidi_h": is_bus and wide[f"bus:{row['name']}:hours_out"].to_numpy(),
        }[row["index"]]
        assert [row["estimate"], row["low"], row["high"]] == pytest.approx(survey.total(values), abs=1e-6)
    saifi = np.average(by_place.query("index == 'saifi'")["estimate"], weights=system.customers)
    assert saifi == pytest.approx(tables["yearly"].query("index == 'saifi'")["estimate"].iloc[-1])


def test_each_places_unserved_energy_is_that_of_its_own_columns(study):
    system, solutions, interruptions, wide = study
    unserved, year = risk_tables(solutions, interruptions, system, {})["unserved"], Solved.of(solutions)
    shown = unserved.query("kind != 'feeder' and statistic in ['mean', 'p95']")
    assert len(shown) == 2 * 4 * (34 + len(system.microgrids))
    for row in shown.query("priority in ['all', 'critical']").itertuples():
        kwh = kwh_of(wide, row.kind, row.name)
        sample = year.sample(kwh.sum(axis=1) if row.priority == "all" else kwh[:, 0])
        expected = sample.mean() if row.statistic == "mean" else sample.quantile(0.95)
        if kwh.any():
            assert (row.estimate, row.low, row.high) == pytest.approx(expected, abs=1e-6)
        else:
            assert row.estimate == 0
