"""Progress of the solves in one job."""

import time
from collections.abc import Callable, Iterable, Iterator
from datetime import timedelta
from typing import Any

EVERY_S = 30.0  # so a short job says nothing, and a long one shows that it is alive


class Progress:
    """Called once for each solve. It shows whole lines, since several jobs share a terminal.

    The pace is timed from the first report, since the wait for that one may hold the compiling of the rules,
    and a whole chunk of solves whose reports are still to come.
    """

    def __init__(self, show: Callable[[str], None], label: str, total: int) -> None:
        self.show, self.label, self.total = show, label, total
        self.done = self.reused = 0
        self.started = self.first_report = self.last_shown = time.monotonic()

    def skip(self, count: int) -> None:
        """Count solves that an earlier run has paid for."""
        self.done += count
        self.reused += count

    def __call__(self) -> None:
        self.done += 1
        now = time.monotonic()
        timed = self.done - self.reused - 1
        if not timed:
            self.first_report = self.last_shown = now
        elif now - self.last_shown >= EVERY_S and self.done < self.total:
            self.last_shown = now
            left_s = (now - self.first_report) / timed * (self.total - self.done)
            self.show(f"  {self.label}: {self.done} of {self.total}, {timedelta(seconds=round(left_s))} left")

    def counting(self, solve: Callable[[Any], Iterable]) -> Callable[[Any], Iterator]:
        """`solve`, with each scenario that it gives counted."""

        def counted(scenarios: Any) -> Iterator:
            for solved in solve(scenarios):
                for _ in range(len(solved)):
                    self()
                yield solved

        return counted

    def summary(self) -> str:
        kept = f", and kept {self.reused} from before" if self.reused else ""
        return (
            f"{self.label}: solved {self.done - self.reused} in {time.monotonic() - self.started:.0f} s{kept}"
        )
