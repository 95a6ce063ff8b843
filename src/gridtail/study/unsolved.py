"""Scenarios that were not proven optimal: which they are, and what to do about them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gridtail.errors import InputError
from gridtail.outputs import SOLVED

MOST_NAMED = 20


def allowed_unsolved(solutions: pd.DataFrame, source: str, solver: Mapping[str, Any]) -> str:
    """`describe_unsolved`, or an `InputError` if there are some and the study's `solver` allows none."""
    unsolved = describe_unsolved(solutions)
    if unsolved and not solver["allow_failures"]:
        raise InputError(f"{source}: {unsolved}\n{fix_for_unsolved(solver['time_limit_s'])}")
    return unsolved


def describe_unsolved(solutions: pd.DataFrame) -> str:
    """Which scenarios were not solved, by status; empty if all did."""
    failed = solutions[~solutions["status"].isin(SOLVED)]
    if failed.empty:
        return ""

    def named(numbers: pd.Series) -> str:
        more = f" and {len(numbers) - MOST_NAMED:,} more" if len(numbers) > MOST_NAMED else ""
        return ", ".join(map(str, numbers.iloc[:MOST_NAMED])) + more

    lists = (f"{status}: scenario {named(rows['scenario'])}" for status, rows in failed.groupby("status"))
    return f"{len(failed):,} of {len(solutions):,} scenarios failed ({'; '.join(lists)})."


def fix_for_unsolved(time_limit_s: float) -> str:
    return (
        "Failed solves tend to be the worst outages, so the study stops before the statistics.\n"
        f"- For time_limit, raise solver.time_limit_s (now {time_limit_s:g}) and run again. "
        "Only the failed scenarios are solved again.\n"
        "- For infeasible, a limit is broken outside the outage: lower the load or strengthen the system.\n"
        "- For unsettled, no schedule kept the AC power flow: use operation.operator: rules.\n"
        "- Or set solver.allow_failures to true, to go on with their count beside every figure."
    )
