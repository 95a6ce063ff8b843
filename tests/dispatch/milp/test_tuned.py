"""The tuned path against the full model, and each of its shortcuts against what it stands for."""

from dataclasses import replace
from itertools import product

import cvxpy as cp
import numpy as np
import pytest
from grid_cases import (
    CONVERTER,
    GENERATOR,
    SYSTEMS,
    event_of,
    example,
    failing,
    microgrid,
    random_emergency,
    random_generator,
    random_system,
    scenarios,
    small_system,
    solve_one,
    with_neighbours,
)

import gridtail
from gridtail.dispatch.conditions import Shape, conditions_of
from gridtail.dispatch.milp.model.devices import Site, generator, ramps
from gridtail.dispatch.milp.solvers.tuned import rounds, search
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.milp.solvers.tuned.tight import tight_ramps
from gridtail.dispatch.schedule import Key

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.fixture(autouse=True)
def with_no_full_model_to_fall_back_on(monkeypatch):
    monkeypatch.delattr(rounds, "solve_full")


def agree(system, scenario, foresight, **options):
    """Whether there is a schedule. Either way the two methods must say the same."""
    gap = 1e-4 if foresight else 1e-7
    tuned, full = (
        solve_one(system, *scenario, foresight=foresight, gap=gap, method=method, **options)
        for method in ("tuned", "full")
    )
    assert tuned.status == full.status
    if tuned.status == "infeasible":
        return False
    assert tuned.status == "optimal"
    assert tuned.objective == pytest.approx(full.objective, rel=1e-4)
    if foresight:
        assert tuned.objective - tuned.gap * abs(tuned.objective) <= full.objective + 1e-4
    return True


@pytest.mark.slow
def test_it_agrees_with_the_full_model_on_random_systems():
    solved = 0
    for seed in range(14):
        rng = np.random.default_rng(seed)
        system = random_system(rng)
        solved += agree(system, (rng.uniform(0.5, 1.1), rng.integers(18), rng.integers(1, 7)), seed % 4 != 3)
    assert solved > 7  # a random feeder may be overloaded, and most are not


@pytest.mark.slow
def test_it_agrees_with_the_full_model_over_random_switches_ties_and_failures():
    solved = 0
    for seed in range(14):
        system, scenario, failures = random_emergency(np.random.default_rng(seed))
        solved += agree(system, scenario, seed % 4 != 3, failures=failures)
    assert solved > 7


def test_it_agrees_with_the_full_model_over_random_neighbours_and_stuck_switches():
    solved = 0
    for seed in range(6):
        system, scenario, failures = random_emergency(np.random.default_rng(seed))
        system, failures = with_neighbours(seed, system, failures)
        solved += agree(system, scenario, seed % 4 != 3, failures=failures)
    assert solved > 3


@pytest.mark.parametrize("gap", [1e-2, 1e-3])
def test_the_recorded_gap_bounds_the_true_one(gap):
    table = scenarios((0.78, 8, 2), (0.9, 0, 1), (1.05, 3, 2), (1.0, 8, 3))
    optimum = np.array([1550.093, 2372.79, 2620.264, 3445.475])
    solved = gridtail.solve(example("ieee34"), table, gap=gap)
    assert (solved.gap <= gap).all()
    assert (solved.objective >= optimum - 1e-3).all()
    assert (solved.objective * (1 - solved.gap) <= optimum + 1e-3).all()


@pytest.mark.parametrize(
    ("name", "scenario", "objective"), [("ieee34", (1, 8, 3), 3445.475), ("weak", (0.95, 10, 7), 5132.051)]
)
@pytest.mark.parametrize("nodes", [1, 3])
def test_highs_finishes_a_search_that_runs_out_of_nodes(monkeypatch, name, scenario, objective, nodes):
    monkeypatch.setattr(search, "BLOCK_NODES", nodes)
    monkeypatch.setattr(search, "WHOLE_NODES", nodes)
    assert solve_one(example(name), *scenario).objective == pytest.approx(objective, rel=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_the_tight_ramps_allow_the_same_schedules_under_every_commitment_and_trip(seed):
    rng, steps = np.random.default_rng(seed), 4
    system = small_system(microgrid(generators=[random_generator(rng)]))
    at = conditions_of(system, event_of(system, (1, 0, 0))).raised(may_trip=np.arange(24) == seed + 1)
    on, reward = cp.Parameter(steps), cp.Parameter(steps)
    problems = []
    for form in (ramps, tight_ramps):
        submodel = generator(
            system.microgrids[0].generators[0], Site(0, at.microgrids[0], 0.5, False), 0, form
        )
        pinned = [
            submodel.variables[Key("on", 0)][:steps] == on,
            submodel.variables[Key("on", 0)][steps:] == 0,
        ]
        goal = cp.Minimize(submodel.cost - reward @ submodel.power_kw[:steps])
        problems.append(cp.Problem(goal, submodel.constraints + pinned))
    with own_scheduler():
        for pattern, lean in product(product([0, 1], repeat=steps), (0.3, 2)):
            on.value, reward.value = np.array(pattern), rng.normal(lean, 1, steps)
            literal, tight = (problem.solve(cp.HIGHS, threads=1, mip_rel_gap=0) for problem in problems)
            assert tight == pytest.approx(literal, abs=1e-5)


def test_both_forms_of_the_ramps_compile_to_the_same_columns():
    for seed in range(3):
        system = random_system(np.random.default_rng(seed))
        plain, tight = (
            rounds.compiled_microgrids(system, Shape(24, 1.0), form) for form in (ramps, tight_ramps)
        )
        np.testing.assert_equal(plain.columns, tight.columns)
        np.testing.assert_equal((plain.lower, plain.upper), (tight.lower, tight.upper))


def test_a_search_near_the_microgrids_own_schedules_improves_on_them_where_fuel_is_rationed(monkeypatch):
    system = example("ieee34-storm")
    monkeypatch.setattr(rounds, "by_highs", lambda *_: "time_limit")
    nearby = solve_one(system, 1, 8, 30, gap=1e-3)
    monkeypatch.setattr(search, "NEARBY_NODES", 0)
    own = solve_one(system, 1, 8, 30, gap=1e-3)
    assert nearby.objective < own.objective
    assert nearby.objective * (1 - nearby.gap) == pytest.approx(own.objective * (1 - own.gap))


def test_a_microgrid_behind_a_tie_at_its_limit_is_settled_with_no_search_of_the_whole(monkeypatch):
    system = replace(example("ieee34-storm"), power_flow="linear")
    monkeypatch.setattr(rounds, "by_one_tree", lambda *_: None)
    monkeypatch.setattr(rounds, "by_highs", lambda *_: "time_limit")
    scenario, failures = (1, 11, 0), failing(("854-852", 0, 3))
    assert agree(system, scenario, True, failures=failures)

    priced = search._Priced.search
    monkeypatch.setattr(search._Priced, "search", lambda *given, is_joined: priced(*given, is_joined=False))
    assert solve_one(system, *scenario, failures=failures).status == "time_limit"


def test_a_unit_that_alone_can_meet_its_sites_demand_is_wholly_on_in_the_lp(monkeypatch):
    """Without its shortfall's row, a third of the unit would pay a third of a start."""
    unit = GENERATOR | {"min_kw": 0, "max_kw": 300, "start_kw": 300, "start_cost": 30}
    grid = microgrid(load_kw=100, generators=[unit], converter=CONVERTER | {"feeds_island": False})
    system = small_system(grid, p_kw=(0, 0), buy_price=0.1)
    roots, by_prices = [], rounds.by_prices
    monkeypatch.setattr(rounds, "by_prices", lambda *given: roots.append(given[1]) or by_prices(*given))
    objective = solve_one(system, 1, 3, 2).objective
    assert objective == pytest.approx(30 + 2 * 30 + 22 * 10)
    assert roots[0].objective == pytest.approx(objective)


def test_a_tree_that_gets_nowhere_is_left_to_highs_early_with_the_same_answer(monkeypatch):
    solved, nodes, solve = [], [], search.Relaxation.solve
    monkeypatch.setattr(search.Relaxation, "solve", lambda *given: nodes.append(1) or solve(*given))
    monkeypatch.setattr(search, "TRIAL_NODES", 2)
    for few_fractional in (0, np.inf):
        monkeypatch.setattr(search, "FEW_FRACTIONAL", few_fractional)
        nodes.clear()
        solved.append((solve_one(example("weak"), 0.95, 10, 7).objective, len(nodes)))
    (given_up, few_nodes), (searched, many_nodes) = solved
    assert (given_up, searched) == pytest.approx((5132.051, 5132.051), rel=1e-4)
    assert few_nodes < many_nodes


def test_failures_need_no_compiling():
    system, scenario, failures = random_emergency(np.random.default_rng(0))
    caches = rounds.compiled_microgrids, rounds.compiled_network, rounds.literal_model
    solve_one(system, 0.5, 3, 2)
    before = [cache.cache_info().misses for cache in caches]
    assert solve_one(system, 0.5, 3, scenario[2], failures=failures).status == "optimal"
    assert [cache.cache_info().misses for cache in caches] == before


@pytest.mark.parametrize(
    ("duration_h", "objective"), [(168, 51_899), pytest.param(336, 227_346, marks=pytest.mark.slow)]
)
def test_weeks_on_limited_fuel_are_solved_to_the_gap(duration_h, objective):
    system = gridtail.read_system(SYSTEMS / "long-outage/system.yaml")
    solved = solve_one(system, 1, 8, duration_h, gap=1e-3)
    assert solved["status"] == "optimal"
    assert solved["objective"] == pytest.approx(objective, rel=1e-3)
