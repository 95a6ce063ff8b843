"""A fitted surrogate in plain words."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gridtail.levels import percentile_name
from gridtail.readers.text import listed
from gridtail.uq.regressors.bootstrap import Quantiles
from gridtail.uq.regressors.estimators import Regressor, SobolIndices, StackedSurrogate

ROUGH_ERROR = 0.25
USELESS_ERROR = 0.5
FEW_RUNS = 30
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
    model: Regressor, y: pd.Series, levels: Sequence[float], notes: Sequence[str], cautions: Sequence[str]
) -> str:
    """What was fitted to the outputs `y`, how well, and what it says of them."""
    indices, quantiles = model.sobol_indices(), model.quantiles(levels, confidence=0.9)
    warnings = [*fit_warnings(model), *cautions, *_warnings_on_runs(model, y, quantiles)]
    sections = [
        [f"Fitted {y.name} to {len(y):,} runs of {listed(list(model.feature_names_in_), 50)}.", *notes],
        [f"Warning: {warning}" for warning in warnings],
        [*_aligned(_facts(model, y)), *_assumptions(model)],
        _aligned(_percentiles(quantiles, y)),
        _indices(indices)
        if model.std_ > 0
        else ["No input was found to matter, so there are no Sobol' indices."],
    ]
    return "\n\n".join("\n".join(lines) for lines in sections if lines)


def fit_warnings(model: Regressor) -> list[str]:
    """Sentences on a fit that is poor, or whose quality is unknown."""
    error = f"Its error on new runs is about {model.error_:.0%} of the output's standard deviation."
    found = []
    if model.error_ > USELESS_ERROR:
        found.append(
            f"This fit is too poor to use. {error} Do not rely on its predictions, standard deviation or "
            "indices. Add runs, or look for an input that is missing."
        )
    elif model.error_ > ROUGH_ERROR:
        found.append(f"This fit is rough. {error} More runs may help, unless the output is noisy.")
    if len(model.weights_) < FEW_RUNS:
        found.append(f"With {len(model.weights_)} runs, the error estimate is itself uncertain.")
    return found


def _assumptions(model: Regressor) -> list[str]:
    if model.distribution_ == "X_population":
        return [POPULATION_NOTE]
    return [RUNS_NOTE, UNIFORM_NOTE] if model.degree == "auto" else [RUNS_NOTE]


def _warnings_on_runs(model: Regressor, y: pd.Series, quantiles: Quantiles) -> list[str]:
    found = []
    if outside := np.count_nonzero(~y.between(*model.bounds_)):
        found.append(f"{outside} runs lie outside the bounds that were given. Check --lower and --upper.")
    if far := [percentile_name(level) for level in quantiles.levels[~quantiles.bounded].tolist()]:
        found.append(
            f"Too few runs lie beyond {', '.join(far)}, so the interval there is open and the estimate "
            "may be far off. Add runs."
        )
    return found


def _facts(model: Regressor, y: pd.Series) -> list[tuple[str, ...]]:
    aim = "the percentiles" if model.focus else "the overall error"
    stability = "stable" if model.stability_score_ >= 1 else "below 1: a few runs have much influence"
    error = f"{100 * model.error_:.3g}% of the standard deviation, or {model.error_ * y.std(ddof=0):.3g} RMS"
    facts: list[tuple[str, ...]] = [
        ("Error estimate", error),
        *_members(model),
        ("Alpha", f"{model.alpha_:g}" + (f" (chosen for {aim})" if model.alpha == "auto" else "")),
        ("Stability score", f"{model.stability_score_:.3g} ({stability})"),
        ("Terms", f"{len(model.terms_)}, up to degree {model.degree_}"),
        ("Mean", _figure(model.mean_, y)),
        ("Standard deviation", f"{model.std_:.4g} (the runs' own is {y.std(ddof=0):.4g})"),
    ]
    why = " (many runs give exactly this)" if model.bounds == "auto" else ""
    for name, bound in zip(("Lower bound", "Upper bound"), model.bounds_, strict=True):
        if np.isfinite(bound):
            facts.append((name, _figure(bound, y) + why))
    return facts


def _members(model: Regressor) -> list[tuple[str, str]]:
    if not isinstance(model, StackedSurrogate):
        return []
    shares = sorted(model.shares_.items(), key=lambda item: -item[1])
    listing = ", ".join(f"{name} {share:.0%}" for name, share in shares)
    return [("Members", f"{listing} (alpha, stability and terms are the pce's)")]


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
    return f"{value:.{int(min(15, digits))}g}"


def _aligned(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
