import json
import struct

import made_up
import map_cases
import numpy as np
import pandas as pd
import pytest
from map_cases import CLOSING, COMMENT, FORMULA, SAIDI_H, SAIFI

from gridtail.report.geojson import SOURCES, geojson

UTM = "EPSG:32615"


def parts_of(tables, crs=UTM):
    """By kind and name, each feature's properties and its geometry. Also the file's note."""
    text = geojson({name: tables[name] for name in SOURCES if name in tables}, crs)
    content = json.loads(text, parse_constant=pytest.fail)
    parts = {
        (own["kind"], own["name"]): own | {"geometry": each["geometry"]}
        for each in content["features"]
        for own in [each["properties"]]
    }
    assert len(parts) == len(content["features"])
    return parts, content["description"]


@pytest.fixture(scope="module")
def parts():
    return parts_of(map_cases.tables())[0]


def test_gdal_opens_every_part_at_its_place_on_earth(tmp_path):
    pyogrio = pytest.importorskip("pyogrio")
    (file := tmp_path / "feeder.geojson").write_text(geojson(map_cases.tables(), UTM), encoding="utf-8")
    about, _, shapes, columns = pyogrio.raw.read(file)
    table = pd.DataFrame(dict(zip(about["fields"], columns, strict=True))).assign(shape=shapes)
    assert about["crs"] == "EPSG:4326"
    assert dict(table["kind"].value_counts()) == {
        "bus": 9,
        "line": 8,
        "switch": 7,
        "planned": 3,
        "microgrid": 1,
    }
    buses = table[table["kind"] == "bus"].set_index("name")
    assert list(buses.index) == map_cases.BUSES["bus"]
    assert dict(buses["saidi_h"].dropna()) == pytest.approx(SAIDI_H)

    # On its central meridian, 93° W, UTM's northing is 0.9996 of the way from the equator.
    longitude, latitude = struct.unpack("<2d", buses["shape"]["b0"][5:])
    way, squared = np.linspace(0, np.radians(latitude), 1000), 0.00669437999014
    arc_m = np.trapezoid(6_378_137 * (1 - squared) / (1 - squared * np.sin(way) ** 2) ** 1.5, way)
    assert (longitude, 0.9996 * arc_m) == (-93, pytest.approx(4_000_000, abs=0.02))


def test_a_line_has_the_indices_of_the_nearest_load_that_it_feeds_and_a_bus_with_no_load_has_none(parts):
    nearest = {"b0-1": "007", "Mill Road": CLOSING, "2-3": FORMULA, "3-4": "Dó", COMMENT: CLOSING}
    for name, bus in nearest.items():
        line = parts["line", name]
        assert line["indices_at"] == bus
        assert (line["saifi"], line["saidi_h_high"]) == pytest.approx((SAIFI[bus], SAIDI_H[bus]))
    assert "saidi_h" not in parts["bus", "2"]


def test_a_line_has_its_own_names_what_it_feeds_and_what_its_faults_cost(parts):
    expected = {"line": "2-1", "from_bus": "1", "to_bus": "2", "zone": "b0-1", "code": "007", "phases": "ABC"}
    expected |= {"length_km": 1, "faults_per_year": 0.1, "customers_beyond": 2000, "p_kw_beyond": 9000}
    assert parts["line", "Mill Road"].items() >= expected.items()
    assert parts["line", "Mill Road"]["eens_kwh"] == pytest.approx(0.1 * 4 * 14_010)
    assert parts["line", COMMENT]["eens_kwh"] == pytest.approx(0.6 * 2 * 4000)
    assert "storm_lost_load_value" not in parts["line", COMMENT]
    assert parts["switch", "b0-1"]["eens_kwh"] == pytest.approx(0.8 * 4 * 14_010)
    assert parts["bus", "007"]["label"] == COMMENT


def test_switches_ties_neighbours_sites_and_planned_items_lie_on_their_buses(parts):
    at = {bus: parts["bus", bus]["geometry"]["coordinates"] for bus in map_cases.BUSES["bus"]}
    expected = {
        ("switch", COMMENT): ("Point", at["2"]),
        ("switch", "Link"): ("LineString", [at["007"], at[FORMULA]]),
        ("switch", "4"): ("Point", at["4"]),
        ("microgrid", FORMULA): ("Point", at["Dó"]),
        ("planned", CLOSING): ("MultiLineString", [[at["b0"], at["1"]], [at["1"], at["2"]]]),
    }
    assert {key: tuple(parts[key]["geometry"].values()) for key in expected} == expected
    assert [parts["switch", name]["switch"] for name in (COMMENT, "Link", "4")] == [
        "fuse",
        "tie",
        "neighbour",
    ]
    assert parts["planned", "crew"].items() >= {"geometry": None, "located": False, "order": 3}.items()


def test_what_has_no_coordinates_keeps_its_figures_and_gets_no_place(parts):
    some, note = parts_of(map_cases.tables(y=lambda buses: buses["y"].mask(buses["bus"] == "b0")))
    unlocated = {key for key, part in some.items() if not part["located"]}
    assert unlocated == {
        ("bus", "b0"),
        ("line", "b0-1"),
        ("switch", "b0-1"),
        ("planned", CLOSING),
        ("planned", "crew"),
    }
    assert some["line", "b0-1"] == parts["line", "b0-1"] | {"geometry": None, "located": False}
    assert some["planned", CLOSING]["geometry"]["coordinates"] == [
        parts["line", "Mill Road"]["geometry"]["coordinates"]
    ]
    assert "1 of 9 buses" in note


def test_with_no_crs_the_coordinates_stay_as_they_are_with_a_note():
    parts, note = parts_of(map_cases.tables(), None)
    assert parts["bus", "b0"]["geometry"]["coordinates"] == [500_000, 4_000_000]
    assert "no feeder.crs" in note


def test_a_study_of_one_outage_gives_mean_unserved_energy_and_says_what_was_not_solved():
    tables = made_up.tables(failed=(3, 7), alphas=())
    parts, note = parts_of(tables | {"buses": tables["buses"].assign(x=range(5), y=1.0)}, None)
    means = tables["unserved"].query("kind == 'feeder' and priority == 'all' and statistic == 'mean'")
    assert parts["line", f"NA-{made_up.BUSES[1]}"]["mean_unserved_kwh_beyond"] == pytest.approx(
        means["estimate"].item()
    )
    assert "2 of 300 solves failed" in note
