"""The α study's tables: means over replicates, with intervals."""

import numpy as np
import pandas as pd

from gridtail.impact.solved import COUNTS
from gridtail.outputs import OUTPUTS
from gridtail.paper import claims
from gridtail.paper.sweep import STATISTICS
from gridtail.uq.intervals import chance, student_mean

DEVIATIONS = [f"{statistic}_dev_pct" for statistic in STATISTICS]
MEASURES = [*DEVIATIONS, "p5_abs_dev_pct", "p95_abs_dev_pct", "score"]
UNITS = [f"{statistic}_unit" for statistic in STATISTICS]
DECIMALS = 6  # of an output's unit: a smaller difference is rounding, and must not decide a verdict


def sweep_tables(fits: pd.DataFrame, auto_fits: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """`alpha_sweep`, `alpha_auto`, `paper_table` and `verdicts`, from the rows of `fit_replicates`."""
    counts = fits[COUNTS].iloc[0].to_dict()
    fits = _with_deviations(fits.sort_values("alpha", kind="stable").reset_index(drop=True))
    auto_fits = _with_deviations(auto_fits)

    sweep, auto = [], []
    for output in fits["output"].unique():
        for size, swept in fits[fits["output"] == output].groupby("train_size"):
            case = {"output": output, "train_size": size}
            sweep += [case | {"alpha": alpha} | _means(rows) for alpha, rows in swept.groupby("alpha")]
            chosen = auto_fits[(auto_fits["output"] == output) & (auto_fits["train_size"] == size)]
            auto.append(case | _against_the_sweep(chosen, swept) | _means(chosen))
    tables = {
        "alpha_sweep": pd.DataFrame(sweep),
        "alpha_auto": pd.DataFrame(auto),
        "paper_table": _beside_the_paper(pd.DataFrame(sweep)),
        "verdicts": claims.verdicts(fits),
    }
    return {name: table.assign(**counts) for name, table in tables.items()}


def _with_deviations(fits: pd.DataFrame) -> pd.DataFrame:
    """Percent of the reference; or, for all of an output if any of its references is 0, the difference."""
    fits = fits.copy()
    own_unit = fits["output"].map(lambda key: OUTPUTS[key].unit)
    errors = {}
    for name in STATISTICS:
        reference = fits[f"reference_{name}"].abs()
        errors[name] = (fits[f"surrogate_{name}"] - fits[f"reference_{name}"]).round(DECIMALS)
        meets_zero = reference.round(DECIMALS).eq(0).groupby(fits["output"]).transform("any")
        fits[f"{name}_dev_pct"] = errors[name].where(meets_zero, 100 * errors[name] / reference)
        fits[f"{name}_abs_dev_pct"] = fits[f"{name}_dev_pct"].abs()
        fits[f"{name}_unit"] = own_unit.where(meets_zero, "%")
    return fits.assign(tail_error=(errors["p5"].abs() + errors["p95"].abs()) / 2)


def _means(replicates: pd.DataFrame) -> dict:
    means = {measure: student_mean(replicates[measure]) for measure in MEASURES}
    units = replicates[UNITS].iloc[0].to_dict()
    at_zero = [name for name in STATISTICS if units[f"{name}_unit"] != "%"]
    note = f"the reference is 0 for {', '.join(at_zero)}: a difference is given, not a percentage"
    row: dict = {measure: mean.estimate for measure, mean in means.items()}
    for measure, mean in means.items():
        row |= mean.columns(measure)
    return row | units | {"replicates": len(replicates), "note": note if at_zero else ""}


def _against_the_sweep(chosen: pd.DataFrame, swept: pd.DataFrame) -> dict:
    """The automatic α beside the swept α with the least tail error in each replicate, and beside α = 0."""
    errors = swept.pivot_table(index="replicate", columns="alpha", values="tail_error")
    errors = errors[sorted(errors.columns, key=abs)]  # a tie goes to the α nearest 0
    chosen = chosen.set_index("replicate").loc[errors.index]
    best_alpha = errors.idxmin(axis="columns")
    row = (
        student_mean(chosen["alpha"]).columns("alpha_auto")
        | student_mean(best_alpha).columns("alpha_best")
        | student_mean((chosen["alpha"] - best_alpha).abs()).columns("alpha_distance")
        | student_mean(chosen["tail_error"]).columns("tail_error_auto")
        | student_mean(errors.min(axis="columns")).columns("tail_error_best")
    )
    unweighted = errors.get(0.0, np.nan)
    change = chosen["tail_error"] - unweighted
    against_zero = (
        student_mean(np.broadcast_to(unweighted, len(errors))).columns("tail_error_zero")
        | student_mean(change).columns("tail_error_change")
        | chance(change > 0).columns("worse_than_zero")
        | chance(change < 0).columns("better_than_zero")
    )
    return row | (against_zero if 0.0 in errors else dict.fromkeys(against_zero, np.nan))


def _beside_the_paper(sweep: pd.DataFrame) -> pd.DataFrame:
    keys = ["output", "train_size", "alpha"]
    papers = claims.TABLE_I.add_prefix("paper_").reset_index().assign(output=claims.SHEDDING)
    table = sweep.merge(papers, on=["output", "alpha"], how="left")
    columns = [
        column for name in claims.TABLE_I for column in (f"paper_{name}", name, f"{name}_low", f"{name}_high")
    ]
    return table[[*keys, *columns, *UNITS, "replicates", "note"]]
