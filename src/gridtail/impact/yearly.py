"""The year: reliability indices, the same by place, and the losses that are passed once in so many years."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from gridtail.impact.places import Places, rows_by_place
from gridtail.impact.prices import Prices
from gridtail.impact.solved import INTERRUPTIONS, SHORT_LOG, Solved
from gridtail.network.system import System
from gridtail.outputs import FEEDER
from gridtail.uq.intervals import Interval
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample

CUSTOMER_INDICES = ("saifi", "saidi_h", "caidi_h")
SUMS = {
    "eens_kwh": "total_shed_kwh",
    "critical_eens_kwh": "critical_shed_kwh",
    "lost_load_value": "lost_load_value",
}
RETURN_YEARS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def yearly_tables(
    solutions: pd.DataFrame, interruptions: pd.DataFrame, system: System
) -> dict[str, pd.DataFrame]:
    solved = Solved.of(solutions)
    kind, survey = solved.rows["kind"].to_numpy(), solved.survey
    assert survey
    among = {name: kind == name for name in pd.unique(kind)} | {"all": np.ones(len(kind), dtype=bool)}
    by_kind = [
        {"index": row["index"], "kind": name} | row
        for name, own in among.items()
        for row in indices(solved.rows, survey, system, own)
    ]
    return {
        "yearly": solved.table(by_kind),
        "yearly_without_storms": solved.table(list(indices(solved.rows, survey, system, kind != "storms"))),
        "yearly_by_place": solved.table(_by_place(solved, interruptions, system)),
        "events": solved.table([_events(name, own, solved.rows, survey) for name, own in among.items()]),
        "return_periods": solved.table(list(_return_periods(solved, survey))),
    }


def index_terms(rows: pd.DataFrame, system: System) -> dict[str, np.ndarray]:
    """For each index that is a sum over the year, what each event adds to it."""
    terms = {index: rows[output].to_numpy(dtype=float) for index, output in SUMS.items()}
    if not (customers := system.customers.sum()):
        return terms
    return {
        "saifi": rows["customer_interruptions"].to_numpy() / customers,
        "saidi_h": rows["customer_hours"].to_numpy() / customers,
    } | terms


def indices(rows: pd.DataFrame, survey: Survey, system: System, among: np.ndarray) -> Iterator[dict]:
    terms = index_terms(rows, system)
    if "saifi" in terms:
        terms["maifi"] = rows["momentary_interruptions"].to_numpy() / system.customers.sum()
    samples = {
        index: WeightedSample(values * among, survey, index in INTERRUPTIONS)
        for index, values in terms.items()
    }
    found = {index: sample.total() for index, sample in samples.items()}
    note = "the feeder has no customers and no demand"
    if "saifi" in terms:
        found["caidi_h"] = samples["saidi_h"].over(samples["saifi"])
        note = (
            ""
            if system.counts_customers
            else "buses are weighed by their peak demand, since no customers are given"
        )
    for index in (*CUSTOMER_INDICES, "maifi", *SUMS):
        interval = found.get(index, Interval(np.nan, np.nan, np.nan))
        caution = {0: "none in any scenario; rarer ones may differ", np.inf: SHORT_LOG}.get(interval.high, "")
        yield {
            "index": index,
            **interval._asdict(),
            "note": note if index not in SUMS and note else caution,
        }


def _events(kind: str, among: np.ndarray, rows: pd.DataFrame, survey: Survey) -> dict:
    harmful = among & (rows["total_shed_kwh"].to_numpy() > 0)
    counts = {"kind": kind, "scenarios": int(among.sum())}
    return (
        counts
        | survey.total(1.0 * among, is_count=True).columns("per_year")
        | survey.total(1.0 * harmful, is_count=True).columns("harmful_per_year")
    )


def _by_place(solved: Solved, interruptions: pd.DataFrame, system: System) -> pd.DataFrame:
    survey = solved.survey
    assert survey
    per_kwh = Prices.of(system).per_kwh
    totals = lru_cache(4)(lambda values: survey.total(np.frombuffer(values)))

    def rows_of(places: Places) -> list[dict]:
        prices = per_kwh[places.numbers[0] if places.kind == "microgrid" else FEEDER]
        counts = {"saifi": "customer_interruptions", "saidi_h": "customer_hours"} if places.counts else {}
        found = {
            index: survey.total(places.counts[name], index in INTERRUPTIONS) for index, name in counts.items()
        }
        for index, factors in zip(SUMS, ([1, 1, 1], [1, 0, 0], prices), strict=True):
            size, values = places.energy(factors)
            found[index] = totals(values.tobytes()).times(size)
        times = dict.fromkeys(SUMS, "scale")
        if places.cost is not None:
            found["lost_load_value"], times["lost_load_value"] = survey.total(places.cost), "customers"
        return [
            {"index": index, **total._asdict(), "times": times.get(index)} for index, total in found.items()
        ]

    return rows_by_place(system, interruptions, solved.rows.index, rows_of).rename(columns={"kind": "place"})


def _return_periods(solved: Solved, survey: Survey) -> Iterator[dict]:
    """The loss in one event that is passed, on average, once in so many years."""
    for output in SUMS.values():
        sample = WeightedSample(solved.rows[output].to_numpy(dtype=float), survey)
        for years in RETURN_YEARS:
            loss = sample.passed(1 / years)
            note = solved.tail_note(sample, 1 / years / survey.weights.sum(), loss)
            yield {
                "output": output,
                "years": years,
                **loss._replace(low=max(loss.low, 0.0))._asdict(),
                "note": note,
            }
