"""Fit every replicate with one α."""

from gridtail.events.sampling import model_inputs
from gridtail.files import write_csv
from gridtail.impact.solved import drawn_columns
from gridtail.paper.sweep import fit_replicates
from gridtail.study.run.job import Job


def main(job: Job) -> None:
    solutions, alpha = job.read_solutions(), job.wildcards["alpha"]
    fits = fit_replicates(
        solutions,
        inputs=model_inputs(drawn_columns(solutions)),
        alpha="auto" if alpha == "auto" else float(alpha),
        **job.settings,
    )
    write_csv(job.output("fits"), fits)
