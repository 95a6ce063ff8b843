"""From a rough curve of cost against chance, to sizes with a margin, to their proof."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gridtail.events.event_set import emergency_h_of
from gridtail.planning.sizing import limiting_factors
from gridtail.planning.sizing.problem import Problem
from gridtail.planning.sizing.sample import Sample
from gridtail.planning.sizing.screen import Look, Screen
from gridtail.planning.sizing.search import Search
from gridtail.planning.sizing.space import Point
from gridtail.uq.intervals import Interval

LEVELS = (0.5, 0.8, 0.9, 0.95, 0.98, 0.99, 0.995, 0.998, 0.999, 0.9995)
ROUGH_FAILURES, FEWEST_FAILURES = 50, 150  # that a sample is to hold: for the curve, and for the answer
MARGIN_COST = 0.01  # the share of the sizes that the margin should cost
PROOF_TIMES = 2.5  # as many scenarios as the search has, which runs each of its own about so often
MOST_CELLS, MOST_SEARCHED = 6e7, 100_000  # steps × buses and devices, and scenarios, in the search's sample
EVERY_S = 30.0

# Each proof takes an end of the two-sided 95% interval, so it is wrong with a chance of 2.5% at most, and
# the two together with 5%. These are their margins, in standard errors of a proof: 1.96, and enough more that
# the first passes 19 times in 20 and the second nearly always.
MARGINS = (1.96 + 1.645 * math.sqrt(1 + PROOF_TIMES), 1.96 + 3 * math.sqrt(2))


class Measured(NamedTuple):
    """Sizes, and the chance that a scenario comes through with them."""

    point: Point
    chance: Interval
    scenarios: int


class Rung(NamedTuple):
    level: float
    sizes: Measured
    is_met: bool
    efficiency: float
    record_margin: float
    starts: dict[Point, Point]
    costs: dict[Point, float]


class Proof(NamedTuple):
    """`achieved` is the chance of `keep`, or the quantile of `at_most`."""

    sizes: Measured
    achieved: Interval
    holds: bool
    unrun: int


class _Progress:
    """Shows each stage, and that a long one is alive."""

    def __init__(self, show: Callable[[str], None]) -> None:
        self._show, self._runs, self._last_shown = show, 0, time.monotonic()

    def __call__(self, stage: str) -> None:
        self._last_shown = time.monotonic()
        self._show(f"  Sizing: {stage}")

    def count(self, runs: int) -> None:
        self._runs += runs
        if time.monotonic() - self._last_shown > EVERY_S:
            self(f"{self._runs:,} scenarios run so far")


def size(problem: Problem, show_line: Callable[[str], None] = lambda _: None) -> dict[str, pd.DataFrame]:
    """The tables of docs/sizing.md. `show_line` gets a line for each stage."""
    space, level = problem.space, problem.level
    show = _Progress(show_line)
    problem.on_run = show.count
    rungs = _climb(problem, show)
    top, margin_cost = rungs[-1], np.nan
    if top.sizes.chance.high < level and not top.is_met:
        # No larger sample would bring the target within reach.
        searched, is_found = max(rung.sizes.scenarios for rung in rungs), False
        proofs = [
            _prove(
                Sample(problem, searched, _count(problem, 0.95, 2 * FEWEST_FAILURES)), top.sizes.point, show
            )
        ]
    else:
        searched = _search_count(problem, rungs)
        show(f"searching {searched:,} scenarios")
        screen = Screen(Sample(problem, 0, searched))
        # The curve's own scenarios are not fresh either.
        first_fresh = max(searched, *(rung.sizes.scenarios for rung in rungs))
        easier = [rung for rung in rungs if rung.level < level]
        starts = dict([rung for rung in rungs if rung.level <= level][-1].starts)
        search = Search(space, screen, 0.01, starts, easier[-1].costs if easier else {})
        screen.learn(screen.look((easier or rungs)[-1].sizes.point), most=3 * (1 - level))
        proofs, is_found = _search_and_prove(problem, search, rungs, first_fresh, show)
        if proofs[-1].holds:
            bare = replace(search, steps=()).presumed_cheapest(1 - level)
            margin_cost = max(space.cost(proofs[-1].sizes.point) - space.cost(bare.point), 0.0)

    proof = proofs[-1]
    is_out_of_reach = not is_found and proof.sizes.chance.high < level
    verdict = "proven" if proof.holds else "out of reach" if is_out_of_reach else "not proven"
    limits = pd.DataFrame(columns=limiting_factors.COLUMNS)
    if not proof.holds:
        show("looking for what limits it")
        reached = min(max(proof.sizes.chance.estimate, 0.9), level)
        limits = limiting_factors.find(
            Sample(problem, 0, _count(problem, reached, FEWEST_FAILURES)), proof.sizes.point
        )
        limits["gain"] = limits["gain"].clip(upper=1 - proof.sizes.chance.estimate)  # of another sample
    record = {"verdict": verdict, "proofs": len(proofs), "searched": searched, "margin_cost": margin_cost}
    return _tables(problem, rungs, proof, record) | {"sizing_limits": limits}


def _climb(problem: Problem, show: Callable[[str], None]) -> list[Rung]:
    """The cheapest sizes for rising levels, on samples that grow with them, until one is out of reach."""
    target, most = problem.level, _most_searched(problem)
    above = [
        level for level in LEVELS if level > target and _count(problem, level, ROUGH_FAILURES) <= most / 2
    ]
    rungs: list[Rung] = []
    for level in (*(level for level in LEVELS if level < target), target, *above[:2]):
        sample = Sample(problem, 0, _count(problem, level, ROUGH_FAILURES))
        screen = Screen(sample)
        search = Search(problem.space, screen, slack=0.15)
        if rungs:
            screen.learn(screen.look(rungs[-1].sizes.point), most=3 * (1 - level))
            search.starts, search.floors = dict(rungs[-1].starts), rungs[-1].costs
        found = search.cheapest(1 - level)
        fails = screen.failures(found.point)
        sizes = Measured(found.point, sample.chance(found.point, fails), sample.count)
        efficiency, of_records = (
            sample.efficiency(found.point, fails),
            sample.record_margin(found.point, fails),
        )
        rungs.append(Rung(level, sizes, search.is_met, efficiency, of_records, search.starts, search.costs))
        if not search.is_met:
            show(f"nothing was found that reaches {100 * level:g}%")
            break
        show(f"{100 * level:g}% costs about ${problem.space.cost(found.point):,.0f}")
    return rungs


def _search_and_prove(
    problem: Problem, search: Search, rungs: list[Rung], first: int, show: Callable[[str], None]
) -> tuple[list[Proof], bool]:
    """Each proof on scenarios of its own, and whether any sizes kept the margin in the search."""
    level, screen = problem.level, search.screen
    count = round(PROOF_TIMES * screen.scenarios.count)
    error = _error(level, count * _efficiency(rungs, level))

    nearest = min(rungs, key=lambda rung: abs(rung.level - level))
    # The records' margin shrinks with the share that fails.
    doubt = 1 + nearest.record_margin / (1 - nearest.sizes.chance.estimate or 1)

    def allowed(margin: float) -> float:
        return max(1 - level - margin * error, (1 - level) / 4) / doubt

    found: Look = search.cheapest(allowed(MARGINS[0]))
    is_found = search.is_met
    proofs = [_prove(Sample(problem, first, count), found.point, show)]
    if is_found and not proofs[0].holds:
        show("the proof fell short, so the sizes get a wider margin and one more")
        # The failed proof has measured by how much the search's sample flatters.
        failing = max(1 - proofs[0].sizes.chance.estimate, allowed(MARGINS[0]))
        found = search.cheapest(found.failing * allowed(MARGINS[1]) / failing)
        proofs.append(_prove(Sample(problem, first + count, count), found.point, show))
    return proofs, is_found


def _prove(sample: Sample, point: Point, show: Callable[[str], None]) -> Proof:
    show(f"testing its choice on {sample.count:,} fresh scenarios")
    values, section = sample.values(point), sample.problem.section
    chance = sample.chance(point, values > sample.bound)
    achieved = sample.quantile(point, values) if section.at_most else chance
    holds = achieved.high <= sample.bound if section.at_most else achieved.low >= section.level
    return Proof(Measured(point, chance, sample.count), achieved, bool(holds), int(np.isinf(values).sum()))


def _count(problem: Problem, level: float, failures: int) -> int:
    """A year's rare events are drawn far more often than they happen, so a return period needs fewer."""
    if problem.section.at_most and problem.section.at_most.once_in_years:
        level = min(level, problem.section.level)
    return max(round(failures / (1 - level)), 200)


def _error(level: float, count: float) -> float:
    return math.sqrt(level * (1 - level) / count)


def _efficiency(rungs: list[Rung], level: float) -> float:
    """A sample that happens to look very good is not trusted to be so."""
    trusted = max(10.0, 0.01 / (1 - level))
    return min(min(rungs, key=lambda rung: abs(rung.level - level)).efficiency, trusted)


def _most_searched(problem: Problem) -> int:
    inputs = problem.inputs(problem.space.dearest)
    drawn, system = inputs.sampler.draw(0, 300), inputs.system
    days = np.ceil((drawn["start_h"] + emergency_h_of(drawn)) / 24).clip(lower=1)
    steps = days.mean() * 24 * 60 / inputs.sampler.step_minutes
    most = min(MOST_CELLS / (steps * (len(system.feeder.buses) + len(system.devices) + 10)), MOST_SEARCHED)
    return max(int(round(most, -2)), _count(problem, problem.level, FEWEST_FAILURES))


def _search_count(problem: Problem, rungs: list[Rung]) -> int:
    """Enough that the margin costs `MARGIN_COST`, by how fast the sizes grow between the levels around."""
    level, most = problem.level, _most_searched(problem)
    at = [rung.level for rung in rungs].index(level) if rungs[-1].level >= level else len(rungs) - 1
    lower, upper = rungs[max(at - 1, 0)], rungs[min(at + 1, len(rungs) - 1)]
    if not upper.is_met or lower is upper:
        return most
    prices = np.abs([axis.cost_each for axis in problem.space.axes])
    change = np.abs(np.subtract(upper.sizes.point, lower.sizes.point))
    of_changed = prices @ (np.abs(np.add(upper.sizes.point, lower.sizes.point)) / 2 * (change > 0))
    growth = (prices @ change / of_changed if of_changed else 0) / math.log(
        (1 - lower.level) / (1 - upper.level)
    )
    # The margin takes the share margin × error / (1 − level) off the failures, and the sizes grow by that.
    in_proof = (MARGINS[0] * growth / MARGIN_COST) ** 2 * level / (1 - level) / _efficiency(rungs, level)
    return min(max(int(round(in_proof / PROOF_TIMES, -2)), _count(problem, level, FEWEST_FAILURES)), most)


def _tables(problem: Problem, rungs: list[Rung], proof: Proof, record: dict) -> dict[str, pd.DataFrame]:
    space, section = problem.space, problem.section

    def priced(point: Point) -> dict[str, float]:
        return dict(zip(space.paths, point, strict=True)) | {"cost": space.cost(point)}

    def row(role: str, level: float, sizes: Measured) -> dict:
        chance = dict(zip(("chance", "low", "high"), sizes.chance, strict=True))
        return {"role": role, "level": level, **chance, "scenarios": sizes.scenarios, **priced(sizes.point)}

    chosen = priced(proof.sizes.point)
    answer = (chosen if proof.holds else dict.fromkeys(chosen, np.nan)) | proof.achieved.columns("achieved")
    # Sizes that serve a higher level serve a lower one too, and were found on more scenarios.
    met = [rung for rung in rungs if rung.is_met]
    curve = [
        row(
            "curve", rung.level, min((each.sizes for each in met[number:]), key=lambda s: space.cost(s.point))
        )
        for number, rung in enumerate(met)
    ]
    curve.append(row("chosen" if proof.holds else "nearest", problem.level, proof.sizes))
    target = (section.keep or section.at_most or section).model_dump(exclude={"chance"}, exclude_none=True)
    target |= {f"today:{axis.path}": axis.today for axis in space.axes}
    sampler = problem.dearest.sampler
    more = {"fresh": proof.sizes.scenarios, "unrun": proof.unrun, "has_events": bool(sampler.events)}
    more["has_log"] = bool(sampler.logged)
    return {
        "sizing": pd.DataFrame(answer.items(), columns=["key", "value"]),
        "sizing_curve": pd.DataFrame(curve),
        "sizing_proof": pd.DataFrame([record | more | target | {"level": problem.level}]),
    }
