"""The rules, applied to one step after another."""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from gridtail.dispatch.rules.sharing import run_part, serve_own
from gridtail.dispatch.rules.site import begin, finish, form_grid
from gridtail.dispatch.rules.state import OPTIONS, Record, inlined
from gridtail.dispatch.schedule import NEGLIGIBLE_KW, REACTIVE_SHARES

SITE_RESULTS = ("weather_kw", "unused_kw", "charge_kw", "discharge_kw", "stored_kwh", "spilt_kw", "export_kw")


class Given(NamedTuple):
    """A row for each step, and where there are columns, one for each microgrid or generator."""

    is_first: np.ndarray  # of its scenario
    emergency_step: np.ndarray
    substation_is_live: np.ndarray
    topology: np.ndarray
    load: np.ndarray
    site_load_kw: np.ndarray
    site_peak_kw: np.ndarray
    forming_kw: np.ndarray
    following_kw: np.ndarray
    battery_works: np.ndarray
    is_linked: np.ndarray
    is_connected: np.ndarray
    is_on_normal_supply: np.ndarray
    may_export: np.ndarray
    is_refuelled: np.ndarray
    may_run: np.ndarray


class Done(NamedTuple):
    """A row for each step."""

    sites: np.ndarray  # microgrids × `SITE_RESULTS` and then what each priority lacks
    unit_kw: np.ndarray
    unit_is_on: np.ndarray
    shed: np.ndarray  # the feeder's loads × steps
    is_broken: np.ndarray  # a limit, or load shed outside the emergency


@njit(**OPTIONS)
def run_steps(
    forests: np.ndarray,
    places: np.ndarray,
    load_of: np.ndarray,
    sites: np.ndarray,
    units: np.ndarray,
    now: Record,
    given: Given,
    done: Done,
    version: np.ndarray,
) -> None:
    """`forests` has a row of buses for each topology, and `places` where in it each microgrid lies."""
    for step in range(len(given.load)):
        now.load, now.in_emergency = given.load[step], given.emergency_step[step] >= 0
        for number, site in enumerate(sites):
            if given.is_first[step]:
                site.stored_kwh = site.initial_kwh
            if given.is_first[step] or given.is_refuelled[step, number]:
                site.fuel = site.tank
            if given.emergency_step[step] == 0:
                site.kept_kwh = site.min_kwh + site.keep_for_critical * (site.stored_kwh - site.min_kwh)
            site.fuel_before, site.place = site.fuel, places[given.topology[step], number]
            site.load_kw, site.peak_kw = given.site_load_kw[step, number], given.site_peak_kw[step, number]
            site.forming_kw = given.forming_kw[step, number]
            site.following_kw = given.following_kw[step, number]
            site.is_on_normal_supply = given.is_on_normal_supply[step, number]
            site.may_export = given.may_export[step, number]
            site.is_linked, site.is_connected = (
                given.is_linked[step, number],
                given.is_connected[step, number],
            )
            site.battery_works = given.battery_works[step, number]
            for own in range(site.first_unit, site.stop_unit):
                unit = units[own]
                was_on = unit.is_on and not given.is_first[step]
                unit.ceiling_kw = min(unit.kw + unit.ramp_kw, unit.max_kw) if was_on else unit.start_kw
                unit.ceiling_kw *= given.may_run[step, own]
                unit.burns_fuel = unit.uses_tank and not site.is_on_normal_supply

        buses = forests[given.topology[step]]
        is_broken = not _run_step(buses, sites, units, now, given.substation_is_live[step])
        for bus in buses:
            for priority in range(len(bus.served)):
                if bus.served[priority] < 1 and load_of[bus.row, priority] >= 0:
                    shed = done.shed[load_of[bus.row, priority], step] = now.load * (1 - bus.served[priority])
                    is_broken |= not now.in_emergency and shed * bus.peak_kw[priority] > NEGLIGIBLE_KW
        for number, site in enumerate(sites):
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
                is_broken |= not now.in_emergency and kw > NEGLIGIBLE_KW
        for own, unit in enumerate(units):
            done.unit_kw[step, own], done.unit_is_on[step, own] = unit.kw, unit.is_on
        done.is_broken[step] = is_broken


@inlined
def _run_step(
    buses: np.ndarray, sites: np.ndarray, units: np.ndarray, now: Record, substation_is_live: bool
) -> bool:
    """Each part of the feeder, and each microgrid that is not linked. Returns whether the limits are kept."""
    is_kept, first = True, 0
    for stop in range(1, len(buses) + 1):
        if stop < len(buses) and buses[stop].back:
            continue
        is_supplied = now.is_live = substation_is_live and first == 0
        for site in sites:
            site.is_in_part = site.is_linked and 0 <= site.place < stop - first
            is_supplied |= site.is_in_part
        if is_supplied:
            is_kept &= run_part(buses[first:stop], sites, units, now)
        else:
            for place in range(first, stop):
                for priority in range(len(buses[place].served)):
                    buses[place].served[priority] = 0.0
        for site in sites:
            site.place -= stop - first  # so that it counts from the next part's first bus
        first = stop
    for number, site in enumerate(sites):
        if not site.is_linked:
            site.is_in_part = True  # of its own
            begin(site, units)
            form_grid(sites[number : number + 1], units, now.step_h)
            for priority in range(len(site.lack_kw)):
                serve_own(site, units, now, priority, np.inf)
        finish(site, units, now.step_h)
    return is_kept


def _version() -> np.ndarray:
    """numba's cache watches one file and the arguments' types. This type is named for all the rules."""
    sources = b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
    name = hashlib.sha256(sources + repr((NEGLIGIBLE_KW, REACTIVE_SHARES)).encode()).hexdigest()
    return np.zeros(0, [(name, bool)])


VERSION = _version()
with suppress(RuntimeError):  # no folder can be written, so each process compiles for itself
    run_steps.enable_caching()
