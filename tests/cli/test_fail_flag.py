import math
from dataclasses import replace

import pytest
from user_files import PROJECT, weak_system

from gridtail import InputError, read_system
from gridtail.cli.fail_flag import failures_of

STORM = read_system(PROJECT / "resources/ieee34-storm/system.yaml")


@pytest.mark.parametrize(
    ("text", "row"),
    [
        ("east/diesel", ["east/diesel", 0, math.inf]),
        ("east/diesel:2", ["east/diesel", 2, math.inf]),
        ("east/pv::3", ["east/pv", 0, 3]),
        ("830-828", ["830-828", 0, 5]),
        ("828-830:1.5:2", ["828-830", 1.5, 2]),
    ],
)
def test_a_device_stays_down_and_a_line_takes_its_repair_time(text, row):
    assert failures_of([text], STORM).to_numpy().tolist() == [row]


@pytest.mark.parametrize(("times", "row"), [("", [0, math.inf]), (":1", [1, math.inf]), (":1:4", [1, 4])])
def test_a_name_may_hold_colons(tmp_path, times, row):
    system = read_system(weak_system(tmp_path, ("system.yaml", "name: big,", "name: 'g:1:2',")))
    assert failures_of([f"far/g:1:2{times}"], system).to_numpy().tolist() == [["far/g:1:2", *row]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("east/desel:0:5", "no device 'east/desel'.*nearest are 'east/diesel'"),
        ("828-831:1", "no line '828-831'"),
        ("824-858:0:5", "ties have no faults"),
        ("828-830:2h", "'2h' is not a number of hours"),
        ("828-830:2", "no repair time.*828-830:2:4"),
    ],
)
def test_an_error_quotes_the_flag(text, message):
    with pytest.raises(InputError, match=f"^--fail {text}: .*{message}"):
        failures_of(["east/pv", text], replace(STORM, repair_h=None))
