"""Random feeders as files, with flat loads, and studies that plan them."""

import numpy as np
import pandas as pd
from studies import faults_on, write_yaml

from gridtail.impact.indices import repair_costs
from gridtail.planning.plan.candidates import Candidates
from gridtail.planning.plan.choosing import choose
from gridtail.planning.plan.results import design_inputs, figures_of, plan_tables, run_design, step_to_run

RECLOSER = {"each": "line", "set": {"switch": "automatic"}, "capital": 60_000, "life_years": 25}
SWITCH = {"each": "line", "set": {"switch": "manual"}, "capital": 8_000, "life_years": 30}
TRIM = {"each": "zone", "scale": {"faults": 0.7, "fragility": 1.05}, "cost_per_km_year": 900}
BURY = {"each": "zone", "set": {"underground": True}, "scale": {"faults": 0.2}, "excludes": ["trim"]}
BURY |= {"capital_per_km": 30_000, "life_years": 40}
STORMS = {
    "per_year": 0.5,
    "gust_m_s": {"distribution": "uniform", "min": 30, "max": 50},
    "fragility": {"median_m_s": 55, "span_km": 0.4},
    "wait_h": 2,
}


def feeder_file(folder, buses, lines, microgrids=(), **keys):
    folder.mkdir(exist_ok=True)
    pd.DataFrame({"q_kvar": 0} | buses).to_csv(folder / "buses.csv", index=False)
    pd.DataFrame({"r_ohm": 1e-3, "x_ohm": 1e-3} | lines).to_csv(folder / "lines.csv", index=False)
    flat = {"hour": range(24), "load": 1, "buy_price": 0.1, "sell_price": 0.05}
    pd.DataFrame(flat).to_csv(folder / "profiles.csv", index=False)
    feeder = {"buses": "buses.csv", "lines": "lines.csv", "base_kv": 20, "source_bus": "b0", "source_pu": 1}
    feeder |= {"priority_shares": [0.1, 0.3, 0.6], "shed_price": [20, 6, 1.5], "voltage_pu": [0.5, 1.1]}
    feeder |= {"faults_per_km_year": 0.2, "repair_h": 4, "switching_h": 1} | keys
    system = {"profiles": "profiles.csv", "feeder": feeder, "microgrids": list(microgrids)}
    return write_yaml(folder / "system.yaml", system)


def random_tables(rng, size, reach=3):
    """Each bus hangs from one of the `reach` before it."""
    parents = [0, *(rng.integers(max(bus - reach, 1), bus) for bus in range(2, size))]
    customers = np.append(0, rng.integers(0, 100, size - 1))
    buses = {"bus": [f"b{n}" for n in range(size)], "customers": customers}
    buses["p_kw"] = (customers * rng.uniform(1, 8, size)).round(1)
    lines = {"from_bus": [f"b{n}" for n in parents], "to_bus": buses["bus"][1:]}
    return buses, lines | {"length_km": rng.uniform(0.2, 2, size - 1).round(2)}


def tie(one, other, **keys):
    return {f"lines.b{one}-b{other}": {"switch": "tie", "r_ohm": 1e-3, "x_ohm": 1e-3} | keys}


def planning(file, options, count=1, **keys):
    study = {key: keys.pop(key) for key in ("events", "scenarios", "seed", "designs") if key in keys}
    return Candidates(faults_on(file, count, plan={"options": options} | keys, **study))


def solutions_with(candidates, plan):
    design = design_inputs(candidates.base, candidates.design(frozenset(plan)))
    rows = run_design(design, candidates.base.study.scenarios.count).rows
    return rows.assign(loss=rows["lost_load_value"] + repair_costs(rows, design.system))


def every_plan(candidates, budget):
    """Whose candidates do not exclude each other."""
    claims = [candidates.claims(number) for number in range(len(candidates))]
    plans = [frozenset()]
    for number, own in enumerate(claims):
        plans += [
            plan | {number}
            for plan in plans
            if candidates.total([*plan, number], "capital") <= budget
            and not any(own & claims[n] for n in plan)
        ]
    return plans


def chosen(candidates, found):
    numbers = {(each.option, each.place): number for number, each in enumerate(candidates.all)}
    return frozenset(numbers[item["option"], item["place"]] for item in found["items"])


def tables_of(candidates, found=None):
    base, found = candidates.base, found or choose(candidates)
    figures = {}
    for step in {None, *(step_to_run(found, step) for step in range(11))}:
        design = base if step is None else design_inputs(base, found["designs"][step])
        rows = run_design(design, base.study.scenarios.count).rows
        figures[step] = figures_of(rows, design.system, base.study.plan.at_most)
    return plan_tables(base, found, figures.get)
