"""All that differs between scenarios, step by step. Each field means one thing.

Fields are arrays with a column for each step, or cvxpy parameters in their place. A flag is 1 or 0.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from gridtail.dispatch.steps import Steps
from gridtail.events.event_set import EventSet
from gridtail.network.phases import dark_share, reaches_of
from gridtail.network.power_flow import stated_network
from gridtail.network.system import PRIORITIES, System
from gridtail.restoration.switching import Switching
from gridtail.restoration.timeline import timeline_of


@dataclass(frozen=True, eq=False)
class FeederConditions:
    load: Any  # every demand, per unit of its peak
    sheddable: Any  # as much of `load` as may be shed, for each priority
    dark: Any  # as much of `load` as is on phases with no supply, for each bus; no rows if there can be none
    source_kva: Any  # for the substation and each neighbour: its limit, or 0 while it feeds nothing
    source_slack_pu: Any  # how far the bus of each may be from source_pu: 0, or without limit
    line_kva: Any  # for each line and tie: without limit, or 0 while it is open
    line_slack_pu: Any  # how far its voltage equation may be off: 0, or without limit
    linked: Any  # for each microgrid
    # For each line, tie and then neighbour, if the system has AC parts.
    ac_current: Any  # without limit under the AC rules, and otherwise 0
    ac_slack_pu: Any  # of the lines and ties alone: how far the AC voltage equation may be off


@dataclass(frozen=True, eq=False)
class MicrogridConditions:
    load: Any
    sheddable: Any
    buy_price: Any  # 0 unless it is connected, as is `sell_price`
    sell_price: Any
    max_import_kw: Any  # without limit, or 0
    max_export_kw: Any
    fuel_counts: Any
    is_refuelled: Any  # its tank is full again as the step begins
    max_spilt_kw: Any
    may_run: Any  # for each generator
    may_trip: Any  # for each generator: it has no ramp-down limit
    available: Any  # for each renewable, per unit of its capacity
    formed_kw: Any  # what its following renewables can give with no generator running
    formed_by_kw: Any  # and besides, for each of its `grid_formers`, while that runs
    battery_works: Any
    keep_reserve: Any  # the battery holds its reserve_soc
    keep_initial: Any  # the battery holds its initial_soc


class Shape(NamedTuple):
    """All that the model's rows depend on, but for the system and the values of the conditions."""

    steps: int
    step_h: float
    has_refills: bool = False


@dataclass(frozen=True, eq=False)
class Conditions:
    """Of one event, on whole steps."""

    time: Steps
    switching: Switching
    feeder: FeederConditions
    microgrids: tuple[MicrogridConditions, ...]
    has_refills: bool  # some tank is drawn on, filled, and drawn on again

    @property
    def step_h(self) -> float:
        return self.time.events.step_h

    @property
    def steps(self) -> int:
        return self.feeder.load.size

    @property
    def shape(self) -> Shape:
        return Shape(self.steps, self.step_h, self.has_refills)

    @property
    def is_ac(self) -> np.ndarray:
        """For each bus."""
        if self.time.system.has_ac_parts:
            return self.switching.is_restored
        return np.zeros((len(self.switching.feeder.buses), self.steps), dtype=bool)

    def series(self) -> list[Any]:
        """Every field of the feeder and of the microgrids, in a fixed order."""
        return [values for owner in (self.feeder, *self.microgrids) for values in vars(owner).values()]

    def changed(self, change: Callable[[str, Any], Any]) -> Self:
        """With `change(name, values)` in place of each of `series`."""

        def of(owner: Any) -> Any:
            return type(owner)(**{name: change(name, values) for name, values in vars(owner).items()})

        return replace(self, feeder=of(self.feeder), microgrids=tuple(map(of, self.microgrids)))

    def raised(self, **floors: Any) -> Self:
        """With the named fields at least so high, for every owner that has them."""
        return self.changed(
            lambda name, values: np.maximum(values, floors[name]) if name in floors else values
        )


def conditions_of(system: System, event: EventSet) -> Conditions:
    """Those of the paper's model, which has no reserve and no rule for the day's end."""
    steps = Steps.of(timeline_of(system, event))
    return conditions_in(steps, steps.switching())


def conditions_in(steps: Steps, switching: Switching) -> Conditions:
    load, is_live = steps.load_factor * steps.profile("load"), switching.source_feeds
    is_limited = reaches_of(steps.system).are_limited
    is_ac = _ac_lines(steps.system, switching)
    is_linear = (
        switching.is_closed & ~is_ac[: len(switching.is_closed)] if len(is_ac) else switching.is_closed
    )
    feeder = FeederConditions(
        load=load,
        sheddable=_sheddable(steps, load),
        dark=load * dark_share(steps.system, switching.zone_reach)
        if is_limited
        else np.zeros((0, len(steps))),
        source_kva=np.where(is_live, stated_network(steps.system).source_kva[:, None], 0.0),
        source_slack_pu=np.where(is_live, 0.0, np.inf),
        line_kva=np.where(switching.is_closed, np.inf, 0.0),
        line_slack_pu=np.where(is_linear, 0.0, np.inf),
        linked=1.0 * steps.is_linked,
        ac_current=np.where(is_ac, np.inf, 0.0),
        ac_slack_pu=np.where(is_ac[: len(is_linear)], 0.0, np.inf),
    )
    microgrids = site_conditions(steps)
    has_refills = any(
        len(np.unique(own.is_refuelled.cumsum()[own.fuel_counts > 0])) > 1
        for grid, own in zip(steps.system.microgrids, microgrids, strict=True)
        if grid.tank
    )
    return Conditions(steps, switching, feeder, microgrids, has_refills)


def _ac_lines(system: System, switching: Switching) -> np.ndarray:
    if not system.has_ac_parts:
        return np.zeros((0, len(switching.topology)), dtype=bool)
    is_closed = switching.is_closed & switching.is_restored[system.feeder.branch_ends[0]]
    return np.vstack([is_closed, switching.neighbour_feeds])


def site_conditions(steps: Steps) -> tuple[MicrogridConditions, ...]:
    """Both operators take their numbers from these."""
    return tuple(_of_site(steps, number) for number in range(len(steps.system.microgrids)))


def _of_site(steps: Steps, number: int) -> MicrogridConditions:
    system, grid, never = steps.system, steps.system.microgrids[number], np.zeros(len(steps))
    is_normal, is_linked = steps.is_on_normal_supply[number], steps.is_linked[number]

    def rows(values: list) -> np.ndarray:
        return np.reshape(values, (len(values), len(steps)))

    is_standby = np.array([unit.standby for unit in grid.generators], dtype=bool)[:, None]
    has_fuel = np.array([unit.piped or bool(grid.tank) for unit in grid.generators], dtype=bool)[:, None]
    may_run = 1.0 * (steps.working(number, "generator") & has_fuel & ~(is_standby & is_normal))
    available = rows([steps.profile(unit.profile) for unit in grid.renewables]) * steps.working(
        number, "renewable"
    )
    following_kw = sum((grid.renewables[n].max_kw * available[n] for n in grid.following), never)
    held_kw = np.where(steps.is_connected[number], np.inf, 0.0)
    for other, site in enumerate(system.microgrids if grid.following else ()):
        if site.battery:
            held_kw += site.battery.holds_kw * (
                steps.are_joined(number, other) & steps.working(other, "battery")[0]
            )
    formed_kw = np.minimum(following_kw, held_kw)
    holds_kw = [
        system.microgrids[other].generators[unit].holds_kw * steps.are_joined(number, other)
        for other, unit in system.grid_formers(number)
    ]
    # A delivery within a step counts from the next.
    deliveries = np.floor(steps.elapsed_h * steps.in_emergency / (grid.refuel_every_h or np.inf) + 1e-9)
    load = steps.load_factor * steps.profile(grid.load_profile)
    return MicrogridConditions(
        load=load,
        sheddable=_sheddable(steps, load),
        buy_price=steps.profile("buy_price") * steps.is_connected[number],
        sell_price=steps.profile("sell_price") * steps.is_connected[number],
        max_import_kw=np.where(is_linked, np.inf, 0.0),
        max_export_kw=np.where(
            is_linked if grid.converter.feeds_island else is_normal, _most_export_kw(steps, number), 0.0
        ),
        fuel_counts=1.0 - is_normal,
        is_refuelled=1.0 * ((np.diff(deliveries, prepend=0) > 0) | is_normal & steps.in_emergency),
        max_spilt_kw=never,
        may_run=may_run,
        may_trip=1 - may_run,
        available=available,
        formed_kw=formed_kw,
        formed_by_kw=np.minimum(following_kw - formed_kw, rows(holds_kw)),
        battery_works=1.0 * steps.working(number, "battery").any(axis=0),
        keep_reserve=never,
        keep_initial=never,
    )


def _most_export_kw(steps: Steps, number: int) -> np.ndarray | float:
    """The power flow would pool it with that of a site on other phases, so it is held to its own."""
    reaches = reaches_of(steps.system)
    others = np.flatnonzero(~reaches.links[reaches.of_site[number]]).tolist()
    is_pooled = np.any([steps.are_joined(number, other) for other in others], axis=0)
    return np.where(is_pooled, steps.own_phases_kw(number), np.inf) if is_pooled.any() else np.inf


def _sheddable(steps: Steps, load: np.ndarray) -> np.ndarray:
    return np.broadcast_to(load * steps.in_emergency, (len(PRIORITIES), len(steps)))
