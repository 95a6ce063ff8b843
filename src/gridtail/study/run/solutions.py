"""A study's batches as one table of solutions, and one of interruptions."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from gridtail.events.event_set import HOURLY_LOADS
from gridtail.files import write_csv
from gridtail.impact.prices import Prices
from gridtail.study.run.store import Batch


def outcomes(batches: Sequence[Path], prices: Prices) -> pd.DataFrame:
    """The scenarios with their solutions at a system's prices, but for the hourly loads."""
    return pd.concat(rows.drop(columns=HOURLY_LOADS, errors="ignore") for rows in _valued(batches, prices))


def collect(batches: Sequence[Path], prices: Prices, path: Path, settled: pd.DataFrame | None = None) -> None:
    """Join the batches, one in memory at a time, and the weights."""

    def weighted(rows: pd.DataFrame) -> pd.DataFrame:
        if settled is None:
            return rows
        status = rows.columns.get_loc("status")
        return pd.concat(
            [rows.iloc[:, :status], settled.loc[rows.index], rows.iloc[:, status:]], axis="columns"
        )

    write_csv(path, map(weighted, _valued(batches, prices)))


def interruptions_in(batches: Sequence[Path]) -> pd.DataFrame:
    return pd.concat((Batch.at(path).interruptions() for path in batches), ignore_index=True)


def _valued(batches: Sequence[Path], prices: Prices) -> Iterator[pd.DataFrame]:
    return (Batch.at(path).read().valued(prices) for path in batches)
