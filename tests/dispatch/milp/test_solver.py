"""What happens when the solver is short of time, wrong, or shared."""

import tracemalloc

import cvxpy as cp
import highspy
import numpy as np
import pytest
from grid_cases import BATTERY, example, microgrid, scenarios, small_system, solve_one

import gridtail
from gridtail.dispatch.conditions import Shape
from gridtail.dispatch.milp import operator
from gridtail.dispatch.milp.solvers.task import Deadline
from gridtail.dispatch.milp.solvers.tuned.compiled import CompiledMicrogrids
from gridtail.dispatch.milp.solvers.tuned.tight import tight_ramps

METHODS = ["tuned", "full"]


@pytest.mark.parametrize("method", METHODS)
def test_no_time_for_any_schedule_gives_empty_values(method):
    solved = solve_one(example("ieee34"), 1, 8, 3, time_limit_s=1e-9, method=method)
    assert solved.status == "time_limit"
    assert solved.drop("status").isna().all()


def test_time_running_out_after_a_schedule_gives_its_values_and_gap(monkeypatch):
    """The clock is made to run out after a growing share of the solver runs that a whole solve takes."""
    cut_short, looks = [], []
    monkeypatch.setattr(Deadline, "remaining_s", property(lambda _: looks.append(1) or 60.0))
    solve_one(example("weak"), 0.95, 10, 7)
    for runs in (int(share * len(looks)) for share in (0.1, 0.5, 0.8, 0.9, 0.95)):
        clock = iter([60.0] * runs)
        monkeypatch.setattr(Deadline, "remaining_s", property(lambda _, clock=clock: next(clock, 0.0)))
        solved = solve_one(example("weak"), 0.95, 10, 7)
        if solved.status == "time_limit" and not np.isnan(solved.objective):
            cut_short.append(solved)
    assert cut_short
    for solved in cut_short:
        assert 1e-4 < solved.gap < np.inf
        assert solved.objective * (1 - solved.gap) <= 5132.051 <= solved.objective + 1e-3
        assert solved.feeder_shed_kwh > 0


def test_the_full_model_keeps_a_schedule_found_before_its_limit(monkeypatch):
    solve = cp.Problem.solve
    monkeypatch.setattr(
        cp.Problem, "solve", lambda *args, **keys: solve(*args, **keys, mip_max_improving_sols=1)
    )
    solved = solve_one(example("weak"), 0.95, 10, 7, method="full")
    assert solved.status == "time_limit"
    assert solved.objective * (1 - solved.gap) <= 5132.051 <= solved.objective + 1e-3


@pytest.mark.parametrize("method", METHODS)
def test_infeasible_is_not_believed_until_presolve_is_off(monkeypatch, method):
    true_status, lies = highspy.Highs.getModelStatus, []

    def status(highs):
        is_lp = not highs.getLp().integrality_ or not any(kind.value for kind in highs.getLp().integrality_)
        if is_lp or highs.getOptionValue("presolve")[1] != "off":
            lies.append(1)
            return highspy.HighsModelStatus.kInfeasible
        return true_status(highs)

    monkeypatch.setattr(highspy.Highs, "getModelStatus", status)
    assert solve_one(example("weak"), 1, 8, 3, method=method).objective == pytest.approx(447.059, rel=1e-4)
    assert lies


@pytest.mark.parametrize("method", METHODS)
def test_an_infeasible_scenario_keeps_its_row(method):
    system = small_system(lines={"rating_kva": 120.0})
    solved = gridtail.solve(system, scenarios((1, 3, 2), (1.5, 3, 2), (1.1, 3, 2)), method=method)
    assert list(solved.status) == ["optimal", "infeasible", "optimal"]
    assert list(solved.feeder_shed_kwh) == pytest.approx([200, np.nan, 220], nan_ok=True)


def test_a_crash_in_one_scenario_spares_the_others(monkeypatch):
    def crash_at_high_load(system, task, *limits):
        if task.conditions.feeder.load.max() > 1:
            raise MemoryError("too large")
        return operator.solve_tuned(system, task, *limits)

    monkeypatch.setitem(operator.METHODS, "tuned", crash_at_high_load)
    table = scenarios((1, 3, 2), (1.5, 3, 2), (0.5, 3, 2)).set_axis(list("abc"))
    with pytest.warns(RuntimeWarning, match="scenario b failed.*too large"):
        solved = gridtail.solve(small_system(), table)
    assert solved.status.to_dict() == {"a": "optimal", "b": "error", "c": "optimal"}


def test_no_scenarios_give_no_rows():
    assert list(gridtail.solve(small_system(), scenarios()).columns[:3]) == ["status", "gap", "objective"]


@pytest.mark.parametrize("method", METHODS)
def test_the_callers_own_thread_count_does_not_clash(method):
    def solve_with_two_threads():
        x = cp.Variable(boolean=True)
        return cp.Problem(cp.Maximize(x)).solve(cp.HIGHS, threads=2)

    system = small_system(microgrid(battery=BATTERY))
    assert solve_with_two_threads() == 1
    assert solve_one(system, 1, 3, 2, method=method).status == "optimal"
    assert solve_with_two_threads() == 1
    highspy.Highs.resetGlobalScheduler(True)


def test_compiling_takes_memory_in_proportion_to_the_horizon():
    def peak_bytes(steps):
        tracemalloc.start()
        CompiledMicrogrids(example("weak"), Shape(steps, 0.25), tight_ramps)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak

    assert peak_bytes(1920) < 5 * peak_bytes(480)


@pytest.mark.parametrize("call", ["passModel", "setOptionValue", "changeColsBounds"])
def test_a_call_that_highs_refuses_is_an_error_and_no_answer(monkeypatch, call):
    monkeypatch.setattr(highspy.Highs, call, lambda *_: highspy.HighsStatus.kError)
    with pytest.warns(RuntimeWarning, match="HiGHS refused"):
        solved = solve_one(example("weak"), 1, 8, 3)
    assert solved.status == "error"
    assert np.isnan(solved.objective)
