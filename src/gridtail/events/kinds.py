"""Substation outages, line faults and storms.

The kinds take turns, and so do the lines within line faults. Scenario n is thus of one kind whatever the
count, and each kind and line gets its share however rare it is. `weights.py` puts that right.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd

from gridtail.events.crews import Crews
from gridtail.events.distributions import lengths_h
from gridtail.events.draws import keyed_uniform
from gridtail.events.event_section import EventsSection, Storms
from gridtail.events.rounding import exact_h, rounded_length_h
from gridtail.network.system import System


@dataclass(frozen=True, eq=False)
class Events:
    """An event that would outlast `last_day` of its horizon is cut there.

    `spared` lines have no faults, but keep their turns. So a design that cures a line has the same events.
    """

    section: EventsSection
    system: System
    seed: int
    step_h: float
    last_day: int
    spared: tuple[str, ...] = ()
    is_rounded: bool = False

    @cached_property
    def faulting(self) -> np.ndarray:
        """The lines that have faults, in a shuffled order: a study's subset reaches only the first."""
        rates, names = self.system.faults_per_year, self.system.feeder.branch_names
        lines = np.flatnonzero((rates > 0) | np.isin(names[: len(rates)], self.spared))
        order = [keyed_uniform(self.seed, np.zeros(1, dtype=int), names[line], "turn")[0] for line in lines]
        return lines[np.argsort(order)]

    @cached_property
    def exposed(self) -> np.ndarray:
        """The lines that wind can break."""
        lines = self.system.feeder.branches.iloc[: len(self.system.feeder.lines)]
        return np.flatnonzero((lines["length_km"] > 0) & ~lines["underground"])

    def describe(self, numbers: np.ndarray, outages: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """The columns of these scenarios, given those that each would have as an outage of the substation."""
        kind, storms = self._kind(numbers), self.section.storms
        is_outage, is_storm = kind == "substation", kind == "storms"
        any_step = np.floor(self._level(numbers, "event", "start") * 24 / self.step_h) * self.step_h
        start_h, duration_h = (
            np.where(is_outage, outages["start_h"], any_step),
            is_outage * outages["duration_h"],
        )
        if storms and storms.substation:
            is_hit = is_storm & (self._level(numbers, "substation", "storm") < storms.substation.chance)
            level = self._level(numbers, "substation", "duration")
            duration_h += is_hit * lengths_h(
                storms.substation.duration_h, level, self.step_h, self.is_rounded
            )

        broken = self._broken_lines(numbers).groupby("scenario")["down_h"]
        emergency_h = np.maximum(duration_h, broken.max().reindex(numbers, fill_value=0.0).to_numpy())
        room_h, line = 24 * self.last_day - start_h, np.full(len(numbers), "", dtype=object)
        is_fault = kind == "line_faults"
        line[is_fault] = self._names[self._faulted_line(numbers[is_fault])]
        return {
            "start_h": start_h,
            "duration_h": np.minimum(duration_h, room_h),
            "kind": kind,
            "line": line,
            **({"gust_m_s": np.where(is_storm, self._gust_m_s(storms, numbers), np.nan)} if storms else {}),
            "lines_down": broken.size().reindex(numbers, fill_value=0).to_numpy(),
            "emergency_h": np.minimum(emergency_h, room_h),
            "cut_h": np.where(is_outage, outages.get("cut_h", 0.0), np.maximum(emergency_h - room_h, 0)),
            **({"log_day": np.where(is_outage, outages["log_day"], -1)} if "log_day" in outages else {}),
        }

    def line_failures(self, numbers: np.ndarray, emergency_h: np.ndarray) -> pd.DataFrame:
        """As `solve` takes them. Every line breaks as its event begins."""
        broken = self._broken_lines(numbers)
        most_h = pd.Series(emergency_h, numbers)[broken["scenario"]].to_numpy()
        columns = {
            "component": self._names[broken["line"]],
            "after_h": 0.0,
            "down_h": np.minimum(broken["down_h"], most_h),
        }
        return broken[["scenario"]].assign(**columns)

    def turn(self, numbers: np.ndarray) -> np.ndarray:
        """For line faults, how often each one's line was faulted before. It is −1 for other events."""
        is_fault = self._kind(numbers) == "line_faults"
        return np.where(is_fault, numbers // (len(self.section.kinds) * max(len(self.faulting), 1)), -1)

    def _kind(self, numbers: np.ndarray) -> np.ndarray:
        kinds = np.array(self.section.kinds, dtype=object)
        return kinds[numbers % len(kinds)]

    def _faulted_line(self, numbers: np.ndarray) -> np.ndarray:
        if not len(numbers):
            return numbers
        return self.faulting[numbers // len(self.section.kinds) % len(self.faulting)]

    def _broken_lines(self, numbers: np.ndarray) -> pd.DataFrame:
        """`scenario`, `line` and `down_h`."""
        return _broken_lines(self, numbers.astype(np.int64).tobytes())

    def _draw_broken_lines(self, numbers: np.ndarray) -> pd.DataFrame:
        kind = self._kind(numbers)
        faults = numbers[kind == "line_faults"]
        lines = self._faulted_line(faults)
        broken = [(faults, lines, self.system.repair_h_for(lines))]
        if self.section.storms:
            broken.append(self._broken_by(self.section.storms, numbers[kind == "storms"]))
        scenario, line, hours = map(np.concatenate, zip(*broken, strict=True))
        down_h = rounded_length_h(hours, self.step_h) if self.is_rounded else exact_h(hours.clip(1e-9, 1e9))
        return pd.DataFrame({"scenario": scenario, "line": line, "down_h": down_h})

    def _broken_by(self, storms: Storms, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The scenarios, the lines, and the hours until each is repaired."""
        from scipy.special import log_ndtr  # slow to import, and most jobs draw nothing

        fragility, branches = storms.fragility, self.system.feeder.branches
        median_m_s = branches["fragility_m_s"].fillna(fragility.median_m_s).to_numpy()
        spans = branches["length_km"].to_numpy() / fragility.span_km
        log_gust = np.log(np.maximum(self._gust_m_s(storms, numbers), 1e-9))
        log_standing = lru_cache(8)(lambda median: log_ndtr((np.log(median) - log_gust) / fragility.sigma))
        hits = [(numbers[:0], numbers[:0], np.zeros(0))]
        for line in self.exposed.tolist():
            chance = -np.expm1(spans[line] * log_standing(median_m_s[line]))
            hit = numbers[self._level(numbers, self._names[line], "wind") < chance]
            hits.append((hit, np.full(len(hit), line), self._level(hit, self._names[line], "repair")))
        scenario, lines, level = map(np.concatenate, zip(*hits, strict=True))
        hours = storms.repair_h.quantile(level) if storms.repair_h else self.system.repair_h_for(lines)
        order = np.argsort(scenario, kind="stable")
        for jobs in np.split(order, np.flatnonzero(np.diff(scenario[order])) + 1):
            hours[jobs] = self._crews.finish(lines[jobs].tolist(), hours[jobs].tolist())
        return scenario, lines, hours + storms.wait_h

    def _gust_m_s(self, storms: Storms, numbers: np.ndarray) -> np.ndarray:
        return storms.gust_m_s.quantile(self._level(numbers, "storm", "gust"))

    def _level(self, numbers: np.ndarray, *key: str) -> np.ndarray:
        return keyed_uniform(self.seed, numbers, *key)

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.system.feeder.branch_names, dtype=object)

    @cached_property
    def _crews(self) -> Crews:
        assert self.section.storms
        return Crews(self.system, self.section.storms.crews)


@lru_cache(maxsize=1)
def _broken_lines(events: Events, numbers: bytes) -> pd.DataFrame:
    """Scenarios are drawn, and then asked what fails in them."""
    return events._draw_broken_lines(np.frombuffer(numbers, np.int64))
