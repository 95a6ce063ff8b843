"""Start each job in a fork of one process that has done the imports, which take longer than most jobs."""

import multiprocessing
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from importlib.machinery import ModuleSpec
from multiprocessing.connection import Connection

from gridtail.study.run.job import Job
from gridtail.study.run.workers import end_with_parent

LONGEST_SOCKET_FOLDER = 64  # characters. The forks' parent listens on a socket, whose path has a limit
_FORKS = multiprocessing.get_context("forkserver")


def launch(job: Job, show: Callable[[str], None]) -> bool:
    """Wait for the job, and `show` what it has for the terminal. Returns whether it ended well."""
    _FORKS.set_forkserver_preload(["gridtail.study.run.preloaded"])
    sys.modules["__main__"].__spec__ = ModuleSpec("__main__", None)  # or each fork imports Snakemake
    if len(tempfile.gettempdir()) > LONGEST_SOCKET_FOLDER:
        tempfile.tempdir = "/tmp"
    messages, sender = _FORKS.Pipe(duplex=False)
    with messages:
        with sender:
            _FORKS.Process(target=_run, args=(job, sender)).start()
        with suppress(EOFError):  # it was killed
            while isinstance(message := messages.recv(), str):
                show(message)
            return message
    return False


def _run(job: Job, sender: Connection) -> None:
    end_with_parent()
    job.to_terminal = sender.send
    has_ended_well = job.run()
    with suppress(OSError):  # the run was killed
        sender.send(has_ended_well)
