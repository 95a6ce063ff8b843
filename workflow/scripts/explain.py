"""Tabulate what one surrogate says of each output."""

from gridtail.events.sampling import model_inputs
from gridtail.impact.solved import drawn_columns
from gridtail.paper.drivers import surrogate_tables
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    solutions = job.read_solutions()
    inputs = model_inputs(drawn_columns(solutions))
    job.write_tables(surrogate_tables(solutions, inputs=inputs, **job.settings))
