"""Solving drawn scenarios, among which there may be events in which nothing is out."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from gridtail.impact.solving import solve
from gridtail.network.system import System


def solve_drawn(
    system: System,
    scenarios: pd.DataFrame,
    failures: pd.DataFrame,
    progress: Callable[[], object] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """As `solve`. With the substation live and no line down there is no emergency, and every output is 0."""
    faults = failures[~failures["component"].isin([device.name for device in system.devices])]
    is_emergency = (scenarios["duration_h"] > 0) | scenarios.index.isin(faults["scenario"])
    failures = failures[failures["scenario"].isin(scenarios.index[is_emergency])]
    solutions = solve(system, scenarios[is_emergency], failures=failures, progress=progress, **settings)
    if is_emergency.all():
        return solutions
    for _ in scenarios.index[~is_emergency]:
        if progress:
            progress()
    status = "simulated" if settings.get("operator") == "rules" else "optimal"
    values = solutions.drop(columns="status").reindex(scenarios.index, fill_value=0.0)
    statuses = solutions["status"].astype(str).reindex(scenarios.index, fill_value=status)
    return pd.concat([statuses, values], axis="columns")
