"""One element of an OpenDSS circuit as its balanced equivalent.

Each branch gets the impedance that gives its phases' mean voltage drop when they share its power equally.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from gridtail.readers.feeders.branches import Branch, Ends
from gridtail.readers.feeders.opendss.elements import Element, Node, Winding
from gridtail.readers.feeders.opendss.phases import Wiring

# Voltages this close are one voltage, rounded: 7.2 kV to neutral is 12.4708 kV, on a feeder of 12.47.
SAME_VOLTAGE = 0.005
_SAME_CLASS = 0.06  # a substation's winding of 13.2 kV may supply a feeder of 12.47


@dataclass(frozen=True)
class Level:
    """A voltage level: its line-to-line kV, and whether its two phases are the halves of one winding."""

    kv: float
    is_split: bool = False

    def phasors_kv(self, phases: list[int]) -> np.ndarray:
        """To neutral, which is phase 0."""
        numbers = np.array(phases)
        return (
            (numbers > 0)
            * self.kv
            / math.sqrt(3)
            * np.exp(-2j * np.pi * numbers / (2 if self.is_split else 3))
        )


@dataclass(frozen=True, eq=False)
class Line:
    """A line or a switch, or a reactor or capacitor in series."""

    element: Element
    ends: Ends
    conductors: list[int]  # those that carry a phase; of a line that is partly open, the closed ones
    is_open: bool

    def beyond(self, bus: str, level: Level, bases_kv: list[float], are_stated: bool) -> Level:
        return level

    def branch(self, levels: dict[str, Level], wiring: Wiring, base_kv: float) -> Branch:
        level, count, live = levels[self.ends[0]], len(self.element.closed), self.conductors
        one, other = self.element.terminals
        volts = level.phasors_kv([wiring.phase(one[n]) or wiring.phase(other[n]) for n in live])
        ohms = np.linalg.inv(-self.element.admittance[:count, count:])
        # An open conductor carries nothing. A neutral has no drop, so Kron's reduction removes it.
        used = live + [n for n in range(count) if n not in live and self.element.closed[n]]
        if len(live) < count:
            ohms = np.linalg.inv(np.linalg.inv(ohms[np.ix_(used, used)])[: len(live), : len(live)])
        per_unit = volts.conj() @ ohms @ volts / (volts.conj() @ volts) ** 2
        return Branch(
            self.ends,
            complex(per_unit * base_kv**2),
            self.element.amps * float(abs(volts).sum()),
            is_open=self.is_open,
            phases=wiring.letters_of([one[n] if wiring.phase(one[n]) else other[n] for n in live]),
            wires=wiring.wires_of([one[n] for n in live]),
        )


@dataclass(frozen=True, eq=False)
class Transformer:
    """Two windings, or one leg of a star of three. Their kV are between lines."""

    element: Element
    ends: Ends
    windings: tuple[Winding, Winding]
    impedance_pu: complex  # of 1 MVA, at the tapped voltages
    is_open: bool
    is_split: bool = False

    def beyond(self, bus: str, level: Level, bases_kv: list[float], are_stated: bool) -> Level:
        """Its far winding's rated voltage, unless it gives one that is nearer to another of the circuit's."""
        near, far = self.windings if bus == self.ends[0] else self.windings[::-1]
        kv = level.kv * far.kv / near.kv
        if not math.isclose(kv, far.kv, rel_tol=SAME_VOLTAGE):
            kv = min((far.kv, level.kv, *bases_kv), key=lambda base: abs(math.log(base / kv)))
        if are_stated and not math.isclose(kv, level.kv, rel_tol=SAME_VOLTAGE):
            base = min(bases_kv, key=lambda base: abs(base - kv), default=kv)
            kv = base if SAME_VOLTAGE < abs(kv / base - 1) < _SAME_CLASS else kv
        return Level(kv, self.is_split and bus == self.ends[0])

    def rated_pu(self, levels: dict[str, Level]) -> tuple[float, float]:
        """Each winding's rated voltage over its bus's."""
        one, other = (
            winding.kv / levels[end].kv for winding, end in zip(self.windings, self.ends, strict=True)
        )
        # A bus of 240 V between lines, with a centre tap, is also one of 120 V to neutral.
        alike = (1, math.sqrt(3) / 2, 2 / math.sqrt(3)) if self.element.phase_count == 1 else (1,)
        if any(math.isclose(one * factor, other, rel_tol=SAME_VOLTAGE) for factor in alike):
            one = other = 1.0 if math.isclose(one, 1, rel_tol=SAME_VOLTAGE) else one
        return one, other

    def branch(self, levels: dict[str, Level], wiring: Wiring, base_kv: float) -> Branch:
        (one, other), rated = self.windings, self.rated_pu(levels)
        ranges = [winding.tap_range for winding in self.windings if winding.tap_range > 0]
        branch = Branch(
            self.ends,
            self.impedance_pu * (rated[1] * other.tap * base_kv) ** 2,
            one.rating_kva,
            max(ranges, default=math.nan),
            rated[1] * other.tap / (rated[0] * one.tap),
            is_open=self.is_open,
            phases=wiring.letters_of(self.element.terminals[0]),
            wires=wiring.wires_of(self.element.terminals[0]),
            keeps_phases=wiring.keeps_phases(self.element),
        )
        # The impedance stands at the end that is listed second. Put it at the winding that is off its bus's
        # voltage, so that it is the ohms that this winding's data give.
        return branch.toward(self.ends[0]) if rated[1] == 1 != rated[0] else branch


Link = Line | Transformer


def line_of(element: Element, wiring: Wiring) -> list[Line]:
    """None for a neutral alone."""
    one, other = element.terminals
    phases = [n for n in range(len(one)) if wiring.phase(one[n]) or (one[n][1] and wiring.phase(other[n]))]
    closed = [n for n in phases if element.closed[n]]
    return [Line(element, (one[0][0], other[0][0]), closed or phases, not closed)] if phases else []


def transformers_of(element: Element, wiring: Wiring, star_bus: str) -> list[Transformer]:
    """One for two windings or a centre tap, and for three separate windings a star around `star_bus`."""
    buses, between = element.buses, element.short_circuit_pu
    open_at = [not any(closed[: element.phase_count]) for closed in element.closed_at]
    windings = [
        replace(winding, kv=winding.kv * math.sqrt(3)) if wiring.is_to_neutral(terminal) else winding
        for winding, terminal in zip(element.windings, element.terminals, strict=True)
    ]
    if len(set(buses)) == 2:
        far = 1 if buses[1] != buses[0] else 2
        impedance, is_split = between[0, far], len(buses) == 3 and buses[1] == buses[2]
        if is_split:  # each half of the secondary carries half of the power
            impedance = (between[0, 1] + between[0, 2]) / 2 - between[1, 2] / 4
        pair, is_open = (windings[0], windings[far]), open_at[0] or open_at[far]
        return [
            Transformer(
                element,
                (buses[0], buses[far]),
                pair,
                impedance,
                is_open,
                is_split and element.phase_count == 1,
            )
        ]
    total = sum(between.values()) / 2
    legs = total - between[1, 2], total - between[0, 2], total - between[0, 1]
    stars = [Winding(windings[0].kv, 1.0, math.nan, winding.rating_kva) for winding in windings]
    return [
        Transformer(element, (buses[0], star_bus), (windings[0], stars[0]), legs[0], open_at[0]),
        *(
            Transformer(element, (star_bus, buses[n]), (stars[n], windings[n]), legs[n], open_at[n])
            for n in (1, 2)
        ),
    ]


def capacitor_kvar(bank: Element, level: Level, wiring: Wiring) -> float:
    """What a shunt bank gives at its bus's nominal voltage. A floating neutral is at 0 V."""

    def phase(node: Node, is_closed: bool) -> int:
        return wiring.phase(node) if is_closed and node[0] == bank.buses[0] else 0

    if not np.isfinite(bank.admittance).all():  # it is rated for 0 kV
        return math.nan
    phases = [phase(*each) for terminal in bank.terminals for each in zip(terminal, bank.closed, strict=True)]
    volts = level.phasors_kv(phases)
    return max(1000 * float((volts.conj() @ bank.admittance @ volts).imag), 0.0)


def across_kv(load: Element, level: Level, wiring: Wiring) -> float:
    """The voltage that a load's own kV is to be compared with."""
    if load.phase_count > 1:
        return level.kv
    one, other = level.phasors_kv([wiring.phase(node) for node in load.terminals[0]])
    return float(abs(one - other))
