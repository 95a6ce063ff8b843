"""Random feeders against the rules of restoration, applied literally to every bus."""

from dataclasses import replace
from functools import cache
from itertools import compress, groupby, pairwise, product

import numpy as np
import pandas as pd
import pytest
from grid_cases import scenarios, small_system, with_curves
from studies import bounds, exactly, faults_on, ranking_of, yearly
from studies import solved as solved_study

import gridtail
from gridtail.network.neighbour import Neighbour

SLICES_PER_H = 24  # so that a spell of two is just momentary


def random_feeder(rng, hours, size=16):
    """No limit binds on it. Some lines are listed backwards, and some buses have no load.

    `hours` draws a time for switching.
    """
    size = int(rng.integers(3, size))
    ends = np.array([[f"b{rng.integers(max(bus - 4, 0), bus)}", f"b{bus}"] for bus in range(1, size)])
    ends = rng.permuted(rng.permutation(ends), axis=1)
    switch = rng.choice(["", "manual", "manual", "automatic", "fuse"], size - 1)

    def own_h(count):
        return [hours() if rng.random() < 0.4 else None for _ in range(count)]

    lines = {"from_bus": ends[:, 0], "to_bus": ends[:, 1], "switch": switch, "switching_h": own_h(size - 1)}
    p_kw = rng.uniform(1, 90, size) * (rng.random(size) < 0.8)
    system = small_system(p_kw=p_kw, lines=lines, load=rng.uniform(0.3, 1, 24))
    feeder, buses, count = system.feeder, list(system.feeder.buses["bus"]), rng.integers(4)
    tie_ends = np.reshape([rng.choice(buses, 2, replace=False) for _ in range(count)], (-1, 2))
    ties = feeder.lines.iloc[[0] * count].assign(
        from_bus=tie_ends[:, 0], to_bus=tie_ends[:, 1], switching_h=own_h(count)
    )
    neighbours = tuple(
        Neighbour(
            bus=rng.choice(buses),
            max_kva=1e5,
            switching_h=own,
            own_substation=rng.random() < 0.5,
            in_storms=rng.random() < 0.5,
        )
        for own in own_h(rng.integers(3))
    )
    keys = {"switching_h": hours(), "load_control": rng.random() < 0.5, "neighbours": neighbours}
    system = replace(system, feeder=replace(feeder, ties=ties), **keys)
    return with_curves(system, rng.integers(1, 50, size), rng.integers(0, 3, size))


def far_end(line):
    return max(line.split("-"), key=lambda bus: int(bus[1:]))


def reached(bus, lines):
    found = {bus}
    while more := {end for ends in lines if found & ends for end in ends} - found:
        found |= more
    return found


def value_of(hours):
    """Of one interruption, to a home and to a shop."""
    costs = [np.interp(hours, [0, 1, 3], each) for each in ([4, 5, 9], [400, 650, 1500])]
    return np.array(costs) * max(hours / 3, 1)


class Literal:
    """A switch is (name, ends, kind, hours). A neighbour is a tie to the bus `elsewhere`."""

    def __init__(self, system):
        feeder, self.system, self.switches = system.feeder, system, []
        self.buses = list(feeder.buses["bus"])
        rows = [
            (f"{row.from_bus}-{row.to_bus}/switch", {row.from_bus, row.to_bus}, row.switch, row.switching_h)
            for row in feeder.branches.itertuples()
        ]
        rows += [
            (f"{each.bus}/neighbour", {each.bus, "elsewhere"}, each, each.switching_h)
            for each in system.neighbours
        ]
        for number, (name, ends, kind, hours) in enumerate(rows):
            alike = sum(row[1] == ends for row in rows[:number])
            kind = "automatic" if "b0" in ends and number < len(feeder.lines) else kind
            hours = system.switching_h if pd.isna(hours) else hours
            self.switches.append((f"{name}{alike + 1 if alike else ''}", ends, kind, hours))
        self.lines, self.ties = self.switches[: len(feeder.lines)], self.switches[len(feeder.lines) :]
        self.names = [name for name, _, kind, _ in self.switches if kind]
        shops = feeder.buses["customers_shops"].to_numpy()
        self.classes = np.column_stack([system.customers - shops, shops])

    def is_out(self, elapsed_h, faults, outage_h=0, stuck=(), is_storm=False):
        """For each bus. A fault is (line, after_h, down_h)."""
        dark, lower = set(), {"automatic": "manual", "fuse": "manual", "manual": "", "": ""}
        for line, after_h, down_h in faults:
            if after_h <= elapsed_h < after_h + down_h:
                closed = []
                for name, ends, kind, hours in self.lines:
                    kind = lower[kind] if name in stuck else kind
                    if kind == "" or (kind == "manual" and elapsed_h < after_h + hours):
                        closed.append(ends)
                dark |= reached(far_end(line), closed)
        closed = [ends for _, ends, _, _ in self.lines if not ends & dark]
        if elapsed_h >= outage_h and "b0" not in dark:
            closed.append({"b0", "elsewhere"})
        for name, ends, kind, hours in self.ties:
            if kind != "tie" and (
                (is_storm and not kind.in_storms) or (elapsed_h < outage_h and not kind.own_substation)
            ):
                continue
            if elapsed_h >= hours and name not in stuck and not ends & dark:
                closed.append(ends)  # with no limits, a loop supplies what a tree would
        supplied = reached("elsewhere", closed)
        return np.array([bus not in supplied for bus in self.buses])

    def spans(self, line, repair_h, stuck):
        """Of a lone fault: from when, until when, and who is out."""
        moments = sorted({0, repair_h, *(hours for *_, hours in self.switches if hours < repair_h)})
        return [
            (from_h, to_h, self.is_out(from_h, [(line, 0, repair_h)], stuck=stuck))
            for from_h, to_h in pairwise(moments)
        ]

    def blinks(self, line):
        """Who is beyond the nearest automatic switch above."""
        bus = far_end(line)
        while True:
            _, ends, kind, _ = next(each for each in self.lines if far_end("-".join(each[1])) == bus)
            if kind == "automatic":
                beyond = reached(bus, [each[1] for each in self.lines if each[1] != ends])
                return np.isin(self.buses, list(beyond))
            (bus,) = ends - {bus}

    def value(self, spells_h):
        return sum(self.classes[bus] @ value_of(hours) for bus, own in enumerate(spells_h) for hours in own)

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
        assert row["lost_load_value"] == pytest.approx(self.value(spells_h), abs=1e-4)
        priorities = ("critical", "important", "noncritical")
        found = [[row[f"bus:{bus}:{priority}"] for priority in priorities] for bus in self.buses]
        np.testing.assert_allclose(found, np.outer(kwh, [0.2, 0.3, 0.5]), atol=1e-5)


def solved(system, events):
    """An event is (start_h, outage_h, faults, stuck, is_storm)."""
    rows = [(row, *fault) for row, event in enumerate(events) for fault in event[2]]
    rows += [(row, name, 0, np.inf) for row, event in enumerate(events) for name in event[3]]
    failures = pd.DataFrame(rows, columns=["scenario", "component", "after_h", "down_h"])
    table = scenarios(*((1, *event[:2]) for event in events))
    table["kind"] = ["storms" if event[4] else "" for event in events]
    return gridtail.solve(system, table, failures=failures, operator="rules", by_place=True).to_dict(
        "records"
    )


def some(rng, names):
    return [name for name in names if rng.random() < 0.2]


def any_hours(rng):
    return lambda: rng.choice([0, 0.05, *rng.uniform(0.1, 3, 3)])


@pytest.mark.parametrize("seed", range(25))
def test_each_single_fault_costs_what_a_literal_count_says(seed):
    rng = np.random.default_rng(seed)
    system = random_feeder(rng, any_hours(rng))
    literal, lines = Literal(system), system.feeder.branch_names[: len(system.feeder.lines)]
    events = [
        (rng.uniform(0, 24), 0, [(line, 0, rng.uniform(0.01, 6))], some(rng, literal.names), False)
        for line in lines
    ]
    for (start_h, _, [(line, _, repair_h)], stuck, _), row in zip(
        events, solved(system, events), strict=True
    ):
        hours, kwh = 0, 0
        for from_h, to_h, is_out in literal.spans(line, repair_h, stuck):
            hours += is_out * (to_h - from_h)
            kwh += is_out * literal.kwh(start_h + from_h, start_h + to_h)
        literal.assert_counted(row, [[each] if each else [] for each in hours], kwh)


@pytest.mark.parametrize("seed", range(20))
def test_staggered_faults_and_an_outage_cost_what_a_count_of_every_slice_of_time_says(seed):
    rng = np.random.default_rng(seed)

    def hours(least=0, most=20):
        return rng.integers(least, most) / SLICES_PER_H

    system = random_feeder(rng, hours)
    literal, lines = Literal(system), system.feeder.branch_names[: len(system.feeder.lines)]
    events = [
        (
            hours(20 * SLICES_PER_H, 24 * SLICES_PER_H),
            hours(1, 30) * (rng.random() < 0.3),
            [(line, hours(0, 30), hours(1, 40)) for line in rng.choice(lines, rng.integers(2, 6))],
            some(rng, literal.names),
            rng.random() < 0.3,
        )
        for _ in range(5)
    ]
    for (start_h, outage_h, faults, *rest), row in zip(events, solved(system, events), strict=True):
        begins_h, slice_h = np.arange(70) / SLICES_PER_H, 1 / SLICES_PER_H
        is_out = np.array([literal.is_out(hour + slice_h / 2, faults, outage_h, *rest) for hour in begins_h])
        kwh = np.array([literal.kwh(hour, hour + slice_h) for hour in start_h + begins_h])
        spells_h = [[len(list(run)) * slice_h for out, run in groupby(bus) if out] for bus in is_out.T]
        literal.assert_counted(row, spells_h, (is_out * kwh).sum(axis=0))


def with_chances(rng, system):
    """On a flat load. Its lines fault, and up to four of its switches, ties and neighbours may fail."""
    feeder, literal = system.feeder, Literal(system)
    doubtful = rng.permutation(literal.names)[:4]
    operates = [rng.choice([0, 0.5, 0.7, 0.9]) if name in doubtful else 1.0 for name, *_ in literal.switches]
    of_lines, of_ties, of_neighbours = np.split(operates, [len(feeder.lines), len(feeder.branches)])
    columns = {
        name: rng.uniform(0.1, 5, len(of_lines)) for name in ("length_km", "faults_per_year", "repair_h")
    }
    return replace(
        system,
        feeder=replace(
            feeder,
            lines=feeder.lines.assign(operates=of_lines, **columns),
            ties=feeder.ties.assign(operates=of_ties),
        ),
        neighbours=tuple(
            each.model_copy(update={"operates": own})
            for each, own in zip(system.neighbours, of_neighbours, strict=True)
        ),
        profiles=small_system().profiles,
        temporary_faults_per_km_year=0.3,
    ), {name: own for (name, *_), own in zip(literal.switches, operates, strict=True) if own < 1}


@pytest.mark.parametrize("seed", range(12))
def test_a_years_indices_and_ranking_are_those_of_every_way_in_which_switches_can_fail(seed):
    rng = np.random.default_rng(seed)
    system, operates = with_chances(rng, random_feeder(rng, any_hours(rng), size=9))
    literal, share, p_kw = (
        Literal(system),
        system.customers / system.customers.sum(),
        system.feeder.buses["p_kw"],
    )
    lines = list(zip(system.feeder.branch_names, system.feeder.lines.itertuples(), strict=False))

    @cache
    def lost(name, repair_h, stuck):
        hours = sum(is_out * (to_h - from_h) for from_h, to_h, is_out in literal.spans(name, repair_h, stuck))
        is_sustained, value = hours > 5 / 60, literal.value([[each] if each else [] for each in hours])
        counts = [is_sustained, is_sustained * hours, (hours > 0) & ~is_sustained]
        return np.array([*(np.array(counts) @ share), p_kw @ hours, value])

    def year(spared=None):
        total = np.zeros(5)
        for fails in product([False, True], repeat=len(operates)):
            chance = np.prod(np.where(fails, 1 - np.array([*operates.values()]), [*operates.values()]))
            stuck = frozenset(compress(operates, fails)) - {spared}
            for name, line in lines:
                total += (name != spared) * chance * line.faults_per_year * lost(name, line.repair_h, stuck)
        return total

    blinks = sum(0.3 * line.length_km * literal.blinks(name) for name, line in lines)
    temporary = np.array([0, 0, share @ blinks, 0, blinks @ literal.classes @ value_of(0)])
    inputs = faults_on(system=system)
    table = yearly(inputs)
    for index, value in zip(
        ("saifi", "saidi_h", "maifi", "eens_kwh", "lost_load_value"), year() + temporary, strict=True
    ):
        assert bounds(table, index=index) == exactly(value, rel=1e-7), index

    ranking = ranking_of(inputs, solved_study(inputs)[0]).set_index("component")
    saved = ranking[["eens_kwh", "lost_load_value"]]
    assert saved[ranking["kind"] == "temporary"].sum().tolist() == pytest.approx(temporary[3:])
    for name in (*operates, *dict(lines)):
        found = saved.reindex([name], fill_value=0).to_numpy()[0]
        assert found == pytest.approx((year() - year(name))[3:], abs=1e-3), name
