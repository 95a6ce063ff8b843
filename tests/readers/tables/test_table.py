import csv
import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from user_files import write

from gridtail import InputError
from gridtail.readers.tables.table import TableOptions, read_table

CLEAN = "bus,p_kw\n007,1234.5\nNA,-2\nZürich,0.25\n"
SAME = {
    "clean": CLEAN,
    "semicolons": "bus;p_kw\n007;1.234,5\nNA;-2\nZürich;0,25\n",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "spaces": CLEAN.replace(",", "   "),
    "thousands": 'bus,p_kw\n007,"1,234.5"\nNA,(2)\nZürich,2.5e-1\n',
    "typeset": "bus;p_kw\n007;1\u202f234,5\nNA;−2\nZu\u0308rich;,25\n",
    "titles": 'Loads, by bus\n"Exported: today\n\nsep=,\n' + CLEAN,
    "units": CLEAN.replace("p_kw\n", "p_kw\n,kW\n"),
    "no units": CLEAN.replace("p_kw\n", "p_kw\n-,-\n"),
    "currency": CLEAN.replace(",1234.5", ",$1234.5").replace(",-2", ",-2 €"),
    "footnotes": CLEAN + "\nSource: the meters, \nExported in 2024\n",
    "commented header": "# " + CLEAN.replace(",", " ").replace("\n", " \n"),
    "totals": CLEAN + "Total,1232.75\n",
    "empty rows": CLEAN.replace("\n", "\n\n,\n  \n"),
    "old line ends": CLEAN.replace("\n", "\r"),
    "names": CLEAN.replace("bus,p_kw", " BUS ,P kW"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "joined exports": CLEAN.replace("NA,", "bus,p_kw\nNA,"),
}


def contents(path, **options):
    table = read_table(path, ["bus", "p_kw"], TableOptions(**options))
    return list(zip(table.text("bus"), table.numbers("p_kw"), strict=True))


@pytest.mark.parametrize("form", SAME)
def test_any_form_gives_the_clean_result(tmp_path, form):
    assert contents(write(tmp_path / "a.csv", SAME[form])) == [("007", 1234.5), ("NA", -2), ("Zürich", 0.25)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_encoding_gives_the_clean_result(tmp_path, encoding):
    assert contents(write(tmp_path / "a.csv", CLEAN, encoding))[2] == ("Zürich", 0.25)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("нагрузка", "cp1251"), ("需要", "cp932"), ("负荷", "gb18030"), ("부하", "cp949")]
    + [(name, "cp1252") for name in ("Durée", "Duração", "Größe", "Duración")],
)
def test_a_code_page_is_identified_among_many_digits_and_noted_with_a_word(tmp_path, name, encoding):
    table = read_table(
        write(tmp_path / "a.csv", f"n,{name}\n" + "2024-01-31 10:00,5\n" * 300, encoding), [name]
    )
    assert table.numbers(name).tolist() == [5] * 300
    assert table.notes == [
        f"a.csv is not Unicode, and was read as {encoding}, which gives {name!r}. "
        "If that is wrong, give its `encoding`, or save it as UTF-8."
    ]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("нагрузка", "cp1251"),
        ("需要", "cp932"),
        ("负荷", "gb18030"),
        ("부하", "cp949"),
        ("Größe", "mac_roman"),
        *(
            (name, "cp1252")
            for name in (
                "Peña",
                "£",
            )
        ),
    ],
)
@pytest.mark.parametrize("rows", [1, 300])
def test_one_word_that_is_too_little_to_tell_by_takes_the_option(tmp_path, name, encoding, rows):
    path = write(tmp_path / "a.csv", f"BMU,{name}\n" + f"{name},5\n" * rows, encoding)
    table = read_table(path, [name], TableOptions(encoding=encoding))
    assert (table.numbers(name).tolist(), table.notes) == ([5] * rows, [])


def test_a_column_that_a_wrong_guess_hides_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match=r"no column 'Größe'.*not Unicode.*gives 'Gr.*`encoding`"):
        read_table(write(tmp_path / "a.csv", "n,Größe\n1,5\n", "mac_roman"), ["Größe"])


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("end", ["", "\x1a"])
def test_a_letter_far_down_a_file_is_read_right(tmp_path, encoding, end):
    path = write(tmp_path / "a.csv", "bus,note\n" + f"a,{'b' * 500}\n" * 600 + "Zürich,c" + end, encoding)
    assert read_table(path, ["bus"]).text("bus").iloc[-1] == "Zürich"


@pytest.mark.parametrize("nulls", [1, 2, 3, 4, 8, 9, 64, 511])
@pytest.mark.parametrize("name", ["Bern", "Zürich"])
def test_a_file_padded_with_nulls_is_read(tmp_path, name, nulls):
    assert contents(write(tmp_path / "a.csv", f"bus,p_kw\n{name},5\n" + "\0" * nulls)) == [(name, 5)]


def test_a_mark_that_could_be_either_is_settled_by_another_column_or_the_option(tmp_path):
    path = write(tmp_path / "a.csv", "bus;p_kw\na;1.234\n")
    with pytest.raises(InputError, match=r"row 2: p_kw is '1.234'.*`decimal`"):
        contents(path)
    assert contents(path, decimal=",") == [("a", 1234)]
    assert contents(path, decimal=".") == [("a", 1.234)]
    assert contents(write(path, "bus;p_kw;q\na;1.234;0,5\n")) == [("a", 1234)]
    assert contents(write(path, "bus,p_kw\na,1.234\n")) == [("a", 1.234)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        ("bus,pkww\na,1\n", "no column 'p_kw'. Did you mean 'pkww'"),
        ("bus,p_kw,p_kw\na,1,2\n", "2 columns are named"),
        ("bus,p_kw\na,1\n\nb,about 2\n", "row 4: p_kw is 'about 2'"),
        ("bus,p_kw\na,\nb,2\n", "row 2: p_kw is empty"),
        ("bus,p_kw\na,NA\nb,2\n", "row 2: p_kw is 'NA'"),
        ("bus,p_kw\na,1e999\n", "row 2"),
        ("bus;p_kw\na;1.5\nb;2,5\n", "row 3"),
        ('bus,p_kw\na,"1,234"\n', "`decimal`"),
        ("bus x p_kw y\na 1 2\n", "row 2: it has 3 cells"),
        ("bus,p_kw\na,1,5\n", "row 2: it has 3 cells"),
        ("bus,p_kw,x\na,1,\nb,1,5,\n", "row 3: it has 4 cells"),
        ('bus,p_kw\n"a,1\nb,2\n', "row 2: .*quote"),
        ("PK\x03\x04 cut short", "not a readable xlsx"),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, text, message):
    with pytest.raises(InputError, match=f"a.csv.*{message}"):
        contents(write(tmp_path / "a.csv", text))


def test_a_file_past_the_limit_is_refused_unread(tmp_path, monkeypatch):
    monkeypatch.setattr("gridtail.readers.tables.table.MAX_TABLE_BYTES", 10)
    with pytest.raises(InputError, match="past the limit"):
        contents(write(tmp_path / "a.csv", CLEAN))


def test_words_are_missing_values_only_where_that_is_allowed(tmp_path):
    table = read_table(write(tmp_path / "a.csv", "n,y\n1,2\n2,EMPTY\n3,#DIV/0!\n4,\n"), ["y"])
    np.testing.assert_equal(table.numbers("y", allow_missing=True).to_numpy(), [2, np.nan, np.nan, np.nan])


def test_a_workbook_is_searched_for_the_table(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes", "on the loads"])
    sheet = book.create_sheet("Loads")
    for row in [
        ["Title"],
        [],
        [None, "Bus", "P_kW"],
        [None, 800, 1.234, datetime.date.today()],
        [None, "007", "2,5"],
    ]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert contents(tmp_path / "a.xlsx") == [("800", 1.234), ("007", 2.5)]

    book.copy_worksheet(sheet)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="Choose one with `sheet`"):
        contents(tmp_path / "a.xlsx")
    assert len(contents(tmp_path / "a.xlsx", sheet="loads")) == 2


@settings(derandomize=True, deadline=None, max_examples=60)
@given(
    values=st.lists(st.integers(-(10**10), 10**10).map(lambda n: n / 1000), min_size=1, max_size=4),
    separator=st.sampled_from(",;\t|"),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
    places=st.integers(1, 4),
)
def test_numbers_are_read_as_written_or_refused(tmp_path_factory, values, separator, marks, places):
    written = [f"{value:,.{places}f}".translate(str.maketrans(",.", marks)) for value in values]
    text = io.StringIO()
    csv.writer(text, delimiter=separator).writerows([("bus", "p_kw"), *(("a", cell) for cell in written)])
    path = write(tmp_path_factory.getbasetemp() / "numbers.csv", text.getvalue())
    try:
        read = contents(path)
    except InputError:
        assert places == 3
        read = contents(path, decimal=marks[1])
    assert read == [("a", round(value, places)) for value in values]
