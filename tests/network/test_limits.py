"""A limit that normal operation already breaks is widened there alone, with a warning."""

from dataclasses import replace

import numpy as np
import pytest
from grid_cases import GENERATOR, example, linear_voltages_pu, microgrid, random_emergency, small_system

from gridtail.network.limits import network_of, widening_warnings
from gridtail.network.power_flow import power_flow, stated_network


@pytest.mark.parametrize(
    ("name", "load"), [("ieee34", 1.22), ("ieee34", 1.28), ("ieee34-storm", 1.22), ("weak", 1.22)]
)
def test_the_examples_keep_their_own_limits(name, load):
    system = replace(example(name), highest_load=load)
    assert network_of(system) is stated_network(system)
    assert not list(widening_warnings(system))


def test_only_the_overloaded_line_is_rerated_and_for_the_highest_load():
    system = replace(small_system(p_kw=(0, 50, 100), lines={"rating_kva": [200, 90.0]}), highest_load=1.2)
    assert network_of(system).rating_kva == pytest.approx([200, 120], rel=1e-5)
    (warning,) = widening_warnings(system)
    assert "at a load of 1.2, the line 'b1-b2' carries 120.0 kVA on a rating of 90." in warning


def test_the_band_is_widened_only_at_the_buses_that_leave_it():
    system = small_system(p_kw=(0, 0, 100), lines={"r_ohm": 40.0})
    assert network_of(system).min_pu == pytest.approx([0.95, 0.95, 0.92], abs=1e-5)
    assert list(network_of(system).max_pu) == [1.05] * 3
    (warning,) = widening_warnings(system)
    assert "bus 'b2' is at 0.920 pu, outside voltage_pu [0.95, 1.05]" in warning


def test_a_warning_names_the_worst_places_and_counts_the_rest():
    (warning,) = widening_warnings(small_system(p_kw=[10] * 6, lines={"rating_kva": 5.0}))
    assert "'b0-b1' carries 50.0" in warning
    assert "'b2-b3' carries 30.0 kVA on a rating of 5, and 2 more." in warning


@pytest.mark.parametrize(("standby", "rating_kva"), [(False, 90), (True, 100)])
def test_a_limit_that_a_sites_generator_can_keep_stays(standby, rating_kva):
    system = small_system(
        microgrid(generators=[GENERATOR | {"standby": standby}]), lines={"rating_kva": 90.0}
    )
    assert network_of(system).rating_kva == pytest.approx([rating_kva], rel=1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_the_power_flow_agrees_with_a_plain_one(seed):
    system = random_emergency(np.random.default_rng(seed))[0]
    feeder, stated = system.feeder, stated_network(system)
    network = stated._replace(regulator_pu=0 * stated.regulator_pu, capacitor_kvar=0 * stated.capacitor_kvar)
    kw, kvar = feeder.buses[["p_kw", "q_kvar"]].to_numpy().T[:, None]
    is_closed = np.arange(len(feeder.branches))[None] < len(feeder.lines)
    flows = power_flow(network, is_closed, np.array([True]), kw, kvar, 0 * kw)
    assert flows.voltage_pu[0] == pytest.approx(linear_voltages_pu(feeder, kw[0], kvar[0], 1))
