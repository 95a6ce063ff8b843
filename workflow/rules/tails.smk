rule tails:
    """The tail estimates alone, without the Monte Carlo pool."""
    input:
        tables("tails"),
        plan.receipt("estimate_tails"),
        plan.receipt("provenance"),


rule estimate_tails:
    """Spend a small budget of solves on the tails."""
    input:
        normal_day=CHECKED,
        stale=if_stale("estimate_tails"),
    output:
        tables=tables("tails"),
        receipt=receipt("estimate_tails"),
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
            len(study.tails_or_default.outputs) * study.tails_or_default.budget
        ),
    params:
        script=script("estimate_tails"),
    shell:
        "{params.script:q} {log:q} {threads}"


if study.tails:

    rule compare_tails:
        """Set the tail estimates beside the pool's own quantiles."""
        input:
            solutions=SOLUTIONS,
            tails=rules.estimate_tails.output,
            stale=if_stale("compare_tails"),
        output:
            tables=tables("tails_reference"),
            receipt=receipt("compare_tails"),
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
        shell:
            "{params.script:q} {log:q}"
