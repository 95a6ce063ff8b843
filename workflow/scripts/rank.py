"""Rank the lines and devices by what they cost a year."""

from functools import partial

from gridtail.impact.drawn import solve_drawn
from gridtail.impact.ranking import ranking
from gridtail.study.run.job import Job, run


def main(job: Job) -> None:
    inputs = job.read_inputs()
    simulate = partial(solve_drawn, inputs.system, **inputs.study.settings | {"operator": "rules"})
    job.write_tables(
        {"ranking": ranking(job.read_solutions(), inputs.sampler.failures, simulate, inputs.system)}
    )


if __name__ == "__main__":
    run(main)
