import map_cases
import numpy as np
import pandas as pd
import pytest
from pyproj import network

from gridtail import InputError, read_system
from gridtail.coordinates import coordinate_notes, longitudes_and_latitudes


def buses_at(*points):
    return pd.DataFrame(points, columns=["x", "y"]).assign(bus=list("abc")[: len(points)])


@pytest.mark.parametrize(
    ("crs", "point", "expected", "degrees"),
    [
        # The example of EPSG's Guidance Note 7-2, in US feet. NAD27 lies some 40 m from WGS 84 there.
        ("EPSG:32040", (2_963_503.91, 254_759.80), (-96, 28.5), 5e-4),
        # The false origins, by the systems' definitions. The axes of the second have the northing first.
        ("2277", (700_000 * 3937 / 1200, 3_000_000 * 3937 / 1200), (-100 - 1 / 3, 29 + 2 / 3), 2e-5),
        ("EPSG:3035", (4_321_000, 3_210_000), (10, 52), 2e-5),
        ("epsg:3460", (2_000_000, 4_000_000), (178.75, -17), 5e-4),  # Fiji's area crosses the antimeridian
        ("WGS84", (-97.7, 30.3), (-97.7, 30.3), 1e-12),
        ("+proj=tmerc +lat_0=40 +lon_0=5 +x_0=1000 +datum=WGS84", (1000, 0), (5, 40), 1e-9),
    ],
)
def test_x_and_y_become_longitude_and_latitude(crs, point, expected, degrees):
    known, unknown = longitudes_and_latitudes(buses_at(point, (point[0], np.nan)), crs)
    assert known == pytest.approx(expected, abs=degrees)
    assert np.isnan(unknown).all()


@pytest.mark.parametrize(
    ("crs", "point", "message"),
    [
        ("EPSG:999999", (1, 1), "not a known system"),
        ("foo", (155_000, 463_000), "not a known system"),
        ("EPSG:5703", (1, 1), "not a known system"),  # of heights
        ("EPSG:4978", (1, 1), "not a known system"),  # from the Earth's centre
        ("EPSG:4326", (512_000, 4_310_000), "bus 'a' at x = 512000, y = 4310000 is at no place on Earth"),
        ("EPSG:4326", (30.3, -97.7), "Swap x and y"),
        ("EPSG:2277", (950_000, 3_070_000), r"far outside its area of use.*\(US survey foot\)"),  # metres
        ("EPSG:32614", (-97.7, 30.3), "look like longitude and latitude"),
    ],
)
def test_a_system_that_does_not_fit_the_coordinates_is_refused(crs, point, message):
    with pytest.raises(InputError, match=message):
        longitudes_and_latitudes(buses_at(point, np.add(point, 0.01)), crs)


def test_reading_a_system_checks_its_crs_on_all_but_a_bus_at_0_0(tmp_path):
    x, y = ([*map_cases.BUSES[axis][:-1], 0] for axis in "xy")
    assert read_system(map_cases.system_file(tmp_path, x, y, crs=32615)).feeder.buses["x"].isna().sum() == 1
    with pytest.raises(InputError, match=r"system.yaml: feeder.crs: in NAD83 / Texas Central .* bus 'b0'"):
        read_system(map_cases.system_file(tmp_path, crs="EPSG:2277"))


def test_proj_is_kept_offline_and_left_as_it_was(monkeypatch):
    settings = []
    monkeypatch.setattr(network, "is_network_enabled", lambda: True)
    monkeypatch.setattr(network, "set_network_enabled", settings.append)
    longitudes_and_latitudes(buses_at((5, 40)), "EPSG:4326")
    assert settings == [False, True]


def test_buses_that_are_all_at_0_0_have_no_coordinates():
    assert coordinate_notes(buses_at((0, 0), (0, 0)), None) == []
    assert "there is no feeder.geojson" in coordinate_notes(buses_at((0, 0), (0, 0)), "EPSG:2277")[0]


@pytest.mark.slow
def test_opendss_latitudes_and_longitudes_are_read_in_their_own_order(tmp_path):
    pytest.importorskip("opendssdirect")
    from gridtail import read_feeder

    (tmp_path / "places.csv").write_text("sub,30.3,-97.7\nend,30.4,-97.6\n")
    script = "New Circuit.c basekv=11 bus1=sub\nNew Line.l bus1=sub bus2=end\nNew Load.d bus1=end kv=11 kw=9"
    (tmp_path / "feeder.dss").write_text(f"{script}\nLatLongCoords places.csv\n")
    degrees = longitudes_and_latitudes(read_feeder(tmp_path / "feeder.dss").buses, "EPSG:4326")
    assert degrees.tolist() == [[-97.7, 30.3], [-97.6, 30.4]]
