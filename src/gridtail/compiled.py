"""How loops are compiled by numba. They work on NumPy records, whose fields read as attributes there."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

Record = Any  # one element of an array of records

OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# These functions allocate nothing, and counting references to their arrays would take half of their time.
NO_ALLOCATION: dict[str, Any] = OPTIONS | {"_nrt": False}
# Unlike `njit`, this compiles a function once, and not again for each constant that it is called with.
kernel = register_jitable(**NO_ALLOCATION)
# For a function with one caller and much below it, all of which numba would optimise anew at each level.
inlined = njit(inline="always", **NO_ALLOCATION)


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """For a function that Python calls. It is compiled once, until its own file changes."""

    def decorate(function: Callable) -> Any:
        dispatcher = njit(**OPTIONS | options)(function)
        with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
            dispatcher.enable_caching()
        return dispatcher

    return decorate


def record(numbers: str = "", flags: str = "", counts: str = "", **vectors: tuple[str, int]) -> np.dtype:
    """A type of record, from the names of its fields. Each of `vectors` has names, and their length."""
    kinds: list[tuple[str, Any]] = [(numbers, float), (counts, int)]
    kinds += [*((names, (float, length)) for names, length in vectors.values()), (flags, bool)]
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
