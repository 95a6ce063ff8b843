"""Write the planner's tables."""

from gridtail.impact.risk import risk_tables
from gridtail.study.run.job import Job
from gridtail.study.run.solutions import interruptions_in


def main(job: Job) -> None:
    interruptions, system = interruptions_in(job.inputs["batches"]), job.plan.inputs.system
    job.write_tables(risk_tables(job.read_solutions(), interruptions, system, job.settings["labels"]))
