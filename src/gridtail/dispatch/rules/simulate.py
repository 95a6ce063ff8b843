"""Run events by the rules. Only those in which there is something to decide take any step."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from gridtail.dispatch.conditions import MicrogridConditions, site_conditions
from gridtail.dispatch.rules.pick_up import Feeder
from gridtail.dispatch.rules.state import BUS, CANDIDATE, NOW, SITE, UNIT, ZONE
from gridtail.dispatch.rules.stepping import SITE_RESULTS, VERSION, Done, Given, run_steps
from gridtail.dispatch.run import Run
from gridtail.dispatch.schedule import NEGLIGIBLE_KW, Key, Schedule
from gridtail.dispatch.steps import Steps
from gridtail.network.limits import network_of
from gridtail.network.microgrid import Microgrid
from gridtail.network.phases import reaches_of
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import pick_up_ranks, switches_of, zones_of
from gridtail.restoration.timeline import BACKFED, ISLAND, Timeline


def simulate(timeline: Timeline, steps_every_event: bool = False) -> Run:
    """A microgrid runs through its whole horizon, since what it buys and sells on those days is an output."""
    system, items, supplied = timeline.system, timeline.items, timeline.zone_spans(BACKFED, ISLAND)
    grids, zones = system.microgrids, zones_of(system.feeder)
    steps = Steps.of(timeline, None if grids or steps_every_event else np.unique(supplied["event"]))
    is_decided, sites = steps.are_within(supplied), site_conditions(steps)
    zone_state = steps[is_decided].states(items.zones).T
    order = [(number, unit) for number, grid in enumerate(grids) for unit in _merit_order(grid)]

    def by_step(rows: list | np.ndarray, kind: type = float) -> np.ndarray:
        return np.array(np.reshape(rows, (len(rows), len(steps))).T, dtype=kind, order="C")

    def weather_kw(is_forming: bool) -> np.ndarray:
        rated_kw = (
            [unit.max_kw * (unit.grid_forming == is_forming) for unit in grid.renewables] for grid in grids
        )
        return by_step([(own.available.T * kw).sum(axis=1) for kw, own in zip(rated_kw, sites, strict=True)])

    given = Given(
        from_h=steps.from_h,
        length_h=steps.length_h,
        begins_whole_step=steps.from_h % steps.events.step_h == 0,
        begins_emergency=abs(steps.elapsed_h) < 1e-10,
        is_switched=steps.is_switched,
        load=steps.load_factor * steps.profile("load"),
        site_load_kw=by_step([grid.load_kw * own.load for grid, own in zip(grids, sites, strict=True)]),
        site_peak_kw=np.outer(steps.load_factor, system.site_peak_kw),
        own_phases_kw=by_step([steps.own_phases_kw(number) for number in range(len(grids))]),
        forming_kw=weather_kw(True),
        following_kw=weather_kw(False),
        battery_works=by_step([own.battery_works for own in sites], bool),
        link=by_step(steps.link, np.int32),
        is_ready=by_step(steps.states(items.ready), bool),
        is_refuelled=by_step([own.is_refuelled for own in sites], bool),
        may_run=by_step([sites[number].may_run[unit] for number, unit in order], bool),
        is_decided=is_decided,
        zone_state=np.array(zone_state, order="C"),
        tie_is_closed=np.array(steps[is_decided].states(items.ties).T, dtype=bool, order="C"),
    )
    is_off_normal = ((zone_state == BACKFED) | (zone_state == ISLAND))[:, zones.of_bus, None]
    done = Done(
        sites=np.zeros((len(steps), len(grids), len(SITE_RESULTS) + len(PRIORITIES))),
        link=np.zeros_like(given.link),
        unit_kw=np.zeros((len(steps), len(order))),
        unit_is_on=np.zeros((len(steps), len(order)), dtype=bool),
        line_loss_kw=np.zeros(len(steps)),
        shed=np.array(is_off_normal.repeat(len(PRIORITIES), axis=2), dtype=float, order="C"),
        zone_part=np.zeros_like(given.zone_state),
        zone_reach=np.zeros_like(given.zone_state),
        is_overloaded=np.zeros(len(zone_state), dtype=bool),
    )
    if len(steps) and (grids or is_decided.any()):
        now = np.zeros(1, NOW)[0]
        now["source_pu"], now["is_ac"] = system.source_pu, system.power_flow == "ac"
        run_steps(
            _feeder(system), _sites(system), _units(system, steps.events.step_h), now, given, done, VERSION
        )
    if not np.array_equal(done.link.clip(max=ISLAND), given.link.clip(max=ISLAND)):
        sites = site_conditions(replace(steps, actual_link=done.link.T))
    schedule = _schedule(system, sites, given, done, order)
    return Run(
        replace(steps, actual_link=done.link.T),
        sites,
        schedule,
        is_decided,
        done.shed,
        done.zone_reach,
        done.line_loss_kw,
        done.zone_part,
        done.is_overloaded,
    )


def _merit_order(grid: Microgrid) -> list[int]:
    """The cheapest first, and at one cost the piped ones, which spare the tank."""
    units = grid.generators
    return sorted(range(len(units)), key=lambda unit: (units[unit].cost_per_kwh, not units[unit].piped))


def _records(kind: np.dtype, rows: list[dict]) -> np.ndarray:
    records = np.zeros(len(rows), kind)
    for record, row in zip(records, rows, strict=True):
        for name, value in row.items():
            record[name] = value
    return records


def _units(system: System, step_h: float) -> np.ndarray:
    rows = []
    for grid in system.microgrids:
        for unit in (grid.generators[number] for number in _merit_order(grid)):
            (idle, slope), limits = grid.burn(unit), unit.limits_kw(step_h)
            rows.append(
                {"rated_min_kw": unit.min_kw, "forming_kw": grid.forming_kw(unit), "max_kw": unit.max_kw}
                | {
                    "holds_kw": unit.holds_kw,
                    "start_kw": limits.start,
                    "ramp_kw": limits.up,
                    "idle_fuel_per_h": idle,
                    "fuel_per_kwh": slope,
                }
            )
    return _records(UNIT, rows)


def _sites(system: System) -> np.ndarray:
    rows, first_unit = [], 0
    for grid, bus in zip(system.microgrids, system.microgrid_buses, strict=True):
        converter, battery = grid.converter, grid.battery
        row = {
            "bus": bus,
            "zone": zones_of(system.feeder).of_bus[bus],
            "shares": grid.priority_shares,
            "converter_kw": np.inf if converter.max_kw is None else converter.max_kw,
            "converter_kvar": grid.converter_kvar,
            "inverter_efficiency": converter.inverter_efficiency,
            "rectifier_efficiency": converter.rectifier_efficiency,
            "feeds_island": converter.feeds_island,
            "tank": np.inf if grid.tank is None else grid.tank,
            "keep_for_critical": grid.keep_for_critical,
            "charge_efficiency": battery.charge_efficiency if battery else 1,
            "discharge_efficiency": battery.discharge_efficiency if battery else 1,
            "first_unit": first_unit,
            "stop_unit": (first_unit := first_unit + len(grid.generators)),
        }
        if battery:
            row |= {"rated_charge_kw": battery.charge_kw, "rated_discharge_kw": battery.discharge_kw}
            row["battery_holds_kw"] = battery.holds_kw
            for level in ("min", "max", "initial"):
                row[f"{level}_kwh"] = getattr(battery, f"{level}_soc") * battery.capacity_kwh
        rows.append(row)
    return _records(SITE, rows)


@lru_cache(maxsize=8)
def _feeder(system: System) -> Feeder:
    feeder, loads = system.feeder, system.loads
    peaks = np.zeros((2, *system.bus_shares.shape))
    peaks[:, loads.bus, loads.priority] = loads.kw, loads.kvar
    zones = np.zeros(len(zones_of(feeder).parent), ZONE)
    zones["rank"] = pick_up_ranks(system)
    network, gives = network_of(system), peaks.min(axis=(0, 2)) < 0
    gives[system.microgrid_buses] = True
    zones["is_plain"] = np.bincount(zones_of(feeder).of_bus, gives | (network.capacitor_kvar > 0)) == 0
    zones["is_plain"] &= (network.r_pu >= 0).all() and (network.x_pu >= 0).all()
    return Feeder(
        network=network,
        reaches=reaches_of(system),
        zone_of_bus=zones_of(feeder).of_bus,
        has_no_switch=switches_of(feeder) == "",
        line_count=len(feeder.lines),
        peak_kw=peaks[0],
        peak_kvar=peaks[1],
        load_control=bool(system.load_control),
        is_closed=np.zeros(len(feeder.ties) + len(system.neighbours), dtype=bool),
        zones=zones,
        row=np.zeros(len(feeder.buses) + 1, BUS),
        candidates=np.zeros(len(zones), CANDIDATE),
    )


def _schedule(
    system: System,
    sites: tuple[MicrogridConditions, ...],
    given: Given,
    done: Done,
    order: list[tuple[int, int]],
) -> Schedule:
    schedule: Schedule = {}
    for column, (number, unit) in enumerate(order):
        grid, is_on, kw = system.microgrids[number], done.unit_is_on[:, column], done.unit_kw[:, column]
        is_start = is_on & ((given.from_h == 0) | ~np.roll(is_on, 1))
        is_forming = is_on & (kw >= grid.forming_kw(grid.generators[unit]) - NEGLIGIBLE_KW / 2)
        values = {"generator_kw": kw, "on": 1.0 * is_on, "start": 1.0 * is_start, "forms": 1.0 * is_forming}
        schedule |= {Key(name, number, unit): each for name, each in values.items()}
    for number, (grid, own) in enumerate(zip(system.microgrids, sites, strict=True)):
        columns = np.ascontiguousarray(done.sites[:, number].T)
        values = dict(zip(SITE_RESULTS, columns, strict=False))
        weather_kw, export_kw = values.pop("weather_kw"), values["export_kw"]
        following_kw = given.following_kw[:, number]
        formed = (weather_kw - given.forming_kw[:, number]) / np.where(following_kw > 0, following_kw, np.inf)
        used = 1 - values.pop("unused_kw") / np.where(weather_kw > 0, weather_kw, np.inf)
        values["import_kw"], values["export_kw"] = (-export_kw).clip(min=0), export_kw.clip(min=0)
        schedule |= {Key(name, number): each for name, each in values.items()}
        for priority, kw in enumerate(columns[len(SITE_RESULTS) :]):
            schedule[Key("shed_kw", number, priority)] = kw.clip(min=0)
        for unit, renewable in enumerate(grid.renewables):
            available = own.available[unit] * (1 if renewable.grid_forming else formed.clip(0, 1))
            schedule[Key("renewable_kw", number, unit)] = used * renewable.max_kw * available
    return schedule
