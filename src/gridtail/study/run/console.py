"""What a person sees of a run: progress, warnings, errors and the answer. Snakemake's log keeps the rest."""

import logging
import re
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from gridtail.files import read_csv
from gridtail.report import answer
from gridtail.study.run.checksums import Checksums
from gridtail.study.run.job import ERROR, WARNING
from gridtail.study.run.plan import Plan
from gridtail.study.run.progress import bar
from gridtail.study.run.tracking import tidy

PROGRESS_LINES = 8
LONGEST_SILENCE_S = 60

_NOTHING_TO_DO = "Nothing to be done"
# Snakemake's words around a failed job, which `Console.fail` puts better.
_AROUND_A_FAILURE = re.compile(
    r"CalledProcessError|Exiting because a job|At least one job did not|Removing output files of failed job"
)


class Console(logging.Handler):
    """Follows Snakemake's `logger`, and keeps its details off the terminal unless they are wanted."""

    def __init__(self, plan: Plan, logger: logging.Logger, wants_details: bool) -> None:
        super().__init__()
        self.plan, self.logger, self.wants_details = plan, logger, wants_details
        self.is_running = False  # as against listing, linting or drawing the jobs
        self._logs: dict[int, list[str]] = {}  # by job
        self._failed: dict[int, str] = {}  # the rule, by job
        self._warned: set[str] = set()
        self._started = self._last_progress = time.monotonic()
        for handler in logger.handlers:
            if handler.name == "DefaultStreamHandler":
                handler.addFilter(self._is_shown)
        logger.addHandler(self)

    def say(self, text: str, level: int = logging.INFO) -> None:
        self.logger.log(level, text, extra={"is_ours": True})

    def warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            self.say(WARNING + text, logging.WARNING)

    def begin(self, notes: list[str]) -> None:
        self.say(f"Running {self.plan.study.name}. Each job's messages go to {self.plan.folder.logs}/")
        for note in (*self.plan.notes, *notes):
            self.say(f"Note: {note}")
        for warning in self.plan.warnings:
            self.warn(warning)

    def finish(self) -> None:
        folder = self.plan.folder
        checksums = self._tidy()
        if checksums.is_current(folder.report):
            self._repeat_warnings([folder.logs / "report.log"])
            tables = {name: read_csv(folder.table(name)) for name in self.plan.table_names}
            self.say("\n".join(["", *answer.in_brief(tables, self.plan.assumptions), ""]))
            self.say(f"Done. See {folder.report}")
            return
        if checksums.is_current(folder.table("tails")):
            warning = [answer.TAILS_OMIT_THE_LOG] if self.plan.assumptions["log"] else []
            self.say("\n".join(["", *answer.tail_estimates(read_csv(folder.table("tails"))), *warning, ""]))
        self.say(f"Done. See {folder.root}")

    def fail(self, run_logs: list[str]) -> None:
        """Give each distinct error once, from the logs of the jobs that failed."""
        self._tidy()
        errors = []
        for job, rule in self._failed.items():
            message = f"\n{_read(self._logs[job])}".partition(f"\n{ERROR}")[2].strip()
            silent = f"a job of {rule} ended with no message. It may have been killed, or run out of memory."
            errors.append(message or silent)
        for error in dict.fromkeys(errors):
            self.say(ERROR + error, logging.ERROR)
        self.say(f"The run's whole log is {', '.join(run_logs)}")

    def emit(self, record: logging.LogRecord) -> None:
        fields = vars(record)
        match fields.get("event"):
            case "job_info":
                self._logs[fields["jobid"]] = fields["log"]
            case "job_error":
                self._logs[fields["jobid"]] = fields["log"]
                self._failed[fields["jobid"]] = fields["rule_name"]
            case "job_finished":
                self._failed.pop(fields["job_id"], None)  # a retry went well
                self._repeat_warnings(self._logs.pop(fields["job_id"], []))
            case "progress" if not self.wants_details:
                self._show_progress(fields["done"], fields["total"])
            case None if self.is_running and str(record.msg).startswith(_NOTHING_TO_DO):
                self.finish()  # Snakemake calls no handler then

    def _is_shown(self, record: logging.LogRecord) -> bool:
        text, event = str(record.msg), getattr(record, "event", None)
        if self.wants_details or hasattr(record, "is_ours") or text.startswith(_NOTHING_TO_DO):
            return True
        if not self.is_running:
            return event != "workflow_started"
        return (
            record.levelno >= logging.WARNING and event != "job_error" and not _AROUND_A_FAILURE.search(text)
        )

    def _show_progress(self, done: int, total: int) -> None:
        now = time.monotonic()
        is_due = PROGRESS_LINES * done // total > PROGRESS_LINES * (done - 1) // total
        if is_due or now - self._last_progress > LONGEST_SILENCE_S:
            self._last_progress = now
            elapsed = timedelta(seconds=round(now - self._started))
            self.say(f"{bar(done, total)} {done} of {total} jobs, {elapsed}")

    def _repeat_warnings(self, logs: list) -> None:
        for line in _read(logs).splitlines():
            if line.startswith(WARNING):
                self.warn(line.removeprefix(WARNING))

    def _tidy(self) -> Checksums:
        checksums = Checksums(self.plan.folder)
        for note in tidy(self.plan.folder, checksums):
            self.say(f"Note: {note}", logging.WARNING)
        return checksums


def _read(logs: list) -> str:
    with suppress(OSError):
        return "".join(Path(log).read_text("utf-8", "replace") for log in logs)
    return ""
