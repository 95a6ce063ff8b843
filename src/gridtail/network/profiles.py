"""Load shape, renewable output and prices, over one repeating day or many recorded ones."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Profiles:
    """Whole days of ``load``, ``buy_price``, ``sell_price`` and each renewable's profile.

    Attributes
    ----------
    columns
        For each name, an array of days × periods of the day (24, 48 or 96). All have the same days.
        A day with a gap in it holds NaN.
    dates
        The calendar date of each day, where the profiles come from dated records.
    """

    columns: dict[str, np.ndarray]
    dates: pd.DatetimeIndex | None = None

    @property
    def day_count(self) -> int:
        return len(self.columns["load"])

    @property
    def period_minutes(self) -> int:
        """The shortest of any column."""
        return 24 * 60 // max(values.shape[1] for values in self.columns.values())

    def first_days(self, days: int) -> np.ndarray:
        """The days on which a horizon of `days` consecutive, complete days can begin."""
        if self.day_count == 1:
            return np.zeros(1, dtype=int)
        return np.flatnonzero(self.days_in_a_row >= days)

    @cached_property
    def days_in_a_row(self) -> np.ndarray:
        """The complete days from each day on. An event that outlasts them has them over again."""
        days = np.arange(self.day_count)
        gap = np.any([np.isnan(values).any(axis=1) for values in self.columns.values()], axis=0)
        return np.minimum.accumulate(np.where(gap, days, self.day_count)[::-1])[::-1] - days

    def in_steps(self, step_minutes: int) -> dict[str, np.ndarray]:
        """Each column in each step of all the days. Longer periods are held, shorter ones averaged."""
        return _in_steps(self, step_minutes)


@lru_cache(maxsize=4)
def _in_steps(profiles: Profiles, step_minutes: int) -> dict[str, np.ndarray]:
    return {
        name: np.repeat(values, 96 // values.shape[1], axis=1).reshape(-1, step_minutes // 15).mean(axis=1)
        for name, values in profiles.columns.items()
    }
