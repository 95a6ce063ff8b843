"""Which interval of time each row of a series stands for."""

import numpy as np
import pandas as pd
import pytest
from user_files import write

from gridtail import InputError, read_series

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

HOUR, DAY = pd.Timedelta(hours=1), pd.Timedelta(days=1)
NEW_YORK = "America/New_York"


def hours(first, count, step="h", zone=None):
    return pd.date_range(first, periods=count, freq=step, tz=zone)


def values(count):
    return [40 + 7 * n % 23 for n in range(count)]


def read(tmp_path, written, kw=None, header="time", order=1, **options):
    rows = [f"{stamp},{value}" for stamp, value in zip(written, kw or values(len(written)), strict=True)]
    text = "\n".join([f"{header},kw", *rows[::order]])
    return read_series(write(tmp_path / "load.csv", text), "kw", **options)


def notes(series):
    return " ".join(series.attrs["notes"])


def assert_is(series, starts):
    assert list(series.items()) == list(zip(starts, values(len(starts)), strict=True))


@pytest.mark.parametrize("mark", ["start", "end"])
@pytest.mark.parametrize("steps_min", [(60, 15), (15, 60), (30, 15, 30), (15, 10), (180, 60)])
def test_each_row_of_a_meter_that_changes_its_step_has_its_own(tmp_path, steps_min, mark):
    lengths = pd.to_timedelta([step for step in steps_min for _ in range(1440 // step)], unit="min")
    ends = pd.Timestamp("2024-06-14") + pd.Series(lengths).cumsum()
    stamps = ends if mark == "end" else ends - lengths
    series = read(tmp_path, stamps, list(40 * (lengths / HOUR)), energy=True, stamps=mark)
    assert series.index.tolist() == (ends - lengths).tolist()
    np.testing.assert_allclose(series, 40)
    assert f"to {steps_min[1]} minutes in row {1440 // steps_min[0] + 2}" in notes(series)
    assert "no row" not in notes(series)


def test_lost_rows_are_not_a_change_of_step(tmp_path):
    kept = hours("2024-06-14", 960, "15min")[np.random.default_rng(0).random(960) > 0.2]
    assert set(read(tmp_path, kept, [10] * len(kept), energy=True)) == {40}


def test_a_few_wider_steps_are_warned_of(tmp_path):
    stamps = [*hours("2024-06-14", 5), *hours("2024-06-14 05:00", 40, "15min")]
    assert "5 rows (first in row 2) are evenly spaced" in notes(read(tmp_path, stamps))


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("mark", ["end", None])
@pytest.mark.parametrize("step", [HOUR, HOUR / 4])
def test_a_midnight_that_closes_its_own_date_is_24_00(tmp_path, step, mark, order):
    starts = hours("2021-02-13", 3 * DAY // step, step)
    series = read(tmp_path, [f"{at:%m/%d/%Y} {at + step:%X}" for at in starts], order=order, stamps=mark)
    assert_is(series, starts)
    assert "in 3 rows" in notes(series)
    assert "00:00 closes its own date" in notes(series)


def test_rows_sorted_as_text_keep_their_midnight(tmp_path):
    starts = hours("2021-02-13", 48)
    rows = sorted(zip(starts.strftime("%F %I:%M %p"), values(48), strict=True))
    assert_is(read(tmp_path, *zip(*rows, strict=True)), starts)


@pytest.mark.parametrize("form", ["{:02}:00", "{}00"])
def test_days_that_run_to_24_00_are_stamped_at_the_ends(tmp_path, form):
    starts = hours("2024-06-14", 48)
    stamps = [f"{at:%F},{form.format(at.hour + 1)}" for at in starts]
    options = {"header": "Day,HourEnding", "time": ["Day", "HourEnding"]}
    assert_is(read(tmp_path, stamps, **options), starts)
    assert_is(read(tmp_path, stamps, **options, stamps="start"), starts + HOUR)


@pytest.mark.parametrize("header", ["HourEnding", "interval_end", "END TIME", "HE"])
def test_a_name_that_speaks_of_ends_is_noted(tmp_path, header):
    assert "set `stamps` to 'end'" in notes(read(tmp_path, hours("2024-06-14 01:00", 5), header=header))


@pytest.mark.parametrize("minute", [10, 30, 59])
def test_stamps_off_the_hour_are_noted_and_can_be_moved_to_it(tmp_path, minute):
    stamps = hours(f"2021-06-01 00:{minute}", 48)
    assert "'middle' to start at 2021-06-01 00:00" in notes(read(tmp_path, stamps))
    assert_is(read(tmp_path, stamps, stamps="middle"), hours("2021-06-01", 48))


def test_half_hours_in_utc_that_are_whole_hours_in_india_are_not_noted(tmp_path):
    zones = {"time_zone": "UTC", "local_time_zone": "Asia/Kolkata"}
    assert not notes(read(tmp_path, hours("2021-06-01 00:30", 48), **zones))


@pytest.mark.parametrize(("name", "step"), [("Hour Ending", HOUR), ("Period", HOUR / 2)])
@pytest.mark.parametrize("first", ["2024-11-02", "2024-03-09"])
def test_numbered_days_of_25_and_23_hours_keep_their_date_with_no_zone(tmp_path, first, name, step):
    starts = pd.date_range(first, pd.Timestamp(first) + 3 * DAY, freq=step, tz=NEW_YORK, inclusive="left")
    stamps = [f"{at:%F},{(at - at.normalize()) // step + 1}" for at in starts]
    series = read(tmp_path, stamps, header=f"Date,{name}")
    assert sorted(series.items()) == sorted(zip(starts.tz_localize(None), values(len(starts)), strict=True))
    assert "`time_zone`" in notes(series)


def test_an_empty_25th_hour_of_an_ordinary_day_is_left_out(tmp_path):
    stamps = [f"2024-06-{day},{hour}" for day in (14, 15) for hour in range(1, 26)]
    kw = [*values(48)[:24], "", *values(48)[24:], ""]
    assert_is(read(tmp_path, stamps, kw, header="Date,Hour"), hours("2024-06-14", 48))


@pytest.mark.parametrize("zone", [None, NEW_YORK])
def test_an_empty_24th_hour_of_a_short_day_is_left_out(tmp_path, zone):
    stamps = [f"2024-03-{day},{hour}" for day in (10, 11) for hour in range(1, 25)]
    series = read(tmp_path, stamps, [*values(47)[:23], "", *values(47)[23:]], "Date,Hour", time_zone=zone)
    assert_is(series.tz_localize(None), hours("2024-03-10", 47, zone=NEW_YORK).tz_localize(None))


def test_an_end_at_the_last_minute_of_its_interval(tmp_path):
    assert_is(read(tmp_path, hours("2024-06-14 00:59", 48), stamps="end"), hours("2024-06-14", 48))


def test_empty_rows_in_the_hour_that_clocks_skip_are_left_out(tmp_path):
    kw = [*values(20)[:8], *[""] * 4, *values(20)[8:]]
    series = read(tmp_path, hours("2024-03-10", 24, "15min"), kw, time_zone=NEW_YORK)
    assert_is(series, hours("2024-03-10", 20, "15min", NEW_YORK))
    assert "4 empty rows" in notes(series)


@pytest.mark.parametrize(
    "form",
    [
        "{:%d.%m.%Y %H:%M} - {:%d.%m.%Y %H:%M}",
        "{:%d/%m/%Y %X} - {:%d/%m/%Y %X}",
        "{:%F %H:%M}–{:%H:%M}",
        "{:%F %H:%M}-{:%H:%M}",
        "{:%F %X}-{:%X}",
        "{:%FT%X}/{:%FT%X}",
        "{:%m/%d/%Y %I:%M %p} to {:%I:%M %p}",
        "{:%F},{:%H:%M}",
    ],
)
def test_a_stamp_that_gives_both_ends_is_read_by_its_start(tmp_path, form):
    starts = hours("2021-02-13", 48)
    if "," in form:
        stamps, header = [f"{at:%F},{at:%H:%M}-{at + HOUR:%H:%M}" for at in starts], "date,interval"
    else:
        stamps, header = [form.format(at, at + HOUR) for at in starts], "Period (CET)"
    for mark in (None, "end"):
        assert_is(read(tmp_path, stamps, header=header, stamps=mark), starts)


@pytest.mark.parametrize("first", ["2021-10-30", "2021-03-27"])
def test_a_zones_letters_on_only_the_rows_where_clocks_change(tmp_path, first):
    starts = hours(first, 72, zone="Europe/Berlin")

    def written(at):
        return f"{at:%d/%m/%Y %X}" + (f" ({at:%Z})" if at.day_name() == "Sunday" and at.hour < 4 else "")

    stamps = [f"{written(at)} - {written(at + HOUR)}" for at in starts]
    assert_is(read(tmp_path, stamps, time_zone="Europe/Berlin"), starts)
    assert_is(read(tmp_path, stamps), starts.tz_localize(None))


def test_a_whole_year_with_no_date_of_its_own_stays_within_it(tmp_path):
    stamps = hours("2001-01-01 06:00", 1460, "6h").strftime("%m/%d %H:%M")
    assert_is(read(tmp_path, stamps, stamps="end"), hours("2001-01-01", 1460, "6h"))


def test_a_step_that_is_no_multiple_names_its_row_from_either_end(tmp_path):
    stamps = [*hours("2024-01-01", 4), pd.Timestamp("2024-01-01 03:20")]
    for mark in ("start", "end"):
        with pytest.raises(InputError, match=r"row 6: .*step of 60"):
            read(tmp_path, stamps, stamps=mark)
