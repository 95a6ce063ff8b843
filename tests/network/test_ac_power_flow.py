import numpy as np
import pandas as pd
import pytest
from grid_cases import linear_voltages_pu

from gridtail.network.ac_power_flow import NoConvergence, ac_voltages_pu
from gridtail.network.feeder import Feeder


def chain(*ohms):
    """Buses in a row at 10 kV, with the lines listed toward the source."""
    names = [str(n) for n in range(len(ohms) + 1)]
    lines = {"from_bus": names[1:], "to_bus": names[:-1], "r_ohm": np.real(ohms), "x_ohm": np.imag(ohms)}
    return Feeder(pd.DataFrame({"bus": names}), pd.DataFrame(lines), 10.0, "0")


def far_end(source_pu, p_kw, q_kvar):
    """The closed form for one load behind 4 + 3j ohms."""
    half = source_pu**2 / 2 - (4 * p_kw + 3 * q_kvar) / 1e5
    return np.sqrt(half + np.sqrt(half**2 - (5 * np.hypot(p_kw, q_kvar) / 1e5) ** 2))


@pytest.mark.parametrize(("p_kw", "q_kvar"), [(2000, 1000), (-1500, 200), (0, 0)])
def test_two_buses_match_the_closed_form(p_kw, q_kvar):
    voltages = ac_voltages_pu(chain(4 + 3j), [0, p_kw], [0, q_kvar], 1.02)
    assert voltages == pytest.approx([1.02, far_end(1.02, p_kw, q_kvar)], abs=1e-8)


def test_a_regulator_raises_the_voltage_and_passes_the_same_power():
    voltages = ac_voltages_pu(chain(4 + 3j, 0), [0, 0, 2000], [0, 0, 1000], 1, [0, 0.08])
    assert voltages[1:] == pytest.approx(far_end(1, 2000, 1000) + np.array([0, 0.08]), abs=1e-8)


def test_the_linear_drop_is_rp_plus_xq():
    voltages = linear_voltages_pu(chain(4 + 3j, 1 + 2j), [9, 100, 200], [9, 0, 50], 1, [0.05, 0])
    assert voltages == pytest.approx([1, 1.05 - 0.0135, 1.05 - 0.0135 - 0.003])


def test_one_bus_is_at_the_source_voltage():
    assert ac_voltages_pu(chain(), [5], [5], 1.01).tolist() == [1.01]


def test_a_demand_past_voltage_collapse_is_reported():
    with pytest.raises(NoConvergence, match="9,000 kW"):
        ac_voltages_pu(chain(4 + 3j), [0, 9000], [0, 0], 1)


def test_a_fixed_ratio_acts_in_the_direction_that_its_line_is_listed():
    inward = chain(4 + 3j)
    inward.lines["fixed_ratio"] = 1.05
    outward = Feeder(inward.buses, inward.lines.assign(from_bus="0", to_bus="1"), 10.0, "0")
    demand = [0, 2000], [0, 1000]
    assert linear_voltages_pu(outward, *demand, 1, [0.02])[1] == pytest.approx(1.05 + 0.02 - 0.11)
    assert linear_voltages_pu(inward, *demand, 1, [0.02])[1] == pytest.approx((1 + 0.02 - 0.11) / 1.05)
    assert ac_voltages_pu(outward, *demand, 1)[1] == pytest.approx(far_end(1.05, 2000, 1000))
    assert ac_voltages_pu(inward, *demand, 1)[1] == pytest.approx(far_end(1, 2000, 1000) / 1.05)
