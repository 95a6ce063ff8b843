"""Records that look wrong are refused or warned of, as far as the study, and sound ones are not."""

import re

import numpy as np
import pandas as pd
import pytest
from studies import tiny_inputs, with_log
from user_files import weak_system, write

from gridtail import InputError, read_outages, read_series, read_system
from gridtail.study.check import check_study

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def load(days=7, first="2024-06-14", step="h"):
    index = pd.date_range(first, pd.Timestamp(first) + pd.Timedelta(days=days), freq=step, inclusive="left")
    return pd.Series(40.0 + 7 * np.arange(len(index)) % 23, index)


def changed(series, rows, value):
    series.iloc[rows] = value
    return series


def system_file(folder, options="", **records):
    lines = ["", "records:"]
    for name, values in records.items():
        values.rename("kw").rename_axis("time").to_csv(folder / f"{name}.csv")
        lines.append(f"  {name}: {{file: {name}.csv, column: kw, {options}}}")
    return weak_system(folder, ("system.yaml", "\nfeeder:", "\n".join([*lines, "feeder:"])))


@pytest.mark.parametrize(
    ("records", "warning"),
    [
        ({"load": changed(load(), [30, 99], 9999)}, "9999 in 2 rows (first in row 32)"),
        ({"load": changed(load(), slice(30, 130), 999.9)}, "999.9 in 100 rows"),
        ({"load": changed(load(), [30, 31, 32], 700)}, "the peak of 700 (row 32)"),
        ({"buy_price": changed(load() / 500, [5], -9999)}, "-9999 in 1 row"),
        ({"buy_price": changed(load() / 500, [5], -7999)}, "-7999 in 1 row"),
        ({"load": 50_000 + load().cumsum()}, "never fall"),
        ({"load": load().groupby(load().index.date).cumsum()}, "running total"),
    ],
)
def test_a_record_that_would_put_the_answer_far_off_is_refused_unless_trusted(tmp_path, records, warning):
    (name,) = records
    fixes = rf"`(missing|cumulative)`.* meant, set `records\.{name}\.trust_values` to true"
    with pytest.raises(InputError, match=rf"system.yaml: {name}.csv, kw: .*{re.escape(warning)}.*{fixes}"):
        read_system(system_file(tmp_path, **records))
    assert warning in " ".join(read_system(system_file(tmp_path, "trust_values: true", **records)).warnings)


@pytest.mark.parametrize(
    ("options", "record"),
    [
        ("missing: 65535", changed(load(), [30, 60, 90], 65535)),
        ("where: {kw: {max: 100}}", changed(load(), [30, 60, 90, 120], [150, 400, 1100, 3000])),
        ("cumulative: true", 50_000 + load().cumsum()),
    ],
)
def test_the_option_that_a_refusal_names_mends_the_record(tmp_path, options, record):
    with pytest.raises(InputError, match=f"`{options.split(':')[0]}`"):
        read_system(system_file(tmp_path, load=record))
    assert (
        np.nanmin(read_system(system_file(tmp_path, options, load=record)).profiles.columns["load"])
        == 40 / 62
    )


@pytest.mark.parametrize("time", [{"time": load(2).index}, {"hour": range(48)}])
def test_a_placeholder_in_the_table_of_profiles_is_refused(tmp_path, time):
    path, columns = weak_system(tmp_path), {"pv": 0, "buy_price": 0.1, "sell_price": 0}
    table = pd.DataFrame({**time, "load": changed(load(2), [30], 65535).to_numpy(), **columns})
    table.to_csv(tmp_path / "profiles.csv", index=False)
    with pytest.raises(InputError, match=r"profiles.csv, load: 65535 .* set `trust_values` to true"):
        read_system(path)


@pytest.mark.parametrize(
    ("options", "records"),
    [
        ("scale: 0.001", {"buy_price": changed(load(), [5, 6, 50, 90], [9999, 9999, 999.99, -500])}),
        ("", {"buy_price": 25 + (load().cumsum() // 500)}),  # a tariff in yen that only rises
        ("", {"load": changed(load() / 50, slice(0, None, 12), 90)}),  # a pump
        ("", {"load": changed(load() * 16, [30, 31], 999.9)}),  # a meter at the end of its range
        ("", {"load": changed(load(), [30], 150)}),
        (
            "capacity: 999",
            {
                "pv": (1200 * np.sin(np.pi * (load().index.hour.to_series(load().index) - 6) / 12)).clip(
                    0, 999
                )
            },
        ),
    ],
)
def test_spikes_caps_and_sunshine_that_may_be_real_are_not_refused(tmp_path, options, records):
    assert read_system(system_file(tmp_path, options, **records)).profiles.day_count == 7


def scaled(series, rows, factor):
    return changed(series, rows, factor * series.iloc[rows])


@pytest.mark.parametrize(
    "record",
    [
        scaled(load(60), slice(240, 312), 1000),
        scaled(load(10), slice(96, None), 1000),
        scaled(load(20), np.r_[24:48, 120:144, 300:324], 1000),
        changed(load(60), slice(240, 288), 5000),
        changed(load(), slice(30, 40), 500),
    ],
)
def test_a_stretch_of_load_that_is_stuck_or_in_another_unit_is_refused(tmp_path, record):
    with pytest.raises(InputError, match=r"stuck or in another unit.*`where`.*trust_values"):
        read_system(system_file(tmp_path, load=record))


@pytest.mark.parametrize(
    "record",
    [
        scaled(load(20), slice(240, 400), 40),  # a season's irrigation
        scaled(load(step="15min"), np.arange(7 * 96) % 96 < 32, 1000),  # a charger, each night
        scaled(load(20), slice(240, 288), 0.001),  # a shutdown
        changed(0 * load() + 5, slice(0, 120), 100),  # a schedule of weekdays
    ],
)
def test_a_load_that_is_switched_on_and_off_is_not_refused(tmp_path, record):
    assert read_system(system_file(tmp_path, load=record)).profiles.day_count >= 7


def test_a_series_read_by_itself_keeps_its_placeholder_and_warns(tmp_path):
    changed(load(), [30], 65535).rename("kw").to_csv(tmp_path / "a.csv")
    with pytest.warns(UserWarning, match="looks like a placeholder"):
        assert read_series(tmp_path / "a.csv", "kw").max() == 65535


@pytest.mark.parametrize(
    ("records", "warning"),
    [
        ({"load": changed(load(), [30, 31, 32], 200)}, "the peak of 200 (row 32)"),
        ({"load": changed(load(), slice(24, 72), 0)}, "2 of 7 days are 0"),
        ({"load": changed(load(), slice(24, 72), 51)}, "2 of 7 days hold one value"),
        ({"pv": changed(load(20) / 100, slice(24, 240), 0)}, "9 of 20 days are 0"),
        ({"load": changed(load(), slice(24, 130), np.nan)}, "5 of 7 days are incomplete"),
        ({"load": changed(load(120), slice(400, 1200), np.nan)}, "No day is left in July"),
        ({"load": load(100), "pv": load(48) / 100}, "No day is left in August"),
        ({"load": load(step="D")}, "no daily peak"),
        ({"load": load().tz_localize("UTC")}, "UTC's"),
        ({"buy_price": load()}, "per MWh"),
    ],
)
def test_a_record_that_looks_wrong_is_warned_of(tmp_path, records, warning):
    system = read_system(system_file(tmp_path, **records))
    assert warning in " ".join(system.warnings)
    assert set(system.warnings) < set(system.notes)


def test_sound_records_are_not(tmp_path):
    sun = changed(load() / 100, slice(24, 72), 0)
    assert read_system(system_file(tmp_path, load=changed(load() * 20, [3, 9], 999), pv=sun)).warnings == ()


def test_a_records_warnings_are_the_studys_and_not_also_its_notes(tmp_path):
    log = with_log(tmp_path, [("2023-07-15 14:00", 2), ("1970-01-01 00:00", 3), ("2023-07-16 14:00", 2)])
    found = check_study(
        tiny_inputs(
            system=str(system_file(tmp_path, "trust_values: true", load=changed(load(), [30], 9999))), **log
        )
    )
    for words in ("looks like a placeholder", "1970-01-01"):
        assert words in " ".join(found.warnings)
        assert words not in " ".join(found.notes)


def test_values_listed_as_missing_are_gaps(tmp_path):
    record = changed(changed(load(), [30], 9999), [60], -9999)
    with pytest.raises(InputError, match=r"row 62.*`missing`"):
        read_system(system_file(tmp_path, load=record))
    system = read_system(system_file(tmp_path, "missing: [9999, -9999]", load=record))
    assert system.warnings == ()
    assert system.profiles.columns["load"].min() == 40 / 62


@pytest.mark.parametrize("mark", ["start", "end"])
def test_a_register_gives_the_power_between_its_readings(tmp_path, mark):
    power = load(2, step="30min")
    register = 50_000 + (power / 2).cumsum().shift(fill_value=0)
    register.iloc[50:] -= 50_900  # a new meter
    register.drop(register.index[20]).rename("kWh").to_csv(tmp_path / "a.csv")
    series = read_series(tmp_path / "a.csv", "kWh", cumulative=True, stamps=mark)
    assert series.dropna().to_dict() == power.drop(power.index[[19, 20, 49, 95]]).to_dict()


def test_a_typical_year_of_sun_is_laid_on_every_day_of_the_load(tmp_path):
    sun = pd.concat([load(31, "2011-01-01"), load(28, "2007-02-01"), load(31, "2015-03-01")]) / 100
    system = read_system(system_file(tmp_path, load=load(90, "2015-01-01"), pv=sun))
    assert system.profiles.dates.equals(pd.date_range("2015-01-01", "2015-03-31"))
    np.testing.assert_allclose(system.profiles.columns["pv"].ravel(), sun)
    assert system.warnings == ()
    by_date = read_system(system_file(tmp_path, "match: date", load=load(90, "2015-01-01"), pv=sun))
    assert by_date.profiles.day_count == 31
    assert read_system(system_file(tmp_path, load=sun)).profiles.dates.month.unique().tolist() == [1, 2, 3]


def test_a_record_that_changes_its_step_keeps_each_days_energy(tmp_path):
    days = [load(1), load(1, "2024-06-15", "15min")]
    profile = read_system(system_file(tmp_path, load=pd.concat(days))).profiles.columns["load"]
    np.testing.assert_allclose(62 * profile, [days[0].repeat(4), days[1]])


LOG = "start,end\n2024-01-15 10:00,{}\n2024-01-16 10:00,2024-01-16 12:00\n{},2024-01-17 12:00\n"


@pytest.mark.parametrize(
    ("end", "start"), [("2099-12-31 00:00", "1970-01-01 00:00"), ("2100-01-01 00:00", "1900-01-01 00:00")]
)
def test_placeholder_dates_are_named_and_make_no_outage(tmp_path, end, start):
    outages = read_outages(write(tmp_path / "a.csv", LOG.format(end, start)), "start", end="end")
    assert outages["duration_h"].tolist() == [2]
    assert "placeholder in rows 2 and 4" in outages.attrs["notes"][0]


def test_other_outages_of_years_are_named_and_kept(tmp_path):
    path = write(tmp_path / "a.csv", LOG.format("2042-01-15 10:00", "2000-01-01 00:00"))
    outages = read_outages(path, "start", end="end")
    assert len(outages) == 3
    assert "over 90 days (rows 2 and 4)" in outages.attrs["notes"][0]


def test_a_placeholder_duration_is_named_and_can_be_listed_as_missing(tmp_path):
    path = write(tmp_path / "a.csv", "start,minutes\n2024-01-15 10:00,90\n2024-01-16 10:00,9999")
    assert "9999 in 1 row" in read_outages(path, "start", duration="minutes").attrs["notes"][0]
    assert read_outages(path, "start", duration="minutes", missing=9999)["duration_h"].tolist() == [1.5]


def test_rows_that_where_leaves_out_for_an_empty_label_are_noted(tmp_path):
    path = write(tmp_path / "a.csv", "start,hours,feeder\n2024-01-15 10:00,1,F1\n2024-01-16 10:00,2,")
    outages = read_outages(path, "start", duration="hours", where={"feeder": "F1"})
    assert "1 row with no 'feeder' (first in row 3)" in outages.attrs["notes"][0]


def notes_on(tmp_path, values, time="time", **options):
    values.rename("kwh").rename_axis(time).to_csv(tmp_path / "meter.csv")
    return " ".join(read_series(tmp_path / "meter.csv", "kwh", **options).attrs["notes"])


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize(("steps", "count"), [(4, 1), (4, 3), (2, 2), (96, 2)])
def test_a_few_rows_that_hold_a_longer_steps_energy_are_warned_of(tmp_path, stamps, steps, count):
    energy = load(step="15min")
    row = np.arange(len(energy))
    row[100 : 100 + steps * count] = 100 + np.arange(steps * count) // steps
    stamp = energy.index.to_series().groupby(row).agg("min" if stamps == "start" else "max")
    notes = notes_on(tmp_path, energy.groupby(row).sum().set_axis(stamp), energy=True, stamps=stamps)
    assert "beside a gap (first in row 102)" in notes


def test_rows_that_are_merely_lost_are_not(tmp_path):
    energy = load(60, step="15min")
    notes = notes_on(tmp_path, energy[np.random.default_rng(0).random(len(energy)) > 0.05], energy=True)
    assert "have no row" in notes
    assert "beside a gap" not in notes


@pytest.mark.parametrize("time", ["IntervalEnding", "interval_to", "valid until"])
def test_stamps_named_as_ends_are_warned_of(tmp_path, time):
    assert "set `stamps` to 'end'" in notes_on(tmp_path, load(), time)
