"""Solve one batch of scenarios."""

import pandas as pd

from gridtail.impact.solutions import Counted
from gridtail.impact.solving import count_drawn
from gridtail.study.run.job import Job
from gridtail.study.run.progress import Progress
from gridtail.study.run.store import Batch


def main(job: Job) -> None:
    solves, batch = job.plan.solves_by_key[job.wildcards["key"]], Batch.at(job.output("batch"))
    inputs, settings = solves.inputs, solves.inputs.study.settings | solves.columns
    progress = Progress(job.show, f"scenarios {batch.first}-{batch.stop - 1}", batch.stop - batch.first)

    def solve(scenarios: pd.DataFrame) -> Counted:
        failures = inputs.sampler.failures(scenarios)
        solved = count_drawn(inputs.system, scenarios, failures, progress, is_verified=True, **settings)
        return solved._replace(rows=scenarios.join(solved.rows))

    solves.store.write_batch(batch, inputs.sampler.draw, solve, progress.skip)
    job.log(progress.summary())
