"""What an interruption costs a customer of each class."""

from pydantic import NonNegativeFloat

from gridtail.schema import Schema


class CostCurve(Schema):
    hours: tuple[NonNegativeFloat, ...]
    per_customer: tuple[NonNegativeFloat, ...]
