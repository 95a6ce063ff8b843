"""A microgrid's share of the MILP, a function for each device. Variables are vectors over the steps."""

from collections.abc import Callable
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from gridtail.dispatch.conditions import Conditions, MicrogridConditions
from gridtail.dispatch.milp.model.submodel import EitherOr, Submodel, before, joined, named, total
from gridtail.dispatch.schedule import Key, burn_rate, bus_power_kw
from gridtail.network.microgrid import Battery, Generator, Microgrid, Renewable
from gridtail.network.system import System


class Site(NamedTuple):
    """What every device of a microgrid is given."""

    number: int
    at: MicrogridConditions
    step_h: float
    has_refills: bool

    def variable(self, **attributes: Any) -> cp.Variable:
        return cp.Variable(self.at.load.size, **(attributes or {"nonneg": True}))


class Running(NamedTuple):
    """A generator's variables: x(t), x(t − 1), y, z and P in the paper."""

    on: cp.Variable
    was_on: cp.Expression
    start: cp.Variable
    stop: cp.Expression
    kw: cp.Variable


Ramps = Callable[[Generator, Running, Any, float], list[Any]]


def ramps(unit: Generator, running: Running, may_trip: Any, step_h: float) -> list[Any]:
    """How high output may be, and how fast it may rise and fall [2g, 2h]."""
    on, was_on, start, stop, kw = running
    up_kw, down_kw, start_kw, stop_kw = unit.limits_kw(step_h)
    rise_kw = kw - before(kw)
    return [
        kw <= unit.max_kw * on,
        rise_kw <= up_kw * was_on + start_kw * start,
        -rise_kw <= down_kw * on + stop_kw * stop + unit.max_kw * may_trip,
    ]


def generator(unit: Generator, site: Site, number: int, ramps: Ramps) -> Submodel:
    """Commitment and output [2e–2h]. The unit is off before the first step."""
    on, start, kw = site.variable(boolean=True), site.variable(), site.variable()
    was_on = before(on)
    stop = start - on + was_on
    constraints = [
        # These three make a start and a stop 0 or 1 with `on`, and never both 1.
        stop >= 0,
        start <= on,
        start + was_on <= 1,
        on <= site.at.may_run[number],
        kw >= unit.min_kw * on,
        *ramps(unit, Running(on, was_on, start, stop, kw), site.at.may_trip[number], site.step_h),
    ]
    cost = cp.sum(site.step_h * unit.cost_per_kwh * kw + unit.start_cost * start + unit.stop_cost * stop)
    return Submodel(named(site.number, number, on=on, start=start, generator_kw=kw), constraints, cost, kw)


def battery(unit: Battery, site: Site) -> Submodel:
    """Stored energy and power limits [2i–2l]."""
    at, (charge_kw, discharge_kw, stored_kwh) = site.at, (site.variable() for _ in range(3))
    gain_kw = unit.charge_efficiency * charge_kw - discharge_kw / unit.discharge_efficiency
    constraints = [
        stored_kwh == before(stored_kwh, unit.initial_soc * unit.capacity_kwh) + site.step_h * gain_kw,
        stored_kwh >= unit.min_soc * unit.capacity_kwh,
        stored_kwh <= unit.max_soc * unit.capacity_kwh,
        stored_kwh >= unit.reserve_soc * unit.capacity_kwh * at.keep_reserve,
        stored_kwh >= unit.initial_soc * unit.capacity_kwh * at.keep_initial,
        charge_kw <= unit.charge_kw * at.battery_works,
        discharge_kw <= unit.discharge_kw * at.battery_works,
    ]
    variables = named(site.number, charge_kw=charge_kw, discharge_kw=discharge_kw, stored_kwh=stored_kwh)
    cost = site.step_h * unit.cost_per_kwh * cp.sum(discharge_kw)
    one_way = EitherOr(charge_kw, discharge_kw, unit.charge_kw, unit.discharge_kw)
    return Submodel(variables, constraints, cost, discharge_kw - charge_kw, either_ors=[one_way])


def renewable(unit: Renewable, site: Site, number: int) -> Submodel:
    """Any output up to what the weather gives."""
    kw = site.variable()
    constraints = [kw <= unit.max_kw * site.at.available[number]]
    cost = site.step_h * unit.cost_per_kwh * cp.sum(kw)
    return Submodel(named(site.number, number, renewable_kw=kw), constraints, cost, kw)


def converter(grid: Microgrid, site: Site) -> Submodel:
    """Import and export [2a, 2b]. In an island they are unpaid, and the paper's P_ent and P_md [2d]."""
    at, import_kw, export_kw = site.at, site.variable(), site.variable()
    # The site cannot use or make more than these, so they serve where the converter has no limit.
    use_kw = grid.load_kw * at.load + (grid.battery.charge_kw if grid.battery else 0)
    make_kw = grid.firm_kw + total(unit.max_kw * at.available[n] for n, unit in enumerate(grid.renewables))
    if (max_kw := grid.converter.max_kw) is not None:
        use_kw = make_kw = max_kw
    constraints = [
        import_kw <= use_kw,
        export_kw <= make_kw,
        import_kw <= at.max_import_kw,
        export_kw <= at.max_export_kw,
    ]
    cost = site.step_h * (at.buy_price @ import_kw - at.sell_price @ export_kw)
    variables = named(site.number, import_kw=import_kw, export_kw=export_kw)
    one_way = EitherOr(import_kw, export_kw, use_kw, make_kw)
    return Submodel(variables, constraints, cost, import_kw - export_kw, either_ors=[one_way])


def shedding(grid: Microgrid, site: Site, priority: int) -> Submodel:
    """Unserved demand of one priority."""
    kw = site.variable()
    constraints = [kw <= grid.load_kw * grid.priority_shares[priority] * site.at.sheddable[priority]]
    cost = site.step_h * grid.shed_price[priority] * cp.sum(kw)
    return Submodel(named(site.number, priority, shed_kw=kw), constraints, cost, kw)


def spilling(site: Site) -> Submodel:
    """Power that is thrown away. The rules may do that, and the MILP may not."""
    kw = site.variable()
    return Submodel(named(site.number, spilt_kw=kw), [kw <= site.at.max_spilt_kw], power_kw=-kw)


def tank(grid: Microgrid, site: Site, generators: Submodel) -> Submodel:
    """The generators draw no more than it holds, from when it was last full."""
    burnt = burn_rate(grid, site.number, generators.variables)
    if grid.tank is None or not isinstance(burnt, cp.Expression):
        return Submodel()
    if not site.has_refills:  # HiGHS finds far better cuts on one row than on a running sum
        return Submodel(constraints=[site.step_h * (site.at.fuel_counts @ burnt) <= grid.tank])
    drawn = site.variable()
    carried = cp.hstack([np.zeros(1), cp.multiply(1 - site.at.is_refuelled[1:], drawn[:-1])])
    constraints = [
        drawn == carried + site.step_h * cp.multiply(site.at.fuel_counts, burnt),
        drawn <= grid.tank,
    ]
    return Submodel(named(site.number, fuel_drawn=drawn), constraints)


def grid_forming(system: System, at: Conditions, variables: dict[Key, cp.Variable]) -> Submodel:
    """A following renewable needs a voltage: the substation's, a battery's or a running generator's."""
    forms, constraints = {}, []
    for other, unit in sorted({each for n in range(len(at.microgrids)) for each in system.grid_formers(n)}):
        key, on = Key("forms", other, unit), variables[Key("on", other, unit)]
        generator = system.microgrids[other].generators[unit]
        forms[key], least_kw = on, system.microgrids[other].forming_kw(generator)
        if least_kw > generator.min_kw:
            forms[key] = cp.Variable(on.size, boolean=True)
            constraints += [
                forms[key] <= on,
                variables[Key("generator_kw", other, unit)] >= least_kw * forms[key],
            ]
    for number, (grid, own) in enumerate(zip(system.microgrids, at.microgrids, strict=True)):
        if grid.following:
            formed_by_kw = (
                cp.multiply(own.formed_by_kw[row], forms[Key("forms", *former)])
                for row, former in enumerate(system.grid_formers(number))
            )
            kw = total(variables[Key("renewable_kw", number, unit)] for unit in grid.following)
            constraints.append(kw <= total([own.formed_kw, *formed_by_kw]))
    new = {key: each for key, each in forms.items() if each is not variables[key._replace(quantity="on")]}
    return Submodel(new, constraints)


def microgrid(grid: Microgrid, site: Site, ramps: Ramps) -> Submodel:
    """A microgrid's devices, its fuel and its balance [4a]. Its power is what its bus receives."""
    generators = joined(generator(unit, site, n, ramps) for n, unit in enumerate(grid.generators))
    submodel = joined(
        [
            generators,
            tank(grid, site, generators),
            converter(grid, site),
            spilling(site),
            *([battery(grid.battery, site)] if grid.battery else []),
            *(renewable(unit, site, n) for n, unit in enumerate(grid.renewables)),
            *(shedding(grid, site, priority) for priority in range(len(grid.priority_shares))),
        ]
    )
    submodel.constraints.append(submodel.power_kw == grid.load_kw * site.at.load)
    submodel.power_kw = bus_power_kw(grid, site.number, submodel.variables)
    return submodel
