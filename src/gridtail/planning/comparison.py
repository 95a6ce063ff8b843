"""Each design's losses, their change against the base on the same events, and what that is worth."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridtail.events.weights import survey_of
from gridtail.impact.risk import LEVELS
from gridtail.impact.solved import COUNTS, INTERRUPTIONS, Solved
from gridtail.impact.yearly import CUSTOMER_INDICES, SUMS, index_terms
from gridtail.network.system import System
from gridtail.outputs import BASE, NO_MICROGRIDS
from gridtail.uq.intervals import Interval
from gridtail.uq.paired import PairedSample
from gridtail.uq.weighted import WeightedSample

RETURN_YEARS = (10, 100)
VALUE = "lost_load_value"
UNKNOWN = Interval(np.nan, np.nan, np.nan)


class Option(NamedTuple):
    """`solutions` gives them with the design's own weights. It is a call, since all may not fit in memory."""

    system: System
    solutions: Callable[[], pd.DataFrame]
    yearly_cost: float


def designs_table(options: Mapping[str, Option]) -> pd.DataFrame:
    """A row for each design and metric. `options` has the base too."""
    base = options[BASE].solutions()
    is_yearly = "per_year" in base
    found, counts = {}, {}
    for name, option in options.items():
        solutions = base if name == BASE else option.solutions()
        own, counts[name] = _own(solutions, option.system)
        changes = _metrics(_pairs(base, options[BASE].system, solutions, option.system), is_yearly)
        if name == BASE:
            changes = {metric: Interval(0.0, 0.0, 0.0) for metric in changes}
        found[name] = {metric: (own.get(metric, UNKNOWN), change) for metric, change in changes.items()}
        if is_yearly:
            found[name] |= _worth(changes[VALUE], option.yearly_cost)
    if is_yearly:
        for name, behind in _behind_the_best(
            options, {name: found[name]["net_benefit"][0] for name in found}
        ):
            found[name]["net_benefit_less_best"] = behind, UNKNOWN
    return pd.DataFrame(
        {"design": name, "metric": metric, **value._asdict(), **change.columns("change"), **counts[name]}
        for name, metrics in found.items()
        for metric, (value, change) in metrics.items()
    )


def _metrics(samples: Mapping[str, Any], is_yearly: bool) -> dict[str, Interval]:
    """Of samples, paired or not, named as in `index_terms`. Without one, its metrics are unknown."""

    def ask(index: str, method: str, *arguments: Any) -> Interval:
        return getattr(samples[index], method)(*arguments) if index in samples else UNKNOWN

    metrics = {}
    if is_yearly:
        metrics = {index: ask(index, "total") for index in (*CUSTOMER_INDICES, *SUMS)}
        metrics["caidi_h"] = ask("saidi_h", "over", samples.get("saifi"))
        for years in RETURN_YEARS:
            metrics[f"once_in_{years}_years_total_shed_kwh"] = ask("eens_kwh", "passed", 1 / years)
    for index, output in SUMS.items():
        metrics[f"mean_{output}"] = ask(index, "mean")
        metrics |= {f"p{name}_{output}": ask(index, "quantile", level) for name, level in LEVELS.items()}
        metrics |= {f"cvar{name}_{output}": ask(index, "cvar", level) for name, level in LEVELS.items()}
    return metrics


def _own(solutions: pd.DataFrame, system: System) -> tuple[dict[str, Interval], dict[str, int]]:
    if solutions["objective"].isna().all():
        return {}, dict(zip(COUNTS, (0, len(solutions), 0), strict=True))
    solved = Solved.of(solutions)
    samples = {
        index: solved.sample(values, index) for index, values in index_terms(solved.rows, system).items()
    }
    metrics = _metrics(samples, "per_year" in solutions)
    counts = dict(zip(COUNTS, (len(solved.rows), solved.failed, solved.unproven), strict=True))
    return {name: found._replace(low=np.maximum(found.low, 0.0)) for name, found in metrics.items()}, counts


def _pairs(before: pd.DataFrame, old: System, after: pd.DataFrame, new: System) -> dict[str, PairedSample]:
    """Of the scenarios that both have solved."""
    is_shared = (before["objective"].notna() & after["objective"].notna()).to_numpy()
    if not is_shared.any():
        return {}

    def samples(solutions: pd.DataFrame, system: System) -> dict[str, WeightedSample]:
        survey, rows = survey_of(solutions, is_shared), Solved.of(solutions[is_shared]).rows
        return {
            index: WeightedSample(values, survey, index in INTERRUPTIONS)
            for index, values in index_terms(rows, system).items()
        }

    first, second = samples(before, old), samples(after, new)
    return {index: PairedSample(first[index], second[index]) for index in first if index in second}


def _worth(change: Interval, cost: float) -> dict[str, tuple[Interval, Interval]]:
    """The base costs and gains nothing, so each of these is its own change."""
    benefit = change.times(-1)
    worth = {
        "yearly_cost": Interval(cost, cost, cost),
        "yearly_benefit": benefit,
        "benefit_cost_ratio": Interval(*np.divide(benefit, cost)) if cost > 0 else UNKNOWN,
        "net_benefit": Interval(*np.subtract(benefit, cost)),
    }
    return {metric: (value, value) for metric, value in worth.items()}


def _behind_the_best(
    options: Mapping[str, Option], net: Mapping[str, Interval]
) -> Iterator[tuple[str, Interval]]:
    """Paired with the best itself, so that the reader sees whether the two can be told apart."""
    choices = [name for name in options if name != NO_MICROGRIDS and not np.isnan(net[name].estimate)]
    best = options[max(choices, key=lambda name: net[name].estimate)]
    solutions = best.solutions()
    for name in choices:
        option = options[name]
        pairs = _pairs(solutions, best.system, option.solutions(), option.system)
        change = pairs[VALUE].total() if pairs else UNKNOWN
        yield name, _worth(change, option.yearly_cost - best.yearly_cost)["net_benefit"][0]
