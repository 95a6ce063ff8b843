"""The processor time of some sizings of east, in config/year.yaml.

uv run python benchmarks/sizing_speed.py [CASE ...]
"""

import os
import sys
import time

from solve_cases import ROOT

from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.proving import size
from gridtail.report.sizing import in_words
from gridtail.study.config import read_study

THREE = {
    "east.fuel_l": {"min": 0, "max": 20_000, "cost_each": 2},
    "east.battery.capacity_kwh": {"min": 100, "max": 4000, "cost_each": 450},
    "east.generators.diesel.count": {"choices": [1, 2, 3], "cost_each": 200_000},
}
# Made-up prices, at which the best answer is a mix.
TRADED = {
    "east.fuel_l": {"min": 0, "max": 20_000, "cost_each": 30},
    "east.renewables.pv.max_kw": {"min": 0, "max": 2000, "cost_each": 60},
    "east.battery.capacity_kwh": {"min": 0, "max": 4000, "cost_each": 10},
}
KEEP = {"site": "east", "hours": 72, "chance": 0.95}
CASES = {
    "example": {"vary": THREE, "keep": KEEP},
    "traded": {"vary": TRADED, "keep": KEEP},
    "quantile": {
        "vary": THREE,
        "keep": None,
        "at_most": {"output": "total_shed_kwh", "level": 0.99, "value": 15_000},
    },
    "out_of_reach": {"vary": THREE, "keep": KEEP | {"site": "all", "chance": 0.99}},
}


def main() -> None:
    os.chdir(ROOT)
    for name in sys.argv[1:] or CASES:
        problem = Problem(read_study("config/year.yaml", overrides={"sizing": CASES[name]}))
        started = time.process_time()
        tables = size(problem)
        print(f"{name}: {time.process_time() - started:.0f} s. {in_words(tables)}", flush=True)


if __name__ == "__main__":
    main()
