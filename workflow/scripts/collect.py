"""Join the batches into solutions.csv."""

from gridtail.study.batches import batches_of
from gridtail.study.job import Job, run
from gridtail.study.solutions import collect


def main(job: Job) -> None:
    collect(batches_of(job.plan.study, job.plan.batches), job.plan.folder.solutions)


if __name__ == "__main__":
    run(main)
