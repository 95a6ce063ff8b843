import shutil

import pytest
from studies import WEAK, recorded_system

from gridtail import read_system
from gridtail.study.run.fingerprint import PACKAGE, code_fingerprint, fingerprint, with_imports

CODE = 'def f(x):\n    """Twice."""\n    return 2 * x\n'


@pytest.mark.parametrize(
    ("edited", "is_same"),
    [
        ('"""Doubling."""\n# why\ndef f(\n    x,\n):\n    return (2*x)  # twice\n', True),
        (CODE.replace("2 *", "3 *"), False),
        (CODE + "LIMIT = 1\n", False),
    ],
)
def test_code_is_judged_by_what_it_does(tmp_path, edited, is_same):
    (tmp_path / "a.py").write_text(CODE)
    (tmp_path / "b.py").write_text(edited)
    assert (code_fingerprint([tmp_path / "a.py"]) == code_fingerprint([tmp_path / "b.py"])) == is_same


@pytest.mark.parametrize(
    ("one", "other", "is_same"),
    [
        ('raise ValueError("too low")', 'raise ValueError(f"{x} is too " "low")', True),
        ('warnings.warn("old", stacklevel=2)', 'warnings.warn(f"new {x!r}", stacklevel=2)', True),
        ('assert x, "old"', 'assert x, "new"', True),
        ('raise ValueError("a")', 'raise KeyError("a")', False),
        ('return "optimal"', 'return "infeasible"', False),
    ],
)
def test_the_wording_of_a_message_is_not_what_code_does(tmp_path, one, other, is_same):
    for name, statement in (("a.py", one), ("b.py", other)):
        (tmp_path / name).write_text(f"def f(x):\n    if x:\n        {statement}\n")
    assert (code_fingerprint([tmp_path / "a.py"]) == code_fingerprint([tmp_path / "b.py"])) == is_same


def test_imports_are_followed_through_other_modules(tmp_path):
    (tmp_path / "script.py").write_text("import os\nfrom gridtail.paper import sweep\n")
    found = with_imports(tmp_path / "script.py")
    assert {PACKAGE / "paper/sweep.py", PACKAGE / "uq/pce/weights.py"} <= found
    assert PACKAGE / "report/figures.py" not in found


@pytest.mark.parametrize(
    ("file", "old", "new", "is_same"),
    [
        ("system.yaml", "feeder:", "# a comment\nfeeder:", True),
        ("buses.csv", ",", ";", True),
        ("system.yaml", "fuel_kwh: 2200", "fuel_kwh: 2201", False),
        ("system.yaml", "[0.3, 0.3, 0.4]", "[0.3, 0.4, 0.3]", False),
        ("buses.csv", "a,420", "a,421", False),
        ("lines.csv", "1.2,1.6", "1.2,1.600001", False),
        ("profiles.csv", "0,0.666", "0,0.667", False),
    ],
)
def test_a_system_is_judged_by_what_was_read(tmp_path, file, old, new, is_same):
    shutil.copytree(WEAK, tmp_path / "copy")
    path = tmp_path / "copy" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    original, edited = (fingerprint(read_system(folder / "system.yaml")) for folder in (WEAK, path.parent))
    assert (original == edited) == is_same


def test_a_recorded_day_is_part_of_the_system(tmp_path):
    systems = (recorded_system(tmp_path / str(day), gap_day=day)[0] for day in (3, 4))
    assert len({fingerprint(read_system(system)) for system in systems}) == 2
