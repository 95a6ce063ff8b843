"""Search for the plan, and write it as a design too."""

import yaml

from gridtail.files import write_file, write_json
from gridtail.planning.plan.candidates import Candidates
from gridtail.planning.plan.choosing import choose
from gridtail.study.run.job import Job

HEADING = (
    "# The plan as a design. Paste it into a study file, change it, and compare.\n"
    "# It has the longest life of its parts, and cost_per_year includes renewing the others.\n"
)


def main(job: Job) -> None:
    found = choose(Candidates(job.plan.inputs), job.show)
    write_json(job.output("found"), found)
    keys = {"designs": {"my plan": found["designs"][-1]}}
    text = yaml.safe_dump(keys, sort_keys=False, allow_unicode=True, default_flow_style=None, width=110)
    write_file(job.output("design"), HEADING + text)
