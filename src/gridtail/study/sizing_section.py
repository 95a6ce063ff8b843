"""The study file's `sizing`. Field names are its keys; docs/sizing.md explains each."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat, model_validator

from gridtail import limits
from gridtail.outputs import OUTPUTS
from gridtail.schema import Schema, Several

if TYPE_CHECKING:
    OutputKey = str
else:
    OutputKey = Literal[tuple(OUTPUTS)]


def _can_be_proven(level: float) -> float:
    if not 0.5 <= level <= 1:
        raise ValueError(
            f"it is {level:g}; give a chance from 0.5 to {limits.MAX_SIZING_LEVEL}, such as 0.95"
        )
    if level > limits.MAX_SIZING_LEVEL:
        raise ValueError(
            f"{level:.10g} is too near 1 to prove from scenarios; give {limits.MAX_SIZING_LEVEL} or less"
        )
    return level


def _as_number(choice: Any) -> Any:
    """True counts as 1 and false as 0."""
    try:
        return float({"true": 1, "false": 0}.get(str(choice).lower(), choice))
    except (TypeError, ValueError):
        raise ValueError(
            f"{choice!r} is no number, so it has no cost; give numbers, or compare such options under designs"
        ) from None


Level = Annotated[float, AfterValidator(_can_be_proven)]
ReturnYears = Annotated[float, Field(gt=0, le=limits.MAX_RETURN_YEARS)]


class Size(Schema):
    cost_each: float
    min: float | None = None
    max: float | None = None
    choices: Several[Annotated[float, BeforeValidator(_as_number)]] | None = None

    @model_validator(mode="after")
    def _is_a_range_or_a_list(self) -> Self:
        if self.choices:
            if (self.min, self.max) != (None, None):
                raise ValueError("it has both choices and a range; remove choices, or min and max")
        elif self.min is None or self.max is None:
            raise ValueError("give both min and max, or a list of choices")
        elif self.min > self.max:
            raise ValueError(
                f"the range is empty, since min ({self.min:g}) is above max ({self.max:g}); swap them"
            )
        return self

    def listed(self, path: str) -> tuple[float, ...] | None:
        """Every value that it may take, rising. None for a continuous size."""
        if self.choices:
            return tuple(sorted(self.choices))
        assert self.min is not None
        assert self.max is not None
        if not path.endswith(".count"):
            return (self.min,) if self.min == self.max else None
        if not 0 <= self.min <= self.max <= limits.MAX_DEVICES_PER_MICROGRID:
            raise ValueError(
                f"{path} counts units; give a range within 0 to {limits.MAX_DEVICES_PER_MICROGRID}"
            )
        if not (counts := range(math.ceil(self.min), math.floor(self.max) + 1)):
            raise ValueError(f"the range of {path} holds no whole number; widen it")
        return tuple(map(float, counts))


class Keep(Schema):
    site: str = Field(min_length=1)
    hours: PositiveFloat
    chance: Level


class AtMost(Schema):
    output: OutputKey
    level: Level | None = None
    once_in_years: ReturnYears | None = None
    value: float

    @model_validator(mode="after")
    def _says_how_rare(self) -> Self:
        if (self.level is None) == (self.once_in_years is None):
            raise ValueError("give either level, such as 0.99, or once_in_years, such as 100")
        return self


class SizingSection(Schema):
    vary: dict[str, Size]
    keep: Keep | None = None
    at_most: AtMost | None = None

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        if self.keep and self.at_most:
            raise ValueError("it has two targets; remove keep or at_most")
        if not (self.keep or self.at_most):
            raise ValueError(
                "it has no target; add keep: {site, hours, chance} or at_most: {output, level, value}"
            )
        return self

    @model_validator(mode="after")
    def _varies_few_enough(self) -> Self:
        if not 1 <= len(self.vary) <= limits.MAX_SIZES:
            raise ValueError(
                f"vary has {len(self.vary):,} sizes; give from 1 to the limit of {limits.MAX_SIZES}"
            )
        count = math.prod(len(size.listed(path) or [0]) for path, size in self.vary.items())
        if count > limits.MAX_SIZE_COMBINATIONS:
            raise ValueError(
                f"the choices and counts make {count:,} combinations, past the limit of "
                f"{limits.MAX_SIZE_COMBINATIONS}; list fewer, or give a size as a range"
            )
        return self

    @property
    def level(self) -> float:
        """The chance with which a scenario must come through. A return period takes as many as this does."""
        if self.keep:
            return self.keep.chance
        assert self.at_most
        return self.at_most.level or 0.99
