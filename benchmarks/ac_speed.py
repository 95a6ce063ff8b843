"""What the AC power flow costs each operator over the linear one, in one run and in CPU time.

uv run python benchmarks/ac_speed.py [--count N]
"""

import argparse
from dataclasses import replace

import numpy as np
from rules_speed import milliseconds_each
from solve_cases import CASES
from threadpoolctl import threadpool_limits

OPERATORS = {"Rules": ("rules", False), "Rules, load control": ("rules", True), "MILP": ("optimal", True)}
MORE_BY_RULES = 50  # times the scenarios, or they would be too quick to time


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=40, help="scenarios of the MILP in each case")
    count = parser.parse_args().count
    print("| Case | Operator | Linear, ms | AC, ms | Ratio |\n" + "|---" * 5 + "|")
    for name in ("ieee34", "failures", "weak"):
        for label, (operator, load_control) in OPERATORS.items():
            case = CASES[name][0](count * (MORE_BY_RULES if operator == "rules" else 1))
            pair = [
                replace(case, system=replace(case.system, power_flow=model, load_control=load_control))
                for model in ("linear", "ac")
            ]
            times = [[milliseconds_each(each, operator) for each in pair] for _ in range(2)]
            linear_ms, ac_ms = np.min(times, axis=0)  # the first turn compiles
            print(
                f"| {name} | {label} | {linear_ms:.3g} | {ac_ms:.3g} | {ac_ms / linear_ms:.1f} |", flush=True
            )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
