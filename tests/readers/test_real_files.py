"""Third-party files, against answers that were worked out independently of these readers."""

import numpy as np
import pandas as pd
import pytest
from exact_flow import ac_voltages_pu
from user_files import real_file, weak_system

from gridtail import InputError, read_feeder, read_outages, read_series, read_system

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

PURDUE = {"start": ["OUTAGE.START.DATE", "OUTAGE.START.TIME"]}
RESTORED = ["OUTAGE.RESTORATION.DATE", "OUTAGE.RESTORATION.TIME"]
EAGLE = {"start": "start_time", "duration": "duration", "unit": "h"}
EAGLE_2015 = "eaglei_outages_with_events_2015.csv"
SMARD_LOAD = "load/Realisierter_Stromverbrauch_202401010000_202501010000_Viertelstunde.csv"
SMARD_PRICES = "prices/Gro_handelspreise_202401010000_202501010000_Stunde.csv"
GERMAN_LOAD = "Netzlast [MWh] Originalauflösungen"
GERMAN_PRICE = "Deutschland/Luxemburg [€/MWh] Originalauflösungen"
IMPORTS = {"where": {"Read Type": "Active Import Interval (kW)"}}

# fmt: off
OUTAGES = [
    ("purdue_outage.xlsx", {**PURDUE, "duration": "OUTAGE.DURATION"}, 1398, [2.5, 14.5167, 50, 190.3583],
     r"136 of 1,534 rows: 9 with no start .* 49 with no duration .* 78 with a duration of 0"),
    ("purdue_outage.xlsx", {**PURDUE, "end": RESTORED}, 1398, [2.5, 14.5167, 50, 189.625], "49 with no end"),
    ("eaglei_outages_2014_merged.csv", EAGLE, 13516, [0.5, 1.25, 2.5, 8], "repeat an earlier start"),
    (EAGLE_2015, EAGLE, 12681, [0.5, 1.25, 4, 26.75], "2,033 repeat a whole row"),
    (EAGLE_2015, {**EAGLE, "drop_repeats": ["fips", "start_time"]}, 7497, [0.5, 1.25, 3.25, 18.55],
     "5,184 repeated"),
    ("bchydro_twelveDays.csv", {"start": "dateOff", "end": "dateOn"}, 609, [1.8625, 3.0758, 5.1722, 9.4822],
     "repeat"),
]
SERIES = [
    ("load/TAL.csv", "cleaned demand (MW)", {}, 43848, 0, "2020-01-01", "2024-12-31 23:00",
     [129, 316.7905, 616]),
    ("load/TAL.csv", "raw demand (MW)", {}, 43128, 720, "2020-01-01", "2024-12-31 23:00",
     [109, 316.2173, 631]),
    ("load/CISO-SDGE.csv", "demand (MW)", {}, 17506, 38, "2018-10-01", "2020-09-30 23:00",
     [812, 2079.8791, 4244]),
    (SMARD_LOAD, GERMAN_LOAD, {}, 35136, 0, "2024-01-01", "2024-12-31 23:45", [8075, 13248.5459, 18941.75]),
    ("load/esb_HDF_example.csv", "Read Value", IMPORTS, 8416, 0, "2022-12-09", "2023-06-02 08:30",
     [0.114, 0.5766, 5.313]),
    (SMARD_PRICES, GERMAN_PRICE, {}, 8784, 0, "2024-01-01", "2024-12-31 23:00", [-135.45, 78.512, 936.28]),
    ("renewables/DAY_AHEAD_pv.csv", "101_PV_1", {}, 8784, 0, "2020-01-01", "2020-12-31 23:00",
     [0, 7.3195, 23.5]),
    ("renewables/DAY_AHEAD_wind.csv", "309_WIND_1", {}, 8784, 0, "2020-01-01", "2020-12-31 23:00",
     [0, 41.692, 148.3]),
    ("renewables/pvwatts_hourly.csv", "AC System Output (W)", {}, 8760, 0, "2001-01-01", "2001-12-31 23:00",
     [0, 189.1921, 833.333]),
]
# fmt: on


@pytest.mark.parametrize(("name", "options", "count", "quartiles", "told"), OUTAGES)
def test_outage_logs(name, options, count, quartiles, told):
    with pytest.warns(UserWarning, match=told):
        outages = read_outages(real_file(f"outages/{name}"), **options)
    assert list(outages.columns) == ["start", "duration_h"]
    assert len(outages) == count
    assert np.percentile(outages["duration_h"], [25, 50, 75, 95]) == pytest.approx(quartiles, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "column", "options", "count", "missing", "first", "last", "summary"), SERIES
)
def test_series(name, column, options, count, missing, first, last, summary):
    series = read_series(real_file(name), column=column, **options)
    assert (series.count(), series.isna().sum()) == (count, missing)
    assert series.index.is_monotonic_increasing
    assert (series.index[0], series.index[-1]) == (pd.Timestamp(first), pd.Timestamp(last))
    assert [series.min(), series.mean(), series.max()] == pytest.approx(summary, abs=1e-4)


def test_german_clock_times_become_an_unbroken_series_of_power():
    series = read_series(real_file(SMARD_LOAD), GERMAN_LOAD, time_zone="Europe/Berlin", energy=True)
    assert set(series.index.diff()[1:]) == {pd.Timedelta(minutes=15)}
    assert series.max() == 4 * 18941.75


def test_a_meter_with_imports_and_exports_mixed_asks_which():
    with pytest.raises(InputError, match=r"'Read Type' tells them apart.*`where`"):
        read_series(real_file("load/esb_HDF_example.csv"), "Read Value")


@pytest.mark.parametrize(
    ("name", "kw", "kvar", "capacitors", "base_kv", "lowest_pu"),
    [
        ("opendss/13Bus/IEEE13Nodeckt.dss", 3466, 2102, 700, 4.16, None),
        ("opendss/34Bus/ieee34Mod1.dss", 1769, 1044, 750, 24.9, None),
        ("opendss/123Bus/IEEE123Master.dss", 3490, 1920, 750, 4.16, None),
        ("matpower/case33bw.m", 3715, 2300, 0, 12.66, 0.9131),
        ("matpower/case69.m", 3802, 2695, 0, 12.66, 0.9092),
        ("matpower/case141.m", 11945, 7403, 0, 12.47, 0.9279),
        ("matpower/case18.m", 11600, 7590, 10050, 12.5, None),
    ],
)
@pytest.mark.slow
def test_feeders(name, kw, kvar, capacitors, base_kv, lowest_pu):
    if name.startswith("opendss"):
        pytest.importorskip("opendssdirect")
    feeder = read_feeder(real_file(f"feeders/{name}"))
    buses = feeder.buses
    assert buses[["p_kw", "q_kvar", "capacitor_kvar"]].sum().tolist() == pytest.approx(
        [kw, kvar, capacitors], abs=0.5
    )
    assert feeder.base_kv == base_kv
    assert len(feeder.lines) == len(buses) - 1
    if lowest_pu:
        assert ac_voltages_pu(feeder, buses["p_kw"], buses["q_kvar"], 1).min() == pytest.approx(
            lowest_pu, abs=5e-5
        )


def test_a_case_with_three_sources_is_refused():
    with pytest.raises(InputError, match="3 source buses"):
        read_feeder(real_file("feeders/matpower/case16ci.m"))


def test_five_years_of_load_in_utc_with_a_typical_year_of_sun(tmp_path):
    load, sun = real_file("load/TAL.csv"), real_file("renewables/pvwatts_hourly.csv")
    records = f"""records:
  load: {{file: '{load}', column: cleaned demand (MW), stamps: end, time_zone: UTC,
         local_time_zone: America/New_York}}
  pv: {{file: '{sun}', column: AC System Output (W), capacity: 1000}}
feeder:"""
    profiles = read_system(weak_system(tmp_path, ("system.yaml", "\nfeeder:", f"\n{records}"))).profiles
    assert (profiles.dates[0], profiles.dates[-1]) == (pd.Timestamp("2020-01-01"), pd.Timestamp("2024-12-30"))
    assert len(profiles.first_days(1)) == len(profiles.dates)
    # The example's load is this record's mean day of July and August, with its peak at 1.
    summer = profiles.columns["load"][profiles.dates.month.isin([7, 8])].mean(axis=0)
    assert summer / summer.max() == pytest.approx(pd.read_csv(tmp_path / "profiles.csv")["load"], abs=1e-3)
