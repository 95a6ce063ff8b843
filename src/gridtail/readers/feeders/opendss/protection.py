"""What an OpenDSS circuit says of faults and switches, in a feeder's terms."""

import math
from collections import Counter, defaultdict
from dataclasses import replace
from typing import Any

import pandas as pd

from gridtail.readers.feeders.branches import SWITCHES_BY_STRENGTH, Branch, loaded, walk
from gridtail.readers.feeders.opendss.elements import DEFAULT_FAULTS, Element, stated_by_class
from gridtail.readers.text import listed


def with_faults(branch: Branch, element: Element, has_repair_time: bool) -> Branch:
    """OpenDSS's default fault rate says nothing of this feeder, so only a stated one is taken."""
    given = element.faults
    # OpenDSS's default for other elements is that no fault lasts, which no one who gives a rate means.
    lasting = given.get("pctperm", DEFAULT_FAULTS["pctperm"] if element.name.startswith("line.") else 100)
    rate = given.get("faultrate", math.nan) * lasting / 100 * element.length
    repair_h = given.get("repair", 0)
    if repair_h <= 0:
        repair_h = DEFAULT_FAULTS["repair"] if rate > 0 and not has_repair_time else math.nan
    return replace(branch, length_km=element.length_km, faults_per_year=rate, repair_h=float(repair_h))


def with_switches(branch: Branch, element: Element, near_bus: str) -> Branch:
    near, far = ["manual" if element.is_switch else ""], [""]
    for bus, kind in element.switches:
        if bus in branch.ends:
            # On a branch that cannot fail, the two ends are as one.
            is_near = bus == near_bus or (element.is_switch and not branch.faults_per_year > 0)
            (near if is_near else far).append(kind)
    return replace(branch, switch=_strongest(*near), far_switch=_strongest(*far))


def _strongest(*switches: str) -> str:
    return max(switches, key=SWITCHES_BY_STRENGTH.index)


def with_switches_at_source_ends(
    buses: pd.DataFrame, branches: list[Branch], source: str, notes: list[str]
) -> tuple[pd.DataFrame, list[Branch]]:
    """A switch at a line's far end goes to the next line or, if it feeds more than that, to a new one."""
    closed = [branch for branch in branches if not branch.is_open]
    fed_by, onward = walk(source, [branch.ends for branch in closed]), defaultdict(list)
    for place, near_bus in list(fed_by.values())[1:]:
        onward[near_bus].append(place)
    touching = Counter(bus for branch in branches for bus in branch.ends)
    with_demand, names, added = loaded(buses), set(buses["bus"]), {}
    for bus, (place, _) in list(fed_by.items())[1:]:
        line = closed[place]
        if not line.far_switch:
            continue
        if bus not in with_demand and touching[bus] == 2 and onward[bus]:
            following = closed[onward[bus][0]]
            closed[onward[bus][0]] = replace(following, switch=_strongest(following.switch, line.far_switch))
        else:
            added[bus] = before = unused_name(f"{bus}_switch", names)
            one, other = (before if end == bus else end for end in line.ends)
            closed[place] = replace(line, ends=(one, other))
            closed.append(
                Branch(
                    (before, bus), 0j, length_km=0.0, switch=line.far_switch, phases=line.phases, kv=line.kv
                )
            )
    if added:
        notes.append(
            f"The buses {listed(added.values())} are added, each before a switch at a line's far end."
        )
    return with_buses_beside(buses, added), closed + [branch for branch in branches if branch.is_open]


def unused_name(name: str, names: set[str]) -> str:
    while name in names:
        name += "_"
    names.add(name)
    return name


def with_buses_beside(buses: pd.DataFrame, new_by_old: dict[str, str] | pd.Series) -> pd.DataFrame:
    """New buses with nothing on them, each drawn where an old one is."""
    if not len(new_by_old):
        return buses
    new = pd.Series(new_by_old)
    rows = buses.set_index("bus").loc[new.index, ["x", "y"]].assign(bus=new.to_numpy())
    return pd.concat([buses, rows.reindex(columns=buses.columns, fill_value=0.0)], ignore_index=True)


def notes_on_defaults(
    dss: Any, series: list[Element], buses: pd.DataFrame, has_repair_time: bool
) -> list[str]:
    def names(elements: list[Element]) -> str:
        return listed((element.name for element in elements), 3)

    closed = [element for element in series if any(element.closed)]
    lines = [element for element in closed if element.name.startswith("line.") and not element.is_switch]
    rated = [element for element in closed if element.faults.get("faultrate")]
    partial = [element for element in rated if "pctperm" not in element.faults]
    touching = Counter(bus for element in series for bus in element.buses) + Counter(loaded(buses))
    codes = [
        name
        for name, given in stated_by_class(dss, "linecode").items()
        if any(given.get(key, default) != default for key, default in DEFAULT_FAULTS.items())
    ]
    sentences = {
        "{} have a negative length. It gives a negative impedance, as in OpenDSS, but no length or faults.": [
            element for element in series if "length" in element.left_out
        ],
        "{} have a FaultRate, PctPerm or Repair that is negative or infinite, which is left out.": [
            element for element in series if set(element.left_out) - {"length"}
        ],
        "{} state no length with a unit, so they have no length_km. feeder.length_unit gives the unit.": [
            line for line in lines if math.isnan(line.length_km)
        ],
        "{} state no FaultRate, so feeder.faults_per_km_year applies, and not OpenDSS's default.": [
            line for line in lines if "faultrate" not in line.faults
        ],
        "{} state no PctPerm, so OpenDSS's default of 20% of their faults count as lasting.": [
            element for element in partial if element.name.startswith("line.")
        ],
        "{} state no PctPerm, so all of their faults count as lasting.": [
            element for element in partial if not element.name.startswith("line.")
        ],
        "{} state no Repair, so they take OpenDSS's default for a line, 3 h. feeder.repair_h replaces it.": [
            element for element in rated if element.faults.get("repair", 0) <= 0 and not has_repair_time
        ],
        "The switches {} end at a bus with nothing on it. If they stand for open ties, "
        "each needs a tie from that bus in feeder.line_changes.": [
            element for element in closed if element.is_switch and touching[element.buses[1]] == 1
        ],
    }
    notes = [sentence.format(names(elements)) for sentence, elements in sentences.items() if elements]
    if codes:
        notes.append(
            f"The fault data of the line codes {listed(codes, 3)} are not used, as in OpenDSS itself."
        )
    return notes
