"""A schedule's cost and violations by the model's own rows, whoever made it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from operator import itemgetter
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.hstack import Hstack
from scipy import sparse

from gridtail.dispatch.conditions import Conditions, Shape
from gridtail.dispatch.milp.model.assemble import assemble, parameters
from gridtail.dispatch.milp.model.branch_flow import ac_violations
from gridtail.dispatch.milp.model.submodel import Submodel
from gridtail.dispatch.schedule import NEGLIGIBLE_KW, Schedule
from gridtail.network.power_flow import MISMATCH_KW
from gridtail.network.system import System


@dataclass(frozen=True)
class Evaluation:
    """`violations` has by how much each submodel's rows are broken in each step, in their own units."""

    schedule: Schedule  # with its binaries rounded, as it was judged
    cost: float
    violations: dict[str, np.ndarray]

    @property
    def broken_steps(self) -> np.ndarray:
        """A row that spans the horizon, as a tank's does, is broken in all of them."""
        return ~(np.max(list(self.violations.values()), axis=0) <= NEGLIGIBLE_KW)

    def describe(self) -> str:
        worst = {name: amounts.max() for name, amounts in self.violations.items()}
        return ", ".join(
            f"{name} by {amount:.3g}" for name, amount in worst.items() if amount > NEGLIGIBLE_KW
        )


def evaluate(system: System, conditions: Conditions, schedule: Schedule) -> Evaluation:
    return literal_model(system, conditions.shape)(conditions, schedule)


class _LiteralModel:
    def __init__(self, system: System, shape: Shape) -> None:
        at = parameters(system, shape)
        model = assemble(system, at)
        self._parameters, self._variables = at.series(), model.whole().variables
        self._binaries = [key for key, variable in self._variables.items() if variable.attributes["boolean"]]
        self._submodels = {name: _Arithmetic(submodel) for name, submodel in model.submodels.items()}

    def __call__(self, conditions: Conditions, schedule: Schedule) -> Evaluation:
        schedule = schedule | {key: 1.0 * (schedule[key] > 0.5) for key in self._binaries}
        values = {variable.id: schedule[key] for key, variable in self._variables.items()}
        values |= {leaf.id: given for leaf, given in zip(self._parameters, conditions.series(), strict=True)}
        cost, violations = 0.0, {}
        for name, submodel in self._submodels.items():
            own_cost, *excesses = submodel(values)
            cost += float(own_cost)
            violations[name] = _worst(excesses, conditions.steps)
        if conditions.is_ac.any():
            violations |= ac_violations(conditions.time.system, conditions, schedule)
            violations["balance"] -= MISMATCH_KW * conditions.is_ac.any(axis=0)
        return Evaluation(schedule, cost, violations)


literal_model = lru_cache(maxsize=16)(_LiteralModel)


def _worst(excesses: list[np.ndarray], steps: int) -> np.ndarray:
    in_steps = [np.zeros(steps)]
    for amounts in excesses:
        if amounts.shape[-1:] != (steps,):
            amounts = np.full(steps, amounts.max(initial=0))
        in_steps.append(amounts if amounts.ndim == 1 else amounts.max(axis=0))
    return np.max(in_steps, axis=0)


class _Arithmetic:
    """A submodel's expressions as operations on arrays. cvxpy's own `value` takes as long as a solve.

    It gives the cost and then, for each row, bound and either/or, what is positive where that is broken.
    """

    def __init__(self, submodel: Submodel) -> None:
        self._slots: list[Any] = []
        self._leaves: list[tuple[int, int]] = []
        self._operations: list[tuple[int, Callable, itemgetter]] = []
        self._slot_of: dict[int, tuple[int, Any]] = {}  # it holds the expression, or the id could recur
        bounds = [row for variable in submodel.variables.values() if variable.size for row in variable.domain]
        self._results = [self._slot(cp.Expression.cast_to_const(submodel.cost))]
        for row in submodel.constraints + bounds:
            is_equality = isinstance(row, cp.constraints.Equality)
            self._results.append(self._apply(_distance if is_equality else _excess, row.args))
        self._results += [
            self._apply(lambda flows: np.minimum(*flows), pair[:2]) for pair in submodel.either_ors
        ]

    def __call__(self, values: dict[int, np.ndarray]) -> list[Any]:
        slots = self._slots.copy()
        for slot, leaf in self._leaves:
            slots[slot] = values[leaf]
        for slot, function, arguments in self._operations:
            slots[slot] = function(arguments(slots))
        return [slots[slot] for slot in self._results]

    def _slot(self, expression: Any) -> int:
        if id(expression) not in self._slot_of:
            if isinstance(expression, cp.Variable | cp.Parameter):
                self._leaves.append((slot := self._new(), expression.id))
            elif expression.variables() or expression.parameters():
                slot = self._apply(_QUICKER.get(type(expression), expression.numeric), expression.args)
            else:
                slot = self._new(_dense_if_small(expression.value))
            self._slot_of[id(expression)] = slot, expression
        return self._slot_of[id(expression)][0]

    def _apply(self, function: Callable, arguments: Sequence[Any]) -> int:
        first, *others = map(self._slot, arguments)
        getter = itemgetter(first, *others) if others else itemgetter(slice(first, first + 1))
        self._operations.append((slot := self._new(), function, getter))
        return slot

    def _new(self, value: Any = None) -> int:
        self._slots.append(value)
        return len(self._slots) - 1


def _dense_if_small(constant: Any) -> Any:
    """A product with a small sparse matrix spends most of its time on checks."""
    return constant.toarray() if sparse.issparse(constant) and np.prod(constant.shape) <= 10_000 else constant


def _excess(sides: Sequence[Any]) -> np.ndarray:
    return np.subtract(*sides)


def _distance(sides: Sequence[Any]) -> np.ndarray:
    return np.abs(np.subtract(*sides))


# These atoms' own arithmetic looks for sparse arguments first, which costs more than the arithmetic.
_QUICKER: dict[type, Callable] = {
    cp.multiply: lambda factors: factors[0] * factors[1],
    Hstack: lambda pieces: np.concatenate(pieces, axis=-1),
}
