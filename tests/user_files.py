"""Files for the readers' tests: small ones written on the spot, and real ones beside the checkout."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

PROJECT = Path(__file__).parents[1]


def real_file(name):
    path = PROJECT.parent / "shared/data" / name
    if not path.exists():
        pytest.skip(f"the third-party file {name} is not beside the checkout")
    return path


def write(path, content, encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode(encoding))
    return path


def weak_system(folder, *edits):
    """A copy of the small example, with each (file, old text, new text) applied."""
    shutil.copytree(PROJECT / "resources/weak", folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    for name, old, new in edits:
        text = (folder / name).read_text()
        assert old in text
        write(folder / name, text.replace(old, new))
    return folder / "system.yaml"


def weak_with(folder, *keys, **columns):
    """The small example with more keys of its feeder, and more columns of its `buses` and `lines`."""
    added = "".join(f"  {key}\n" for key in keys)
    path = weak_system(folder, ("system.yaml", "  source_pu", f"{added}  source_pu"))
    for name, cells in columns.items():
        table = pd.read_csv(file := folder / f"{name}.csv", dtype=str, keep_default_na=False)
        write(file, table.assign(**cells).to_csv(index=False))
    return path
