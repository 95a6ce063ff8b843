"""How many scenarios it takes to fault every line often enough for exact rates and honest intervals."""

import numpy as np

from gridtail.events.sampling import Sampler
from gridtail.network.system import System
from gridtail.network.zones import totals_beyond, zones_of

FEWEST_TURNS, MOST_TURNS = 2, 10
FAULTS, FAULTS_THAT_MATTER = 400, 100  # which intervals need


def count_for_lines(sampler: Sampler) -> int:
    """Two turns show any scatter. Where there can be some, lines get more if few of them do most harm."""
    if not (sampler.events and sampler.events.section.line_faults):
        return 0
    section, system, lines = sampler.section, sampler.events.system, sampler.events.faulting
    wanted = []
    varies = any(np.nanmin(values) < np.nanmax(values) for values in system.profiles.columns.values())
    if varies or section.lowest_load < section.highest_load:
        wanted.append(_turns_for(system, lines, system.bus_peak_kw.sum(axis=1)))
    if failing := {hazard.microgrid for hazard in sampler.hazards}:
        can_fail = [grid.name in failing for grid in system.microgrids]
        sites = np.bincount(system.microgrid_buses, can_fail, len(system.feeder.buses))
        wanted.append(_turns_for(system, lines, sites))
    turns = min(max([FEWEST_TURNS, *wanted]), MOST_TURNS)
    return turns * len(lines) * len(sampler.events.section.kinds)


def _turns_for(system: System, lines: np.ndarray, at_stake: np.ndarray) -> int:
    """A line's harm is what each bus beyond its zone has `at_stake`, for the hours a year of its repairs."""
    zone = zones_of(system.feeder).of_bus[system.feeder.tree.downstream[lines]]
    harm = system.faults_per_year[lines] * system.repair_h_for(lines) * totals_beyond(system, at_stake)[zone]
    concentration = harm @ harm / harm.sum() ** 2 if harm.sum() > 0 else 0.0  # 1/n for n equal lines
    return max(FAULTS // len(lines), int(FAULTS_THAT_MATTER * concentration))
