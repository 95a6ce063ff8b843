"""What a large storm would lose less if a line or a zone had stood, without running it again.

The crews are scheduled anew. What each place lost then shrinks in proportion to its time without a normal
supply. With a steady load, and nothing but repairs to bring supply back, that is exact.
"""

import numpy as np
import pandas as pd

from gridtail.compiled import compiled
from gridtail.events.crews import RepairTree, broken_zones, finished_h
from gridtail.events.storms import Damage, Jobs
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import lost_value
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of
from gridtail.outputs import ENERGIES, FEEDER


def saved_by_hardening(
    damage: Damage, storms: pd.DataFrame, interruptions: pd.DataFrame, causes: pd.DataFrame
) -> np.ndarray:
    """Causes × (value, kWh). A cause has a `scenario`, a `zone`, and a `line` or `NONE` for all of them."""
    system, saved = damage.system, np.zeros((len(causes), 2))
    jobs = damage.jobs(storms["scenario"].to_numpy(), storms["gust_m_s"].to_numpy())
    first_job, spared = jobs.first_of(len(storms)), causes[["zone", "line"]].to_numpy()
    places = interruptions[["microgrid", "first", "stop"]].to_numpy()
    kwh = interruptions[ENERGIES].to_numpy().sum(axis=1)
    lost = np.column_stack([lost_value(interruptions, Prices.of(system)), kwh])
    spells_of, causes_of = interruptions.groupby("event").indices, causes.groupby("scenario").indices
    for storm, (scenario, outage_h, end_h) in enumerate(
        storms[["scenario", "duration_h", "emergency_h"]].to_numpy(dtype=float).tolist()
    ):
        spells, own = spells_of.get(scenario, []), causes_of[scenario]
        broken = jobs.only(slice(*first_job[storm : storm + 2]))
        beyond = _lost_beyond(system, places[spells], lost[spells])
        times_h = float(damage.storms.wait_h), outage_h, end_h
        saved[own] = _saved(damage.tree, damage.storms.crews, broken, times_h, beyond, spared[own])
    return saved


def _lost_beyond(system: System, places: np.ndarray, lost: np.ndarray) -> np.ndarray:
    """In each zone and all beyond it. A spell of several buses is shared out by their demand."""
    zones, (site, first, stop) = zones_of(system.feeder), places.T
    # A bus may have customers and no demand.
    kw = system.bus_peak_kw.sum(axis=1).clip(min=1e-3)[zones.bus_at_place]
    kw_before, is_site, size, by_zone = np.append(0, kw.cumsum()), site != FEEDER, len(kw) + 1, []
    first, stop, site_zone = (
        first[~is_site],
        stop[~is_site],
        zones.of_bus[system.microgrid_buses[site[is_site]]],
    )
    for amounts in lost.T:
        per_kw = amounts[~is_site] / (kw_before[stop] - kw_before[first])
        at_place = np.cumsum(np.bincount(first, per_kw, size) - np.bincount(stop, per_kw, size))[:-1] * kw
        in_sites = np.bincount(site_zone, amounts[is_site], len(zones.stop))
        by_zone.append(np.append(0, np.add.reduceat(at_place, zones.first_place[:-1]) + in_sites))
    before = np.column_stack(by_zone).cumsum(axis=0)
    return before[zones.stop] - before[:-1]


@compiled()
def _saved(
    tree: RepairTree,
    crews: int,
    jobs: Jobs,
    times_h: tuple[float, float, float],
    lost_beyond: np.ndarray,
    spared: np.ndarray,
) -> np.ndarray:
    """Of one storm. `times_h` are the crews' wait, the substation's outage and the whole emergency."""
    (first, above), (wait_h, outage_h, end_h) = broken_zones(tree, jobs.zone), times_h
    zone, work_h, place = jobs.zone.copy(), jobs.work_h.copy(), np.zeros(len(jobs.zone), np.int64)
    saved, ends = np.zeros((len(spared), lost_beyond.shape[1])), np.zeros(2, np.int64)
    before_h, back_h, fall = np.zeros(len(above)), np.zeros(len(above)), np.zeros(len(above))
    for cause in range(-1, len(spared)):  # the storm as it was comes first
        ends[1] = 0
        for job in range(len(zone)):
            is_spared = cause >= 0 and spared[cause, 0] == jobs.zone[job]
            if is_spared and spared[cause, 1] in (NONE, jobs.line[job]):
                place[job] = NONE
            else:
                zone[ends[1]], work_h[ends[1]], place[job] = jobs.zone[job], jobs.work_h[job], ends[1]
                ends[1] += 1
        done_h, back_h[0] = finished_h(tree, crews, ends, zone[: ends[1]], work_h[: ends[1]]), outage_h
        for node in range(1, len(above)):
            back_h[node] = back_h[above[node]]
            for job in range(first[node], first[node + 1]):
                if place[job] != NONE:
                    back_h[node] = max(back_h[node], min(wait_h + done_h[place[job]], end_h))
            if cause < 0:
                before_h[node] = back_h[node]
                continue
            fall[node] = 1 - back_h[node] / before_h[node]
            for column in range(saved.shape[1]):
                lost = lost_beyond[jobs.zone[first[node]], column]
                saved[cause, column] += lost * (fall[node] - fall[above[node]])
    return saved
