"""The search's quick count, held to the full model."""

import numpy as np
import pytest
from plan_cases import (
    BURY,
    RECLOSER,
    STORMS,
    SWITCH,
    TRIM,
    feeder_file,
    planning,
    random_tables,
    solutions_with,
    tie,
)

from gridtail.impact.solved import values_in
from gridtail.planning.plan.confirming import Confirmation
from gridtail.planning.plan.count import Count

CURVES = {
    "homes": {"hours": [0, 1, 3], "per_customer": [4, 5, 9]},
    "shops": {"hours": [0.5, 2, 8], "per_customer": [400, 650, 3000]},
}
OPTIONS = {
    "recloser": RECLOSER,
    "switch": SWITCH,
    "remote": {"each": "line", "set": {"switching_h": 0.05, "operates": 0.9}},
    "spares": {"each": "line", "set": {"repair_h": 1.5}},
    "trim": TRIM,
    "bury": BURY | {"scale": {"faults": 0.2, "repair": 2}},
    "crew": {"set": {"storms.crews": 3}},
}
OUTPUTS = ["lost_load_value", "customer_interruptions", "customer_hours", "total_shed_kwh"]
EACH_KIND = 60


def anything(folder, seed, tie_keys=None):
    """Switches that fail, temporary faults, curves, laterals of one phase, ties, a neighbour and storms."""
    rng = np.random.default_rng(seed)
    buses, lines = random_tables(rng, 9)
    for leaf, parent in enumerate(rng.integers(1, 9, 3), 9):
        for column, value in {"bus": f"b{leaf}", "customers": 10 + leaf, "p_kw": 30.0}.items():
            buses[column] = [*buses[column], value]
        for column, value in {"from_bus": f"b{parent}", "to_bus": f"b{leaf}", "length_km": 1.0}.items():
            lines[column] = [*lines[column], value]
    lines |= {
        "phases": ["ABC"] * 8 + ["A", "B", "A"],
        "switch": rng.choice(["", "", "manual", "fuse", "automatic"], 11),
        "operates": rng.choice([1, 1, 0.8], 11),
        "switching_h": rng.choice([0.05, 0.5, 2], 11),
        "repair_h": rng.choice([1, 4, 4, 4], 11),
        "underground": rng.random(11) < 0.15,
    }
    keys = {"temporary_faults_per_km_year": 0.3, "cost_per_repair": 700}
    if seed % 2 == 0:
        buses["customers"][3] = 0  # its load is valued by its energy
        shops = np.array(buses["customers"]) // 10
        buses |= {"customers_shops": shops, "customers_homes": buses["customers"] - shops}
        keys["interruption_cost"] = CURVES
    if seed % 3 and not tie_keys:
        flags = {key: bool(rng.integers(2)) for key in ("own_substation", "in_storms")}
        keys["neighbours"] = [{"bus": f"b{rng.integers(4, 9)}", "max_kva": 1e6, "operates": 0.9} | flags]
    storms = STORMS | {"substation": {"chance": 0.3, "duration_h": 5}}
    storms |= {"repair_h": {"distribution": "uniform", "min": 1, "max": 6}} if seed % 4 < 2 else {}
    return planning(
        feeder_file(folder, buses, lines, **keys),
        OPTIONS | {"tie": {"set": tie(1, 8, **tie_keys or {"operates": 0.85})}},
        budget=1e9,
        max_in_series=20,
        events={"line_faults": True, "storms": storms, "substation": {"per_year": 0.3}},
        scenarios={"count": 3 * EACH_KIND, "start_h": 5, "duration_h": 2.5},
    )


def random_plan(candidates, rng, share=0.2):
    plan, claimed = set(), set()
    for number in rng.permutation(len(candidates)).tolist():
        wanted = rng.random() < (share if candidates.all[number].place else 0.6)
        if wanted and not claimed & candidates.claims(number):
            plan, claimed = plan | {number}, claimed | candidates.claims(number)
    return frozenset(plan)


def count_of(candidates, output):
    count = Count(candidates, candidates.base, output, candidates.base.study.scenarios.count // 3)
    count.with_repairs = output == "lost_load_value"
    return count


def in_full(candidates, plan, output):
    rows = solutions_with(candidates, plan)
    return rows["per_year"] @ (rows["loss"] if output == "lost_load_value" else values_in(rows, output))


@pytest.mark.parametrize("seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (4, 7, 8))])
def test_the_count_of_any_plan_is_the_full_model_s(tmp_path, seed):
    candidates, rng, output = anything(tmp_path, seed), np.random.default_rng(seed), OUTPUTS[seed // 2 % 4]
    count, plan = count_of(candidates, output), random_plan(candidates, rng)
    assert count.total(plan) == pytest.approx(in_full(candidates, plan, output), rel=1e-4)

    # Running again only the storms that a candidate touches changes nothing.
    toggled = [
        n for n, each in enumerate(candidates.all) if each.place and (n in plan or each.option == "trim")
    ]
    toggled += [
        n
        for n, each in enumerate(candidates.all)
        if each.place and not any(candidates.claims(n) & candidates.claims(m) for m in plan)
    ]
    assert count.scan(plan, toggled)[:-1, 0] == pytest.approx(
        [count.total(plan ^ {n}) for n in toggled], rel=1e-12
    )


def test_a_candidate_that_changes_only_fault_rates_runs_no_storm_again(tmp_path):
    file = feeder_file(tmp_path, *random_tables(np.random.default_rng(0), 6))
    options, events = (
        {"cover": {"each": "line", "scale": {"faults": 0.5}}},
        {"line_faults": True, "storms": STORMS},
    )
    count = count_of(planning(file, options, 3 * EACH_KIND, budget=0, events=events), "total_shed_kwh")
    count.total(frozenset())
    once, found = count.work, count.scan(frozenset(), range(5))[:-1, 0]
    assert count.work - 2 * once < EACH_KIND
    assert found == pytest.approx([count.total(frozenset([n])) for n in range(5)], rel=1e-12)


@pytest.mark.parametrize("limit", [{"rating_kva": 150}, {"phases": "A"}])
def test_the_rules_correct_the_count_where_a_tie_is_weak_or_has_one_phase(tmp_path, limit):
    candidates = anything(tmp_path, 4, limit)
    plan = frozenset(n for n, each in enumerate(candidates.all) if each.option in ("tie", "recloser"))
    count, right = count_of(candidates, "total_shed_kwh"), in_full(candidates, plan, "total_shed_kwh")
    assert count.total(plan) < 0.99 * right < right < count.total(plan, 0.0)
    Confirmation(count).corrects(plan)
    assert count.total(plan) == pytest.approx(right, rel=1e-4)


def test_a_site_loses_what_the_rules_say_for_each_length_of_outage(tmp_path):
    """Its battery lasts 2 h, and a generator that starts 9 times in 10 carries it for good."""
    buses, lines = random_tables(np.random.default_rng(0), 4, reach=1)
    battery = {"capacity_kwh": 200, "discharge_kw": 100, "min_soc": 0, "max_soc": 1, "initial_soc": 1}
    site = {"name": "m", "bus": "b3", "load_kw": 100, "battery": battery | {"discharge_efficiency": 1}}
    site["priority_shares"] = [1, 0, 0]
    unit = {"max_kw": 150, "standby": True, "reliability": {"start_failure": 0.1}}
    options = {"diesel": {"set": {"m.generators.diesel": unit, "m.fuel_l": 1e5}}}
    candidates = planning(feeder_file(tmp_path, buses, lines, [site]), options, budget=0)
    count, faults = Count(candidates, candidates.base, "microgrid_shed_kwh", 8), 0.2 * sum(lines["length_km"])
    assert count.total(frozenset()) == pytest.approx(faults * 200)
    assert count.total(frozenset([0])) == pytest.approx(faults * 20, rel=0.2)


def test_cable_has_no_temporary_faults_so_burying_saves_them(tmp_path):
    """Of 2 + 3 km overhead and 4 km of cable, with 0.5 a km. Each blinks ten homes, at 4 each."""
    buses = {"bus": ["b0", "b1", "b2", "b3"], "p_kw": [0, 0, 0, 10], "customers": [0, 0, 0, 10]}
    lines = {"from_bus": buses["bus"][:-1], "to_bus": buses["bus"][1:], "length_km": [2, 3, 4]}
    keys = {"temporary_faults_per_km_year": 0.5, "interruption_cost": {"homes": CURVES["homes"]}}
    file = feeder_file(tmp_path, buses, lines | {"underground": [False, False, True]}, **keys)
    candidates = planning(file, {"bury": {"each": "line", "set": {"underground": True}}}, budget=0)
    assert [each.place for each in candidates.all] == ["b0-b1", "b1-b2"]
    count, sustained = Count(candidates, candidates.base, "lost_load_value", 8), 0.2 * 9 * 10 * 12
    for plan, km in {(): 5, (1,): 2, (0, 1): 0}.items():
        found = count.total(frozenset(plan)), in_full(candidates, plan, "lost_load_value")
        assert found == pytest.approx([sustained + 0.5 * km * 10 * 4] * 2)
