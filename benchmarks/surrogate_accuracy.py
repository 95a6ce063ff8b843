"""StackedSurrogate beside TemperedPCE and scikit-learn's Gaussian process, on the same runs.

    uv run python benchmarks/surrogate_accuracy.py [--quick]

Times are CPU times on one thread. The studies' solutions and a row for each fit are kept in --folder.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.stats import gmean
from sklearn.exceptions import ConvergenceWarning
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from surrogate_problems import HELD_OUT, PROBLEMS, runs_and_test
from threadpoolctl import threadpool_limits

from gridtail import StackedSurrogate, TemperedPCE
from gridtail.uq.regressors.coverage import ExtrapolationWarning

SIZES = 50, 100, 200
LEVELS = {"p95": 0.95, "p99": 0.99}
EXACT = 1e-6  # smaller errors count as this, so that no ratio compares roundings
RIVALS = ["pce", "process"]


def fit_process(x, y):
    """A length for each input and a noise level, by maximum likelihood.

    Matérn 5/2 suits rough models and the squared exponential smooth ones, so the likelihood picks between
    them. Lengths start at √inputs: from 1, the search stalls where there are many inputs.
    """
    lengths = {"length_scale": np.full(x.shape[1], np.sqrt(x.shape[1])), "length_scale_bounds": (1e-2, 1e4)}
    fits = []
    for shape in (Matern(nu=2.5, **lengths), RBF(**lengths)):
        kernel = ConstantKernel(1.0, (1e-2, 1e5)) * shape + WhiteKernel(1e-2, (1e-9, 1.0))
        process = GaussianProcessRegressor(kernel, normalize_y=True)
        fits.append(make_pipeline(StandardScaler(), process).fit(x, y))
    return max(fits, key=lambda fit: fit[-1].log_marginal_likelihood_value_)


FITTERS = {
    "stack": lambda x, y: StackedSurrogate().fit(x, y),
    "pce": lambda x, y: TemperedPCE().fit(x, y),
    "process": fit_process,
}


def measure(fit, x, y, x_test, y_test):
    """Errors are over the output's standard deviation. That at a level is in the test rows' quantile."""
    start = time.process_time()
    model = fit(x, y)
    estimate, fitted = getattr(model, "error_", np.nan), time.process_time()
    predictions = model.predict(x_test)
    times = {"fit_s": fitted - start, "predict_s": time.process_time() - fitted}
    misses = {
        name: np.quantile(predictions, level) - np.quantile(y_test, level) for name, level in LEVELS.items()
    }
    misses["error"] = np.sqrt(np.mean((predictions - y_test) ** 2))
    errors = {name: max(abs(miss) / y_test.std(), EXACT) for name, miss in misses.items()}
    return times | errors | {"estimate": np.maximum(estimate, EXACT)}


def all_fits(names, sizes, repeats, folder):
    for repeat in range(repeats):
        for name in names:
            for size in sizes:
                data = runs_and_test(PROBLEMS[name], size, repeat, folder)
                for who, fit in FITTERS.items():
                    yield {"problem": name, "runs": size, "repeat": repeat, "who": who} | measure(fit, *data)


def means(fits, column, by="problem"):
    return fits.pivot_table(column, by, "who", aggfunc=gmean)


def over_better_rival(table):
    return table["stack"] / table[RIVALS].min(axis=1)


def summary(fits):
    errors, cells = means(fits, "error"), over_better_rival(means(fits, "error", ["problem", "runs"]))
    ratios = over_better_rival(errors)
    found = {
        "error over the better rival's, geometric mean": gmean(ratios),
        "  median": ratios.median(),
        "  worst problem": ratios.max(),
        "  worst problem at one size": cells.max(),
        "  share of those over 1.15": (cells > 1.15).mean(),
        **{f"  at {size} runs": gmean(some) for size, some in cells.groupby("runs")},
        **{f"error over that of {rival}": gmean(errors["stack"] / errors[rival]) for rival in RIVALS},
    }
    for level in LEVELS:
        ratios = over_better_rival(means(fits, level))
        found |= {
            f"error at {level} over the better rival's": gmean(ratios),
            f"  worst at {level}": ratios.max(),
        }
    for step in ("fit_s", "predict_s"):
        times = means(fits, step, "runs")
        ratios = times["stack"] / times["process"]
        found[f"{step} over the process's"] = gmean(ratios)
        found |= {f"  {step} at {size} runs": ratio for size, ratio in ratios.items()}
    for who in ("stack", "pce"):
        own = fits[fits["who"] == who]
        honesty = own["estimate"] / own["error"]
        is_near = honesty.between(0.5, 2)
        found[f"{who}: error_ within a factor of 2"] = is_near.mean()
        found[f"  {who}, where the error is over 2%"] = is_near[own["error"] > 0.02].mean()
        found[f"  {who}, under half the error"] = (honesty < 0.5).mean()
        found[f"  {who}, under a fifth of it"] = (honesty < 0.2).mean()
    return found


def report(fits):
    is_held_out, errors = fits["problem"].isin(HELD_OUT), means(fits, "error")
    table = errors.assign(ratio=over_better_rival(errors), held_out=errors.index.isin(HELD_OUT))
    print(table.sort_values(["held_out", "ratio"]).to_string(float_format="{:.3g}".format), end="\n\n")
    parts = {"all": fits, "tuned on": fits[~is_held_out], "held out": fits[is_held_out]}
    summaries = pd.DataFrame({name: summary(part) for name, part in parts.items() if len(part)})
    print(summaries.to_string(float_format="{:.3f}".format))
    print("\nSeconds to fit:", means(fits, "fit_s", "runs").round(3), sep="\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--quick", action="store_true", help="six functions that are not held out, once")
    parser.add_argument("--repeats", type=int, default=3, help="random designs of each size")
    parser.add_argument("--folder", type=Path, default=Path("results/benchmarks/surrogate"))
    arguments = parser.parse_args()
    names, repeats = list(PROBLEMS), arguments.repeats
    if arguments.quick:
        names, repeats = [name for name in names if name not in HELD_OUT][:6], 1
    warnings.simplefilter("ignore", ConvergenceWarning)  # an idle input's length rightly ends at its bound
    warnings.simplefilter("ignore", ExtrapolationWarning)
    with threadpool_limits(1):
        fits = pd.DataFrame(all_fits(names, SIZES, repeats, arguments.folder))
    arguments.folder.mkdir(parents=True, exist_ok=True)
    fits.to_csv(arguments.folder / "fits.csv", index=False)
    report(fits)


if __name__ == "__main__":
    main()
