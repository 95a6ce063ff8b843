"""What the ranking says that a switch zone costs in storms, against really burying its lines.

uv run python benchmarks/hardening.py config/year.yaml

Both are on the same storms. The tail is the base's events rarer than once in 10 years, and both of its
shares count the storms alone. Run it in the folder that the study's paths start from.
"""

import argparse
from dataclasses import replace

import pandas as pd

from gridtail.events.storms import zones_of_lines
from gridtail.impact.ranking import TAIL_YEARS, ranking_tables
from gridtail.impact.solved import Solved
from gridtail.impact.solving import solve_drawn
from gridtail.study.config import read_study
from gridtail.study.inputs import Inputs, read_inputs


def storms_of(inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The study's storms with their weights and solutions, and their failures."""
    drawn = inputs.with_weights(inputs.sampler.draw(0, inputs.study.scenarios.count))
    storms = drawn[drawn["kind"] == "storms"]
    failures = inputs.sampler.failures(storms)
    return storms.join(solve_drawn(inputs.system, storms, failures, **inputs.study.settings)), failures


def buried(inputs: Inputs, zone: str) -> Inputs:
    feeder, events = inputs.system.feeder, inputs.sampler.events
    zones, before = zones_of_lines(feeder), feeder.branches["underground"][: len(feeder.lines)]
    lines = feeder.lines.assign(underground=before.to_numpy() | (zones == zones[feeder.find_branch(zone)]))
    system = replace(inputs.system, feeder=replace(feeder, lines=lines))
    return replace(
        inputs, system=system, sampler=replace(inputs.sampler, events=replace(events, system=system))
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study")
    parser.add_argument("--zones", type=int, default=8)
    parser.add_argument("--count", type=int, default=6_000)
    options = parser.parse_args()
    inputs = read_inputs(read_study(options.study, overrides={"scenarios": {"count": options.count}}))
    base, failures = storms_of(inputs)
    value, solved = base["lost_load_value"], Solved.of(base)
    in_tail = value >= solved.sample(value).passed(1 / TAIL_YEARS).estimate * (1 - 1e-9)
    ranked, rows = ranking_tables(base, failures, inputs.sampler.events)["ranking_by_zone"], []
    for zone in ranked.head(options.zones).itertuples():
        after = storms_of(buried(inputs, zone.zone))[0]
        saved = base["per_year"] * value - after["per_year"] * after["lost_load_value"]
        share = saved[in_tail].sum() / (base["per_year"] * value)[in_tail].sum()
        rows.append((zone.zone, zone.storm_lost_load_value, saved.sum(), 100 * zone.tail_share, 100 * share))
    columns = ["zone", "ranked ($ a year)", "buried ($ a year)", "ranked (% of tail)", "buried (% of tail)"]
    print(pd.DataFrame(rows, columns=columns).round(1).to_string(index=False))
    print(f"The shares of all {len(ranked):,} zones add up to {ranked['tail_share'].sum():.0%}.")
