"""A greedy path through candidate terms, with its corrected leave-one-out error."""

from dataclasses import dataclass

import numpy as np

MAX_TERMS = 400
EXACT = 1e-26  # a squared error, relative to the variance, that is rounding alone
COLLINEAR = 1e-10  # a candidate with less of its squared length left adds nothing new


@dataclass(frozen=True, eq=False)
class Path:
    """Candidates in the order of choice, and the squared error of the fit up to each, over y's variance."""

    order: np.ndarray
    errors: np.ndarray


def greedy_path(candidates: np.ndarray, y: np.ndarray, priors: np.ndarray) -> Path:
    count, rows = candidates.shape
    longest = max(1, min(count, rows - 1, MAX_TERMS))
    q, inverse_r = np.zeros((longest, rows)), np.zeros((longest, longest))
    residual = y - y.mean()
    residual /= np.sqrt(np.mean(residual**2)) or 1.0
    correlations, lengths = candidates @ residual, np.vecdot(candidates, candidates)
    floor = COLLINEAR * lengths
    slack, trace = np.ones(rows), 0.0
    order, errors, chosen, best = [], [], 0, 0
    for k in range(longest):
        along = q[:k] @ candidates[chosen]
        new = candidates[chosen] - along @ q[:k]
        new -= (q[:k] @ new) @ q[:k]
        length = np.sqrt(new @ new)
        q[k] = new / length
        inverse_r[k, :k], inverse_r[k, k] = along @ inverse_r[:k, :k] / -length, 1 / length
        trace += inverse_r[k] @ inverse_r[k]
        step = q[k] @ residual
        residual -= step * q[k]
        slack -= q[k] ** 2
        misses = residual / np.maximum(slack, 1e-9)
        order.append(chosen)
        errors.append(misses @ misses / (rows - k - 1) * (1 + trace))
        best = k if errors[k] < errors[best] else best
        overlaps = candidates @ q[k]
        correlations -= step * overlaps
        lengths -= overlaps**2
        gains = priors * correlations**2 / np.where(lengths > floor, lengths, np.inf)
        chosen = gains.argmax()
        if gains[chosen] == 0 or errors[k] < EXACT or k > best + 10 + best // 4:
            break
    return Path(np.array(order), np.array(errors))
