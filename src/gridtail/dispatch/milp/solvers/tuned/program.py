"""A MILP as plain arrays, and the edits that the tuned path makes to one."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

TOLERANCE = 1e-6


class Entries(NamedTuple):
    """A sparse matrix. SciPy's checks would cost more than these small ones' arithmetic."""

    row: np.ndarray
    column: np.ndarray
    value: np.ndarray

    def only(self, kept: np.ndarray) -> "Entries":
        return Entries(self.row[kept], self.column[kept], self.value[kept])

    def in_rows(self, kept: np.ndarray) -> "Entries":
        """Those in a mask of rows, which are numbered anew."""
        row, column, value = self.only(kept[self.row])
        return Entries(np.cumsum(kept)[row] - 1, column, value)

    @staticmethod
    def joined(*pieces: tuple[np.ndarray, np.ndarray, np.ndarray]) -> "Entries":
        """In the order of their rows, and without zeros."""
        entries = Entries(*map(np.concatenate, zip(*pieces, strict=True)))
        order = np.argsort(entries.row, kind="stable")
        return entries.only(order[entries.value[order] != 0])


class Rows(NamedTuple):
    """The entries are in the order of their rows."""

    entries: Entries
    lower: np.ndarray
    upper: np.ndarray


@dataclass(frozen=True, eq=False)
class Program:
    """Minimise ``cost @ x + offset``, with x within its bounds and ``matrix @ x`` within the rows'."""

    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_binary: np.ndarray
    block: np.ndarray  # each column's microgrid; negative for the feeder
    pairs: np.ndarray  # 2 × n columns: of each pair, at most one is positive
    matrix: Entries  # in the order of their rows
    row_lower: np.ndarray
    row_upper: np.ndarray
    offset: float = 0.0

    @property
    def row_lengths(self) -> np.ndarray:
        return np.bincount(self.matrix.row, minlength=len(self.row_lower))

    def rows_touching(self, columns: np.ndarray) -> np.ndarray:
        return np.bincount(self.matrix.row[columns[self.matrix.column]], minlength=len(self.row_lower)) > 0

    def columns_in(self, rows: np.ndarray) -> np.ndarray:
        return np.bincount(self.matrix.column[rows[self.matrix.row]], minlength=len(self.cost)) > 0

    def row_blocks(self) -> np.ndarray:
        """The microgrid that has all of each row's columns; negative if none has."""
        blocks, (row, column, _) = np.full(len(self.row_lower), -1), self.matrix
        blocks[row] = self.block[column]
        blocks[row[blocks[row] != self.block[column]]] = -1
        return blocks

    def use(self, x: np.ndarray) -> np.ndarray:
        """``matrix @ x``."""
        row, column, value = self.matrix
        return np.bincount(row, value * x[column], len(self.row_lower))

    def charge(self, prices: np.ndarray) -> np.ndarray:
        """``prices @ matrix``."""
        row, column, value = self.matrix
        return np.bincount(column, prices[row] * value, len(self.cost))

    def restricted(self, rows: np.ndarray, columns: np.ndarray) -> Self:
        """The rows and columns of two masks."""
        position = np.cumsum(columns) - 1
        row, column, value = self.matrix.only(rows[self.matrix.row] & columns[self.matrix.column])
        return replace(
            self,
            cost=self.cost[columns],
            lower=self.lower[columns],
            upper=self.upper[columns],
            is_binary=self.is_binary[columns],
            block=self.block[columns],
            pairs=position[self.pairs[:, columns[self.pairs].all(axis=0)]],
            matrix=Entries(np.cumsum(rows)[row] - 1, position[column], value),
            row_lower=self.row_lower[rows],
            row_upper=self.row_upper[rows],
        )

    def with_bounds_from_rows(self) -> Self:
        """Tighten each column by the rows that hold it alone. `without_fixed` then drops those rows."""
        rows, columns, factor = self.matrix.only((self.row_lengths == 1)[self.matrix.row])
        ends = np.array([self.row_lower[rows], self.row_upper[rows]]) / factor
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum.at(lower, columns, ends.min(axis=0))
        np.minimum.at(upper, columns, ends.max(axis=0))
        return replace(self, lower=lower, upper=upper)

    def without_fixed(self) -> tuple[Self, np.ndarray]:
        """The program in its free columns and the rows that can still bind, and the mask of those columns."""
        span = self.upper - self.lower
        is_free = (span > 0) | (span < -TOLERANCE)  # crossed bounds stay, to be refused
        fixed = np.where(is_free, 0.0, self.lower)
        used = self.use(fixed)
        row_lower, row_upper = self.row_lower - used, self.row_upper - used
        is_met = (row_lower <= TOLERANCE) & (row_upper >= -TOLERANCE)
        rows = np.where(self.rows_touching(is_free), self.row_lengths > 1, ~is_met)
        shifted = replace(
            self, row_lower=row_lower, row_upper=row_upper, offset=self.offset + self.cost @ fixed
        )
        return shifted.restricted(rows, is_free), is_free

    def is_plainly_infeasible(self) -> bool:
        """After `without_fixed`, a row with no column is one that is broken."""
        return bool((self.row_lengths == 0).any() or (self.lower > self.upper).any())

    def with_rows(self, *added: Rows) -> Self:
        own = Rows(self.matrix, self.row_lower, self.row_upper)
        entries, lower, upper = zip(own, *added, strict=True)
        firsts = np.cumsum([0, *map(len, lower[:-1])])
        shifted = (each._replace(row=each.row + first) for each, first in zip(entries, firsts, strict=True))
        matrix = Entries(*map(np.concatenate, zip(*shifted, strict=True)))
        return replace(self, matrix=matrix, row_lower=np.concatenate(lower), row_upper=np.concatenate(upper))

    def with_pairs_as_binaries(self) -> Self:
        """The same program for a solver that knows no pairs. The new columns come last."""
        (one, other), count = self.pairs, self.pairs.shape[1]
        rows, is_one = len(self.row_lower) + np.arange(count), len(self.cost) + np.arange(count)
        matrix = Entries.joined(
            self.matrix,
            (rows, one, np.ones(count)),
            (rows, is_one, -self.upper[one]),
            (rows + count, other, np.ones(count)),
            (rows + count, is_one, self.upper[other]),
        )
        return replace(
            self,
            cost=np.append(self.cost, np.zeros(count)),
            lower=np.append(self.lower, np.zeros(count)),
            upper=np.append(self.upper, np.ones(count)),
            is_binary=np.append(self.is_binary, np.ones(count, dtype=bool)),
            block=np.append(self.block, self.block[one]),
            pairs=self.pairs[:, :0],
            matrix=matrix,
            row_lower=np.append(self.row_lower, np.full(2 * count, -np.inf)),
            row_upper=np.concatenate([self.row_upper, np.zeros(count), self.upper[other]]),
        )

    def overlap(self, x: np.ndarray) -> np.ndarray:
        """By how much each pair is broken."""
        return x[self.pairs].min(axis=0)
