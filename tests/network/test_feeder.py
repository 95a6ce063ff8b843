import pandas as pd
import pytest

from gridtail import InputError
from gridtail.network.feeder import Feeder

FEEDER = Feeder(
    pd.DataFrame({"bus": ["a", "a-b", "b-c", "c", "800"]}),
    pd.DataFrame({"from_bus": ["a", "a", "a-b", "c"], "to_bus": ["a-b", "b-c", "c", "800"]}),
    11.0,
    "a",
    ties=pd.DataFrame({"from_bus": ["800", "800"], "to_bus": ["c", "a"]}),
)


@pytest.mark.parametrize(
    ("name", "row"), [("a-a-b", 0), ("b-c-a", 1), ("c-a-b", 2), ("800-c", 3), ("C - 800.0", 3), ("a-800", 5)]
)
def test_a_line_is_found_by_its_ends_in_either_order(name, row):
    assert FEEDER.find_branch(name) == row


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("a-b-c", "from 'a' to 'b-c' or from 'a-b' to 'c'"),
        ("801-c", "no line '801-c'. The nearest are '(c-800|800-c)'"),
    ],
)
def test_an_unknown_or_ambiguous_line_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        FEEDER.find_branch(name)
