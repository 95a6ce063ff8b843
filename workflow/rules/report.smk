from gridtail.report.contents import FIGURES, TABLES


rule summarise:
    """Tabulate the statistics, the feeder and the worst scenarios."""
    input:
        solutions=folder.solutions,
        unsolved=folder.unsolved,
        contingencies=folder.contingencies,
        settings=settings(
            "summarise",
            model=plan.model,
            system=plan.system,
            solving=study.settings,
            worst=study.risk.worst if study.risk else 1,
            study_file=str(folder.study),
        ),
    output:
        tables=tables(*TABLES["always"]),
    log:
        log_of("summarise"),
    benchmark:
        benchmark_of("summarise")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=STATISTICS_MB,
        runtime=STATISTICS_MINUTES,
    params:
        script=script("summarise"),
        job=job,
    shell:
        COMMAND


if study.risk:

    rule risk:
        """Tabulate unserved energy by place, and when the solved outages first shed critical load."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            batches=batch_files,
            settings=settings("risk", model=plan.model, labels=plan.bus_labels),
        output:
            tables=tables("unserved", "survival"),
        log:
            log_of("risk"),
        benchmark:
            benchmark_of("risk")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(30 + study.scenarios.count / 10_000),
        params:
            script=script("risk"),
            job=job,
        shell:
            COMMAND

    rule survive:
        """Run the rules through long outages, for how long each site's critical load is carried."""
        input:
            checked=checked,
            settings=settings(
                "survive",
                model=plan.model,
                count=study.scenarios.count,
                hours=plan.survival_h,
            ),
        output:
            tables=tables("site_survival"),
            warnings=folder.survival_warnings,
        log:
            log_of("survive"),
        benchmark:
            benchmark_of("survive")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=SOLVER_MB,
            runtime=doubling(15 + study.scenarios.count * plan.survival_h / 400_000),
        params:
            script=script("survive"),
            job=job,
        shell:
            COMMAND


rule figures:
    """Draw every figure from the tables."""
    input:
        tables=tables(*plan.table_names),
        settings=settings("figures", names=plan.figure_names),
    output:
        png=[
            report(
                folder.figure(name, "png"),
                category="Figures",
                labels={"figure": FIGURES[name].title},
            )
            for name in plan.figure_names
        ],
        pdf=[folder.figure(name, "pdf") for name in plan.figure_names],
    log:
        log_of("figures"),
    benchmark:
        benchmark_of("figures")
    conda:
        ENVIRONMENT
    resources:
        mem_mb=SOLVER_MB,
        runtime=doubling(15),
    params:
        script=script("figures"),
        job=job,
    shell:
        COMMAND


rule provenance:
    """Write down what makes this study."""
    input:
        checked=checked,
        settings=settings("provenance", model=plan.model, provenance=plan.provenance),
    output:
        study=folder.study,
        provenance=report(folder.provenance, category="Study"),
    log:
        log_of("provenance"),
    benchmark:
        benchmark_of("provenance")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("provenance"),
        job=job,
    shell:
        COMMAND


rule report:
    """Write the page, and its first screen alone."""
    input:
        png=rules.figures.output.png,
        tables=tables(*plan.table_names),
        provenance=folder.provenance,
        scenarios=folder.scenarios,
        normal_day=folder.normal_day,
        warnings=[
            *([folder.survival_warnings] if study.risk else []),
            *([folder.design_warnings] if plan.design_models else []),
        ],
        settings=settings(
            "report",
            assumptions=plan.assumptions,
            notes=[*plan.notes, *plan.defaults_used],
            warnings=plan.warnings,
        ),
    output:
        page=report(folder.report, category="Study"),
        summary=report(folder.summary, category="Study"),
    log:
        log_of("report"),
    benchmark:
        benchmark_of("report")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("report"),
        job=job,
    shell:
        COMMAND
