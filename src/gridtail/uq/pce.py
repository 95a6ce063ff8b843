"""The scikit-learn estimator."""

from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import validate_data

from gridtail.uq.basis import data_driven_basis
from gridtail.uq.dependence import dependent_groups
from gridtail.uq.selection import greedy_path
from gridtail.uq.terms import total_degree_terms
from gridtail.uq.weights import LeastSquares, independent_columns


class ExtrapolationWarning(UserWarning):
    """Rows lie far outside the range that the surrogate was fitted on."""


class TemperedPCE(RegressorMixin, BaseEstimator):
    """Sparse polynomial chaos expansion, fitted with tempered Christoffel weights."""

    def __init__(self, alpha: float = 1.0, degree: int = 3, sparse: bool = True) -> None:
        self.alpha = alpha
        self.degree = degree
        self.sparse = sparse

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        x, outputs = validate_data(self, X, y, dtype=np.float64, y_numeric=True)
        self._basis = data_driven_basis(x, self.degree, dependent_groups(x))
        terms = total_degree_terms(self._basis.max_degrees, self.degree)
        design = self._basis.design(x, terms)
        if self.sparse:
            path = greedy_path(design.T, outputs, 0.5 ** terms.sum(axis=1))
            kept = path.order[: path.errors.argmin() + 1]
        else:
            kept = independent_columns(design)
        fit = LeastSquares(design[:, kept]).fit(outputs, self.alpha)
        self.terms_, self._coefficients = terms[kept], fit.coefficients
        self.alpha_, self.weights_, self.stability_score_ = self.alpha, fit.weights, fit.stability_score
        return self

    def predict(self, X: ArrayLike) -> np.ndarray:
        x = validate_data(self, X, dtype=np.float64, reset=False)
        return self._basis.design(x, self.terms_) @ self._coefficients
