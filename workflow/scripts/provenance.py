"""Write the resolved study file, and what made the results."""

import yaml

from gridtail.files import read_json, write_file, write_json
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    provenance = dict(job.settings["provenance"])
    # An upgrade solves nothing again, so the solves may be older than the packages.
    if (earlier := read_json(job.input("checked"))["packages"]) != provenance["packages"]:
        provenance["packages_when_solving_began"] = earlier
    write_file(job.output("study"), yaml.safe_dump(provenance["config"], sort_keys=False, allow_unicode=True))
    write_json(job.output("provenance"), provenance)
