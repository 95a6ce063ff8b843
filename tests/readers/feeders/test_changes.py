import pandas as pd
import pytest
from user_files import weak_system

from gridtail import InputError, read_feeder, read_system


def system_with(folder, *keys):
    return weak_system(
        folder, ("system.yaml", "  source_pu", "".join(f"  {key}\n" for key in keys) + "  source_pu")
    )


def test_only_the_named_cells_change_and_new_ties_are_added(tmp_path):
    before = read_feeder(weak_system(tmp_path))
    lines = "{B-c: {switch: Automatic, length_km: 2}, a-d: {rating_kva: }, "
    lines += "e-d: {switch: tie, r_ohm: 3, x_ohm: 1}}"
    feeder = read_system(
        system_with(tmp_path, f"line_changes: {lines}", "bus_changes: {e: {customers: 12}}")
    ).feeder
    expected = before.lines.assign(
        rating_kva=[None, None, None, None, 150],
        switch=["", "", "automatic", "", ""],
        length_km=[None, None, 2, None, None],
    ).astype({"rating_kva": float, "length_km": float})
    pd.testing.assert_frame_equal(feeder.lines, expected, check_like=True)
    pd.testing.assert_frame_equal(feeder.buses, before.buses.assign(customers=[0, 0, 0, 0, 0, 12.0]))
    assert feeder.ties[["from_bus", "to_bus", "r_ohm", "x_ohm"]].to_numpy().tolist() == [["e", "d", 3, 1]]
    assert "'a', 'c', 'd' have demand but were given no customers" in feeder.notes[0]


def test_a_loop_in_the_file_is_opened_from_the_system_file(tmp_path):
    edits = [
        ("lines.csv", "b,e,6,4,150,", "b,e,6,4,150,\nd,e,1,1,,"),
        ("system.yaml", "  source_pu", "  line_changes: {e-b: {switch: tie}}\n  source_pu"),
    ]
    feeder = read_feeder(weak_system(tmp_path, *edits))
    assert (feeder.branch_names[-2:], len(feeder.ties)) == (["d-e", "b-e"], 1)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        (
            "line_changes: {sub-aa: {switch: manual}}",
            "line_changes: .*no line 'sub-aa'. The nearest are 'sub-a'",
        ),
        ("line_changes: {d-e: {switch: tie}}", "To add it, give its r_ohm and x_ohm"),
        ("line_changes: {d-e: {r_ohm: 1, x_ohm: 1}}", "changes in system.yaml: .*closes a loop"),
        ("line_changes: {b-e: {switch: tie}}", "bus 'e' is not connected"),
        ("line_changes: {a-b: {r_ohm: 1}, b-a: {x_ohm: 1}}", "the same line"),
        ("line_changes: {a-b: {lenght_km: 1}}", "Did you mean 'length_km'"),
        ("line_changes: {a-b: {length_km: -1}}", "line_changes.a-b.length_km: it is -1. Give 0 or more"),
        ("line_changes: {a-b: {r_ohm: }}", "r_ohm: it is empty"),
        ("line_changes: {a-b: {switch: relay}}", "automatic, fuse, manual or tie"),
        ("line_changes: {b-a: {fixed_ratio: 1.05}}", "Name the line 'a-b'"),
        ("line_changes: {d-e: {switch: tie, r_ohm: 1, x_ohm: 1, faults_per_year: 1}}", "never fails"),
        ("bus_changes: {subs: {customers: 1}}", "bus_changes: .*Did you mean 'sub'"),
        ("bus_changes: {a: {bus: z}}", "bus_changes.a.bus: unknown key"),
        ("bus_changes: {a: {x: 1}, A: {y: 1}}", "the same bus"),
    ],
)
def test_a_change_that_cannot_be_made_is_refused(tmp_path, key, message):
    with pytest.raises(InputError, match=message):
        read_system(system_with(tmp_path, key))
