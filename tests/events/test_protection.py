"""Which switches fail in a year's events, and how failures name them."""

from dataclasses import replace
from itertools import compress, product

import numpy as np
import pandas as pd
import pytest
from grid_cases import SYSTEMS, failing, microgrid, row_of_four, scenarios, small_system, solve_one
from scipy import stats
from site_cases import site, unit
from storm_cases import storms_on, windy_feeder, with_tables
from studies import bounds, designs_of, exactly, faults_on, solved, tiny_inputs, yearly

import gridtail
from gridtail.errors import InputError
from gridtail.events import faults
from gridtail.events.draws import keyed_uniform
from gridtail.events.faults import fault_rates
from gridtail.events.protection import protection_of
from gridtail.network.neighbour import Neighbour
from gridtail.network.switches import switch_table
from gridtail.planning.designs import design_warnings, read_designs
from gridtail.study.inputs import read_inputs

TEXTBOOK = SYSTEMS / "textbook"
STORMS = {"per_year": 1, "gust_m_s": 35}
OUTAGES = {"start_h": 0, "duration_h": 3}


def feeder(*grids, fed_from, **lines):
    lines = {"from_bus": [f"b{bus}" for bus in fed_from], "repair_h": 4, "length_km": 1} | lines
    return small_system(*grids, p_kw=[0, *10 * 2 ** np.arange(len(fed_from))], lines=lines)


def test_a_fault_on_the_trunk_consults_no_fuse_with_nothing_to_supply_its_lateral():
    lines = {"switch": "fuse", "operates": [1] + [0.9] * 20, "faults_per_year": [1] + [0] * 20}
    assert fault_rates(feeder(fed_from=[0] + [1] * 20, **lines)) == {("b0-b1",): 1}


def test_a_second_neighbour_is_consulted_only_if_the_first_fails():
    system = feeder(fed_from=[0, 1], switch="manual", faults_per_year=[1, 0])
    system = replace(system, neighbours=(Neighbour(bus="b2", max_kva=99, operates=0.9),) * 2)
    assert fault_rates(system) == pytest.approx(
        {("b0-b1",): 0.9, ("b0-b1", "b2/neighbour"): 0.09, ("b0-b1", "b2/neighbour", "b2/neighbour2"): 0.01}
    )


def test_branching_stops_at_one_in_a_million_and_loses_none_of_the_rate():
    lines = {"switch": "fuse", "operates": 0.9, "faults_per_year": [0] * 9 + [1]}
    rates = fault_rates(feeder(fed_from=range(10), **lines))
    assert sorted(rates.values()) == pytest.approx([1e-6, *(0.9 * 0.1 ** np.arange(6))[::-1]])


def test_too_many_branches_are_refused(monkeypatch):
    monkeypatch.setattr(faults, "MAX_FAULT_BRANCHES", 5)
    with pytest.raises(InputError, match=r"limit of 5 cases\. Give `operates` only"):
        fault_rates(feeder(fed_from=range(3), switch="fuse", operates=0.9, faults_per_year=1))


@pytest.mark.parametrize("seed", range(6))
def test_with_islands_and_limits_the_branches_give_what_every_set_of_stuck_switches_does(seed):
    rng = np.random.default_rng(seed)
    grid = site(bus=f"b{rng.integers(2, 6)}", load_kw=10, generators=[unit(150)])
    lines = {"switch": rng.choice(["manual", "fuse"], 5), "switching_h": rng.uniform(0, 2, 5)}
    fed_from = [rng.integers(max(bus - 2, 0), bus) for bus in range(1, 6)]
    system = feeder(grid, fed_from=fed_from, operates=0.5, faults_per_year=1, **lines)
    neighbour = Neighbour(bus=f"b{rng.integers(2, 6)}", max_kva=rng.uniform(50, 200), operates=0.5)
    system = replace(system, neighbours=(neighbour,), island_after_h=rng.uniform(0, 2))

    names = switch_table(system).names
    cases = list(product(system.feeder.branch_names, product([False, True], repeat=len(names))))
    rows = [(row, line, 0, 4) for row, (line, _) in enumerate(cases)]
    rows += [
        (row, name, 0, np.inf) for row, (_, fails) in enumerate(cases) for name in compress(names, fails)
    ]
    failures = pd.DataFrame(rows, columns=["scenario", "component", "after_h", "down_h"])
    every = gridtail.solve(system, scenarios(*[(1, 0, 0)] * len(cases)), failures=failures, operator="rules")
    assert len(fault_rates(system)) < len(cases)
    expected = exactly(every["lost_load_value"].sum() / 2 ** len(names))
    assert bounds(yearly(faults_on(system=system)), index="lost_load_value") == expected


def with_storms(name, count, **neighbour):
    keys = {"events": {"substation": {"per_year": 1}, "line_faults": True, "storms": STORMS}}
    inputs = faults_on(TEXTBOOK / f"{name}.yaml", scenarios=OUTAGES | {"count": count}, **keys)
    neighbours = tuple(each.model_copy(update=neighbour) for each in inputs.system.neighbours)
    return read_inputs(inputs.study, inputs.source, replace(inputs.system, neighbours=neighbours))


def test_a_storm_lists_enough_of_its_stuck_switches_to_lose_what_all_of_them_would():
    inputs = with_storms("remote", 900, in_storms=True)
    system, table = inputs.system, switch_table(inputs.system)
    storms = inputs.sampler.draw(0, 900).query("kind == 'storms' and lines_down > 0")
    listed, numbers = inputs.sampler.failures(storms), storms["scenario"].to_numpy()
    every = [
        failing((name, 0, np.inf)).assign(scenario=number)
        for name, key, operates in zip(table.names, inputs.sampler.events.keys, table.operates, strict=True)
        for number in numbers[keyed_uniform(1, numbers, key, "operates") >= operates]
    ]
    assert stats.binomtest(len(every), 5 * len(storms), 0.1).pvalue > 1e-3
    assert 0 < listed["component"].str.contains("/").sum() < len(every)
    few, all_of_them = (
        gridtail.solve(system, storms, failures=failures, operator="rules")
        for failures in (listed, pd.concat([listed, *every]))
    )
    pd.testing.assert_frame_equal(few, all_of_them)


def test_switches_that_fail_and_temporary_faults_move_no_storm_and_no_outage():
    found = []
    for name in ("switches", "remote"):
        sampler = with_storms(name, 300).sampler
        drawn = sampler.draw(0, 300).query("kind in ['storms', 'substation']")
        lines = sampler.failures(drawn).query("not component.str.contains('/')")
        found.append((drawn.drop(columns="fault", errors="ignore"), lines.reset_index(drop=True)))
    for before, after in zip(*found, strict=True):
        pd.testing.assert_frame_equal(before, after)


@pytest.mark.parametrize("has_events", [False, True])
def test_a_neighbour_with_its_own_substation_fails_in_outages_as_often_as_it_is_said_to(has_events):
    inputs = with_storms("doubtful_neighbour", 2, own_substation=True)
    keys = {"events": {"substation": {"per_year": 1}}} if has_events else {}
    study = tiny_inputs(scenarios=OUTAGES | {"count": 400}, operation={"operator": "rules"}, **keys).study
    rows = solved(read_inputs(study, inputs.source, inputs.system))[0]
    assert set(rows["feeder_shed_kwh"].round()) == {14_000 * 0.5, 14_000 * 3}
    stayed_open = (rows["feeder_shed_kwh"] > 14_000).sum()
    assert stats.binomtest(stayed_open, 400, 0.4).pvalue > 1e-3
    assert rows["weight"].to_numpy() == pytest.approx(1)


def test_a_design_that_makes_a_fuse_reliable_or_ends_temporary_faults_has_the_same_events():
    designs = {
        "new fuse": {"set": {"lines.1-A.operates": 1}},
        "trimmed": {"set": {"feeder.temporary_faults_per_km_year": 0}},
    }
    base = faults_on(TEXTBOOK / "remote.yaml", designs=designs)
    assert not list(design_warnings(base, read_designs(base)))
    table = designs_of(base)
    assert bounds(table, "change", design="trimmed", metric="maifi") == exactly(-4.5)
    # Of A's 0.2 faults a year, a tenth put out B for half an hour, and C and D if the neighbour fails.
    assert bounds(table, "change", design="new fuse", metric="saifi") == exactly(-0.02 * (800 + 120) / 3000)


@pytest.mark.parametrize(
    ("failures", "duration_h", "message"),
    [
        ([("b2-b1/switch", 0, 1)], 1, "the line 'b2-b1' has no switch"),
        ([("b1-b9/switch", 0, 1)], 1, "no line 'b1-b9'"),
        ([("b3/neighbour", 0, 1)], 1, "no neighbour 'b3/neighbour'.*nearest are 'b4/neighbour'"),
        ([("b0-b4/temporary", 0, 0)], 0, "is a tie"),
        ([("b1-b2/temporary", 0, 1)], 0, "down_h is 1. A temporary fault is cleared at the start"),
        ([("b1-b2/temporary", 0, 0)], 1, "a temporary fault is an event of its own"),
        ([("b2-b3/switch", 0, 1)], 0, "An outage lasts some time, unless a line is faulted"),
    ],
)
def test_a_failure_that_cannot_be_is_refused(failures, duration_h, message):
    keys = {"ties": [("b0", "b4", None)], "neighbours": (Neighbour(bus="b4", max_kva=9),)}
    system = row_of_four(switch=("", "", "manual", ""), **keys)
    with pytest.raises(InputError, match=message):
        solve_one(system, 1, 0, duration_h, failures=failing(*failures), operator="rules")


def test_while_crews_wait_a_stuck_fuse_matters_to_an_island_with_a_time_of_its_own():
    """By hand the fuse opens in half an hour, before the island forms. In a storm that comes hours later."""
    site = microgrid(
        bus="b2", generators=[{"name": "diesel", "max_kw": 100}], converter={"feeds_island": True}
    )
    system = feeder(site, fed_from=[0, 1], switch=["automatic", "fuse"], operates=[1, 0.9])
    system = replace(system, switching_h=0.5, island_after_h=1.0)
    consulted = [protection_of(system, wait).isolating(1, lambda _: True)[0] for wait in (False, True)]
    assert consulted == [[], [1]]


@pytest.mark.parametrize("wait_h", [0, 3])
@pytest.mark.parametrize("seed", range(4))
def test_with_an_island_of_any_delay_a_storm_lists_each_stuck_switch_that_matters(seed, wait_h):
    rng = np.random.default_rng(seed)
    system = windy_feeder(rng, 8, switches=("manual", "fuse", "fuse"), most_spans=1)
    system = replace(
        with_tables(system, lines=system.feeder.lines.assign(operates=0.5)),
        microgrids=(site(bus=f"b{rng.integers(4, 8)}", load_kw=0, generators=[unit(400)]),),
        switching_h=0.5,
        island_after_h=(0.2, 1, 2, None)[seed],
    )
    sampler = storms_on(system, count=40, gust_m_s=45, wait_h=wait_h).sampler
    storms = sampler.draw(0, 40).query("lines_down > 0")
    listed, numbers = sampler.failures(storms), storms["scenario"].to_numpy()
    every = [
        failing((name, 0, np.inf)).assign(scenario=number)
        for name, key in zip(switch_table(system).names, sampler.events.keys, strict=True)
        for number in numbers[keyed_uniform(1, numbers, key, "operates") >= 0.5]
    ]
    few, all_of_them = (
        gridtail.solve(system, storms, failures=failures, operator="rules")
        for failures in (listed, pd.concat([listed, *every]))
    )
    pd.testing.assert_frame_equal(few, all_of_them)
