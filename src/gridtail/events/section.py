"""The study file's `scenarios`. Field names are its keys; docs/study.md explains each."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from gridtail import limits
from gridtail.events.distributions import Bounded, Distribution, Fixed
from gridtail.readers.outages import OutageOptions
from gridtail.schema import Schema, Several


class HourlyLoad(Bounded):
    std: NonNegativeFloat
    correlation: float = Field(gt=-1, lt=1)


class OutageLog(OutageOptions):
    file: str = Field(min_length=1)
    trust_values: bool = False


class ScenariosSection(Schema):
    count: int = Field(ge=1, le=limits.MAX_SCENARIOS)
    batch_size: int = Field(250, ge=1, le=limits.MAX_SCENARIOS)
    load: Distribution = Fixed(value=1)
    hourly: HourlyLoad | None = None
    start_h: Distribution | None = None
    duration_h: Distribution | None = None
    outages: OutageLog | None = None
    months: Several[Annotated[int, Field(ge=1, le=12)]] | None = None
    cut_after_days: int | None = Field(None, ge=1, le=limits.MAX_HORIZON_DAYS)

    @property
    def highest_load(self) -> float:
        return self.hourly.max if self.hourly else self.load.max

    @property
    def lowest_load(self) -> float:
        return self.hourly.min if self.hourly else self.load.min

    @property
    def has_outages(self) -> bool:
        return bool(self.outages or (self.start_h and self.duration_h))

    @model_validator(mode="after")
    def _has_one_kind_of_outage(self) -> Self:
        if self.outages and (self.start_h or self.duration_h):
            raise ValueError("outages gives both start and duration; remove it, or start_h and duration_h")
        if self.start_h and self.start_h.max > 24:
            raise ValueError(f"start_h reaches {self.start_h.max:g}; give hours of the day, from 0 to 24")
        if self.duration_h and self.duration_h.max == 0:
            raise ValueError("duration_h is never above 0; give the outages' length in hours")
        return self

    @model_validator(mode="after")
    def _has_few_enough_batches(self) -> Self:
        refuse_too_many_batches(self.count, self.batch_size)
        return self


def refuse_too_many_batches(count: int, batch_size: int) -> None:
    if count > batch_size * limits.MAX_BATCHES:
        raise ValueError(
            f"count and batch_size make more than the limit of {limits.MAX_BATCHES:,} batches; "
            f"raise batch_size to {math.ceil(count / limits.MAX_BATCHES)} or more"
        )
