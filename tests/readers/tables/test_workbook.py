import datetime
import zipfile

import openpyxl
import pandas as pd
import pytest

from gridtail import InputError, read_feeder, read_outages, read_series
from gridtail.readers.tables.table import read_table

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def workbook(path, rows, merged=(), formats=None, edits=None):
    """`edits` replace bytes in the parts of the saved file."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for column, form in (formats or {}).items():
        for cell in book.active[column]:
            cell.number_format = form
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    for old, new in (edits or {}).items():
        assert any(old in part for part in parts.values())
        parts = {name: part.replace(old, new) for name, part in parts.items()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return path


def at(day, hour=10):
    return datetime.datetime(2024, 1, day, hour)


@pytest.mark.parametrize("form", ["h:mm", "[h]:mm"])
def test_24_00_is_the_end_of_its_date(tmp_path, form):
    rows = [[at(day, 0), hour / 24, hour] for day in (1, 2) for hour in range(1, 25)]
    path = workbook(tmp_path / "a.xlsx", [["date", "time", "kw"], *rows], formats={"B": form})
    series = read_series(path, "kw", stamps="end")
    assert series.index.equals(pd.date_range("2024-01-01", periods=48, freq="h"))
    assert series.tolist() == [*range(1, 25)] * 2


def test_a_merged_label_holds_for_all_of_its_rows(tmp_path):
    rows = [["start", "duration_h", "feeder"], [at(14), 1, "F1"], [at(15), 2], [at(16), 3, "F2"], [at(17), 4]]
    path = workbook(tmp_path / "a.xlsx", rows, merged=["C2:C3", "C4:C9"])
    for feeder, hours in {"F1": [1, 2], "F2": [3, 4]}.items():
        outages = read_outages(path, "start", duration="duration_h", where={"feeder": feeder})
        assert outages["duration_h"].tolist() == hours


def test_an_outage_merged_over_the_rows_of_its_feeders_counts_once(tmp_path):
    rows = [["start", "duration_h", "feeder"], [at(14), 1, "F1"], [None, None, "F2"], [at(16), 3, "F2"]]
    path = workbook(tmp_path / "a.xlsx", rows, merged=["A2:A3", "B2:B3"])
    for where in ({}, {"feeder": "F2"}):
        assert read_outages(path, "start", duration="duration_h", where=where)["duration_h"].tolist() == [
            1,
            3,
        ]


def test_a_merged_load_is_not_counted_twice(tmp_path):
    path = workbook(tmp_path / "a.xlsx", [["bus", "p_kw"], ["a", 5], ["b"]], merged=["B2:B3"])
    with pytest.raises(InputError, match=r"row 3: p_kw.*merged"):
        read_table(path, ["bus"]).numbers("p_kw")


def test_headings_and_numbered_footnotes_are_counted_and_left_out(tmp_path):
    rows = [
        ["Disturbances in 2024"],
        ["Began", "Ended", "Place"],
        ["January 2024"],
        [at(14), at(14, 12), "Northtown"],
        ["Late reports"],
        [at(15), at(15, 16), "Southtown"],
        [1, "Figures are still provisional."],
        ["2 Compiled from form XY-12."],
    ]
    outages = read_outages(workbook(tmp_path / "a.xlsx", rows, merged=["A3:C3"]), "Began", end="Ended")
    assert outages["duration_h"].tolist() == [2, 6]
    assert "from row 8, 1 row was" in outages.attrs["notes"][0]
    assert "3 rows with only words were taken for headings" in outages.attrs["notes"][1]


BUSES = [["bus", "p_kw", "q_kvar", "capacitor_kvar"], ["s", 0, 0, 0], ["a", 100, 10, "=3*100"]]
LINES = [["from_bus", "to_bus", "r_ohm", "x_ohm", "rating_kva"], ["s", "a", 1, 1, "=SQRT(3)*12.47*2"]]


def test_a_formula_is_refused_until_it_has_a_saved_value(tmp_path):
    buses = workbook(tmp_path / "buses.xlsx", BUSES)
    workbook(tmp_path / "lines.xlsx", LINES)
    with pytest.raises(InputError, match=r"row 3: capacitor_kvar is a formula.*Open.*save"):
        read_feeder(buses)
    workbook(buses, BUSES, edits={b"<v />": b"<v>300</v>"})
    with pytest.raises(InputError, match="row 2: rating_kva is a formula"):
        read_feeder(buses)
    workbook(tmp_path / "lines.xlsx", LINES, edits={b"<v />": b"<v>43.197</v>"})
    feeder = read_feeder(buses)
    assert (feeder.buses["capacitor_kvar"].sum(), feeder.lines["rating_kva"].sum()) == (300, 43.197)


def test_a_formulas_0_counts_only_if_a_spreadsheet_worked_it_out(tmp_path):
    def capacitors(edits):
        return read_table(workbook(tmp_path / "a.xlsx", BUSES, edits=edits), ["bus"]).text("capacitor_kvar")

    with pytest.raises(InputError, match="formula"):
        capacitors({b"<v />": b"<v>0</v>"})
    assert capacitors({b"<v />": b"<v>0</v>", b'fullCalcOnLoad="1"': b""}).tolist() == ["0", "0"]
    assert capacitors({b'<c r="D3">': b'<c r="D3" t="str">'}).tolist() == ["0", ""]


@pytest.mark.parametrize("place", [0, 1, 2])
def test_a_formula_matters_only_in_a_column_that_is_read(tmp_path, place):
    rows = [[at(14, hour), hour, 0] for hour in range(3)]
    rows[1][place] = rows[2][place] = "=A1"
    path = workbook(tmp_path / "a.xlsx", [["time", "kw", "cost"], *rows, [None, None, "=A1"]])
    if place == 2:
        assert read_series(path, "kw").tolist() == [0, 1, 2]
    else:
        with pytest.raises(InputError, match=r"row 3: \w+ is a formula"):
            read_series(path, "kw")
