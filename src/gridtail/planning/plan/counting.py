"""The compiled count of what a year loses with a set of candidates. It takes no step and no power flow.

All that fails in an event fails as it begins, so a bus is out just once: until a way to some supply is clear.
Buses are *nodes* in depth-first order, each with the line that feeds it, and a zone goes by its first node.
The *trunk* is the nodes on the way to any tie. Off it, a zone is back when it and the zone above it are, so
an event costs only as much as the zones that it darkens.
"""

from typing import NamedTuple

import numpy as np

from gridtail.compiled import compiled, kernel, record
from gridtail.events.crews import RepairTree, finished_h
from gridtail.events.protection import LEAST_CHANCE
from gridtail.network.switches import REMOTE_H
from gridtail.network.zones import NONE

SWITCH, BY_HAND_H, OPERATES, FAULTS, REPAIR_H, MEDIAN_M_S, IS_CABLE, TEMPORARY = range(8)  # as in `COLUMNS`
FUSE, AUTOMATIC = 2, 3

EDIT = record("value", flags="is_factor", counts="node column")
# A neighbour has its own node as both ends.
TIE = record("after_h operates", flags="is_neighbour own_substation in_storms", counts="one other")
# A storm, or an outage of the substation. No repair counts past `room_h`.
EVENT = record("per_year outage_h wait_h room_h", flags="is_storm", counts="first_span stop_span")
# It breaks if its line's median is lower than this. With no `work_h`, it takes its line's repair time.
SPAN = record("breaks_below_m_s work_h", counts="node")
# Hours are from the event's start. `above` is the zone toward the source, and `head` a node's own zone.
_NODE = record(
    "dark_h normal_h back_h faults repair_h temporary",
    flags="is_stuck is_asked has_added",
    counts="head above reclosing in_series",
)


class Model(NamedTuple):
    """Arrays have a row for each node, but for `hours`, `ties`, `events`, `spans` and `levels`.

    Attributes
    ----------
    beyond
        What a node and all beyond it lose in one interruption of each of these `hours`.
    mean_kw
        Likewise their mean demand, of which ties carry at most `carried_kw`.
    levels
        Events × (nodes and then ties): a switch is stuck if its chance to operate is no higher.
    """

    parent: np.ndarray
    tree: RepairTree
    lines: np.ndarray
    was_automatic: np.ndarray
    is_trunk: np.ndarray
    hours: np.ndarray
    beyond: np.ndarray
    mean_kw: np.ndarray
    ties: np.ndarray
    events: np.ndarray
    spans: np.ndarray
    levels: np.ndarray
    crews: int
    carried_kw: float
    per_repair: float
    has_faults: bool
    max_in_series: int


class Patches(NamedTuple):
    """The candidates' `EDIT` records. One can alter only a storm that breaks a node in its `reach`."""

    first_edit: np.ndarray
    edits: np.ndarray
    reach: np.ndarray


class _State(NamedTuple):
    """Lists have their length as their first entry."""

    lines: np.ndarray
    nodes: np.ndarray  # and then a record for each tie
    trunk: np.ndarray  # its zones
    dark: np.ndarray
    asked: np.ndarray  # the switches and ties that the event needs, and that might fail


@compiled()
def scan(
    model: Model, patches: Patches, chosen: np.ndarray, toggled: np.ndarray, bound: float, per_year: float
) -> tuple[np.ndarray, int]:
    """For the `chosen` with each of `toggled` added or dropped, and last for themselves: the year's loss.

    Given a rate `per_year`, two other figures: the year's excess over `bound` in all but the worst events,
    whose rate that is, and the loss that those exceed. Infinite with too many reclosers. Also the work done.
    """
    size, count = len(model.parent) + len(model.ties), len(model.events)
    lists = np.zeros((3, size + 1), np.int64)
    state = _State(np.zeros_like(model.lines), np.zeros(size, _NODE), lists[0], lists[1], lists[2])
    found, before, work = np.zeros((len(toggled) + 1, 2)), np.zeros(count), 0
    for turn in range(-1, len(toggled)):
        candidate = toggled[turn] if turn >= 0 else NONE
        _patch(model, patches, state.lines, chosen, candidate)
        can_coordinate = _find_zones(model, state)
        if not can_coordinate and turn >= 0:
            found[turn] = np.inf
            continue
        rates, losses = _faults(model, state)
        work += size // 8 + len(rates) * 2
        for row in range(count):
            event = model.events[row]
            if turn < 0 or _touches(model, event, patches.reach[candidate]):
                losses.append(_storm(model, state, row))
                work += 20 + 3 * (event.stop_span - event.first_span) + state.trunk[0]
            else:
                losses.append(before[row])
            rates.append(event.per_year)
            before[row] = losses[-1] if turn < 0 else before[row]
        found[turn, 0], found[turn, 1] = _summed(np.array(rates), np.array(losses), bound, per_year)
        if not can_coordinate:
            found[turn] = np.inf
    return found, work


@compiled()
def _summed(rates: np.ndarray, losses: np.ndarray, bound: float, per_year: float) -> tuple[float, float]:
    total, passed, worse = 0.0, 0.0, 0.0
    if not per_year:
        return (rates * losses).sum(), 0.0
    for row in np.argsort(-losses):
        worse += rates[row]
        if worse >= per_year * (1 - 1e-12):
            passed = max(passed, losses[row])
            total += min(max(worse - per_year, 1e-3 * per_year), rates[row]) * max(losses[row] - bound, 0.0)
    return total, passed


@kernel
def _patch(model: Model, patches: Patches, lines: np.ndarray, chosen: np.ndarray, toggled: int) -> None:
    for node in range(len(lines)):
        for column in range(lines.shape[1]):
            lines[node, column] = model.lines[node, column]
    for is_factor in (False, True):
        is_added = toggled != NONE
        for place in range(len(chosen) + 1):
            candidate = chosen[place] if place < len(chosen) else toggled
            is_added = is_added and (candidate != toggled or place == len(chosen))
            if candidate != toggled or is_added:
                for edit in patches.edits[patches.first_edit[candidate] : patches.first_edit[candidate + 1]]:
                    if edit.is_factor == is_factor:
                        factor = lines[edit.node, edit.column] if is_factor else 1.0
                        lines[edit.node, edit.column] = edit.value * factor


@kernel
def _find_zones(model: Model, state: _State) -> bool:
    """Returns whether the reclosers that are added can be coordinated."""
    can_coordinate, state.trunk[0] = True, 0
    _push(state.trunk, 0)
    for number in range(1, len(model.parent)):
        node, parent = state.nodes[number], state.nodes[model.parent[number]]
        switch = state.lines[number, SWITCH]
        node.head, node.above = number if switch else parent.head, parent.head
        node.reclosing = number if switch == AUTOMATIC else parent.reclosing
        counts = switch == AUTOMATIC and model.parent[number] > 0
        node.in_series = parent.in_series + counts
        node.has_added = parent.has_added or (counts and not model.was_automatic[number])
        can_coordinate = can_coordinate and not (node.has_added and node.in_series > model.max_in_series)
        if switch and model.is_trunk[number]:
            _push(state.trunk, number)
    return can_coordinate


@compiled()
def _faults(model: Model, state: _State) -> tuple[list[float], list[float]]:
    """Their rates and losses. The lines of a zone that take as long to repair make one."""
    rates, losses, count = [0.0], [0.0], len(model.parent)
    for turn in range(2 * count * model.has_faults):
        number = turn % count
        line, zone = state.lines[number], state.nodes[state.nodes[number].head]
        is_last = turn >= count
        if zone.faults and (is_last or (line[FAULTS] and line[REPAIR_H] != zone.repair_h)):
            _branches(model, state, zone.head, rates, losses)
            zone.faults = 0.0
        if is_last and state.nodes[number].temporary:
            rates.append(state.nodes[number].temporary)
            losses.append(model.beyond[number, 0])
            state.nodes[number].temporary = 0.0
        if not is_last:
            zone.faults += line[FAULTS]
            zone.repair_h = line[REPAIR_H] if line[FAULTS] else zone.repair_h
            state.nodes[state.nodes[number].reclosing].temporary += line[TEMPORARY]
    return rates, losses


@compiled()
def _branches(model: Model, state: _State, zone: int, rates: list[float], losses: list[float]) -> None:
    """Each way in which the switches that a fault needs can fail, depth first. Those decided stay asked."""
    nodes, asked, depth, chance = state.nodes, state.asked, 0, 1.0
    while True:
        nodes[zone].dark_h = nodes[zone].repair_h
        _push(state.dark, zone)
        loss = _loss(model, state, NONE)
        for place in range(depth + 1, asked[0] + 1):
            chance *= _operates(model, state, asked[place])
        rates.append(nodes[zone].faults * chance)
        losses.append(loss + model.per_repair)
        while asked[0]:  # back to the last one that worked, and whose failure is not too rare
            switch, chance = nodes[asked[asked[0]]], 1.0
            switch.is_stuck = not switch.is_stuck
            for number in asked[1 : asked[0] + 1]:
                operates = _operates(model, state, number)
                chance *= 1 - operates if nodes[number].is_stuck else operates
            if switch.is_stuck and chance >= LEAST_CHANCE:
                break
            rates[-1] += nodes[zone].faults * chance * switch.is_stuck
            switch.is_stuck, switch.is_asked, asked[0] = False, False, asked[0] - 1
        depth = asked[0]
        if not depth:
            return


@kernel
def _touches(model: Model, event: np.ndarray, reach: np.ndarray) -> bool:
    for span in model.spans[event.first_span : event.stop_span]:
        if reach[0] <= span.node < reach[1]:
            return True
    return not reach[0]


@compiled()
def _storm(model: Model, state: _State, row: int) -> float:
    event, count = model.events[row], 0
    spans = model.spans[event.first_span : event.stop_span]
    zone, work_h = np.empty(len(spans), np.int64), np.empty(len(spans))
    for span in spans:
        line = state.lines[span.node]
        if line[MEDIAN_M_S] < span.breaks_below_m_s and not line[IS_CABLE]:
            # By zone, and then the longest first. The spans are nearly in that order already.
            head, hours, place = state.nodes[span.node].head, span.work_h or line[REPAIR_H], count
            while place and (zone[place - 1], -work_h[place - 1]) > (head, -hours):
                zone[place], work_h[place], place = zone[place - 1], work_h[place - 1], place - 1
            zone[place], work_h[place], count = head, hours, count + 1
    if count:
        done_h = finished_h(model.tree, model.crews, np.array([0, count]), zone[:count], work_h[:count])
        for job in range(count):
            node = state.nodes[zone[job]]
            if not node.dark_h:
                _push(state.dark, zone[job])
            node.dark_h = max(node.dark_h, min(event.wait_h + done_h[job], event.room_h))
    return _loss(model, state, row) + count * model.per_repair


@compiled()
def _loss(model: Model, state: _State, row: int) -> float:
    """Of the zones that are listed as dark, which it clears. `row` is the event's, or `NONE` for a fault."""
    nodes, dark = state.nodes, state.dark
    outage_h = model.events[row].outage_h if row != NONE else 0.0
    for place in range(1, dark[0] + 1):
        zone, hours = dark[place], nodes[dark[place]].dark_h
        while zone and hours > nodes[nodes[zone].above].dark_h:
            zone, hours = nodes[zone].above, min(hours, _acts_after_h(model, state, zone, row))
            if hours and not nodes[zone].dark_h:
                _push(dark, zone)
            nodes[zone].dark_h = max(nodes[zone].dark_h, hours)
    on_trunk = outage_h > 0
    for zone in dark[1 : dark[0] + 1]:
        on_trunk = on_trunk or model.is_trunk[zone]
    trunk = state.trunk[1 : 1 + state.trunk[0] * on_trunk]
    for zone in trunk:
        node, above = nodes[zone], nodes[nodes[zone].above]
        if zone and above.dark_h > node.dark_h:
            node.dark_h = max(node.dark_h, min(above.dark_h, _acts_after_h(model, state, zone, row)))
        node.normal_h = node.back_h = max(node.dark_h, above.normal_h if zone else outage_h)
    loss = _total(model, state, trunk)
    if on_trunk and _backfeed(model, state, row, outage_h):
        kw = 0.0
        for zone in trunk:
            node, above = nodes[zone], nodes[nodes[zone].above]
            is_backfed_above = zone > 0 and above.back_h < above.normal_h
            kw += model.mean_kw[zone] * (1.0 * (node.back_h < node.normal_h) - 1.0 * is_backfed_above)
        share = model.carried_kw / kw if kw > model.carried_kw else 1.0
        loss += share * (_total(model, state, trunk) - loss)
    for zone in trunk:
        nodes[zone].dark_h = nodes[zone].back_h = 0.0
    for zone in dark[1 : dark[0] + 1]:
        nodes[zone].dark_h = 0.0
    dark[0] = 0
    return loss


@kernel
def _backfeed(model: Model, state: _State, row: int, outage_h: float) -> bool:
    """Lower each `back_h` on the trunk to when a way through ties is clear. Returns whether any is."""
    nodes, trunk, helps = state.nodes, state.trunk[1 : 1 + state.trunk[0]], False
    while True:
        is_sooner = False
        for number, tie in enumerate(model.ties):
            one, other = nodes[nodes[tie.one].head], nodes[nodes[tie.other].head]
            hours, latest_h = max(one.dark_h, other.dark_h), max(one.back_h, other.back_h)
            if not tie.is_neighbour:
                hours = max(hours, min(one.back_h, other.back_h))
            elif row != NONE and model.events[row].is_storm and not tie.in_storms:
                continue
            elif not tie.own_substation:
                hours = max(hours, outage_h)
            if hours < latest_h:
                hours = max(hours, _acts_after_h(model, state, len(model.parent) + number, row))
                one.back_h, other.back_h = min(one.back_h, hours), min(other.back_h, hours)
                is_sooner = is_sooner or hours < latest_h
        if not is_sooner:
            return helps
        helps = True
        for zone in trunk[:0:-1]:
            above = nodes[nodes[zone].above]
            above.back_h = min(above.back_h, max(above.dark_h, nodes[zone].back_h))
        for zone in trunk[1:]:
            node = nodes[zone]
            node.back_h = min(node.back_h, max(node.dark_h, nodes[node.above].back_h))


@kernel
def _total(model: Model, state: _State, trunk: np.ndarray) -> float:
    """Each zone adds what all beyond it lose by being back at its own time, and not at that of the next."""
    nodes, total = state.nodes, 0.0
    for zone in trunk:
        total += _lost(model, zone, nodes[zone].back_h)
        total -= _lost(model, zone, nodes[nodes[zone].above].back_h) if zone else 0.0
    for zone in state.dark[1 : state.dark[0] + 1]:
        if not model.is_trunk[zone]:
            above, above_h = nodes[zone].above, 0.0
            while not model.is_trunk[above]:
                above, above_h = nodes[above].above, max(above_h, nodes[above].dark_h)
            above_h = max(above_h, nodes[above].back_h)
            if nodes[zone].dark_h > above_h:
                total += _lost(model, zone, nodes[zone].dark_h) - _lost(model, zone, above_h)
    return total


@kernel
def _lost(model: Model, node: int, hours: float) -> float:
    if not hours:
        return 0.0
    knots, lost, knot = model.hours, model.beyond[node], 1
    while knot < len(knots) - 1 and knots[knot] < hours:
        knot += 1
    share = (hours - knots[knot - 1]) / (knots[knot] - knots[knot - 1])
    return lost[knot - 1] + share * (lost[knot] - lost[knot - 1])


@kernel
def _acts_after_h(model: Model, state: _State, switch: int, row: int) -> float:
    """When a line's switch opens, or a tie closes. One that is stuck is one rank slower."""
    node, operates, tie = state.nodes[switch], _operates(model, state, switch), switch - len(model.parent)
    if operates < 1 and row == NONE and not node.is_asked:
        node.is_asked = True
        _push(state.asked, switch)
    is_stuck = operates < 1 and (node.is_stuck if row == NONE else model.levels[row, switch] >= operates)
    rank = 1 * is_stuck + (tie >= 0 or state.lines[switch, SWITCH] < FUSE)
    if rank != 1:
        return np.inf if rank else 0.0
    hours = model.ties[tie].after_h if tie >= 0 else state.lines[switch, BY_HAND_H]
    return hours + (model.events[row].wait_h if row != NONE and hours > REMOTE_H + 1e-4 else 0.0)


@kernel
def _operates(model: Model, state: _State, switch: int) -> float:
    tie = switch - len(model.parent)
    return model.ties[tie].operates if tie >= 0 else state.lines[switch, OPERATES]


@kernel
def _push(items: np.ndarray, item: int) -> None:
    items[0] += 1
    items[items[0]] = item
