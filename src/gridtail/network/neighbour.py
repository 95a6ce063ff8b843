"""A tie to another feeder."""

from pydantic import NonNegativeFloat, PositiveFloat

from gridtail.network.microgrid import Fraction, Name
from gridtail.schema import Schema


class Neighbour(Schema):
    bus: Name
    max_kva: PositiveFloat
    switching_h: NonNegativeFloat | None = None
    operates: Fraction = 1.0
    own_substation: bool = False
    in_storms: bool = False
