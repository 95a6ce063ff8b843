"""The systems and scenarios that the solve benchmark times."""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtail.events.sampling import Sampler
from gridtail.network.feeder import Feeder
from gridtail.network.system import System
from gridtail.study.config import read_study

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
from grid_cases import example, linear_voltages_pu  # noqa: E402


@dataclass(frozen=True)
class Case:
    system: System
    scenarios: pd.DataFrame
    options: dict[str, Any] = field(default_factory=dict)


def drawn(count: int, step_minutes: int = 60) -> pd.DataFrame:
    """The first scenarios of the paper's study."""
    study = read_study(ROOT / "config" / "config.yaml")
    return Sampler(study.scenarios, study.seed, step_minutes).draw(0, count)


def generated_system(bus_count: int = 340, microgrid_count: int = 10) -> System:
    """A random tree that sags to 0.96 pu at its peak, with resized copies of ieee34's microgrids on it."""
    rng, model = np.random.default_rng(0), example("ieee34")
    names = [str(number) for number in range(bus_count)]
    p_kw = rng.exponential(size=bus_count) * (rng.random(bus_count) < 0.7)
    p_kw *= model.bus_peak_kw.sum() * microgrid_count / len(model.microgrids) / p_kw.sum()
    buses = pd.DataFrame({"bus": names, "p_kw": p_kw, "q_kvar": 0.5 * p_kw, "x": np.nan, "y": np.nan})
    buses["capacitor_kvar"] = np.where(rng.random(bus_count) < 0.02, 300.0, 0.0)
    feeding = [names[rng.integers(max(bus - 12, 0), bus)] for bus in range(1, bus_count)]
    lines = pd.DataFrame(
        {"from_bus": feeding, "to_bus": names[1:], "rating_kva": np.nan, "regulator_pu": np.nan}
    )
    lines["r_ohm"] = rng.uniform(0.2, 1.8, len(lines))
    lines["x_ohm"] = 0.7 * lines["r_ohm"]
    sag_pu = 1.05 - linear_voltages_pu(Feeder(buses, lines, 24.9, "0"), p_kw, 0.5 * p_kw, 1.05).min()
    lines[["r_ohm", "x_ohm"]] *= 0.09 / sag_pu

    grids = []
    for number, bus in enumerate(rng.choice(names, microgrid_count)):
        grid = model.microgrids[number % len(model.microgrids)]
        keys = {"name": f"m{number}", "bus": str(bus), "load_kw": grid.load_kw * rng.uniform(0.8, 1.2)}
        grids.append(grid.model_copy(update=keys))
    shares = np.tile(model.bus_shares[0], (bus_count, 1))
    return replace(model, feeder=Feeder(buses, lines, 24.9, "0"), bus_shares=shares, microgrids=tuple(grids))


def week_long(count: int) -> pd.DataFrame:
    """The paper's scenarios, six days longer, which makes the horizon seven days."""
    scenarios = drawn(count)
    return scenarios.assign(duration_h=scenarios["duration_h"] + 6 * 24)


def with_failures(count: int) -> Case:
    """The paper's scenarios on ieee34-storm, with one to three faulted lines and up to two failed devices.

    Lines are drawn by their fault rates. In half of the scenarios the substation stays live.
    """
    rng, scenarios = np.random.default_rng(0), drawn(count)
    system = replace(example("ieee34-storm"), power_flow="linear")
    lines, rates = system.feeder.branch_names[: len(system.feeder.lines)], system.faults_per_year
    devices, failures = [device.name for device in system.devices], []
    for label in scenarios.index:
        for line in rng.choice(lines, rng.integers(1, 4), replace=False, p=rates / rates.sum()):
            failures.append((label, line, rng.integers(3), rng.integers(2, 9)))
        for device in rng.choice(devices, rng.integers(3), replace=False):
            failures.append((label, device, rng.integers(4), np.inf))
        scenarios.loc[label, "duration_h"] *= rng.integers(2)
    table = pd.DataFrame(failures, columns=["scenario", "component", "after_h", "down_h"])
    return Case(system, scenarios, {"failures": table})


# Each builds its case from a count of scenarios, and comes with the count that a default run uses.
CASES: dict[str, tuple[Callable[[int], Case], int]] = {
    "ieee34": (lambda n: Case(example("ieee34"), drawn(n)), 20),
    "failures": (with_failures, 20),
    "weak": (lambda n: Case(replace(example("weak"), power_flow="linear"), drawn(n)), 15),
    "15-minutes": (lambda n: Case(example("ieee34"), drawn(n, step_minutes=15), {"step_minutes": 15}), 2),
    "7-days": (lambda n: Case(example("ieee34"), week_long(n)), 1),
    "340-buses": (lambda n: Case(generated_system(), drawn(n)), 1),
}
