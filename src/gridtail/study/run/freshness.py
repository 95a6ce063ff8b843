"""Which results are current: what each job was given, and the SHA-256 of what it read and wrote.

Snakemake takes any file that is there for good, and knows only the jobs of today's target. These records tell
a result that was edited or cut short, and one that a run has left behind. They outlast .snakemake/.
"""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path

from pydantic import BaseModel

from gridtail.files import UNFINISHED, write_file
from gridtail.study.run.fingerprint import file_hash
from gridtail.study.run.folder import Folder
from gridtail.wording import counted


class _Record(BaseModel):
    """Of one job. `settings` is a fingerprint, and paths are within the study's folder."""

    rule: str
    settings: str
    read: dict[Path, str]
    wrote: dict[Path, str]


@contextmanager
def recording(
    folder: Folder, job: str, rule: str, settings: str, read: Iterable[Path], wrote: Iterable[Path]
) -> Iterator[None]:
    """Around a job's work. One that does not finish leaves no record."""

    def hashes(paths: Iterable[Path]) -> dict[Path, str]:
        return {path.relative_to(folder.root): file_hash(path) for path in paths}

    file = folder.checksums / f"{job}.json"
    file.unlink(missing_ok=True)
    before = hashes(read)
    yield
    record = _Record(rule=rule, settings=settings, read=before, wrote=hashes(wrote))
    write_file(file, record.model_dump_json(indent=2))


class Freshness:
    """A study's folder against what its jobs left and, if given, against each rule's `settings` today."""

    def __init__(self, folder: Folder, settings: Mapping[str, str] | None = None) -> None:
        self.folder, self._settings = folder, settings
        self._records: dict[str, _Record] = {}
        for file in sorted(folder.checksums.glob("*.json"), key=lambda file: file.stat().st_mtime_ns):
            with suppress(OSError, ValueError):  # its results are then not current, and are made again
                self._records[file.stem] = _Record.model_validate_json(file.read_bytes())
        self._maker = {folder.root / path: own for own in self._records.values() for path in own.wrote}
        self._hash = cache(lambda path: file_hash(path) if path.is_file() else None)
        self.is_current = cache(self._is_current)

    def results_of(self, job: str) -> list[Path]:
        """Those that it wrote when it last ran to its end."""
        return [self.folder.root / path for path in self._records[job].wrote] if job in self._records else []

    def is_known(self, result: Path) -> bool:
        return result in self._maker

    def was_edited(self, result: Path) -> bool:
        return self.is_known(result) and self._hash(result) not in (None, self._written(result))

    def _is_current(self, result: Path) -> bool:
        """Whether it is as its job wrote it, with today's settings and from files that are current."""
        if not self.is_known(result) or self._hash(result) != self._written(result):
            return False
        record = self._maker[result]
        return (self._settings is None or self._settings.get(record.rule) == record.settings) and all(
            not self._was_made_from_another(result, source) and self.is_current(source)
            for source in map(self.folder.root.joinpath, record.read)
        )

    def tidy(self) -> list[str]:
        """Remove the results that would mislead, and say which went or are out of date. Solves stay."""
        folder = self.folder
        for path in folder.root.rglob(UNFINISHED):
            path.unlink(missing_ok=True)
        outdated = {path for path in folder.results() if not self.is_current(path)}
        is_superseded = self.is_current(folder.report) or (
            self.is_current(folder.solutions)
            and any(self._was_made_from_another(path, folder.solutions) for path in outdated)
        )
        if is_superseded:
            for path in outdated:
                path.unlink()
        if not (names := _in_words(folder, outdated)):
            return []
        if is_superseded:
            return [f"Removed, since they were made for the study as it was before: {names}."]
        return [f"Kept, but out of date until the whole study has run: {names}."]

    def _written(self, result: Path) -> str:
        return self._maker[result].wrote[result.relative_to(self.folder.root)]

    def _was_made_from_another(self, result: Path, source: Path) -> bool:
        """Whether its job read `source`, and that has changed since."""
        read = self._maker[result].read if self.is_known(result) else {}
        return read.get(source.relative_to(self.folder.root), self._hash(source)) != self._hash(source)


def _in_words(folder: Folder, paths: set[Path]) -> str:
    names = sorted(path.name for path in paths if path.parent == folder.root)
    for kind in ("table", "figure"):
        if count := len({path.stem for path in paths if path.parent.name == f"{kind}s"}):
            names.append(counted(count, kind))
    return ", ".join(names)
