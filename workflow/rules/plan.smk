rule plan:
    """The plan and its comparison with today's system, without the report."""
    input:
        plan_results,
        folder.provenance,
        folder.study,


PLANNED = []

if study.plan:
    from gridtail.outputs import PLAN_STEPS

    OF_A_YEAR = {
        "model": plan.model,
        "count": study.scenarios.count,
        "events": study.events,
        "rates": plan.inputs.rates,
        "prices": PRICES,
        "section": study.plan,
        "discount_rate": study.discount_rate,
        # An option may name any column or key of the user's files.
        "files": plan.provenance["inputs"],
    }
    PLANNED = [
        folder.plans_found,
        folder.plan_step(PLAN_STEPS, "solutions.parquet"),
        folder.plan_step(PLAN_STEPS, "interruptions.parquet"),
    ]

    rule search_plan:
        """Find the best plan for each budget, on events of the search's own."""
        input:
            checked=checked,
            plan=planned("search_plan", **OF_A_YEAR),
        output:
            found=folder.plans_found,
            design=folder.plan,
        log:
            log_of("search_plan"),
        priority: 1
        resources:
            mem_mb=doubling(2000 + BUS_COUNT),
            runtime=doubling(30 + BUS_COUNT / 200),
        run:
            work(rule, input, output, log, wildcards, threads)

    rule run_plan:
        """Run one budget's plan on the study's scenarios, unless a higher budget has the same."""
        input:
            found=folder.plans_found,
            plan=planned("run_plan", **OF_A_YEAR, solver=study.solver),
        output:
            figures=folder.plan_step("{step}", "figures.json"),
            solutions=folder.plan_step("{step}", "solutions.parquet"),
            interruptions=folder.plan_step("{step}", "interruptions.parquet"),
        log:
            log_of("run_plan/{step}"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=minutes_to_solve(study.scenarios.count),
        run:
            work(rule, input, output, log, wildcards, threads)

    rule tabulate_plan:
        """Tabulate what to build, and what each budget buys."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            found=folder.plans_found,
            figures=[
                folder.plan_step(step, "figures.json")
                for step in range(PLAN_STEPS + 1)
            ],
            plan=planned("tabulate_plan", **OF_A_YEAR),
        output:
            tables=tables(*TABLES["plan"]),
        log:
            log_of("tabulate_plan"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        run:
            work(rule, input, output, log, wildcards, threads)
