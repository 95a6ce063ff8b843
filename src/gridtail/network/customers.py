"""What an interruption costs a customer of each class."""

from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import NonNegativeFloat, model_validator

from gridtail.schema import Schema


class CostCurve(Schema):
    """What one customer loses in one interruption of so many hours."""

    hours: tuple[NonNegativeFloat, ...]
    per_customer: tuple[NonNegativeFloat, ...]

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.hours) != len(self.per_customer):
            raise ValueError(
                f"hours lists {len(self.hours)} and per_customer {len(self.per_customer)}; "
                "give one cost for each length of interruption"
            )
        for earlier, later in pairwise(self.hours):
            if later <= earlier:
                raise ValueError(
                    f"hours must rise, but {later:g} follows {earlier:g}; list each once, the shortest first"
                )
        if not any(self.hours):
            raise ValueError("hours has no length above 0; add the cost of a sustained interruption")
        return self

    def at(self, hours: np.ndarray) -> np.ndarray:
        """Linear between the points. Outside them, at the nearest one's mean cost per hour."""
        nearest_h = np.clip(hours, self.hours[0], self.hours[-1])
        stretch = np.divide(hours, nearest_h, out=np.ones_like(nearest_h), where=nearest_h > 0)
        return np.interp(nearest_h, self.hours, self.per_customer) * stretch
