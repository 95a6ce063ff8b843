"""How much goes unserved, where, and how likely: statistics of the solved scenarios, with intervals."""

from collections.abc import Container, Iterator, Mapping
from functools import lru_cache

import numpy as np
import pandas as pd

from gridtail.impact.places import Places, rows_by_place
from gridtail.impact.solved import Solved
from gridtail.network.system import System
from gridtail.outputs import OUTPUTS, PRIORITY_NAMES, SOLVED
from gridtail.uq.intervals import Interval, PlainSample
from gridtail.uq.weighted import WeightedSample

LEVELS = {"95": 0.95, "99": 0.99}
CURVE_POINTS = 80


def summary_tables(solutions: pd.DataFrame, left_out: Container[str] = ()) -> dict[str, pd.DataFrame]:
    """What every study reports: `summary`, `chances`, `exceedance` and `failures`."""
    solved = Solved.of(solutions)
    shown = [key for key, output in OUTPUTS.items() if output.in_summary and key in solved.rows]
    samples = {key: solved.sample(solved.rows[key], key) for key in shown if key not in left_out}
    unsolved = solutions.loc[~solutions["status"].isin(SOLVED)]
    summary = [{"output": name} | row for name, each in samples.items() for row in _statistics(each, solved)]
    for row in summary:
        if (row["output"], row["statistic"]) == ("lost_load_value", "mean"):
            row["note"] = "; ".join(filter(None, [row["note"], solved.extrapolation_note()]))
    return {
        "summary": solved.table(summary),
        "chances": solved.table(_chances(solved)),
        "exceedance": solved.table(
            [{"output": name} | row for name, values in samples.items() for row in _exceedance(values)]
        ),
        "failures": unsolved.filter(["scenario", "status", "gap", "start_h", "duration_h", "emergency_h"]),
    }


def risk_tables(
    solutions: pd.DataFrame, interruptions: pd.DataFrame, system: System, labels: Mapping[str, str]
) -> dict[str, pd.DataFrame]:
    """What a planner's study adds: `unserved` and `survival`. `labels` are for buses that have one."""
    solved = Solved.of(solutions)
    statistics = lru_cache(4)(lambda values: list(_statistics(solved.sample(np.frombuffer(values)), solved)))

    def rows_of(places: Places) -> list[dict]:
        factors = {"all": np.ones(len(PRIORITY_NAMES))} | dict(
            zip(PRIORITY_NAMES, np.eye(len(PRIORITY_NAMES)), strict=True)
        )
        return [
            {"priority": priority}
            | row
            | {name: size * row[name] for name in Interval._fields}
            | {"times": "scale"}
            for priority, (size, values) in ((name, places.energy(each)) for name, each in factors.items())
            for row in statistics(values.tobytes())
        ]

    kwh = solved.rows[[f"feeder_shed_{priority}_kwh" for priority in PRIORITY_NAMES]].to_numpy(dtype=float).T
    whole = rows_of(Places("feeder", np.zeros(1), np.ones(1), np.ones(len(kwh)), kwh, {}))
    feeder = pd.DataFrame([{"kind": "feeder", "name": "feeder"} | row for row in whole]).drop(columns="times")
    unserved = pd.concat(
        [feeder, rows_by_place(system, interruptions, solved.rows.index, rows_of)], ignore_index=True
    )
    unserved["label"] = unserved["name"].mask(
        (unserved["kind"] == "bus") & unserved["name"].isin(labels), unserved["name"].map(labels).astype(str)
    )
    return {"unserved": solved.table(unserved), "survival": solved.table(_survival(solved))}


def _statistics(sample: PlainSample | WeightedSample, solved: Solved) -> Iterator[dict]:
    def row(statistic: str, interval: Interval, share: float) -> dict:
        return {
            "statistic": statistic,
            **interval._asdict(),
            "note": solved.tail_note(sample, share, interval),
        }

    yield row("mean", sample.mean(), 1)
    for name, estimator in (("p", sample.quantile), ("cvar", sample.cvar)):
        found = {percent: estimator(level) for percent, level in LEVELS.items()}
        for percent, own in found.items():
            # One heavy row can leave a level unbounded, though a rarer level's bound holds for it too.
            high = own.high if np.isfinite(own.high) else found[max(LEVELS)].high
            yield row(name + percent, own._replace(high=high), 1 - LEVELS[percent])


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
    # A very heavy row leaves a common loss with no bound of its own. That of a rarer loss holds for it too.
    high = pd.Series(high).replace(np.inf, np.nan).bfill().fillna(np.inf).to_numpy()
    # A heavy row widens the bounds near its own value alone, but a rarer loss is never a smaller one.
    low, high = np.minimum.accumulate(low[::-1])[::-1], np.maximum.accumulate(high)
    return pd.DataFrame({"chance": chances, "estimate": estimate, "low": low, "high": high}).to_dict(
        "records"
    )


def _survival(solved: Solved) -> list[dict]:
    """For each whole hour, the share of the outages at least so long that have shed no critical load by then.

    An operator who knows the end may shed early in a long outage, and would have carried a shorter one. So
    for that operator this is not the chance of getting through so many hours: `site_survival` is.
    """
    duration_h, carried_h, weight = solved.rows[["emergency_h", "critical_carried_h", "weight"]].to_numpy().T
    rows, estimate, low = [], 1.0, 1.0
    longest_h = duration_h[weight > 0].max()
    for hour in np.arange(min(1, longest_h), longest_h + 1e-9):
        is_long = duration_h >= hour
        carried, share = carried_h[is_long] >= hour, solved.chance(carried_h >= hour, lasting_h=hour)
        # As outages drop out the share can rise by chance. The curve keeps its lowest value.
        estimate, low = min(estimate, share.estimate), min(low, share.low)
        rows.append(
            {"hours": hour, "estimate": estimate, "low": low, "high": share.high}
            | {"outages_this_long": len(carried), "carried_this_long": int(carried.sum())}
            | {"share_this_long": np.average(is_long, weights=weight)}
        )
    return rows
