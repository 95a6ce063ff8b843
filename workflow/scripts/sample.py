"""Write every scenario of the study with its weight, and what fails in each."""

import pandas as pd

from gridtail.events.sampling import CUT_COLUMNS, cut_warnings
from gridtail.events.weights import DRAWN, settled
from gridtail.files import read_csv, write_csv
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs, count, path = job.plan.inputs, job.settings["count"], job.output("scenarios")
    sampler = inputs.sampler
    chunks = sampler.in_chunks(count)
    if sampler.is_weighted:
        weights = settled(pd.concat(chunk.filter(DRAWN) for chunk in chunks), inputs.rates)
        chunks = (chunk.join(weights) for chunk in sampler.in_chunks(count))
    write_csv(path, chunks)
    write_csv(job.output("contingencies"), map(sampler.failures, sampler.in_chunks(count)))
    for warning in cut_warnings(read_csv(path, CUT_COLUMNS)):
        job.warn(warning)
