"""Solve one batch of scenarios."""

from functools import partial

from gridtail.study.run.job import Job
from gridtail.study.run.progress import Progress
from gridtail.study.run.store import Batch


def main(job: Job) -> None:
    solves, batch = job.plan.solves_by_key[job.wildcards["key"]], Batch.at(job.output("batch"))
    progress = Progress(job.show, f"scenarios {batch.first}-{batch.stop - 1}", batch.stop - batch.first)
    solve = partial(solves.inputs.solve, progress=progress, is_verified=True, **solves.columns)
    solves.store.write_batch(batch, solves.inputs.sampler.draw, solve, progress.skip)
    job.log(progress.summary())
