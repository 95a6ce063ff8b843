"""The steps in which microgrids run: whole ones, cut wherever the network changes or a device fails."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np

from gridtail.events.event_set import EventSet, ragged
from gridtail.events.failures import Kind, component_names
from gridtail.events.rounding import exact_h
from gridtail.network.phases import WHOLE, reaches_of
from gridtail.network.system import System
from gridtail.restoration.switching import Switching
from gridtail.restoration.timeline import BACKFED, ISLAND, NORMAL, UNSUPPLIED, Timeline

_TICKS_PER_H, _TICK_BITS = 1e9, 42  # a moment is one integer: its event, and then its time


@dataclass(frozen=True, eq=False)
class Steps:
    """The horizons of some of a timeline's events, end to end. Arrays have a column for each step.

    `actual_link` replaces the timeline's links, where the rules could not supply a microgrid's bus.
    """

    timeline: Timeline
    moment: np.ndarray  # at which each begins
    length_h: np.ndarray
    actual_link: np.ndarray | None = None

    @classmethod
    def of(cls, timeline: Timeline, chosen: np.ndarray | None = None) -> Self:
        events, spans, failures = timeline.events, timeline.spans, timeline.events.failures
        chosen = np.arange(len(events)) if chosen is None else chosen
        row, whole = ragged(events.days[chosen] * 24 * 60 // events.step_minutes + 1)
        failed_h, failing = failures["after_h"], failures["event"]
        cuts = np.concatenate(
            [
                *(_moment(spans["event"], spans[end]) for end in ("from_h", "to_h")),
                *(
                    _moment(failing, events.clock_h(failing, h))
                    for h in (failed_h, failed_h + failures["down_h"])
                ),
                *(_moment(chosen, events.clock_h(chosen, after_h)) for after_h in (0.0, np.inf)),
            ]
        )
        cuts = cuts[np.isin(cuts >> _TICK_BITS, chosen)]
        edges = np.sort(np.append(_moment(chosen[row], whole * events.step_h), cuts))
        ticks = np.diff(edges)
        is_step = (ticks > 0) & (np.diff(edges >> _TICK_BITS) == 0)
        return cls(timeline, edges[:-1][is_step], ticks[is_step] / _TICKS_PER_H)

    def __len__(self) -> int:
        return len(self.moment)

    def __getitem__(self, kept: Any) -> Self:
        link = None if self.actual_link is None else self.actual_link[:, kept]
        return replace(self, moment=self.moment[kept], length_h=self.length_h[kept], actual_link=link)

    @property
    def system(self) -> System:
        return self.timeline.system

    @property
    def events(self) -> EventSet:
        return self.timeline.events

    @cached_property
    def event(self) -> np.ndarray:
        return self.moment >> _TICK_BITS

    @cached_property
    def from_h(self) -> np.ndarray:
        """Counted from the event's first midnight."""
        return (self.moment & (1 << _TICK_BITS) - 1) / _TICKS_PER_H

    @cached_property
    def to_h(self) -> np.ndarray:
        return exact_h(self.from_h + self.length_h)

    @cached_property
    def elapsed_h(self) -> np.ndarray:
        """Since the event began."""
        return self.from_h - self.events.start_h[self.event]

    @cached_property
    def in_emergency(self) -> np.ndarray:
        return self._within(np.inf)

    @cached_property
    def substation_is_live(self) -> np.ndarray:
        return ~self._within(self.events.outage_h[self.event])

    @cached_property
    def is_switched(self) -> np.ndarray:
        """Whether a switching or a repair begins the step."""
        spans = self.timeline.spans
        return np.isin(self.moment, [_moment(spans["event"], spans[end]) for end in ("from_h", "to_h")])

    def states(self, items: range, field: str = "state") -> np.ndarray:
        """A row for each of these items of the timeline."""
        spans = self.timeline.spans
        first, stop = (spans[end].clip(items.start, items.stop) - items.start for end in ("first", "stop"))
        return self._painted(
            len(items), first, stop, spans[field], spans["event"], spans["from_h"], spans["to_h"]
        )

    def are_within(self, spans: np.ndarray) -> np.ndarray:
        """Whether each step lies in any of these spans."""
        row = np.zeros(len(spans), dtype=int)
        return self._painted(1, row, row + 1, row + 1, spans["event"], spans["from_h"], spans["to_h"])[0] > 0

    def zone_reach(self) -> np.ndarray:
        zones = self.timeline.items.zones
        is_limited = reaches_of(self.system).are_limited
        return (
            self.states(zones, "reach") if is_limited else np.full((len(zones), len(self)), WHOLE, np.int32)
        )

    def switching(self) -> Switching:
        items = self.timeline.items
        return Switching.of(self.system, self.states(items.zones), self.states(items.ties), self.zone_reach())

    def own_phases_kw(self, microgrid: int) -> np.ndarray:
        """The demand off its normal supply that a microgrid's phases reach. Infinite where it has three."""
        reaches, kw = reaches_of(self.system), np.full(len(self), np.inf)
        if reach := reaches.of_site[microgrid]:
            own = self[self.in_emergency]
            is_supplied = np.isin(own.states(self.timeline.items.zones), (BACKFED, ISLAND))
            kw[self.in_emergency] = (
                reaches.zone_kw[reach] @ is_supplied * own.load_factor * own.profile("load")
            )
        return kw / self.system.microgrids[microgrid].converter.inverter_efficiency

    def is_down(self, kind: Kind) -> np.ndarray:
        """A row for each component of a kind."""
        events, failures = self.events, self.events.failures_of(kind)
        event, number, after_h = failures["event"], failures["number"], failures["after_h"]
        hours = (events.clock_h(event, hours) for hours in (after_h, after_h + failures["down_h"]))
        count = len(component_names(self.system)[kind])
        return self._painted(count, number, number + 1, np.ones_like(number), event, *hours) > 0

    @cached_property
    def works(self) -> np.ndarray:
        return ~self.is_down(Kind.DEVICE)

    def working(self, microgrid: int, kind: str) -> np.ndarray:
        """The rows of `works` for a microgrid's devices of one kind."""
        return self.works[_device_rows(self.system).get((microgrid, kind), [])]

    @cached_property
    def link(self) -> np.ndarray:
        """A row for each microgrid, as the timeline's `Items` describe it."""
        return self.states(self.timeline.items.links) if self.actual_link is None else self.actual_link

    @cached_property
    def is_on_normal_supply(self) -> np.ndarray:
        return self.link == NORMAL

    @cached_property
    def is_connected(self) -> np.ndarray:
        return self.is_on_normal_supply | (self.link == BACKFED)

    @cached_property
    def is_linked(self) -> np.ndarray:
        return self.link != UNSUPPLIED

    def are_joined(self, one: int, other: int) -> np.ndarray:
        """Whether two microgrids are in one island. Each is joined to itself."""
        return (one == other) | (self.link[one] == self.link[other]) & (self.link[one] >= ISLAND)

    @cached_property
    def load_factor(self) -> np.ndarray:
        load = self.events.load
        return load[self.event, self.from_h.astype(int) % load.shape[1]]

    def profile(self, name: str) -> np.ndarray:
        return self.system.profiles.in_steps(self.events.step_minutes)[name][self._period]

    def by_event(self, per_h: np.ndarray) -> np.ndarray:
        """The total over time, for each of the timeline's events."""
        return np.bincount(self.event, per_h * self.length_h, len(self.events))

    @cached_property
    def _period(self) -> np.ndarray:
        first_day = self.events.first_day[self.event]
        hour = 24 * first_day + self.from_h % (24 * self.system.profiles.days_in_a_row[first_day])
        return (hour / self.events.step_h).astype(int)

    def _within(self, hours: Any) -> np.ndarray:
        """Whether each step lies in so many hours from its event's start, and in its emergency."""
        start, end = (
            _moment(self.event, self.events.clock_h(self.event, after_h)) for after_h in (0.0, hours)
        )
        return (start <= self.moment) & (self.moment < end)

    def _painted(self, count: int, first: Any, stop: Any, value: Any, event: Any, *hours: Any) -> np.ndarray:
        """Rows × steps: the sum of the values that hold for a range of rows, from one hour until another."""
        begins, ends = (np.searchsorted(self.moment, _moment(event, hour)) for hour in hours)
        corners = np.zeros((count + 1, len(self) + 1), dtype=np.int32)
        places = np.concatenate([first, stop, first, stop]), np.concatenate([begins, ends, ends, begins])
        np.add.at(corners, places, np.concatenate([value, value, -value, -value]).astype(np.int32))
        return corners[:-1, :-1].cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)


def _moment(event: np.ndarray, hour: np.ndarray) -> np.ndarray:
    return event << _TICK_BITS | np.rint(hour * _TICKS_PER_H).astype(int)


@lru_cache(maxsize=8)
def _device_rows(system: System) -> dict[tuple[int, str], list[int]]:
    rows: dict[tuple[int, str], list[int]] = {}
    for row, device in enumerate(system.devices):
        rows.setdefault((device.microgrid, device.kind), []).append(row)
    return rows
