rule check:
    """Refuse a feeder that breaks its limits at the highest load, with no outage."""
    output:
        normal_day=plan.normal_day,
    log:
        log_of("check"),
    benchmark:
        benchmark_of("check")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SOLVER_MB,
        runtime=doubling(15),
    params:
        script=script("check"),
    shell:
        "{params.script:q} {log:q}"


# A newer check must not cost a solve. But Snakemake skips whatever follows an ancient file that it makes
# again, as it does if the check was killed, so the file counts as ancient only once there are solves.
HAS_SOLVES = plan.batches.exists() or plan.tail_solves.exists()
CHECKED = ancient(plan.normal_day) if HAS_SOLVES else plan.normal_day


rule sample:
    """List the scenarios. A batch draws its own from the seed, so that more scenarios cost it nothing."""
    input:
        stale=if_stale("sample"),
    output:
        scenarios=folder.scenarios,
        receipt=receipt("sample"),
    log:
        log_of("sample"),
    benchmark:
        benchmark_of("sample")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("sample"),
    shell:
        "{params.script:q} {log:q}"
