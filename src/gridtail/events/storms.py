"""What a storm's gust breaks, and when crews have repaired it."""

import hashlib
import json
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gridtail.errors import InputError
from gridtail.events.event_section import Storms
from gridtail.limits import MAX_SPANS
from gridtail.network.feeder import Feeder
from gridtail.network.system import System
from gridtail.network.zones import zones_of

if TYPE_CHECKING:
    from gridtail.events.crews import RepairTree
    from gridtail.events.spans import Lines


def exposed_lines(system: System) -> np.ndarray:
    """Those that wind can break."""
    lines = system.feeder.branches.iloc[: len(system.feeder.lines)]
    return np.flatnonzero((lines["length_km"] > 0) & ~lines["underground"])


def zones_of_lines(feeder: Feeder) -> np.ndarray:
    return zones_of(feeder).of_bus[feeder.tree.downstream]


class Jobs(NamedTuple):
    """An entry for each broken span: by storm, then by switch zone, and then the longest first."""

    storm: np.ndarray
    line: np.ndarray
    zone: np.ndarray
    work_h: np.ndarray

    def only(self, rows: Any) -> "Jobs":
        return Jobs(*(column[rows] for column in self))

    def first_of(self, storms: int) -> np.ndarray:
        """The first job of each of so many storms, and last the number of jobs."""
        return np.searchsorted(self.storm, np.arange(storms + 1))


@dataclass(frozen=True, eq=False)
class Damage:
    storms: Storms
    system: System
    seed: int

    def draw(
        self, numbers: np.ndarray, gust_m_s: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """For each broken line: the scenario, the line, the hours until its repair, and its broken spans."""
        storm, *others = self.repairs(self.jobs(numbers, gust_m_s))
        return numbers[storm], *others  # type: ignore[return-value]

    def jobs(self, numbers: np.ndarray, gust_m_s: np.ndarray) -> Jobs:
        """A storm is a place in `numbers`."""
        from gridtail.events.spans import broken_spans  # numba is slow to import

        (rows, lines), feeder, repair_h = self.exposed, self.system.feeder, self.storms.repair_h
        gust_m_s = np.maximum(gust_m_s, 1e-9)
        broken = broken_spans(lines, self.storms.fragility.sigma, numbers.astype(np.int64), gust_m_s)
        line = rows[broken["line"]]
        work_h = repair_h.quantile(broken["repair_level"]) if repair_h else self.system.repair_h_for(line)
        zone = zones_of_lines(feeder)[line]
        jobs = Jobs(broken["storm"], line, zone, work_h.clip(min=1e-9))
        return jobs.only(np.lexsort((-work_h, zone, jobs.storm)))

    def repairs(self, jobs: Jobs) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
        """As `draw`, but with the jobs' own storms."""
        from gridtail.events.crews import finished_h  # numba is slow to import

        first_job, width = jobs.first_of(jobs.storm.max(initial=-1) + 1), len(self.system.feeder.lines)
        hours = finished_h(self.tree, self.storms.crews, first_job, jobs.zone, jobs.work_h)
        pairs, pair, spans = np.unique(
            jobs.storm * width + jobs.line, return_inverse=True, return_counts=True
        )
        last_h = np.zeros(len(pairs))
        np.maximum.at(last_h, pair, hours)
        return pairs // width, pairs % width, self.storms.wait_h + last_h, spans

    @cached_property
    def tree(self) -> "RepairTree":
        from gridtail.events.crews import RepairTree  # numba is slow to import

        return RepairTree.of(self.system)

    @cached_property
    def exposed(self) -> tuple[np.ndarray, "Lines"]:
        """Their rows and their arrays, in the order of their buses' names, whichever end comes first."""
        from gridtail.events.spans import Lines  # numba is slow to import

        feeder, fragility = self.system.feeder, self.storms.fragility
        ends = [sorted(pair) for pair in feeder.lines[["from_bus", "to_bus"]].to_numpy().tolist()]
        rows = np.array(sorted(exposed_lines(self.system), key=ends.__getitem__), dtype=int)
        keys = b"".join(
            hashlib.sha256(json.dumps([self.seed, ends[row]]).encode()).digest()[:8] for row in rows
        )
        lines = feeder.branches.iloc[rows]
        spans = lines["length_km"].to_numpy() / fragility.span_km
        if spans.sum() > MAX_SPANS:
            raise InputError(
                f"events.storms.fragility.span_km is {fragility.span_km:g}, which gives the feeder "
                f"{spans.sum():,.0f} spans. The limit is {MAX_SPANS:,}. Give span_km and length_km in km."
            )
        median_m_s = lines["fragility_m_s"].fillna(fragility.median_m_s * lines["fragility_factor"])
        return rows, Lines(np.frombuffer(keys, "<u8").copy(), spans, np.array(median_m_s, dtype=float))
