import re
import shutil

import pytest
from studies import WEAK, recorded_system

from gridtail import read_system
from gridtail.study.run import fingerprint as module
from gridtail.study.run.fingerprint import CODE, code_fingerprints, fingerprint


@pytest.mark.parametrize(
    ("file", "changed"),
    [
        ("restoration/timeline.py", {"rules", "optimal", "tables", "pages"}),
        ("impact/solving.py", {"rules", "optimal", "tables", "pages"}),
        ("dispatch/rules/site.py", {"rules", "tables", "pages"}),
        ("dispatch/milp/model/devices.py", {"optimal", "tables", "pages"}),
        ("dispatch/checks/normal.py", {"tables", "pages"}),
        ("uq/pce/weights.py", {"tables", "pages"}),
        ("report/templates/page.css", {"pages"}),
        ("cli/main.py", set()),
    ],
)
def test_an_edit_changes_the_fingerprints_of_the_results_that_its_file_makes(
    tmp_path, monkeypatch, file, changed
):
    before = code_fingerprints()
    shutil.copytree(module.PACKAGE, tmp_path / "moved", ignore=shutil.ignore_patterns("__pycache__"))
    monkeypatch.setattr(module, "PACKAGE", tmp_path / "moved")
    (tmp_path / "moved" / file).write_text((tmp_path / "moved" / file).read_text() + "\n")
    assert {kind for kind, own in code_fingerprints().items() if own != before[kind]} == changed


def test_what_solving_imports_from_outside_its_fingerprint_decides_no_number():
    used, _ = CODE["rules"]
    assert all((module.PACKAGE / name).exists() for name in used)
    files = (path for path in module.PACKAGE.rglob("*.py"))
    texts = [path.read_text() for path in files if str(path.relative_to(module.PACKAGE)).startswith(used)]
    imported = {name.replace(".", "/") for name in re.findall(r"from gridtail\.(\S+) import", "".join(texts))}
    outside = {name for name in imported if not f"{name}.py".startswith((*used, "readers"))}
    # What the readers give is in the key as data, and weights and values come after the solves.
    assert outside <= {"errors", "limits", "schema", "wording", "uq/survey", "impact/prices"}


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
