"""TemperedPCE with its defaults beside OpenTURNS's sparse chaos, on the same designs.

    uv run --group benchmark python benchmarks/pce_vs_openturns.py

OpenTURNS runs LARS with the corrected leave-one-out error, and that error chooses its degree. It is told
the inputs' true distributions, which TemperedPCE is not. Times are CPU times on one thread.
"""

import argparse
import math
import time
import tracemalloc
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import openturns as ot
import pandas as pd
from pce_functions import FUNCTIONS
from scipy import stats
from threadpoolctl import threadpool_limits

from gridtail import TemperedPCE
from gridtail.uq.regressors.estimators import ExtrapolationWarning

# OpenTURNS tries each total degree until one of these stops it. Its time grows steeply with the candidates.
HIGHEST_DEGREE = 14
MOST_CANDIDATES = 2000
DEGREES_WITHOUT_PROGRESS = 3
TEST_ROWS = 20_000
STUDY_SIZES = (100, 300)


def timed(function, *arguments):
    start = time.process_time()
    return function(*arguments), time.process_time() - start


def as_openturns(distribution):
    if distribution.dist.name == "uniform":
        return ot.Uniform(*distribution.support())
    if distribution.dist.name == "norm":
        return ot.Normal(distribution.mean(), distribution.std())
    return ot.LogNormal(np.log(distribution.median()), distribution.args[0])


def openturns_at_degree(x, y, distributions, degree):
    """A function that predicts, and its corrected leave-one-out error."""
    marginals = [as_openturns(distribution) for distribution in distributions]
    basis = ot.OrthogonalProductPolynomialFactory(
        list(map(ot.StandardDistributionPolynomialFactory, marginals))
    )
    candidates = ot.FixedStrategy(basis, math.comb(len(distributions) + degree, degree))
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    algorithm = ot.FunctionalChaosAlgorithm(
        x, y[:, None], ot.JointDistribution(marginals), candidates, ot.LeastSquaresStrategy(selection)
    )
    algorithm.run()
    result = algorithm.getResult()
    model = result.getMetaModel()
    return lambda rows: np.asarray(model(rows))[:, 0], min(result.getErrorHistory()) ** 0.5


def fit_openturns(x, y, distributions):
    fits = []
    for degree in range(1, HIGHEST_DEGREE + 1):
        if math.comb(len(distributions) + degree, degree) > MOST_CANDIDATES:
            break
        fits.append(openturns_at_degree(x, y, distributions, degree))
        best = int(np.argmin([error for _, error in fits]))
        if len(fits) > best + DEGREES_WITHOUT_PROGRESS:
            break
    return fits[best]


def fit_ours(x, y, degree="auto"):
    pce = TemperedPCE(degree=degree).fit(x, y)
    return pce.predict, pce.error_  # asked for here, so that its cost is in the time


def compare(fitters, x, y, x_test, y_test):
    row = {}
    for who, fit in fitters.items():
        (predict, row[f"{who}_estimate"]), row[f"{who}_fit_s"] = timed(fit, x, y)
        predictions, row[f"{who}_predict_s"] = timed(predict, x_test)
        row[f"{who}_error"] = np.sqrt(np.mean((predictions - y_test) ** 2)) / y_test.std()
    return row


def compare_defaults(distributions, *data):
    openturns = partial(fit_openturns, distributions=distributions)
    return compare({"ours": fit_ours, "openturns": openturns}, *data)


def function_rows(repeats):
    for function in FUNCTIONS:
        test = function.sample(TEST_ROWS, np.random.default_rng(0))
        name = function.name + " *" * function.held_out
        for size in function.sizes:
            for repeat in range(repeats):
                training = function.sample(size, np.random.default_rng([1, size, repeat]))
                about = {"problem": name, "inputs": len(function.distributions), "rows": size}
                yield about | compare_defaults(function.distributions, *training, *test)


def study_rows(repeats):
    """The project's own solutions. OpenTURNS is given normal loads and uniform times."""
    for study in ("paper", "hourly"):
        path = Path("results", study, "solutions.csv")
        if not path.exists():
            print(f"Left out: {path} is missing. Run that study first.")
            continue
        table = pd.read_csv(path)
        loads, times = table.filter(regex=r"^load(_\d\d)?$"), table[["start_h", "duration_h"]]
        distributions = [stats.norm(load.mean(), load.std()) for _, load in loads.items()]
        distributions += [stats.uniform(hours.min() - 0.5, np.ptp(hours) + 1) for _, hours in times.items()]
        x = loads.join(times).to_numpy()
        for output in ("feeder_shed_kwh", "cost"):
            y = table[output].to_numpy()
            for size in STUDY_SIZES:
                for repeat in range(repeats):
                    train, test = np.split(
                        np.random.default_rng([1, size, repeat]).permutation(len(y)), [size]
                    )
                    about = {"problem": f"{study}: {output}", "inputs": len(distributions), "rows": size}
                    yield about | compare_defaults(distributions, x[train], y[train], x[test], y[test])


def report(results):
    """Geometric means over sizes and repeats, and then the summary over the problems."""
    for who in ("ours", "openturns"):
        results[f"{who}_honesty"] = results[f"{who}_estimate"] / results[f"{who}_error"]
        results[f"{who}_miss"] = np.maximum(results[f"{who}_honesty"], 1 / results[f"{who}_honesty"])
    problems = results.groupby("problem", sort=False).agg(stats.gmean)
    problems["over_openturns"] = problems["ours_error"] / problems["openturns_error"]
    shown = problems.filter(regex="inputs|_error|over_|ours_honesty|_fit_s")
    print(shown.to_string(float_format="{:.3g}".format))
    print("Errors are RMS over the output's standard deviation; honesty is the estimate over the test error.")
    print("* Not looked at while the estimator's constants were chosen.")
    ratios = problems["over_openturns"]
    print("\nTest error, ours over that of OpenTURNS:")
    for which, some in (("all", ratios), ("those marked *", ratios[ratios.index.str.endswith("*")])):
        print(
            f"  on {which}: {stats.gmean(some):.2f} in geometric mean, {some.median():.2f} in median, "
            f"and lower on {(some < 1).sum()} of {len(some)}"
        )
    print(f"  at worst {ratios.max():.2f} ({ratios.idxmax()})")
    for step in ("fit", "predict"):
        ratio = stats.gmean(problems[f"ours_{step}_s"] / problems[f"openturns_{step}_s"])
        print(f"Time to {step}, ours over theirs: {ratio:.2g} in geometric mean")
    ours, theirs = problems[["ours_miss", "openturns_miss"]].median()
    print(
        f"\nFactor between estimate and test error, median of problems: {ours:.2f} (OpenTURNS {theirs:.2f})"
    )


def large_fit():
    function = max(FUNCTIONS, key=lambda function: len(function.distributions))
    rng = np.random.default_rng(2)
    fitters = {
        "ours": partial(fit_ours, degree=3),
        "theirs": partial(openturns_at_degree, distributions=function.distributions, degree=3),
    }
    row = compare(fitters, *function.sample(1000, rng), *function.sample(TEST_ROWS, rng))
    print(
        f"{len(function.distributions)} inputs, degree 3, 1,000 rows: {row['ours_fit_s']:.2f} s against "
        f"{row['theirs_fit_s']:.1f} s, {row['theirs_fit_s'] / row['ours_fit_s']:.0f} times as fast; "
        f"errors {row['ours_error']:.3g} and {row['theirs_error']:.3g}"
    )


def million_rows(name):
    function = next(function for function in FUNCTIONS if function.name == name)
    rng = np.random.default_rng(3)
    training, (x, _) = function.sample(function.sizes[-1], rng), function.sample(1_000_000, rng)
    ours, theirs = fit_ours(*training)[0], fit_openturns(*training, function.distributions)[0]
    ours_s, theirs_s = timed(ours, x)[1], timed(theirs, x)[1]
    tracemalloc.start()
    ours(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    print(
        f"A million rows of {name}: {ours_s:.2f} s against {theirs_s:.1f} s, {theirs_s / ours_s:.0f} times "
        f"as fast, in {peak / 1e6:.0f} MB beside the {x.nbytes / 1e6:.0f} MB of inputs"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--repeats", type=int, default=5, help="designs of each size")
    parser.add_argument("--large", action="store_true", help="time large jobs beside OpenTURNS instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", ExtrapolationWarning)
    ot.TBB.Disable()
    ot.Log.Show(ot.Log.NONE)
    with threadpool_limits(1):
        if arguments.large:
            large_fit()
            for name in ("Ishigami", "borehole", "decaying"):
                million_rows(name)
        else:
            report(pd.DataFrame([*function_rows(arguments.repeats), *study_rows(arguments.repeats)]))


if __name__ == "__main__":
    main()
