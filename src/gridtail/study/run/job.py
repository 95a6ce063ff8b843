"""What every script of the workflow shares: its files, its settings, its log and how it fails."""

import gc
import json
import sys
import traceback
import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from gridtail.errors import InputError
from gridtail.files import read_csv, read_json, write_csv
from gridtail.study.run.checksums import keeping_checksums
from gridtail.study.run.folder import Folder

if TYPE_CHECKING:
    from gridtail.study.inputs import Inputs

ERROR, WARNING = "Error: ", "Warning: "

# These files have their key in their path, so they are never out of date.
_KEYED = ("batch", "batches", "checked")


@dataclass(frozen=True)
class Job:
    """`inputs` and `outputs` are the rule's own, by the names that it gives them."""

    log_file: Path
    inputs: dict[str, list[Path]]
    outputs: dict[str, list[Path]]
    wildcards: dict[str, str]
    threads: int
    is_verbose: bool
    columns: dict[str, bool]  # for a job of solves, the keyword arguments of `solve` that add some
    _study: dict[str, Any]
    _model: str
    _design: str | None
    _source: str

    def input(self, name: str) -> Path:
        (path,) = self.inputs[name]
        return path

    def output(self, name: str) -> Path:
        (path,) = self.outputs[name]
        return path

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The rule's slice of the study."""
        return read_json(self.input("settings"))["settings"]

    def read_inputs(self) -> "Inputs":
        """The system and the sampler, unless they have changed: new solves must not go under an old key."""
        # Slow to import, and most jobs need only tables.
        from gridtail.planning.designs import read_designs
        from gridtail.study.config import Study
        from gridtail.study.inputs import read_inputs
        from gridtail.study.run.plan import model_key
        from gridtail.study.run.sources import kept_source

        inputs = read_inputs(
            study := Study.model_validate(self._study), kept_source(self._source, study.system)
        )
        if self._design:
            inputs = read_designs(inputs, [self._design])[self._design]
        if model_key(inputs) != self._model:
            raise InputError(
                f"{inputs.study.system}, a file that the study reads, or the model's code changed while the "
                "study was running. Run the same command again."
            )
        return inputs

    def read_solutions(self, columns: list[str] | None = None) -> pd.DataFrame:
        return read_csv(self.input("solutions"), columns)

    def read_tables(self) -> dict[str, pd.DataFrame]:
        return {path.stem: read_csv(path) for path in self.inputs["tables"]}

    def write_tables(self, tables: dict[str, pd.DataFrame]) -> None:
        for path in self.outputs["tables"]:
            write_csv(path, tables[path.stem])

    def log(self, message: str) -> None:
        self._write(message, is_shown=self.is_verbose)

    def show(self, message: str) -> None:
        """On the terminal too, where the job has one."""
        self._write(message, is_shown=True)

    def warn(self, message: str) -> None:
        """The run repeats it when the job ends, wherever the job ran."""
        self._write(WARNING + " ".join(message.splitlines()), is_shown=False)

    def _write(self, message: str, *, is_shown: bool) -> None:
        """A full disk or a closed terminal is no reason to stop solving."""
        try:
            with self.log_file.open("a", encoding="utf-8") as log:
                print(message, file=log)
        except OSError:
            is_shown = True
        if is_shown:
            with suppress(OSError):
                print(message, file=sys.stderr, flush=True)


def describe_job(
    study: dict[str, Any],
    model: str,
    design: str | None,
    *,
    inputs: Any,
    outputs: Any,
    wildcards: Any,
    **more: Any,
) -> str:
    """What `run` reads. It goes by standard input, since a command line cannot hold 20,000 batches."""

    def by_name(files: Any) -> dict[str, list[str]]:
        return {name: [paths] if isinstance(paths, str) else list(paths) for name, paths in files.items()}

    files = {"inputs": by_name(inputs), "outputs": by_name(outputs), "wildcards": dict(wildcards.items())}
    return json.dumps(files | more | {"_study": study, "_model": model, "_design": design})


def run(work: Callable[[Job], None]) -> None:
    """Call `work` for the command ``RULE.py LOG``, with the text of `describe_job` on standard input."""
    if len(sys.argv) != 2:
        sys.exit("This script is one step of a study. Run it through snakemake or gridtail run.")
    gc.freeze()  # sweeping the imported modules for garbage would add a third to a short job
    given = json.load(sys.stdin)
    for side in ("inputs", "outputs"):
        given[side] = {name: list(map(Path, paths)) for name, paths in given[side].items()}
    job = Job(Path(sys.argv[1]), **given)
    warnings.showwarning = lambda message, category, *_, **__: job.log(f"{category.__name__}: {message}")

    name = "-".join([Path(sys.argv[0]).stem, *job.wildcards.values()])
    read, wrote = _unkeyed(job.inputs), _unkeyed(job.outputs)
    try:
        with (
            keeping_checksums(Folder.named(job._study["name"]), name, read, wrote) if wrote else nullcontext()
        ):
            work(job)
        return
    except KeyboardInterrupt:
        sys.exit(130)
    except InputError as error:
        job.log(f"{ERROR}{error}")
    except OSError as error:
        job.log(f"{ERROR}{error}. Fix that and run again; finished work is kept.")
    except Exception:
        job.log(f"{ERROR}{name} met a fault in gridtail.\n{traceback.format_exc()}")
    sys.exit(1)


def _unkeyed(files: dict[str, list[Path]]) -> list[Path]:
    return [path for name, paths in files.items() if name not in _KEYED for path in paths]
