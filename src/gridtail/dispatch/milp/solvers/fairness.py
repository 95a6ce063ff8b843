"""Which buses bear the feeder's shedding.

The optimum fixes each priority's total in each part of the feeder, but rarely more. The buses share it as
evenly as the network allows, by the least sum of shed² / demand.
"""

import warnings

import clarabel
import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.evaluate import evaluate
from gridtail.dispatch.milp.solvers.tuned.compiled_network import compiled_network
from gridtail.dispatch.milp.solvers.tuned.program import Entries
from gridtail.dispatch.proposal import even_shed, groups_of, propose
from gridtail.dispatch.schedule import NEGLIGIBLE_KW, SHED, Schedule, overlaid
from gridtail.network.system import System

# A schedule sits right on the limits that bind, and an interior-point solver needs room inside them.
ROOM = 1e-7


def is_even(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Whether, in each step, each part sheds one share of a priority at all its buses. None is fairer."""
    shed = schedule[SHED]
    return system.loads.kw @ abs(even_shed(system, at, shed) - shed) <= NEGLIGIBLE_KW


def shared_fairly(system: System, at: Conditions, schedule: Schedule) -> Schedule:
    """The same dispatch, with the network's values chosen anew: even and flat wherever its rows allow."""
    even = schedule | propose(system, at, schedule).values
    is_limited = evaluate(system, at, even).broken_steps
    fair = overlaid(even, schedule, is_limited)
    for step in np.flatnonzero(is_limited & ~is_even(system, at, schedule)):
        for key, values in _fairest(system, at, schedule, int(step)).items():
            fair[key][..., step] = values
    return fair


def _fairest(system: System, at: Conditions, schedule: Schedule, step: int) -> Schedule:
    """The network's values in one step."""
    network, peak_kw, given = compiled_network(system, at.step_h), system.loads.kw, schedule[SHED][:, step]
    lower, upper, constant = (values[:, 0] for values in network.filled(at, [step]))
    fixed = np.concatenate([np.zeros(network.size), [schedule[key][step] for key in network.microgrid_keys]])
    row, column, value = network.entries
    constant = constant + np.bincount(row, value * fixed[column], len(constant))

    shed = np.arange(network.size)[network.columns[SHED]]
    group = groups_of(system, at.switching.topologies[at.switching.topology[step]])
    total_kw, most_kw = (np.bincount(group, peak_kw * shares) for shares in (given, upper[shed]))
    # Where a group sheds nothing or everything there is nothing to share, and no interior.
    is_settled = (np.minimum(total_kw, most_kw - total_kw)[group] <= NEGLIGIBLE_KW) & (peak_kw > 0)
    lower[shed[is_settled]] = upper[shed[is_settled]] = given[is_settled]

    weights = np.zeros(network.size)
    weights[shed] = peak_kw
    rows = Entries.joined(network.entries.only(column < network.size), (len(constant) + group, shed, peak_kw))
    is_equality = np.append(network.is_equality, np.ones(len(total_kw), dtype=bool))
    x = _least_squares(weights, rows, np.append(constant, -total_kw), is_equality, lower, upper)
    if x is None:
        warnings.warn("the shedding could not be shared evenly among the buses", RuntimeWarning, stacklevel=2)
        return {}
    return {key: x[own].reshape(network.shapes[key]) for key, own in network.columns.items()}


def _least_squares(
    weights: np.ndarray,
    rows: Entries,
    constant: np.ndarray,
    is_equality: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray | None:
    """The x within bounds of least weights @ x², where each of rows @ x + constant is 0, or at least 0."""
    size, is_fixed = len(weights), lower >= upper
    floors, ceilings = np.flatnonzero(np.isfinite(lower)), np.flatnonzero(np.isfinite(upper) & ~is_fixed)
    signs = np.repeat([1.0, -1.0], [len(floors), len(ceilings)])
    row, column, value = Entries.joined(
        rows, (len(constant) + np.arange(len(signs)), np.append(floors, ceilings), signs)
    )
    constant = np.concatenate([constant, -lower[floors], upper[ceilings]])
    is_equality = np.concatenate([is_equality, is_fixed[floors], is_fixed[ceilings]])
    constant += ROOM * (1 + abs(constant)) * ~is_equality

    order = np.argsort(~is_equality, kind="stable")
    matrix = sparse.csc_array((-value, (np.argsort(order)[row], column)), shape=(len(order), size))
    squares = sparse.csc_array((weights, np.arange(size), np.arange(size + 1)))
    cones = [clarabel.ZeroConeT(int(is_equality.sum())), clarabel.NonnegativeConeT(int((~is_equality).sum()))]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    found = clarabel.DefaultSolver(squares, np.zeros(size), matrix, constant[order], cones, settings).solve()
    is_solved = found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.clip(found.x, lower, upper) if is_solved else None
