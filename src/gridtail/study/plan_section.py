"""The study file's `plan`. Field names are its keys; docs/plan.md explains each."""

import math
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from gridtail import limits
from gridtail.network.microgrid import Name
from gridtail.outputs import OUTPUTS
from gridtail.readers.text import did_you_mean
from gridtail.schema import Schema
from gridtail.study.sizing_section import ReturnYears

if TYPE_CHECKING:
    Loss = str
else:
    Loss = Literal[tuple(key for key in OUTPUTS if "shed" in key or key.startswith(("customer", "lost")))]

_OF_EACH = ("where", "scale", "capital_per_km", "cost_per_km_year")


class Investment(Schema):
    capital: NonNegativeFloat = 0.0
    life_years: PositiveFloat | None = None
    cost_per_year: float = 0.0

    @model_validator(mode="after")
    def _capital_has_a_life(self) -> Self:
        if (self.capital or getattr(self, "capital_per_km", 0)) and not self.life_years:
            raise ValueError("capital is spread over life_years, which is missing; add it")
        return self

    def yearly_cost(self, discount_rate: float) -> float:
        """The capital's annuity, plus the running cost."""
        return self.capital / self.annuity_factor(discount_rate) + self.cost_per_year

    def annuity_factor(self, discount_rate: float) -> float:
        """The present value of 1 at the end of each year of its life, or of 25 years if it has none."""
        years = self.life_years or 25
        return -math.expm1(-years * math.log1p(discount_rate)) / discount_rate if discount_rate else years


class PlanOption(Investment):
    """With `each`, `where`, `set` and `scale` are those of a group change. Without, `set` is a design's."""

    each: Literal["line", "zone"] | None = None
    where: dict[str, Any] = Field(default_factory=dict)
    set: dict[str, Any] = Field(default_factory=dict)
    scale: dict[str, Any] = Field(default_factory=dict)
    cost_per_year: NonNegativeFloat = 0.0
    capital_per_km: NonNegativeFloat = 0.0
    cost_per_km_year: NonNegativeFloat = 0.0
    excludes: tuple[Name, ...] = ()

    @model_validator(mode="after")
    def _says_what_it_changes(self) -> Self:
        if not self.each and (given := [key for key in _OF_EACH if getattr(self, key)]):
            raise ValueError(f"{given[0]} is for an option on lines; add each: line or each: zone")
        if not (self.set or self.scale):
            raise ValueError(f"it changes nothing; give `set`{' or `scale`' if self.each else ''}")
        return self


class Bound(Schema):
    output: Loss
    once_in_years: ReturnYears
    value: NonNegativeFloat


class PlanSection(Schema):
    options: dict[Name, PlanOption] = Field(min_length=1, max_length=limits.MAX_PLAN_OPTIONS)
    budget: NonNegativeFloat | None = None
    budget_per_year: NonNegativeFloat | None = None
    minimise: Literal["total_cost", "saifi", "saidi_h", "eens_kwh"] = "total_cost"
    max_in_series: int = Field(3, ge=0, le=limits.MAX_BUSES)
    at_most: Bound | None = None

    @model_validator(mode="after")
    def _has_one_aim(self) -> Self:
        if self.at_most is None and self.budget is None:
            raise ValueError("budget is missing; give the capital that may be spent, or a bound in at_most")
        if self.at_most and self.minimise != "total_cost":
            raise ValueError("at_most asks for the least yearly cost that keeps it; remove minimise")
        return self

    @model_validator(mode="after")
    def _excludes_its_own_options(self) -> Self:
        for name, option in self.options.items():
            for other in set(option.excludes) - self.options.keys():
                fix = did_you_mean(other, self.options) or " Remove it."
                raise ValueError(f"the option {name!r} excludes {other!r}, which is no option.{fix}")
        return self
