"""Tail quantiles of a costly model, with intervals, from a small budget of evaluations."""

from numbers import Integral, Real
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import ThreadpoolController

from gridtail.errors import InputError
from gridtail.limits import MAX_TAIL_BUDGET
from gridtail.uq.checks import check_levels
from gridtail.uq.tail.candidates import Candidates
from gridtail.uq.tail.choosing import refine
from gridtail.uq.tail.evaluations import Evaluations, Model
from gridtail.uq.tail.exploring import explore
from gridtail.uq.tail.learner import Learner, sides
from gridtail.uq.tail.result import TailEstimate
from gridtail.uq.tail.summary import summarise

_LEAST_BUDGET = 20  # for a surrogate
_LEAST_FIRST_BATCH = 10
_LATER_BATCHES = 8


def estimate_quantiles(
    model: Model,
    inputs: ArrayLike,
    levels: ArrayLike,
    budget: int = 200,
    confidence: float = 0.9,
    rng: int | np.random.Generator | None = 0,
    *,
    on_failure: Literal["raise", "widen"] = "raise",
    stand_in: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> TailEstimate:
    """Estimate a model's quantiles, the mean beyond each and the mean of all, with confidence intervals.

    A Gaussian process steers the evaluations towards the quantiles and predicts the rows that are
    left. The intervals come from its errors on rows that it was not given.

    Parameters
    ----------
    model : callable
        Maps a (k, d) array of rows of `inputs` to k numbers. It is called at most nine times, and
        never with a row that it has had before.
    inputs : array_like of shape (n, d)
        A sample of the input distribution. The intervals include its sampling error, so make it large.
    levels : array_like
        Probabilities between 0 and 1. A level under 0.5 is a lower tail.
    budget : int
        The most rows to evaluate.
    confidence : float
        The coverage that each interval aims at.
    rng : int, numpy.random.Generator or None
        The same seed and outputs give the same rows and the same result.
    on_failure : {"raise", "widen"}
        What to do when the model returns NaN or infinity. "widen" goes on, and the intervals allow
        for any output at those rows and at the rows nearest to them.
    stand_in : array_like of shape (n,), optional
        A cheap guess of the output for each row. It may be biased or in other units: how far to trust it
        is learnt from the evaluations.
    weights : array_like of shape (n,), optional
        Sampling weights on any scale, such as likelihood ratios. Each row still counts as one draw, so give
        counts as repeated rows. A row of weight 0 is never evaluated.

    Raises
    ------
    InputError
        For a bad argument, or a failed evaluation. In the second case the error's `rows`, `outputs`
        and `failed_rows` hold all that was evaluated.

    Examples
    --------
    >>> inputs = np.random.default_rng(0).normal(size=(100_000, 3))
    >>> tail = estimate_quantiles(lambda x: np.maximum(x.sum(axis=1), 0), inputs, [0.95, 0.99])
    >>> tail.estimate.round(1)
    array([2.9, 4. ])
    """
    levels = check_levels(levels, "levels")
    _check_options(levels, budget, confidence, on_failure)
    try:
        rng = np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"rng must be a whole number from 0, a NumPy generator or None, not {rng!r}."
        ) from error
    candidates = Candidates.of(inputs, stand_in, weights, rng)
    evaluations = Evaluations(model, candidates, stop_on_failure=on_failure == "raise")
    points = len(candidates.points)
    # The last digit of a product depends on the number of threads, and could change the rows chosen.
    # The model itself runs outside that limit.
    threads = ThreadpoolController()
    learners = []
    if points <= budget or budget < _LEAST_BUDGET:
        evaluations.evaluate(np.arange(min(points, budget)))
    else:
        learners = _learn(evaluations, levels, int(budget), rng, threads)
    with threads.limit(limits=1):
        return summarise(evaluations, learners, levels, float(confidence))


def _learn(
    evaluations: Evaluations,
    levels: np.ndarray,
    budget: int,
    rng: np.random.Generator,
    threads: ThreadpoolController,
) -> list[Learner]:
    """Spend the budget: a fifth on exploring, and the rest where the surrogates are uncertain."""
    if budget > MAX_TAIL_BUDGET:
        raise InputError(
            f"budget is {budget:,}, and a surrogate takes at most {MAX_TAIL_BUDGET:,} evaluations. "
            "Lower it, or raise it to the number of rows to evaluate them all."
        )
    first = max(budget // 5, _LEAST_FIRST_BATCH)
    signs, chances = sides(levels)
    learners = [Learner(sign, chances[signs == sign], random=first // 2) for sign in np.unique(signs)]
    for spent in np.linspace(first, budget, _LATER_BATCHES + 1).round().astype(int):
        size = spent - len(evaluations.points)
        with threads.limit(limits=1):
            fitted = all(learner.surrogate for learner in learners)
            batch = (
                refine(evaluations, learners, size, rng)
                if fitted
                else [explore(evaluations, size - size // 2, size // 2, np.empty(0, dtype=int), rng)]
            )
        evaluations.evaluate(*batch)
        with threads.limit(limits=1):
            for learner in learners:
                learner.learn(evaluations)
    return learners


def _check_options(levels: np.ndarray, budget: float, confidence: float, on_failure: str) -> None:
    if not len(levels):
        raise InputError("levels is empty. Give one or more, such as [0.95, 0.99].")
    if isinstance(budget, bool) or not isinstance(budget, Integral) or budget < 1:
        raise InputError(f"budget must be a whole number of evaluations, at least 1, not {budget!r}.")
    if not isinstance(confidence, Real) or not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.9, not {confidence!r}.")
    if on_failure not in ("raise", "widen"):
        raise InputError(f'on_failure must be "raise" or "widen", not {on_failure!r}.')
