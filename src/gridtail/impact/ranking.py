"""What each line, switch, device and switch zone costs a year, and its share of the tail.

Its cost is what would be saved if it never failed. So where two failures do harm only together, each is
charged with all of it.
"""

import numpy as np
import pandas as pd

from gridtail.events.event_set import SUBSTATION
from gridtail.events.failures import Kind, find_component
from gridtail.events.kinds import Events
from gridtail.events.storms import zones_of_lines
from gridtail.impact.savings import LOSSES, WHOLE_ZONE, savings
from gridtail.impact.solved import Solved
from gridtail.network.system import System
from gridtail.network.zones import zones_of
from gridtail.uq.few_rows import FewRows
from gridtail.uq.weighted import WeightedSample

TAIL_YEARS = 10
AT_ONCE = 10_000
_ENDS = ("", "_low", "_high")
_MEASURES = ("lost_load_value", "eens_kwh", "tail_share", "storm_lost_load_value")


def ranking_tables(
    solutions: pd.DataFrame, failures: pd.DataFrame, events: Events
) -> dict[str, pd.DataFrame]:
    """`failures` are those of all the scenarios."""
    solved, feeder = Solved.of(solutions), events.system.feeder
    rows = solved.rows.set_index("scenario", drop=False)
    harmful = rows[(rows[LOSSES] > 0).any(axis=1)]
    chunks = (harmful.iloc[first : first + AT_ONCE] for first in range(0, len(harmful), AT_ONCE))
    none = pd.DataFrame(columns=["scenario", "component", "zone", "is_zone", *LOSSES, "lost"])
    saved = pd.concat([savings(events, chunk, failures) for chunk in chunks] or [none])

    zone, names = zones_of_lines(feeder), np.array(feeder.branch_names, dtype=object)
    feeding = zones_of(feeder).line
    lines = feeder.branches[["from_bus", "to_bus", "length_km"]].iloc[: len(zone)]
    by_component = _measures(solved, saved, saved["component"].where(saved["component"] != WHOLE_ZONE))
    components = _described(events.system, by_component.index)
    of_lines = lines.assign(zone=names[feeding[zone]])[["zone", "length_km"]]
    by_zone = _measures(solved, saved, saved["zone"].where(saved["is_zone"].astype(bool)))
    of_zones = lines.groupby(zone)["length_km"]
    zones = pd.DataFrame({"lines": of_zones.size(), "length_km": of_zones.sum(min_count=1).round(9)})
    heads = lines[["from_bus", "to_bus"]].iloc[feeding[zones.index]].set_axis(zones.index)
    heads.insert(0, "zone", names[feeding[zones.index]])
    tables = {
        "ranking": components.join(by_component).join(of_lines, on="line").drop(columns="line"),
        "ranking_by_zone": heads.join(zones).join(by_zone.set_axis(by_zone.index.astype(int)), how="inner"),
    }
    return {name: solved.table(_ranked(table)) for name, table in tables.items()}


def _measures(solved: Solved, saved: pd.DataFrame, labels: pd.Series) -> pd.DataFrame:
    """A row for each label that some rows of `saved` have."""
    rows, survey = solved.rows.set_index("scenario"), solved.survey
    assert survey
    value, is_storm = rows["lost_load_value"].to_numpy(dtype=float), rows["kind"].to_numpy() == "storms"
    in_tail = value >= WeightedSample(value, survey).passed(1 / TAIL_YEARS).estimate * (1 - 1e-9)
    # What is saved is by the rules, so it is a share of what they lose.
    lost = saved.groupby("scenario")["lost"].first().reindex(rows.index).astype(float).fillna(0).to_numpy()
    row, amounts = rows.index.get_indexer(saved["scenario"]), saved[LOSSES].to_numpy(dtype=float)
    in_tail &= lost > 0
    sums, tail, found = FewRows(survey), np.flatnonzero(in_tail), {}
    no_share = sums.ratio(tail, np.zeros(len(tail)), lost[tail])
    for label, own in labels.groupby(labels.to_numpy()).indices.items():
        (money, kwh), is_of_tail = amounts[own].T, in_tail[row[own]]
        tail_money = np.bincount(np.searchsorted(tail, row[own][is_of_tail]), money[is_of_tail], len(tail))
        found[label] = (
            *sums.total(row[own], money),
            *sums.total(row[own], kwh),
            *(sums.ratio(tail, tail_money, lost[tail]) if is_of_tail.any() else no_share),
            *sums.total(row[own], money * is_storm[row[own]]),
        )
    columns = [name + end for name in _MEASURES for end in _ENDS]
    table = pd.DataFrame(found.values(), list(found), columns, dtype=float)
    table["tail_share_high"] = table["tail_share_high"].clip(upper=np.maximum(table["tail_share"], 1))
    return table


def _described(system: System, components: pd.Index) -> pd.DataFrame:
    ends = system.feeder.branches[["from_bus", "to_bus"]].to_numpy().tolist()
    ends += [("", each.bus) for each in system.neighbours]
    rows = []
    for component in components:
        kind, number = (None, 0) if component == SUBSTATION else find_component(system, component)
        buses = ("", "") if kind in (None, Kind.DEVICE) else ends[number]
        name = SUBSTATION if kind is None else kind.name.lower()
        rows.append((component, name, *buses, number if kind == Kind.LINE else -1))
    return pd.DataFrame(rows, components, ["component", "kind", "from_bus", "to_bus", "line"]).astype(
        {"line": int}
    )


def _ranked(table: pd.DataFrame) -> pd.DataFrame:
    km = table["length_km"].where(table["length_km"] > 0)
    table = table.assign(
        **{f"lost_load_value_per_km{end}": table[f"lost_load_value{end}"] / km for end in _ENDS}
    )
    table = table.sort_values(
        ["lost_load_value", table.columns[0]], ascending=[False, True], ignore_index=True
    )
    table.insert(0, "rank", range(1, len(table) + 1))
    return table
