from gridtail.report.contents import FIGURES, TABLES


rule summarise:
    """Tabulate the statistics, the feeder and the worst scenarios."""
    input:
        solutions=folder.solutions,
        unsolved=folder.unsolved,
        contingencies=folder.contingencies,
        plan=planned(
            "summarise",
            model=plan.model,
            system=fingerprint(plan.inputs.system),
            solving=study.settings,
            worst=study.risk.worst if study.risk else 1,
            study_file=str(folder.study),
        ),
    output:
        tables=tables(*TABLES["always"]),
    log:
        log_of("summarise"),
    resources:
        mem_mb=STATISTICS_MB,
        runtime=STATISTICS_MINUTES,
    run:
        work(rule, input, output, log, wildcards, threads)


if study.risk:

    rule risk:
        """Tabulate unserved energy by place, and when the solved outages first shed critical load."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            batches=batch_files,
            plan=planned(
                "risk", model=plan.model, labels=bus_labels(plan.inputs.system)
            ),
        output:
            tables=tables("unserved", "survival"),
        log:
            log_of("risk"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(30 + study.scenarios.count / 10_000),
        run:
            work(rule, input, output, log, wildcards, threads)

    rule survive:
        """Run the rules through long outages, for how long each site's critical load is carried."""
        input:
            checked=checked,
            plan=planned(
                "survive",
                model=plan.model,
                count=study.scenarios.count,
                hours=plan.inputs.survival_h,
            ),
        output:
            tables=tables("site_survival"),
            warnings=folder.survival_warnings,
        log:
            log_of("survive"),
        resources:
            mem_mb=SOLVER_MB,
            runtime=doubling(
                15 + study.scenarios.count * plan.inputs.survival_h / 400_000
            ),
        run:
            work(rule, input, output, log, wildcards, threads)


rule figures:
    """Draw every figure from the tables."""
    input:
        tables=tables(*plan.table_names),
        plan=planned("figures", names=plan.figure_names),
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
    resources:
        mem_mb=SOLVER_MB,
        runtime=doubling(15),
    run:
        work(rule, input, output, log, wildcards, threads)


rule provenance:
    """Write down what makes this study."""
    input:
        checked=checked,
        plan=planned("provenance", model=plan.model, provenance=plan.provenance),
    output:
        study=folder.study,
        provenance=report(folder.provenance, category="Study"),
    log:
        log_of("provenance"),
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)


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
        plan=planned(
            "report",
            assumptions=plan.assumptions,
            notes=[*plan.inputs.notes, *plan.inputs.defaults_used, *GEOJSON_NOTES],
            warnings=plan.warnings,
        ),
    output:
        page=report(folder.report, category="Study"),
        summary=report(folder.summary, category="Study"),
    log:
        log_of("report"),
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)
