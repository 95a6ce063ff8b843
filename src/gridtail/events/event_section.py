"""The study file's `events`. Field names are its keys; docs/year.md explains each."""

from typing import Annotated, Self

from pydantic import (
    Discriminator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    Tag,
    field_validator,
    model_validator,
)

from gridtail.events.distributions import Distribution
from gridtail.limits import MAX_SPAN_KM
from gridtail.schema import Schema

MOST_PER_YEAR = 1e6


class Record(Schema):
    """So many events were counted in so many years."""

    events: int = Field(ge=0, le=10**9)
    years: float = Field(gt=0, le=1000)  # more is a date, and not a record's length

    @property
    def rate(self) -> float:
        """None is taken as half of one, or there would be nothing to weigh scenarios with."""
        return max(self.events, 0.5) / self.years

    @model_validator(mode="after")
    def _is_possible(self) -> Self:
        if self.rate > MOST_PER_YEAR:
            raise ValueError(f"that is over {MOST_PER_YEAR:,.0f} events a year; check both numbers")
        return self


Rate = Annotated[
    Annotated[float, Field(gt=0, le=MOST_PER_YEAR), Tag("number")] | Annotated[Record, Tag("record")],
    Discriminator(lambda given: "record" if isinstance(given, dict | Record) else "number"),
]


class _Rated(Schema):
    per_year: Rate | None = None

    @property
    def rate(self) -> float:
        """0 if none is given."""
        return self.per_year.rate if isinstance(self.per_year, Record) else self.per_year or 0.0


class SubstationEvents(_Rated):
    pass


class Fragility(Schema):
    """Of one span. The defaults are about those of a 60-year-old wooden pole."""

    median_m_s: PositiveFloat = 57.0
    sigma: PositiveFloat = 0.2
    span_km: PositiveFloat = 0.1

    @field_validator("span_km")
    @classmethod
    def _is_in_km(cls, span_km: float) -> float:
        if span_km > MAX_SPAN_KM:
            raise ValueError(
                f"it is {span_km:g}, but poles stand at most {MAX_SPAN_KM} km apart. If that is in metres, "
                f"give {span_km / 1000:.3g}; if in feet, {span_km * 0.0003048:.3g}"
            )
        return span_km


class SubstationInStorms(Schema):
    chance: float = Field(ge=0, le=1)
    duration_h: Distribution


class Storms(_Rated):
    per_year: Rate
    gust_m_s: Distribution
    fragility: Fragility = Fragility()
    substation: SubstationInStorms | None = None
    repair_h: Distribution | None = None
    crews: int = Field(2, ge=1, le=10_000)
    wait_h: NonNegativeFloat = 0.0


class EventsSection(Schema):
    substation: SubstationEvents | None = None
    line_faults: bool = False
    storms: Storms | None = None

    @property
    def kinds(self) -> list[str]:
        return [kind for kind, given in self if given]

    @property
    def recorded(self) -> dict[str, int]:
        """For each kind whose rate comes from a record, the events in that."""
        rates = {kind: getattr(given, "per_year", None) for kind, given in self}
        return {kind: rate.events for kind, rate in rates.items() if isinstance(rate, Record)}

    @property
    def without_rates(self) -> dict:
        """All that decides the scenarios. The rates decide only their weights."""
        return self.model_dump(exclude={"substation": {"per_year"}, "storms": {"per_year"}})

    @model_validator(mode="after")
    def _has_a_kind(self) -> Self:
        if not self.kinds:
            raise ValueError(
                "nothing happens; give substation, line_faults: true or storms, or remove events"
            )
        return self
