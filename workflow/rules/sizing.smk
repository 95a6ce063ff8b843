rule sizing:
    """The sizing alone, without the study's own scenarios."""
    input:
        sizing_tables,
        folder.provenance,
        folder.study,


if study.sizing:

    rule size:
        """Find the cheapest sizes that meet the target under the rules, and prove them on fresh scenarios."""
        input:
            checked=checked,
            plan=planned(
                "size",
                model=plan.model,
                candidates=candidates_key(),
                prices=PRICES,
                sizing=study.sizing,
                events=study.sizing.at_most and study.events,
            ),
        output:
            tables=tables(*TABLES["sizing"]),
        log:
            log_of("size"),
        resources:
            mem_mb=doubling(2000 + BUS_COUNT),
            runtime=doubling(30 + (1 + BUS_COUNT / 30) / (1 - study.sizing.level) / 20),
        run:
            work(rule, input, output, log, wildcards, threads)
