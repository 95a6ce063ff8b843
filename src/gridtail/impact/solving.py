"""Solve a table of scenarios, or one scenario with its dispatch."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import lru_cache
from itertools import pairwise
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from gridtail.dispatch.conditions import Conditions, conditions_of
from gridtail.dispatch.milp.operator import REMEMBERED, OptimalOperator
from gridtail.dispatch.milp.solvers.fairness import is_even, shared_fairly
from gridtail.dispatch.milp.solvers.full import solve_full
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned
from gridtail.dispatch.milp.solvers.tuned.screening import propose
from gridtail.dispatch.table import dispatch_table
from gridtail.dispatch.totals import (
    TOTAL_COLUMNS,
    Asked,
    first_critical_shed_step,
    output_columns,
    outputs,
)
from gridtail.errors import InputError
from gridtail.events.event_set import Scenario, parse_scenarios
from gridtail.network.system import System

if TYPE_CHECKING:
    from gridtail.dispatch.rules.simulate import Simulation

METHODS = {"tuned": solve_tuned, "full": solve_full}
CELLS_AT_ONCE = 400_000  # steps × buses and devices


class _Rows(NamedTuple):
    """The results of some scenarios in a row."""

    statuses: list[str]
    gap: Any = np.nan
    outage_cost: Any = np.nan
    outputs: Any = np.nan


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
        Columns ``load`` (or ``load_00`` to ``load_23``), ``start_h`` and ``duration_h``, on whole steps.
        Where the profiles span many days, ``first_day`` says where the horizon begins in them.
    step_minutes
        60, 30 or 15.
    foresight
        Whether the day is scheduled knowing the outage. If not, a normal plan runs until it starts.
    gap
        The relative gap within which each objective is proven.
    failures
        A row for each line or device that fails: ``scenario`` (a label of the index of `scenarios`),
        ``component`` (such as ``828-830`` or ``east/diesel``), and ``after_h`` and ``down_h``, counted from
        ``start_h``. Where a line is faulted, ``duration_h`` may be 0.
    operator
        ``"optimal"`` solves the MILP, knowing when the emergency ends. ``"rules"`` sees only the present
        step, and takes no notice of `foresight`, `gap`, `time_limit_s` and `method`.
    time_limit_s
        For each optimisation. A scenario without foresight takes three.
    outage_cost
        Add ``outage_cost``: the objective less that of the same days with no outage. One more optimisation.
    by_place
        Add ``critical_carried_h``, and the kWh shed as ``microgrid:<name>:<priority>`` and
        ``bus:<name>:<priority>``.
    interruptions
        Add ``bus:<name>:out``, the largest share of each bus's demand that is shed in any step, and
        ``bus:<name>:hours_out``, the sum of that share over time.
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
        ``fuel_ran_out``, ``customers_out``, ``customer_hours``, ``fuel_burnt_l`` and ``spilt_kwh``. Values
        are NaN where no schedule was found. A row does not depend on the other rows.

    Examples
    --------
    >>> system = gridtail.read_system("resources/ieee34/system.yaml")
    >>> scenarios = pandas.DataFrame({"load": [1.0], "start_h": [14], "duration_h": [6]})
    >>> round(gridtail.solve(system, scenarios).feeder_shed_kwh[0])
    5164
    """
    _check_options(system, operator, foresight, gap, time_limit_s, method)
    scenarios = pd.DataFrame(scenarios)
    parsed = parse_scenarios(system, scenarios, step_minutes, failures)
    asked = Asked(outage_cost, by_place, interruptions)
    if operator == "rules":
        rows = _simulated(system, parsed, asked)
    else:
        ideal = _optimal(system, foresight, gap, time_limit_s, method)
        rows = _optimised(system, ideal, zip(scenarios.index, parsed, strict=True), asked)

    columns = pd.Index(["gap", *output_columns(system, asked)])
    if outage_cost:
        columns = columns.insert(1 + len(TOTAL_COLUMNS), "outage_cost")
    is_output, is_cost = ~columns.isin(["gap", "outage_cost"]), columns == "outage_cost"
    values = np.empty((len(parsed), len(columns)))
    statuses: list[str] = []
    with own_scheduler():
        for some in rows:
            own = values[len(statuses) : len(statuses) + len(some.statuses)]
            own[:, 0], own[:, is_output] = some.gap, some.outputs
            own[:, is_cost] = np.reshape(some.outage_cost, (-1, 1))
            for status in some.statuses:
                statuses.append(status)
                if progress:
                    progress()
    solutions = pd.DataFrame(values, index=scenarios.index, columns=columns, copy=False)
    solutions.insert(0, "status", statuses)
    return solutions


def dispatch(
    system: System,
    scenario: Mapping[str, Any],
    *,
    failures: pd.DataFrame | None = None,
    step_minutes: int = 60,
    operator: str = "optimal",
    foresight: bool = True,
    gap: float = 1e-4,
    time_limit_s: float = 60.0,
) -> tuple[pd.Series, pd.DataFrame]:
    """One scenario's row of `solve`, and a row for each step (none if no schedule was found)."""
    _check_options(system, operator, foresight, gap, time_limit_s)
    failures = None if failures is None else failures.assign(scenario=0)
    (parsed,) = parse_scenarios(system, pd.DataFrame([dict(scenario)]), step_minutes, failures)
    at = conditions_of(system, parsed)
    if operator == "rules":
        ran = _simulate(system, at)
        row = {"status": "simulated" if ran.is_feasible[0] else "infeasible", "gap": np.nan}
        network = propose(system, at, ran.schedule, evenly=False).values
        schedule, objective = ran.schedule | network if ran.is_feasible[0] else {}, ran.objective[0]
    else:
        with own_scheduler():
            result = _optimal(system, foresight, gap, time_limit_s).schedule(
                parsed, at, shed_critical_last=True
            )
        row, objective = {"status": result.status, "gap": result.gap}, result.objective
        schedule = shared_fairly(system, at, result.schedule) if result.is_usable else {}
    if not schedule:
        return pd.Series(row | dict.fromkeys(TOTAL_COLUMNS, np.nan)), pd.DataFrame()
    (values,) = outputs(system, at, schedule, np.array([objective]), Asked(by_place=True))
    row |= dict(zip([*TOTAL_COLUMNS, "critical_carried_h"], values, strict=False))
    return pd.Series(row), dispatch_table(system, at, schedule)


def critical_carried_by_site(
    system: System, scenarios: pd.DataFrame, step_minutes: int, failures: pd.DataFrame | None = None
) -> pd.DataFrame:
    """By the rules, the hours until each microgrid, and last the feeder, first sheds critical load.

    They are infinite if it never does, and NaN where a limit is broken outside the emergency.
    """
    sites = [*(grid.name for grid in system.microgrids), "feeder"]
    hours = [np.zeros((0, len(sites)))]
    for some in _chunks(system, parse_scenarios(system, scenarios, step_minutes, failures)):
        ran = _simulate(system, at := conditions_of(system, *some))
        steps = first_critical_shed_step(system, at, ran.schedule)
        hours.append(np.where(ran.is_feasible, steps * at.step_h, np.nan).T)
    return pd.DataFrame(np.vstack(hours), index=scenarios.index, columns=sites)


def _check_options(
    system: System, operator: str, foresight: bool, gap: float, time_limit_s: float, method: str = "tuned"
) -> None:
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
    if method not in METHODS:
        raise InputError(f"method is {method!r}. Use 'tuned' or 'full'.")


def _optimal(
    system: System, foresight: bool, gap: float, time_limit_s: float, method: str = "tuned"
) -> OptimalOperator:
    return OptimalOperator(
        system, foresight, gap, lambda task: METHODS[method](system, task, gap, time_limit_s)
    )


def _optimised(
    system: System, operator: OptimalOperator, scenarios: Iterable[tuple[Any, Scenario]], asked: Asked
) -> Iterator[_Rows]:
    @lru_cache(REMEMBERED)
    def solve_one(scenario: Scenario) -> _Rows:
        at = conditions_of(system, scenario)
        result = operator.schedule(scenario, at, asked.by_place)
        if not result.is_usable:
            return _Rows([result.status])
        schedule, ordinary_cost = result.schedule, np.nan
        if not is_even(system, at, schedule).all():
            schedule = shared_fairly(system, at, schedule)
        if asked.outage_cost:
            ordinary = operator.without_outage(scenario, result.objective)
            result, ordinary_cost = result.resting_on(ordinary), ordinary.objective
        values = outputs(system, at, schedule, np.array([result.objective]), asked)
        return _Rows([result.status], result.gap, result.objective - ordinary_cost, values)

    for label, scenario in scenarios:
        try:
            rows = solve_one(scenario)
        except Exception as error:  # one scenario must not take the others down
            warnings.warn(f"scenario {label} failed: {error!r}", RuntimeWarning, stacklevel=3)
            rows = _Rows(["error"])
        yield rows


def _simulated(system: System, scenarios: list[Scenario], asked: Asked) -> Iterator[_Rows]:
    for some in _chunks(system, scenarios):
        ran = _simulate(system, at := conditions_of(system, *some))
        is_feasible, ordinary_cost = ran.is_feasible, np.full(len(some), np.nan)
        if asked.outage_cost:
            ordinary = _simulate(system, conditions_of(system, *(scenario.ordinary for scenario in some)))
            is_feasible, ordinary_cost = is_feasible & ordinary.is_feasible, ordinary.objective
        objective = np.where(is_feasible, ran.objective, np.nan)
        values = np.where(is_feasible[:, None], outputs(system, at, ran.schedule, objective, asked), np.nan)
        yield _Rows(
            np.where(is_feasible, "simulated", "infeasible").tolist(),
            np.nan,
            objective - ordinary_cost,
            values,
        )


def _simulate(system: System, at: Conditions) -> "Simulation":
    from gridtail.dispatch.rules.simulate import simulate  # numba is slow to import

    return simulate(system, at)


def _chunks(system: System, scenarios: list[Scenario]) -> Iterator[list[Scenario]]:
    """As many at a time as keep the arrays small."""
    size = len(system.feeder.buses) + len(system.devices) + 10
    chunk = np.cumsum([scenario.steps for scenario in scenarios]) * size // CELLS_AT_ONCE
    edges = [0, *(np.flatnonzero(np.diff(chunk)) + 1), len(scenarios)]
    return (scenarios[first:stop] for first, stop in pairwise(edges) if first < stop)
