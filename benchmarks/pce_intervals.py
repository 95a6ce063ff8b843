"""How often the 90% intervals of TemperedPCE.quantiles hold the true quantile, from drawn and chosen runs.

uv run python benchmarks/pce_intervals.py
"""

import warnings

import numpy as np
from pce_functions import FUNCTIONS

from gridtail import TemperedPCE
from gridtail.uq.regressors.estimators import ExtrapolationWarning

NAMES = ("Ishigami", "borehole", "hinge", "Sobol' g", "Friedman, with noise")
LEVELS = (0.05, 0.5, 0.95)
ROWS = 100
REPEATS = 40
PILOT_ROWS = 30


def from_drawn_runs(function, rng):
    """Quantiles given a sample of the inputs, and from the runs alone."""
    pce = TemperedPCE().fit(*function.sample(ROWS, rng))
    return [pce.quantiles(LEVELS, x, rng=rng) for x in (function.sample(50_000, rng)[0], None)]


def from_chosen_runs(function, rng):
    """Quantiles with a population, where most runs are from the fifth that a pilot fit puts highest."""
    x, y = function.sample(20_000, rng)
    guesses = TemperedPCE(degree=2).fit(x[:PILOT_ROWS], y[:PILOT_ROWS]).predict(x[PILOT_ROWS:])
    highest = PILOT_ROWS + np.argsort(guesses)[-len(x) // 5 :]
    rows = np.append(np.arange(PILOT_ROWS), rng.choice(highest, ROWS - PILOT_ROWS, replace=False))
    return [TemperedPCE().fit(x[rows], y[rows], X_population=x).quantiles(LEVELS, rng=rng)]


def coverage(function, experiment):
    """For each kind of interval, the share that held the truth and the median width."""
    rng = np.random.default_rng(0)
    outputs = function.sample(1_000_000, rng)[1]
    truth, found = np.quantile(outputs, LEVELS), [experiment(function, rng) for _ in range(REPEATS)]
    for intervals in zip(*found, strict=True):
        held = np.mean([(each.low <= truth) & (truth <= each.high) for each in intervals])
        width = np.median([each.high - each.low for each in intervals]) / outputs.std()
        yield f"{held:.0%} held, width {width:.3f}"


if __name__ == "__main__":
    warnings.simplefilter("ignore", ExtrapolationWarning)
    print(f"{ROWS} runs, {REPEATS} repeats, levels {LEVELS} pooled. Widths are in standard deviations.")
    print(f"{'':22}{'given 50,000 inputs':26}{'from the runs alone':26}chosen, with a population")
    for function in FUNCTIONS:
        if function.name in NAMES:
            cells = [*coverage(function, from_drawn_runs), *coverage(function, from_chosen_runs)]
            print(f"{function.name:22}{cells[0]:26}{cells[1]:26}{cells[2]}", flush=True)
