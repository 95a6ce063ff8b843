"""Stop at failed scenarios, or warn of them."""

from gridtail.files import write_file
from gridtail.study.run.job import Job, run
from gridtail.study.unsolved import allowed_failures


def main(job: Job) -> None:
    statuses = job.read_solutions(["scenario", "status"])
    failures = allowed_failures(statuses, str(job.input("solutions")), job.settings)
    if failures:
        job.warn(f"{failures} The study goes on, as solver.allow_failures says.")
    write_file(job.output("failures"), failures)


if __name__ == "__main__":
    run(main)
