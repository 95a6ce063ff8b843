"""A run of the target's scenarios, which every candidate shares, and what they come to by the rules."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.contingencies import hazards_of
from gridtail.events.weights import DRAWN, settled, survey_of
from gridtail.impact.solved import values_in
from gridtail.impact.solving import critical_carried_by_site, solve_drawn
from gridtail.planning.sizing.problem import Problem, sites_of
from gridtail.planning.sizing.space import Point
from gridtail.uq import intervals
from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Survey, widened
from gridtail.uq.weighted import WeightedSample

AT_ONCE = 5_000
DRAWS_KEPT = 4


class Drawn(NamedTuple):
    """`survey` is None where the scenarios have equal weights."""

    scenarios: pd.DataFrame
    failures: pd.DataFrame
    shares: np.ndarray
    survey: Survey | None


class Sample:
    """The scenarios numbered from `first`. `rows` count from 0.

    In the search, which begins at 0, all candidates are stressed alike. They then have the same weights, and
    none gains by chance. A proof comes later, and is stressed for its own devices alone.
    """

    def __init__(self, problem: Problem, first: int, count: int) -> None:
        self.problem, self.first, self.count = problem, first, count
        at_most = problem.section.at_most
        self.bound = at_most.value if at_most else 0.0
        self._drawn: dict[tuple, Drawn] = {}

    def drawn(self, point: Point) -> Drawn:
        """Candidates differ in these only where they differ in what can fail."""
        sizes = zip(self.problem.space.paths, point, strict=True)
        of_feeder = tuple(size for size in sizes if size[0].startswith(("feeder.", "lines.", "buses.")))
        key = hazards_of(self.problem.system(point).devices), of_feeder
        self._drawn[key] = self._drawn.pop(key) if key in self._drawn else self._draw(point)
        if len(self._drawn) > DRAWS_KEPT:
            del self._drawn[next(iter(self._drawn))]
        return self._drawn[key]

    def shares(self, point: Point) -> np.ndarray | None:
        try:
            self.problem.system(point)
        except InputError:  # such as a generator smaller than its own minimum, between 0 and a valid size
            return None
        return self.drawn(point).shares

    def fails(self, point: Point, rows: np.ndarray) -> np.ndarray:
        return self.values(point, rows) > self.bound

    def values(
        self, point: Point, rows: np.ndarray | None = None, without: Collection[str] = ()
    ) -> np.ndarray:
        """The output of `at_most`, or 1 where `keep` is missed. Infinite where the rules cannot run.

        The components in `without` never fail.
        """
        scenarios, failures, *_ = self.drawn(point)
        scenarios = scenarios if rows is None else scenarios.iloc[rows]
        failures = failures[~failures["component"].isin(without)] if without else failures
        chunks = (scenarios.iloc[first : first + AT_ONCE] for first in range(0, len(scenarios), AT_ONCE))
        values = [
            self._run(point, chunk, failures[failures["scenario"].isin(chunk.index)]) for chunk in chunks
        ]
        return np.nan_to_num(np.concatenate([[], *values]), nan=np.inf)

    def chance(self, point: Point, fails: np.ndarray) -> Interval:
        """That a scenario comes through."""
        survey = self.drawn(point).survey
        return survey.chance(~fails) if survey else intervals.chance(~fails)

    def quantile(self, point: Point, values: np.ndarray) -> Interval:
        """That which `at_most` bounds."""
        at_most, level = self.problem.section.at_most, self.problem.level_in(self.problem.inputs(point))
        if survey := self.drawn(point).survey:
            sample, is_yearly = WeightedSample(values, survey), at_most and at_most.once_in_years
            return sample.passed((1 - level) * survey.weights.sum()) if is_yearly else sample.quantile(level)
        with np.errstate(invalid="ignore"):
            found = intervals.quantile(np.sort(values), level)
        return found._replace(estimate=np.inf) if np.isnan(found.estimate) else found

    def efficiency(self, point: Point, fails: np.ndarray) -> float:
        """How many scenarios of equal weight each of these is worth, for the chance of failing."""
        _, _, shares, survey = self.drawn(point)
        if not survey or fails.all() or not fails.any():
            return 1.0
        failing = shares @ fails
        return survey.plain_size(failing, (fails - failing) / survey.weights.sum()) / self.count

    def record_margin(self, point: Point, fails: np.ndarray) -> float:
        """How much more may fail for all that short records say of the rates. No scenarios make that less."""
        if not (survey := self.drawn(point).survey):
            return 0.0
        return widened(
            Interval(0.0, 0.0, 0.0), survey.linear_ratio(1.0 * fails, np.ones(self.count)).shifts
        ).high

    def _draw(self, point: Point) -> Drawn:
        inputs, start = self.problem.inputs(point), self.first
        sampler = inputs.sampler
        if not (start or sampler.lasting_h):
            hazards = {hazard.component: hazard for hazard in sampler.hazards} | self.problem.hazards
            sampler = replace(sampler, base=replace(sampler, hazards=tuple(hazards.values())))
        elif sampler.events and sampler.is_weighted:  # a scramble's later points depend on its earlier ones
            sampler, start = sampler.with_seed(sampler.seed + (start << 64)), 0
        chunks = list(sampler.in_chunks(start + self.count, AT_ONCE, start))
        scenarios, failures = pd.concat(chunks), pd.concat(map(sampler.failures, chunks), ignore_index=True)
        if not sampler.is_weighted:
            return Drawn(scenarios, failures, np.full(self.count, 1 / self.count), None)
        # Without `log_day` a log is taken as it stands. No number of scenarios would make it surer.
        drawn = scenarios.filter(DRAWN)
        drawn = drawn.join(settled(drawn, inputs.rates).filter(["weight", "rate_events"]))
        weights, survey = drawn["weight"], survey_of(drawn, np.ones(self.count, dtype=bool))
        return Drawn(scenarios, failures, (weights / weights.sum()).to_numpy(), survey)

    def _run(self, point: Point, scenarios: pd.DataFrame, failures: pd.DataFrame) -> np.ndarray:
        system, section = self.problem.system(point), self.problem.section
        step_minutes = self.problem.dearest.sampler.step_minutes
        self.problem.on_run(len(scenarios))
        if section.keep:
            carried_h = critical_carried_by_site(system, scenarios, step_minutes, failures).to_numpy()
            by_site = np.column_stack([carried_h, carried_h.min(axis=1)])
            own_h = by_site[:, sites_of(system).index(section.keep.site)]
            return np.where(np.isnan(own_h), np.nan, own_h < section.keep.hours)
        assert section.at_most
        output = section.at_most.output
        solved = solve_drawn(
            system,
            scenarios,
            failures,
            operator="rules",
            step_minutes=step_minutes,
            outage_cost=output == "outage_cost",
        )
        return values_in(solved, output).to_numpy()
