if study.surrogate:

    rule fit:
        """Fit every replicate with one α."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            plan=planned(
                "fit",
                seed=study.seed,
                **study.surrogate.model_dump(exclude={"alphas"}),
            ),
        output:
            fits=folder.fit("{alpha}"),
        log:
            log_of("fit/{alpha}"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=doubling(60 + study.scenarios.count / 10_000),
        run:
            work(rule, input, output, log, wildcards, threads)

    rule aggregate:
        """Average over the replicates, and judge the paper's claims."""
        input:
            fits=[folder.fit(alpha) for alpha in sorted(study.surrogate.alphas)],
            auto_fits=folder.fit("auto"),
            plan=planned("aggregate", alphas=sorted(study.surrogate.alphas)),
        output:
            tables=tables("alpha_sweep", "alpha_auto", "paper_table", "verdicts"),
        log:
            log_of("aggregate"),
        localrule: True
        run:
            work(rule, input, output, log, wildcards, threads)

    rule explain:
        """Find which input drives each output, and set a surrogate's distribution over the reference's."""
        input:
            solutions=folder.solutions,
            unsolved=folder.unsolved,
            plan=planned(
                "explain",
                seed=study.seed,
                train_size=max(study.surrogate.train_sizes),
                **study.surrogate.model_dump(include={"outputs", "degree", "sparse"}),
            ),
        output:
            tables=tables("drivers", "distribution"),
        log:
            log_of("explain"),
        resources:
            mem_mb=STATISTICS_MB,
            runtime=STATISTICS_MINUTES,
        run:
            work(rule, input, output, log, wildcards, threads)
