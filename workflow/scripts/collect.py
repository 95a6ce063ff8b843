"""Join the batches into solutions.csv."""

from gridtail.events.weights import SETTLED
from gridtail.files import read_csv
from gridtail.study.run.job import Job
from gridtail.study.run.solutions import collect


def main(job: Job) -> None:
    settled = next((read_csv(path, SETTLED) for path in job.inputs["weighted"]), None)
    collect(job.inputs["batches"], job.settings["prices"], job.output("solutions"), settled)
