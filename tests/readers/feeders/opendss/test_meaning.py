"""Scripts whose meaning is not in the engine's present state alone."""

import numpy as np
import pytest
from opendss_files import TWO_LINES, line_named, read_quickly, read_script, solved
from user_files import PROJECT, weak_with, write

from gridtail import InputError, read_feeder, read_system

SYSTEMS = PROJECT / "tests/systems"


def test_switches_are_in_their_normal_state_and_not_that_of_the_day():
    feeder = read_quickly(SYSTEMS / "opendss/normal-or-present-state.dss")
    assert feeder.branch_names[len(feeder.lines) :] == ["w2-e1"]
    assert "'swtcontrol.section', 'swtcontrol.link' are not in their Normal state" in " ".join(feeder.notes)


@pytest.mark.parametrize(
    "device",
    [
        "relay.r line.b 1 normal=closed state=open",
        "recloser.r line.b 2 state=open normal=closed",
        "fuse.f line.b 1 normal=[closed closed closed] state=[closed open closed]",
        "swtcontrol.s line.b 1 state=open normal=closed",
    ],
)
def test_a_device_that_has_tripped_is_closed_again(tmp_path, device):
    feeder = read_script(tmp_path, f"{TWO_LINES}new {device}")
    assert (len(feeder.ties), line_named(feeder, "s-a")["phases"], set(feeder.lines["phases"])) == (
        0,
        "ABC",
        {"ABC"},
    )
    assert "Normal state" in " ".join(feeder.notes)


def test_a_load_whose_size_is_in_its_shape_is_taken_at_its_peak():
    feeder = read_quickly(SYSTEMS / "opendss/load-in-its-shape.dss")
    assert feeder.buses["p_kw"].tolist() == [0, 120, 80]
    assert "'load.dairy', 'load.school' are taken at the peaks" in " ".join(feeder.notes)


@pytest.mark.parametrize(
    "load", ["kw=2 pf=.8 daily=s", "yearly=s daily=s kw=2 pf=.8", "kw=2 pf=.8 daily=s status=fixed"]
)
@pytest.mark.parametrize(
    "shape", ["", "qmult=(30 10)", "useactual=yes", "qmult=(30 10) useactual=yes", "action=normalize"]
)
def test_a_shaped_load_is_what_the_engine_draws_at_its_peak(tmp_path, shape, load):
    script = f"{TWO_LINES}new loadshape.s npts=2 interval=1 mult=(40 120) {shape}\nnew load.m bus1=a {load}\n"
    dss = solved(script + "set mode=daily number=2 stepsize=1h")
    dss.Circuit.SetActiveElement("load.m")
    ours = read_script(tmp_path, script).buses.loc[1, ["p_kw", "q_kvar"]]
    assert ours.tolist() == pytest.approx(dss.CktElement.TotalPowers(), rel=1e-4)


def test_the_rest_of_the_engines_reliability_data_is_pointed_to_its_place(tmp_path):
    script = (SYSTEMS / "opendss/reliability-data-unmentioned.dss").read_text() + "load.town.relweight=5"
    notes = " ".join(read_script(tmp_path, script).notes)
    assert "Int_Rate of 0.6 and an Int_Duration of 2 h" in notes
    assert "events.substation" in notes
    assert "'load.town' have a RelWeight" in notes


def test_a_bus_at_0_0_far_from_the_others_has_no_coordinates(tmp_path):
    pytest.importorskip("opendssdirect")
    system = read_system(SYSTEMS / "zero-coordinates/system.yaml")
    assert system.feeder.buses["bus"][system.feeder.buses[["x", "y"]].isna().any(axis=1)].tolist() == ["p6"]
    assert "'p6' are at 0, 0" in " ".join(system.notes)
    for east, unknown in ((0, 0), (512_000, 1)):
        columns = {"x": [0, *(east + np.arange(1, 6))], "y": 0}
        assert read_feeder(weak_with(tmp_path, buses=columns)).buses["x"].isna().sum() == unknown


def test_an_option_gives_the_unit_of_lengths_that_have_none(tmp_path):
    script = TWO_LINES + "line.a.units=km\nnew line.s bus1=b bus2=c switch=yes"
    assert "feeder.length_unit gives the unit" in " ".join(read_script(tmp_path, script).notes)
    keys = (SYSTEMS / "zero-coordinates/system.yaml").read_text().replace("feeder.dss", "circuit.dss")
    feeder = read_feeder(write(tmp_path / "system.yaml", keys + "  length_unit: kft\n"))
    assert feeder.lines["length_km"].tolist() == pytest.approx([3, 0.9144, 0])
    with pytest.raises(InputError, match="length_unit is for an OpenDSS script, and is one of 'mi'"):
        read_feeder(tmp_path / "circuit.dss", length_unit="yards")
    with pytest.raises(InputError, match="length_unit is for an OpenDSS script"):
        read_feeder(weak_with(tmp_path, "length_unit: m"))


@pytest.mark.parametrize(("bases", "kv"), [("set voltagebases=[69 12.47]", 12.47), ("", 13.09 * 69 / 68.8)])
def test_a_feeder_is_at_its_stated_voltage_and_not_its_substations_winding(tmp_path, bases, kv):
    script = TWO_LINES.replace("basekv=12.47 bus1=s", "basekv=69 bus1=hv")
    script += f"new transformer.t buses=[hv s] kvs=[68.8 13.09] kvas=[16000 16000]\n{bases}"
    feeder = read_script(tmp_path, script)
    assert feeder.base_kv == pytest.approx(kv)
    assert feeder.branches["fixed_ratio"].prod() * kv == pytest.approx(13.09 * 69 / 68.8)


def test_each_line_has_its_name_code_kind_phases_and_voltage(tmp_path):
    script = TWO_LINES + "new linecode.UG1 nphases=1 r1=1\nnew line.Tap bus1=b.3 bus2=c.3 linecode=UG1\n"
    script += (
        "new transformer.t phases=1 buses=[c.3 d.1] kvs=[7.2 .24]\nnew line.drop phases=1 bus1=d.1 bus2=e.1\n"
    )
    script += "new line.a1 phases=1 bus1=b.1 bus2=f.1\nnew line.a3 phases=1 bus1=b.3 bus2=f.3"
    feeder = read_script(tmp_path, script)
    found = [
        line_named(feeder, name)[["name", "code", "kind", "phases", "kv"]].tolist()
        for name in ("b-c", "c-d", "d-e", "b-f")
    ]
    assert found == [
        ["tap", "ug1", "line", "C", 12.47],
        ["t", "", "transformer", "C", 12.47],
        ["drop", "", "line", "A", 0.416],
        ["a1", "", "line", "AC", 12.47],
    ]
