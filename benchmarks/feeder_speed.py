"""How the cost of an event, and of the ranking, grows with the feeder. In one run, in CPU time.

uv run python benchmarks/feeder_speed.py [--ties] [--sizes N ...]

Each feeder is a random tree with fused taps, manual switches on its trunks, and a year of substation outages,
line faults and storms. With --ties it has three ties too, so that the rules must pick up load.
"""

import argparse
import tempfile
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
import yaml

from gridtail.impact.prices import Prices
from gridtail.impact.ranking import ranking_tables
from gridtail.impact.solving import count_drawn
from gridtail.study.config import read_study
from gridtail.study.inputs import Inputs, read_inputs
from gridtail.study.run.store import CHUNK

LOGNORMAL = {"distribution": "lognormal"}
EVENTS = {
    "substation": {"per_year": 0.3},
    "line_faults": True,
    "storms": {
        "per_year": 1.0,
        "gust_m_s": LOGNORMAL | {"median": 28, "sigma": 0.18, "max": 55},
        "repair_h": LOGNORMAL | {"median": 4, "sigma": 0.5, "max": 24},
        "crews": 4,
    },
}


def study_of(folder: Path, size: int, ties: int) -> Inputs:
    """A fifth of the buses are on trunks. The others are on taps of four, whose first line can fault."""
    rng, trunks = np.random.default_rng(0), size // 5
    bus = np.arange(1, size)
    is_tap = (bus >= trunks) & ((bus - trunks) % 4 == 0)
    on_trunk = np.where(rng.random(len(bus)) < 0.95, bus - 1, rng.integers(bus)).clip(min=1) * (bus > 1)
    parent = np.select([bus < trunks, is_tap], [on_trunk, rng.integers(1, trunks, len(bus))], bus - 1)
    switch = np.select([is_tap, (bus < trunks) & (bus % 20 == 0)], ["fuse", "manual"], "")
    lines = {
        "from_bus": parent,
        "to_bus": bus,
        "switch": switch,
        "length_km": 0.08 * ((bus < trunks) | is_tap),
    }
    ends = rng.choice(np.arange(1, trunks), (2, ties), replace=False)
    tables = pd.DataFrame(lines), pd.DataFrame({"from_bus": ends[0], "to_bus": ends[1], "switch": "tie"})
    pd.concat(tables).assign(r_ohm=1 / size, x_ohm=1 / size).to_csv(folder / "lines.csv", index=False)
    p_kw = 5.0 * (np.arange(size) >= trunks)
    buses = {"bus": range(size), "p_kw": p_kw, "q_kvar": 0.3 * p_kw, "customers": p_kw / 5}
    pd.DataFrame(buses).to_csv(folder / "buses.csv", index=False)
    pd.DataFrame({"hour": range(24), "load": rng.uniform(0.5, 1, 24)}).to_csv(folder / "day.csv", index=False)

    feeder = {"buses": "buses.csv", "lines": "lines.csv", "base_kv": 25, "source_bus": "0", "source_pu": 1.0}
    feeder |= {"voltage_pu": [0.9, 1.1], "priority_shares": [0.1, 0.3, 0.6], "shed_price": [20, 6, 1.5]}
    feeder |= {"faults_per_km_year": 0.1, "repair_h": 3}
    (folder / "system.yaml").write_text(yaml.safe_dump({"profiles": "day.csv", "feeder": feeder}))
    scenarios = {"count": 6, "start_h": 12, "duration_h": LOGNORMAL | {"median": 3, "sigma": 1, "max": 48}}
    keys = {"name": "size", "seed": 1, "system": str(folder / "system.yaml"), "scenarios": scenarios}
    return read_inputs(read_study(overrides=keys | {"events": EVENTS}))


def timed(inputs: Inputs) -> dict[str, float]:
    system, sampler, settings = inputs.system, inputs.sampler, inputs.study.settings
    count, chunks, began = inputs.study.scenarios.count, [], process_time()
    for first in range(0, count, CHUNK):
        scenarios = sampler.draw(first, min(first + CHUNK, count))
        failures = sampler.failures(scenarios)
        solved = count_drawn(system, scenarios, failures, **settings).valued(Prices.of(system))
        chunks.append((scenarios.join(solved), failures))
    events_s = process_time() - began

    solutions, failures = map(pd.concat, zip(*chunks, strict=True))
    weighted = inputs.with_weights(solutions)
    began = process_time()
    ranking_tables(weighted, failures, sampler.events)
    return {
        "buses": len(system.feeder.buses),
        "events": count,
        "CPU s to draw and run them": events_s,
        "CPU s to rank": process_time() - began,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ties", action="store_true")
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 3_000, 10_000])
    options = parser.parse_args()
    ties, sizes = 3 * options.ties, options.sizes
    with tempfile.TemporaryDirectory() as folder:
        timed(study_of(Path(folder), 200, ties))  # loads the compiled code
        table = pd.DataFrame(timed(study_of(Path(folder), size, ties)) for size in sizes)
    print(table.round(1).to_string(index=False))
