"""One scenario's schedule as tables, step by step."""

import numpy as np
import pandas as pd

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.schedule import FEEDER, Key, Schedule, bus_power_kw
from gridtail.dispatch.totals import SIDES, by_microgrid, fuel_left, shed_kw
from gridtail.network.system import PRIORITIES, System

DEVICE_QUANTITIES = ("generator_kw", "renewable_kw", "discharge_kw", "charge_kw", "stored_kwh")


def dispatch_table(system: System, at: Conditions, schedule: Schedule) -> pd.DataFrame:
    """A row per step: the whole system's balance, then each microgrid's."""
    timeline, shed = at.timeline, shed_kw(system, schedule)
    by_side = {"feeder": shed[FEEDER], "microgrid": shed[:FEEDER].sum(axis=0)}
    flows = {
        name: by_microgrid(system, schedule, name) for name in (*DEVICE_QUANTITIES, "import_kw", "export_kw")
    }
    flows["shed_kw"] = shed[:FEEDER].sum(axis=1)
    demand_kw = [grid.load_kw * own.load for grid, own in zip(system.microgrids, at.microgrids, strict=True)]
    flows["demand_kw"] = np.reshape(demand_kw, (-1, at.steps))
    left = np.reshape(
        [fuel_left(system, at, schedule, n) for n in range(len(system.microgrids))], (-1, at.steps)
    )
    for unit in ("kWh", "L"):
        has_such = [grid.tank is not None and grid.tank_unit == unit for grid in system.microgrids]
        flows[f"fuel_left_{unit.lower()}"] = np.where(np.reshape(has_such, (-1, 1)), left, np.nan)
    flows["connected"] = timeline.is_connected.astype(int)
    injected_kw = sum(bus_power_kw(grid, n, schedule) for n, grid in enumerate(system.microgrids))
    lowest_pu = np.where(timeline.is_supplied, schedule[Key("voltage_pu")], np.inf).min(axis=0)
    columns = {
        "hour": np.arange(at.steps) * at.step_h,
        "outage": (~timeline.substation_is_live).astype(int),
        "feeder_demand_kw": system.bus_peak_kw.sum() * at.feeder.load,
        "microgrid_demand_kw": flows["demand_kw"].sum(axis=0),
        "grid_kw": schedule[Key("source_kw")][0],
        **{name: flows[name].sum(axis=0) for name in DEVICE_QUANTITIES},
        "converter_loss_kw": (flows["export_kw"] - flows["import_kw"]).sum(axis=0) - injected_kw,
        **{f"{side}_shed_kw": by_side[side].sum(axis=0) for side in SIDES},
        "emergency": timeline.in_emergency.astype(int),
        **{f"{priority}_shed_kw": shed[:, number].sum(axis=0) for number, priority in enumerate(PRIORITIES)},
        "spilt_kw": by_microgrid(system, schedule, "spilt_kw").sum(axis=0),
        **{name: pd.DataFrame(flows[name]).sum(min_count=1) for name in ("fuel_left_kwh", "fuel_left_l")},
        "lowest_voltage_pu": np.where(np.isinf(lowest_pu), np.nan, lowest_pu),
        **{
            f"microgrid:{grid.name}:{name}": values[n]
            for n, grid in enumerate(system.microgrids)
            for name, values in flows.items()
        },
    }
    return pd.DataFrame(columns).round(6) + 0  # adding 0 turns -0.0 into 0.0
