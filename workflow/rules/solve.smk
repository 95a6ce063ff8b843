rule solve_batch:
    """Solve one batch of scenarios, by the operator and for the design that the key stands for."""
    input:
        checked=checked,
    output:
        batch=folder.solves("{key}") / "{batch}.csv",
    log:
        log_of("solve_batch/{key}/{batch}"),
    benchmark:
        benchmark_of("solve_batch/{key}/{batch}")
    wildcard_constraints:
        key="|".join(SOLVES),
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SOLVER_MB,
        runtime=minutes_for_batch,
    params:
        script=script("solve_batch"),
        job=job,
    shell:
        COMMAND


rule collect:
    """Join the batches, failed scenarios included."""
    input:
        batches=batch_files,
        weighted=folder.scenarios if plan.is_weighted else [],
        settings=settings(
            "collect",
            key=plan.store.folder.name,
            prices=PRICES,
            count=study.scenarios.count,
            time_limit_s=study.solver.time_limit_s,
        ),
    output:
        solutions=folder.solutions,
    log:
        log_of("collect"),
    benchmark:
        benchmark_of("collect")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SOLVER_MB,
        runtime=STATISTICS_MINUTES,
    params:
        script=script("collect"),
        job=job,
    shell:
        COMMAND


rule check_solutions:
    """Stop before the statistics if a scenario failed, unless the study allows that."""
    input:
        solutions=folder.solutions,
        settings=settings("check_solutions", **study.solver.model_dump(exclude={"gap"})),
    output:
        unsolved=folder.unsolved,
    log:
        log_of("check_solutions"),
    benchmark:
        benchmark_of("check_solutions")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("check_solutions"),
        job=job,
    shell:
        COMMAND


if study.ideal:

    rule compare_operators:
        """Set the ideal operator beside the rules. Stops if one of its solves failed, unless the study allows that."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            batches=lambda wildcards: batches("ideal"),
            settings=settings(
                "compare_operators",
                key=plan.solves["ideal"].key,
                count=study.ideal.count,
                **study.solver.model_dump(exclude={"gap"}),
            ),
        output:
            tables=tables("operators"),
        log:
            log_of("compare_operators"),
        benchmark:
            benchmark_of("compare_operators")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        params:
            script=script("compare_operators"),
            job=job,
        shell:
            COMMAND
