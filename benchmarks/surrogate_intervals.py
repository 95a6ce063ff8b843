"""How often the surrogates' 90% intervals hold the true quantile, from random and from chosen runs.

uv run python benchmarks/surrogate_intervals.py [--repeats N]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from surrogate_problems import PROBLEMS

from gridtail import StackedSurrogate, TemperedPCE
from gridtail.uq.regressors.coverage import ExtrapolationWarning

NAMES = "Ishigami", "borehole", "hinge", "Sobol' g", "Friedman, with noise", "a limit that binds"
LEVELS = 0.05, 0.5, 0.95
ROWS = 100
PILOT_ROWS = 30
POPULATION_ROWS = 20_000


def intervals(function, rng):
    """Most of the chosen runs are from the fifth of the population that a pilot fit puts highest."""
    x, y = function.sample(POPULATION_ROWS, rng)
    guesses = TemperedPCE(degree=2).fit(x[:PILOT_ROWS], y[:PILOT_ROWS]).predict(x[PILOT_ROWS:])
    highest = PILOT_ROWS + np.argsort(guesses)[-len(x) // 5 :]
    chosen = np.append(np.arange(PILOT_ROWS), rng.choice(highest, ROWS - PILOT_ROWS, replace=False))
    for who, kind in {"stack": StackedSurrogate, "pce": TemperedPCE}.items():
        model = kind().fit(x[:ROWS], y[:ROWS])
        yield "random, with inputs", who, model.quantiles(LEVELS, x, rng=rng)
        yield "random alone", who, model.quantiles(LEVELS, rng=rng)
        yield "chosen", who, kind().fit(x[chosen], y[chosen], X_population=x).quantiles(LEVELS, rng=rng)


def scores(name, repeats):
    function, rng = PROBLEMS[name], np.random.default_rng(0)
    outputs = function.sample(1_000_000, rng)[1]
    truth, spread = np.quantile(outputs, LEVELS), outputs.std()
    for _ in range(repeats):
        for runs, who, found in intervals(function, rng):
            held, width = (found.low <= truth) & (truth <= found.high), (found.high - found.low) / spread
            about = {"problem": name, "runs": runs, "who": who, "level": LEVELS}
            yield pd.DataFrame(about | {"held": held, "width": width, "bounded": found.bounded})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=30, help="2 for a quick look")
    repeats = parser.parse_args().repeats
    warnings.simplefilter("ignore", ExtrapolationWarning)
    table = pd.concat([found for name in NAMES for found in scores(name, repeats)], ignore_index=True)
    bounded = table[table["bounded"]]
    for title, rows, value, by, how in [
        ("Held", table, "held", "problem", "mean"),
        ("Held", table, "held", "level", "mean"),
        ("Held, of those with both ends", bounded, "held", "level", "mean"),
        ("With both ends", table, "bounded", "level", "mean"),
        ("Their median width, in standard deviations", bounded, "width", "problem", "median"),
    ]:
        print(
            title,
            rows.pivot_table(value, ["runs", "who"], by, how, margins=True).round(3).to_string(),
            sep="\n",
        )


if __name__ == "__main__":
    main()
