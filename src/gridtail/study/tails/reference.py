"""The tail estimates, set beside the quantiles of all of a study's scenarios."""

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.study.tails.data import with_data
from gridtail.uq import intervals
from gridtail.uq.intervals import Interval
from gridtail.uq.tail.learner import sides
from gridtail.uq.tail.sample import SampledTail


def tails_reference(tails: pd.DataFrame, solutions: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Each tail estimate beside the whole sample's quantile, and beside Monte Carlo on the same budget."""
    solved = Solved.of(solutions)
    rows, unsolved = [], solved.unsolved
    for tail in tails.to_dict("records"):
        few = solved.rows.iloc[: int(tail["solves"])]
        rows.append(
            {key: tail[key] for key in ("output", "level", "confidence", "solves", "estimate", "low", "high")}
            | with_data(_quantile(solved.rows, unsolved, tail), "quantile", tail, solved).columns("reference")
            | with_data(_quantile(few, unsolved.iloc[:0], tail), "quantile", tail, solved).columns(
                "monte_carlo"
            )
            | {"monte_carlo_solves": len(few), "failed_solves": tail["failed"]}
        )
    return {"tails_reference": solved.table(rows)}


def _quantile(solved: pd.DataFrame, unsolved: pd.DataFrame, tail: dict) -> Interval:
    values, level, confidence = solved[tail["output"]].to_numpy(), tail["level"], tail["confidence"]
    if "weight" not in unsolved:
        return intervals.quantile(np.sort(values), level, len(unsolved), confidence)
    outputs, weights = (
        np.r_[values, np.full(len(unsolved), np.nan)],
        np.r_[solved["weight"], unsolved["weight"]],
    )
    sign, chance = (value.item() for value in sides(np.array(level)))
    return SampledTail(sign * outputs, weights, confidence).assumption_free_quantile(chance).times(sign)
