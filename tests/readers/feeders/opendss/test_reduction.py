import numpy as np
import pytest
from exact_flow import ac_voltages_pu
from opendss_files import OHMS, TWO_LINES, kv_between_lines, line_named, read_script, solved

from gridtail import InputError

KVA_PER_AMP = 12.47 * 3**0.5
LOOSE = "vminpu=.5 vmaxpu=1.5"


def voltages_pu(feeder):
    buses = feeder.buses
    voltages = ac_voltages_pu(feeder, buses["p_kw"], buses["q_kvar"] - buses["capacitor_kvar"], 1)
    return dict(zip(buses["bus"], voltages, strict=True))


def random_circuit(rng):
    """A balanced tree, given in many of the ways that OpenDSS allows, and each bus's nominal kV."""
    script, kv = ["new circuit.t basekv=12.47 bus1=b0 mvasc3=1e9 mvasc1=1e9"], {"b0": 12.47}
    at = {"b0": "b0"}

    def add_bus(nominal_kv, nodes=""):
        bus = f"b{len(kv)}"
        kv[bus], at[bus] = nominal_kv, bus + nodes
        script.append(
            f"new load.{bus} bus1={at[bus]} kv={nominal_kv} kva={rng.uniform(20, 150)} pf=.9 {LOOSE}"
        )
        return bus

    for n in range(7):
        near = rng.choice([bus for bus in kv if kv[bus] > 1])
        kind = rng.choice(["line", "line", "two windings", "three windings"]) if kv[near] > 5 else "line"
        if kind == "line":
            far = add_bus(kv[near], rng.choice(["", ".4.5.6"]))
            for copy in range(rng.integers(1, 3)):
                one, other = rng.permutation([at[near], at[far]])
                script.append(
                    f"new line.l{n}_{copy} bus1={one} bus2={other} {OHMS} length={rng.uniform(0.2, 2)}"
                )
            continue
        buses = [near, add_bus(4.16), add_bus(0.48)] if kind == "three windings" else [near, add_bus(4.16)]
        script.append(f"new transformer.t{n} windings={len(buses)} ppm=0.01")
        for number, bus in enumerate(rng.permutation(buses), start=1):
            rated_kv = kv[bus] * (rng.choice([1, 1.058, 0.96]) if bus == near else 1)
            script.append(
                f"~ wdg={number} bus={at[bus]} kv={rated_kv} kva={rng.choice([1000, 2500])} "
                f"conn={rng.choice(['wye', 'delta'])} %r={rng.uniform(0.2, 1)} "
                f"tap={rng.choice([1, 0.975, 1.05])}"
            )
        x = rng.uniform(4, 7, 3)
        script.append(
            rng.choice([f"~ xhl={x[0]} xht={x[1]} xlt={x[2]}", f"~ xscarray={x[: 2 * len(buses) - 3]}"])
        )
    return "\n".join(script), kv


@pytest.mark.parametrize("seed", range(25))
def test_a_balanced_circuit_has_the_voltages_of_the_engines_own_power_flow(tmp_path, seed):
    script, nominal_kv = random_circuit(np.random.default_rng(seed))
    ours, dss = voltages_pu(read_script(tmp_path, script)), solved(script)
    theirs = {bus: kv_between_lines(dss, bus) / kv for bus, kv in nominal_kv.items()}
    assert {bus: ours[bus] for bus in theirs} == pytest.approx(theirs, abs=1e-5)


@pytest.mark.parametrize(
    "bank",
    [
        "bus1=b kv=24.9 kvar=600",
        "bus1=b kv=12.47 cuf=5",
        "bus1=b kv=13.8 kvar=600 conn=delta",
        "bus1=b bus2=cn.1.1.1 kv=12.47 kvar=600",
        "bus1=b bus2=cn.1.1.1 kv=12.47 kvar=600\nnew reactor.ground bus1=cn.1 phases=1 r=10 x=0",
        "bus1=b bus2=b.4.4.4 kv=12.47 kvar=600",
        "bus1=b.2 phases=1 kv=12.47 kvar=200",
        "bus1=b.1.3 phases=1 kv=12.47 kvar=200 conn=delta",
        "bus1=b.1 bus2=b.2 phases=1 kv=13.2 kvar=200",
        "bus1=b kv=12.47 numsteps=3 kvar=[100 200 400] states=[1 1 0]",
        "bus1=b cmatrix=[4|0 4|0 0 4]",
        "bus1=b kv=12.47 kvar=600 harm=4.7",
        "bus1=b kv=12.47 kvar=600\nopen capacitor.c 1",
        "bus1=b kv=12.47 kvar=600\nopen capacitor.c 1 2",
    ],
)
def test_a_capacitor_gives_what_it_does_in_the_engine_at_nominal_voltage(tmp_path, bank):
    script = f"{TWO_LINES}new capacitor.c {bank}\n"
    feeder = read_script(tmp_path, script)
    dss = solved(script + "batchedit line..* length=1e-5")
    dss.Circuit.SetActiveElement("capacitor.c")
    assert feeder.buses["bus"].tolist() == ["s", "a", "b"]
    assert feeder.buses["capacitor_kvar"].tolist() == pytest.approx(
        [0, 0, -sum(dss.CktElement.Powers()[1::2])], abs=0.05
    )


def test_a_controlled_capacitor_counts_though_it_is_off(tmp_path):
    more = "new capacitor.c bus1=b kv=12.47 kvar=600 states=[0]\nnew capcontrol.k capacitor=c element=line.b"
    assert read_script(tmp_path, TWO_LINES + more).buses["capacitor_kvar"].sum() == 600


def test_a_capacitor_in_series_is_a_line(tmp_path):
    more = "new capacitor.c bus1=b.1 bus2=c.1 phases=1 cuf=1000\nnew load.c bus1=c.1 phases=1 kv=7.2 kw=5"
    feeder = read_script(tmp_path, TWO_LINES + more)
    assert line_named(feeder, "b-c")["x_ohm"] == pytest.approx(-3 / (2 * np.pi * 60 * 1e-3), rel=1e-4)


@pytest.mark.parametrize(
    ("edit", "amps"),
    [
        ("line.b.normamps=100", 100),
        ("line.b.emergamps=150", 150),
        ("edit line.b normamps=300 emergamps=600", 600),
        ("edit line.b normamps=400 emergamps=600", np.nan),
        ("new linecode.c r1=.3 x1=.6 normamps=100\nline.b.linecode=c", 100),
        ("new linecode.c r1=.3 x1=.6 emergamps=150\nline.b.linecode=c", 150),
        ("new linecode.c r1=.3 x1=.6 normamps=500 emergamps=600\nline.b.linecode=c", 600),
        ("new linecode.c r1=.3 x1=.6\nedit line.b linecode=c normamps=100", 100),
        (f"edit line.b normamps=100\nnew line.c bus1=b bus2=a {OHMS} length=27 normamps=100", 100 / 0.9),
        (f"new line.c bus1=a bus2=b {OHMS} length=27 normamps=100", 1000),
    ],
)
def test_a_rating_is_one_that_the_script_states(tmp_path, edit, amps):
    line = line_named(read_script(tmp_path, TWO_LINES + edit), "a-b")
    assert line["rating_kva"] == pytest.approx(amps * KVA_PER_AMP, nan_ok=True)


STEP_DOWN = "new transformer.t buses=[b c] kvs=[12.47 .48] kvas=[2000 2000] xhl=6 %rs=[.5 .5]"
CONTROL = "\nnew regcontrol.r transformer=t winding=2"


@pytest.mark.parametrize(
    ("edit", "expected"),
    [
        ("", {"rating_kva": 3000, "fixed_ratio": 1, "regulator_pu": np.nan}),
        (" normhkva=1800", {"rating_kva": 1800}),
        (" normhkva=1800 emerghkva=3000", {"rating_kva": 3000}),
        (
            "\nnew transformer.u buses=[b c] kvs=[12.47 .48] kvas=[2000 2000] xhl=18 %rs=[1.5 1.5]",
            {"rating_kva": 4000},
        ),
        (" wdg=2 tap=1.025", {"fixed_ratio": 1.025, "regulator_pu": np.nan}),
        (f" wdg=2 maxtap=1.05 mintap=.95 tap=1.02{CONTROL}", {"fixed_ratio": 1, "regulator_pu": 0.05}),
        (f" wdg=1 maxtap=1.05 mintap=.95{CONTROL} tapwinding=1", {"regulator_pu": 0.05}),
        (f" wdg=2 maxtap=1.1 mintap=1{CONTROL}", {"fixed_ratio": 1.05, "regulator_pu": 0.05}),
        (f" wdg=2 tap=1.02{CONTROL} maxtapchange=0", {"fixed_ratio": 1.02, "regulator_pu": np.nan}),
        (" kvs=[13.2 4.4]\nset voltagebases=[12.47 4.16]", {"fixed_ratio": 1}),
    ],
)
def test_a_transformers_rating_and_taps(tmp_path, edit, expected):
    line = line_named(read_script(tmp_path, TWO_LINES + STEP_DOWN + edit), "b-c")
    assert line[list(expected)].to_dict() == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("order", [1, -1])
def test_a_centre_tap_and_a_power_leg_share_their_bus_at_nominal_voltage(tmp_path, order):
    bank = [
        "new transformer.light phases=1 windings=3 buses=[b.1 c.1.0 c.0.2] kvs=[7.2 .12 .12]",
        "new transformer.power phases=1 buses=[b.2 c.2.3] kvs=[7.2 .24]",
    ]
    assert "fixed_ratio" not in read_script(tmp_path, TWO_LINES + "\n".join(bank[::order])).lines


def test_a_line_with_one_conductor_open_is_one_of_two_phases(tmp_path):
    line = line_named(read_script(tmp_path, TWO_LINES + "open line.b 1 3"), "a-b")
    own, mutual = 1.2 + 3j, 0.3 + 1.2j
    assert complex(line["r_ohm"], line["x_ohm"]) == pytest.approx(1.5 * (own - mutual / 2))


def test_a_winding_for_another_voltage_is_told(tmp_path):
    feeder = read_script(tmp_path, TWO_LINES + STEP_DOWN + " kvs=[13.2 .48]")
    assert line_named(feeder, "b-c")[["r_ohm", "x_ohm"]].tolist() == pytest.approx([0.8712, 5.2272])
    assert "'c' is 5.5% below its rated voltage" in " ".join(feeder.notes)


def test_three_windings_make_a_star(tmp_path):
    more = "new transformer.t windings=3 buses=[b c d] kvs=[12.47 4.16 .48] kvas=[3000 2000 1000] "
    feeder = read_script(tmp_path, TWO_LINES + more + "xhl=7 xht=9 xlt=4 %rs=[.5 .5 .5]")
    legs = [line_named(feeder, f"{bus}-t_star")[["r_ohm", "x_ohm", "rating_kva"]].tolist() for bus in "bcd"]
    np.testing.assert_allclose(
        legs, [[0.2592, 3.11, 4500], [0.2592, 0.518, 3000], [0.2592, 1.555, 1500]], rtol=1e-3
    )


def test_an_open_third_winding_leaves_the_other_two(tmp_path):
    more = "new transformer.t windings=3 buses=[b c d] kvas=[1000 1000 1000] xhl=7\nopen transformer.t 3"
    feeder = read_script(tmp_path, TWO_LINES + more)
    assert feeder.branch_names[2:] == ["b-t_star", "t_star-c"]
    assert feeder.lines["x_ohm"][2:].sum() == pytest.approx(0.07 * 12.47**2)


def test_in_a_positive_sequence_circuit_one_phase_stands_for_three(tmp_path):
    script = """new circuit.t bus1=s phases=1 basekv=7.19956 r1=0 x1=0.0001
set cktmodel=positive
new line.a bus1=s bus2=b phases=1 r1=0.3 x1=0.6 c1=0 length=6 normamps=100
new load.l bus1=b phases=1 kv=7.19956 kw=500 kvar=200 vminpu=0.5
new capacitor.c bus1=b phases=1 kv=7.19956 kvar=50"""
    feeder = read_script(tmp_path, script)
    assert feeder.buses[["p_kw", "q_kvar", "capacitor_kvar"]].sum().tolist() == [1500, 600, 150]
    assert feeder.lines.iloc[0, 2:5].tolist() == pytest.approx([1.8, 3.6, 100 * KVA_PER_AMP], rel=1e-5)


@pytest.mark.parametrize(
    ("edit", "note"),
    [
        ("set year=10", "Year 10 is not applied"),
        ("load.l.kv=24.9", "'load.l' have a kV that is not their bus's"),
    ],
)
def test_a_load_that_the_engine_would_solve_otherwise_is_told(tmp_path, edit, note):
    feeder = read_script(tmp_path, TWO_LINES + edit)
    assert feeder.buses["p_kw"].sum() == 1500
    assert note in " ".join(feeder.notes)


@pytest.mark.parametrize("seed", range(5))
def test_phases_that_go_separate_ways_are_joined(tmp_path, seed):
    rng, script = np.random.default_rng(seed), TWO_LINES
    for phase in (1, 2, 3):
        nodes = [
            f"b.{phase}",
            *(f"m{phase}{n}.{rng.integers(1, 4)}" for n in range(rng.integers(3))),
            f"c.{phase}",
        ]
        for n in range(len(nodes) - 1):
            one, other = rng.permutation(nodes[n : n + 2])
            script += f"new line.p{phase}{n} phases=1 bus1={one} bus2={other} r1=.3 x1=.6 c1=0 "
            script += f"length={rng.uniform(1, 3)}\n"
    script += f"new load.c bus1=c kv=12.47 kw=900 kvar=300 {LOOSE}"
    feeder, dss = read_script(tmp_path, script), solved(script)
    dss.Circuit.SetActiveBus("c")
    theirs = np.mean(dss.Bus.VMagAngle()[::2]) * 3**0.5 / 12470
    assert 1 - voltages_pu(feeder)["c"] == pytest.approx(1 - theirs, rel=0.01)
    assert "'c' gets its phases by separate ways" in " ".join(feeder.notes)


def test_one_phase_that_goes_two_ways_is_a_loop(tmp_path):
    with pytest.raises(InputError, match="closes a loop of 3 lines"):
        read_script(tmp_path, TWO_LINES + "new line.c phases=1 bus1=s.2 bus2=b.2")


@pytest.mark.parametrize("own", ["s", "other"])
def test_a_source_that_reaches_no_load_is_left_out(tmp_path, own):
    second = "other" if own == "s" else "s"
    more = f"vsource.source.bus1={own}\nnew vsource.v basekv=12.47 bus1={second}\n"
    feeder = read_script(
        tmp_path, TWO_LINES + more + "new line.tie bus1=b bus2=other switch=y\nopen line.tie 1"
    )
    assert (feeder.source_bus, sorted(feeder.buses["bus"]), len(feeder.ties)) == ("s", ["a", "b", "s"], 0)
    assert "sources at 'other' reach no load" in " ".join(feeder.notes)
