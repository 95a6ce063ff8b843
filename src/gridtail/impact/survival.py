"""How long each site's critical load is carried, by an operator who does not know when the outage ends."""

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from gridtail.events.sampling import Sampler
from gridtail.impact.solving import critical_carried_by_site
from gridtail.network.system import System
from gridtail.uq.intervals import CONFIDENCE, Interval, share

WHOLES = ("feeder", "all")


def site_survival(system: System, outages: Sampler, count: int) -> tuple[pd.DataFrame, list[str]]:
    """The chance that each site carries all its critical load for each hour of `outages`, and warnings.

    They are all equally long. The rules never look ahead, so each stands for every shorter one too.
    """
    assert outages.lasting_h
    hours = np.arange(1, int(outages.lasting_h) + 1) if outages.lasting_h >= 1 else [outages.lasting_h]
    sites = [*_microgrid_sites(system), *WHOLES]
    days = outages.logged.day.max() + 1 if outages.logged else 1
    ended = np.zeros(
        (len(sites), len(hours) + 1, days), dtype=int
    )  # after so many of `hours`, by day of the log
    for scenarios in outages.in_chunks(count, 5_000):
        by_site = critical_carried_by_site(
            system, scenarios, outages.step_minutes, outages.failures(scenarios)
        )
        is_run = by_site.notna().all(axis="columns").to_numpy()
        carried_h, day = (
            by_site.to_numpy()[is_run].T,
            scenarios.get("log_day", 0 * scenarios["scenario"])[is_run],
        )
        for site, own_h in enumerate([*carried_h, carried_h.min(axis=0)]):
            np.add.at(ended[site], (np.searchsorted(hours, own_h, side="right"), day), 1)
    run = ended[0].sum(axis=0)
    survivors, unknown = run - ended.cumsum(axis=1)[:, :-1], count - run.sum()

    table = pd.DataFrame(
        [
            (site, hour, *_chance(hits[run > 0], run[run > 0], unknown))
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


def _chance(hits: np.ndarray, counts: np.ndarray, unknown: int) -> Interval:
    """From each day of a log, which gives the start. The more the days differ, the less an outage tells.

    That is Korn and Graubard's interval. With no log, all the outages are of one day.
    """
    if not (days := len(counts)):
        return Interval(np.nan, np.nan, np.nan)
    chance, worth, level = hits.sum() / counts.sum(), 1.0, (1 + CONFIDENCE) / 2
    if days > 1 and (scatter := ((hits - chance * counts) ** 2).sum() * days / (days - 1)):
        worth = (
            chance * (1 - chance) * counts.sum() / scatter * (ndtri(level) / stdtrit(days - 1, level)) ** 2
        )
    return share(*min(worth, 1) * np.array([hits.sum(), counts.sum(), unknown]))._replace(estimate=chance)


def _microgrid_sites(system: System) -> list[str]:
    """A microgrid may itself be called feeder or all. Then every one is named as in the sheds by place."""
    names = [grid.name for grid in system.microgrids]
    return [f"microgrid:{name}" for name in names] if set(names) & set(WHOLES) else names
