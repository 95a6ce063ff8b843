"""The factors on lines' fault rates and repair times with which a study has a record's SAIFI and SAIDI.

A rate is only a weight, so both indices rise in a straight line with its factor. The mean length of an
interruption by a line fault then depends on the repairs' factor alone, and a search in one variable finds it.
"""

import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import brentq

from gridtail.errors import InputError
from gridtail.events.sampling import Sampler, rates_of
from gridtail.events.weights import FAULTS, settled
from gridtail.impact.history import History
from gridtail.impact.indices import index_terms
from gridtail.impact.solved import Solved
from gridtail.impact.solving import solve_drawn
from gridtail.network.system import Factors
from gridtail.readers.text import WarningNote

_STRIDE, _MOST_STRIDES = 4, 3  # so the repairs' factor lies from 1/64 to 64
_CLOSE_ENOUGH = 0.02
_FAR_FROM_ONE = 5


def calibration(sampler: Sampler, count: int, history: History) -> tuple[Factors, list[str]]:
    """By the rules, on the first `count` scenarios but for storms. Returns notes too.

    The sampler's system has no factors yet. A study with no storms is held to the whole record, so that its
    worst days do not vanish.
    """
    assert sampler.events
    column = "without_major_days" if sampler.events.section.storms else "value"
    saifi, saidi_h = history.table.set_index(["year", "index"])[column]["all"][["saifi", "saidi_h"]]
    target = f"the record's SAIFI of {saifi:.3g} and SAIDI of {saidi_h:.3g} h"
    refusal = f"history.calibrate: no factors give {target}"
    if not saifi:
        raise InputError(f"{refusal}: it has no interruption of over 5 minutes. Check its `unit` or `end`.")
    # Said aloud, since it can take some seconds before anything else is shown.
    logging.getLogger("gridtail").warning("Calibrating the lines' faults to the record.")
    of_substation = _indices(sampler, count, ["substation"])
    interruptions, hours = np.array([saifi, saidi_h]) - of_substation
    if min(interruptions, hours) <= 0:
        raise InputError(
            f"{refusal}. Outages of the substation alone give {of_substation[0]:.3g} and "
            f"{of_substation[1]:.3g} h, which leaves nothing for line faults. Lower events.substation's rate "
            "or the outages' duration, or check that the record includes them."
        )

    @cache
    def of_faults(repair: float) -> np.ndarray:
        return _indices(sampler, count, FAULTS, repair)

    def mean_h(repair: float) -> float:
        return float(of_faults(repair)[1] / (of_faults(repair)[0] or 1))

    wanted_h = hours / interruptions

    def excess(repair: float) -> float:
        """Rounded, so that the search stops as soon as it is there."""
        return round(mean_h(_rounded(repair)) / wanted_h - 1, 6)

    stride = _STRIDE if excess(1) < 0 else 1 / _STRIDE
    ends = [stride**n for n in range(1, _MOST_STRIDES + 1)]
    far = next((end for end in ends if excess(end) * excess(1) <= 0), None)
    repair = _rounded(brentq(excess, far / stride, far, rtol=1e-5) if far else ends[-1])
    miss = abs(excess(repair))
    if miss > _CLOSE_ENOUGH:
        cause = (
            "Near that factor the length jumps, as a repair passes 5 minutes or a supply's end"
            if far
            else "Switching, ties, islands and the longest horizon limit what a repair's length can change"
        )
        raise InputError(
            f"{refusal}. An interruption by a line fault would have to last {wanted_h:.3g} h on average, but "
            f"with repairs {repair:.3g} times as long it lasts {mean_h(repair):.3g} h. {cause}. Check the "
            "record's unit, and the system's repair_h, switching_h and switches."
        )
    factors = Factors(_rounded(interruptions / of_faults(repair)[0]), repair)
    warnings = [
        f"history.calibrate multiplies the lines' {what} by {factor:.3g}, which is far from 1. Check the "
        "record's unit and its customers, and the system's rates, lengths, times and switches."
        for what, factor in zip(("fault rates", "repair times"), factors, strict=True)
        if max(factor, 1 / factor) > _FAR_FROM_ONE
    ]
    if miss > 1e-3:
        warnings.append(
            f"history.calibrate: the line faults' part of SAIDI misses the record's by {miss:.2%}, since it "
            "jumps at that repair time."
        )
    note = (
        f"To give {target}{' without storms' * bool(sampler.events.section.storms)}, every line's fault rate "
        f"is multiplied by {factors.faults:.3g} and its repair time by {repair:.3g}, in any design too."
    )
    return factors, [note, *map(WarningNote, warnings)]


def _indices(sampler: Sampler, count: int, kinds: Sequence[str], repair: float = 1.0) -> np.ndarray:
    """SAIFI and SAIDI of some kinds of event, from the scenarios and weights that the study gives it."""
    assert sampler.events
    if set(kinds).isdisjoint(sampler.events.section.kinds):
        return np.zeros(2)
    system = replace(sampler.events.system, factors=Factors(1.0, repair))
    events = replace(sampler.events, system=system, is_rounded=False, is_calm=True)
    vars(events)["faults"] = sampler.events.faults  # slow to list, and no repair time changes them
    sampler = replace(sampler, events=events, is_rounded=False)
    drawn = sampler.draw(0, count)
    per_year = settled(drawn, rates_of(sampler))["per_year"]
    own = drawn[drawn["kind"].isin(kinds)]
    solutions = solve_drawn(
        system, own, sampler.failures(own), step_minutes=sampler.step_minutes, operator="rules"
    )
    terms = index_terms(Solved.of(own.join(solutions)).rows, system)
    return np.array([terms["saifi"], terms["saidi_h"]]) @ per_year[own.index].to_numpy()


def _rounded(factor: float) -> float:
    """So that the last digits of a sum, which differ between machines, make no other system."""
    return float(f"{factor:.7g}")
