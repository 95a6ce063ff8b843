"""From a study's `plan` to the best plan found for each budget, on events of the search's own."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from gridtail.outputs import PLAN_STEPS
from gridtail.planning.plan.candidates import Candidates, Chosen
from gridtail.planning.plan.confirming import Confirmation
from gridtail.planning.plan.count import Count
from gridtail.planning.plan.results import design_inputs, passed, run_design
from gridtail.planning.plan.search import NOTHING, Aim, Search
from gridtail.study.inputs import Inputs
from gridtail.wording import counted

MINIMISED = {
    "total_cost": "lost_load_value",
    "saifi": "customer_interruptions",
    "saidi_h": "customer_hours",
    "eens_kwh": "total_shed_kwh",
}
WORK, WORK_A_STEP = 1e8, 1.5e7  # for the study's budget, and for each lower one
ROUNDS = 4  # of searching and then correcting the count, at most
NEAR_ENOUGH = 0.002
EVERY_S = 20.0


class _Progress:
    """Shows each stage and, when called with none, that a long one is alive."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show, self._began, self._last_shown = show, time.monotonic(), time.monotonic()

    def __call__(self, stage: str) -> None:
        now = time.monotonic()
        if stage or now - self._last_shown > EVERY_S:
            self._last_shown = now
            self._show(f"  Plan: {stage or f'still searching, after {now - self._began:.0f} s'}")


def events_for(inputs: Inputs) -> int:
    """How many storms, and how many outages of the substation, the count runs."""
    return int(np.clip(200_000 // len(inputs.system.feeder.buses), 256, 1024))


def own_events(base: Inputs) -> Inputs:
    """The search's. They have another seed, so the study's own scenarios are fresh."""
    seed = base.study.seed + (1 << 64)
    return replace(
        base, study=base.study.model_copy(update={"seed": seed}), sampler=base.sampler.with_seed(seed)
    )


def choose(candidates: Candidates, show_line: Callable[[str], None] = lambda _: None) -> dict[str, Any]:
    """Plain values: the `budgets`, the `designs` for those, the last one's `items`, and what `limits` it."""
    show, section, inputs = _Progress(show_line), candidates.section, own_events(candidates.base)
    output = section.at_most.output if section.at_most else MINIMISED[section.minimise]
    count = Count(candidates, inputs, output, events_for(inputs))
    count.with_repairs = section.minimise == "total_cost" and not section.at_most
    # Where cost is not the aim, it only decides between equals.
    dearest = max((each.yearly_cost for each in candidates.all), default=0) or 1
    search = Search(count, Aim(1.0 if count.with_repairs else 1e-8 * count.total(NOTHING) / dearest), show)
    rules, budget = Confirmation(count), np.inf if section.budget is None else section.budget

    show(f"searching {counted(len(candidates), 'candidate')}")
    rules.corrects(NOTHING)
    plan, is_reached = (
        _for_bound(search, budget, show) if section.at_most else (_best(search, rules, budget, show), True)
    )
    budgets = np.linspace(
        0, candidates.total(plan, "capital") if np.isinf(budget) else budget, PLAN_STEPS + 1
    )
    show("searching the lower budgets")
    above = plan
    for lower in np.unique(budgets[budgets < candidates.total(plan, "capital")])[::-1]:
        above = search.best(lower, WORK_A_STEP, above, is_wide=False)
    search.exchange(np.unique(budgets), 3 * WORK)
    if not section.at_most:
        plan = _by_the_rules(search, rules, [plan, search.best_met(budget)], budget)
    plans = [plan if search.fits(plan, lower) else search.best_met(lower) for lower in budgets]
    return {
        "budgets": budgets.tolist(),
        "designs": [candidates.design(each) for each in plans],
        "items": _items(candidates, search, plan),
        "candidates": len(candidates),
        "affordable": sum(search.fits(frozenset([number]), budget) for number in range(len(candidates))),
        "cheapest": min((each.capital for each in candidates.all), default=0.0),
        "is_reached": is_reached,
    }


def _best(search: Search, rules: Confirmation, budget: float, show: Callable[[str], None]) -> Chosen:
    """The count knows no island, so the rules also try each option that changes a supply."""
    plans = [search.best(budget, WORK)]
    others = (
        (plans[0] - (search.rivals(n) - {n})) ^ {n} for n in sorted(search.count.whole) if rules.supplies(n)
    )
    errors = [rules.corrects(plan) for plan in others if np.isfinite(search.score(plan))]
    while max([*errors, rules.corrects(plans[-1])]) > NEAR_ENOUGH and len(plans) < ROUNDS:
        show("the rules have corrected what ties and islands save, so searching again")
        search.forget()
        plans, errors = [*plans, search.best(budget, WORK / 2, plans[-1])], []
        if plans[-1] in plans[:-1]:
            break
    search.forget()
    return min(plans, key=lambda plan: _score(search, rules, plan))


def _score(search: Search, rules: Confirmation, plan: Chosen) -> float:
    return rules.total(plan) + search.aim.per_dollar * search.count.candidates.total(plan, "yearly_cost")


def _by_the_rules(search: Search, rules: Confirmation, plans: list[Chosen], budget: float) -> Chosen:
    """Where limits bind, the plans one move away get their turn, in the count's order."""
    plan, tried = min([*plans, NOTHING], key=lambda each: _score(search, rules, each)), set(plans)
    is_exact = all(
        np.isinf(kw) and abs(offset) <= 1e-6 * rules.total(plan)
        for kw, offset in search.count.corrections.values()
    )
    waiting = [] if is_exact or len(tried) >= rules.runs else search.around(plan, budget)
    while (waiting := [each for each in waiting if each not in tried]) and len(tried) < rules.runs:
        tried.add(waiting[0])
        if _score(search, rules, waiting[0]) < _score(search, rules, plan):
            plan, waiting = waiting[0], search.around(waiting[0], budget)
    return plan


def _for_bound(search: Search, budget: float, show: Callable[[str], None]) -> tuple[Chosen, bool]:
    """The cheapest plan that keeps the bound with room for a proof, or else the nearest, and which it is."""
    count, bound = search.count, search.count.candidates.section.at_most
    assert bound
    per_year, target, plan = 1 / bound.once_in_years, bound.value, NOTHING

    def cheapest_within(target: float) -> tuple[Chosen, float]:
        search.aim = search.aim._replace(bound=target * (1 + 1e-9), per_year=per_year)
        search.forget()
        found = search.best(budget, WORK / 2, plan)
        return found, count.scan(found, (), target, per_year)[-1, 1]

    @cache
    def needed(plan: Chosen) -> float:
        """By the full model: its upper bound, and as much again for the proof's own scatter."""
        show(f"trying a plan of ${count.candidates.total(plan, 'yearly_cost'):,.0f} a year by the rules")
        design = design_inputs(count.inputs, count.candidates.design(plan))
        rows = run_design(design, count.inputs.study.scenarios.count, operator="rules").rows
        estimate, _, high = passed(rows, bound)
        return 2 * high - estimate if np.isfinite(high) else estimate

    search.aim = search.aim._replace(per_dollar=search.aim.per_dollar * per_year)
    tried: list[Chosen] = []
    for _ in range(ROUNDS + 1):
        plan, reached = cheapest_within(target)
        if is_beyond := reached > target * (1 + 1e-6):  # the least excess is not yet the lowest loss
            for _ in range(ROUNDS):
                if (lower := cheapest_within(reached * 0.99))[1] >= reached:
                    break
                plan, reached = lower
            plan = cheapest_within(reached)[0]
        is_kept = needed(plan) <= bound.value * (1 + 1e-9)
        is_last = plan in tried or not (reached and needed(plan)) or (not plan if is_kept else is_beyond)
        tried.append(plan)
        if is_last:
            break
        target = reached * min(bound.value / needed(plan), np.inf if is_kept else 0.99)
    kept = [each for each in tried if needed(each) <= bound.value * (1 + 1e-9)]
    if not kept:
        return min(tried, key=needed), False
    return min(kept, key=lambda each: count.candidates.total(each, "yearly_cost")), True


def _items(candidates: Candidates, search: Search, plan: Chosen) -> list[dict[str, Any]]:
    """Each one's benefit is counted on the study's own storms and outages."""
    base = candidates.base
    assert base.study.events
    count = Count(
        candidates,
        base,
        "lost_load_value",
        min(base.study.scenarios.count // len(base.study.events.kinds), 2 * events_for(base)),
    )
    count.with_repairs, rules = True, Confirmation(count)
    rules.corrects(plan)
    items = []
    for order, number in enumerate(search.in_order(plan), 1):
        each, judge = (
            candidates.all[number],
            rules if number in count.whole or len(plan) <= rules.runs else count,
        )
        benefit = judge.total(plan - {number}) - judge.total(plan)
        items.append(
            {key: getattr(each, key) for key in ("option", "place", "capital", "yearly_cost")}
            | {
                "yearly_benefit": round(benefit, 6),
                "order": order,
                "ends": candidates.ends(number),
            }
        )
    return items
