"""A site with 100 kW of critical load, and by default a generator of twice that."""

from grid_cases import microgrid, small_system

LOSSLESS = {"min_soc": 0, "charge_efficiency": 1, "discharge_efficiency": 1}


def unit(max_kw=200, name="diesel", **keys):
    return {"name": name, "max_kw": max_kw} | keys


def site(converter=None, **keys):
    return microgrid(
        **{"priority_shares": (1, 0, 0), "load_kw": 100, "generators": [unit()]} | keys,
        converter={"feeds_island": True} | (converter or {}),
    )


def alone(**keys):
    return small_system(site(**keys), p_kw=(0, 0))
