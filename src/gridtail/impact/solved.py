"""A study's solutions, split into those that have values and a count of those that do not."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.event_set import SUBSTATION, emergency_h_of
from gridtail.events.weights import is_plain, survey_of
from gridtail.outputs import OUTPUTS, SOLVED
from gridtail.uq import intervals
from gridtail.uq.intervals import Interval, PlainSample
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample
from gridtail.wording import counted

HANDFUL = 10
# Counts, which do not grow with an outage's length.
INTERRUPTIONS = ("saifi", "maifi", "customers_out", "customer_interruptions")
IMPLIED = ("kind", "weight", "emergency_h")
SHORT_LOG = "the log is too short to bound it from above"


@dataclass(frozen=True)
class Solved:
    """What every statistic starts from.

    Attributes
    ----------
    rows
        The rows that have values, with the sheds of feeder and microgrids added up in more columns. They
        always have `kind`, `weight` and `emergency_h`, which only some studies write.
    failed
        How many solves gave no values.
    unproven
        How many of `rows` reached the time limit with a schedule that may not be the best.
    """

    rows: pd.DataFrame
    failed: int
    unproven: int
    _solutions: pd.DataFrame

    @classmethod
    def of(cls, solutions: pd.DataFrame) -> Self:
        solved = solutions[solutions["objective"].notna()]
        if solved.empty:
            raise InputError(
                f"none of the {len(solutions)} scenarios was solved, so there is nothing to report. "
                "See the status column of solutions.csv; for time_limit, raise solver.time_limit_s."
            )
        totals = {key: values_in(solved, key) for key, output in OUTPUTS.items() if output.parts}
        defaults = zip(IMPLIED, (SUBSTATION, 1.0, emergency_h_of(solved)), strict=True)
        implied = {name: value for name, value in defaults if name not in solved}
        return cls(
            pd.concat([solved, pd.DataFrame(totals | implied)], axis="columns"),
            failed=len(solutions) - len(solved),
            unproven=int((~solved["status"].isin(SOLVED)).sum()),
            _solutions=solutions,
        )

    @cached_property
    def survey(self) -> Survey | None:
        """None unless the rows have weights, or come from a log."""
        solutions = self._solutions
        return (
            None if is_plain(solutions) else survey_of(solutions, solutions["objective"].notna().to_numpy())
        )

    @property
    def unsolved(self) -> pd.DataFrame:
        """The rows with no values, as they were given."""
        return self._solutions[self._solutions["objective"].isna()]

    def sample(self, values: np.ndarray | pd.Series, name: str = "") -> PlainSample | WeightedSample:
        """Of a value for each of `rows`, of the output or index with this `name`."""
        values = np.asarray(values, dtype=float)
        if self.survey:
            return WeightedSample(values, self.survey, name in INTERRUPTIONS)
        return PlainSample(values, self.failed)

    def chance(self, happened: np.ndarray | pd.Series, lasting_h: float = 0.0) -> Interval:
        """Among the events that last at least so long."""
        happened, among = np.asarray(happened), self.rows["emergency_h"].to_numpy() >= lasting_h
        if self.survey:
            return self.survey.chance(happened, among)
        return intervals.chance(happened[among], int((emergency_h_of(self.unsolved) >= lasting_h).sum()))

    def tail_note(self, sample: PlainSample | WeightedSample, share: float, found: Interval) -> str:
        """What weakens a figure that rests on the worst `share` of a sample."""
        if np.isfinite(found.high) and np.ptp(sample.values) == 0:
            return "the same in every scenario; rarer ones may differ"
        days = sample.sources_beyond(min(share, 1)) if isinstance(sample, WeightedSample) else None
        if days is not None and days < HANDFUL and (found.estimate or np.isinf(found.high)):
            note = f"it rests on the outages of only {counted(days, 'day')} of the log"
            return note + (", and may lie past the longest one" if np.isinf(found.high) else "")
        if np.isfinite(found.high):
            return ""
        is_short = isinstance(sample, WeightedSample) and (
            sample.rests_on_lone_data or sample.unseen_share(share)
        )
        if days is not None or is_short:
            return SHORT_LOG
        needed = intervals.values_to_bound(1 - share) if share < 1 else 2
        if isinstance(sample, PlainSample) and len(self._solutions) < needed:
            return f"too few scenarios to bound it from above: that takes {needed}"
        if self.failed:
            return "no upper bound: the failed solves may be the worst scenarios"
        return "too few scenarios to bound it from above"

    def extrapolation_note(self, among: np.ndarray | bool = True) -> str:
        """How much of the value that these rows lose lies past the cost curves, if any does."""
        weights = self.rows["weight"] * among
        if not (past := (weights * self.rows.get("extrapolated_value", 0)).sum()):
            return ""
        percent = 100 * past / (weights @ self.rows["lost_load_value"])
        share = f"{percent:.0f}%" if percent >= 1 else "under 1%"
        return f"{share} of it is extrapolated past the cost curves' last points"

    def table(self, rows: pd.DataFrame | list[dict]) -> pd.DataFrame:
        """A result table, which always says how many solves stand behind it and how many do not."""
        return pd.DataFrame(rows).assign(solved=len(self.rows), failed=self.failed, unproven=self.unproven)


COUNTS = ["solved", "failed", "unproven"]


def values_in(solutions: pd.DataFrame, output: str) -> pd.Series:
    """Of any of `OUTPUTS`."""
    return solutions[list(OUTPUTS[output].parts or [output])].sum(axis="columns", skipna=False)


def with_sampling(table: pd.DataFrame, of_exact_data: pd.DataFrame) -> pd.DataFrame:
    """With the bounds that sampling alone would leave, from the same table with any log or record exact."""
    bounds = of_exact_data.filter(regex="^(change_)?(low|high)$")
    return table.join(bounds.rename(columns=lambda name: re.sub("low|high", r"sampling_\g<0>", name)))


def drawn_columns(solutions: pd.DataFrame) -> pd.DataFrame:
    """The scenarios of a table of solutions, which come before `status`."""
    return solutions.loc[:, :"status"].drop(columns="status")
