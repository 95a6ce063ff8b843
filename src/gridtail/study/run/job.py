"""What every script of the workflow shares: its files, its settings, its log and how it fails."""

import logging
import pickle
import resource
import runpy
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from gridtail.errors import InputError
from gridtail.files import read_csv, write_csv, write_file
from gridtail.study.run.fingerprint import code_fingerprints
from gridtail.study.run.freshness import recording
from gridtail.study.run.plan import Plan

ERROR, WARNING = "Error: ", "Warning: "

# These are never out of date: all but the plan have their key in their path.
_UNRECORDED = ("plan", "batch", "batches", "checked")


def save_plan(path: Path, plan: Plan) -> None:
    """With the time, since Snakemake takes an input with the same bytes for the same input."""
    write_file(path, pickle.dumps((plan, time.time_ns())))


def load_plan(path: Path | str) -> Plan:
    return pickle.loads(Path(path).read_bytes())[0]


def job_name(rule: str, wildcards: Iterable[str]) -> str:
    return "-".join([rule, *wildcards])


@dataclass
class Job:
    """`inputs` and `outputs` are the rule's own, by the names that it gives them."""

    rule: str
    wildcards: dict[str, str]
    inputs: dict[str, list[Path]]
    outputs: dict[str, list[Path]]
    log_file: Path
    threads: int = 1
    is_verbose: bool = False
    to_terminal: Callable[[str], None] = print

    def input(self, name: str) -> Path:
        (path,) = self.inputs[name]
        return path

    def output(self, name: str) -> Path:
        (path,) = self.outputs[name]
        return path

    @cached_property
    def plan(self) -> Plan:
        return load_plan(self.input("plan"))

    @property
    def settings(self) -> dict[str, Any]:
        """The rule's slice of the study."""
        return self.plan.settings[self.rule]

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
                self.to_terminal(message)

    def run(self) -> bool:
        """Call `main` in the rule's script, in a process of its own. Returns whether all went well."""
        name, began_s = job_name(self.rule, self.wildcards.values()), time.monotonic()
        warnings.showwarning = lambda message, kind, *_, **__: self.log(f"{kind.__name__}: {message}")
        logging.getLogger("gridtail").addFilter(self._show_instead)
        try:
            self._work(name)
            self._write_benchmark(time.monotonic() - began_s)
            return True
        except KeyboardInterrupt:
            self.log(f"{ERROR}the run was stopped. The same command carries on from the finished work.")
        except InputError as error:
            self.log(f"{ERROR}{error}")
        except OSError as error:
            self.log(f"{ERROR}{error}. Fix that and run again; finished work is kept.")
        except Exception:
            self.log(f"{ERROR}{name} met a fault in gridtail.\n{traceback.format_exc()}")
        return False

    def _show_instead(self, record: logging.LogRecord) -> bool:
        self.show(record.getMessage())
        return False

    def _work(self, name: str) -> None:
        plan = self.plan
        if code_fingerprints() != plan.code:  # new results must not go under an old key
            raise InputError("gridtail's code changed while the study was running. Run the command again.")
        read, wrote = (
            [path for kind, paths in files.items() if kind not in _UNRECORDED for path in paths]
            for files in (self.inputs, self.outputs)
        )
        settings = plan.fingerprints[self.rule]
        with recording(plan.folder, name, self.rule, settings, read, wrote) if wrote else nullcontext():
            runpy.run_path(str(plan.script(self.rule)))["main"](self)

    def _write_benchmark(self, elapsed_s: float) -> None:
        """Snakemake's `benchmark` would measure all the jobs that are running, and not this one."""
        own, workers = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        cpu_s = own.ru_utime + own.ru_stime + workers.ru_utime + workers.ru_stime
        folder, peak_mb = self.plan.folder, own.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
        write_file(
            folder.benchmarks / self.log_file.relative_to(folder.logs).with_suffix(".tsv"),
            f"s\tmax_rss\tcpu_time\n{elapsed_s:.2f}\t{peak_mb:.0f}\t{cpu_s:.2f}\n",
        )
