"""What a storm's gust breaks, and when crews have repaired it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from gridtail.events.crews import Crews
from gridtail.events.draws import keyed_uniform
from gridtail.events.event_section import Storms
from gridtail.network.system import System


def exposed_lines(system: System) -> np.ndarray:
    """Those that wind can break."""
    lines = system.feeder.branches.iloc[: len(system.feeder.lines)]
    return np.flatnonzero((lines["length_km"] > 0) & ~lines["underground"])


@dataclass(frozen=True, eq=False)
class Damage:
    storms: Storms
    system: System
    seed: int

    def draw(
        self, numbers: np.ndarray, gust_m_s: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """The scenarios, the lines, the hours until each is repaired, and its mean number of broken spans."""
        from scipy.special import log_ndtr  # slow to import

        storms, names = self.storms, self.system.feeder.branch_names
        fragility, branches = storms.fragility, self.system.feeder.branches
        median_m_s = (
            branches["fragility_m_s"].fillna(fragility.median_m_s * branches["fragility_factor"]).to_numpy()
        )
        spans = branches["length_km"].to_numpy() / fragility.span_km
        log_gust = np.log(np.maximum(gust_m_s, 1e-9))
        log_standing = lru_cache(8)(lambda median: log_ndtr((np.log(median) - log_gust) / fragility.sigma))
        hits = [(numbers[:0], numbers[:0], np.zeros(0), np.zeros(0))]
        for line in exposed_lines(self.system).tolist():
            chance = -np.expm1(spans[line] * (of_span := log_standing(median_m_s[line])))
            is_hit = keyed_uniform(self.seed, numbers, names[line], "wind") < chance
            hit, repairs = numbers[is_hit], -spans[line] * np.expm1(of_span[is_hit]) / chance[is_hit]
            level = keyed_uniform(self.seed, hit, names[line], "repair")
            hits.append((hit, np.full(len(hit), line), level, repairs))
        scenario, lines, level, repairs = map(np.concatenate, zip(*hits, strict=True))
        hours = storms.repair_h.quantile(level) if storms.repair_h else self.system.repair_h_for(lines)
        order = np.argsort(scenario, kind="stable")
        for jobs in np.split(order, np.flatnonzero(np.diff(scenario[order])) + 1):
            hours[jobs] = self._crews.finish(lines[jobs].tolist(), hours[jobs].tolist())
        return scenario, lines, hours + storms.wait_h, repairs

    @cached_property
    def _crews(self) -> Crews:
        return Crews(self.system, self.storms.crews)
