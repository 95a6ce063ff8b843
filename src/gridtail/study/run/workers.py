"""Solving scenarios one at a time on several cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import contextmanager

import pandas as pd

from gridtail.study.run.store import Solver

_worker: dict[str, Callable] = {}  # the system is sent once, so that its compiled models are reused


@contextmanager
def one_at_a_time(solve: Callable[[pd.DataFrame], pd.DataFrame], processes: int) -> Iterator[Solver]:
    """A solver that gives each row as soon as it has it, so that a stop loses little."""
    if processes == 1:
        yield lambda scenarios: (row.join(solve(row)) for row in _rows(scenarios))
        return
    forks = multiprocessing.get_context("fork")  # safe, since a job's other thread only waits
    with ProcessPoolExecutor(processes, forks, _start_worker, (solve,)) as workers:
        # Not `workers.map`: on Ctrl-C it cancels its futures, and the dying workers then print a traceback.
        yield lambda scenarios: map(Future.result, [workers.submit(_solve, row) for row in _rows(scenarios)])


def _rows(scenarios: pd.DataFrame) -> list[pd.DataFrame]:
    return [scenarios.iloc[[row]] for row in range(len(scenarios))]


def end_with_parent() -> None:
    """Or this process would go on solving after `kill -9` of the run."""

    def wait() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    threading.Thread(target=wait, daemon=True).start()


def _start_worker(solve: Callable) -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # on Ctrl-C, end at once and without a traceback
    end_with_parent()
    _worker["solve"] = solve


def _solve(row: pd.DataFrame) -> pd.DataFrame:
    return row.join(_worker["solve"](row))
