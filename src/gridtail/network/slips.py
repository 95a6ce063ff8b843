"""Figures that a system file allows, and that are seldom what was meant."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from gridtail.network.system import System

HUGE = 1e8  # beside this, the solver's tolerances are worth kilowatts
HIGHEST_KV = 150


def slips_in(system: System) -> list[str]:
    """Sentences that each name a key."""
    return [*_huge_numbers(system), *_voltage(system), *_prices(system), *_cost_curves(system)]


def _huge_numbers(system: System) -> Iterator[str]:
    feeder = system.feeder
    tables = {"buses": feeder.buses.drop(columns=["x", "y"]), "lines": feeder.branches}
    figures = {
        "feeder": {"base_kv": feeder.base_kv, "shed_price": system.shed_price},
        **{name: dict(table.select_dtypes("number").items()) for name, table in tables.items()},
        "profiles": system.profiles.columns,
        **{f"microgrids[{grid.name}]": grid.model_dump() for grid in system.microgrids},
    }
    huge = [
        f"{key} ({size:g})"
        for name, owned in figures.items()
        for key, size in _sizes(name, owned)
        if size >= HUGE
    ]
    if huge:
        yield (
            f"{', '.join(huge[:10])}: so large a figure can make solves slow, or fail. Give the real one, "
            "or leave out a limit that there is not."
        )


def _sizes(key: str, value: Any) -> Iterator[tuple[str, float]]:
    """The largest number under each key."""
    if isinstance(value, dict):
        for name, item in value.items():
            yield from _sizes(f"{key}.{name}", item)
    elif isinstance(value, tuple) and all(isinstance(item, dict) for item in value):
        for number, item in enumerate(value):
            yield from _sizes(f"{key}[{item.get('name', number)}]", item)
    elif value is not None and not isinstance(value, str):
        yield key, np.nanmax(np.abs(np.asarray(value, dtype=float)), initial=0)


def _voltage(system: System) -> Iterator[str]:
    if HIGHEST_KV < (kv := system.feeder.base_kv) < HUGE:
        yield (
            f"feeder.base_kv is {kv:g} kV, which is no distribution voltage and hides every voltage drop. "
            f"If that is in volts, give {kv / 1000:g}."
        )


def _prices(system: System) -> Iterator[str]:
    owners = {"feeder": system.shed_price} | {
        f"microgrids[{grid.name}]": grid.shed_price for grid in system.microgrids
    }
    for owner, prices in owners.items():
        if np.diff(prices).max() > 0:
            yield (
                f"{owner}.shed_price is {list(prices)}, so more important load is shed first. "
                "List it from critical to non-critical: the highest price first."
            )
    highest = max(map(max, owners.values()))
    for grid in system.microgrids:
        costs = {f"generators[{unit.name}]": unit.cost_per_kwh for unit in grid.generators}
        costs |= {f"renewables[{number}]": unit.cost_per_kwh for number, unit in enumerate(grid.renewables)}
        costs |= {"battery": grid.battery.cost_per_kwh} if grid.battery else {}
        for device, cost in costs.items():
            if cost >= max(*grid.shed_price, *system.shed_price):
                yield (
                    f"microgrids[{grid.name}].{device}.cost_per_kwh is {cost:g}, no less than every "
                    "shed_price, so load is shed sooner than it is used. Give both per kWh, in one currency."
                )
    if system.microgrids and (typical := np.nanmedian(system.profiles.columns["buy_price"])) >= highest:
        yield (
            f"buy_price is typically {typical:g}, no less than every shed_price. "
            "Give both per kWh, in one currency."
        )


def _cost_curves(system: System) -> Iterator[str]:
    for name, curve in system.interruption_cost.items():
        if (np.diff(curve.per_customer) < 0).any():
            yield (
                f"feeder.interruption_cost.{name}.per_customer falls, so a longer interruption costs less. "
                "Give the cost of a whole interruption, and not of each hour."
            )


def free_generators(system: System) -> list[str]:
    return [
        f"microgrids[{grid.name}].generators[{free[0]}] costs nothing to run, so the optimal "
        "operator runs it all day to sell power. Give it a cost_per_kwh, or standby: true."
        for grid in system.microgrids
        if (free := [unit.name for unit in grid.generators if not (unit.cost_per_kwh or unit.standby)])
    ]


def oversized_generators(system: System, lowest_load: float) -> list[str]:
    """Where the MILP, which cannot spill, may leave a unit off that the rules would run."""
    sentences = []
    for grid in system.microgrids:
        least_kw = grid.load_kw * lowest_load * np.nanmin(system.profiles.columns[grid.load_profile])
        if grid.generators and least_kw < (min_kw := min(unit.min_kw for unit in grid.generators)):
            sentences.append(
                f"The load of microgrid {grid.name} can fall to {least_kw:,.0f} kW, below its smallest "
                f"min_kw of {min_kw:,.0f}. The optimal operator cannot spill power, so it can do worse "
                "there than the rules."
            )
    return sentences
