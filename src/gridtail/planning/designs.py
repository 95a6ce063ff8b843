"""The systems that a study compares with its own, each with the same events and random numbers."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import fields, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.event_section import EventsSection, Storms
from gridtail.events.faults import can_run, fault_rates
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Microgrid
from gridtail.network.system import REMARKS, System
from gridtail.outputs import NO_MICROGRIDS
from gridtail.readers.system import SystemSource
from gridtail.readers.text import quoted
from gridtail.readers.yaml_file import validate
from gridtail.study.inputs import Inputs, read_inputs

_OF_THE_LOAD = {"name", "bus", "load_kw", "priority_shares", "shed_price", "load_profile"}
_OF_CREWS = {"crews", "wait_h"}


def read_designs(base: Inputs) -> dict[str, Inputs]:
    """Those of the study file, in its order, and then the system with no microgrids."""
    study, source_of = (
        base.study,
        cache(
            lambda file: (
                base.source
                if file == base.study.system
                else SystemSource(file).with_factors(base.source.factors)
            )
        ),
    )
    if study.designs is None:
        return {}
    designs = {}
    for name, design in study.designs.items():
        with naming(name):
            file = design.system or study.system
            system, events = changed(base, design.set, source_of(file))
            designs[name] = beside(base, system, {"system": file, "events": events})
    loads = tuple(Microgrid(**grid.model_dump(include=_OF_THE_LOAD)) for grid in base.system.microgrids)
    designs[NO_MICROGRIDS] = beside(base, replace(base.system, microgrids=loads), {})
    return designs


def changed(
    base: Inputs, changes: Mapping[str, Any], source: SystemSource | None = None
) -> tuple[System, EventsSection | None]:
    """The system and the events, with a design's `set`."""
    events, others = _with_crews(base, changes)
    try:
        return (source or base.source).system(others, "set", base.system), events
    except InputError:
        for path, value in others.items():
            if keys := _OF_CREWS & {path.rpartition(".")[2], *(value if isinstance(value, Mapping) else ())}:
                raise InputError(
                    f"set: there is no {quoted(path)}. Did you mean storms.{min(keys)}?"
                ) from None
        raise


def _with_crews(base: Inputs, changes: Mapping[str, Any]) -> tuple[EventsSection | None, dict[str, Any]]:
    """The study's events with those of the changes that are to its storms, and the others."""
    events, of_storms, others = base.study.events, dict[str, Any](), {}
    is_microgrid = any(grid.name == "storms" for grid in base.system.microgrids)
    for path, value in changes.items():
        section, _, key = path.removeprefix("events.").partition(".")
        if section != "storms" or (is_microgrid and key not in _OF_CREWS):
            others[path] = value
        else:
            of_storms |= value if isinstance(value, Mapping) and not key else {key: value}
    if not of_storms:
        return events, others
    if not (events and events.storms):
        raise InputError("set changes the storms, but the study has none. Add events.storms, or remove that.")
    if of_storms.keys() - _OF_CREWS:
        raise InputError(
            "of the storms, set can change only storms.crews and storms.wait_h, since every design meets the "
            "same ones. To harden lines, set their fragility_m_s or underground."
        )
    storms = validate(dict(events.storms) | of_storms, Storms, "set.storms")
    return events.model_copy(update={"storms": storms}), others


@contextmanager
def naming(name: str, section: str = "designs") -> Iterator[None]:
    """Say which design, or which option of the plan, an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"the study's {section}[{name}]: {str(error).removeprefix(': ')}") from None


def with_count_for(base: Inputs, designs: Mapping[str, Inputs]) -> Inputs:
    """A design with more lines needs more scenarios, and is compared with the base on all of them."""
    return base.with_count(max((design.study.scenarios.count for design in designs.values()), default=0))


def design_warnings(base: Inputs, designs: Mapping[str, Inputs]) -> Iterator[str]:
    for name, design in designs.items():
        own = [warning for warning in design.warnings if warning not in base.warnings]
        has_same_crews = design.study.events == base.study.events
        if name != NO_MICROGRIDS and has_same_crews and _is_same(base.system, design.system):
            own.append(
                "it changes nothing in the base. Give it `set` with other values, or another `system`."
            )
        yield from (f"In the design {name!r}: {warning}" for warning in (*own, *_caveats(base, design)))


def _is_same(one: Any, other: Any) -> bool:
    """Of two systems, or of parts of them. A default is the same whether it is stated or not."""
    if is_dataclass(one):
        names = {"buses", "branches", "base_kv", "source_bus"} if isinstance(one, Feeder) else None
        names = names or {field.name for field in fields(one)} - REMARKS
        return all(_is_same(getattr(one, name), getattr(other, name)) for name in names)
    if isinstance(one, dict | pd.DataFrame):
        return set(one) == set(other) and all(_is_same(one[key], other[key]) for key in one)
    if isinstance(one, np.ndarray | pd.Series | pd.Index):
        return np.shape(one) == np.shape(other) and bool(
            ((one == other) | pd.isna(one) & pd.isna(other)).all()
        )
    return bool(one == other)


def beside(base: Inputs, system: System, study_keys: Mapping[str, Any]) -> Inputs:
    study = base.study.solves_alone.model_copy(update=study_keys)
    cured = (fault for fault in base.sampler.turns if fault not in fault_rates(system))
    is_paired = all(can_run(system, fault) for fault in cured)
    return read_inputs(study, base.source, system, base.sampler if is_paired else None)


def _caveats(base: Inputs, design: Inputs) -> Iterator[str]:
    """What makes a change less sure, or other than the reader takes it for."""
    if base.sampler.turns != design.sampler.turns[: len(base.sampler.turns)]:
        yield "it lacks a line or switch of the base's, so faults are not paired and intervals are wider."
    if not np.array_equal(base.system.profiles.first_days(1), design.system.profiles.first_days(1)):
        yield "its records cover other days than the base's, so part of its change comes from the days."
