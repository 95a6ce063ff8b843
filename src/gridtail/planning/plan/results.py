"""Running a plan as a design, and its tables. The search never saw the study's own scenarios."""

from collections.abc import Callable, Mapping
from itertools import chain
from typing import Any

import numpy as np
import pandas as pd

from gridtail.impact.annual import years_totals
from gridtail.impact.indices import index_terms, repair_costs
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import Counted
from gridtail.impact.solved import Solved, values_in
from gridtail.network.system import System
from gridtail.outputs import PLAN_STEPS
from gridtail.planning.designs import beside, changed
from gridtail.study.config import DesignSection
from gridtail.study.inputs import Inputs
from gridtail.study.plan_section import Bound
from gridtail.uq.intervals import Interval
from gridtail.uq.weighted import WeightedSample

AT_ONCE = 5_000
_ITEM_COLUMNS = ["option", "place", "capital", "yearly_cost", "yearly_benefit", "benefit_cost_ratio", "order"]
_INDICES = ("saifi", "saidi_h", "eens_kwh", "lost_load_value")


def design_inputs(base: Inputs, design: Mapping[str, Any]) -> Inputs:
    system, events = changed(base, design["set"])
    return beside(base, system, {"events": events})


def run_design(design: Inputs, count: int, **settings: Any) -> Counted:
    """Its solutions, with their values and weights, and its interruptions."""
    chunks = (
        design.sampler.in_chunks(each.stop, AT_ONCE, each.start) for each in design.sampler.ranges(count)
    )
    joined = Counted.joined([design.solve(drawn, **settings) for drawn in chain(*chunks)])
    return joined._replace(rows=design.with_weights(joined.valued(Prices.of(design.system))))


def passed(solutions: pd.DataFrame, bound: Bound) -> Interval:
    """The loss of the event that `bound` is about."""
    solved = Solved.of(solutions)
    assert solved.survey
    values = values_in(solved.rows, bound.output).to_numpy(dtype=float)
    found = WeightedSample(values, solved.survey).passed(1 / bound.once_in_years)
    return found._replace(low=max(found.low, 0.0))


def figures_of(solutions: pd.DataFrame, system: System, bound: Bound | None) -> dict[str, float]:
    """Of one row of the frontier."""
    solved = Solved.of(solutions)
    assert solved.survey
    terms = index_terms(solved.rows, system) | {"repair_cost": repair_costs(solved.rows, system)}
    figures = {name: float(solved.survey.weights @ values) for name, values in terms.items()}
    years = years_totals(solved.rows, solved.survey, system)["lost_load_value"]
    figures["worst_year_in_100_lost_load_value"] = years.passed(1 / 100)
    return figures | (passed(solutions, bound).columns("achieved") if bound else {})


def step_to_run(found: Mapping[str, Any], step: int) -> int | None:
    """The last step that has the same plan. None if that is the base, whose solutions are at hand."""
    last = max(number for number, each in enumerate(found["designs"]) if each == found["designs"][step])
    return last if last == PLAN_STEPS or found["designs"][step]["set"] else None


def plan_tables(
    base: Inputs, found: Mapping[str, Any], figures_at: Callable[[int | None], Mapping[str, float]]
) -> dict[str, pd.DataFrame]:
    """Those of docs/plan.md. `found` is from `choose`, and `figures_at` takes what `step_to_run` gives."""
    section, before, rows = base.study.plan, figures_at(None), []
    assert section
    for step, (budget, keys) in enumerate(zip(found["budgets"], found["designs"], strict=True)):
        design, own = DesignSection.model_validate(keys), figures_at(step_to_run(found, step))
        cost = design.yearly_cost(base.study.discount_rate)
        benefit = sum(before[name] - own[name] for name in ("lost_load_value", "repair_cost"))
        rows.append(
            {"budget": budget, "capital": design.capital, "yearly_cost": round(cost, 4)}
            | {index: own.get(index, np.nan) for index in _INDICES}
            | {"net_benefit": benefit - cost}
            | {name: own[name] for name in own if name.startswith(("worst_year", "achieved"))}
        )
    items = pd.DataFrame(found["items"], columns=_ITEM_COLUMNS)
    items["benefit_cost_ratio"] = items["yearly_benefit"] / items["yearly_cost"].where(
        items["yearly_cost"] > 0
    )
    lines = pd.DataFrame(
        [(item["order"], item["option"], *ends) for item in found["items"] for ends in item["ends"]],
        columns=["order", "option", "from_bus", "to_bus"],
    )

    record = section.model_dump(include={"budget", "budget_per_year", "minimise"})
    record = {key: np.nan if value is None else value for key, value in record.items()}
    record |= {key: found[key] for key in ("candidates", "affordable", "cheapest")}
    if bound := section.at_most:
        _, low, high = (rows[-1][f"achieved{end}"] for end in ("", "_low", "_high"))
        is_out_of_reach = low > bound.value and not found["is_reached"]
        verdict = (
            "proven"
            if high <= bound.value * (1 + 1e-9)
            else "out of reach"
            if is_out_of_reach
            else "not proven"
        )
        record |= bound.model_dump() | {"verdict": verdict, "today": before["achieved"]}
    return {
        "plan": items[_ITEM_COLUMNS],
        "frontier": pd.DataFrame(rows),
        "plan_lines": lines,
        "plan_search": pd.DataFrame([record]),
    }
