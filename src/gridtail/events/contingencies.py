"""Drawing which devices fail in each scenario, when, and for how long.

The harm is in pairs of failures that each have a chance of 1%. So a study draws them more often than they
happen, and weighs each scenario by its likelihood ratio.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from gridtail.events.draws import keyed_uniform
from gridtail.events.rounding import rounded_length_h
from gridtail.network.microgrid import GeneratorReliability
from gridtail.network.switches import switch_table
from gridtail.network.system import Device, System

PLAIN_SHARE = 1 / 3  # of the scenarios, drawn as things happen. So no likelihood ratio is above 3
STRESSED_SHARE = 0.5  # of the microgrids, in each of the others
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


def draw_failures(
    hazards: Iterable[Hazard],
    seed: int,
    scenarios: np.ndarray,
    emergency_h: np.ndarray,
    step_h: float,
    is_raised: bool = False,
    is_rounded: bool = True,
) -> pd.DataFrame:
    """The failures that begin within each scenario's emergency, as `solve` takes them.

    With `is_rounded` a failure takes its whole step, and a repair the nearest number of steps.
    """
    chunks = [_table(scenarios[:0], "", np.empty(0), 0.0)]
    for hazard in hazards:
        level = _first_level(hazard, seed, scenarios, emergency_h, is_raised)
        chunks += _in_turn(hazard, seed, scenarios, emergency_h, step_h, level, is_rounded)
    return pd.concat(chunks, ignore_index=True)


def likelihood_ratio(
    hazards: Iterable[Hazard], seed: int, scenarios: np.ndarray, emergency_h: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The true chance that just these devices fail, over that with which it was drawn. And their number."""
    failing = np.zeros(len(scenarios), dtype=int)
    stressed: dict[str, np.ndarray] = {}  # for each microgrid, how much likelier stress makes its failures
    for hazard in hazards:
        chance = hazard.chance_within(emergency_h)
        fails, raised = _first_level(hazard, seed, scenarios, emergency_h, True) < chance, _raised(chance)
        with np.errstate(divide="ignore", invalid="ignore"):
            likelier = np.where(fails, raised / chance, (1 - raised) / (1 - chance))
        failing += fails
        stressed[hazard.microgrid] = stressed.get(hazard.microgrid, 1.0) * likelier
    mixed = np.prod([1 - STRESSED_SHARE + STRESSED_SHARE * each for each in stressed.values()], axis=0)
    return 1 / (PLAIN_SHARE + (1 - PLAIN_SHARE) * mixed), failing


def _raised(chance: np.ndarray) -> np.ndarray:
    return np.maximum(chance, RAISED_CHANCE) * (chance > 0)


def _first_level(
    hazard: Hazard, seed: int, scenarios: np.ndarray, emergency_h: np.ndarray, is_raised: bool
) -> np.ndarray:
    """The quantile of the time to its first failure. Stress squeezes more levels into the emergency."""
    level = keyed_uniform(seed, scenarios, hazard.component, "time to failure", 0)
    if not is_raised:
        return level
    is_stressed = keyed_uniform(seed, scenarios, "stress") >= PLAIN_SHARE
    is_stressed &= keyed_uniform(seed, scenarios, hazard.microgrid, "stress") < STRESSED_SHARE
    chance = hazard.chance_within(emergency_h)
    raised = _raised(chance)
    with np.errstate(divide="ignore", invalid="ignore"):
        squeezed = np.where(
            level < raised, level * chance / raised, 1 - (1 - level) * (1 - chance) / (1 - raised)
        )
    return np.where(is_stressed, squeezed, level)


def _in_turn(
    hazard: Hazard,
    seed: int,
    scenarios: np.ndarray,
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
        scenarios, emergency_h, after_h = scenarios[fails], emergency_h[fails], after_h[fails]
        yield _table(scenarios, hazard.component, after_h, down_h)
        working_from_h, down_at_once = after_h + down_h, 0.0
        level = keyed_uniform(seed, scenarios, hazard.component, "time to failure", turn)


def _table(scenarios: np.ndarray, component: str, after_h: np.ndarray, down_h: float) -> pd.DataFrame:
    return pd.DataFrame({"scenario": scenarios, "component": component, "after_h": after_h, "down_h": down_h})
