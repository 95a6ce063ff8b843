"""The one table of a scenario's outputs: what a study may name, what it summarises, and how each reads."""

from dataclasses import dataclass

PRIORITY_NAMES = {"critical": "Critical", "important": "Important", "noncritical": "Non-critical"}
ENERGIES = [f"{priority}_kwh" for priority in PRIORITY_NAMES]  # of an interruption
FEEDER = -1  # in place of a microgrid's number
SOLVED = ("optimal", "feasible", "simulated")  # the statuses that leave nothing to solve again
BASE, NO_MICROGRIDS = "base", "no microgrids"  # the designs that every comparison has
PLAN = "plan"  # the design that a study's `plan` finds
PLAN_STEPS = 10  # of its frontier, from a budget of 0
SIDES = ("feeder", "microgrid")


@dataclass(frozen=True)
class Output:
    """A column of `solve`, or the sum of the columns in `parts`."""

    name: str
    unit: str
    in_summary: bool = True
    parts: tuple[str, ...] = ()


OUTPUTS = {
    "total_shed_kwh": Output("Unserved energy", "kWh", parts=tuple(f"{side}_shed_kwh" for side in SIDES)),
    **{
        f"{priority}_shed_kwh": Output(
            f"{name} load shed", "kWh", parts=tuple(f"{side}_shed_{priority}_kwh" for side in SIDES)
        )
        for priority, name in PRIORITY_NAMES.items()
    },
    "feeder_shed_kwh": Output("Feeder shedding", "kWh"),
    "microgrid_shed_kwh": Output("Microgrid shedding", "kWh"),
    **{
        f"{side}_shed_{priority}_kwh": Output(f"{name} {side} shedding", "kWh", in_summary=False)
        for side in SIDES
        for priority, name in PRIORITY_NAMES.items()
    },
    "fuel_burnt_kwh": Output("Generation from fuel", "kWh"),
    "fuel_burnt_l": Output("Fuel burnt", "L"),
    "spilt_kwh": Output("Generation spilt", "kWh"),
    "line_loss_kwh": Output("Line losses in restored parts", "kWh"),
    "customers_out": Output("Customers out", ""),
    "customer_interruptions": Output("Customer interruptions", "", in_summary=False),
    "customer_hours": Output("Customer-hours out", ""),
    "lost_load_value": Output("Value of lost load", "$"),
    "outage_cost": Output("Cost of the outage", "$"),
    "cost": Output("Microgrids' cost", "$"),
    "objective": Output("Objective", "$", in_summary=False),
}
