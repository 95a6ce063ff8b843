"""Write the plan's tables."""

from gridtail.files import read_json
from gridtail.planning.plan.results import figures_of, plan_tables
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    base = job.plan.inputs
    assert base.study.plan
    figures: dict = dict(enumerate(map(read_json, job.inputs["figures"])))
    figures[None] = figures_of(job.read_solutions(), base.system, base.study.plan.at_most)
    job.write_tables(plan_tables(base, read_json(job.input("found")), figures.__getitem__))
