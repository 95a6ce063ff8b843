"""A value for each of the model's variables in each step, whoever chose them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from gridtail.network.microgrid import Microgrid
from gridtail.network.system import PRIORITIES, System
from gridtail.outputs import FEEDER

NEGLIGIBLE_KW = 1e-4  # above the solver's tolerances, so that "any load shed" means something


class Key(NamedTuple):
    """Names a variable. `unit` counts a microgrid's generators, renewables or priorities."""

    quantity: str
    microgrid: int = FEEDER
    unit: int = 0


# A microgrid's values are a vector over the steps. The feeder's have a row for each bus, line or load.
Schedule = dict[Key, np.ndarray]
SHED = Key("shed")  # of each of the system's loads, per unit of its peak
CURRENT = Key("current_squared")  # in kVA²/1000, in each line, tie and neighbour under the AC rules


def bus_power_kw(grid: Microgrid, owner: int, flows: Mapping[Key, Any]) -> Any:
    """What the feeder receives through a converter. `flows` holds variables, or their values."""
    return grid.converter.bus_kw(flows[Key("import_kw", owner)], flows[Key("export_kw", owner)])


def burn_rate(grid: Microgrid, owner: int, values: Mapping[Key, Any]) -> Any:
    """What a microgrid's generators draw from its tank in an hour. `values` may hold variables."""
    return sum(
        rate * values[Key(quantity, owner, number)]
        for number, unit in enumerate(grid.generators)
        for quantity, rate in zip(("on", "generator_kw"), grid.burn(unit), strict=True)
        if rate
    )


def shed_kw(system: System, schedule: Schedule) -> np.ndarray:
    """The microgrids and last the feeder × priorities × steps, without the solver's noise."""
    loads = system.loads
    feeder_kw = (loads.kw * (loads.priority == np.arange(len(PRIORITIES))[:, None])) @ schedule[SHED]
    return without_noise(np.array([*site_shed_kw(system, schedule), feeder_kw]))


def site_shed_kw(system: System, schedule: Schedule) -> list[list[np.ndarray]]:
    """For each microgrid and priority."""
    sites, priorities = range(len(system.microgrids)), range(len(PRIORITIES))
    return [[schedule[Key("shed_kw", number, priority)] for priority in priorities] for number in sites]


def without_noise(kw: np.ndarray) -> np.ndarray:
    return np.where(kw > NEGLIGIBLE_KW, kw, 0.0)


def placed(rows: Any, size: int, weights: Any = 1.0) -> sparse.csr_array:
    """The matrix that adds the i-th entry of a vector, weighted, to entry ``rows[i]`` of `size`."""
    count = len(rows)
    entries = np.broadcast_to(weights, count), (np.asarray(rows, dtype=int), np.arange(count))
    return sparse.csr_array(entries, shape=(size, count))
