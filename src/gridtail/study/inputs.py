"""A study with everything that it points to read and checked."""

import calendar
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.contingencies import Hazard, hazards_of, neighbour_hazards
from gridtail.events.days import RecordedDays
from gridtail.events.distributions import ANY_HOUR, NO_TIME, Distribution, step_range
from gridtail.events.event_set import horizon_days
from gridtail.events.failures import find_component
from gridtail.events.kinds import Events
from gridtail.events.outage_log import read_logged_outages
from gridtail.events.sampling import Sampler, rates_of
from gridtail.events.turns import fewest_scenarios
from gridtail.events.weights import Rates, settled
from gridtail.impact.history import History, history_of
from gridtail.impact.solutions import Counted
from gridtail.limits import MAX_HORIZON_DAYS
from gridtail.network.profiles import Profiles
from gridtail.network.slips import free_generators, oversized_generators
from gridtail.network.system import Factors, System
from gridtail.readers.defaults import in_sentences, left_out
from gridtail.readers.system import SystemSource
from gridtail.readers.text import warnings_among
from gridtail.study.config import Study
from gridtail.study.slips import bare_key_notes, distribution_warnings, event_warnings, rounding_warnings_of

MOST_CALIBRATED_ON = 30_000  # scenarios, unless the lines need more


@dataclass(frozen=True, eq=False)
class Inputs:
    """`notes` say what was assumed, and `warnings` what was changed or looks wrong, in sentences."""

    study: Study
    source: SystemSource
    system: System
    sampler: Sampler
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    asked_count: int
    history: History | None = None

    @property
    def files(self) -> list[Path]:
        """Every file that was read, but for the study file."""
        named = (getattr(each, "file", None) for each in (self.study.scenarios.outages, self.study.history))
        return [*self.system.files, *map(Path, filter(None, named))]

    @property
    def defaults_used(self) -> tuple[str, ...]:
        """Sentences on the keys that the study file and the system file left out."""
        study, storms = self.study, self.study.events and self.study.events.storms
        operation = ("operator", "step_minutes", *(["foresight"] if study.has_optimal_operator else []))
        defaults = {"operation": left_out(study.operation, *operation)}
        if study.has_optimal_operator:
            defaults["solver"] = left_out(study.solver, "gap", "time_limit_s")
        if storms:
            defaults["events.storms"] = left_out(storms, "crews", "wait_h")
            defaults["events.storms.fragility"] = left_out(storms.fragility)
        if study.designs or study.plan:
            defaults["the designs"] = left_out(study, "discount_rate")
        return (*in_sentences(defaults), *self.system.defaults_used)

    @property
    def can_pass_midnight(self) -> bool:
        can_pass = bool(self.study.events) or _days_needed(self.sampler).max() > 1
        return bool(can_pass and self.study.scenarios.cut_after_days != 1)

    @property
    def survival_h(self) -> float | None:
        """`risk.survival_h`, or as much of it as fits after the latest start."""
        risk = self.study.risk
        return min(risk.survival_h, room_for_survival(self.sampler)[0]) if risk else None

    @property
    def optimal_operator_warnings(self) -> list[str]:
        """The rules never trade, and spill what a generator makes beyond the load."""
        if not self.study.has_optimal_operator:
            return []
        lowest_load = self.study.scenarios.lowest_load
        return [*free_generators(self.system), *oversized_generators(self.system, lowest_load)]

    @property
    def idle_outputs(self) -> list[str]:
        """The outputs that mean nothing in this study, and so are not summarised."""
        has_meaning = {
            "cost": not self.study.events,  # of whole days, of which a harmless storm has none
            "customers_out": self.system.counts_customers,
            "customer_hours": self.system.counts_customers,
            "fuel_burnt_l": any(
                grid.tank is not None and grid.tank_unit == "L" for grid in self.system.microgrids
            ),
            "spilt_kwh": self.study.is_by_rules
            and any(unit.min_kw for grid in self.system.microgrids for unit in grid.generators),
            "line_loss_kwh": self.system.has_ac_parts,
        }
        return [output for output, is_meant in has_meaning.items() if not is_meant]

    @cached_property
    def by_ideal_operator(self) -> "Inputs":
        """The same system and random numbers, with every time on a whole step."""
        return read_inputs(self.study.by_ideal_operator, self.source, self.system)

    @property
    def history_tables(self) -> dict[str, pd.DataFrame]:
        tables = {"history": self.history.table} if self.history else {}
        if self.study.calibration:
            tables["calibration"] = pd.DataFrame({"factor": Factors._fields, "value": self.system.factors})
        return tables

    @property
    def rates(self) -> Rates | None:
        return rates_of(self.sampler) if self.study.events else None

    def with_count(self, fewest: int) -> "Inputs":
        """With `scenarios.count` raised to this, if it is lower."""
        scenarios = self.study.scenarios
        if fewest <= scenarios.count:
            return self
        study = self.study.model_copy(update={"scenarios": scenarios.model_copy(update={"count": fewest})})
        raised = f"scenarios.count is raised from {self.asked_count:,} to "
        note = f"{raised}{fewest:,}, so that no line and no failure that matters is missed."
        others = (each for each in self.notes if not each.startswith(raised))
        return replace(self, study=study, notes=(*others, note))

    def with_weights(self, scenarios: pd.DataFrame) -> pd.DataFrame:
        """The first so many scenarios, as a sample of their own."""
        return scenarios.join(settled(scenarios, self.rates)) if self.sampler.is_weighted else scenarios

    def solve(self, scenarios: pd.DataFrame, **settings: Any) -> Counted:
        """Drawn scenarios, beside what they lose. `settings` replace the study's."""
        from gridtail.impact.solving import count_drawn  # numba is slow to import

        failures = self.sampler.failures(scenarios)
        solved = count_drawn(self.system, scenarios, failures, **self.study.settings | settings)
        return solved._replace(rows=scenarios.join(solved.rows))

    def scenario(self, number: int) -> pd.Series:
        """One scenario, as the study solves it."""
        count = self.study.scenarios.count
        if not 0 <= number < count:
            raise InputError(f"the study has no scenario {number}. Give a number from 0 to {count - 1}.")
        return self.sampler.draw(number, number + 1).iloc[0]


def read_inputs(
    study: Study,
    source: SystemSource | None = None,
    system: System | None = None,
    base: Sampler | None = None,
) -> Inputs:
    """Read the system, the outage log and the history, and refuse outages that would not fit in a horizon.

    A `source` that was read before spares reading it again. A `system` takes the place of its own, and is
    taken as it is, with no history. A design has the events and the weights of its `base`.
    """
    source = source or SystemSource(study.system)
    if system or not study.history:
        return _inputs_of(study, source, system or source.system(), base)
    inputs = _inputs_of(study, source, source.with_factors(Factors()).system())
    history = history_of(study.history, inputs.system)
    remarks = history.notes
    if study.calibration:
        from gridtail.impact.calibration import calibration  # numba is slow to import

        count = min(inputs.study.scenarios.count, max(MOST_CALIBRATED_ON, fewest_scenarios(inputs.sampler)))
        factors, found = calibration(inputs.sampler, count, history)
        source, remarks = source.with_factors(factors), [*remarks, *found]
        inputs = _inputs_of(study, source, source.system())
    warnings = warnings_among(remarks)
    notes = (note for note in remarks if note not in warnings)
    return replace(
        inputs, history=history, notes=(*inputs.notes, *notes), warnings=(*inputs.warnings, *warnings)
    )


def _inputs_of(study: Study, source: SystemSource, system: System, base: Sampler | None = None) -> Inputs:
    section, step_minutes, is_rounded = study.scenarios, study.operation.step_minutes, not study.is_by_rules
    system = replace(system, highest_load=section.highest_load)
    log, substation = section.outages, study.events.substation if study.events else None
    logged = read_logged_outages(log, step_minutes, section.months, substation) if log else None
    days = (
        RecordedDays(system.profiles, step_minutes, section.months) if system.profiles.day_count > 1 else None
    )
    hazards = _hazards(study, system)
    sampler = Sampler(
        section, study.seed, step_minutes, logged, days, hazards, is_rounded=is_rounded, base=base
    )
    if study.events:
        last_day = section.cut_after_days or MAX_HORIZON_DAYS
        events = Events(
            study.events,
            system,
            study.seed,
            step_minutes / 60,
            last_day,
            base.events if base else None,
            is_rounded,
        )
        duration = section.duration_h or NO_TIME
        lengths_h = logged.duration_h if logged else np.array([duration.min, duration.max])
        sampler = replace(sampler, events=replace(events, outages_vary=bool(np.ptp(lengths_h))))

    notes = [*system.notes, *(logged.notes if logged else ()), *_season_notes(study, system.profiles)]
    warnings = [
        *_check_horizons(replace(sampler, is_rounded=True) if study.ideal else sampler),
        *system.warnings,
        *(logged.warnings if logged else ()),
    ]
    warnings += [
        *event_warnings(study, sampler),
        *distribution_warnings(sampler),
        *(rounding_warnings_of(system, sampler) if study.has_optimal_operator else ()),
        *_shortened(study, sampler),
    ]
    notes = [note for note in (*study.notes, *notes, *bare_key_notes(study)) if note not in warnings]
    if study.surrogate:
        _refuse_weights(study, sampler)
    inputs = Inputs(study, source, system, sampler, tuple(notes), tuple(warnings), section.count)
    return inputs.with_count(fewest_scenarios(sampler))


def _refuse_weights(study: Study, sampler: Sampler) -> None:
    """The paper's surrogates take a scenario's result to follow from its load, start and duration."""
    if study.events:
        raise InputError(
            "surrogate cannot be used with events, whose scenarios have weights and failures that it cannot "
            "see. Leave out surrogate, or remove events. tails allows for both."
        )
    if sampler.hazards:
        raise InputError(
            f"surrogate cannot be used with {study.system}, whose devices can fail (such as "
            f"{sampler.hazards[0].component}). It learns from loads, starts and durations, so it would miss "
            "the losses that failures cause. Leave out surrogate, or remove reliability from the system. "
            "tails allows for failures."
        )


def _hazards(study: Study, system: System) -> tuple[Hazard, ...]:
    hazards = hazards_of(system.devices)
    try:
        for hazard in hazards:
            find_component(system, hazard.component)
    except InputError as error:
        raise InputError(
            f"{study.system}: a device that can fail is known by its name, but {error}"
        ) from None
    return hazards if study.events else hazards + neighbour_hazards(system)


def _shortened(study: Study, sampler: Sampler) -> list[str]:
    if not study.risk:
        return []
    room_h, reason = room_for_survival(sampler)
    if room_h >= study.risk.survival_h:
        return []
    return [
        f"Survival is followed for {room_h:g} h, not the {study.risk.survival_h} h of risk.survival_h: "
        f"no more fits after the latest start, within {reason}."
    ]


def room_for_survival(sampler: Sampler) -> tuple[float, str]:
    """The longest outage that every start leaves room for, in whole hours if it can be, and what sets it."""
    days, reason = _room_in_days(sampler)
    if (cut_after := sampler.section.cut_after_days) and cut_after <= days:
        days, reason = cut_after, "scenarios.cut_after_days"
    hours = 24 * days - _latest_start_h(sampler)
    return float(np.floor(hours)) or hours, reason


def _season_notes(study: Study, profiles: Profiles) -> list[str]:
    months = study.scenarios.months
    if months is None:
        return []
    names = ", ".join(calendar.month_name[month] for month in months)
    if profiles.dates is not None:
        return [f"Recorded days are drawn from {names} only."]
    if study.scenarios.outages:
        return [f"The profiles have no dates, so only the outages are limited to {names}."]
    raise InputError(
        f"scenarios.months has nothing to choose from: {study.system} has no dated records, "
        "and the study has no outage log. Remove the key, or add either."
    )


def _check_horizons(sampler: Sampler) -> list[str]:
    """Refuse outages that outlast the limit or the recorded days; warn of those that the study cuts."""
    days, cut_after = _days_needed(sampler), sampler.section.cut_after_days
    longest = int(min(days.max(), cut_after or np.inf))

    def outlasting(limit: int) -> str:
        if sampler.section.outages:
            count = (days > limit).sum()
            return f"{sampler.section.outages.file}: {count:,} of {len(days):,} outages last past day {limit}"
        return f"scenarios.duration_h: an outage can last past day {limit}"

    room, reason = _room_in_days(sampler)
    if room == 0:
        raise InputError(
            "no recorded day is complete in every profile and lies in scenarios.months. "
            "Give other months, or longer records."
        )
    if longest > room:
        raise InputError(
            f"{outlasting(room)}, {reason}; the longest needs {days.max():,} days. "
            f"Set scenarios.cut_after_days to {room} or less to cut such outages and have them counted."
        )
    if longest < days.max():
        return [f"{outlasting(longest)}, to be cut at its end (scenarios.cut_after_days)."]
    return []


def _days_needed(sampler: Sampler) -> np.ndarray:
    """The horizon of each logged outage or, with distributions, the longest that they can give."""
    if sampler.logged:
        return horizon_days(
            sampler.logged.start_h, sampler.length_h(np.minimum(sampler.logged.duration_h, 1e9))
        )
    duration = sampler.section.duration_h or NO_TIME
    longest_h = (
        _highest_h(duration, sampler.step_minutes / 60) if sampler.is_rounded else min(duration.max, 1e9)
    )
    return np.atleast_1d(horizon_days(_latest_start_h(sampler), longest_h))


def _room_in_days(sampler: Sampler) -> tuple[int, str]:
    """The longest horizon, and what sets it."""
    room = min(sampler.days.most_days, MAX_HORIZON_DAYS) if sampler.days else MAX_HORIZON_DAYS
    return (
        room,
        "the horizon limit" if room == MAX_HORIZON_DAYS else "the longest run of complete recorded days",
    )


def _latest_start_h(sampler: Sampler) -> float:
    if sampler.logged:
        return float(sampler.logged.start_h.max())
    step_h = sampler.step_minutes / 60
    return min(_highest_h(sampler.section.start_h or ANY_HOUR, step_h), 24 - step_h)


def _highest_h(distribution: Distribution, step_h: float) -> float:
    return min(step_range(distribution, step_h)[1] * step_h, 1e9)
