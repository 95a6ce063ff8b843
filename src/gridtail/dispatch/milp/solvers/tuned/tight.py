"""Rows that allow the same schedules as the model's own, and give a much tighter LP."""

from typing import Any

import cvxpy as cp
import numpy as np

from gridtail.dispatch.conditions import MicrogridConditions
from gridtail.dispatch.milp.model.devices import Running
from gridtail.dispatch.milp.model.submodel import before, total
from gridtail.dispatch.schedule import Key
from gridtail.network.microgrid import Generator, Microgrid

FOUND = ("import_kw", "discharge_kw", "shed_kw")  # every other supply in a microgrid's balance


def tight_ramps(unit: Generator, running: Running, may_trip: Any, step_h: float) -> list[Any]:
    """The limits at a start and before a stop cut into the unit's capacity directly, in two rows since it
    may run for a single step. Ramps apply to the output above the minimum.
    """
    on, _, start, stop, kw = running
    span_kw, above_kw, stays_on = unit.max_kw - unit.min_kw, kw - unit.min_kw * on, on - start
    up_kw, down_kw, start_kw, stop_kw = unit.limits_kw(step_h)
    first_kw, last_kw = start_kw - unit.min_kw, stop_kw - unit.min_kw
    # The step before a stop, unless that is a trip. Not `stop[1:]`: cvxpy fails on a parameter times its 0.
    stops_next = start[1:] - on[1:] + on[:-1]
    winding_down = cp.hstack([cp.multiply(1 - may_trip[1:], stops_next), np.zeros(1)])
    constraints = [
        above_kw <= span_kw * stays_on + first_kw * start - max(first_kw - last_kw, 0) * winding_down,
        above_kw <= span_kw * on - (span_kw - last_kw) * winding_down - max(last_kw - first_kw, 0) * start,
    ]
    rise_kw = above_kw - before(above_kw)
    if up_kw < span_kw:
        constraints.append(rise_kw <= up_kw * stays_on + first_kw * start)
    if down_kw < span_kw:
        constraints.append(-rise_kw <= down_kw * stays_on + last_kw * stop + span_kw * may_trip)
    return constraints


def shortfalls(grid: Microgrid, number: int, at: MicrogridConditions, variables: dict[Key, Any]) -> list[Any]:
    """While a unit is off, the site must find what its other units and its renewables cannot make.

    The balance implies that, but for a unit that is partly on: that could meet the site's demand exactly, and
    at the cost and the fuel of full load.
    """
    found_kw = total(kw for key, kw in variables.items() if key.microgrid == number and key.quantity in FOUND)
    most_kw = [unit.max_kw * at.may_run[n] for n, unit in enumerate(grid.generators)]
    renewable_kw = [unit.max_kw * at.available[n] for n, unit in enumerate(grid.renewables)]
    rows = []
    for n in range(len(most_kw)) if grid.load_kw else ():
        short_kw = grid.load_kw * at.load - total([*most_kw[:n], *most_kw[n + 1 :], *renewable_kw])
        rows.append(found_kw >= cp.multiply(short_kw, 1 - variables[Key("on", number, n)]))
    return rows
