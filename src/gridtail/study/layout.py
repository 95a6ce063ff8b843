"""A system as tables, so that the report can draw and describe it."""

import numpy as np
import pandas as pd

from gridtail.network.microgrid import Microgrid
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.network.zones import zones_of

MICROGRID_COLUMNS = [
    "name",
    "bus",
    "load_kw",
    "generator_kw",
    "renewable_kw",
    "battery_kwh",
    "fuel_kwh",
    "fuel_l",
    "bus_label",
    "critical_kw",
    "keep_for_critical",
]
_OF_A_BRANCH = ["line", "name", "length_km", "phases", "rating_kva"]


def layout_tables(system: System) -> dict[str, pd.DataFrame]:
    """`buses`, `lines`, `switches` and `microgrids`. Lines lead from the source, in outward order."""
    feeder = system.feeder
    names = feeder.buses["bus"].to_numpy()
    buses = feeder.buses[["bus", "p_kw", "x", "y"]].assign(source=(names == feeder.source_bus).astype(int))
    labels = bus_labels(system)
    buses = buses.assign(
        label=[labels.get(name, name) for name in names],
        critical_kw=system.bus_peak_kw[:, 0],
        customers=system.customers if system.counts_customers else np.nan,
    )
    branches = feeder.branches.assign(line=feeder.branch_names).rename(columns={"kind": "equipment"})
    lines = _lines(system, branches)
    microgrids = [
        (
            microgrid.name,
            microgrid.bus,
            microgrid.load_kw,
            sum(generator.max_kw for generator in microgrid.generators),
            sum(renewable.max_kw for renewable in microgrid.renewables),
            microgrid.battery.capacity_kwh if microgrid.battery else 0.0,
            _tank(microgrid, "kWh"),
            _tank(microgrid, "L"),
            labels.get(microgrid.bus, microgrid.bus),
            microgrid.load_kw * microgrid.priority_shares[0],
            microgrid.keep_for_critical,
        )
        for microgrid in system.microgrids
    ]
    return {
        "buses": buses,
        "lines": lines,
        "switches": _switches(system, lines, branches[len(lines) :]),
        "microgrids": pd.DataFrame(microgrids, columns=MICROGRID_COLUMNS),
    }


def _lines(system: System, branches: pd.DataFrame) -> pd.DataFrame:
    tree, zones, buses = system.feeder.tree, zones_of(system.feeder), system.feeder.buses["bus"].to_numpy()
    lines = branches[: len(tree.outward)].assign(
        from_bus=buses[tree.upstream],
        to_bus=buses[tree.downstream],
        faults_per_year=system.faults_per_year,
        zone=branches["line"].to_numpy()[zones.line[zones.of_bus[tree.downstream]]],
    )
    columns = ["from_bus", "to_bus", *_OF_A_BRANCH, "code", "equipment", "underground", "faults_per_year"]
    return lines[[*columns, "zone"]].iloc[tree.outward].reset_index(drop=True)


def _switches(system: System, lines: pd.DataFrame, ties: pd.DataFrame) -> pd.DataFrame:
    """The lines that state one, the ties and the neighbours."""
    feeder, table = system.feeder, switch_table(system)
    neighbours = [{"from_bus": "", "to_bus": each.bus, "max_kva": each.max_kva} for each in system.neighbours]
    switches = pd.concat([lines, ties, pd.DataFrame(neighbours)], ignore_index=True)
    rows = np.append(feeder.tree.outward, np.arange(len(lines), len(switches)))
    switches = switches.assign(
        switch=np.append(feeder.branches["switch"], ["neighbour"] * len(neighbours))[rows],
        switching_h=table.after_h[rows],
        operates=table.operates[rows],
    ).reindex(columns=["from_bus", "to_bus", "switch", "switching_h", "operates", "max_kva", *_OF_A_BRANCH])
    return switches[switches["switch"] != ""]


def bus_labels(system: System) -> dict[str, str]:
    """Of the buses that have one."""
    buses = system.feeder.buses
    return {bus: label for bus, label in zip(buses["bus"], buses.get("label", ()), strict=False) if label}


def _tank(microgrid: Microgrid, unit: str) -> float:
    return microgrid.tank if microgrid.tank is not None and microgrid.tank_unit == unit else np.inf
