"""One surrogate per output: what drives it, and its distribution beside the reference's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.paper.sweep import split, study_surrogate
from gridtail.uq.pce.runs import Runs

LEVELS = np.linspace(0, 1, 201)


def surrogate_tables(
    solutions: pd.DataFrame,
    *,
    inputs: Sequence[str],
    outputs: Sequence[str],
    degree: int,
    sparse: bool,
    train_size: int,
    seed: int,
) -> dict[str, pd.DataFrame]:
    """`drivers` and `distribution`, from the first replicate's training set, with α chosen from it."""
    solved = Solved.of(solutions)
    x, (train, judged) = solved.rows[list(inputs)].to_numpy(dtype=float), split(solved, train_size, 0, seed)
    drivers, distributions = [], []
    for output in outputs:
        y = solved.rows[output].to_numpy(dtype=float)
        surrogate = study_surrogate(Runs(x[train], y[train]), "auto", degree, sparse)
        predicted, reference = surrogate(x[judged]), y[judged]
        r2 = 1 - np.mean((predicted - reference) ** 2) / reference.var() if np.ptp(reference) else np.nan
        fit = {"train_size": train_size, "alpha": surrogate.alpha, "held_out_r2": r2}

        names = ("+".join(inputs[column] for column in group) for group in surrogate.groups)
        shares = surrogate.decomposition
        drivers += [
            {"output": output, "input": name, "first_order": first_order, "total": total} | fit
            for name, first_order, total in zip(names, shares.first_order(), shares.total(), strict=True)
        ]
        quantiles = {"reference": np.quantile(reference, LEVELS), "surrogate": np.quantile(predicted, LEVELS)}
        distributions.append(pd.DataFrame({"output": output, "level": LEVELS.round(3)} | quantiles | fit))
    return {
        "drivers": solved.table(drivers),
        "distribution": solved.table(pd.concat(distributions, ignore_index=True)),
    }
