from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import microgrid, small_system, with_curves

from gridtail import solve
from gridtail.events.event_set import read_events
from gridtail.impact.sole_causes import sole_causes


@pytest.mark.parametrize("seed", range(8))
def test_what_a_cause_alone_loses_is_what_a_run_without_it_saves(seed):
    rng, size = np.random.default_rng(seed), 14
    lines = {
        "from_bus": [f"b{rng.integers(max(bus - 3, 0), bus)}" for bus in range(1, size)],
        "switch": rng.choice(["", "manual", "fuse"], size - 1),
    }
    site = microgrid(bus="b5", load_kw=9, converter={})
    system = small_system(site, p_kw=rng.uniform(0, 50, size), lines=lines, load=rng.uniform(0.2, 1, 24))
    system = replace(system, switching_h=rng.uniform(0, 4), bus_shares=rng.dirichlet([1, 1, 1], size))
    system = with_curves(system, *rng.integers(0, 9, (2, size))) if seed % 2 else system
    broken = np.array(system.feeder.branch_names)[np.sort(rng.choice(size - 1, 6, replace=False))]
    faults = pd.DataFrame(
        {"scenario": 0, "component": broken, "after_h": 0, "down_h": rng.uniform(0.5, 30, 6)}
    )
    storm = pd.DataFrame({"load": [0.9], "start_h": rng.uniform(0, 23), "duration_h": rng.uniform(0, 10)})
    alone, is_counted = sole_causes(system, read_events(system, storm, 60, faults))

    # The storm without each line in turn, then without its outage, and last as it is.
    trials = storm.loc[[0] * 8].reset_index(drop=True)
    trials.loc[6, "duration_h"] = 0
    failures = pd.concat(faults.drop(index=n, errors="ignore").assign(scenario=n) for n in range(8))
    lost = solve(system, trials, failures=failures, operator="rules")
    lost["lost_load_value"] -= lost.filter(regex="microgrid_shed_.+_kwh") @ site.shed_price
    lost = lost[["lost_load_value", "feeder_shed_kwh", "microgrid_shed_kwh"]]
    saved = lost.iloc[-1] - lost[:-1]
    np.testing.assert_allclose(alone, saved.iloc[:, :2], atol=1e-6)
    assert alone.any() and not is_counted[-1]
    np.testing.assert_allclose(saved["microgrid_shed_kwh"][is_counted], 0, atol=1e-6)
