if study.events:

    rule yearly:
        """Tabulate the yearly indices, by kind and by place, the return periods and the worst years."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            batches=batch_files,
            plan=planned("yearly", model=plan.model, prices=PRICES),
        output:
            tables=tables(
                "yearly",
                "yearly_without_storms",
                "yearly_by_place",
                "events",
                "return_periods",
                "annual",
            ),
        log:
            log_of("yearly"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(30 + study.scenarios.count / 10_000),
        run:
            work(rule, input, output, log, wildcards, threads)

    rule rank:
        """Run each event again without each of its failures, for what each line, zone and device costs."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            contingencies=folder.contingencies,
            plan=planned("rank", model=plan.model),
        output:
            tables=tables("ranking", "ranking_by_zone"),
        log:
            log_of("rank"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(30 + study.scenarios.count / 10_000),
        run:
            work(rule, input, output, log, wildcards, threads)


if study.history:

    rule history:
        """Tabulate the utility's own record, and the factors that calibrate the system to it."""
        input:
            plan=planned("history", tables=plan.inputs.history_tables),
        output:
            tables=tables(*plan.inputs.history_tables),
        log:
            log_of("history"),
        localrule: True
        run:
            work(rule, input, output, log, wildcards, threads)
