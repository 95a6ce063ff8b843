"""Set the ideal operator's solves beside the rules', and stop at failed ones or warn of them."""

from gridtail.impact.prices import Prices
from gridtail.study.operators import by_rules_on_steps, operators_table
from gridtail.study.run.job import Job
from gridtail.study.run.solutions import outcomes
from gridtail.study.unsolved import allowed_unsolved


def main(job: Job) -> None:
    paths, inputs = job.inputs["batches"], job.plan.inputs
    ideal = outcomes(paths, Prices.of(inputs.system))
    source = f"{paths[0].parent}, the ideal operator's solves"
    if unsolved := allowed_unsolved(ideal, source, job.settings):
        job.warn(f"By the ideal operator, {unsolved} operators.csv leaves out those with no schedule.")
    again = by_rules_on_steps(inputs, len(ideal))
    job.write_tables({"operators": operators_table(job.read_solutions(), ideal, again, inputs)})
