"""The rules under `power_flow: ac`, against closed forms and a sweep in complex currents."""

import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from exact_flow import exact_flow, regulator_ratios
from grid_cases import (
    CONVERTER,
    GENERATOR,
    awkward_emergency,
    event_of,
    failing,
    microgrid,
    small_system,
    solve_one,
    with_neighbours,
)

import gridtail
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.schedule import SHED, Key, bus_power_kw
from gridtail.dispatch.verification import judged
from gridtail.network.limits import network_of
from gridtail.restoration.timeline import timeline_of

FAULTS = Path(__file__).parents[1] / "faults/power-flow"


def solved(name, **keys):
    system = replace(gridtail.read_system(FAULTS / name / "system.yaml"), **keys)
    if name.startswith("tie"):
        return solve_one(system, 1, 12, 0, failures=failing(("sub-a", 0, 4)), operator="rules")
    return solve_one(system, 1, 12, 4, operator="rules")


@pytest.mark.parametrize(
    ("name", "shed_kwh", "lost_kwh", "linear_kwh"),
    [("island-losses", 1162.81, 362.81, 800), ("tie-voltage", 496.05, 236.84, 0), ("tie-rating", 400, 0, 0)],
)
def test_controlled_load_is_shed_just_as_far_as_losses_voltage_and_current_need(
    name, shed_kwh, lost_kwh, linear_kwh
):
    ac, linear = solved(name, load_control=True), solved(name, load_control=True, power_flow="linear")
    assert (ac.feeder_shed_kwh, ac.line_loss_kwh) == pytest.approx((shed_kwh, lost_kwh), abs=0.01)
    assert (linear.feeder_shed_kwh, linear.line_loss_kwh) == pytest.approx((linear_kwh, 0), abs=1e-6)


@pytest.mark.parametrize(("name", "shed_kwh"), [("tie-voltage", 4000), ("tie-rating", 2000)])
def test_a_zone_that_only_the_linear_model_could_carry_stays_off(name, shed_kwh):
    row = solved(name)
    assert (row.feeder_shed_kwh, row.line_loss_kwh) == pytest.approx((shed_kwh, 0))


@pytest.mark.parametrize("rating_kva", [20, 100, 300])
def test_a_microgrid_behind_a_full_tie_makes_up_the_load_and_its_own_losses(tmp_path, rating_kva):
    shutil.copytree(FAULTS / "island-losses", tmp_path, dirs_exist_ok=True)
    (tmp_path / "buses.csv").write_text("bus,p_kw,q_kvar\nsub,0,0\nc,0,0\nb,500,150\na,0,0\n")
    (tmp_path / "lines.csv").write_text(
        "from_bus,to_bus,r_ohm,x_ohm,rating_kva,switch\n"
        f"sub,c,0,0,,\nc,b,0,0,,manual\nb,a,3,3,,\nsub,b,0,0,{rating_kva},tie\n"
    )
    system = replace(gridtail.read_system(tmp_path / "system.yaml"), load_control=True, source_pu=1.0)
    row = solve_one(system, 1, 12, 0, failures=failing(("sub-c", 0, 1)), operator="rules")
    assert row.feeder_shed_kwh == pytest.approx(0, abs=1e-3)


def test_a_surplus_is_spilt_and_not_burnt_in_the_lines():
    row, far_pu = solved("no-false-losses"), (1.05 + np.sqrt(1.05**2 - 4 * 0.034)) / 2
    lost_kwh = 4 * 1e-4 * (340 / far_pu) ** 2
    assert (row.feeder_shed_kwh, row.line_loss_kwh) == pytest.approx((0, lost_kwh))
    assert row.spilt_kwh == pytest.approx(4 * 60 - lost_kwh)


def forked(p_kw, ties, **lines):
    """b0 feeds b1 through 10 Ω, and b1 each other bus. A tie is (from, to, rating), with no impedance."""
    spurs = len(p_kw) - 2
    plain = {"from_bus": ["b0"] + ["b1"] * spurs, "r_ohm": [10.0] + [0] * spurs, "x_ohm": 0.0}
    system = small_system(p_kw=p_kw, lines=plain | {"switch": "automatic"} | lines)
    ties = system.feeder.lines.iloc[[-1] * len(ties)].assign(
        **dict(zip(("from_bus", "to_bus", "rating_kva"), zip(*ties, strict=True), strict=True))
    )
    return replace(system, feeder=replace(system.feeder, ties=ties), power_flow="ac", switching_h=0)


def test_a_full_tie_does_not_stop_another_whose_load_lowers_its_voltage():
    lines = {"from_bus": ["b0", "b0", "b2", "b2"]}
    system = forked((0, 0, 0, 100, 200), [("b1", "b3", 20.0), ("b1", "b4", np.nan)], **lines)
    failures = failing(("b0-b2", 0, 1))
    row = solve_one(replace(system, load_control=True), 1, 0, 0, failures=failures, operator="rules")
    # V = 1 − r·(200 / V + 20)
    assert row.feeder_shed_kwh == pytest.approx(100 - 20 * (0.998 + np.sqrt(0.998**2 - 0.08)) / 2)


@pytest.mark.parametrize("rating_kva", [100.5, 90])
def test_a_tie_sheds_nobody_for_an_overload_that_every_normal_day_has(rating_kva):
    lines = {"from_bus": ["b0", "b1", "b0", "b3"], "rating_kva": [np.nan, rating_kva, np.nan, np.nan]}
    system = forked((0, 0, 100, 0, 200), [("b1", "b4", np.nan)], **lines)
    row = solve_one(system, 1, 0, 0, failures=failing(("b0-b3", 0, 1)), operator="rules")
    assert row.feeder_shed_kwh == 0
    assert row.line_loss_kwh == pytest.approx(300 / ((1 + np.sqrt(0.88)) / 2) - 300)


def test_a_zone_past_voltage_collapse_stays_off_whatever_the_band():
    system = forked((0, 0, 0, 2600), [("b1", "b3", np.nan)], from_bus=["b0", "b0", "b2"])
    system = replace(system, voltage_pu=(0.01, 2))
    row = solve_one(system, 1, 0, 0, failures=failing(("b0-b2", 0, 1)), operator="rules")
    assert (row.feeder_shed_kwh, row.line_loss_kwh) == (2600, 0)


@pytest.mark.parametrize("x_ohm", [10.0, 25.0])
def test_an_island_settles_where_its_reactive_losses_limit_its_load(x_ohm):
    grid = microgrid(bus="b0", generators=[GENERATOR], converter=CONVERTER | {"max_kvar": 40})
    system = small_system(grid, p_kw=(0, 280), q_kvar=(0, 42), lines={"r_ohm": 5.0, "x_ohm": x_ohm})
    row = solve_one(replace(system, power_flow="ac", load_control=True), 1, 0, 1, operator="rules")
    served_kw = 280 - row.feeder_shed_kwh
    assert 0.15 * served_kw + row.line_loss_kwh * x_ohm / 5 == pytest.approx(40)


def random_run(seed, power_flow="ac"):
    system, scenario, failures = awkward_emergency(seed)
    system = replace(system, power_flow=power_flow, load_control=seed % 2 == 1)
    if seed % 5 < 2:  # a band that often binds
        system = replace(system, voltage_pu=(0.99, 1.01))
    if seed % 3 == 0:
        system, failures = with_neighbours(seed, system, failures)
    return simulate(timeline_of(system, event_of(system, scenario, failures)))


def confirm(run):
    """Hold each restored part against the independent sweep. Returns what kinds of step there were."""
    system, (at, schedule), seen = run.system, run.completed(), set()
    network, loads, switching = network_of(system), system.loads, at.switching
    injected = np.zeros(switching.part.shape, complex)
    np.subtract.at(
        injected, loads.bus, (loads.kw + 1j * loads.kvar)[:, None] * (at.feeder.load - schedule[SHED])
    )
    injected[network.capacitor_kvar > 0] += 1j * schedule[Key("capacitor_kvar")]
    for number, (grid, bus) in enumerate(zip(system.microgrids, system.microgrid_buses, strict=True)):
        injected[bus] += bus_power_kw(grid, number, schedule) + 1j * schedule[Key("converter_kvar")][number]
    sent_kva = schedule[Key("flow_kw")] + 1j * schedule[Key("flow_kvar")]
    assert not run.line_loss_kw[~switching.is_restored.any(axis=0)].any()
    for step, is_overloaded in zip(np.flatnonzero(run.is_decided), run.is_overloaded, strict=True):
        is_restored, is_closed = switching.is_restored[:, step], switching.is_closed[:, step]
        voltage_pu, is_feeding = schedule[Key("voltage_pu")][:, step], switching.source_feeds[:, step]
        is_feeding = is_feeding & is_restored[network.sources]
        sources = dict(zip(network.sources[is_feeding], network.source_kva[is_feeding], strict=True))
        islands = set(switching.part[is_restored & ~switching.is_live[:, step], step])
        exact = exact_flow(
            system,
            is_closed,
            injected[:, step],
            dict.fromkeys(sources, system.source_pu) | {bus: voltage_pu[bus] for bus in islands},
            regulator_ratios(system, is_closed, sent_kva[:, step], voltage_pu),
        )
        assert all(abs(exact.root_kva[bus]) < 1e-4 for bus in islands)
        assert all(abs(exact.root_kva[bus]) <= max_kva + 1e-4 for bus, max_kva in sources.items())
        seen |= {kind for kind, roots in (("island", islands), ("tie", sources)) if roots}
        if not is_overloaded:
            assert run.line_loss_kw[step] == pytest.approx(exact.loss_kw, abs=1e-4)
            over_kva = (exact.current_kva - network.rating_kva).max()
            under_pu = (network.min_pu - exact.voltage_pu)[is_restored].max(initial=-1)
            assert over_kva < 1e-4
            assert max(under_pu, (exact.voltage_pu - network.max_pu)[is_restored].max(initial=-1)) < 1e-7
            seen |= {kind for kind, by in (("rating", over_kva), ("voltage", under_pu)) if by > -1e-5}
    return seen


def test_an_independent_sweep_and_the_models_own_rows_confirm_every_schedule():
    seen = set()
    for seed in range(48):
        if not (run := random_run(seed)).is_short().any():
            seen |= confirm(run)
            assert seed % 3 == 2 or not judged(run).broken_steps.any(), seed
    assert seen == {"island", "tie", "rating", "voltage"}


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_load_is_restored_until_the_sag_fills_a_healthy_line(operator):
    """b2 draws 400 kW through a rating of 412 kVA, so b1 may sag to 400/412 pu behind its 5 ohms."""
    lines = {"from_bus": ["b0", "b1", "b0", "b3"], "r_ohm": [5, 0, 0, 0], "x_ohm": 0}
    lines |= {"rating_kva": [np.nan, 412, np.nan, np.nan], "switch": ["", "", "automatic", "manual"]}
    system = small_system(p_kw=(0, 0, 400, 0, 500), lines=lines)
    tie = system.feeder.lines[2:3].assign(from_bus="b1", to_bus="b4", switch="tie")
    keys = {"power_flow": "ac", "load_control": True, "switching_h": 0, "shed_price": (1000.0, 6.0, 1.5)}
    shares = np.array([[1, 0, 0]] * 4 + [[0, 0, 1.0]])
    system = replace(system, feeder=replace(system.feeder, ties=tie), bus_shares=shares, **keys)
    row = solve_one(system, 1, 12, 0, failures=failing(("b0-b3", 0, 1)), operator=operator)
    voltage_pu = 400 / 412
    assert row.feeder_shed_kwh == pytest.approx(900 - 20_000 * voltage_pu * (1 - voltage_pu), rel=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_a_full_tie_restores_nearly_its_rating_whatever_capacitors_lie_behind_it(seed):
    rng = np.random.default_rng(seed)
    p_kw = np.append([0, 0], rng.uniform(100, 300, 5))
    lines = {
        "r_ohm": rng.uniform(0, 2, 6),
        "x_ohm": rng.uniform(0, 3, 6),
        "switch": ["", "manual", *[""] * 4],
    }
    capacitor_kvar = np.append([0, 0], rng.uniform(0, 300, 5))
    system = small_system(p_kw=p_kw, q_kvar=0.4 * p_kw, capacitor_kvar=capacitor_kvar, lines=lines)
    tie = system.feeder.lines[:1].assign(from_bus="b0", to_bus="b4", rating_kva=300.0, switch="tie")
    keys = {"power_flow": "ac", "load_control": True, "switching_h": 0}
    system = replace(system, feeder=replace(system.feeder, ties=tie), **keys)
    row = solve_one(system, 1, 12, 0, failures=failing(("b0-b1", 0, 1)), operator="rules")
    assert 295 < p_kw.sum() - row.feeder_shed_kwh + row.line_loss_kwh <= 300 + 1e-4
