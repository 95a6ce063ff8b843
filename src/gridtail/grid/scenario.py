"""A scenario, and what it makes of each step of its horizon."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.grid.profiles import Profiles
from gridtail.limits import MAX_HORIZON_DAYS

HOURLY_LOADS = [f"load_{hour:02d}" for hour in range(24)]
STEP_MINUTES = (60, 30, 15)


def horizon_days(start_h: Any, duration_h: Any) -> Any:
    """The fewest whole days from 00:00 that hold the outage."""
    return np.maximum(np.ceil((start_h + duration_h) / 24 - 1e-9), 1).astype(int)


@dataclass(frozen=True)
class Scenario:
    """A load for each hour of the day, and an outage from step `start` up to step `end`."""

    hourly_load: tuple[float, ...]
    step_minutes: int
    start: int = 0
    end: int = 0
    first_day: int = 0
    days: int = 1

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60


@dataclass(frozen=True, eq=False)
class Conditions:
    """All that differs between scenarios, a value per step: arrays, or cvxpy parameters in their place."""

    load: Any  # every demand, per unit of its peak
    sheddable: Any  # `load` in the outage, 0 outside it
    outage: Any  # Γ
    buy_price: Any  # 0 in the outage, as is `sell_price`
    sell_price: Any
    may_trip: Any  # 1 where generators have no ramp-down limit
    keep_reserve: Any  # 1 where batteries hold their `reserve_soc`
    keep_initial: Any  # 1 where batteries hold their `initial_soc`
    available: dict[str, Any]  # each renewable profile


def conditions_of(scenario: Scenario, profiles: Profiles) -> Conditions:
    """The conditions of the paper's model: no trip, no reserve and no rule for the day's end."""
    days = scenario.days
    window = profiles.window(scenario.first_day, days, scenario.step_minutes)
    load = window["load"] * np.tile(np.repeat(scenario.hourly_load, 60 // scenario.step_minutes), days)
    outage, never = np.zeros((2, len(load)))
    outage[scenario.start : scenario.end] = 1
    return Conditions(
        load=load,
        sheddable=load * outage,
        outage=outage,
        buy_price=window["buy_price"] * (1 - outage),
        sell_price=window["sell_price"] * (1 - outage),
        may_trip=never,
        keep_reserve=never,
        keep_initial=never,
        available=window,
    )


def parse_scenarios(table: pd.DataFrame, profiles: Profiles, step_minutes: int) -> list[Scenario]:
    """A scenario for each row. A bad row is refused before any is solved."""
    if step_minutes not in STEP_MINUTES:
        raise InputError(f"step_minutes is {step_minutes!r}. Use 60, 30 or 15.")
    step_minutes = int(step_minutes)

    def refuse(bad: np.ndarray, column: str, mend: str) -> None:
        if bad.any():
            row = int(bad.argmax())
            raise InputError(
                f"scenarios, row {table.index[row]}: {column} is {table[column].iloc[row]}. {mend}"
            )

    def numbers(column: str) -> np.ndarray:
        if list(table.columns).count(column) != 1:
            raise InputError(
                f"scenarios need one column {column!r}. "
                "Give load (or load_00 to load_23), start_h and duration_h."
            )
        values = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
        refuse(~(np.isfinite(values) & (values >= 0)), column, "Give a number, 0 or more.")
        return values

    def whole(column: str, unit: float, mend: str) -> np.ndarray:
        count = numbers(column) / unit
        refuse(np.abs(count - count.round()) > 1e-6, column, mend)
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
    refuse(length < 1, "duration_h", "An outage lasts at least one step.")
    refuse(
        (start + length) * step_h > 24 * MAX_HORIZON_DAYS,
        "duration_h",
        f"An outage must end within the horizon limit of {MAX_HORIZON_DAYS} days.",
    )

    first_day = np.zeros(len(table))
    if "first_day" in table:
        first_day = whole("first_day", 1, "Give a whole number of days.")
    days = horizon_days(start * step_h, length * step_h)
    for count in np.unique(days):
        refuse(
            (days == count) & ~np.isin(first_day, profiles.first_days(count)),
            "first_day" if "first_day" in table else "duration_h",
            f"The profiles (days 0 to {profiles.day_count - 1}) do not hold {count} complete day(s) "
            "from that first_day. Choose another first_day.",
        )
    whole_numbers = np.column_stack([start, start + length, first_day, days]).astype(int).tolist()
    return [
        Scenario(tuple(np.resize(load, 24).tolist()), step_minutes, *numbers)
        for load, numbers in zip(loads, whole_numbers, strict=True)
    ]
