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
    """Normal operation must keep these in the linear model, and under `ac` in the AC power flow too."""
    network = _widened(system, stated_network(system), False)
    return _widened(system, network, True) if system.power_flow == "ac" else network


def _widened(system: System, network: Network, is_ac: bool) -> Network:
    """If the microgrids can keep every limit on the heaviest day, those are the limits."""
    steps, standing_by = heaviest_periods(system), standing_by_flows(system, is_ac)
    is_solved = np.isfinite(standing_by.violation)  # `check` refuses a feeder with no solution
    steps = steps[is_solved & (standing_by.violation > SLIGHT)]
    for effort in SITE_EFFORTS[1:] if system.microgrids else ():
        if len(steps):
            steps = steps[_normal_flows(system, steps, effort, is_ac).violation > SLIGHT]
    if not len(steps):
        return network
    flows = Flows._make(each[is_solved] for each in standing_by)
    low_pu, high_pu = flows.voltage_pu.min(axis=0), flows.voltage_pu.max(axis=0)
    min_pu = np.where(low_pu < network.min_pu - SLIGHT, low_pu - MARGIN, network.min_pu)
    kva = _loading_kva(flows, is_ac)
    is_over = kva.max(axis=0) > stated_network(system).rating_kva
    if is_ac:  # A tie that closes elsewhere may lower a line's voltage, and so raise its current.
        lowest_pu = np.where(np.arange(len(min_pu)) == network.sources[0], network.source_pu, min_pu)
        rise = (flows.voltage_pu / lowest_pu).clip(min=1)
        kva = kva * np.minimum(rise[:, network.from_bus], rise[:, network.to_bus])
    return network._replace(
        rating_kva=np.maximum(network.rating_kva, is_over * kva.max(axis=0) * (1 + MARGIN)),
        min_pu=min_pu,
        max_pu=np.where(high_pu > network.max_pu + SLIGHT, high_pu + MARGIN, network.max_pu),
    )


def _loading_kva(flows: Flows, is_ac: bool) -> np.ndarray:
    """What a rating limits."""
    return flows.current_kva if is_ac else np.maximum(abs(flows.flow_kw), abs(flows.flow_kvar))


@lru_cache(maxsize=8)
def standing_by_flows(system: System, is_ac: bool) -> Flows:
    """In each of the `heaviest_periods`, with no outage and no generator running."""
    return _normal_flows(system, heaviest_periods(system), 0.0, is_ac)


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
        is_ac = system.power_flow == "ac"
        kva = np.max([_loading_kva(standing_by_flows(system, ac), ac) for ac in {False, is_ac}], axis=(0, 1))
        raised = "carry that power at the lowest voltage allowed" if is_ac else "that flow"
        lines = "; ".join(
            f"the line {feeder.branch_names[row]!r} carries {kva[row]:,.1f} kVA on a rating of "
            f"{stated.rating_kva[row]:g}"
            for row in rows
        )
        yield (
            f"{when}, {lines}{more}. Each such rating is raised to {raised}. Check rating_kva and the loads."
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


def heaviest_periods(system: System) -> np.ndarray:
    """Those of the heaviest day, among the periods of all the profiles."""
    periods = 24 * 60 // system.profiles.period_minutes
    return system.heaviest_day(system.profiles.period_minutes) * periods + np.arange(periods)


def _normal_flows(system: System, steps: np.ndarray, effort: float, is_ac: bool) -> Flows:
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
    return power_flow(stated_network(system), is_closed, is_live, net_kw, demand_kvar, converter_kvar, is_ac)
