"""The year: reliability indices, the same by place, and the losses that are passed once in so many years."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from gridtail.impact.solved import INTERRUPTIONS, SHORT_LOG, Solved
from gridtail.network.system import System
from gridtail.outputs import PRIORITY_NAMES
from gridtail.uq.intervals import Interval
from gridtail.uq.weighted import Survey, WeightedSample

CUSTOMER_INDICES = ("saifi", "saidi_h", "caidi_h")
SUMS = {
    "eens_kwh": "total_shed_kwh",
    "critical_eens_kwh": "critical_shed_kwh",
    "lost_load_value": "lost_load_value",
}
RETURN_YEARS = (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def yearly_tables(
    solutions: pd.DataFrame, places: Iterable[pd.DataFrame], system: System
) -> dict[str, pd.DataFrame]:
    """`places` gives the outputs by place, for the rows of `solutions`, a few whole places at a time."""
    solved = Solved.of(solutions)
    kind, survey = solved.rows["kind"].to_numpy(), solved.survey
    assert survey
    among = {name: kind == name for name in pd.unique(kind)} | {"all": np.ones(len(kind), dtype=bool)}
    by_kind = [
        {"index": row["index"], "kind": name} | row
        for name, own in among.items()
        for row in indices(solved.rows, survey, system, own)
    ]
    by_place = (row for table in places for row in _by_place(table.loc[solved.rows.index], survey, system))
    return {
        "yearly": solved.table(by_kind),
        "yearly_without_storms": solved.table(list(indices(solved.rows, survey, system, kind != "storms"))),
        "yearly_by_place": solved.table(list(by_place)),
        "events": solved.table([_events(name, own, solved.rows, survey) for name, own in among.items()]),
        "return_periods": solved.table(list(_return_periods(solved, survey))),
    }


def index_terms(rows: pd.DataFrame, system: System) -> dict[str, np.ndarray]:
    """For each index that is a sum over the year, what each event adds to it."""
    terms = {index: rows[output].to_numpy(dtype=float) for index, output in SUMS.items()}
    if not (customers := system.customers.sum()):
        return terms
    return {
        "saifi": rows["customers_out"].to_numpy() / customers,
        "saidi_h": rows["customer_hours"].to_numpy() / customers,
    } | terms


def indices(rows: pd.DataFrame, survey: Survey, system: System, among: np.ndarray) -> Iterator[dict]:
    terms = {index: values * among for index, values in index_terms(rows, system).items()}
    samples = {
        index: WeightedSample(values, survey, index in INTERRUPTIONS) for index, values in terms.items()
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
    for index in (*CUSTOMER_INDICES, *SUMS):
        interval = found.get(index, Interval(np.nan, np.nan, np.nan))
        doubt = {0: "none in any scenario; rarer ones may differ", np.inf: SHORT_LOG}.get(interval.high, "")
        yield {
            "index": index,
            **interval._asdict(),
            "note": note if index in CUSTOMER_INDICES and note else doubt,
        }


def _events(kind: str, among: np.ndarray, rows: pd.DataFrame, survey: Survey) -> dict:
    harmful = among & (rows["total_shed_kwh"].to_numpy() > 0)
    counts = {"kind": kind, "scenarios": int(among.sum())}
    return (
        counts
        | survey.total(1.0 * among, is_count=True).columns("per_year")
        | survey.total(1.0 * harmful, is_count=True).columns("harmful_per_year")
    )


def _by_place(table: pd.DataFrame, survey: Survey, system: System) -> Iterator[dict]:
    prices = {f"microgrid:{grid.name}": grid.shed_price for grid in system.microgrids}
    for place in dict.fromkeys(column.rpartition(":")[0] for column in table):
        kind, _, name = place.partition(":")
        kwh = table[[f"{place}:{priority}" for priority in PRIORITY_NAMES]].to_numpy()
        terms = {"saifi": table.get(f"{place}:out"), "saidi_h": table.get(f"{place}:hours_out")}
        terms |= {
            "eens_kwh": kwh.sum(axis=1),
            "critical_eens_kwh": kwh[:, 0],
            "lost_load_value": kwh @ prices.get(place, system.shed_price),
        }
        for index, values in terms.items():
            if values is not None:
                yield {
                    "place": kind,
                    "name": name,
                    "index": index,
                    **survey.total(np.asarray(values), index in INTERRUPTIONS)._asdict(),
                }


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
