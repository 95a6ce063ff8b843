"""A year's total, which is compound Poisson: events come at their rates, and their losses add up.

The losses are put on a grid that keeps their mean, and one FFT gives the total's distribution. The error of
the chance P(S > s) is that of the weighted total of P(S > s − y) − P(S > s) over the events' losses y.
"""

from collections.abc import Iterator
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import fft

from gridtail.impact.indices import UNKNOWN, index_terms
from gridtail.impact.solved import Solved
from gridtail.network.system import System
from gridtail.uq.intervals import Interval
from gridtail.uq.paired import PairedSample
from gridtail.uq.survey import Linearised, Survey, widened
from gridtail.uq.weighted import WeightedSample

OUTPUTS = {"total_shed_kwh": "eens_kwh", "lost_load_value": "lost_load_value", "saidi_h": "saidi_h"}
YEARS = (2, 5, 10, 20, 50, 100)
_CELLS = 2**16
_TILT = np.exp(-20 * np.arange(_CELLS) / _CELLS)  # what wraps around the grid is damped by e^20
_LEAST_CHANCE = 1e-7  # that stands well above the rounding errors
_SAME = 1e-3  # the grid blurs a total that many years share by less than this


class _Curve(NamedTuple):
    """P(S > s), linear between its points."""

    totals: np.ndarray
    chances: np.ndarray

    def at(self, total: np.ndarray | float) -> np.ndarray:
        return np.interp(total, self.totals, self.chances, left=1.0)


class YearsTotal:
    """Of one output. `survey` has the events' rates as its weights."""

    def __init__(self, values: np.ndarray, survey: Survey) -> None:
        self.events = WeightedSample(values.clip(min=0), survey)
        self._losses, self._per_year = values[values > 0], survey.weights[values > 0]
        self._mean, self._any_loss = self._per_year @ self._losses, -np.expm1(-self._per_year.sum())
        self._curves: dict[int, _Curve] = {}  # a cached method would make a cycle, and keep megabytes alive

    def worst_in(self, years: float) -> Interval:
        """The total that one year in so many exceeds. Its bounds are those of that chance, inverted."""
        total, rate, survey = self.passed(1 / years), -np.log1p(-1 / years), self.events.survey
        chance, terms = self._chance_and_terms(total)
        rise, factors = survey.interval(self._linear(terms), survey.least_total(terms)), np.ones(2)
        if rise.estimate > 0 and chance < 1:
            # The rate of worse years is taken as a power of that total, as it is where one event makes them.
            power = rise.estimate / ((chance - 1) * np.log1p(-chance))
            factors = (np.maximum([rise.low, rise.high], 0) / rise.estimate) ** power
        with np.errstate(divide="ignore"):
            low, high = map(self.passed, -np.expm1(-rate / factors))
        _, low, high = widened(Interval(total, min(low, total), max(high, total)), self.shifts(years))
        # A year is as bad as its worst event, and the sample may not bound that.
        return Interval(total, max(low, 0.0), max(high, self.events.passed(rate).high))

    def shifts(self, years: float) -> np.ndarray:
        """What that total gains with each record's rate at each of its bounds."""
        return np.array([other.passed(1 / years) for other in self._at_rate_bounds]) - self.passed(1 / years)

    def passed(self, chance: float) -> float:
        if chance >= self._any_loss:
            return 0.0
        if chance < _LEAST_CHANCE:
            return np.inf
        exponent = self._exponent_for(self._mean / chance)  # by Markov's inequality
        while True:  # to the finest grid whose lower half holds it
            totals, chances = (each[_CELLS * 6 // 10 :: -1] for each in self._curve(exponent))
            total = float(np.interp(chance, chances, totals))
            if self._exponent_for(total) >= exponent:
                return total
            exponent = max(self._exponent_for(total), exponent - 8)  # a few cells say little

    def mean_beyond(self, total: float) -> float:
        """Of the years that are worse."""
        if not total:
            return self._mean / self._any_loss if self._any_loss else 0.0
        curve, total = self._curve(self._exponent_for(total)), total * (1 + _SAME)
        totals = np.append(curve.totals[curve.totals < total], total)
        chances = curve.at(totals)
        return total + (self._mean - np.diff(totals) @ (chances[1:] + chances[:-1]) / 2) / chances[-1]

    def linear_worst_in(self, years: float) -> Linearised:
        """With its error taken as that of the chance, over the density. The records' rates are as given."""
        total = self.passed(1 / years)
        terms = self._chance_and_terms(total)[1]
        step = np.clip(2 * np.sqrt(self.events.survey.variance(terms)), 0.05 / years, 0.5 / years)
        slope = (self.passed(1 / years - step) - self.passed(1 / years + step)) / (2 * step)
        return self._linear(slope * terms)._replace(estimate=total)

    def _linear(self, terms: np.ndarray) -> Linearised:
        linear = self.events.survey.linear_total(terms)
        return linear._replace(shifts=0 * linear.shifts)  # they are too large to be taken as linear

    @cached_property
    def _at_rate_bounds(self) -> list["YearsTotal"]:
        return [YearsTotal(self.events.values, survey) for survey in self.events.survey.at_rate_bounds]

    def _chance_and_terms(self, total: float) -> tuple[float, np.ndarray]:
        """P(S > total), and how much one more of each event would raise it."""
        values = self.events.values
        if not total:
            return self._any_loss, (1 - self._any_loss) * (values > 0)
        curve = self._curve(self._exponent_for(total))
        return float(curve.at(total)), curve.at(total - values) - curve.at(total)

    @staticmethod
    def _exponent_for(total: float) -> int:
        return int(np.ceil(np.log2(2 * total)))

    def _curve(self, exponent: int) -> _Curve:
        if exponent not in self._curves:
            self._curves[exponent] = self._curve_up_to(exponent)
        return self._curves[exponent]

    def _curve_up_to(self, exponent: int) -> _Curve:
        """A loss past the grid's end is left off it, but counts in the rate. The rest is then exact."""
        width = 2.0**exponent / _CELLS
        cell, part = np.divmod(np.minimum(self._losses / width, _CELLS), 1)
        rates = np.bincount(cell.astype(int), self._per_year * (1 - part), _CELLS)[:_CELLS]
        rates += np.bincount(cell.astype(int) + 1, self._per_year * part, _CELLS)[:_CELLS]
        chances = _chances_beyond(rates.tobytes(), self._per_year.sum())
        return _Curve(np.append(0, width * (np.arange(_CELLS) + 0.5)), chances)


@lru_cache(maxsize=64)  # a comparison of designs asks for each several times
def _chances_beyond(cells_rates: bytes, per_year: float) -> np.ndarray:
    """That a year's total passes 0, and each cell."""
    masses = fft.irfft(np.exp(fft.rfft(np.frombuffer(cells_rates) * _TILT) - per_year)) / _TILT
    return np.minimum.accumulate(np.append(-np.expm1(-per_year), 1 - masses.cumsum()))


class PairedYears(NamedTuple):
    """It answers as `YearsTotal` does, with `after`'s figure less `before`'s."""

    before: YearsTotal
    after: YearsTotal

    def worst_in(self, years: float) -> Interval:
        before, after = (side.worst_in(years) for side in self)
        change = after.estimate - before.estimate
        if abs(change) <= 1e-6 * before.estimate and not any(
            PairedSample(*(side.events for side in self)).total()
        ):
            return Interval(0.0, 0.0, 0.0)
        if np.isinf([before.high, after.high]).any():
            return Interval(change, after.low - before.high, after.high - before.low)
        linear = self.after.linear_worst_in(years).less(self.before.linear_worst_in(years))
        shifts = self.after.shifts(years) - self.before.shifts(years)
        return self.before.events.survey.interval(linear._replace(shifts=shifts))


def years_totals(rows: pd.DataFrame, survey: Survey, system: System) -> dict[str, YearsTotal]:
    """A feeder with no customers has no SAIDI."""
    terms = index_terms(rows, system)
    return {output: YearsTotal(terms[index], survey) for output, index in OUTPUTS.items() if index in terms}


def annual_rows(solved: Solved, survey: Survey, system: System) -> Iterator[dict]:
    totals = years_totals(solved.rows, survey, system)
    for output in OUTPUTS:
        for years in YEARS:
            found, beyond, note = UNKNOWN, np.nan, ""
            if total := totals.get(output):
                found = total.worst_in(years)
                beyond = total.mean_beyond(found.estimate)
                if np.isinf(found.high):
                    note = solved.tail_note(total.events, 1 / years / survey.weights.sum(), found)
            yield {"output": output, "years": years, **found._asdict(), "mean_beyond": beyond, "note": note}
