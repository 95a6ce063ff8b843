"""The rules take every time as it is given, and the MILP says when it does not."""

import warnings

import numpy as np
import pytest
from grid_cases import failing, row_of_four, solve_one, steps_of
from site_cases import alone, unit

from gridtail.dispatch.states import state_table
from gridtail.impact.solving import solve_in_steps

RULES = {"operator": "rules"}
TIED = row_of_four(ties=[("b0", "b4", None)], switching_h=0.4)
FAULT = failing(("b1-b2", 0, 1.4))


def test_the_dispatch_table_cuts_its_steps_where_the_network_changes():
    steps = steps_of(TIED, 1, 6.25, 0, failures=FAULT, **RULES)
    expected = [[6, 0.25, 0], [6.25, 0.4, 150], [6.65, 0.35, 20], [7, 0.65, 20], [7.65, 0.35, 0], [8, 1, 0]]
    np.testing.assert_allclose(steps[["hour", "length_h", "feeder_shed_kw"]][6:12], expected)


def test_the_state_table_has_the_exact_times():
    _, run = solve_in_steps(TIED, {"load": 1, "start_h": 6.25, "duration_h": 0}, failures=FAULT, **RULES)
    assert state_table(run).query("kind == 'bus' and name == 'b3'")[
        ["from_h", "to_h", "state"]
    ].to_numpy().tolist() == [
        [0, 6.25, "live"],
        [6.25, 6.65, "dark"],
        [6.65, 7.65, "live"],
        [7.65, 24, "live"],
    ]


def test_a_cut_lets_no_unit_ramp_faster():
    system = alone(
        generators=[unit(start_kw=20, ramp_up_kw_per_h=30)], renewables=[{"profile": "wind", "max_kw": 0}]
    )
    steps = steps_of(system, 1, 0.5, 2, failures=failing(("m/wind", 0.25, 0.5)), **RULES)
    assert list(steps.hour[:7]) == [0, 0.5, 0.75, 1, 1.25, 2, 2.5]
    assert list(steps.generator_kw[:7]) == [0, 20, 20, 50, 50, 80, 0]


@pytest.mark.parametrize(("minutes", "counts"), [(5, (0, 0, 15)), (6, (1.5, 15, 0))])
def test_a_spell_of_five_minutes_is_momentary_and_still_loses_energy(minutes, counts):
    row = solve_one(row_of_four(), 1, 3.99, minutes / 60, **RULES)
    assert (row.customer_hours, row.customer_interruptions, row.momentary_interruptions) == pytest.approx(
        counts
    )
    assert (row.customers_out, row.feeder_shed_kwh) == pytest.approx((15, 2.5 * minutes))


@pytest.mark.parametrize(
    ("duration_h", "failure", "shed_kwh", "said"),
    [
        (1.4, None, 150, r"an outage's length from 1\.40 h to 1\.00 h \(-29%\)"),
        (0.25, None, 150, r"from 0\.25 h to 1\.00 h"),
        (0, ("b3-b4", 0, 1.25), 80, r"down_h from 1\.25 h to 1\.00 h"),
        (0, ("b3-b4", 0.5, 1), 80, r"after_h from 0\.50 h to 1\.00 h"),
    ],
)
def test_the_milp_rounds_a_time_and_says_so(duration_h, failure, shed_kwh, said):
    with pytest.warns(UserWarning, match=said):
        row = solve_one(row_of_four(), 1, 3, duration_h, failures=failure and failing(failure))
    assert row.feeder_shed_kwh == pytest.approx(shed_kwh)


def test_the_milp_says_nothing_of_a_shift_within_three_percent():
    with warnings.catch_warnings(action="error"):
        assert solve_one(row_of_four(), 1, 3.5, 4.1).feeder_shed_kwh == pytest.approx(600)
