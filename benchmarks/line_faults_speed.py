"""The yearly indices from line faults of an OpenDSS feeder, beside OpenDSS's own RelCalc. In one run.

uv run python benchmarks/line_faults_speed.py SYSTEM_FILE MASTER_SCRIPT

Both have read the feeder before the clock starts. RelCalc is timed alone, since it takes its rates and
protection from the script, and so gives other indices.
"""

import sys
from collections.abc import Callable
from pathlib import Path
from time import perf_counter

import numpy as np
import opendssdirect as dss
import pandas as pd

import gridtail
from gridtail.network.system import System

REPEATS = 7


def indices(system: System) -> pd.Series:
    """Each line is faulted once, through the public `solve`."""
    lines = np.flatnonzero(system.faults_per_year)
    faults = {"component": np.array(system.feeder.branch_names)[lines], "down_h": system.repair_h_for(lines)}
    failures = pd.DataFrame(faults | {"scenario": range(len(lines)), "after_h": 0})
    scenarios = pd.DataFrame({"load": np.ones(len(lines)), "start_h": 12, "duration_h": 0})
    solved = gridtail.solve(system, scenarios, failures=failures, operator="rules")
    totals = system.faults_per_year[lines] @ solved[["customer_interruptions", "customer_hours"]]
    return (totals / system.customers.sum()).set_axis(["saifi", "saidi_h"])


def median_ms(work: Callable[[], object]) -> float:
    def once() -> float:
        began = perf_counter()
        work()
        return perf_counter() - began

    once()  # loads the compiled code
    return 1000 * float(np.median([once() for _ in range(REPEATS)]))


if __name__ == "__main__":
    system_file, master = (Path(name).resolve() for name in sys.argv[1:])
    system = gridtail.read_system(system_file)
    own_ms = median_ms(lambda: indices(system))
    dss.Text.Command(f'Redirect "{master}"')
    dss.Meters.First()
    dss.Text.Command(f"New Relay.head MonitoredObj={dss.Meters.MeteredElement()}")  # RelCalc needs one
    dss.Text.Command("Solve")
    theirs_ms = median_ms(lambda: dss.Text.Command("RelCalc"))
    print(indices(system).round(6).to_dict())
    print(f"{(system.faults_per_year > 0).sum():,} faults: {own_ms:.1f} ms. RelCalc: {theirs_ms:.1f} ms.")
    print(f"gridtail over RelCalc: {own_ms / theirs_ms:.1f}")
