"""An OpenDSS circuit reduced to a balanced feeder."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.branches import Branch, assembled, in_parallel, walk, working_sources
from gridtail.readers.feeders.checks import check_bus_count, primary_kv
from gridtail.readers.feeders.opendss import balanced, protection
from gridtail.readers.feeders.opendss.balanced import SAME_VOLTAGE, Level, Link, Transformer
from gridtail.readers.feeders.opendss.elements import (
    Element,
    Node,
    active,
    copies,
    delivery_elements,
    each,
    settle,
    stated_by_class,
)
from gridtail.readers.feeders.opendss.imbalance import derated
from gridtail.readers.feeders.opendss.loads import buses_of, by_phases
from gridtail.readers.feeders.opendss.phases import Wiring, primary_phases, with_phases_joined
from gridtail.readers.feeders.opendss.script import Script
from gridtail.readers.text import listed
from gridtail.wording import counted

_GENERATION = ("generator", "pvsystem", "storage", "windgen", "isource", "indmach012")
_UNSUPPORTED = ("autotrans", "upfc", "vsconverter", "gicline", "gictransformer")
_CONTROLS_OFF = -1  # a code of the engine


def reduced(script: Script, path: Path, has_repair_time: bool, length_unit: str | None) -> Feeder:
    check_bus_count(script.dss.Circuit.NumBuses(), path)
    try:
        feeder = _feeder(script, has_repair_time, length_unit)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    return replace(feeder, notes=tuple(f"{path.name}: {note}" for note in feeder.notes))


def _feeder(script: Script, has_repair_time: bool, length_unit: str | None) -> Feeder:
    dss, notes = script.dss, script.notes
    _check_the_rest(dss, notes)
    settle(dss, notes)
    loads, sources = ([active(dss) for _ in each(dss, kind)] for kind in ("load", "vsource"))
    buses, amounts = buses_of(dss, loads, notes)
    series, shunts, neutral_points = _series_and_shunts(
        delivery_elements(dss, length_unit), [*loads, *sources]
    )
    wiring = Wiring(series, sources)
    buses, links = _links(buses[~buses["bus"].isin(neutral_points)], series, wiring, notes)

    closed = [link for link in links if not link.is_open]
    source, level = _source(dss, sources, closed, buses, notes)
    levels = _levels(script, source, level, closed)
    base_kv = primary_kv(pd.Series([round(level.kv, 6) for level in levels.values()]))
    notes.append(
        f"It is reduced to a balanced feeder, referred to {base_kv:g} kV, with loads at constant power, "
        "emergency ratings, and no line charging."
    )
    buses["capacitor_kvar"] = buses["bus"].map(_capacitors_kvar(dss, shunts, levels, wiring, notes))
    notes += _notes_on_voltages(dss, closed, loads, levels, wiring)
    if cables := [element.name for element in series if element.is_cable]:
        notes.append(f"{listed(cables, 3)} are cables or have a negative height, so they are underground.")
    notes += protection.notes_on_defaults(dss, series, buses, has_repair_time)

    needs = primary_phases(series, wiring, list(levels), lambda bus: levels[bus].kv < 0.9 * base_kv)
    if not dss.Settings.CktModel():
        buses = by_phases(buses, loads, amounts, needs)

    branches = in_parallel(_branches(dss, links, levels, wiring, base_kv, has_repair_time))
    branches = _with_crossed_ties(branches, links, needs, notes)
    branches = with_phases_joined(derated(dss, branches, links, wiring, notes), source, notes)
    buses, branches = protection.with_switches_at_source_ends(buses, branches, source, notes)
    return assembled(buses, branches, source, base_kv, notes)


def _levels(script: Script, source: str, level: Level, closed: list[Link]) -> dict[str, Level]:
    """The voltage level of each bus that the source reaches, nearest first."""
    levels, bases_kv = {source: level}, [kv for kv in script.dss.Settings.VoltageBases() if kv > 0]
    for bus, (place, near_bus) in list(walk(source, [link.ends for link in closed]).items())[1:]:
        levels[bus] = closed[place].beyond(near_bus, levels[near_bus], bases_kv, script.states_bases)
    return levels


def _branches(
    dss: Any,
    links: list[Link],
    levels: dict[str, Level],
    wiring: Wiring,
    base_kv: float,
    has_repair_time: bool,
) -> Iterator[Branch]:
    order = {bus: n for n, bus in enumerate(levels)}
    for link in links:
        if all(end in levels for end in link.ends):
            branch, count = link.branch(levels, wiring, base_kv), copies(dss, link.element)
            branch = replace(
                branch,
                ohms=branch.ohms / count,
                rating_kva=branch.rating_kva * count,
                phases="ABC" if count > 1 else branch.phases,
                name=link.element.name.partition(".")[2],
                code=link.element.code,
                underground=link.element.is_cable,
                kind="transformer" if link.element.windings else "line",
                kv=round(max(levels[end].kv for end in link.ends), 3),
            )
            if link.ends[0] in link.element.buses:  # a star's faults go to its first leg alone
                branch = protection.with_faults(branch, link.element, has_repair_time)
            yield protection.with_switches(branch, link.element, min(link.ends, key=order.__getitem__))
        elif link.is_open:
            yield Branch(link.ends, 0j, is_open=True)  # only to be counted among those left out


def _with_crossed_ties(
    branches: list[Branch], links: list[Link], needs: dict[Node, str], notes: list[str]
) -> list[Branch]:
    """No letters describe a tie that joins one phase to another, so it has only their count."""
    crossed = {
        frozenset(link.ends): link.element.name
        for link in links
        if link.is_open
        and len({frozenset("".join(needs.get(node, "") for node in end)) for end in link.element.terminals})
        > 1
    }
    if crossed:
        notes.append(
            f"The ties {listed(crossed.values(), 5)} join different phases, so only their count is kept."
        )
    return [
        replace(branch, phases=str(len(branch.phases)))
        if branch.is_open and frozenset(branch.ends) in crossed and branch.phases and branch.phases != "ABC"
        else branch
        for branch in branches
    ]


def _check_the_rest(dss: Any, notes: list[str]) -> None:
    classes = {name.lower() for name in dss.Basic.Classes()}

    def named(kinds: tuple[str, ...]) -> list[str]:
        return [f"{kind}.{name}" for kind in kinds if kind in classes for name in each(dss, kind)]

    if unsupported := named(_UNSUPPORTED):
        raise InputError(f"{listed(unsupported)} cannot be reduced. Use lines and transformers instead.")
    if generation := named(_GENERATION):
        notes.append(f"{listed(generation)} are left out; describe generation and storage as microgrids.")
    for name, given in stated_by_class(dss, "energymeter").items():
        if rate := given.get("int_rate"):
            notes.append(
                f"The meter {name!r} has an Int_Rate of {rate:g} and an Int_Duration of "
                f"{given.get('int_duration', 0):g} h, which are not used. Such outages of the supply "
                "belong in the study: their rate in events.substation, their length in scenarios.duration_h."
            )
    if dss.Settings.CktModel():
        notes.append("With CktModel=Positive, each one-phase element stands for three phases.")
    if (multiplier := dss.Solution.LoadMult()) != 1:
        notes.append(f"LoadMult ({multiplier:g}) is not applied: a scenario's load scales demand.")
    if year := dss.Solution.Year():
        notes.append(f"The load growth up to Year {year} is not applied: a scenario's load scales demand.")
    if dss.Solution.ControlMode() == _CONTROLS_OFF and named(("regcontrol",)):
        notes.append(
            "ControlMode=Off is not applied: regulators move. To hold a tap, disable its RegControl."
        )


def _series_and_shunts(
    elements: list[Element], others: list[Element]
) -> tuple[list[Element], list[Element], set[str]]:
    """Also the buses that are only the floating neutral of a bank."""
    banks = [element for element in elements if element.name.startswith(("capacitor.", "reactor."))]
    points = {bank.buses[-1] for bank in banks if len(set(bank.terminals[-1])) == 1 < len(set(bank.buses))}
    for element in (*elements, *others):
        if not element.name.startswith(("capacitor.", "reactor.")):
            points.difference_update(element.buses)
        elif len(set(element.buses)) > 1 or element.name.startswith("capacitor."):
            points.discard(element.buses[0])
    series = [element for element in elements if len(set(element.buses) - points) > 1]
    return series, [bank for bank in banks if len(set(bank.buses) - points) == 1], points


def _links(
    buses: pd.DataFrame, series: list[Element], wiring: Wiring, notes: list[str]
) -> tuple[pd.DataFrame, list[Link]]:
    links: list[Link] = []
    names, stars = set(buses["bus"]), {}
    for element in series:
        name, star = element.name.partition(".")[2], ""
        if len(element.windings) > 3:
            raise InputError(f"transformer {name!r} has more than three windings. Split it.")
        if len(set(element.buses)) == 3:
            # The one-phase units of a bank share a star.
            if (ends := tuple(element.buses)) not in stars:
                stars[ends] = protection.unused_name(f"{name}_star", names)
            star = stars[ends]
        links += (
            balanced.transformers_of(element, wiring, star)
            if element.windings
            else balanced.line_of(element, wiring)
        )
    if stars:
        notes.append(f"The buses {listed(stars.values())} are added, each the star point of three windings.")
    return protection.with_buses_beside(buses, pd.Series(stars.values(), [ends[0] for ends in stars])), links


def _source(
    dss: Any,
    sources: list[Element],
    closed: list[Link],
    buses: pd.DataFrame,
    notes: list[str],
) -> tuple[str, Level]:
    at_bus = {source.buses[0]: source for source in sources if any(source.closed)}
    if not at_bus and sources:
        at_bus = {source.buses[0]: source for source in sources}
        notes.append("The source is open, and is taken as closed: a scenario says when it is out.")
    working = working_sources(list(at_bus), [link.ends for link in closed], buses)
    if len(working) != 1:
        raise InputError(
            f"it has sources at {len(working)} buses ({listed(working)}), and a radial feeder has "
            "exactly one. Keep one Vsource enabled."
        )
    [bus] = working
    if idle := [other for other in at_bus if other != bus]:
        notes.append(
            f"The sources at {listed(idle)} reach no load. They are left out, and give no backup supply."
        )
    dss.Vsources.Name(at_bus[bus].name.removeprefix("vsource."))
    if not dss.Vsources.BasekV() > 0:
        raise InputError(f"the source's BasekV is {dss.Vsources.BasekV():g}. Give its voltage.")
    notes.append(
        f"The source, which the script sets to {dss.Vsources.PU():g} pu, is taken to have no impedance."
    )
    return bus, Level(dss.Vsources.BasekV() * (math.sqrt(3) if dss.Vsources.Phases() == 1 else 1))


def _capacitors_kvar(
    dss: Any, shunts: list[Element], levels: dict[str, Level], wiring: Wiring, notes: list[str]
) -> dict[str, float]:
    at_bus: dict[str, float] = defaultdict(float)
    for bank in shunts:
        if bank.name.startswith("capacitor.") and (level := levels.get(bank.buses[0])):
            dss.Capacitors.Name(bank.name.removeprefix("capacitor."))
            kvar, nameplate = balanced.capacitor_kvar(bank, level, wiring), dss.Capacitors.kvar()
            is_as_rated = not math.isfinite(kvar) or math.isclose(kvar, nameplate, rel_tol=2 * SAME_VOLTAGE)
            at_bus[bank.buses[0]] += copies(dss, bank) * (nameplate if is_as_rated else round(kvar, 6))
    if reactors := [
        bank.name.removeprefix("reactor.") for bank in shunts if bank.name.startswith("reactor.")
    ]:
        notes.append(f"The shunt reactors {listed(reactors)} are left out.")
    return at_bus


def _notes_on_voltages(
    dss: Any, links: list[Link], loads: list[Element], levels: dict[str, Level], wiring: Wiring
) -> list[str]:
    tapped, off_nominal, misrated, order = [], {}, [], {bus: n for n, bus in enumerate(levels)}
    for link in links:
        if isinstance(link, Transformer) and link.ends[0] in levels:
            if any(winding.tap != 1 and not winding.tap_range > 0 for winding in link.windings):
                tapped.append(link.element.name)
            (_, near), (bus, far) = sorted(
                zip(link.ends, link.rated_pu(levels), strict=True), key=lambda end: order[end[0]]
            )
            if far != near:
                off_nominal[bus] = (
                    f"{bus!r} is {abs(far / near - 1):.1%} {'above' if far > near else 'below'}"
                )
    for load, _ in zip(loads, each(dss, "load"), strict=True):
        level = levels.get(load.buses[0])
        if level and not math.isclose(balanced.across_kv(load, level, wiring), dss.Loads.kV(), rel_tol=0.05):
            misrated.append(load.name)
    notes = []
    if tapped:
        notes.append(f"The fixed taps of {listed(dict.fromkeys(tapped))} are taken as fixed ratios.")
    if off_nominal:
        notes.append(
            f"{counted(len(off_nominal), 'transformer is', 'transformers are')} rated for another voltage "
            "than that supplied, which gives a fixed ratio. "
            f"With no load and no tap, bus {', '.join(list(off_nominal.values())[:5])} "
            "its rated voltage."
        )
    if misrated:
        notes.append(
            f"{listed(misrated, 5)} have a kV that is not their bus's. They count at their stated kW, "
            "though OpenDSS may solve them at another."
        )
    return notes
