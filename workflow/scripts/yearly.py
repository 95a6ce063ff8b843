"""Write the yearly indices and the return periods."""

from gridtail.impact.yearly import yearly_tables
from gridtail.study.run.job import Job, run
from gridtail.study.run.solutions import sheds_by_place
from gridtail.study.run.store import Batch


def main(job: Job) -> None:
    places = sheds_by_place([Batch.at(path) for path in job.inputs["batches"]])
    job.write_tables(yearly_tables(job.read_solutions(), places, job.read_inputs().system))


if __name__ == "__main__":
    run(main)
