"""A feeder from a MATPOWER case file (format version 2)."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.branches import Branch, assembled, in_parallel, working_sources
from gridtail.readers.feeders.checks import check_bus_count, primary_kv
from gridtail.readers.feeders.matlab import read_case
from gridtail.readers.text import listed
from gridtail.wording import counted

_COLUMNS = {
    "baseMVA": ["mva"],
    "bus": ["bus", "type", "pd", "qd", "gs", "bs", "area", "vm", "va", "kv"],
    "branch": ["from_bus", "to_bus", "r", "x", "b", "rate_a", "rate_b", "rate_c", "tap", "shift", "status"],
}
_SOURCE, _ISOLATED = 3, 4  # bus types
_GEN_BUS, _GEN_STATUS = 0, 7


def read_matpower(path: Path) -> Feeder:
    notes: list[str] = []
    case = read_case(path, notes)
    base, bus, branch = (_table(path, case, name) for name in _COLUMNS)
    check_bus_count(len(bus), path)
    _check_bus_numbers(path, bus, branch)
    if len(base) != 1 or not base["mva"].item() > 0:
        raise InputError(f"{path}: mpc.baseMVA is not one positive number. Correct it.")
    if case.get("dcline", np.empty(0)).size:
        raise InputError(f"{path}: DC lines cannot be modelled. Remove mpc.dcline.")

    is_isolated = bus["type"] == _ISOLATED
    branch = branch[~branch[["from_bus", "to_bus"]].isin(bus["bus"][is_isolated].tolist()).any(axis=1)]
    notes += _notes(case, bus, branch)
    bus = bus[~is_isolated]
    buses = pd.DataFrame(
        {
            "bus": _names(bus["bus"]),
            "p_kw": 1000 * (bus["pd"] + bus["gs"]),
            "q_kvar": 1000 * (bus["qd"] - bus["bs"].clip(upper=0)),
            "capacitor_kvar": 1000 * bus["bs"].clip(lower=0),
            "x": np.nan,
            "y": np.nan,
        }
    )
    # Per-unit impedances give the same voltages on any base, so 1 kV serves where none is given.
    base_kv = (primary_kv(bus["kv"]) if len(bus) else 0) or 1.0
    ohms_per_unit = base_kv**2 / base["mva"].item()
    branches = in_parallel(
        Branch(
            (f"{row['from_bus']:.0f}", f"{row['to_bus']:.0f}"),
            complex(ohms_per_unit * row["r"], ohms_per_unit * row["x"]),
            1000 * row["rate_a"] if row["rate_a"] > 0 else np.nan,
            fixed_ratio=1 / abs(row["tap"] or 1),  # a negative tap also turns the phase by 180°
            is_open=row["status"] == 0,
        )
        for row in branch.to_dict("records")
    )
    source = _source_bus(path, buses, _names(bus["bus"][bus["type"] == _SOURCE]).tolist(), branches, notes)
    feeder = assembled(buses, branches, source, base_kv, notes)
    return replace(feeder, notes=tuple(f"{path.name}: {note}" for note in feeder.notes))


def _table(path: Path, case: dict[str, np.ndarray], name: str) -> pd.DataFrame:
    columns = _COLUMNS[name]
    if name not in case or 0 < case[name].shape[1] < len(columns):
        raise InputError(
            f"{path}: mpc.{name} is missing or lacks columns. Give a MATPOWER case of version 2."
        )
    table = pd.DataFrame(case[name][:, : len(columns)].reshape(-1, len(columns)), columns=columns)
    ratings = [column for column in columns if column.startswith("rate")]
    table[ratings] = table[ratings].replace(np.inf, 0)
    if not (finite := np.isfinite(table).all(axis=1)).all():
        raise InputError(f"{path}: row {finite.argmin() + 1} of mpc.{name} holds NaN or Inf. Give numbers.")
    return table


def _names(numbers: pd.Series) -> pd.Series:
    return numbers.map("{:.0f}".format).astype(str)


def _source_bus(
    path: Path, buses: pd.DataFrame, stated: list[str], branches: list[Branch], notes: list[str]
) -> str:
    sources = working_sources(stated, [branch.ends for branch in branches if not branch.is_open], buses)
    if len(sources) != 1:
        raise InputError(
            f"{path}: it has {len(sources)} source buses (type 3: {listed(sources) or 'none'}), "
            "and a radial feeder has exactly one. Give each source's feeder a case of its own, or join "
            "them at one bus."
        )
    if idle := [bus for bus in stated if bus not in sources]:
        notes.append(
            f"The sources at {listed(idle)} reach no load. They are left out, and give no backup supply."
        )
    return sources[0]


def _check_bus_numbers(path: Path, bus: pd.DataFrame, branch: pd.DataFrame) -> None:
    if len(repeated := bus["bus"][_names(bus["bus"]).duplicated()]):
        raise InputError(f"{path}: bus {repeated.iloc[0]:g} is in mpc.bus twice. Keep one row.")
    for end in (branch["from_bus"], branch["to_bus"]):
        if len(unknown := end[~end.isin(bus["bus"])]):
            raise InputError(
                f"{path}: row {unknown.index[0] + 1} of mpc.branch names bus {unknown.iloc[0]:g}, "
                "which mpc.bus lacks. Add the bus, or correct the number."
            )


def _notes(case: dict[str, np.ndarray], bus: pd.DataFrame, branch: pd.DataFrame) -> list[str]:
    sources = bus["bus"][bus["type"] == _SOURCE]
    running = [
        row[_GEN_BUS] for row in case.get("gen", ()) if len(row) > _GEN_STATUS and row[_GEN_STATUS] > 0
    ]
    notes = (
        (
            bus["type"] == _ISOLATED,
            "isolated bus is",
            "isolated buses are",
            "left out, with any lines",
        ),
        (
            ~np.isin(running, sources),
            "generator is",
            "generators are",
            "away from the source and left out; describe such units as microgrids",
        ),
        (branch["b"] != 0, "line has", "lines have", "charging, which is left out"),
        (~branch["tap"].isin([0, 1]), "fixed tap is", "fixed taps are", "taken as fixed_ratio"),
        ((bus["gs"] != 0) | (bus["bs"] < 0), "shunt is", "shunts are", "no capacitor, and taken as demand"),
        (bus["kv"] <= 0, "bus has", "buses have", "no base voltage"),
    )
    return [f"{counted(cases.sum(), *words)} {what}." for cases, *words, what in notes if cases.any()]
