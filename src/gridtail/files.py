"""Writing files whole or not at all, and the CSV form of our own tables."""

import csv
import errno
import json
import os
import re
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gridtail.errors import InputError

UNFINISHED = ".*.unfinished"  # what a killed writer leaves behind
# Text, even where it looks like a number.
NAME_COLUMNS = (
    *("name", "bus", "from_bus", "to_bus", "label", "bus_label", "site", "design", "option"),
    *("code", "phases", "equipment"),
    *("place", "zone", "component"),  # the line from the bus 1e to the bus 5 is 1e-5
)

# From pandas 3.1 on floats are always read exactly, and asking for that is deprecated.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith("3.0.") else {}

# A spreadsheet runs a cell that begins with one of these. An apostrophe in front makes it text, so text
# that has its own apostrophe before such a sign needs one more, or reading would take that one off.
_FORMULA = re.compile(r"'*(?:[\t\r]|\s*[=+\-@])")


@contextmanager
def atomic(path: Path | str) -> Iterator[Path]:
    """A scratch path to write to. It becomes `path` if the block ends well, and is removed otherwise."""
    path = Path(path)
    scratch = path.with_name(UNFINISHED.replace("*", uuid.uuid4().hex))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield scratch
            with scratch.open("rb+") as file:
                os.fsync(file.fileno())
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            fix = "The disk or your quota is full. Free some space and run again; finished work is kept."
        else:
            fix = "Choose a place that you can write to."
        raise InputError(f"{path}: cannot be written ({error.strerror}). {fix}") from error


def write_file(path: Path | str, content: bytes | str) -> None:
    """Write atomically; text as UTF-8."""
    with atomic(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)


def write_json(path: Path | str, content: Any) -> None:
    write_file(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")


def read_json(path: Path | str) -> Any:
    with _reading(path):
        return json.loads(Path(path).read_bytes())


def write_csv(path: Path | str, table: pd.DataFrame | Iterable[pd.DataFrame]) -> None:
    """Write a table, or its chunks in turn, atomically and without the index. No text becomes a formula."""
    with atomic(path) as scratch, scratch.open("w", encoding="utf-8", newline="") as file:
        for number, chunk in enumerate([table] if isinstance(table, pd.DataFrame) else table):
            file.write(csv_text(chunk, header=number == 0))


def csv_text(table: pd.DataFrame, *, header: bool = True) -> str:
    """What `write_csv` writes for this table."""
    as_text = partial(_map_text(table, _escape).to_csv, index=False, header=header, lineterminator="\n")
    text = as_text()
    # Left unquoted, as it otherwise is, a carriage return in a name would begin a new row.
    return as_text(quoting=csv.QUOTE_ALL) if "\r" in text else text


def read_csv(path: Path | str, columns: Iterable[str] | None = None) -> pd.DataFrame:
    """Read what `write_csv` wrote: the same floats and the same text. Only an empty cell is missing."""
    wanted = None if columns is None else {_escape(column) for column in columns}
    with _reading(path):
        table = _read_csv(path, usecols=None if wanted is None else wanted.__contains__)
    return _map_text(table, _unescape)


def read_csv_in_chunks(path: Path | str, rows: int) -> Iterator[pd.DataFrame]:
    """As `read_csv`, so many rows at a time."""
    with _reading(path), _read_csv(path, chunksize=rows) as chunks:
        for chunk in chunks:
            yield _map_text(chunk, _unescape)


def _read_csv(path: Path | str, **options: Any) -> Any:
    text = dict.fromkeys(NAME_COLUMNS, str)
    return pd.read_csv(
        path, dtype=text, keep_default_na=False, na_values=[""], low_memory=False, **_EXACT_FLOATS, **options
    )


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        yield
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read ({error}). Delete it and run again.") from error


def _escape(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def _unescape(cell: Any) -> Any:
    return cell[1:] if isinstance(cell, str) and cell.startswith("'") and _FORMULA.match(cell) else cell


def _map_text(table: pd.DataFrame, change: Any) -> pd.DataFrame:
    table = table.rename(columns=change)
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            table.isetitem(position, table.iloc[:, position].map(change))
    return table
