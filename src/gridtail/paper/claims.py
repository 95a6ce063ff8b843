"""The claims of Ebadat-Parast and Wang's paper, and a verdict on each from paired replicates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridtail.uq.intervals import Interval, student_mean

SHEDDING, COST = "feeder_shed_kwh", "cost"
STABLE_SCORE = 1.0
NEAR_TWO = (1.5, 2.5)

# The paper's Table I, for feeder shedding, as printed. Its +6.73 has very likely lost a minus sign.
TABLE_I = pd.DataFrame(
    [
        (0.0, -6.77, 1.93, 0.59, 1.03, 0.59),
        (0.1, 6.73, 1.93, 0.60, 0.97, 0.646),
        (0.5, -6.50, 1.88, 0.60, 0.64, 0.905),
        (0.8, -6.42, 1.78, 0.65, 0.36, 1.187),
        (1.0, -6.50, 1.58, 0.69, 0.24, 1.47),
        (1.2, -6.33, 1.45, 0.74, 0.12, 1.607),
        (1.5, -6.05, 1.38, 0.73, 0.54, 1.376),
        (2.0, -5.90, 1.26, 0.83, 0.85, 0.993),
    ],
    columns=["alpha", "p5_dev_pct", "p95_dev_pct", "mean_dev_pct", "std_dev_pct", "score"],
).set_index("alpha")


class _Untestable(Exception):
    """The study lacks what a claim is about."""


# From a table of replicates × α: what is claimed to be better, what it is compared with, and both in words.
Comparison = Callable[[pd.DataFrame], tuple[pd.Series, pd.Series, str]]


def _at(values: pd.DataFrame, alpha: float) -> pd.Series:
    if alpha not in values:
        raise _Untestable(f"add {alpha:g} to surrogate.alphas")
    return values[alpha]


def _tempered_with_ordinary(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    tempered = values.loc[:, values.columns > 0]
    if tempered.empty:
        raise _Untestable("add a positive α to surrogate.alphas")
    return (
        tempered.mean(axis="columns"),
        _at(values, 0),
        f"mean over {tempered.shape[1]} positive α against α = 0",
    )


def _one_with_ordinary(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    return _at(values, 1), _at(values, 0), "α = 1 against α = 0"


def _one_with_threshold(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    return _at(values, 1), pd.Series(STABLE_SCORE, values.index), "α = 1 against the threshold"


def _two_with_ordinary(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    return _at(values, 2), _at(values, 0), "α = 2 against α = 0"


def _two_with_best_rival(values: pd.DataFrame) -> tuple[pd.Series, pd.Series, str]:
    low, high = NEAR_TWO
    rivals = [alpha for alpha in values.columns if alpha >= 0 and not low <= alpha <= high]
    if not rivals:
        raise _Untestable(f"add an α from 0 to below {low:g} to surrogate.alphas")
    best = min(rivals, key=lambda alpha: values[alpha].mean())
    return _at(values, 2), values[best], f"α = 2 against α = {best:g}, the best that is not near 2"


@dataclass(frozen=True)
class Claim:
    text: str
    output: str
    measure: str
    compare: Comparison
    direction: int  # the claimed sign of the change
    paper_change_pct: float = np.nan


CLAIMS = {
    "p95_deviation": Claim(
        "Tempering lowers the P95 deviation of feeder shedding",
        *(SHEDDING, "p95_abs_dev_pct", _tempered_with_ordinary, -1, -16),
    ),
    "p5_deviation": Claim(
        "Tempering lowers the P5 deviation of feeder shedding",
        *(SHEDDING, "p5_abs_dev_pct", _tempered_with_ordinary, -1, -6),
    ),
    "score_rises": Claim(
        "Weighting raises the stability score", SHEDDING, "score", _one_with_ordinary, 1, 130
    ),
    "score_is_stable": Claim(
        "Weighting lifts the score above the threshold of 1", SHEDDING, "score", _one_with_threshold, 1, 47
    ),
    "cost_p95_deviation": Claim(
        "Tempering lowers the P95 deviation of cost", COST, "p95_abs_dev_pct", _two_with_ordinary, -1
    ),
    "cost_p95_best_near_2": Claim(
        "The P95 deviation of cost is lowest near α = 2", COST, "p95_abs_dev_pct", _two_with_best_rival, -1
    ),
}


def verdicts(fits: pd.DataFrame) -> pd.DataFrame:
    """Each claim at each training size. `fits` has a row per output, size, replicate and α."""
    rows = [
        {"claim": name, "text": claim.text, "output": claim.output, "train_size": size}
        | {"paper_change_pct": claim.paper_change_pct}
        | _judge(claim, of_size[of_size["output"] == claim.output])
        for name, claim in CLAIMS.items()
        for size, of_size in fits.groupby("train_size")
    ]
    columns = ["claim", "text", "output", "train_size", "verdict", "paper_change_pct"]
    columns += ["change_pct", "change_pct_low", "change_pct_high", "value", "baseline", "compared", "note"]
    return pd.DataFrame(rows, columns=columns)


def _judge(claim: Claim, fits: pd.DataFrame) -> dict:
    try:
        if fits.empty:
            raise _Untestable(f"add {claim.output} to surrogate.outputs")
        values = fits.pivot_table(index="replicate", columns="alpha", values=claim.measure)
        value, baseline, compared = claim.compare(values)
    except _Untestable as lack:
        return {"verdict": "not tested", "compared": "", "note": str(lack)}

    change = student_mean((value - baseline).round(9))
    least, most = sorted([claim.direction * change.low, claim.direction * change.high])
    verdict = "holds" if least > 0 else "fails" if most < 0 else "cannot be told apart"
    note = "one replicate gives no interval" if len(values) == 1 else ""
    row = {"verdict": verdict, "value": value.mean(), "baseline": baseline.mean(), "compared": compared}
    if baseline.mean() == 0:
        return row | {"note": "the baseline is 0, so the change is no percentage"}
    return row | Interval(*(100 * np.array(change) / baseline.mean())).columns("change_pct") | {"note": note}
