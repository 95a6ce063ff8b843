"""The tuned path against the full model rebuilt for each scenario, in one run and in CPU time.

uv run python benchmarks/solve_speed.py [CASE ...] [--count N]
uv run python benchmarks/solve_speed.py --scaling
"""

import argparse
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from time import process_time

import pandas as pd
from solve_cases import CASES, Case
from threadpoolctl import threadpool_limits

import gridtail

GAP = 1e-4


def timed(case: Case, method: str) -> tuple[pd.DataFrame, float]:
    """The solutions, and the milliseconds for each."""
    began = process_time()
    solved = gridtail.solve(
        case.system, case.scenarios, gap=GAP, time_limit_s=3600, method=method, **case.options
    )
    if (solved["status"] != "optimal").any():
        sys.exit(f"Not every solve of the {method} model was optimal:\n{solved}")
    return solved, 1000 * (process_time() - began) / len(solved)


def compare(name: str, count: int | None) -> None:
    build, default_count = CASES[name]
    case = build(count or default_count)
    _, first_ms = timed(case, "tuned")
    tuned, tuned_ms = timed(case, "tuned")  # nothing but the compiled model is kept between calls
    full, full_ms = timed(case, "full")
    difference = (tuned["objective"] / full["objective"] - 1).abs().max()
    compile_s = (first_ms - tuned_ms) * len(tuned) / 1000
    print(
        f"| {name} | {len(tuned)} | {full_ms:,.0f} | {tuned_ms:,.0f} | {full_ms / tuned_ms:.0f} | "
        f"{compile_s:.1f} | {full_ms / first_ms:.0f} | {difference:.0e} |",
        flush=True,
    )
    # Without foresight, two normal plans within the gap of each other may leave different charge.
    if difference > GAP and case.options.get("foresight", True):
        sys.exit("The objectives differ by more than the gap.")


def cost_of(count: int) -> str:
    _, each_ms = timed(CASES["ieee34"][0](count), "tuned")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"| {count:,} | {each_ms * count / 1000:.1f} | {peak_mb:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--count", type=int, help="scenarios in each case")
    parser.add_argument("--scaling", action="store_true", help="time and memory for ten times the scenarios")
    arguments = parser.parse_args()
    if arguments.scaling:
        print("| Scenarios | CPU s | Peak MB |\n|---|---|---|")
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh_process:
            print(*fresh_process.map(cost_of, (250, 2500)), sep="\n")
        return
    print("| Case | Scenarios | Full, ms | Tuned, ms | Ratio | Compile, s | Ratio with it | Difference |")
    print("|---|---|---|---|---|---|---|---|")
    with threadpool_limits(1):
        for name in arguments.cases:
            compare(name, arguments.count)


if __name__ == "__main__":
    main()
