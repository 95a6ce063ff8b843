"""What ties and islands save by the rules, which know their limits, in place of what the count supposes."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from gridtail.events.failures import COLUMNS, Kind, component_names
from gridtail.events.faults import fault_rates
from gridtail.events.storms import zones_of_lines
from gridtail.impact.solved import values_in
from gridtail.impact.solving import solve_drawn
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.planning.designs import beside, changed
from gridtail.planning.plan.candidates import Chosen
from gridtail.planning.plan.count import Count
from gridtail.planning.plan.losses import standing_alone

STARTS_H = (2, 8, 14, 20)  # of each fault
MOST_RUNS, BUSES_RUN = 60, 2_000  # of plans that are only compared: so many, and so many buses in all


class Confirmation:
    def __init__(self, count: Count) -> None:
        self.count, self.saved = count, cache(self._saved)
        self.runs = min(BUSES_RUN // len(count.nodes.stop), MOST_RUNS)

    def total(self, plan: Chosen) -> float:
        return self.count.total(plan, 0.0) - self.saved(plan)

    def corrects(self, plan: Chosen) -> float:
        """Make the count agree for this plan, and come near for others. Returns the share that it was off."""
        count, variant, before, total = (
            self.count,
            plan & self.count.whole,
            self.count.total(plan),
            self.total(plan),
        )
        peak_kw = count.inputs.system.bus_peak_kw.sum() * count.inputs.study.scenarios.highest_load + 1
        if count.total(plan, peak_kw) >= total * (1 - 1e-6):
            kw = np.inf
        elif count.total(plan, 0.0) <= total:
            kw = 0.0
        else:
            kw = brentq(lambda kw: count.total(plan, kw) - total, 0, peak_kw, rtol=1e-4)
        count.corrections[variant] = kw, total - count.total(plan, kw)
        return abs(before - total) / (total or 1)

    def supplies(self, number: int) -> bool:
        """Whether an option with no `each` changes a tie, a neighbour or a site that can feed an island."""

        def of(system: System) -> tuple:
            islands = [grid for grid in system.microgrids if grid.converter.feeds_island]
            return system.feeder.ties.to_csv(), system.neighbours, islands, system.load_control

        return of(self.count.system_of(frozenset([number]))) != of(self.count.system_of(frozenset()))

    def _saved(self, plan: Chosen) -> float:
        """On the count's own events, with every device working."""
        count, variant = self.count, plan & self.count.whole
        if not count.system_of(variant).has_other_supplies:
            return 0.0
        system, section = changed(count.candidates.base, count.candidates.changes(plan))
        sampler = replace(beside(count.inputs, system, {"events": section}).sampler, hazards=(), base=None)
        assert sampler.events
        events, failures = self._faults(system)
        if len(count.drawn):
            drawn = sampler.draw(0, count.drawn.index[-1] + 1).loc[count.drawn.index]
            events = pd.concat([events, drawn.assign(per_year=count.drawn["per_year"])[events.columns]])
            failures = pd.concat([failures, sampler.failures(drawn)])
        is_tie = failures["component"].isin(switch_table(system).names[len(system.feeder.lines) :])
        alone, helped = (
            values_in(solve_drawn(each, events, own, step_minutes=sampler.step_minutes), count.output)
            for each, own in ((standing_alone(system), failures[~is_tie]), (system, failures))
        )
        return float((events["per_year"] * (alone - helped)).sum())

    def _faults(self, system: System) -> tuple[pd.DataFrame, pd.DataFrame]:
        """One line stands for all in its zone that take as long to repair. They are numbered below 0."""
        line_of = {name: line for line, name in enumerate(component_names(system)[Kind.LINE])}
        zone, rates, first = zones_of_lines(system.feeder), dict[tuple, float](), dict[tuple, str]()
        for (name, *stuck), per_year in fault_rates(system).items() if self.count.has_faults else ():
            if (line := line_of.get(name)) is not None:
                key = zone[line], min(system.repair_h_of_lines[line], self.count.losses.room_h), *stuck
                rates[key], first[key] = rates.get(key, 0.0) + per_year, first.get(key, name)
        rows, failures = [], []
        for key, per_year in rates.items():
            for start_h in STARTS_H:
                rows.append((start_h, per_year / len(STARTS_H), key[1]))
                failures.append((-len(rows), first[key], 0.0, key[1]))
                failures += [(-len(rows), switch, 0.0, np.inf) for switch in key[2:]]
        start_h, per_year, hours = np.reshape(rows, (-1, 3)).T
        events = self.count.losses.outages(max(hours, default=1.0)).draw(0, max(len(rows), 1))[: len(rows)]
        events = events.filter(regex=r"^(load(_\d\d)?|first_day)$").set_axis(-1 - np.arange(len(rows)))
        waits = {"crew_wait_h": 0.0} if "crew_wait_h" in self.count.drawn else {}
        events = events.assign(
            start_h=start_h, duration_h=0.0, kind="line_faults", per_year=per_year, **waits
        )
        return events, pd.DataFrame(failures, columns=COLUMNS)
