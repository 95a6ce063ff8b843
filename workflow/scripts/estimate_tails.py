"""Estimate the tails from a small budget of solves."""

from functools import partial
from pathlib import Path

import pandas as pd

from gridtail.report.answer import tail_estimates, tail_warnings
from gridtail.study.run.job import Job
from gridtail.study.run.progress import Progress
from gridtail.study.run.store import Store
from gridtail.study.run.workers import one_at_a_time
from gridtail.study.tails.candidates import TailCandidates, solve_with_failures
from gridtail.study.tails.estimate import tail_table


def main(job: Job) -> None:
    inputs, store = job.plan.inputs, Store(Path(job.settings["store"]))
    study, tails = inputs.study, inputs.study.tails_or_default
    candidates = TailCandidates.draw(inputs)
    solve_rows = partial(
        solve_with_failures, inputs.system, inputs.sampler, **study.settings, **tails.extra_columns
    )

    if store.has_damaged_chosen():
        job.warn(f"{store.chosen} was edited or damaged, so its scenarios are solved again.")
    tables = []
    with one_at_a_time(solve_rows, 1 if study.is_by_rules else job.threads) as solver:
        for output in tails.outputs:
            progress = Progress(job.show, f"tails of {output}", tails.budget)
            solutions_of = partial(
                store.solve_chosen, solve=progress.counting(solver), on_reuse=progress.skip
            )
            tables.append(tail_table(study, output, candidates, solutions_of))
            if not study.is_by_rules:
                job.log(progress.summary())
    table = pd.concat(tables, ignore_index=True)
    job.write_tables({"tails": table})
    job.log("\n".join(tail_estimates(table)))
    for warning in tail_warnings(table):
        job.warn(warning)
