"""What a person sees of a run: progress, warnings, errors and the answer. Snakemake's log keeps the rest."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from itertools import chain
from pathlib import Path

from gridtail.files import read_csv
from gridtail.report.contents import TABLES
from gridtail.report.terminal import closing_lines
from gridtail.report.words import counted
from gridtail.study.run.freshness import Freshness
from gridtail.study.run.job import ERROR, WARNING
from gridtail.study.run.plan import Plan

PROGRESS_LINES = 8
LONGEST_SILENCE_S = 60
# A few warnings wait to stand beside the answer, unless the run is so long that they could save it.
MOST_HELD, LONGEST_HELD_S = 3, 300


class Console(logging.Handler):
    """Follows the events of Snakemake's logger interface, and shows their details only if wanted."""

    def __init__(self, plan: Plan, logger: logging.Logger, *, is_dry_run: bool, wants_details: bool) -> None:
        super().__init__()
        self.plan, self.logger, self.is_dry_run, self.wants_details = plan, logger, is_dry_run, wants_details
        self.is_running = False  # as against listing, linting or drawing the jobs
        self.has_failed_job = False  # Snakemake's words for that are then left to its log
        self.note_on: Callable[[Path], str | None] = lambda _: None
        self._logs: dict[int, list[str]] = {}  # by job
        self._failed: dict[int, str] = {}  # the rule, by job
        self._said: set[str] = set()
        self._held: list[str] = []
        self._started = self._last_progress = time.monotonic()
        for terminal in logger.handlers:
            if isinstance(terminal, logging.StreamHandler) and not isinstance(terminal, logging.FileHandler):
                terminal.addFilter(self._is_shown)
        logger.addHandler(self)

    def say(self, text: str, level: int = logging.INFO) -> None:
        """Once, though several jobs may say the same."""
        if text not in self._said:
            self._said.add(text)
            self.logger.log(level, text, extra={"is_ours": True})

    def warn(self, text: str) -> None:
        if text in self._said or text in self._held:
            return
        if len(self._held) < MOST_HELD and time.monotonic() - self._started < LONGEST_HELD_S:
            self._held.append(text)
        else:
            self.say(text, logging.WARNING)

    def begin(self) -> None:
        self.say(f"Running {self.plan.study.name}. Each job's messages go to {self.plan.folder.logs}/")
        for note in self.plan.inputs.notes:
            self.say(f"Note: {note}")
        for warning in self.plan.warnings:
            self.warn(WARNING + warning)

    def finish(self) -> None:
        folder, freshness = self.plan.folder, self._tidy()
        if is_whole := freshness.is_current(folder.report):
            self._repeat_warnings([folder.logs / "report.log"])
            names = self.plan.table_names
        else:
            parts = ((*TABLES["plan"], "designs"), TABLES["sizing"], ("tails",))
            made = [part for part in parts if all(freshness.is_current(folder.table(name)) for name in part)]
            names = list(chain(*made))
        tables = {name: read_csv(folder.table(name)) for name in names}
        if lines := closing_lines(tables, self.plan.assumptions):
            self.say("\n".join(["", *lines]))
        earlier = sum(text.startswith(WARNING) for text in self._said)
        self._release_warnings()
        pages = f"{folder.report} and, to print, {folder.summary}" if is_whole else folder.root
        self.say(f"Done. See {pages}" + f" ({counted(earlier, 'warning')} further up)" * bool(earlier))

    def fail(self, run_logs: list[str]) -> None:
        """Give the errors from the logs of the jobs that failed."""
        self._tidy()
        self._release_warnings()
        for job, rule in self._failed.items():
            message = f"\n{_read(self._logs[job])}".partition(f"\n{ERROR}")[2].strip()
            silent = f"a job of {rule} ended with no message. It may have been killed, or run out of memory."
            self.say(ERROR + (message or silent), logging.ERROR)
        self.say(f"The run's whole log is {', '.join(run_logs)}")

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match fields.get("event"):
            case "workflow_started":
                self.is_running = not self.is_dry_run
            case "job_info" if self.is_running:
                self._logs[fields["jobid"]] = fields["log"]
                for note in filter(None, map(self.note_on, map(Path, fields["output"]))):
                    self.say(f"Note: {note}")
            case "job_error":
                self._logs[fields["jobid"]] = fields["log"]
                self._failed[fields["jobid"]] = fields["rule_name"]
                self.has_failed_job = True
            case "job_finished":
                self._failed.pop(fields["job_id"], None)  # a retry went well
                self._repeat_warnings(self._logs.pop(fields["job_id"], []))
            case "progress" if not self.wants_details:
                self._show_progress(fields["done"], fields["total"])
            case None if self.is_running and _is_nothing_to_do(record):
                self.finish()  # Snakemake calls no handler then

    def _is_shown(self, record: logging.LogRecord) -> bool:
        event = getattr(record, "event", None)
        if self.wants_details or hasattr(record, "is_ours") or _is_nothing_to_do(record):
            return True
        if not self.is_running:
            return event != "workflow_started"
        return record.levelno >= logging.WARNING and event != "job_error" and not self.has_failed_job

    def _show_progress(self, done: int, total: int) -> None:
        now = time.monotonic()
        if now - self._started > LONGEST_HELD_S:
            self._release_warnings()
        is_due = PROGRESS_LINES * done // total > PROGRESS_LINES * (done - 1) // total
        if is_due or now - self._last_progress > LONGEST_SILENCE_S:
            self._last_progress = now
            elapsed = timedelta(seconds=round(now - self._started))
            self.say(f"[{'#' * (20 * done // total):.<20}] {done} of {total} jobs, {elapsed}")

    def _repeat_warnings(self, logs: list) -> None:
        for line in _read(logs).splitlines():
            if line.startswith(WARNING):
                self.warn(line)

    def _release_warnings(self) -> None:
        while self._held:
            self.say(self._held.pop(0), logging.WARNING)

    def _tidy(self) -> Freshness:
        freshness = Freshness(self.plan.folder, self.plan.fingerprints)
        for note in freshness.tidy():
            self.say(f"Note: {note}", logging.WARNING)
        return freshness


def _is_nothing_to_do(record: logging.LogRecord) -> bool:
    """The one thing that the interface has no event for."""
    return str(record.msg).startswith("Nothing to be done")


def _read(logs: list) -> str:
    with suppress(OSError):
        return "".join(Path(log).read_text("utf-8", "replace") for log in logs)
    return ""
