"""A value for each of the model's variables in each step, whoever chose them."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from gridtail.network.microgrid import Microgrid

FEEDER = -1  # in place of a microgrid's number
NEGLIGIBLE_KW = 1e-4  # above the solver's tolerances, so that "any load shed" means something
# With the substation there to make up the rest, these shares of the reactive sources are tried in turn.
REACTIVE_SHARES = (1.0, 0.5, 0.0)


class Key(NamedTuple):
    """Names a variable. `unit` counts a microgrid's generators, renewables or priorities."""

    quantity: str
    microgrid: int = FEEDER
    unit: int = 0


# A microgrid's values are a vector over the steps. The feeder's have a row for each bus, line or load.
Schedule = dict[Key, np.ndarray]
SHED = Key("shed")  # of each of the system's loads, per unit of its peak


def bus_power_kw(grid: Microgrid, owner: int, flows: Mapping[Key, Any]) -> Any:
    """What the feeder receives through a converter. `flows` holds variables, or their values."""
    import_kw, export_kw = flows[Key("import_kw", owner)], flows[Key("export_kw", owner)]
    return grid.converter.inverter_efficiency * export_kw - import_kw / grid.converter.rectifier_efficiency


def burn_rate(grid: Microgrid, owner: int, values: Mapping[Key, Any]) -> Any:
    """What a microgrid's generators draw from its tank in an hour. `values` may hold variables."""
    return sum(
        rate * values[Key(quantity, owner, number)]
        for number, unit in enumerate(grid.generators)
        for quantity, rate in zip(("on", "generator_kw"), grid.burn(unit), strict=True)
        if rate
    )


def overlaid(schedule: Schedule, other: Schedule, steps: np.ndarray) -> Schedule:
    """`schedule`, with the values of `other` in the steps of a mask."""
    return schedule | {key: np.where(steps, values, schedule[key]) for key, values in other.items()}
