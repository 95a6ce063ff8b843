rule check:
    """Refuse a feeder that breaks its limits at the highest load, with no outage."""
    input:
        plan=planned(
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
    resources:
        mem_mb=SOLVER_MB,
        runtime=doubling(15),
    run:
        work(rule, input, output, log, wildcards, threads)


rule sample:
    """List the scenarios and what fails in them. A batch draws its own from the seed, so that more scenarios cost it nothing."""
    input:
        plan=planned(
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
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)
