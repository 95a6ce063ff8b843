"""The state of the feeder through one scenario, as a table."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridtail.events.event_set import Scenario
from gridtail.network.system import System
from gridtail.restoration.topology import branch_ends, timeline_of


def state_table(system: System, scenario: Scenario) -> pd.DataFrame:
    """A row for each component in each span, `from_h` to `to_h`, in which nothing changes.

    ========== ================================================================================
    `kind`     `state`
    ========== ================================================================================
    substation live, dead
    bus        live, island, unsupplied (cut off, with no linked microgrid), dark (by a fault)
    line, tie  closed, open, faulted
    microgrid  connected, linked (to an island), unlinked
    device     working, failed
    ========== ================================================================================

    Lines run from `from_bus`, on the source's side, to `to_bus`. Buses that are joined share a `part`.
    """
    feeder, timeline = system.feeder, timeline_of(system, [scenario])
    is_faulted = np.zeros((len(feeder.branches), scenario.steps), dtype=bool)
    for is_line, line, first, stop in scenario.failures:
        if is_line:
            is_faulted[line, scenario.start + first : scenario.start + stop] = True
    faults = is_faulted[is_faulted.any(axis=1)]
    causes = np.vstack(
        [timeline.in_emergency, timeline.substation_is_live, timeline.topology, timeline.works, faults]
    )
    edges = [0, *(np.flatnonzero(np.diff(causes).any(axis=0)) + 1), scenario.steps]
    components = _components(system)
    spans: list[pd.DataFrame] = []
    for step, stop in pairwise(edges):
        now = timeline.topologies[timeline.topology[step]]
        states = [
            _first("dead", live=timeline.substation_is_live[[step]]),
            _first(
                "unsupplied",
                dark=now.is_dark,
                live=timeline.is_live[:, step],
                island=timeline.is_supplied[:, step],
            ),
            _first("open", faulted=is_faulted[:, step], closed=now.is_closed),
            _first("unlinked", connected=timeline.is_connected[:, step], linked=timeline.is_linked[:, step]),
            _first("failed", working=timeline.works[:, step]),
        ]
        span = components.assign(state=np.concatenate(states), part="")
        span["emergency"] = int(timeline.in_emergency[step])
        span.loc[span["kind"] == "bus", "part"] = feeder.buses["bus"].to_numpy()[now.part]
        if spans and spans[-1][span.columns].equals(span):  # such as switching that changes nothing
            spans[-1]["to_h"] = stop * scenario.step_h
        else:
            spans.append(span.assign(from_h=step * scenario.step_h, to_h=stop * scenario.step_h))
    return pd.concat(spans, ignore_index=True)


def _first(otherwise: str, **holds: np.ndarray) -> np.ndarray:
    return np.select(list(holds.values()), list(holds), otherwise)


def _components(system: System) -> pd.DataFrame:
    feeder, names = system.feeder, system.feeder.buses["bus"].to_numpy()
    ends = branch_ends(feeder).copy()
    ends[:, : len(feeder.lines)] = feeder.tree.upstream, feeder.tree.downstream
    kinds = ["line"] * len(feeder.lines) + ["tie"] * len(feeder.ties)
    rows = [
        ("substation", feeder.source_bus, "", ""),
        *(("bus", name, "", "") for name in names),
        *zip(kinds, feeder.branch_names, *names[ends], strict=True),
        *(("microgrid", grid.name, "", "") for grid in system.microgrids),
        *(("device", device.name, "", "") for device in system.devices),
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "from_bus", "to_bus"])
