"""Run the rules through long outages, and write how long each site's critical load is carried."""

from dataclasses import replace

from gridtail.files import write_json
from gridtail.impact.survival import site_survival
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs = job.plan.inputs
    outages = replace(inputs.sampler, lasting_h=job.settings["hours"])
    table, warnings = site_survival(inputs.system, outages, job.settings["count"])
    job.write_tables({"site_survival": table})
    write_json(job.output("warnings"), warnings)
