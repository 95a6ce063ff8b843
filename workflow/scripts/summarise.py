"""Write the tables that every study has."""

from gridtail.impact.risk import summary_tables
from gridtail.impact.solving import dispatch
from gridtail.impact.worst import worst_tables
from gridtail.study.layout import layout_tables
from gridtail.study.run.job import Job, run


def main(job: Job) -> None:
    inputs, solutions = job.read_inputs(), job.read_solutions()
    system = inputs.system
    worst = worst_tables(
        solutions,
        lambda scenario, failures: dispatch(system, scenario, failures=failures, **job.settings["solving"])[
            1
        ],
        failures=inputs.sampler.failures(solutions),
        count=job.settings["worst"],
        config_file=job.settings["study_file"],
        dates=system.profiles.dates,
    )
    job.write_tables(summary_tables(solutions, inputs.idle_outputs) | layout_tables(system) | worst)


if __name__ == "__main__":
    run(main)
