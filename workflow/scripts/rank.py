"""Rank the lines and devices by what they cost a year."""

from functools import partial

from gridtail.files import read_csv
from gridtail.impact.ranking import ranking
from gridtail.impact.solving import solve_drawn
from gridtail.study.run.job import Job, run


def main(job: Job) -> None:
    inputs = job.read_inputs()
    # Switching takes as long as in the year that is explained.
    settings = inputs.study.settings | {"operator": "rules", "is_rounded": inputs.sampler.is_rounded}
    simulate = partial(solve_drawn, inputs.system, **settings)
    solutions, failures = job.read_solutions(), read_csv(job.input("contingencies"))
    job.write_tables(
        {"ranking": ranking(solutions, failures, simulate, inputs.system, inputs.study.is_by_rules)}
    )


if __name__ == "__main__":
    run(main)
