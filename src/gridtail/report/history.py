"""The model beside the utility's own record."""

from collections.abc import Iterator, Mapping

import pandas as pd

from gridtail.report.words import Tables, about, amount, number

INDICES = ["saifi", "saidi_h", "caidi_h", "maifi"]


def recorded(tables: Tables, column: str) -> pd.DataFrame:
    """A row for each year and for `all`, with a column for each index."""
    return tables["history"].pivot(index="year", columns="index", values=column)[INDICES]


def has_major_days(tables: Tables) -> bool:
    return not recorded(tables, "value").equals(recorded(tables, "without_major_days"))


def side_by_side(tables: Tables) -> Iterator[tuple[str, list[pd.Series]]]:
    """Labelled rows, each with an estimate and its bounds for every index. Those that compare adjoin."""

    def of_record(column: str) -> list[pd.Series]:
        means = recorded(tables, column).loc["all"]
        return [pd.Series(mean, ["estimate", "low", "high"]) for mean in means]

    def of_model(rows: pd.DataFrame) -> list[pd.Series]:
        return [row for _, row in rows.set_index("index").loc[INDICES].iterrows()]

    if "events" in tables:
        yield "Model", of_model(tables["yearly"].query("kind == 'all'"))
    yield "Record", of_record("value")
    if _has_storms(tables):
        yield "Model, without storms", of_model(tables["yearly_without_storms"])
    if has_major_days(tables):
        yield "Record, without major event days", of_record("without_major_days")


def in_words(tables: Tables, assumptions: Mapping[str, str], is_brief: bool = False) -> str:
    """It sets side by side what calibration would make equal. In brief, SAIDI is in minutes."""

    def saidi(hours: float) -> str:
        return about(60 * hours, "minutes") if is_brief else amount(hours, "h")

    has_storms = _has_storms(tables)
    record = recorded(tables, "without_major_days" if has_storms else "value").loc["all"]
    sentence = f"{assumptions['record']} has a SAIFI of {number(record['saifi'])} and a SAIDI of "
    sentence += saidi(record["saidi_h"])
    sentence += " without major event days" * (has_storms and has_major_days(tables))
    if "calibration" in tables:
        faults, repair = map(number, tables["calibration"]["value"])
        factors = f", with {faults} times the faults and {repair} times the repair times"
        sentence += f"; the model{' without storms' * has_storms} is calibrated to it" + factors * (
            not is_brief
        )
    elif "events" in tables:
        model = tables["yearly_without_storms"].set_index("index")["estimate"]
        sentence += f"; the model has {number(model['saifi'])} and {saidi(model['saidi_h'])}"
        sentence += " without storms" * has_storms
    return f"{sentence[0].upper()}{sentence[1:]}."


def _has_storms(tables: Tables) -> bool:
    return "events" in tables and bool((tables["events"]["kind"] == "storms").any())
