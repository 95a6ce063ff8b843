"""Set the tail estimates beside the quantiles of all the study's scenarios."""

from gridtail.study.run.job import Job
from gridtail.study.tails.reference import tails_reference


def main(job: Job) -> None:
    job.write_tables(tails_reference(job.read_tables()["tails"], job.read_solutions()))
