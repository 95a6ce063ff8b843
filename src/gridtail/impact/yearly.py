"""The year: reliability indices, the same by place, and the losses that are passed once in so many years."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
import pandas as pd

from gridtail.events.weights import OF_DATA
from gridtail.impact.annual import annual_rows
from gridtail.impact.indices import CUSTOMER_INDICES, SUMS, index_samples, indices
from gridtail.impact.places import Places, rows_by_place
from gridtail.impact.solved import INTERRUPTIONS, SHORT_LOG, Solved, with_sampling
from gridtail.impact.worst_served import WorstServed
from gridtail.network.system import System
from gridtail.outputs import FEEDER
from gridtail.uq.survey import Survey
from gridtail.uq.weighted import WeightedSample

RETURN_YEARS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)
NONE_SEEN = "none in any scenario; rarer ones may differ"


def yearly_tables(
    solutions: pd.DataFrame, interruptions: pd.DataFrame, system: System
) -> dict[str, pd.DataFrame]:
    solved, worst_served = Solved.of(solutions), WorstServed(system, interruptions)
    assert solved.survey
    tables = _of_the_whole(solved, system, worst_served)
    if solutions.columns.isin(OF_DATA).any():
        exact = _of_the_whole(
            Solved.of(solutions.drop(columns=OF_DATA, errors="ignore")), system, worst_served
        )
        tables = {name: with_sampling(table, exact[name]) for name, table in tables.items()}
    events = [_events(name, own, solved.rows, solved.survey) for name, own in _kinds(solved).items()]
    return tables | {
        "yearly_by_place": solved.table(_by_place(solved, interruptions, system)),
        "events": solved.table(events),
    }


def _kinds(solved: Solved) -> dict[str, np.ndarray]:
    kind = solved.rows["kind"].to_numpy()
    return {name: kind == name for name in pd.unique(kind)} | {"all": np.ones(len(kind), dtype=bool)}


def _of_the_whole(solved: Solved, system: System, worst_served: WorstServed) -> dict[str, pd.DataFrame]:
    assert solved.survey
    is_calm = (solved.rows["kind"] != "storms").to_numpy()
    by_kind = [
        {"index": row["index"], "kind": name} | row
        for name, own in _kinds(solved).items()
        for row in _indices(solved, system, worst_served, own)
    ]
    return {
        "yearly": solved.table(by_kind),
        "yearly_without_storms": solved.table(list(_indices(solved, system, worst_served, is_calm))),
        "return_periods": solved.table(list(_return_periods(solved, solved.survey, system))),
        "annual": solved.table(list(annual_rows(solved, solved.survey, system))),
    }


def _indices(solved: Solved, system: System, worst_served: WorstServed, among: np.ndarray) -> Iterator[dict]:
    assert solved.survey
    found = indices(index_samples(solved.rows, solved.survey, system, worst_served, among))
    for index, interval in found.items():
        notes = [{0: NONE_SEEN, np.inf: SHORT_LOG}.get(interval.high, "")]
        if index in CUSTOMER_INDICES:
            notes = [_customers_note(system) or notes[0]]
        elif index == "lost_load_value":
            notes.append(solved.extrapolation_note(among))
        elif index == "repair_cost" and not system.cost_per_repair:
            notes = ["the system gives no cost_per_repair"]
        yield {"index": index, **interval._asdict(), "note": "; ".join(filter(None, notes))}


def _customers_note(system: System) -> str:
    if not system.customers.sum():
        return "the feeder has no customers and no demand"
    return (
        ""
        if system.counts_customers
        else "buses are weighed by their peak demand, since no customers are given"
    )


def _events(kind: str, among: np.ndarray, rows: pd.DataFrame, survey: Survey) -> dict:
    harmful = among & (rows[["total_shed_kwh", "customers_out"]].to_numpy() > 0).any(axis=1)
    counts = {"kind": kind, "scenarios": int(among.sum())}
    return (
        counts
        | survey.total(1.0 * among, is_count=True).columns("per_year")
        | survey.total(1.0 * harmful, is_count=True).columns("harmful_per_year")
    )


def _by_place(solved: Solved, interruptions: pd.DataFrame, system: System) -> pd.DataFrame:
    survey = solved.survey
    assert survey
    totals = lru_cache(4)(lambda values: survey.total(np.frombuffer(values)))

    def rows_of(places: Places) -> list[dict]:
        prices = system.shed_prices[places.numbers[0] if places.kind == "microgrid" else FEEDER]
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


def _return_periods(solved: Solved, survey: Survey, system: System) -> Iterator[dict]:
    """The loss in one event that is passed, on average, once in so many years."""
    for output in (*SUMS.values(), "customer_hours", "emergency_h"):
        sample = WeightedSample(solved.rows[output].to_numpy(dtype=float), survey)
        for years in RETURN_YEARS:
            loss = sample.passed(1 / years)
            note = solved.tail_note(sample, 1 / years / survey.weights.sum(), loss)
            yield {
                "output": output,
                "years": years,
                **loss._replace(low=max(loss.low, 0.0))._asdict(),
                "note": note or (_customers_note(system) if output == "customer_hours" else ""),
            }
