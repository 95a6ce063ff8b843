rule workbook:
    """Write the tables that a planner reads as one Excel workbook."""
    input:
        tables=tables(*plan.table_names),
        plan=planned(
            "workbook",
            name=study.name,
            version=plan.provenance["packages"]["gridtail"],
            tables=plan.table_names,
        ),
    output:
        workbook=report(folder.workbook, category="Study"),
    log:
        log_of("workbook"),
    localrule: True
    run:
        work(rule, input, output, log, wildcards, threads)
