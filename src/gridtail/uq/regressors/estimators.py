"""The scikit-learn estimators: a small public face over the polynomial and the stack."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, check_random_state, column_or_1d, validate_data
from threadpoolctl import ThreadpoolController

from gridtail.errors import InputError
from gridtail.limits import MAX_SURROGATE_ROWS
from gridtail.uq import checks
from gridtail.uq.pce.fitting import Options, fit_surrogate
from gridtail.uq.pce.runs import Runs
from gridtail.uq.pce.surrogate import Surrogate
from gridtail.uq.regressors.bootstrap import Quantiles, bootstrap_quantiles
from gridtail.uq.regressors.coverage import ExtrapolationWarning as ExtrapolationWarning
from gridtail.uq.regressors.coverage import far_rows, population_warnings
from gridtail.uq.regressors.refitting import fit_with_honest_error
from gridtail.uq.regressors.storage import damaged, read_surrogate, write_surrogate
from gridtail.uq.stack.stacking import Stack, fit_stack

FEWEST_POPULATION_ROWS = 30


@dataclass(frozen=True, eq=False)
class SobolIndices:
    """Shares of the output's variance, one for each of `groups`: the names of inputs that vary together."""

    groups: tuple[tuple[str, ...], ...]
    first_order: np.ndarray
    total: np.ndarray
    distribution: str  # as TemperedPCE.distribution_


class Regressor(RegressorMixin, BaseEstimator):
    """All that the two surrogates share. `TemperedPCE` explains the parameters and attributes."""

    def __init__(
        self,
        alpha: float | Literal["auto"] = "auto",
        degree: int | Literal["auto"] = "auto",
        sparse: bool = True,
        *,
        focus: Sequence[float] | None = None,
        bounds: tuple[float | None, float | None] | Literal["auto"] | None = "auto",
        random_state: int | np.random.RandomState | None = 0,
    ) -> None:
        self.alpha = alpha
        self.degree = degree
        self.sparse = sparse
        self.focus = focus
        self.bounds = bounds
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike, *, X_population: ArrayLike | None = None) -> Self:
        """Fit to rows of inputs `X` and their outputs `y`.

        If the rows were chosen and not drawn, give `X_population`: a large sample of the inputs'
        distribution, with the columns of `X`. Moments, indices and quantiles are then those over it.
        A Pipeline transforms it only if `transform_input` names it.
        """
        alpha, degree = checks.check_alpha(self.alpha), checks.check_degree(self.degree)
        sparse, bounds = checks.check_sparse(self.sparse), checks.check_bounds(self.bounds)
        levels = checks.check_levels(() if self.focus is None else self.focus, "focus").tolist()
        self.__dict__.pop("_surrogate", None)  # a fit that fails must not leave old terms under new names
        runs = self._read_runs(X, y)
        if X_population is not None:
            population = self._read_population(X_population)
            runs = replace(runs, population=population)
            for warning in population_warnings(population, runs.x, self._names()):
                warnings.warn(warning, stacklevel=2)
        if bounds is None:
            bounds = runs.piles() if degree is None else (-np.inf, np.inf)
        options = Options(
            alpha, levels, bounds, int(check_random_state(self.random_state).randint(2**31 - 1))
        )

        def fit_to(some: Runs) -> Surrogate | Stack:
            return self._complete(fit_surrogate(some, degree, sparse, options), options.seed)

        with _one_thread():
            return self._adopt(fit_with_honest_error(runs, fit_to, options.seed))

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The output for each row of `X`. Warns if any is far outside the training range."""
        x = self._read_inputs(X)
        with _one_thread():
            return self._surrogate(x)

    @property
    def error_(self) -> float:
        with _one_thread():
            return float(np.hypot(self._fitted().error, self._surrogate.error_between_levels))

    @property
    def mean_(self) -> float:
        return self._fitted().decomposition.mean

    @property
    def std_(self) -> float:
        return self._fitted().decomposition.variance ** 0.5

    def sobol_indices(self) -> SobolIndices:
        """First-order and total Sobol' indices of the surrogate, with inputs as in `distribution_`.

        An independent input has its own. Inputs that depend on each other have no valid indices apart,
        so they share one, as a group. Arrays' columns are named x0, x1 and so on.
        """
        surrogate, names = self._fitted(), self._names()
        groups = tuple(tuple(names[column] for column in group) for group in surrogate.groups)
        shares = surrogate.decomposition
        return SobolIndices(groups, shares.first_order(), shares.total(), self.distribution_)

    def quantiles(
        self,
        levels: ArrayLike,
        X: ArrayLike | None = None,
        *,
        confidence: float = 0.9,
        rng: int | np.random.Generator | None = 0,
    ) -> Quantiles:
        """Quantiles of the output: arrays `estimate`, `low`, `high` and `bounded`, with a value per level.

        `X` is a large sample of the inputs' distribution; by default the fit's `X_population`. If the fit
        had none, the training rows must have been drawn from that distribution. Without `X` they then stand
        for it, and the intervals are wider. Where the runs are too few to bound a quantile, `bounded` is
        False and the outer end is infinite, or the bound that was given.
        """
        wanted = checks.check_levels(levels, "Quantile levels")
        checks.check_levels([confidence], "confidence")
        surrogate, x = self._fitted(), None if X is None else self._read_inputs(X)
        limits = checks.check_bounds(self.bounds) or (-np.inf, np.inf)
        with _one_thread():
            return bootstrap_quantiles(surrogate, wanted, x, confidence, limits, np.random.default_rng(rng))

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fitted surrogate, with its training rows and any population, as versioned JSON."""
        surrogate = self._fitted()
        parameters = {name: np.asarray(value).tolist() for name, value in self.get_params().items()}
        if self.bounds is not None and not isinstance(self.bounds, str):  # JSON has no infinity
            parameters["bounds"] = [bound if np.isfinite(bound) else None for bound in surrogate.bounds]
        if not isinstance(parameters["random_state"], int):
            parameters["random_state"] = None
        inputs = self._names() if hasattr(self, "feature_names_in_") else None
        write_surrogate(
            Path(path), surrogate, {"parameters": parameters, "inputs": inputs, "output": self.output_name_}
        )

    @staticmethod
    def load(path: str | PathLike[str]) -> "TemperedPCE | StackedSurrogate":
        """Read a surrogate that `save` wrote, of whichever kind it was. Nothing in the file is executed."""
        surrogate, about = read_surrogate(Path(path))
        try:
            loaded = (StackedSurrogate if isinstance(surrogate, Stack) else TemperedPCE)(
                **about["parameters"]
            )
            loaded.n_features_in_, loaded.output_name_ = surrogate.runs.x.shape[1], about["output"]
            if about["inputs"] is not None:
                loaded.feature_names_in_ = np.array(about["inputs"], dtype=object).reshape(
                    loaded.n_features_in_
                )
        except (KeyError, TypeError, ValueError) as error:
            raise damaged(Path(path)) from error
        return loaded._adopt(surrogate)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_surrogate")

    def _complete(self, pce: Surrogate, seed: int) -> Surrogate | Stack:
        return pce

    def _fitted(self) -> Surrogate | Stack:
        check_is_fitted(self)
        return self._surrogate

    def _adopt(self, surrogate: Surrogate | Stack) -> Self:
        self._surrogate, pce = surrogate, surrogate.pce if isinstance(surrogate, Stack) else surrogate
        self.alpha_, self.bounds_ = pce.alpha, pce.bounds
        self.weights_, self.stability_score_ = pce.weights, pce.stability_score
        self.distribution_ = "training rows" if pce.runs.population is None else "X_population"
        self.terms_ = pce.polynomial.terms.astype(int)
        self.degree_ = int(self.terms_.sum(axis=1).max())
        return self

    def _names(self) -> list[str]:
        return list(
            getattr(self, "feature_names_in_", [f"x{column}" for column in range(self.n_features_in_)])
        )

    def _read_runs(self, X: ArrayLike, y: ArrayLike) -> Runs:
        # Copies, because statistics are worked out later, when the caller may have changed the arrays.
        numbers = {"dtype": np.float64, "ensure_all_finite": False, "copy": True, "order": "C"}
        separately = {**numbers, "ensure_min_samples": 2}, {**numbers, "ensure_2d": False}
        with _as_input_errors():
            x, outputs = validate_data(self, X, y, validate_separately=separately)
            outputs = column_or_1d(outputs, warn=True)
        if len(outputs) != len(x):
            raise InputError(f"X has {len(x)} rows and y has {len(outputs)}. Give one output for each row.")
        checks.check_size(x)
        checks.check_values(x, "X", X, self._names())
        checks.check_values(outputs, "y", y)
        self._column_labels = list(getattr(X, "columns", ()))
        name = getattr(y, "name", None)
        self.output_name_ = name if isinstance(name, str) else "y"
        return Runs(x, outputs)

    def _read_population(self, X: ArrayLike) -> np.ndarray:
        with _as_input_errors("X_population must be a table of numbers with the columns of X. "):
            if np.ndim(X) != 2:  # such as a SciPy distribution, or a file's name
                raise ValueError("Give a row for each draw of the inputs.")
            x = self._read_columns(X, "X_population")
        if not FEWEST_POPULATION_ROWS <= len(x) <= MAX_SURROGATE_ROWS:
            raise InputError(
                f"X_population has {len(x):,} rows. Give a random sample of {FEWEST_POPULATION_ROWS} to "
                f"{MAX_SURROGATE_ROWS:,}; some thousands are best."
            )
        return np.array(x, dtype=np.float64, order="C")

    def _read_inputs(self, X: ArrayLike) -> np.ndarray:
        seen = self._fitted().runs.x
        with _as_input_errors():
            x = self._read_columns(X, "X")
        for warning in far_rows(x, seen, self._names()):
            warnings.warn(warning, stacklevel=3)
        return x

    def _read_columns(self, X: ArrayLike, what: str) -> np.ndarray:
        x = validate_data(self, X, dtype=[np.float64, np.float32], ensure_all_finite=False, reset=False)
        # scikit-learn compares only labels that are text.
        fitted, given = getattr(self, "_column_labels", []), list(getattr(X, "columns", ()))
        if given != fitted and set(given) == set(fitted):
            raise InputError(f"{what} has the columns {given}. Put them in the order of the fit: {fitted}.")
        checks.check_values(x, what, X, self._names())
        return x


class TemperedPCE(Regressor):
    """Data-driven sparse polynomial chaos expansion, fitted with tempered Christoffel weights.

    Parameters
    ----------
    alpha : float or "auto"
        Row i has the weight K_i^(-alpha), K being the Christoffel function. 0 is ordinary least squares and
        1 is Christoffel weighting. "auto" chooses by leave-one-out predictions, for `focus`.
    degree : int or "auto"
        A number gives one expansion of that total degree at most. "auto" grows several and averages them.
    sparse : bool
        Whether to select terms. False keeps them all, and needs as many rows as terms.
    focus : sequence of float, optional
        The quantile levels that matter to ``alpha="auto"``, such as ``[0.95]``. By default the overall error.
    bounds : (low, high), None or "auto"
        Predictions are clipped to these; either can be None. With ``degree="auto"``, "auto" takes the lowest
        or highest output as a bound if many runs give exactly that value. With a given degree it sets none.
    random_state : int, RandomState or None
        Seeds the folds of cross-validation.

    Attributes
    ----------
    error_ : float
        The estimated root mean square error on new rows, over the output's standard deviation.
    mean_, std_ : float
        Of the polynomial, before clipping, with inputs distributed as in `distribution_`.
    distribution_ : "training rows" or "X_population"
        What stands for the inputs' distribution. The training rows are right only if they were drawn from
        it. Among them, with ``degree="auto"``, an input that passes for uniform is taken to be exactly that.
    alpha_, degree_, bounds_
        The alpha used, the highest total degree of a term, and the bounds (infinite where there is none).
    terms_ : array of shape (terms, inputs)
        The degrees of each term. In a group of dependent inputs the columns may be principal components.
    weights_ : array of shape (rows,)
        The weights, whose mean is 1. Of an average, those of its heaviest member; likewise the score.
    stability_score_ : float
        M / (κ ln M), for M rows and a largest weighted Christoffel value κ. Above 1 is stable.

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(-1, 1, (200, 2))
    >>> pce = TemperedPCE().fit(x, x[:, 0] + x[:, 0] * x[:, 1] ** 2)
    >>> pce.predict([[0.5, 0.2]]).round(6)
    array([0.52])
    """


class StackedSurrogate(Regressor):
    """A weighted sum of a `TemperedPCE` and small Gaussian processes, usually more accurate than any.

    It has the parameters, methods and attributes of `TemperedPCE`. `error_`, `mean_`, `std_`, the indices
    and the quantiles are those of the whole stack, within its bounds. The others describe its polynomial.
    With under 10 runs, or fewer than inputs, the polynomial stands alone. Past 2,000 runs, the processes see
    a random 2,000.

    Attributes
    ----------
    shares_ : dict
        The share of "pce", and of each process that has one. They sum to 1.

    Examples
    --------
    >>> x = np.random.default_rng(0).uniform(-1, 1, (100, 2))
    >>> stack = StackedSurrogate().fit(x, np.maximum(x[:, 0] + x[:, 1], 0))
    >>> stack.predict([[0.5, 0.2]]).round(3)
    array([0.7])
    """

    def _complete(self, pce: Surrogate, seed: int) -> Stack:
        return fit_stack(pce, np.random.default_rng(seed))

    @property
    def shares_(self) -> dict[str, float]:
        stack = cast(Stack, self._fitted())
        names = ["pce", *(member.name for member in stack.members)]
        return dict(zip(names, stack.shares.tolist(), strict=True))


@contextmanager
def _as_input_errors(preface: str = "") -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{preface}{error}") from error


_thread_pools = cache(ThreadpoolController)


def _one_thread() -> AbstractContextManager[Any]:
    """The work is many small products, which more threads only slow down."""
    return _thread_pools().limit(limits=1, user_api="blas")
