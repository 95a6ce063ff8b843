"""Substation outages, line faults and storms.

The kinds take turns, and so do the faults within line faults. Scenario n is thus of one kind whatever the
count, and each kind and fault gets its share however rare it is. `weights.py` puts that right. Temporary
faults take turns with the sustained ones, so that a design which changes them has the same storms.
"""

from dataclasses import dataclass
from functools import cache, cached_property, lru_cache

import numpy as np
import pandas as pd

from gridtail.events.distributions import lengths_h
from gridtail.events.draws import keyed_uniform
from gridtail.events.event_section import EventsSection, Storms
from gridtail.events.failures import COLUMNS, Kind, component_names
from gridtail.events.faults import Turns, fault_rates, label_of
from gridtail.events.modes import MODES, Levels, Mixture
from gridtail.events.protection import protection_of
from gridtail.events.rounding import exact_h, rounded_length_h
from gridtail.events.storms import Damage
from gridtail.network.switches import switch_table
from gridtail.network.system import System
from gridtail.network.zones import zones_of

FIRST_ADDED = 10**9  # past any study's own scenarios


@dataclass(frozen=True, eq=False)
class Events:
    """An event that would outlast `last_day` of its horizon is cut there.

    A design takes the faults of its `base` first, and so has the same events. One that it cures keeps its
    turn, at a rate of 0. Those that it adds take turns from scenario `FIRST_ADDED` on.
    With `is_calm`, storms keep their turns but break no line, which spares drawing that.
    `outages_vary` says whether the substation's own outages differ in length.
    """

    section: EventsSection
    system: System
    seed: int
    step_h: float
    last_day: int
    base: "Events | None" = None
    is_rounded: bool = False
    is_calm: bool = False
    outages_vary: bool = True

    @cached_property
    def faults(self) -> pd.DataFrame:
        """In their turns: `fault`, `label`, `line`, `kind`, `per_year` and `repeats`.

        The lines are shuffled, since a study's subset reaches only the first. A line that faults three
        times as often as the average one has three `repeats` in a round, and so has each of its branches.
        """
        first = tuple(self.base.faults["fault"]) if self.base and self.section.line_faults else ()
        rates = dict.fromkeys(first, 0.0) | fault_rates(self.system) if self.section.line_faults else {}
        names, rows = component_names(self.system), []
        line_of = {
            name: (line, kind)
            for kind, own in {"line_faults": Kind.LINE, "temporary_faults": Kind.TEMPORARY}.items()
            for line, name in enumerate(names[own])
        }
        turn = cache(lambda line: self._level(np.zeros(1, dtype=int), self.keys[line], "turn")[0])
        others = rates.keys() - first
        for fault in (*first, *sorted(others, key=lambda own: (turn(line_of[own[0]][0]), own))):
            rows.append((fault, label_of(fault), *line_of[fault[0]], rates[fault]))
        table = pd.DataFrame(rows, columns=["fault", "label", "line", "kind", "per_year"]).astype(
            {"line": int}
        )
        shared = self.base.faults if self.base else table
        shared = shared[shared["kind"] == "line_faults"]
        of_line = shared["per_year"].groupby(shared["fault"].map(lambda fault: fault[0])).sum()
        repeats = (of_line / (of_line.mean() or 1)).astype(float).round(6).round().clip(lower=1).to_dict()
        return table.assign(
            repeats=np.array([repeats.get(fault[0], 1) for fault in table["fault"]], dtype=int)
        )

    @property
    def turn_count(self) -> int:
        """The faults that take turns in the study's own scenarios. The others are a design's added ones."""
        return len((self.base or self).faults)

    def added_scenarios(self, count: int) -> range:
        """As many turns for each added fault as `count` scenarios give any other of its line."""
        own, added = self._turns
        length = added.count_beside(own, -(-count // len(self.section.kinds)))
        return range(FIRST_ADDED, FIRST_ADDED + length * (len(self.faults) > self.turn_count))

    @cached_property
    def _turns(self) -> list[Turns]:
        """Of the study's own faults, and of the added ones."""
        return [Turns(each) for each in np.split(self.faults["repeats"].to_numpy(), [self.turn_count])]

    @cached_property
    def faulting(self) -> np.ndarray:
        """The lines that have sustained faults."""
        return self.faults.loc[self.faults["kind"] == "line_faults", "line"].unique()

    @cached_property
    def mixtures(self) -> dict[str, Mixture]:
        mixtures = {"substation": Mixture.of("substation", 1.0, self.outages_vary), "line_faults": Mixture()}
        if storms := self.section.storms:
            lost, gust = storms.substation, storms.gust_m_s
            outage = (lost.chance, lost.duration_h.min < lost.duration_h.max) if lost else (0.0, False)
            mixtures["storms"] = Mixture.of("storms", *outage, gust.min < gust.max)
        return mixtures

    def levels(self, numbers: np.ndarray) -> Levels:
        """Each line has sequences of its own, which all its branches share."""
        kinds, (turn, first) = self.kind(numbers), self._turn_and_first(numbers)
        count = np.where(kinds == "line_faults", turn, numbers // len(self.section.kinds))
        rows = {kind: np.flatnonzero(kinds == kind) for kind in self.section.kinds}
        parts = (
            self.mixtures[kind].levels(self.seed, kind, first[own] * (kind == "line_faults"), count[own])
            for kind, own in rows.items()
        )
        order = np.argsort(np.concatenate(list(rows.values())))
        return Levels(*(np.concatenate(each)[order] for each in zip(*parts, strict=True)))

    def drawn_as(self, numbers: np.ndarray) -> np.ndarray:
        """The scenarios whose random numbers these take: for a fault, its line's first branch in that turn.

        So a figure that no switch affects is the same, however a line's rate is split among its branches.
        """
        if not self.section.line_faults:
            return numbers
        (turn, first), kinds, count = self._turn_and_first(numbers), self.section.kinds, self.turn_count
        own = self._turns[0].number(turn, first * (first < count)) * len(kinds) + kinds.index("line_faults")
        added = FIRST_ADDED + self._turns[1].number(turn, (first - count).clip(min=0))
        return np.where(self.kind(numbers) == "line_faults", np.where(first < count, own, added), numbers)

    def describe(
        self, numbers: np.ndarray, levels: Levels, outages: dict[str, np.ndarray]
    ) -> dict[str, np.ndarray]:
        """The columns of these scenarios, given those that each would have as an outage of the substation."""
        kind, storms = self.kind(numbers), self.section.storms
        is_outage, is_storm = kind == "substation", kind == "storms"
        any_step = np.floor(levels.start * 24 / self.step_h) * self.step_h
        start_h, duration_h = (
            np.where(is_outage, outages["start_h"], any_step),
            is_outage * outages["duration_h"],
        )
        if storms and storms.substation:
            lost_h = lengths_h(storms.substation.duration_h, levels.duration, self.step_h, self.is_rounded)
            duration_h += (is_storm & levels.is_lost) * lost_h

        by_scenario = self._broken_lines(numbers).groupby("scenario")
        broken = by_scenario.agg({"line": "size", "down_h": "max", "repairs": "sum"}).reindex(
            numbers, fill_value=0
        )
        emergency_h = np.maximum(duration_h, broken["down_h"].to_numpy())
        room_h, is_fault = 24 * self.last_day - start_h, kind == "line_faults"
        faults, (line, label) = (
            self._faults_of(numbers[is_fault]),
            np.full((2, len(numbers)), "", dtype=object),
        )
        kind[is_fault], line[is_fault] = faults["kind"], self._names[faults["line"]]
        label[is_fault] = faults["label"]
        return {
            "start_h": start_h,
            "duration_h": np.minimum(duration_h, room_h),
            "kind": kind,
            "line": line,
            **({"fault": label} if (self.faults["label"] != self._names[self.faults["line"]]).any() else {}),
            **(
                {"gust_m_s": np.where(is_storm, storms.gust_m_s.quantile(levels.gust), np.nan)}
                if storms
                else {}
            ),
            "lines_down": broken["line"].to_numpy(),
            **(dict.fromkeys(["spans_down", "repairs"], broken["repairs"].to_numpy()) if storms else {}),
            **({"crew_wait_h": is_storm * storms.wait_h} if storms else {}),
            "emergency_h": np.minimum(emergency_h, room_h),
            "cut_h": np.where(is_outage, outages.get("cut_h", 0.0), np.maximum(emergency_h - room_h, 0)),
            **({"log_day": np.where(is_outage, outages["log_day"], -1)} if "log_day" in outages else {}),
            "mode": MODES[levels.mode],
            "scramble": levels.scramble,
            "likelihood_ratio": levels.ratio,
        }

    def failures(self, numbers: np.ndarray, emergency_h: np.ndarray) -> pd.DataFrame:
        """Of lines and switches, as `solve` takes them. Each fails as its event begins."""
        broken = self._broken_lines(numbers)
        most_h = pd.Series(emergency_h, numbers)[broken["scenario"]].to_numpy()
        columns = {
            "component": self._names[broken["line"]],
            "after_h": 0.0,
            "down_h": np.minimum(broken["down_h"], most_h),
        }
        kind = self.kind(numbers)
        faults = self._faults_of(numbers[kind == "line_faults"])
        rows = []
        for number, fault, own in zip(
            numbers[kind == "line_faults"], faults["fault"], faults["kind"], strict=True
        ):
            rows += [(number, name, 0.0, np.inf) for name in fault[1:]]
            rows += [(number, fault[0], 0.0, 0.0)] * (own == "temporary_faults")
        is_storm = (kind == "storms") & (emergency_h > 0)
        tables = [
            broken[["scenario"]].assign(**columns),
            _table(rows),
            self.stuck_in_outages(numbers[kind == "substation"]),
            self._stuck_in_storms(numbers[is_storm], broken[broken["scenario"].isin(numbers[is_storm])]),
        ]
        return pd.concat(tables)

    def stuck_in_outages(self, numbers: np.ndarray) -> pd.DataFrame:
        """With no line faulted the feeder is in one piece, so only a neighbour can be asked to close."""
        first = len(self.system.feeder.branches)
        live = [switch for switch, each in enumerate(self.system.neighbours, first) if each.own_substation]
        return self._stuck([(number, switch) for switch in live for number in self._failing(numbers, switch)])

    def _stuck_in_storms(self, numbers: np.ndarray, broken: pd.DataFrame) -> pd.DataFrame:
        """Of the lines' switches, only those that some fault consults are listed."""
        feeder, failing = self.system.feeder, cache(lambda switch: self._failing(numbers, switch))
        is_live = [True] * len(feeder.ties) + [each.in_storms for each in self.system.neighbours]
        ties = len(feeder.lines) + np.flatnonzero(is_live)
        stuck = {(number, tie) for tie in ties.tolist() for number in failing(tie)}
        if (switch_table(self.system).operates[: len(feeder.lines)] < 1).any():
            protection = protection_of(self.system, bool(self.section.storms and self.section.storms.wait_h))
            zones = zones_of(feeder).of_bus[feeder.tree.downstream[broken["line"]]]
            for number, zone in set(zip(broken["scenario"].tolist(), zones.tolist(), strict=True)):

                def is_stuck(switch: int, number: int = number) -> bool:
                    return number in failing(switch)

                consulted = protection.isolating(zone, is_stuck)[0]
                stuck.update((number, switch) for switch in consulted if is_stuck(switch))
        return self._stuck(sorted(stuck))

    def _failing(self, numbers: np.ndarray, switch: int) -> set[int]:
        """Those of the scenarios in which it would fail."""
        table = switch_table(self.system)
        fails = self._level(numbers, self.keys[switch], "operates") >= table.operates[switch]
        return set(numbers[fails].tolist())

    def _stuck(self, pairs: list[tuple[int, int]]) -> pd.DataFrame:
        names = switch_table(self.system).names
        return _table([(number, names[switch], 0.0, np.inf) for number, switch in pairs])

    def turn(self, numbers: np.ndarray) -> np.ndarray:
        """For faults, how often each had its turn before. It is −1 for other events."""
        is_fault = self.kind(numbers) == "line_faults"
        return np.where(is_fault, self._turn_and_fault(numbers)[0], -1)

    def kind(self, numbers: np.ndarray) -> np.ndarray:
        """Temporary faults are among `line_faults` here."""
        kinds = np.array(self.section.kinds, dtype=object)
        return np.where(self._is_added(numbers), "line_faults", kinds[numbers % len(kinds)])

    def _is_added(self, numbers: np.ndarray) -> np.ndarray:
        return (numbers >= FIRST_ADDED) & (len(self.faults) > self.turn_count)

    def _faults_of(self, numbers: np.ndarray) -> pd.DataFrame:
        return self.faults.iloc[self._turn_and_fault(numbers)[1]]

    def _turn_and_fault(self, numbers: np.ndarray) -> np.ndarray:
        own = self._turns[0].turn_and_fault(numbers // len(self.section.kinds))
        turn, added = self._turns[1].turn_and_fault(numbers - FIRST_ADDED)
        return np.where(self._is_added(numbers), (turn, self.turn_count + added), own)

    def _turn_and_first(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """With the place, among the faults, of the first branch of the same line."""
        turn, fault = self._turn_and_fault(numbers)
        return turn, self._first_branches[fault] if len(self.faults) else fault

    @cached_property
    def _first_branches(self) -> np.ndarray:
        places = self.faults.reset_index().groupby(["kind", "line"])["index"]
        return places.transform("first").to_numpy()

    def _broken_lines(self, numbers: np.ndarray) -> pd.DataFrame:
        """`scenario`, `line`, `down_h` and `repairs`."""
        return _broken_lines(self, numbers.astype(np.int64).tobytes())

    def _draw_broken_lines(self, numbers: np.ndarray) -> pd.DataFrame:
        kind = self.kind(numbers)
        faults = self._faults_of(numbers[kind == "line_faults"])
        is_sustained = (faults["kind"] == "line_faults").to_numpy()
        lines = faults["line"].to_numpy()[is_sustained]
        own = numbers[kind == "line_faults"][is_sustained]
        broken = [(own, lines, self.system.repair_h_for(lines), np.ones(len(own), dtype=int))]
        if self.section.storms and not self.is_calm:
            storms = numbers[kind == "storms"]
            broken.append(self.damage.draw(storms, self._gust_m_s(self.section.storms, storms)))
        scenario, line, hours, repairs = map(np.concatenate, zip(*broken, strict=True))
        down_h = rounded_length_h(hours, self.step_h) if self.is_rounded else exact_h(hours.clip(1e-9, 1e9))
        return pd.DataFrame({"scenario": scenario, "line": line, "down_h": down_h, "repairs": repairs})

    def _gust_m_s(self, storms: Storms, numbers: np.ndarray) -> np.ndarray:
        return storms.gust_m_s.quantile(self.levels(numbers).gust)

    def _level(self, numbers: np.ndarray, *key: str) -> np.ndarray:
        return keyed_uniform(self.seed, numbers, *key)

    @cached_property
    def _names(self) -> np.ndarray:
        return np.array(self.system.feeder.branch_names, dtype=object)

    @cached_property
    def keys(self) -> list[str]:
        """For the draws of each line, tie and neighbour. Swapping a line's ends changes none."""
        ends = self.system.feeder.branches[["from_bus", "to_bus"]].to_numpy().tolist()
        return [*("-".join(sorted(pair)) for pair in ends), *switch_table(self.system).names[len(ends) :]]

    @cached_property
    def damage(self) -> Damage:
        assert self.section.storms
        return Damage(self.section.storms, self.system, self.seed)


def _table(rows: list) -> pd.DataFrame:
    columns = enumerate(zip(COLUMNS, (int, str, float, float), strict=True))
    return pd.DataFrame({name: pd.array([row[n] for row in rows], kind) for n, (name, kind) in columns})


@lru_cache(maxsize=2)
def _broken_lines(events: Events, numbers: bytes) -> pd.DataFrame:
    """Scenarios are drawn, and then asked what fails in them: a design's, and its base's."""
    return events._draw_broken_lines(np.frombuffer(numbers, np.int64))
