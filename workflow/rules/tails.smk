rule tails:
    """The tail estimates alone, without the Monte Carlo sample."""
    input:
        tables("tails"),
        folder.provenance,
        folder.study,


rule estimate_tails:
    """Spend a small budget of solves on the tails."""
    input:
        checked=checked,
        settings=settings(
            "estimate_tails",
            store=str(plan.tail_store.folder),
            tails=study.tails_or_default,
            prices=PRICES,
            solver=study.solver,
            events=study.events and study.events.model_dump(),
        ),
    output:
        tables=tables("tails"),
    log:
        log_of("estimate_tails"),
    benchmark:
        benchmark_of("estimate_tails")
    conda:
        ENVIRONMENT
    threads: 4
    resources:
        mem_mb=doubling(3000 + 4 * plan.bus_count),
        runtime=minutes_to_solve(
            study.tails_or_default.pool
            if study.is_by_rules
            else len(study.tails_or_default.outputs) * study.tails_or_default.budget
        ),
    params:
        script=script("estimate_tails"),
        job=job,
    shell:
        COMMAND


if study.tails:

    rule compare_tails:
        """Set the tail estimates beside the quantiles of all the study's scenarios."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            tables=tables("tails"),
            settings=settings("compare_tails"),
        output:
            tables=tables("tails_reference"),
        log:
            log_of("compare_tails"),
        benchmark:
            benchmark_of("compare_tails")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        params:
            script=script("compare_tails"),
            job=job,
        shell:
            COMMAND
