import re

import pandas as pd
import pytest
from user_files import PROJECT, weak_system, weak_with, write

from gridtail import InputError, read_feeder, read_system
from gridtail.events.rounding import rounded_length_h

YAML, BUSES, LINES = "system.yaml", "buses.csv", "lines.csv"
RATE = (YAML, "  source_pu", "  faults_per_km_year: 0.1\n  repair_h: 4\n  source_pu")
RELIABILITY = (YAML, "max_kw: 700,", "max_kw: 700, reliability: {availability: 0.9},")
TIE = (YAML, "  source_pu", "  line_changes: {d-e: {switch: tie, r_ohm: 1, x_ohm: 1}}\n  source_pu")
LOOP = (LINES, "b,e,6,4,150,", "b,e,6,4,150,\nd,e,1,1,,")


def with_columns(path, name, **columns):
    table = pd.read_csv(path.parent / name, dtype=str, keep_default_na=False)
    write(path.parent / name, table.assign(**columns).to_csv(index=False))
    return path


def test_the_storm_example_reads_as_its_tables_say():
    folder = PROJECT / "resources/ieee34-storm"
    system = read_system(folder / YAML)
    table = pd.read_csv(folder / LINES, dtype={"from_bus": str, "to_bus": str}).fillna(
        {"switch": "", "fixed_ratio": 1}
    )
    pd.testing.assert_frame_equal(system.feeder.lines, table[:-1], check_dtype=False, check_like=True)
    assert system.feeder.ties[["from_bus", "to_bus", "rating_kva"]].to_numpy().tolist() == [
        ["824", "858", 800]
    ]
    assert system.feeder.buses["customers"].tolist() == pd.read_csv(folder / BUSES)["customers"].tolist()
    assert (system.faults_per_km_year, system.repair_h, system.switching_h, system.notes) == (0.065, 5, 1, ())


def test_ties_leave_the_tree_in_the_order_of_the_file(tmp_path):
    path = weak_system(tmp_path, LOOP, (LINES, "sub,a,", "e,c,2,2,,\nsub,a,"))
    switches = ["Tie", "AUTOMATIC", "", "manual", "none", "-", "tie"]
    feeder = read_feeder(with_columns(path, LINES, Switch=switches, underground=["", "TRUE", "no", *"1000"]))
    assert feeder.branch_names == ["sub-a", "a-b", "c-b", "a-d", "b-e", "e-c", "d-e"]
    assert feeder.lines["switch"].tolist() == ["automatic", "", "manual", "", ""]
    assert feeder.lines["underground"].tolist() == [True, False, True, False, False]


def test_a_buss_load_may_be_split_by_phases_and_keeps_the_split_when_it_changes(tmp_path):
    changes = "  bus_changes: {a: {p_kw: 30}, b: {phases: C}}\n  source_pu"
    path = weak_system(tmp_path, (YAML, "  source_pu", changes))
    with_columns(path, BUSES, p_kw=60, Phases="3", P_kW_A=20, p_kw_bc=[10, 10, "", "", "", ""])
    buses = read_feeder(path).buses.set_index("bus")[["phases", "p_kw_a", "p_kw_bc"]]
    assert buses.loc[["sub", "a", "b"]].to_numpy().tolist() == [["ABC", 20, 10], ["ABC", 10, 5], ["C", 0, 0]]


def test_parts_by_phase_that_exceed_the_demand_are_not_used(tmp_path):
    system = read_system(with_columns(weak_system(tmp_path, TIE), BUSES, p_kw=60, p_kw_a=40, p_kw_b=40))
    assert re.search("row 2: p_kw is '60'.*'p_kw_b' are parts of p_kw", " ".join(system.warnings))
    assert "p_kw_a" not in system.feeder.buses


def test_a_feeder_with_no_ties_still_has_their_columns(tmp_path):
    feeder = read_feeder(weak_system(tmp_path))
    assert (len(feeder.ties), list(feeder.ties)) == (0, list(feeder.lines))


OWN_COLUMNS = [
    (LINES, "switch", "SW1", "lines.csv, row 2: switch is 'SW1'.*automatic, fuse, manual or tie"),
    (LINES, "switch", ["", "tie", "", "", ""], "lines.csv, row 3: switch is 'tie'.*Make it manual"),
    (LINES, "underground", "partly", "row 2: underground.*true or false"),
    (LINES, "repair_h", "0", "row 2: repair_h.*more than 0"),
    (LINES, "fixed_ratio", "26", "row 2: fixed_ratio.*0.5 to 2"),
    (LINES, "length_m", "500", "'length_m' is in another unit.* 0.001, and name it 'length_km'"),
    (BUSES, "customers", "residential", "buses.csv, row 2: customers is 'residential'"),
    (BUSES, "customer", "3", "Did you mean 'customers'"),
]


@pytest.mark.parametrize(("file", "column", "cells", "message"), OWN_COLUMNS)
def test_a_column_of_the_users_own_is_noted_until_failures_are_studied(
    tmp_path, file, column, cells, message
):
    plain = read_feeder(weak_system(tmp_path))
    feeder = read_feeder(with_columns(weak_system(tmp_path), file, **{column: cells}))
    pd.testing.assert_frame_equal(feeder.lines, plain.lines)
    pd.testing.assert_frame_equal(feeder.buses, plain.buses)
    assert feeder.notes == (f"{file}: the columns '{column}' are not used.",)
    for edit in (RATE, RELIABILITY, TIE):
        with pytest.raises(InputError, match=message):
            read_system(with_columns(weak_system(tmp_path, edit), file, **{column: cells}))
    path = with_columns(weak_system(tmp_path), LINES, faults_per_year="0.1")
    assert re.search(message, read_system(with_columns(path, file, **{column: cells})).warnings[0])


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        (
            {},
            r"'d-e' closes a loop of 4 lines: (a-d, d-e, b-e, a-b|a-b, b-e, d-e, a-d)\..*`tie` in .*`switch`",
        ),
        ({"switch": [""] * 5 + ["open"]}, "row 7: switch is 'open'"),
        ({"switch": [""] * 5 + ["tie"], "faults_per_year": "1"}, "row 7: faults_per_year.*never fails"),
    ],
)
def test_a_tie_that_is_not_given_as_one_is_refused(tmp_path, columns, message):
    with pytest.raises(InputError, match=message):
        read_system(with_columns(weak_system(tmp_path, LOOP), LINES, **columns))


@pytest.mark.parametrize("rate", ["faults_per_year", "length_km"])
def test_a_missing_repair_time_is_refused_only_where_it_is_needed(tmp_path, rate):
    path = weak_system(tmp_path, (YAML, "  source_pu", "  faults_per_km_year: 0.1\n  source_pu"))
    with_columns(path, LINES, **{rate: ["1", "1", "0", "", ""]}, repair_h=["3", "", "", "", ""])
    system = read_system(path)
    assert "the lines 'a-b' have a fault rate but no repair time" in system.warnings[0]
    assert system.repair_h_for([0]).tolist() == [3]
    with pytest.raises(InputError, match=r"'a-b' has no repair time. Give feeder.repair_h"):
        system.repair_h_for([0, 1])
    assert not read_system(with_columns(path, LINES, repair_h=["3", "2", "", "", ""])).warnings


def test_a_lines_own_rate_and_repair_time_replace_the_feeders(tmp_path):
    keys = "  faults_per_km_year: 0.1\n  repair_h: 2.5\n  source_pu"
    columns = {"length_km": ["2", "2", "2", "", ""], "faults_per_year": ["", "3", "0", "", "1"]}
    path = with_columns(weak_system(tmp_path, (YAML, "  source_pu", keys)), LINES, **columns)
    system = read_system(with_columns(path, LINES, repair_h=["", "0.1", "1.49", "3.5", ""]))
    assert system.faults_per_year.tolist() == [0.2, 3, 0, 0, 1]
    hours = system.repair_h_for(list(range(5)))
    assert hours.tolist() == [2.5, 0.1, 1.49, 3.5, 2.5]
    assert rounded_length_h(hours, 1).tolist() == [3, 1, 1, 4, 3]
    assert rounded_length_h(hours, 0.5).tolist() == [2.5, 0.5, 1.5, 3.5, 2.5]


@pytest.mark.parametrize(
    ("file", "column", "name", "factor"),
    [
        (BUSES, "p_kw,q_kvar", "p_mw,q_mvar", "1000"),
        (BUSES, "q_kvar", "Q (MVAr)", "1000"),
        (BUSES, "p_kw", "Load [MW]", "1000"),
        (BUSES, "p_kw", "p_w", "0.001"),
        (BUSES, "capacitor_kvar", "capacitor_mvar", "1000"),
        (LINES, "r_ohm", "r_ohm_per_km", "each line's length"),
        (LINES, "x_ohm", "x_pu", "base_kv² over their base in MVA"),
        (LINES, "rating_kva", "rating_mva", "1000"),
        (LINES, "rating_kva", "rating_a", "√3 × the line's kV"),
        (LINES, "regulator_pu", "regulator_percent", "0.01"),
    ],
)
def test_a_column_in_another_unit_is_refused_with_its_factor(tmp_path, file, column, name, factor):
    with pytest.raises(
        InputError, match=f"{file}.*Multiply its values by {factor}, .*'{column.split(',')[0]}'"
    ):
        read_feeder(weak_system(tmp_path, (file, column, name)))


def test_a_lines_switch_and_phases_are_read_in_any_spelling(tmp_path):
    columns = {
        "switch": ["Breaker", "recloser", "fuse", "manual", ""],
        "phases": ["3", "ca", "BN", "1", ""],
        "operates": ["", "1", "0.9", "0", ""],
        "switching_h": ["", "", "", "0.02", ""],
    }
    feeder = read_feeder(weak_with(tmp_path, "line_changes: {b-e: {switch: Recloser}}", lines=columns))
    assert feeder.branches[list(columns)].fillna(-1).to_dict("list") == {
        "switch": ["automatic", "automatic", "fuse", "manual", "automatic"],
        "phases": ["ABC", "AC", "B", "1", "ABC"],
        "operates": [1, 1, 0.9, 0, 1],
        "switching_h": [-1, -1, -1, 0.02, -1],
    }
    assert feeder.phase_counts.tolist() == [3, 2, 1, 1, 3]


FUSES = {"switch": ["", "fuse", "fuse", "", ""]}


@pytest.mark.parametrize(
    ("column", "cells"),
    [
        ("operates", "daily"),
        ("operates", "1998"),
        ("operates", ["", "3", "12", "", ""]),
        ("switching_h", "by hand"),
        ("switching_min", "5"),
        ("phases", ["ABC", "A", "B", "C", "RYB"]),
        ("kv", "11 kV"),
    ],
)
def test_other_contents_under_a_common_name_only_warn(tmp_path, column, cells):
    plain = read_feeder(weak_with(tmp_path, lines=FUSES))
    system = read_system(weak_with(tmp_path, "repair_h: 3", lines={column: cells, "names": "x", **FUSES}))
    pd.testing.assert_frame_equal(system.feeder.lines, plain.lines)
    [warning] = system.warnings
    assert re.search(f"{column}.*that column is not used", warning)


@pytest.mark.parametrize("cells", [["", "90", "90", "", ""], ["1", "1", "-0.1", "1", "1"]])
def test_a_chance_outside_0_to_1_is_refused(tmp_path, cells):
    with pytest.raises(InputError, match=r"lines.csv, row \d: operates is .*from 0 to 1"):
        read_system(weak_with(tmp_path, lines={"operates": cells, **FUSES}))
    with pytest.raises(InputError, match=r"a-b.operates: it is 1.5. Give a chance from 0 to 1"):
        read_system(weak_with(tmp_path, "line_changes: {a-b: {operates: 1.5}}"))
