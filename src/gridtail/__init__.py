"""How bad the worst outages get on a feeder with microgrids, and how sure that answer is.

The names in ``__all__`` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from gridtail.errors import InputError

if TYPE_CHECKING:
    from gridtail.impact.solving import solve
    from gridtail.readers.feeders.feeder import read_feeder
    from gridtail.readers.outages import read_outages
    from gridtail.readers.series import read_series
    from gridtail.readers.system import read_system
    from gridtail.uq.regressors.estimators import StackedSurrogate, TemperedPCE
    from gridtail.uq.tail.quantiles import estimate_quantiles

__all__ = [
    "InputError",
    "StackedSurrogate",
    "TemperedPCE",
    "estimate_quantiles",
    "read_feeder",
    "read_outages",
    "read_series",
    "read_system",
    "solve",
]

# Loaded on first use, so that the estimator does not pay for cvxpy, nor `--help` for either.
_MODULES = {
    "StackedSurrogate": "uq.regressors.estimators",
    "TemperedPCE": "uq.regressors.estimators",
    "estimate_quantiles": "uq.tail.quantiles",
    "read_feeder": "readers.feeders.feeder",
    "read_outages": "readers.outages",
    "read_series": "readers.series",
    "read_system": "readers.system",
    "solve": "impact.solving",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'gridtail' has no attribute {name!r}")
    return getattr(import_module(f"gridtail.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
