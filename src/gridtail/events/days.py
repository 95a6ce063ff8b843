"""Resampling whole consecutive recorded days, and describing them in numbers that a surrogate can use."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridtail.events.event_set import horizon_days
from gridtail.network.profiles import Profiles


@dataclass(frozen=True, eq=False)
class RecordedDays:
    """Profiles of more than one day. With `months`, a horizon begins in one of those."""

    profiles: Profiles
    step_minutes: int
    months: tuple[int, ...] | None = None

    def first_days(self, days: int) -> np.ndarray:
        """The days on which a horizon of this many days may begin."""
        first_days = self.profiles.first_days(days)
        if self.months is None or self.profiles.dates is None:
            return first_days
        return first_days[self.profiles.dates[first_days].month.isin(self.months)]

    @cached_property
    def most_days(self) -> int:
        return int(self.profiles.days_in_a_row[self.first_days(1)].max(initial=0))

    def choose(self, level: np.ndarray, start_h: np.ndarray, duration_h: np.ndarray) -> np.ndarray:
        """A first day for each outage: all that have complete records to its end are equally likely.

        One that outlasts the record begins on the first of its longest run of days.
        """
        days = np.minimum(horizon_days(start_h, duration_h), self.most_days)
        chosen = np.zeros(len(level), dtype=int)
        for count in np.unique(days):
            choices, rows = self.first_days(count), days == count
            chosen[rows] = choices[(level[rows] * len(choices)).astype(int)]
        return chosen

    def describe(
        self, first_day: np.ndarray, start_h: np.ndarray, duration_h: np.ndarray
    ) -> dict[str, np.ndarray]:
        """Each profile's mean before and during the outage, load's peak in it, and the horizon's means.

        "Before" runs from 00:00, where the schedule begins; for an outage at 00:00 it is the first step.
        """
        per_hour = 60 // self.step_minutes
        midnight = first_day * 24 * per_hour
        start = midnight + np.rint(start_h * per_hour).astype(int)
        last = midnight + self.profiles.days_in_a_row[first_day] * 24 * per_hour
        start = np.minimum(start, last - 1)
        end = np.minimum(start + np.rint(duration_h * per_hour).astype(int), last)
        renewables = [name for name in self._steps if name not in ("load", "buy_price", "sell_price")]
        spans = {
            "during": (start, end, ["load", *renewables]),
            "before": (midnight, np.maximum(start, midnight + 1), ["load", *renewables, "buy_price"]),
            "horizon": (
                midnight,
                np.minimum(midnight + horizon_days(start_h, duration_h) * 24 * per_hour, last),
                ["load", "buy_price"],
            ),
        }
        described = {
            f"{span}_{name}": self._mean(name, first, stop)
            for span, (first, stop, names) in spans.items()
            for name in names
        }
        peaks = [self._steps["load"][first:stop].max() for first, stop in zip(start, end, strict=True)]
        return described | {"peak_load": np.array(peaks)}

    @cached_property
    def _steps(self) -> dict[str, np.ndarray]:
        """Each profile in each step of the whole record. No horizon reaches a gap, so those may be 0."""
        filled = Profiles({name: np.nan_to_num(values) for name, values in self.profiles.columns.items()})
        return filled.in_steps(self.step_minutes)

    def _mean(self, name: str, first: np.ndarray, stop: np.ndarray) -> np.ndarray:
        total = np.concatenate([[0], np.cumsum(self._steps[name])])
        # Rounded, or the sums' own rounding would make a constant profile look like an input that varies.
        return np.round((total[stop] - total[first]) / (stop - first), 8)
