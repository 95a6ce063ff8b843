"""What the AC power flow would add to a study that uses the linear one, in sentences."""

from collections.abc import Iterator

import pandas as pd

from gridtail.report.words import Tables, amount, counted, estimate_of, unsolved_note, with_interval

MATERIAL = 0.05  # of the energy shed


def findings(tables: Tables) -> Iterator[tuple[str, str]]:
    if "ac_check" not in tables:
        return
    rows = tables["ac_check"].set_index("output")
    shed, sample = rows.loc["total_shed_kwh"], counted(rows["scenarios"].iloc[0], "scenario")
    if not rows["change"].any():
        found = f"An AC power flow changes nothing in the first {sample}."
    else:
        money = "cost" if "cost" in rows.index else "lost_load_value"
        found = (
            f"Solved again with an AC power flow, the first {sample} change by {_change(shed, 'kWh')} in "
            f"unserved energy, and by {_change(rows.loc[money], '$')} in "
            f"{'the microgrids’ cost' if money == 'cost' else 'the value of lost load'}."
        )
    yield (
        "Line losses",
        f"The feeder is taken as lossless. {found} {unsolved_note(tables, 'ac_check')}".strip(),
    )


def warnings(tables: Tables) -> Iterator[str]:
    if "ac_check" in tables:
        shed = tables["ac_check"].set_index("output").loc["total_shed_kwh"]
        if shed["share_low"] > MATERIAL or (not shed["linear"] and shed["change_low"] > 0):
            yield (
                f"The linear power flow understates unserved energy: {amount(shed['linear'], 'kWh')}, "
                f"where the AC one gives {amount(shed['ac'], 'kWh')}. Set feeder.power_flow to ac."
            )


def _change(row: pd.Series, unit: str) -> str:
    if not row["linear"]:
        return with_interval(estimate_of(row, "change"), unit)
    return f"{row['share']:+.1%} ({row['share_low']:+.1%} to {row['share_high']:+.1%})"
