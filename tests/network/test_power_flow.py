"""The AC power flow against closed forms, published losses and a sweep in complex currents."""

from dataclasses import replace

import numpy as np
import pytest
from exact_flow import exact_flow, regulator_ratios
from grid_cases import awkward_emergency, linear_voltages_pu, small_system
from user_files import real_file

from gridtail import read_feeder
from gridtail.network.neighbour import Neighbour
from gridtail.network.power_flow import power_flow, stated_network


def flows_of(system, kw=None, kvar=None, converter_kvar=0.0, is_live=(True,)):
    """One step in AC, with every line closed. The demands are the buses' peaks unless they are given."""
    feeder = system.feeder
    kw, kvar = (
        np.array([feeder.buses[column] if given is None else given], float)
        for column, given in (("p_kw", kw), ("q_kvar", kvar))
    )
    is_line = np.arange(len(feeder.branches))[None] < len(feeder.lines)
    network = stated_network(replace(system, power_flow="ac"))
    flows = power_flow(network, is_line, np.array(is_live), kw, kvar, 0 * kw + converter_kvar, kw == kw)
    return type(flows)._make(each[0] for each in flows)


def two_buses(p_kw, q_kvar, capacitor_kvar=0.0, **lines):
    lines = {"r_ohm": 4.0, "x_ohm": 3.0} | lines
    system = small_system(p_kw=(0, p_kw), q_kvar=(0, q_kvar), capacitor_kvar=(0, capacitor_kvar), lines=lines)
    return replace(system, voltage_pu=(0.8, 1.1))


def far_end(source_pu, p_kw, q_kvar):
    """The closed form for one load behind 4 + 3j ohms."""
    half = source_pu**2 / 2 - (4 * p_kw + 3 * q_kvar) / 1e5
    return np.sqrt(half + np.sqrt(half**2 - (5 * np.hypot(p_kw, q_kvar) / 1e5) ** 2))


@pytest.mark.parametrize(("p_kw", "q_kvar"), [(2000, 1000), (-1500, 200), (0, 0)])
def test_two_buses_match_the_closed_form(p_kw, q_kvar):
    flows = flows_of(replace(two_buses(0, 0), source_pu=1.02), [0, p_kw], [0, q_kvar])
    current_kva = np.hypot(p_kw, q_kvar) / far_end(1.02, p_kw, q_kvar)
    assert flows.voltage_pu == pytest.approx([1.02, far_end(1.02, p_kw, q_kvar)], abs=1e-9)
    assert flows.current_kva == pytest.approx([current_kva])
    assert flows.source_kw == pytest.approx([p_kw + 4e-5 * current_kva**2], abs=1e-6)
    assert flows.source_kvar == pytest.approx([q_kvar + 3e-5 * current_kva**2], abs=1e-6)


@pytest.mark.parametrize(("case", "loss_kw"), [("case33bw", 202.68), ("case69", 224.99)])
def test_the_losses_are_the_published_ones(case, loss_kw):
    feeder = read_feeder(real_file(f"feeders/matpower/{case}.m"))
    system = replace(small_system(), feeder=feeder, bus_shares=np.tile([0, 0, 1.0], (len(feeder.buses), 1)))
    network, (kw, kvar) = stated_network(system), feeder.buses[["p_kw", "q_kvar"]].to_numpy().T[:, None]
    is_line = np.arange(len(feeder.branches))[None] < len(feeder.lines)
    flows = power_flow(network, is_line, np.array([True]), kw, kvar, 0 * kw, True)
    assert flows.source_kw.sum() - kw.sum() == pytest.approx(loss_kw, abs=0.005)
    # Under `ac`, the least impedances count as none.
    assert flows_of(system).source_kw[0] - kw.sum() == pytest.approx(loss_kw, rel=1e-3)


def test_a_fixed_ratio_acts_in_the_direction_that_its_line_is_listed():
    outward, inward = (two_buses(2000, 1000, fixed_ratio=1.05, **ends) for ends in ({}, TURNED))
    assert flows_of(outward).voltage_pu[1] == pytest.approx(far_end(1.05, 2000, 1000))
    assert flows_of(inward).voltage_pu[1] == pytest.approx(far_end(1, 2000, 1000) / 1.05)
    demand = [0, 2000], [0, 1000]
    assert linear_voltages_pu(outward.feeder, *demand, 1, [0.02])[1] == pytest.approx(1.05 + 0.02 - 0.11)
    assert linear_voltages_pu(inward.feeder, *demand, 1, [0.02])[1] == pytest.approx((1.02 - 0.11) / 1.05)


TURNED = {"from_bus": ["b1"], "to_bus": ["b0"]}


def test_a_regulator_multiplies_the_voltage_at_its_to_bus_as_far_as_the_band_allows():
    def far_pu(p_kw, **ends):
        return flows_of(two_buses(p_kw, 0, regulator_pu=0.2, **ends)).voltage_pu[1]

    assert far_pu(3000) == pytest.approx(1.2 * far_end(1, 3000, 0))
    assert far_pu(5000, **TURNED) == pytest.approx(far_end(1 / 0.8, 5000, 0))
    assert [far_pu(100), far_pu(100, **TURNED)] == pytest.approx([1.1, 1.1])


def test_a_rating_limits_current_and_a_neighbour_apparent_power():
    assert flows_of(two_buses(400, 300, rating_kva=500.0)).violation == pytest.approx(
        1 / far_end(1, 400, 300) - 1
    )
    fed = replace(two_buses(400, 300), source_pu=1.05, neighbours=(Neighbour(bus="b1", max_kva=400),))
    assert flows_of(fed, is_live=(False, True)).violation == pytest.approx(0.25)


def test_the_reactive_share_is_found_that_keeps_a_rating():
    lines = {"r_ohm": [9.0, 0.1], "rating_kva": [np.nan, 105]}
    system = small_system(p_kw=(0, 0, 100), q_kvar=(0, 400, 130), capacitor_kvar=(0, 0, 500), lines=lines)
    flows = flows_of(system)
    assert flows.violation == 0
    assert flows.reactive_share[0] == pytest.approx(130 / 500)


def test_an_island_is_as_high_as_the_band_allows_and_must_supply_its_losses():
    loss_kw = 4e-5 * (1000 / far_end(1.1, 1000, 0)) ** 2

    def island(made_kw, converter_kvar=100):
        return flows_of(two_buses(0, 0), [-made_kw, 1000], None, [converter_kvar, 0], (False,))

    assert island(1000 + loss_kw).voltage_pu == pytest.approx([1.1, far_end(1.1, 1000, 0)])
    assert island(1000 + loss_kw).reactive_share == pytest.approx([0.75 * loss_kw / 100] * 2)
    is_broken = [island(1000 + loss_kw + kw).violation > 0 for kw in (-0.11, -0.09, 0.09, 0.11)]
    assert is_broken == [True, False, False, True]
    assert island(1000 + loss_kw, converter_kvar=20).violation > 0


def test_a_demand_past_voltage_collapse_is_a_violation_whatever_the_band():
    flows = flows_of(replace(two_buses(9000, 0), voltage_pu=(0.01, 2)))
    assert flows.violation == np.inf
    assert all(np.isfinite(each).all() for each in flows[:-1])


@pytest.mark.parametrize("supply", ["substation", "neighbour", "island"])
def test_random_feeders_agree_with_a_sweep_in_complex_currents(supply):
    for seed in range(25):
        system, rng = replace(awkward_emergency(seed)[0], power_flow="ac"), np.random.default_rng(seed)
        feeder, far = system.feeder, len(system.feeder.buses) - 1
        system = replace(system, neighbours=(Neighbour(bus=f"b{far}", max_kva=200),))
        kw, kvar, converter_kvar = rng.uniform([-100, -30, 0], [120, 60, 200], (far + 1, 3)).T
        flows = flows_of(system, kw, kvar, converter_kvar, (supply == "substation", supply == "neighbour"))
        share, is_line = flows.reactive_share, np.arange(len(feeder.branches)) < far
        given_kvar = share * converter_kvar + share.clip(min=0) * feeder.buses["capacitor_kvar"].to_numpy()
        root, sent_kva = far * (supply == "neighbour"), flows.flow_kw + 1j * flows.flow_kvar
        exact = exact_flow(
            system,
            is_line,
            -kw + 1j * (given_kvar - kvar),
            {root: flows.voltage_pu[0] if supply == "island" else 1},
            regulator_ratios(system, is_line, sent_kva, flows.voltage_pu),
        )
        assert flows.voltage_pu == pytest.approx(exact.voltage_pu, abs=1e-8)
        assert sent_kva == pytest.approx(exact.sent_kva, abs=1e-6)
        assert flows.current_kva == pytest.approx(exact.current_kva, abs=1e-6)
        if supply == "island":
            assert abs(share[0]) == 1 or abs(exact.root_kva[0].imag) < 1e-6
        else:
            assert flows.source_kw.sum() + 1j * flows.source_kvar.sum() == pytest.approx(exact.root_kva[root])
