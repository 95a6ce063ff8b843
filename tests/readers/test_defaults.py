"""A planner gives what they know of a site, and is told what stood in for the rest."""

import pytest
from user_files import weak_system

from gridtail import InputError, read_system, solve

HOSPITAL = """
  - name: hospital
    bus: a
    load_kw: 300
    fuel_gal: 600
    generators: [{name: diesel, max_kw: 400}]
    battery: {capacity_kwh: 500, discharge_kw: 250}
"""


def with_hospital(folder, *changes, edits=()):
    text = HOSPITAL
    for old, new in zip(changes[::2], changes[1::2], strict=True):
        assert old in text
        text = text.replace(old, new)
    return read_system(weak_system(folder, ("system.yaml", "microgrids:\n", "microgrids:" + text), *edits))


def test_a_hospital_takes_six_lines(tmp_path):
    critical = ("system.yaml", "  shed_price: [20", "  bus_priorities: {a: critical}\n  shed_price: [20")
    system = with_hospital(tmp_path, edits=[critical])
    grid = system.microgrids[0]
    assert (grid.priority_shares, grid.shed_price) == ((1, 0, 0), (20, 6, 1.5))
    assert (grid.tank, *grid.burn(grid.generators[0])) == pytest.approx((2271.247, 13.2, 0.27))
    assert grid.generators[0].limits_kw(0.25) == (400,) * 4
    for operator in ("optimal", "rules"):
        solved = solve(
            system, {"load": [1], "start_h": [9], "duration_h": [2]}, by_place=True, operator=operator
        )
        assert solved["microgrid:hospital:critical"][0] == 0

    said = "\n".join(system.defaults_used)
    assert "hospital: priority_shares [1.0, 0.0, 0.0]" in said
    assert (
        "hospital/battery: charge_kw 250, min_soc 0.1, max_soc 1, initial_soc 1, charge_efficiency 0.95"
        in said
    )
    assert "idle_l_per_h 13.2, fuel_l_per_kwh 0.27" in said
    assert "max_kw no limit, max_kvar 650" in said
    assert "far/big" not in said


def test_a_count_makes_equal_units_that_fail_apart(tmp_path):
    system = with_hospital(
        tmp_path, "max_kw: 400", "max_kw: 400, count: 3, reliability: {start_failure: 0.1}"
    )
    units = [device for device in system.devices if device[1:3] == (0, "generator")]
    assert [unit.name for unit in units] == ["hospital/diesel", "hospital/diesel_2", "hospital/diesel_3"]
    assert {unit.reliability.start_failure for unit in units} == {0.1}


def test_a_site_has_its_own_record_of_load_and_a_bus_its_label(tmp_path):
    rows = "".join(f"2024-01-0{1 + hour // 24} {hour % 24}:00,{100 + hour * 7 % 24}\n" for hour in range(48))
    (tmp_path / "ward.csv").write_text("time,kw\n" + rows)
    edits = [
        (
            "system.yaml",
            "profiles: profiles.csv",
            "profiles: profiles.csv\nrecords: {ward: {file: ward.csv, column: kw}}",
        ),
        ("system.yaml", "  shed_price: [20", "  bus_changes: {a: {label: St Mary}}\n  shed_price: [20"),
    ]
    system = with_hospital(tmp_path, "load_kw: 300", "load_kw: 300\n    load_profile: ward", edits=edits)
    assert list(system.profiles.columns["ward"][1, :2]) == pytest.approx([100 / 123, 107 / 123])
    assert list(system.feeder.buses["label"][:3]) == ["", "St Mary", ""]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (("fuel_gal: 600", "fuel_gal: 600\n    fuel_l: 5"), "fuel_l and fuel_gal say the same thing"),
        (("fuel_gal", "fuel_kwh", "max_kw: 400", "max_kw: 400, idle_l_per_h: 3"), "'diesel' burns litres"),
        (
            ("max_kw: 400", "max_kw: 400, idle_l_per_h: 3, idle_gal_per_h: 1"),
            r"generators\[diesel\]: idle_l_per_h and",
        ),
        (
            ("fuel_gal: 600", "refuel_every_h: 24", "max_kw: 400", "max_kw: 400, piped: true"),
            "no tank to fill",
        ),
        (
            ("max_kw: 400}", "max_kw: 400, count: 2}, {name: diesel_2, max_kw: 5}"),
            "2 have the name 'diesel_2'",
        ),
        (("max_kw: 400", "max_kw: 400, count: 0"), r"generators\[diesel\]\.count"),
        (("max_kw: 400", "max_kw: many"), r"^[^\n]*max_kw: it is 'many'[^\n]*$"),
        (("fuel_gal: 600", "keep_for_critical: 50"), "keep_for_critical: it is"),
        (("fuel_gal: 600", "load_profile: ward"), "ward"),
        (("fuel_gal: 600", "load_profile: buy_price"), "is a price"),
    ],
)
def test_a_bad_key_is_refused_by_name(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        with_hospital(tmp_path, *changes)
