# Each design's solves are `solve_batch` with the design's own key as the wildcard.
DESIGNS = {BASE: "own"} | {name: f"design {name}" for name in plan.design_models}

if UNCHECKED - {plan.model}:

    rule check_designs:
        """Refuse a design that breaks its limits at the highest load, with no outage."""
        input:
            checked=checked,
            plan=planned(
                "check_designs",
                names={model: name for name, model in plan.design_models.items()},
            ),
        output:
            checked=[
                folder.checked(model) for model in sorted(UNCHECKED - {plan.model})
            ],
        log:
            log_of("check_designs"),
        resources:
            mem_mb=SOLVER_MB,
            runtime=doubling(15 + 5 * len(UNCHECKED)),
        run:
            work(rule, input, output, log, wildcards, threads)


if study.designs is not None:

    rule compare_designs:
        """Set each design beside the base. Stops if one of its solves failed, unless the study allows that."""
        input:
            unsolved=folder.unsolved,
            planned=PLANNED,
            batches=lambda wildcards: [
                *dict.fromkeys(
                    path for name in DESIGNS.values() for path in batches(name)
                )
            ],
            plan=planned(
                "compare_designs",
                keys={name: plan.solves[own].key for name, own in DESIGNS.items()},
                count=study.scenarios.count,
                events=study.events,
                prices=plan.prices,
                designs=study.designs,
                discount_rate=study.discount_rate,
                **study.solver.model_dump(exclude={"gap"}),
            ),
        output:
            tables=tables("designs"),
            warnings=folder.design_warnings,
        log:
            log_of("compare_designs"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(15 + len(DESIGNS) * study.scenarios.count / 50_000),
        run:
            work(rule, input, output, log, wildcards, threads)
