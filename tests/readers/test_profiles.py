"""Records and tables become whole local days on one calendar."""

import numpy as np
import pandas as pd
import pytest
from user_files import weak_system

from gridtail import InputError, read_system


def series(first, days, values=1.0, step="1h", zone=None):
    index = pd.date_range(
        first, pd.Timestamp(first) + pd.Timedelta(days=days), freq=step, inclusive="left", tz=zone
    )
    return pd.Series(values(index) if callable(values) else values, index, dtype=float)


def day_of_year(index):
    return index.day_of_year / 366


def system_with(folder, options=None, **records):
    lines = ["records:"]
    for name, values in records.items():
        values.rename("value").rename_axis("time").to_csv(folder / f"{name}.csv")
        own = (options or {}).get(name, "")
        # Ramps show where each value went, but look like running totals.
        lines.append(f"  {name}: {{file: {name}.csv, column: value, trust_values: true, {own}}}")
    return read_system(weak_system(folder, ("system.yaml", "\nfeeder:", "\n".join(["", *lines, "feeder:"]))))


def told(system, words):
    return any(words in note for note in system.notes)


def test_a_load_record_is_divided_by_its_peak_and_the_table_gives_the_rest(tmp_path):
    system = system_with(tmp_path, load=series("2024-02-28", 3, np.arange(1, 73)))
    columns = system.profiles.columns
    np.testing.assert_allclose(columns["load"].ravel(), np.arange(1, 73) / 72)
    assert columns["pv"].tolist() == 3 * [pd.read_csv(tmp_path / "profiles.csv")["pv"].tolist()]
    assert system.profiles.dates.day.tolist() == [28, 29, 1]
    assert told(system, "peak of 72")
    assert tmp_path / "load.csv" in system.files


@pytest.mark.parametrize(
    ("step", "periods"), [("1min", 96), ("10min", 96), ("30min", 48), ("45min", 48), ("3h", 24)]
)
def test_any_step_keeps_the_energy(tmp_path, step, periods):
    pv = series("2024-01-01", 2, lambda index: np.random.default_rng(0).random(len(index)), step)
    days = system_with(tmp_path, pv=pv).profiles.columns["pv"]
    assert days.shape == (2, periods)
    np.testing.assert_allclose(days.mean(axis=1), pv.resample("D").mean())


def test_hour_ending_stamps_in_utc_become_local_days(tmp_path):
    local = series("2024-07-01", 2, lambda index: index.hour + 1, zone="America/New_York")
    written = local.tz_convert("UTC").tz_localize(None).shift(freq="1h")
    options = {"load": "stamps: end, time_zone: UTC, local_time_zone: America/New_York"}
    np.testing.assert_allclose(
        system_with(tmp_path, options, load=written).profiles.columns["load"] * 24, [range(1, 25)] * 2
    )


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("has_offsets", [True, False])
def test_days_of_23_and_25_hours_keep_their_clock(tmp_path, first, has_offsets):
    load = series(first, 3, lambda index: index.hour + 1, zone="Europe/Berlin")
    system = system_with(tmp_path, load=load if has_offsets else load.tz_localize(None))
    np.testing.assert_allclose(system.profiles.columns["load"] * 24, [range(1, 25)] * 3)


def test_short_gaps_are_bridged_and_days_with_long_ones_are_not_used(tmp_path):
    load = series("2024-01-01", 4, np.arange(1, 97))
    load.iloc[5:8] = np.nan
    system = system_with(tmp_path, load=load.drop(load.index[30:34]))
    np.testing.assert_allclose(system.profiles.columns["load"][0] * 96, range(1, 25))
    assert system.profiles.first_days(1).tolist() == [0, 2, 3]
    assert told(system, "3 h in gaps")
    assert told(system, "1 of 4 days are incomplete")


def test_overlapping_records_share_their_dates(tmp_path):
    system = system_with(tmp_path, load=series("2024-01-01", 60), pv=series("2024-01-21", 60, day_of_year))
    assert system.profiles.dates.equals(pd.date_range("2024-01-21", "2024-02-29"))
    np.testing.assert_allclose(system.profiles.columns["pv"][:, 0] * 366, range(21, 61))
    assert told(system, "20 days of the load record are not used")


def test_another_year_is_matched_by_day_of_the_year(tmp_path):
    system = system_with(tmp_path, load=series("2024-02-27", 5), pv=series("2019-02-01", 60, day_of_year))
    np.testing.assert_allclose(system.profiles.columns["pv"][:, 0] * 366, [58, 59, 59, 60, 61])
    assert told(system, "by day of the year")


def test_years_that_only_touch_are_not_cut_down_to_the_days_they_share(tmp_path):
    load, pv = series("2023-01-01", 365, step="6h"), series("2022-01-01", 366, step="6h")
    assert system_with(tmp_path, load=load, pv=pv).profiles.day_count == 365
    assert system_with(tmp_path, {"pv": "match: date"}, load=load, pv=pv).profiles.day_count == 1


def test_capacity_and_scale(tmp_path):
    options = {"pv": "capacity: 200", "buy_price": "scale: 0.001"}
    records = {"pv": series("2024-01-01", 1, [-1, *[50] * 23]), "buy_price": series("2024-01-01", 1, -80)}
    columns = system_with(tmp_path, options, **records).profiles.columns
    assert columns["pv"][0, :2].tolist() == [0, 0.25]
    np.testing.assert_allclose(columns["buy_price"], -0.08)


@pytest.mark.parametrize(
    ("records", "message"),
    [
        ({"pv": series("2024-01-01", 1, 50)}, "50 at 2024-01-01 00:00.*`capacity`"),
        ({"load": series("2024-01-01", 1, np.arange(-1, 23))}, "0 or more"),
        ({"load": series("2024-01-01", 1, 0)}, "never above 0"),
        ({"load": series("2024-01-01 12:00", 1)}, "no complete day"),
        ({"load": series("2024-01-01", 2), "pv": series("2024-07-01", 2)}, "shares no complete day"),
        ({"laod": series("2024-01-01", 1)}, "Did you mean 'load'"),
    ],
)
def test_a_fault_is_named(tmp_path, records, message):
    with pytest.raises(InputError, match=message):
        system_with(tmp_path, **records)


HALF_HOURS = np.arange(96) / 2


@pytest.mark.parametrize(
    "time",
    [
        {"hour": HALF_HOURS},
        {"hour": HALF_HOURS % 24},
        {"hour": HALF_HOURS % 24 + 0.5},
        {"day": HALF_HOURS // 24, "hour": HALF_HOURS % 24},
        {"hour": pd.date_range("2024-01-01", periods=96, freq="30min").strftime("%H:%M")},
        {"time": pd.date_range("2024-01-01", periods=96, freq="30min")},
    ],
)
def test_a_table_of_several_days(tmp_path, time):
    path = weak_system(tmp_path, ("system.yaml", "\nfeeder:", "\ntrust_values: true\nfeeder:"))
    table = pd.DataFrame({**time, "load": np.arange(1, 97), "pv": 0, "buy_price": 0.1, "sell_price": 0})
    table.to_csv(tmp_path / "profiles.csv", index=False)
    np.testing.assert_allclose(
        read_system(path).profiles.columns["load"] * 96, np.arange(1, 97).reshape(2, 48)
    )


def test_selling_above_the_buying_price_is_noted_with_its_share_of_hours(tmp_path):
    buy = series("2024-01-01", 2, lambda index: np.where(index.hour < 6, 0.001, 1), step="30min")
    assert told(system_with(tmp_path, buy_price=buy), "above buy_price in 25% of hours")
    assert not told(system_with(tmp_path, buy_price=buy, sell_price=buy), "above buy_price")
