"""What each bus and each microgrid loses, on average, in one interruption of a given length."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gridtail.dispatch.interruptions import INTERRUPTION, hours_at_peak
from gridtail.dispatch.operators import TOTALS
from gridtail.events.contingencies import hazards_of
from gridtail.events.distributions import Fixed
from gridtail.events.event_set import read_events
from gridtail.events.sampling import Sampler
from gridtail.impact.prices import Prices
from gridtail.impact.solutions import MOMENTARY_H, counted
from gridtail.impact.solved import values_in
from gridtail.impact.solving import count_drawn
from gridtail.network.microgrid import Microgrid
from gridtail.network.system import System
from gridtail.network.zones import totals_beyond, zones_of
from gridtail.outputs import ENERGIES, FEEDER
from gridtail.study.inputs import Inputs

SITE_HOURS = (1, 2, 3, 4, 6, 8, 12, 18, 24, 48, 96, 168)
OUTAGES = {False: 48, True: 384}  # of each length, for sites whose devices cannot fail and can


def standing_alone(system: System) -> System:
    """With no tie, no neighbour and no island."""
    grids = tuple(
        grid.model_copy(update={"converter": grid.converter.model_copy(update={"feeds_island": False})})
        for grid in system.microgrids
    )
    return replace(
        system, feeder=replace(system.feeder, ties=system.feeder.ties[:0]), microgrids=grids, neighbours=()
    )


class Losses:
    """Of one output. A site's are those of the rules, when it stands alone."""

    def __init__(self, inputs: Inputs, output: str) -> None:
        assert inputs.sampler.events
        self._inputs, self._output, self._of_sites = inputs, output, dict[str, np.ndarray]()
        self.room_h = 24 * inputs.sampler.events.last_day - 23
        self._site_hours = [hours for hours in SITE_HOURS if hours <= self.room_h]
        days = self.outages(min(self.room_h, 24)).draw(0, 960).assign(start_h=np.arange(960) % 24)
        events, each = read_events(inputs.system, days, inputs.sampler.step_minutes), np.arange(len(days))
        at_peak_h = hours_at_peak(inputs.system, events, each, 0.0 * each, events.outage_h)
        self.mean_load = float(at_peak_h.sum() / events.outage_h.sum())  # over the peak

    def beyond(self, system: System) -> tuple[np.ndarray, np.ndarray]:
        """Hours, between and past which the loss is linear, and zones × those: the loss of all beyond."""
        curves = (hours for curve in system.interruption_cost.values() for hours in curve.hours)
        knots = [
            0,
            MOMENTARY_H + 1e-8,
            MOMENTARY_H + 2e-8,
            *curves,
            *self._site_hours * bool(system.microgrids),
        ]
        hours, zones = np.unique([*knots, 2 * max(knots) + 1]), zones_of(system.feeder)

        spells = np.zeros((len(zones.stop), len(hours)), INTERRUPTION)
        spells["first"], spells["stop"] = zones.first_place[:-1, None], zones.first_place[zones.stop, None]
        spells["end_h"], spells["share"], spells["first_share"], spells["microgrid"] = hours, 1, 1, FEEDER
        spells["customers"] = totals_beyond(system, system.customers)[:, None]
        for name, kw in zip(ENERGIES, totals_beyond(system, system.bus_peak_kw).T, strict=True):
            spells[name] = np.outer(self.mean_load * kw, hours)
        table = pd.DataFrame(spells.ravel()).assign(event=np.arange(spells.size))
        of_buses = self._valued(system, table, table.index).reshape(spells.shape)

        of_sites = np.zeros((len(system.feeder.buses), len(hours)))
        for bus, grid in zip(system.microgrid_buses, system.microgrids, strict=True):
            known, lost = np.array([0, *self._site_hours]), np.append(0, self._of_site(system, grid))
            per_h = (lost[-1] - lost[-2]) / (known[-1] - known[-2])
            of_sites[bus] += np.interp(hours, known, lost) + per_h * (hours - known[-1]).clip(min=0)
        return hours, of_buses + totals_beyond(system, of_sites)

    def _of_site(self, system: System, grid: Microgrid) -> np.ndarray:
        if (key := grid.model_dump_json()) not in self._of_sites:
            system = standing_alone(replace(system, microgrids=(grid,)))
            self._of_sites[key] = np.array([self._mean_loss(system, hours) for hours in self._site_hours])
        return self._of_sites[key]

    def _mean_loss(self, system: System, hours: float) -> float:
        sampler = self.outages(hours, hazards_of(system.devices))
        drawn = sampler.draw(0, OUTAGES[bool(sampler.hazards)])
        drawn["start_h"] = np.arange(len(drawn)) % 24
        spells = count_drawn(
            system, drawn, sampler.failures(drawn), step_minutes=sampler.step_minutes
        ).interruptions
        lost = self._valued(system, spells[spells["microgrid"] != FEEDER], drawn.index)
        return float(np.average(lost, weights=drawn.get("likelihood_ratio")))

    def outages(self, hours: float, hazards: tuple = ()) -> Sampler:
        """They begin at 23:00, so that their days hold any other start too."""
        keys = {"start_h": Fixed(value=23), "duration_h": Fixed(value=hours), "outages": None}
        section = self._inputs.sampler.section.model_copy(update=keys)
        return replace(
            self._inputs.sampler, section=section, logged=None, events=None, hazards=hazards, base=None
        )

    def _valued(self, system: System, spells: pd.DataFrame, events: pd.Index) -> np.ndarray:
        totals = pd.DataFrame(0.0, events, TOTALS[:-1])
        return values_in(counted(totals, spells).valued(Prices.of(system)), self._output).to_numpy()
