"""Find the cheapest sizes that meet the study's target, and prove them on fresh scenarios."""

from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.proving import size
from gridtail.report.sizing import in_words, is_proven
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs = job.plan.inputs
    tables = size(Problem(inputs.study, inputs.source), job.show)
    job.write_tables(tables)
    (job.show if is_proven(tables) else job.warn)(in_words(tables))
