"""Stop at failed scenarios, or warn of them."""

from gridtail.files import write_file
from gridtail.study.run.job import Job
from gridtail.study.unsolved import allowed_unsolved


def main(job: Job) -> None:
    statuses = job.read_solutions(["scenario", "status", "gap"])
    unsolved = allowed_unsolved(statuses, str(job.input("solutions")), job.settings)
    if unsolved:
        job.warn(f"{unsolved} The study goes on, as solver.allow_failures says.")
    if len(gaps := statuses["gap"][statuses["status"] == "feasible"]):
        job.warn(
            f"{len(gaps):,} of {len(statuses):,} schedules keep the AC power flow, but are proven only "
            f"within {gaps.max():.2%} of the best. Their status is feasible."
        )
    write_file(job.output("unsolved"), unsolved)
