"""What each fault, and the substation, alone keep out, on a feeder with no tie and no island.

There a bus is out until the last of the causes on its path has ended. That one is to blame from when the last
but one ended, so a storm's lines are all ranked in one pass, and none is run again.
"""

import numpy as np

from gridtail.dispatch.interruptions import hours_at_peak
from gridtail.events.event_set import EventSet
from gridtail.impact.prices import Prices
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import NONE, totals_beyond, zones_of
from gridtail.outputs import FEEDER
from gridtail.restoration.darkness import dark_zones


def sole_causes(system: System, events: EventSet) -> tuple[np.ndarray, np.ndarray]:
    """For each of the events' failures, and then each event's outage of the substation: the value and the kWh
    that it alone loses on the feeder, and whether that is all that it does. Every line fails at the start.
    """
    zones, failures, each = zones_of(system.feeder), events.failures, np.arange(len(events))
    # A cause keeps out a zone with all beyond it. A fault does so with each dark one toward the source.
    fault, zone, dark_h = dark_zones(system, events)
    faulted = zones.of_bus[system.feeder.tree.downstream[failures["number"][fault]]]
    is_above = (zone <= faulted) & (faulted < zones.stop[zone])
    fault, zone, dark_h = fault[is_above], zone[is_above], dark_h[is_above]
    cause, event = np.append(len(failures) + each, fault), np.append(each, failures["event"][fault])
    top, end_h = np.append(0 * each, zone), np.append(events.outage_h, dark_h)
    order = np.lexsort((top, event))
    cause, event, top, end_h = cause[order], event[order], top[order], end_h[order]

    above, last, from_h, to_h = map(np.array, _last_two(event, top, zones.stop[top], cause, end_h))
    reached = totals_beyond(system, np.column_stack([system.bus_peak_kw, system.customers_by_class]))[top]
    np.subtract.at(reached, above[above != NONE], reached[above != NONE])
    (peak_kw, customers), prices = np.hsplit(reached.round(9), [len(PRIORITIES)]), Prices.of(system)
    kwh = peak_kw * hours_at_peak(system, events, event, from_h, to_h)[:, None]
    without, with_it = (prices.per_customer(hours) * (hours > 0)[:, None] for hours in (from_h, to_h))
    lost = kwh @ prices.per_kwh[FEEDER] + (customers * (with_it - without)).sum(axis=1), kwh.sum(axis=1)
    count = len(failures) + len(events)
    site_zones = np.sort(zones.of_bus[system.microgrid_buses])
    reaches_site = np.searchsorted(site_zones, zones.stop[top]) > np.searchsorted(site_zones, top)
    is_counted = (np.bincount(cause, minlength=count) > 0) & (np.bincount(cause, reaches_site, count) == 0)
    return np.column_stack([np.bincount(last, column, count) for column in lost]), is_counted


def _last_two(*columns: np.ndarray) -> tuple[list[int], list[int], list[float], list[float]]:
    """For each of some nested ranges: the one around it, the cause that ends last, and the last two ends."""
    above, last, second_h, last_h = list[int](), list[int](), list[float](), list[float]()
    path: list[tuple[int, int, int]] = []
    for row, (event, top, stop, cause, end_h) in enumerate(
        zip(*(each.tolist() for each in columns), strict=True)
    ):
        while path and (path[-1][0] != event or path[-1][1] <= top):
            path.pop()
        above.append(outer := path[-1][2] if path else NONE)
        blamed, before_h, until_h = (
            (last[outer], second_h[outer], last_h[outer]) if path else (cause, 0.0, 0.0)
        )
        if blamed != cause:
            blamed, before_h = (cause, until_h) if end_h > until_h else (blamed, max(before_h, end_h))
        last.append(blamed)
        second_h.append(before_h)
        last_h.append(max(until_h, end_h))
        path.append((event, stop, row))
    return above, last, second_h, last_h
