"""An OpenDSS circuit's buses, with the demand and the customers at each."""

import math
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridtail.network.feeder import CUSTOMERS_BY_PHASES, KW_BY_PHASES, PHASE_SETS
from gridtail.readers.feeders.opendss.elements import Element, Node, copies, each, require, stated
from gridtail.readers.text import listed

_FIXED = 1  # a code of the engine: the load follows no shape
_NO_LOAD = {"p_kw": 0.0, "q_kvar": 0.0, "capacitor_kvar": 0.0}


def buses_of(dss: Any, loads: list[Element], notes: list[str]) -> tuple[pd.DataFrame, np.ndarray]:
    """Also each load's kW and customers."""
    rows, amounts = {}, np.zeros((len(loads), 2))
    for name in dss.Circuit.AllBusNames():
        dss.Circuit.SetActiveBus(name)
        x, y = (dss.Bus.X(), dss.Bus.Y()) if dss.Bus.Coorddefined() else (math.nan, math.nan)
        rows[name] = {"bus": name, **_NO_LOAD, "x": x, "y": y, "customers": 0.0}
    peak_of = cache(lambda shape: _peak(dss, shape))
    uncounted, negative, shaped, weighted = [], [], [], []
    for load, amount, _ in zip(loads, amounts, each(dss, "load"), strict=True):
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
        amount[:] = share * copies(dss, load) * kw, max(customers, 0) if share else 0
        row["p_kw"] += amount[0]
        row["q_kvar"] += share * copies(dss, load) * kvar
        row["customers"] += amount[1]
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
        return buses, amounts
    notes.append("No load states NumCust, so the only customers are any in feeder.bus_changes.")
    return buses.drop(columns="customers"), amounts


def by_phases(
    buses: pd.DataFrame, loads: list[Element], amounts: np.ndarray, needs: dict[Node, str]
) -> pd.DataFrame:
    """With a column for each set of phases that some load is on, unless all are on three."""
    row_of_bus, parts = (
        {bus: row for row, bus in enumerate(buses["bus"])},
        np.zeros((2, len(buses), len(PHASE_SETS))),
    )
    for load, amount in zip(loads, amounts.clip(min=0), strict=True):
        letters = {letter for node in load.terminals[0] for letter in needs.get(node, "")}
        parts[:, row_of_bus[load.buses[0]], PHASE_SETS.index("".join(sorted(letters)).lower() or "abc")] += (
            amount
        )
    if not parts[..., :-1].any():
        return buses
    parts[1] *= "customers" in buses
    total_kw = parts[0].sum(axis=1, keepdims=True)  # above the bus's, where a load is negative
    parts[0] *= buses[["p_kw"]].to_numpy() / np.where(total_kw > 0, total_kw, 1)
    columns = zip([*KW_BY_PHASES, *CUSTOMERS_BY_PHASES], np.hstack(list(parts)).T, strict=True)
    return buses.assign(**{column: values for column, values in columns if values.any()})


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
