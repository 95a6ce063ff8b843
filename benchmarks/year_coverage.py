"""How often the intervals of config/year.yaml hold what all its repeats together give.

uv run python benchmarks/year_coverage.py [--repeats N] [--count N]
"""

import argparse
import os
from dataclasses import replace

import numpy as np
import pandas as pd
from solve_cases import ROOT

from gridtail.events.weights import SETTLED, settled
from gridtail.impact.indices import index_terms
from gridtail.impact.solved import Solved
from gridtail.impact.solving import solve_drawn
from gridtail.study.config import read_study
from gridtail.study.inputs import Inputs, read_inputs


def solutions_of(inputs: Inputs, seed: int, count: int) -> pd.DataFrame:
    sampler = replace(inputs.sampler, seed=seed, events=replace(inputs.sampler.events, seed=seed))
    drawn = sampler.draw(0, count)
    return drawn.drop(columns=SETTLED, errors="ignore").join(
        solve_drawn(inputs.system, drawn, sampler.failures(drawn), step_minutes=60, operator="rules")
    )


def figures(inputs: Inputs, solutions: pd.DataFrame) -> pd.DataFrame:
    solved = Solved.of(solutions.join(settled(solutions, inputs.rates)))
    found = {
        name: solved.survey.total(terms) for name, terms in index_terms(solved.rows, inputs.system).items()
    }
    energy = solved.sample(solved.rows["total_shed_kwh"])
    found |= {"P99 of an event": energy.quantile(0.99), "CVaR 95 of an event": energy.cvar(0.95)}
    found |= {f"1 in {years} years": energy.passed(1 / years) for years in (10, 100)}
    return pd.DataFrame(list(found.values()), index=list(found))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--count", type=int, default=2000, help="scenarios in each")
    arguments = parser.parse_args()
    os.chdir(ROOT)
    inputs = read_inputs(read_study("config/year.yaml"))
    repeats = [solutions_of(inputs, seed, arguments.count) for seed in range(arguments.repeats)]
    truth = figures(inputs, pd.concat(repeats, ignore_index=True))["estimate"]
    each = [figures(inputs, solutions) for solutions in repeats]
    held = np.mean([(found["low"] <= truth) & (truth <= found["high"]) for found in each], axis=0)
    error = np.sqrt(np.mean([(found["estimate"] / truth - 1) ** 2 for found in each], axis=0))
    print("| Figure | All repeats | RMS error | Held |\n|---|---|---|---|")
    for row in zip(truth.index, truth, error, held, strict=True):
        print("| {} | {:,.5g} | {:.1%} | {:.0%} |".format(*row))


if __name__ == "__main__":
    main()
