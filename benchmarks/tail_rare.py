"""Error and coverage of `estimate_quantiles` where rare failures or a second mode make the tail.

uv run python benchmarks/tail_rare.py [--seeds N] [PART OF A NAME ...]

Each seed has a new sample of the inputs, and 200 evaluations. The truth is from 2,000,000 plain draws.
With no name, it runs the cases that docs/tails-method.md reports. The name "" runs them all.
"""

import argparse

import numpy as np
from tail_rare_models import DEVELOPED, HELD_OUT, Case

from gridtail import estimate_quantiles

LEVELS = [0.95, 0.99]
BUDGET = 200
SILENT_MISS = 0.05
REPORTED = ["B, no guess", "B, useless", "B, biased", "Two corners", "Seven uneven pairs", "A drop to zero"]


def rms(errors: np.ndarray) -> np.ndarray:
    return np.sqrt(np.mean(errors**2, axis=0))


def run(case: Case, seed: int) -> tuple[np.ndarray, bool]:
    """The estimate and the ends, of each quantile and of the mean; and whether there was a note."""
    rows = (case.raised or case.draw)(np.random.default_rng([1, seed]), case.rows)
    given = {name: of(rows) for name in ("stand_in", "weights") if (of := getattr(case, name))}
    tail = estimate_quantiles(case.model, rows, LEVELS, BUDGET, rng=seed, **given)
    found = [[*tail.estimate, tail.mean], [*tail.low, tail.mean_low], [*tail.high, tail.mean_high]]
    return np.array(found), bool(tail.notes)


def statistics(outputs: np.ndarray) -> np.ndarray:
    return np.array([*np.quantile(outputs, LEVELS, axis=-1), outputs.mean(axis=-1)]).T


def scores(case: Case, seeds: int) -> dict[str, str | int]:
    rng = np.random.default_rng(0)
    outputs = np.concatenate([case.model(case.draw(rng, 100_000)) for _ in range(20)])
    truth = statistics(outputs)
    found, is_noted = map(np.array, zip(*(run(case, seed) for seed in range(seeds)), strict=True))
    estimate, low, high = found.transpose(1, 0, 2)
    held = (low <= truth) & (truth <= high)
    is_missed = (np.maximum(low - truth, truth - high) > 0) & (abs(estimate / truth - 1) > SILENT_MISS)
    columns = {
        "error, %": 100 * rms(estimate / truth - 1),
        "gain": rms(statistics(outputs.reshape(-1, BUDGET)) - truth) / rms(estimate - truth),
        "coverage, %": 100 * held.mean(axis=0),
    }
    row: dict[str, str | int] = {
        name: " / ".join(f"{value:.{0 if 'coverage' in name else 1}f}" for value in values)
        for name, values in columns.items()
    }
    return row | {"noted": is_noted.sum(), "silent misses": (is_missed[:, :2].any(axis=1) & ~is_noted).sum()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("names", nargs="*", default=REPORTED)
    arguments = parser.parse_args()
    print("P95 / P99 / mean. The gain is Monte Carlo's RMS error over ours.")
    for name, case in (DEVELOPED | HELD_OUT).items():
        if any(part in name for part in arguments.names):
            found = scores(case, arguments.seeds)
            print(f"{name}:", "; ".join(f"{key} {value}" for key, value in found.items()), flush=True)


if __name__ == "__main__":
    main()
