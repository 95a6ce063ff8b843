import pytest
from user_files import write

from gridtail import InputError, read_outages

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def read(tmp_path, name, cells, **options):
    rows = [f"2024-01-{13 + day} 10:00;{cell}" for day, cell in enumerate(cells)]
    path = write(tmp_path / "log.csv", "\n".join([f"start;{name}", *rows]))
    return read_outages(path, "start", duration=name, **options)


@pytest.mark.parametrize(
    ("name", "cells", "unit", "hours"),
    [
        ("duration_min", ["45:30", "12:10"], "min", [45.5 / 60, 73 / 360]),
        ("duration_min", ["45:30"], "h", [45.5]),
        ("length", ["45:30", "1:02:30"], "min", [45.5 / 60, 62.5 / 60]),
        ("length (h:min)", ["45:30"], None, [45.5]),
        ("Dauer (Stunden:Minuten)", ["45:30"], None, [45.5]),
        ("length (hh:mm)", ["2:5"], None, [125 / 60]),
        ("length", ["2 h 15 min", "1d 3h", "NA", "90m", "1,5 hrs", "2h15"], None, [2.25, 27, 1.5, 1.5, 2.25]),
        ("length", ["1 Day, 2 Hours and 30 Minutes", "PT1H30M", "P1DT36S"], None, [26.5, 1.5, 24.01]),
        ("length", ["2 hours", "30"], "min", [2, 0.5]),
        ("length", ["2 days 3 hours", "1:30", "1d 03:00"], None, [51, 1.5, 27]),
    ],
)
def test_a_duration_in_any_form(tmp_path, name, cells, unit, hours):
    assert read(tmp_path, name, cells, unit=unit)["duration_h"].tolist() == pytest.approx(hours)


@pytest.mark.parametrize(
    ("name", "cells", "message"),
    [
        ("duration_min", ["45:30"], "h:mm or mm:ss"),
        ("Dauer (Minuten)", ["45:30"], "h:mm or mm:ss"),
        ("durationminutes", ["45:30"], "h:mm or mm:ss"),
        ("Minutes off", ["45:30"], "h:mm or mm:ss"),
        ("length (mm:ss)", ["45:30"], "h:mm or mm:ss"),
        ("length", ["2 h", "30"], "row 3.*`unit`"),
        ("length", ["2 h", "1,500 min"], "row 3"),
        ("length", ["2 h", "2 months"], "row 3"),
        ("length", ["2 h", "P2M"], "row 3"),
        ("length_h", ["1:30", "2"], "row 3"),
    ],
)
def test_a_duration_that_reads_two_ways_is_refused(tmp_path, name, cells, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, name, cells)


@pytest.mark.parametrize(
    ("name", "cells"), [("duration_min", ["45:30:00"]), ("length", ["45:30", "1:02:30"])]
)
def test_hours_that_may_be_minutes_are_warned_of(tmp_path, name, cells):
    assert "If it is mm:ss" in read(tmp_path, name, cells).attrs["notes"][0]
