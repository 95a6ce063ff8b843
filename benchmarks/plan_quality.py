"""How far the plan lies above the exact best, on more seeds than the tests have time for.

uv run python benchmarks/plan_quality.py [--seeds 1]

Mixed options with a tie on 5 or 7 buses are held to brute force, and reclosers on 3,000 buses to dynamic
programming. The feeders and both exact methods are those of tests/planning/test_plan_search.py.
"""

import argparse
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
sys.path.insert(0, str(Path(__file__).parents[1] / "tests/planning"))
from test_plan_search import over_brute_force, reclosers_on

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=4)
    seeds = parser.parse_args().seeds
    with TemporaryDirectory() as scratch:
        mixed = pd.Series([100 * (over_brute_force(Path(scratch), seed) - 1) for seed in range(5 * seeds)])
        print(
            f"Mixed options: {(mixed < 1e-6).sum()} of {len(mixed)} exact, at worst {mixed.max():.2f}% above"
        )
        ratios = {
            3 + seed % 8: reclosers_on(Path(scratch), seed, 3_000, 3 + seed % 8)[:2] for seed in range(seeds)
        }
    table = 100 * (pd.DataFrame(ratios, ["the search", "the best each time"]) - 1)
    print(f"SAIFI above the least, in %, by the number of reclosers:\n{table.round(2)}")
