"""Damage by span, and the order of repairs."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from grid_cases import small_system
from scipy import stats
from storm_cases import LOGNORMAL, storms_on, windy_feeder, with_tables
from studies import ROOT, bounds, inputs_of, solved, yearly

from gridtail import InputError
from gridtail.events.event_section import Storms
from gridtail.events.storms import Damage

FAULTS = ROOT / "tests/faults/storms"
FIGURES = ["lost_load_value", "customer_hours", "customer_interruptions", "emergency_h", "spans_down"]


def jobs_on(system, count, gust_m_s, **keys):
    damage = storms_on(system, **keys).sampler.events.damage
    return pd.DataFrame(damage.jobs(np.arange(count), np.full(count, gust_m_s))._asdict())


def repaired_h(system, crews):
    """When every span breaks."""
    storms = Storms(per_year=1, gust_m_s=500, fragility={"span_km": 1}, crews=crews)
    _, lines, hours, _ = Damage(storms, system, seed=1).draw(np.arange(1), np.full(1, 500.0))
    return dict(zip(np.array(system.feeder.branch_names)[lines], hours, strict=True))


def test_ten_km_lose_as_much_drawn_as_one_line_or_as_a_hundred():
    """Two crews take 4 h for each pair of spans."""
    broken = np.arange(101)
    chances = stats.binom.pmf(broken, 100, stats.lognorm.cdf(45, 0.2, scale=57))
    for name in ("study1.yaml", "study100.yaml"):
        inputs = inputs_of(FAULTS / "segment-count" / name, scenarios={"count": 2000})
        estimate, low, high = bounds(yearly(inputs), index="saidi_h")
        assert estimate == pytest.approx(0.1 * chances @ (4 * np.ceil(broken / 2)), abs=high - low)
        assert high - low < 0.08 * estimate


@pytest.mark.parametrize(
    ("folder", "kwh"), [("row-order", 20_040), ("row-order/reordered", 20_040), ("site-load", 10_020)]
)
def test_the_most_demand_comes_first_however_far_off_it_is_and_in_a_microgrid_too(folder, kwh):
    assert bounds(yearly(inputs_of(FAULTS / folder / "study.yaml")), index="eens_kwh")[0] == pytest.approx(
        kwh
    )


def test_broken_spans_are_binomial_and_a_remainder_breaks_in_proportion():
    system = small_system(p_kw=(0, 1, 1), lines={"length_km": [6.0, 0.25], "repair_h": 1})
    counts = pd.crosstab((jobs := jobs_on(system, 20_000, 45))["storm"], jobs["line"])
    counts, chance = counts.reindex(range(20_000), fill_value=0), stats.lognorm.cdf(45, 0.2, scale=50)
    expected = 20_000 * stats.binom.pmf(range(7), 6, chance)
    assert stats.chisquare(np.bincount(counts[0]), expected).pvalue > 1e-3
    assert stats.binomtest(counts[1].sum(), 20_000, chance / 4).pvalue > 1e-3
    assert abs(np.corrcoef([counts[0], counts[1], np.roll(counts[0], 1)])[0, 1:]).max() < 0.025


def test_a_hardened_line_breaks_some_of_the_same_spans_each_with_its_own_time():
    system = windy_feeder(np.random.default_rng(0), 8)
    hardened = with_tables(system, lines=system.feeder.lines.assign(fragility_m_s=[55] + [np.nan] * 6))
    before, after = (jobs_on(each, 300, 48, repair_h=LOGNORMAL) for each in (system, hardened))
    spared = before.merge(after, how="outer", indicator=True).query("_merge != 'both'")
    assert set(spared["_merge"]) == {"left_only"}
    assert set(spared["line"]) == {0}
    assert (after["line"] == 0).any()
    assert stats.kstest(before["work_h"], stats.lognorm(0.6, scale=4).cdf).pvalue > 1e-3


def test_crews_share_a_line_and_each_span_is_a_repair():
    system = small_system(lines={"length_km": 5.0, "repair_h": 2})
    (row,) = storms_on(system, crews=2, wait_h=3).sampler.draw(0, 1).itertuples()
    assert (row.lines_down, row.spans_down, row.repairs, row.crew_wait_h, row.emergency_h) == (1, 5, 5, 3, 9)


def test_equal_zones_are_repaired_by_name():
    lines = {"from_bus": "b0", "length_km": 1.0, "repair_h": 1}
    system = small_system(p_kw=(0, 0.1, 0.1, 0.1), lines=lines)
    backwards = with_tables(system, lines=system.feeder.lines[::-1], buses=system.feeder.buses[::-1])
    assert (
        repaired_h(system, crews=1) == repaired_h(backwards, crews=1) == {"b0-b1": 1, "b0-b2": 2, "b0-b3": 3}
    )


def test_with_one_crew_no_order_loses_less():
    rng = np.random.default_rng(0)
    orders = np.array(list(permutations(range(7))))
    for _ in range(30):
        system = windy_feeder(rng, 9, ("", "fuse", "fuse"))
        lines = system.feeder.lines.assign(underground=rng.permutation(8) == 0)
        system, broken = with_tables(system, lines=lines), np.flatnonzero(~lines["underground"])
        # Line n feeds bus n + 1. A bus waits for every line of each zone on its way to the source.
        zone, on_the_way = [0], [set()]
        for line, (bus, switch) in enumerate(zip(lines["from_bus"], lines["switch"], strict=True), 1):
            zone.append(line if switch or bus == "b0" else zone[int(bus[1:])])
            on_the_way.append(on_the_way[int(bus[1:])] | {zone[-1]})
        waits_for = np.array([[zone[line + 1] in own for line in broken] for own in on_the_way])
        kw = system.feeder.buses["p_kw"].to_numpy() + 40 * (np.arange(9) == system.microgrid_buses[0])

        work_h = (lines["repair_h"] * lines["length_km"]).to_numpy()[broken]
        done_h = np.take_along_axis(work_h[orders].cumsum(axis=1), orders.argsort(axis=1), axis=1)
        found_h = pd.Series(repaired_h(system, crews=1))[np.array(system.feeder.branch_names)[broken]]
        least = ((done_h[:, None] * waits_for).max(axis=2) @ kw).min()
        assert (found_h.to_numpy() * waits_for).max(axis=1) @ kw == pytest.approx(least)


def shuffled(rng, system):
    lines, is_swapped = system.feeder.lines.copy(), rng.random(len(system.feeder.lines)) < 0.5
    lines.loc[is_swapped, ["from_bus", "to_bus"]] = lines.loc[is_swapped, ["to_bus", "from_bus"]].to_numpy()
    tables = {"lines": lines, "buses": system.feeder.buses}
    return with_tables(
        system, **{name: each.sample(frac=1, random_state=rng) for name, each in tables.items()}
    )


def split(rng, system):
    """Each line of several spans in two. The new buses' names come first, and the switch keeps its place."""
    lines, buses = system.feeder.lines, system.feeder.buses
    long = lines[lines["length_km"] >= 2]
    names, km = (
        [f"a{row}" for row in rng.permutation(len(long))],
        rng.integers(1, long["length_km"].astype(int)),
    )
    near = long.assign(to_bus=names, length_km=1.0 * km)
    far = long.assign(from_bus=names, length_km=long["length_km"] - km, switch="")
    poles = buses.iloc[[0] * len(long)].assign(bus=names, p_kw=0.0, customers=0)
    return with_tables(
        system, lines=pd.concat([lines.drop(long.index), near, far]), buses=pd.concat([buses, poles])
    )


@pytest.mark.parametrize(
    "seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, 2, 3, 4, 5))]
)
def test_splitting_lines_swapping_their_ends_and_reordering_rows_change_no_expected_figure(seed):
    rng = np.random.default_rng(seed)
    system, keys = windy_feeder(rng, 12, most_spans=5), {"crews": 1 + seed % 3, "wait_h": 2}
    redrawn = shuffled(rng, split(rng, system))

    def figures(system, count=4, **more):
        return solved(storms_on(system, count, **keys, **more))[0][FIGURES]

    pd.testing.assert_frame_equal(figures(system), figures(redrawn))  # every span breaks
    keys |= {"gust_m_s": 41} | ({"repair_h": LOGNORMAL} if seed % 2 else {})
    base = figures(system, 600)
    pd.testing.assert_frame_equal(base[:60], figures(shuffled(rng, system), 60))
    assert stats.ttest_ind(base, figures(redrawn, 600)).pvalue.min() > 1e-3


def test_spans_too_short_to_count_are_refused():
    with pytest.raises(InputError, match=r"span_km is 1e-06, which gives the feeder 5,000,000 spans"):
        storms_on(small_system(lines={"length_km": 5.0, "repair_h": 2}), fragility={"span_km": 1e-6})
