"""Rank the lines and devices by what they cost a year."""

from gridtail.files import read_csv
from gridtail.impact.ranking import ranking
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs, solutions, failures = (
        job.plan.inputs,
        job.read_solutions(),
        read_csv(job.input("contingencies")),
    )
    study = inputs.study
    table = ranking(solutions, failures, inputs.system, study.operation.step_minutes, study.is_by_rules)
    job.write_tables({"ranking": table})
