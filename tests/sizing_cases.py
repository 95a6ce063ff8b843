"""Sizings of one site with a flat critical load of 100 kW, whose answers are known."""

from scipy import stats
from studies import lone_site, tiny_study

from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.proving import size

DIESEL = {"name": "diesel", "max_kw": 200}
REOPT = {"availability": 0.995, "start_failure": 0.0094, "mean_time_to_failure_h": 1100}
LOAD = {"distribution": "normal", "mean": 1, "std": 0.1, "min": 0.4, "max": 1.6}
FUEL = {"hospital.fuel_kwh": {"min": 0, "max": 20_000, "cost_each": 1}}


def keep(hours=12, chance=0.9, site="hospital"):
    return {"keep": {"site": site, "hours": hours, "chance": chance}}


def study_of(folder, sizing, site=None, **changes):
    system = lone_site(folder, **{"generators": [DIESEL]} | (site or {}))
    scenarios = {"scenarios__load": LOAD, "scenarios__start_h": 0}
    return tiny_study(system=system, sizing={"vary": FUEL} | sizing, **scenarios | changes)


def sized(folder, sizing, site=None, **changes):
    return size(Problem(study_of(folder, sizing, site, **changes)))


def answer(tables):
    return tables["sizing"].set_index("key")["value"]


def true_chance(fuel_kwh, hours):
    """That a perfect generator's fuel lasts."""
    return stats.norm.cdf(fuel_kwh / (100 * hours), 1, 0.1)
