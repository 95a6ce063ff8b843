"""The microgrids, compiled by cvxpy once for a horizon and filled in for each task."""

from functools import lru_cache
from typing import Any

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions, Shape
from gridtail.dispatch.milp.model.assemble import assemble, parameters
from gridtail.dispatch.milp.model.devices import Ramps
from gridtail.dispatch.milp.solvers.tuned.program import Entries, Program
from gridtail.dispatch.milp.solvers.tuned.tight import shortfalls
from gridtail.dispatch.schedule import FEEDER, Key, Schedule
from gridtail.network.system import System


class Compiled:
    """cvxpy's form of a problem: each row is matrix @ x + constant == 0, or ≥ 0.

    Entries, constants and costs are linear in the conditions, laid end to end with a 1 after them. Each has
    a sparse matrix here that gives it from that vector.
    """

    def __init__(self, cost: Any, rows: list[Any], variables: dict[Key, cp.Variable], at: Conditions) -> None:
        problem = _holding_all(cost, rows, variables)
        for parameter in problem.parameters():
            parameter.save_value(np.zeros(parameter.shape))
        # The COO backend's cost grows in proportion to the parameters; the others' grows faster.
        data = problem.get_problem_data(cp.HIGHS, enforce_dpp=True, canon_backend=cp.COO_CANON_BACKEND)[0]
        compiled, (row_count, size) = data[cp.settings.PARAM_PROB], data["A"].shape
        self.columns = {key: own for key, own in _columns(data, variables).items() if own.size}
        self.is_equality = np.arange(row_count) < data["dims"].zero
        self.lower, self.upper, self.is_binary = _bounds(data)

        *firsts, one = np.cumsum([0, *(series.size for series in at.series())])
        place = np.full(compiled.total_param_size + 1, one)
        for first, series in zip(firsts, at.series(), strict=True):
            if (own := compiled.param_id_to_col.get(series.id)) is not None:
                place[own : own + series.size] = first + np.arange(series.size)

        def linear_map(rows: np.ndarray, count: int, terms: Entries) -> sparse.csr_array:
            return sparse.csr_array((terms.value, (rows, place[terms.column])), shape=(count, one + 1))

        terms, costs = (Entries(*sparse.find(tensor)) for tensor in (compiled.A, compiled.q))
        is_constant = terms.row >= row_count * size
        constants, terms = terms.only(is_constant), terms.only(~is_constant)
        cells, cell = np.unique(terms.row, return_inverse=True)
        self.column, self.row = np.divmod(cells, row_count)
        self.factors = linear_map(cell, len(cells), terms)
        self.constants = linear_map(constants.row % row_count, row_count, constants)
        self.costs = linear_map(costs.row, size + 1, costs)  # the last is the offset


def program_of(problem: cp.Problem, variables: dict[Key, cp.Variable]) -> tuple[Program, Schedule]:
    """A problem with no parameters, and the columns of its variables."""
    problem = _holding_all(problem.objective.expr, problem.constraints, variables)
    data = problem.get_problem_data(cp.HIGHS, canon_backend=cp.COO_CANON_BACKEND)[0]
    cost, offset = data[cp.settings.PARAM_PROB].apply_parameters()[:2]
    row_lower = np.where(np.arange(len(data["b"])) < data["dims"].zero, data["b"], -np.inf)
    no_pairs, matrix = np.zeros((2, 0), dtype=int), Entries.joined(sparse.find(data["A"]))
    program = Program(
        cost,
        *_bounds(data),
        np.full(len(cost), FEEDER),
        no_pairs,
        matrix,
        row_lower,
        data["b"],
        float(offset),
    )
    return program.with_bounds_from_rows(), _columns(data, variables)


def _holding_all(cost: Any, rows: list[Any], variables: dict[Key, cp.Variable]) -> cp.Problem:
    """A variable that no row holds would get no columns, and a problem needs one variable and one row."""
    unused = 0 * sum(cp.sum(variable) for variable in variables.values() if variable.size)
    return cp.Problem(cp.Minimize(cost + unused), [*rows, cp.Variable() == 0])


def _columns(data: dict[str, Any], variables: dict[Key, cp.Variable]) -> Schedule:
    first = data[cp.settings.PARAM_PROB].var_id_to_col
    return {
        key: (first.get(variable.id, 0) + np.arange(variable.size)).reshape(variable.shape, order="F")
        for key, variable in variables.items()
    }


def _bounds(data: dict[str, Any]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each column's lower and upper bound, and whether it is binary."""
    size = data["A"].shape[1]
    is_binary = np.isin(np.arange(size), data["bool_vars_idx"])
    lower, upper = (
        np.full(size, absent) if data[side] is None else data[side]
        for side, absent in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
    )
    return (
        np.where(is_binary, np.maximum(lower, 0), lower),
        np.where(is_binary, np.minimum(upper, 1), upper),
        is_binary,
    )


class CompiledMicrogrids(Compiled):
    """Every microgrid. The columns are the same for either form of the ramps."""

    def __init__(self, system: System, shape: Shape, ramps: Ramps) -> None:
        at = parameters(system, shape)
        submodel = assemble(system, at, ramps, network_steps=[]).whole()
        for number, grid in enumerate(system.microgrids):
            submodel.constraints += shortfalls(grid, number, at.microgrids[number], submodel.variables)
        super().__init__(submodel.cost, submodel.constraints, submodel.variables, at)
        key_of = {variable.id: key for key, variable in submodel.variables.items()}
        pairs = [[self.columns[key_of[flow.id]] for flow in pair[:2]] for pair in submodel.either_ors]
        self.pairs = np.hstack([np.zeros((2, 0), dtype=int), *pairs])
        self.block = np.full(len(self.lower), FEEDER)
        for key, own in self.columns.items():
            self.block[own] = key.microgrid

    def filled(self, at: Conditions) -> tuple[Entries, np.ndarray, np.ndarray]:
        """The matrix, the rows' constants, and the costs followed by the offset."""
        given = np.concatenate([*(series.ravel("F") for series in at.series()), [1.0]])
        return (
            Entries(self.row, self.column, self.factors @ given),
            self.constants @ given,
            self.costs @ given,
        )


compiled_microgrids = lru_cache(maxsize=32)(CompiledMicrogrids)  # 16 horizons, in both forms of the ramps
