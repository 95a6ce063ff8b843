"""What a study file allows, but its author is unlikely to mean."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gridtail.errors import InputError
from gridtail.events.distributions import Lognormal, Normal, lengths_h
from gridtail.events.event_section import EventsSection
from gridtail.events.event_set import HOURLY_LOADS
from gridtail.events.rounding import rounded_length_h, rounding_warnings
from gridtail.events.sampling import Sampler, rates_of
from gridtail.events.shifts import shifts_of_repairs, shifts_of_switching
from gridtail.events.storms import exposed_lines
from gridtail.network.hours_out import hours_out_per_year
from gridtail.network.system import System
from gridtail.readers.overlap import OVERLAP_H, overlap_warnings
from gridtail.study.config import Study

NEARLY_ALL = 0.95
AT_A_BOUND = 0.01  # of the range
FAR_OUTSIDE = 3  # standard deviations; nearer than that, a distribution keeps a shape of its own

_HAVE_DEFAULTS = ("risk", "tails", "substation", "designs")
_LEVELS = (np.arange(1000) + 0.5) / 1000
_STORMS_DRAWN = 64  # few, since they are drawn whenever a study is read


def bare_key_notes(study: Study) -> Iterator[str]:
    """YAML reads a key with nothing after it as no value, which turns it off."""
    sections = {"": study, "scenarios.": study.scenarios} | (
        {"events.": study.events} if study.events else {}
    )
    for prefix, section in sections.items():
        for key, value in section:
            if value is None and key in section.model_fields_set - {"start_h", "duration_h"}:
                fix = f"Write `{key}: {{}}` for its defaults" if key in _HAVE_DEFAULTS else "Fill it in"
                yield f"{prefix}{key} has no value, so it is off. {fix}, or remove it."


def distribution_warnings(sampler: Sampler) -> Iterator[str]:
    """Raises `InputError` where nearly every draw would lie at one bound."""
    section = sampler.section
    storms = sampler.events and sampler.events.section.storms
    owners = {
        "scenarios": section,
        "events.storms": storms,
        "events.storms.substation": storms and storms.substation,
    }
    for key, given in (
        (f"{name}.{key}", given) for name, owner in owners.items() for key, given in owner or ()
    ):
        if isinstance(given, Normal | Lognormal) and given.deviations_outside:
            centre = f"mean, {given.mean:g}" if isinstance(given, Normal) else f"median, {given.median:g}"
            problem = f"{key}: its {centre}, is outside min to max ({given.min:g} to {given.max:g})"
            if given.deviations_outside > FAR_OUTSIDE:
                _refuse_at_a_bound(problem, given.quantile(_LEVELS), given.min, given.max)
            yield f"{problem}, so the draws crowd toward the nearer bound. Check its unit and the bounds."

    if hourly := section.hourly:
        (median,) = section.load.quantile(np.array([0.5]))
        if not hourly.min <= median <= hourly.max:
            problem = (
                f"scenarios.hourly: the median of scenarios.load, {median:.3g}, "
                f"is outside min to max ({hourly.min:g} to {hourly.max:g})"
            )
            loads = replace(sampler, days=None).draw(0, len(_LEVELS))
            _refuse_at_a_bound(problem, loads[HOURLY_LOADS].to_numpy(), hourly.min, hourly.max)
            yield f"{problem}, so most hours are clipped to that bound. Check the bounds."


def rounding_warnings_of(system: System, sampler: Sampler) -> Iterator[str]:
    """Of the times that the optimal operator's whole steps move."""
    minutes, events, step_h = sampler.step_minutes, sampler.events, sampler.step_minutes / 60
    if sampler.logged:
        given_h = sampler.logged.duration_h
        rounded_h = rounded_length_h(given_h, step_h)
        yield from rounding_warnings("the log's mean duration", given_h.mean(), rounded_h.mean(), minutes)
    storms = events and events.section.storms
    lengths = {
        "scenarios.duration_h": sampler.section.duration_h,
        "events.storms.substation.duration_h": storms and storms.substation and storms.substation.duration_h,
    }
    for key, given in lengths.items():
        if given:
            mean_h, rounded_h = (
                lengths_h(given, _LEVELS, step_h, is_rounded).mean() for is_rounded in (False, True)
            )
            yield from rounding_warnings(f"the mean of {key}", mean_h, rounded_h, minutes)
    if events and events.section.line_faults:
        yield from shifts_of_repairs(system, events.faulting, minutes)
    yield from shifts_of_switching(system, minutes, bool(events and (events.section.line_faults or storms)))


def event_warnings(study: Study, sampler: Sampler) -> Iterator[str]:
    """Raises `InputError` where a kind of event lacks what it is drawn from, or no year could hold them."""
    if not (events := sampler.events):
        return
    section, logged = events.section, sampler.logged
    if section.substation and not section.substation.per_year and logged and np.isnan(logged.per_year):
        raise InputError("events.substation.per_year is missing, and the log spans no time. Give the rate.")
    for kind in (kind for kind, count in section.recorded.items() if not count):
        yield f"events.{kind}.per_year counts no event. The estimates take half of one: go by the bounds."
    if not section.substation and study.scenarios.has_outages:
        yield "events has no substation, so the outages that scenarios describes never happen. Add it."
    if section.line_faults:
        if not len(events.faulting):
            raise InputError(
                f"events.line_faults: no line of {study.system} has a fault rate. Give "
                "feeder.faults_per_km_year and the lines' length_km, or their faults_per_year."
            )
        events.system.repair_h_for(events.faulting)
    if storms := section.storms:
        if not len(exposed_lines(events.system)):
            yield f"events.storms: no overhead line of {study.system} has a length_km, so wind breaks none."
        if not storms.repair_h:
            events.system.repair_h_for(exposed_lines(events.system))
        if storms.gust_m_s.quantile(np.array([0.5]))[0] > storms.fragility.median_m_s:
            yield "events.storms: most gusts pass the fragility's median. Give both in m/s."
    yield from map(str, _event_overlap_warnings(study, sampler))


def _event_overlap_warnings(study: Study, sampler: Sampler) -> list[str]:
    """A storm lasts until its last repair. The system has already answered for its line faults alone."""
    assert sampler.events
    events, rates, log = sampler.events, rates_of(sampler), study.scenarios.outages
    section, hours, fixes = events.section, {}, {}
    if section.substation:
        rate, kind = rates.of_kind["substation"], "outages of the substation"
        hours[kind] = rate * _mean_h(sampler, EventsSection(substation=section.substation), len(_LEVELS))
        fixes[kind] = (
            f"Check the `unit` of {log.file}, and keep only one substation's outages with `where`, or give "
            f"events.substation.per_year in place of {rate:,g}."
            if log
            else "If scenarios.duration_h is in minutes, divide it by 60. "
            f"Check too that events.substation.per_year ({rate:,g}) is for one substation and one year."
        )
    if (storms := section.storms) and storms.rate * 24 * events.last_day > OVERLAP_H:
        hours["storms"] = storms.rate * _mean_h(sampler, EventsSection(storms=storms), _STORMS_DRAWN)
        fixes["storms"] = (
            f"Check that events.storms.per_year ({storms.rate:,g}) is for one year, that its times are "
            "in hours and not minutes, its gusts in m/s and not km/h or mph, and the lines' length_km not in "
            "metres or feet. Check its crews too."
        )
    if not any(hours.values()):
        return []
    fix = fixes[max(hours, key=hours.__getitem__)]
    if section.line_faults:
        hours["line faults at the worst bus"] = hours_out_per_year(events.system).max()
    kinds = (f"{kind} ({own_h:,.0f} h)" if len(hours) > 1 else kind for kind, own_h in hours.items())
    return overlap_warnings(f"events: {' and '.join(kinds)} would last about", sum(hours.values()), fix)


def _mean_h(sampler: Sampler, kind: EventsSection, count: int) -> float:
    """Of one kind's emergencies. Less its standard error, so that one rare draw refuses no study."""
    assert sampler.events
    alone = replace(sampler, events=replace(sampler.events, section=kind), days=None, hazards=(), base=None)
    hours, ratio = alone.draw(0, count)[["emergency_h", "likelihood_ratio"]].to_numpy().T
    mean_h = np.average(hours, weights=ratio)
    return float(mean_h - np.std(ratio * (hours - mean_h)) / np.sqrt(count))


def _refuse_at_a_bound(problem: str, draws: np.ndarray, low: float, high: float) -> None:
    for bound in (low, high) if low < high else ():
        if np.mean(np.abs(draws - bound) <= AT_A_BOUND * (high - low)) >= NEARLY_ALL:
            raise InputError(
                f"{problem}, so nearly every draw would be {bound:g}. "
                f"Correct one of them, or give the number {bound:g} alone if that is meant."
            )
