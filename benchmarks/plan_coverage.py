"""How often a plan's bound that is called proven holds, and how often its benefit's interval does.

uv run python benchmarks/plan_coverage.py [--seeds 5]

A feeder of 10 buses has storms and line faults. The truth for each plan is from 20,000 scenarios of another
seed. The seeds take turns at five bounds, so that some lie just below what a cheaper plan reaches.
"""

import argparse
import json
import sys
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.planning.plan import choosing
from gridtail.planning.plan.results import design_inputs, passed, run_design
from gridtail.uq.paired import PairedSample
from gridtail.uq.weighted import WeightedSample

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plan_cases import STORMS, feeder_file, planning, random_tables

COUNT, TRUE_COUNT, SHARES = 1_000, 20_000, (0.5, 0.6, 0.7, 0.8, 0.9)
EVENTS = {
    "line_faults": True,
    "storms": STORMS | {"repair_h": {"distribution": "uniform", "min": 1, "max": 8}},
}
OPTIONS = {"poles": {"each": "line", "scale": {"fragility": 1.25}, "cost_per_km_year": 900}}
choosing.WORK_A_STEP = 0  # the lower budgets have no part in the plan for a bound


def main(folder: Path, seeds: int) -> None:
    buses, lines = random_tables(np.random.default_rng(0), 10, reach=9)
    file = feeder_file(folder, buses, lines | {"switch": "fuse"})

    def study(seed: int, value: float, count: int):
        bound = {"output": "lost_load_value", "once_in_years": 20, "value": value}
        return planning(file, OPTIONS, count, seed=seed, events=EVENTS, at_most=bound)

    def figures(base, design: dict) -> tuple:
        rows = run_design(design_inputs(base, design), base.study.scenarios.count).rows
        solved = Solved.of(rows)
        return passed(rows, base.study.plan.at_most), WeightedSample(
            rows["lost_load_value"].to_numpy(), solved.survey
        )

    large = study(10**6, 1, TRUE_COUNT).base

    @cache
    def truth(changes: str) -> tuple[float, float]:
        event, sample = figures(large, {"set": json.loads(changes)})
        return event.estimate, sample.total().estimate

    rows = []
    for seed in range(seeds):
        value = truth("{}")[0] * SHARES[seed % len(SHARES)]
        candidates = study(seed, value, COUNT)
        design = choosing.choose(candidates)["designs"][-1]
        (event, after), (_, before) = (figures(candidates.base, each) for each in (design, {"set": {}}))
        true_event, true_loss = truth(json.dumps(design["set"]))
        _, low, high = PairedSample(before, after).total()
        is_proven = event.high <= value
        rows.append(
            {"proven": is_proven, "proven, and wrongly": is_proven and true_event > value}
            | {"upper bound held": true_event <= event.high}
            | {"benefit's interval held": low <= true_loss - truth("{}")[1] <= high}
        )
        if len(rows) % len(SHARES) == 0 or len(rows) == seeds:
            print(f"Of {len(rows)} seeds:", pd.DataFrame(rows).sum().to_dict(), flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=35)
    with TemporaryDirectory() as scratch:
        main(Path(scratch), parser.parse_args().seeds)
