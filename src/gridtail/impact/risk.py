"""How much goes unserved, where, and how likely: statistics of the solved scenarios, with intervals."""

from collections.abc import Container, Iterable, Iterator, Mapping
from itertools import chain

import numpy as np
import pandas as pd

from gridtail.impact.solved import Solved
from gridtail.outputs import OUTPUTS, PRIORITY_NAMES, SOLVED
from gridtail.uq import intervals
from gridtail.uq.intervals import Interval, PlainSample
from gridtail.uq.weighted import WeightedSample

LEVELS = {"95": 0.95, "99": 0.99}
CURVE_POINTS = 80


def summary_tables(solutions: pd.DataFrame, left_out: Container[str] = ()) -> dict[str, pd.DataFrame]:
    """What every study reports: `summary`, `chances`, `exceedance` and `failures`."""
    solved = Solved.of(solutions)
    shown = [key for key, output in OUTPUTS.items() if output.in_summary and key in solved.rows]
    samples = {key: solved.sample(solved.rows[key], key) for key in shown if key not in left_out}
    failures = solutions.loc[~solutions["status"].isin(SOLVED)]
    return {
        "summary": solved.table(
            [
                {"output": name} | row
                for name, values in samples.items()
                for row in _statistics(values, solved)
            ]
        ),
        "chances": solved.table(_chances(solved)),
        "exceedance": solved.table(
            [{"output": name} | row for name, values in samples.items() for row in _exceedance(values)]
        ),
        "failures": failures.filter(["scenario", "status", "gap", "start_h", "duration_h", "emergency_h"]),
    }


def risk_tables(
    solutions: pd.DataFrame, places: Iterable[pd.DataFrame], labels: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """What a planner's study adds: `unserved` and `survival`.

    `places` gives the sheds by place, for the rows of `solutions`, a few whole places at a time: all
    of them together may not fit in memory. `labels` are those of the buses that have one.
    """
    solved = Solved.of(solutions)
    feeder = pd.DataFrame(
        {f"feeder:feeder:{key}": solutions[f"feeder_shed_{key}_kwh"] for key in PRIORITY_NAMES}
    )
    unserved = [
        place
        | row
        | {"label": labels.get(place["name"], place["name"]) if place["kind"] == "bus" else place["name"]}
        for sheds in chain([feeder], places)
        for place, values in _by_place(sheds.loc[solved.rows.index])
        for row in _statistics(solved.sample(values), solved)
    ]
    return {"unserved": solved.table(unserved), "survival": solved.table(_survival(solutions, solved))}


def _statistics(sample: PlainSample | WeightedSample, solved: Solved) -> Iterator[dict]:
    def row(statistic: str, interval: Interval, share: float) -> dict:
        return {
            "statistic": statistic,
            **interval._asdict(),
            "note": solved.tail_note(sample, share, interval),
        }

    yield row("mean", sample.mean(), 1)
    for name, estimator in (("p", sample.quantile), ("cvar", sample.cvar)):
        for percent, level in LEVELS.items():
            yield row(name + percent, estimator(level), 1 - level)


def _chances(solved: Solved) -> list[dict]:
    events = {
        # `solve` has already taken the solver's noise out.
        "any_load_shed": solved.rows["total_shed_kwh"] > 0,
        "critical_load_shed": solved.rows["critical_shed_kwh"] > 0,
        "fuel_ran_out": solved.rows["fuel_ran_out"] > 0,
    }
    return [
        {"event": event, "count": int(happened.sum()), **solved.chance(happened)._asdict()}
        for event, happened in events.items()
    ]


def _exceedance(sample: PlainSample | WeightedSample) -> list[dict]:
    """The value that is exceeded with each chance, down to the rarest that the sample can bound."""
    chances = np.geomspace(1, sample.rarest_bounded(), CURVE_POINTS)
    estimate, low, high = np.array([sample.quantile(1 - chance) for chance in chances]).T
    # A heavy row widens the bounds near its own value alone, but a rarer loss is never a smaller one.
    low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
    return pd.DataFrame({"chance": chances, "estimate": estimate, "low": low, "high": high}).to_dict(
        "records"
    )


def _by_place(sheds: pd.DataFrame) -> Iterator[tuple[dict, np.ndarray]]:
    """From columns named kind:name:priority, each place's kWh of all priorities, then of each."""
    for place in dict.fromkeys(column.rpartition(":")[0] for column in sheds if ":" in column):
        kind, _, name = place.partition(":")
        kwh = sheds[[f"{place}:{priority}" for priority in PRIORITY_NAMES]].to_numpy(dtype=float)
        for priority, values in zip(("all", *PRIORITY_NAMES), (kwh.sum(axis=1), *kwh.T), strict=True):
            yield {"kind": kind, "name": name, "priority": priority}, values


def _survival(solutions: pd.DataFrame, solved: Solved) -> list[dict]:
    """For each whole hour, the share of the outages at least so long that have shed no critical load by then.

    An operator who knows the end may shed early in a long outage, and would have carried a shorter one. So
    for that operator this is not the chance of getting through so many hours: `site_survival` is.
    """
    duration_h = solutions.get("emergency_h", solutions["duration_h"]).to_numpy(dtype=float)
    carried_h = solutions["critical_carried_h"].to_numpy(dtype=float)
    is_solved = solutions["objective"].notna().to_numpy()
    rows, estimate, low = [], 1.0, 1.0
    longest_h = duration_h[is_solved].max()
    for hour in np.arange(min(1, longest_h), longest_h + 1e-9):
        is_long = duration_h >= hour
        carried = carried_h[is_long & is_solved] >= hour
        if solved.survey:
            share = solved.survey.chance(carried_h[is_solved] >= hour, among=is_long[is_solved])
        else:
            share = intervals.chance(carried, int((is_long & ~is_solved).sum()))
        # As outages drop out the share can rise by chance. The curve keeps its lowest value.
        estimate, low = min(estimate, share.estimate), min(low, share.low)
        rows.append(
            {"hours": hour, "estimate": estimate, "low": low, "high": share.high}
            | {"outages_this_long": len(carried), "carried_this_long": int(carried.sum())}
            | {"share_this_long": np.average(is_long[is_solved], weights=solved.rows.get("weight"))}
        )
    return rows
