import numpy as np
import pytest
from opendss_files import OHMS, TWO_LINES, line_named, read_quickly, read_script, solved
from user_files import PROJECT, real_file

from gridtail import read_system
from gridtail.events.storms import exposed_lines
from gridtail.readers.feeders.changes import LineChange, with_line_changes
from gridtail.readers.feeders.checks import checked

TIE = f"new line.tie bus1=b bus2=s {OHMS} length=2 units=km faultrate=1\n"


@pytest.mark.parametrize(
    "opening",
    [
        "open line.tie 2",
        "disable line.tie",
        "new swtcontrol.s line.tie 1 action=open",
        "new fuse.f line.tie 1 action=open",
        "new fuse.f line.tie 1\n~ Action=Open",
        "new fuse.f line.tie 1\nfuse.f.action=open",
        "new fuse.f line.tie 1 state=[open open open]",
        "new recloser.r line.tie 1 state=open",
        "new recloser.r line.tie 1 action=open",
        "new relay.r line.tie 1 state=open",
        "new relay.r line.tie 1 normal=open",
        "new recloser.r line.tie 2 normal=open state=closed",
        "new fuse.f line.tie 1 normal=[open open open]",
        "new swtcontrol.s line.tie 1 normal=open\nnew relay.r line.tie 1 normal=closed",
    ],
)
def test_an_open_line_is_a_tie_with_its_own_impedance(tmp_path, opening):
    feeder = read_script(tmp_path, TWO_LINES + TIE + opening)
    assert (feeder.branch_names, len(feeder.ties)) == (["s-a", "a-b", "b-s"], 1)
    tie = line_named(feeder, "s-b")[["r_ohm", "x_ohm", "length_km", "faults_per_year"]]
    assert tie.tolist() == pytest.approx([0.6, 1.2, 2, np.nan], nan_ok=True)


@pytest.mark.parametrize(
    ("edit", "switches"),
    [
        ("new fuse.f line.b 1", {"a-b": "fuse"}),
        ("new recloser.r monitoredobj=line.a switchedobj=line.b", {"a-b": "automatic"}),
        ("new relay.r line.a 1\nnew swtcontrol.s line.b 1", {"s-a": "automatic", "a-b": "manual"}),
        ("line.b.switch=yes", {"a-b": "manual"}),
        ("line.b.switch=yes\nnew fuse.f line.b 2", {"a-b": "fuse"}),
        ("new fuse.f line.b 1 enabled=no", {}),
        ("edit line.b bus1=b bus2=a\nnew fuse.f line.b 2", {"b-a": "fuse"}),
        # At a far end, a device protects what lies beyond and not its own line.
        ("new fuse.f line.a 2", {"a-b": "fuse"}),
        ("new fuse.f line.b 2", {"b_switch-b": "fuse"}),
        ("new load.a bus1=a kw=5\nnew fuse.f line.a 2", {"a_switch-a": "fuse"}),
        (f"new line.c bus1=a bus2=b {OHMS}\nnew fuse.f line.b 1", {}),
    ],
)
def test_a_device_is_put_at_the_source_end_of_what_it_protects(tmp_path, edit, switches):
    feeder = read_script(tmp_path, TWO_LINES + edit)
    found = zip(feeder.branch_names, feeder.branches["switch"], strict=True)
    assert {name: switch for name, switch in found if switch} == switches


@pytest.mark.parametrize(
    ("edit", "length_km"),
    [
        ("edit line.b length=2 units=mi", 3.218688),
        ("edit line.b length=500 units=ft", 0.1524),
        ("edit line.b linecode=c length=2", 0.6096),
        ("edit line.b linecode=c length=20 units=m", 0.02),
        ("edit line.b length=2", np.nan),
        ("edit line.b switch=yes", 0),
    ],
)
def test_a_length_needs_a_unit(tmp_path, edit, length_km):
    feeder = read_script(tmp_path, f"{TWO_LINES}new linecode.c r1=1 units=kft\nline.a.units=km\n{edit}")
    assert feeder.lines["length_km"].tolist() == pytest.approx([3, length_km], nan_ok=True)


def test_stated_fault_rates_are_those_of_the_engines_own_reliability_study(tmp_path):
    script = TWO_LINES + "edit line.a faultrate=.2 pctperm=50 repair=6 units=mi\nline.b.faultrate=.3\n"
    script += "new recloser.r line.a 1 phasetrip=1e6 groundtrip=1e6\nnew energymeter.m line.a 1"
    feeder, dss = read_script(tmp_path, script), solved(script)
    dss.Text.Command("relcalc")
    theirs = []
    for name in ("line.a", "line.b"):
        dss.PDElements.Name(name)
        theirs.append(dss.PDElements.Lambda())
    assert feeder.lines["faults_per_year"].tolist() == pytest.approx(theirs)
    assert feeder.lines["repair_h"].tolist() == [6, 3]
    assert "'line.b' state no PctPerm" in " ".join(feeder.notes)
    assert "'line.b' state no Repair" in " ".join(feeder.notes)
    assert np.isnan(read_script(tmp_path, script, has_repair_time=True).lines["repair_h"][1])


def test_the_engines_defaults_are_told_and_not_taken(tmp_path):
    feeder = read_script(tmp_path, TWO_LINES + "new linecode.c r1=1 faultrate=2\nline.a.linecode=c")
    assert not {"length_km", "faults_per_year", "repair_h", "customers"} & {*feeder.lines, *feeder.buses}
    for told in ("no FaultRate", "no length", "NumCust", "line codes 'c' are not used"):
        assert told in " ".join(feeder.notes)


def test_customers_are_summed_at_each_bus(tmp_path):
    feeder = read_script(tmp_path, TWO_LINES + "new load.m bus1=b numcust=40\nnew load.n bus1=a numcust=7")
    assert feeder.buses["customers"].tolist() == [0, 7, 41]
    assert "'load.l' state no NumCust" in " ".join(feeder.notes)


def test_ieee_123_brings_its_switches_and_takes_its_ties_from_the_system_file():
    feeder = read_quickly(real_file("feeders/opendss/123Bus/IEEE123Master.dss"))
    manual = [feeder.branch_names[row] for row in np.flatnonzero(feeder.lines["switch"] == "manual")]
    assert manual == [
        "150r-149",
        "13-152",
        "18-135",
        "60-160",
        "97-197",
        "61-61s",
        "151-300_open",
        "54-94_open",
    ]
    assert line_named(feeder, "149-1")["length_km"] == pytest.approx(0.4 * 0.3048)
    assert "'line.sw7', 'line.sw8' end at a bus with nothing on it" in " ".join(feeder.notes)
    tie = LineChange(switch="tie", r_ohm=0, x_ohm=0)
    tied = checked(with_line_changes(feeder, {"300_OPEN-300": tie, "94_open-94": tie}, "feeder"), "feeder")
    assert (len(tied.lines), tied.branch_names[-2:]) == (len(feeder.lines), ["300_open-300", "94_open-94"])


@pytest.mark.parametrize(
    ("edit", "note"),
    [
        ("line.a.faultrate=-1", "'line.a' have a FaultRate, PctPerm or Repair that is negative"),
        ("line.a.faultrate=1e999", "or infinite"),
        ("edit line.a pctperm=-1 repair=-1", "negative or infinite"),
        ("load.l.numcust=-2", "'load.l' have a negative NumCust"),
        ("new reactor.r bus1=b kvar=0", "shunt reactors 'r' are left out"),
        ("open vsource.source 1", "taken as closed"),
        ("set year=x", "year=x cannot be read"),
        ("set voltagebases=(file=absent.csv)", "cannot be read"),
    ],
)
def test_a_value_that_the_power_flow_does_not_need_is_left_out_if_it_is_impossible(tmp_path, edit, note):
    plain, feeder = (read_script(tmp_path, TWO_LINES + line) for line in ("", edit))
    assert feeder.lines.equals(plain.lines)
    assert feeder.buses.equals(plain.buses)
    assert note in " ".join(feeder.notes)


def test_a_negative_length_gives_an_impedance_but_no_faults(tmp_path):
    feeder = read_script(tmp_path, TWO_LINES + "edit line.a length=-3 units=km faultrate=1")
    line = line_named(feeder, "s-a")
    assert line["r_ohm"] == pytest.approx(-0.9)
    assert line[["length_km", "faults_per_year"]].isna().all()
    assert "'line.a' have a negative length" in " ".join(feeder.notes)


def test_a_rating_of_0_gives_way_to_the_elements_others(tmp_path):
    added = "new capacitor.c bus1=b kv=0 kvar=100\nnew transformer.t buses=[b c] kvs=[12.47 .48] kvas=[500 0]"
    feeder = read_script(tmp_path, TWO_LINES + added)
    assert feeder.buses["capacitor_kvar"].sum() == 100
    assert line_named(feeder, "b-c")["rating_kva"] == pytest.approx(750)


CONDUCTOR = "runits=km radunits=mm gmrunits=mm rac=0.25 gmrac=5 diam=14"
INSULATED = f"{CONDUCTOR} inslayer=5 diains=26 diacable=32"
LAYOUTS = f"""new wiredata.bare {CONDUCTOR}
new cndata.cn {INSULATED} rstrand=9 gmrstrand=0.6 diastrand=1.6 k=13
new tsdata.ts {INSULATED} diashield=28 tapelayer=0.1 tapelap=20
new linespacing.high nconds=1 nphases=1 x=[0] h=[9] units=m
new linespacing.deep nconds=1 nphases=1 x=[0] h=[-1] units=m
new linegeometry.Pole nconds=1 nphases=1 cond=1 wire=bare x=0 h=9 units=m
new linegeometry.Duct nconds=1 nphases=1 cond=1 cncable=cn x=0 h=1 units=m
new linegeometry.Trench nconds=1 nphases=1 spacing=deep tscables=[ts]
"""


def test_a_cable_is_underground(tmp_path):
    is_cable = {
        "geometry=POLE": False,
        "geometry=DUCT": True,
        "geometry=trench": True,
        "spacing=high wires=[bare]": False,
        "spacing=high tscables=[ts]": True,
        "spacing=deep cncables=[cn]": True,
    }
    lines = (f"new line.x{n} bus1=b.1 bus2=x{n}.1 phases=1 {each}\n" for n, each in enumerate(is_cable))
    feeder = read_script(tmp_path, TWO_LINES + LAYOUTS + "".join(lines))
    assert feeder.lines["underground"].tolist() == [False, False, *is_cable.values()]


def test_wind_never_breaks_a_buried_cable():
    pytest.importorskip("opendssdirect")
    assert not exposed_lines(read_system(PROJECT / "tests/faults/storms/cable/system.yaml")).size
