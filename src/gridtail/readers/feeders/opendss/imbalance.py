"""Ratings for a balanced flow, from how unevenly OpenDSS's own solution loads each line's phases."""

import math
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from gridtail.readers.feeders.branches import Branch
from gridtail.readers.feeders.opendss.balanced import Link
from gridtail.readers.feeders.opendss.elements import DEVICES, Element, Node, each
from gridtail.readers.feeders.opendss.phases import Wiring
from gridtail.wording import counted

_NO_CURRENT_A = 0.01
_EVEN = 0.999  # above this, the phases differ by little more than the solution's tolerance


def derated(
    dss: Any, branches: list[Branch], links: list[Link], wiring: Wiring, notes: list[str]
) -> list[Branch]:
    """A line is full when its worst phase is. This moves the circuit's taps, so it must be read before."""
    rated = {
        frozenset(branch.ends): branch
        for branch in branches
        if math.isfinite(branch.rating_kva) and len(branch.phases or "") > 1 and not branch.is_open
    }
    if not rated:
        return branches
    if not _solves(dss, [link.element for link in links]):
        notes.append("OpenDSS finds no solution of it, so its ratings are not derated for uneven phases.")
        return branches
    amps: dict[Branch, dict[Node, complex]] = defaultdict(lambda: defaultdict(complex))
    for link in links:
        if not link.is_open and (branch := rated.get(frozenset(link.ends))):
            element = link.element
            bus = next(end for end in branch.ends if end in element.buses)  # the other may be a star point
            dss.Circuit.SetActiveElement(element.name)
            currents = np.array(dss.CktElement.Currents()).view(complex).reshape(len(element.buses), -1)
            for terminal, own in zip(element.terminals, currents, strict=True):
                for node, current, is_closed in zip(terminal, own, element.closed, strict=True):
                    if is_closed and node[0] == bus and wiring.phase(node):
                        amps[branch][node] += current
    sizes = {branch: np.abs(list(own.values())) for branch, own in amps.items()}
    factors = {branch: own.mean() / own.max() for branch, own in sizes.items() if own.max() > _NO_CURRENT_A}
    if factors := {branch: factor for branch, factor in factors.items() if factor < _EVEN}:
        worst = min(factors, key=factors.__getitem__)
        notes.append(
            f"{counted(len(factors), 'rating is', 'ratings are')} derated by the line's mean phase current "
            "over its worst, in OpenDSS's own solution. "
            f"{'-'.join(worst.ends)!r} keeps the least, {factors[worst]:.0%}."
        )
    return [replace(branch, rating_kva=branch.rating_kva * factors.get(branch, 1)) for branch in branches]


def _solves(dss: Any, series: list[Element]) -> bool:
    """In its normal state, which no fuse or relay may change."""
    for kind in DEVICES:
        for _ in each(dss, kind):
            dss.CktElement.Enabled(False)
    for element in series:
        for terminal, conductor in np.argwhere(~element.closed_at).tolist():
            dss.Circuit.SetActiveElement(element.name)
            dss.CktElement.Open(terminal + 1, conductor + 1)
    dss.Solution.MaxIterations(100)
    with suppress(dss.DSSException):  # such as a regulator that hunts, which leaves a solution all the same
        dss.Solution.Solve()
    return bool(dss.Solution.Converged())
