"""Random feeders that wind can break, and studies of nothing but storms."""

from dataclasses import replace

import numpy as np
from grid_cases import microgrid, small_system
from studies import faults_on

LOGNORMAL = {"distribution": "lognormal", "median": 4, "sigma": 0.6, "max": 30}


def windy_feeder(rng, size, switches=("", "manual", "fuse"), most_spans=3):
    """It branches, has spans of 1 km, some buses with no load, and a site with no supply of its own."""
    lines = {
        "from_bus": [f"b{rng.integers(max(bus - 4, 0), bus)}" for bus in range(1, size)],
        "switch": rng.choice(switches, size - 1),
        "length_km": 1.0 * rng.integers(1, most_spans + 1, size - 1),
        "repair_h": rng.choice([1, 2, 3.5, 6], size - 1),
    }
    site = microgrid(bus=f"b{rng.integers(1, size)}", load_kw=40, converter={})
    system = small_system(site, p_kw=rng.choice([0, 10, 10, 25, 60], size), lines=lines)
    customers = rng.integers(1, 9, size) * (system.feeder.buses["p_kw"] > 0)
    return with_tables(system, buses=system.feeder.buses.assign(customers=customers))


def with_tables(system, **tables):
    feeder = replace(system.feeder, **{name: each.reset_index(drop=True) for name, each in tables.items()})
    return replace(system, feeder=feeder, bus_shares=np.resize(system.bus_shares, (len(feeder.buses), 3)))


def storms_on(system, count=4, gust_m_s=500, **keys):
    """At the default gust every span breaks, and at 50 m/s half of them."""
    storms = {"per_year": 1, "gust_m_s": gust_m_s, "fragility": {"median_m_s": 50, "span_km": 1}} | keys
    return faults_on(system=system, count=count, events={"storms": storms})
