"""One step of the network, compiled by cvxpy once. It serves every step of any horizon.

It is the middle step of three, and holds the rows that are linear, lie within that step, and have
conditions in their constant alone. That is all of them. Any other rule is left to `evaluate`, so it would
cost time and never truth.
"""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions, Shape
from gridtail.dispatch.milp.model.assemble import assemble, gathered, parameters
from gridtail.dispatch.milp.solvers.tuned.compiled import Compiled
from gridtail.dispatch.milp.solvers.tuned.program import Entries
from gridtail.dispatch.proposal import in_parts
from gridtail.dispatch.schedule import Schedule
from gridtail.network.system import System

# The variables that only one of the two sets of rules uses.
_IS_AC = {"voltage_pu": False, "boost_pu": False, "voltage_squared": True, "boost_squared": True}


class CompiledNetwork:
    """The first `size` columns are the network's own, and the others those of `microgrid_keys`.

    Each row is entries @ x + constant == 0, or ≥ 0. The first are the buses' balances of active power.
    """

    def __init__(self, system: System, step_h: float) -> None:
        self._system, at = system, parameters(system, Shape(3, step_h))
        model = assemble(system, at)
        network = gathered(model.network)
        rows = [row for row in network.constraints if row.expr.is_affine() and row.is_dpp()]
        cost = cp.Expression.cast_to_const(network.cost)
        has_plain_cost = cost.is_affine() and not cost.parameters()
        three = Compiled(cost if has_plain_cost else 0, rows, model.whole().variables, at)

        theirs = {key: columns[..., 1].ravel() for key, columns in three.columns.items()}
        own = {key: theirs.pop(key, np.zeros(0, dtype=int)) for key in network.variables}
        *firsts, self.size = np.cumsum([0, *map(len, own.values())])
        self.columns = {
            key: slice(first, first + len(own[key])) for key, first in zip(own, firsts, strict=True)
        }
        self.shapes = {key: variable.shape[:-1] for key, variable in network.variables.items()}
        self.microgrid_keys = list(theirs)
        columns = np.concatenate([*own.values(), *theirs.values()])
        costs = three.costs.sum(axis=1)
        self.cost, self.is_binary, self._lower, self._upper = (
            values[columns[: self.size]] for values in (costs, three.is_binary, three.lower, three.upper)
        )

        entries, constants, is_equality = _middle_rows(three, columns, at)
        self._used = np.unique(constants.indices)
        self._keep(entries, constants[:, self._used], is_equality, len(system.feeder.buses))
        self.balance = self.entries.only(self.entries.row < len(system.feeder.buses))
        row, column, _ = self.entries.only(self.entries.column < self.size)
        self._pattern = sparse.csr_array(
            (np.ones(len(row)), (row, column)), (len(self.is_equality), self.size)
        )
        # Any equalities can be summed, whichever they are, but a cost that is left out spoils the bound.
        self.can_relax = (
            has_plain_cost and not costs[-1] and self.is_equality[: len(system.feeder.buses)].all()
        )

    def _keep(
        self, entries: Entries, constants: sparse.csr_array, is_equality: np.ndarray, buses: int
    ) -> None:
        """After the balances, a row that holds one of the own columns alone becomes its bound."""
        is_alone = (np.bincount(entries.row, minlength=len(is_equality)) == 1)[entries.row]
        bounds = entries.only(is_alone & (entries.column < self.size) & (entries.row >= buses))
        limits, is_both = (
            sparse.diags_array(-1 / bounds.value) @ constants[bounds.row],
            is_equality[bounds.row],
        )
        self._floors, self._ceilings = (
            _Bounds(bounds.column[side], limits[side])
            for side in (is_both | (bounds.value > 0), is_both | (bounds.value < 0))
        )
        is_row = ~np.isin(np.arange(len(is_equality)), bounds.row)
        self.entries, self._constants, self.is_equality = (
            entries.in_rows(is_row),
            constants[is_row],
            is_equality[is_row],
        )

    def filled(self, at: Conditions, steps: Any = slice(None)) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The own columns' lower and upper bounds and the rows' constants, with a column for each step."""
        given = np.vstack([*at.series(), np.ones(at.steps)])[self._used][:, steps]
        lower = self._floors.tightest(np.maximum, self._lower, given)
        return lower, self._ceilings.tightest(np.minimum, self._upper, given), self._constants @ given

    def within(
        self, buses: np.ndarray, is_ac: np.ndarray, is_fixed: np.ndarray, constant: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The own columns that are in use in some parts, and the rows that hold no others but fixed ones.

        Arrays have a column for each step. A row whose `constant` is infinite cannot bind.
        """
        is_kept = np.zeros(is_fixed.shape, dtype=bool)
        for key, own in self.columns.items():
            in_use = buses & (is_ac == _IS_AC[key.quantity]) if key.quantity in _IS_AC else buses
            is_kept[own] = in_parts(self._system, key, in_use)
        return is_kept, (self._pattern @ ~(is_kept | is_fixed) == 0) & np.isfinite(constant)

    def placed(self, first: int, steps: np.ndarray, count: int) -> Schedule:
        """Each variable's columns, if they follow `first` for these of `count` steps. The others have -1."""
        columns = np.full((self.size, count), -1)
        columns[:, steps] = first + np.arange(self.size * len(steps)).reshape(-1, self.size).T
        return self.unpacked(columns)

    def unpacked(self, values: np.ndarray) -> Schedule:
        """From the own columns × steps."""
        return {
            key: values[own].reshape(*self.shapes[key], values.shape[1]) for key, own in self.columns.items()
        }


def _middle_rows(
    three: Compiled, columns: np.ndarray, at: Conditions
) -> tuple[Entries, sparse.csr_array, np.ndarray]:
    """Their entries in `columns`, their constants as a map of the conditions, and which are equalities."""
    is_now = np.concatenate([*(np.repeat([0, 1, 0], series.size // 3) for series in at.series()), [1]]) > 0
    place = np.full(len(three.lower), -1)
    place[columns] = np.arange(len(columns))
    entries = Entries.joined((three.row, place[three.column], three.factors[:, [-1]].toarray().ravel()))
    is_middle = abs(three.constants) @ ~is_now == 0
    is_middle[three.row[(place[three.column] < 0) | (np.diff(three.factors[:, :-1].indptr) > 0)]] = False
    return entries.in_rows(is_middle), three.constants[is_middle][:, is_now], three.is_equality[is_middle]


class _Bounds:
    """The rows that bound columns from one side, each as a map of the conditions."""

    def __init__(self, columns: np.ndarray, limits: sparse.csr_array) -> None:
        self._layers, left = [], np.arange(len(columns))
        while len(left):  # each layer has a column once
            own, first = np.unique(columns[left], return_index=True)
            self._layers.append((own, limits[left[first]]))
            left = np.delete(left, first)

    def tightest(self, choose: np.ufunc, bounds: np.ndarray, given: np.ndarray) -> np.ndarray:
        bounds = np.repeat(bounds[:, None], given.shape[1], axis=1)
        for columns, limits in self._layers:
            bounds[columns] = choose(bounds[columns], limits @ given)
        return bounds


compiled_network = lru_cache(maxsize=8)(CompiledNetwork)
