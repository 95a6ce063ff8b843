"""A fitted surrogate in plain words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridtail.levels import percentile_name
from gridtail.readers.text import listed
from gridtail.uq.regressors.bootstrap import Quantiles
from gridtail.uq.regressors.estimators import SobolIndices, TemperedPCE

ROUGH_ERROR = 0.25
USELESS_ERROR = 0.5
FEW_RUNS = 30
FEW_RUNS_BEYOND = 2
UNIFORM_NOTE = "In moments and indices, an input that passes for uniform is taken to be exactly that."
RUNS_NOTE = (
    "Moments, percentiles and indices are for inputs distributed as in the runs. If the runs were chosen "
    "and not drawn at random, give a sample of the inputs' distribution with --population."
)
POPULATION_NOTE = (
    "Moments, percentiles and indices are for inputs distributed as in the population. The error estimate "
    "and the intervals rest on the runs, and are too hopeful where those are sparse."
)


def summarise(
    pce: TemperedPCE, y: pd.Series, levels: Sequence[float], notes: Sequence[str], cautions: Sequence[str]
) -> str:
    """What was fitted to the outputs `y`, how well, and what it says of them."""
    indices, quantiles = pce.sobol_indices(), pce.quantiles(levels, confidence=0.9)
    warnings = [*fit_warnings(pce), *cautions, *_warnings_on_runs(pce, y, quantiles)]
    sections = [
        [f"Fitted {y.name} to {len(y):,} runs of {listed(list(pce.feature_names_in_), 50)}.", *notes],
        [f"Warning: {warning}" for warning in warnings],
        [*_aligned(_facts(pce, y)), *_assumptions(pce)],
        _aligned(_percentiles(quantiles, y)),
        _indices(indices)
        if pce.std_ > 0
        else ["No input was found to matter, so there are no Sobol' indices."],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def fit_warnings(pce: TemperedPCE) -> list[str]:
    """Sentences on a fit that is poor, or whose quality is unknown."""
    error = f"Its error on new runs is about {pce.error_:.0%} of the output's standard deviation."
    found = []
    if pce.error_ > USELESS_ERROR:
        found.append(
            f"This fit is too poor to use. {error} Do not rely on its predictions, standard deviation or "
            "indices. Add runs, or look for an input that is missing."
        )
    elif pce.error_ > ROUGH_ERROR:
        found.append(f"This fit is rough. {error} More runs may help, unless the output is noisy.")
    if len(pce.weights_) < FEW_RUNS:
        found.append(f"With {len(pce.weights_)} runs, the error estimate is itself uncertain.")
    return found


def _assumptions(pce: TemperedPCE) -> list[str]:
    if pce.distribution_ == "X_population":
        return [POPULATION_NOTE]
    return [RUNS_NOTE, UNIFORM_NOTE] if pce.degree == "auto" else [RUNS_NOTE]


def _warnings_on_runs(pce: TemperedPCE, y: pd.Series, quantiles: Quantiles) -> list[str]:
    found = []
    if outside := np.count_nonzero(~y.between(*pce.bounds_)):
        found.append(f"{outside} runs lie outside the bounds that were given. Check --lower and --upper.")
    if pce.distribution_ == "X_population":
        beyond = np.array([min((y <= value).sum(), (y >= value).sum()) for value in quantiles.estimate])
    else:
        beyond = len(y) * np.minimum(quantiles.levels, 1 - quantiles.levels)
    if far := [percentile_name(level) for level in quantiles.levels[beyond < FEW_RUNS_BEYOND].tolist()]:
        found.append(f"Hardly any run lies beyond {', '.join(far)}, so the interval there may be too narrow.")
    return found


def _facts(pce: TemperedPCE, y: pd.Series) -> list[tuple[str, ...]]:
    aim = "the percentiles" if pce.focus else "the overall error"
    stability = "stable" if pce.stability_score_ >= 1 else "below 1: a few runs have much influence"
    error = f"{100 * pce.error_:.3g}% of the standard deviation, or {pce.error_ * y.std(ddof=0):.3g} RMS"
    facts: list[tuple[str, ...]] = [
        ("Error estimate", error),
        ("Alpha", f"{pce.alpha_:g}" + (f" (chosen for {aim})" if pce.alpha == "auto" else "")),
        ("Stability score", f"{pce.stability_score_:.3g} ({stability})"),
        ("Terms", f"{len(pce.terms_)}, up to degree {pce.degree_}"),
        ("Mean", _figure(pce.mean_, y)),
        ("Standard deviation", f"{pce.std_:.4g} (the runs' own is {y.std(ddof=0):.4g})"),
    ]
    why = " (many runs give exactly this)" if pce.bounds == "auto" else ""
    for name, bound in zip(("Lower bound", "Upper bound"), pce.bounds_, strict=True):
        if np.isfinite(bound):
            facts.append((name, _figure(bound, y) + why))
    return facts


def _percentiles(found: Quantiles, y: pd.Series) -> list[tuple[str, str, str]]:
    levels = found.levels.tolist()
    return [("Percentile", "Estimate", "90% interval")] + [
        (percentile_name(level), _figure(estimate, y), f"{_figure(low, y)} to {_figure(high, y)}")
        for level, estimate, low, high in zip(levels, found.estimate, found.low, found.high, strict=True)
    ]


def _indices(indices: SobolIndices) -> list[str]:
    rows: list[tuple[str, ...]] = [("Sobol' index of", "First order", "Total")]
    notes = []
    for number in np.argsort(-indices.total.round(3), kind="stable"):
        group = indices.groups[number]
        name = group[0] if len(group) == 1 else f"{group[0]} and {len(group) - 1} more"
        rows.append((name, f"{indices.first_order[number]:.3f}", f"{indices.total[number]:.3f}"))
        if len(group) > 1:
            notes.append(
                f"{listed(group, 50)} depend on each other, so they have one index together and none apart. "
                "If some are results of the runs and not inputs, leave them out with --ignore."
            )
    return _aligned(rows) + notes


def _figure(value: float, y: pd.Series) -> str:
    """The value, down to about a thousandth of the outputs' spread."""
    spread = y.std(ddof=0)
    digits = 4 + np.ceil(np.log10(max(1.0, abs(value) / spread))) if spread > 0 else 12
    return f"{value:.{min(15, int(digits))}g}"


def _aligned(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
