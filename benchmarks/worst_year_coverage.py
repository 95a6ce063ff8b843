"""How often the intervals of a year's total hold, over seeds of config/year.yaml.

uv run python benchmarks/worst_year_coverage.py

The truth is that of all seeds together. Each seed is also compared with a design that has a third crew, and
weighed again by a rate of storms from a simulated record of 25 years.
"""

import argparse

import numpy as np
import pandas as pd

from gridtail.events.weights import SETTLED, settled, survey_of
from gridtail.impact.annual import OUTPUTS, PairedYears, YearsTotal, years_totals
from gridtail.impact.solved import Solved
from gridtail.impact.solving import solve_drawn
from gridtail.network.system import System
from gridtail.planning.designs import read_designs
from gridtail.study.config import read_study
from gridtail.study.inputs import Inputs, read_inputs

YEARS, RECORD_YEARS = (2, 10, 100), 25


def solutions_of(inputs: Inputs) -> pd.DataFrame:
    drawn = inputs.sampler.draw(0, inputs.study.scenarios.count)
    solved = solve_drawn(inputs.system, drawn, inputs.sampler.failures(drawn), **inputs.study.settings)
    return inputs.with_weights(drawn).join(solved)


def totals_of(solutions: pd.DataFrame, system: System) -> dict[str, YearsTotal]:
    solved = Solved.of(solutions)
    return years_totals(solved.rows, solved.survey, system)


def by_a_record(solutions: pd.DataFrame, inputs: Inputs) -> pd.DataFrame:
    rates = inputs.rates
    events = int(np.random.default_rng(inputs.study.seed).poisson(RECORD_YEARS * rates.of_kind["storms"]))
    of_kind = rates.of_kind | {"storms": max(events, 0.5) / RECORD_YEARS}
    rows = solutions.drop(columns=SETTLED, errors="ignore")
    return rows.join(settled(rows, rates._replace(of_kind=of_kind, recorded={"storms": events})))


def pooled(tables: list[pd.DataFrame], system: System) -> dict[str, YearsTotal]:
    rows = pd.concat([Solved.of(table).rows for table in tables], ignore_index=True)
    survey = survey_of(rows[["weight", "per_year"]] / len(tables), np.ones(len(rows), dtype=bool))
    return years_totals(rows, survey, system)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=100)
    parser.add_argument("--count", type=int, default=2_000)
    options = parser.parse_args()
    found, bases, designs, source = [], [], [], None
    for seed in range(options.seeds):
        study = read_study(
            "config/year.yaml", overrides={"seed": seed, "scenarios": {"count": options.count}}
        )
        crew = study.designs["recloser"].model_copy(update={"set": {"storms.crews": 3}})
        inputs = read_inputs(study.model_copy(update={"designs": {"crew": crew}}), source)
        source, system = inputs.source, inputs.system
        bases.append(solutions_of(inputs))
        designs.append(solutions_of(read_designs(inputs)["crew"]))
        base, design, recorded = (
            totals_of(each, system) for each in (bases[-1], designs[-1], by_a_record(bases[-1], inputs))
        )
        for output in OUTPUTS:
            change = PairedYears(base[output], design[output])
            cases = {"total": base[output], "short record": recorded[output], "change": change}
            found += [(case, output, n, *total.worst_in(n)) for case, total in cases.items() for n in YEARS]

    table = pd.DataFrame(found, columns=["case", "output", "years", "estimate", "low", "high"])
    before, after = pooled(bases, system), pooled(designs, system)
    truth = np.array([before[row.output].passed(1 / row.years) for row in table.itertuples()])
    changed = np.array([after[row.output].passed(1 / row.years) for row in table.itertuples()])
    truth = np.where(table["case"] == "change", changed - truth, truth)
    table["square"] = (table["estimate"] / truth - 1) ** 2
    table["held (%)"] = 100 * ((table["low"] <= truth) & (truth <= table["high"]))
    table["width"] = (table["high"] - table["low"]) / abs(truth)
    summary = table.groupby(["case", "years", "output"], sort=False).agg(
        {"square": "mean", "held (%)": "mean", "width": "median"}
    )
    error = np.sqrt(summary.pop("square"))
    summary["RMS error (%)"], summary["width over need"] = 100 * error, summary.pop("width") / (3.92 * error)
    print(summary.sort_index().round(2).to_string())
