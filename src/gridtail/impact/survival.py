"""How long each site's critical load is carried, by an operator who does not know when the outage ends."""

from functools import cache

import numpy as np
import pandas as pd

from gridtail.events.sampling import Sampler
from gridtail.impact.solving import critical_carried_by_site
from gridtail.network.system import System
from gridtail.uq.intervals import Interval, share

WHOLES = ("feeder", "all")


def site_survival(system: System, outages: Sampler, count: int) -> tuple[pd.DataFrame, list[str]]:
    """The chance that each site carries all its critical load for each hour of `outages`, and warnings.

    They are all equally long. The rules never look ahead, so each stands for every shorter one too.
    """
    assert outages.lasting_h
    hours = np.arange(1, int(outages.lasting_h) + 1) if outages.lasting_h >= 1 else [outages.lasting_h]
    sites = [*_microgrid_sites(system), *WHOLES]
    survivors = np.zeros((len(sites), len(hours)), dtype=int)
    unknown = 0
    for scenarios in outages.in_chunks(count, 5_000):
        by_site = critical_carried_by_site(
            system, scenarios, outages.step_minutes, outages.failures(scenarios)
        )
        carried_h = by_site.dropna().to_numpy().T
        unknown += len(scenarios) - carried_h.shape[1]
        for site, own_h in enumerate([*carried_h, carried_h.min(axis=0)]):
            survivors[site] += len(own_h) - np.searchsorted(np.sort(own_h), hours)

    @cache
    def interval(hits: int) -> Interval:
        return share(hits, count - unknown, unknown) if unknown < count else Interval(np.nan, np.nan, np.nan)

    table = pd.DataFrame(
        [
            (site, hour, *interval(hits))
            for site, own in zip(sites, survivors, strict=True)
            for hour, hits in zip(hours, own, strict=True)
        ],
        columns=["site", "hours", "chance", "low", "high"],
    )
    warning = (
        f"In {unknown:,} of the {count:,} outages behind survival, a site lacks power before or after "
        "the outage. They are left out of the chances, and the intervals allow for them."
    )
    return table, [warning] if unknown else []


def _microgrid_sites(system: System) -> list[str]:
    """A microgrid may itself be called feeder or all. Then every one is named as in the sheds by place."""
    names = [grid.name for grid in system.microgrids]
    return [f"microgrid:{name}" for name in names] if set(names) & set(WHOLES) else names
