import compileall
import gc
import os
from pathlib import Path

import gridtail

# The test workers are the parallelism. This must come before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

STARTUP = Path(__file__).parent / "startup"
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, [str(STARTUP), os.environ.get("PYTHONPATH")]))
gc.set_threshold(100_000)  # as in those processes


def pytest_configure():
    """Once, and not in each job, where Python is told to write no bytecode."""
    compileall.compile_dir(Path(gridtail.__file__).parent, quiet=2)


def pytest_collection_modifyitems(items):
    """One worker starts on the workflow's long files, and the other on tests that need no compiled rules.

    So the rules are compiled once, and the two workers end together on short files.
    """
    first = (
        "tests/workflow/test_runs",
        "tests/test_manual",
        "tests/uq",
        "tests/released",
        "tests/workflow",
        "tests/cli",
        "",
    )
    items.sort(key=lambda item: [item.nodeid.startswith(start) for start in first].index(True))
