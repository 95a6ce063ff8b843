"""Run scenarios by the rules, and give the result as a schedule of the model."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.rules.state import BUS, NOW, SITE, UNIT
from gridtail.dispatch.rules.stepping import SITE_RESULTS, VERSION, Done, Given, run_steps
from gridtail.dispatch.schedule import SHED, Key, Schedule
from gridtail.dispatch.totals import fuel_drawn, shed_kw
from gridtail.network.microgrid import Microgrid
from gridtail.network.system import PRIORITIES, System
from gridtail.restoration.topology import NONE, Topology, branch_ends


class Simulation(NamedTuple):
    """Of the feeder's variables, `schedule` has the shedding alone. The next two are for each scenario."""

    schedule: Schedule
    objective: np.ndarray
    is_feasible: np.ndarray
    is_broken: np.ndarray  # for each step


def simulate(system: System, at: Conditions) -> Simulation:
    timeline, grids = at.timeline, system.microgrids
    order = [(number, unit) for number, grid in enumerate(grids) for unit in _merit_order(grid)]
    weather_kw = {
        is_forming: [
            [unit.max_kw * (unit.grid_forming == is_forming) for unit in grid.renewables] @ own.available
            for grid, own in zip(grids, at.microgrids, strict=True)
        ]
        for is_forming in (True, False)
    }
    peak_kw = [grid.load_kw * np.nanmax(system.profiles.columns[grid.load_profile]) for grid in grids]

    def by_step(rows: list | np.ndarray, kind: type = float) -> np.ndarray:
        return np.ascontiguousarray(np.reshape(rows, (-1, at.steps)).T, dtype=kind)

    is_first = np.zeros(at.steps, dtype=bool)
    is_first[timeline.first_steps] = True
    given = Given(
        is_first=is_first,
        emergency_step=timeline.emergency_step,
        substation_is_live=timeline.substation_is_live,
        topology=timeline.topology,
        load=at.feeder.load,
        site_load_kw=by_step(
            [grid.load_kw * own.load for grid, own in zip(grids, at.microgrids, strict=True)]
        ),
        site_peak_kw=np.outer(at.load_factor, peak_kw),
        forming_kw=by_step(weather_kw[True]),
        following_kw=by_step(weather_kw[False]),
        battery_works=by_step([own.battery_works for own in at.microgrids], bool),
        is_linked=by_step(timeline.is_linked, bool),
        is_connected=by_step(timeline.is_connected, bool),
        is_on_normal_supply=by_step(timeline.is_on_normal_supply, bool),
        may_export=by_step(timeline.may_export, bool),
        is_refuelled=by_step([own.is_refuelled for own in at.microgrids], bool),
        may_run=by_step([at.microgrids[number].may_run[unit] for number, unit in order], bool),
    )
    done = Done(
        sites=np.zeros((at.steps, len(grids), len(SITE_RESULTS) + len(PRIORITIES))),
        unit_kw=np.zeros((at.steps, len(order))),
        unit_is_on=np.zeros((at.steps, len(order)), dtype=bool),
        shed=np.zeros((len(system.loads.bus), at.steps)),
        is_broken=np.zeros(at.steps, dtype=bool),
    )
    load_of = np.full(system.bus_shares.shape, NONE)
    load_of[system.loads.bus, system.loads.priority] = np.arange(len(system.loads.bus))
    now = np.zeros(1, NOW)[0]
    now["step_h"], now["source_pu"], (now["low_pu"], now["high_pu"]) = (
        at.step_h,
        system.source_pu,
        system.voltage_pu,
    )
    run_steps(
        *_forests(system, timeline.topologies),
        load_of,
        _sites(system),
        _units(system, at.step_h),
        now,
        given,
        done,
        VERSION,
    )

    schedule = _schedule(system, at, given, done, order)
    objective = np.add.reduceat(_cost(system, at, schedule, is_first), timeline.first_steps)
    is_feasible = ~np.logical_or.reduceat(done.is_broken, timeline.first_steps)
    return Simulation(schedule, objective, is_feasible, done.is_broken)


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
                {"min_kw": unit.min_kw, "max_kw": unit.max_kw, "start_kw": limits.start, "ramp_kw": limits.up}
                | {"idle_fuel": idle * step_h, "fuel_per_kw": slope * step_h, "uses_tank": idle + slope > 0}
            )
    return _records(UNIT, rows)


def _sites(system: System) -> np.ndarray:
    rows, first_unit = [], 0
    for grid in system.microgrids:
        converter, battery = grid.converter, grid.battery
        row = {
            "shares": grid.priority_shares,
            "converter_kw": np.inf if converter.max_kw is None else converter.max_kw,
            "converter_kvar": grid.converter_kvar,
            "inverter_efficiency": converter.inverter_efficiency,
            "rectifier_efficiency": converter.rectifier_efficiency,
            "tank": np.inf if grid.tank is None else grid.tank,
            "keep_for_critical": grid.keep_for_critical,
            "charge_efficiency": battery.charge_efficiency if battery else 1,
            "discharge_efficiency": battery.discharge_efficiency if battery else 1,
            "first_unit": first_unit,
            "stop_unit": (first_unit := first_unit + len(grid.generators)),
        }
        if battery:
            row |= {"rated_charge_kw": battery.charge_kw, "rated_discharge_kw": battery.discharge_kw}
            for level in ("min", "max", "initial"):
                row[f"{level}_kwh"] = getattr(battery, f"{level}_soc") * battery.capacity_kwh
        rows.append(row)
    return _records(SITE, rows)


def _forests(system: System, topologies: list[Topology]) -> tuple[np.ndarray, np.ndarray]:
    """A row of buses for each topology, and each microgrid's place in it."""
    buses, lines = _feeder(system)
    outward, parent, feeding = (
        np.array([getattr(each, name) for each in topologies]) for name in ("outward", "parent", "feeding")
    )
    place = np.argsort(outward, axis=1)
    parent, feeding = (np.take_along_axis(values, outward, axis=1) for values in (parent, feeding))
    forests = buses[outward]
    forests["back"] = np.where(
        parent == NONE, 0, np.arange(len(buses)) - np.take_along_axis(place, parent, axis=1)
    )
    is_turned = np.append(branch_ends(system.feeder)[1], NONE)[feeding] != outward
    for name, values in lines.items():
        forests[name] = values[1 * is_turned, feeding]
    return forests, np.ascontiguousarray(place[:, system.microgrid_buses])


@lru_cache(maxsize=8)
def _feeder(system: System) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """The buses, and each line as it is seen from its to_bus and from its from_bus. A last one is no line."""
    feeder, loads = system.feeder, system.loads
    buses = np.zeros(len(feeder.buses), BUS)
    buses["row"], buses["capacitor_kvar"] = np.arange(len(buses)), feeder.buses["capacitor_kvar"]
    buses["peak_kw"][loads.bus, loads.priority], buses["peak_kvar"][loads.bus, loads.priority] = (
        loads.kw,
        loads.kvar,
    )

    def of_lines(column: str, absent: float) -> np.ndarray:
        return np.nan_to_num(
            np.append(feeder.branches[column].to_numpy(dtype=float), absent), nan=absent, posinf=np.inf
        )

    ratio = of_lines("fixed_ratio", 1)
    scale, both = np.array([np.ones_like(ratio), 1 / ratio]), np.ones((2, 1))
    return buses, {
        "gain": np.array([ratio, 1 / ratio]),
        "r_pu": scale * of_lines("r_ohm", 0) / (1000 * feeder.base_kv**2),
        "x_pu": scale * of_lines("x_ohm", 0) / (1000 * feeder.base_kv**2),
        "range_pu": scale * of_lines("regulator_pu", 0),
        "rating_kva": both * of_lines("rating_kva", np.inf),
        "is_behind_tie": both * np.append(feeder.branches["switch"] == "tie", False) > 0,
    }


def _schedule(
    system: System, at: Conditions, given: Given, done: Done, order: list[tuple[int, int]]
) -> Schedule:
    schedule = {SHED: done.shed}
    for column, (number, unit) in enumerate(order):
        is_on = done.unit_is_on[:, column]
        is_start = is_on & (given.is_first | ~np.roll(is_on, 1))
        values = {"generator_kw": done.unit_kw[:, column], "on": 1.0 * is_on, "start": 1.0 * is_start}
        schedule |= {Key(name, number, unit): each for name, each in values.items()}
    for number, (grid, own) in enumerate(zip(system.microgrids, at.microgrids, strict=True)):
        columns = np.ascontiguousarray(done.sites[:, number].T)
        values = dict(zip(SITE_RESULTS, columns, strict=False))
        weather_kw = values.pop("weather_kw")
        is_formed = weather_kw > given.forming_kw[:, number]
        used = 1 - values.pop("unused_kw") / np.where(weather_kw > 0, weather_kw, np.inf)
        values["import_kw"], values["export_kw"] = (
            (-values["export_kw"]).clip(min=0),
            values["export_kw"].clip(min=0),
        )
        schedule |= {Key(name, number): each for name, each in values.items()}
        for priority, kw in enumerate(columns[len(SITE_RESULTS) :]):
            schedule[Key("shed_kw", number, priority)] = kw.clip(min=0)
        for unit, renewable in enumerate(grid.renewables):
            schedule[Key("renewable_kw", number, unit)] = (
                used * renewable.max_kw * own.available[unit] * (renewable.grid_forming | is_formed)
            )
        if grid.tank is not None:
            schedule[Key("fuel_drawn", number)] = fuel_drawn(system, at, schedule, number)
    return schedule


def _cost(system: System, at: Conditions, schedule: Schedule, is_first: np.ndarray) -> np.ndarray:
    """The model's objective in each step. `evaluate` gives the same, for one scenario at a time."""
    prices = np.array([*(grid.shed_price for grid in system.microgrids), system.shed_price])
    per_hour, switching = (
        (prices[:, :, None] * shed_kw(system, schedule)).sum(axis=(0, 1)),
        np.zeros(at.steps),
    )
    for number, (grid, own) in enumerate(zip(system.microgrids, at.microgrids, strict=True)):
        per_hour += own.buy_price * schedule[Key("import_kw", number)]
        per_hour -= own.sell_price * schedule[Key("export_kw", number)]
        batteries = [grid.battery] if grid.battery else []
        outputs: dict[str, Any] = {
            "generator_kw": grid.generators,
            "renewable_kw": grid.renewables,
            "discharge_kw": batteries,
        }
        for quantity, devices in outputs.items():
            for unit, device in enumerate(devices):
                per_hour += device.cost_per_kwh * schedule[Key(quantity, number, unit)]
        for unit, generator in enumerate(grid.generators):
            on, start = (schedule[Key(quantity, number, unit)] for quantity in ("on", "start"))
            switching += generator.start_cost * start + generator.stop_cost * (
                start - on + np.roll(on, 1) * ~is_first
            )
    return at.step_h * per_hour + switching
