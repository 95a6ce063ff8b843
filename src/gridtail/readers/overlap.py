"""Outages that fill so much of a year that they would overlap, or that no year could hold."""

from pathlib import Path

import numpy as np

from gridtail.errors import InputError
from gridtail.network.hours_out import hours_out_per_year
from gridtail.network.system import System
from gridtail.readers.text import WarningNote, quoted

HOURS_PER_YEAR = 8766
OVERLAP_H = HOURS_PER_YEAR / 10
# A value this many times an ordinary one is likely to be in another unit.
_FAR_ABOVE = 5


def overlap_warnings(problem: str, hours: float, fix: str) -> list[str]:
    """Raises `InputError` above a year. `problem` is the sentence that the hours complete."""
    told = f"{problem} {hours:,.0f} h a year"
    if hours > HOURS_PER_YEAR:
        raise InputError(f"{told}, but a year has only {HOURS_PER_YEAR:,} h. {fix}")
    if hours > OVERLAP_H:
        overlap = "Events would then overlap, yet each is counted by itself, so yearly figures are rough."
        return [WarningNote(f"{told}, or {hours / HOURS_PER_YEAR:.0%} of the time. {overlap} {fix}")]
    return []


def fault_overlap_warnings(path: Path, system: System) -> list[str]:
    """Raises `InputError` where line faults would keep a bus out for more than a year in a year."""
    line_h = np.nan_to_num(system.faults_per_year * system.repair_h_of_lines)
    if line_h.sum() <= OVERLAP_H:  # no bus is out for longer than all the lines together
        return []
    bus_h = hours_out_per_year(system)
    bus = quoted(system.feeder.buses["bus"].iloc[bus_h.argmax()])
    problem = f"{path}: line faults would keep bus {bus} out for"
    return overlap_warnings(problem, bus_h.max(), _likely_unit(system, int(line_h.argmax())))


def _likely_unit(system: System, row: int) -> str:
    """Of this line's values, the one that is furthest above an ordinary one."""
    line, name = system.feeder.branches.iloc[row], quoted(system.feeder.branch_names[row])
    repair_h, rate_per_km = system.repair_h_of_lines[row], system.faults_per_km_year
    repair = "feeder.repair_h" if np.isnan(line["repair_h"]) else f"The repair_h of the line {name}"
    times_ordinary = {f"{repair} is {repair_h:,g}. If that is in minutes, divide by 60.": repair_h / 5}
    if np.isnan(line["faults_per_year"]):
        times_ordinary |= {
            f"The length_km of the line {name} is {line['length_km']:,g}. If lengths are in metres, divide "
            "them by 1,000; if in feet, by 3,281.": line["length_km"] / 2,
            f"feeder.faults_per_km_year is {rate_per_km:,g}. If that is per 100 km, divide by 100; if per "
            "100 miles, by 161.": rate_per_km / 0.1,
        }
    else:
        times_ordinary[
            f"The faults_per_year of the line {name} is {line['faults_per_year']:,g}. If that is per 100 km, "
            "or comes from a length in metres or feet, give the line's own faults in one year."
        ] = line["faults_per_year"] / 0.2
    likeliest = max(times_ordinary, key=times_ordinary.__getitem__)
    if times_ordinary[likeliest] >= _FAR_ABOVE:
        return likeliest
    return (
        "Check that lengths are in km, repairs in hours and rates per km and year, "
        "and that the lines with a fuse, a recloser or a switch are marked in `switch`."
    )
