from datetime import datetime

import numpy as np
import openpyxl
import pandas as pd
import pytest
from histories import record, said, weekly, with_history
from studies import WEAK
from user_files import real_file

from gridtail import InputError
from gridtail.readers.yaml_file import validate
from gridtail.study.config import Study

YEAR = weekly("2021-01-03", "2021-12-31")  # 52 rows


def indices(inputs, year="all", column="value"):
    """SAIFI, SAIDI, CAIDI and MAIFI."""
    return inputs.history.table.query("year == @year")[column].tolist()


def test_major_event_days_are_those_of_a_case_worked_by_hand(tmp_path):
    """Ten days have a SAIDI of 0.001 h, ten 0.01, one 0.1 and one 1. Their logarithms to base 10 have a mean
    of -51/22 and a variance of (131 - 51²/22)/21, so the threshold is 10^(-2.318 + 2.5 × 0.780) = 0.428 h.
    """
    rows = [(f"2021-{month}-05 08:00", 1, 1) for month in range(1, 11)]
    rows += [(f"2021-{month}-28 08:00", 2, 5) for month in range(3, 13)] + [("2021-07-15 12:00", 1, 100)]
    # No row of the storm passes the threshold alone, and the last lies mostly in the next day.
    rows += [(f"2021-07-14 {clock}", 5, 50) for clock in ("00:00", "10:00", "10:30", "23:30")]
    rows += [("2021-07-14 09:00", 5 / 60, 1000), ("2021-02-02 09:00", 0, 500)]
    inputs = with_history(record(tmp_path, rows, customers_served=1000))

    table = inputs.history_tables["history"]
    assert list(table) == ["year", "index", "value", "without_major_days"]
    assert table["year"].tolist() == ["2021"] * 4 + ["all"] * 4
    assert table["index"].tolist() == ["saifi", "saidi_h", "caidi_h", "maifi"] * 2
    assert indices(inputs) == pytest.approx([0.36, 1.21, 1.21 / 0.36, 1.5])
    assert indices(inputs, column="without_major_days") == pytest.approx([0.16, 0.21, 0.21 / 0.16, 0.5])
    assert "1 major event day, with a SAIDI over 0.428 h: 2021-07-14." in said(inputs)


def test_days_that_are_all_alike_are_not_major(tmp_path):
    inputs = with_history(record(tmp_path, YEAR))
    assert indices(inputs, column="without_major_days") == pytest.approx([5.2, 10.4, 2, 0])
    assert "cover 2021-01-01 to 2021-12-31" in said(inputs) and not inputs.warnings


def test_a_partial_year_has_its_own_days_figures_and_counts_by_its_length(tmp_path):
    inputs = with_history(record(tmp_path, weekly("2021-01-03", "2022-03-31")))
    assert indices(inputs, "2022")[0] == pytest.approx(1.3)
    assert indices(inputs)[0] == pytest.approx(6.5 / (1 + 86 / 365))
    assert "only 86 days of 2022" in said(inputs)


def test_a_year_with_no_interruption_counts_and_a_long_gap_is_warned_of(tmp_path):
    inputs = with_history(record(tmp_path, YEAR + weekly("2023-01-03", "2023-12-31")))
    assert indices(inputs, "2022") == pytest.approx([0, 0, np.nan, 0], nan_ok=True)
    assert indices(inputs)[0] == pytest.approx(10.4 / 3)
    assert "no row begins in the 373 days after 2021-12-26" in inputs.warnings[0]


def test_a_stray_early_row_counts_but_does_not_stretch_the_period(tmp_path):
    history = record(tmp_path, [("2012-05-01 09:00", 2, 300), *YEAR])
    assert indices(inputs := with_history(history))[0] == pytest.approx(5.3)
    assert "1 row far outside it (row 2)" in inputs.warnings[0]
    assert indices(with_history(history | {"first_day": "2012-01-01"}))[0] == pytest.approx(0.53)


def test_a_row_at_the_year_s_end_shows_a_whole_year_however_quiet(tmp_path):
    rows = [*weekly("2021-01-03", "2021-05-09"), ("2021-12-30 09:00", 2, 300)]
    assert indices(with_history(record(tmp_path, rows)))[0] == pytest.approx(2)


def test_rows_that_where_leaves_out_still_show_the_period(tmp_path):
    planned = [(*row, "Planned") for row in weekly("2022-01-02", "2022-12-31")]
    inputs = with_history(record(tmp_path, YEAR + planned, where={"cause": {"not": ["Planned"]}}))
    assert indices(inputs)[0] == pytest.approx(2.6)


def test_a_stated_period_holds_and_rows_outside_it_are_counted(tmp_path):
    rows = weekly("2021-07-04", "2022-08-01")
    inputs = with_history(record(tmp_path, rows, first_day="2021-07-01", last_day="2022-06-30"))
    assert indices(inputs)[0] == pytest.approx(5.2)
    assert "5 rows (first in row 54) began before history.first_day or after" in said(inputs)


def test_a_day_is_that_of_the_feeders_clock(tmp_path):
    zones = {"time_zone": "UTC", "local_time_zone": "America/Denver"}
    inputs = with_history(record(tmp_path, [*YEAR, ("2022-01-01 03:00", 2, 300)], **zones))
    assert inputs.history.table["year"].unique().tolist() == ["2021", "all"]
    assert indices(inputs)[0] == pytest.approx(5.3)


def test_under_a_year_has_no_major_days_and_cannot_be_calibrated_to(tmp_path):
    history = record(tmp_path, [*weekly("2021-01-03", "2021-06-30"), ("2021-03-03 10:00", 90, 3000)])
    inputs = with_history(history)
    assert indices(inputs, "2021", "without_major_days")[:2] == pytest.approx([3.6, 95.2])
    assert indices(inputs)[0] == pytest.approx(3.6 * 365 / 176)
    assert "too short for major event days or calibration" in inputs.warnings[0]
    with pytest.raises(InputError, match=r"oms.csv covers only 176 days.*Remove calibrate"):
        with_history(history | {"calibrate": True})


def test_bc_hydros_log_gives_its_sums_and_is_too_short_for_more():
    path, served = real_file("outages/bchydro_twelveDays.csv"), 2_200_000
    history = {"file": str(path), "start": "dateOff", "end": "dateOn", "customers": "numCustomersOut"}
    inputs = with_history(history := history | {"customers_served": served})
    rows = pd.read_csv(path, parse_dates=["dateOff", "dateOn"])
    hours = (rows["dateOn"] - rows["dateOff"]).dt.total_seconds() / 3600
    found = inputs.history.table.query("year != 'all' and index == 'saidi_h'")["value"].sum()
    assert found == pytest.approx((hours * rows["numCustomersOut"])[hours > 5 / 60].sum() / served)
    assert "too short for major event days or calibration" in said(inputs)
    assert "2 rows far outside it" in said(inputs)  # two rows began well before its twelve days
    with pytest.raises(InputError, match="too short for major event days or calibration"):
        with_history(history | {"calibrate": True})


@pytest.mark.parametrize(
    ("row", "keys", "message"),
    [
        (("2021-05-05 10:00", 2, 3001), {}, r"row 54: Affected is '3001'.*feeder serves 3,000.*`where`"),
        (("2021-05-05 10:00", 2, 501), {"customers_served": 500}, r"row 54: .*customers_served is 500"),
        (
            ("2021-05-05 10:00", -2, 5),
            {},
            r"row 54: Restored is '2021-05-05 08:00:00'. That is before its st",
        ),
        (("2021-05-05 10:00", 2, -5), {}, r"row 54: Affected is '-5'. Give the number of customers out"),
        (("2021-05-05 10:00", 2, "about 5"), {}, r"row 54: Affected is 'about 5'. Give a number"),
        (YEAR[0], {"customers": "Afected"}, r"no column 'Afected'. Did you mean 'Affected'"),
        (YEAR[0], {"first_day": "2030-01-01", "last_day": "2031-01-01"}, "no row from 2030-01-01"),
    ],
)
def test_a_bad_row_is_refused_with_its_place_and_the_fix(tmp_path, row, keys, message):
    with pytest.raises(InputError, match=f"oms.csv.*{message}"):
        with_history(record(tmp_path, [*YEAR, row], **keys))


def test_rows_with_no_end_or_no_count_are_warned_of(tmp_path):
    rows = [*YEAR, ("2021-05-05 10:00", None, 5), ("2021-05-06 10:00", 1, None), ("2021-05-07 10:00", 1, -1)]
    inputs = with_history(record(tmp_path, rows, missing=-1))
    assert indices(inputs)[0] == pytest.approx(5.2)
    assert "1 of 55 rows have no end or duration (row 54)" in inputs.warnings[0]
    assert "2 of 55 rows have no 'Affected' (rows 55 and 56)" in inputs.warnings[1]


def test_stages_under_merged_times_each_count_their_customers(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Out", "Restored", "Affected"],
        [datetime(2021, 5, 5, 10), datetime(2021, 5, 5, 12), 100],
        [None, None, 200],
    ):
        book.active.append(row)
    book.active.merge_cells("A2:A3")
    book.active.merge_cells("B2:B3")
    book.save(tmp_path / "oms.xlsx")
    inputs = with_history(record(tmp_path, YEAR) | {"file": str(tmp_path / "oms.xlsx")})
    assert indices(inputs, "2021")[:2] == pytest.approx([0.1, 0.2])
    assert "repeat" not in said(inputs)


def test_a_feeder_that_counts_no_customers_needs_customers_served(tmp_path):
    outages = {"scenarios__start_h": 1, "scenarios__duration_h": 1}
    with pytest.raises(InputError, match="customers_served is missing"):
        with_history(record(tmp_path, YEAR), system=str(WEAK / "system.yaml"), events=None, **outages)


def test_a_yearly_reports_indices_are_taken_as_they_are():
    inputs = with_history({"saifi": 1.4, "saidi_h": 3.5})
    assert indices(inputs) == pytest.approx([1.4, 3.5, 2.5, np.nan], nan_ok=True)
    assert list(inputs.history_tables) == ["history"] and not inputs.warnings
    assert "If SAIDI is in minutes" in with_history({"saifi": 1.4, "saidi_h": 210}).warnings[0]


@pytest.mark.parametrize(
    ("history", "message"),
    [
        ({"saifi": 1.4}, "history.saidi_h: this key is missing"),
        ({"saifi": 1.4, "saidi": 3}, "history.saidi: unknown key. Did you mean 'saidi_h'"),
        ({"file": "a.csv", "start": "a", "end": "b"}, "history.customers: this key is missing"),
        ({"file": "a", "start": "a", "end": "b", "customers": "c", "last_day": 2020}, "such as 2024-01-31"),
        (True, "history: it is 'true'. Give keys and values"),
    ],
)
def test_a_bad_section_is_refused_by_its_key(history, message):
    with pytest.raises(InputError, match=message):
        with_history(history)


def test_the_section_survives_being_stored_and_its_file_is_an_input(tmp_path):
    inputs = with_history(record(tmp_path, YEAR, first_day="2021-01-01", where={"cause": {"not": "Wind"}}))
    assert (
        validate(inputs.study.model_dump(mode="json"), Study, "config.yaml").history == inputs.study.history
    )
    assert tmp_path / "oms.csv" in inputs.files
