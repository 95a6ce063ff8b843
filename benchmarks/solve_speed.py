"""The tuned path on the linear MILP against a literal model in cvxpy, in one run and in CPU time.

uv run python benchmarks/solve_speed.py [CASE ...] [--count N] [--commit COMMIT]
uv run python benchmarks/solve_speed.py --scaling

With a commit, its tuned path and this checkout's then take turns on more scenarios of the first two cases.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import numpy as np
from solve_cases import CASES, ROOT, Case
from solve_literal import solve_literal
from threadpoolctl import threadpool_limits

import gridtail
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.events.event_set import read_events

GAP = 1e-4
MAIN_CASES, TURNS, TURN_COUNT = ("ieee34", "failures"), 2, 150
# For each line that it reads, it times a case of its own checkout. A new system would be compiled anew.
WORKER = """
import functools, json, sys, time, gridtail, solve_cases
built = functools.cache(lambda name, count: solve_cases.CASES[name][0](count))
for name, count in map(str.split, sys.stdin):
    case, began = built(name, int(count)), time.process_time()
    objectives = gridtail.solve(case.system, case.scenarios, **case.options)["objective"].tolist()
    print(json.dumps([objectives, 1000 * (time.process_time() - began) / int(count)]), flush=True)
"""


def timed(case: Case, method: str) -> tuple[np.ndarray, float]:
    """The objectives, and the milliseconds for each."""
    began = process_time()
    if method == "literal":
        events = read_events(
            case.system, case.scenarios, **{"step_minutes": 60} | case.options, is_rounded=True
        )
        with own_scheduler():
            each = (conditions_of(case.system, events[[row]]) for row in range(len(events)))
            objectives = np.array([solve_literal(case.system, at, GAP) for at in each])
    else:
        solved = gridtail.solve(case.system, case.scenarios, gap=GAP, method=method, **case.options)
        objectives = solved["objective"].where(solved["status"] == "optimal").to_numpy()
    return objectives, 1000 * (process_time() - began) / len(objectives)


def difference(one: np.ndarray, other: np.ndarray) -> float:
    if not (largest := abs(np.divide(one, other) - 1).max()) <= GAP:
        sys.exit(f"The objectives are not all optimal, or differ by more than the gap:\n{one}\n{other}")
    return largest


def compare(name: str, count: int | None) -> None:
    build, default_count = CASES[name]
    case = build(count or default_count)
    timed(case, "tuned")  # nothing but the compiled model is kept between calls
    _, before_ms = timed(case, "tuned")
    literal, literal_ms = timed(case, "literal")
    tuned, after_ms = timed(case, "tuned")
    tuned_ms, full = (before_ms + after_ms) / 2, ""
    if name in MAIN_CASES:
        objectives, full_ms = timed(case, "full")
        difference(objectives, literal)
        full = f"{full_ms / literal_ms:.2f}"
    print(
        f"| {name} | {len(tuned)} | {literal_ms:,.0f} | {tuned_ms:,.0f} | {literal_ms / tuned_ms:.0f} | "
        f"{difference(tuned, literal):.0e} | {full} |",
        flush=True,
    )


def against(commit: str, count: int) -> None:
    def started(checkout: Path) -> subprocess.Popen:
        paths = {"PYTHONPATH": str(checkout / "src"), "OPENBLAS_NUM_THREADS": "1"}
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        command = [sys.executable, "-c", WORKER]
        return subprocess.Popen(command, cwd=checkout / "benchmarks", env=os.environ | paths, **pipes)

    def turn(worker: subprocess.Popen, name: str) -> list:
        print(name, count, file=worker.stdin, flush=True)
        return json.loads(worker.stdout.readline())

    print(f"\n| Case | Scenarios | At {commit}, ms | Today, ms | Ratio | Difference |\n" + "|---" * 6 + "|")
    with TemporaryDirectory() as then, ExitStack() as stack:
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, then], check=True)
        subprocess.run(["git", "-C", then, "checkout", "--quiet", commit], check=True)
        workers = [stack.enter_context(started(checkout)) for checkout in (Path(then), ROOT)]
        for name in MAIN_CASES:
            objectives = [turn(worker, name)[0] for worker in workers]  # compiling is not charged
            times = [[turn(worker, name)[1] for worker in workers] for _ in range(TURNS)]
            then_ms, now_ms = np.mean(times, axis=0)
            print(
                f"| {name} | {count} | {then_ms:.1f} | {now_ms:.1f} | {now_ms / then_ms:.2f} | "
                f"{difference(*objectives):.0e} |",
                flush=True,
            )


def cost_of(count: int) -> str:
    _, each_ms = timed(CASES["ieee34"][0](count), "tuned")
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"| {count:,} | {each_ms * count / 1000:.1f} | {peak_mb:.0f} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--count", type=int, help="scenarios in each case")
    parser.add_argument("--commit", help="an earlier one, to compare with")
    parser.add_argument("--scaling", action="store_true", help="time and memory for ten times the scenarios")
    arguments = parser.parse_args()
    if arguments.scaling:
        print("| Scenarios | CPU s | Peak MB |\n|---|---|---|")
        with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as fresh_process:
            print(*fresh_process.map(cost_of, (250, 2500)), sep="\n")
        return
    print("| Case | Scenarios | Literal, ms | Tuned, ms | Ratio | Difference | Full over literal |")
    print("|---" * 7 + "|")
    with threadpool_limits(1):
        for name in arguments.cases:
            compare(name, arguments.count)
    if arguments.commit:
        against(arguments.commit, arguments.count or TURN_COUNT)


if __name__ == "__main__":
    main()
