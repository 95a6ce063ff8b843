"""Solve the heaviest normal day of each design that has not passed that yet."""

from gridtail.files import write_json
from gridtail.planning.designs import naming, read_designs
from gridtail.study.check import preflight
from gridtail.study.run.job import Job, run
from gridtail.study.run.provenance import package_versions


def main(job: Job) -> None:
    names = job.settings["names"]
    designs = read_designs(job.read_inputs(), [names[path.stem] for path in job.outputs["checked"]])
    for path in job.outputs["checked"]:
        with naming(names[path.stem]):
            normal = preflight(designs[names[path.stem]])
        for sentence in (*normal.notes, *normal.warnings):
            job.log(f"{names[path.stem]}: {sentence}")
        write_json(path, {"packages": package_versions()})


if __name__ == "__main__":
    run(main)
