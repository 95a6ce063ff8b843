FITS = (
    [plan.fit(alpha) for alpha in (*study.surrogate.alphas, "auto")]
    if study.surrogate
    else []
)

if study.surrogate:

    rule fit:
        """Fit every replicate with one α."""
        input:
            solutions=SOLUTIONS,
        output:
            fits=plan.fit("{alpha}"),
        log:
            log_of("fit/{alpha}"),
        benchmark:
            benchmark_of("fit/{alpha}")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(60 + study.scenarios.count / 10_000),
        params:
            script=script("fit"),
        shell:
            "{params.script:q} {log:q} {wildcards.alpha:q}"

    rule aggregate:
        """Average over the replicates, and judge the paper's claims."""
        input:
            fits=FITS,
            stale=if_stale("aggregate"),
        output:
            tables=tables("alpha_sweep", "alpha_auto", "paper_table", "verdicts"),
            receipt=receipt("aggregate"),
        log:
            log_of("aggregate"),
        benchmark:
            benchmark_of("aggregate")
        localrule: True
        conda:
            ENVIRONMENT
        params:
            script=script("aggregate"),
        shell:
            "{params.script:q} {log:q}"

    rule explain:
        """Find which input drives each output, and set a surrogate's distribution over the reference's."""
        input:
            solutions=SOLUTIONS,
            stale=if_stale("explain"),
        output:
            tables=tables("drivers", "distribution"),
            receipt=receipt("explain"),
        log:
            log_of("explain"),
        benchmark:
            benchmark_of("explain")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        params:
            script=script("explain"),
        shell:
            "{params.script:q} {log:q}"
