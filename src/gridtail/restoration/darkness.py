"""How far each fault reaches, and for how long, while the switches around it open."""

import numpy as np

from gridtail.events.event_set import EventSet, ragged
from gridtail.events.failures import Kind
from gridtail.network.switches import REMOTE_H, switch_table
from gridtail.network.system import System
from gridtail.network.zones import NONE, zones_of


def acts_after_h(events: EventSet, switching_h: np.ndarray | float, wait_h: np.ndarray) -> np.ndarray:
    """A switch that needs a crew waits for it."""
    return events.hours_for(switching_h + wait_h * (switching_h > REMOTE_H + 1e-4))  # 5 minutes as 0.0834 too


def dark_zones(system: System, events: EventSet) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For the zones that faults darken: the fault's row in the failures, the zone, and the hours.

    A zone is dark until the repair, or until any switch between it and the fault can open.
    """
    zones, table, failures = zones_of(system.feeder), switch_table(system), events.failures
    after_h, stuck_after_h = table.after_h, table.stuck_after_h
    wait_h = (events.crew_wait_h[failures["event"]] - failures["after_h"]).clip(min=0)
    fault = np.flatnonzero(failures["kind"] == Kind.LINE)
    stuck_fault, stuck_switch = _stuck(events, fault)
    stuck = stuck_fault * len(after_h) + stuck_switch

    # The ways from each zone to the next, but for those through switches that always open at once.
    inner = 1 + np.flatnonzero((after_h[zones.line[1:]] > 0) | np.isin(zones.line[1:], stuck_switch))
    ways = np.hstack([[inner, zones.parent[inner]], [zones.parent[inner], inner]])
    near, far = ways[:, np.argsort(ways[0])]
    first_way, switch = (
        np.searchsorted(near, np.arange(len(zones.parent) + 1)),
        zones.line[np.maximum(near, far)],
    )

    zone = zones.of_bus[system.feeder.tree.downstream[failures["number"][fault]]]
    # Of the faults of one moment, a zone's longest stands for its others, and for shorter ones that reach it.
    is_later = (np.diff(failures["event"], prepend=0) != 0) | (np.diff(failures["after_h"], prepend=0) != 0)
    moment, order = (
        is_later.cumsum() * len(zones.parent),
        np.argsort(-failures["down_h"][fault], kind="stable"),
    )
    faulted, longest = np.unique((moment[fault] + zone)[order], return_index=True)
    fault, zone = fault[order[longest]], zone[order[longest]]
    dark_h, came_from = (longest_h := failures["down_h"][fault]), np.full(len(fault), NONE)
    found = [(fault, zone, dark_h)]
    while len(fault):
        row, way = ragged(first_way[zone + 1] - first_way[zone])
        way += first_way[zone[row]]
        is_stuck = np.isin(fault[row] * len(after_h) + switch[way], stuck) if len(stuck) else False
        own_h = np.where(is_stuck, stuck_after_h[switch[way]], after_h[switch[way]])
        dark_h = np.minimum(dark_h[row], acts_after_h(events, own_h, wait_h[fault[row]]))
        place = np.searchsorted(faulted, reached := moment[fault[row]] + far[way]).clip(max=len(faulted) - 1)
        goes_on = (dark_h > longest_h[place] * (faulted[place] == reached)) & (far[way] != came_from[row])
        fault, came_from, zone, dark_h = (each[goes_on] for each in (fault[row], zone[row], far[way], dark_h))
        found.append((fault, zone, dark_h))
    fault, zone, dark_h = map(np.concatenate, zip(*found, strict=True))
    return fault, zone, dark_h


def _stuck(events: EventSet, faults: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Pairs of a fault and a switch that is down as it occurs."""
    switches = events.failures_of(Kind.SWITCH)
    first = np.searchsorted(switches["event"], np.arange(len(events) + 1))
    event = events.failures["event"][faults]
    row, within = ragged(first[event + 1] - first[event])
    fault, switches = faults[row], switches[first[event[row]] + within]
    since_h = (events.failures["after_h"][fault] - switches["after_h"]).round(9)
    is_down = (since_h >= 0) & (since_h < switches["down_h"])
    return fault[is_down], switches["number"][is_down]
