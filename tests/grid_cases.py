"""Small systems built in memory, by hand or at random."""

from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

import gridtail
from gridtail.dispatch.table import dispatch_table
from gridtail.events.event_set import read_events
from gridtail.impact.solving import solve_in_steps
from gridtail.network.customers import CostCurve
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Microgrid
from gridtail.network.neighbour import Neighbour
from gridtail.network.profiles import Profiles
from gridtail.network.switches import switch_table
from gridtail.network.system import System

RESOURCES = Path(__file__).parents[1] / "resources"
SYSTEMS = Path(__file__).parent / "systems"

CONVERTER = {
    "max_kw": 500,
    "max_kvar": 300,
    "inverter_efficiency": 1,
    "rectifier_efficiency": 1,
    "feeds_island": True,
}
GENERATOR = {
    "name": "diesel",
    "min_kw": 0,
    "max_kw": 300,
    "cost_per_kwh": 0.3,
    "start_cost": 0,
    "stop_cost": 0,
    "ramp_up_kw_per_h": 1000,
    "ramp_down_kw_per_h": 1000,
    "start_kw": 1000,
    "stop_kw": 1000,
}
BATTERY = {
    "capacity_kwh": 200,
    "min_soc": 0,
    "max_soc": 1,
    "initial_soc": 0.5,
    "charge_kw": 50,
    "discharge_kw": 50,
    "charge_efficiency": 0.9,
    "discharge_efficiency": 0.9,
    "cost_per_kwh": 0.01,
}


def folder_of(name):
    """The copy with independent answers, where the example has one."""
    return SYSTEMS / name if (SYSTEMS / name).exists() else RESOURCES / name


@cache
def example(name):
    return gridtail.read_system(folder_of(name) / "system.yaml")


def microgrid(**keys):
    defaults = {"name": "m", "bus": "b1", "load_kw": 0, "priority_shares": (0.2, 0.3, 0.5)}
    return Microgrid(**defaults | {"shed_price": (30, 9, 2.4), "converter": CONVERTER} | keys)


def small_system(*microgrids, p_kw=(0, 100), q_kvar=0.0, capacitor_kvar=0.0, lines=None, **profiles):
    """Buses b0, b1, … in a row, lossless, on flat profiles. `lines` overrides columns of the lines."""
    names = [f"b{n}" for n in range(len(p_kw))]
    buses = {"p_kw": np.array(p_kw, float), "q_kvar": q_kvar, "capacitor_kvar": capacitor_kvar}
    plain = {"r_ohm": 0.1, "x_ohm": 0.1, "rating_kva": np.nan, "regulator_pu": np.nan}
    flat = {"load": 1.0, "wind": 0.5, "buy_price": 0.1, "sell_price": 0.05}
    return System(
        feeder=Feeder(
            pd.DataFrame({"bus": names, **buses, "x": np.nan, "y": np.nan}),
            pd.DataFrame({"from_bus": names[:-1], "to_bus": names[1:]} | plain | (lines or {})),
            base_kv=10.0,
            source_bus="b0",
        ),
        source_pu=1.0,
        voltage_pu=(0.95, 1.05),
        bus_shares=np.tile([0.2, 0.3, 0.5], (len(names), 1)),
        shed_price=(20.0, 6.0, 1.5),
        microgrids=microgrids,
        island_after_h=0,
        power_flow="linear",
        profiles=Profiles(
            {name: np.resize(values, (1, 24)) * 1.0 for name, values in (flat | profiles).items()}
        ),
    )


def row_of_four(*microgrids, switch=("", "manual", "manual", "automatic"), ties=(), **keys):
    """b0 to b4, with 10, 20, 40 and 80 kW and 1, 2, 4 and 8 customers. A tie is (from, to, rating)."""
    system = small_system(*microgrids, p_kw=(0, 10, 20, 40, 80), lines={"switch": switch})
    ties = pd.DataFrame(ties, columns=["from_bus", "to_bus", "rating_kva"]).astype({"rating_kva": float})
    buses = system.feeder.buses.assign(customers=[0, 1, 2, 4, 8])
    feeder = replace(system.feeder, buses=buses, ties=ties.assign(r_ohm=0.1, x_ohm=0.1, regulator_pu=np.nan))
    return replace(system, feeder=feeder, **keys)


def with_curves(system, homes, shops):
    """Customers at each bus, whose costs are those of the textbook's system `remote`."""
    buses = system.feeder.buses.assign(
        customers=np.add(homes, shops), customers_homes=homes, customers_shops=shops
    )
    curves = {
        "homes": CostCurve(hours=[0, 1, 3], per_customer=[4, 5, 9]),
        "shops": CostCurve(hours=[0, 1, 3], per_customer=[400, 650, 1500]),
    }
    return replace(system, feeder=replace(system.feeder, buses=buses), interruption_cost=curves)


def with_microgrid(system, number, **keys):
    grids = list(system.microgrids)
    grids[number] = Microgrid(**grids[number].model_dump() | keys)
    return replace(system, microgrids=tuple(grids))


def scenarios(*rows):
    return pd.DataFrame(rows, columns=["load", "start_h", "duration_h"])


def solve_one(system, load, start_h, duration_h, **options):
    return gridtail.solve(system, scenarios((load, start_h, duration_h)), **options).iloc[0]


def failing(*rows):
    """The failures of scenario 0, each (component, after_h, down_h)."""
    return pd.DataFrame(rows, columns=["component", "after_h", "down_h"]).assign(scenario=0)


def steps_of(system, load, start_h, duration_h, **options):
    return dispatch(system, {"load": load, "start_h": start_h, "duration_h": duration_h}, **options)[1]


def dispatch(system, scenario, **options):
    """One scenario's row, and its dispatch table, which is empty with no schedule."""
    row, run = solve_in_steps(system, scenario, **{"operator": "optimal", "foresight": True} | options)
    return row, dispatch_table(run) if run else pd.DataFrame()


def linear_voltages_pu(feeder, p_kw, q_kvar, source_pu, boost_pu=None):
    """LinDistFlow written plainly, apart from the package's own. A boost acts away from the source."""
    tree, lines = feeder.tree, feeder.branches.to_dict("records")
    beyond = np.asarray(p_kw, float) + 1j * np.asarray(q_kvar, float)
    for line in tree.outward[::-1]:
        beyond[tree.upstream[line]] += beyond[tree.downstream[line]]
    voltage = np.full(len(beyond), float(source_pu))
    for line in tree.outward:
        own, near, far = lines[line], tree.upstream[line], tree.downstream[line]
        drop = (own["r_ohm"] * beyond[far].real + own["x_ohm"] * beyond[far].imag) / 1000 / feeder.base_kv**2
        rise = (0 if boost_pu is None else boost_pu[line]) - drop
        if feeder.row_of_bus[own["from_bus"]] == near:
            voltage[far] = own["fixed_ratio"] * voltage[near] + rise
        else:
            voltage[far] = (voltage[near] + rise) / own["fixed_ratio"]
    return voltage


def event_of(system, scenario, failures=None, step_minutes=60):
    """From (load, start_h, duration_h), on whole steps."""
    table = scenarios(scenario)
    return read_events(system, table, step_minutes, failures, is_rounded=True, may_be_harmless=True)


def random_generator(rng):
    max_kw = rng.uniform(60, 250)
    min_kw = rng.uniform(0, 0.7) * max_kw
    return {
        "name": f"g{rng.integers(1e9)}",
        "min_kw": min_kw,
        "max_kw": max_kw,
        "cost_per_kwh": rng.uniform(0.1, 0.35),
        "start_cost": rng.uniform(0, 30),
        "stop_cost": rng.uniform(0, 5),
        **{key: rng.uniform(0.1, 1.2) * max_kw for key in ("ramp_up_kw_per_h", "ramp_down_kw_per_h")},
        **{key: rng.uniform(min_kw, 1.2 * max_kw) for key in ("start_kw", "stop_kw")},
    }


def random_system(rng, microgrid_count=2):
    """A branching feeder on which voltage, ratings, reactive power and fuel each sometimes bind."""
    size = int(rng.integers(2, 7))

    def sometimes(chance, values, otherwise):
        return np.where(rng.random(np.shape(values)) < chance, values, otherwise)

    grids = [
        microgrid(
            name=f"m{number}",
            bus=f"b{rng.integers(size)}",
            load_kw=rng.uniform(0, 100),
            shed_price=(30 + number, 9 + number / 3, 2.4 + number / 7),
            converter={
                "max_kw": rng.uniform(150, 300),
                "max_kvar": rng.uniform(20, 200),
                "inverter_efficiency": rng.uniform(0.9, 1),
                "rectifier_efficiency": rng.uniform(0.9, 1),
                "feeds_island": True,
            },
            generators=[random_generator(rng) for _ in range(rng.choice([0, 1, 1, 1]))],
            battery=BATTERY | {"reserve_soc": rng.uniform(0, 0.5)} if rng.random() < 0.6 else None,
            renewables=[{"profile": "wind", "max_kw": rng.uniform(0, 150), "cost_per_kwh": 0.003}],
            fuel_kwh=rng.uniform(0, 600) if rng.random() < 0.3 else None,
        )
        for number in range(microgrid_count)
    ]
    p_kw = sometimes(0.8, rng.uniform(10, 120, size), 0)
    buy_price = rng.uniform(0.05, 0.3, 6).repeat(4) + rng.uniform(0, 0.01, 24)
    system = small_system(
        *grids,
        p_kw=p_kw,
        q_kvar=p_kw * rng.uniform(-0.3, 0.8, size),
        capacitor_kvar=sometimes(0.3, rng.uniform(0, 100, size), 0),
        lines={
            "from_bus": [f"b{rng.integers(bus)}" for bus in range(1, size)],
            "r_ohm": rng.uniform(0, 18, size - 1),
            "x_ohm": rng.uniform(0, 10, size - 1),
            "rating_kva": sometimes(0.4, rng.uniform(100, 400, size - 1), np.nan),
            "regulator_pu": sometimes(0.3, rng.uniform(0, 0.05, size - 1), np.nan),
        },
        load=rng.uniform(0.5, 1, 24),
        wind=rng.uniform(0, 1, 24),
        buy_price=buy_price,
        sell_price=buy_price * 0.6,
    )
    return replace(system, bus_shares=rng.dirichlet([1, 1, 1], size))


def random_emergency(rng):
    """A random system with switches and ties, a scenario, and the lines and devices that fail in it."""
    system = random_system(rng)
    feeder, size = system.feeder, len(system.feeder.buses)
    lines = feeder.lines.assign(
        switch=rng.choice(["", "manual", "automatic"], size - 1),
        fixed_ratio=np.where(rng.random(size - 1) < 0.2, rng.uniform(0.99, 1.01, size - 1), 1),
    )
    ends = np.array([rng.choice(feeder.buses["bus"], 2, replace=False) for _ in range(2)])
    ties = lines.iloc[rng.integers(size - 1, size=2)].assign(from_bus=ends[:, 0], to_bus=ends[:, 1])
    is_turned = rng.random(size - 1) < 0.3
    lines.loc[is_turned, ["from_bus", "to_bus"]] = lines.loc[is_turned, ["to_bus", "from_bus"]].to_numpy()
    buses = feeder.buses.assign(customers=rng.integers(0, 50, size))
    feeder = replace(feeder, buses=buses, lines=lines, ties=ties)
    system = replace(system, feeder=feeder, switching_h=rng.choice([0, 1, 2]))
    if rng.random() < 0.3:
        keys = system.microgrids[0].converter.model_dump() | {"feeds_island": False}
        system = with_microgrid(system, 0, converter=keys)
    faults = rng.choice(feeder.branch_names[: size - 1], rng.integers(1, 3))
    devices = rng.choice([device.name for device in system.devices], rng.integers(3))
    failures = failing(*((name, rng.integers(3), rng.integers(1, 5)) for name in (*faults, *devices)))
    return system, (rng.uniform(0.4, 0.9), rng.integers(17), rng.choice([0, 0, 2, 5])), failures


def awkward_emergency(seed):
    """A random emergency, with overloads, more sites, and the keys for fuel and stand-by mixed in."""
    rng = np.random.default_rng(seed)
    system, scenario, failures = random_emergency(rng)
    for number, grid in enumerate(system.microgrids):
        units = [
            each.model_dump()
            | {"standby": rng.random() < 0.3, "count": rng.integers(1, 3), "piped": rng.random() < 0.1}
            | ({"min_kw": 0} if rng.random() < 0.3 else {})
            for each in grid.generators
        ]
        keys = {"generators": units, "keep_for_critical": rng.random()}
        if rng.random() < 0.5:
            keys |= {"fuel_kwh": None, "fuel_l": rng.uniform(0, 150), "refuel_every_h": rng.choice([None, 2])}
        if rng.random() < 0.3:
            keys["converter"] = {"feeds_island": True}
        if grid.battery and rng.random() < 0.2:
            keys["battery"] = BATTERY | {"discharge_kw": 0}
        system = with_microgrid(system, number, **keys)
    if rng.random() < 0.3:
        third = {"name": "m2", "bus": rng.choice(system.feeder.buses["bus"])}
        system = replace(
            system, microgrids=(*system.microgrids, system.microgrids[1].model_copy(update=third))
        )
    lines = system.feeder.lines
    if rng.random() < 0.3:
        lines = lines.assign(rating_kva=lines["rating_kva"] / 4, r_ohm=2 * lines["r_ohm"])
    if rng.random() < 0.2:
        lines = lines.assign(fixed_ratio=rng.choice([0.93, 1, 1, 1.07], len(lines)))
    keys = {"highest_load": rng.choice([0.5, 1]), "island_after_h": rng.choice([None, 0, 0, 2])}
    return replace(system, feeder=replace(system.feeder, lines=lines), **keys), scenario, failures


def with_neighbours(seed, system, failures):
    """Two whose limits often bind, and some switches that fail."""
    rng = np.random.default_rng([seed, 1])
    neighbours = tuple(
        Neighbour(bus=bus, max_kva=rng.uniform(20, 250), own_substation=rng.random() < 0.6)
        for bus in rng.choice(system.feeder.buses["bus"], 2)
    )
    system = replace(system, neighbours=neighbours)
    table = switch_table(system)
    stuck = table.names[np.isfinite(table.after_h) & (rng.random(len(table.names)) < 0.2)]
    return system, failing(*failures.iloc[:, :3].to_numpy().tolist(), *((name, 0, np.inf) for name in stuck))


def large_system(size):
    """A random tree with 3 MW of load, that sags by 0.03 pu with its capacitors off."""
    rng = np.random.default_rng(0)
    p_kw = np.full(size, 3000 / size)
    feeding = [f"b{rng.integers(max(bus - 40, 0), bus)}" for bus in range(1, size)]
    grid = microgrid(bus=f"b{size // 2}", load_kw=100, generators=[GENERATOR], battery=BATTERY)
    keys = {"p_kw": p_kw, "q_kvar": 0.3 * p_kw, "capacitor_kvar": 50.0 * (np.arange(size) % (size // 5) == 1)}
    system = small_system(grid, **keys, lines={"from_bus": feeding}, load=rng.uniform(0.5, 1, 24))
    sag_pu = 1 - linear_voltages_pu(system.feeder, p_kw, 0.3 * p_kw, 1).min()
    lines = system.feeder.lines.assign(r_ohm=0.003 / sag_pu, x_ohm=0.003 / sag_pu)
    return replace(system, feeder=replace(system.feeder, lines=lines))
