"""What schedules come to: each scenario's totals, whichever operator ran it.

Conditions and schedule may hold several scenarios end to end. Each total has a value for each of them.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.schedule import FEEDER, NEGLIGIBLE_KW, SHED, Key, Schedule, burn_rate
from gridtail.network.system import PRIORITIES, System

SIDES = ("feeder", "microgrid")
TOTAL_COLUMNS = [
    "objective",
    "cost",
    *(f"{side}_shed_kwh" for side in SIDES),
    *(f"{side}_shed_{priority}_kwh" for side in SIDES for priority in PRIORITIES),
    "lost_load_value",
    "fuel_burnt_kwh",
    "fuel_ran_out",
    "customers_out",
    "customer_hours",
    "fuel_burnt_l",
    "spilt_kwh",
]


class Asked(NamedTuple):
    """The optional outputs, as `solve` names them."""

    outage_cost: bool = False
    by_place: bool = False
    interruptions: bool = False


def output_columns(system: System, asked: Asked) -> list[str]:
    """All but `outage_cost`, which takes a second schedule."""
    by_place = ["critical_carried_h", *place_columns(system)] if asked.by_place else []
    buses = system.feeder.buses["bus"] if asked.interruptions else []
    return [
        *TOTAL_COLUMNS,
        *by_place,
        *(f"bus:{bus}:{measure}" for measure in ("out", "hours_out") for bus in buses),
    ]


def outputs(
    system: System, at: Conditions, schedule: Schedule, objective: np.ndarray, asked: Asked
) -> np.ndarray:
    """Scenarios × `output_columns`. The feeder's shedding must have been shared out fairly."""
    share, first_steps = _shed_share(system, at, schedule), _emergency_starts(at)
    out, hours_out = (join.reduceat(share, first_steps, axis=1) for join in (np.maximum, np.add))
    hours_out *= at.step_h
    sums = _totals(system, at, schedule, objective)
    sums["customers_out"], sums["customer_hours"] = (
        _sums(system).customers @ each for each in (out, hours_out)
    )
    rows = [sums[column] for column in TOTAL_COLUMNS]
    if asked.by_place:
        rows += [
            critical_carried_steps(system, at, schedule) * at.step_h,
            shed_by_place_kwh(system, at, schedule),
        ]
    return np.vstack([*rows, *((out, hours_out) if asked.interruptions else ())]).T


def _totals(
    system: System, at: Conditions, schedule: Schedule, objective: np.ndarray
) -> dict[str, np.ndarray]:
    shed_kwh = _energy(at, shed_kw(system, schedule))
    by_side = {"feeder": shed_kwh[FEEDER], "microgrid": shed_kwh[:FEEDER].sum(axis=0)}
    prices = np.array([*(grid.shed_price for grid in system.microgrids), system.shed_price])
    value = (shed_kwh * prices[:, :, None]).sum(axis=1)
    in_litres = [number for number, grid in enumerate(system.microgrids) if grid.tank_unit == "L"]
    return {
        "objective": objective,
        "cost": objective - value[FEEDER],
        **{f"{side}_shed_kwh": kwh.sum(axis=0) for side, kwh in by_side.items()},
        **{
            f"{side}_shed_{priority}_kwh": kwh[number]
            for side, kwh in by_side.items()
            for number, priority in enumerate(PRIORITIES)
        },
        "lost_load_value": value.sum(axis=0),
        "fuel_burnt_kwh": _energy(at, _islanded_generation_kw(system, at, schedule)).sum(axis=0),
        "fuel_ran_out": 1.0 * _ran_out(system, at, schedule),
        "fuel_burnt_l": sum(
            (_energy(at, _burnt_per_h(system, at, schedule, n)) for n in in_litres), np.zeros(len(objective))
        ),
        "spilt_kwh": _energy(at, by_microgrid(system, schedule, "spilt_kw")).sum(axis=0).round(9),
    }


def place_columns(system: System) -> list[str]:
    places = [f"microgrid:{grid.name}" for grid in system.microgrids]
    places += [f"bus:{name}" for name in system.feeder.buses["bus"]]
    return [f"{place}:{priority}" for place in places for priority in PRIORITIES]


def shed_by_place_kwh(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """A row for each of `place_columns`."""
    loads, count = system.loads, len(at.timeline.first_steps)
    bus_kwh = np.zeros((*system.bus_shares.shape, count))
    shed_h = np.add.reduceat(_load_shed(system, at, schedule), _emergency_starts(at), axis=1) * at.step_h
    bus_kwh[loads.bus, loads.priority] = loads.kw[:, None] * shed_h
    return np.concatenate([_energy(at, shed_kw(system, schedule)[:FEEDER]), bus_kwh]).reshape(-1, count)


def critical_carried_steps(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """From the emergency's start until critical load is first shed, or until its end."""
    length = np.maximum.reduceat(at.timeline.emergency_step + 1, at.timeline.first_steps)
    return np.minimum(first_critical_shed_step(system, at, schedule).min(axis=0), length)


def first_critical_shed_step(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Of each microgrid and last the feeder, from the emergency's start. Infinite if there is none."""
    steps = np.where(shed_kw(system, schedule)[:, 0] > 0, at.timeline.emergency_step, np.inf)
    return np.minimum.reduceat(steps, at.timeline.first_steps, axis=1)


def shed_kw(system: System, schedule: Schedule) -> np.ndarray:
    """The microgrids and last the feeder × priorities × steps."""
    priorities = range(len(PRIORITIES))
    own_kw = [
        [schedule[Key("shed_kw", n, each)] for each in priorities] for n in range(len(system.microgrids))
    ]
    kw = np.array([*own_kw, _sums(system).kw_by_priority @ schedule[SHED]])
    return np.where(kw > NEGLIGIBLE_KW, kw, 0.0)


def _shed_share(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Buses × the emergencies' steps: the share of each bus's demand that is shed."""
    load = at.feeder.load[at.timeline.in_emergency]
    return _sums(system).share_by_bus @ _load_shed(system, at, schedule) / np.where(load > 0, load, np.inf)


def by_microgrid(system: System, schedule: Schedule, quantity: str) -> np.ndarray:
    """Microgrids × steps: a quantity summed over each one's devices."""
    total = np.zeros((len(system.microgrids), schedule[SHED].shape[1]))
    for key, values in schedule.items():
        if key.quantity == quantity:
            total[key.microgrid] += values
    return total


def fuel_drawn(system: System, at: Conditions, schedule: Schedule, number: int) -> np.ndarray:
    """From a microgrid's tank since it was last full, by each step's end."""
    is_full = at.microgrids[number].is_refuelled > 0
    is_full[at.timeline.first_steps] = True
    last_full = np.maximum.accumulate(np.arange(at.steps) * is_full)
    burnt = np.cumsum(at.step_h * _burnt_per_h(system, at, schedule, number))
    return burnt - np.append(0, burnt)[last_full]


def fuel_left(system: System, at: Conditions, schedule: Schedule, number: int) -> np.ndarray:
    """In a microgrid's tank at each step's end. Infinite where there is no limit."""
    if (tank := system.microgrids[number].tank) is None:
        return np.full(at.steps, np.inf)
    return (tank - fuel_drawn(system, at, schedule, number)).clip(min=0)


def _ran_out(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Fuel has run out once what is left would not run the smallest generator for one more step."""
    is_dry = np.zeros(at.steps, dtype=bool)
    for number, grid in enumerate(system.microgrids):
        if least := [np.dot(grid.burn(unit), (1, unit.min_kw)) for unit in grid.generators if not unit.piped]:
            is_low = fuel_left(system, at, schedule, number) < min(least) * at.step_h + NEGLIGIBLE_KW
            is_dry |= is_low & ~at.timeline.is_on_normal_supply[number]
    return np.logical_or.reduceat(is_dry, at.timeline.first_steps)


def _burnt_per_h(system: System, at: Conditions, schedule: Schedule, number: int) -> np.ndarray:
    return at.microgrids[number].fuel_counts * burn_rate(system.microgrids[number], number, schedule)


def _islanded_generation_kw(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    return by_microgrid(system, schedule, "generator_kw").clip(min=0) * ~at.timeline.is_on_normal_supply


def _load_shed(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Loads × the emergencies' steps: the schedule's shedding, less the solver's noise."""
    shed = schedule[SHED].compress(at.timeline.in_emergency, axis=1)
    return np.maximum(shed, 0) * (_sums(system).kw_by_priority @ shed > NEGLIGIBLE_KW)[system.loads.priority]


def _emergency_starts(at: Conditions) -> np.ndarray:
    """Among the emergencies' steps alone."""
    return np.flatnonzero(at.timeline.emergency_step[at.timeline.in_emergency] == 0)


class _Sums(NamedTuple):
    """Sparse, because a dense product's last digit depends on how many scenarios there are."""

    kw_by_priority: sparse.csr_array  # of the loads
    share_by_bus: sparse.csr_array  # of the loads
    customers: sparse.csr_array  # of the buses


@lru_cache(maxsize=8)
def _sums(system: System) -> _Sums:
    (bus, priority, kw, _), each = system.loads, np.arange(len(system.loads.bus))
    share = system.bus_shares[bus, priority] * (kw > 0)
    return _Sums(
        sparse.csr_array((kw, (priority, each)), shape=(len(PRIORITIES), len(each))),
        sparse.csr_array((share, (bus, each)), shape=(len(system.bus_shares), len(each))),
        sparse.csr_array(system.customers[None, :]),
    )


def _energy(at: Conditions, power: np.ndarray) -> np.ndarray:
    return np.add.reduceat(power, at.timeline.first_steps, axis=-1) * at.step_h
