"""One event's run as a table, step by step."""

import numpy as np
import pandas as pd

from gridtail.dispatch.run import Run
from gridtail.dispatch.schedule import FEEDER, Key, bus_power_kw, shed_kw
from gridtail.network.system import PRIORITIES

DEVICE_QUANTITIES = ("generator_kw", "renewable_kw", "discharge_kw", "charge_kw", "stored_kwh")


def dispatch_table(run: Run) -> pd.DataFrame:
    """A row per step: the whole system's balance, then each microgrid's."""
    system, steps, grids = run.system, run.steps, run.system.microgrids
    on_feeder = [
        (
            shed_kw(system, schedule)[FEEDER],
            schedule[Key("source_kw")].sum(axis=0),
            np.where(at.switching.is_supplied, schedule[Key("voltage_pu")], np.inf).min(axis=0),
        )
        for at, schedule in run.with_network()
    ]
    feeder_shed_kw, grid_kw, lowest_pu = (np.hstack(values) for values in zip(*on_feeder, strict=True))
    site_shed_kw = run.site_shed_kw()

    def rows(values: list) -> np.ndarray:
        return np.reshape(values, (len(grids), len(steps)))

    flows = {name: run.by_site(name) for name in (*DEVICE_QUANTITIES, "import_kw", "export_kw")}
    flows["shed_kw"] = site_shed_kw.sum(axis=1)
    flows["demand_kw"] = rows([grid.load_kw * own.load for grid, own in zip(grids, run.sites, strict=True)])
    left = rows([run.fuel_left(number) for number in range(len(grids))])
    for unit in ("kWh", "L"):
        has_such = [grid.tank is not None and grid.tank_unit == unit for grid in grids]
        flows[f"fuel_left_{unit.lower()}"] = np.where(np.reshape(has_such, (-1, 1)), left, np.nan)
    flows["connected"] = steps.is_connected.astype(int)
    injected_kw = sum(bus_power_kw(grid, number, run.schedule) for number, grid in enumerate(grids))
    by_priority_kw = feeder_shed_kw + site_shed_kw.sum(axis=0)
    columns = {
        "hour": steps.from_h,
        "outage": (~steps.substation_is_live).astype(int),
        "feeder_demand_kw": system.bus_peak_kw.sum() * steps.load_factor * steps.profile("load"),
        "microgrid_demand_kw": flows["demand_kw"].sum(axis=0),
        "grid_kw": grid_kw,
        **{name: flows[name].sum(axis=0) for name in DEVICE_QUANTITIES},
        "converter_loss_kw": (flows["export_kw"] - flows["import_kw"]).sum(axis=0) - injected_kw,
        "feeder_shed_kw": feeder_shed_kw.sum(axis=0),
        "microgrid_shed_kw": flows["shed_kw"].sum(axis=0),
        "emergency": steps.in_emergency.astype(int),
        **{f"{priority}_shed_kw": kw for priority, kw in zip(PRIORITIES, by_priority_kw, strict=True)},
        "spilt_kw": run.by_site("spilt_kw").sum(axis=0),
        **{name: pd.DataFrame(flows[name]).sum(min_count=1) for name in ("fuel_left_kwh", "fuel_left_l")},
        "lowest_voltage_pu": np.where(np.isinf(lowest_pu), np.nan, lowest_pu),
        "length_h": steps.length_h,
        **{
            f"microgrid:{grid.name}:{name}": values[n]
            for n, grid in enumerate(grids)
            for name, values in flows.items()
        },
    }
    return pd.DataFrame(columns).round(6) + 0  # adding 0 turns -0.0 into 0.0
