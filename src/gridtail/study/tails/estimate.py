"""Tail estimates on the real model, from a small budget of solves."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.outputs import SOLVED
from gridtail.study.config import SolverSection, Study
from gridtail.study.tails.candidates import TailCandidates, values_of
from gridtail.study.tails.data import with_data
from gridtail.study.unsolved import fix_for_unsolved
from gridtail.uq.intervals import Interval
from gridtail.uq.tail.quantiles import estimate_quantiles

_MEAN = ["mean", "mean_low", "mean_high"]
_COLUMNS = {"quantile": ["estimate", "low", "high"], "cvar": ["cvar", "cvar_low", "cvar_high"], "mean": _MEAN}


def tail_table(
    study: Study,
    output: str,
    candidates: TailCandidates,
    solutions_of: Callable[[pd.DataFrame], pd.DataFrame],
) -> pd.DataFrame:
    """A row for each level. `solutions_of` gives the chosen scenarios with their solutions, in order.

    Where the rules are the operator it is not called: they have run every candidate already.
    """
    tails, scenarios = study.tails_or_default, candidates.scenarios
    by_rules = candidates.by_rules if study.is_by_rules else None
    points = candidates.points() if by_rules is None else np.arange(len(scenarios), dtype=float)[:, None]
    row_of = {point.tobytes(): row for row, point in enumerate(points)}

    def model(asked: np.ndarray) -> np.ndarray:
        chosen = scenarios.iloc[[row_of[point.tobytes()] for point in asked]]
        rows = solutions_of(chosen) if by_rules is None else chosen.join(by_rules)
        if not study.solver.allow_failures:
            _refuse_unsolved(rows, study.solver)
        return values_of(rows, output)

    try:
        tail = estimate_quantiles(
            model,
            points,
            tails.levels,
            tails.budget if by_rules is None else len(points),
            tails.confidence,
            study.seed,
            on_failure="widen",
            stand_in=candidates.stand_in(output),
            weights=candidates.weights,
        )
    except InputError as error:
        raise error.__cause__ or error from None  # the estimator wraps what the model raises
    found = tail.to_frame()
    for row, level in enumerate(tail.levels):
        about = {"output": output, "level": level, "confidence": tail.confidence}
        for statistic, columns in _COLUMNS.items():
            wider = with_data(Interval(*found.loc[row, columns]), statistic, about, candidates.of_data)
            found.loc[row, columns] = list(wider)
    found["bounded"] &= np.isfinite(np.where(found["level"] < 0.5, found["low"], found["high"]))
    table = found.drop(columns=_MEAN).assign(
        confidence=tail.confidence,
        solves=len(tail.rows),
        failed=len(tail.failed_rows),
        learned=tail.learned,
        held_out_r2=tail.held_out_r2,
        note=" ".join(tail.notes),
    )
    table.insert(0, "output", output)
    return table.join(found[_MEAN])


def _refuse_unsolved(rows: pd.DataFrame, solver: SolverSection) -> None:
    """These scenarios are not in solutions.csv, so they are named by their inputs."""
    failed = rows[~rows["status"].isin(SOLVED)]
    if len(failed):
        inputs = [column for column in ("load", "start_h", "duration_h", "first_day") if column in rows]
        named = (
            f"{row['status']} at {', '.join(f'{column}={row[column]:g}' for column in inputs)}"
            + (f" ({row['kind']})" if "kind" in row else "")
            for row in failed.head(5).to_dict("records")
        )
        raise InputError(
            f"in a round of the tail estimate, {len(failed)} of {len(rows)} scenarios failed, among them: "
            f"{'; '.join(named)}.\n{fix_for_unsolved(solver.time_limit_s)}"
        )
