"""Find the cheapest sizes that meet the study's target, and prove them on fresh scenarios."""

from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.proving import size
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs = job.plan.inputs
    job.write_tables(size(Problem(inputs.study, inputs.source), job.show))
