"""The rules against the tuned MILP on the same scenarios of ieee34-storm, in one run and in CPU time.
The MILP is linear, and the rules are timed under both power flows.

uv run python benchmarks/rules_speed.py [--count N]
"""

import argparse
from dataclasses import replace
from time import process_time

import numpy as np
from solve_cases import Case, drawn, example, with_failures
from threadpoolctl import threadpool_limits

import gridtail
from gridtail.restoration import switching

REPEATS = 10  # of the rules, whose one run is too short to time
MODELS = ("linear", "ac")


def milliseconds_each(case: Case, operator: str) -> float:
    switching._topology.cache_clear()  # or a repeat would find every switching state worked out
    began = process_time()
    solved = gridtail.solve(case.system, case.scenarios, operator=operator, **case.options)
    assert solved["status"].isin(["optimal", "simulated"]).all()
    return 1000 * (process_time() - began) / len(solved)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=400, help="scenarios in each case")
    count = parser.parse_args().count
    cases = {"No failures": Case(example("ieee34-storm"), drawn(count)), "Failures": with_failures(count)}
    print("| Case | Scenarios | Tuned MILP, ms | Rules, ms | Ratio | Rules in AC, ms | AC over linear |")
    print("|---" * 7 + "|")
    with threadpool_limits(1):
        for name, case in cases.items():
            linear, ac = (replace(case, system=replace(case.system, power_flow=each)) for each in MODELS)
            for own in (linear, ac):  # compiling is not charged to any
                milliseconds_each(own, "rules")
            gridtail.solve(linear.system, {"load": 1, "start_h": [8, 20], "duration_h": 6})
            times = [[milliseconds_each(own, "rules") for own in (linear, ac)] for _ in range(REPEATS)]
            (rules_ms, ac_ms), tuned_ms = np.mean(times, axis=0), milliseconds_each(linear, "optimal")
            print(
                f"| {name} | {count} | {tuned_ms:.1f} | {rules_ms:.3f} | {tuned_ms / rules_ms:.0f} "
                f"| {ac_ms:.3f} | {ac_ms / rules_ms:.1f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
