"""The rules against the tuned MILP on the same scenarios of ieee34-storm, in one run and in CPU time.

uv run python benchmarks/rules_speed.py [--count N]
"""

import argparse
from time import process_time

from solve_cases import Case, drawn, example, with_failures
from threadpoolctl import threadpool_limits

import gridtail
from gridtail.outputs import SOLVED
from gridtail.restoration import switching

REPEATS = 10  # of the rules, whose one run is too short to time


def milliseconds_each(case: Case, operator: str) -> float:
    switching._topology.cache_clear()  # or a repeat would find every switching state worked out
    began = process_time()
    solved = gridtail.solve(case.system, case.scenarios, operator=operator, **case.options)
    assert solved["status"].isin(SOLVED).all()
    return 1000 * (process_time() - began) / len(solved)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=400, help="scenarios in each case")
    count = parser.parse_args().count
    cases = {"No failures": Case(example("ieee34-storm"), drawn(count)), "Failures": with_failures(count)}
    print("| Case | Scenarios | Tuned MILP, ms | Rules, ms | Ratio |\n|---|---|---|---|---|")
    with threadpool_limits(1):
        for name, case in cases.items():
            milliseconds_each(case, "rules")  # compiling is not charged to either
            gridtail.solve(case.system, {"load": 1, "start_h": [8, 20], "duration_h": 6})
            rules_ms = sum(milliseconds_each(case, "rules") for _ in range(REPEATS)) / REPEATS
            tuned_ms = milliseconds_each(case, "optimal")
            print(
                f"| {name} | {count} | {tuned_ms:.1f} | {rules_ms:.3f} | {tuned_ms / rules_ms:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
