"""The phases of loads and ties, and ratings where the phases carry different currents."""

import numpy as np
import pytest
from opendss_files import OHMS, TWO_LINES, line_named, read_script, solved

SERVICE = "phases=1 windings=3 kvas=[50 50 50] xhl=2 xht=2 xlt=1.4"
THREE = "new transformer.t phases=3 buses=[b x] kvs=[12.47 .48] kvas=[500 500]"
DROP = f"new line.drop phases=2 bus1=x.1.2 bus2=y.1.2 {OHMS} length=.01\n"


@pytest.mark.parametrize(
    ("edit", "load", "phases"),
    [
        ("", "bus1=b.2 phases=1", "b"),
        ("", "bus1=b.3.1 phases=1 conn=delta", "ac"),
        ("", "bus1=b.2.3 phases=2", "bc"),
        (f"new line.c phases=1 bus1=x.1 bus2=b.3 {OHMS}", "bus1=x.1 phases=1", "c"),
        (
            f"{DROP}new transformer.t {SERVICE} buses=[b.3 x.1.0 x.0.2] kvs=[7.2 .12 .12]",
            "bus1=y.1.2 phases=1",
            "c",
        ),
        (
            f"{DROP}new transformer.t {SERVICE} buses=[b.2.3 x.1.0 x.0.2] kvs=[12.47 .12 .12]",
            "bus1=y.1 phases=1",
            "bc",
        ),
        ("new transformer.t phases=1 buses=[b.2 x.1] kvs=[7.2 .24] kvas=[50 50]", "bus1=x.1 phases=1", "b"),
        (f"{THREE} conns=[wye wye]", "bus1=x.2 phases=1", "b"),
        (f"{THREE} conns=[delta wye]\nnew load.m bus1=a.1 phases=1 kw=0", "bus1=x.2 phases=1", None),
    ],
)
def test_a_load_is_on_the_phases_of_the_primary_that_it_needs(tmp_path, edit, load, phases):
    buses = read_script(tmp_path, f"{TWO_LINES}{edit}\nnew load.own {load} kw=7 numcust=3").buses
    found = buses.filter(regex="^(p_kw|phase)_").sum().to_dict()
    three = {"p_kw_abc": 1500, "phase_abc_customers": 1}
    if phases:
        assert found == three | {f"p_kw_{phases}": 7, f"phase_{phases}_customers": 3}
    else:
        assert (found["p_kw_abc"], found["phase_abc_customers"]) == (1507, 4)


def test_three_phase_loads_alone_need_no_columns(tmp_path):
    assert read_script(tmp_path, TWO_LINES).buses.filter(regex="^(p_kw|phase)_").columns.empty


@pytest.mark.parametrize(("node", "phases"), [(2, "B"), (3, "1")])
def test_a_tie_between_different_phases_keeps_their_count(tmp_path, node, phases):
    feeder = read_script(tmp_path, f"{TWO_LINES}new line.t phases=1 bus1=s.2 bus2=b.{node} {OHMS} enabled=no")
    assert feeder.ties["phases"].tolist() == [phases]
    assert ("join different phases" in " ".join(feeder.notes)) == (phases == "1")


UNEVEN = f"""{TWO_LINES}batchedit line..* emergamps=300
new load.one bus1=a.2 phases=1 kv=7.2 kw=400
new load.two bus1=b.1.3 phases=1 conn=delta kv=12.47 kw=250
new line.tie bus1=s bus2=b {OHMS} emergamps=300
open line.tie 2
"""


def test_a_rating_is_derated_by_the_mean_current_over_the_worst(tmp_path):
    feeder, dss = read_script(tmp_path, f"{UNEVEN}new fuse.small line.a ratedcurrent=1"), solved(UNEVEN)
    for element, name in (("line.a", "s-a"), ("line.b", "a-b")):
        dss.Circuit.SetActiveElement(element)
        amps = np.array(dss.CktElement.CurrentsMagAng()[:6:2])
        assert amps.mean() < 0.95 * amps.max()
        expected = 300 * 12.47 * 3**0.5 * amps.mean() / amps.max()
        assert line_named(feeder, name)["rating_kva"] == pytest.approx(expected, rel=1e-3)
    assert line_named(feeder, "s-b")["rating_kva"] == pytest.approx(300 * 12.47 * 3**0.5)
    assert "2 ratings are derated" in " ".join(feeder.notes)


def test_a_bank_of_one_phase_units_is_full_when_its_worst_is(tmp_path):
    units = (
        f"new transformer.r{n} phases=1 buses=[b.{n} x.{n}] kvs=[7.2 7.2] kvas=[200 200] xhl=.01"
        for n in "123"
    )
    loads = (f"new load.x{n} bus1=x.{n} phases=1 kv=7.2 kw={kw}" for n, kw in enumerate((30, 30, 60), 1))
    feeder = read_script(tmp_path, TWO_LINES + "\n".join([*units, *loads]))
    assert line_named(feeder, "b-x")["rating_kva"] == pytest.approx(900 * 40 / 60, rel=0.01)
