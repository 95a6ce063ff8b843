"""The ideal operator beside the rules, from the first scenarios, which both have run."""

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.impact.indices import SUMS, index_terms
from gridtail.impact.solved import HANDFUL, INTERRUPTIONS, Solved
from gridtail.impact.solving import solve_drawn
from gridtail.study.inputs import Inputs
from gridtail.uq.intervals import Interval, share


def by_rules_on_steps(inputs: Inputs, count: int) -> pd.DataFrame:
    """The ideal operator's scenarios lie on whole steps. The rules run them too, so that rounding cancels."""
    sampler = inputs.by_ideal_operator.sampler
    scenarios, settings = sampler.draw(0, count), inputs.study.settings | {"is_rounded": True}
    return scenarios.join(solve_drawn(inputs.system, scenarios, sampler.failures(scenarios), **settings))


def operators_table(
    solutions: pd.DataFrame, outcomes: pd.DataFrame, again: pd.DataFrame, inputs: Inputs
) -> pd.DataFrame:
    """`solutions` are the study's own, `outcomes` the ideal operator's, and `again` `by_rules_on_steps`."""
    rules = Solved.of(solutions)
    ideal = _paired(outcomes, again, inputs)
    everywhere, by_rules, by_ideal = (
        _terms(rows, inputs) for rows in (rules.rows, Solved.of(again).rows.loc[ideal.rows.index], ideal.rows)
    )
    rows = []
    for index, values in everywhere.items():
        base = estimate_of(rules, index, values)
        change = change_in(ideal, index, by_rules[index], by_ideal[index])
        is_energy = index in (*SUMS, *SUMS.values())
        has_choice = inputs.system.has_other_supplies or (is_energy and inputs.system.microgrids)
        if has_choice and (
            unseen := base.estimate * _unseen_share(ideal, index, by_rules[index], by_ideal[index])
        ):
            # The ideal operator minimises cost, so it may interrupt more customers.
            high = change.high if is_energy else max(change.high, unseen)
            change = Interval(change.estimate, min(change.low, -unseen), high)
        rows.append(
            {"index": index}
            | base.columns("rules")
            | _sum(base, change).columns("ideal")
            | change.columns("change")
            | {"scenarios": len(outcomes)}
        )
    return ideal.table(rows)


def _paired(outcomes: pd.DataFrame, by_rules: pd.DataFrame, inputs: Inputs) -> Solved:
    """The subset as a sample of its own, in which a scenario has failed if either operator gave no values."""
    objective = outcomes["objective"].where(by_rules["objective"].notna())
    if objective.isna().all():
        raise InputError(
            f"the ideal operator solved none of its {len(outcomes):,} scenarios, so there is nothing to "
            "compare. Raise solver.time_limit_s, or remove ideal."
        )
    return Solved.of(inputs.with_weights(outcomes.assign(objective=objective)))


def _terms(rows: pd.DataFrame, inputs: Inputs) -> dict[str, np.ndarray]:
    if inputs.study.events:
        return index_terms(rows, inputs.system)
    outputs = ("customers_out", "customer_hours", *SUMS.values())
    return {name: rows[name].to_numpy(dtype=float) for name in outputs if name not in inputs.idle_outputs}


def estimate_of(solved: Solved, index: str, values: np.ndarray) -> Interval:
    """The total of a year or, without events, the mean per outage."""
    if solved.survey and "per_year" in solved.rows:
        return solved.survey.total(values, index in INTERRUPTIONS)
    return solved.sample(values, index).mean()


def change_in(solved: Solved, index: str, before: np.ndarray, after: np.ndarray) -> Interval:
    differences = np.where(np.isclose(after, before, rtol=1e-9, atol=0), 0.0, after - before)  # not rounding
    # The interval of values that are never negative stops at 0, but a difference could have either sign.
    sign = -1 if differences.min() >= 0 else 1
    return estimate_of(solved, index, sign * differences).times(sign)


def _unseen_share(subset: Solved, index: str, before: np.ndarray, after: np.ndarray) -> float:
    """Of the loss, how much may lie in events unlike any of the subset, if the two seldom differ in that."""
    losses = subset.rows["weight"].to_numpy() * before
    differs = ~np.isclose(after, before, rtol=1e-9, atol=0)
    if differs.sum() >= min(HANDFUL, len(differs) / 2) or not np.ptp(estimate_of(subset, index, before)):
        return 0.0
    return share(0, losses.sum() ** 2 / (losses @ losses)).high


def _sum(base: Interval, change: Interval) -> Interval:
    """The margins add up, which holds however the errors are correlated: they share scenarios and any log."""
    estimate, low, high = (one + other for one, other in zip(base, change, strict=True))
    return Interval(estimate, max(low, min(estimate, 0.0)), high)
