import csv
import errno
import os

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridtail import InputError
from gridtail.files import atomic, read_csv, write_csv, write_file

NAMES = st.one_of(
    st.text("=+-@'\"\t\r\n ,;a0é", min_size=1, max_size=6),
    st.sampled_from(["007", "NA", "nan", "1e5", "True", "=cmd|' /C calc'!A0"]),
)


@settings(derandomize=True, max_examples=80, deadline=None)
@given(st.lists(st.tuples(NAMES, st.floats()), min_size=1, max_size=4), NAMES)
def test_a_table_comes_back_exactly_and_no_cell_is_a_formula(tmp_path_factory, rows, heading):
    path = tmp_path_factory.getbasetemp() / "table.csv"
    table = pd.DataFrame(rows, columns=["name", heading])
    write_csv(path, table)

    pd.testing.assert_frame_equal(read_csv(path), table, check_exact=True)
    with path.open(newline="", encoding="utf-8") as file:
        header, *body = csv.reader(file)
    assert len(body) == len(rows)
    for cell in (*header, *(row[0] for row in body)):
        assert not cell.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r"))


def test_a_table_in_parts_has_one_header(tmp_path):
    table = pd.DataFrame({"x": np.arange(5) - 2.5})
    write_csv(tmp_path / "t.csv", (table[:2], table[2:]))
    assert (tmp_path / "t.csv").read_text() == "x\n-2.5\n-1.5\n-0.5\n0.5\n1.5\n"


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_file(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic(tmp_path / "a") as scratch:
        scratch.write_text("half of the n")
        raise KeyboardInterrupt
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a", "old")]


def test_a_full_disk_is_named_as_the_cause(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"a\.csv: cannot be written.*disk or your quota is full"):
        write_csv(tmp_path / "a.csv", pd.DataFrame({"x": [1]}))
    assert not list(tmp_path.iterdir())
