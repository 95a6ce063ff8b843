"""The baseline for speed: the linear MILP as a practised user of cvxpy would write it for one scenario.

It shares gridtail's inputs, and none of its rows. Limits are bounds, and the solver has its defaults.
It has what the benchmark's systems need: no refuelling, and renewables that all form a grid.
"""

from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions, MicrogridConditions
from gridtail.dispatch.schedule import placed
from gridtail.network.limits import network_of
from gridtail.network.microgrid import Microgrid
from gridtail.network.system import System


def solve_literal(system: System, at: Conditions, gap: float) -> float:
    """The objective."""
    rows: list[Any] = []
    sites = [site(*each, at.step_h, rows) for each in zip(system.microgrids, at.microgrids, strict=True)]
    costs, injected_kw = zip(*sites, strict=True)
    problem = cp.Problem(cp.Minimize(sum(costs) + feeder(system, at, cp.vstack(injected_kw), rows)), rows)
    return problem.solve(cp.HIGHS, mip_rel_gap=gap, threads=1)


def bounded(low: Any, high: Any, steps: int) -> cp.Variable:
    low, high, _ = np.broadcast_arrays(1.0 * low, 1.0 * high, np.zeros(steps))
    return cp.Variable(low.shape, bounds=[low, high])


def site(grid: Microgrid, at: MicrogridConditions, step_h: float, rows: list[Any]) -> tuple[Any, Any]:
    """Its cost, and what it hands to its bus."""
    n = len(at.load)
    before, cost, made_kw, burnt = sparse.eye_array(n, k=-1, format="csr"), 0, 0, 0

    def either_or(one_kw: np.ndarray, other_kw: np.ndarray) -> tuple[cp.Variable, cp.Variable]:
        one, other, is_one = bounded(0, one_kw, n), bounded(0, other_kw, n), cp.Variable(n, boolean=True)
        rows.extend([one <= one_kw.max() * is_one, other <= other_kw.max() * (1 - is_one)])
        return one, other

    for unit, may_run, may_trip in zip(grid.generators, at.may_run, at.may_trip, strict=True):
        (on, start, stop), kw = (cp.Variable(n, boolean=True) for _ in range(3)), bounded(0, unit.max_kw, n)
        up_kw, down_kw, start_kw, stop_kw = unit.limits_kw(step_h)
        rows += [start - stop == on - before @ on, start + stop <= 1, on <= may_run]
        rows += [kw >= unit.min_kw * on, kw <= unit.max_kw * on]
        rows += [kw - before @ kw <= up_kw * (before @ on) + start_kw * start]
        rows += [before @ kw - kw <= down_kw * on + stop_kw * stop + unit.max_kw * may_trip]
        cost += cp.sum(step_h * unit.cost_per_kwh * kw + unit.start_cost * start + unit.stop_cost * stop)
        idle, slope = grid.burn(unit)
        made_kw, burnt = made_kw + kw, burnt + idle * on + slope * kw
    if grid.tank:
        rows += [step_h * at.fuel_counts @ burnt <= grid.tank]
    if unit := grid.battery:
        charge, discharge = either_or(unit.charge_kw * at.battery_works, unit.discharge_kw * at.battery_works)
        soc = unit.capacity_kwh * np.array([unit.min_soc, unit.max_soc, unit.initial_soc])
        kwh, gain_kw = bounded(*soc[:2], n), unit.charge_efficiency * charge
        gain_kw -= discharge / unit.discharge_efficiency
        rows += [kwh == before @ kwh + soc[2] * (np.arange(n) == 0) + step_h * gain_kw]
        made_kw, cost = made_kw + discharge - charge, cost + step_h * unit.cost_per_kwh * cp.sum(discharge)
    for unit, available in zip(grid.renewables, at.available, strict=True):
        kw = bounded(0, unit.max_kw * available, n)
        made_kw, cost = made_kw + kw, cost + step_h * unit.cost_per_kwh * cp.sum(kw)
    bought, sold = either_or(*np.minimum(grid.converter.max_kw, [at.max_import_kw, at.max_export_kw]))
    shed = bounded(0, grid.load_kw * np.c_[list(grid.priority_shares)] * at.sheddable, n)
    rows += [made_kw + bought - sold + cp.sum(shed, axis=0) == grid.load_kw * at.load]
    cost += step_h * (at.buy_price @ bought - at.sell_price @ sold + cp.sum(np.array(grid.shed_price) @ shed))
    return cost, grid.converter.bus_kw(bought, sold)


def feeder(system: System, conditions: Conditions, injected_kw: Any, rows: list[Any]) -> Any:
    """Its cost."""
    net, loads, at, n = network_of(system), system.loads, conditions.feeder, conditions.steps
    size = len(net.min_pu)

    def within(limit: np.ndarray) -> cp.Variable:
        return bounded(-limit, limit, n)

    kw, kvar = (within(np.fmin(at.line_kva, np.c_[net.rating_kva])) for _ in range(2))
    voltage = bounded(np.c_[net.min_pu], np.c_[net.max_pu], n)
    boost = within(at.line_slack_pu + np.c_[system.feeder.branches["regulator_pu"].fillna(0)])
    shed = bounded(0, at.sheddable[loads.priority], n)
    converter_kvar = within(np.c_[[grid.converter_kvar for grid in system.microgrids]] * at.linked)
    arriving = placed(net.to_bus, size) - placed(net.from_bus, size)
    across = (placed(net.from_bus, size, net.fixed_ratio) - placed(net.to_bus, size)).T
    sources, sites, served = (
        placed(net.sources, size),
        placed(system.microgrid_buses, size),
        at.load[None] - shed,
    )
    supplied_kvar = sources @ within(at.source_kva) + bounded(0, np.c_[net.capacitor_kvar], n)
    r, x = (sparse.diags_array(1000 * each) for each in (net.r_pu, net.x_pu))
    rows += [
        arriving @ kw + sources @ within(at.source_kva) + sites @ injected_kw
        == placed(loads.bus, size, loads.kw) @ served,
        arriving @ kvar + supplied_kvar + sites @ converter_kvar
        == placed(loads.bus, size, loads.kvar) @ served,
        1000 * (across @ voltage + boost) == r @ kw + x @ kvar,
        voltage[net.sources[0], np.flatnonzero(at.source_slack_pu[0] == 0)] == system.source_pu,
    ]
    return conditions.step_h * cp.sum((np.take(system.shed_price, loads.priority) * loads.kw) @ shed)
