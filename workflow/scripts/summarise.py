"""Write the tables that every study has."""

import pandas as pd

from gridtail.dispatch.table import dispatch_table
from gridtail.files import read_csv
from gridtail.impact.risk import summary_tables
from gridtail.impact.solving import solve_in_steps
from gridtail.impact.worst import worst_tables
from gridtail.study.layout import layout_tables
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    inputs, solutions = job.plan.inputs, job.read_solutions()
    system = inputs.system

    def dispatch_of(scenario: pd.Series, failures: pd.DataFrame) -> pd.DataFrame:
        _, found = solve_in_steps(system, scenario, failures=failures, **job.settings["solving"])
        return dispatch_table(found) if found else pd.DataFrame()

    worst = worst_tables(
        solutions,
        dispatch_of,
        failures=read_csv(job.input("contingencies")),
        count=job.settings["worst"],
        config_file=job.settings["study_file"],
        dates=system.profiles.dates,
    )
    job.write_tables(summary_tables(solutions, inputs.idle_outputs) | layout_tables(system) | worst)
