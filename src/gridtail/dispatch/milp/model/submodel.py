"""What the model is built from. Brackets in this package hold the paper's equation numbers."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from gridtail.dispatch.schedule import Key, placed


class EitherOr(NamedTuple):
    """Two flows that are never both positive in one step, with their limits."""

    one: cp.Variable
    other: cp.Variable
    one_max_kw: Any
    other_max_kw: Any

    def rows(self, first_step: int = 0) -> list[Any]:
        """Import or export [2a–2c]; charge or discharge [2k, 2l]."""
        is_one = cp.Variable(self.one.size, boolean=True)
        return [
            (self.one - cp.multiply(self.one_max_kw, is_one))[first_step:] <= 0,
            (self.other - cp.multiply(self.other_max_kw, 1 - is_one))[first_step:] <= 0,
        ]


@dataclass
class Submodel:
    """A piece of the model. Its power is what it adds to the balance that it belongs to."""

    variables: dict[Key, cp.Variable] = field(default_factory=dict)
    constraints: list[Any] = field(default_factory=list)
    cost: Any = 0.0
    power_kw: Any = 0.0
    power_kvar: Any = 0.0
    either_ors: list[EitherOr] = field(default_factory=list)


def joined(submodels: Iterable[Submodel]) -> Submodel:
    submodels = list(submodels)
    return Submodel(
        {key: variable for submodel in submodels for key, variable in submodel.variables.items()},
        [constraint for submodel in submodels for constraint in submodel.constraints],
        total(submodel.cost for submodel in submodels),
        total(submodel.power_kw for submodel in submodels),
        total(submodel.power_kvar for submodel in submodels),
        [pair for submodel in submodels for pair in submodel.either_ors],
    )


def total(terms: Iterable[Any]) -> Any:
    """Their sum, without the zeros that stand for nothing."""
    first, *others = [term for term in terms if isinstance(term, cp.Expression) or np.any(term)] or [0.0]
    return sum(others, first)


def named(microgrid: int, unit: int = 0, **variables: cp.Variable) -> dict[Key, cp.Variable]:
    return {Key(quantity, microgrid, unit): variable for quantity, variable in variables.items()}


def before(series: cp.Expression, first: float = 0.0) -> cp.Expression:
    """Each step's predecessor."""
    return cp.hstack([np.array([first]), series[:-1]])


def between(low: Any, value: cp.Expression, high: Any) -> list[Any]:
    return [value >= low, value <= high] if value.size else []


def within(value: cp.Expression, limit: Any) -> list[Any]:
    return between(-limit, value, limit)


def diagonal(values: Any) -> sparse.csr_array:
    return placed(np.arange(len(values)), len(values), np.asarray(values, dtype=float))


def column(values: Any) -> np.ndarray:
    return np.asarray(values, dtype=float).reshape(-1, 1)
