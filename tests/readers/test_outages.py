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
@pytest.mark.filterwarnings("ignore:.*read as day, month, year")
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
        "1 row repeat",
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


def noted(tmp_path, note, *arguments, **options):
    with pytest.warns(UserWarning, match=note):
        return read(tmp_path, *arguments, **options)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("start,length,notes,crew", '"Jan {0}, 2024 10:00 AM",{0},,'),
        ("cause,start,length,a,b,c,d", "tree on line,2024-01-{0} 10:00,{0},,,,"),
        ("cause,start,length,a,b,c,d", "Total loss of supply,2024-01-{0} 10:00,{0},,,,"),
    ],
)
def test_sparse_rows_that_begin_with_words_are_not_footnotes(tmp_path, header, row):
    rows = "\n".join(map(row.format, (13, 14, 15)))
    assert read(tmp_path, rows, header, **HOURS)["duration_h"].tolist() == [13, 14, 15]
    rows += "\nTotal of all outages,42\nExported on 31 Jan 2024"
    assert len(noted(tmp_path, r"from row 5, 2 rows were", rows, header, **HOURS)) == 3


@pytest.mark.parametrize("end", [["date", "on"], "on"])
def test_an_end_before_its_start_on_a_shared_date_is_on_the_next_day(tmp_path, end):
    rows = "2024-01-15,22:00,02:00\n2024-01-17,10:00,12:00\n2024-03-30,23:00,05:30"
    options = {"start": ["date", "off"], "end": end, "time_zone": "Europe/Berlin"}
    outages = noted(tmp_path, "2 rows.*next day", rows, "date,off,on", **options)
    assert outages["duration_h"].tolist() == [4, 2, 5.5]


def test_a_short_year_that_could_come_first_is_refused_or_noted(tmp_path):
    rows = "24/01/15 10:00,1\n24/01/17 10:00,1\n24/02/03 10:00,1"
    with pytest.raises(InputError, match=r"row 2.*four digits.*`day_first`"):
        read(tmp_path, rows, **HOURS)
    assert read(tmp_path, rows, **HOURS, day_first=True)["start"].dt.year.tolist() == [2015, 2017, 2003]
    outages = noted(tmp_path, "read as day, month, year", "15-01-24 10:00,1\n17-01-24 10:00,1", **HOURS)
    assert outages["start"].dt.strftime("%F").tolist() == ["2024-01-15", "2024-01-17"]


@pytest.mark.parametrize(
    ("end", "note", "hours"),
    [("2024-01-16", "1 end.*only a date", [2, 14]), ("9999-12-31 00:00", "1 with no end", [2])],
)
def test_an_end_with_no_time_or_in_the_year_9999_is_noted(tmp_path, end, note, hours):
    rows = f"2024-01-14 10:00,2024-01-14 12:00\n2024-01-15 10:00,{end}"
    assert noted(tmp_path, note, rows, end="length")["duration_h"].tolist() == hours


@pytest.mark.parametrize("times", [("6", "18"), ("0600", "1800"), ("600", "1800"), ("0.25", "0.75")])
def test_a_time_of_day_with_no_colon(tmp_path, times):
    rows = "\n".join(f"2024-01-15,{time},1" for time in times)
    outages = noted(tmp_path, "numbers in 'at'", rows, "day,at,length", start=["day", "at"], **HOURS)
    assert outages["start"].dt.strftime("%d %H:%M").tolist() == ["15 06:00", "15 18:00"]


@pytest.mark.parametrize("time", ["9.30", "0975", "25", "-1"])
def test_a_number_that_is_no_plain_time_of_day_is_refused(tmp_path, time):
    with pytest.raises(InputError, match=r"row 2: at .*Give a time of day"):
        read(tmp_path, f"2024-01-15,{time},1", "day,at,length", start=["day", "at"], **HOURS)


@pytest.mark.parametrize(
    ("cell", "hours"),
    [("0 days 01:30:00", 1.5), ('"1 day, 2:00:00"', 26), ("2 days", 48), ("1900-01-01 02:00:00", 26)],
)
def test_a_duration_with_days(tmp_path, cell, hours):
    assert read(tmp_path, f"2024-01-15 10:00,{cell}", duration="length")["duration_h"].tolist() == [hours]


def test_the_note_on_repeats_names_what_drops_them(tmp_path):
    log = "2024-01-15 10:00,1,a\n2024-01-15 10:00,1,b", "start,length,crew"
    assert len(noted(tmp_path, r"`drop_repeats` to \['start', 'length'\]", *log, **HOURS)) == 2
    assert len(noted(tmp_path, "1 repeated", *log, **HOURS, drop_repeats=["start", "length"])) == 1


def test_the_column_that_settles_the_decimal_mark_is_named(tmp_path):
    note = "'1.250' in 'length' was read as 1.25, since 'lat'.*`decimal`"
    outages = noted(tmp_path, note, "2024-01-15 10:00;1.250;52.13", "start;length;lat", **HOURS)
    assert outages["duration_h"].tolist() == [1.25]


@pytest.mark.filterwarnings("error")
def test_one_date_that_cannot_begin_with_its_year_settles_the_rest(tmp_path):
    outages = read(tmp_path, "1/15/23 10:00,1\n10/11/23 10:00,1\n10/11/24 10:00,1", **HOURS)
    assert outages["start"].dt.year.tolist() == [2023, 2023, 2024]


def test_blinks_and_the_stages_of_an_event_stay_rows(tmp_path):
    rows = "2024-01-15 10:00,0.01,a\n2024-01-15 10:00,2,a"
    outages = read(tmp_path, rows, "start,length,id", event="id", **HOURS)
    assert outages.drop(columns="start").to_dict("list") == {"duration_h": [0.01, 2], "event": ["a", "a"]}
