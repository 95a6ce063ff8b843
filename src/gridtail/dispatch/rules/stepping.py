"""The rules, applied to one step after another."""

import hashlib
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gridtail.compiled import NO_ALLOCATION, Record, compiled, inlined, kernel
from gridtail.dispatch.rules.pick_up import FROM_SUBSTATION, Feeder, pick_up
from gridtail.dispatch.rules.site import finish, stand_alone, stand_by
from gridtail.network.phases import WHOLE
from gridtail.network.zones import NONE
from gridtail.restoration.timeline import BACKFED, ISLAND, NORMAL, UNSUPPLIED

HOLD_OFF_H = 4  # for a zone that was dropped, so that it does not flicker
SITE_RESULTS = ("weather_kw", "unused_kw", "charge_kw", "discharge_kw", "stored_kwh", "spilt_kw", "export_kw")


class Given(NamedTuple):
    """A row for each step, and where there are columns, one for each microgrid or generator."""

    from_h: np.ndarray
    length_h: np.ndarray
    begins_whole_step: np.ndarray
    begins_emergency: np.ndarray
    is_switched: np.ndarray
    load: np.ndarray
    site_load_kw: np.ndarray
    site_peak_kw: np.ndarray
    own_phases_kw: np.ndarray
    forming_kw: np.ndarray
    following_kw: np.ndarray
    battery_works: np.ndarray
    link: np.ndarray
    is_ready: np.ndarray
    is_refuelled: np.ndarray
    may_run: np.ndarray
    is_decided: np.ndarray  # a zone is backfed or in an island. The next two have rows for these steps alone
    zone_state: np.ndarray
    tie_is_closed: np.ndarray


class Done(NamedTuple):
    """A row for each step. The last four have rows for the decided steps alone."""

    sites: np.ndarray  # microgrids × `SITE_RESULTS` and then what each priority lacks
    link: np.ndarray
    unit_kw: np.ndarray
    unit_is_on: np.ndarray
    line_loss_kw: np.ndarray
    shed: np.ndarray  # buses × priorities. It must hold 1 for each bus that is backfed or in an island
    zone_part: np.ndarray
    zone_reach: np.ndarray
    is_overloaded: np.ndarray


@compiled(**NO_ALLOCATION)
def run_steps(
    feeder: Feeder,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    given: Given,
    done: Done,
    version: np.ndarray,
) -> None:
    decided = 0
    for step in range(len(given.load)):
        now.from_h, now.step_h, now.load = given.from_h[step], given.length_h[step], given.load[step]
        for number, site in enumerate(sites):
            _prepare(site, units, given, step, number)
            if site.link == NORMAL:
                stand_by(site, units, now.step_h)
            else:
                stand_alone(sites[number : number + 1], units, now.step_h)
        if given.is_decided[step]:
            _run_parts(feeder, sites, units, now, given, done, step, decided)
            decided += 1
        for number, site in enumerate(sites):
            finish(site, units, now.step_h)
            results = (
                site.weather_kw,
                site.unused_kw,
                site.charge_kw,
                site.discharge_kw,
                site.stored_kwh,
                site.spilt_kw,
                site.export_kw,
            )
            for column, value in enumerate(results):
                done.sites[step, number, column] = value
            for priority, kw in enumerate(site.lack_kw):
                done.sites[step, number, len(results) + priority] = kw
            supplied = BACKFED if site.part < len(feeder.network.sources) else ISLAND + site.part
            done.link[step, number] = (
                NORMAL if site.link == NORMAL else UNSUPPLIED if site.part == NONE else supplied
            )
        for own, unit in enumerate(units):
            done.unit_kw[step, own], done.unit_is_on[step, own] = unit.kw, unit.is_on


@kernel
def _prepare(site: Record, units: np.ndarray, given: Given, step: int, number: int) -> None:
    is_first = given.from_h[step] == 0
    if is_first:
        site.stored_kwh = site.initial_kwh
    site.fuel_before = site.tank if is_first or given.is_refuelled[step, number] else site.fuel
    if given.begins_emergency[step]:
        site.kept_kwh = site.min_kwh + site.keep_for_critical * (site.stored_kwh - site.min_kwh)
    site.load_kw, site.peak_kw = given.site_load_kw[step, number], given.site_peak_kw[step, number]
    site.forming_kw, site.following_kw = given.forming_kw[step, number], given.following_kw[step, number]
    site.link, site.is_ready = given.link[step, number], given.is_ready[step, number]
    site.battery_works, site.own_phases_kw = (
        given.battery_works[step, number],
        given.own_phases_kw[step, number],
    )
    site.is_connected, site.part = site.link == NORMAL, NONE
    for own in range(site.first_unit, site.stop_unit):
        unit = units[own]
        if given.begins_whole_step[step]:  # so that a cut lets no unit ramp faster, or slower
            was_on = unit.is_on and not is_first
            unit.ramped_kw = min(unit.kw + unit.ramp_kw, unit.max_kw) if was_on else unit.start_kw
        unit.ceiling_kw = unit.ramped_kw * given.may_run[step, own]
        unit.idle_fuel = unit.idle_fuel_per_h * given.length_h[step]
        unit.fuel_per_kw = unit.fuel_per_kwh * given.length_h[step]
        unit.burns_fuel = unit.fuel_per_kwh > 0 and site.link != NORMAL


@inlined
def _run_parts(
    feeder: Feeder,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    given: Given,
    done: Done,
    step: int,
    row: int,
) -> None:
    """First what ties and neighbours supply, and then an island around each site that has no supply yet."""
    is_backfed = False
    for number, zone in enumerate(feeder.zones):
        zone.state, zone.part = given.zone_state[row, number], NONE
        is_backfed |= zone.state == BACKFED
        if given.is_switched[step]:
            zone.held_until_h, zone.was_on = 0.0, False
    sources, has_tie = feeder.network.sources, False
    tie_count = len(feeder.is_closed) + 1 - len(sources)
    for tie in range(len(feeder.is_closed)):
        feeder.is_closed[tie] = given.tie_is_closed[row, tie]
        has_tie |= tie < tie_count and feeder.is_closed[tie]

    for part in range(len(sources) + len(sites)):
        reach = WHOLE
        if part == FROM_SUBSTATION:
            root, is_wanted = sources[part], is_backfed and has_tie and feeder.zones[0].state == NORMAL
        elif part < len(sources):
            root, is_wanted = sources[part], feeder.is_closed[tie_count + part - 1]
            reach = feeder.reaches.beyond[WHOLE, feeder.line_count + tie_count + part - 1, 1]
        else:
            number = feeder.reaches.site_order[part - len(sources)]
            root, is_wanted, reach = sites[number].bus, sites[number].is_ready, feeder.reaches.of_site[number]
        own = feeder.zones[feeder.zone_of_bus[root]]
        if is_wanted and own.part == NONE and own.held_until_h <= now.from_h:
            is_overloaded, loss_kw = pick_up(feeder, sites, units, now, root, reach, part, done.shed[row])
            done.is_overloaded[row] |= is_overloaded
            done.line_loss_kw[step] += loss_kw

    for number, site in enumerate(sites):
        if site.link != NORMAL and site.part == NONE:  # a trial may have run it otherwise
            stand_alone(sites[number : number + 1], units, now.step_h)
    for number, zone in enumerate(feeder.zones):
        if zone.was_on and zone.part == NONE and not feeder.load_control:
            zone.held_until_h = now.from_h + HOLD_OFF_H - 1e-9
        zone.was_on, done.zone_part[row, number] = zone.part != NONE, zone.part
        done.zone_reach[row, number] = zone.reach if zone.was_on else WHOLE


def _version() -> np.ndarray:
    """numba's cache watches one file and the arguments' types. This type names all that is compiled."""
    package = Path(__file__).parents[2]
    others = (
        "network/power_flow.py",
        "network/zones.py",
        "network/phases.py",
        "restoration/spans.py",
        "dispatch/schedule.py",
    )
    files = [*sorted(Path(__file__).parent.glob("*.py")), *(package / name for name in others)]
    return np.zeros(0, [(hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest(), bool)])


VERSION = _version()
