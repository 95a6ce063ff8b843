rule check:
    """Refuse a feeder that breaks its limits at the highest load, with no outage."""
    input:
        settings=settings(
            "check",
            model=plan.model,
            dense_fit=study.surrogate and study.surrogate.dense_fit,
            ideal=bool(study.ideal),
            prices=PRICES,
        ),
    output:
        normal_day=folder.normal_day,
        checked=folder.checked(plan.model) if plan.model in UNCHECKED else [],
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
        job=job,
    shell:
        COMMAND


rule sample:
    """List the scenarios and what fails in them. A batch draws its own from the seed, so that more scenarios cost it nothing."""
    input:
        settings=settings(
            "sample",
            model=plan.model,
            count=study.scenarios.count,
            events=study.events and study.events.model_dump(),
        ),
    output:
        scenarios=folder.scenarios,
        contingencies=folder.contingencies,
    log:
        log_of("sample"),
    benchmark:
        benchmark_of("sample")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("sample"),
        job=job,
    shell:
        COMMAND
