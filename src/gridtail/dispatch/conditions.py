"""All that differs between scenarios, step by step. Each field means one thing.

Fields are arrays with a column for each step, or cvxpy parameters in their place. A flag is 1 or 0.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from gridtail.events.event_set import Scenario
from gridtail.network.system import PRIORITIES, System
from gridtail.restoration.topology import Timeline, timeline_of


@dataclass(frozen=True, eq=False)
class FeederConditions:
    load: Any  # every demand, per unit of its peak
    sheddable: Any  # as much of `load` as may be shed, for each priority
    substation_kva: Any  # without limit, or 0 while it is dead
    source_play_pu: Any  # how far the source bus may be from source_pu: 0, or without limit
    line_kva: Any  # for each line and tie: without limit, or 0 while it is open
    line_play_pu: Any  # how far its voltage equation may be off: 0, or without limit
    linked: Any  # for each microgrid


@dataclass(frozen=True, eq=False)
class MicrogridConditions:
    load: Any
    sheddable: Any
    buy_price: Any  # 0 unless it is connected, as is `sell_price`
    sell_price: Any
    max_import_kw: Any  # without limit, or 0, as is `max_export_kw`
    max_export_kw: Any
    fuel_counts: Any
    is_refuelled: Any  # its tank is full again as the step begins
    max_spilt_kw: Any
    may_run: Any  # for each generator
    may_trip: Any  # for each generator: it has no ramp-down limit
    available: Any  # for each renewable, per unit of its capacity
    formed_kw: Any  # what its following renewables can give with no generator running
    formed_by_kw: Any  # and besides, for each of its `grid_formers`, once a generator runs there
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
    step_h: float
    timeline: Timeline
    load_factor: np.ndarray  # the scenario's, on every load profile
    feeder: FeederConditions
    microgrids: tuple[MicrogridConditions, ...]
    has_refills: bool  # some tank is drawn on, filled, and drawn on again

    @property
    def steps(self) -> int:
        return self.feeder.load.size

    @property
    def shape(self) -> Shape:
        return Shape(self.steps, self.step_h, self.has_refills)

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


def conditions_of(system: System, *scenarios: Scenario) -> Conditions:
    """The conditions of the paper's model, which has no reserve and no rule for the day's end.

    Several scenarios lie end to end.
    """
    timeline = timeline_of(system, scenarios)
    factor, profile = _profiles(system, scenarios, timeline.first_steps)
    load, never = factor * profile["load"], np.zeros(len(factor))
    in_emergency = timeline.in_emergency
    may_shed = np.broadcast_to(in_emergency, (len(PRIORITIES), len(load)))
    is_live, is_closed = timeline.substation_is_live[None, :], timeline.of("is_closed")
    feeder = FeederConditions(
        load=load,
        sheddable=load * may_shed,
        substation_kva=np.where(is_live, np.inf, 0.0),
        source_play_pu=np.where(is_live, 0.0, np.inf),
        line_kva=np.where(is_closed, np.inf, 0.0),
        line_play_pu=np.where(is_closed, 0.0, np.inf),
        linked=1.0 * timeline.is_linked,
    )

    def of_microgrid(number: int) -> MicrogridConditions:
        grid, is_connected = system.microgrids[number], timeline.is_connected[number]
        is_normal, has_voltage = timeline.is_on_normal_supply[number], timeline.has_voltage[number]
        is_standby = np.array([unit.standby for unit in grid.generators], dtype=bool)[:, None]
        has_fuel = np.array([unit.piped or bool(grid.tank) for unit in grid.generators], dtype=bool)[:, None]
        may_run = 1.0 * (timeline.working(number, "generator") & has_fuel & ~(is_standby & is_normal))
        weather = np.reshape([profile[unit.profile] for unit in grid.renewables], (-1, len(load)))
        available = weather * timeline.working(number, "renewable")
        following_kw = sum((grid.renewables[n].max_kw * available[n] for n in grid.following), never)
        is_joined = [timeline.are_joined(number, other) for other in system.grid_formers(number)]
        own_load = factor * profile[grid.load_profile]
        return MicrogridConditions(
            load=own_load,
            sheddable=own_load * may_shed,
            buy_price=profile["buy_price"] * is_connected,
            sell_price=profile["sell_price"] * is_connected,
            max_import_kw=np.where(timeline.is_linked[number], np.inf, 0.0),
            max_export_kw=np.where(timeline.may_export[number], np.inf, 0.0),
            fuel_counts=1.0 - is_normal,
            is_refuelled=1.0 * (_is_delivered(grid.refuel_every_h, timeline) | is_normal & in_emergency),
            max_spilt_kw=never,
            may_run=may_run,
            may_trip=1 - may_run,
            available=available,
            formed_kw=following_kw * has_voltage,
            formed_by_kw=following_kw * ~has_voltage * np.reshape(is_joined, (-1, len(load))),
            battery_works=1.0 * timeline.working(number, "battery").any(axis=0),
            keep_reserve=never,
            keep_initial=never,
        )

    microgrids = tuple(map(of_microgrid, range(len(system.microgrids))))
    has_refills = any(
        len(np.unique(own.is_refuelled.cumsum()[own.fuel_counts > 0])) > 1
        for grid, own in zip(system.microgrids, microgrids, strict=True)
        if grid.tank
    )
    return Conditions(scenarios[0].step_h, timeline, factor, feeder, microgrids, has_refills)


def _is_delivered(every_h: float | None, timeline: Timeline) -> np.ndarray:
    """A delivery within a step counts from the next."""
    deliveries = np.floor(timeline.emergency_step.clip(min=0) * timeline.step_h / (every_h or np.inf) + 1e-9)
    return np.diff(deliveries, prepend=0) > 0


def _profiles(
    system: System, scenarios: Sequence[Scenario], first_steps: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The scenarios' load factor, and each profile, in each step."""
    per_hour = 60 // scenarios[0].step_minutes
    owner = np.repeat(np.arange(len(scenarios)), [scenario.steps for scenario in scenarios])
    step = np.arange(len(owner)) - first_steps[owner]
    factor = np.array([scenario.hourly_load for scenario in scenarios])[owner, step // per_hour % 24]
    step += 24 * per_hour * np.array([scenario.first_day for scenario in scenarios])[owner]
    columns = system.profiles.in_steps(scenarios[0].step_minutes)
    return factor, {name: values.take(step, mode="wrap") for name, values in columns.items()}
