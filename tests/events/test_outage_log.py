import numpy as np
import pandas as pd
import pytest
from studies import ROOT

from gridtail import InputError
from gridtail.events.event_section import SubstationEvents
from gridtail.events.outage_log import read_logged_outages
from gridtail.events.section import OutageLog
from gridtail.readers.outages import without_strays

YEAR = pd.Timedelta(days=365.25)


def logged(folder, count, years, large=(), starts=None, has_own_rate=False, **options):
    """Evenly spaced outages, of which those in `large` cut off 5,000 customers."""
    rows = pd.DataFrame(
        {"start": pd.date_range("2010-01-01 10:00", periods=count, freq=years * YEAR / count)}
    )
    rows = rows.astype(str).assign(hours=2, customers=[5000 if row in large else 10 for row in range(count)])
    for row, text in (starts or {}).items():
        rows.loc[row, "start"] = text
    rows.to_csv(folder / "log.csv", index=False)
    log = OutageLog(file=str(folder / "log.csv"), start="start", duration="hours", **options)
    return read_logged_outages(log, 60, None, SubstationEvents(per_year=1 if has_own_rate else None))


LARGE = {"customers": {"min": 1000}}


@pytest.mark.parametrize(("count", "is_warned_of"), [(20, False), (30, True)])
def test_a_rate_that_one_substation_would_not_have_is_warned_of(tmp_path, count, is_warned_of):
    log = logged(tmp_path, count, years=2)
    assert log.per_year == pytest.approx(count / 2)
    assert any("make 15 a year, which is not believable" in each for each in log.warnings) == is_warned_of
    assert len(log.warnings) == is_warned_of


@pytest.mark.parametrize("large", [[7], [7, 8, 9], [0, 399]])
def test_the_rate_of_a_few_rows_is_over_the_whole_logs_time(tmp_path, large):
    log = logged(tmp_path, 400, years=10, large=large, where=LARGE)
    assert log.per_year == pytest.approx(len(large) / 10)
    assert not log.warnings
    assert "from 2010-01-01 to 2019-12-23" in log.notes[-1]


def test_a_few_rows_of_a_short_log_can_still_be_too_many(tmp_path):
    (warning,) = logged(tmp_path, 100, years=0.05, large=[3, 50], where=LARGE).warnings
    assert "2 outages in 18 days make 40 a year" in warning


@pytest.mark.parametrize("blank", ["", "1970-01-01 00:00:00"])
def test_a_row_with_no_start_does_not_stretch_the_log(tmp_path, blank):
    log = logged(tmp_path, 400, years=10, large=[7, 8], starts={20: blank}, where=LARGE)
    assert log.per_year == pytest.approx(0.2, rel=1e-4)


def test_an_unreadable_start_that_is_left_out_refuses_nothing_but_is_named(tmp_path):
    log = logged(tmp_path, 400, years=10, large=[7, 8], starts={20: "2010-13-45 10:00"}, where=LARGE)
    assert log.per_year == pytest.approx(40)
    (warning,) = log.warnings
    assert "row 22" in warning
    assert "may be too high" in warning


@pytest.mark.parametrize(("where", "is_warned_of"), [({}, True), (LARGE, False)])
def test_a_log_of_many_substations_passes_once_it_is_filtered_and_given_a_rate(tmp_path, where, is_warned_of):
    log = logged(tmp_path, 400, years=1, large=range(100), has_own_rate=True, where=where)
    assert bool(log.warnings) == is_warned_of


COUNTED, GIVEN = SubstationEvents(), SubstationEvents(per_year=1)
A_YEAR_ON = "2021-03-01 10:00,60,z"


def read(folder, *rows, substation=COUNTED, months=None, **options):
    """Rows of a start, minutes and a name. A bare time of day is on 1 March 2020."""
    rows = [row if row[2] != ":" else f"2020-03-01 {row}" for row in rows]
    (folder / "log.csv").write_text("\n".join(["start,minutes,id", *rows]))
    log = OutageLog(file=str(folder / "log.csv"), start="start", duration="minutes", **options)
    return read_logged_outages(log, 15, months, substation)


@pytest.mark.parametrize(
    ("rows", "hours", "told"),
    [
        (["10:00,5,a", "12:00,0,b", "14:00,5.1,c"], [5.1 / 60], "2 momentary rows (first in row 2)"),
        (["10:00,4,a", "10:04,4,b"], [8 / 60], "2 rows (first in row 2) overlap or adjoin"),
        (["10:00,0,a", "10:00,55,b", "10:55,5,c"], [1], "3 rows"),
        (["12:00,60,a", "10:00,240,b", "10:30,15,c", "14:00,60,d"], [5], "joined into 1 outage"),
        (["10:00,59.8,a", "11:00,60,b", "12:02,60,c"], [2, 1], "2 rows"),
        (["10:00,60,a", "10:00,,a", "11:00,120,a"], [3], "1 stage of an outage had no duration (row 3)"),
        (["10:00,1,a", "10:01,,a", "10:01,,a"], [], "adds 1 outage to the rate"),
        (["10:00,-60,a"], [], "adds 1 outage to the rate"),
    ],
)
def test_rows_become_sustained_outages(tmp_path, rows, hours, told):
    log = read(tmp_path, *rows, A_YEAR_ON)
    assert log.duration_h.tolist() == pytest.approx([*hours, 1])
    assert told in " ".join(log.notes)


@pytest.mark.parametrize("substation", [None, GIVEN])
def test_rows_are_joined_by_time_only_for_a_rate(tmp_path, substation):
    log = read(tmp_path, "10:00,60,a", "10:00,120,a", "10:00,5,a", "13:00,,a", substation=substation)
    assert log.duration_h.tolist() == [1, 2]
    assert "1 momentary" in log.notes[0]
    assert "Such rows are left out" in log.notes[1]


@pytest.mark.parametrize(("substation", "hours"), [(None, [4, 1, 1, 1, 1]), (COUNTED, [4, 1, 1])])
def test_an_event_joins_its_rows_and_an_empty_cell_joins_none(tmp_path, substation, hours):
    rows = "13:00,60,Ada", "10:00,60,Ada", "11:00,60,", "16:00,60,", "16:00,60,NA", A_YEAR_ON
    log = read(tmp_path, *rows, event="id", substation=substation)
    assert log.duration_h.tolist() == hours
    assert log.start_h[0] == 10
    assert "3 rows (first in row 4) had no 'id'" in log.warnings[0]


def test_blinks_of_one_event_make_no_outage(tmp_path):
    log = read(tmp_path, "10:00,1,a", "10:30,1,a", A_YEAR_ON, event="id")
    assert log.duration_h.tolist() == [1]


def test_stages_that_where_leaves_out_do_not_shorten_the_log(tmp_path):
    rows = [f"{year}-03-01 {hour}:00,60,{year}" for year in range(2011, 2015) for hour in (10, 12, 14)]
    log = read(tmp_path, *rows, event="id", where={"id": ["2012", "2013"]})
    assert log.duration_h.tolist() == [5, 5]
    assert log.per_year == pytest.approx(2 / 4, rel=1e-3)


@pytest.mark.parametrize("name", ["0", ""])
def test_left_out_rows_that_share_a_name_or_have_none_still_span_the_log(tmp_path, name):
    rows = [f"{year}-03-01 10:00,60,{name}" for year in range(2012, 2015)]
    log = read(tmp_path, "2011-03-01 10:00,60,a", *rows, event="id", where={"id": "a"})
    assert log.per_year == pytest.approx(1 / 4, rel=1e-3)


def test_an_outage_is_of_the_month_of_its_first_stage_and_the_rate_of_all_months(tmp_path):
    rows = "2020-02-29 23:00,60,a", "00:00,120,a", "2020-08-31 00:00,60,b", "2021-03-01 11:00,60,c"
    log = read(tmp_path, *rows, months=(3,))
    assert log.duration_h.tolist() == [1]
    assert (log.per_year, log.rate_days) == (pytest.approx(2, rel=0.01), 3)


def test_stages_adjoin_across_a_change_of_the_clocks(tmp_path):
    rows = "2024-03-31 01:00+01:00,60,a", "2024-03-31 03:00+02:00,60,a", "2025-01-01 10:00+01:00,60,b"
    assert read(tmp_path, *rows).duration_h.tolist() == [2, 1]


def test_a_regions_rows_that_run_together_are_warned_of(tmp_path):
    rows = [f"2020-{month}-{day} 10:00,1440,a" for month in ("01", "07") for day in range(10, 30)]
    assert "fill 11% of its time" in read(tmp_path, *rows).warnings[0]
    with pytest.raises(InputError, match=r"20 rows join into one outage.*`where`"):
        read(tmp_path, *rows[:20])


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (["10:00,5,a", "12:00,0,b", "14:00,,c"], {}, "2 are momentary and 1 has no duration. Check"),
        (["10:00,60,z", A_YEAR_ON], {"event": "id"}, "row 3: id is 'z', as in row 2.*a name of its own"),
        (["10:00,60,a"], {"event": "ids"}, "no column 'ids'. Did you mean 'id'"),
        ([], {}, "a header but no rows"),
    ],
)
def test_a_log_that_gives_no_outages_is_refused(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=f"log.csv.*{message}"):
        read(tmp_path, *rows, **options)


def yearly(*rows):
    return [f"{year}-03-01 {row},{year}" for year in range(2010, 2020) for row in rows]


@pytest.mark.parametrize("substation", [None, GIVEN])
@pytest.mark.parametrize(
    "stages", [("10:00,60", "11:00,60", "12:00,300"), ("10:07,60", "10:07,180", "10:07,480")]
)
def test_stages_that_are_not_joined_are_warned_of(tmp_path, substation, stages):
    (warning,) = read(tmp_path, *yearly(*stages), substation=substation).warnings
    assert "20 of 30 rows (first in row 3)" in warning
    assert "`event`" in warning
    assert not read(tmp_path, *yearly(*stages), substation=substation, event="id").warnings


@pytest.mark.parametrize(("days", "clock"), [(0.25, "min"), (30, "15min"), (365, "h"), (3650, "D")])
def test_rows_of_many_substations_that_meet_by_chance_are_not(tmp_path, days, clock):
    rng = np.random.default_rng(0)
    starts = (pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.uniform(0, days, 300), "D")).floor(clock)
    rows = [f"{start},{60 * rng.integers(1, 9)},a" for start in starts]
    assert "`event`" not in " ".join(read(tmp_path, *rows, substation=GIVEN).warnings)


@pytest.mark.parametrize(
    ("minutes", "told"),
    [((0, 0, 240), "20 of 30 durations are exactly 0"), ((2, 4, 45), "20 of 30 durations are 5 minutes")],
)
def test_durations_that_are_mostly_unknown_or_in_a_wrong_unit_are_warned_of(tmp_path, minutes, told):
    rows = yearly(*(f"{10 + hour}:00,{length}" for hour, length in enumerate(minutes)))
    (warning,) = read(tmp_path, *rows).warnings
    assert all(text in warning for text in (told, "`missing: [0]`", "`unit`"))


def test_a_log_of_true_blinks_is_not(tmp_path):
    assert not read(tmp_path, *yearly("10:00,0.05", "11:00,1", "12:00,2", "13:00,60")).warnings
    log = OutageLog(file=str(ROOT / "tests/faults/logs/momentary-rows/log.csv"), start="opened", end="closed")
    assert not read_logged_outages(log, 60, None, COUNTED).warnings


@pytest.mark.parametrize("where", [{}, {"where": LARGE}])
@pytest.mark.parametrize("strays", [{9: "2001-03-01 10:00"}, {3: "1991-03-01 10:00", 20: "2041-06-01 10:00"}])
def test_a_stray_date_does_not_lower_the_rate(tmp_path, strays, where):
    log = logged(tmp_path, 40, years=10, large=range(0, 40, 4), starts=strays, **where)
    assert log.per_year == pytest.approx(1 if where else 4, rel=0.01)
    assert f"{len(strays)} row{'s' * (len(strays) > 1)} far outside it" in log.warnings[0]


def test_dates_that_come_by_chance_or_by_season_are_seldom_taken_for_strays():
    rng, trimmed = np.random.default_rng(0), 0
    for count in np.tile([10, 30, 200], 100):
        years = rng.uniform(0, 5, count)
        summers = years // 1 + 0.5 + years % 1 / 4
        for each in (years, summers):
            starts = pd.Series(pd.Timestamp("2010-01-01") + pd.to_timedelta(365.25 * each, "D"))
            trimmed += len(without_strays(starts, "", "", [])) < count
    assert trimmed <= 6  # of 600
