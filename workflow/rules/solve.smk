rule solve_batch:
    """Solve one batch of scenarios."""
    input:
        normal_day=CHECKED,
    output:
        batch=plan.batches / "{batch}.csv",
    log:
        log_of("solve_batch/{batch}"),
    benchmark:
        benchmark_of("solve_batch/{batch}")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SOLVER_MB,
        runtime=minutes_to_solve(min(study.scenarios.batch_size, study.scenarios.count)),
    params:
        script=script("solve_batch"),
    shell:
        "{params.script:q} {log:q} {output.batch:q}"


rule collect:
    """Join the batches, failed scenarios included."""
    input:
        batches=batch_files,
        stale=if_stale("collect"),
    output:
        solutions=folder.solutions,
        receipt=receipt("collect"),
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
    shell:
        "{params.script:q} {log:q}"


rule check_solutions:
    """Stop before the statistics if a scenario failed, unless the study allows that."""
    input:
        solutions=rules.collect.output,
        stale=if_stale("check_solutions"),
    output:
        receipt=receipt("check_solutions"),
    log:
        log_of("check_solutions"),
    benchmark:
        benchmark_of("check_solutions")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("check_solutions"),
    shell:
        "{params.script:q} {log:q}"


SOLUTIONS = [*rules.collect.output, *rules.check_solutions.output]
