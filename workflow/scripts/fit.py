"""Fit every replicate with one α."""

from gridtail.files import write_csv
from gridtail.study.job import Job, run
from gridtail.study.solutions import surrogate_inputs
from gridtail.study.sweep import fit_replicates


def main(job: Job, alpha: str) -> None:
    study, solutions = job.plan.study, job.read_solutions()
    assert study.surrogate
    fits = fit_replicates(
        solutions,
        inputs=surrogate_inputs(solutions),
        alpha="auto" if alpha == "auto" else float(alpha),
        seed=study.seed,
        **study.surrogate.model_dump(exclude={"alphas"}),
    )
    write_csv(job.plan.fit(alpha), fits)


if __name__ == "__main__":
    run(main)
