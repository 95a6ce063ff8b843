"""What a scenario costs by each operator, under each power flow. In one run, in CPU time.

uv run python benchmarks/operator_speed.py [--count N]
"""

import argparse
from dataclasses import replace
from time import process_time

from solve_cases import CASES, Case
from threadpoolctl import threadpool_limits

import gridtail
from gridtail.outputs import SOLVED
from gridtail.restoration import switching

MORE_BY_RULES = 20  # times the scenarios, or they would be too quick to time


def milliseconds_each(case: Case, operator: str) -> float:
    switching._topology.cache_clear()  # or a repeat would find every switching state worked out
    began = process_time()
    solved = gridtail.solve(case.system, case.scenarios, operator=operator, **case.options)
    assert solved["status"].isin(SOLVED).all()
    return 1000 * (process_time() - began) / len(solved)


def timed(name: str, power_flow: str, operator: str, count: int) -> float:
    case = CASES[name][0](count)
    case = replace(case, system=replace(case.system, power_flow=power_flow))
    return min(milliseconds_each(case, operator) for _ in range(2))  # the first turn compiles


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--count", type=int, default=50, help="scenarios of the MILP in each case")
    count = parser.parse_args().count
    print("| Case | Power flow | MILP, ms | Rules, ms | Ratio |\n" + "|---" * 5 + "|")
    for name in ("ieee34", "failures", "weak"):
        for power_flow in ("linear", "ac"):
            milp_ms = timed(name, power_flow, "optimal", count)
            rules_ms = timed(name, power_flow, "rules", MORE_BY_RULES * count)
            times = f"{milp_ms:.0f} | {rules_ms:.2f} | {milp_ms / rules_ms:.0f}"
            print(f"| {name} | {power_flow} | {times} |", flush=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
