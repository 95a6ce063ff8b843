"""The year, in plain sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.report import words
from gridtail.report.words import (
    KINDS,
    Tables,
    Tile,
    amount,
    estimate_of,
    exact,
    joined,
    number,
    with_interval,
)

# The name of each index, and its unit in a year.
INDICES = {
    "saifi": ("SAIFI", "interruptions"),
    "saidi_h": ("SAIDI", "h"),
    "caidi_h": ("CAIDI", "h"),
    "maifi": ("MAIFI", "momentary interruptions"),
    "asai": ("ASAI", "% of the time"),
    "cemi_3": ("CEMI-3", "% of customers"),
    "cemi_5": ("CEMI-5", "% of customers"),
    "celid_8h": ("CELID-8 h", "% of customers"),
    "celid_24h": ("CELID-24 h", "% of customers"),
    "eens_kwh": ("Unserved energy", "kWh"),
    "critical_eens_kwh": ("Critical load shed", "kWh"),
    "lost_load_value": ("Value of lost load", "$"),
    "repair_cost": ("Repairs", "$"),
}
HEADLINE_YEARS = 100
YEAR_AND_EVENT = (
    "The 1-in-100 year adds up all of a bad year's events. The 1-in-100-year event is a single one."
)
MOST_NAMED = 3
LEAST_TAIL_SHARE = 0.2  # for one component to be named as the cause of rare losses


def unit_of(index: str) -> str:
    unit = INDICES[index][1]
    return unit + (" per interruption" if index == "caidi_h" else "" if "%" in unit else " a year")


def label_of(index: str) -> str:
    return f"{INDICES[index][0]} ({unit_of(index)})"


def labels_of_losses(table: pd.DataFrame) -> dict[str, str]:
    """For each output of `return_periods` or `annual`."""
    own = {"emergency_h": "Emergency (h)", "saidi_h": "SAIDI (h)"}
    return {output: own.get(output) or words.label_of(output) for output in table["output"].unique()}


def as_read(row: pd.Series | dict, index: str) -> pd.Series:
    """An index's row of `yearly` or `designs`, in the unit of its label."""
    row = pd.Series(row, dtype=object, copy=True)
    if "%" in INDICES[index][1]:
        row[row.filter(regex="^(estimate|low|high|change.*)$").index] *= 100
    return row


def by_kind(tables: Tables) -> dict[str, pd.DataFrame]:
    """The indices of each kind of event, then of all. A sum is left out where it has only one term, and
    repairs where they cost nothing.
    """
    yearly, calm = (tables[name] for name in ("yearly", "yearly_without_storms"))
    if not index_of(tables, "repair_cost")["estimate"]:
        yearly, calm = (table[table["index"] != "repair_cost"] for table in (yearly, calm))
    groups = {KINDS[str(kind)].plural: rows for kind, rows in yearly.groupby("kind", sort=False)}
    whole = groups.pop(KINDS["all"].plural)
    if len(groups) == 1:
        return groups
    if KINDS["storms"].plural in groups and len(groups) > 2:
        groups["all but storms"] = calm
    return groups | {KINDS["all"].plural: whole}


def headline(tables: Tables) -> str:
    energy, value = (index_of(tables, name)["estimate"] for name in ("eens_kwh", "lost_load_value"))
    if not (energy or value):
        return "No load goes unserved in any event that was solved. Rarer ones may differ."
    year, event = (passed(tables, name) for name in ("annual", "return_periods"))
    warning = ", and the data cannot say how much more" if year["high"] == float("inf") else ""
    if year["estimate"]:
        tail = (
            f"Once in {HEADLINE_YEARS} years, a whole year leaves {amount(year['estimate'], 'kWh')} or more, "
            f"and a single event {amount(event['estimate'], 'kWh')} or more{warning}."
        )
    elif year["high"]:
        tail = f"The data cannot say whether load is shed as often as once in {HEADLINE_YEARS} years."
    else:
        tail = f"Load is shed less than once in {HEADLINE_YEARS} years."
    return f"A year leaves {amount(energy, 'kWh')} unserved on average, worth {amount(value, '$')}. {tail}"


def tiles(tables: Tables) -> Iterator[Tile]:
    def tile(label: str, index: str, unit: str) -> Tile:
        return Tile(label, index_of(tables, index), unit)

    yield tile("Unserved in a year", "eens_kwh", "kWh")
    yield tile("Value lost in a year", "lost_load_value", "$")
    yield Tile(f"1-in-{HEADLINE_YEARS} year", passed(tables, "annual"), "kWh")
    yield Tile(f"1-in-{HEADLINE_YEARS}-year event", passed(tables, "return_periods"), "kWh")
    units = {"saifi": "a year", "saidi_h": "h a year"}
    for index, unit in units.items():
        yield tile(INDICES[index][0], index, unit)
    if (tables["events"]["kind"] == "storms").any():
        calm = tables["yearly_without_storms"].set_index("index")
        for index, unit in units.items():
            yield Tile(f"{INDICES[index][0]} without storms", calm.loc[index], unit)
    else:
        yield Tile("CAIDI", index_of(tables, "caidi_h"), "h")
        yield tile("Critical shed in a year", "critical_eens_kwh", "kWh")


def findings(tables: Tables) -> Iterator[tuple[str, str]]:
    kinds = tables["events"].query("kind != 'all'")
    rates = joined([f"{rate(row)} {KINDS[row['kind']][rate(row) != '1']}" for _, row in kinds.iterrows()])
    critical = index_of(tables, "critical_eens_kwh")
    shed = f" They shed {with_interval(critical, 'kWh')} of critical load." if critical["estimate"] else ""
    repairs = index_of(tables, "repair_cost")
    cost = f" Repairs cost {with_interval(repairs, '$')}." if repairs["estimate"] else ""
    yield "Events", f"An average year has {rates}.{shed}{cost}"
    if "sampling_low" in tables["yearly"] and (certainty := _certainty(tables)):
        yield "How sure", certainty
    if worst_served := _worst_served(tables):
        yield "Customers", worst_served
    if costliest := _costliest(tables["ranking"]):
        yield "What costs most", f"{costliest} {best_to_harden(tables['ranking_by_zone'])}".strip()


def rate(kind: pd.Series) -> str:
    """Of a row of the table `events`. Only a rate that was counted in a log or a record has an interval."""
    if number(kind["per_year_low"]) == number(kind["per_year_high"]):
        return plain_rate(kind["per_year"])
    return with_interval(estimate_of(kind, "per_year"), "")


def plain_rate(per_year: float) -> str:
    """To three digits, with no zeros after the last."""
    return exact(float(f"{per_year:.3g}"))


def tail_percent(row: pd.Series | dict) -> pd.Series:
    """Of a row of the table `ranking`."""
    return 100 * estimate_of(row, "tail_share")


def component_name(row: pd.Series | dict) -> str:
    """Of a row of the table `ranking`."""
    if row["kind"] == "temporary":
        return f"the lines beyond {str(row['component']).removesuffix('/temporary')} (temporary faults)"
    return {"line": "line ", "substation": "the "}.get(row["kind"], "") + str(row["component"])


def _certainty(tables: Tables) -> str:
    """Whether more scenarios would help, where there is a log or a rate from a record."""
    row, name = passed(tables, "return_periods"), f"The 1-in-{HEADLINE_YEARS}-year event"
    if not row["estimate"]:
        row, name = index_of(tables, "eens_kwh"), "A year's unserved energy"
    low, high = row[["sampling_low", "sampling_high"]]
    if number(row["low"]) == number(row["high"]):
        return ""
    alone = "no width" if number(low) == number(high) else words.span(low, high)
    # Margins add in quadrature, so sampling is the larger part from 1/√2 of the whole.
    verdict = (
        "most of its interval comes from the short record, and more scenarios would hardly narrow it"
        if high - low < (row["high"] - row["low"]) / 2**0.5
        else "more scenarios would narrow its interval, and the record matters less"
    )
    return f"{name} is {with_interval(row, 'kWh')}; sampling alone would give {alone}, so {verdict}."


def _worst_served(tables: Tables) -> str:
    def customers(index: str) -> str:
        row = as_read(index_of(tables, index), index)
        return "under 0.1%" if row["high"] < 0.1 else with_interval(row, "%")

    sentences, momentary = [], index_of(tables, "maifi")
    if index_of(tables, "saifi")["estimate"] > 0:
        sentences.append(
            f"In a year, {customers('cemi_3')} of customers lose supply 3 times or more, "
            f"and {customers('celid_8h')} for 8 h or more at a stretch."
        )
    if momentary["estimate"] >= 0.01:
        sentences.append(
            f"The average one has {with_interval(momentary, '')} momentary interruptions a year."
        )
    return " ".join(sentences)


def _costliest(ranking: pd.DataFrame) -> str:
    costly = ranking[ranking["lost_load_value"] > 0]
    if costly.empty:
        return ""
    savings = ", ".join(
        f"{amount(row['lost_load_value'], '$')} for {component_name(row)}"
        for _, row in costly.head(MOST_NAMED).iterrows()
    )
    sentence = f"Saved in a year if it never failed: {savings}."
    if not costly["tail_share"].max() >= LEAST_TAIL_SHARE:
        return sentence
    first = costly.loc[costly["tail_share"].idxmax()]
    return (
        f"{sentence} Of the value lost in events rarer than once in 10 years, {component_name(first)} "
        f"accounts for {with_interval(tail_percent(first), '%')}."
    )


def best_to_harden(zones: pd.DataFrame) -> str:
    """By the lower bound, since a short zone that broke once by chance would top the estimates."""
    zones = zones[zones["lost_load_value_per_km_low"] > 0]
    if len(zones) < 2:
        return ""
    best = zones.loc[zones["lost_load_value_per_km_low"].idxmax()]
    return (
        f"Hardening pays most surely in the {amount(best['length_km'], 'km')} of the zone that line "
        f"{words.short(best['zone'], 40)} feeds, whose failures cost "
        f"{words.about(best['lost_load_value_per_km'], '$')} per km a year."
    )


def index_of(tables: Tables, index: str) -> pd.Series:
    return tables["yearly"].set_index(["index", "kind"]).loc[index, "all"]


def passed(tables: Tables, name: str, output: str = "total_shed_kwh") -> pd.Series:
    return tables[name].set_index(["output", "years"]).loc[output, HEADLINE_YEARS]
