"""Events as restoration and dispatch take them, and reading them from tables of scenarios and failures."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from gridtail.errors import InputError, RowError
from gridtail.events.failures import FAILURE, Kind, read_failures
from gridtail.events.rounding import exact_h, nearest_h, rounded_length_h
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.system import System
from gridtail.wording import counted

HOURLY_LOADS = [f"load_{hour:02d}" for hour in range(24)]
STEP_MINUTES = (60, 30, 15)
SUBSTATION = "substation"


def horizon_days(start_h: Any, duration_h: Any) -> Any:
    """The fewest whole days from 00:00 that hold the outage."""
    return np.maximum(np.ceil((start_h + duration_h) / 24 - 1e-12), 1).astype(int)


def emergency_h_of(scenarios: Any) -> Any:
    """Of a table of scenarios, or of one row. Only a study with `events` writes it as a column of its own."""
    return scenarios["emergency_h" if "emergency_h" in scenarios else "duration_h"]


def ragged(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For runs of these lengths, end to end: each entry's run, and its place within that."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) - (np.cumsum(counts) - counts)[run]


@dataclass(frozen=True, eq=False)
class EventSet:
    """Each array has an entry for each event, but for `failures`. Sets of the same events are equal.

    Attributes
    ----------
    is_rounded
        Whether every time lies on a whole step, as the MILP needs. The system's times are then rounded too.
    start_h, outage_h
        The hour of the first day at which it begins, and how long the substation is out from then.
    crew_wait_h
        In a storm, how long after its start the crews set out. It is 0 in other events.
    first_day, days
        Its horizon, among the days of the profiles.
    load
        The factor on every demand, in one column or in one for each hour of the day.
    failures
        `FAILURE` records, in the order of their events.
    """

    step_minutes: int
    is_rounded: bool
    failures: np.ndarray
    kind: np.ndarray
    weight: np.ndarray
    start_h: np.ndarray
    outage_h: np.ndarray
    crew_wait_h: np.ndarray
    first_day: np.ndarray
    days: np.ndarray
    load: np.ndarray

    @classmethod
    def normal_days(cls, load: Any, step_minutes: int, first_day: int = 0, days: int = 1) -> Self:
        """One event in which nothing happens."""
        columns = (np.array([value]) for value in (SUBSTATION, 1.0, 0.0, 0.0, 0.0, first_day, days))
        loads = np.array(load, dtype=float).reshape(1, -1)
        return cls(step_minutes, True, np.zeros(0, FAILURE), *columns, load=loads)  # type: ignore[misc]

    def __len__(self) -> int:
        return len(self.start_h)

    def __getitem__(self, rows: Any) -> Self:
        """The events of a list of numbers, in its order and as often as it names them."""
        rows = np.asarray(rows, dtype=int)
        event, within = ragged(self.first_failure[rows + 1] - self.first_failure[rows])
        failures = self.failures[self.first_failure[rows][event] + within]
        failures["event"] = event
        columns = {field.name: getattr(self, field.name)[rows] for field in fields(self)[3:]}
        return replace(self, failures=failures, **columns)

    def __hash__(self) -> int:
        return hash(self._content)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, EventSet) and self._content == other._content

    @cached_property
    def _content(self) -> tuple:
        times = self.start_h, self.outage_h, self.crew_wait_h
        columns = *times, self.first_day, self.days, self.load, self.is_storm
        return (
            self.step_minutes,
            self.is_rounded,
            *(each.tobytes() for each in columns),
            *self.failures.tolist(),
        )

    @property
    def step_h(self) -> float:
        return self.step_minutes / 60

    @property
    def is_storm(self) -> np.ndarray:
        return self.kind == "storms"

    def failures_of(self, kind: Kind) -> np.ndarray:
        return self.failures[self.failures["kind"] == kind]

    @cached_property
    def first_failure(self) -> np.ndarray:
        """Of each event, and last the number of failures."""
        return np.searchsorted(self.failures["event"], np.arange(len(self) + 1))

    @cached_property
    def emergency_h(self) -> np.ndarray:
        """Until the substation is back and the last line is repaired."""
        hours, faults = self.outage_h.copy(), self.failures_of(Kind.LINE)
        np.maximum.at(hours, faults["event"], exact_h(faults["after_h"] + faults["down_h"]))
        return hours

    def clock_h(self, event: np.ndarray, after_h: Any) -> np.ndarray:
        """So long after these events begin, from their first midnight, and no later than their ends."""
        return exact_h(self.start_h[event] + np.minimum(after_h, self.emergency_h[event]))

    def ordinary(self) -> Self:
        """The same days, with an emergency of no length."""
        return replace(self, outage_h=0 * self.outage_h, failures=self.failures[:0])

    def rounded(self) -> Self:
        failures, step_h = self.failures.copy(), self.step_h
        failures["after_h"] = nearest_h(failures["after_h"], step_h)
        failures["down_h"] = rounded_length_h(failures["down_h"], step_h)
        start_h = np.minimum(nearest_h(self.start_h, step_h), 24 - step_h)
        outage_h = rounded_length_h(self.outage_h, step_h)
        return replace(
            self, is_rounded=True, failures=failures, start_h=start_h, outage_h=outage_h
        ).with_days()

    def with_days(self) -> Self:
        """With the horizons that its times need."""
        return replace(self, days=horizon_days(self.start_h, self.emergency_h))

    def hours_for(self, hours: Any) -> Any:
        """The system's times, as these events take them."""
        return nearest_h(hours, self.step_h) if self.is_rounded else hours


def read_events(
    system: System,
    scenarios: pd.DataFrame,
    step_minutes: int,
    failures: pd.DataFrame | None = None,
    *,
    is_rounded: bool = False,
    may_be_harmless: bool = False,
) -> EventSet:
    """An event for each row. A bad row is refused before any is run."""
    if step_minutes not in STEP_MINUTES:
        raise InputError(f"step_minutes is {step_minutes!r}. Use 60, 30 or 15.")
    table, profiles = scenarios, system.profiles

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

    is_hourly = any(column in table for column in HOURLY_LOADS)
    if is_hourly and "load" in table:
        raise InputError("scenarios have both load and load_00 to load_23. Keep one of the two forms.")
    load = np.column_stack([numbers(column) for column in (HOURLY_LOADS if is_hourly else ["load"])])
    start_h, outage_h = (exact_h(numbers(column).clip(max=1e9)) for column in ("start_h", "duration_h"))
    refuse(start_h >= 24, "start_h", "An outage starts on the first day: give an hour below 24.")
    in_time = f"An outage must end within the horizon limit of {MAX_HORIZON_DAYS} days."
    refuse(horizon_days(start_h, outage_h) > MAX_HORIZON_DAYS, "duration_h", in_time)
    first_day = numbers("first_day").clip(max=1e9) if "first_day" in table else np.zeros(len(table))
    refuse(abs(first_day - first_day.round()) > 1e-6, "first_day", "Give a whole number of days.")

    given = {"kind": SUBSTATION, "weight": 1.0}
    kind, weight = (np.broadcast_to(table.get(name, absent), len(table)) for name, absent in given.items())
    failing, first_day = read_failures(system, failures, table.index, start_h), first_day.round().astype(int)
    wait_h = (kind == "storms") * (numbers("crew_wait_h") if "crew_wait_h" in table else 0.0)
    times = start_h, outage_h, wait_h
    events = EventSet(int(step_minutes), False, failing, kind, weight, *times, first_day, first_day, load)
    events = events.rounded() if is_rounded else events.with_days()
    blinks = np.bincount(events.failures_of(Kind.TEMPORARY)["event"], minlength=len(events))
    is_out = events.emergency_h > 0
    if (is_mixed := blinks + is_out > 1).any():
        raise InputError(
            f"scenarios, row {table.index[is_mixed.argmax()]}: a temporary fault is an event of its own. "
            "Give it a scenario with a duration_h of 0 and no other fault."
        )
    if not may_be_harmless:
        refuse(blinks + is_out == 0, "duration_h", "An outage lasts some time, unless a line is faulted.")
    for count in np.unique(events.days):
        needed = 1 if may_be_harmless else count  # a study's storm may outlast the record
        refuse(
            (events.days == count) & ~np.isin(first_day, profiles.first_days(needed)),
            "first_day" if "first_day" in table else "duration_h",
            f"The profiles (days 0 to {profiles.day_count - 1}) do not hold "
            f"{counted(needed, 'complete day')} from that first_day. Choose another first_day.",
        )
    return events
