"""Drawing a study's scenarios. Scenario n depends on the seed and on n, and on nothing else."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gridtail.events.contingencies import (
    OF_OUTAGES,
    Hazard,
    Stressed,
    branched,
    draw_failures,
    of_a_year,
    stressed,
)
from gridtail.events.days import RecordedDays
from gridtail.events.distributions import ANY_HOUR, NO_TIME, hours_on_steps, lengths_h
from gridtail.events.draws import REFERENCE, draws_of, keyed_uniform
from gridtail.events.event_set import HOURLY_LOADS, emergency_h_of
from gridtail.events.faults import Fault
from gridtail.events.kinds import FIRST_ADDED, Events
from gridtail.events.outage_log import LoggedOutages
from gridtail.events.rounding import rounded_length_h
from gridtail.events.section import HourlyLoad, ScenariosSection
from gridtail.events.weights import FIRST_TWIN, Rates

# Every scenario takes these 29 numbers, whether it needs them or not. So studies that differ in one
# distribution share their draws of the others. The layout is frozen, since one more number would change
# every scenario of every stored study. A new input calls `keyed_uniform`. With `events`, only the
# hourly loads are taken from them.
_LOAD, _START, _DURATION, _LOGGED, _DAY, _HOURS = 0, 1, 2, 3, 4, slice(5, 29)
_DRAWS = 29

CUT_COLUMNS = ["start_h", "duration_h", "emergency_h", "cut_h"]
_NOT_INPUTS = (
    "scenario",
    "first_day",
    "cut_h",
    "log_day",
    "mode",
    "scramble",
    "spans_down",
    "repairs",
    "crew_wait_h",
)


@dataclass(frozen=True, eq=False)
class Sampler:
    """The study file's `scenarios`, with the outages and days that it resamples, and what can fail.

    With `lasting_h` every scenario is an outage of the substation that long, and devices fail only as often
    as they do. With `is_rounded`, every time lies on a whole step, for the MILP. A start always does.

    A design is stressed just as its `base` is, so the two have the same weights. If it adds devices that can
    fail, each scenario is run twice: with all of those working, and as its *twin* with some of them down.
    """

    section: ScenariosSection
    seed: int
    step_minutes: int
    logged: LoggedOutages | None = None
    days: RecordedDays | None = None
    hazards: tuple[Hazard, ...] = ()
    events: Events | None = None
    lasting_h: float | None = None
    is_rounded: bool = True
    base: "Sampler | None" = None

    @property
    def is_weighted(self) -> bool:
        return bool(self.events or self.hazards or (self.base and self.base.hazards)) and not self.lasting_h

    @property
    def added_hazards(self) -> list[Hazard]:
        known = {hazard.component for hazard in (self.base or self).hazards}
        return [hazard for hazard in self.hazards if hazard.component not in known]

    def ranges(self, count: int) -> list[range]:
        """The first so many scenarios, and then those for the faults and the devices that a design adds."""
        own = [each for each in (range(count), self.events and self.events.added_scenarios(count)) if each]
        return own + [
            range(FIRST_TWIN + each.start, FIRST_TWIN + each.stop) for each in own if self.added_hazards
        ]

    def with_seed(self, seed: int) -> Self:
        base = self.base and self.base.with_seed(seed)
        events = self.events and replace(self.events, seed=seed, base=base.events if base else None)
        return replace(self, seed=seed, events=events, base=base)

    @property
    def turns(self) -> tuple[Fault, ...]:
        return tuple(self.events.faults["fault"]) if self.events else ()

    def draw(self, first: int, stop: int, stream: int = REFERENCE) -> pd.DataFrame:
        """The scenarios numbered from `first` up to `stop`: `scenario`, as index and column, and inputs."""
        numbers = np.arange(first, stop)
        levels, outages = self._levels_and_outages(numbers % FIRST_TWIN, stream)
        loads = self.section.load.quantile(levels[:, _LOAD])[:, None]
        if self.section.hourly:
            loads = _hourly_loads(loads, levels[:, _HOURS], self.section.hourly)
        scenarios = pd.DataFrame(loads, range(first, stop), HOURLY_LOADS if self.section.hourly else ["load"])
        scenarios.insert(0, "scenario", numbers)
        scenarios = scenarios.assign(**outages)
        start_h, duration_h = outages["start_h"], emergency_h_of(outages)
        if self.is_weighted and (self.base or self).hazards:
            _, ratio, failing = self._stressed(numbers % FIRST_TWIN, duration_h)
            ratio = ratio * outages.get("likelihood_ratio", 1)
            scenarios = scenarios.assign(likelihood_ratio=ratio, devices_down=failing)
        if self.added_hazards:
            scenarios["branch_chance"] = self._branched(numbers, duration_h)[1]
        if self.days:
            duration_h = np.maximum(duration_h, self.step_minutes / 60)  # an event may do no harm
            first_day = self.days.choose(levels[:, _DAY], start_h, duration_h)
            described = self.days.describe(first_day, start_h, duration_h)
            scenarios = scenarios.assign(first_day=first_day, **described)
        return scenarios

    def in_chunks(self, stop: int, size: int = 20_000, start: int = 0) -> Iterator[pd.DataFrame]:
        """The scenarios up to `stop`, which together may not fit in memory."""
        return (self.draw(first, min(first + size, stop)) for first in range(start, stop, size))

    def failures(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """What fails in these rows of `draw`, as `solve` takes it."""
        numbers, step_h = scenarios["scenario"].to_numpy(dtype=int), self.step_minutes / 60
        emergency_h = emergency_h_of(scenarios).to_numpy(dtype=float)
        own, levels = numbers % FIRST_TWIN, dict[str, np.ndarray]()
        if self.is_weighted and self.hazards:
            levels |= self._stressed(own, emergency_h).levels if (self.base or self).hazards else {}
            levels |= self._branched(numbers, emergency_h)[0] if self.added_hazards else {}
        failures = draw_failures(
            self.hazards,
            self.seed,
            numbers,
            emergency_h,
            step_h,
            self.is_rounded,
            levels,
            self._drawn_as(own),
        )
        if events := self.events:
            unique, rows = np.unique(own, return_index=True)
            others = (
                events.stuck_in_outages(unique)
                if self.lasting_h
                else events.failures(unique, emergency_h[rows])
            )
            others = others.join(pd.Series(numbers, own, name="number"), on="scenario")
            failures = pd.concat([failures, others.assign(scenario=others.pop("number"))])
        return failures.sort_values(["scenario", "after_h", "component"], ignore_index=True)

    def length_h(self, hours: Any) -> Any:
        return rounded_length_h(hours, self.step_minutes / 60) if self.is_rounded else hours

    def _drawn_as(self, numbers: np.ndarray) -> np.ndarray:
        return self.events.drawn_as(numbers) if self.events and not self.lasting_h else numbers

    def _levels_and_outages(
        self, numbers: np.ndarray, stream: int = REFERENCE
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        levels = draws_of(self.seed, (stream,), self._drawn_as(numbers), _DRAWS)
        if not self.events or self.lasting_h:
            return levels, self._outages(levels)
        own = self.events.levels(numbers)
        levels[:, [_LOAD, _START, _DURATION, _DAY]] = np.c_[own.load, own.start, own.duration, own.day]
        if self.logged:  # the highest level is the longest outage's
            count, by_length = len(self.logged.duration_h), np.argsort(self.logged.duration_h, kind="stable")
            levels[:, _LOGGED] = (by_length[(own.duration * count).astype(int)] + 0.5) / count
        return levels, self.events.describe(numbers, own, self._outages(levels))

    def _stressed(self, numbers: np.ndarray, emergency_h: np.ndarray) -> Stressed:
        """A fault's second turn may be an anchor, so that its rate can be exact."""
        hazards, drawn_as = (self.base or self).hazards, self._drawn_as(numbers)
        if not (events := self.events):
            level = keyed_uniform(self.seed, numbers, "stress")
            return stressed(hazards, self.seed, numbers, emergency_h, level, OF_OUTAGES)
        if self.base and self.base.events is not events and (is_shared := drawn_as < FIRST_ADDED).any():
            unique, rows = np.unique(drawn_as[is_shared], return_inverse=True)
            emergency_h = emergency_h.copy()
            emergency_h[is_shared] = self.base._levels_and_outages(unique)[1]["emergency_h"][rows]
        level, turn = events.levels(numbers).stress, events.turn(numbers)
        return stressed(hazards, self.seed, drawn_as, emergency_h, level, of_a_year(hazards), turn)

    def _branched(
        self, numbers: np.ndarray, emergency_h: np.ndarray
    ) -> tuple[dict[str, np.ndarray], np.ndarray]:
        drawn_as = self._drawn_as(numbers % FIRST_TWIN)
        return branched(self.added_hazards, self.seed, drawn_as, emergency_h, numbers >= FIRST_TWIN)

    def _outages(self, levels: np.ndarray) -> dict[str, np.ndarray]:
        section, step_h = self.section, self.step_minutes / 60
        if self.logged:
            rows = (levels[:, _LOGGED] * len(self.logged.start_h)).astype(int)
            start_h, duration_h = self.logged.start_h[rows], self.length_h(self.logged.duration_h[rows])
            logged = {"log_day": self.logged.day[rows]}
        else:
            start_h = hours_on_steps(section.start_h or ANY_HOUR, levels[:, _START], step_h, is_start=True)
            duration_h = lengths_h(
                section.duration_h or NO_TIME, levels[:, _DURATION], step_h, self.is_rounded
            )
            logged = {}
        if self.lasting_h:
            return {"start_h": start_h, "duration_h": np.full(len(levels), float(self.lasting_h))} | logged
        if section.cut_after_days is None:
            return {"start_h": start_h, "duration_h": duration_h} | logged
        cut_h = np.maximum(start_h + duration_h - 24 * section.cut_after_days, 0)
        return {"start_h": start_h, "duration_h": duration_h - cut_h, "cut_h": cut_h} | logged


def _hourly_loads(scale: np.ndarray, levels: np.ndarray, distribution: HourlyLoad) -> np.ndarray:
    """The day's scale × (1 + a stationary AR(1) series), clipped."""
    from scipy.special import ndtri  # slow to import

    series = distribution.std * ndtri(levels)
    for hour in range(1, 24):
        series[:, hour] *= np.sqrt(1 - distribution.correlation**2)
        series[:, hour] += distribution.correlation * series[:, hour - 1]
    return np.clip(scale * (1 + series), distribution.min, distribution.max)


def rates_of(sampler: Sampler) -> Rates:
    assert sampler.events
    section, system, of_kind = sampler.events.section, sampler.events.system, {}
    faults = sampler.events.faults
    if section.substation:
        of_kind["substation"] = section.substation.rate or (sampler.logged.per_year if sampler.logged else 0)
    if section.line_faults:
        of_kind["line_faults"] = float(system.faults_per_year.sum())
        if (is_temporary := faults["kind"] == "temporary_faults").any():
            of_kind["temporary_faults"] = float(faults.loc[is_temporary, "per_year"].sum())
    if section.storms:
        of_kind["storms"] = section.storms.rate
    of_fault = dict(zip(faults["label"], faults["per_year"], strict=True))
    is_from_log = bool(section.substation and not section.substation.per_year)
    return Rates(
        of_kind, of_fault, is_from_log, sampler.logged.rate_days if sampler.logged else 0, section.recorded
    )


def model_inputs(scenarios: pd.DataFrame) -> list[str]:
    """The columns of drawn scenarios that a surrogate learns from: those that vary and have a meaning."""
    varying = scenarios.columns[scenarios.nunique() > 1]
    return [column for column in varying if column not in _NOT_INPUTS] or ["duration_h"]


def cut_warnings(scenarios: pd.DataFrame) -> list[str]:
    """How many of the drawn outages were shortened to fit, if any. `scenarios` has `CUT_COLUMNS`."""
    if "cut_h" not in scenarios or not (cut := scenarios[scenarios["cut_h"] > 0]).size:
        return []
    last_day = (cut["start_h"] + emergency_h_of(cut)).max() / 24
    return [
        f"{len(cut):,} of {len(scenarios):,} scenarios were cut at the end of day {last_day:g}, "
        f"by up to {cut['cut_h'].max():g} h (column cut_h), so the upper tail is understated."
    ]
