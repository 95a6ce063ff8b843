"""Tail estimates of the MILP on the events of config/year.yaml, against a set that is solved in full.

uv run python benchmarks/tail_events.py [--count N] [--repeats N]

The solutions are saved, and used again if the count is the same.
"""

import argparse
import os
from dataclasses import replace

import numpy as np
import pandas as pd
from solve_cases import ROOT

from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.tails.candidates import TailCandidates, solve_with_failures, values_of
from gridtail.study.tails.estimate import tail_table

OUTPUTS = ["total_shed_kwh", "lost_load_value"]
LEVELS = [0.95, 0.99]
BUDGET = 200
COLUMNS = ["P95", "P99", "mean"]


def statistics(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    quantiles = np.quantile(values, LEVELS, weights=weights, method="inverted_cdf")
    return np.r_[quantiles, np.average(values, weights=weights)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=5000)
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    os.chdir(ROOT)
    overrides = dict.fromkeys(["ideal", "risk", "designs", "sizing"]) | {
        "operation": {"operator": "optimal", "foresight": True},
        "tails": {"levels": LEVELS, "budget": BUDGET, "pool": arguments.count},
    }
    inputs = read_inputs(read_study("config/year.yaml", overrides=overrides))
    study, candidates = inputs.study, TailCandidates.draw(inputs)
    saved = ROOT / f"results/benchmarks/tail_events_{arguments.count}.csv"
    if not saved.exists():
        saved.parent.mkdir(parents=True, exist_ok=True)
        solve_with_failures(inputs.system, inputs.sampler, candidates.scenarios, **study.settings).to_csv(
            saved
        )
    solutions, weights = pd.read_csv(saved, index_col=0), candidates.weights
    print(solutions["status"].value_counts().to_string())

    def guided(output: str, candidates: TailCandidates, seed: int) -> np.ndarray:
        """The estimate and the two ends, each of both quantiles and of the mean."""
        seeded = study.model_copy(update={"seed": seed})
        table = tail_table(seeded, output, candidates, lambda chosen: chosen.join(solutions))
        ends = {"estimate": "mean", "low": "mean_low", "high": "mean_high"}
        return np.array([[*table[quantile], table[mean].iloc[0]] for quantile, mean in ends.items()])

    for output in OUTPUTS:
        values, rng = values_of(solutions, output), np.random.default_rng(0)
        truth = statistics(values, weights)
        drawn = [rng.choice(len(values), BUDGET) for _ in range(2000)]
        estimates = {
            "Monte Carlo": np.array([statistics(values[rows], weights[rows]) for rows in drawn]),
            "The rules alone": statistics(candidates.stand_in(output), weights)[None],
        }
        held = {}
        for name, given in {"No stand-in": replace(candidates, by_rules=None), "With it": candidates}.items():
            runs = [guided(output, given, seed) for seed in range(arguments.repeats)]
            estimates[name], low, high = np.transpose(runs, (1, 0, 2))
            held[name] = 100 * np.mean((low <= truth) & (truth <= high), axis=0)
        errors = {name: 100 * np.mean((each / truth - 1) ** 2, 0) ** 0.5 for name, each in estimates.items()}
        print(f"\n{output}: {truth.round()}. RMS error, then intervals that hold the set's value, in %")
        print(*(pd.DataFrame(each, COLUMNS).T.round(2) for each in (errors, held)), sep="\n", flush=True)


if __name__ == "__main__":
    main()
