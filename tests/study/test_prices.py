"""Under the rules, lost load gets its value after the solves."""

from dataclasses import replace

import pandas as pd
import pytest
from grid_cases import example, row_of_four, with_curves, with_microgrid
from studies import solved, tiny_study

from gridtail.study.inputs import read_inputs
from gridtail.study.run.plan import Plan


def model_key(inputs):
    return Plan.make(inputs, None).model


STORMS = {"per_year": 0.2, "gust_m_s": 36, "substation": {"chance": 0.5, "duration_h": 30}}


def inputs_on(system, operator="rules", **changes):
    return read_inputs(tiny_study(operation__operator=operator, **changes), system=system)


def test_a_new_price_solves_nothing_and_changes_only_the_values():
    system = example("ieee34-storm")
    dearer = replace(system, shed_price=tuple(2 * price for price in system.shed_price))
    for number, grid in enumerate(system.microgrids):  # nearly in proportion, to keep the order of pick-up
        dearer = with_microgrid(dearer, number, shed_price=tuple(2.01 * price for price in grid.shed_price))
    old, new = (
        inputs_on(each, events={"storms": STORMS, "substation": {"per_year": 1}}) for each in (system, dearer)
    )
    assert model_key(old) == model_key(new)
    (before, spells), (after, same_spells) = (solved(each, outage_cost=True) for each in (old, new))
    pd.testing.assert_frame_equal(spells, same_spells, check_exact=True)
    money = ["objective", "cost", "lost_load_value", "outage_cost"]
    pd.testing.assert_frame_equal(before.drop(columns=money), after.drop(columns=money), check_exact=True)

    kwh = spells.groupby("microgrid")[["critical_kwh", "important_kwh", "noncritical_kwh"]].sum()
    by_owner = (kwh * (dearer.shed_prices - system.shed_prices)[kwh.index]).sum(axis="columns")
    assert by_owner[-1] and by_owner[0]
    rise, total = (after[money] - before[money]).sum(), by_owner.sum()
    assert list(rise) == pytest.approx([total, total - by_owner[-1], total, total])


@pytest.mark.parametrize("operator", ["rules", "optimal"])
def test_cost_curves_classes_and_the_cost_of_a_repair_solve_nothing(operator):
    plain = row_of_four(ties=[("b0", "b4", 50)])
    priced = replace(with_curves(plain, [0, 1, 1, 4, 5], [0, 0, 1, 0, 3]), cost_per_repair=9)
    assert model_key(inputs_on(plain, operator)) == model_key(inputs_on(priced, operator))


def test_a_price_that_changes_the_order_of_pick_up_solves_again_and_so_does_any_for_the_milp():
    system = row_of_four(ties=[("b0", "b4", 50)])
    shares = system.bus_shares.copy()
    shares[2] = [1, 0, 0]  # its 20 kW are worth more than b3's 40, until the prices are nearly alike

    def key(prices, operator="rules"):
        return model_key(inputs_on(replace(system, bus_shares=shares, shed_price=prices), operator))

    assert key((20.0, 6.0, 1.5)) == key((21.0, 6.0, 1.5)) != key((3.0, 2.5, 2.0))
    assert key((20.0, 6.0, 1.5), "optimal") != key((21.0, 6.0, 1.5), "optimal")
