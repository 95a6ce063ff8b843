"""The worst scenarios of a study, each with its dispatch and the command that replays it."""

import shlex
from collections.abc import Callable

import pandas as pd

from gridtail.errors import InputError
from gridtail.events.event_set import HOURLY_LOADS
from gridtail.impact.solved import IMPLIED, Solved

INPUTS = ["load", *HOURLY_LOADS, "first_day", "start_h", "duration_h"]
SEVERITY = ["lost_load_value", "total_shed_kwh", "duration_h"]
SHOWN = [
    *("scenario", "status", "kind", "weight", "load", "first_day", "date", "peak_load"),
    *("start_h", "duration_h", "emergency_h", "gust_m_s"),
    *("total_shed_kwh", "critical_shed_kwh", "critical_carried_h", "fuel_burnt_kwh", "fuel_burnt_l"),
    *("lost_load_value", "outage_cost"),
]


def worst_tables(
    solutions: pd.DataFrame,
    dispatch_of: Callable[[pd.Series, pd.DataFrame], pd.DataFrame],
    *,
    failures: pd.DataFrame,
    count: int,
    config_file: str | None,
    dates: pd.DatetimeIndex | None = None,
) -> dict[str, pd.DataFrame]:
    """The `count` distinct scenarios that lose the most valuable load (`worst`), and their `dispatch`."""
    solved = Solved.of(solutions)
    rows = solved.rows
    has_emergency = rows["emergency_h"] > 0
    if not has_emergency.any():
        raise InputError(
            "no event does any harm, so there is nothing to report. Check events, or raise the count."
        )
    ranked = rows[has_emergency].sort_values(SEVERITY, ascending=False, kind="stable")
    hashes = pd.util.hash_pandas_object(failures.drop(columns="scenario"), index=False)
    what_fails = hashes.groupby(failures["scenario"]).sum().reindex(ranked["scenario"], fill_value=0)
    worst = ranked[~ranked.filter(INPUTS).assign(fails=what_fails.to_numpy()).duplicated()].head(count)
    steps, down = [], []
    for _, row in worst.iterrows():
        own = failures[failures["scenario"] == row["scenario"]]
        down.append(
            "; ".join(f"{each.component} after {round(each.after_h, 2):g} h" for each in own.itertuples())
        )
        dispatch = dispatch_of(row, own).copy()
        dispatch.insert(0, "scenario", row["scenario"])
        steps.append(dispatch)

    worst = worst.drop(columns=[name for name in IMPLIED if name not in solutions])
    if "load" not in worst:
        worst = worst.assign(load=worst[HOURLY_LOADS].mean(axis="columns"))
    if dates is not None and "first_day" in worst:
        worst = worst.assign(date=dates[worst["first_day"].astype(int)].strftime("%Y-%m-%d"))
    table = worst[[column for column in SHOWN if column in worst]].assign(
        contingencies=down, command=[_replay_command(config_file, scenario) for scenario in worst["scenario"]]
    )
    table.insert(0, "rank", range(1, len(table) + 1))
    return {"worst": solved.table(table), "dispatch": solved.table(pd.concat(steps, ignore_index=True))}


def _replay_command(config_file: str | None, scenario: int) -> str:
    config = ["--config", config_file] if config_file else []
    return shlex.join(["gridtail", "solve", *config, "--scenario", str(scenario)])
