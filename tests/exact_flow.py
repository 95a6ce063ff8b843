"""An AC power flow in complex voltages and currents, which shares nothing with the package's own."""

from types import SimpleNamespace
from typing import NamedTuple

import numpy as np


class ExactFlow(NamedTuple):
    voltage_pu: np.ndarray  # of each bus, and NaN where no root reaches it
    sent_kva: np.ndarray  # complex: what leaves each branch's from_bus
    current_kva: np.ndarray  # through each branch's impedance, as the power that it is at 1 pu
    root_kva: dict[int, complex]  # what each root gives, on top of its bus's own injection
    loss_kw: float


def impedances_pu(system):
    """On a base of 1 kVA. Under `ac`, those below 1e-5 pu on a base of 1 MVA are zero."""
    on_mva = system.feeder.branches[["r_ohm", "x_ohm"]].to_numpy(float) @ [1, 1j] / system.feeder.base_kv**2
    return np.where((abs(on_mva) < 1e-5) & (system.power_flow == "ac"), 0, on_mva) / 1000


def exact_flow(system, is_closed, injected_kva, root_pu, ratios=1.0):
    """One step. `injected_kva` is each bus's complex generation less its demand.

    `root_pu` maps one bus's row in each part to its voltage. `ratios` are the regulators', for each branch.
    A branch is its fixed ratio, its impedance and its regulator, in that order from its from_bus.
    """
    feeder, impedance = system.feeder, impedances_pu(system)
    (from_bus, to_bus), fixed = feeder.branch_ends, feeder.branches["fixed_ratio"].to_numpy(float)
    ratios, injected = np.broadcast_to(ratios, len(fixed)), np.asarray(injected_kva, complex)
    voltage, current = np.full(len(injected), np.nan, complex), np.zeros(len(fixed), complex)
    reached, outward = list(root_pu), []
    for near in reached:
        for branch in np.flatnonzero(is_closed & ((from_bus == near) | (to_bus == near))):
            if (far := from_bus[branch] + to_bus[branch] - near) not in reached:
                reached.append(far)
                outward.append((branch, near, far))
    voltage[reached] = 1
    voltage[list(root_pu)] = list(root_pu.values())
    for _ in range(1000):
        drawn, before = np.zeros_like(injected), voltage.copy()
        drawn[reached] = -(injected[reached] / voltage[reached]).conj()
        for branch, near, far in outward[::-1]:
            if far == to_bus[branch]:
                current[branch] = drawn[far] * ratios[branch]
                drawn[near] += current[branch] * fixed[branch]
            else:
                current[branch] = -drawn[far] / fixed[branch]
                drawn[near] -= current[branch] / ratios[branch]
        for branch, near, far in outward:
            drop = impedance[branch] * current[branch]
            if far == to_bus[branch]:
                voltage[far] = (voltage[near] * fixed[branch] - drop) * ratios[branch]
            else:
                voltage[far] = (voltage[near] / ratios[branch] + drop) / fixed[branch]
        if abs(voltage - before)[reached].max(initial=0) < 1e-13:
            return ExactFlow(
                abs(voltage),
                np.nan_to_num(fixed * voltage[from_bus] * current.conj()),
                abs(current),
                {root: voltage[root] * drawn[root].conj() for root in root_pu},
                impedance.real @ abs(current) ** 2,
            )
    raise ArithmeticError("The voltage collapses.")


def regulator_ratios(system, is_closed, sent_kva, voltage_pu):
    """Those that a schedule's flows and voltages imply, each brought within its regulator's range."""
    feeder, (from_bus, to_bus) = system.feeder, system.feeder.branch_ends
    sending_pu = feeder.branches["fixed_ratio"].to_numpy(float) * voltage_pu[from_bus]
    ratios = voltage_pu[to_bus] / abs(sending_pu - impedances_pu(system) * np.conj(sent_kva) / sending_pu)
    range_pu = is_closed * feeder.branches["regulator_pu"].astype(float).fillna(0).to_numpy()
    return ratios.clip(1 - range_pu, 1 + range_pu)


def ac_voltages_pu(feeder, p_kw, q_kvar, source_pu):
    """Of a feeder as it is normally switched, with these demands and its regulators at rest."""
    system = SimpleNamespace(feeder=feeder, power_flow=None)
    is_line = np.arange(len(feeder.branches)) < len(feeder.lines)
    injected_kva = -np.asarray(p_kw, float) - 1j * np.asarray(q_kvar, float)
    return exact_flow(system, is_line, injected_kva, {feeder.tree.source: source_pu}).voltage_pu
