"""The AC rules of islands and of parts in which a tie is closed: the branch-flow model.

`voltage_squared` is w, and `current_squared` is ℓ in kVA²/1000, for each line, tie and then neighbour.
All is linear but ℓ·u = (P² + Q²)/1000, which `Cones` describes for the solvers and for `evaluate`.
"""

from functools import lru_cache
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.submodel import Submodel, between, column, diagonal, named, within
from gridtail.dispatch.schedule import CURRENT, FEEDER, Key, Schedule, placed
from gridtail.network.limits import network_of
from gridtail.network.power_flow import MISMATCH_KW
from gridtail.network.system import System

OVERLOAD = 1e-5  # of a rating: what a schedule may be off by, as it may by MISMATCH_KW in its losses


class Cones(NamedTuple):
    """For each row of `current_squared`. Its u is `gain` × the w of its `bus`."""

    bus: np.ndarray
    gain: np.ndarray
    r: np.ndarray  # the kW that a unit of ℓ loses
    x: np.ndarray
    most: np.ndarray  # ℓ at its rating

    def members(self, values: Schedule) -> np.ndarray:
        """P, Q, w and ℓ × cones × steps, from the values of the model's variables, or from their columns."""
        kw, kvar = (
            np.vstack([values[Key(f"flow_{unit}")], values[Key(f"source_{unit}")][1:]])
            for unit in ("kw", "kvar")
        )
        return np.array([kw, kvar, values[Key("voltage_squared")][self.bus], values[CURRENT]])


@lru_cache(maxsize=8)
def cones_of(system: System) -> Cones:
    """A neighbour is a line with no impedance from a bus at 1 pu, so that its limit is on kVA."""
    network, each = network_of(system), np.ones(len(system.neighbours))
    return Cones(
        np.append(network.from_bus, network.sources[1:]),
        np.append(network.fixed_ratio, each / network.source_pu) ** 2,
        np.append(1000 * network.r_pu, 0 * each),
        np.append(1000 * network.x_pu, 0 * each),
        np.append(network.rating_kva, network.source_kva[1:]) ** 2 / 1000,
    )


def branch_flow(system: System, at: Conditions, flows: Submodel) -> Submodel:
    """Losses are taken from a line's to_bus. Where the linear rules hold, there are none and w is free."""
    network, cones, size = network_of(system), cones_of(system), len(system.feeder.buses)
    current, squared = cp.Variable((len(cones.bus), at.steps), nonneg=True), cp.Variable((size, at.steps))
    boost, lines = cp.Variable((len(network.to_bus), at.steps)), slice(len(network.to_bus))
    r, x, arriving = cones.r[lines], cones.x[lines], placed(network.to_bus, size)
    constraints = [
        current <= at.feeder.ac_current,
        current <= column(cones.most),
        *between(column(network.min_pu**2), squared, column(network.max_pu**2)),
        *within(placed(network.sources, size).T @ squared - system.source_pu**2, at.feeder.source_slack_pu),
    ]
    submodel = Submodel(named(FEEDER, current_squared=current, voltage_squared=squared), constraints)
    if boost.size:
        flow_kw, flow_kvar = flows.variables[Key("flow_kw")], flows.variables[Key("flow_kvar")]
        unboosted = arriving.T @ squared - boost
        drop = 2 * (diagonal(r) @ flow_kw + diagonal(x) @ flow_kvar) - diagonal(r**2 + x**2) @ current[lines]
        low, high = (diagonal((1 + way * network.regulator_pu) ** 2 - 1) @ unboosted for way in (-1, 1))
        constraints += [
            1000 * (placed(network.from_bus, size, cones.gain[lines]).T @ squared - unboosted) == drop,
            *between(low - at.feeder.ac_slack_pu, boost, high + at.feeder.ac_slack_pu),
        ]
        submodel.variables[Key("boost_squared")] = boost
        submodel.power_kw, submodel.power_kvar = (-arriving @ diagonal(z) @ current[lines] for z in (r, x))
    return submodel


def true_current(members: np.ndarray, gain: np.ndarray) -> np.ndarray:
    """The ℓ that the flows and the voltages give."""
    kw, kvar, squared, _ = members
    return (kw**2 + kvar**2) / (1000 * gain * squared)


def ac_violations(system: System, at: Conditions, schedule: Schedule) -> dict[str, np.ndarray]:
    """In each step, how much further the schedule is from the AC power flow than it may be."""
    cones, is_ac = cones_of(system), at.feeder.ac_current > 0
    members = cones.members(schedule)
    current = np.where(is_ac, true_current(members, column(cones.gain)), 0.0)
    off_kva = np.hypot(cones.r, cones.x) @ abs(current - members[3])
    over_kva = np.sqrt(1000 * current) - (1 + OVERLOAD) * np.sqrt(1000 * column(cones.most))
    return {"losses": (off_kva - MISMATCH_KW).clip(min=0), "currents": over_kva.max(axis=0, initial=0)}
