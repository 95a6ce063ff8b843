"""Write every scenario of the study with its weight, and what fails in each."""

import pandas as pd

from gridtail.events.sampling import CUT_COLUMNS, cut_warnings
from gridtail.events.weights import DRAWN, settled
from gridtail.files import read_csv, write_csv
from gridtail.study.run.job import Job, run


def main(job: Job) -> None:
    inputs, count, path = job.read_inputs(), job.settings["count"], job.output("scenarios")
    sampler = inputs.sampler
    parts = sampler.in_parts(count)
    if sampler.is_weighted:
        weights = settled(pd.concat(part.filter(DRAWN) for part in parts), inputs.rates)
        parts = (part.join(weights) for part in sampler.in_parts(count))
    write_csv(path, parts)
    write_csv(job.output("contingencies"), map(sampler.failures, sampler.in_parts(count)))
    for warning in cut_warnings(read_csv(path, CUT_COLUMNS)):
        job.warn(warning)


if __name__ == "__main__":
    run(main)
