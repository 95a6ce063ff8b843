"""In a storm, what is switched by hand waits for a crew."""

from dataclasses import replace

import numpy as np
import pytest
from grid_cases import GENERATOR, failing, microgrid, row_of_four, scenarios

import gridtail
from gridtail.network.neighbour import Neighbour

SITE = microgrid(bus="b4", generators=[GENERATOR | {"piped": True}])
NEIGHBOUR = Neighbour(bus="b4", max_kva=1e3, in_storms=True)


def hours_out(system, *stuck, line="b1-b2", kind="storms", operator="rules"):
    """Of b1 and of b4. The crews set out after 6 h, and the line is back after 12."""
    table = scenarios((1, 2, 0)).assign(kind=kind, crew_wait_h=6)
    failures = failing((line, 0, 12), *((name, 0, np.inf) for name in stuck))
    row = gridtail.solve(system, table, failures=failures, operator=operator, interruptions=True).iloc[0]
    return pytest.approx(row[["bus:b1:hours_out", "bus:b4:hours_out"]].tolist(), abs=1e-4)


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_isolating_a_fault_and_closing_a_tie_wait_only_in_a_storm(operator):
    system = row_of_four(ties=[("b0", "b4", 1e3)])
    assert hours_out(system, operator=operator) == [7, 7]
    assert hours_out(system, operator=operator, kind="line_faults") == [1, 1]


@pytest.mark.parametrize(("switching_h", "hours"), [(0.05, 0), (5 / 60, 0), (0.1, 6.1)])
def test_a_switch_of_five_minutes_or_less_needs_no_crew(switching_h, hours):
    assert hours_out(row_of_four(neighbours=(NEIGHBOUR,), switching_h=switching_h)) == [hours, hours]


def test_a_tie_by_hand_waits_behind_switches_that_open_at_once():
    system = row_of_four(switch=["", *["automatic"] * 3], neighbours=(NEIGHBOUR,))
    assert hours_out(system) == [0, 7]
    assert hours_out(system, "b1-b2/switch") == [7, 7]


def test_an_island_waits_for_a_crew_unless_it_has_a_time_of_its_own():
    system = row_of_four(SITE, switch=["", *["automatic"] * 3])
    assert hours_out(replace(system, island_after_h=None)) == [0, 7]
    assert hours_out(replace(system, island_after_h=0.5)) == [0, 0.5]
