import numpy as np
import pytest
from exact_flow import ac_voltages_pu
from user_files import real_file, weak_system, write

from gridtail import InputError, read_feeder, read_system, solve

CASE = """function mpc = small
%{
mpc.baseMVA = 1;
%}
mpc.version = '2'; mpc.baseMVA = 20/2;  % it's in MVA
mpc.bus = [  % kVA
    7 3 0   0 0 0   1 1 0 11 1 1 1;
    2 1 100 0 0 0.3 1 1 0 11 1 1.1 0.9
    3, 1, 50, 0, 0, 0, 1, 1, 0, 11, 1, 1.1, 0.9;
];
mpc.gen = [7 0 0 9 -9 1 100 1 9 0; 3 1 0 9 -9 1 100 1 9 0];
mpc.branch = [  % ohms
    7 2 0.5 0.25 0 2 0 0 0 0 1 -360 360;
    3 2 1.5 0.75 0 0 0 0 0 0 1 -360 360;
    3 7 9   9    0 0 0 0 0 0 0 -360 360;
];
mpc.bus_name = {'a; 5%'; 'b'; 'c'};
[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...
    VA, BASE_KV] = idx_bus;
[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;
ohms = mpc.bus(1, BASE_KV)^2 / mpc.baseMVA;
mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R, BR_X]) ./ ohms;
mpc.bus(:, QD) = mpc.bus(:, PD) * sin(acos(0.8)) / 1e3;
mpc.bus(:, PD) = 0.8e-3 * mpc.bus(:, PD);
"""


def test_the_conversions_after_the_tables_are_applied(tmp_path):
    feeder = read_feeder(write(tmp_path / "small.M", CASE.replace("\n", "\r\n")))
    assert (feeder.base_kv, feeder.source_bus, feeder.buses["bus"].tolist()) == (11, "7", ["7", "2", "3"])
    np.testing.assert_allclose(
        feeder.buses[["p_kw", "q_kvar", "capacitor_kvar"]], [[0, 0, 0], [80, 60, 300], [40, 30, 0]]
    )
    np.testing.assert_allclose(
        feeder.lines[["r_ohm", "x_ohm", "rating_kva"]], [[0.5, 0.25, 2000], [1.5, 0.75, np.nan]]
    )
    assert "1 open line" in feeder.notes[1]
    assert "1 generator" in feeder.notes[0]


def test_a_system_file_can_point_at_a_case(tmp_path):
    tables = "buses: buses.csv\n  lines: lines.csv\n  base_kv: 12.47\n  source_bus: sub"
    edits = [(tables, r"file: cases\small.m"), ("bus: c", "bus: 2"), ("bus: e", "bus: 3")]
    case = write(tmp_path / "cases/small.m", CASE)
    system = read_system(weak_system(tmp_path, *(("system.yaml", *edit) for edit in edits)))
    assert system.bus_peak_kw.sum() == pytest.approx(120)
    assert case in system.files


@pytest.mark.parametrize(
    "statement",
    [
        "disp('done')",
        "mpc = scale_load(2, mpc);",
        "if 1, mpc.baseMVA = 5; end",
        "mpc.bus(3, :) = [];",
        "mpc.bus(:, 99) = 0;",
        "mpc.bus(2:4, PD) = 0;",
        "rows = 1:1e12;",
        "mpc.baseMVA = 1 | 1;",
        "mpc.bus = mpc.bus';",
        "mpc.baseMVA = 2^3^2;",
        "mpc.baseMVA = unknown;",
        "mpc.bus = mpc.bus * mpc.bus;",
        "mpc.areas = [1 2; 3",
    ],
)
def test_a_statement_that_is_not_understood_is_refused(tmp_path, statement):
    with pytest.raises(InputError, match=r"small.m, line 25: .* not understood"):
        read_feeder(write(tmp_path / "small.m", CASE + statement))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0 0 0 -360", "0 0 1 -360", "closes a loop"),
        ("2 1 100", "2 3 100", "2 source buses"),
        ("2 1 100", "2 1 -100", "bus '2' has a negative demand"),
        ("2 1 100", "2 1 NaN", "row 2 of mpc.bus"),
        ("2 1 100", "3 1 100", "bus 3 is in mpc.bus twice"),
        ("3 2 1.5", "4 2 1.5", "names bus 4"),
        ("3 2 1.5", "2 1.5", "row 2 has 12 values"),
        (CASE, "", "baseMVA is missing"),
    ],
    ids=range(8),
)
def test_a_broken_case_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=f"small.m.*{message}"):
        read_feeder(write(tmp_path / "small.m", CASE.replace(old, new)))


@pytest.mark.parametrize(
    ("statements", "p_kw", "q_kvar"),
    [
        ("mpc.bus(:, PD:QD) = mpc.bus(:, PD:QD) / 2;", [0, 40, 20], [0, 30, 15]),
        ("mpc.bus(3:end, [PD:QD GS]) = 0;", [0, 80, 0], [0, 60, 0]),
        ("mpc.bus(end-1, 3) = 0.01;", [0, 10, 40], [0, 60, 30]),
        ("rows = [3:-2:1]; mpc.bus(rows, QD) = 0.005;", [0, 80, 40], [5, 60, 5]),
        ("PD = 9; define_constants; mpc.bus(1 : 2, PD) = RATE_A / 1e3;", [6, 6, 40], [0, 60, 30]),
    ],
)
def test_named_columns_and_ranges(tmp_path, statements, p_kw, q_kvar):
    buses = read_feeder(write(tmp_path / "small.m", CASE + statements)).buses
    np.testing.assert_allclose(buses[["p_kw", "q_kvar"]].T, [p_kw, q_kvar])


def test_an_open_branch_is_a_tie(tmp_path):
    ties = read_feeder(write(tmp_path / "small.m", CASE)).ties
    assert ties.iloc[:, :4].to_numpy().tolist() == [["3", "7", pytest.approx(9), pytest.approx(9)]]


def test_parallel_branches_are_full_when_the_first_is(tmp_path):
    case = CASE.replace("3 7 9   9    0 0 0 0 0 0 0", "2 7 1.5 0.75 0 2 0 0 0 0 1")
    lines = read_feeder(write(tmp_path / "small.m", case)).lines
    assert lines.iloc[0, 2:5].tolist() == pytest.approx([0.375, 0.1875, 2000 / 0.75])


@pytest.mark.parametrize("bus_type", [1, 3])
def test_a_spare_bus_or_source_behind_an_open_branch_is_left_out(tmp_path, bus_type):
    case = CASE.replace("3, 1, 50", f"3, {bus_type}, 0").replace("0.75 0 0 0 0 0 0 1", "0.75 0 0 0 0 0 0 0")
    feeder = read_feeder(write(tmp_path / "small.m", case))
    assert (feeder.buses["bus"].tolist(), feeder.branch_names) == (["7", "2"], ["7-2"])
    assert "'3' have no supply and no load" in " ".join(feeder.notes)


@pytest.mark.parametrize("seed", range(5))
def test_voltages_with_fixed_taps_satisfy_matpowers_branch_model(tmp_path, seed):
    """Against a fixed point of the bus admittance matrix, with each tap at its branch's from end."""
    rng, count = np.random.default_rng(seed), 8
    demand = np.r_[0, rng.uniform(0.1, 0.5, count - 1)] * (1 + 0.4j)
    admittance, branches = np.zeros((count, count), complex), []
    for bus in range(1, count):
        near, tap = rng.integers(bus), rng.choice([1, 0.95, 1.025, -1.05])
        ends = rng.permutation([near, bus])
        for z in rng.uniform(0.01, 0.05, (rng.integers(1, 3), 2)) @ [1, 1j]:
            admittance[np.ix_(ends, ends)] += np.outer([1 / tap, -1], [1 / tap, -1]) / z
            branches.append(f"{ends[0] + 1} {ends[1] + 1} {z.real} {z.imag} 0 0 0 0 {tap} 0 1")
    voltage = np.r_[1, np.linalg.solve(admittance[1:, 1:], -admittance[1:, 0])]
    for _ in range(50):
        voltage[1:] = np.linalg.solve(
            admittance[1:, 1:], -(demand / 10 / voltage).conj()[1:] - admittance[1:, 0]
        )

    buses = [f"{n + 1} {1 if n else 3} {s.real} {s.imag} 0 0 1 1 0 11" for n, s in enumerate(demand)]
    case = f"mpc.baseMVA = 10; mpc.bus = [{';'.join(buses)}]; mpc.branch = [{';'.join(branches)}];"
    feeder = read_feeder(write(tmp_path / "taps.m", case))
    assert feeder.lines["regulator_pu"].isna().all()
    assert ac_voltages_pu(feeder, feeder.buses["p_kw"], feeder.buses["q_kvar"], 1) == pytest.approx(
        abs(voltage)
    )


def test_case33bw_brings_its_five_ties():
    feeder = read_feeder(real_file("feeders/matpower/case33bw.m"))
    assert feeder.branch_names[32:] == ["21-8", "9-15", "12-22", "18-33", "25-29"]
    assert feeder.ties["r_ohm"].tolist() == pytest.approx([2, 2, 2, 0.5, 0.5])


@pytest.mark.parametrize("method", ["tuned", "full"])
@pytest.mark.parametrize(("lowest_pu", "status"), [(0.96, "optimal"), (0.98, "infeasible")])
def test_a_solve_cannot_move_a_fixed_tap(tmp_path, method, lowest_pu, status):
    """With next to no drop, a tap of 1.03 holds bus 2 at 0.971 pu. A band is widened for a load of 1."""
    case = """mpc.version = '2'; mpc.baseMVA = 10;
    mpc.bus = [1 3 0 0 0 0 1 1 0 10 1 1.1 0.9; 2 1 0.1 0 0 0 1 1 0 10 1 1.1 0.9];
    mpc.gen = [1 0 0 9 -9 1 10 1 9 0];
    mpc.branch = [1 2 0.002 0.004 0 0 0 0 1.03 0 1 -360 360];"""
    write(tmp_path / "tap.m", case)
    write(tmp_path / "day.csv", "hour,load\n" + "".join(f"{hour},1\n" for hour in range(24)))
    text = f"""
    profiles: day.csv
    feeder: {{file: tap.m, source_pu: 1, voltage_pu: [{lowest_pu}, 1.05],
             priority_shares: [0.2, 0.3, 0.5], shed_price: [20, 6, 1.5]}}"""
    system = read_system(write(tmp_path / "system.yaml", text))
    solved = solve(system, {"load": [10], "start_h": [4], "duration_h": [2]}, method=method)
    assert solved["status"].tolist() == [status]
