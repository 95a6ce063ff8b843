"""The study file. Field names are its keys; docs/study.md explains each."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    PrivateAttr,
    ValidationError,
    model_validator,
)

from gridtail import limits
from gridtail.events.event_section import EventsSection
from gridtail.events.section import ScenariosSection, refuse_too_many_batches
from gridtail.network.microgrid import Name
from gridtail.outputs import BASE, NO_MICROGRIDS, OUTPUTS, PLAN
from gridtail.readers.history import HistorySection
from gridtail.readers.yaml_file import FormatVersion, load_yaml, validate
from gridtail.schema import Schema, Several
from gridtail.study.plan_section import Investment, PlanSection
from gridtail.study.sizing_section import SizingSection

JUDGED_ON = 20  # the fewest scenarios that a training set must leave over
RULES_BATCH_SIZE = 25_000  # so that a job simulates for longer than it takes to start

if TYPE_CHECKING:
    OutputKey = str
else:
    OutputKey = Literal[tuple(OUTPUTS)]


def _folder_name(name: str) -> str:
    if not name.strip(". ") or re.search(r"[/\\\x00-\x1f]", name):
        raise ValueError(f"{name!r} cannot be one folder in results/; choose a name with no slashes")
    if found := re.search(r"[{}]|<[a-z][a-z0-9_]*>", name):
        raise ValueError(f"Snakemake reads {found[0]!r} in a folder's name as a placeholder; leave it out")
    if len(name.encode()) > limits.MAX_NAME_BYTES:
        raise ValueError(f"it is longer than the limit of {limits.MAX_NAME_BYTES} bytes; shorten it")
    return name


def _digits_are_a_number(value: Any) -> Any:
    """Snakemake's --config makes text of every nested value."""
    return int(value) if isinstance(value, str) and value.isdecimal() else value


Probability = Annotated[float, Field(gt=0, lt=1)]


class OperationSection(Schema):
    step_minutes: Annotated[Literal[60, 30, 15], BeforeValidator(_digits_are_a_number)] = 60
    foresight: bool = False
    operator: Literal["optimal", "rules"] = Field(
        default_factory=lambda given: "optimal" if given.get("foresight") else "rules"
    )


class SolverSection(Schema):
    gap: float = Field(default=1e-4, ge=0, lt=1)
    time_limit_s: PositiveFloat = 60.0
    allow_failures: bool = False


class SurrogateSection(Schema):
    outputs: Several[OutputKey]
    alphas: Several[Annotated[float, Field(ge=-10, le=10)]]
    degree: int = Field(3, ge=1, le=20)
    sparse: bool = True
    train_sizes: Several[Annotated[int, Field(ge=10)]]
    replicates: int = Field(50, ge=1, le=limits.MAX_REPLICATES)

    @property
    def dense_fit(self) -> tuple[int, int] | None:
        """The degree and the fewest rows, if every term is kept."""
        return None if self.sparse else (self.degree, min(self.train_sizes))


class TailsSection(Schema):
    outputs: Several[OutputKey] = ("feeder_shed_kwh",)
    levels: Several[Probability] = (0.95, 0.99)
    budget: int = Field(default=200, ge=20, le=limits.MAX_TAIL_BUDGET)
    confidence: Probability = 0.9
    pool: int = Field(default=100_000, ge=100, le=limits.MAX_TAIL_POOL)

    @property
    def extra_columns(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that these outputs need."""
        return {"outage_cost": "outage_cost" in self.outputs}


class RiskSection(Schema):
    worst: int = Field(5, ge=1, le=20)
    survival_h: int = Field(72, ge=1, le=24 * (limits.MAX_HORIZON_DAYS - 1))


class IdealSection(Schema):
    count: int = Field(ge=2)
    batch_size: int = Field(25, ge=1, le=limits.MAX_SCENARIOS)

    @model_validator(mode="after")
    def _has_few_enough_batches(self) -> Self:
        refuse_too_many_batches(self.count, self.batch_size)
        return self


class DesignSection(Investment):
    system: str | None = Field(None, min_length=1)
    set: dict[str, Any] = Field(default_factory=dict)


def _as_a_fraction(rate: float) -> float:
    if rate >= 1:
        raise ValueError(f"it is {rate:g}; give a fraction, such as 0.06 for 6%")
    return rate


def _design_name(name: str) -> str:
    if name.strip().casefold() in (BASE, NO_MICROGRIDS):
        raise ValueError(f"the design {name!r} is always added; remove this one, or give it another name")
    if not name.strip():
        raise ValueError("a design has a blank name; give it one")
    return name


class Study(Schema):
    format_version: FormatVersion = 1
    name: Annotated[str, AfterValidator(_folder_name)]
    seed: int = Field(ge=0)
    system: str = Field(min_length=1)
    scenarios: ScenariosSection
    events: EventsSection | None = None
    history: HistorySection | None = None
    operation: OperationSection = OperationSection()
    solver: SolverSection = SolverSection()
    surrogate: SurrogateSection | None = None
    tails: TailsSection | None = None
    risk: RiskSection | None = None
    ideal: IdealSection | None = None
    sizing: SizingSection | None = None
    plan: PlanSection | None = None
    discount_rate: Annotated[NonNegativeFloat, AfterValidator(_as_a_fraction)] = 0.06
    designs: dict[Annotated[Name, AfterValidator(_design_name)], DesignSection] | None = Field(
        None, max_length=limits.MAX_DESIGNS
    )
    _notes: tuple[str, ...] = PrivateAttr(())

    @model_validator(mode="before")
    @classmethod
    def _rules_take_larger_batches(cls, keys: Any) -> Any:
        match keys:
            case {"scenarios": {**scenarios}}:
                with suppress(ValidationError):  # it is reported at its own key
                    if OperationSection.model_validate(keys.get("operation", {})).operator == "rules":
                        return {**keys, "scenarios": {"batch_size": RULES_BATCH_SIZE, **scenarios}}
        return keys

    @model_validator(mode="before")
    @classmethod
    def _a_plan_is_compared_as_a_design(cls, keys: Any) -> Any:
        has_plan = isinstance(keys, Mapping) and keys.get("plan") is not None
        return {**keys, "designs": keys.get("designs") or {}} if has_plan else keys

    @model_validator(mode="after")
    def _has_a_year_to_plan_for(self) -> Self:
        bound = self.sizing and self.sizing.at_most
        if not self.events and (self.plan or (bound and bound.once_in_years)):
            raise ValueError(
                f"{'plan' if self.plan else 'sizing.at_most.once_in_years'} needs to know how often outages "
                "happen; add events, such as events: {line_faults: true}"
            )
        if self.plan and PLAN in (self.designs or {}):
            raise ValueError(f"the plan runs as the design {PLAN!r}; give your design another name")
        return self

    @model_validator(mode="after")
    def _leaves_scenarios_to_judge_on(self) -> Self:
        if self.surrogate and (size := max(self.surrogate.train_sizes)) + JUDGED_ON > self.scenarios.count:
            raise ValueError(
                f"surrogate.train_sizes has {size}, which leaves too few of the {self.scenarios.count} "
                f"scenarios to judge a fit on; lower it, or raise scenarios.count to {size + JUDGED_ON}"
            )
        return self

    @model_validator(mode="after")
    def _says_when_the_substation_is_out(self) -> Self:
        outages = self.events and self.events.substation
        if (outages or not self.events) and not self.scenarios.has_outages:
            raise ValueError(
                "scenarios: give distributions for both start_h and duration_h, or a log of outages "
                "under outages"
            )
        if outages and outages.per_year is None and not self.scenarios.outages:
            raise ValueError(
                "events.substation.per_year is missing; give it, or a log under scenarios.outages"
            )
        # With line faults, a low count is raised once the lines are known.
        fewest = 2 * len(self.events.kinds) if self.events and not self.events.line_faults else 0
        if self.scenarios.count < fewest:
            raise ValueError(f"scenarios.count is too low for the events; give {fewest} or more")
        return self

    @model_validator(mode="after")
    def _has_faults_to_calibrate(self) -> Self:
        if self.calibration and not (self.events and self.events.line_faults):
            raise ValueError(
                "history.calibrate scales line faults, and the study has none; set events.line_faults to "
                "true, or remove calibrate"
            )
        return self

    @model_validator(mode="after")
    def _has_scenarios_for_the_ideal_operator(self) -> Self:
        if not self.ideal:
            return self
        if not self.is_by_rules:
            raise ValueError(
                "ideal sets the optimal operator beside the rules, but the study's own operator is "
                "optimal; set operation.operator to rules, or remove ideal"
            )
        if self.ideal.count > self.scenarios.count:
            raise ValueError(
                f"ideal.count is {self.ideal.count:,}, but the study has only {self.scenarios.count:,} "
                "scenarios; lower it, or raise scenarios.count"
            )
        if self.events and self.ideal.count < (fewest := 2 * len(self.events.kinds)):
            raise ValueError(f"ideal.count is too low for the events; give {fewest} or more")
        return self

    @model_validator(mode="after")
    def _designs_have_few_enough_batches(self) -> Self:
        batches = math.ceil(self.scenarios.count / self.scenarios.batch_size)
        if self.designs is not None and (total := batches * (len(self.designs) + 2)) > limits.MAX_BATCHES:
            raise ValueError(
                f"the designs make {total:,} batches, and the limit is {limits.MAX_BATCHES:,}; "
                "raise scenarios.batch_size"
            )
        return self

    @property
    def notes(self) -> tuple[str, ...]:
        """On how its files were read."""
        return self._notes

    @property
    def calibration(self) -> HistorySection | None:
        """`history`, if the system is calibrated to it."""
        return self.history if self.history and self.history.calibrate else None

    @property
    def is_by_rules(self) -> bool:
        return self.operation.operator == "rules"

    @property
    def has_optimal_operator(self) -> bool:
        return not self.is_by_rules or bool(self.ideal)

    @property
    def by_ideal_operator(self) -> Self:
        """The same scenarios for the MILP, without the sections whose columns would slow it."""
        operation = self.operation.model_copy(update={"operator": "optimal"})
        return self.solves_alone.model_copy(update={"operation": operation})

    @property
    def solves_alone(self) -> Self:
        """Without the sections that ask more than the solves of its scenarios."""
        return self.model_copy(
            update=dict.fromkeys(("ideal", "risk", "tails", "surrogate", "designs", "plan"))
        )

    @property
    def design_columns(self) -> dict[str, Any]:
        """As `extra_columns`, for a design. With by_place the MILP picks another of its equal schedules."""
        return {"by_place": self.extra_columns["by_place"] and not self.is_by_rules}

    @property
    def tails_or_default(self) -> TailsSection:
        """The `tails` target works without the section too."""
        return self.tails or TailsSection()

    @property
    def settings(self) -> dict[str, Any]:
        """The keyword arguments that `solve` and `dispatch` share."""
        return self.operation.model_dump() | self.solver.model_dump(include={"gap", "time_limit_s"})

    @property
    def extra_columns(self) -> dict[str, Any]:
        """The keyword arguments of `solve` that the tables need. Each costs time, so none is on unasked."""
        outputs = [
            output for section in (self.surrogate, self.tails) if section for output in section.outputs
        ]
        return {
            "outage_cost": bool(self.risk) or "outage_cost" in outputs,
            "by_place": bool(self.risk or self.events),
        }


def read_study(*paths: str | Path, overrides: Mapping[str, Any] | None = None) -> Study:
    """The study in a file. Further files, and then `overrides`, replace the keys that they give."""
    keys: dict[str, Any] = {}
    notes: list[str] = []
    for layer in (*(load_yaml(path, notes) for path in paths), overrides or {}):
        keys = _merged(keys, layer)
    study = validate(keys, Study, " + ".join([*map(str, paths), *(["--config"] if overrides else [])]))
    study._notes = tuple(notes)
    return study


def _merged(old: Any, new: Any) -> Any:
    if not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    if new.get("distribution", old.get("distribution")) != old.get("distribution"):
        return new  # another distribution inherits no bound from the one that it replaces
    merged = {**old, **{key: _merged(old.get(key), value) for key, value in new.items()}}
    removed = {key for key in old if key in new and new[key] is None}
    return {key: value for key, value in merged.items() if key not in removed}
