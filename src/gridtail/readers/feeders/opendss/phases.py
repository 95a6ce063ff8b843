"""Which phase each node carries, and loops that are none because their two sides carry different phases."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace
from itertools import compress, product

from scipy.cluster.hierarchy import DisjointSet

from gridtail.readers.feeders.branches import Branch, phases_of, walk
from gridtail.readers.feeders.opendss.elements import Element, Node

_PHASES = (1, 2, 3)


class Wiring:
    """Nodes 1, 2 and 3 are those phases. Another node is what it is wired to, or else a neutral."""

    def __init__(self, series: list[Element], sources: list[Element]) -> None:
        nodes = [node for element in (*series, *sources) for end in element.terminals for node in end]
        self.wires = DisjointSet(nodes)
        for line in series:
            for one, other, is_closed in zip(*line.terminals[:2], line.closed, strict=True):
                if is_closed and one[1] and other[1] and not line.windings:
                    self.wires.merge(one, other)
        phase_of_wire = {self.wires[node]: node[1] for node in nodes if node[1] in _PHASES}
        transformers = [element for element in series if element.windings]
        for element in (*sources, *transformers):
            for number, terminal in enumerate(
                element.terminals if element.windings else element.terminals[:1]
            ):
                wires = [self.wires[node] for node in terminal if node[1]]
                if not any(wire in phase_of_wire for wire in wires):
                    phases = _PHASES if element.phase_count > 1 else (max(number, 1),)
                    phase_of_wire.update(zip(wires[: element.phase_count], phases, strict=False))
        self.phases = {node: phase_of_wire.get(self.wires[node], 0) for node in nodes}
        for unit in filter(self.keeps_phases, transformers):
            self.wires.merge(unit.terminals[0][0], unit.terminals[1][0])

    def phase(self, node: Node) -> int:
        """1, 2 or 3, and 0 for a neutral."""
        return node[1] if node[1] in _PHASES else self.phases.get(node, 0)

    def is_to_neutral(self, terminal: list[Node]) -> bool:
        return len(terminal) == 2 and not all(map(self.phase, terminal))

    def keeps_phases(self, element: Element) -> bool:
        """Whether each phase at one end feeds just one at the other."""
        if not element.windings:
            return True
        return len(element.windings) == 2 and all(
            self.is_to_neutral(terminal) and self.phase(terminal[0]) for terminal in element.terminals
        )

    def letters_of(self, nodes: list[Node]) -> str:
        return "".join(sorted({"ABC"[phase - 1] for phase in map(self.phase, nodes) if phase}))

    def wires_of(self, nodes: list[Node]) -> frozenset[Hashable]:
        return frozenset(self.wires[node] for node in nodes if self.phase(node))


def primary_phases(
    series: list[Element], wiring: Wiring, order: list[str], is_stepped_down: Callable[[str], bool]
) -> dict[Node, str]:
    """The phases of the primary that each node's voltage needs. `order` has the buses from the source on."""
    rank, found = {bus: n for n, bus in enumerate(order)}, dict[Node, str]()

    def needs(node: Node) -> str:
        return found.get(node) or wiring.letters_of([node])

    supplied = (each for each in series if all(bus in rank for bus in each.buses))
    for element in sorted(supplied, key=lambda each: min(map(rank.__getitem__, each.buses))):
        near, *others = sorted(element.terminals, key=lambda terminal: rank[terminal[0][0]])
        is_wye = element.phase_count == 3 and not any(winding.is_delta for winding in element.windings)
        for far in (each for each in others if each[0][0] != near[0][0]):
            if is_wye or wiring.keeps_phases(element):
                pairs = list(compress(zip(near, far, strict=True), element.closed))
            else:  # a centre tap, or a winding between phases
                pairs = list(product(near, far)) if is_stepped_down(far[0][0]) and any(element.closed) else []
            for one, other in pairs:
                if wiring.phase(other):
                    found[other] = "".join(sorted({*found.get(other, ""), *needs(one)}))
    return {node: needs(node) for node in wiring.phases}


def with_phases_joined(branches: list[Branch], source: str, notes: list[str]) -> list[Branch]:
    """Where a bus gets its phases by separate ways, one way is cut and the other carries them all."""
    closed = [branch for branch in branches if not branch.is_open]
    while found := _separate_ways(closed, source):
        bus, kept, cut = found
        own, added = _carried(kept), _carried(cut)
        share = len(own) / len(own | added)
        widened = [branch for branch in kept if branch.wires.isdisjoint(added)]
        # The drop is the mean of the two ways', each with its share of the power.
        other_ohms = (1 - share) ** 2 * sum(branch.ohms for branch in cut if branch.wires.isdisjoint(own))
        limits = [branch.rating_kva / (1 - share) for branch in cut if not math.isnan(branch.rating_kva)]
        for branch in widened:
            ratings = [branch.rating_kva / share, *(limits if branch is widened[-1] else ())]
            closed[closed.index(branch)] = replace(
                branch,
                ohms=share**2 * branch.ohms + (other_ohms if branch is widened[-1] else 0),
                rating_kva=min((kva for kva in ratings if not math.isnan(kva)), default=math.nan),
                wires=branch.wires | added,
                phases=phases_of([branch, cut[-1]]),
            )
        closed.remove(cut[-1])
        notes.append(
            f"Bus {bus!r} gets its phases by separate ways. The one that ends with the line "
            f"{'-'.join(cut[-1].ends)!r} is merged into the one that ends with {'-'.join(kept[-1].ends)!r}."
        )
    return closed + [branch for branch in branches if branch.is_open]


def _carried(way: list[Branch]) -> frozenset[Hashable]:
    return frozenset.intersection(*(branch.wires for branch in way))


def _separate_ways(branches: list[Branch], source: str) -> tuple[str, list[Branch], list[Branch]] | None:
    """A bus and two ways to it that share no phase, the one with more phases first."""
    fed_by = walk(source, [branch.ends for branch in branches])
    in_tree, order = {place for place, _ in fed_by.values()}, {bus: n for n, bus in enumerate(fed_by)}
    for place, closing in enumerate(branches):
        if place in in_tree or closing.ends[0] not in fed_by:
            continue
        # The loop from its bus nearest the source: each branch, with the bus that it leads to.
        one, other = closing.ends
        down, up = [], [(closing, other)]
        while one != other:
            if order[one] > order[other]:
                down.append((branches[fed_by[one][0]], one))
                one = fed_by[one][1]
            else:
                up.append((branches[fed_by[other][0]], fed_by[other][1]))
                other = fed_by[other][1]
        loop, buses = (list(each) for each in zip(*down[::-1], *up, strict=True))
        if _carried(loop) or not all(branch.keeps_phases for branch in loop):
            continue
        for count in range(1, len(loop)):
            ways = loop[:count], loop[count:][::-1]
            if all(map(_carried, ways)):
                kept, cut = sorted(ways, key=lambda way: -len(_carried(way)))
                if any(branch.wires.isdisjoint(_carried(cut)) for branch in kept):
                    return buses[count - 1], kept, cut
    return None
