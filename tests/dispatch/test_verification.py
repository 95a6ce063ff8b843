"""The check that holds the rules to the MILP's constraints in every study."""

from dataclasses import replace

import pytest
from grid_cases import awkward_emergency, event_of, failing, row_of_four, small_system
from site_cases import site, unit

from gridtail.dispatch import verification
from gridtail.dispatch.rules.simulate import simulate
from gridtail.dispatch.schedule import Key
from gridtail.dispatch.verification import judged, verify_a_few
from gridtail.restoration.timeline import timeline_of

FAULT = failing(("b1-b2", 0, 2))


@pytest.mark.parametrize("seed", range(100, 108))
def test_it_raises_no_false_alarm(seed):
    system, scenario, failures = awkward_emergency(seed)
    system = replace(system, load_control=seed % 2 == 1)
    assert verify_a_few(system, event_of(system, scenario, failures)) == 1


def test_a_unit_that_makes_more_than_it_can_stops_the_run(monkeypatch):
    def overstated(timeline):
        run = simulate(timeline)
        run.schedule[Key("generator_kw", 0)][3] += 150
        return run

    system = small_system(site())
    assert verify_a_few(system, event_of(system, (1, 3, 2))) == 1
    monkeypatch.setattr(verification, "simulate", overstated)
    with pytest.raises(ArithmeticError, match="breaks the constraints of microgrid m by 150"):
        verify_a_few(system, event_of(system, (1, 3, 2)))


@pytest.mark.parametrize("is_island", [False, True])
def test_a_line_that_is_overloaded_behind_a_tie_or_in_an_island_is_found(is_island):
    grids = [site(bus="b4", load_kw=0, generators=[unit()])] * is_island
    system = row_of_four(*grids, ties=[] if is_island else [("b0", "b4", None)], switching_h=0)
    lines = system.feeder.lines.assign(rating_kva=[200, 200, 200, 30.0])
    rated = replace(system, feeder=replace(system.feeder, lines=lines), highest_load=0.1)
    run = simulate(timeline_of(system, event_of(system, (1, 6, 0), FAULT)))
    assert not judged(run).broken_steps.any()
    steps = replace(run.steps, timeline=replace(run.steps.timeline, system=rated))
    assert judged(replace(run, steps=steps)).describe() == "limits by 10"
