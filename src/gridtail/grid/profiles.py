"""Load shape, renewable output and prices, over one repeating day or many recorded ones."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gridtail.errors import InputError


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

    def first_days(self, days: int) -> np.ndarray:
        """The days on which a horizon of `days` consecutive, complete days can begin."""
        if self.day_count == 1:
            return np.zeros(1, dtype=int)
        gap = np.any([np.isnan(values).any(axis=1) for values in self.columns.values()], axis=0)
        gaps_before = np.concatenate([[0], np.cumsum(gap)])
        return np.flatnonzero(gaps_before[days:] == gaps_before[:-days])

    def window(self, first_day: int, days: int, step_minutes: int) -> dict[str, np.ndarray]:
        """Each column in each step of a horizon. Longer periods are held, shorter ones averaged."""
        rows = np.zeros(days, dtype=int) if self.day_count == 1 else np.arange(first_day, first_day + days)
        if first_day < 0 or max(first_day, rows[-1]) >= self.day_count:
            raise InputError(
                f"{days} day(s) from first_day {first_day} do not fit in the profiles, "
                f"which hold days 0 to {self.day_count - 1}. Choose another first_day."
            )
        window = {}
        for name, values in self.columns.items():
            quarter_hours = np.repeat(values[rows], 96 // values.shape[1], axis=1)
            window[name] = quarter_hours.reshape(-1, step_minutes // 15).mean(axis=1)
            if np.isnan(window[name]).any():
                raise InputError(
                    f"the {name} profile has a gap in the {days} day(s) from first_day {first_day}. "
                    "Choose another first_day."
                )
        return window
