"""The feeder's parts with their figures, for both the live map and feeder.geojson."""

import numpy as np
import pandas as pd

from gridtail.report.words import Tables

ENDS = ("", "_low", "_high")
_INDICES = [index + end for index in ("saifi", "saidi_h") for end in ENDS]
_LOSSES = [loss + end for loss in ("lost_load_value", "storm_lost_load_value", "eens_kwh") for end in ENDS]


def features(tables: Tables) -> dict[str, pd.DataFrame]:
    """A table for each kind of part, with whichever figures the study has.

    Each row has a `name`, and in `at` its shape, as a list of runs of rows of `tables["buses"]`. A run of one
    bus is a point. The losses of a bus or a microgrid are those that it suffers. Those of a line are what its
    failures cause, and those of a switch what the failures in the zone that it feeds cause.
    """
    buses = _buses(tables)
    lines = _lines(tables, buses)
    sites = tables["microgrids"].drop(columns=["bus_label", "keep_for_critical"], errors="ignore")
    sites = sites.join(_suffered(tables, "microgrid"), on="name")
    found = {
        "line": lines,
        "bus": buses,
        "switch": _switches(tables, lines),
        "microgrid": sites.assign(at=[[[bus]] for bus in _rows(tables, sites["bus"])]),
    }
    return found | ({"planned": _planned(tables, lines)} if "plan" in tables else {})


def _buses(tables: Tables) -> pd.DataFrame:
    buses = tables["buses"].reset_index(drop=True).join(_suffered(tables, "bus"), on="bus")
    # A bus with no load has no customer to interrupt, which is not to be read as a perfect supply.
    buses.loc[~_is_served(buses), buses.filter(_INDICES).columns] = np.nan
    return buses.assign(
        name=buses["bus"], source=buses["source"] == 1, at=[[[bus]] for bus in range(len(buses))]
    )


def _is_served(buses: pd.DataFrame) -> np.ndarray:
    return (buses.filter(["p_kw", "customers"]) > 0).any(axis=1).to_numpy()


def _suffered(tables: Tables, place: str) -> pd.DataFrame:
    """By name: the yearly indices or, in a study of one outage, its mean unserved energy."""
    if "yearly_by_place" in tables:
        rows = tables["yearly_by_place"][tables["yearly_by_place"]["place"] == place]
    elif "unserved" in tables:
        rows = tables["unserved"].query("kind == @place and priority == 'all' and statistic == 'mean'")
        rows = rows.assign(index="mean_unserved_kwh")
    else:
        rows = pd.DataFrame(columns=["name", "index"])
    columns = {
        f"{index}{end}": own.set_index("name")[bound]
        for index, own in rows.groupby("index", sort=False)
        for end, bound in zip(ENDS, ("estimate", "low", "high"), strict=True)
    }
    return pd.DataFrame(columns, pd.Index(rows["name"].unique(), object))


def _lines(tables: Tables, buses: pd.DataFrame) -> pd.DataFrame:
    """A line's SAIFI and SAIDI are those of the nearest bus with load that it feeds, `indices_at`."""
    lines = _named(tables["lines"].reset_index(drop=True))
    near, far = (_rows(tables, lines[end]) for end in ("from_bus", "to_bus"))
    amounts = buses.filter(["p_kw", "customers", "mean_unserved_kwh"])
    beyond, peak_kw = amounts.to_numpy(dtype=float, copy=True), buses["p_kw"].tolist()
    nearest = [
        (0 if is_served else np.inf, -peak_kw[bus], bus) for bus, is_served in enumerate(_is_served(buses))
    ]  # by lines away, and then the largest
    for parent, bus in zip(near[::-1], far[::-1], strict=True):  # lines are listed outward
        beyond[parent] += beyond[bus]
        nearest[parent] = min(nearest[parent], (nearest[bus][0] + 1, *nearest[bus][1:]))
    lines[[f"{name}_beyond" for name in amounts]] = beyond[far].round(9)
    if "saifi" in buses:
        served = buses[["bus", *_INDICES]][_is_served(buses)].rename(columns={"bus": "indices_at"})
        lines = lines.join(served.reindex([nearest[bus][2] for bus in far]).set_axis(lines.index))
    if "ranking" in tables:
        lines = lines.join(_caused(tables, tables["ranking"].query("kind == 'line'"), lines))
    return lines.assign(at=[[list(ends)] for ends in zip(near, far, strict=True)])


def _caused(tables: Tables, ranking: pd.DataFrame, lines: pd.DataFrame) -> pd.DataFrame:
    """For each of `lines`. A ranking leaves out what did no harm."""
    has_storms = (tables["events"]["kind"] == "storms").any()
    losses = ranking.filter([name for name in _LOSSES if has_storms or not name.startswith("storm")])
    return losses.set_axis(line_rows(lines, ranking)).reindex(lines.index, fill_value=0.0).astype(float)


def _switches(tables: Tables, lines: pd.DataFrame) -> pd.DataFrame:
    """A switch stands at the source's end of its line, and a neighbour at its bus. A tie is a line."""
    switches = _named(tables["switches"].reset_index(drop=True))
    is_tie, is_neighbour = (switches["switch"] == kind for kind in ("tie", "neighbour"))
    switches.loc[is_neighbour, ["from_bus", "line"]] = None
    switches["name"] = switches["name"].mask(is_neighbour, switches["to_bus"])
    fed = lines.filter(regex="_beyond$|^indices_at$|^saifi|^saidi_h")
    if "ranking_by_zone" in tables:
        fed = fed.join(_caused(tables, tables["ranking_by_zone"], lines))
    on_lines = switches[~is_tie & ~is_neighbour]
    near, far = (_rows(tables, switches[end]) for end in ("from_bus", "to_bus"))
    shapes = [
        [[one, other] if kind == "tie" else [other] if kind == "neighbour" else [one]]
        for kind, one, other in zip(switches["switch"], near, far, strict=True)
    ]
    return switches.join(fed.iloc[line_rows(lines, on_lines)].set_axis(on_lines.index)).assign(at=shapes)


def _planned(tables: Tables, lines: pd.DataFrame) -> pd.DataFrame:
    """An item lies along its lines and ties, and at its sites. One for the whole system has no shape."""
    items, changed = tables["plan"].reset_index(drop=True), tables["plan_lines"]
    shapes: dict[int, list] = {order: [] for order in items["order"]}
    ends = zip(*(_rows(tables, changed[end]) for end in ("from_bus", "to_bus")), strict=True)
    for order, row, own in zip(changed["order"], line_rows(lines, changed), ends, strict=True):
        shapes[order] += lines["at"].iloc[row] if row >= 0 else [list(dict.fromkeys(own))]
    return items.assign(name=items["option"], at=list(shapes.values()))


def _named(table: pd.DataFrame) -> pd.DataFrame:
    """`line` is ``a-b``, and so is `name` unless the user gave one."""
    table = table.astype({"from_bus": object, "to_bus": object})
    ends = [f"{one}-{other}" for one, other in zip(table["from_bus"], table["to_bus"], strict=True)]
    line = pd.Series(table.get("line", ends), table.index, object)
    name = pd.Series(table.get("name", ""), table.index, object)
    return table.assign(line=line, name=name.where(name.notna() & (name != ""), line))


def _rows(tables: Tables, names: pd.Series) -> list[int]:
    return pd.Index(tables["buses"]["bus"]).get_indexer(names).tolist()


def line_rows(lines: pd.DataFrame, table: pd.DataFrame) -> list[int]:
    """Those of `lines` that the rows of `table` name by their ends, in either order, or -1."""
    own, asked = (map(frozenset, each[["from_bus", "to_bus"]].to_numpy()) for each in (lines, table))
    row_of = {ends: row for row, ends in enumerate(own)}
    return [row_of.get(ends, -1) for ends in asked]
