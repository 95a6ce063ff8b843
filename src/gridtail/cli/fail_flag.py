"""The values of `gridtail solve --fail`, as a table of failures."""

import math
import re
from contextlib import suppress

import pandas as pd

from gridtail.errors import InputError
from gridtail.events.failures import Kind, find_component
from gridtail.network.system import System

FORM = "COMPONENT[:AFTER_H[:DOWN_H]]"


def failures_of(texts: list[str], system: System) -> pd.DataFrame:
    rows = []
    for text in texts:
        try:
            rows.append(_failure(text, system))
        except InputError as error:
            raise InputError(f"--fail {text}: {error}") from None
    return pd.DataFrame(rows, columns=["component", "after_h", "down_h"])


def _failure(text: str, system: System) -> tuple[str, float, float]:
    name, after, down = (*_split(text, system), "", "")[:3]
    kind, number = find_component(system, name)
    after_h = _hours(after) if after else 0.0
    if down:
        return name, after_h, _hours(down)
    if kind != Kind.LINE:
        return name, after_h, 0.0 if kind == Kind.TEMPORARY else math.inf
    try:
        return name, after_h, system.repair_h_for([number])[0]
    except InputError as error:
        raise InputError(f"{error} Or give it here, as in {name}:{after_h:g}:4.") from None


def _split(text: str, system: System) -> list[str]:
    """A name may hold colons, so the longest that the system has is taken."""
    for count in range(3):
        with suppress(InputError):
            find_component(system, (parts := text.rsplit(":", count))[0])
            return parts
    return [re.sub(r"(:([-+\d.]*|inf)){1,2}$", "", text)]  # the unknown name, for the error


def _hours(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{text!r} is not a number of hours. Give {FORM}, such as 828-830:0:5.") from None
