"""The state of the feeder through one event, as a table."""

from itertools import pairwise

import numpy as np
import pandas as pd

from gridtail.dispatch.run import Run
from gridtail.events.failures import Kind
from gridtail.network.phases import dark_share
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.restoration.timeline import DARK


def state_table(run: Run) -> pd.DataFrame:
    """A row for each component in each span, `from_h` to `to_h`, in which nothing changes.

    ========== ================================================================================
    `kind`     `state`
    ========== ================================================================================
    substation live, dead
    bus        live, island, unsupplied (cut off, not picked up, or on dark phases), dark (by a fault)
    line, tie  closed, open, faulted
    neighbour  closed (it feeds its `to_bus`), open
    switch     failed. Only the switches, ties and neighbours that are down have such a row
    microgrid  connected, linked (to an island), unlinked
    device     working, failed
    ========== ================================================================================

    Lines run from `from_bus`, on the source's side, to `to_bus`. Buses that are joined share a `part`.
    """
    steps, switching, feeder = run.steps, run.switching(), run.system.feeder
    is_faulted = np.vstack([steps.is_down(Kind.LINE), np.zeros((len(feeder.ties), len(steps)), dtype=bool)])
    causes = [steps.in_emergency, steps.substation_is_live, switching.topology, switching.zone_states]
    is_reached = (dark_share(run.system, switching.zone_reach) < 1) | (feeder.buses[["p_kw"]].to_numpy() == 0)
    is_stuck = steps.is_down(Kind.SWITCH)
    causes += [
        switching.neighbour_feeds,
        switching.zone_reach,
        is_stuck[is_stuck.any(axis=1)],
        steps.link,
        steps.works,
        is_faulted[is_faulted.any(axis=1)],
    ]
    edges = [0, *(np.flatnonzero(np.diff(np.vstack(causes)).any(axis=0)) + 1), len(steps)]
    components = _components(run.system)
    spans: list[pd.DataFrame] = []
    for step, stop in pairwise(edges):
        now = switching.topologies[switching.topology[step]]
        states = [
            _first("dead", live=steps.substation_is_live[[step]]),
            _first(
                "unsupplied",
                dark=switching.bus_states[:, step] == DARK,
                live=switching.is_live[:, step] & is_reached[:, step],
                island=switching.is_supplied[:, step] & is_reached[:, step],
            ),
            _first("open", faulted=is_faulted[:, step], closed=now.is_closed),
            _first("open", closed=switching.neighbour_feeds[:, step]),
            _first("unlinked", connected=steps.is_connected[:, step], linked=steps.is_linked[:, step]),
            _first("failed", working=steps.works[:, step]),
        ]
        span = components.assign(state=np.concatenate(states), part="")
        span.loc[span["kind"] == "bus", "part"] = feeder.buses["bus"].to_numpy()[now.part]
        for name in switch_table(run.system).names[is_stuck[:, step]]:
            span.loc[len(span)] = "switch", name, "", "", "failed", ""
        span["emergency"] = int(steps.in_emergency[step])
        if spans and spans[-1][span.columns].equals(span):  # such as switching that changes nothing
            spans[-1]["to_h"] = steps.to_h[stop - 1]
        else:
            spans.append(span.assign(from_h=steps.from_h[step], to_h=steps.to_h[stop - 1]))
    return pd.concat(spans, ignore_index=True)


def _first(otherwise: str, **holds: np.ndarray) -> np.ndarray:
    return np.select(list(holds.values()), list(holds), otherwise)


def _components(system: System) -> pd.DataFrame:
    feeder, names = system.feeder, system.feeder.buses["bus"].to_numpy()
    ends = feeder.branch_ends.copy()
    ends[:, : len(feeder.lines)] = feeder.tree.upstream, feeder.tree.downstream
    kinds = ["line"] * len(feeder.lines) + ["tie"] * len(feeder.ties)
    neighbours = switch_table(system).names[len(kinds) :]
    rows = [
        ("substation", feeder.source_bus, "", ""),
        *(("bus", name, "", "") for name in names),
        *zip(kinds, feeder.branch_names, *names[ends], strict=True),
        *(
            ("neighbour", name, "", each.bus)
            for name, each in zip(neighbours, system.neighbours, strict=True)
        ),
        *(("microgrid", grid.name, "", "") for grid in system.microgrids),
        *(("device", device.name, "", "") for device in system.devices),
    ]
    return pd.DataFrame(rows, columns=["kind", "name", "from_bus", "to_bus"])
