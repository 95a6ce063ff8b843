"""The tuned path: solve with each island as one bus, and add the network only where that is not enough."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from gridtail.dispatch.milp.model.devices import Ramps, ramps
from gridtail.dispatch.milp.model.evaluate import literal_model
from gridtail.dispatch.milp.solvers.cuts import Cutter
from gridtail.dispatch.milp.solvers.full import solve_full
from gridtail.dispatch.milp.solvers.tangents import ProgramCones
from gridtail.dispatch.milp.solvers.task import Deadline, Result, Status, Task
from gridtail.dispatch.milp.solvers.tuned.compiled import compiled_microgrids
from gridtail.dispatch.milp.solvers.tuned.compiled_network import compiled_network
from gridtail.dispatch.milp.solvers.tuned.highs import Point, Relaxation, Undecided
from gridtail.dispatch.milp.solvers.tuned.program import TOLERANCE, Rows
from gridtail.dispatch.milp.solvers.tuned.relaxed import Relaxed, Unbounded
from gridtail.dispatch.milp.solvers.tuned.search import Search, by_highs, by_one_tree, by_prices, is_wide
from gridtail.dispatch.milp.solvers.tuned.tight import tight_ramps
from gridtail.dispatch.proposal import overlaid, propose
from gridtail.dispatch.schedule import Schedule
from gridtail.network.system import System
from gridtail.restoration.timeline import BACKFED

FIRST_NETWORK_COLUMNS = 50_000  # a large feeder comes in a few steps at a time


def solve_tuned(system: System, task: Task, gap: float, time_limit_s: float) -> Result:
    """Each round solves a relaxation of the model, so an answer that keeps the model's rows is proven."""
    deadline, at = Deadline(time_limit_s), task.conditions
    with deadline.paused():
        network = compiled_network(system, at.step_h)
        literal_model(system, at.shape)
    network_steps = np.zeros(at.steps, dtype=bool)
    with suppress(Unbounded):
        while network.can_relax:
            result, violation = _round(system, task, network_steps, gap, deadline)
            if not violation.any():
                return result
            if not violation[~network_steps].any():
                break
            most = max(FIRST_NETWORK_COLUMNS // network.size, network_steps.sum(), 1)
            network_steps = _widened(task, network_steps, violation, most)
    # The shortcuts have missed a rule, or met numbers that are too large for them.
    return solve_full(system, task, gap, deadline.remaining_s)


def _widened(task: Task, network_steps: np.ndarray, violation: np.ndarray, most: int) -> np.ndarray:
    """A limit that binds in one step soon binds in the others in which the feeder is switched alike."""
    switching = task.conditions.switching
    state = np.unique(np.vstack([switching.topology, switching.source_feeds]), axis=1, return_inverse=True)[
        1
    ].ravel()
    is_wanted = np.isin(state, state[violation > 0]) & ~network_steps
    is_wanted[: task.past_steps] = False
    worst_first = np.argsort(-violation, kind="stable")
    network_steps = network_steps.copy()
    network_steps[worst_first[is_wanted[worst_first]][:most]] = True
    return network_steps


class _NeedsNetwork(Exception):
    """With the violation in each step."""


def _relaxed(system: System, task: Task, networked: np.ndarray, form: Ramps, deadline: Deadline) -> Relaxed:
    at = task.conditions
    with deadline.paused():
        microgrids = compiled_microgrids(system, at.shape, form)
    return Relaxed(microgrids, compiled_network(system, at.step_h), task, networked)


def _round(
    system: System, task: Task, network_steps: np.ndarray, gap: float, deadline: Deadline
) -> tuple[Result, np.ndarray]:
    """A result, and for each step 0 if it holds there, or else how badly it seems not to."""
    at = task.conditions
    networked = network_steps | at.is_ac & ~at.switching.is_live  # an island's losses always matter
    relaxed = _relaxed(system, task, networked, tight_ramps, deadline)
    whole = relaxed.program
    program, is_free = whole.without_fixed()
    nowhere = np.zeros(len(network_steps))

    def completed(free_values: np.ndarray) -> tuple[Schedule, np.ndarray]:
        x = whole.lower.copy()
        x[is_free] = free_values
        schedule = relaxed.schedule(x)
        proposal = propose(system, at, schedule, buses=~networked)
        violation = np.where(proposal.is_violated & ~network_steps, proposal.violation.clip(max=1e9), 0.0)
        violation[: task.past_steps] = 0
        return overlaid(system, at, schedule, proposal.values, ~networked), violation

    def judged(result: Result, schedule: Schedule, violation: np.ndarray) -> tuple[Result, np.ndarray]:
        found = task.judge(system, schedule)
        return replace(result, schedule=found.schedule, objective=found.cost), found.broken_steps * (
            1 + violation
        )

    def check_network(root: Point | None) -> None:
        """The LP usually shows whether the network matters, before a search is spent without it."""
        if root and (violation := completed(root.x)[1]).any():
            raise _NeedsNetwork(violation)

    def searched(
        relaxation: Relaxation, root: Point | None, cuts: Callable[[], list[Rows]], gap: float
    ) -> tuple[Status, Search]:
        # A limit often binds where a tie feeds, so there not even the short search is risked.
        is_backfed = (at.switching.bus_states == BACKFED)[:, ~network_steps].any()
        if is_backfed:
            check_network(root)
        search, own = by_prices(relaxation, root, gap), relaxation.program
        if search.gap > gap and not is_backfed:
            check_network(root)
        by_one_tree(relaxation, root, gap, search)
        if search.gap <= gap:
            return "optimal", search
        if root and not (own.overlap(root.x) > TOLERANCE).any():
            # The LP gets by on a part of each start. Starts are whole anyway, so let HiGHS branch on them.
            with_starts = replace(own, is_binary=own.is_binary | relaxed.is_of("start")[is_free])
            return by_highs(with_starts, deadline, gap, search, is_wide(own, root)), search
        # Where the either/ors bind, HiGHS finds better cuts from the ramps as written.
        plain = _relaxed(system, task, networked, ramps, deadline).program
        plain, _ = replace(plain, lower=whole.lower, upper=whole.upper).without_fixed()
        plain = replace(plain, cost=own.cost, lower=own.lower, upper=own.upper).with_rows(*cuts())
        return by_highs(plain, deadline, gap, search, is_wide(own, root)), search

    if program.is_plainly_infeasible():
        return Result("infeasible"), nowhere
    if not is_free.any():
        return judged(Result("optimal", gap=0.0), *completed(np.zeros(0)))
    try:
        if (networked & at.is_ac).any():
            cones = ProgramCones(system, at, relaxed.network_columns(), whole.lower, is_free)
            status, search = Cutter(program, cones, deadline, searched).solve(gap)
        else:
            relaxation, root = Relaxation(program, deadline), None
            with suppress(Undecided):
                root = relaxation.solve(program.lower, program.upper)
            status, search = searched(relaxation, root, list, gap)
    except _NeedsNetwork as needs:
        return Result("error"), needs.args[0]
    if search.best is None:
        return Result(status), nowhere
    return judged(Result(status, gap=search.gap), *completed(search.best.x))
