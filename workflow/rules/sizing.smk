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
            settings=settings(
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
        benchmark:
            benchmark_of("size")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=doubling(2000 + plan.bus_count),
            runtime=doubling(
                30 + (1 + plan.bus_count / 30) / (1 - study.sizing.level) / 20
            ),
        params:
            script=script("size"),
            job=job,
        shell:
            COMMAND
