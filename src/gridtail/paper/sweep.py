"""The α study: train on some of the solved scenarios, and judge the surrogate on the others."""

from collections.abc import Sequence
from typing import Literal

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.impact.solved import Solved
from gridtail.study.config import JUDGED_ON
from gridtail.uq.checks import check_size
from gridtail.uq.pce.fitting import Options, fit_surrogate
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.surrogate import Surrogate

TAIL_LEVELS = (0.05, 0.95)
STATISTICS = ("p5", "p95", "mean", "std")

# Surrogate and reference are compared on the same rows, so more rows than this change little but the time.
MOST_JUDGED = 20_000


def fit_replicates(
    solutions: pd.DataFrame,
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    alpha: float | Literal["auto"],
    degree: int,
    sparse: bool,
    train_sizes: Sequence[int],
    replicates: int,
    seed: int,
) -> pd.DataFrame:
    """A row per output, training size and replicate: the surrogate's statistics and the reference's."""
    solved = Solved.of(solutions)
    x = solved.rows[list(inputs)].to_numpy(dtype=float)
    ys = {output: solved.rows[output].to_numpy(dtype=float) for output in outputs}
    rows = []
    for size in train_sizes:
        for replicate in range(replicates):
            train, judged = split(solved, size, replicate, seed)
            runs = Runs(x[train], np.zeros(size))
            for output, y in ys.items():
                surrogate = study_surrogate(runs.with_outputs(y[train]), alpha, degree, sparse)
                rows.append(
                    {"output": output, "train_size": size, "replicate": replicate}
                    | {"alpha": surrogate.alpha, "score": surrogate.stability_score}
                    | _statistics(surrogate(x[judged]), "surrogate")
                    | _statistics(y[judged], "reference")
                )
    return solved.table(rows)


def study_surrogate(runs: Runs, alpha: float | Literal["auto"], degree: int, sparse: bool) -> Surrogate:
    """The paper's surrogate, which is never clipped. An automatic α aims at the paper's two tails.

    It is `TemperedPCE` without scikit-learn, whose import would take a third of each job.
    """
    check_size(runs.x)
    options = Options(None if alpha == "auto" else alpha, TAIL_LEVELS, (-np.inf, np.inf), seed=0)
    return fit_surrogate(runs, degree, sparse, options)


def split(solved: Solved, size: int, replicate: int, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows to train on and rows to judge on. They never depend on α, so replicates are paired."""
    count = len(solved.rows)
    if count < size + JUDGED_ON:
        raise InputError(
            f"surrogate.train_sizes: training on {size} of {count} solved scenarios ({solved.failed} failed) "
            f"leaves fewer than {JUDGED_ON} to judge on. Lower that size, or raise scenarios.count."
        )
    rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(size, replicate)))
    rows = rng.choice(count, min(count, size + MOST_JUDGED), replace=False)
    return rows[:size], rows[size:]


def _statistics(values: np.ndarray, source: str) -> dict[str, float]:
    figures = (*np.quantile(values, TAIL_LEVELS), values.mean(), values.std())
    return {f"{source}_{name}": figure for name, figure in zip(STATISTICS, figures, strict=True)}
