"""What was understood of a study, in sentences."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gridtail.network.microgrid import Microgrid, Reliability
from gridtail.network.neighbour import Neighbour
from gridtail.network.system import System
from gridtail.network.zones import opens_at_once, protection_areas, switches_of, totals_beyond, zones_of
from gridtail.outputs import NO_MICROGRIDS
from gridtail.readers.feeders.classes import PREFIX
from gridtail.readers.text import listed
from gridtail.report.words import amount, number
from gridtail.study.assumptions import assumptions_of
from gridtail.study.config import Study
from gridtail.study.inputs import Inputs
from gridtail.wording import counted

MOST_AREAS = 10


def describe_study(inputs: Inputs) -> tuple[str, ...]:
    return (*describe_system(inputs), *_scenarios(inputs), *_questions(inputs.study))


def describe_system(inputs: Inputs) -> tuple[str, ...]:
    system = inputs.system
    return (*_system(inputs), *_protection(system), *_what_fails(system), *_costs(system))


def _system(inputs: Inputs) -> list[str]:
    feeder, profiles = inputs.system.feeder, inputs.system.profiles
    days = "one day that repeats"
    if inputs.sampler.days:
        days = f"{profiles.day_count:,} days"
        if profiles.dates is not None:
            days += f" from {profiles.dates[0]:%Y-%m-%d} to {profiles.dates[-1]:%Y-%m-%d}"
        days += f", of which {len(inputs.sampler.days.first_days(1)):,} can be drawn"
    peak_kw, peak_kvar = feeder.buses[["p_kw", "q_kvar"]].sum()
    return [
        f"The feeder has {counted(len(feeder.buses), 'bus', 'buses')} at {feeder.base_kv:g} kV, fed from bus "
        f"{feeder.source_bus}, with a peak load of {peak_kw:,.0f} kW and {peak_kvar:,.0f} kvar.",
        *map(_microgrid, inputs.system.microgrids),
        f"The profiles ({', '.join(profiles.columns)}) hold {days}.",
    ]


def _microgrid(microgrid: Microgrid) -> str:
    parts = [f"{microgrid.load_kw:,.0f} kW of load"]
    if microgrid.generators:
        fuel = "piped fuel"
        if (tank := microgrid.tank) is not None:
            fuel = f"{tank:,.0f} L of fuel" if microgrid.tank_unit == "L" else f"fuel for {tank:,.0f} kWh"
            fuel += f" every {microgrid.refuel_every_h:g} h" if microgrid.refuel_every_h else ""
        parts.append(f"{sum(unit.max_kw for unit in microgrid.generators):,.0f} kW of generators with {fuel}")
    if microgrid.battery:
        parts.append(f"a battery of {microgrid.battery.capacity_kwh:,.0f} kWh")
    parts += [f"{unit.max_kw:,.0f} kW of {unit.profile}" for unit in microgrid.renewables]
    return f"Microgrid {microgrid.name}, at bus {microgrid.bus}, has {', '.join(parts)}."


def _protection(system: System) -> list[str]:
    """The protection areas, by the load that a fault in each cuts off, and the ties."""
    feeder, tree = system.feeder, system.feeder.tree
    if not (system.faults_per_year.any() or system.neighbours or (feeder.branches["switch"] != "").any()):
        return []
    switch, zones, area = switches_of(feeder), zones_of(feeder), protection_areas(feeder)
    heads = np.flatnonzero(opens_at_once(feeder))[1:]
    guards, buses = zones.line[heads], np.bincount(area[zones.of_bus], minlength=len(area))[heads]
    faults = np.bincount(area[zones.of_bus[tree.downstream]], system.faults_per_year, len(area))[heads]
    peak_kw, customers = totals_beyond(system, np.column_stack([feeder.buses["p_kw"], system.customers]))[
        heads
    ].T
    sentences = [
        f"Switching takes {system.switching_h:g} h. The feeder has "
        f"{counted((switch == 'manual').sum(), 'manual switch', 'manual switches')} and "
        f"{counted(len(guards), 'protection area')}:"
    ]
    order = np.lexsort((-faults, -peak_kw))
    for row in order[:MOST_AREAS]:
        served = f" and {counted(customers[row], 'customer')}" if system.counts_customers else ""
        sentences.append(
            f"  Behind {feeder.branch_names[guards[row]]}: {counted(buses[row], 'bus', 'buses')}, "
            f"with {number(faults[row])} faults a year that cut off {peak_kw[row]:,.0f} kW{served}."
        )
    if len(rest := order[MOST_AREAS:]):
        sentences.append(
            f"  {len(rest):,} more, with {number(faults[rest].sum())} faults a year that cut off "
            f"{peak_kw[rest].max():,.0f} kW at most."
        )
    ties = feeder.branch_names[len(feeder.lines) :]
    sentences.append(f"Its ties close in this order: {listed(ties)}." if ties else "It has no ties.")
    sentences += [_neighbour(system, each) for each in system.neighbours]
    if (own := feeder.branches["switching_h"][switch != ""].dropna()).size:
        sentences.append(
            f"Switching takes {_span(own)} h at {counted(own.size, 'switch', 'switches')} instead."
        )
    if (chances := feeder.branches["operates"][switch != ""].loc[lambda chance: chance < 1]).size:
        sentences.append(
            f"{counted(chances.size, 'switch', 'switches')} may fail, with a chance of {_span(1 - chances)}."
        )
    if not system.counts_customers:
        sentences.append("It counts no customers, so each kW of peak load stands in for one.")
    return sentences


def _span(values: Iterable[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end(values):.3g}" for end in (min, max)))


def _neighbour(system: System, tie: Neighbour) -> str:
    hours = system.switching_h if tie.switching_h is None else tie.switching_h
    chance = f", {100 * tie.operates:g}% of the time" if tie.operates < 1 else ""
    is_dead = {"while our substation is": not tie.own_substation, "in storms": not tie.in_storms}
    dead = " and ".join(when for when, holds in is_dead.items() if holds)
    return (
        f"A neighbour gives up to {tie.max_kva:,.0f} kVA at bus {tie.bus} after {hours:g} h{chance}. "
        f"It is {f'dead {dead}' if dead else 'never dead'}."
    )


def _costs(system: System) -> list[str]:
    sentences = [
        f"The class {name!r} has {counted(system.feeder.buses[PREFIX + name].sum(), 'customer')}. An "
        f"interruption costs each from {curve.per_customer[0]:,g} at {curve.hours[0]:g} h to "
        f"{curve.per_customer[-1]:,g} at {curve.hours[-1]:g} h."
        for name, curve in system.interruption_cost.items()
    ]
    return sentences + ([f"Each repair costs {system.cost_per_repair:,g}."] if system.cost_per_repair else [])


def _what_fails(system: System) -> list[str]:
    rates, lines = system.faults_per_year, system.feeder.branches[: len(system.feeder.lines)]
    sentences = ["No line has a fault rate."]
    if rates.any():
        sentences = [
            f"{(rates > 0).sum():,} of its {counted(len(rates), 'line')} can fail, "
            f"{number(rates.sum())} times a year in all."
        ]
    if rate := system.factors.faults * system.temporary_faults_per_km_year:
        sentences.append(
            f"Each km of overhead line also has {rate:.3g} temporary faults a year, which need no repair."
        )
    unmeasured = np.flatnonzero(lines["faults_per_year"].isna() & ~(lines["length_km"] > 0))
    if len(unmeasured) and (rates.any() or system.faults_per_km_year):
        names = listed((system.feeder.branch_names[row] for row in unmeasured), 5)
        sentences.append(
            f"With no length and no rate, {counted(len(unmeasured), 'line')} will never fail: {names}."
        )
    alike: dict[str, list[str]] = {}
    for device in system.devices:
        alike.setdefault(_how_it_fails(device.reliability), []).append(device.name)
    perfect = alike.pop("", [])
    sentences += [f"{listed(names)} can fail: {how}." for how, names in alike.items()]
    if perfect:
        sentences.append(f"{listed(perfect)} will never fail." if alike else "No device can fail.")
    return sentences


def _how_it_fails(reliability: Reliability) -> str:
    """Empty if it never does."""
    ways = []
    if reliability.availability < 1:
        ways.append(f"{100 * reliability.availability:g}% available")
    if start_failure := getattr(reliability, "start_failure", 0):
        ways.append(f"{100 * start_failure:g}% of starts fail")
    if reliability.mean_time_to_failure_h:
        ways.append(f"a mean of {reliability.mean_time_to_failure_h:,g} h to failure")
    if ways and reliability.repair_h:
        ways.append(f"repaired in {reliability.repair_h:g} h")
    return ", ".join(ways)


def _scenarios(inputs: Inputs) -> list[str]:
    study, section = inputs.study, inputs.study.scenarios
    drawn = inputs.sampler.draw(0, min(section.count, 10_000))
    loads = drawn.filter(regex=r"^load(_\d\d)?$").to_numpy()
    factor = _span(loads.ravel())
    foresight = "with foresight" if study.operation.foresight else "without foresight"
    operator = "run by the rules" if study.is_by_rules else f"run by the optimal operator {foresight}"
    return [
        f"Study {study.name} has {counted(section.count, 'scenario')} in batches of {section.batch_size:,}, "
        f"in steps of {study.operation.step_minutes} minutes, {operator}.",
        assumptions_of(inputs)["operator"],
        *_outages(inputs, drawn),
        *_events(inputs, drawn),
        f"The load profile is multiplied by {factor}{', hour by hour' if section.hourly else ''}.",
    ]


def _outages(inputs: Inputs, drawn: pd.DataFrame) -> list[str]:
    logged, outages = (
        inputs.sampler.logged,
        drawn[drawn["kind"] == "substation"] if "kind" in drawn else drawn,
    )
    if outages.empty:
        return []
    source = f"resampled from {len(logged.start_h):,} logged outages" if logged else "drawn as given"
    median_h, long_h = np.quantile(outages["duration_h"], [0.5, 0.95])
    return [
        f"Outages are {source}. In the first {counted(len(drawn), 'scenario')} they start from hour "
        f"{outages['start_h'].min():g} to {outages['start_h'].max():g}; half last up to {median_h:.3g} h, "
        f"95% up to {long_h:.3g} h, and the longest {outages['duration_h'].max():.4g} h."
    ]


def _events(inputs: Inputs, drawn: pd.DataFrame) -> list[str]:
    if not (rates := inputs.rates):
        return []
    names = {
        "substation": "outages of the substation" + (" (the log's own rate)" if rates.is_from_log else "")
    }
    yearly = (
        f"{number(rate)} {names.get(kind, kind.replace('_', ' '))}" for kind, rate in rates.of_kind.items()
    )
    sentences = [f"A year has {', '.join(yearly)}."]
    if len(storms := drawn[drawn["kind"] == "storms"]):
        sentences.append(
            f"Of the first {counted(len(storms), 'storm')}, {(storms['emergency_h'] == 0).mean():.0%} do "
            f"no harm. The others break up to {storms['lines_down'].max():,} lines, and last up to "
            f"{storms['emergency_h'].max():.4g} h."
        )
    return sentences


def _questions(study: Study) -> list[str]:
    def listed(values: tuple) -> str:
        return ", ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in values)

    sentences = []
    if surrogate := study.surrogate:
        sentences.append(
            f"Surrogates of {listed(surrogate.outputs)} are fitted for α = {listed(surrogate.alphas)} "
            f"and auto, on {listed(surrogate.train_sizes)} scenarios, {surrogate.replicates} times each."
        )
    if tails := study.tails:
        source = (
            f"{tails.pool:,} further scenarios"
            if study.is_by_rules
            else f"at most {tails.budget} further solves per output"
        )
        sentences.append(
            f"The quantiles {listed(tails.levels)} of {listed(tails.outputs)} are estimated from {source}."
        )
    if study.ideal:
        sentences.append(
            f"The first {study.ideal.count:,} scenarios are also solved by the ideal operator, "
            f"{'with' if study.operation.foresight else 'without'} foresight."
        )
    if study.designs is not None and not study.designs:
        sentences.append(
            f"The same scenarios are run for {'the plan, and for ' * bool(study.plan)}{NO_MICROGRIDS}."
        )
    elif study.designs:
        sentences.append(f"The same scenarios are run for these designs, and for {NO_MICROGRIDS}:")
        for name, design in study.designs.items():
            changes = [f"{path} to {value}" for path, value in design.set.items()]
            what = f"{design.system or 'the base'}, setting {'; '.join(changes) or 'nothing'}"
            cost = amount(design.yearly_cost(study.discount_rate), "$")
            sentences.append(f"  {name}, at {cost} a year: {what}.")
    if study.sizing:
        sentences.append(f"Sizing varies {', '.join(study.sizing.vary)}, under the rules.")
    if study.risk:
        sentences.append(f"Unserved energy is given by place, with the {study.risk.worst} worst scenarios.")
        sentences.append(
            f"Survival by site comes from the rules, in outages of up to {study.risk.survival_h} h."
        )
    return sentences
