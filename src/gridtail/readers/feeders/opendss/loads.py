"""An OpenDSS circuit's buses, with the demand and the customers at each."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridtail.readers.feeders.opendss.elements import Element, copies, each, require, stated
from gridtail.readers.text import listed

_FIXED = 1  # a code of the engine: the load follows no shape
_NO_LOAD = {"p_kw": 0.0, "q_kvar": 0.0, "capacitor_kvar": 0.0}


def buses_of(dss: Any, loads: list[Element], notes: list[str]) -> pd.DataFrame:
    rows = {}
    for name in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(name)
        x, y = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else (math.nan, math.nan)
        rows[name] = {"bus": name, **_NO_LOAD, "x": x, "y": y, "customers": 0.0}
    peak_of = cache(lambda shape: _peak(dss, shape))
    uncounted, negative, shaped, weighted = [], [], [], []
    for load, _ in zip(loads, each(dss, "load"), strict=True):
        row, share = rows[load.buses[0]], sum(load.closed[: load.phase_count]) / load.phase_count
        kw, kvar = nominal = dss.Loads.kW(), dss.Loads.kvar()
        shapes = filter(None, (dss.Loads.Yearly(), dss.Loads.Daily(), dss.Loads.Duty()))
        if dss.Loads.Status() != _FIXED:
            kw, kvar = max((_at_peak(kw, kvar, *peak_of(shape)) for shape in shapes), default=nominal)
        require(math.isfinite(kw + kvar), load.name, "a finite kW and kvar")
        if not math.isclose(kw, nominal[0], rel_tol=1e-6):
            shaped.append(load.name)
        if dss.Loads.RelWeighting() != 1:
            weighted.append(load.name)
        if (customers := dss.Loads.NumCust()) < 0:
            negative.append(load.name)
        row["p_kw"] += share * copies(dss, load) * kw
        row["q_kvar"] += share * copies(dss, load) * kvar
        row["customers"] += max(customers, 0) if share else 0
        if customers == 1 and "numcust" not in stated(dss):
            uncounted.append(load.name)
    buses = pd.DataFrame(rows.values())
    is_counted = len(uncounted) + len(negative) < len(loads) and buses["customers"].any()
    remarks = {
        "are taken at the peaks of their load shapes, and then all follow the profile `load`.": shaped,
        "have a RelWeight, which is not used. Give their buses feeder.bus_priorities instead.": weighted,
        "have a negative NumCust, which is left out.": negative,
        "state no NumCust, so each is OpenDSS's default of 1 customer.": uncounted if is_counted else [],
    }
    notes += [f"{listed(names, 3)} {remark}" for remark, names in remarks.items() if names]
    if is_counted:
        return buses
    notes.append("No load states NumCust, so the only customers are any in feeder.bus_changes.")
    return buses.drop(columns="customers")


def _peak(dss: Any, shape: str) -> tuple[float, float | None, bool]:
    """The highest multiplier, any for kvar at that time, and whether they are kW and kvar themselves."""
    dss.LoadShape.Name(shape)
    active, reactive = dss.LoadShape.PMult(), dss.LoadShape.QMult()
    if not dss.LoadShape.Npts() or max(active) < 0:
        return 1.0, None, False
    point, has_own = int(np.argmax(active)), len(reactive) == len(active) and any(reactive)
    return active[point], reactive[point] if has_own else None, dss.LoadShape.UseActual()


def _at_peak(
    kw: float, kvar: float, peak: float, reactive: float | None, is_actual: bool
) -> tuple[float, float]:
    if not is_actual:
        return kw * peak, kvar * (peak if reactive is None else reactive)
    return peak, (peak * kvar / kw if kw else 0.0) if reactive is None else reactive
