"""The batches as one table, solutions.csv, and their sheds by place."""

import tempfile
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from gridtail.events.event_set import HOURLY_LOADS
from gridtail.files import write_csv
from gridtail.study.run.store import Batch

VALUES_IN_MEMORY = 5_000_000


def _is_place(column: str) -> bool:
    return column.startswith(("microgrid:", "bus:"))


def outcomes(batches: list[Batch]) -> pd.DataFrame:
    """The scenarios with their solutions, but for the hourly loads and the outputs by place."""
    parts = (rows for batch in batches for rows in batch.parts())
    return pd.concat(
        (
            rows.drop(columns=[name for name in rows if _is_place(name) or name in HOURLY_LOADS])
            for rows in parts
        ),
        ignore_index=True,
    )


def collect(batches: list[Batch], path: Path, settled: pd.DataFrame | None = None) -> None:
    """Join the batches, a part in memory at a time, and the weights. The outputs by place stay behind."""

    def joined(rows: pd.DataFrame) -> pd.DataFrame:
        rows = rows.drop(columns=list(filter(_is_place, rows))).reset_index(drop=True)
        if settled is None:
            return rows
        status, weights = (
            rows.columns.get_loc("status"),
            settled.iloc[rows["scenario"]].reset_index(drop=True),
        )
        return pd.concat([rows.iloc[:, :status], weights, rows.iloc[:, status:]], axis="columns")

    write_csv(path, (joined(rows) for batch in batches for rows in batch.parts()))


def sheds_by_place(batches: list[Batch]) -> Iterator[pd.DataFrame]:
    """Every scenario's sheds, for a few places at a time: places × scenarios may not fit in memory."""
    of_place: dict[str, list[str]] = {}
    for column in filter(_is_place, next(batches[0].parts())):
        of_place.setdefault(column.rpartition(":")[0], []).append(column)
    places, count = list(of_place.values()), batches[-1].stop
    size = max(VALUES_IN_MEMORY // (count * max(map(len, places))), 1)
    groups = [list(chain(*places[first : first + size])) for first in range(0, len(places), size)]
    # One nameless file, which not even a kill leaves behind. Each group has a stretch of it, row by row.
    stretch_bytes = 8 * count * max(map(len, groups))
    with tempfile.TemporaryFile(dir=batches[0].path.parent) as file:
        for rows in (rows for batch in batches for rows in batch.parts()):
            for number, group in enumerate(groups):
                file.seek(number * stretch_bytes + 8 * int(rows["scenario"].iloc[0]) * len(group))
                file.write(rows[group].to_numpy(dtype=np.float64).tobytes())
        for number, group in enumerate(groups):
            file.seek(number * stretch_bytes)
            sheds = np.frombuffer(file.read(8 * count * len(group))).reshape(count, len(group))
            yield pd.DataFrame(sheds, columns=group)
