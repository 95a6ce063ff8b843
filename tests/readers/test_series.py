import numpy as np
import pandas as pd
import pytest
from user_files import write

from gridtail import InputError, read_series

HOUR = pd.Timedelta(hours=1)


def read(tmp_path, text, **options):
    return read_series(write(tmp_path / "load.csv", text), "kw", **options)


def table(stamps, values=range(100)):
    return "time,kw\n" + "".join(f"{stamp},{kw}\n" for stamp, kw in zip(stamps, values, strict=False))


@pytest.mark.parametrize(
    "text",
    [
        "when,kw\n2024-02-29 00:00,1\n2024-02-29 01:00,2\n",
        "kw,when\n2,2024-02-29 01:00\n1,2024-02-29 00:00\n",
        "to;from;kw\n29.02.2024 01:00;29.02.2024 00:00;1,0\n29.02.2024 02:00;29.02.2024 01:00;2\n",
        "DATE,END TIME,START TIME,kw\n2/29/2024,00:59,12:00 AM,1\n2/29/2024,01:59,1:00 AM,2\n",
        "Date,Hour Ending,kw\n2024-02-29,1,1\n2024-02-29,2,2\n",
        "Year,Month,Day,Period,kw\n2024,2,29,1,1\n2024,2,29,2,2\n",
        "meter,Year,Month,Day,Hour,kw\n45001,2024,2,29,0,1\n45001,2024,2,29,1,2\n",
        ",kw\n2024-02-29 00:00,1\n2024-02-29 01:00,2\n",
        "period,kw\n2024-02-29T00,1\n2024-02-29T01,2\n",
        "time,kw\n20240229:0000,1\n20240229:0100,2\n",
        "time,kw\n2024022900,1\n2024022901,2\n",
        "date,kw\n45351,1\n45351.0416667,2\n",
    ],
)
def test_the_time_is_found_in_any_layout(tmp_path, text):
    assert read(tmp_path, text).to_dict() == {
        pd.Timestamp("2024-02-29"): 1,
        pd.Timestamp("2024-02-29 01:00"): 2,
    }


def test_gaps_are_told_and_never_filled(tmp_path):
    with pytest.warns(UserWarning, match=r"1 row has no value and 2 steps have no row"):
        series = read(tmp_path, "t,kw\n2024-01-01 0:00,1\n2024-01-01 1:00,MISSING\n2024-01-01 4:00,3\n")
    np.testing.assert_equal(series.to_numpy(), [1, np.nan, 3])


def test_energy_in_intervals_stamped_at_their_end(tmp_path):
    series = read(
        tmp_path, table(["2024-01-01 23:45", "2024-01-01 24:00"]), stamps="end", energy=True, scale=10
    )
    assert series.to_dict() == {pd.Timestamp("2024-01-01 23:30"): 0, pd.Timestamp("2024-01-01 23:45"): 40}


@pytest.mark.parametrize("day", ["2024-03-10", "2024-11-03"])
@pytest.mark.parametrize("form", ["start", "end", "start plus a step", "newest first", "offsets", "periods"])
def test_days_of_23_and_25_hours(tmp_path, day, form):
    starts = pd.date_range(pd.Timestamp(day) - 24 * HOUR, periods=72, freq="h", tz="America/New_York")
    clock, options = starts.tz_localize(None), {"time_zone": "America/New_York"}
    if form in ("end", "start plus a step"):
        clock = (starts + HOUR).tz_localize(None) if form == "end" else clock + HOUR
        options["stamps"] = "end"
    kw = [n * 29 % 72 for n in range(72)]  # each once, and not like a running total
    header, *rows = table(starts if form == "offsets" else clock, kw).splitlines()
    if form == "periods":
        header = "date,period,kw"
        rows = [f"{at:%F},{(at - at.normalize()) // HOUR + 1},{kw[n]}" for n, at in enumerate(starts)]
    series = read(tmp_path, "\n".join([header, *(rows[::-1] if form == "newest first" else rows)]), **options)
    assert series.index.tolist() == starts.tolist()
    assert series.tolist() == kw


def test_with_no_zone_the_hour_that_comes_twice_is_kept(tmp_path):
    with pytest.warns(UserWarning, match="comes twice"):
        assert read(tmp_path, table(f"2024-10-27 0{hour}:00" for hour in (1, 2, 2, 3))).tolist() == [
            0,
            1,
            2,
            3,
        ]


def test_overlapping_exports_count_once(tmp_path):
    with pytest.warns(UserWarning, match=r"2 rows repeat"):
        assert read(tmp_path, "t,kw\n" + "2024-01-01 10:00,1\n2024-01-01 11:00,2\n" * 2).tolist() == [1, 2]


METERS = "t,meter,kw\n2024-01-01 10:00,a,1\n2024-01-01 10:00,b,5\n2024-01-01 11:00,a,2\n"


def test_rows_can_be_chosen(tmp_path):
    assert read(tmp_path, METERS, where={"Meter": "A"}).tolist() == [1, 2]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (METERS, {}, "row 3: .*'meter' tells them apart.*`where`"),
        (METERS, {"where": {"meter": "c"}}, "choose from 'a', 'b'"),
        ("n,kw\n1,1\n2,2\n", {}, "no column of dates"),
        (
            "utc,local,kw\n2024-01-01 1:00,2024-01-01 2:00,1\n2024-01-01 2:00,2024-01-01 3:00,1\n",
            {},
            "`time`",
        ),
        (table(["01/02/2024 10:00", "01/02/2024 11:00"]), {}, "`day_first`"),
        (table(["2024-01-01 10:00", "2024-01-01 11:00", ""]), {}, "row 4: time is empty"),
        (table(f"2024-01-01 {time}" for time in ("1:00", "2:00", "3:00", "3:20")), {}, "row 5: .*step of 60"),
        (
            table(["2024-03-10 01:00", "2024-03-10 02:00"]),
            {"time_zone": "America/New_York"},
            "skip that time",
        ),
        ("Year,Month,Day,Hour,kw\n2023,2,29,0,1\n2023,2,29,1,1\n", {}, "no such day"),
        ("time,kw\n", {}, "a header but no rows"),
        ("time,kw\n2024-01-01 00:00,5\n", {}, "fewer than two"),
    ],
)
def test_a_fault_is_named(tmp_path, text, options, message):
    with pytest.raises(InputError, match=f"load.csv.*{message}"):
        read(tmp_path, text, **options)


@pytest.mark.parametrize("minutes", [[60], [30, 60], [0, 30]])
def test_hours_from_1_begin_at_midnight_whichever_end_the_minutes_mark(tmp_path, minutes):
    rows = "".join(f"2024,1,1,{hour},{minute},1\n" for hour in range(1, 25) for minute in minutes)
    index = read(tmp_path, "Year,Month,Day,Hour,Minute,kw\n" + rows).index
    assert list(index) == list(pd.date_range("2024-01-01", periods=len(index), freq=HOUR / len(minutes)))


@pytest.mark.filterwarnings("ignore:.*were read as")
@pytest.mark.parametrize("write_hour", [lambda h: h + 1, lambda h: f"{h:02}00", lambda h: h / 24])
def test_an_unknown_column_of_hours_is_suggested_and_then_read(tmp_path, write_hour):
    rows = "".join(f"2024-01-0{1 + n // 24},{n % 5},{write_hour(n % 24)}\n" for n in range(48))
    with pytest.raises(InputError, match=r"set `time` to \['date', 'Hr_End'\]"):
        read(tmp_path, "date,kw,Hr_End\n" + rows)
    index = read(tmp_path, "date,kw,Hr_End\n" + rows, time=["date", "Hr_End"]).index
    assert list(index) == list(pd.date_range("2024-01-01", periods=48, freq="h"))
