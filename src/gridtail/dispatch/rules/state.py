"""What the rules work on."""

from gridtail.compiled import record
from gridtail.network.power_flow import BUS_COUNTS, BUS_NUMBERS
from gridtail.network.system import PRIORITIES

NOTHING_KW = 1e-9
SOURCES = 3  # in the order in which they are drawn on: what is free, generators, batteries
BySource = tuple[float, float, float]
FIRM = len(PRIORITIES)  # in place of a priority: the load of a zone that is served whole or not at all

# The feeder in the present step. While AC `is_held`, the sharing works on the last power flow's voltages.
# Sites that serve load beyond a limit export `loss_share` more than it takes.
NOW = record("from_h step_h load source_pu loss_share", flags="is_ac is_held is_live is_careful")

# A generator. Fuel is in its tank's unit, and `min_kw` and `ceiling_kw` bound its output in this step.
UNIT = record(
    """
    rated_min_kw forming_kw holds_kw max_kw start_kw ramp_kw idle_fuel_per_h fuel_per_kwh
    min_kw ramped_kw ceiling_kw idle_fuel fuel_per_kw kw
    """,
    flags="burns_fuel is_on",
)

# A microgrid. Its generators are those from `first_unit` up to `stop_unit`, the cheapest first. It is at
# `place` in the row of buses of the `part` that supplies it.
SITE = record(
    """
    converter_kw converter_kvar inverter_efficiency rectifier_efficiency tank keep_for_critical
    min_kwh max_kwh initial_kwh charge_efficiency discharge_efficiency rated_charge_kw rated_discharge_kw
    battery_holds_kw
    load_kw peak_kw forming_kw following_kw weather_kw fuel_before fuel stored_kwh kept_kwh
    unused_kw surplus_kw charge_kw discharge_kw spilt_kw export_kw change_kw most_kw
    own_phases_kw max_export_kw
    """,
    flags="battery_works feeds_island is_ready is_connected is_in_part may_support",
    counts="bus zone link part place first_unit stop_unit",
    by_priority=("shares lack_kw lacked_kw", len(PRIORITIES)),
    by_source=("offer_kw", SOURCES),
)

# A bus of the power flow, with its loads. `standing_kw` and `standing_kvar` are of the sites that stand by.
BUS = record(
    f"""{BUS_NUMBERS} change held_squared standing_kw standing_kvar
    least_kw least_kvar least_pu most_pu most_end_w unseen_kva drop_before_pu""",
    flags="is_behind_tie is_normal",
    counts=f"{BUS_COUNTS} group",
    by_priority=("peak_kw peak_kvar served", FIRM + 1),
)

# A plain zone only adds demand, through lines whose voltage falls with it.
ZONE = record("held_until_h", flags="was_on is_plain", counts="rank state part reach")

# A zone that could be picked up next: at `bus`, through `branch`, from the place `parent` in the row.
# Its `trial` is the one that took it up, or `NONE`.
CANDIDATE = record(counts="zone rank bus branch parent trial reach")
