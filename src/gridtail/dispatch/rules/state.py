"""What the rules work on. These are NumPy records, since numba compiles loops over those."""

from typing import Any

import numpy as np
from numba import njit
from numba.extending import register_jitable

from gridtail.network.system import PRIORITIES

Record = Any  # one element of an array of any of these
NOTHING_KW = 1e-9
SOURCES = 3  # in the order in which they are drawn on: what is free, generators, batteries
BySource = tuple[float, float, float]

# These functions allocate nothing, and counting references to their arrays would take half of their time.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
# Unlike `njit`, this compiles a function once, and not again for each constant that it is called with.
kernel = register_jitable(**OPTIONS)
# For a function with one caller and much below it, all of which numba would optimise anew at each level.
inlined = njit(inline="always", **OPTIONS)


def _record(**names: Any) -> np.dtype:
    kinds: dict[str, Any] = {"numbers": float, "flags": bool, "counts": int}
    kinds |= {"by_priority": (float, len(PRIORITIES)), "by_source": (float, SOURCES)}
    return np.dtype([(name, kinds[kind]) for kind, own in names.items() for name in own.split()], align=True)


# The feeder in the present step.
NOW = _record(numbers="step_h load low_pu high_pu source_pu", flags="in_emergency is_live is_careful")

# A generator. Fuel is in its tank's unit, and `ceiling_kw` is the most that it can make in this step.
UNIT = _record(
    numbers="min_kw max_kw start_kw ramp_kw idle_fuel fuel_per_kw ceiling_kw kw",
    flags="uses_tank burns_fuel is_on",
)

# A microgrid. Its generators are those from `first_unit` up to `stop_unit`, the cheapest first.
SITE = _record(
    numbers="""
        converter_kw converter_kvar inverter_efficiency rectifier_efficiency tank keep_for_critical
        min_kwh max_kwh initial_kwh charge_efficiency discharge_efficiency rated_charge_kw rated_discharge_kw
        load_kw peak_kw forming_kw following_kw weather_kw fuel_before fuel stored_kwh kept_kwh
        unused_kw surplus_kw charge_kw discharge_kw spilt_kw export_kw change_kw
    """,
    flags="battery_works is_linked is_connected is_on_normal_supply may_export is_in_part may_support",
    counts="bus place first_unit stop_unit",
    by_priority="shares lack_kw",
    by_source="offer_kw",
)

# A bus, in a row that has each part together and each bus after its parent, which lies `back` places
# before it. The line from there gives V = gain × the parent's V − drop_pu ± range_pu.
BUS = _record(
    numbers="""
        r_pu x_pu gain range_pu rating_kva capacitor_kvar
        change kw demand_kvar giving_kvar absorbing_kvar drop_pu low_pu high_pu
    """,
    flags="is_behind_tie is_waiting",
    counts="row back group lowest highest",
    by_priority="peak_kw peak_kvar served",
)
