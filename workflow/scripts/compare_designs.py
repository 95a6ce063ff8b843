"""Set each design's solves beside the base's, and stop at failed ones or warn of them."""

from functools import partial
from itertools import groupby

import pandas as pd

from gridtail.files import read_json, write_json
from gridtail.outputs import BASE, NO_MICROGRIDS, PLAN
from gridtail.planning.comparison import Option, designs_table
from gridtail.planning.designs import changed, naming
from gridtail.study.config import DesignSection
from gridtail.study.run.job import Job
from gridtail.study.run.solutions import interruptions_in, outcomes
from gridtail.study.unsolved import allowed_unsolved, describe_unsolved


def main(job: Job) -> None:
    base, keys = job.plan.inputs, job.settings["keys"]
    designs = {BASE: base} | job.plan.designs
    paths = {key: list(own) for key, own in groupby(job.inputs["batches"], lambda path: path.parent.name)}
    warnings = {}

    def solutions(name: str) -> pd.DataFrame:
        rows = outcomes(paths[keys[name]], job.settings["prices"][name])
        with naming(name):
            is_asked_for = name != NO_MICROGRIDS
            source = str(paths[keys[name]][0].parent)
            unsolved = (
                allowed_unsolved(rows, source, job.settings) if is_asked_for else describe_unsolved(rows)
            )
        if unsolved and name != BASE:
            cause = (
                " Infeasible means that the feeder cannot carry the load without them."
                if not is_asked_for
                else ""
            )
            warnings[name] = (
                f"In the design {name!r}, {unsolved}{cause} Its figures leave out those with no schedule."
            )
        return designs[name].with_weights(rows)

    options = {
        name: Option(
            design.system,
            partial(solutions, name),
            partial(interruptions_in, paths[keys[name]]),
            (base.study.designs or {}).get(name),
        )
        for name, design in designs.items()
    }
    if job.inputs["planned"]:
        found, rows, spells = job.inputs["planned"]
        design = read_json(found)["designs"][-1]
        tables = (partial(pd.read_parquet, path) for path in (rows, spells))
        options[PLAN] = Option(changed(base, design["set"])[0], *tables, DesignSection.model_validate(design))
    job.write_tables({"designs": designs_table(options, base.study.discount_rate)})
    write_json(job.output("warnings"), list(warnings.values()))
