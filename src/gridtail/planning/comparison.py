"""Each design's losses, their change against the base on the same events, and what that is worth."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridtail.events.kinds import FIRST_ADDED
from gridtail.events.weights import DRAWN, OF_DATA, fault_labels, survey_of
from gridtail.impact import annual
from gridtail.impact.indices import SUMS, UNKNOWN, index_samples, indices, repair_costs
from gridtail.impact.risk import LEVELS
from gridtail.impact.solved import COUNTS, Solved, with_sampling
from gridtail.impact.worst_served import SHARES, PairedShare, WorstServed
from gridtail.network.system import System
from gridtail.outputs import BASE, NO_MICROGRIDS
from gridtail.study.config import DesignSection
from gridtail.uq.intervals import Interval
from gridtail.uq.paired import PairedSample
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample

RETURN_YEARS = (10, 100)
RARE = ("total_shed_kwh", "customer_hours", "emergency_h")
LOSS = "loss"  # the value of lost load with the cost of repairs: what a benefit is the fall in


class Option(NamedTuple):
    """`solutions` have the design's own weights. The tables are calls, since all may not fit in memory."""

    system: System
    solutions: Callable[[], pd.DataFrame]
    interruptions: Callable[[], pd.DataFrame]
    design: DesignSection | None = None

    @property
    def costs(self) -> DesignSection:
        """The designs that every comparison has cost nothing."""
        return self.design or DesignSection.model_validate({})

    def with_exact_data(self) -> "Option":
        return self._replace(solutions=lambda: self.solutions().drop(columns=OF_DATA, errors="ignore"))


class _Side(NamedTuple):
    """A design's results, while they are compared. Only a year has `worst_served`."""

    system: System
    solutions: pd.DataFrame
    worst_served: WorstServed | None = None

    @classmethod
    def of(cls, option: Option) -> "_Side":
        solutions = option.solutions()
        worst_served = WorstServed(option.system, option.interruptions()) if "per_year" in solutions else None
        return cls(option.system, solutions, worst_served)

    def samples(self, rows: pd.DataFrame, survey: Survey) -> dict[str, Any]:
        """By the names of outputs and indices."""
        values = {output: rows[output].to_numpy(dtype=float) for output in (*SUMS.values(), *RARE)}
        if "per_year" in rows:
            values[LOSS] = values["lost_load_value"] + repair_costs(rows, self.system)
        samples: dict[str, Any] = {name: WeightedSample(each, survey) for name, each in values.items()}
        if self.worst_served is None:
            return samples
        years = annual.years_totals(rows, survey, self.system)
        samples |= {f"year_{output}": total for output, total in years.items()}
        return samples | index_samples(rows, survey, self.system, self.worst_served, np.ones(len(rows), bool))


def designs_table(options: Mapping[str, Option], discount_rate: float) -> pd.DataFrame:
    """A row for each design and metric. `options` has the base too."""
    table, columns = _compared(options, discount_rate), options[BASE].solutions().columns
    if "per_year" not in columns or not columns.isin(OF_DATA).any():
        return table
    exact = {name: option.with_exact_data() for name, option in options.items()}
    return with_sampling(table, _compared(exact, discount_rate))


def _compared(options: Mapping[str, Option], discount_rate: float) -> pd.DataFrame:
    base = _Side.of(options[BASE])
    is_yearly = "per_year" in base.solutions
    found, counts = {}, {}
    for name, option in options.items():
        side = base if name == BASE else _Side.of(option)
        own, counts[name] = _own(side, is_yearly)
        pairs = _pairs(base, side)
        changes = _metrics(pairs, is_yearly, is_change=True)
        if name == BASE:
            changes = {metric: Interval(0.0, 0.0, 0.0) for metric in changes}
        found[name] = {metric: (own.get(metric, UNKNOWN), change) for metric, change in changes.items()}
        if is_yearly:
            # The base costs and gains nothing, so each of these is its own change.
            worth = _worth(_benefit(pairs), option.costs, discount_rate)
            found[name] |= {metric: (value, value) for metric, value in worth.items()}
    if is_yearly:
        net = {name: found[name]["net_benefit"][0].estimate for name in found}
        for name, behind in _behind_the_best(options, net, discount_rate):
            found[name]["net_benefit_less_best"] = behind, UNKNOWN
    return pd.DataFrame(
        {"design": name, "metric": metric, **value._asdict(), **change.columns("change"), **counts[name]}
        for name, metrics in found.items()
        for metric, (value, change) in metrics.items()
    )


def _metrics(samples: Mapping[str, Any], is_yearly: bool, is_change: bool = False) -> dict[str, Interval]:
    """Of samples, paired or not. Without one, its metrics are unknown."""

    def ask(output: str, method: str, *arguments: Any) -> Interval:
        return getattr(samples[output], method)(*arguments) if output in samples else UNKNOWN

    metrics = indices(samples, is_change) if is_yearly else {}
    for output in RARE if is_yearly else ():
        metrics |= {f"once_in_{n}_years_{output}": ask(output, "passed", 1 / n) for n in RETURN_YEARS}
    for output in annual.OUTPUTS if is_yearly else ():
        metrics |= {f"worst_year_in_{n}_{output}": ask(f"year_{output}", "worst_in", n) for n in RETURN_YEARS}
    for output in SUMS.values():
        metrics[f"mean_{output}"] = ask(output, "mean")
        metrics |= {f"p{name}_{output}": ask(output, "quantile", level) for name, level in LEVELS.items()}
        metrics |= {f"cvar{name}_{output}": ask(output, "cvar", level) for name, level in LEVELS.items()}
    return metrics


def _own(side: _Side, is_yearly: bool) -> tuple[dict[str, Interval], dict[str, int]]:
    if side.solutions["objective"].isna().all():
        return {}, dict(zip(COUNTS, (0, len(side.solutions), 0), strict=True))
    solved = Solved.of(side.solutions)
    if solved.survey:
        metrics = _metrics(side.samples(solved.rows, solved.survey), is_yearly)
    else:
        metrics = _metrics({each: solved.sample(solved.rows[each]) for each in SUMS.values()}, is_yearly)
    counts = dict(zip(COUNTS, (len(solved.rows), solved.failed, solved.unproven), strict=True))
    return {name: found._replace(low=np.maximum(found.low, 0.0)) for name, found in metrics.items()}, counts


def _pairs(before: _Side, after: _Side) -> dict[str, PairedSample | PairedShare]:
    """Of the scenarios that both have solved."""
    before, after = _aligned(before, after)
    is_shared = (before.solutions["objective"].notna() & after.solutions["objective"].notna()).to_numpy()
    if not is_shared.any():
        return {}
    first, second = (
        side.samples(Solved.of(side.solutions[is_shared]).rows, survey_of(side.solutions, is_shared))
        for side in (before, after)
    )
    pairings: dict[str, Any] = dict.fromkeys(SHARES, PairedShare)
    pairings |= {f"year_{output}": annual.PairedYears for output in annual.OUTPUTS}
    return {
        name: pairings.get(name, PairedSample)(first[name], second[name]) for name in first if name in second
    }


def _aligned(before: _Side, after: _Side) -> tuple[_Side, _Side]:
    """Each gets the scenarios for the faults and the devices that the other adds, with no weight."""
    one, other = before.solutions, after.solutions
    added = [rows[rows["scenario"] >= FIRST_ADDED] for rows in (one, other)]
    if not any(map(len, added)) or added[0].filter(DRAWN).equals(added[1].filter(DRAWN)):
        return before, after

    def filled(rows: pd.DataFrame, side: int) -> pd.DataFrame:
        parts = [rows[rows["scenario"] < FIRST_ADDED].assign(weight=rows.get("weight", 1.0))]
        parts += [
            own if number == side else own.assign(**own.filter(["weight", "per_year"]) * 0)
            for number, own in enumerate(added)
            if len(own)
        ]
        named = (part.assign(fault=fault_labels(part)) if "line" in part else part for part in parts)
        return pd.concat(named, ignore_index=len(parts) > 2)

    return before._replace(solutions=filled(one, 0)), after._replace(solutions=filled(other, 1))


def _benefit(pairs: Mapping[str, PairedSample | PairedShare]) -> Interval:
    return pairs[LOSS].total().times(-1) if pairs else UNKNOWN


def _worth(benefit: Interval, design: DesignSection, discount_rate: float) -> dict[str, Interval]:
    cost = design.yearly_cost(discount_rate)
    net = Interval(*np.subtract(benefit, cost))
    return {
        "capital": Interval(design.capital, design.capital, design.capital),
        "yearly_cost": Interval(cost, cost, cost),
        "yearly_benefit": benefit,
        "benefit_cost_ratio": Interval(*np.divide(benefit, cost)) if cost > 0 else UNKNOWN,
        "net_benefit": net,
        "net_present_value": net.times(design.annuity_factor(discount_rate)),
    }


def _behind_the_best(
    options: Mapping[str, Option], net: Mapping[str, float], discount_rate: float
) -> Iterator[tuple[str, Interval]]:
    """Paired with the best itself, so that the reader sees whether the two can be told apart."""
    choices = [name for name in options if name != NO_MICROGRIDS and not np.isnan(net[name])]
    best = options[max(choices, key=net.__getitem__)]
    side = _Side(best.system, best.solutions())
    for name in choices:
        option = options[name]
        benefit = _benefit(_pairs(side, _Side(option.system, option.solutions())))
        cost = option.costs.yearly_cost(discount_rate) - best.costs.yearly_cost(discount_rate)
        yield name, Interval(*np.subtract(benefit, cost))
