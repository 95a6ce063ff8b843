"""The limits that dispatch keeps: the feeder's own, widened where normal operation already breaks them."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from gridtail.network.power_flow import SLIGHT, Flows, Network, power_flow, stated_network
from gridtail.network.system import System

MARGIN = 1e-6  # above the solver's tolerances
SITE_EFFORTS = np.linspace(0, 1, 21)  # shares of what their generators can make
MOST_NAMED = 3


@lru_cache(maxsize=8)
def network_of(system: System) -> Network:
    """If the microgrids can keep every limit on the heaviest day, those are the limits."""
    stated, steps = stated_network(system), _heaviest_day(system)
    standing_by = _normal_flows(system, steps, 0.0)
    steps = steps[standing_by.violation > SLIGHT]
    for effort in SITE_EFFORTS[1:] if system.microgrids else ():
        if len(steps):
            steps = steps[_normal_flows(system, steps, effort).violation > SLIGHT]
    if not len(steps):
        return stated
    kva = np.maximum(abs(standing_by.flow_kw), abs(standing_by.flow_kvar)).max(axis=0)
    low_pu, high_pu = standing_by.voltage_pu.min(axis=0), standing_by.voltage_pu.max(axis=0)
    return stated._replace(
        rating_kva=np.where(kva > stated.rating_kva, kva * (1 + MARGIN), stated.rating_kva),
        min_pu=np.where(low_pu < stated.min_pu - SLIGHT, low_pu - MARGIN, stated.min_pu),
        max_pu=np.where(high_pu > stated.max_pu + SLIGHT, high_pu + MARGIN, stated.max_pu),
    )


def widening_warnings(system: System) -> Iterator[str]:
    """A sentence for the lines and one for the buses, each with the worst places first."""
    stated, used, feeder = stated_network(system), network_of(system), system.feeder
    when = f"With no outage, on the heaviest day at a load of {system.highest_load:g}"

    def worst_first(excess: np.ndarray) -> tuple[np.ndarray, str]:
        rows = np.argsort(-excess, kind="stable")[: (excess > 0).sum()]
        return rows[:MOST_NAMED], f", and {len(rows) - MOST_NAMED:,} more" if len(rows) > MOST_NAMED else ""

    with np.errstate(invalid="ignore"):
        rows, more = worst_first(np.nan_to_num(used.rating_kva / stated.rating_kva - 1))
    if len(rows):
        lines = "; ".join(
            f"the line {feeder.branch_names[row]!r} carries {used.rating_kva[row]:,.1f} kVA on a rating of "
            f"{stated.rating_kva[row]:g}"
            for row in rows
        )
        yield (
            f"{when}, {lines}{more}. Each such rating is raised to that flow. Check rating_kva and the loads."
        )
    is_low = used.min_pu < stated.min_pu
    rows, more = worst_first(np.where(is_low, stated.min_pu - used.min_pu, used.max_pu - stated.max_pu))
    if len(rows):
        names, reached_pu = feeder.buses["bus"], np.where(is_low, used.min_pu, used.max_pu)
        buses = "; ".join(f"bus {names.iloc[row]!r} is at {reached_pu[row]:.3f} pu" for row in rows)
        yield (
            f"{when}, {buses}{more}, outside voltage_pu {list(system.voltage_pu)}. The band is widened to "
            "that at each such bus. Check source_pu, the regulators and the impedances."
        )


def _heaviest_day(system: System) -> np.ndarray:
    """Its periods, among those of all the profiles."""
    periods = 24 * 60 // system.profiles.period_minutes
    return system.heaviest_day(system.profiles.period_minutes) * periods + np.arange(periods)


def _normal_flows(system: System, steps: np.ndarray, effort: float) -> Flows:
    """Each site imports what its renewables leave. With `effort`, it also runs generators and exports."""
    feeder, profiles = system.feeder, system.profiles.in_steps(system.profiles.period_minutes)
    load = system.highest_load * profiles["load"][steps, None]
    net_kw, demand_kvar = (load * feeder.buses[peak].to_numpy(dtype=float) for peak in ("p_kw", "q_kvar"))
    converter_kvar = np.zeros_like(net_kw)
    for grid, bus in zip(system.microgrids, system.microgrid_buses, strict=True):
        kw = system.highest_load * grid.load_kw * profiles[grid.load_profile][steps]
        kw = kw - sum(unit.max_kw * profiles[unit.profile][steps] for unit in grid.renewables)
        made_kw = effort * sum(unit.max_kw for unit in grid.generators if not unit.standby)
        limit_kw = np.inf if grid.converter.max_kw is None else grid.converter.max_kw
        import_kw = np.clip(kw.clip(min=None if effort else 0) - made_kw, -limit_kw, limit_kw)
        net_kw[:, bus] -= grid.converter.bus_kw(import_kw.clip(min=0), (-import_kw).clip(min=0))
        converter_kvar[:, bus] += grid.converter_kvar
    is_closed = np.tile(np.arange(len(feeder.branches)) < len(feeder.lines), (len(steps), 1))
    is_live = np.tile(np.arange(1 + len(system.neighbours)) == 0, (len(steps), 1))
    return power_flow(stated_network(system), is_closed, is_live, net_kw, demand_kvar, converter_kvar)
