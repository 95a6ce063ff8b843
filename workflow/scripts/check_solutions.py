"""Stop at failed scenarios, or warn of them."""

from gridtail.files import write_file
from gridtail.study.run.job import Job
from gridtail.study.unsolved import allowed_unsolved


def main(job: Job) -> None:
    statuses = job.read_solutions(["scenario", "status"])
    unsolved = allowed_unsolved(statuses, str(job.input("solutions")), job.settings)
    if unsolved:
        job.warn(f"{unsolved} The study goes on, as solver.allow_failures says.")
    write_file(job.output("unsolved"), unsolved)
