"""Drawing which devices fail in each scenario, when, and for how long.

The harm is in pairs of failures that each have a chance of 1%. So a study draws them more often than they
happen, and weighs each scenario by its likelihood ratio. What is drawn first is a *level* for each device:
the quantile of the time to its first failure.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.events.draws import keyed_uniform
from gridtail.events.rounding import rounded_length_h
from gridtail.network.microgrid import GeneratorReliability
from gridtail.network.switches import switch_table
from gridtail.network.system import Device, System

RAISED_CHANCE = 0.4  # that a device of a stressed microgrid fails, at the least


@dataclass(frozen=True)
class Hazard:
    """All that a device's failures are drawn from.

    Attributes
    ----------
    down_at_start
        The chance that it is out of order when the emergency begins, or fails to start.
    failures_per_h
        While it works.
    repair_h
        Infinite if it stays down.
    """

    component: str
    down_at_start: float
    failures_per_h: float
    repair_h: float

    @property
    def microgrid(self) -> str:
        return self.component.rpartition("/")[0]

    def chance_within(self, hours: np.ndarray) -> np.ndarray:
        return (hours > 0) * (
            self.down_at_start - (1 - self.down_at_start) * np.expm1(-self.failures_per_h * hours)
        )


def hazards_of(devices: Iterable[Device]) -> tuple[Hazard, ...]:
    """Of those devices that can fail."""
    hazards = []
    for device in devices:
        given = device.reliability
        starts = 1 - given.start_failure if isinstance(given, GeneratorReliability) else 1
        per_h = 1 / (given.mean_time_to_failure_h or np.inf)
        hazards.append(
            Hazard(
                device.name,
                1 - given.availability * starts,
                per_h,
                given.repair_h or np.inf,
            )
        )
    return tuple(hazard for hazard in hazards if hazard.down_at_start or hazard.failures_per_h)


def neighbour_hazards(system: System) -> tuple[Hazard, ...]:
    """For a study of nothing but outages of the substation, in which these alone can be asked to close."""
    names = switch_table(system).names[len(system.feeder.branches) :]
    return tuple(
        Hazard(name, 1 - each.operates, 0.0, np.inf)
        for name, each in zip(names, system.neighbours, strict=True)
        if each.own_substation and each.operates < 1
    )


class Stress(NamedTuple):
    """The share of the scenarios that are drawn plainly, and of the microgrids stressed in the rest."""

    plain: float
    microgrids: float


OF_OUTAGES = Stress(1 / 3, 1 / 2)


def of_a_year(hazards: Iterable[Hazard]) -> Stress:
    """Its tail comes more from the events' sizes. A lone microgrid has no others to leave in peace."""
    return Stress(3 / 4, 1 / 2 if len({hazard.microgrid for hazard in hazards}) > 1 else 1)


class Stressed(NamedTuple):
    """Each device's `levels`, their likelihood `ratio`, and how many devices are `failing`."""

    levels: dict[str, np.ndarray]
    ratio: np.ndarray
    failing: np.ndarray


def stressed(
    hazards: Sequence[Hazard],
    seed: int,
    scenarios: np.ndarray,
    emergency_h: np.ndarray,
    stress_level: np.ndarray,
    shares: Stress,
    turn: np.ndarray | int = -1,
) -> Stressed:
    """Scenarios are stressed where `stress_level` passes the plain share. No ratio is above 1 over that.

    A line fault's second `turn` is an anchor, with no device down and a ratio of 0. See `weights.py`. Where
    that is unlikely the fault is never stressed, since scaling a few stressed turns to its rate has a bias.
    """
    chances = [hazard.chance_within(emergency_h) for hazard in hazards]
    can_anchor = np.prod(np.subtract(1, chances), axis=0) >= 0.5
    is_anchor, least = can_anchor & (turn == 1), RAISED_CHANCE * (can_anchor | (turn < 0))
    levels, failing = {}, np.zeros(len(scenarios), dtype=int)
    likelier: dict[str, np.ndarray] = {}  # for each microgrid, how much likelier stress makes its failures
    for hazard, chance in zip(hazards, chances, strict=True):
        raised, level = np.maximum(chance, least) * (chance > 0), _level(hazard, seed, scenarios)
        is_raised = (stress_level >= shares.plain) & (
            keyed_uniform(seed, scenarios, hazard.microgrid, "stress") < shares.microgrids
        )
        level = np.where(is_raised | is_anchor, _squeezed(level, chance, raised * ~is_anchor), level)
        with np.errstate(divide="ignore", invalid="ignore"):
            factor = np.where(level < chance, raised / chance, (1 - raised) / (1 - chance))
        levels[hazard.component], failing = level, failing + (level < chance)
        likelier[hazard.microgrid] = likelier.get(hazard.microgrid, 1.0) * factor
    mixed = np.prod([1 - shares.microgrids + shares.microgrids * each for each in likelier.values()], axis=0)
    return Stressed(levels, ~is_anchor / (shares.plain + (1 - shares.plain) * mixed), failing)


def branched(
    hazards: Sequence[Hazard],
    seed: int,
    scenarios: np.ndarray,
    emergency_h: np.ndarray,
    any_fails: np.ndarray,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Levels with which some device fails in the scenarios of `any_fails`, and none in the others.

    Also the chance of that, for each scenario.
    """
    chances = np.array([hazard.chance_within(emergency_h) for hazard in hazards])
    from_here_on = 1 - np.cumprod(1 - chances[::-1], axis=0)[::-1]
    levels, is_owed = {}, any_fails.copy()
    for hazard, chance, of_any in zip(hazards, chances, from_here_on, strict=True):
        given = np.where(is_owed, chance / np.maximum(of_any, 1e-300), chance * any_fails)
        level = _level(hazard, seed, scenarios)
        levels[hazard.component], is_owed = _squeezed(level, chance, given), is_owed & (level >= given)
    return levels, np.where(any_fails, from_here_on[0], 1 - from_here_on[0])


def draw_failures(
    hazards: Iterable[Hazard],
    seed: int,
    scenarios: np.ndarray,
    emergency_h: np.ndarray,
    step_h: float,
    is_rounded: bool = True,
    levels: Mapping[str, np.ndarray] | None = None,
    drawn_as: np.ndarray | None = None,
) -> pd.DataFrame:
    """The failures that begin within each scenario's emergency, as `solve` takes them.

    With `is_rounded` a failure takes its whole step, and a repair the nearest number of steps. Without
    `levels`, devices fail as often as they do. The random numbers are those of the scenarios `drawn_as`.
    """
    chunks, drawn_as = (
        [_table(scenarios[:0], "", np.empty(0), 0.0)],
        scenarios if drawn_as is None else drawn_as,
    )
    for hazard in hazards:
        level = levels[hazard.component] if levels else _level(hazard, seed, drawn_as)
        chunks += _in_turn(hazard, seed, scenarios, drawn_as, emergency_h, step_h, level, is_rounded)
    return pd.concat(chunks, ignore_index=True)


def _level(hazard: Hazard, seed: int, scenarios: np.ndarray, turn: int = 0) -> np.ndarray:
    return keyed_uniform(seed, scenarios, hazard.component, "time to failure", turn)


def _squeezed(level: np.ndarray, chance: np.ndarray, drawn: np.ndarray) -> np.ndarray:
    """So that it lies below `chance`, and within the emergency, with the chance `drawn`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(level < drawn, level * chance / drawn, 1 - (1 - level) * (1 - chance) / (1 - drawn))


def _in_turn(
    hazard: Hazard,
    seed: int,
    scenarios: np.ndarray,
    drawn_as: np.ndarray,
    emergency_h: np.ndarray,
    step_h: float,
    level: np.ndarray,
    is_rounded: bool,
) -> Iterator[pd.DataFrame]:
    """A device's first failure in every scenario that has one, then its second, and so on."""
    if is_rounded:
        down_h = float(rounded_length_h(hazard.repair_h, step_h))
    else:  # a device that failed many times in each step would fill the memory
        down_h = max(hazard.repair_h, step_h - 1 / (hazard.failures_per_h or 1 / step_h))
    working_from_h, down_at_once = np.zeros(len(scenarios)), hazard.down_at_start
    for turn in count(1):
        with np.errstate(divide="ignore", over="ignore", invalid="ignore"):
            works_h = (np.log1p(-down_at_once) - np.log1p(-level)) / hazard.failures_per_h
        works_h[level <= down_at_once] = 0
        after_h = working_from_h + (np.floor(works_h / step_h) * step_h if is_rounded else works_h)
        fails = after_h < emergency_h
        if not fails.any():
            return
        scenarios, drawn_as, emergency_h, after_h = (
            each[fails] for each in (scenarios, drawn_as, emergency_h, after_h)
        )
        yield _table(scenarios, hazard.component, after_h, down_h)
        working_from_h, down_at_once = after_h + down_h, 0.0
        level = _level(hazard, seed, drawn_as, turn)


def _table(scenarios: np.ndarray, component: str, after_h: np.ndarray, down_h: float) -> pd.DataFrame:
    return pd.DataFrame({"scenario": scenarios, "component": component, "after_h": after_h, "down_h": down_h})
