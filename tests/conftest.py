import os

# The test workers are the parallelism. This must come before NumPy loads.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def pytest_collection_modifyitems(items):
    """The workflow's tests take as long as all the others, so one worker starts on them at once."""
    items.sort(key=lambda item: item.path.parent.name != "workflow")
