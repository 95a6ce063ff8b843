"""Error and coverage of `estimate_quantiles`, beside Monte Carlo and ordinary and tempered PCE.

uv run python benchmarks/tail_accuracy.py [--repeats N] [--resume]

It needs results/paper/solutions.csv and results/hourly/solutions.csv, and redraws
docs/images/tail_error.png. Runs are saved as they end; --resume carries on from them.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from rich.progress import track
from tail_figure import draw
from tail_models import Analytic, Solved, all_models

from gridtail import TemperedPCE, estimate_quantiles
from gridtail.uq.regressors.estimators import ExtrapolationWarning

LEVELS = [0.95, 0.99]
BUDGETS = [50, 100, 200]
MONTE_CARLO_REPEATS = 2_000  # they cost nothing, and every ratio rests on them
RUNS = Path("results/benchmarks/tail_runs.csv")
FIGURE = Path("docs/images/tail_error.png")

Models = dict[str, Analytic | Solved]


def run(case: Analytic | Solved, budget: int, repeat: int) -> pd.DataFrame:
    """One repeat of the three surrogates, on one pool: a row per level."""
    pool = case.pool(np.random.default_rng([budget, repeat]))
    outputs = case.model(pool)
    tail = estimate_quantiles(case.model, pool, LEVELS, budget, rng=repeat)
    found = tail.to_frame().assign(learned=tail.learned, pool=np.quantile(outputs, LEVELS))
    for name, alpha in {"ordinary": 0.0, "tempered": 1.0}.items():
        pce = TemperedPCE(alpha=alpha, degree=3).fit(pool[:budget], outputs[:budget])
        found[name] = np.quantile(pce.predict(pool), LEVELS)
    return found


def run_all(models: Models, repeats: int) -> None:
    """Do the runs that are not saved yet."""
    done = set(pd.read_csv(RUNS).groupby(["model", "budget", "repeat"]).groups) if RUNS.exists() else set()
    plan = [(name, budget, repeat) for repeat in range(repeats) for budget in BUDGETS for name in models]
    RUNS.parent.mkdir(parents=True, exist_ok=True)
    for name, budget, repeat in track([job for job in plan if job not in done], "Estimating"):
        found = run(models[name], budget, repeat).assign(model=name, budget=budget, repeat=repeat)
        found.to_csv(RUNS, mode="a", header=not RUNS.exists(), index=False)


def rms(errors: np.ndarray | pd.Series) -> float:
    return float(np.sqrt(np.mean(errors**2)))


def scores(models: Models) -> Iterator[dict]:
    """For each model, budget and level. Errors are in percent of the truth, which the model defines."""
    for (name, budget, level), runs in pd.read_csv(RUNS).groupby(["model", "budget", "level"], sort=False):
        case, rng = models[name], np.random.default_rng(budget)
        truth, cvar = case.truth(level)
        samples = [case.model(case.pool(rng, budget)) for _ in range(MONTE_CARLO_REPEATS)]
        monte_carlo = np.quantile(samples, level, axis=1)
        estimates = {"monte_carlo": monte_carlo, **runs[["ordinary", "tempered"]], "gridtail": runs.estimate}
        yield {
            "model": name,
            "budget": budget,
            "level": level,
            "repeats": len(runs),
            **{method: 100 * rms(values / truth - 1) for method, values in estimates.items()},
            "error_ratio": rms(runs.estimate - truth) / rms(monte_carlo - truth),
            "error_to_pool": 100 * rms(runs.estimate / runs.pool - 1),
            "coverage": np.mean((runs.low <= truth) & (truth <= runs.high)),
            # Against the narrowest that Monte Carlo could claim: the range of 90% of its estimates.
            "width_ratio": np.mean(runs.high - runs.low) / np.ptp(np.quantile(monte_carlo, [0.05, 0.95])),
            "cvar_error": 100 * rms(runs.cvar / cvar - 1),
            "cvar_coverage": np.mean((runs.cvar_low <= cvar) & (cvar <= runs.cvar_high)),
            "learned": runs.learned.mean(),
            "bounded": runs.bounded.mean(),
        }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--resume", action="store_true", help="keep the saved runs")
    parser.add_argument("--repeats", type=int, default=20)
    arguments = parser.parse_args()
    if not arguments.resume:
        RUNS.unlink(missing_ok=True)
    warnings.simplefilter("ignore", ExtrapolationWarning)
    models = all_models()
    run_all(models, arguments.repeats)
    table = pd.DataFrame(scores(models))
    print(table.sort_values(["budget"], kind="stable").to_string(index=False, float_format="{:.3g}".format))
    draw(table, {name: f"{case.title}, {case.inputs} inputs" for name, case in models.items()}, FIGURE)


if __name__ == "__main__":
    main()
