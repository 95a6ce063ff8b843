"""The MILP under the AC rules, against closed forms, an independent sweep and a conic solver."""

from dataclasses import replace
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest
from exact_flow import exact_flow, impedances_pu, regulator_ratios
from grid_cases import (
    awkward_emergency,
    event_of,
    example,
    failing,
    microgrid,
    random_emergency,
    row_of_four,
    small_system,
    solve_one,
    with_neighbours,
)

import gridtail
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.model.assemble import assemble
from gridtail.dispatch.milp.operator import OptimalOperator
from gridtail.dispatch.milp.solvers import cuts, full
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.schedule import SHED, Key, bus_power_kw
from gridtail.network.limits import network_of

FAULTS = Path(__file__).parents[2] / "faults" / "power-flow"
METHODS = pytest.mark.parametrize("method", ["tuned", "full"])
FREE_CONVERTER = {"feeds_island": True}


def faulty(name, method="tuned"):
    system = gridtail.read_system(FAULTS / name / "system.yaml")
    if name.startswith("tie"):
        return solve_one(system, 1, 12, 0, failures=failing(("sub-a", 0, 4)), method=method)
    return solve_one(system, 1, 12, 4, method=method)


@METHODS
@pytest.mark.parametrize(
    ("name", "shed_kwh", "loss_kwh"),
    [
        ("island-losses", 1162.81, 4 * 90.70),
        ("tie-voltage", 496.05, 4 * 5 * 1.25 * 875.99**2 / 0.81 / 1e5),
        ("tie-rating", 400, 0),
        ("no-false-losses", 1360, 0),
    ],
)
def test_losses_voltage_and_current_limit_what_is_restored(name, shed_kwh, loss_kwh, method):
    row = faulty(name, method)
    assert (row.status, row.feeder_shed_kwh) == ("optimal", pytest.approx(shed_kwh, rel=1e-3))
    assert row.line_loss_kwh == pytest.approx(loss_kwh, abs=0.4)


def test_a_solve_that_does_not_settle_says_so_and_gives_no_figures(monkeypatch):
    monkeypatch.setattr(cuts, "MOST_LPS", 1)
    monkeypatch.setattr(cuts, "MOST_SEARCHES", 1)
    row = faulty("island-losses")
    assert row.status == "unsettled" and np.isnan(row.feeder_shed_kwh)


@METHODS
def test_a_surplus_that_the_lines_could_only_pretend_to_lose_keeps_the_unit_off(method):
    """At 0.95 pu, 340 kW lose 12.8 kW at the most. The capacitor widens the bound, and not the truth."""
    unit = {"name": "diesel", "min_kw": 360, "max_kw": 1000, "cost_per_kwh": 0.3, "standby": True}
    site = microgrid(bus="b0", generators=[unit], converter=FREE_CONVERTER | {"max_kvar": 0})
    system = small_system(site, p_kw=(0, 340), capacitor_kvar=(0, 300), lines={"r_ohm": 10, "x_ohm": 0})
    row = solve_one(replace(system, power_flow="ac"), 1, 12, 2, method=method)
    assert (row.status, row.feeder_shed_kwh) == ("feasible", pytest.approx(680))
    assert row.gap == pytest.approx(1 - 2 * 360 * 0.3 / row.objective, abs=1e-3)


@METHODS
def test_solar_does_not_export_past_the_voltage_limit(method):
    """Through 20 ohms from 1 pu, 1.05 pu is reached by 1.05 × 0.05 / 0.2 MW."""
    solar = [{"profile": "wind", "max_kw": 800}]
    converter = FREE_CONVERTER | {"max_kvar": 0, "inverter_efficiency": 1}
    site = microgrid(bus="b2", renewables=solar, converter=converter)
    system = small_system(site, p_kw=(0, 0, 0), lines={"switch": ["", "automatic"]})
    tie = system.feeder.lines[:1].assign(from_bus="b0", to_bus="b2", r_ohm=20, x_ohm=0, switch="tie")
    system = replace(system, feeder=replace(system.feeder, ties=tie), power_flow="ac", switching_h=0)
    lines = system.feeder.lines.assign(switch=["automatic", "manual"])
    system = replace(system, feeder=replace(system.feeder, lines=lines))
    event = event_of(system, (1, 12, 0), failing(("b0-b1", 0, 2)))
    with own_scheduler():
        result = OptimalOperator(system, True, 1e-4, 60, method).schedule(event, conditions_of(system, event))
    assert result.schedule[Key("export_kw", 0)][11:15] == pytest.approx([400, 262.5, 262.5, 400], abs=0.2)


def test_buses_behind_a_full_tie_share_its_current_evenly():
    system = row_of_four(switch=("", "manual", "", ""), ties=[("b0", "b4", 70)], switching_h=0)
    feeder = replace(system.feeder, lines=system.feeder.lines.assign(r_ohm=0, x_ohm=0))
    system = replace(system, feeder=feeder, power_flow="ac", bus_shares=np.tile([0, 0, 1.0], (5, 1)))
    row = solve_one(system, 1, 12, 0, failures=failing(("b0-b1", 0, 1)), by_place=True)
    assert [row[f"bus:b{bus}:noncritical"] for bus in (2, 3, 4)] == pytest.approx([10, 20, 40], abs=0.05)


def random_case(seed):
    system, scenario, failures = (
        awkward_emergency(seed) if seed % 2 else random_emergency(np.random.default_rng(seed))
    )
    if seed % 3 == 0:
        system, failures = with_neighbours(seed, system, failures)
    system = replace(system, power_flow="ac")
    return system, event_of(system, scenario, failures)


def confirm_by_sweep(system, at, schedule):
    """From the schedule's injections, regulators and one voltage in each part."""
    network, loads, size = network_of(system), system.loads, len(system.feeder.buses)
    for step in np.flatnonzero(at.switching.is_restored.any(axis=0)):
        now = {key: values[..., step] for key, values in schedule.items()}
        is_ac, is_closed = at.switching.is_restored[:, step], at.switching.is_closed[:, step]
        kva = np.zeros(size, complex)
        np.add.at(kva, loads.bus, (now[SHED] - at.feeder.load[step]) * (loads.kw + 1j * loads.kvar))
        kva[network.capacitor_kvar > 0] += 1j * now[Key("capacitor_kvar")]
        for number, (grid, bus) in enumerate(zip(system.microgrids, system.microgrid_buses, strict=True)):
            kva[bus] += bus_power_kw(grid, number, now) + 1j * now[Key("converter_kvar")][number]
        voltage_pu, is_island = now[Key("voltage_pu")], is_ac & ~at.switching.is_live[:, step]
        islands = np.unique(at.switching.part[is_island, step])
        feeds = at.switching.source_feeds[:, step] & is_ac[network.sources]
        roots = {bus: voltage_pu[bus] for bus in islands} | dict.fromkeys(
            network.sources[feeds], system.source_pu
        )
        sent_kva = now[Key("flow_kw")] + 1j * now[Key("flow_kvar")]
        exact = exact_flow(
            system, is_closed, kva, roots, regulator_ratios(system, is_closed, sent_kva, voltage_pu)
        )
        assert all(abs(exact.root_kva[bus]) < 0.15 for bus in islands)
        assert all(
            abs(exact.root_kva[bus]) < most + 0.15
            for bus, most in zip(network.sources[feeds], network.source_kva[feeds], strict=True)
        )
        assert exact.voltage_pu[is_ac] == pytest.approx(voltage_pu[is_ac], abs=1e-4)
        assert (network.min_pu - 1e-6 <= voltage_pu).all() and (voltage_pu <= network.max_pu + 1e-6).all()
        assert (exact.current_kva <= network.rating_kva + 0.15).all()


def conic_objective(system, at, schedule):
    """With the schedule's binaries and either/ors, and true cones. Also the kW that it loses falsely."""
    model = assemble(system, at).whole()
    values, (from_bus, _), rows = model.variables, system.feeder.branch_ends, list(model.constraints)
    for key, variable in values.items():
        if variable.attributes["boolean"]:
            variable.attributes["boolean"], variable._boolean_indices = False, []
            rows.append(variable == schedule[key])
    key_of = {variable.id: key for key, variable in values.items()}
    for pair in model.either_ors:
        is_one = schedule[key_of[pair.one.id]] > schedule[key_of[pair.other.id]]
        rows += [cp.multiply(~is_one, pair.one) == 0, cp.multiply(is_one, pair.other) == 0]
    kw, kvar, squared, current = (
        values[Key(name)] for name in ("flow_kw", "flow_kvar", "voltage_squared", "current_squared")
    )
    line, when = np.nonzero(at.switching.is_closed & at.switching.is_restored[from_bus])
    if len(line):
        u = cp.multiply(
            100 * system.feeder.branches["fixed_ratio"].to_numpy()[line] ** 2, squared[from_bus[line], when]
        )
        own = 10 * current[line, when]
        rows.append(cp.SOC(u + own, cp.vstack([2 * kw[line, when], 2 * kvar[line, when], u - own])))
    for neighbour, step in zip(*np.nonzero(at.switching.neighbour_feeds), strict=True):
        given = cp.hstack([values[Key(name)][1 + neighbour, step] for name in ("source_kw", "source_kvar")])
        rows.append(cp.norm(given) <= system.neighbours[neighbour].max_kva)
    problem = cp.Problem(cp.Minimize(model.cost), rows)
    problem.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    true_squared = (kw.value**2 + kvar.value**2)[line, when] / (10 * u.value) if len(line) else 0
    return problem.value, 1000 * abs(impedances_pu(system))[line] @ (current.value[line, when] - true_squared)


def confirm(seed, method="tuned"):
    """The status, or None if the case has no AC part."""
    system, event = random_case(seed)
    at = conditions_of(system, event)
    if not at.is_ac.any():
        return None
    with own_scheduler():
        result, run = OptimalOperator(system, True, 1e-4, 60, method).run(event, False, with_voltages=True)
    if run:
        confirm_by_sweep(system, at, run.schedule)
        objective, false_kw = conic_objective(system, at, result.schedule)
        mismatch_cost = 0.1 * system.shed_prices.max() * at.is_ac.any(axis=0).sum()
        assert objective - mismatch_cost <= result.objective
        if false_kw < 0.05:  # or the cones are no more than a bound
            assert result.objective - result.gap * abs(result.objective) <= objective + 0.05
    return result.status


@pytest.mark.parametrize("seeds", [range(6), pytest.param(range(6, 30), marks=pytest.mark.slow)])
def test_a_sweep_and_a_conic_solver_confirm_schedules_of_random_systems(seeds):
    statuses = [confirm(seed, "full" if seed % 5 == 4 else "tuned") for seed in seeds]
    assert set(statuses) <= {"optimal", "feasible", "infeasible", None}
    assert statuses.count("optimal") >= len(seeds) / 3


def test_a_schedule_found_before_the_time_limit_is_kept_and_has_its_losses(monkeypatch):
    by_highs = full.by_highs

    def until_the_limit(program, deadline, *others, **keys):
        by_highs(program, deadline, 0.5, *others[1:], **keys)
        deadline._end = 0
        return "time_limit"

    monkeypatch.setattr(full, "by_highs", until_the_limit)
    system = replace(example("weak"), power_flow="ac")
    cut_short, best = (solve_one(system, 0.95, 10, 2, method=method) for method in ("full", "tuned"))
    assert cut_short.status == "time_limit"
    assert cut_short.objective * (1 - cut_short.gap) <= best.objective <= cut_short.objective + 1
