"""The tuned path on the linear MILP against a literal model in cvxpy, in one run and in CPU time.

uv run python benchmarks/solve_speed.py [CASE ...] [--count N]
"""

import argparse
import sys
from time import process_time

import numpy as np
from solve_cases import CASES, Case
from solve_literal import solve_literal
from threadpoolctl import threadpool_limits

import gridtail
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.events.event_set import read_events

GAP = 1e-4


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
    tuned_ms = (before_ms + after_ms) / 2
    print(
        f"| {name} | {len(tuned)} | {literal_ms:,.0f} | {tuned_ms:,.0f} | {literal_ms / tuned_ms:.0f} | "
        f"{difference(tuned, literal):.0e} |",
        flush=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=list(CASES), help=", ".join(CASES))
    parser.add_argument("--count", type=int, help="scenarios in each case")
    arguments = parser.parse_args()
    print("| Case | Scenarios | Literal, ms | Tuned, ms | Ratio | Difference |")
    print("|---" * 6 + "|")
    with threadpool_limits(1):
        for name in arguments.cases:
            compare(name, arguments.count)


if __name__ == "__main__":
    main()
