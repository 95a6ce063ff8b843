"""The tuned path against the full model on long outages with tight fuel, in one run and in CPU time.

uv run python benchmarks/solve_sweep.py [--first SEED] [--count N]

Each seed is a random feeder with one or two microgrids, and an outage of up to two weeks. Each tank holds
a part of what its generator could burn in that time. Half of the tanks are in litres, and so have a no-load
burn. In half of the outages a line and some devices fail.
One fixed system comes first, for one and two weeks.
"""

import argparse
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from solve_cases import Case
from threadpoolctl import threadpool_limits

import gridtail

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from grid_cases import SYSTEMS, failing, microgrid, random_generator, random_system

GAP, TIME_LIMIT_S = 1e-3, 15
LITRES_PER_KWH = 0.3


def long_outage(seed: int) -> Case:
    rng = np.random.default_rng(seed)
    system, duration_h = random_system(rng, rng.integers(1, 3)), int(rng.choice([1, 2, 4, 7, 14]) * 24)
    grids = []
    for grid in system.microgrids:
        unit = random_generator(rng)
        kwh = rng.uniform(0.05, 0.6) * unit["max_kw"] * duration_h
        tank = {"fuel_kwh": kwh} if rng.random() < 0.5 else {"fuel_kwh": None, "fuel_l": LITRES_PER_KWH * kwh}
        grids.append(microgrid(**grid.model_dump(exclude_unset=True) | tank | {"generators": [unit]}))
    system = replace(system, microgrids=tuple(grids))
    names = [rng.choice(system.feeder.branch_names), *rng.choice([each.name for each in system.devices], 2)]
    failures = failing(
        *((name, rng.integers(duration_h), rng.integers(2, 24)) for name in dict.fromkeys(names))
    )
    scenario = {"load": [rng.uniform(0.4, 0.9)], "start_h": rng.integers(24), "duration_h": duration_h}
    return Case(system, pd.DataFrame(scenario), {"failures": failures} if rng.random() < 0.5 else {})


def weeks_on_one_system(duration_h: int) -> Case:
    scenario = pd.DataFrame({"load": [1.0], "start_h": 8, "duration_h": duration_h})
    return Case(gridtail.read_system(SYSTEMS / "long-outage/system.yaml"), scenario, {})


def timed(case: Case, method: str) -> dict:
    solve = partial(gridtail.solve, case.system, case.scenarios, gap=GAP, method=method, **case.options)
    if method == "tuned":
        solve(time_limit_s=1e-6)  # compiles the horizon, which a batch does once
    began = process_time()
    solved = solve(time_limit_s=TIME_LIMIT_S).iloc[0]
    found = {"s": process_time() - began, "status": solved["status"], "objective": solved["objective"]}
    return {f"{method}_{name}": value for name, value in found.items()}


def compared(cases: dict[str, Case]) -> pd.DataFrame:
    rows = []
    with threadpool_limits(1):
        for name, case in cases.items():
            size = {"hours": case.scenarios["duration_h"].iloc[0], "microgrids": len(case.system.microgrids)}
            rows.append({"case": name} | size | timed(case, "full") | timed(case, "tuned"))
    table = pd.DataFrame(rows).eval("ratio = tuned_s / full_s").sort_values("ratio")
    print(table.to_string(index=False, float_format="{:.2f}".format))
    return table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--first", type=int, default=300, help="seeds below 300 were used to develop it")
    parser.add_argument("--count", type=int, default=40)
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.first + arguments.count)
    compared({f"{hours} h": weeks_on_one_system(hours) for hours in (168, 336)})
    table = compared({f"seed {seed}": long_outage(seed) for seed in seeds})
    print(table.groupby(["full_status", "tuned_status"]).size().to_string())
    solved = table.query("full_status == 'optimal' or tuned_status == 'optimal'")
    print(f"Tuned over full, where either was optimal: median {solved['ratio'].median():.2f},", end=" ")
    print(f"worst {solved['ratio'].max():.2f}, in all {solved['tuned_s'].sum() / solved['full_s'].sum():.2f}")
    both = table.query("full_status == tuned_status == 'optimal'")
    difference = (both["tuned_objective"] / both["full_objective"] - 1).abs().max()
    print(f"Optimal objectives differ by at most {difference:.0e}")


if __name__ == "__main__":
    main()
