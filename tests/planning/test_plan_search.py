"""The plan that is found, against the exact best."""

from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from plan_cases import (
    BURY,
    RECLOSER,
    STORMS,
    SWITCH,
    TRIM,
    chosen,
    every_plan,
    feeder_file,
    planning,
    random_tables,
    solutions_with,
    tie,
)

from gridtail.planning.plan.choosing import MINIMISED, WORK, choose, events_for, own_events
from gridtail.planning.plan.count import Count
from gridtail.planning.plan.search import Aim, Search

NEAR = 1.005


def mixed(folder, seed, size=8, **keys):
    rng = np.random.default_rng(seed)
    buses, lines = random_tables(rng, size, reach=2)
    lines["switch"] = np.where(np.arange(size - 1) == rng.integers(2, size - 1), "fuse", "")
    options = {"recloser": RECLOSER | {"capital": 25_000}, "switch": SWITCH, "trim": TRIM, "bury": BURY}
    options["tie"] = {"set": tie(1, size - 1), "capital": 20_000, "life_years": 30}
    return planning(feeder_file(folder, buses, lines), options, **{"budget": rng.uniform(4e4, 1e5)} | keys)


def best_by_brute_force(candidates, score):
    most = candidates.section.budget_per_year
    plans = every_plan(candidates, candidates.section.budget or np.inf)
    return min(
        score(plan) for plan in plans if most is None or candidates.total(plan, "cost_per_year") <= most
    )


AIMS = [
    {},
    {"minimise": "saidi_h", "budget_per_year": 4_000},
    {"minimise": "saifi", "max_in_series": 1},
    {"minimise": "eens_kwh"},
]


def over_brute_force(folder, seed):
    """The plan's score over the best. A quarter of the seeds have storms."""
    events = {"line_faults": True} | ({"storms": STORMS | {"gust_m_s": 35}} if seed // 4 % 4 == 1 else {})
    candidates = mixed(folder, seed, 5 if "storms" in events else 7, events=events, **AIMS[seed % 4])
    inputs, is_cost = own_events(candidates.base), candidates.section.minimise == "total_cost"
    count = Count(candidates, inputs, MINIMISED[candidates.section.minimise], events_for(inputs))

    def score(plan):
        return count.total(plan) + is_cost * candidates.total(plan, "yearly_cost")

    found = choose(candidates)
    assert all(np.less_equal([each["capital"] for each in found["designs"]], found["budgets"]))
    return score(chosen(candidates, found)) / best_by_brute_force(candidates, score)


@pytest.mark.parametrize("seed", [0, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (1, 3, 4))])
def test_mixed_options_with_a_tie_come_within_half_a_percent_of_brute_force(tmp_path, seed):
    assert 1 - 1e-9 <= over_brute_force(tmp_path, seed) <= NEAR


def test_a_tie_and_a_switch_are_bought_together_though_neither_pays_alone(tmp_path):
    """All the load is at the far end. Only the rules know that the cheaper tie is too weak for it."""
    buses = {"bus": ["b0", "b1", "b2", "b3"], "p_kw": [0, 0, 0, 500]}
    lines = {"from_bus": ["b0", "b1", "b2"], "to_bus": ["b1", "b2", "b3"], "length_km": [4, 4, 0.1]}
    options = {
        "switch": SWITCH,
        "weak": {"set": tie(0, 3, rating_kva=100), "capital": 5_000, "life_years": 30},
        "strong": {"set": tie(0, 3, rating_kva=900), "capital": 30_000, "life_years": 30},
    }
    candidates = planning(feeder_file(tmp_path, buses, lines), options, budget=40_000)
    items = choose(candidates)["items"]
    assert {(item["option"], item["place"]) for item in items} == {("switch", "b2-b3"), ("strong", "")}
    # 1.6 faults a year last 1 h in place of 4, at $4.70 a kWh.
    assert [item["yearly_benefit"] for item in items] == pytest.approx([1.6 * 3 * 500 * 4.7] * 2)


@pytest.mark.slow
def test_with_a_tie_at_its_limit_the_plan_is_the_best_by_the_full_model(tmp_path):
    buses, lines = random_tables(np.random.default_rng(3), 6, reach=1)
    limited = {"set": tie(0, 5, rating_kva=0.4 * sum(buses["p_kw"])), "capital": 8_000, "life_years": 30}
    options = {"switch": SWITCH | {"where": {"below": "b1"}}, "tie": limited}
    candidates = planning(feeder_file(tmp_path, buses, lines), options, budget=24_000, minimise="eens_kwh")

    @cache
    def score(plan):
        rows = solutions_with(candidates, plan)
        return rows["per_year"] @ rows["feeder_shed_kwh"]

    assert score(chosen(candidates, choose(candidates))) <= NEAR * best_by_brute_force(candidates, score)


def least_saifi(parents, faults, customers, reclosers):
    """By dynamic programming. A fault interrupts all beyond the nearest recloser above it.

    Each bus has a table of its subtree's least, by that recloser's depth and the number placed beyond.
    """
    beyond, children, paths = np.array(customers, float), [[] for _ in customers], {1: []}
    for bus in range(len(customers) - 1, 1, -1):
        beyond[parents[bus]] += beyond[bus]
        children[parents[bus]].append(bus)
    for bus in range(2, len(customers)):
        paths[bus] = [*paths[parents[bus]], parents[bus]]
    tables = {}
    for bus in range(len(customers) - 1, 0, -1):
        table = np.tile(faults[bus] * beyond[[*paths[bus], bus]][:, None], reclosers + 1)
        for child in map(tables.pop, children[bus]):
            table = np.column_stack(
                [(table[:, : k + 1] + child[:, k::-1]).min(axis=1) for k in range(reclosers + 1)]
            )
        tables[bus] = np.minimum(table[:-1], np.append(np.inf, table[-1, :-1])) if bus > 1 else table
    return tables[1][0, -1] / beyond[1]


def reclosers_on(folder, seed, size, number):
    """SAIFI by the search, by taking the best each time, and exactly."""
    buses, lines = random_tables(np.random.default_rng(seed), size, reach=40)
    budget, file = number * RECLOSER["capital"], feeder_file(folder, buses, lines, faults_per_km_year=0.01)
    candidates = planning(file, {"recloser": RECLOSER}, budget=budget, minimise="saifi", max_in_series=number)
    count, greedy = Count(candidates, candidates.base, "customer_interruptions", 8), frozenset()
    for _ in range(number):
        greedy |= {int(count.scan(greedy, range(len(candidates)))[:-1, 0].argmin())}
    plans = Search(count, Aim(0.0)).best(budget, WORK), greedy
    parents = [0, *(int(name[1:]) for name in lines["from_bus"])]
    exact = least_saifi(parents, [0, *0.01 * lines["length_km"]], buses["customers"], number)
    return *(count.total(plan) / sum(buses["customers"]) / exact for plan in plans), exact


@pytest.mark.slow
def test_reclosers_on_3000_buses_come_within_half_a_percent_of_dynamic_programming(tmp_path):
    searched, greedy, _ = reclosers_on(tmp_path, 1, 3_000, 3)
    assert 1 - 1e-9 <= searched <= NEAR < greedy


def test_two_reclosers_on_an_even_line_stand_at_its_thirds_and_not_at_its_half(tmp_path):
    names = [f"b{n}" for n in range(13)]
    buses = {"bus": names, "p_kw": [0] + [10] * 12}
    file = feeder_file(tmp_path, buses, {"from_bus": names[:-1], "to_bus": names[1:], "length_km": 1})
    found = choose(planning(file, {"recloser": RECLOSER}, budget=120_000, minimise="saifi"))
    assert {item["place"] for item in found["items"]} == {"b4-b5", "b8-b9"}
    assert found["designs"][5]["set"]["feeder.group_changes"][0]["where"] == {"lines": ["b6-b7"]}
    one = choose(planning(file, {"recloser": RECLOSER}, budget=120_000, minimise="saifi", max_in_series=1))
    assert [item["place"] for item in one["items"]] == ["b6-b7"]


def test_a_search_with_little_work_counts_all_its_candidates_only_once(tmp_path, monkeypatch):
    file = feeder_file(
        tmp_path, *random_tables(np.random.default_rng(0), 400, reach=40), faults_per_km_year=0.01
    )
    candidates = planning(file, {"switch": SWITCH}, budget=1e9)
    count, sizes = Count(candidates, candidates.base, "lost_load_value", 8), []
    scan = count.scan
    monkeypatch.setattr(
        count, "scan", lambda plan, own, *rest: sizes.append(len(own)) or scan(plan, own, *rest)
    )
    assert Search(count, Aim(1.0)).best(1e9, 1_000)
    assert sum(size > len(candidates) / 2 for size in sizes) == 1


def test_a_budget_that_was_hardly_searched_gains_from_the_others_plans(tmp_path):
    """Each switch costs the same, so a plan with one fewer is another budget's."""
    file = feeder_file(tmp_path, *random_tables(np.random.default_rng(0), 12))
    candidates = planning(file, {"switch": SWITCH}, budget=32_000)
    search = Search(Count(candidates, candidates.base, "lost_load_value", 8), Aim(1.0))
    search.best(0, 0)
    search.score(frozenset([2, 4, 6, 8]))
    search.exchange(budgets := 8_000 * np.arange(5), np.inf)
    plans = [search.best_met(budget) for budget in budgets]
    assert list(map(len, plans)) == [0, 1, 2, 3, 4]
    for lower, higher in pairwise(plans):
        assert search.score(lower) <= min(search.score(higher - {number}) for number in higher)
        assert search.score(higher) <= min(search.score(lower | {number}) for number in plans[-1] - lower)


def test_a_long_plan_is_rid_of_all_that_is_idle(tmp_path):
    file = feeder_file(tmp_path, *random_tables(np.random.default_rng(0), 121, reach=40))
    cover = {"each": "line", "scale": {"faults": 0.5}}
    useless = cover | {"where": {"lines": ["b0-b1", "b1-b2"]}, "cost_per_year": 1e9}
    candidates = planning(file, {"free": cover, "dear": useless}, budget=0)
    search = Search(Count(candidates, candidates.base, "lost_load_value", 8), Aim(1.0))
    assert search._without_idle(frozenset(range(122)), frozenset()) == frozenset(range(120))


def test_a_bound_is_kept_at_the_least_yearly_cost(tmp_path):
    bound = {"output": "total_shed_kwh", "once_in_years": 2, "value": 1}
    candidates = mixed(tmp_path, 0, 6, budget=None, at_most=bound)
    count = Count(candidates, candidates.base, "total_shed_kwh", 8)
    value = 0.55 * count.scan(frozenset(), (), 0, 1 / 2)[-1, 1]
    candidates = mixed(tmp_path, 0, 6, budget=None, at_most=bound | {"value": value})

    def cost(plan):
        return (
            candidates.total(plan, "yearly_cost")
            if count.scan(plan, (), 0, 1 / 2)[-1, 1] <= value
            else np.inf
        )

    found = choose(candidates)
    assert cost(chosen(candidates, found)) <= NEAR * best_by_brute_force(candidates, cost) < np.inf
    assert found["budgets"][-1] == found["designs"][-1]["capital"]
