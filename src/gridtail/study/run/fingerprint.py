"""Short hashes of data and of code."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel

from gridtail.network.system import REMARKS

PACKAGE = Path(__file__).parents[2]

_SOLVING = (
    "network",
    "events",
    "restoration",
    "dispatch",
    "compiled.py",
    "outputs.py",
    "impact/solving.py",
    "impact/solutions.py",
    "impact/places.py",
)
# For each kind of result: the parts of the package that make it, and the parts of those that do not.
CODE = {
    "rules": (_SOLVING, ("dispatch/milp", "dispatch/checks")),
    "optimal": (_SOLVING, ("dispatch/rules", "dispatch/checks")),
    "tables": (("",), ("report", "cli", "_project")),
    "pages": (("",), ("cli", "_project")),
}


def fingerprint(*values: Any) -> str:
    """Of plain values, arrays, tables, models and data classes."""
    text = json.dumps(values, sort_keys=True, default=plain)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def plain(value: Any) -> Any:
    """What JSON writes in place of `value`."""
    if isinstance(value, BaseModel):
        return value.model_dump(mode="json")
    if dataclasses.is_dataclass(value):
        names = (field.name for field in dataclasses.fields(value))
        return {name: getattr(value, name) for name in names if name not in REMARKS}
    if isinstance(value, pd.DataFrame):
        return value.to_dict("list")
    if isinstance(value, pd.Index):
        return value.astype(str).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"no fingerprint is defined for {type(value).__name__}")


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_fingerprints() -> dict[str, str]:
    """Of the source files, for each key of `CODE`."""
    sources = (path for path in PACKAGE.rglob("*") if path.suffix in (".py", ".html", ".css", ".js"))
    hashes = {path.relative_to(PACKAGE).as_posix(): file_hash(path) for path in sources}
    return {
        kind: fingerprint(
            {name: own for name, own in hashes.items() if name.startswith(used) and not name.startswith(idle)}
        )
        for kind, (used, idle) in CODE.items()
    }
