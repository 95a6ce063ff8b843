"""The feeder's share of the MILP: LinDistFlow, wherever `branch_flow` does not hold.

Variables have a column for each step. A flow is what leaves a line's from_bus. Ties are lines here, and
mostly open.
"""

from collections.abc import Sequence
from typing import Any

import cvxpy as cp
import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.branch_flow import branch_flow
from gridtail.dispatch.milp.model.submodel import (
    Submodel,
    between,
    column,
    diagonal,
    joined,
    named,
    total,
    within,
)
from gridtail.dispatch.schedule import FEEDER, SHED, Key, placed
from gridtail.network.limits import network_of
from gridtail.network.system import PRIORITIES, System


def network(system: System, at: Conditions, injected_kw: Sequence[Any]) -> dict[str, Submodel]:
    """The feeder's submodels by name, given what each microgrid's converter hands to its bus."""
    flows = lines(system, at)
    voltages = voltage_drop(system, at, flows)
    supplies = {
        "lines": flows,
        "substation": substation(system, at, voltages),
        "shedding": shedding(system, at),
        "reactive sources": reactive_sources(system, at),
    } | ({"branch flow": branch_flow(system, at, flows)} if system.has_ac_parts else {})
    return {
        "balance": balance(system, at, joined(supplies.values()), injected_kw),
        **supplies,
        "voltage drop": voltages,
        "limits": limits(system, joined([flows, voltages]), extra_kva=_lifted_kva(system, at)),
    }


def balance(system: System, at: Conditions, supply: Submodel, injected_kw: Sequence[Any]) -> Submodel:
    """Of active and then of reactive power, at every bus [4b, 4c]."""
    buses, load = system.feeder.buses, at.feeder.load[None, :]
    supply_kw = supply.power_kw
    if injected_kw:
        supply_kw = supply_kw + placed(system.microgrid_buses, len(buses)) @ cp.vstack(injected_kw)
    return Submodel(
        constraints=[
            supply_kw == column(buses["p_kw"]) @ load,
            supply.power_kvar == column(buses["q_kvar"]) @ load,
        ]
    )


def lines(system: System, at: Conditions) -> Submodel:
    """What a line takes from one end arrives at the other. An open line carries nothing."""
    (from_bus, to_bus), size = system.feeder.branch_ends, len(system.feeder.buses)
    flow_kw, flow_kvar = (cp.Variable((len(to_bus), at.steps)) for _ in range(2))
    arriving = placed(to_bus, size) - placed(from_bus, size)
    return Submodel(
        named(FEEDER, flow_kw=flow_kw, flow_kvar=flow_kvar),
        [*within(flow_kw, at.feeder.line_kva), *within(flow_kvar, at.feeder.line_kva)],
        power_kw=arriving @ flow_kw,
        power_kvar=arriving @ flow_kvar,
    )


def voltage_drop(system: System, at: Conditions, flows: Submodel) -> Submodel:
    """Along each line [3a]. A regulator boosts it within its range, and an open line has no such rule."""
    feeder, (from_bus, to_bus) = system.feeder, system.feeder.branch_ends
    branches, size = feeder.branches, len(feeder.buses)
    voltage_pu, boost_pu = cp.Variable((size, at.steps)), cp.Variable((len(branches), at.steps))
    variables = named(FEEDER, voltage_pu=voltage_pu, boost_pu=boost_pu)
    if not len(branches):
        return Submodel(variables)
    across = (placed(from_bus, size, branches["fixed_ratio"].to_numpy()) - placed(to_bus, size)).T
    r, x = (diagonal(1000 * each) for each in (network_of(system).r_pu, network_of(system).x_pu))
    flow_kw, flow_kvar = flows.variables[Key("flow_kw")], flows.variables[Key("flow_kvar")]
    constraints = [
        1000 * (across @ voltage_pu + boost_pu) == r @ flow_kw + x @ flow_kvar,
        *within(boost_pu, at.feeder.line_slack_pu + column(branches["regulator_pu"].fillna(0))),
    ]
    return Submodel(variables, constraints)


def substation(system: System, at: Conditions, voltages: Submodel) -> Submodel:
    """Ours and each neighbour holds its bus's voltage and gives power up to its limit, or does neither."""
    sources = network_of(system).sources
    source_kw, source_kvar = (cp.Variable((len(sources), at.steps)) for _ in range(2))
    at_source = placed(sources, len(system.feeder.buses))
    off_pu = at_source.T @ voltages.variables[Key("voltage_pu")] - system.source_pu
    constraints = [
        *within(off_pu, at.feeder.source_slack_pu),
        *within(source_kw, at.feeder.source_kva),
        *within(source_kvar, at.feeder.source_kva),
    ]
    variables = named(FEEDER, source_kw=source_kw, source_kvar=source_kvar)
    return Submodel(
        variables, constraints, power_kw=at_source @ source_kw, power_kvar=at_source @ source_kvar
    )


def shedding(system: System, at: Conditions) -> Submodel:
    """A share of each load, at constant power factor [3c], at its priority's price."""
    loads, size = system.loads, len(system.feeder.buses)
    shed = cp.Variable((len(loads.bus), at.steps), nonneg=True)
    if not shed.size:
        return Submodel({SHED: shed})
    dark = [shed >= placed(loads.bus, size).T @ at.feeder.dark] if at.feeder.dark.size else []
    return Submodel(
        {SHED: shed},
        [shed <= placed(loads.priority, len(PRIORITIES)).T @ at.feeder.sheddable, *dark],
        cp.sum((at.step_h * np.take(system.shed_price, loads.priority) * loads.kw) @ shed),
        placed(loads.bus, size, loads.kw) @ shed,
        placed(loads.bus, size, loads.kvar) @ shed,
    )


def reactive_sources(system: System, at: Conditions) -> Submodel:
    """A capacitor gives up to its rating. A linked converter gives or takes up to its own."""
    size, rated_kvar = len(system.feeder.buses), system.feeder.buses["capacitor_kvar"].to_numpy(dtype=float)
    capacitors = np.flatnonzero(rated_kvar > 0)
    capacitor_kvar = cp.Variable((len(capacitors), at.steps))
    converter_kvar = cp.Variable((len(system.microgrids), at.steps))
    constraints = between(0, capacitor_kvar, column(rated_kvar[capacitors]))
    if system.microgrids:
        max_kvar = diagonal([grid.converter_kvar for grid in system.microgrids])
        constraints += within(converter_kvar, max_kvar @ at.feeder.linked)
    sources = ((capacitors, capacitor_kvar), (system.microgrid_buses, converter_kvar))
    return Submodel(
        named(FEEDER, capacitor_kvar=capacitor_kvar, converter_kvar=converter_kvar),
        constraints,
        power_kvar=total(placed(buses, size) @ kvar for buses, kvar in sources if kvar.size),
    )


def limits(system: System, grid: Submodel, extra_pu: Any = 0.0, extra_kva: Any = 0.0) -> Submodel:
    """The voltage band and the ratings [3b]. The extras widen them, to find the one that is broken."""
    network, rated = network_of(system), rated_lines(system)
    low_pu, high_pu, rating_kva = map(column, (network.min_pu, network.max_pu, network.rating_kva))
    constraints = between(low_pu - extra_pu, grid.variables[Key("voltage_pu")], high_pu + extra_pu)
    for flow in ("flow_kw", "flow_kvar") if len(rated) else ():
        rated_flow = placed(rated, len(rating_kva)).T @ grid.variables[Key(flow)]
        constraints += within(rated_flow, rating_kva[rated] + extra_kva)
    return Submodel(constraints=constraints)


def _lifted_kva(system: System, at: Conditions) -> Any:
    """Under the AC rules a rating limits the current instead."""
    return at.feeder.ac_current[rated_lines(system)] if system.has_ac_parts else 0.0


def rated_lines(system: System) -> np.ndarray:
    return np.flatnonzero(system.feeder.branches["rating_kva"].notna())
