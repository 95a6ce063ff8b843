"""Solve one batch of scenarios."""

import pandas as pd

from gridtail.impact.solutions import Counted
from gridtail.impact.solving import count_drawn
from gridtail.study.run.job import Job, run
from gridtail.study.run.progress import Progress
from gridtail.study.run.store import Batch, Store


def main(job: Job) -> None:
    inputs, batch = job.read_inputs(), Batch.at(job.output("batch"))
    settings = inputs.study.settings | job.columns
    progress = Progress(job.show, f"scenarios {batch.first}-{batch.stop - 1}", batch.stop - batch.first)

    def solve(scenarios: pd.DataFrame) -> Counted:
        failures = inputs.sampler.failures(scenarios)
        solved = count_drawn(inputs.system, scenarios, failures, progress, is_verified=True, **settings)
        return solved._replace(rows=scenarios.join(solved.rows))

    Store(batch.path.parent).write_batch(batch, inputs.sampler.draw, solve, progress.skip)
    job.log(progress.summary())


if __name__ == "__main__":
    run(main)
