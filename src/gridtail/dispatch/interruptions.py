"""Who was without supply, from when until when: the one table that every figure of loss is made from.

Where a share of a bus is shed, the same customers are always the first to go. So its shedding is cut into
layers, and each layer is one spell for one set of customers.
"""

import numpy as np

from gridtail.compiled import NO_ALLOCATION, compiled, kernel, record
from gridtail.dispatch.run import Run
from gridtail.dispatch.schedule import FEEDER
from gridtail.events.event_set import EventSet, ragged
from gridtail.events.failures import Kind
from gridtail.network.phases import dark_share
from gridtail.network.switches import reclosing_zones
from gridtail.network.system import PRIORITIES, System
from gridtail.network.zones import sums_over_places, zones_of
from gridtail.outputs import ENERGIES
from gridtail.restoration.timeline import DARK, UNSUPPLIED

# A spell of a `microgrid`, or of the feeder's places from `first` up to `stop`, which have so many
# `customers`. It reaches a `share` of them, and is the event's first for `first_share`.
INTERRUPTION = record(
    f"start_h end_h share first_share customers {' '.join(ENERGIES)}", counts="event microgrid first stop"
)

# A time in which some places shed a constant share. Microgrids are the places after the buses. `shed` is
# by priority: a microgrid's kWh, or a bus's kWh for each kW of its peak.
_PIECE = record("start_h end_h share first_share", counts="event first stop", by=("shed", len(PRIORITIES)))
_LAYER = record("level start_h highest_before", by=("shed_before", len(PRIORITIES)))


def interruptions_of(run: Run) -> tuple[np.ndarray, np.ndarray]:
    """`INTERRUPTION` records, and events × (microgrids and last the feeder): the hours until critical load
    is first shed, or infinity.
    """
    system, events = run.system, run.steps.events
    pieces = np.concatenate([_unsupplied(run), _shed_on_feeder(run), _shed_in_sites(run)])
    pieces = pieces[np.lexsort((pieces["start_h"], pieces["event"]))]

    carried_h = np.full((len(events), len(system.microgrids) + 1), np.inf)
    microgrid, kwh, _ = _amounts(system, pieces)
    critical = pieces[kwh[:, 0] > 0]
    after_h = (critical["start_h"] - events.start_h[critical["event"]]).round(9)
    np.minimum.at(carried_h, (critical["event"], microgrid[kwh[:, 0] > 0]), after_h)

    return _records(system, _spells(pieces)), carried_h


def momentary_interruptions(system: System, events: EventSet) -> np.ndarray:
    """Of temporary faults, which take no time and leave no operator anything to do."""
    zones, faults = zones_of(system.feeder), events.failures_of(Kind.TEMPORARY)
    zone, start_h = reclosing_zones(system)[faults["number"]], events.start_h[faults["event"]]
    places = {"first": zones.first_place[zone], "stop": zones.first_place[zones.stop[zone]]}
    times = {"event": faults["event"], "start_h": start_h, "end_h": start_h}
    return _records(system, _pieces(**times, **places, share=1.0, first_share=1.0))


def _records(system: System, spells: np.ndarray) -> np.ndarray:
    found = np.zeros(len(spells), INTERRUPTION)
    for name in ("event", "first", "stop", "start_h", "end_h", "share", "first_share"):
        found[name] = spells[name]
    found["microgrid"], kwh, found["customers"] = _amounts(system, spells)
    for name, values in zip(ENERGIES, kwh.T, strict=True):
        found[name] = values
    return found[(found["customers"] > 0) | kwh.any(axis=1)]


def _amounts(system: System, pieces: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Whose each is, its kWh by priority, and the customers of its places."""
    microgrid = np.maximum(pieces["first"] - len(system.feeder.buses), FEEDER)
    by_bus = np.column_stack([system.bus_peak_kw, system.customers])
    sums = sums_over_places(system, by_bus, pieces["first"], pieces["stop"])
    return microgrid, pieces["shed"] * np.where(microgrid[:, None] == FEEDER, sums[:, :-1], 1), sums[:, -1]


def _pieces(**columns: np.ndarray | float) -> np.ndarray:
    pieces = np.zeros(np.size(columns["event"]), _PIECE)
    for name, values in columns.items():
        pieces[name] = values
    return pieces


def _unsupplied(run: Run) -> np.ndarray:
    """A zone with no supply is only counted."""
    system, events, spans = run.system, run.steps.events, run.steps.timeline.zone_spans(DARK, UNSUPPLIED)
    place, start_h = zones_of(system.feeder).first_place, events.start_h[spans["event"]]
    shed = hours_at_peak(system, events, spans["event"], spans["from_h"] - start_h, spans["to_h"] - start_h)
    times = {"event": spans["event"], "start_h": spans["from_h"], "end_h": spans["to_h"]}
    return _pieces(
        **times, first=place[spans["first"]], stop=place[spans["stop"]], share=1.0, shed=shed[:, None]
    )


def hours_at_peak(
    system: System, events: EventSet, event: np.ndarray, from_h: np.ndarray, to_h: np.ndarray
) -> np.ndarray:
    """The feeder's demand between times that count from each event's start. `event` is sorted."""
    profile, start_h = system.profiles.in_steps(events.step_minutes)["load"], events.start_h[event]
    steps = np.array([start_h + from_h, start_h + to_h]).round(9) / events.step_h
    days, factors = np.array(events.first_day), np.array(events.load, order="C")
    return events.step_h * _steps_at_peak(
        np.array(event),
        steps,
        profile,
        round(1 / events.step_h),
        days,
        system.profiles.days_in_a_row,
        factors,
    )


def _shed_on_feeder(run: Run) -> np.ndarray:
    """Neighbouring places that shed alike make one piece."""
    steps, buses = run.steps[run.is_decided], zones_of(run.system.feeder).bus_at_place
    sheds = run.shed.any(axis=(1, 2)) | run.zone_reach.any(axis=1)
    steps, shed = steps[sheds], run.shed[sheds][:, buses]
    split = run.system.bus_shares[buses]  # it may miss 1 by a little, and a bus that is off is wholly so
    share = ((shed * split).sum(axis=2) / split.sum(axis=1)).round(9)
    if (reach := run.zone_reach[sheds].T).any():
        # Dark phases have their own share of the customers. The others shed as the rest of the demand does.
        dark, dark_customers = (dark_share(run.system, reach, each)[buses].T for each in (False, True))
        shed, of_rest = np.maximum(shed, dark[..., None]), np.ones_like(share)
        np.divide(share - dark, 1 - dark, out=of_rest, where=dark < 1)
        share = (dark_customers + (1 - dark_customers) * of_rest.round(6).clip(0, 1)).round(9)
        share = np.maximum(share, 1e-12 * (dark > 0))  # or load with no customers would be lost
    differs = np.ones((len(steps), len(buses) + 1), dtype=bool)
    differs[:, 1:-1] = np.diff(shed, axis=1).any(axis=2) | (np.diff(share, axis=1) != 0)
    (step, first), stop = np.nonzero(differs[:, :-1]), np.nonzero(differs[:, 1:])[1] + 1
    peak_h = steps.load_factor * steps.profile("load") * steps.length_h
    pieces = _pieces(
        event=steps.event[step],
        start_h=steps.from_h[step],
        end_h=steps.to_h[step],
        first=first,
        stop=stop,
        share=share[step, first],
        shed=shed[step, first] * peak_h[step, None],
    )
    return pieces[pieces["share"] > 0]


def _shed_in_sites(run: Run) -> np.ndarray:
    steps, kw, system = run.steps, run.site_shed_kw(), run.system
    site, step = np.nonzero(kw.any(axis=1))
    demand_kw = [grid.load_kw * own.load for grid, own in zip(system.microgrids, run.sites, strict=True)]
    share = kw[site, :, step].sum(axis=1) / np.reshape(demand_kw, (len(kw), len(steps)))[site, step]
    return _pieces(
        event=steps.event[step],
        start_h=steps.from_h[step],
        end_h=steps.to_h[step],
        first=len(system.feeder.buses) + site,
        stop=len(system.feeder.buses) + site + 1,
        share=share.round(12).clip(1e-12, 1),
        shed=kw[site, :, step] * steps.length_h[step, None],
    )


@compiled()
def _steps_at_peak(
    event: np.ndarray,
    steps: np.ndarray,
    profile: np.ndarray,
    per_hour: int,
    first_day: np.ndarray,
    days_in_a_row: np.ndarray,
    factors: np.ndarray,
) -> np.ndarray:
    found, first = np.zeros(len(event)), 0
    for stop in range(1, len(event) + 1):
        own = event[first]
        if stop < len(event) and event[stop] == own:
            continue
        end = steps[1, first:stop].max()
        before = np.zeros(int(end) + 2)  # for each step, the event's load until then
        midnight, recorded = 24 * per_hour * first_day[own], 24 * per_hour * days_in_a_row[first_day[own]]
        for step in range(int(np.ceil(end))):
            load = profile[midnight + step % recorded]
            before[step + 1] = before[step] + load * factors[own, step // per_hour % factors.shape[1]]
        for row in range(first, stop):
            for sign, moment in ((-1, steps[0, row]), (1, steps[1, row])):
                step = int(moment)
                found[row] += sign * (before[step] + (moment - step) * (before[step + 1] - before[step]))
        first = stop
    return found


def _spells(pieces: np.ndarray) -> np.ndarray:
    """From pieces in the order of their events and starts."""
    # In an event, all places between two neighbouring edges have the same pieces. That is a stretch.
    width = pieces["stop"].max(initial=0) + 1
    edges, ends = np.unique(
        [pieces["event"] * width + pieces[end] for end in ("first", "stop")], return_inverse=True
    )
    lowest, highest = ends.reshape(2, -1)
    row, within = ragged(highest - lowest)
    stretch = lowest[row] + within
    first_row = np.append(0, np.bincount(stretch).cumsum())
    spells, layers = np.zeros(len(row), _PIECE), np.zeros(np.diff(first_row).max(initial=0) + 1, _LAYER)
    size = _each_stretch(
        pieces, row[np.argsort(stretch, kind="stable")], first_row, edges % width, layers, spells
    )
    return spells[:size]


@compiled(**NO_ALLOCATION)
def _each_stretch(
    pieces: np.ndarray,
    rows: np.ndarray,
    first_row: np.ndarray,
    edges: np.ndarray,
    layers: np.ndarray,
    spells: np.ndarray,
) -> int:
    size = 0
    for stretch in range(len(first_row) - 1):
        own = rows[first_row[stretch] : first_row[stretch + 1]]
        added = _add_layers(pieces, own, layers, spells[size:])
        for spell in spells[size : size + added]:
            spell.event, spell.first, spell.stop = pieces[own[0]].event, edges[stretch], edges[stretch + 1]
        size += added
    return size


@kernel
def _add_layers(pieces: np.ndarray, rows: np.ndarray, layers: np.ndarray, spells: np.ndarray) -> int:
    """Of one place. `layers` is the stack of those still out, above one of no height. Counts its spells."""
    top, size, highest, now_h, ground = 0, 0, 0.0, 0.0, layers[0]
    for priority in range(len(ground.shed_before)):
        ground.shed_before[priority] = 0.0  # so far, for each unit of share
    for turn in range(2 * len(rows)):  # each piece, and then any pause after it
        piece = pieces[rows[turn // 2]]
        if turn % 2 and turn // 2 + 1 < len(rows) and pieces[rows[turn // 2 + 1]].start_h <= piece.end_h:
            continue
        level, now_h = (0.0, piece.end_h) if turn % 2 else (piece.share, piece.start_h)
        while layers[top].level > level:
            layer, spell, floor = layers[top], spells[size], max(level, layers[top - 1].level)
            spell.start_h, spell.end_h, spell.share = layer.start_h, now_h, layer.level - floor
            spell.first_share = max(layer.level - max(floor, layer.highest_before), 0.0)
            for priority in range(len(spell.shed)):
                spell.shed[priority] = spell.share * (
                    ground.shed_before[priority] - layer.shed_before[priority]
                )
            layer.level, top, size = floor, top - (floor == layers[top - 1].level), size + 1
        if level > layers[top].level:
            layer, top = layers[top + 1], top + 1
            layer.level, layer.start_h, layer.highest_before, highest = (
                level,
                now_h,
                highest,
                max(highest, level),
            )
            for priority in range(len(piece.shed)):
                layer.shed_before[priority] = ground.shed_before[priority]
        for priority in range(len(piece.shed) if level else 0):
            ground.shed_before[priority] += piece.shed[priority] / level
    return size
