"""The model is stated once: a change to it alone changes both methods' answers, and every answer keeps it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
from grid_cases import BATTERY, CONVERTER, GENERATOR, SYSTEMS, event_of, microgrid, small_system, solve_one

import gridtail
from gridtail.dispatch.conditions import conditions_of
from gridtail.dispatch.milp.model import network
from gridtail.dispatch.milp.model.evaluate import evaluate
from gridtail.dispatch.milp.model.submodel import Submodel
from gridtail.dispatch.milp.operator import METHODS
from gridtail.dispatch.milp.solvers.task import Task
from gridtail.dispatch.milp.solvers.tuned.highs import own_scheduler
from gridtail.dispatch.proposal import Proposal
from gridtail.dispatch.schedule import SHED, Key

pytestmark = [
    pytest.mark.parametrize("method", ["tuned", "full"]),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]


def island(**generator):
    """A generator at the source feeds 100 kW over one line. Two hours of that cost 60."""
    return small_system(microgrid(bus="b0", generators=[GENERATOR | generator]))


def add_to_network(monkeypatch, change):
    """`change(submodels, at)` edits the network's submodels as they are made."""
    plain = network.network

    def changed(system, at, injected_kw):
        submodels = plain(system, at, injected_kw)
        change(submodels, at)
        return submodels

    monkeypatch.setattr(network, "network", changed)


def solved(method, system, at):
    with own_scheduler():
        return METHODS[method](system, Task(at), 0, 60)


@pytest.mark.parametrize(
    ("rule", "shed_kwh"),
    [
        (lambda kw, at: kw <= 75 + 100 * (at.feeder.load - at.feeder.sheddable[0])[None, :], 50),
        (lambda kw, at: cp.multiply(at.feeder.sheddable[:1], kw) <= 75, 50),
        (lambda kw, at: cp.sum(kw) <= 100 * at.steps - 30, 30),
        (lambda kw, at: cp.abs(kw) <= 75 + 100 * (at.feeder.load - at.feeder.sheddable[0])[None, :], 50),
    ],
    ids=["in each step", "with a condition as a factor", "over all steps", "not linear"],
)
def test_one_more_rule_in_the_network_changes_the_answer(monkeypatch, method, rule, shed_kwh):
    def change(submodels, at):
        submodels["limits"].constraints.append(rule(submodels["lines"].variables[Key("flow_kw")], at))

    add_to_network(monkeypatch, change)
    answer = solve_one(island(), 1, 3, 2, method=method)
    assert answer.status == "optimal"
    assert answer.objective == pytest.approx(0.3 * (200 - shed_kwh) + 1.5 * shed_kwh)


@pytest.mark.parametrize("min_kw", [0, 102], ids=["it costs more", "it lets a large unit run"])
def test_losses_in_the_network_change_the_answer(monkeypatch, method, min_kw):
    plain = network.lines

    def lossy(system, at):
        submodel = plain(system, at)
        at_far_end = network.placed(system.feeder.branch_ends[1], len(system.feeder.buses))
        return replace(
            submodel, power_kw=submodel.power_kw - 0.03 * at_far_end @ submodel.variables[Key("flow_kw")]
        )

    monkeypatch.setattr(network, "lines", lossy)
    assert solve_one(island(min_kw=min_kw), 1, 3, 2, method=method).objective == pytest.approx(60 / 0.97)


@pytest.mark.parametrize("price", [0.0, 0.1])
def test_a_new_source_in_the_network_changes_the_answer(monkeypatch, method, price):
    plain = network.reactive_sources

    def with_source(system, at):
        submodel, kw = plain(system, at), cp.Variable((2, at.steps), nonneg=True)
        variables, constraints = submodel.variables | {Key("spare_kw"): kw}, [*submodel.constraints, kw <= 10]
        return replace(
            submodel, variables=variables, constraints=constraints, cost=price * cp.sum(kw), power_kw=kw
        )

    monkeypatch.setattr(network, "reactive_sources", with_source)
    assert solve_one(island(), 1, 3, 2, method=method).objective == pytest.approx(0.3 * 160 + price * 40)


@pytest.mark.parametrize(
    ("kind", "least"), [({"boolean": True}, 1), ({"nonneg": True}, 0.4), ({"bounds": [0.7, 2]}, 0.7)]
)
def test_a_variable_of_two_dimensions_keeps_its_own_bounds(monkeypatch, method, kind, least):
    def change(submodels, at):
        extra = cp.Variable((2, at.steps), **kind)
        submodels["extra"] = Submodel(
            {Key("extra"): extra}, [extra[0] + 0.5 * extra[1] >= 0.4], cp.sum(extra)
        )

    add_to_network(monkeypatch, change)
    expected = 60 + 24 * least * (2 if "bounds" in kind else 1)
    assert solve_one(island(), 1, 3, 2, method=method).objective == pytest.approx(expected)


def test_leave_to_trip_in_mid_outage_lifts_no_other_limit(method):
    unit = GENERATOR | {"min_kw": 60, "start_kw": 200, "stop_kw": 120, "ramp_down_kw_per_h": 50}
    system = small_system(microgrid(generators=[unit]), p_kw=(0, 500))
    at = conditions_of(system, event_of(system, (1, 0, 6))).raised(may_trip=np.isin(np.arange(24), [1, 4, 6]))
    kw = solved(method, system, at).schedule[Key("generator_kw", 0)]
    assert list(kw[:7]) == pytest.approx([200, 300, 300, 300, 300, 300, 0])


@pytest.mark.parametrize("converter_kw", [100, 999999999])
def test_a_huge_number_for_no_limit_does_not_let_a_unit_run_below_its_minimum(method, converter_kw):
    system = gridtail.read_system(SYSTEMS / "huge-generator/system.yaml")
    (grid,) = system.microgrids
    converter = grid.converter.model_copy(update={"max_kw": converter_kw})
    system = replace(system, microgrids=(grid.model_copy(update={"converter": converter}),))
    answer = solve_one(system, 1, 14, 3, method=method)
    assert (answer.status, answer.objective, answer.feeder_shed_kwh) == (
        "optimal",
        pytest.approx(2182.5),
        300,
    )


def test_a_wrong_proposal_costs_no_truth(monkeypatch, method):
    monkeypatch.setattr(Proposal, "is_violated", property(lambda proposal: proposal.violation > np.inf))
    system = small_system(microgrid(generators=[GENERATOR]), p_kw=(100, 0), lines={"rating_kva": 70.0})
    assert solve_one(system, 1, 3, 1, method=method).feeder_shed_kwh == pytest.approx(30)


@pytest.mark.parametrize(
    ("key", "submodel"),
    [
        (Key("generator_kw", 0), "microgrid m"),
        (Key("stored_kwh", 0), "microgrid m"),
        (Key("flow_kvar"), "balance"),
        (Key("voltage_pu"), "limits"),
        (Key("boost_pu"), "voltage drop"),
        (Key("source_kw"), "substation"),
        (SHED, "shedding"),
    ],
)
def test_evaluate_gives_a_schedules_cost_and_finds_what_was_tampered_with(method, key, submodel):
    battery = BATTERY | {"initial_soc": 0}
    system = small_system(
        microgrid(generators=[GENERATOR], battery=battery, converter=CONVERTER), buy_price=1.0
    )
    at = conditions_of(system, event_of(system, (1, 3, 2)))
    schedule = solved(method, system, at).schedule
    found = evaluate(system, at, schedule)
    assert found.cost == pytest.approx(60)
    assert not found.broken_steps.any()

    tampered = schedule | {key: schedule[key] + 2 * (np.arange(24) == 4)}
    assert evaluate(system, at, tampered).violations[submodel][4] > 0.5
    assert not evaluate(system, at, tampered).broken_steps[:4].any()
