import datetime

import openpyxl
import pandas as pd
import pytest
from user_files import write

from gridtail import InputError, read_outages

HOURS = {"duration": "length", "unit": "h"}


def read(tmp_path, rows, header="start,length", **options):
    return read_outages(write(tmp_path / "log.csv", f"{header}\n{rows}\n"), **{"start": "start", **options})


@pytest.mark.parametrize(
    "start",
    [
        "2024-01-31 14:30",
        "2024-01-31T14:30:00.000",
        "2024/1/31 14:30:00",
        "20240131 14:30",
        "31.01.2024 14:30",
        "31/01/24 14:30",
        "1/31/2024 2:30 PM",
        "31 Jan 2024 14:30",
        "31-Jan-24 14:30",
        '"Wednesday, January 31, 2024 2:30:00 p.m."',
        "45322.6041667",
    ],
)
def test_a_date_in_any_form(tmp_path, start):
    outages = read(tmp_path, f"{start},2", **HOURS)
    assert outages.to_dict("list") == {"start": [pd.Timestamp("2024-01-31 14:30")], "duration_h": [2]}


def test_a_date_that_reads_two_ways_needs_the_option_or_another_date(tmp_path):
    with pytest.raises(InputError, match=r"row 2: start is '01/02/2024 10:00'.*`day_first`"):
        read(tmp_path, "01/02/2024 10:00,1", **HOURS)
    assert read(tmp_path, "01/02/2024 10:00,1", **HOURS, day_first=True)["start"][0].month == 2
    assert read(tmp_path, "01/02/2024 10:00,1", **HOURS, day_first=False)["start"][0].month == 1
    assert read(tmp_path, "12/02/2024 10:00,13/02/2024 10:00", end="length")["duration_h"][0] == 24


def test_skipped_and_repeated_rows_are_counted(tmp_path):
    rows = (
        "2024-01-01 10:00,1\n" * 2
        + ",1\nNA,\n2024-01-02 10:00,unknown\n2024-01-03 10:00,0\n2024-01-04 1:00,9000"
    )
    with pytest.warns(UserWarning, match="skipped 4 of 7") as caught:
        outages = read(tmp_path, rows, **HOURS)
    assert outages["duration_h"].tolist() == [1, 1, 9000]
    assert str(caught[0].message) == " ".join(outages.attrs["notes"])
    for told in (
        "2 with no start (first in row 4)",
        "1 with no duration",
        "1 with a duration of 0",
        "1 row(s) repeat",
    ):
        assert told in str(caught[0].message)
    with pytest.warns(UserWarning, match="1 repeated"):
        assert len(read(tmp_path, rows, **HOURS, drop_repeats=True)) == 2


@pytest.mark.parametrize(
    ("name", "cell", "unit"),
    [("t", "90", "minutes"), ("t (min)", "90", None), ("DurationSeconds", "5400", None), ("t", "1:30", None)],
)
def test_the_unit_comes_from_the_option_or_the_file(tmp_path, name, cell, unit):
    outages = read(tmp_path, f"2024-01-01 10:00,{cell}", f"start,{name}", duration=name, unit=unit)
    assert outages["duration_h"].tolist() == [1.5]


def test_stamps_in_utc_become_local_hours(tmp_path):
    zones = {"time_zone": "UTC", "local_time_zone": "America/New_York"}
    outages = read(tmp_path, "2024-01-15 03:00,1\n2024-07-15 03:00,1", **HOURS, **zones)
    assert outages["start"].dt.hour.tolist() == [22, 23]
    with pytest.warns(UserWarning, match="hours are UTC's"):
        assert read(tmp_path, "2024-01-15 03:00+00:00,1", **HOURS)["start"][0].hour == 3


def test_an_outage_across_a_change_of_the_clocks_lasts_the_elapsed_time(tmp_path):
    rows = "2024-03-31 01:00{0},2024-03-31 04:00{1}\n2024-10-27 01:00{1},2024-10-27 04:00{0}"
    by_zone = read(tmp_path, rows.format("", ""), end="length", time_zone="Europe/Berlin")
    by_offset = read(tmp_path, rows.format("+01:00", "+02:00"), end="length")
    for outages in (by_zone, by_offset):
        assert outages["duration_h"].tolist() == [2, 4]
        assert outages["start"].dt.hour.tolist() == [1, 1]


def test_a_workbook_with_dates_times_and_units_apart(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Day", "Time", "Lasted", "Span", "Cause"])
    book.active.append(["date", "clock", "mins"])
    for cause in ("Storm", "planned"):
        book.active.append(
            [datetime.date(2024, 2, 29), datetime.time(0, 30), 1590, datetime.timedelta(hours=26.5), cause]
        )
    book.save(tmp_path / "log.xlsx")
    for duration in ("lasted", "span"):
        with pytest.warns(UserWarning, match="kept 1 of 2"):
            outages = read_outages(
                tmp_path / "log.xlsx", ["day", "time"], duration=duration, where={"cause": "storm"}
            )
        assert outages.to_dict("list") == {"start": [pd.Timestamp("2024-02-29 00:30")], "duration_h": [26.5]}


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        ("2024-01-01 10:00,1", {"duration": "length"}, "Set `unit`"),
        ("2024-01-01 10:00,1", {}, "either `duration` or `end`"),
        ("2024-01-01 10:00,1", {**HOURS, "timezone": "UTC"}, "Did you mean 'time_zone'"),
        ("2024-01-01 10:00,1", {**HOURS, "time_zone": "America/NewYork"}, "Did you mean 'America/New_York'"),
        ("2024-01-01 10:00,1", {**HOURS, "local_time_zone": "UTC"}, "as `time_zone`"),
        ("2023-02-29 10:00,1", HOURS, "row 2: start"),
        ("2024-01-01 25:00,1", HOURS, "row 2: start"),
        ("Jan 2024,1", HOURS, "row 2: start"),
        ("13/01/2024 10:00,1\n01/13/2024 10:00,1", HOURS, "row 3: start.*one way"),
        ("2024-01-01 10:00Z,1\n2024-01-01 11:00,1", HOURS, "row 3: .*offset"),
        ("2024-01-01 10:00Z,2024-01-01 11:00", {"end": "length"}, "offset"),
        ("2024-01-01 10:00,2 or 3", HOURS, "row 2: length"),
        ("2024-01-01 10:00,", {"end": "length"}, "no usable outage"),
        ("", HOURS, "no rows"),
    ],
)
def test_a_fault_is_named(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(tmp_path, rows, **options)
