"""How many scenarios a year takes for exact rates of line faults, and for honest intervals."""

import numpy as np

from gridtail.events.sampling import Sampler
from gridtail.events.weights import FEWEST_TURNS
from gridtail.network.system import System
from gridtail.network.zones import totals_beyond, zones_of

MOST_TURNS = 10
FAULTS, FAULTS_THAT_MATTER = 400, 100  # which intervals need
MOST_FOR_DEVICES = {False: 20_000, True: 2_000}  # scenarios, by the rules and by the MILP


def fewest_scenarios(sampler: Sampler) -> int:
    """Two turns show any scatter. Where there can be some, lines get more if few of them do most harm.

    A device's failure shows no scatter until it is drawn, so that takes more turns than a load's.
    """
    if not sampler.events:
        return 0
    section, system, lines = sampler.section, sampler.events.system, sampler.events.faulting
    kinds, failing = len(sampler.events.section.kinds), {hazard.microgrid for hazard in sampler.hazards}
    if not sampler.events.section.line_faults:
        return FAULTS_THAT_MATTER * kinds if failing else 0
    turns, each_turn = FEWEST_TURNS, sampler.events.turn_count * kinds
    varies = any(np.nanmin(values) < np.nanmax(values) for values in system.profiles.columns.values())
    if varies or section.lowest_load < section.highest_load:
        turns = max(turns, min(_turns_for(system, lines, system.bus_peak_kw.sum(axis=1)), MOST_TURNS))
    if failing:
        can_fail = [grid.name in failing for grid in system.microgrids]
        sites = np.bincount(system.microgrid_buses, can_fail, len(system.feeder.buses))
        most = max(MOST_TURNS, MOST_FOR_DEVICES[sampler.is_rounded] // each_turn)
        turns = max(turns, min(_turns_for(system, lines, sites), most))
    return turns * each_turn


def _turns_for(system: System, lines: np.ndarray, at_stake: np.ndarray) -> int:
    """A line's harm is what each bus beyond its zone has `at_stake`, for the hours a year of its repairs."""
    zone = zones_of(system.feeder).of_bus[system.feeder.tree.downstream[lines]]
    harm = system.faults_per_year[lines] * system.repair_h_for(lines) * totals_beyond(system, at_stake)[zone]
    concentration = harm @ harm / harm.sum() ** 2 if harm.sum() > 0 else 0.0  # 1/n for n equal lines
    return max(FAULTS // len(lines), int(FAULTS_THAT_MATTER * concentration))
