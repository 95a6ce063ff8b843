"""Join the batches into solutions.csv."""

from gridtail.events.weights import SETTLED
from gridtail.files import read_csv
from gridtail.impact.prices import Prices
from gridtail.study.run.job import Job, run
from gridtail.study.run.solutions import collect


def main(job: Job) -> None:
    settled = next((read_csv(path, SETTLED) for path in job.inputs["weighted"]), None)
    collect(job.inputs["batches"], Prices.of(job.read_inputs().system), job.output("solutions"), settled)


if __name__ == "__main__":
    run(main)
