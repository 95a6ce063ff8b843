"""Ties, neighbours and islands of fewer than three phases, against a search of each phase by itself."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from grid_cases import GENERATOR, event_of, failing, microgrid, scenarios, small_system
from studies import bounds, exactly, faults_on, yearly
from user_files import PROJECT

import gridtail
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.verification import judged
from gridtail.network.neighbour import Neighbour
from gridtail.restoration.timeline import timeline_of

SETS = ("A", "B", "C", "AB", "AC", "BC", "ABC")
BOTH = pytest.mark.parametrize("operator", ["rules", "optimal"])


def system_of(lines, p_kw, ties=(), sites=(), columns=None, **keys):
    """A line or a tie is (from, to, phases), by the buses' numbers, and a site is (bus, kW)."""

    def table(rows, switch):
        named = [(f"b{one}", f"b{other}", phases) for one, other, phases in rows]
        plain = {"r_ohm": 1e-4, "x_ohm": 1e-4, "rating_kva": np.nan, "regulator_pu": np.nan, "switch": switch}
        return pd.DataFrame(named, columns=["from_bus", "to_bus", "phases"]).assign(**plain)

    grids = (
        microgrid(name=f"m{n}", bus=f"b{bus}", generators=[GENERATOR | {"max_kw": kw, "piped": True}])
        for n, (bus, kw) in enumerate(sites)
    )
    system = small_system(*grids, p_kw=p_kw)
    buses = system.feeder.buses.assign(**columns or {})
    feeder = replace(system.feeder, buses=buses, lines=table(lines, "manual"), ties=table(ties, "tie"))
    return replace(system, feeder=feeder, switching_h=0, **keys)


def lost(system, operator="rules", line="b0-b1"):
    """In a fault of one hour, or with no `line` in an outage of the substation."""
    failures, table = failing((line, 0, 1)) if line else None, scenarios((1, 12, 0 if line else 1))
    return gridtail.solve(system, table, failures=failures, operator=operator, by_place=True).iloc[0]


def random_case(rng):
    """Each bus has loads on some sets of its phases. There is one other supply, and any two more ties."""
    size, lines, phases = int(rng.integers(5, 12)), [], ["ABC"]
    for bus in range(1, size):
        near = int(rng.integers(max(bus - 3, 0), bus))
        within = [each for each in SETS if set(each) <= set(phases[near])]
        phases.append(phases[near] if rng.random() < 0.6 else rng.choice(within))
        lines.append((near, bus, phases[bus]))
    is_on = np.array([[set(each) <= set(own) for each in SETS] for own in phases]) & (
        rng.random((size, 7)) < 0.5
    )
    kw, customers = is_on * rng.uniform(1, 6, is_on.shape), is_on * rng.integers(0, 9, is_on.shape)
    columns = {"customers": customers.sum(axis=1) + 0.0}
    for each, own_kw, own_customers in zip(SETS, kw.T, customers.T, strict=True):
        columns |= {f"p_kw_{each.lower()}": own_kw, f"phase_{each.lower()}_customers": own_customers}
    ties = [(*rng.choice(size, 2, replace=False), rng.choice(SETS)) for _ in range(rng.integers(1, 3))]
    bus, kind = int(rng.integers(1, size)), rng.choice(["none", "neighbour", "site"])
    keys = {"load_control": rng.random() < 0.5, "power_flow": rng.choice(["ac", "linear"])}
    if kind == "neighbour":
        keys["neighbours"] = (Neighbour(bus=f"b{bus}", max_kva=1e4, own_substation=True),)
    system = system_of(lines, kw.sum(axis=1), ties, [(bus, 490)] * (kind == "site"), columns, **keys)
    wired = [(one, two, set(own) & set(phases[one]) & set(phases[two])) for one, two, own in ties]
    return system, lines, wired, {} if kind == "none" else {bus: phases[bus]}, kw, customers


def searched(branches, sources):
    """The pairs of a bus and a phase that some source reaches."""
    found = {(bus, phase) for bus, phases in sources.items() for phase in phases}
    wires = [{(one, phase), (other, phase)} for one, other, phases in branches for phase in phases]
    while more := {end for wire in wires if wire & found for end in wire} - found:
        found |= more
    return found


@pytest.mark.parametrize(
    ("operator", "seed"),
    [
        *(("rules", seed) for seed in range(25)),
        ("optimal", 0),
        *(pytest.param("optimal", seed, marks=pytest.mark.slow) for seed in range(1, 8)),
    ],
)
def test_only_the_load_on_the_phases_that_arrive_is_served(operator, seed):
    system, lines, ties, other, kw, customers = random_case(np.random.default_rng(seed))
    failures = pd.DataFrame(
        {"component": system.feeder.branch_names[: len(lines)], "after_h": 0, "down_h": 1}
    )
    table, failures = scenarios(*[(1, 12, 0)] * len(lines)), failures.reset_index(names="scenario")
    solved = gridtail.solve(system, table, failures=failures, operator=operator, by_place=True)
    exact = 0
    for (_, dark, _), row in zip(lines, solved.to_dict("records"), strict=True):
        closed, usable = ([each for each in own if dark not in each[:2]] for own in (lines, ties))
        sources = {bus: phases for bus, phases in other.items() if bus != dark}
        live = searched(closed + usable, sources | {0: "ABC"})
        is_out = np.array(
            [[any((bus, p) not in live for p in each) for each in SETS] for bus in range(len(kw))]
        )
        by_bus = np.array([row[f"bus:b{bus}:noncritical"] for bus in range(len(kw))]) / 0.5
        assert (by_bus >= (kw * is_out).sum(axis=1) - 1e-4).all()

        # A part has one supply. So the search is exact wherever no part could have two.
        normal, whole = searched(closed, {0: "ABC"}), [(*each[:2], "A") for each in closed]
        pieces = [min(searched(whole, {bus: "A"}))[0] for bus in range(len(kw))]
        ways = [{pieces[one], pieces[two]} for one, two, _ in usable if pieces[one] != pieces[two]]
        ways += [{0, pieces[bus]} for bus in sources if (bus, other[bus][0]) not in normal]
        ends = [piece for way in ways for piece in way]
        if all(any(ends.count(piece) == 1 for piece in way) for way in ways):
            exact += 1
            assert by_bus == pytest.approx((kw * is_out).sum(axis=1), abs=1e-4)
            for column in ("customers_out", "customer_hours", "customer_interruptions"):
                assert row[column] == pytest.approx((customers * is_out).sum(), abs=1e-4)
            assert row["lost_load_value"] == pytest.approx(6.55 * by_bus.sum(), abs=1e-3)
    assert exact


@BOTH
@pytest.mark.parametrize("load_control", [False, True])
@pytest.mark.parametrize("power_flow", ["ac", "linear"])
def test_a_one_phase_tie_leaves_two_phases_dark(one_phase_tie, operator, load_control, power_flow):
    system = replace(one_phase_tie, load_control=load_control, power_flow=power_flow)
    row = gridtail.solve(system, scenarios((1, 12, 0)), failures=failing(("sub-a", 0, 4)), operator=operator)
    assert row.loc[0, ["feeder_shed_kwh", "customers_out"]].tolist() == pytest.approx([800, 200])


@pytest.fixture(scope="module")
def one_phase_tie():
    pytest.importorskip("opendssdirect")
    return gridtail.read_system(PROJECT / "tests/faults/power-flow/one-phase-tie/system.yaml")


def trunk(one="A", other="B"):
    """Beyond b1, the trunk b2 has the laterals b3 and b4."""
    return [(0, 1, "ABC"), (1, 2, "ABC"), (2, 3, one), (2, 4, other)]


@pytest.mark.parametrize(
    ("lines", "p_kw", "ties", "kwh"),
    [
        (trunk(), (40, 10, 20), [(0, 3, "ABC")], 60),  # the way has a lateral in it
        (trunk(), (40, 10, 20), [(0, 2, "AB")], 40),  # a three-phase load needs all three
        (trunk(), (40, 10, 20), [(0, 2, "A"), (0, 2, "B")], 50),  # the one that reaches more
        (trunk(), (40, 10, 20), [(0, 3, "A"), (0, 2, "ABC")], 0),
        (trunk("1", "1"), (40, 10, 0), [(0, 3, "1")], 50),
        (trunk("1", "1"), (40, 10, 20), [(0, 3, "1"), (0, 2, "ABC")], 0),
        (trunk("1", "1"), (0, 10, 0), [(0, 3, "1")], 0),
        (trunk("1", "1"), (0, 10, 20), [(0, 3, "1")], 30),  # the laterals may be on different phases
        (trunk("1", "1"), (0, 0, 20), [(0, 3, "1")], 20),
        (trunk("2", "1"), (0, 10, 0), [(0, 3, "1")], 10),
        (trunk("2", "1"), (0, 10, 0), [(0, 3, "1"), (0, 3, "2")], 0),
        (trunk("A", "1"), (0, 10, 20), [(0, 3, "A")], 20),
    ],
)
def test_which_tie_closes_and_what_it_reaches(lines, p_kw, ties, kwh):
    assert lost(system_of(lines, (0, 0, *p_kw), ties))["feeder_shed_kwh"] == pytest.approx(kwh)


@BOTH
@pytest.mark.parametrize(
    ("lines", "sites", "kwh"),
    [
        (trunk(), [(3, 400)], 60),
        (trunk("1", "1"), [(3, 400)], 60),
        (trunk(), [(3, 400), (4, 400)], 40),
        (trunk(), [(3, 400), (2, 5)], 55),  # the large one still serves phase A alone
    ],
)
def test_a_microgrid_supplies_only_its_own_phases(operator, lines, sites, kwh):
    system = system_of(lines, (0, 0, 40, 10, 20), sites=sites, load_control=True)
    assert lost(system, operator, line=None)["feeder_shed_kwh"] == pytest.approx(kwh, abs=1e-4)
    if operator == "rules":
        assert not judged(simulate(timeline_of(system, event_of(system, (1, 12, 1))))).broken_steps.any()


@BOTH
def test_a_three_phase_microgrid_behind_a_one_phase_tie_stands_alone(operator):
    system = system_of(trunk(), (0, 0, 40, 10, 20), [(0, 3, "A")])
    row = lost(replace(system, microgrids=(microgrid(bus="b2", load_kw=7),)), operator)
    assert row[["feeder_shed_kwh", "microgrid_shed_kwh"]].tolist() == pytest.approx([60, 7])


@BOTH
@pytest.mark.parametrize(
    ("site_kw", "max_kva", "kwh"), [(400, None, 0), (400, 99, 0), (15, 99, 55), (5, 99, 60), (5, 2, 65)]
)
def test_a_one_phase_supply_gives_way_to_an_island_that_carries_more(operator, site_kw, max_kva, kwh):
    """A tie, or else a neighbour, reaches 10 of the 70 kW."""
    keys = {"neighbours": (Neighbour(bus="b3", max_kva=max_kva),)} if max_kva else {"ties": [(0, 3, "A")]}
    system = system_of(trunk(), (0, 0, 40, 10, 20), sites=[(2, site_kw)], load_control=True, **keys)
    assert lost(system, operator)["feeder_shed_kwh"] == pytest.approx(kwh, abs=1e-3)


@pytest.mark.parametrize(("site_kw", "kwh"), [(400, 15), (50, 30), (39, 60)])
def test_a_one_phase_tie_serves_until_an_island_can_carry_whole_zones(site_kw, kwh):
    system = system_of(trunk(), (0, 0, 40, 10, 20), [(0, 3, "A")], [(2, site_kw)], island_after_h=0.25)
    assert lost(system)["feeder_shed_kwh"] == pytest.approx(kwh)


@BOTH
def test_a_weak_tie_sheds_a_share_of_the_customers_whom_it_reaches(operator):
    columns = {
        "p_kw_a": [0, 0, 30, 0, 0],
        "customers": [0, 0, 10, 4, 1],
        "phase_a_customers": [0, 0, 8, 0, 0],
    }
    system = system_of(trunk(), (0, 0, 40, 10, 20), [(0, 2, "A")], columns=columns, load_control=True)
    feeder = replace(system.feeder, ties=system.feeder.ties.assign(rating_kva=30.0))
    row = lost(replace(system, feeder=feeder), operator)
    assert row[["feeder_shed_kwh", "customers_out"]].tolist() == pytest.approx([40, 3 + 12 / 4], abs=1e-3)


def test_buses_behind_a_limit_shed_one_share_of_what_their_phases_reach():
    lines, columns = [(bus, bus + 1, "ABC") for bus in range(4)], {"p_kw_a": [0, 0, 30, 10, 5]}
    system = system_of(lines, (0, 0, 30, 40, 5), [(0, 4, "A")], columns=columns)
    rated = system.feeder.lines.assign(rating_kva=[np.nan, np.nan, np.nan, 30])
    row = lost(replace(system, feeder=replace(system.feeder, lines=rated)), "optimal")
    found = [row[f"bus:b{bus}:noncritical"] for bus in (2, 3, 4)]
    assert found == pytest.approx([7.5, 15 + 2.5, 0], abs=1e-3)


def test_a_year_counts_a_one_phase_tie_only_when_the_three_phase_one_fails():
    system = system_of(trunk(), (0, 0, 40, 10, 20), [(0, 3, "A"), (0, 2, "ABC")], repair_h=1)
    lines = system.feeder.lines.assign(faults_per_year=[1.0, 0, 0, 0])
    feeder = replace(system.feeder, lines=lines, ties=system.feeder.ties.assign(operates=[0.5, 0.8]))
    table = yearly(faults_on(system=replace(system, feeder=feeder)))
    assert bounds(table, index="eens_kwh") == exactly(0.2 * (60 + 70) / 2)
