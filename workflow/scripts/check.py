"""Solve the heaviest normal day, and keep what the report says about it."""

from gridtail.files import write_json
from gridtail.study.check import preflight
from gridtail.study.description import describe_study
from gridtail.study.run.job import Job
from gridtail.study.run.provenance import package_versions


def main(job: Job) -> None:
    inputs = job.plan.inputs
    normal = preflight(inputs)
    for sentence in (*describe_study(inputs), *normal.notes):
        job.log(sentence)
    for warning in normal.warnings:
        job.warn(warning)
    write_json(job.output("normal_day"), {"notes": normal.notes, "warnings": normal.warnings})
    for path in job.outputs["checked"]:
        write_json(path, {"packages": package_versions()})
