"""Interruptions by bus and by microgrid. Buses that fare alike in every event are worked out once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gridtail.events.event_set import ragged
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import hours_out, per_customer
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import sums_over_places, zones_of
from gridtail.outputs import ENERGIES, FEEDER


@dataclass(frozen=True, eq=False)
class Places:
    """Some buses with the same split of priorities and mix of classes, or one microgrid.

    Attributes
    ----------
    scale, split, shed
        A member's kWh are its `scale` × a priority's `split` × that priority's row of `shed`, for each event.
    counts
        Of buses: those of `per_customer`, for each event.
    cost
        Of buses with customers and cost curves: what their average customer loses in each event.
    """

    kind: str
    numbers: np.ndarray
    scale: np.ndarray
    split: np.ndarray
    shed: np.ndarray
    counts: dict[str, np.ndarray]
    cost: np.ndarray | None = None

    def energy(self, factors: Any) -> tuple[float, np.ndarray]:
        """The priorities' kWh for a scale of 1, times these factors and summed: as a size times a shape.

        Where zones are shed whole, all such sums have one shape, whose statistics then serve for all.
        """
        weights = self.split * factors
        if weights.any() and self.is_shed_whole:
            return weights.sum(), self.shed[self.split.argmax()]
        return 1.0, weights @ self.shed

    @cached_property
    def is_shed_whole(self) -> bool:
        return np.allclose(self.shed[self.split > 0], self.shed[self.split.argmax()], rtol=1e-9, atol=0)


def by_place(system: System, interruptions: pd.DataFrame, events: pd.Index) -> Iterator[Places]:
    """Each microgrid, and then the buses. Other events' interruptions are left out."""
    interruptions = interruptions[interruptions["event"].isin(events)]
    event, owner = events.get_indexer(interruptions["event"]), interruptions["microgrid"].to_numpy()
    first, stop = interruptions["first"].to_numpy(), interruptions["stop"].to_numpy()
    kwh, counts = interruptions[ENERGIES].to_numpy(), per_customer(interruptions)

    def sums(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.array(
            [np.bincount(event[rows], each, len(events)) for each in columns[rows].T], dtype=float
        )

    for number in range(len(system.microgrids)):
        yield Places(
            "microgrid",
            np.array([number]),
            np.ones(1),
            np.ones(len(PRIORITIES)),
            sums(np.flatnonzero(owner == number), kwh),
            {},
        )

    peak_kw = sums_over_places(system, system.bus_peak_kw, first, stop)
    per_kw = np.divide(kwh, peak_kw, out=np.zeros_like(kwh), where=peak_kw > 0)
    bus_kw, buses, shares = (
        system.bus_peak_kw.sum(axis=1),
        zones_of(system.feeder).bus_at_place,
        counts.to_numpy(),
    )
    costs = Prices.of(system).per_customer(hours_out(interruptions)) * interruptions[["share"]].to_numpy()
    mix = system.customers_by_class / np.where(system.customers > 0, system.customers, 1)[:, None]
    is_served = (bus_kw > 0) | (system.customers > 0)
    split = np.unique(np.column_stack([system.bus_shares, mix]), axis=0, return_inverse=True)[1]
    edges = np.unique(np.concatenate([[0, len(buses)], first[owner == FEEDER], stop[owner == FEEDER]]))
    order = np.argsort(first, kind="stable")
    arrivals, rows = np.searchsorted(first[order], edges), np.zeros(0, dtype=int)
    for (begin, end), (arrived, arriving) in zip(pairwise(edges), pairwise(arrivals), strict=True):
        rows = np.append(rows[stop[rows] > begin], order[arrived:arriving])
        if len(members := buses[begin:end][is_served[buses[begin:end]]]):
            own_kwh, own_counts = sums(rows, per_kw), dict(zip(counts, sums(rows, shares), strict=True))
            own_costs = sums(rows, costs)
            for alike in (members[split[members] == each] for each in np.unique(split[members])):
                cost = mix[alike[0]] @ own_costs if mix[alike[0]].any() else None
                yield Places(
                    "bus", alike, bus_kw[alike], system.bus_shares[alike[0]], own_kwh, own_counts, cost
                )
    if len(idle := np.flatnonzero(~is_served)):
        none = np.zeros(len(events))
        yield Places(
            "bus",
            idle,
            bus_kw[idle],
            system.bus_shares[0],
            np.tile(none, (len(PRIORITIES), 1)),
            dict.fromkeys(counts, none),
        )


def rows_by_place(
    system: System, interruptions: pd.DataFrame, events: pd.Index, rows_of: Callable[[Places], list[dict]]
) -> pd.DataFrame:
    """Each group's rows for each of its members, in the system's order.

    A row is multiplied by the member's `scale` or its `customers`, if its `times` names one.
    """
    records, found = [], []
    for places in by_place(system, interruptions, events):
        records += (own := [{"kind": places.kind} | row for row in rows_of(places)])
        found.append(
            (len(own), places.numbers + len(system.microgrids) * (places.kind == "bus"), places.scale)
        )
    counts, members, scales = zip(*found, strict=True)
    rows, sizes, numbers, scale = (
        pd.DataFrame(records),
        np.array(counts),
        np.concatenate(members),
        np.concatenate(scales),
    )
    group = np.repeat(np.arange(len(found)), list(map(len, members)))
    order = np.argsort(numbers)
    turn, within = ragged(sizes[group[order]])
    member = order[turn]
    table = rows.iloc[(np.cumsum(sizes) - sizes)[group[member]] + within].reset_index(drop=True)
    times, customers = table.pop("times"), np.append(np.zeros(len(system.microgrids)), system.customers)
    factors = np.select(
        [times == "scale", times == "customers"], [scale[member], customers[numbers[member]]], 1
    )
    table[["estimate", "low", "high"]] *= factors[:, None]
    table[["low", "high"]] = table[["low", "high"]].fillna(0)  # no bound, times no demand
    table.insert(
        1, "name", np.concatenate([names_of(system, "microgrid"), names_of(system, "bus")])[numbers[member]]
    )
    return table


def names_of(system: System, kind: str) -> np.ndarray:
    return np.array(
        [grid.name for grid in system.microgrids] if kind == "microgrid" else system.feeder.buses["bus"],
        object,
    )


def place_columns(
    system: System, interruptions: pd.DataFrame, events: pd.Index, energy: bool, shares: bool
) -> pd.DataFrame:
    """Those that `solve` gives with `by_place`, and with `interruptions`."""
    sites, buses = (names_of(system, kind) for kind in ("microgrid", "bus"))
    measures = {"out": "customers_out", "hours_out": "customer_hours"} if shares else {}
    kwh = np.zeros(((len(sites) + len(buses)) * energy, len(PRIORITIES), len(events)))
    counts = np.zeros((len(measures), len(buses), len(events)))
    for places in by_place(system, interruptions, events):
        if energy:
            kwh[places.numbers + len(sites) * (places.kind == "bus")] = (
                np.outer(places.scale, places.split)[..., None] * places.shed
            )
        for row, name in enumerate(measures.values() if places.kind == "bus" else ()):
            counts[row, places.numbers] = places.counts[name]
    owners = [*(f"microgrid:{name}" for name in sites), *(f"bus:{name}" for name in buses)] * energy
    columns = [f"{owner}:{priority}" for owner in owners for priority in PRIORITIES]
    columns += [f"bus:{name}:{measure}" for measure in measures for name in buses]
    values = np.concatenate([*kwh, *counts]) if columns else np.zeros((0, len(events)))
    return pd.DataFrame(values.T, events, columns, copy=False)
