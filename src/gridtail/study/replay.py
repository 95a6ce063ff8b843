"""One scenario under a study's settings, in words and step by step."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtail.dispatch.run import Run
from gridtail.dispatch.table import dispatch_table
from gridtail.errors import InputError
from gridtail.events.failures import COLUMNS
from gridtail.files import read_csv_in_chunks
from gridtail.impact.solving import solve_in_steps
from gridtail.network.system import PRIORITIES
from gridtail.planning.designs import read_designs, with_count_for
from gridtail.report.words import clock
from gridtail.study.inputs import Inputs
from gridtail.study.run.fingerprint import file_hash
from gridtail.study.run.folder import Folder
from gridtail.study.run.freshness import Freshness

FIXES = {
    "infeasible": "A site lacks power, or a limit is broken, outside the outage; lower the load.",
    "unsettled": "No schedule was found that keeps the AC power flow; use --operator rules.",
    "time_limit": "Raise solver.time_limit_s in the study file.",
}


@dataclass(frozen=True)
class Replay:
    title: str
    summary: str
    outputs: pd.Series
    steps: pd.DataFrame
    run: Run


def replay(
    inputs: Inputs,
    scenario: Any,
    foresight: bool | None = None,
    failures: pd.DataFrame | None = None,
    operator: str | None = None,
) -> Replay:
    """`scenario` maps a scenario's columns to their values. `failures` has component, after_h and down_h."""
    if scenario.get("emergency_h") == 0 and failures is not None and failures.empty:
        raise InputError("That scenario is a storm in which nothing is out, so there is nothing to solve.")
    if foresight and not operator and "operator" not in inputs.study.operation.model_fields_set:
        operator = "optimal"
    chosen: dict[str, Any] = {"foresight": foresight, "operator": operator}
    settings = inputs.study.settings | {key: value for key, value in chosen.items() if value is not None}
    is_by_rules = settings["operator"] == "rules"
    row, run = solve_in_steps(inputs.system, scenario, failures=failures, **settings)
    if run is None:
        raise InputError(f"No schedule was found ({row.status}). {FIXES.get(row.status, '')}".strip())

    dates = inputs.system.profiles.dates
    date = "" if dates is None else f" on {dates[int(scenario.get('first_day', 0))]:%Y-%m-%d}"
    load = f"load {scenario['load']:.3g}" if "load" in scenario else "hourly loads"
    knowing = "with foresight" if settings["foresight"] else "without foresight"
    knowing = "by the rules" if is_by_rules else knowing
    event = f"Outage of {scenario['duration_h']:g} h" if scenario["duration_h"] else "Line faults"
    event = "Storm" if scenario.get("kind") == "storms" else event
    title = f"{event} from {clock(scenario['start_h'])}{date}, {load}, {knowing}"
    emergency_h = run.steps.events.emergency_h[0]
    failed = [] if failures is None else failures[["component", "after_h", "down_h"]].to_numpy().tolist()
    stand_in = "" if inputs.system.counts_customers else " (none are counted, so each kW of peak load is one)"
    likewise = stand_in and " (likewise)"
    litres = f" made, from {row.fuel_burnt_l:,.1f} L" if row.fuel_burnt_l else ""
    momentary = f", {row.momentary_interruptions:,.1f} momentary" if row.momentary_interruptions else ""
    ran_out = ", and it ran out" if row.fuel_ran_out else ""

    def shed(side: str) -> str:
        parts = ", ".join(f"{row[f'{side}_shed_{name}_kwh']:,.1f} {name}" for name in PRIORITIES)
        return f"{row[f'{side}_shed_kwh']:,.1f} kWh ({parts})"

    lines = {
        "Failures": f"\n{'':25}".join(
            _failure(name, after, down, emergency_h) for name, after, down in failed
        ),
        "Emergency": f"{emergency_h:g} h" if failed else "",
        "Status": row.status if is_by_rules else f"{row.status}, within a gap of {row.gap:.1e}",
        "Objective": f"{row.objective:,.2f}",
        "Microgrids' cost": f"{row.cost:,.2f}",
        "Shed on the feeder": shed("feeder"),
        "Shed in microgrids": shed("microgrid"),
        "Customers out": f"{row.customers_out:,.1f} of {inputs.system.customers.sum():,.0f}{stand_in}",
        "Interruptions": f"{row.customer_interruptions:,.1f} sustained{momentary}{likewise}",
        "Customer-hours": f"{row.customer_hours:,.1f}{likewise}",
        "Value of lost load": f"{row.lost_load_value:,.2f}",
        "Past the cost curves": f"{past:,.2f} of that" if (past := row.get("extrapolated_value")) else "",
        "Critical load carried": f"{row.critical_carried_h:g} h",
        "Fuel burnt": f"{row.fuel_burnt_kwh:,.1f} kWh{litres}{ran_out}",
        "Spilt": f"{row.spilt_kwh:,.1f} kWh" if row.spilt_kwh else "",
        "Lost in the lines": f"{row.line_loss_kwh:,.1f} kWh" if row.line_loss_kwh else "",
    }
    return Replay(
        title,
        "\n".join(f"  {label:<23}{text}" for label, text in lines.items() if text),
        row,
        dispatch_table(run),
        run,
    )


def scenario_of(
    study_file: Path, inputs: Inputs, number: int, is_stored: bool = True
) -> tuple[pd.Series, pd.DataFrame]:
    """A scenario and what fails in it. A study's results have it stored, whatever would be drawn today."""
    folder = Folder(study_file.parent)
    stored = [path for path in (folder.scenarios, folder.solutions) if path.is_file()]
    if not (is_stored and study_file == folder.study and stored):
        if number >= inputs.study.scenarios.count:
            inputs = with_count_for(inputs, read_designs(inputs))
        scenario = inputs.scenario(number)
        return scenario, inputs.sampler.failures(pd.DataFrame([scenario]))
    if not len(rows := rows_of_scenario(stored[0], number)):
        raise InputError(f"{stored[0]} has no scenario {number}. Give a number from its first column.")
    if folder.contingencies.is_file():
        return rows.iloc[0], rows_of_scenario(folder.contingencies, number)
    if rows.filter(["lines_down", "likelihood_ratio"]).size:
        raise InputError(f"{folder.contingencies} is missing, and holds what fails. Run the study again.")
    return rows.iloc[0], pd.DataFrame(columns=COLUMNS)


def rows_of_scenario(path: Path, number: int) -> pd.DataFrame:
    return pd.concat(rows[rows["scenario"] == number] for rows in read_csv_in_chunks(path, 100_000))


def _failure(component: str, after_h: float, down_h: float, emergency_h: float) -> str:
    when = f"after {after_h:g} h" if after_h else "at the start"
    if not down_h:
        return f"{component}, cleared at once by reclosing"
    if after_h >= emergency_h:
        return f"{component}, {when}: no effect, since the emergency is over"
    return f"{component}, {when}, " + (f"for {down_h:g} h" if down_h < float("inf") else "and stays down")


def changes_since_the_run(study_file: Path, inputs: Inputs) -> list[str]:
    """If `study_file` is the one in a study's results: why a replay may not give what its report has."""
    folder = Folder(study_file.parent)
    if study_file != folder.study:
        return []
    hashes, freshness = folder.read_provenance().get("inputs"), Freshness(folder)
    changed = [
        str(path)
        for path in inputs.files
        if isinstance(hashes, dict) and hashes.get(str(path)) != file_hash(path)
    ]
    if changed:
        what = f"The system or its data have changed since the study ran ({', '.join(changed)})"
    elif any(
        freshness.is_known(path) and path.exists() and not freshness.is_current(path)
        for path in (folder.study, folder.table("worst"))
    ):
        what = "The study has changed since its report was made"
    else:
        return []
    return [f"{what}, so this may differ from the report. Run the study again to renew that."]


def differences_from_stored(study_file: Path, scenario: int, replayed: pd.Series) -> list[str]:
    """If `study_file` is the one in a study's results, and today's model does not give what they hold."""
    folder = Folder(study_file.parent)
    if study_file != folder.study or not folder.solutions.is_file():
        return []
    for stored in rows_of_scenario(folder.solutions, scenario).dropna(subset="objective").itertuples():
        # Two schedules that are both within their gaps are the same result.
        slack = (np.nansum([stored.gap, replayed["gap"]]) + 1e-6) * abs(stored.objective) + 0.01
        if abs(replayed["objective"] - stored.objective) > 2 * slack:
            return [
                f"This is today's model, and it differs from the stored result, which has an objective of "
                f"{stored.objective:,.2f} and a value of lost load of {stored.lost_load_value:,.2f}. "
                "If an earlier gridtail made that, CHANGELOG.md says what has changed."
            ]
    return []
