"""Write the yearly indices, the return periods and the worst years."""

from gridtail.impact.yearly import yearly_tables
from gridtail.study.run.job import Job
from gridtail.study.run.solutions import interruptions_in


def main(job: Job) -> None:
    interruptions = interruptions_in(job.inputs["batches"])
    job.write_tables(yearly_tables(job.read_solutions(), interruptions, job.plan.inputs.system))
