"""Rank the lines, devices and switch zones by what they cost a year."""

from gridtail.files import read_csv
from gridtail.impact.ranking import ranking_tables
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    events, failures = job.plan.inputs.sampler.events, read_csv(job.input("contingencies"))
    assert events
    job.write_tables(ranking_tables(job.read_solutions(), failures, events))
