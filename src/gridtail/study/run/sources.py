"""The system as the run read it, kept for its jobs. Reading a real feeder takes longer than most jobs."""

import pickle
from contextlib import suppress
from pathlib import Path

from gridtail.files import write_file
from gridtail.readers.system import SystemSource
from gridtail.study.run.fingerprint import file_hash


def keep_source(path: Path, source: SystemSource, hashes: dict[str, str]) -> None:
    """`hashes` are those that its files had when it was read."""
    write_file(path, pickle.dumps((hashes, source)))


def kept_source(path: Path | str, system_file: str) -> SystemSource:
    """It is read anew if a file has changed since, so that the job can notice."""
    with suppress(OSError):
        hashes, source = pickle.loads(Path(path).read_bytes())
        if all(file_hash(Path(file)) == before for file, before in hashes.items()):
            return source
    return SystemSource(system_file)
