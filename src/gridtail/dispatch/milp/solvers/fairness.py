"""Which buses bear the feeder's shedding.

The optimum fixes each priority's total in each part of the feeder, but rarely more. The buses share it as
evenly as the network allows, by the least sum of shed² / demand.
"""

import warnings

import clarabel
import numpy as np
from scipy import sparse

from gridtail.dispatch.conditions import Conditions
from gridtail.dispatch.milp.model.branch_flow import cones_of
from gridtail.dispatch.milp.model.evaluate import evaluate
from gridtail.dispatch.milp.solvers.tangents import ProgramCones
from gridtail.dispatch.milp.solvers.tuned.compiled_network import compiled_network
from gridtail.dispatch.milp.solvers.tuned.program import Entries
from gridtail.dispatch.proposal import even_shed, groups_of, overlaid, propose, with_voltages
from gridtail.dispatch.schedule import CURRENT, NEGLIGIBLE_KW, SHED, Schedule
from gridtail.network.power_flow import MISMATCH_KW
from gridtail.network.system import System

# A schedule sits right on the limits that bind, and an interior-point solver needs room inside them.
ROOM = 1e-7


def is_even(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Whether, in each step, each part sheds one share of a priority at all its buses. None is fairer."""
    shed, has_choice = schedule[SHED], _has_choice(system, at, schedule)[system.loads.bus]
    return system.loads.kw @ (has_choice * abs(even_shed(system, at, shed) - shed)) <= NEGLIGIBLE_KW


def shared_fairly(system: System, at: Conditions, schedule: Schedule) -> Schedule:
    """The same dispatch, with the network's values chosen anew: even and flat wherever its rows allow."""
    has_choice = _has_choice(system, at, schedule)
    even = propose(system, at, schedule, buses=has_choice).values
    is_limited = evaluate(system, at, overlaid(system, at, schedule, even, has_choice)).broken_steps
    fair = overlaid(system, at, schedule, even, has_choice & ~is_limited)
    is_shared = is_limited & ~is_even(system, at, schedule)
    if not is_shared.any():
        return fair
    network = compiled_network(system, at.step_h)
    values = np.vstack([schedule[key].reshape(-1, at.steps) for key in network.columns])
    for step in np.flatnonzero(is_shared):
        values[:, step] = _fairest(system, at, schedule, values[:, step], has_choice[:, [step]], int(step))
    fairest = overlaid(
        system, at, fair, with_voltages(system, at, network.unpacked(values)), has_choice & is_shared
    )
    if at.is_ac.any():  # tangents stand for the losses only near the solver's own point
        is_shared &= ~evaluate(system, at, fairest).broken_steps
    return overlaid(system, at, fair, {key: fairest[key] for key in network.columns}, has_choice & is_shared)


def _has_choice(system: System, at: Conditions, schedule: Schedule) -> np.ndarray:
    """Buses × steps. In an island with losses the optimum says who is shed: the dearest to reach."""
    is_island = at.is_ac & ~at.switching.is_live
    if not is_island.any():
        return ~is_island
    cones, part, steps = cones_of(system), at.switching.part, np.arange(at.steps)
    loss_kw = np.zeros(part.shape)
    np.add.at(loss_kw, (part[cones.bus], steps), cones.r[:, None] * schedule[CURRENT])
    return ~is_island | (loss_kw[part, steps] <= MISMATCH_KW)


def _fairest(
    system: System, at: Conditions, schedule: Schedule, given: np.ndarray, buses: np.ndarray, step: int
) -> np.ndarray:
    """The network's columns in one step, from the `given` ones. Only those of the parts in `buses` change."""
    network, peak_kw = compiled_network(system, at.step_h), system.loads.kw
    lower, upper, constant = network.filled(at, [step])
    is_kept, is_row = (
        each[:, 0] for each in network.within(buses, at.is_ac[:, [step]], lower == upper, constant)
    )
    lower, upper = (np.where(is_kept, side[:, 0], given) for side in (lower, upper))
    fixed = np.concatenate([np.zeros(network.size), [schedule[key][step] for key in network.microgrid_keys]])
    row, column, value = network.entries
    constant = (constant[:, 0] + np.bincount(row, value * fixed[column], len(constant)))[is_row]

    shed = np.arange(network.size)[network.columns[SHED]]
    group = groups_of(system, at.switching.topologies[at.switching.topology[step]])
    weights, dark = np.zeros((2, network.size))
    weights[shed] = peak_kw
    if at.feeder.dark[:, step].any():  # only what the phases reach is shared
        dark[shed] = at.feeder.dark[system.loads.bus, step]
        weights[shed] /= (1 - dark[shed] / at.feeder.load[step]).clip(min=1e-3)
    total_kw, most_kw = (np.bincount(group, peak_kw * (shares - dark)[shed]) for shares in (given, upper))
    # Where a group sheds nothing or everything there is nothing to share, and no interior.
    is_settled = (np.minimum(total_kw, most_kw - total_kw)[group] <= NEGLIGIBLE_KW) & (peak_kw > 0)
    lower[shed[is_settled]] = upper[shed[is_settled]] = given[shed[is_settled]]

    kept = Entries(group, shed, peak_kw)  # sums that stay as they are
    if at.is_ac[:, step].any():
        columns = network.placed(0, np.array([step]), at.steps)
        cones = ProgramCones(system, at, columns, given, np.ones(network.size, dtype=bool))
        row, column, value = cones.rows(cones.tangents_at(given, np.arange(len(cones)))).entries
        kept = Entries.joined(kept, (len(total_kw) + row, column, value))
    sums = np.bincount(kept.row, kept.value * given[kept.column])
    own = network.entries.only(network.entries.column < network.size).in_rows(is_row)
    rows = Entries.joined(own, kept._replace(row=len(constant) + kept.row))
    is_equality = np.append(network.is_equality[is_row], np.ones(len(sums), dtype=bool))
    x = _least_squares(weights, dark, rows, np.append(constant, -sums), is_equality, lower, upper)
    if x is None and not at.is_ac[:, step].any():
        warnings.warn("the shedding could not be shared evenly among the buses", RuntimeWarning, stacklevel=2)
    return given if x is None else x


def _least_squares(
    weights: np.ndarray,
    centre: np.ndarray,
    rows: Entries,
    constant: np.ndarray,
    is_equality: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
) -> np.ndarray | None:
    """The x within bounds of least weights @ (x − centre)². Each of rows @ x + constant is 0, or ≥ 0."""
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
    found = clarabel.DefaultSolver(
        squares, -weights * centre, matrix, constant[order], cones, settings
    ).solve()
    is_solved = found.status in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved)
    return np.clip(found.x, lower, upper) if is_solved else None
