import pandas as pd
import pytest
from user_files import write

from gridtail import InputError, read_outages

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

NEW_YORK = "America/New_York"


def read(tmp_path, rows, header="start", **options):
    path = write(tmp_path / "log.csv", "\n".join([f"{header};hours", *(f"{row};1" for row in rows)]))
    return read_outages(path, **{"start": "start", "duration": "hours", **options})


def starts(*arguments, **options):
    return [start.isoformat(" ") for start in read(*arguments, **options)["start"]]


@pytest.mark.parametrize(
    "start",
    [
        "2021-9-14 8:5:7",
        "２０２１/９/１４ 8:05:07",
        "14SEP2021:08:05:07",
        "Tue, 14th Sept. 2021 at 8:05:07",
        "2021年9月14日 8:05:07,2",
    ],
)
def test_dates_and_clocks_with_no_fixed_width(tmp_path, start):
    assert starts(tmp_path, [start]) == ["2021-09-14 08:05:07"]


@pytest.mark.parametrize(
    ("cell", "date_format", "start"),
    [
        ("24/01/15 10:30", "%y/%m/%d", "2024-01-15 10:30:00"),
        ("24/01/15 24:00", "%y/%m/%d %H:%M", "2024-01-16 00:00:00"),
        ("01.02.2024 10.30", "%d.%m.%Y %H.%M", "2024-02-01 10:30:00"),
        ("Mon Jan 15 10:30:00 +0100 2024", "%a %b %d %H:%M:%S %z %Y", "2024-01-15 10:30:00+01:00"),
    ],
)
def test_a_date_format_settles_any_other_form(tmp_path, cell, date_format, start):
    assert starts(tmp_path, [cell], date_format=date_format) == [start]


@pytest.mark.parametrize("names", [["date", "time"], ["date", "time", "ampm"]])
def test_am_and_pm_in_a_column_of_their_own(tmp_path, names):
    rows = ["2024-01-15;2:30;PM", "2024-02-13;8:00;AM", "2024-02-14;12:10;a.m."]
    expected = ["2024-01-15 14:30:00", "2024-02-13 08:00:00", "2024-02-14 00:10:00"]
    assert starts(tmp_path, rows, "date;time;ampm", start=names) == expected


def test_am_and_pm_elsewhere_are_warned_of_unless_the_clock_has_24_hours(tmp_path):
    assert "'shift' has AM or PM" in read(tmp_path, ["PM;2024-01-15 2:30"], "shift;start").attrs["notes"][0]
    rows = ["2024-01-15 2:30;PM", "2024-01-15 14:30;PM"]
    assert starts(tmp_path, rows, "start;shift")[0] == "2024-01-15 02:30:00"


@pytest.mark.parametrize(
    ("zone", "rows", "offsets"),
    [
        (NEW_YORK, ["2024-01-15 14:30 EST", "2024-07-13 08:00 EDT"], ["-05:00", "-04:00"]),
        (NEW_YORK, ["2024-11-03 01:30 EST", "2024-11-03 01:30 EDT"], ["-05:00", "-04:00"]),
        (NEW_YORK, ["2024-01-15 14:30 ET", "2024-07-13 08:00 ET"], ["-05:00", "-04:00"]),
        ("Europe/London", ["2024-01-15 14:30 GMT", "2024-07-13 08:00 BST"], ["+00:00", "+01:00"]),
        ("Etc/GMT+5", ["2024-01-15 14:30 EST", "2024-07-13 08:00 EST"], ["-05:00", "-05:00"]),
    ],
)
def test_a_zones_letters_are_read_by_the_time_zone_and_else_left_out(tmp_path, zone, rows, offsets):
    clocks = [f"{row[:16]}:00" for row in rows]
    assert starts(tmp_path, rows, time_zone=zone) == list(map(str.__add__, clocks, offsets))
    assert starts(tmp_path, rows) == clocks
    apart = [f"{row[:16]};{row[17:]}" for row in rows]
    assert starts(tmp_path, apart, "at;tz", start=["at", "tz"]) == clocks


@pytest.mark.parametrize("blank", ["0000-00-00 00:00:00", "12/30/1899", "1/0/1900 0:00", "0001-01-01T00:00"])
def test_a_programs_blank_date_is_no_start(tmp_path, blank):
    assert starts(tmp_path, [blank, "2024-01-15 10:00"]) == ["2024-01-15 10:00:00"]


def test_winter_letters_in_summer_are_believed_with_a_warning(tmp_path):
    outages = read(tmp_path, ["2024-07-13 08:00 EST"], time_zone=NEW_YORK)
    assert outages["start"][0] == pd.Timestamp("2024-07-13 13:00Z")
    assert "says EST" in outages.attrs["notes"][0]


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["2024-01-15 14:30 PST"], {"time_zone": NEW_YORK}, "row 2.*the letters are 'EST', 'EDT'"),
        (["Mon. 01/02/2024 10:00"], {}, "`day_first`"),
        (["2024-01-15 10:00+23:00"], {}, "that far from UTC"),
        (["Jan 15 10:00"], {}, "its year"),
        (["2024-01-15 10:00", "01/16 10:00"], {}, "row 3"),
        (["15.01.2024 10:00"], {"date_format": "%y/%m/%d"}, "row 2.*`date_format`"),
        (["15.01.2024 10:00"], {"date_format": "dd.mm.yyyy"}, "strptime's codes"),
    ],
)
def test_a_stamp_that_cannot_be_trusted_is_refused(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, rows, **options)
