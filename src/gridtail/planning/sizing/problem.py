"""A study's `sizing`, checked against its system: the candidates' systems, and their scenarios."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from itertools import product
from numbers import Real

import numpy as np

from gridtail.errors import InputError
from gridtail.events.contingencies import Hazard, hazards_of
from gridtail.impact.survival import WHOLES, _microgrid_sites
from gridtail.network.microgrid import LITRES_PER_GALLON
from gridtail.network.system import System
from gridtail.network.tanks import DailyShortfallError
from gridtail.planning.sizing.space import Point, Space
from gridtail.readers.system import SystemSource
from gridtail.readers.text import did_you_mean, listed, quoted
from gridtail.study.config import OperationSection, Study
from gridtail.study.inputs import Inputs, read_inputs, room_for_survival
from gridtail.study.sizing_section import AtMost, Keep

# At 0 these leave no device, which a system file says by leaving the device out.
_IS_THE_DEVICE = re.compile(r"(.+\.battery)\.capacity_kwh|(.+\.generators\..+)\.(?:count|max_kw)")
_IS_A_TANK = re.compile(r"(.+)\.fuel_(?:kwh|l|gal)")


class Problem:
    """Raises `InputError` for a section that does not fit the system. It solves nothing."""

    def __init__(self, study: Study, source: SystemSource | None = None) -> None:
        assert study.sizing
        self.section = study.sizing
        operation = OperationSection(step_minutes=study.operation.step_minutes, operator="rules")
        unused = dict.fromkeys(("ideal", "risk", "tails", "surrogate", "sizing", "plan"))
        self._study = study.model_copy(update={"operation": operation} | unused)
        self._source = source or read_inputs(study).source
        self.space = Space.of(study.sizing.vary, self._today)
        self.system = lru_cache(8)(self._system)
        self.on_run: Callable[[int], None] = lambda _: None  # told of each number of scenarios that is run

        self._refuse_bad_sizes()
        self.dearest = read_inputs(self._study, self._source, self.system(self.space.dearest))
        if keep := self.section.keep:
            _refuse_bad_site(keep, self.dearest.system)
            _refuse_bad_hours(keep, self.dearest)
        if self.section.at_most:
            _refuse_bad_output(self.section.at_most, self.dearest)
        self.level = self.level_in(self.dearest)

    def level_in(self, inputs: Inputs) -> float:
        """The chance with which a scenario must come through."""
        years = self.section.at_most and self.section.at_most.once_in_years
        if not (years and inputs.rates):
            return self.section.level
        if (events := years * sum(inputs.rates.of_kind.values())) < 2:
            raise InputError(
                f"sizing.at_most.once_in_years: {years:g} years hold only {events:.2g} events on average. "
                f"Give {2 * years / events:.3g} or more."
            )
        return 1 - 1 / events

    def _today(self, path: str) -> float:
        """What stands already. A size that the system file does not state, such as a tank's, is all new."""
        system, (table, _, rest) = self._source.system(), path.partition(".")
        feeder, (name, _, key) = system.feeder, rest.rpartition(".")
        value = self._source.stated(path)
        if table == "lines" and key in feeder.branches and (rows := feeder.branches_named(name)):
            value = feeder.branches[key].fillna(getattr(system, key, None) or 0)[rows[0]]
        elif table == "buses" and key in feeder.buses and (bus := feeder.bus_names.get(name)):
            value = feeder.buses[key].fillna(0)[feeder.row_of_bus[bus]]
        elif value is None and (tank := _IS_A_TANK.fullmatch(path)) and not path.endswith("kwh"):
            litres, gallons = (
                float(self._source.stated(f"{tank[1]}.fuel_{unit}") or 0) for unit in ("l", "gal")
            )
            value = litres / LITRES_PER_GALLON + gallons * LITRES_PER_GALLON  # it is stated in the other unit
        elif value is None and key in ("count", "switching_h"):
            value = 1 if key == "count" else system.switching_h
        elif value is None and table == "feeder":
            value = getattr(system, key, None)
        return float(value) if isinstance(value, Real) else 0.0

    def inputs(self, point: Point) -> Inputs:
        """With the sampler of the target's own scenarios."""
        inputs, keep = read_inputs(self._study, self._source, self.system(point)), self.section.keep
        return replace(inputs, sampler=replace(inputs.sampler, lasting_h=keep.hours)) if keep else inputs

    @cached_property
    def hazards(self) -> dict[str, Hazard]:
        """Of each device that can fail in some candidate, where it is least reliable."""
        found, dearest = list[Hazard](), self.space.dearest
        for number, axis in enumerate(self.space.axes):
            for value in axis.values:
                with suppress(InputError):  # no system has these sizes
                    found += hazards_of(
                        self.system((*dearest[:number], value, *dearest[number + 1 :])).devices
                    )
        found.sort(key=lambda hazard: float(hazard.chance_within(np.array(24.0))))
        return {hazard.component: hazard for hazard in found}

    def _system(self, point: Point) -> System:
        sizes = dict(zip(self.space.paths, point, strict=True))
        named = (_IS_THE_DEVICE.fullmatch(path) for path, value in sizes.items() if value == 0)
        absent = dict.fromkeys(found[1] or found[2] for found in named if found)
        changes = {
            path: int(value) if float(value).is_integer() else value
            for path, value in sizes.items()
            if not path.startswith(tuple(f"{device}." for device in absent))
        }
        place = "sizing.vary, with " + ", ".join(f"{path} at {value:g}" for path, value in sizes.items())
        return replace(
            self._source.system(changes | absent, place), highest_load=self._study.scenarios.highest_load
        )

    def _refuse_bad_sizes(self) -> None:
        """Each end and each choice must give a system, with the others at one end or the other."""
        axes = self.space.axes
        for axis in axes:
            for value in axis.values[::-1]:
                errors = []
                for point in product(
                    *((value,) if each is axis else (each.dear, each.cheap) for each in axes)
                ):
                    try:
                        self.system(point)
                        break
                    except DailyShortfallError:  # the search counts such a size as a miss
                        break
                    except InputError as error:
                        errors.append(error)
                else:
                    raise errors[0]
        tanks: dict[str, str] = {}
        for path in self.space.paths:
            if (tank := _IS_A_TANK.fullmatch(path)) and tanks.setdefault(tank[1], path) != path:
                raise InputError(f"sizing.vary: {tanks[tank[1]]} and {path} are one tank. Remove either.")


def sites_of(system: System) -> list[str]:
    return [*_microgrid_sites(system), *WHOLES]


def _refuse_bad_site(keep: Keep, system: System) -> None:
    sites = sites_of(system)
    if keep.site not in sites:
        fix = did_you_mean(keep.site, sites) or f" Give one of {listed(sites, 12)}."
        raise InputError(f"sizing.keep.site: the system has no site {quoted(keep.site)}.{fix}")
    critical_kw = [grid.load_kw * grid.priority_shares[0] for grid in system.microgrids]
    critical_kw.append(system.bus_peak_kw[:, 0].sum())
    if not [*critical_kw, sum(critical_kw)][sites.index(keep.site)]:
        raise InputError(
            f"sizing.keep.site: {quoted(keep.site)} has no critical load, so any size would carry it. "
            "Name another site, or raise the first of its priority_shares."
        )


def _refuse_bad_hours(keep: Keep, inputs: Inputs) -> None:
    room_h, reason = room_for_survival(inputs.sampler)
    if keep.hours > room_h:
        raise InputError(
            f"sizing.keep.hours: {keep.hours:g} h do not fit after the latest start, within {reason}. "
            f"Give {room_h:g} or less."
        )


def _refuse_bad_output(at_most: AtMost, inputs: Inputs) -> None:
    if at_most.output in inputs.idle_outputs:
        raise InputError(
            f"sizing.at_most.output: this system has nothing that {at_most.output} counts. "
            "Name another output, such as total_shed_kwh."
        )
