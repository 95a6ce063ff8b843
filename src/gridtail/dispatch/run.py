"""What an operator did in some events, and the totals of its microgrids, whichever operator it was."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from gridtail.dispatch.conditions import Conditions, MicrogridConditions, conditions_in
from gridtail.dispatch.proposal import propose
from gridtail.dispatch.schedule import (
    CURRENT,
    NEGLIGIBLE_KW,
    SHED,
    Key,
    Schedule,
    burn_rate,
    site_shed_kw,
    without_noise,
)
from gridtail.dispatch.steps import Steps
from gridtail.network.phases import WHOLE, reaches_of
from gridtail.network.power_flow import stated_network
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import NONE, zones_of
from gridtail.restoration.switching import Switching
from gridtail.restoration.timeline import BACKFED, ISLAND, NORMAL, UNSUPPLIED

SITE_TOTALS = [
    "operating_cost",
    "fuel_burnt_kwh",
    "fuel_ran_out",
    "fuel_burnt_l",
    "spilt_kwh",
    "line_loss_kwh",
]
CELLS_AT_ONCE = 400_000  # steps × buses
_LEFT_OFF = -2  # the label of the zones that have no supply and are not dark


@dataclass(frozen=True, eq=False)
class Run:
    """`schedule` has the microgrids' variables and, from the MILP, the feeder's too.

    Attributes
    ----------
    is_decided
        The steps in which the operator chose what the feeder sheds. Only these have rows below,
        except in `line_loss_kw`.
    shed
        Buses × priorities: the share that is shed where there is a supply to be had.
    zone_reach
        Of the phases of each zone's supply.
    line_loss_kw
        In each step, in the parts that the AC power flow applies to.
    zone_part, is_overloaded
        From the rules alone: the part that supplies each zone, and whether normal flow broke a limit.
    """

    steps: Steps
    sites: tuple[MicrogridConditions, ...]
    schedule: Schedule
    is_decided: np.ndarray
    shed: np.ndarray
    zone_reach: np.ndarray
    line_loss_kw: np.ndarray
    zone_part: np.ndarray | None = None
    is_overloaded: np.ndarray | None = None

    @classmethod
    def of_milp(cls, at: Conditions, schedule: Schedule) -> Self:
        """The feeder's shedding must have been shared out fairly."""
        system, is_decided = at.time.system, at.time.in_emergency
        loads, load, shed = system.loads, at.feeder.load[is_decided], schedule[SHED][:, is_decided]
        is_of_priority = loads.priority == np.arange(len(PRIORITIES))[:, None]
        is_shed = ((loads.kw * is_of_priority) @ shed > NEGLIGIBLE_KW)[loads.priority] & (loads.kw > 0)[
            :, None
        ]
        is_shed &= at.switching.is_supplied[loads.bus][:, is_decided]
        shares = np.zeros((len(load), *system.bus_shares.shape))
        shares[:, loads.bus, loads.priority] = (
            (is_shed * shed / np.where(load > 0, load, np.inf)).clip(0, 1).T
        )
        r_pu = stated_network(system).r_pu
        loss_kw = 1000 * r_pu @ schedule[CURRENT][: len(r_pu)] if CURRENT in schedule else np.zeros(at.steps)
        reach = at.switching.zone_reach.T[is_decided]
        return cls(at.time, at.microgrids, schedule, is_decided, shares, reach, loss_kw)

    @property
    def system(self) -> System:
        return self.steps.system

    def by_site(self, quantity: str) -> np.ndarray:
        """Microgrids × steps: a quantity summed over each one's devices."""
        total = np.zeros((len(self.sites), len(self.steps)))
        for key, values in self.schedule.items():
            if key.quantity == quantity:
                total[key.microgrid] += values
        return total

    def site_shed_kw(self) -> np.ndarray:
        """Microgrids × priorities × steps."""
        kw = np.reshape(
            site_shed_kw(self.system, self.schedule), (len(self.sites), len(PRIORITIES), len(self.steps))
        )
        return without_noise(kw)

    def is_short(self) -> np.ndarray:
        """The steps outside the emergency in which a site lacks power, which is not allowed."""
        return self.site_shed_kw().any(axis=(0, 1)) & ~self.steps.in_emergency

    def totals(self) -> np.ndarray:
        """Events × `SITE_TOTALS`."""
        steps, grids = self.steps, self.system.microgrids
        litres = (self._burnt_per_h(number) for number, grid in enumerate(grids) if grid.tank_unit == "L")
        off_normal_kw = self.by_site("generator_kw").clip(min=0) * ~steps.is_on_normal_supply
        return np.column_stack(
            [
                steps.by_event(self._cost_per_h()),
                steps.by_event(off_normal_kw.sum(axis=0)),
                steps.by_event(self._is_dry()) > 0,
                steps.by_event(sum(litres, np.zeros(len(steps)))),
                steps.by_event(self.by_site("spilt_kw").sum(axis=0)).round(9),
                steps.by_event(self.line_loss_kw).round(9),
            ]
        )

    def fuel_drawn(self, number: int) -> np.ndarray:
        """From a microgrid's tank since it was last full, by each step's end."""
        is_full = (self.sites[number].is_refuelled > 0) | (self.steps.from_h == 0)
        last_full = np.maximum.accumulate(np.arange(len(self.steps)) * is_full)
        burnt = np.cumsum(self.steps.length_h * self._burnt_per_h(number))
        return burnt - np.append(0, burnt)[last_full]

    def fuel_left(self, number: int) -> np.ndarray:
        """In a microgrid's tank at each step's end. Infinite where it has none."""
        tank = self.system.microgrids[number].tank
        return ((np.inf if tank is None else tank) - self.fuel_drawn(number)).clip(min=0)

    def switching(self, kept: Any = slice(None), left_off: int = _LEFT_OFF) -> Switching:
        """In some of the steps. A zone that the rules did not pick up has no supply, and this label."""
        steps, items = self.steps[kept], self.steps.timeline.items
        states, labels = steps.states(items.zones), None
        reach = np.full(states.shape, WHOLE)
        reach[:, self.is_decided[kept]] = self.zone_reach[self._rows(kept)].T
        if self.zone_part is not None:
            parts = np.full(states.shape, NONE)
            parts[:, self.is_decided[kept]] = self.zone_part[self._rows(kept)].T
            is_off_normal = (states == BACKFED) | (states == ISLAND)
            states = np.where(
                is_off_normal,
                np.select([parts > len(self.system.neighbours), parts >= 0], [ISLAND, BACKFED], UNSUPPLIED),
                states,
            )
            labels = np.select([states == NORMAL, states == UNSUPPLIED], [0, left_off], parts)
        return Switching.of(self.system, states, steps.states(items.ties), reach, labels)

    def with_network(self) -> Iterator[tuple[Conditions, Schedule]]:
        """Its conditions and all of the model's variables, for a few steps at a time."""
        size = max(CELLS_AT_ONCE // len(self.system.feeder.buses), 1)
        return (self.completed(slice(first, first + size)) for first in range(0, len(self.steps), size))

    def completed(self, kept: slice = slice(None)) -> tuple[Conditions, Schedule]:
        at, loads = conditions_in(self.steps[kept], self.switching(kept, NONE)), self.system.loads
        schedule = {key: values[..., kept] for key, values in self.schedule.items()}
        if SHED in schedule:
            return at, schedule
        shed = 1.0 * ~at.switching.is_supplied[loads.bus]
        decided = self.shed[self._rows(kept)][:, loads.bus, loads.priority].T
        shed[:, self.is_decided[kept]] = np.maximum(shed[:, self.is_decided[kept]], decided)
        schedule[SHED] = shed * at.feeder.load
        schedule |= {
            Key("fuel_drawn", number): self.fuel_drawn(number)[kept] for number in range(len(self.sites))
        }
        return at, schedule | propose(
            self.system, at, schedule, evenly=False, is_first=self._roots(kept)
        ).values

    def _roots(self, kept: slice) -> np.ndarray:
        """Steps × buses: those from which the rules grew islands. Who gives reactive power depends on it."""
        assert self.zone_part is not None
        system, is_decided = self.system, self.is_decided[kept]
        roots = np.zeros((len(is_decided), len(system.feeder.buses)), dtype=bool)
        zone_part, zone_of_bus = self.zone_part[self._rows(kept)], zones_of(system.feeder).of_bus
        buses = system.microgrid_buses[reaches_of(system).site_order]
        for part, bus in enumerate(buses, 1 + len(system.neighbours)):
            roots[is_decided, bus] |= zone_part[:, zone_of_bus[bus]] == part
        return roots

    def _rows(self, kept: Any) -> np.ndarray:
        """Of the decided steps among these."""
        return (np.cumsum(self.is_decided) - 1)[kept][self.is_decided[kept]]

    def _burnt_per_h(self, number: int) -> np.ndarray:
        grid = self.system.microgrids[number]
        return self.sites[number].fuel_counts * burn_rate(grid, number, self.schedule)

    def _is_dry(self) -> np.ndarray:
        """Fuel has run out once what is left would not run the smallest generator for one more step."""
        is_dry = np.zeros(len(self.steps), dtype=bool)
        for number, grid in enumerate(self.system.microgrids):
            if least := [
                np.dot(grid.burn(unit), (1, unit.min_kw)) for unit in grid.generators if not unit.piped
            ]:
                is_low = self.fuel_left(number) < min(least) * self.steps.events.step_h + NEGLIGIBLE_KW
                is_dry |= is_low & ~self.steps.is_on_normal_supply[number]
        return is_dry

    def _cost_per_h(self) -> np.ndarray:
        """The model's objective without any shedding. `evaluate` agrees, for one event at a time."""
        schedule, steps, per_h = self.schedule, self.steps, np.zeros(len(self.steps))
        for number, (grid, own) in enumerate(zip(self.system.microgrids, self.sites, strict=True)):
            per_h += own.buy_price * schedule[Key("import_kw", number)]
            per_h -= own.sell_price * schedule[Key("export_kw", number)]
            outputs: dict[str, Any] = {
                "generator_kw": grid.generators,
                "renewable_kw": grid.renewables,
                "discharge_kw": [grid.battery] if grid.battery else [],
            }
            for quantity, devices in outputs.items():
                for unit, device in enumerate(devices):
                    per_h += device.cost_per_kwh * schedule[Key(quantity, number, unit)]
            for unit, generator in enumerate(grid.generators):
                on, start = (schedule[Key(quantity, number, unit)] for quantity in ("on", "start"))
                stop = start - on + np.roll(on, 1) * (steps.from_h > 0)
                per_h += (generator.start_cost * start + generator.stop_cost * stop) / steps.length_h
        return per_h
