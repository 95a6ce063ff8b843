from gridtail.report.contents import CAPTIONS, TABLES

TABLE_RULES = ("summarise", "aggregate", "explain", "compare_tails", "risk")


rule summarise:
    """Tabulate the statistics, the feeder and the worst scenarios."""
    input:
        solutions=SOLUTIONS,
        stale=if_stale("summarise"),
    output:
        tables=tables(*TABLES["always"]),
        receipt=receipt("summarise"),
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
    shell:
        "{params.script:q} {log:q}"


if study.risk:

    rule risk:
        """Tabulate unserved energy by place, and how long critical load is carried."""
        input:
            solutions=SOLUTIONS,
            batches=batch_files,
            stale=if_stale("risk"),
        output:
            tables=tables(*TABLES["risk"]),
            receipt=receipt("risk"),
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
        shell:
            "{params.script:q} {log:q}"


rule figures:
    """Draw every figure from the tables."""
    input:
        tables=tables(*plan.table_names),
        receipts=[plan.receipt(name) for name in TABLE_RULES if name in plan.keys],
        stale=if_stale("figures"),
    output:
        png=[
            report(
                folder.figure(name, "png"),
                category="Figures",
                labels={"figure": CAPTIONS[name][0]},
            )
            for name in plan.figure_names
        ],
        pdf=[folder.figure(name, "pdf") for name in plan.figure_names],
        receipt=receipt("figures"),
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
    shell:
        "{params.script:q} {log:q}"


rule provenance:
    """Record what makes this study."""
    input:
        normal_day=CHECKED,
        stale=if_stale("provenance"),
    output:
        study=folder.study,
        provenance=report(folder.provenance, category="Study"),
        receipt=receipt("provenance"),
    log:
        log_of("provenance"),
    benchmark:
        benchmark_of("provenance")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("provenance"),
    shell:
        "{params.script:q} {log:q}"


rule report:
    """Write the page."""
    input:
        figures=rules.figures.output,
        tables=tables(*plan.table_names),
        provenance=rules.provenance.output,
        scenarios=rules.sample.output,
        normal_day=CHECKED,
        stale=if_stale("report"),
    output:
        page=report(folder.report, category="Study"),
        receipt=receipt("report"),
    log:
        log_of("report"),
    benchmark:
        benchmark_of("report")
    localrule: True
    conda:
        ENVIRONMENT
    params:
        script=script("report"),
    shell:
        "{params.script:q} {log:q}"
