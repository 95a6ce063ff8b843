"""Solve one batch of scenarios."""

import pandas as pd

from gridtail.impact.drawn import solve_drawn
from gridtail.study.run.job import Job, run
from gridtail.study.run.progress import Progress
from gridtail.study.run.store import Batch, Store


def main(job: Job) -> None:
    inputs, batch = job.read_inputs(), Batch.at(job.output("batch"))
    settings = inputs.study.settings | job.columns
    progress = Progress(job.show, f"scenarios {batch.first}-{batch.stop - 1}", batch.stop - batch.first)

    def solver(scenarios: pd.DataFrame) -> list[pd.DataFrame]:
        failures = inputs.sampler.failures(scenarios)
        return [scenarios.join(solve_drawn(inputs.system, scenarios, failures, progress, **settings))]

    Store(batch.path.parent).write_batch(batch, inputs.sampler.draw, solver, progress.skip)
    job.log(progress.summary())


if __name__ == "__main__":
    run(main)
