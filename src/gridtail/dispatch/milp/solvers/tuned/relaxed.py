"""A task's MILP with the network's rows in some parts and steps, and each other island as one bus.

An island's row is the sum of its buses' own rows, and the network's columns keep their bounds and costs.
So this relaxes the model, whatever the network's rules are.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gridtail.dispatch.milp.solvers.task import Task
from gridtail.dispatch.milp.solvers.tuned.compiled import CompiledMicrogrids
from gridtail.dispatch.milp.solvers.tuned.compiled_network import CompiledNetwork
from gridtail.dispatch.milp.solvers.tuned.program import Entries, Program, Rows
from gridtail.dispatch.schedule import FEEDER, Schedule


class Unbounded(Exception):
    """A column that was left out has a cost, and no bound on its cheap side."""


class _Columns(NamedTuple):
    cost: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    is_binary: np.ndarray


class _Rows(NamedTuple):
    entries: Entries
    constant: np.ndarray
    is_equality: np.ndarray


class Relaxed:
    """The columns are the microgrids', the network's in steps with a `networked` bus, and the islands'."""

    def __init__(
        self, microgrids: CompiledMicrogrids, network: CompiledNetwork, task: Task, networked: np.ndarray
    ) -> None:
        network_steps = networked.any(axis=0)
        self._microgrids, self._network, self._steps = microgrids, network, np.flatnonzero(network_steps)
        at = task.conditions
        entries, constant, costs = microgrids.filled(at)
        own = _Columns(costs[:-1], microgrids.lower.copy(), microgrids.upper.copy(), microgrids.is_binary)
        for key, past in task.fixed.items():
            columns = microgrids.columns[key][: len(past)]
            own.lower[columns] = own.upper[columns] = past
        self._microgrid_column = np.reshape(
            [microgrids.columns[key] for key in network.microgrid_keys], (-1, at.steps)
        ).astype(int)
        self._lower, self._upper, self._constant = network.filled(at)
        self._resting = self._cheapest()
        self._first_network = len(own.cost)
        self._first_island = self._first_network + network.size * len(self._steps)

        network_rows, network_columns = self._network_part(networked, at.is_ac)
        island_rows, island_columns = self._island_part(task, networked)
        rows = _Rows(entries, constant, microgrids.is_equality), network_rows, island_rows
        offset = costs[-1] + (network.cost @ self._resting)[~network_steps].sum()
        if not np.isfinite(offset):
            raise Unbounded
        self.program = self._aimed(
            _program(rows, (own, network_columns, island_columns), microgrids, offset), task
        )

    def is_of(self, quantity: str) -> np.ndarray:
        """The mask of the columns that have a quantity of the microgrids."""
        own = [columns for key, columns in self._microgrids.columns.items() if key.quantity == quantity]
        return np.isin(np.arange(len(self.program.cost)), own)

    def schedule(self, x: np.ndarray) -> Schedule:
        """Outside the networked parts, the feeder's values meet their bounds and the islands' rows alone."""
        network, values = self._network, self._resting.copy()
        values[:, self._steps] = x[self._first_network : self._first_island].reshape(-1, network.size).T
        column, step, island, share = self._members
        values[column, step] += share * x[self._first_island + island]
        return {key: x[own] for key, own in self._microgrids.columns.items()} | network.unpacked(values)

    def network_columns(self) -> Schedule:
        return self._network.placed(self._first_network, self._steps, self._resting.shape[1])

    def _aimed(self, program: Program, task: Task) -> Program:
        """With the task's objective, and its limit on the cost."""
        if task.max_objective < np.inf:
            paid = np.flatnonzero(program.cost)
            most = np.array([task.max_objective - program.offset])
            cost_row = Rows(Entries(0 * paid, paid, program.cost[paid]), np.array([-np.inf]), most)
            program = program.with_rows(cost_row).with_bounds_from_rows()
        if task.weights:
            program = replace(program, cost=np.zeros(len(program.cost)), offset=0.0)
            for key, weights in task.weights.items():
                program.cost[self._microgrids.columns[key]] = weights
        return replace(program, offset=program.offset + task.gap_base)

    def _cheapest(self) -> np.ndarray:
        """Where each of the network's columns lies if no row holds it."""
        cost, lower, upper = self._network.cost[:, None], self._lower, self._upper
        return np.where(cost > 0, lower, np.where(cost < 0, upper, np.clip(0, lower, upper)))

    def _network_part(self, networked: np.ndarray, is_ac: np.ndarray) -> tuple[_Rows, _Columns]:
        """The columns of the other parts rest."""
        network, steps, count = self._network, self._steps, len(self._steps)
        lower, upper, resting, constant = (
            values[:, steps] for values in (self._lower, self._upper, self._resting, self._constant)
        )
        is_kept, is_row = network.within(networked[:, steps], is_ac[:, steps], lower == upper, constant)
        lower, upper = (np.where(is_kept, side, resting).ravel("F") for side in (lower, upper))
        own_column = self._first_network + np.arange(network.size * count).reshape(count, network.size)
        columns, (row, column, value) = (
            np.hstack([own_column, self._microgrid_column[:, steps].T]),
            network.entries,
        )
        step, entry = np.nonzero(is_row[row].T)
        number = np.cumsum(is_row.T).reshape(count, len(is_row)) - 1
        entries = Entries(number[step, row[entry]], columns[step, column[entry]], value[entry])
        return (
            _Rows(entries, constant.T[is_row.T], np.tile(network.is_equality, count)[is_row.T.ravel()]),
            _Columns(np.tile(network.cost, count), lower, upper, np.tile(network.is_binary, count)),
        )

    def _island_part(self, task: Task, networked: np.ndarray) -> tuple[_Rows, _Columns]:
        """A row for each island in each step. The buses that nothing supplies count as one more."""
        network, switching = self._network, task.conditions.switching
        is_summed = ~switching.is_live & ~networked
        part = np.where(switching.is_supplied, switching.part, len(is_summed))
        bus, step = np.nonzero(is_summed)
        island_of = np.full(is_summed.shape, -1)
        _, first, island_of[bus, step] = np.unique(
            step * (len(part) + 1) + part[bus, step], return_index=True, return_inverse=True
        )
        count, step_of = len(first), step[first]

        sums = _summed(network.balance, island_of)
        theirs, own = sums.only(sums.column >= network.size), sums.only(sums.column < network.size)
        constant = np.bincount(island_of[bus, step], self._constant[bus, step], count)
        constant = constant + np.bincount(
            own.row, own.value * self._resting[own.column, step_of[own.row]], count
        )
        merged_row, columns = self._merged(own, step_of[own.row])
        entries = Entries.joined(
            (
                theirs.row,
                self._microgrid_column[theirs.column - network.size, step_of[theirs.row]],
                theirs.value,
            ),
            (merged_row, self._first_island + np.arange(len(merged_row)), np.ones(len(merged_row))),
        )
        return _Rows(entries, constant, np.ones(count, dtype=bool)), columns

    def _merged(self, own: Entries, step: np.ndarray) -> tuple[np.ndarray, _Columns]:
        """One column for all of a row's that have one price, such as a priority's shedding at every bus.

        It is what they add to the row beyond their resting values. Returns the rows, and the columns.
        """
        is_free = self._lower[own.column, step] < self._upper[own.column, step]
        (row, column, value), step = own.only(is_free), step[is_free]
        resting = self._resting[column, step]
        least, most = np.sort(
            [value * (side[column, step] - resting) for side in (self._lower, self._upper)], axis=0
        )
        # A column in several rows becomes one in each, with a share of its cost.
        _, cell, copies = np.unique(
            step * self._network.size + column, return_inverse=True, return_counts=True
        )
        price = self._network.cost[column] / value / copies[cell]
        _, first, merged = np.unique(
            row + 1j * price.astype(np.float32), return_index=True, return_inverse=True
        )
        lower, upper = (np.bincount(merged, side, len(first)) for side in (least, most))
        with np.errstate(invalid="ignore"):
            share = np.nan_to_num((most - least) / (upper - lower)[merged]) / value
        self._members = column, step, merged, share
        return row[first], _Columns(price[first], lower, upper, np.zeros(len(first), dtype=bool))


def _summed(rows: Entries, sum_of: np.ndarray) -> Entries:
    """`sum_of` says, for each row in each step, which sum it goes into. Flows within an island cancel."""
    entry, step = np.nonzero(sum_of[rows.row] >= 0)
    width = rows.column.max(initial=0) + 1
    cells, cell = np.unique(sum_of[rows.row[entry], step] * width + rows.column[entry], return_inverse=True)
    sums = Entries(*np.divmod(cells, width), np.bincount(cell, rows.value[entry], len(cells)))
    return sums.only(sums.value != 0)


def _program(
    rows: tuple[_Rows, ...], columns: tuple[_Columns, ...], microgrids: CompiledMicrogrids, offset: float
) -> Program:
    cost, lower, upper, is_binary = (np.concatenate(values) for values in zip(*columns, strict=True))
    constant, is_equality = (
        np.concatenate(values) for values in zip(*(own[1:] for own in rows), strict=True)
    )
    first_rows = np.cumsum([0, *(len(own.constant) for own in rows[:-1])])
    shifted = (
        own.entries._replace(row=own.entries.row + first) for own, first in zip(rows, first_rows, strict=True)
    )
    matrix = Entries.joined(*shifted)
    block = np.concatenate([microgrids.block, np.full(len(cost) - len(microgrids.block), FEEDER)])
    row_upper = np.where(is_equality, -constant, np.inf)
    program = Program(
        cost, lower, upper, is_binary, block, microgrids.pairs, matrix, -constant, row_upper, offset
    )
    return program.with_bounds_from_rows()
