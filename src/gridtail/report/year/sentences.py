"""The year, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.report.words import (
    KINDS,
    Tables,
    Tile,
    amount,
    estimate_of,
    exact,
    ideal_beside,
    number,
    with_interval,
)

# The name of each index, and its unit in a year.
INDICES = {
    "saifi": ("SAIFI", "interruptions"),
    "saidi_h": ("SAIDI", "h"),
    "caidi_h": ("CAIDI", "h"),
    "maifi": ("MAIFI", "momentary interruptions"),
    "eens_kwh": ("Unserved energy", "kWh"),
    "critical_eens_kwh": ("Critical load shed", "kWh"),
    "lost_load_value": ("Value of lost load", "$"),
}
HEADLINE_YEARS = (10, 100)
MOST_NAMED = 3


def label_of(index: str) -> str:
    name, unit = INDICES[index]
    unit += " per interruption" if index == "caidi_h" else " a year"
    return f"{name} ({unit})"


def by_kind(tables: Tables) -> dict[str, pd.DataFrame]:
    """The indices of each kind of event, then of all. A sum is left out where it has only one term."""
    groups = {KINDS[str(kind)].plural: rows for kind, rows in tables["yearly"].groupby("kind", sort=False)}
    whole = groups.pop(KINDS["all"].plural)
    if len(groups) == 1:
        return groups
    if KINDS["storms"].plural in groups and len(groups) > 2:
        groups["all but storms"] = tables["yearly_without_storms"]
    return groups | {KINDS["all"].plural: whole}


def headline(tables: Tables) -> str:
    energy, value = (_index(tables, name)["estimate"] for name in ("eens_kwh", "lost_load_value"))
    if not energy:
        return "No load goes unserved in any event that was solved. Rarer ones may differ."
    years = HEADLINE_YEARS[-1]
    rare, highest = _passed(tables, years)[["estimate", "high"]]
    warning = ", and the data cannot say how much more" if highest == float("inf") else ""
    tail = (
        f"Once in {years} years, one event leaves {amount(rare, 'kWh')} or more unserved{warning}."
        if rare
        else f"Load is shed less than once in {years} years."
    )
    return f"A year leaves {amount(energy, 'kWh')} unserved on average, worth {amount(value, '$')}. {tail}"


def tiles(tables: Tables) -> Iterator[Tile]:
    def tile(label: str, index: str, unit: str) -> Tile:
        return Tile(
            label, _index(tables, index), unit, ideal_beside(tables, index, unit.removesuffix("a year"))
        )

    yield tile("Unserved in a year", "eens_kwh", "kWh")
    yield tile("Value lost in a year", "lost_load_value", "$")
    for years in HEADLINE_YEARS:
        yield Tile(f"1-in-{years}-year event", _passed(tables, years), "kWh")
    units = {"saifi": "a year", "saidi_h": "h a year"}
    for index, unit in units.items():
        yield tile(INDICES[index][0], index, unit)
    if (tables["events"]["kind"] == "storms").any():
        calm = tables["yearly_without_storms"].set_index("index")
        for index, unit in units.items():
            yield Tile(f"{INDICES[index][0]} without storms", calm.loc[index], unit)
    else:
        yield Tile("CAIDI", _index(tables, "caidi_h"), "h")
        yield tile("Critical shed in a year", "critical_eens_kwh", "kWh")


def findings(tables: Tables) -> Iterator[tuple[str, str]]:
    kinds = tables["events"].query("kind != 'all'")
    rates = ", ".join(f"{rate(row)} {KINDS[row['kind']].plural}" for _, row in kinds.iterrows())
    critical = _index(tables, "critical_eens_kwh")
    shed = f"They shed {with_interval(critical, 'kWh')} of critical load."
    never = "No critical load is shed in any that was solved."
    yield "Events", f"An average year has {rates}. {shed if critical['estimate'] else never}"
    if costliest := _costliest(tables["ranking"]):
        yield "What costs most", costliest


def rate(kind: pd.Series) -> str:
    """Of a row of the table `events`. Only a rate that was counted in a log has an interval."""
    if number(kind["per_year_low"]) == number(kind["per_year_high"]):
        return exact(float(f"{kind['per_year']:.3g}"))
    return with_interval(estimate_of(kind, "per_year"), "")


def tail_percent(row: pd.Series | dict) -> pd.Series:
    """Of a row of the table `ranking`."""
    return 100 * estimate_of(row, "tail_share")


def component_name(row: pd.Series | dict) -> str:
    """Of a row of the table `ranking`."""
    return {"line": "line ", "substation": "the "}.get(row["kind"], "") + str(row["component"])


def _costliest(ranking: pd.DataFrame) -> str:
    costly = ranking[ranking["lost_load_value"] > 0]
    if costly.empty:
        return ""
    savings = ", ".join(
        f"{amount(row['lost_load_value'], '$')} for {component_name(row)}"
        for _, row in costly.head(MOST_NAMED).iterrows()
    )
    sentence = f"Saved in a year if it never failed: {savings}."
    if not costly["tail_share"].max() > 0:
        return sentence
    first = costly.loc[costly["tail_share"].idxmax()]
    return (
        f"{sentence} Of the value lost in events rarer than once in 10 years, {component_name(first)} "
        f"accounts for {with_interval(tail_percent(first), '%')}."
    )


def _index(tables: Tables, index: str) -> pd.Series:
    return tables["yearly"].set_index(["index", "kind"]).loc[index, "all"]


def _passed(tables: Tables, years: int) -> pd.Series:
    return tables["return_periods"].set_index(["output", "years"]).loc["total_shed_kwh", years]
