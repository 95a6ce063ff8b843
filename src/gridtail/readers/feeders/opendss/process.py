"""Reads an OpenDSS script in a process of its own, since some scripts crash the engine.

It is a plain subprocess: `multiprocessing` would run the caller's script again, and cannot start in a worker.
"""

import importlib.util
import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.opendss.script import PLACE_FILE, circuit_of

_ANSWER_FILE = "answer"


def read_opendss(path: Path, **options: Any) -> tuple[Feeder, list[Path]]:
    """The feeder, and the files that the script drew on. The options are those of `read_here`."""
    if not importlib.util.find_spec("opendssdirect"):
        raise InputError(f"{path}: OpenDSS files need an extra package. Install gridtail[opendss].")
    with tempfile.TemporaryDirectory() as folder:
        answer_file, place_file = Path(folder, _ANSWER_FILE), Path(folder, PLACE_FILE)
        process = subprocess.run(
            [sys.executable, "-P", "-m", __name__],
            input=pickle.dumps((path, Path(folder), options)),
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            capture_output=True,
            check=False,
        )
        if process.returncode:
            place = place_file.read_text("utf-8", "replace").partition("\n")[0] if place_file.exists() else ""
            last_words = process.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            cause = last_words or f"status {process.returncode}"
            raise InputError(
                f"{place or path}: the OpenDSS engine crashed ({cause}). "
                "Check that the script solves in OpenDSS, and give the circuit as `Save Circuit` writes it."
            )
        answer = pickle.loads(answer_file.read_bytes())
    if isinstance(answer, InputError):
        raise answer
    return answer


def read_here(
    path: Path, scratch: Path, has_repair_time: bool = False, length_unit: str | None = None
) -> tuple[Feeder, list[Path]]:
    """With `has_repair_time`, the system gives one. `length_unit` is for the lengths that have none."""
    from gridtail.readers.feeders.opendss.reduction import reduced  # slow to load, and needed only here

    with circuit_of(path, scratch) as script:
        return reduced(script, path, has_repair_time, length_unit), script.files


def _answer() -> None:
    path, scratch, options = pickle.load(sys.stdin.buffer)
    try:
        answer: object = read_here(path, scratch, **options)
    except InputError as error:
        answer = error
    (scratch / _ANSWER_FILE).write_bytes(pickle.dumps(answer))
    os._exit(0)  # the engine can crash in freeing a circuit that it has read well


if __name__ == "__main__":
    _answer()
