import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from exact_flow import ac_voltages_pu
from grid_cases import linear_voltages_pu
from opendss_files import read_quickly, solved
from user_files import real_file, write

from gridtail import InputError
from gridtail.readers.feeders.opendss.process import read_opendss

opendssdirect = pytest.importorskip("opendssdirect")

CIRCUIT = """Clear
New Circuit.small basekv=66 pu=1 bus1=Grid mvasc3=1e9 mvasc1=1e9
New Transformer.sub buses=[grid head] conns=[delta wye] kvs=[66 11] kvas=[2000 2000] xhl=5 %loadloss=1
New Line.main bus1=head bus2=mid r1=1 x1=2 r0=3 x0=6 c1=0 c0=0 length=2 normamps=100 emergamps=150  ! km
New Line.tap bus1=mid.2 bus2=Pole.2 phases=1 rmatrix=[1.5] xmatrix=[0.5] cmatrix=[0]
New Line.tie bus1=head bus2=mid2 switch=yes
New Line.back bus1=mid2 bus2=mid switch=yes
Open Line.tie 1
/* New Load.gone bus1=mid kw=999
*/
New Load.town bus1=mid kv=11 kw=600
~ pf=0.8 vminpu=0.8
New Capacitor.c bus1=mid kv=11 kvar=150
New Transformer.can phases=1 windings=3 buses=[pole.2 drop.1.0 drop.0.2] kvs=[6.351 0.12 0.12]
~ kvas=[25 25 25] %rs=[0.6 1.2 1.2] xhl=2 xht=2 xlt=1.4
New Line.triplex bus1=drop.1.2 bus2=home.1.2 phases=2
~ rmatrix=[.04|.01 .04] xmatrix=[.02|.01 .02] cmatrix=[0|0 0]
New Load.home bus1=home.1.2 phases=2 kv=0.208 kw=10 kvar=3 vminpu=0.8
Set VoltageBases=[66 11 0.20785]
CalcV
"""


def opendss_solution(path, feeder):
    """Each bus's phase-mean voltage and count of phases, and each line's boost, from OpenDSS itself."""
    opendssdirect.Basic.AllowChangeDir(False)
    dss = opendssdirect.NewContext()
    dss.Text.Commands([f'redirect "{path}"', "solve"])
    buses = pd.DataFrame(index=feeder.buses["bus"], columns=["pu", "phases"], dtype=float)
    for bus in buses.index:
        dss.Circuit.SetActiveBus(bus)
        buses.loc[bus] = np.mean(dss.Bus.puVmagAngle()[::2]), dss.Bus.NumNodes()
    taps = {}
    for transformer in dss.Transformers:
        transformer.Wdg(2)
        taps.setdefault(dss.CktElement.BusNames()[1].split(".")[0], []).append(transformer.Tap())
    return buses, [buses["pu"][bus] * (1 - 1 / np.mean(taps.get(bus, 1))) for bus in feeder.lines["to_bus"]]


def net_demand(feeder):
    return feeder.buses["p_kw"], feeder.buses["q_kvar"] - feeder.buses["capacitor_kvar"]


def test_a_small_circuit(tmp_path):
    feeder = read_quickly(write(tmp_path / "small.dss", CIRCUIT))
    buses, lines = feeder.buses.set_index("bus"), feeder.lines.set_index("to_bus")
    assert (feeder.base_kv, feeder.source_bus) == (11, "grid")
    assert buses.loc["mid", ["p_kw", "q_kvar", "capacitor_kvar"]].tolist() == pytest.approx([600, 450, 150])
    assert "mid2" not in lines.index
    assert lines.loc["pole", ["r_ohm", "x_ohm"]].tolist() == pytest.approx([4.5, 1.5])
    assert lines.loc["head", ["r_ohm", "x_ohm"]].tolist() == pytest.approx([0.605, 3.025])
    main = lines[lines["from_bus"] == "head"].iloc[0]
    assert main[["r_ohm", "x_ohm"]].tolist() == pytest.approx([2, 4])
    dss = solved(re.sub(r"(?s)/\*.*\*/", "", CIRCUIT))
    for line, element, kva in ((lines.loc["head"], "transformer", 3000), (main, "line", 150 * 11 * 3**0.5)):
        dss.Circuit.SetActiveElement(f"{element}.{line['name']}")
        amps = np.array(dss.CktElement.CurrentsMagAng()[:6:2])
        assert line["rating_kva"] == pytest.approx(kva * amps.mean() / amps.max(), rel=1e-3)
    assert np.isnan(lines.loc["pole", "rating_kva"])


def test_drops_down_to_a_split_phase_service_agree_with_opendss(tmp_path):
    path = write(tmp_path / "small.dss", CIRCUIT)
    feeder = read_quickly(path)
    theirs = opendss_solution(path, feeder)[0]["pu"]
    ours = pd.Series(ac_voltages_pu(feeder, *net_demand(feeder), 1), theirs.index)
    for start, end in (("grid", "mid"), ("pole", "drop"), ("drop", "home")):
        assert ours[start] - ours[end] == pytest.approx(theirs[start] - theirs[end], rel=0.02)


@pytest.mark.parametrize(
    ("name", "regulators", "on_laterals_pu"),
    [
        ("13Bus/IEEE13Nodeckt.dss", 1, 0.035),
        ("34Bus/ieee34Mod1.dss", 2, 0.015),
        ("123Bus/IEEE123Master.dss", 4, 0.02),
    ],
)
def test_the_linear_model_is_near_opendss_on_the_ieee_feeders(name, regulators, on_laterals_pu):
    """A lateral has the voltage of its own phase, which no balanced model can know."""
    path = real_file(f"feeders/opendss/{name}")
    feeder = read_quickly(path)
    theirs, boost_pu = opendss_solution(path, feeder)
    ours = linear_voltages_pu(feeder, *net_demand(feeder), theirs["pu"][feeder.source_bus], boost_pu)
    error = abs(ours - theirs["pu"])
    assert feeder.lines["regulator_pu"].dropna().tolist() == [0.1] * regulators
    assert error[theirs["phases"] == 3].max() < 0.015
    assert error.max() < on_laterals_pu


def test_files_are_found_as_on_windows_and_nothing_is_written_or_run(tmp_path, monkeypatch):
    folder = tmp_path / "my feeder (new)"
    script = f"""Compile (parts\\SMALL.DSS)
New Loadshape.day npts=2 interval=1 mult=(file=day.csv) action=dblsave
New Monitor.m Line.main 1
Edit Load.town daily=day
BusCoords xy.csv
Set DataPath="{tmp_path}" TraceControl=yes DemandInterval=true
Solve mode=daily
Show voltages
Exp voltages "{tmp_path}/voltages.csv"
Plot circuit
Save circuit
DOScmd touch "{tmp_path}/ran"
"""
    files = [
        write(folder / "run.dss", script, "utf-16"),
        write(folder / "Parts/small.dss", CIRCUIT),
        write(folder / "Parts/day.csv", "1\n0.5\n"),
        write(folder / "Parts/xy.csv", "mid, 3, 4\n"),
    ]
    monkeypatch.chdir(tmp_path)
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    feeder, used = read_opendss(files[0])
    assert Path.cwd() == tmp_path
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
    assert used == files
    assert feeder.buses.dropna()[["bus", "x", "y"]].to_numpy().tolist() == [["mid", 3, 4]]


@pytest.mark.parametrize(
    "opening",
    [
        "Disable Line.tie",
        "Line.tie.enabled=no",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Action=open",
        "New SwtControl.s SwitchedObj=Line.tie SwitchedTerm=1 Normal=open State=open",
    ],
)
def test_a_switch_is_open_however_that_is_said(tmp_path, opening):
    feeder = read_quickly(write(tmp_path / "small.dss", CIRCUIT.replace("Open Line.tie 1", opening)))
    assert "mid2" not in feeder.lines["to_bus"].tolist()


def test_what_is_left_out_is_told(tmp_path):
    more = "New PVSystem.roof bus1=mid kv=11 pmpp=50\nOpen Line.back 2\nNew Load.off bus1=mid kw=5 enabled=no"
    feeder = read_quickly(write(tmp_path / "small.dss", CIRCUIT + more))
    assert feeder.buses["p_kw"].sum() == 610
    assert "'pvsystem.roof' are left out" in " ".join(feeder.notes)
    assert "'mid2' have no supply" in " ".join(feeder.notes)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("Close Line.tie 1", "closes a loop"),
        ("Open Line.tap 1", "bus 'home' is not connected"),
        ("New Vsource.other bus1=mid basekv=11", "sources at 2 buses"),
        ("New Load.sun bus1=head kw=-5", "bus 'head' has a negative demand"),
        ("New Line.x bus1=mid bus2=y linecode=absent", "line 21: OpenDSS says"),
        ("Nwe Load.x bus1=mid", "line 21: 'Nwe' is not an OpenDSS command"),
        ("Redirect absent.dss", "line 21: there is no file"),
        ("Redirect small.dss", "redirects to itself"),
        ("AllocateLoads", "Save Circuit"),
        ("Transformer.sub.kvas=[0 0]", "transformer.sub needs a kV, kVA"),
        ("Clear", "no `New Circuit`"),
    ],
)
def test_a_fault_is_named(tmp_path, line, message):
    with pytest.raises(InputError, match=f"small.dss.*{message}"):
        read_quickly(write(tmp_path / "small.dss", CIRCUIT + line))
