"""Write the planner's tables."""

from gridtail.study.batches import batches_of
from gridtail.study.job import Job, run
from gridtail.study.risk import risk_tables
from gridtail.study.solutions import sheds_by_place


def main(job: Job) -> None:
    places = sheds_by_place(batches_of(job.plan.study, job.plan.batches), job.plan.folder.work)
    job.write_tables(risk_tables(job.read_solutions(), places))


if __name__ == "__main__":
    run(main)
