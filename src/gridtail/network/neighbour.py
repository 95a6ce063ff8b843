"""A tie to another feeder."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, PositiveFloat

from gridtail.network.microgrid import Name
from gridtail.schema import Schema


class Neighbour(Schema):
    bus: Name
    max_kva: PositiveFloat
    switching_h: NonNegativeFloat | None = None
    operates: Annotated[float, Field(ge=0, le=1)] = 1.0
    own_substation: bool = False
    in_storms: bool = False
