"""Checking a study before anything is solved."""

from dataclasses import dataclass, replace

import numpy as np

from gridtail.coordinates import coordinate_notes
from gridtail.dispatch.checks.normal import NormalDay, check_normal_operation
from gridtail.errors import InputError
from gridtail.events.sampling import model_inputs
from gridtail.planning.designs import design_warnings, naming, read_designs, with_count_for
from gridtail.planning.plan.candidates import Candidates
from gridtail.planning.sizing.problem import Problem
from gridtail.study.description import describe_study, describe_system
from gridtail.study.inputs import Inputs


@dataclass(frozen=True)
class Findings:
    """Sentences for the user: what was read, what was assumed, and what looks wrong."""

    understood: tuple[str, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def check_study(inputs: Inputs) -> Findings:
    """Describe the study, and solve its heaviest normal day. Raises `InputError` if that breaks a limit."""
    if inputs.study.sizing:
        Problem(inputs.study, inputs.source)  # which refuses what does not fit the system
    candidates = Candidates(inputs) if inputs.study.plan else None
    designs, normal = read_designs(inputs), preflight(inputs)
    inputs = with_count_for(inputs, designs)
    warnings = [*inputs.warnings, *normal.warnings, *design_warnings(inputs, designs)]
    notes = [*inputs.defaults_used, *inputs.notes, *normal.notes]
    notes += coordinate_notes(inputs.system.feeder.buses, inputs.source.crs)
    if candidates is not None:
        warnings += candidates.warnings
        notes.append(candidates.in_words())
    for name in inputs.study.designs or ():
        notes += [
            f"In the design {name!r}: {note}"
            for note in designs[name].system.feeder.notes
            if note not in (*inputs.system.notes, *designs[name].system.warnings)
        ]
        with naming(name):
            own = preflight(designs[name]).warnings
        warnings += [
            f"In the design {name!r}: {warning}" for warning in own if warning not in normal.warnings
        ]
    return Findings(
        describe_study(inputs),
        tuple(notes),
        tuple(warnings),
    )


def check_system(inputs: Inputs) -> Findings:
    """As `check_study`, for the system alone: by the rules, at a load of 1."""
    system = inputs.system
    normal = check_normal_operation(system, operator="rules")
    notes = (note for note in system.notes if note not in system.warnings)
    return Findings(
        describe_system(inputs),
        (*system.defaults_used, *notes, *normal.notes),
        (*system.warnings, *normal.warnings),
    )


def preflight(inputs: Inputs) -> NormalDay:
    """Refuse what would otherwise fail hours into the study. Returns the heaviest normal day."""
    _try_dense_fit(inputs)
    normal = _heaviest_normal_day(inputs)
    return replace(normal, warnings=(*normal.warnings, *inputs.optimal_operator_warnings))


def _try_dense_fit(inputs: Inputs) -> None:
    """Whether every term can be fitted depends on the inputs alone, so no solve is needed to find out."""
    surrogate = inputs.study.surrogate
    if surrogate is None or surrogate.dense_fit is None:
        return
    from gridtail.paper.sweep import study_surrogate  # slow to import
    from gridtail.uq.pce.runs import Runs

    degree, size = surrogate.dense_fit
    scenarios = inputs.sampler.draw(0, size)
    runs = Runs(scenarios[model_inputs(scenarios)].to_numpy(dtype=float), np.zeros(size))
    try:
        study_surrogate(runs, 0, degree, sparse=False)
    except InputError as error:
        raise InputError(
            f"surrogate.train_sizes has {size}, and surrogate.sparse is false: {error}"
        ) from error


def _heaviest_normal_day(inputs: Inputs) -> NormalDay:
    study = inputs.study
    load = study.scenarios.highest_load
    try:
        return check_normal_operation(
            inputs.system,
            overnight=inputs.can_pass_midnight,
            **study.operation.model_dump(),
        )
    except InputError as error:
        key = "scenarios.hourly.max" if study.scenarios.hourly else "scenarios.load"
        raise InputError(f"{error} The study's {key} reaches {load:g}.") from error
