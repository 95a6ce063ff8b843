"""A system with changes by path must equal the one whose file was edited in the same way."""

import shutil
from pathlib import Path

import pytest
from user_files import weak_with

from gridtail.errors import InputError
from gridtail.readers.system import SystemSource, read_system
from gridtail.study.run.fingerprint import fingerprint

STORM = Path(__file__).parents[2] / "resources" / "ieee34-storm"
EAST_WIND = "      - {profile: wind, max_kw: 100, cost_per_kwh: 0.009}\n"
EAST_BATTERY = (
    "    battery: {capacity_kwh: 500, min_soc: 0.2, max_soc: 1.0, initial_soc: 0.5, charge_kw: 125, "
    "discharge_kw: 125,\n              charge_efficiency: 0.95, discharge_efficiency: 0.95, "
    "cost_per_kwh: 0.022, reserve_soc: 0.5}\n"
)
FEEDER_END = "  switching_h: 1\n"


@pytest.fixture(scope="module")
def source():
    return SystemSource(STORM / "system.yaml")


def edited(folder, old, new):
    path = shutil.copytree(STORM, folder / "edited") / "system.yaml"
    assert path.read_text().count(old) == 1
    path.write_text(path.read_text().replace(old, new))
    return path


@pytest.mark.parametrize(
    ("changes", "old", "new"),
    [
        ({"east.battery.capacity_kwh": 1500}, "capacity_kwh: 500", "capacity_kwh: 1500"),
        ({"east": {"battery": {"capacity_kwh": 1500}}}, "capacity_kwh: 500", "capacity_kwh: 1500"),
        ({"east.generators.diesel.count": 2}, "min_kw: 90,", "min_kw: 90, count: 2,"),
        ({"east.fuel_gal": 900}, "fuel_kwh: 5040", "fuel_gal: 900"),
        ({"east.fuel_kwh": None}, "    fuel_kwh: 5040\n", ""),
        ({"east.battery": None}, EAST_BATTERY, ""),
        ({"east.renewables.wind": None}, EAST_WIND, ""),
        (
            {"east.generators.diesel.reliability.availability": 0.9},
            "min_kw: 90,",
            "min_kw: 90, reliability: {availability: 0.9},",
        ),
        (
            {"east.generators.gas": {"max_kw": 50}, "east.generators.gas.piped": True},
            "stop_kw: 80}\n",
            "stop_kw: 80}\n      - {name: gas, max_kw: 50, piped: true}\n",
        ),
        (
            {"clinic": {"bus": 840, "load_kw": 5}, "clinic.battery": {"capacity_kwh": 9, "discharge_kw": 3}},
            EAST_WIND,
            EAST_WIND
            + "  - {name: clinic, bus: 840, load_kw: 5, battery: {capacity_kwh: 9, discharge_kw: 3}}\n",
        ),
        ({"feeder.repair_h": 3}, "repair_h: 5", "repair_h: 3"),
        (
            {"feeder.bus_priorities.840": "critical"},
            FEEDER_END,
            FEEDER_END + "  bus_priorities: {840: critical}\n",
        ),
        ({"buses.840.customers": 7}, FEEDER_END, FEEDER_END + "  bus_changes: {840: {customers: 7}}\n"),
        (
            {"lines.832-858.switch": "automatic", "feeder.line_changes.858-832.underground": True},
            FEEDER_END,
            FEEDER_END + "  line_changes: {832-858: {switch: automatic, underground: true}}\n",
        ),
        (
            {"lines.810-856": {"r_ohm": 2, "x_ohm": 1, "switch": "tie"}},
            FEEDER_END,
            FEEDER_END + "  line_changes: {810-856: {r_ohm: 2, x_ohm: 1, switch: tie}}\n",
        ),
    ],
)
def test_a_change_is_the_same_as_editing_the_file(source, tmp_path, changes, old, new):
    before = fingerprint(source.system())
    assert (
        fingerprint(source.system(changes)) == fingerprint(read_system(edited(tmp_path, old, new))) != before
    )
    assert fingerprint(source.system()) == before


def test_microgrids_that_share_an_anchor_change_apart(tmp_path):
    twins = (
        "  - {name: St. Mary, bus: 840, load_kw: 5, battery: &shared {capacity_kwh: 9, discharge_kw: 3}}\n"
        "  - {name: St, bus: 838, load_kw: 5, battery: *shared}\n"
    )
    source = SystemSource(edited(tmp_path, EAST_WIND, EAST_WIND + twins))
    system = source.system({"St. Mary.battery.capacity_kwh": 20})
    assert [grid.battery.capacity_kwh for grid in system.microgrids[-2:]] == [20, 9]


@pytest.mark.parametrize(
    ("changes", "fix"),
    [
        ({"east.battery.capacity": 1}, "nearest paths are 'east.battery.capacity_kwh'"),
        ({"eats.fuel_l": 1}, "'east.fuel_l'"),
        ({"eats.battery": {"capacity_kwh": 1}}, "'east.battery'"),
        ({"east.generators.deisel.count": 2}, "'east.generators.diesel.count'"),
        ({"reliability.generators.availability": 1}, "begins with a microgrid's name"),
        ({"lines.832-858.swich": "manual"}, "'lines.832-858.switch'"),
        ({"lines.832-859.switch": "manual"}, "The nearest are '832-858'"),
        ({"lines.switch": "manual"}, "'lines.800-802.switch'"),
        ({"buses.849.customers": 1}, "no bus '849'"),
        ({"east.battery.capacity_kwh": -1}, "capacity_kwh: it is '-1'"),
        ({"east.battery": 5}, "Give keys and values"),
        ({"east.generators.gas": {"min_kw": 1}}, "max_kw: this key is missing"),
    ],
)
def test_a_bad_change_is_refused_with_its_place_and_the_fix(source, changes, fix):
    with pytest.raises(InputError, match=r"^here: ") as error:
        source.system(changes, "here")
    assert fix in str(error.value)


def test_neighbours_curves_and_classes_are_set_by_path(tmp_path):
    curve = {"hours": [0, 1], "per_customer": [1, 2]}
    keys = "neighbours: [{bus: e, max_kva: 100}]", f"interruption_cost: {{home: {curve}, farm: {curve}}}"
    source = SystemSource(weak_with(tmp_path, *keys, buses={"customers": 5}))
    system = source.system(
        {
            "feeder.neighbours.e.max_kva": 300,
            "feeder.neighbours.d": {"max_kva": 50, "in_storms": True},
            "feeder.interruption_cost.home.per_customer": [3, 4],
            "feeder.interruption_cost.mill": curve,
            "feeder.interruption_cost.farm": None,
            "buses.a.customers_mill": 1,
            "feeder.temporary_faults_per_km_year": 0.2,
            "feeder.cost_per_repair": 900,
        }
    )
    assert [(tie.bus, tie.max_kva, tie.in_storms) for tie in system.neighbours] == [
        ("e", 300, False),
        ("d", 50, True),
    ]
    assert [(name, each.per_customer) for name, each in system.interruption_cost.items()] == [
        ("home", (3, 4)),
        ("mill", (1, 2)),
    ]
    assert system.feeder.buses[["customers_home", "customers_mill"]].sum().tolist() == [29, 1]
    assert (system.temporary_faults_per_km_year, system.cost_per_repair) == (0.2, 900)
    for removal in ({"feeder.neighbours.e": None}, {"feeder.neighbours": []}, {"feeder.neighbours": None}):
        assert source.system(removal).neighbours == ()
