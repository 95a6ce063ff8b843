"""The base of everything that is read from a YAML file."""

from pydantic import BaseModel, ConfigDict


class Schema(BaseModel):
    """Immutable, with unknown keys and non-finite numbers refused."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, coerce_numbers_to_str=True)
