"""Random feeders against the rules of restoration, applied literally to every bus."""

from dataclasses import replace
from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from grid_cases import scenarios, small_system

import gridtail

SLICES_PER_H = 24  # so that a spell of two is just momentary


def random_feeder(rng, switching_h):
    """No limit binds on it. Some lines are listed backwards, and some buses have no load."""
    size = int(rng.integers(3, 16))
    ends = np.array([[f"b{rng.integers(max(bus - 4, 0), bus)}", f"b{bus}"] for bus in range(1, size)])
    ends = rng.permuted(rng.permutation(ends), axis=1)
    switch = rng.choice(["", "manual", "manual", "automatic", "fuse"], size - 1)
    lines = {"from_bus": ends[:, 0], "to_bus": ends[:, 1], "switch": switch}
    p_kw = rng.uniform(1, 90, size) * (rng.random(size) < 0.8)
    system = small_system(p_kw=p_kw, lines=lines, load=rng.uniform(0.3, 1, 24))
    feeder, count = system.feeder, rng.integers(4)
    tie_ends = np.reshape([rng.choice(feeder.buses["bus"], 2, replace=False) for _ in range(count)], (-1, 2))
    ties = feeder.lines.iloc[[0] * count].assign(from_bus=tie_ends[:, 0], to_bus=tie_ends[:, 1])
    feeder = replace(feeder, buses=feeder.buses.assign(customers=rng.integers(0, 50, size)), ties=ties)
    return replace(system, feeder=feeder, switching_h=switching_h, load_control=rng.random() < 0.5)


def reached(bus, lines):
    found = {bus}
    while more := {end for ends in lines if found & ends for end in ends} - found:
        found |= more
    return found


class Literal:
    def __init__(self, system):
        feeder, self.system = system.feeder, system
        self.lines = {frozenset((row.from_bus, row.to_bus)): row.switch for row in feeder.lines.itertuples()}
        self.ties = [{row.from_bus, row.to_bus} for row in feeder.ties.itertuples()]
        self.buses = list(feeder.buses["bus"])

    def is_out(self, elapsed_h, faults, outage_h=0):
        """For each bus. A fault is (line, after_h, down_h)."""
        dark, switching_h = set(), self.system.switching_h
        for line, after_h, down_h in faults:
            if after_h <= elapsed_h < after_h + down_h:
                far_end = max(line.split("-"), key=lambda bus: int(bus[1:]))
                stuck = ("",) if elapsed_h >= after_h + switching_h else ("", "manual")
                closed = [ends for ends, switch in self.lines.items() if switch in stuck and "b0" not in ends]
                dark |= reached(far_end, closed)
        closed = [ends for ends in self.lines if not ends & dark]
        for tie in self.ties if elapsed_h >= switching_h else ():
            if not tie & dark and not tie <= reached(min(tie), closed):
                closed.append(tie)
        supplied = reached("b0", closed) if elapsed_h >= outage_h else ()
        return np.array([bus not in supplied for bus in self.buses])

    def kwh(self, from_h, to_h):
        """Each bus's demand."""
        shape = self.system.profiles.columns["load"][0]
        hours = sum(shape[h % 24] * max(min(to_h, h + 1) - max(from_h, h), 0) for h in range(int(to_h) + 1))
        return hours * self.system.feeder.buses["p_kw"].to_numpy()

    def assert_counted(self, row, spells_h, kwh):
        """`spells_h` has a list of lengths for each bus."""
        sustained = [[hours for hours in own if hours > 5 / 60 + 1e-9] for own in spells_h]
        by_bus = {
            "customers_out": [bool(own) for own in spells_h],
            "customer_hours": list(map(sum, sustained)),
            "customer_interruptions": list(map(len, sustained)),
            "momentary_interruptions": np.subtract(list(map(len, spells_h)), list(map(len, sustained))),
        }
        for column, counts in by_bus.items():
            assert row[column] == pytest.approx(self.system.customers @ counts, abs=1e-5), column
        priorities = ("critical", "important", "noncritical")
        found = [[row[f"bus:{bus}:{priority}"] for priority in priorities] for bus in self.buses]
        np.testing.assert_allclose(found, np.outer(kwh, [0.2, 0.3, 0.5]), atol=1e-5)


def solved(system, events):
    """An event is (start_h, outage_h, faults)."""
    failures = pd.DataFrame(
        [(row, *fault) for row, event in enumerate(events) for fault in event[2]],
        columns=["scenario", "component", "after_h", "down_h"],
    )
    table = scenarios(*((1, *event[:2]) for event in events))
    return gridtail.solve(system, table, failures=failures, operator="rules", by_place=True).to_dict(
        "records"
    )


@pytest.mark.parametrize("seed", range(25))
def test_each_single_fault_costs_what_a_literal_count_says(seed):
    rng = np.random.default_rng(seed)
    system = random_feeder(rng, rng.choice([0, 0.05, *rng.uniform(0.1, 3, 3)]))
    literal, lines = Literal(system), system.feeder.branch_names[: len(system.feeder.lines)]
    events = [(rng.uniform(0, 24), 0, [(line, 0, rng.uniform(0.01, 6))]) for line in lines]
    for (start_h, _, faults), row in zip(events, solved(system, events), strict=True):
        repair_h = faults[0][2]
        switched_h = min(system.switching_h, repair_h)
        hours, kwh = 0, 0
        for from_h, to_h in ((0, switched_h), (switched_h, repair_h)):
            is_out = literal.is_out(from_h, faults)
            hours += is_out * (to_h - from_h)
            kwh += is_out * literal.kwh(start_h + from_h, start_h + to_h)
        literal.assert_counted(row, [[each] if each else [] for each in hours], kwh)


@pytest.mark.parametrize("seed", range(20))
def test_staggered_faults_and_an_outage_cost_what_a_count_of_every_slice_of_time_says(seed):
    rng = np.random.default_rng(seed)

    def hours(least, most):
        return rng.integers(least, most) / SLICES_PER_H

    system = random_feeder(rng, hours(0, 20))
    literal, lines = Literal(system), system.feeder.branch_names[: len(system.feeder.lines)]
    events = [
        (
            hours(20 * SLICES_PER_H, 24 * SLICES_PER_H),
            hours(1, 30) * (rng.random() < 0.3),
            [(line, hours(0, 30), hours(1, 40)) for line in rng.choice(lines, rng.integers(2, 6))],
        )
        for _ in range(5)
    ]
    for (start_h, outage_h, faults), row in zip(events, solved(system, events), strict=True):
        begins_h, slice_h = np.arange(70) / SLICES_PER_H, 1 / SLICES_PER_H
        is_out = np.array([literal.is_out(hour + slice_h / 2, faults, outage_h) for hour in begins_h])
        kwh = np.array([literal.kwh(hour, hour + slice_h) for hour in start_h + begins_h])
        spells_h = [[len(list(run)) * slice_h for out, run in groupby(bus) if out] for bus in is_out.T]
        literal.assert_counted(row, spells_h, (is_out * kwh).sum(axis=0))
