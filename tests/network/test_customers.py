"""Cost curves, and what is said of bad ones."""

import numpy as np
import pytest
from user_files import weak_with

from gridtail import InputError, read_system
from gridtail.network.customers import CostCurve
from gridtail.network.slips import slips_in


def with_curve(folder, hours, costs, customers=5):
    curve = f"interruption_cost: {{farm: {{hours: {hours}, per_customer: {costs}}}}}"
    return read_system(weak_with(folder, curve, buses={"customers": customers}))


@pytest.mark.parametrize(
    ("hours", "costs", "expected"),
    [
        ([0, 1, 3], [4, 5, 9], [4, 4.5, 7, 9, 18]),
        ([1, 4], [6, 12], [0, 3, 8, 10, 18]),
        ([2], [8], [0, 2, 8, 12, 24]),
    ],
)
def test_a_curve_is_linear_between_its_points_and_keeps_the_cost_per_hour_outside(hours, costs, expected):
    assert CostCurve(hours=hours, per_customer=costs).at(np.array([0, 0.5, 2, 3, 6])) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("hours", "costs", "message"),
    [
        ([0, 4, 1], [1, 2, 3], "hours must rise, but 1 follows 4"),
        ([0, 1, 1], [1, 2, 3], "hours must rise, but 1 follows 1"),
        ([0, 1], [1, 2, 3], "hours lists 2 and per_customer 3"),
        ([0], [1], "no length above 0"),
        ([], [], "no length above 0"),
        ([0, 1], [1, -2], "per_customer"),
        ([-1, 1], [1, 2], "hours"),
    ],
)
def test_a_bad_curve_is_refused_by_its_file_and_key(tmp_path, hours, costs, message):
    with pytest.raises(InputError, match=f"(?s)system.yaml.*feeder.interruption_cost.farm.*{message}"):
        with_curve(tmp_path, hours, costs)


def test_curves_are_refused_where_every_count_is_0(tmp_path):
    with pytest.raises(InputError, match="per customer, and no bus has any"):
        with_curve(tmp_path, [0, 1], [1, 2], customers=0)


def test_a_curve_that_falls_gets_a_warning_and_load_with_no_customer_none(tmp_path):
    system = with_curve(tmp_path / "sound", [0, 1], [1, 2])
    assert not slips_in(system)
    customers = [5 * (bus != "a") for bus in system.feeder.buses["bus"]]
    (falling,) = slips_in(with_curve(tmp_path / "slips", [1, 4], [9, 5], customers))
    assert "interruption_cost.farm.per_customer falls" in falling
