"""The solves of one model. An optimal or simulated row is never solved twice.

A batch is a CSV file of its scenarios and their totals, with a Parquet file of their interruptions. It is
named for its scenarios and its time limit, and takes over the solved rows of every batch that overlaps it. So
a change of the count, the batch size or the time limit costs only the scenarios that are new or that failed.
The scenarios that tail estimates choose are of another stream, and have a file apart.

Each file has its SHA-256 beside it. One that was edited or cut short counts as never solved.
"""

import re
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from gridtail.files import atomic, read_csv, write_csv, write_file
from gridtail.impact.solutions import Counted
from gridtail.outputs import SOLVED
from gridtail.study.run.fingerprint import file_hash

CHUNK = 20_000  # scenarios that are drawn and solved at once
SAVE_EVERY_S = 2.0

_NAME = re.compile(r"(\d+)-(\d+)_limit_.+s\.csv")

# From scenarios to the same rows with their solutions, in order, in as many chunks as it likes.
Solver = Callable[[pd.DataFrame], Iterable[pd.DataFrame]]


@dataclass(frozen=True)
class Batch:
    """The files of the scenarios from `first` up to `stop`."""

    path: Path
    first: int
    stop: int

    @classmethod
    def at(cls, path: Path) -> "Batch":
        found = _NAME.fullmatch(path.name)
        assert found, path
        return cls(path, int(found[1]), int(found[2]) + 1)

    @property
    def files(self) -> tuple[Path, Path]:
        return self.path, self.path.with_suffix(".parquet")

    def read(self) -> Counted:
        return Counted(read_csv(self.path).set_axis(range(self.first, self.stop)), self.interruptions())

    def interruptions(self) -> pd.DataFrame:
        return pd.read_parquet(self.files[1])

    def write(self, solved: Counted) -> None:
        with _sealing(self.files[1]) as scratch:  # first, since Snakemake looks only for the other
            solved.interruptions.to_parquet(scratch, index=False, compression="zstd")
        with _sealing(self.path) as scratch:
            write_csv(scratch, solved.rows)

    def is_intact(self) -> bool:
        return all(map(_is_sealed, self.files))

    def is_solved(self) -> bool:
        return self.is_intact() and read_csv(self.path, ["status"])["status"].isin(SOLVED).all()

    def remove(self) -> None:
        for path in self.files:
            path.unlink(missing_ok=True)
            _seal(path).unlink(missing_ok=True)


@dataclass(frozen=True)
class Store:
    folder: Path

    @property
    def chosen(self) -> Path:
        return self.folder / "tails" / "chosen.csv"

    def has_damaged_chosen(self) -> bool:
        return self.chosen.exists() and not _is_sealed(self.chosen)

    def stored_batches(self) -> list[Batch]:
        return [Batch.at(path) for path in sorted(self.folder.glob("*.csv")) if _NAME.fullmatch(path.name)]

    def batches(self, end: int, size: int, time_limit_s: float, start: int = 0) -> list[Batch]:
        """From scenario `start` up to `end`. One that was solved in full under another time limit stands."""
        stored = defaultdict(list)
        for batch in self.stored_batches():
            stored[batch.first, batch.stop].append(batch)

        def choose(first: int, stop: int) -> Batch:
            name = f"{first:07d}-{stop - 1:07d}_limit_{time_limit_s:.12g}s.csv"
            others = (batch for batch in stored[first, stop] if batch.path.name != name and batch.is_solved())
            return next(others, Batch(self.folder / name, first, stop))

        return [choose(first, min(first + size, end)) for first in range(start, end, size)]

    def write_batch(
        self,
        batch: Batch,
        draw: Callable[[int, int], pd.DataFrame],
        solve: Callable[[pd.DataFrame], Counted],
        on_reuse: Callable[[int], None],
    ) -> None:
        """Draw and solve the scenarios that no other batch holds, and remove the batches that it replaces."""
        others = [other for other in self.stored_batches() if other != batch]
        missing, found = pd.RangeIndex(batch.first, batch.stop), []
        for other in others:
            if other.first < batch.stop and batch.first < other.stop and other.is_intact():
                stored = other.read()
                solved = missing.intersection(stored.rows.index[stored.rows["status"].isin(SOLVED)])
                if len(solved):
                    found.append(stored.only(solved))
                    missing = missing.difference(solved)
                    on_reuse(len(solved))
        for first in range(0, len(missing), CHUNK):
            numbers = missing[first : first + CHUNK]
            found.append(solve(draw(numbers[0], numbers[-1] + 1).loc[numbers]))
        batch.write(Counted.joined(found))
        for other in others:
            if batch.first <= other.first and other.stop <= batch.stop:
                other.remove()

    def solve_chosen(
        self, scenarios: pd.DataFrame, solve: Solver, on_reuse: Callable[[int], None]
    ) -> pd.DataFrame:
        """The solutions of any scenarios of the tail estimates' stream, in order, saved as they come."""
        path, missing = self.chosen, scenarios.drop_duplicates("scenario")
        chunks = [read_csv(path)] if _is_sealed(path) else []
        for stored in chunks:
            is_stored = missing["scenario"].isin(stored.loc[stored["status"].isin(SOLVED), "scenario"])
            missing = missing[~is_stored]
            on_reuse(int(is_stored.sum()))

        def latest() -> pd.DataFrame:
            return pd.concat(chunks).drop_duplicates("scenario", keep="last")

        def save() -> None:
            if chunks and len(missing):
                with _sealing(path) as scratch:
                    write_csv(scratch, latest())

        saved_at = time.monotonic()
        try:
            for chunk in solve(missing) if len(missing) else ():
                chunks.append(chunk)
                if time.monotonic() - saved_at > SAVE_EVERY_S:
                    save()
                    saved_at = time.monotonic()
        finally:
            save()
        return latest().set_index("scenario").loc[scenarios["scenario"]].reset_index()


@contextmanager
def _sealing(path: Path) -> Iterator[Path]:
    """As `atomic`. The earlier file's hash stays too, in case the run is killed before it is replaced."""
    earlier = file_hash(path) if _is_sealed(path) else ""
    with atomic(path) as scratch:
        yield scratch
        write_file(_seal(path), f"{file_hash(scratch)}\n{earlier}")


def _is_sealed(path: Path) -> bool:
    return (
        path.is_file()
        and _seal(path).is_file()
        and file_hash(path).encode() in _seal(path).read_bytes().split()
    )


def _seal(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")
