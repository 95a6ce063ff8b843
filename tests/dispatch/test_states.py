import numpy as np
import pandas as pd
from user_files import PROJECT

from gridtail import read_system
from gridtail.dispatch.states import state_table
from gridtail.impact.solving import solve_in_steps

STORM = read_system(PROJECT / "tests/systems/ieee34-storm/system.yaml")


def states(duration_h, *failures):
    scenario = {"load": 1, "start_h": 14, "duration_h": duration_h}
    table = pd.DataFrame(failures, columns=["component", "after_h", "down_h"]).assign(scenario=0)
    return state_table(solve_in_steps(STORM, scenario, failures=table, operator="optimal")[1])


def test_a_fault_is_isolated_and_the_tie_feeds_what_lies_beyond_it():
    table = states(3, ("828-830", 0, 5), ("east/diesel", 0, np.inf))
    spans = table[["from_h", "to_h", "emergency"]].drop_duplicates().to_numpy().tolist()
    assert spans == [[0, 14, 0], [14, 15, 1], [15, 17, 1], [17, 19, 1], [19, 24, 0]]
    of = table.groupby(["kind", "name"])["state"].agg(" ".join)
    assert of["substation", "800"] == "live dead dead live live"
    assert of["bus", "830"] == "live dark dark dark live"
    assert of["bus", "840"] == "live dark island live live"
    assert of["bus", "856"] == "live unsupplied unsupplied unsupplied live"
    assert of["line", "828-830"] == "closed faulted faulted faulted closed"
    assert of["line", "834-842"] == "closed open closed closed closed"
    assert of["tie", "826-858"] == "open open closed closed open"
    assert of["microgrid", "east"] == "connected unlinked linked connected connected"
    assert of["device", "east/diesel"] == "working failed failed failed working"


def test_switching_that_changes_nothing_makes_no_new_state():
    assert states(0, ("808-810", 0, 5))["from_h"].unique().tolist() == [0, 14, 19]


def test_a_second_fault_in_a_dark_zone_is_a_state_of_its_own():
    table = states(0, ("816-818", 0, 5), ("818-820", 2, 1))
    assert table.query("name == '818-820' and state == 'faulted'")[["from_h", "to_h"]].sum().tolist() == [
        16,
        17,
    ]
