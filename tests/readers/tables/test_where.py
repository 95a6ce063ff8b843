import numpy as np
import pandas as pd
import pytest
from user_files import real_file, write

from gridtail import InputError, read_outages, read_series
from gridtail.readers.outages import OutageOptions

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

LOG = """start;hours;cause;customers
2024-01-15 10:00;1;Tree;999,5
2024-02-15 10:00;2;Planned work;1.000
2024-03-15 10:00;3;;2.500
2024-04-15 10:00;4;Wind;
2024-05-15 10:00;5;Tree;1000
"""


def read(tmp_path, text=LOG, **where):
    return read_outages(write(tmp_path / "log.csv", text), "start", duration="hours", where=where)


@pytest.mark.parametrize(
    ("where", "hours", "note"),
    [
        ({"cause": {"not": "planned WORK"}}, [1, 3, 4, 5], "kept 1 row with no 'cause' (first in row 4)"),
        ({"cause": {"not": ["Tree", ""]}}, [2, 4], "left out 1 row with no 'cause'"),
        ({"customers": {"min": 1000}}, [2, 3, 5], "left out 1 row with no 'customers' (first in row 5)"),
        ({"customers": {"max": 1000}}, [1, 2, 5], "kept 3 of 5"),
        ({"customers": {"min": 0, "max": 999.5}}, [1], "kept 1 of 5"),
        ({"customers": {"min": 1000}, "cause": {"not": ["Planned work"]}}, [3, 5], "kept 2 of 5"),
        ({"cause": {"not": "Planed work"}}, [1, 2, 3, 4, 5], "Did you mean 'Planned work'?"),
        ({"cause": {"not": "plan"}}, [1, 2, 3, 4, 5], "Did you mean 'Planned work'?"),
        ({"cause": ["Tree", "Wnd"]}, [1, 5], "'Wnd', which no row has in 'cause'. Did you mean 'Wind'?"),
        ({"cause": ["Tree", "Ice"]}, [1, 5], "The column has 'Tree', 'Planned work'"),
    ],
)
def test_rows_are_chosen_and_what_may_surprise_is_said(tmp_path, where, hours, note):
    outages = read(tmp_path, **where)
    assert outages["duration_h"].tolist() == hours
    assert note in " ".join(outages.attrs["notes"])


def test_a_value_that_only_another_condition_removed_is_not_warned_of(tmp_path):
    notes = read(tmp_path, hours=[1, 5], cause={"not": "Wind"}).attrs["notes"]
    assert notes == ["log.csv: `where` kept 2 of 5 rows."]


def test_a_cell_that_is_no_number_is_refused_unless_its_row_is_left_out(tmp_path):
    text = LOG.replace("Wind;", "Wind;< 5")
    with pytest.raises(InputError, match="row 5: customers is '< 5'"):
        read(tmp_path, text, customers={"min": 1000})
    assert len(read(tmp_path, text, customers={"min": 1000, "not": "< 5"})) == 3
    assert len(read(tmp_path, text, customers={"min": 1000}, cause="Tree")) == 1


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"customers": {"min": 9000}}, r"leaves no row.* from 999\.5 to 2500"),
        ({"cause": {"not": ["Tree", "Wind", "Planned work", ""]}}, "leaves no row"),
        ({"cause": {"min": 1}}, "'cause' holds no numbers"),
        ({"customers": {"min": 2, "max": 1}}, r"where\.customers: min \(2\) is above max"),
        ({"customers": {}}, "one of the keys not, min and max"),
        ({"customers": {"min": "many"}}, r"where\.customers\.min: it is 'many'"),
        ({"customers": {"above": 1}}, "unknown key. The keys here are 'not', 'min', 'max'"),
    ],
)
def test_a_condition_that_cannot_be_met_is_refused(tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, **where)


def test_conditions_are_saved_as_they_are_read():
    where = {"a": "x", "b": {"not": ["y"]}, "c": {"min": 0}}
    options = OutageOptions(start="start", duration="hours", where=where)
    assert OutageOptions.model_validate_json(options.model_dump_json()) == options
    assert options.model_dump(mode="json", exclude_none=True)["where"] == where | {"a": ["x"]}


def test_a_series_takes_conditions_too(tmp_path):
    times = np.repeat(pd.date_range("2024-01-01", periods=3, freq="h"), 2)
    pd.DataFrame({"time": times, "meter": [1, 2] * 3, "kw": range(6)}).to_csv(tmp_path / "a.csv", index=False)
    for condition in ({"not": 1}, {"min": 2}):
        assert read_series(tmp_path / "a.csv", "kw", where={"meter": condition}).tolist() == [1, 3, 5]


def test_a_utilitys_large_unplanned_outages_are_those_that_pandas_finds():
    path = real_file("outages/bchydro_twelveDays.csv")
    planned = "Planned work being done on our equipment"
    where = {"cause": {"not": planned}, "numCustomersOut": {"min": 1000}}
    rows = pd.read_csv(path, parse_dates=["dateOff", "dateOn"])
    rows = rows.query("cause != @planned and numCustomersOut >= 1000 and dateOn > dateOff")
    outages = read_outages(path, "dateOff", end="dateOn", where=where)
    assert outages["start"].tolist() == rows["dateOff"].tolist()
