"""What a run does before Snakemake chooses the jobs: it takes the lock, and finds what is out of date."""

import os
import time
from collections.abc import Iterable
from pathlib import Path

from gridtail.study.run.fingerprint import fingerprint
from gridtail.study.run.folder import refuse_read_only
from gridtail.study.run.freshness import Freshness
from gridtail.study.run.job import job_name, save_plan
from gridtail.study.run.lock import hold_lock
from gridtail.study.run.plan import Plan

STATE = Path(".snakemake")


def plan_file(plan: Plan) -> Path:
    """An input of every job, and newer than any result. A job that is current takes it as `ancient`."""
    return STATE / "plans" / f"{fingerprint(plan.study.name)}.pickle"


class Start:
    """A run that is not real, such as a dry run, changes nothing that a real one reads."""

    def __init__(self, plan: Plan, is_real: bool) -> None:
        self._folder, self._is_real = plan.folder, is_real
        self.plan_file = self.new_file = plan_file(plan)
        if is_real:
            refuse_read_only(plan.folder.root)
            hold_lock(plan.folder, STATE / "locks")
        else:
            self.new_file = self.plan_file.with_suffix(".dry")
        self._freshness = Freshness(plan.folder, plan.fingerprints)
        save_plan(self.new_file, plan)
        if not self.plan_file.exists():
            save_plan(self.plan_file, plan)

        batches = (batch for solves in plan.solves.values() for batch in solves.store.stored_batches())
        self._damaged = {batch.path for batch in batches if not batch.is_intact()}

    def must_run(self, rule: str, wildcards: dict[str, str]) -> bool:
        """Whatever Snakemake finds of missing files and of the jobs before it."""
        if "batch" in wildcards:
            outdated = self._damaged & {self._folder.batch(**wildcards)}
            must_run = bool(outdated)
        else:
            results = self._freshness.results_of(job_name(rule, wildcards.values()))
            outdated = {path for path in results if path.exists()}
            must_run = not (results and all(map(self._freshness.is_current, results)))
        if must_run and self._is_real:
            _date_back(outdated)
        return must_run

    def note_on(self, output: Path) -> str | None:
        """For a file that a job is about to make again."""
        if output in self._damaged:
            return f"{output} was edited or damaged, so that batch is solved again."
        if self._freshness.was_edited(output):
            return f"{output} was edited or damaged, so it is made again. No solve is repeated for that."
        return None


def _date_back(paths: Iterable[Path]) -> None:
    """A file from a clock or a time zone that is ahead would be newer than the plan."""
    for path in paths:
        if path.stat().st_mtime > time.time() - 1:
            os.utime(path, (time.time() - 60,) * 2)
