rule solve_batch:
    """Solve one batch of scenarios, by the operator and for the design that the key stands for."""
    input:
        checked=checked,
        plan=planned("solve_batch"),
    output:
        batch=folder.batch("{key}", "{batch}"),
    log:
        log_of("solve_batch/{key}/{batch}"),
    wildcard_constraints:
        key="|".join(SOLVES),
    resources:
        mem_mb=SOLVER_MB,
        runtime=minutes_for_batch,
    run:
        work(rule, input, output, log, wildcards, threads)


rule collect:
    """Join the batches, failed scenarios included."""
    input:
        batches=batch_files,
        weighted=folder.scenarios if plan.inputs.sampler.is_weighted else [],
        plan=planned(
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
    resources:
        mem_mb=SOLVER_MB,
        runtime=STATISTICS_MINUTES,
    run:
        work(rule, input, output, log, wildcards, threads)


rule check_solutions:
    """Stop before the statistics if a scenario failed, unless the study allows that."""
    input:
        solutions=folder.solutions,
        plan=planned("check_solutions", **study.solver.model_dump(exclude={"gap"})),
    output:
        unsolved=folder.unsolved,
    log:
        log_of("check_solutions"),
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)


if study.ideal:

    rule compare_operators:
        """Set the ideal operator beside the rules. Stops if one of its solves failed, unless the study allows that."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            batches=lambda wildcards: batches("ideal"),
            plan=planned(
                "compare_operators",
                key=plan.solves["ideal"].key,
                count=study.ideal.count,
                **study.solver.model_dump(exclude={"gap"}),
            ),
        output:
            tables=tables("operators"),
        log:
            log_of("compare_operators"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        run:
            work(rule, input, output, log, wildcards, threads)


if "ac_check" in plan.table_names:

    rule ac_check:
        """Say what the AC power flow would add to a study that uses the linear one."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            plan=planned("ac_check", model=plan.model, prices=PRICES),
        output:
            tables=tables("ac_check"),
        log:
            log_of("ac_check"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=minutes_to_solve(study.scenarios.count // 10),
        run:
            work(rule, input, output, log, wildcards, threads)
