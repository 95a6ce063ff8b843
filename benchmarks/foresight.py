"""How much shedding foresight hides: the paper's scenarios, solved with and without it.

uv run python benchmarks/foresight.py
"""

import numpy as np
from solve_cases import drawn, example

import gridtail

COUNT = 1000

if __name__ == "__main__":
    system, scenarios = example("ieee34"), drawn(COUNT)
    print("| Unserved, kWh | Statistic | With foresight | Without | Change |\n|---|---|---|---|---|")
    solved = [gridtail.solve(system, scenarios, foresight=foresight) for foresight in (True, False)]
    for side in ("feeder", "microgrid"):
        kwh = np.array([solutions[f"{side}_shed_kwh"] for solutions in solved])
        for name, (knowing, surprised) in {
            "Mean": kwh.mean(axis=1),
            "P95": np.quantile(kwh, 0.95, axis=1),
        }.items():
            print(f"| {side} | {name} | {knowing:,.0f} | {surprised:,.0f} | {surprised / knowing - 1:+.1%} |")
