import re

import numpy as np
import pandas as pd
import pytest
import yaml
from studies import results_of, tiny_inputs, write_yaml
from user_files import PROJECT, real_file, weak_with, write

from gridtail import InputError, read_feeder, read_system
from gridtail.readers.system import SystemSource
from gridtail.study.check import check_study
from gridtail.wording import counted

# The tree is sub-a-b, with c and e off b, and d off a.
LINES = {
    "phases": ["ABC", "3", "AC", "1", "B"],
    "code": ["OH 477", "oh\xa0477", "UG [1/0]", "UG2", ""],
    "length_km": [1, 2, 3, 4, 5],
    "switch": ["recloser", "", "", "manual", ""],
    "Tree Cover": ["low", "high", "high", "", "high"],
    "built": [1960, 1975, 2001, "", 1958],
}
TIE = "line_changes: {d-e: {switch: tie, r_ohm: 1, x_ohm: 1}}"
RATES = "faults_per_km_year: 0.1", "repair_h: 4"


def grouped(folder, *groups, keys=()):
    return weak_with(folder, f"group_changes: [{', '.join(groups)}]", *RATES, *keys, lines=LINES)


@pytest.mark.parametrize(
    ("where", "names"),
    [
        ("", "sub-a a-b c-b a-d b-e"),
        ("code: 'ug*'", "c-b a-d"),
        ("code: ['UG [1/0]', 'OH 4?7']", "sub-a a-b c-b"),
        ("code: {not: 'OH*'}", "c-b a-d b-e"),
        ("code: '*'", "sub-a a-b c-b a-d"),
        ("code: ''", "b-e"),
        ("phases: 1", "a-d b-e"),
        ("phases: [3, ca]", "sub-a a-b c-b"),
        ("phases: {max: 2}", "c-b a-d b-e"),
        ("phases: {not: 3}", "c-b a-d b-e"),
        ("switch: breaker", "sub-a"),
        ("switch: none", "a-b c-b b-e"),
        ("length_km: 2", "a-b"),
        ("kv: {min: 1}, kind: line, underground: no, from_bus: A", "a-b a-d"),
        ("tree_cover: High, built: {max: 1980}", "a-b b-e"),
        ("tap: true", "c-b a-d b-e"),
        ("tap: false", "sub-a a-b"),
        ("below: b", "c-b b-e"),
        ("between: [d, C]", "a-b c-b a-d"),
        ("below: a, tap: true, phases: 1", "a-d b-e"),
    ],
)
def test_an_entry_changes_the_lines_that_it_matches_and_says_how_many(tmp_path, where, names):
    system = read_system(grouped(tmp_path, f"{{where: {{{where}}}, set: {{repair_h: 9}}}}", keys=[TIE]))
    chosen = np.flatnonzero(system.feeder.branches["repair_h"] == 9)
    assert [system.feeder.branch_names[row] for row in chosen] == names.split()
    assert f"[0] matches {counted(len(chosen), 'line')}, of {sum(chosen + 1)}.00 km" in " ".join(system.notes)
    assert not system.warnings
    assert ("'built' are not used" in " ".join(system.notes)) == ("built" not in where)
    assert not {"Tree Cover", "file_row"} & set(system.feeder.lines)


def test_entries_act_in_order_and_before_single_lines(tmp_path):
    groups = [
        "{where: {code: UG*}, set: {underground: true}, scale: {faults: 0.5}}",
        "{where: {to_bus: e}, set: {faults_per_year: 2, fragility_m_s: 40}}",
        "{where: {underground: false}, scale: {faults: 3, repair: 0.5, fragility: 1.2}}",
    ]
    singles = "line_changes: {a-b: {faults_per_year: 7}, a-d: {length_km: 10}}"
    system = read_system(grouped(tmp_path, *groups, keys=[singles]))
    assert system.faults_per_year == pytest.approx([0.3, 7, 0.15, 0.5, 6])
    assert system.repair_h_of_lines.tolist() == [2, 2, 4, 4, 2]
    assert system.feeder.lines["fragility_m_s"][4] == 48


def test_a_tie_matches_only_where_it_is_asked_for_and_keeps_its_own_cells(tmp_path):
    path = weak_with(
        tmp_path,
        "group_changes: [{where: {owner: us}, set: {switch: fuse}},"
        " {where: {switch: tie, owner: us}, set: {switching_h: 0.1}}]",
    )
    rows = [
        "d,e,1,1,tie,us",
        "sub,a,1,1,,",
        "a,b,1,1,,us",
        "c,d,1,1,tie,",
        "c,b,1,1,,",
        "a,d,1,1,,",
        "b,e,1,1,,",
    ]
    write(tmp_path / "lines.csv", "\n".join(["from_bus,to_bus,r_ohm,x_ohm,switch,owner", *rows]))
    lines = read_feeder(path).branches
    assert lines["switch"].tolist() == ["", "fuse", "", "", "", "tie", "tie"]
    assert lines["switching_h"].dropna().to_dict() == {5: 0.1}


def test_places_are_those_of_the_tree_once_single_lines_have_opened_its_loop(tmp_path):
    path = weak_with(
        tmp_path,
        "group_changes: [{where: {below: d}, set: {switch: fuse}}]",
        "line_changes: {b-e: {switch: tie}}",
    )
    write(tmp_path / "lines.csv", (tmp_path / "lines.csv").read_text() + "d,e,1,1,,\n")
    assert read_feeder(path).lines.set_index("from_bus").query("switch == 'fuse'")["to_bus"].to_dict() == {
        "d": "e"
    }


@pytest.mark.parametrize(
    ("group", "message"),
    [
        (
            "{where: {code: XLPE*}, set: {switch: fuse}}",
            r"\[0\].where: lines.csv: no row has 'XLPE\*' in 'code'",
        ),
        ("{where: {cod: UG*}, set: {switch: fuse}}", "no column 'cod'. Did you mean 'code'"),
        ("{where: {below: e}, set: {switch: fuse}}", "no line meets all of its conditions"),
        ("{where: {between: [a, subs]}, set: {switch: fuse}}", "between: .*Did you mean 'sub'"),
        ("{where: {code: {max: 3}}, set: {switch: fuse}}", "row 2: code is 'OH 477'"),
        ("{where: {tap: true}}", "give `set` or `scale`"),
        ("{set: {operates: 90}}", r"group_changes\[0\].set.operates: it is 90"),
        ("{scale: {fault: 2}}", "Did you mean 'faults'"),
        ("{scale: {repair: 0}}", "greater than 0"),
        ("{where: {to_bus: e}, set: {switch: tie, faults_per_year: 1}}", "never fails"),
    ],
)
def test_an_entry_that_cannot_act_is_refused(tmp_path, group, message):
    with pytest.raises(InputError, match=message):
        read_system(grouped(tmp_path, group))


def test_a_value_that_no_line_has_is_warned_of(tmp_path):
    [warning] = read_system(grouped(tmp_path, "{where: {code: [UG2, UG3]}, scale: {faults: 2}}")).warnings
    assert re.search(r"group_changes\[0\]: .*lists 'UG3', which no row has", warning)


def test_a_designs_entries_follow_all_of_the_files_changes(tmp_path):
    singles = "line_changes: {a-b: {faults_per_year: 1, switch: fuse}}"
    path = grouped(tmp_path, "{where: {tap: true}, set: {switch: fuse}, scale: {faults: 2}}", keys=[singles])
    design = {
        "feeder.group_changes": [{"where": {"switch": "fuse"}, "scale": {"faults": 0.5}}],
        "lines.a-b.repair_h": 2,
        "lines.b-e.faults_per_year": 8,
    }
    assert SystemSource(path).system(design).faults_per_year == pytest.approx([0.1, 0.5, 0.3, 0.4, 8])
    assert SystemSource(path).system({"feeder.group_changes": None}).faults_per_year[2] == pytest.approx(0.3)
    designs = {"trim": {"set": design, "cost_per_year": 1}}
    said = check_study(tiny_inputs(system=str(path), events={"line_faults": True}, designs=designs)).notes
    assert [re.sub(".*yaml: | matches.*, of| km.*", "", note) for note in said if "matches" in note] == [
        "feeder.group_changes[0] 12.00",
        "set: feeder.group_changes[0] 14.00",
    ]


@pytest.mark.parametrize("ends", ["d-e", "e-d"])
@pytest.mark.parametrize("is_in_table", [False, True])
def test_no_value_removes_a_tie(tmp_path, ends, is_in_table):
    path = weak_with(tmp_path, *([] if is_in_table else [TIE]), lines={"switch": ""})
    write(tmp_path / "lines.csv", (tmp_path / "lines.csv").read_text() + is_in_table * "d,e,1,1,,,tie\n")
    source = SystemSource(path)
    assert len(source.system().feeder.ties) == 1
    feeder = source.system({f"lines.{ends}": None}).feeder
    assert (len(feeder.lines), len(feeder.ties)) == (5, 0)
    with pytest.raises(InputError, match=r"no such tie. Its ties are 'd-e'"):
        source.system({"lines.a-b": None})


@pytest.mark.slow
def test_the_manuals_few_lines_give_j1_the_indices_of_its_2321_single_changes(tmp_path):
    script = real_file("feeders/opendss/J1/Master_noPV.dss")
    folder = script.parents[4] / "systems/j1"
    [block] = re.findall(
        r"```yaml\n(feeder:\n  group_changes:.*?)```", (PROJECT / "docs/system.md").read_text("utf-8"), re.S
    )
    assert len(block.splitlines()) <= 10
    feeder = yaml.load((folder / "system.yaml").read_text(), yaml.CSafeLoader)["feeder"]
    feeder |= yaml.safe_load(block)["feeder"] | {"file": str(script), "line_changes": {}}
    keys = {"feeder": feeder, "profiles": str(PROJECT / "resources/weak/profiles.csv")}
    write_yaml(tmp_path / "system.yaml", keys)
    study = {"name": "j1", "seed": 1, "system": "system.yaml", "scenarios": {"count": 1}}
    study |= {"events": {"line_faults": True}, "operation": {"operator": "rules"}}
    write_yaml(tmp_path / "study.yaml", study)
    yearly = results_of(tmp_path / "study.yaml")["yearly"].query("kind == 'all'").set_index("index")
    for index, value in pd.read_csv(folder / "expected.csv").to_numpy():
        assert yearly.loc[index, "estimate"] == pytest.approx(value, rel=0.01)


def test_scaling_all_lines_is_like_other_rates_and_another_fragility(tmp_path):
    def yearly(folder, group, rate, median_m_s):
        keys = f"faults_per_km_year: {rate}", f"temporary_faults_per_km_year: {2 * rate}", "repair_h: 4"
        weak_with(folder, f"group_changes: [{group}]", *keys, lines=LINES)
        storms = {"per_year": 1, "gust_m_s": 35, "repair_h": 2, "fragility": {"median_m_s": median_m_s}}
        study = {"name": "s", "seed": 1, "system": "system.yaml", "scenarios": {"count": 40}}
        study |= {"events": {"line_faults": True, "storms": storms}, "operation": {"operator": "rules"}}
        write_yaml(folder / "study.yaml", study)
        return results_of(folder / "study.yaml")["yearly"].set_index(["index", "kind"])["estimate"]

    scaled = yearly(tmp_path / "scaled", "{scale: {faults: 0.5, fragility: 1.25}}", 0.2, 44)
    pd.testing.assert_series_equal(scaled, yearly(tmp_path / "stated", "", 0.1, 55))
    assert min(scaled["maifi", "all"], scaled["saifi", "storms"]) > 0
