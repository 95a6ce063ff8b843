"""The compiled count of what a year loses with a set of candidates. It takes no step and no power flow.

All that fails in an event fails as it begins, so a bus is out just once: until a way to some supply is clear.
Buses are *nodes* in depth-first order, each with the line that feeds it, and a zone goes by its first node.
The *trunk* is the nodes on the way to any tie. Off it, a zone is back when it and the zone above it are, so
an event costs only as much as the zones that it darkens.
"""

from typing import NamedTuple

import numpy as np

from gridtail.compiled import Record, compiled, inlined, kernel, record
from gridtail.events.crews import RepairTree, finished_h
from gridtail.events.protection import LEAST_CHANCE
from gridtail.limits import MAX_FAULT_BRANCHES
from gridtail.network.switches import REMOTE_H
from gridtail.network.zones import NONE

SWITCH, BY_HAND_H, OPERATES, FAULTS, REPAIR_H, MEDIAN_M_S, IS_CABLE, TEMPORARY = range(8)  # as in `COLUMNS`
MANUAL, FUSE, AUTOMATIC = 1, 2, 3
_TRUNK, _DARK, _ASKED = range(3)

EDIT = record("value", flags="is_factor", counts="node column")
# A storm, or an outage of the substation. No repair counts past `room_h`.
EVENT = record("per_year outage_h wait_h room_h", flags="is_storm", counts="first_span stop_span")
# It breaks if its line's median is lower than this. With no `work_h`, it takes its line's repair time.
SPAN = record("breaks_below_m_s work_h", counts="node")
# `given` is its line with no candidate, and `mean_kw` the demand of all beyond. Ties follow the nodes, from
# their `parent` to their `other` end, which for a neighbour is the same. The rest is the kernel's own: hours
# count from the event's start, `head` is a node's zone, and `above` the next zone toward the source.
NODE = record(
    "mean_kw dark_h normal_h back_h faults repair_h temporary",
    flags="is_trunk was_automatic is_neighbour own_substation in_storms is_stuck is_asked has_added",
    counts="parent other head above reclosing in_series",
    lines=("given line", TEMPORARY + 1),
)


class Network(NamedTuple):
    """`beyond` is what each node and all beyond it lose in one interruption of each of these `hours`.

    `lists` is room for the trunk's zones, the dark zones, and the switches that a fault needs and that might
    fail. Each begins with its length.
    """

    nodes: np.ndarray
    lists: np.ndarray
    hours: np.ndarray
    beyond: np.ndarray
    carried_kw: float  # by all the ties together
    per_repair: float


class Year(NamedTuple):
    """After the `events` comes an empty one, for the lines' faults.

    `levels` are events × nodes and ties: a switch is stuck if its chance to operate is no higher.
    """

    events: np.ndarray
    spans: np.ndarray
    levels: np.ndarray
    tree: RepairTree
    crews: int
    has_faults: bool


class Patches(NamedTuple):
    """The candidates' `EDIT` records. One can alter only a storm that breaks a node in its `reach`."""

    first_edit: np.ndarray
    edits: np.ndarray
    reach: np.ndarray
    max_in_series: int


@compiled()
def scan(
    network: Network,
    year: Year,
    patches: Patches,
    chosen: np.ndarray,
    toggled: np.ndarray,
    bound: float,
    per_year: float,
) -> tuple[np.ndarray, int]:
    """For the `chosen` with each of `toggled` added or dropped, and last for themselves: the year's loss.

    Given a rate `per_year`, two other figures: the year's excess over `bound` in all but the worst events,
    whose rate that is, and the loss that those exceed. Infinite with too many reclosers. Also the work done.
    """
    count, work = len(year.levels), 0
    found, before = np.zeros((len(toggled) + 1, 2)), np.zeros(count)
    outcomes = np.empty((count + 2 * MAX_FAULT_BRANCHES, 2))  # rates and losses
    for turn in range(-1, len(toggled)):
        candidate = toggled[turn] if turn >= 0 else NONE
        _patch(network.nodes, patches, chosen, candidate)
        can_coordinate = _find_zones(network, patches.max_in_series)
        size = count + (
            _faults(network, year.events[-1], before[:0], outcomes[count:]) if year.has_faults else 0
        )
        work += len(network.nodes) // 4 + size - count
        for row in range(count):
            event, loss = year.events[row], before[row]
            spans = year.spans[event.first_span : event.stop_span]
            if turn < 0 or (can_coordinate and _touches(spans, patches.reach[candidate])):
                loss = _break(network, year, event, spans) * network.per_repair
                loss += _loss(network, event, year.levels[row])
                work += 2 * len(spans) + network.lists[_TRUNK, 0] + 10 * (len(spans) > 0)
            before[row] = loss if turn < 0 else before[row]
            outcomes[row, 0], outcomes[row, 1] = event.per_year, loss
        found[turn, 0], found[turn, 1] = _summed(outcomes[:size], bound, per_year)
        found[turn, 0] = found[turn, 0] if can_coordinate else np.inf
    return found, work


@inlined
def _summed(outcomes: np.ndarray, bound: float, per_year: float) -> tuple[float, float]:
    total, passed, worse = 0.0, 0.0, 0.0
    for row in range(len(outcomes) * (per_year == 0)):
        total += outcomes[row, 0] * outcomes[row, 1]
    for row in np.argsort(-outcomes[: len(outcomes) * (per_year > 0), 1]):
        rate, loss = outcomes[row, 0], outcomes[row, 1]
        worse += rate
        if rate and worse >= per_year * (1 - 1e-12):
            passed = max(passed, loss)
            total += min(max(worse - per_year, 1e-3 * per_year), rate) * max(loss - bound, 0.0)
    return total, passed


@kernel
def _patch(nodes: np.ndarray, patches: Patches, chosen: np.ndarray, toggled: int) -> None:
    """Values are set first, and then the factors apply."""
    for node in nodes:
        for column in range(TEMPORARY + 1):
            node.line[column] = node.given[column]
    for is_factor in (False, True):
        is_added = toggled != NONE
        for place in range(len(chosen) + 1):
            candidate = chosen[place] if place < len(chosen) else toggled
            is_added = is_added and (candidate != toggled or place == len(chosen))
            if candidate != toggled or is_added:
                for edit in patches.edits[patches.first_edit[candidate] : patches.first_edit[candidate + 1]]:
                    if edit.is_factor == is_factor:
                        line = nodes[edit.node].line
                        line[edit.column] = edit.value * (line[edit.column] if is_factor else 1.0)


@kernel
def _find_zones(network: Network, max_in_series: int) -> bool:
    """Returns whether the reclosers that are added can be coordinated."""
    can_coordinate, network.lists[_TRUNK, 0] = True, 1
    for number in range(1, len(network.beyond)):
        node = network.nodes[number]
        parent, switch = network.nodes[node.parent], node.line[SWITCH]
        node.head, node.above = number if switch else parent.head, parent.head
        node.reclosing = number if switch == AUTOMATIC else parent.reclosing
        counts = switch == AUTOMATIC and node.parent > 0
        node.in_series = parent.in_series + counts
        node.has_added = parent.has_added or (counts and not node.was_automatic)
        can_coordinate = can_coordinate and not (node.has_added and node.in_series > max_in_series)
        if switch and node.is_trunk:
            _push(network.lists, _TRUNK, number)
    return can_coordinate


@inlined
def _faults(network: Network, event: Record, levels: np.ndarray, outcomes: np.ndarray) -> int:
    """Counts the outcomes. The lines of a zone that take as long to repair make one fault."""
    nodes, count, size = network.nodes, len(network.beyond), 0
    for turn in range(2 * count):
        is_last = turn >= count
        node = nodes[turn - count * is_last]
        zone, faults = nodes[node.head], node.line[FAULTS]
        if zone.faults and (is_last or (faults > 0 and node.line[REPAIR_H] != zone.repair_h)):
            size = _branches(network, event, levels, node.head, outcomes, size)
            zone.faults = 0.0
        if is_last and node.temporary:
            size = _add(outcomes, size, node.temporary, network.beyond[turn - count, 0])
            node.temporary = 0.0
        if not is_last:
            zone.faults += faults
            zone.repair_h = node.line[REPAIR_H] if faults else zone.repair_h
            nodes[node.reclosing].temporary += node.line[TEMPORARY] * (1 - node.line[IS_CABLE])
    return size


@inlined
def _branches(
    network: Network, event: Record, levels: np.ndarray, zone: int, outcomes: np.ndarray, size: int
) -> int:
    """Each way in which the switches that a fault needs can fail, depth first. Those decided stay asked."""
    nodes, asked, has_more = network.nodes, network.lists[_ASKED], True
    while has_more:
        nodes[zone].dark_h = nodes[zone].repair_h
        _push(network.lists, _DARK, zone)
        loss = _loss(network, event, levels) + network.per_repair
        chance, has_more = _chance(nodes, asked), False
        while (
            asked[0] and not has_more
        ):  # back to the last one that worked, and whose failure is not too rare
            switch = nodes[asked[asked[0]]]
            switch.is_stuck = not switch.is_stuck
            other_chance = _chance(nodes, asked) * switch.is_stuck
            has_more = other_chance >= LEAST_CHANCE
            if not has_more:
                chance += other_chance
                switch.is_stuck = switch.is_asked = False
                asked[0] -= 1
        size = _add(outcomes, size, nodes[zone].faults * chance, loss)
    return size


@kernel
def _chance(nodes: np.ndarray, asked: np.ndarray) -> float:
    chance = 1.0
    for number in asked[1 : asked[0] + 1]:
        chance *= abs(nodes[number].is_stuck - nodes[number].line[OPERATES])
    return chance


@kernel
def _add(outcomes: np.ndarray, size: int, rate: float, loss: float) -> int:
    """With no room left it joins the last one, and their mean is kept."""
    if size == len(outcomes):
        size -= 1
        loss = (rate * loss + outcomes[size, 0] * outcomes[size, 1]) / (rate + outcomes[size, 0])
        rate += outcomes[size, 0]
    outcomes[size, 0], outcomes[size, 1] = rate, loss
    return size + (rate > 0)


@kernel
def _touches(spans: np.ndarray, reach: np.ndarray) -> bool:
    for span in spans:
        if reach[0] <= span.node < reach[1]:
            return True
    return not reach[0]


@inlined
def _break(network: Network, year: Year, event: Record, spans: np.ndarray) -> int:
    """Darken the zones of the spans that break until crews have repaired them. Counts those spans."""
    zone, work_h, first_job = np.empty(len(spans), np.int64), np.empty(len(spans)), np.zeros(2, np.int64)
    for span in spans:
        node = network.nodes[span.node]
        if node.line[MEDIAN_M_S] < span.breaks_below_m_s and not node.line[IS_CABLE]:
            # By zone, and then the longest first. The spans are nearly in that order already.
            hours, job = span.work_h or node.line[REPAIR_H], first_job[1]
            while job and (
                zone[job - 1] > node.head or (zone[job - 1] == node.head and work_h[job - 1] < hours)
            ):
                zone[job], work_h[job] = zone[job - 1], work_h[job - 1]
                job -= 1
            zone[job], work_h[job] = node.head, hours
            first_job[1] += 1
    if first_job[1]:
        done_h = finished_h(year.tree, year.crews, first_job, zone, work_h)
        for job in range(first_job[1]):
            _darken(network, zone[job], min(event.wait_h + done_h[job], event.room_h))
    return first_job[1]


@kernel
def _darken(network: Network, zone: int, hours: float) -> None:
    if hours and not network.nodes[zone].dark_h:
        _push(network.lists, _DARK, zone)
    network.nodes[zone].dark_h = max(network.nodes[zone].dark_h, hours)


@kernel
def _loss(network: Network, event: Record, levels: np.ndarray) -> float:
    """Of the zones that are listed as dark, which it clears. A line's fault has no `levels`."""
    nodes, dark, on_trunk = network.nodes, network.lists[_DARK], event.outage_h > 0
    for place in range(1, dark[0] + 1):
        zone = dark[place]
        hours = nodes[zone].dark_h
        while hours:
            on_trunk = on_trunk or nodes[zone].is_trunk
            if not zone or hours <= nodes[nodes[zone].above].dark_h:
                break
            hours = min(hours, _acts_after_h(network, event, levels, zone))
            zone = nodes[zone].above
            _darken(network, zone, hours)
    trunk = network.lists[_TRUNK][1 : 1 + network.lists[_TRUNK, 0] * on_trunk]
    for zone in trunk:
        node, above = nodes[zone], nodes[nodes[zone].above]
        if above.dark_h > node.dark_h:
            node.dark_h = max(node.dark_h, min(above.dark_h, _acts_after_h(network, event, levels, zone)))
        node.normal_h = node.back_h = max(node.dark_h, above.normal_h if zone else event.outage_h)
    loss = _total(network, trunk)
    if on_trunk and _backfeed(network, event, levels, trunk):
        kw = 0.0
        for zone in trunk:
            node, above = nodes[zone], nodes[nodes[zone].above]
            is_backfed_above = zone > 0 and above.back_h < above.normal_h
            kw += node.mean_kw * (1.0 * (node.back_h < node.normal_h) - 1.0 * is_backfed_above)
        loss += (network.carried_kw / kw if kw > network.carried_kw else 1.0) * (
            _total(network, trunk) - loss
        )
    for zone in trunk:
        nodes[zone].dark_h = nodes[zone].back_h = 0.0
    for zone in dark[1 : dark[0] + 1]:
        nodes[zone].dark_h = 0.0
    dark[0] = 0
    return loss


@inlined
def _backfeed(network: Network, event: Record, levels: np.ndarray, trunk: np.ndarray) -> bool:
    """Lower each `back_h` on the trunk to when a way through ties is clear. Returns whether any is."""
    nodes, is_sooner, rounds = network.nodes, True, 0
    while is_sooner:
        is_sooner, rounds = False, rounds + 1
        for number in range(len(network.beyond), len(nodes)):
            tie = nodes[number]
            one, other = nodes[nodes[tie.parent].head], nodes[nodes[tie.other].head]
            supply_h = min(one.back_h, other.back_h)
            if tie.is_neighbour:
                supply_h = (
                    np.inf
                    if event.is_storm and not tie.in_storms
                    else event.outage_h * (not tie.own_substation)
                )
            hours, latest_h = max(one.dark_h, other.dark_h, supply_h), max(one.back_h, other.back_h)
            if hours < latest_h:
                hours = max(hours, _acts_after_h(network, event, levels, number))
                one.back_h, other.back_h = min(one.back_h, hours), min(other.back_h, hours)
                is_sooner = is_sooner or hours < latest_h
        for place in range(len(trunk) * is_sooner - 1, 0, -1):
            above = nodes[nodes[trunk[place]].above]
            above.back_h = min(above.back_h, max(above.dark_h, nodes[trunk[place]].back_h))
        for place in range(1, len(trunk) * is_sooner):
            node = nodes[trunk[place]]
            node.back_h = min(node.back_h, max(node.dark_h, nodes[node.above].back_h))
    return rounds > 1


@kernel
def _total(network: Network, trunk: np.ndarray) -> float:
    """Each zone adds what all beyond it lose by being back at its own time, and not at that of the next."""
    nodes, dark, total = network.nodes, network.lists[_DARK], 0.0
    for place in range(len(trunk) + dark[0]):
        zone = trunk[place] if place < len(trunk) else dark[place - len(trunk) + 1]
        if nodes[zone].is_trunk and place >= len(trunk):
            continue
        above, above_h = nodes[nodes[zone].above], 0.0
        while not above.is_trunk:
            above, above_h = nodes[above.above], max(above_h, above.dark_h)
        above_h = max(above_h, above.back_h) if zone else 0.0
        own_h = nodes[zone].back_h if nodes[zone].is_trunk else max(nodes[zone].dark_h, above_h)
        if own_h != above_h:
            total += _lost(network.hours, network.beyond[zone], own_h)
            total -= _lost(network.hours, network.beyond[zone], above_h)
    return total


@kernel
def _lost(knots: np.ndarray, lost: np.ndarray, hours: float) -> float:
    knot = 1
    while knot < len(knots) - 1 and knots[knot] < hours:
        knot += 1
    share = (hours - knots[knot - 1]) / (knots[knot] - knots[knot - 1])
    return lost[knot - 1] + share * (lost[knot] - lost[knot - 1]) if hours else 0.0


@kernel
def _acts_after_h(network: Network, event: Record, levels: np.ndarray, switch: int) -> float:
    """When a line's switch opens, or a tie closes. One that is stuck is one rank slower."""
    node = network.nodes[switch]
    rank = 1 * (node.line[SWITCH] < FUSE)
    if node.line[OPERATES] < 1:
        rank += levels[switch] >= node.line[OPERATES] if len(levels) else node.is_stuck
        if not (len(levels) or node.is_asked):
            node.is_asked = True
            _push(network.lists, _ASKED, switch)
    if rank != 1:
        return np.inf if rank else 0.0
    return node.line[BY_HAND_H] + event.wait_h * (node.line[BY_HAND_H] > REMOTE_H + 1e-4)


@kernel
def _push(lists: np.ndarray, row: int, item: int) -> None:
    lists[row, 0] += 1
    lists[row, lists[row, 0]] = item
