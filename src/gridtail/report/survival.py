"""How long critical load is carried, site by site, in words."""

from collections.abc import Callable

import pandas as pd

from gridtail.report.words import Tables, percent, short

MOST_NAMED = 5
NEARLY_ALWAYS = 0.95


def curves(tables: Tables) -> list[tuple[str, pd.DataFrame]]:
    """The sites that have critical load, with labels: all together if there are several, then the weakest."""
    *sites, whole = (curve for _, curve in tables["site_survival"].groupby("site", sort=False))
    names = [*(curve["site"].iloc[0] for curve in sites[:-1]), "the feeder"]
    critical_kw = [*tables["microgrids"]["critical_kw"], tables["buses"]["critical_kw"].sum()]
    loaded = [(name, curve) for name, curve, kw in zip(names, sites, critical_kw, strict=True) if kw > 0]
    loaded.sort(key=lambda site: site[1]["chance"].sum())
    return [("all sites", whole), *loaded] if len(loaded) > 1 else loaded


def shown_hours(tables: Tables) -> list[float]:
    longest = tables["site_survival"]["hours"].max()
    return [*[hour for hour in (1, 4, 12, 24, 48, 72, 168, 336) if hour < longest][-4:], longest]


def in_words(tables: Tables) -> str:
    """Some site must have critical load."""
    by_label = curves(tables)
    end, sites = by_label[0][1].iloc[-1], by_label[1:] or by_label
    if pd.isna(end["chance"]):
        return "It is not known: see the warnings."
    named = sites[:MOST_NAMED]
    # Hours say something only of a site that usually holds for a while, and not to the end.
    holding = [site for site in named if 0 < _nearly_always_h(site[1]) < end["hours"]]
    hours = _by_site(holding, lambda curve: f"{_nearly_always_h(curve):g}\N{NO-BREAK SPACE}h", len(named))
    lasting = f" In 19 of 20 such outages it is carried for at least {hours}." if holding else ""
    chances = _by_site(named, _chance, len(named))
    more = f" (the weakest {MOST_NAMED} of {len(sites):,} sites)" if len(sites) > MOST_NAMED else ""
    together = f" For all at once it is {percent(end['chance'])}." if len(sites) > 1 and end["chance"] else ""
    outage = "a substation outage with no line down" if "events" in tables else "an outage"
    sizes = ", with today's sizes" if "sizing" in tables else ""
    return (
        f"Should {outage} last {end['hours']:g}\N{NO-BREAK SPACE}h, an operator who does not know its end "
        f"carries all critical load through it with a chance of {chances}{more}{sizes}.{together}{lasting}"
    )


def _by_site(
    sites: list[tuple[str, pd.DataFrame]], reading: Callable[[pd.DataFrame], str], count: int
) -> str:
    found = [(reading(curve), short(label, 60)) for label, curve in sites]
    if len(sites) == count > 1 and len(dict(found)) == 1:
        return f"{found[0][0]} at each site"
    return ", ".join(f"{value} at {label}" for value, label in found)


def _chance(curve: pd.DataFrame) -> str:
    row = curve.iloc[-1]
    if not row["chance"]:
        return f"under {percent(row['high'])}"
    if row["chance"] == 1:
        return f"over {percent(row['low'])}"
    return f"{percent(row['chance'])} ({percent(row['low'])} to {percent(row['high'])})"


def _nearly_always_h(curve: pd.DataFrame) -> float:
    return float(curve.loc[curve["chance"] >= NEARLY_ALWAYS, "hours"].to_numpy().max(initial=0))
