"""Customers by class: the columns ``customers_<class>`` of the buses."""

import re
from collections.abc import Sequence

import pandas as pd

from gridtail.errors import InputError
from gridtail.readers.text import did_you_mean, listed, loosely, quoted

PREFIX = "customers_"
ANY_CLASS = f"{PREFIX}<class>"


def class_column(name: str, classes: Sequence[str], place: object) -> str | None:
    """The column for a heading such as `Customers Farm`, spelt as in `classes` if any are given."""
    if not (match := re.fullmatch(r"customers[_ ]+(.+)", name, re.I)):
        return None
    if not classes:
        return PREFIX + match[1]
    for known in (match[1], *classes):
        if known in classes and loosely(known) == loosely(match[1]):
            return PREFIX + known
    raise InputError(
        f"{place}: {quoted(name)} counts a class that feeder.interruption_cost lacks."
        f"{did_you_mean(match[1], classes)} Its classes are {listed(classes)}. "
        "Give this one a curve too, or rename it."
    )


def by_class(buses: pd.DataFrame) -> pd.DataFrame:
    return buses.filter(regex=f"^{PREFIX}")


def with_every_class(buses: pd.DataFrame, classes: Sequence[str], place: str) -> pd.DataFrame:
    """With a column for each class. Customers with no class are of the first."""
    if "customers" not in buses:
        raise InputError(
            f"{place}.interruption_cost is per customer, and no bus has any. "
            f"Give the buses `customers` or `{PREFIX}{classes[0]}`, in their table or in feeder.bus_changes."
        )
    counts = buses.reindex(columns=[PREFIX + name for name in classes], fill_value=0.0)
    counts.iloc[:, 0] += (buses["customers"] - counts.sum(axis=1)).clip(lower=0)
    return buses.assign(**counts)
