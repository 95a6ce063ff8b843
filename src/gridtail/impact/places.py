"""Interruptions by bus and by microgrid. Buses that fare alike in every event are worked out once."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.impact.solutions import per_customer
from gridtail.outputs import ENERGIES, FEEDER
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import sums_over_places, zones_of


class Places(NamedTuple):
    """Some buses, or one microgrid. A member's energy is its `scale` × `kwh`.

    `kwh` is priorities × events, and `counts` has those of `per_customer`, for each event.
    """

    kind: str
    numbers: np.ndarray
    scale: np.ndarray
    kwh: np.ndarray
    counts: dict[str, np.ndarray]


def by_place(system: System, interruptions: pd.DataFrame, events: pd.Index) -> Iterator[Places]:
    """Each microgrid, and then the buses. Other events' interruptions are left out."""
    interruptions = interruptions[interruptions["event"].isin(events)]
    event, owner = events.get_indexer(interruptions["event"]), interruptions["microgrid"].to_numpy()
    first, stop = interruptions["first"].to_numpy(), interruptions["stop"].to_numpy()
    kwh, counts = interruptions[ENERGIES].to_numpy(), per_customer(interruptions)

    def sums(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.array([np.bincount(event[rows], each, len(events)) for each in columns[rows].T], dtype=float)

    for number in range(len(system.microgrids)):
        yield Places("microgrid", np.array([number]), np.ones(1), sums(np.flatnonzero(owner == number), kwh), {})

    peak_kw = sums_over_places(system, system.bus_peak_kw, first, stop)
    per_kw = np.divide(kwh, peak_kw, out=np.zeros_like(kwh), where=peak_kw > 0)
    bus_kw, buses, shares = system.bus_peak_kw.sum(axis=1), zones_of(system.feeder).bus_at_place, counts.to_numpy()
    is_served, split = (bus_kw > 0) | (system.customers > 0), np.unique(system.bus_shares, axis=0, return_inverse=True)[1]
    edges = np.unique(np.concatenate([[0, len(buses)], first[owner == FEEDER], stop[owner == FEEDER]]))
    order = np.argsort(first, kind="stable")
    arrivals, rows = np.searchsorted(first[order], edges), np.zeros(0, dtype=int)
    for (begin, end), (arrived, arriving) in zip(pairwise(edges), pairwise(arrivals), strict=True):
        rows = np.append(rows[stop[rows] > begin], order[arrived:arriving])
        if len(members := buses[begin:end][is_served[buses[begin:end]]]):
            own_kwh, own_counts = sums(rows, per_kw), dict(zip(counts, sums(rows, shares), strict=True))
            for alike in (members[split[members] == each] for each in np.unique(split[members])):
                yield Places("bus", alike, bus_kw[alike], own_kwh * system.bus_shares[alike[0], :, None], own_counts)
    if len(idle := np.flatnonzero(~is_served)):
        none = np.zeros(len(events))
        yield Places("bus", idle, bus_kw[idle], np.tile(none, (len(PRIORITIES), 1)), dict.fromkeys(counts, none))


def names_of(system: System, kind: str) -> np.ndarray:
    return np.array([grid.name for grid in system.microgrids] if kind == "microgrid" else system.feeder.buses["bus"], object)


def place_columns(system: System, interruptions: pd.DataFrame, events: pd.Index, energy: bool, shares: bool) -> pd.DataFrame:
    """Those that `solve` gives with `by_place`, and with `interruptions`."""
    sites, buses = (names_of(system, kind) for kind in ("microgrid", "bus"))
    measures = {"out": "customers_out", "hours_out": "customer_hours"} if shares else {}
    kwh = np.zeros(((len(sites) + len(buses)) * energy, len(PRIORITIES), len(events)))
    counts = np.zeros((len(measures), len(buses), len(events)))
    for places in by_place(system, interruptions, events):
        if energy:
            kwh[places.numbers + len(sites) * (places.kind == "bus")] = places.scale[:, None, None] * places.kwh
        for row, name in enumerate(measures.values() if places.kind == "bus" else ()):
            counts[row, places.numbers] = places.counts[name]
    owners = [*(f"microgrid:{name}" for name in sites), *(f"bus:{name}" for name in buses)] * energy
    columns = [f"{owner}:{priority}" for owner in owners for priority in PRIORITIES]
    columns += [f"bus:{name}:{measure}" for measure in measures for name in buses]
    values = np.concatenate([*kwh, *counts]) if columns else np.zeros((0, len(events)))
    return pd.DataFrame(values.T, events, columns, copy=False)
