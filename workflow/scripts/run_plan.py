"""Run the plan of one step of the frontier. Only the last step's solutions are kept."""

import pandas as pd

from gridtail.files import read_json, write_file, write_json
from gridtail.outputs import PLAN, PLAN_STEPS
from gridtail.planning.designs import naming
from gridtail.planning.plan.results import design_inputs, figures_of, run_design, step_to_run
from gridtail.study.run.job import Job
from gridtail.study.unsolved import allowed_unsolved


def main(job: Job) -> None:
    base, found, step = job.plan.inputs, read_json(job.input("found")), int(job.wildcards["step"])
    study, figures, kept = base.study, {}, (pd.DataFrame(), pd.DataFrame())
    assert study.plan
    if step_to_run(found, step) == step:
        design = design_inputs(base, found["designs"][step])
        rows, spells = run_design(design, study.scenarios.count, **study.design_columns)
        with naming(PLAN):
            source = f"with a budget of {found['budgets'][step]:,.0f}"
            if unsolved := allowed_unsolved(rows, source, study.solver.model_dump()):
                job.warn(f"In the plan {source}, {unsolved}")
        figures = figures_of(rows, design.system, study.plan.at_most)
        kept = (rows, spells) if step == PLAN_STEPS else kept
    write_json(job.output("figures"), figures)
    for name, table in zip(("solutions", "interruptions"), kept, strict=True):
        write_file(job.output(name), table.to_parquet())
