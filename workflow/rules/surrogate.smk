if study.surrogate:

    rule fit:
        """Fit every replicate with one α."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            settings=settings(
                "fit",
                seed=study.seed,
                **study.surrogate.model_dump(exclude={"alphas"}),
            ),
        output:
            fits=folder.fit("{alpha}"),
        log:
            log_of("fit/{alpha}"),
        benchmark:
            benchmark_of("fit/{alpha}")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(60 + study.scenarios.count / 10_000),
        params:
            script=script("fit"),
            job=job,
        shell:
            COMMAND

    rule aggregate:
        """Average over the replicates, and judge the paper's claims."""
        input:
            fits=[folder.fit(alpha) for alpha in sorted(study.surrogate.alphas)],
            auto_fits=folder.fit("auto"),
            settings=settings("aggregate", alphas=sorted(study.surrogate.alphas)),
        output:
            tables=tables("alpha_sweep", "alpha_auto", "paper_table", "verdicts"),
        log:
            log_of("aggregate"),
        benchmark:
            benchmark_of("aggregate")
        localrule: True
        conda:
            ENVIRONMENT
        params:
            script=script("aggregate"),
            job=job,
        shell:
            COMMAND

    rule explain:
        """Find which input drives each output, and set a surrogate's distribution over the reference's."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            settings=settings(
                "explain",
                seed=study.seed,
                train_size=max(study.surrogate.train_sizes),
                **study.surrogate.model_dump(include={"outputs", "degree", "sparse"}),
            ),
        output:
            tables=tables("drivers", "distribution"),
        log:
            log_of("explain"),
        benchmark:
            benchmark_of("explain")
        conda:
            ENVIRONMENT
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        params:
            script=script("explain"),
            job=job,
        shell:
            COMMAND
