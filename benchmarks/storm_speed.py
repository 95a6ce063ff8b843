"""How a storm's cost grows with its broken lines. In one run, in CPU time.

uv run python benchmarks/storm_speed.py

The feeders are those of feeder_speed.py. First every line breaks on feeders of growing size. Then the largest
has ever stronger gusts. Last come the kernels alone, as a search over designs would call them.
"""

import argparse
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np
import pandas as pd
from feeder_speed import study_of

from gridtail.events.crews import finished_h
from gridtail.events.distributions import Fixed
from gridtail.events.event_section import EventsSection
from gridtail.events.sampling import Sampler
from gridtail.impact.solving import count_drawn
from gridtail.study.inputs import Inputs

LINES = 60_000  # that break in each measurement, at most


def storms_of(inputs: Inputs, gust_m_s: float) -> Sampler:
    """With spans as long as the lines, and enough crews to end within the horizon."""
    events = inputs.sampler.events
    fragility = events.section.storms.fragility.model_copy(update={"span_km": 0.08})
    keys = {"gust_m_s": Fixed(value=gust_m_s), "fragility": fragility, "crews": 40, "wait_h": 6.0}
    section = EventsSection(storms=events.section.storms.model_copy(update=keys))
    return replace(inputs.sampler, events=replace(events, section=section))


def seconds(work: Callable, *arguments: object) -> tuple[float, object]:
    began = process_time()
    found = work(*arguments)
    return process_time() - began, found


def timed(inputs: Inputs, gust_m_s: float) -> dict[str, float]:
    sampler = storms_of(inputs, gust_m_s)
    count = min(int(LINES / sampler.draw(0, 5)["lines_down"].mean()), 500)
    drawing_s, scenarios = seconds(sampler.draw, 0, count)
    listing_s, failures = seconds(sampler.failures, scenarios)
    solving_s, _ = seconds(lambda: count_drawn(inputs.system, scenarios, failures, **inputs.study.settings))
    return {
        "buses": len(inputs.system.feeder.buses),
        "broken lines": len(failures) / count,
        "µs to draw a line": 1e6 * (drawing_s + listing_s) / len(failures),
        "µs to solve a line": 1e6 * solving_s / len(failures),
    }


def kernels(inputs: Inputs, count: int = 3_000) -> str:
    damage, numbers = inputs.sampler.events.damage, np.arange(count)
    gust_m_s = damage.storms.gust_m_s.quantile((numbers + 0.5) / count)
    tree, _ = damage.tree, damage.jobs(numbers[:1], gust_m_s[:1])
    drawing_s, jobs = seconds(damage.jobs, numbers, gust_m_s)
    first_job = jobs.first_of(count)
    scheduling_s, _ = seconds(finished_h, tree, damage.storms.crews, first_job, jobs.zone, jobs.work_h)
    return (
        f"{count:,} ordinary storms break {len(jobs.line):,} spans. Drawing them takes "
        f"{1e3 * drawing_s:.0f} ms, and scheduling their crews {1e3 * scheduling_s:.1f} ms."
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--ties", action="store_true")
    ties = 3 * parser.parse_args().ties
    with tempfile.TemporaryDirectory() as folder:
        feeders = [study_of(Path(folder), size, ties) for size in (75, 750, 7_500)]
    timed(feeders[0], 50)  # loads the compiled code
    cases = [*((each, 200) for each in feeders), *((feeders[-1], gust) for gust in (35.8, 44.1, 57))]
    print(pd.DataFrame(timed(*case) for case in cases).round(1).to_string(index=False))
    print(kernels(feeders[-1]))
