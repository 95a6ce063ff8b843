"""Join the fits of every α into the sweep's tables."""

import pandas as pd

from gridtail.files import read_csv
from gridtail.paper.sweep_tables import sweep_tables
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    fits = pd.concat(map(read_csv, job.inputs["fits"]), ignore_index=True)
    job.write_tables(sweep_tables(fits, read_csv(job.input("auto_fits"))))
