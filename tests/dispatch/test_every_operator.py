"""What must hold whoever operates the system."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from grid_cases import (
    GENERATOR,
    awkward_emergency,
    example,
    failing,
    microgrid,
    row_of_four,
    scenarios,
    small_system,
    solve_one,
    steps_of,
)
from site_cases import LOSSLESS, alone, site, unit

import gridtail
from gridtail.dispatch import operators
from gridtail.dispatch.interruptions import interruptions_of
from gridtail.dispatch.milp.model.evaluate import evaluate
from gridtail.dispatch.table import dispatch_table
from gridtail.dispatch.verification import judged
from gridtail.impact.solving import solve_in_steps
from gridtail.network.system import PRIORITIES

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


class Operator(NamedTuple):
    operator: str
    load_control: bool = False
    foresight: bool = False
    method: str = "tuned"

    @property
    def sheds_whole_zones(self):
        return self.operator == "rules" and not self.load_control

    @property
    def options(self):
        return {"operator": self.operator, "foresight": self.foresight, "method": self.method}

    def given(self, system):
        return replace(system, load_control=True) if self.load_control else system

    def solve(self, system, table, **options):
        return gridtail.solve(self.given(system), table, **self.options, **options)

    def solve_one(self, system, *scenario, **options):
        return solve_one(self.given(system), *scenario, **self.options, **options)

    def steps_of(self, system, *scenario, **options):
        return steps_of(self.given(system), *scenario, **self.options, **options)


OPERATORS = {
    "rules": Operator("rules"),
    "load control": Operator("rules", load_control=True),
    "foresight": Operator("optimal", foresight=True),
    "no foresight": Operator("optimal"),
    "full": Operator("optimal", foresight=True, method="full"),
}
QUICK = [name for name in OPERATORS if name != "full"]
WITH_FULL = pytest.mark.parametrize("operator", OPERATORS, indirect=True)
CASES = {
    "ieee34": lambda: (example("ieee34"), (1.1, 19, 7), None),
    "weak": lambda: (example("weak"), (1.22, 16, 8), None),
    "storm": lambda: (example("ieee34-storm"), (1, 14, 3), failing(("828-830", 0, 5), ("east/diesel", 1, 2))),
    "random": lambda: awkward_emergency(0),
}
case_named = cache(lambda name: CASES[name]())


@pytest.fixture(params=QUICK)
def operator(request):
    return OPERATORS[request.param]


class Solved(NamedTuple):
    operator: Operator
    system: object
    row: pd.Series
    run: object
    steps: pd.DataFrame


@pytest.fixture(scope="module", params=[(name, case) for case in CASES for name in QUICK], ids=", ".join)
def solved(request):
    """One event, with its times off the steps where the operator can take that."""
    operator, (system, (load, start_h, duration_h), failures) = (
        OPERATORS[request.param[0]],
        case_named(request.param[1]),
    )
    system = operator.given(system)
    if operator.operator == "rules":
        start_h += 0.3
    scenario = {"load": load, "start_h": start_h, "duration_h": duration_h}
    row, run = solve_in_steps(system, scenario, failures=failures, **operator.options)
    return Solved(operator, system, row, run, dispatch_table(run))


def test_power_balances_in_every_step(solved):
    supply = [
        "grid_kw",
        "generator_kw",
        "renewable_kw",
        "discharge_kw",
        "feeder_shed_kw",
        "microgrid_shed_kw",
    ]
    use = ["feeder_demand_kw", "microgrid_demand_kw", "charge_kw", "converter_loss_kw", "spilt_kw"]
    assert np.allclose(solved.steps[supply].sum(axis=1), solved.steps[use].sum(axis=1), atol=1e-3)


def test_charge_carries_over_and_stays_within_the_battery(solved):
    for grid in solved.system.microgrids:
        if battery := grid.battery:
            names = ("charge_kw", "discharge_kw", "stored_kwh")
            in_kw, out_kw, kwh = (solved.steps[f"microgrid:{grid.name}:{name}"] for name in names)
            gain_kw = battery.charge_efficiency * in_kw - out_kw / battery.discharge_efficiency
            gained_kwh = (gain_kw * solved.steps.length_h).cumsum()
            assert np.allclose(kwh, battery.initial_soc * battery.capacity_kwh + gained_kwh, atol=1e-3)
            assert (kwh / battery.capacity_kwh).between(battery.min_soc - 1e-6, battery.max_soc + 1e-6).all()


def test_the_table_adds_up_to_the_totals_and_sheds_only_in_the_emergency(solved):
    steps, row = solved.steps, solved.row
    for name in ("feeder_shed", "microgrid_shed", "spilt"):
        assert steps[f"{name}_kw"] @ steps.length_h == pytest.approx(row[f"{name}_kwh"], abs=0.01)
    assert not steps.query("emergency == 0").filter(like="shed_kw").any(axis=None)
    for priority in PRIORITIES:
        kwh = row[f"feeder_shed_{priority}_kwh"] + row[f"microgrid_shed_{priority}_kwh"]
        assert steps[f"{priority}_shed_kw"] @ steps.length_h == pytest.approx(kwh, abs=0.01)


def test_interruptions_lie_in_the_emergency_and_add_up_to_the_totals(solved):
    spells, emergency = pd.DataFrame(interruptions_of(solved.run)[0]), solved.steps.query("emergency == 1")
    assert (spells.start_h >= emergency.hour.min()).all()
    assert (spells.end_h <= (emergency.hour + emergency.length_h).max() + 1e-6).all()
    assert ((spells.first_share <= spells.share + 1e-12) & (spells.share > 0) & (spells.share <= 1)).all()
    kwh = solved.steps.length_h @ (solved.steps.feeder_shed_kw + solved.steps.microgrid_shed_kw)
    assert spells.filter(like="_kwh").sum(axis=None) == pytest.approx(kwh, abs=0.01)
    assert spells.first_share @ spells.customers == pytest.approx(solved.row.customers_out)
    assert solved.row.customers_out <= solved.system.customers.sum() + 1e-6
    if solved.operator.sheds_whole_zones:
        assert (spells.share[spells.customers > 0] == 1).all()


def test_a_zone_with_no_supply_sheds_all(solved):
    demand = solved.steps.feeder_demand_kw / solved.system.bus_peak_kw.sum()
    cut_off_kw = solved.system.bus_peak_kw.sum(axis=1) @ ~solved.run.switching().is_supplied * demand
    assert (solved.steps.feeder_shed_kw >= cut_off_kw - 1e-3).all()
    if solved.operator.sheds_whole_zones:
        assert np.allclose(solved.steps.feeder_shed_kw, cut_off_kw, atol=1e-3)


def test_no_more_is_drawn_than_the_tank_holds(solved):
    for number, grid in enumerate(solved.system.microgrids):
        assert grid.tank is None or solved.run.fuel_drawn(number).max() <= grid.tank + 1e-3


@pytest.mark.parametrize("name", QUICK)
def test_the_models_constraints_hold_at_the_models_own_cost(name):
    operator, (system, (load, start_h, duration_h), failures) = OPERATORS[name], case_named("random")
    scenario = {"load": load, "start_h": start_h, "duration_h": duration_h}
    row, run = solve_in_steps(operator.given(system), scenario, failures=failures, **operator.options)
    if operator.operator == "rules":
        found = judged(run)
    else:
        at, schedule = run.completed()
        is_surprise = (at.time.elapsed_h == 0) * (not operator.foresight)
        found = evaluate(system, at.raised(may_trip=is_surprise), schedule)
    assert not found.broken_steps.any(), found.describe()
    assert row.objective == pytest.approx(found.cost, abs=0.01)


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("system", ["ieee34", "weak"])
def test_places_add_up_to_the_totals(name, system):
    row = OPERATORS[name].solve_one(example(system), 1.22, 16, 8, by_place=True)
    for place, side in (("bus", "feeder"), ("microgrid", "microgrid")):
        for priority in PRIORITIES:
            by_place = row.filter(regex=f"^{place}:.*:{priority}$").sum()
            assert by_place == pytest.approx(row[f"{side}_shed_{priority}_kwh"], abs=0.01)


@pytest.mark.parametrize("name", QUICK)
@pytest.mark.parametrize("system", ["ieee34", "weak"])
@pytest.mark.slow
def test_order_and_batch_size_change_no_digit(name, system):
    table = scenarios((0.78, 8, 7), (1.0, 14, 6), (0.9, 22, 5), (1.0, 8, 3), (1.0, 14, 6), (0.96, 10, 4))
    together = OPERATORS[name].solve(example(system), table)
    unseen = replace(example(system))  # compiled anew, for another first scenario
    apart = [OPERATORS[name].solve(unseen, table.loc[rows]) for rows in ([5, 2], [4], [3, 1, 0])]
    pd.testing.assert_frame_equal(pd.concat(apart).sort_index(), together, check_exact=True)


@pytest.mark.parametrize("name", ["rules", "load control"])
def test_a_row_with_failures_does_not_depend_on_the_other_rows(monkeypatch, name):
    system, solve = example("ieee34-storm"), OPERATORS[name].solve
    table, failures = (
        pd.read_csv(system.files[0].with_name(file)) for file in ("expected.csv", "contingencies.csv")
    )
    options = {"step_minutes": 30, "failures": failures, "by_place": True, "outage_cost": True}
    together = solve(system, table, **options)
    monkeypatch.setattr(operators, "CELLS_AT_ONCE", 1)
    pd.testing.assert_frame_equal(
        solve(system, table[::-1], **options).sort_index(), together, check_exact=True
    )
    assert list(together) == list(gridtail.solve(system, table[:1], by_place=True, outage_cost=True))


@WITH_FULL
def test_a_site_that_lacks_power_outside_the_emergency_leaves_no_answer(operator):
    ran = operator.solve(
        small_system(site(generators=[], converter={"max_kw": 120})), scenarios((1, 3, 2), (1.5, 3, 2))
    )
    assert ran.status[1] == "infeasible"
    assert list(ran.feeder_shed_kwh) == pytest.approx([200, np.nan], nan_ok=True)


def test_there_is_no_answer_if_the_same_days_without_the_outage_have_none(operator):
    system = small_system(
        site(generators=[unit(standby=True)], converter={"max_kw": 60}), load=[1] + [0.5] * 23
    )
    assert operator.solve_one(system, 1, 0, 1).microgrid_shed_kwh == 0
    row = operator.solve_one(system, 1, 0, 1, outage_cost=True)
    assert row.status == "infeasible"
    assert np.isnan(row.outage_cost)


@WITH_FULL
def test_a_tiny_tank_forms_a_grid_only_while_it_lasts(operator):
    """The unit must make 24.4 kW, as if it idled, so 50 kWh last for two hours."""
    wind = [{"profile": "wind", "max_kw": 200}]
    row = operator.solve_one(
        alone(generators=[unit(cost_per_kwh=0.3)], fuel_kwh=50, renewables=wind), 1, 0, 10
    )
    assert row.microgrid_shed_kwh == pytest.approx(800, abs=50 - 2 * 24.4)


@pytest.mark.parametrize(
    ("units_kw", "battery", "shed_kw"),
    [
        ([10], None, 0),
        ([0.001, 1], None, 100 - 21 * 1.001),
        ([], {"capacity_kwh": 100, "discharge_kw": 0}, 100),
        ([1], {"capacity_kwh": 100, "discharge_kw": 2}, 100 - 21 * 3),
        ([], {"capacity_kwh": 0.25, "discharge_kw": 50} | LOSSLESS, 100 - 20 - 0.25),
    ],
)
def test_following_renewables_give_at_most_twenty_times_what_forms_their_grid(
    operator, units_kw, battery, shed_kw
):
    generators = [unit(kw, f"g{kw}", piped=True) for kw in units_kw]
    system = alone(generators=generators, battery=battery, renewables=[{"profile": "wind", "max_kw": 200}])
    assert operator.solve_one(system, 1, 0, 1).microgrid_shed_kwh == pytest.approx(shed_kw, abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "generator", "shed_kwh", "burnt_l"),
    [
        ({"fuel_l": 500}, {"fuel_l_per_kwh": 0.25, "idle_l_per_h": 5}, 740, 500),
        ({"fuel_l": 500, "refuel_every_h": 12}, {"fuel_l_per_kwh": 0.25, "idle_l_per_h": 5}, 0, 720),
        ({"fuel_l": 300, "refuel_every_h": 11.5}, {"fuel_l_per_kwh": 0.25, "idle_l_per_h": 5}, 300, 630),
        ({"fuel_gal": 500}, {"fuel_gal_per_kwh": 0.25, "idle_gal_per_h": 5}, 740, 500 * 3.785411784),
        ({"fuel_l": 336}, {}, 1400, 336),  # 0.27 L/kWh and 6.6 L/h
        ({"fuel_l": 0}, {"piped": True}, 0, 0),
        ({"fuel_kwh": 1000, "refuel_every_h": 12}, {}, 400, 0),
        ({}, {"fuel_l_per_kwh": 0.25, "idle_l_per_h": 5}, 0, 720),
    ],
)
def test_fuel_is_burnt_as_it_is_bought(operator, keys, generator, shed_kwh, burnt_l):
    ran = operator.solve_one(alone(generators=[unit(cost_per_kwh=0.3, **generator)], **keys), 1, 0, 24)
    assert (ran.microgrid_shed_kwh, ran.fuel_burnt_kwh) == pytest.approx(
        (shed_kwh, 2400 - shed_kwh), abs=1e-3
    )
    assert ran.fuel_burnt_l == pytest.approx(burnt_l, abs=1e-3)


def test_a_generator_must_run_to_form_a_grid_for_renewables_and_burns_its_idle(operator):
    generators = [unit(idle_l_per_h=10, cost_per_kwh=0.3)]
    system = alone(generators=generators, fuel_l=35, renewables=[{"profile": "wind", "max_kw": 200}])
    ran = operator.solve_one(system, 1, 0, 10)
    assert (ran.microgrid_shed_kwh, ran.fuel_burnt_l) == pytest.approx((700, 30), abs=5)


def test_a_standby_unit_never_trades_and_a_site_has_its_own_load_shape(operator):
    grid = site(load_profile="ward", generators=[unit(standby=True, cost_per_kwh=0.01)])
    steps = operator.steps_of(small_system(grid, p_kw=(0, 0), ward=np.arange(24) / 24), 1.2, 6, 2)
    assert list(steps.generator_kw) == pytest.approx([0] * 6 + [30, 35] + [0] * 16)


def test_a_renewable_that_cannot_form_a_grid_needs_a_working_generator_or_battery_in_its_island(operator):
    wind = site(
        name="w", generators=[], renewables=[{"profile": "wind", "max_kw": 100, "grid_forming": False}]
    )
    system = small_system(wind, site(load_kw=0, generators=[unit(10, cost_per_kwh=0.3)]), p_kw=(0, 0))
    failures = failing(("m/diesel", 1, 1), ("m/converter", 2, 1), ("w/converter", 3, 1))
    steps = operator.steps_of(system, 1, 1, 5, failures=failures)
    assert list(steps.renewable_kw[:7]) == pytest.approx([50, 50, 0, 0, 0, 50, 50])


@WITH_FULL
def test_a_tank_is_full_again_after_a_spell_on_the_normal_supply(operator):
    grid = microgrid(bus="b1", load_kw=30, generators=[GENERATOR], fuel_kwh=40, keep_for_critical=0)
    failures = failing(("b0-b1", 0, 2), ("b0-b1", 3, 2))
    solved = operator.solve_one(row_of_four(grid), 1, 6, 0, failures=failures)
    assert (solved.fuel_burnt_kwh, solved.microgrid_shed_kwh) == pytest.approx((80, 40))


@pytest.mark.parametrize(("feeds_island", "shed_kwh"), [(True, 0), (False, 3 * (120 - 50))])
def test_a_backfed_site_exports_only_if_it_may_feed_an_island(operator, feeds_island, shed_kwh):
    grid = microgrid(bus="b4", load_kw=10, generators=[GENERATOR], converter={"feeds_island": feeds_island})
    system = row_of_four(grid, ties=[("b1", "b3", 50)], switching_h=0)
    solved = operator.solve_one(system, 1, 6, 0, failures=failing(("b1-b2", 0, 3)))
    if operator.sheds_whole_zones and not feeds_island:
        shed_kwh = 3 * 80
    assert solved.feeder_shed_kwh + solved.microgrid_shed_kwh == pytest.approx(3 * 20 + shed_kwh)
