"""What a feeder from any file must pass, and how its parts are put together."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from gridtail.errors import InputError
from gridtail.limits import MAX_BUSES
from gridtail.network.feeder import BusNames, Feeder
from gridtail.readers.text import did_you_mean, listed, quoted

_FAR = 5  # times the width of the feeder


def find_bus(buses: BusNames, name: str, place: str) -> str:
    if found := buses.get(name):
        return found
    fix = did_you_mean(name, buses.names) or f" Its buses are {listed(buses.names)}."
    raise InputError(f"{place}: the feeder has no bus {quoted(name)}.{fix}")


def check_bus_count(count: int, path: Path) -> None:
    if not count:
        raise InputError(f"{path}: it has no buses. Give at least the source bus.")
    if count > MAX_BUSES:
        raise InputError(f"{path}: its {count:,} buses are past the limit of {MAX_BUSES:,}. Merge some.")


def primary_kv(bus_kv: pd.Series) -> float:
    """The voltage of most buses, leaving out customers' low voltage unless there is no other."""
    medium = bus_kv[bus_kv > 1]
    return float((medium if len(medium) else bus_kv).mode().min())


def lines_and_ties(branches: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    is_tie = branches["switch"] == "tie" if "switch" in branches else pd.Series(False, branches.index)
    return branches[~is_tie].reset_index(drop=True), branches[is_tie].reset_index(drop=True)


def checked(feeder: Feeder, place: Path | str) -> Feeder:
    """The feeder, once it is known to be a tree with no negative demand, whose lines' names differ."""
    for bus, p_kw in zip(feeder.buses["bus"], feeder.buses["p_kw"], strict=True):
        if p_kw < 0:
            raise InputError(
                f"{place}: bus {quoted(bus)} has a negative demand ({p_kw:g} kW). "
                "Make it 0 or more, and describe generation as a microgrid."
            )
    try:
        _ = feeder.tree
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    check_line_names(feeder, place)
    return _without_placeholders(feeder)


def _without_placeholders(feeder: Feeder) -> Feeder:
    """Exports put a bus that was never surveyed at 0, 0. Near the other buses, that is a real place."""
    points = feeder.buses[["x", "y"]]
    is_zero = (points == 0).all(axis=1)
    others = points[~is_zero].dropna()
    extent = (others.max() - others.min()).max()
    if not (is_zero.any() and 0 < _FAR * extent < others.abs().max(axis=1).min()):
        return feeder
    note = (
        f"The buses {listed(feeder.buses['bus'][is_zero], 5)} are at 0, 0, far from all others, so they are "
        "taken to have no coordinates."
    )
    buses = feeder.buses.assign(**points.mask(is_zero, axis=0))
    return replace(feeder, buses=buses, notes=(*feeder.notes, note))


def check_line_names(feeder: Feeder, place: Path | str) -> None:
    """Failures and results know a line only as ``a-b``, which hyphens in buses' names can make ambiguous."""
    for name in feeder.branch_names:
        if len(rows := feeder.branches_named(name)) > 1:
            one, other, *_ = (
                f"the {'line' if row < len(feeder.lines) else 'tie'} from {quoted(ends['from_bus'])} "
                f"to {quoted(ends['to_bus'])}"
                for row, ends in zip(rows, feeder.branches.iloc[rows].to_dict("records"), strict=True)
            )
            raise InputError(
                f"{place}: {one} and {other} would both be named {quoted(name)}. "
                "Rename one of these buses, such as with _ in place of its hyphen."
            )
