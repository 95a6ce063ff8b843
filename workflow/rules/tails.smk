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
        plan=planned(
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
    threads: 4
    resources:
        mem_mb=doubling(3000 + 4 * BUS_COUNT),
        runtime=minutes_to_solve(
            study.tails_or_default.pool
            if study.is_by_rules
            else len(study.tails_or_default.outputs) * study.tails_or_default.budget
        ),
    run:
        work(rule, input, output, log, wildcards, threads)


if study.tails:

    rule compare_tails:
        """Set the tail estimates beside the quantiles of all the study's scenarios."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            tables=tables("tails"),
            plan=planned("compare_tails"),
        output:
            tables=tables("tails_reference"),
        log:
            log_of("compare_tails"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        run:
            work(rule, input, output, log, wildcards, threads)
