"""How loops are compiled by numba. They work on NumPy records, whose fields read as attributes there."""

import logging
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache
from numba.core.registry import cpu_target
from numba.extending import register_jitable

Record = Any  # one element of an array of records

OPTIONS: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}
# These functions allocate nothing, and counting references to their arrays would take half of their time.
NO_ALLOCATION: dict[str, Any] = OPTIONS | {"_nrt": False}
# Unlike `njit`, this compiles a function once, and not again for each constant that it is called with.
kernel = register_jitable(**NO_ALLOCATION)
# For a function with one caller and much below it, all of which numba would optimise anew at each level.
inlined = njit(inline="always", **NO_ALLOCATION)


class _Cache(FunctionCache):
    """Numba's own stops the program if its files are damaged, or cannot be saved."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            loaded = super().load_overload(signature, context)
        except Exception:  # unpickling damaged bytes can raise anything
            loaded = None
            with suppress(OSError):
                self.flush()
        if loaded is None:
            _say_once("Compiling for this machine, which is done once and takes up to a minute.")
        return loaded

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, result)


_say_once = cache(logging.getLogger("gridtail").warning)


def compiled(**options: Any) -> Callable[[Callable], Any]:
    """For a function that Python calls. It is compiled once, until its own file changes."""

    def decorate(function: Callable) -> Any:
        dispatcher = njit(**OPTIONS | options)(function)
        with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
            dispatcher._cache = _Cache(function)
        return dispatcher

    return decorate


def load_compiler() -> None:
    """As the first call of any compiled function does."""
    cpu_target.target_context.refresh()


def record(numbers: str = "", flags: str = "", counts: str = "", **vectors: tuple[str, int]) -> np.dtype:
    """A type of record, from the names of its fields. Each of `vectors` has names, and their length."""
    kinds: list[tuple[str, Any]] = [(numbers, float), (counts, int)]
    kinds += [*((names, (float, length)) for names, length in vectors.values()), (flags, bool)]
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)
