"""Solve a table of scenarios, or one scenario with its dispatch."""

import warnings
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridtail.dispatch.operators import TOTALS, Operation, Outcomes, run_events, run_one_event
from gridtail.dispatch.run import Run
from gridtail.errors import InputError
from gridtail.events.event_set import EventSet, read_events
from gridtail.events.shifts import shifts_of_events
from gridtail.impact.places import place_columns
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import Counted, counted
from gridtail.network.system import System


def solve(
    system: System,
    scenarios: pd.DataFrame,
    step_minutes: int = 60,
    foresight: bool = True,
    gap: float = 1e-4,
    *,
    failures: pd.DataFrame | None = None,
    operator: Literal["optimal", "rules"] = "optimal",
    time_limit_s: float = 60.0,
    outage_cost: bool = False,
    by_place: bool = False,
    interruptions: bool = False,
    method: Literal["tuned", "full"] = "tuned",
    progress: Callable[[], object] | None = None,
) -> pd.DataFrame:
    """Run a system through each scenario: at least cost, or by a plain controller's rules.

    Parameters
    ----------
    system
        From `read_system`.
    scenarios
        Columns ``load`` (or ``load_00`` to ``load_23``), ``start_h`` and ``duration_h``.
        Where the profiles span many days, ``first_day`` says where the horizon begins in them.
    step_minutes
        60, 30 or 15.
    foresight
        Whether the day is scheduled knowing the outage. If not, a normal plan runs until it starts.
    gap
        The relative gap within which each objective is proven.
    failures
        A row for each line, switch or device that fails: ``scenario`` (a label of the index of `scenarios`),
        ``component`` (such as ``828-830``, ``828-830/switch``, ``840/neighbour`` or ``east/diesel``), and
        ``after_h`` and ``down_h``, counted from ``start_h``.
        Where a line is faulted, ``duration_h`` may be 0.
    operator
        ``"optimal"`` solves the MILP, knowing when the emergency ends. ``"rules"`` sees only the present
        step, and takes no notice of `foresight`, `gap`, `time_limit_s` and `method`. The rules take every
        time as it is given. The MILP rounds it to whole steps, and warns if that moves it by over 3%.
    time_limit_s
        For each optimisation. A scenario without foresight takes three.
    outage_cost
        Add ``outage_cost``: ``lost_load_value``, and what the microgrids cost to run beyond the same days
        with no outage. One more optimisation.
    by_place
        Add ``critical_carried_h``, and the kWh shed as ``microgrid:<name>:<priority>`` and
        ``bus:<name>:<priority>``.
    interruptions
        Add ``bus:<name>:out``, the largest share of each bus's demand that is shed in any step, and
        ``bus:<name>:hours_out``, the sum of that share over the time of sustained interruptions.
    method
        ``"full"`` rebuilds the whole model for each scenario. It is far slower, and serves as a check.
    progress
        Called after each scenario.

    Returns
    -------
    pandas.DataFrame
        A row for each scenario, with its index: ``status`` (``optimal``, ``simulated``, ``time_limit``,
        ``infeasible`` or ``error``), ``gap``, ``objective``, ``cost``, ``feeder_shed_kwh``,
        ``microgrid_shed_kwh``, the sheds by priority, ``lost_load_value``, ``fuel_burnt_kwh``,
        ``fuel_ran_out``, ``customers_out``, ``customer_hours``, ``fuel_burnt_l``, ``spilt_kwh``,
        ``customer_interruptions``, ``momentary_interruptions`` and ``line_loss_kwh``. With cost curves,
        ``extrapolated_value`` too. Values are NaN where no schedule was found. A row does not depend on the
        other rows.

    Examples
    --------
    >>> system = gridtail.read_system("resources/ieee34/system.yaml")
    >>> scenarios = pandas.DataFrame({"load": [1.0], "start_h": [14], "duration_h": [6]})
    >>> round(gridtail.solve(system, scenarios).feeder_shed_kwh[0])
    5164
    """
    operation = _checked(system, Operation(operator, foresight, gap, time_limit_s, method))
    scenarios = pd.DataFrame(scenarios)
    events = _read(system, scenarios, step_minutes, failures, operation)
    outcomes = run_events(
        system,
        events,
        operation,
        ordinary_cost=outage_cost,
        shed_critical_last=by_place,
        labels=scenarios.index,
        progress=progress,
    )
    found = _counted(events, outcomes, pd.RangeIndex(len(events)), outage_cost, by_place)
    solutions = found.valued(Prices.of(system))
    if by_place or interruptions:
        places = place_columns(system, found.interruptions, solutions.index, by_place, interruptions)
        places.loc[solutions["objective"].isna()] = np.nan
        solutions = pd.concat([solutions, places], axis="columns")
    return solutions.set_axis(scenarios.index)


def count_drawn(
    system: System,
    scenarios: pd.DataFrame,
    failures: pd.DataFrame,
    progress: Callable[[], object] | None = None,
    *,
    step_minutes: int = 60,
    outage_cost: bool = False,
    by_place: bool = False,
    is_rounded: bool = False,
    is_verified: bool = False,
    **settings: Any,
) -> Counted:
    """For a study's scenarios, whose numbers are their index. In some of them nothing may be out.

    With `is_verified`, a few of the rules' schedules must keep the MILP's constraints.
    """
    operation = Operation(**settings)
    is_rounded |= operation.operator == "optimal"
    events = read_events(
        system, scenarios, step_minutes, failures, is_rounded=is_rounded, may_be_harmless=True
    )
    if is_verified and operation.operator == "rules" and (system.microgrids or system.has_other_supplies):
        from gridtail.dispatch.verification import verify_a_few  # cvxpy is slow to import

        verify_a_few(system, events)
    options: dict[str, Any] = {
        "ordinary_cost": outage_cost,
        "shed_critical_last": by_place,
        "progress": progress,
    }
    outcomes = run_events(system, events, operation, labels=scenarios.index, **options)
    return _counted(events, outcomes, scenarios.index, outage_cost, by_place)


def solve_drawn(
    system: System, scenarios: pd.DataFrame, failures: pd.DataFrame, **settings: Any
) -> pd.DataFrame:
    """As `count_drawn`, with the columns of `solve`."""
    return count_drawn(system, scenarios, failures, **settings).valued(Prices.of(system))


def solve_in_steps(
    system: System,
    scenario: Mapping[str, Any],
    *,
    failures: pd.DataFrame | None = None,
    step_minutes: int = 60,
    **settings: Any,
) -> tuple[pd.Series, Run | None]:
    """One scenario's row of `solve`, and its run if a schedule was found."""
    operation = _checked(system, Operation(**settings))
    failures = None if failures is None else failures.assign(scenario=0)
    event = _read(system, pd.DataFrame([dict(scenario)]), step_minutes, failures, operation)
    outcomes, run = run_one_event(system, event, operation)
    return _counted(event, outcomes, pd.RangeIndex(1), False, True).valued(Prices.of(system)).iloc[0], run


def critical_carried_by_site(
    system: System, scenarios: pd.DataFrame, step_minutes: int, failures: pd.DataFrame | None = None
) -> pd.DataFrame:
    """By the rules, the hours until each microgrid, and last the feeder, first sheds critical load.

    They are infinite if it never does, and NaN where a site lacks power outside the emergency.
    """
    hours = run_events(system, read_events(system, scenarios, step_minutes, failures)).carried_h
    return pd.DataFrame(hours, scenarios.index, [*(grid.name for grid in system.microgrids), "feeder"])


def _counted(
    events: EventSet, outcomes: Outcomes, labels: pd.Index, has_cost: bool, has_carried: bool
) -> Counted:
    totals = pd.DataFrame(outcomes.totals, labels, TOTALS).drop(columns=[] if has_cost else ["ordinary_cost"])
    totals.insert(0, "status", outcomes.statuses.astype(str))
    if has_carried:
        totals["critical_carried_h"] = np.minimum(outcomes.carried_h.min(axis=1), events.emergency_h)
    interruptions = pd.DataFrame(outcomes.interruptions)
    interruptions["event"] = labels[interruptions["event"]]
    return counted(totals, interruptions)


def _read(
    system: System,
    scenarios: pd.DataFrame,
    step_minutes: int,
    failures: pd.DataFrame | None,
    operation: Operation,
) -> EventSet:
    events = read_events(system, scenarios, step_minutes, failures)
    if operation.operator == "rules":
        return events
    for warning in shifts_of_events(system, events):
        warnings.warn(warning, UserWarning, stacklevel=3)
    return read_events(system, scenarios, step_minutes, failures, is_rounded=True)


def _checked(system: System, operation: Operation) -> Operation:
    operator, foresight, gap, time_limit_s, method = operation
    if not isinstance(system, System):
        raise InputError(f"system is a {type(system).__name__}. Pass what read_system returns.")
    if operator not in ("optimal", "rules"):
        raise InputError(f"operator is {operator!r}. Use 'optimal' or 'rules'.")
    if foresight not in (True, False):
        raise InputError(f"foresight is {foresight!r}. Use True or False.")
    if not (isinstance(gap, Real) and 0 <= gap < 1):
        raise InputError(f"gap is {gap!r}. Give a fraction from 0 to below 1, such as 1e-4.")
    if not (isinstance(time_limit_s, Real) and time_limit_s > 0):
        raise InputError(f"time_limit_s is {time_limit_s!r}. Give a number of seconds above 0.")
    if method not in ("tuned", "full"):
        raise InputError(f"method is {method!r}. Use 'tuned' or 'full'.")
    return operation
