"""Losses beside MATPOWER's published ones, and the linear model's voltages beside OpenDSS's.

uv run python benchmarks/power_flow_accuracy.py

The feeders are read from ../shared/data, by the helpers of the tests that bound these figures.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from gridtail import read_feeder

TESTS = Path(__file__).parents[1] / "tests"
sys.path[:0] = [str(TESTS / folder) for folder in (".", "network", "readers/feeders/opendss")]
from grid_cases import linear_voltages_pu, small_system  # noqa: E402
from test_power_flow import flows_of  # noqa: E402
from test_script import net_demand, opendss_solution  # noqa: E402
from user_files import real_file  # noqa: E402

if __name__ == "__main__":
    for case in ("case33bw", "case69"):
        feeder = read_feeder(real_file(f"feeders/matpower/{case}.m"))
        system = replace(
            small_system(), feeder=feeder, bus_shares=np.tile([0, 0, 1.0], (len(feeder.buses), 1))
        )
        print(f"{case}: {flows_of(system).source_kw[0] - feeder.buses['p_kw'].sum():.2f} kW of losses")
    for name in ("13Bus/IEEE13Nodeckt.dss", "34Bus/ieee34Mod1.dss", "123Bus/IEEE123Master.dss"):
        feeder = read_feeder(path := real_file(f"feeders/opendss/{name}"))
        theirs, boost_pu = opendss_solution(path, feeder)
        ours = linear_voltages_pu(feeder, *net_demand(feeder), theirs["pu"][feeder.source_bus], boost_pu)
        error = abs(ours - theirs["pu"])
        print(
            f"{name}: {error[theirs['phases'] == 3].max():.4f} pu on three phases, {error.max():.4f} on all"
        )
