"""Solve the heaviest normal day of each design that has not passed that yet."""

from gridtail.files import write_json
from gridtail.planning.designs import naming
from gridtail.study.check import preflight
from gridtail.study.run.job import Job
from gridtail.study.run.provenance import package_versions


def main(job: Job) -> None:
    names = job.settings["names"]
    for path in job.outputs["checked"]:
        with naming(names[path.stem]):
            normal = preflight(job.plan.designs[names[path.stem]])
        for sentence in (*normal.notes, *normal.warnings):
            job.log(f"{names[path.stem]}: {sentence}")
        write_json(path, {"packages": package_versions()})
