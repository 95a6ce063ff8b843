"""From the evaluations and surrogates to the result, with a plain word on what weakens it."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import ceil

import numpy as np

from gridtail.levels import percentile_name
from gridtail.uq.intervals import Interval
from gridtail.uq.tail.calibrated import CalibratedTail
from gridtail.uq.tail.candidates import Candidates
from gridtail.uq.tail.evaluations import Evaluations, name_rows
from gridtail.uq.tail.learner import Learner, sides
from gridtail.uq.tail.result import TailEstimate
from gridtail.uq.tail.sample import SampledTail

_LEAST_RESOLVED = 0.4
_POOR_R2 = 0.5
_EXPLAINED = 0.1  # the chance of the second mode that an evaluation in it must be given when it is left out
_USUAL_CHANCE = 0.05
_FEW_EFFECTIVE_ROWS = 100


@dataclass(frozen=True)
class _Finding:
    """What was found at one level."""

    level: float
    quantile: Interval
    cvar: Interval
    learned: bool
    bounded: bool


def summarise(
    evaluations: Evaluations, learners: list[Learner], levels: np.ndarray, confidence: float
) -> TailEstimate:
    """The result. With no `learners`, it is read from the evaluations as a random sample."""
    tails = {
        learner.sign: CalibratedTail(learner, evaluations, confidence)
        for learner in learners
        if learner.surrogate
    }
    findings = [_finding(level, tails, evaluations, confidence) for level in levels]
    estimate, low, high = _in_order(levels, np.array([finding.quantile for finding in findings])).T
    cvar, cvar_low, cvar_high = np.transpose([finding.cvar for finding in findings])
    mean = _mean(tails, evaluations, confidence)
    held_out_r2 = float(np.min([learner.held_out_r2() for learner in learners] or np.nan))
    return TailEstimate(
        levels=levels,
        estimate=estimate,
        low=low,
        high=high,
        cvar=cvar,
        cvar_low=cvar_low,
        cvar_high=cvar_high,
        bounded=np.array([finding.bounded for finding in findings]),
        confidence=confidence,
        learned=all(finding.learned for finding in findings),
        held_out_r2=held_out_r2,
        rows=evaluations.rows,
        outputs=evaluations.outputs,
        notes=(
            *_weight_notes(evaluations.candidates),
            *_mode_notes(learners, evaluations, findings),
            *_notes(evaluations, findings, confidence, held_out_r2, fitted=bool(tails)),
        ),
        mean=float(mean.estimate),
        mean_low=float(mean.low),
        mean_high=float(mean.high),
    )


def _sampled(evaluations: Evaluations, sign: int, confidence: float) -> SampledTail:
    outputs, weights = evaluations.random_sample()
    return SampledTail(sign * outputs, weights, confidence)


def _mean(tails: dict[int, CalibratedTail], evaluations: Evaluations, confidence: float) -> Interval:
    if tails and 1 not in tails:  # a lower tail's surrogate cannot follow the large outputs, which weigh most
        learner = Learner(1, np.array([_USUAL_CHANCE]), random=0)
        learner.learn(evaluations)
        tails = {1: CalibratedTail(learner, evaluations, confidence)}
    mean = (tails.get(1) or _sampled(evaluations, 1, confidence)).mean()
    return Interval(mean.estimate, -np.inf, np.inf) if evaluations.failed.any() else mean


def _finding(
    level: float, tails: dict[int, CalibratedTail], evaluations: Evaluations, confidence: float
) -> _Finding:
    sign, chance = (value.item() for value in sides(np.array(level)))
    tail = tails.get(sign) or _sampled(evaluations, sign, confidence)
    quantile = tail.quantile(chance)
    cvar = tail.mean_beyond(chance, quantile)
    if evaluations.failed.any():
        cvar = cvar._replace(high=np.inf)  # one unknown output can move a mean by any amount
    if isinstance(tail, CalibratedTail):
        # A quantile deep in a mass of equal outputs is known, though no row there can be told from another.
        is_in_mass = quantile.low == quantile.high and len(evaluations.points) >= _needed(level, confidence)
        learned = is_in_mass or tail.resolved(quantile.estimate) >= _LEAST_RESOLVED
    else:
        learned = evaluations.complete
    # A bound needs an output seen at or past it, and a sample large enough to reach so far into the tail.
    # The candidates are that sample only if the surrogate can stand in for the model.
    sample = round(tail.effective_rows(quantile.estimate, chance)) if learned else len(evaluations.points)
    bounded = quantile.high <= np.nanmax(sign * evaluations.outputs) and sample >= _needed(level, confidence)
    return _Finding(level, quantile.times(sign), cvar.times(sign), learned, bool(bounded))


def _needed(level: float, confidence: float) -> int:
    """The size of a random sample whose extreme bounds the quantile, whatever the distribution."""
    return ceil(np.log((1 - confidence) / 2) / np.log1p(-min(level, 1 - level)))


def _in_order(levels: np.ndarray, quantiles: np.ndarray) -> np.ndarray:
    """Sort estimates and bounds by level: close levels are found apart, and could cross."""
    ordered = np.empty_like(quantiles)
    ordered[np.argsort(levels)] = np.sort(quantiles, axis=0)
    return ordered


def _weight_notes(candidates: Candidates) -> Iterator[str]:
    rows, effective = len(candidates.row_points), 1 / candidates.squares.sum()
    if effective < min(_FEW_EFFECTIVE_ROWS, rows / 2):
        yield (
            f"The weights are so uneven that the {rows:,} rows count as {effective:.0f}, so the intervals "
            "are rough. Draw more rows where the weights are large. If they are counts, repeat the rows."
        )


def _mode_notes(learners: list[Learner], evaluations: Evaluations, findings: list[_Finding]) -> Iterator[str]:
    """Of evaluations that a second mode carried past a quantile from outside its interval."""
    for learner in learners:
        if not (two := learner.suspected):
            continue
        usual = two.warp.inverse(two.left_out.mean[0])
        quantiles = [finding.quantile.times(learner.sign) for finding in findings]
        across = [(usual < each.low) & (each.estimate < two.outputs) for each in quantiles]
        surprising = two.in_mode & np.any(across, axis=0)
        unexplained = surprising & (two.left_out.weight[1] < _EXPLAINED)
        rows, side = evaluations.rows[~evaluations.failed], "above" if learner.sign > 0 else "below"
        if unexplained.any():
            yield (
                f"Outputs lay far {side} their predictions, and what sets them apart was not found "
                f"({name_rows(rows[unexplained])}). The model may have a second mode, so the intervals "
                "are wider."
            )
        elif surprising.any():
            yield (
                f"The model has a second mode, with outputs far {side} the usual ones "
                f"({name_rows(rows[surprising], shown=3)}). It was followed up. The intervals allow a little "
                "for others like it that no evaluation landed in."
            )


def _notes(
    evaluations: Evaluations, findings: list[_Finding], confidence: float, held_out_r2: float, *, fitted: bool
) -> Iterator[str]:
    count, failed = len(evaluations.points), evaluations.failed
    if failed.any():
        yield (
            f"{failed.sum()} of {count} evaluations failed ({name_rows(evaluations.rows[failed])}). "
            "The intervals allow for any output there; the estimates rest on the other evaluations."
        )
    if unlearned := [percentile_name(finding.level) for finding in findings if not finding.learned]:
        if fitted:
            yield (
                f"The surrogate could not learn the model near {', '.join(unlearned)}, so the interval is "
                "wide, and the estimate little better than plain Monte Carlo's."
            )
        elif np.ptp(evaluations.outputs[~failed]) == 0:
            yield (
                f"Every evaluation gave {evaluations.outputs[~failed][0]:g}. "
                "Other outputs may lie in a region that none landed in."
            )
        else:
            yield f"{count} evaluations are too few for a surrogate, so this is plain Monte Carlo."
    elif held_out_r2 < _POOR_R2:
        yield (
            f"The surrogate predicted new evaluations poorly (R² {held_out_r2:.2f}). The model may have a "
            "feature, such as a jump, that it missed and that the intervals do not allow for."
        )
    for finding in findings:
        if not finding.bounded:
            yield (
                f"The evaluations cannot bound {percentile_name(finding.level)} from "
                f"{'below' if finding.level < 0.5 else 'above'}: do not rely on that end of its interval. "
                f"A bound with no assumptions needs {_needed(finding.level, confidence):,} random rows."
            )
