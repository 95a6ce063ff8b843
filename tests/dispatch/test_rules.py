"""The rule-based operator: cases worked by hand, published ones, and what holds on any system."""

from dataclasses import replace
from itertools import product

import numpy as np
import pandas as pd
import pytest
from grid_cases import (
    awkward_emergency,
    example,
    failing,
    row_of_four,
    scenarios,
    small_system,
    solve_one,
    steps_of,
)
from site_cases import LOSSLESS, alone, site, unit

import gridtail
from gridtail.dispatch.milp.model.evaluate import evaluate
from gridtail.dispatch.milp.solvers.task import Task
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.milp.solvers.tuned.rounds import solve_tuned
from gridtail.dispatch.verification import allowing_for_rules, judged
from gridtail.impact import solving

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RULES = {"operator": "rules"}


def with_load_control(system):
    return replace(system, load_control=True)


def in_outage(system, duration_h, **options):
    steps = steps_of(system, 1, 0, duration_h, **RULES, **options)
    return steps[steps.emergency == 1]


@pytest.mark.parametrize(
    ("keep", "operator", "carried_h", "critical_kwh", "noncritical_kwh"),
    [(0.5, "rules", 30, 900, 1900), (0, "rules", 20, 1400, 1400), (0, "optimal", 40, 400, 2400)],
)
def test_the_rules_do_not_ration_beyond_the_kept_share(
    keep, operator, carried_h, critical_kwh, noncritical_kwh
):
    system = alone(priority_shares=(0.5, 0, 0.5), fuel_kwh=2000, keep_for_critical=keep)
    ran = solve_one(system, 1, 0, 48, operator=operator, by_place=True)
    assert ran.status == {"rules": "simulated"}.get(operator, operator)
    assert (ran.microgrid_shed_critical_kwh, ran.microgrid_shed_noncritical_kwh) == pytest.approx(
        (critical_kwh, noncritical_kwh)
    )
    assert (ran.critical_carried_h, ran.fuel_ran_out) == (carried_h, 1)


def test_one_generator_and_a_battery_last_as_reopt_says():
    """Every hour of failure is run, and weighed by its chance. REopt's hourly chance is 1/100."""
    system = alone(generators=[unit(100)], battery={"capacity_kwh": 400, "discharge_kw": 100} | LOSSLESS)
    failures = pd.DataFrame(
        {"scenario": range(25), "component": "m/diesel", "after_h": range(25), "down_h": np.inf}
    )
    lasts = (
        gridtail.solve(system, scenarios(*[(1, 0, 24)] * 25), failures=failures, **RULES).microgrid_shed_kwh
        == 0
    )
    for hourly, published in ((np.exp(-0.01), 0.7221), (0.99, 0.721394)):
        runs_for = 0.98 * 0.9 * hourly ** np.arange(1, 25)
        assert -np.diff(runs_for, prepend=1, append=0) @ lasts == pytest.approx(published, abs=5e-5)


def test_two_generators_that_are_both_needed_last_as_reopt_says():
    system, hours = alone(load_kw=200, generators=[unit(100, count=2)]), list(product(range(4), repeat=2))
    failures = pd.DataFrame(
        [
            (row, name, hour, np.inf)
            for row, pair in enumerate(hours)
            for name, hour in zip(("m/diesel", "m/diesel_2"), pair, strict=True)
        ],
        columns=["scenario", "component", "after_h", "down_h"],
    )
    carried_h = solving.critical_carried_by_site(system, scenarios(*[(1, 0, 3)] * 16), 60, failures)
    chance_of_hour = -np.diff(np.exp(-np.arange(4) / 4.4814), append=0)
    chances = np.array([chance_of_hour[list(pair)].prod() for pair in hours])
    assert [chances @ (carried_h["m"] >= hour) for hour in (1, 2, 3)] == pytest.approx(
        [0.64, 0.4096, 0.262144], abs=1e-5
    )
    assert np.isinf(carried_h["feeder"]).all()


def test_two_generators_and_a_battery_last_as_reopt_says():
    """The load is 1, 2 and 2 kW. Each unit gives 1 kW, and fails in an hour with a chance of 1/5."""
    battery = {"capacity_kwh": 2, "discharge_kw": 1, "initial_soc": 0.5} | LOSSLESS
    grid = site(load_kw=2, generators=[unit(1, count=2)], battery=battery)
    system, hours = small_system(grid, p_kw=(0, 0), load=[0.5, 1, 1, 0.5]), list(product(range(4), repeat=2))
    failures = pd.DataFrame(
        [
            (row, name, hour, np.inf)
            for row, pair in enumerate(hours)
            for name, hour in zip(("m/diesel", "m/diesel_2"), pair, strict=True)
        ],
        columns=["scenario", "component", "after_h", "down_h"],
    )
    ran = gridtail.solve(system, scenarios(*[(1, 0, 3)] * 16), failures=failures, **RULES)
    chance_of_hour = -np.diff(0.8 ** np.arange(4), append=0)
    chances = np.array([chance_of_hour[list(pair)].prod() for pair in hours])
    assert chances @ (ran.microgrid_shed_kwh == 0) == pytest.approx(0.557056)


def test_no_spare_unit_starts_where_the_working_ones_have_power_to_spare_at_the_peak():
    battery = {"capacity_kwh": 500, "discharge_kw": 100, "initial_soc": 0} | LOSSLESS
    system = alone(load_kw=90, generators=[unit(100, count=2)], battery=battery)
    assert list(in_outage(system, 2).charge_kw) == [10, 10]


def test_the_kept_share_is_never_exported_even_for_critical_load():
    battery = {"capacity_kwh": 100, "discharge_kw": 100, "charge_kw": 0} | LOSSLESS
    grid = site(load_kw=5, battery=battery, fuel_kwh=200, keep_for_critical=0.6)
    system = replace(small_system(grid, p_kw=(0, 1000)), bus_shares=np.tile([1.0, 0, 0], (2, 1)))
    ran = solve_one(with_load_control(system), 1, 0, 30, **RULES)
    assert (ran.feeder_shed_kwh, ran.microgrid_shed_kwh) == pytest.approx((30_000 - 75 - 40, 0))


def test_renewables_come_first_then_the_cheapest_generator_within_its_ramps_then_the_battery():
    cheap = unit(70, "cheap", cost_per_kwh=0.1, start_kw=20, ramp_up_kw_per_h=30)
    system = alone(
        generators=[unit(30, cost_per_kwh=0.3), cheap],
        renewables=[{"profile": "wind", "max_kw": 40}],
        battery={"capacity_kwh": 100, "discharge_kw": 50, "charge_kw": 0} | LOSSLESS,
    )
    steps = in_outage(system, 4)
    assert (list(steps.generator_kw), list(steps.discharge_kw)) == ([50, 80, 80, 80], [30, 0, 0, 0])
    cost = 0.1 * (20 + 50 + 70 + 70) + 0.3 * (30 + 30 + 10 + 10) + 20 * 80 * 0.1
    assert solve_one(system, 1, 0, 4, **RULES).cost == pytest.approx(cost)


def test_a_surplus_turns_others_down_serves_lower_priorities_charges_curtails_and_then_is_spilt():
    units = [unit(40, "small", min_kw=10), unit(300, min_kw=200, cost_per_kwh=1)]
    battery = {"capacity_kwh": 100, "discharge_kw": 30, "initial_soc": 0} | LOSSLESS
    keys = {"generators": units, "battery": battery, "renewables": [{"profile": "wind", "max_kw": 40}]}
    (step,) = in_outage(alone(priority_shares=(0.7, 0, 0.3), **keys), 1).itertuples()
    assert (step.generator_kw, step.charge_kw, step.renewable_kw, step.spilt_kw) == (210, 30, 0, 80)
    assert step.microgrid_shed_kw == 0


def test_only_critical_load_takes_the_battery_below_its_kept_share_and_spare_fuel_charges_it():
    battery = {"capacity_kwh": 500, "discharge_kw": 100, "initial_soc": 0.8} | LOSSLESS
    steps = in_outage(alone(priority_shares=(0.5, 0.5, 0), generators=[], battery=battery), 7)
    assert list(steps.discharge_kw) == [100, 100, 50, 50, 50, 50, 0]
    charging = in_outage(alone(generators=[unit(160)], battery=battery | {"initial_soc": 0}, fuel_kwh=900), 4)
    assert list(charging.charge_kw) == [60, 60, 30, 0]


def test_microgrids_give_in_proportion_to_their_spare_to_each_other_first_and_then_to_the_feeder():
    grids = [
        site(name="a", load_kw=0, generators=[unit(100)]),
        site(name="b", load_kw=100, generators=[unit(400)]),
        site(name="c", load_kw=90, generators=[], converter={"rectifier_efficiency": 0.9}),
    ]
    system = with_load_control(small_system(*grids, p_kw=(0, 100, 400)))
    (step,) = in_outage(replace(system, microgrids=tuple(grids[:2])), 1).to_dict("records")
    assert (step["noncritical_shed_kw"], step["important_shed_kw"]) == (100, 0)
    ran = solve_one(system, 0.5, 0, 1, **RULES)
    (step,) = steps_of(system, 0.5, 0, 1, **RULES)[:1].to_dict("records")
    assert ran.feeder_shed_kwh == 0
    assert [step[f"microgrid:{name}:export_kw"] for name in "ab"] == pytest.approx(
        [300 * 100 / 450, 300 * 350 / 450]
    )
    short = solve_one(system, 3.5, 0, 1, **RULES)  # 150 kW to spare, and c lacks 315
    assert (short.microgrid_shed_kwh, short.feeder_shed_kwh) == pytest.approx((315 - 0.9 * 150, 1750))


@pytest.mark.parametrize(
    ("feeder_kw", "renewable_kw", "generator_kw", "discharge_kw"),
    [(40, 50, 0, 0), (100, 100, 20, 0), (200, 100, 100, 20)],
)
def test_an_island_draws_on_spare_renewables_then_generators_then_batteries_whoever_owns_them(
    feeder_kw, renewable_kw, generator_kw, discharge_kw
):
    idle, lossy = {"load_kw": 0, "generators": []}, {"inverter_efficiency": 0.8}
    grids = [
        site(name="a", battery={"capacity_kwh": 400, "discharge_kw": 100}, **idle),
        site(name="b", load_kw=0, generators=[unit(100)]),
        site(name="c", renewables=[{"profile": "wind", "max_kw": 200}], converter=lossy, **idle),
    ]
    (step,) = in_outage(small_system(*grids, p_kw=(0, feeder_kw)), 1).itertuples()
    assert (step.renewable_kw, step.generator_kw, step.discharge_kw, step.feeder_shed_kw) == pytest.approx(
        (renewable_kw, generator_kw, discharge_kw, 0)
    )


def test_no_generator_starts_for_the_feeder_while_another_site_spills():
    grids = site(name="a", load_kw=20, generators=[unit(400, min_kw=120)]), site(name="b", load_kw=0)
    (step,) = in_outage(small_system(*grids), 1).itertuples()
    assert (step.generator_kw, step.spilt_kw, step.feeder_shed_kw) == pytest.approx((120, 0, 0))


def test_a_piped_unit_carries_critical_load_before_the_kept_fuel_does():
    units = [unit(40, "gas", piped=True, cost_per_kwh=0.5), unit(cost_per_kwh=0.1)]
    steps = in_outage(alone(priority_shares=(0.5, 0, 0.5), generators=units, fuel_kwh=200), 12)
    assert list(steps.fuel_left_kwh) == pytest.approx([*range(100, -1, -10), 0])
    assert list(steps.critical_shed_kw) == pytest.approx([0] * 11 + [10])


def test_units_share_one_tank_and_each_burns_its_idle_in_quarter_hours():
    units = [unit(100, min_kw=30, count=2, idle_l_per_h=4, fuel_l_per_kwh=0.2)]
    system = alone(load_kw=110, generators=units, fuel_l=20, refuel_every_h=1)
    steps = in_outage(system, 2, step_minutes=15)  # 7.5 L a step; the last 5 L run one unit at 80 kW
    assert list(steps.generator_kw) == pytest.approx([110, 110, 80, 0] * 2)


def test_a_connected_microgrid_stands_by_unless_its_converter_is_too_small():
    battery = {"capacity_kwh": 100, "discharge_kw": 50, "initial_soc": 0.5}
    keys = {"battery": battery, "renewables": [{"profile": "wind", "max_kw": 40}]}
    for max_kw, generator_kw in ((None, 0), (50, 30)):
        step = steps_of(alone(converter={"max_kw": max_kw}, **keys), 1, 5, 1, **RULES).iloc[3]
        assert (step.generator_kw, step.grid_kw, step.stored_kwh) == (generator_kw, 80 - generator_kw, 50)


@pytest.mark.parametrize("tie", [{"rating_kva": 50.0}, {"r_ohm": 100.0}], ids=["rating", "voltage"])
def test_behind_a_tie_microgrids_export_and_then_only_the_load_beyond_it_is_shed(tie):
    grids = (
        site(name="far", bus="b4", load_kw=20, generators=[unit(54)]),
        site(name="near", bus="b1", load_kw=20),
    )
    system = row_of_four(*grids, ties=[("b1", "b3", None)], switching_h=0)
    lines, ties = (
        system.feeder.lines.assign(r_ohm=0.0, x_ohm=0.0),
        system.feeder.ties.assign(x_ohm=0.0, **tie),
    )
    system = replace(system, feeder=replace(system.feeder, lines=lines, ties=ties), load_control=True)
    ran = solve_one(system, 1, 6, 0, failures=failing(("b1-b2", 0, 1)), by_place=True, **RULES)
    assert (ran.fuel_burnt_kwh, ran.microgrid_shed_kwh, ran.filter(like="bus:b1").sum()) == (54, 0, 0)
    beyond = [ran[f"bus:b{bus}:{priority}"] for bus in (3, 4) for priority in ("important", "noncritical")]
    assert beyond == pytest.approx([0, 12, 0, 24])  # 140 kW, less 50 over the tie and 54


@pytest.mark.parametrize(("max_kw", "generator_kw", "shed_kw"), [(200, 100, 0), (70, 70, 20), (10, 10, 60)])
def test_beyond_a_voltage_limit_a_microgrid_makes_up_for_the_drop_that_reactive_demand_causes(
    max_kw, generator_kw, shed_kw
):
    """The tie holds the band while kW + kvar is 50 at most, and the load is 100 kW and 50 kvar."""
    grid = site(bus="b4", load_kw=0, generators=[unit(max_kw)], converter={"max_kvar": 0})
    system = row_of_four(grid, ties=[("b1", "b3", None)], switching_h=0)
    feeder = replace(
        system.feeder,
        buses=system.feeder.buses.assign(p_kw=[0, 0, 0, 0, 100.0], q_kvar=[0, 0, 0, 0, 50.0]),
        lines=system.feeder.lines.assign(r_ohm=0.0, x_ohm=0.0),
        ties=system.feeder.ties.assign(r_ohm=100.0, x_ohm=100.0),
    )
    (step,) = in_outage(
        replace(system, feeder=feeder, load_control=True), 0, failures=failing(("b1-b2", 0, 1))
    ).itertuples()
    assert (step.generator_kw, step.feeder_shed_kw) == pytest.approx((generator_kw, shed_kw), abs=1e-4)


def test_a_zone_on_its_normal_supply_is_served_whatever_the_limits():
    ran = gridtail.solve(
        small_system(lines={"rating_kva": 120.0}), scenarios((1, 3, 2), (1.5, 3, 2)), **RULES
    )
    assert list(ran.feeder_shed_kwh) == pytest.approx([200, 300])
    ran = gridtail.solve(example("weak"), scenarios((1.68, 3, 1), (1.72, 3, 1), (1.74, 3, 1)), **RULES)
    assert list(ran.status) == ["simulated"] * 3


@pytest.mark.parametrize(
    ("lines", "served_kw"),
    [({"r_ohm": 200.0}, 50), ({"r_ohm": 200.0, "regulator_pu": 0.02}, 60), ({"rating_kva": 70.0}, 70)],
)
def test_export_is_cut_where_it_would_break_a_limit(lines, served_kw):
    system = small_system(site(load_kw=0), p_kw=(100, 40), lines=lines)
    assert in_outage(with_load_control(system), 24).generator_kw[0] == pytest.approx(served_kw + 40)


def test_an_island_needs_its_own_reactive_power():
    system = small_system(
        site(load_kw=0, converter={"max_kvar": 10}), q_kvar=[0.0, 50.0], capacitor_kvar=[0.0, 20.0]
    )
    assert solve_one(
        with_load_control(system), 1, 3, 1, **RULES
    ).feeder_shed_noncritical_kwh == pytest.approx(40)


def varied(seed):
    system, *case = awkward_emergency(seed)
    return replace(system, load_control=seed % 4 < 2), *case


def simulated(system, scenario, failures, step_minutes=60):
    """The run and its objective. None if it is infeasible."""
    row, run = solving.solve_in_steps(
        system, scenarios(scenario).iloc[0], failures=failures, step_minutes=step_minutes, **RULES
    )
    return run and (run, row.objective)


def test_every_schedule_keeps_the_models_own_rows_at_the_models_own_cost():
    cases = [(*varied(seed), [60, 30][seed % 2]) for seed in range(40)]
    storm, failures = (
        with_load_control(example("ieee34-storm")),
        pd.read_csv(example("ieee34-storm").files[0].with_name("contingencies.csv")),
    )
    cases += [
        (storm, (1.2, 13, number % 3), own.assign(scenario=0), 30)
        for number, own in failures[failures.scenario > 4].groupby("scenario")
    ]
    cases += [(with_load_control(example("weak")), (1.1, start_h, 9), None, 60) for start_h in (3, 12, 20)]
    feasible = [ran for case in cases if (ran := simulated(*case))]
    assert len(feasible) > 0.8 * len(cases)
    for run, objective in feasible:
        found = judged(run)
        assert not found.broken_steps.any(), found.describe()
        assert objective == pytest.approx(found.cost, abs=0.01)


@pytest.mark.slow
def test_the_rules_never_beat_an_ideal_operator_who_may_trip_and_spill_as_they_did():
    worse = compared = 0
    for system, *case in map(varied, range(12)):
        if ran := simulated(system, *case):
            run, objective = ran
            at, schedule = allowing_for_rules(run)
            if evaluate(system, at, schedule).broken_steps.any():
                continue  # on the normal supply the rules keep no limit, and the MILP must
            with own_scheduler():
                best = solve_tuned(system, Task(at), 1e-4, 60)
            assert best.objective <= objective + 1e-4 * abs(objective)
            compared += 1
            worse += best.objective < 0.99 * objective
    assert worse
    assert compared > 6


def test_the_future_changes_nothing_before_it_comes():
    compared = 0
    for system, (load, start_h, _), failures in map(varied, range(25)):
        later = pd.concat([failures, failing((system.devices[0].name, 4, 9), (failures.component[0], 4, 30))])
        short, long = (
            steps_of(system, load, start_h, hours, failures=own, **RULES)
            for hours, own in ((4, failures), (40, later))
        )
        if len(short) and len(long):
            pd.testing.assert_frame_equal(short[: start_h + 4], long[: start_h + 4], check_exact=True)
            compared += 1
    assert compared > 15
