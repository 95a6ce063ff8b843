"""The errors of config/year.yaml's figures over many seeds, and how often their intervals hold.

uv run python benchmarks/year_coverage.py [CASE ...] [--repeats N] [--counts N ...] [--reference N]

year      The study as it is.
records   The same solves, with rates from simulated records of 25 and of 5 years.
log       A new outage log of 40 years for each seed.
designs   The changes that two of the study's designs make.

The right answers come from one run on another seed, of `--reference` scenarios.
Width is the mean width of the intervals, over the 3.92 RMS errors that normal ones would need.
"""

import argparse
import os
import tempfile
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from solve_cases import ROOT

from gridtail.events.event_section import Record
from gridtail.events.weights import SETTLED, settled
from gridtail.impact.annual import YearsTotal
from gridtail.impact.indices import index_samples, indices
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import Counted
from gridtail.impact.solved import Solved
from gridtail.impact.solving import count_drawn
from gridtail.impact.worst_served import WorstServed
from gridtail.planning.comparison import _benefit, _pairs, _Side
from gridtail.planning.designs import read_designs
from gridtail.study.config import read_study
from gridtail.study.inputs import Inputs, read_inputs
from gridtail.uq.weighted import WeightedSample

REFERENCE_SEED = 10**6
LOG_YEARS = 40
INDICES = ["saifi", "saidi_h", "caidi_h", "cemi_5", "celid_8h", "eens_kwh", "critical_eens_kwh"]
DESIGNS = ["second diesel", "buried trunk"]

Results = tuple[pd.DataFrame, pd.DataFrame]  # solutions and interruptions


def run(inputs: Inputs, seed: int, count: int) -> Results:
    sampler = inputs.sampler.with_seed(seed)
    chunks = [sampler.draw(own.start, own.stop) for own in sampler.ranges(count)]
    found = Counted.joined(
        [count_drawn(inputs.system, own, sampler.failures(own), operator="rules") for own in chunks]
    )
    solutions = inputs.with_weights(pd.concat(chunks)).join(found.valued(Prices.of(inputs.system)))
    return solutions, found.interruptions


def figures(inputs: Inputs, solutions: pd.DataFrame, interruptions: pd.DataFrame) -> pd.DataFrame:
    solved, every = Solved.of(solutions), np.ones(len(solutions), dtype=bool)
    worst_served = WorstServed(inputs.system, interruptions)
    found = indices(index_samples(solved.rows, solved.survey, inputs.system, worst_served, every))
    energy = WeightedSample(solved.rows["total_shed_kwh"].to_numpy(), solved.survey)
    found = {index: found[index] for index in INDICES} | {"P99 of an event": energy.quantile(0.99)}
    found |= {f"1-in-{years}-year event": energy.passed(1 / years) for years in (10, 100)}
    found["1-in-100 year's total"] = YearsTotal(energy.values, solved.survey).worst_in(100)
    return pd.DataFrame(list(found.values()), index=list(found))


def show(title: str, reference: pd.DataFrame, repeats: list[pd.DataFrame]) -> None:
    truth = reference["estimate"].to_numpy()
    estimate, low, high = np.array([each[["estimate", "low", "high"]] for each in repeats]).transpose(2, 0, 1)
    held, error = (
        ((low <= truth) & (truth <= high)).mean(axis=0),
        ((estimate - truth) ** 2).mean(axis=0) ** 0.5,
    )
    print(f"\n{title}\n\n| Figure | Reference | RMS error | Held | Width |\n|---|---|---|---|---|")
    with np.errstate(divide="ignore", invalid="ignore"):
        columns = reference.index, truth, error / abs(truth), held, (high - low).mean(axis=0) / (3.92 * error)
    for row in zip(*columns, strict=True):
        print("| {} | {:,.6g} | {:.1%} | {:.0%} | {:.2f} |".format(*row), flush=True)


@cache
def year_inputs() -> Inputs:
    return read_inputs(read_study("config/year.yaml"))


@cache
def base_run(seed: int, count: int) -> Results:
    return run(year_inputs(), seed, count)


@cache
def reference_of_year(count: int) -> pd.DataFrame:
    return figures(year_inputs(), *base_run(REFERENCE_SEED, count))


def year(seeds: range, count: int, reference_count: int) -> None:
    found = [figures(year_inputs(), *base_run(seed, count)) for seed in seeds]
    show(f"{len(seeds)} seeds of {count:,} scenarios", reference_of_year(reference_count), found)


def records(seeds: range, count: int, reference_count: int) -> None:
    inputs, reference = year_inputs(), reference_of_year(reference_count)
    repeats = [base_run(seed, count) for seed in seeds]

    def on_record(results: Results, years: int, rng: np.random.Generator) -> pd.DataFrame:
        rates, drawn = inputs.rates, results[0].drop(columns=SETTLED, errors="ignore")
        events = {kind: int(rng.poisson(years * rates.of_kind[kind])) for kind in ("substation", "storms")}
        of_kind = {kind: Record(events=each, years=years).rate for kind, each in events.items()}
        weights = settled(drawn, rates._replace(of_kind=rates.of_kind | of_kind, recorded=events))
        return figures(inputs, drawn.join(weights), results[1])

    rng = np.random.default_rng(seeds.start)
    for years in (25, 5):
        found = [on_record(each, years, rng) for each in repeats for _ in range(3)]
        show(f"Rates from records of {years} years, 3 for each seed", reference, found)


def log(seeds: range, count: int, reference_count: int) -> None:
    study = read_study("config/year.yaml")
    rate = study.events.substation.rate

    def logged(folder: str, seed: int) -> Inputs:
        rng, path = np.random.default_rng(seed), Path(folder, "log.csv")
        days = np.sort(rng.uniform(0, 365.25 * LOG_YEARS, rng.poisson(rate * LOG_YEARS)))
        hours = study.scenarios.duration_h.quantile(rng.random(len(days)))
        starts = pd.Timestamp("1901-01-01") + pd.to_timedelta(days, "D").round("min")
        pd.DataFrame({"start": starts, "hours": hours}).to_csv(path, index=False)
        keys = study.model_dump(exclude_unset=True, exclude={"ideal", "designs", "sizing"})
        keys["scenarios"] |= {"start_h": None, "duration_h": None}
        keys["scenarios"]["outages"] = {"file": str(path), "start": "start", "duration": "hours", "unit": "h"}
        keys["events"]["substation"] = {}
        return read_inputs(read_study(overrides=keys))

    with tempfile.TemporaryDirectory() as folder:
        found = [figures(own := logged(folder, seed), *run(own, seed, count)) for seed in seeds]
    show(f"A log of {LOG_YEARS} years for each seed", reference_of_year(reference_count), found)


def designs(seeds: range, count: int, reference_count: int) -> None:
    base = year_inputs()
    chosen = {name: inputs for name, inputs in read_designs(base).items() if name in DESIGNS}

    def side(inputs: Inputs, solutions: pd.DataFrame, interruptions: pd.DataFrame) -> _Side:
        return _Side(inputs.system, solutions, WorstServed(inputs.system, interruptions))

    def changes(seed: int, count: int) -> pd.DataFrame:
        before, found = side(base, *base_run(seed, count)), {}
        for name, inputs in chosen.items():
            pairs = _pairs(before, side(inputs, *run(inputs, seed, count)))
            found[f"{name}: eens_kwh"], found[f"{name}: benefit"] = pairs["eens_kwh"].total(), _benefit(pairs)
            found[f"{name}: 1-in-100-year event"] = pairs["total_shed_kwh"].passed(0.01)
        return pd.DataFrame(list(found.values()), index=list(found))

    reference = changes(REFERENCE_SEED, reference_count)
    show("The designs' changes", reference, [changes(seed, count) for seed in seeds])


CASES = {case.__name__: case for case in (year, records, log, designs)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", default=["year"])
    parser.add_argument("--repeats", type=int, default=50)
    parser.add_argument("--counts", type=int, nargs="+", default=[1500], help="scenarios for each seed")
    parser.add_argument("--reference", type=int, default=120_000)
    parser.add_argument("--first-seed", type=int, default=1000)
    arguments = parser.parse_args()
    os.chdir(ROOT)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.repeats)
    for case, count in product(arguments.cases, arguments.counts):
        CASES[case](seeds, count, arguments.reference)


if __name__ == "__main__":
    main()
