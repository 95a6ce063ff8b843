"""A scenario, and reading a table of them."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gridtail.errors import InputError, RowError
from gridtail.events.failures import Failure, parse_failures
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.system import System

HOURLY_LOADS = [f"load_{hour:02d}" for hour in range(24)]
STEP_MINUTES = (60, 30, 15)


def horizon_days(start_h: Any, duration_h: Any) -> Any:
    """The fewest whole days from 00:00 that hold the outage."""
    return np.maximum(np.ceil((start_h + duration_h) / 24 - 1e-9), 1).astype(int)


@dataclass(frozen=True)
class Scenario:
    """A load for each hour of the day, the substation dead from step `start` up to `end`, and what fails."""

    hourly_load: tuple[float, ...]
    step_minutes: int
    start: int = 0
    end: int = 0
    first_day: int = 0
    days: int = 1
    failures: tuple[Failure, ...] = ()

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def steps(self) -> int:
        return self.days * 24 * 60 // self.step_minutes

    @property
    def ordinary(self) -> "Scenario":
        """The same days, with an emergency of no length."""
        return replace(self, end=self.start, failures=())

    @property
    def emergency_end(self) -> int:
        """The step by which the substation is back and the last line is repaired."""
        return max([self.end, *(self.start + failure.stop for failure in self.failures if failure.is_line)])


def parse_scenarios(
    system: System, table: pd.DataFrame, step_minutes: int, failures: pd.DataFrame | None = None
) -> list[Scenario]:
    """A scenario for each row. A bad row is refused before any is solved."""
    if step_minutes not in STEP_MINUTES:
        raise InputError(f"step_minutes is {step_minutes!r}. Use 60, 30 or 15.")
    step_minutes, profiles = int(step_minutes), system.profiles

    def refuse(bad: np.ndarray, column: str, fix: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            message = f"scenarios, row {table.index[row]}: {column} is {table[column].iloc[row]}. {fix}"
            raise RowError(message, "scenarios", row, column, fix)

    def numbers(column: str) -> np.ndarray:
        if list(table.columns).count(column) != 1:
            raise InputError(
                f"scenarios need one column {column!r}. "
                "Give load (or load_00 to load_23), start_h and duration_h."
            )
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        refuse(~(np.isfinite(values) & (values >= 0)), column, "Give a number, 0 or more.")
        return values

    def whole(column: str, unit: float, fix: str) -> np.ndarray:
        count = numbers(column) / unit
        refuse(np.abs(count - count.round()) > 1e-6, column, fix)
        return count.round()

    is_hourly = any(column in table for column in HOURLY_LOADS)
    if is_hourly and "load" in table:
        raise InputError("scenarios have both load and load_00 to load_23. Keep one of the two forms.")
    loads = np.column_stack([numbers(column) for column in (HOURLY_LOADS if is_hourly else ["load"])])

    step_h, on_steps = (
        step_minutes / 60,
        f"Round it to whole {step_minutes}-minute steps, or use shorter steps.",
    )
    start, length = whole("start_h", step_h, on_steps), whole("duration_h", step_h, on_steps)
    refuse(start * step_h >= 24, "start_h", "An outage starts on the first day: give an hour below 24.")
    refuse(
        (start + length) * step_h > 24 * MAX_HORIZON_DAYS,
        "duration_h",
        f"An outage must end within the horizon limit of {MAX_HORIZON_DAYS} days.",
    )
    failing, repaired = parse_failures(system, failures, table.index, start, step_h)
    emergency = np.maximum(length, repaired)
    refuse(emergency < 1, "duration_h", "An outage lasts at least one step, unless a line is faulted.")

    first_day = np.zeros(len(table))
    if "first_day" in table:
        first_day = whole("first_day", 1, "Give a whole number of days.")
    days = horizon_days(start * step_h, emergency * step_h)
    for count in np.unique(days):
        refuse(
            (days == count) & ~np.isin(first_day, profiles.first_days(count)),
            "first_day" if "first_day" in table else "duration_h",
            f"The profiles (days 0 to {profiles.day_count - 1}) do not hold {count} complete day(s) "
            "from that first_day. Choose another first_day.",
        )
    whole_numbers = np.column_stack([start, start + length, first_day, days]).astype(int).tolist()
    hourly_loads = np.broadcast_to(loads, (len(table), 24)).tolist()
    return [
        Scenario(tuple(load), step_minutes, start, end, first_day, days, own)
        for load, (start, end, first_day, days), own in zip(hourly_loads, whole_numbers, failing, strict=True)
    ]
