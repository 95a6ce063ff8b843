"""A plan's options in each of their places: what each costs, what it rules out, and what it changes."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.events.storms import zones_of_lines
from gridtail.limits import MAX_CANDIDATES
from gridtail.network.system import System
from gridtail.network.zones import switches_of, zones_of
from gridtail.planning.designs import changed, naming
from gridtail.readers.feeders.groups import GroupChange, Scale
from gridtail.readers.text import listed, quoted
from gridtail.readers.yaml_file import validate
from gridtail.study.inputs import Inputs
from gridtail.study.plan_section import Investment, PlanOption
from gridtail.wording import counted

Chosen = frozenset[int]  # candidates, by their numbers

SWITCHES = ("", "manual", "fuse", "automatic")
# The columns of `line_table`. An option may set all but the last.
COLUMNS = (
    *("switch", "switching_h", "operates", "faults_per_year", "repair_h", "fragility_m_s", "underground"),
    "temporary_per_year",
)
_SCALED = {
    "faults": ("faults_per_year", "temporary_per_year"),
    "repair": ("repair_h",),
    "fragility": ("fragility_m_s",),
}
_ELECTRICAL = {"r_ohm", "x_ohm", "rating_kva", "regulator_pu", "fixed_ratio", "phases"}
_MOST_RECLOSERS = 30  # that a feeder is likely to have
_GROUPS, _MARK = "feeder.group_changes", "a candidate"


class Candidate(NamedTuple):
    """`lines` are rows of the feeder's. An option with no `each` has none, and no `place`."""

    option: str
    place: str
    lines: np.ndarray
    capital: float
    cost_per_year: float
    yearly_cost: float


class Edit(NamedTuple):
    """What an option does to one of `COLUMNS`, with a value or a factor for each of the feeder's lines."""

    column: int
    values: np.ndarray
    is_factor: bool


def line_table(system: System, median_m_s: float) -> np.ndarray:
    """Lines × `COLUMNS`, with every default filled in."""
    lines = system.feeder.branches.iloc[: len(system.feeder.lines)]
    return np.column_stack(
        [
            pd.Index(SWITCHES).get_indexer(switches_of(system.feeder)[: len(lines)]),
            lines["switching_h"].fillna(system.switching_h),
            lines["operates"],
            system.faults_per_year,
            np.nan_to_num(system.repair_h_of_lines),
            lines["fragility_m_s"].fillna(median_m_s * lines["fragility_factor"]),
            lines["underground"],
            system.temporary_faults_if_overhead,
        ]
    ).astype(float)


class Candidates:
    """Raises `InputError` for a section that does not fit the system. It runs no event."""

    def __init__(self, base: Inputs) -> None:
        assert base.study.plan and base.study.events
        self.base, self.section, storms = base, base.study.plan, base.study.events.storms
        self.median_m_s = storms.fragility.median_m_s if storms else 1.0
        self.table = line_table(base.system, self.median_m_s)
        self.all: list[Candidate] = []
        self.edits: dict[str, list[Edit]] = {}
        self.numbers: dict[str, range] = {}  # of each option's candidates
        self.warnings: list[str] = []
        self._claimed: dict[str, set[Any]] = {}  # by each option that has no `each`
        for name, option in self.section.options.items():
            with naming(name, "plan.options"):
                own = self._on_lines(name, option) if option.each else [self._whole(name, option)]
            self.numbers[name] = range(len(self.all), len(self.all) + len(own))
            self.all += own
            if len(self.all) > MAX_CANDIDATES:
                raise InputError(
                    f"plan.options: up to {name!r} they make {len(self.all):,} candidates, past the limit of "
                    f"{MAX_CANDIDATES:,}. Narrow them with `where`, such as {{phases: 3}}, or use each: zone."
                )

    def __len__(self) -> int:
        return len(self.all)

    def in_words(self) -> str:
        each = ", ".join(f"{len(own):,} of {name!r}" for name, own in self.numbers.items())
        return f"The plan has {counted(len(self), 'candidate')}: {each}."

    def total(self, chosen: Iterable[int], cost: str) -> float:
        return math.fsum(getattr(self.all[number], cost) for number in chosen)

    def claims(self, number: int) -> set[Any]:
        """Two candidates that have one in common exclude each other."""
        name, _, lines, *_ = self.all[number]
        options = self.section.options
        claims = set(self._claimed.get(name, ()))
        claims |= {(line, key) for line in lines.tolist() for key in options[name].set}
        for other, option in options.items():
            if other != name and (name in option.excludes or other in options[name].excludes):
                pair = frozenset((name, other))
                if option.each and options[name].each:
                    claims |= {(line, pair) for line in lines.tolist()}
                else:  # one that has no place is in every place
                    claims |= {frozenset((number, each)) for each in self.numbers[other]}
        return claims

    def changes(self, chosen: Iterable[int]) -> dict[str, Any]:
        """As a design's `set`. Factors come last, so that they apply to what any option sets."""
        changes: dict[str, Any] = {}
        groups: list[Any] = []
        lines: dict[str, list[str]] = {}
        for name, _, rows, *_ in (self.all[number] for number in sorted(chosen)):
            if len(rows):
                lines.setdefault(name, []).extend(self.base.system.feeder.branch_names[row] for row in rows)
            else:
                changes = _joined(changes, self.section.options[name].set)
                own = changes.pop(_GROUPS, None) or []
                groups += own if isinstance(own, list | tuple) else [own]
        for key in ("set", "scale"):
            for name, names in lines.items():
                if cells := getattr(self.section.options[name], key):
                    groups.append({"where": {"lines": list(names)}, key: cells})
        return changes | ({_GROUPS: groups} if groups else {})

    def design(self, chosen: Chosen) -> dict[str, Any]:
        """As a study file has one, with its parts' longest life. Renewing the others is a running cost."""
        lives = [self.section.options[self.all[number].option].life_years or 0 for number in chosen]
        whole = Investment(capital=self.total(chosen, "capital"), life_years=max(lives, default=0) or None)
        running = self.total(chosen, "yearly_cost") - whole.yearly_cost(self.base.study.discount_rate)
        costs = whole.model_dump(exclude_none=True) | {"cost_per_year": round(running, 6) + 0.0}
        return costs | {"set": self.changes(chosen)}

    def ends(self, number: int) -> list[list[str]]:
        """The buses of each line or tie that it changes. A site or a neighbour has its bus at both ends."""
        name, _, lines, *_ = self.all[number]
        before = self.base.system
        if len(lines):
            return before.feeder.branches[["from_bus", "to_bus"]].iloc[lines].to_numpy().tolist()
        after = changed(self.base, self.section.options[name].set)[0]
        old, new = (each.feeder.branches[list(before.feeder.branches)] for each in (before, after))
        is_changed = ~pd.MultiIndex.from_frame(new.astype(str)).isin(
            pd.MultiIndex.from_frame(old.astype(str))
        )
        sites = {each.bus: None for each in after.microgrids if each not in before.microgrids}
        sites |= {each.bus: None for each in after.neighbours if each not in before.neighbours}
        return new.loc[is_changed, ["from_bus", "to_bus"]].to_numpy().tolist() + [[bus, bus] for bus in sites]

    def _whole(self, name: str, option: PlanOption) -> Candidate:
        before, after = self.base.system.feeder, changed(self.base, option.set)[0].feeder
        count = len(before.lines)
        if after.branch_names[: len(after.lines)] != before.branch_names[:count]:
            raise InputError("it changes which lines are in service. Compare it under designs instead.")
        one, other = (each.branches[list(COLUMNS[:-1])][:count].astype(str) for each in (before, after))
        rows, columns = np.nonzero((one.fillna("") != other.fillna("")).to_numpy())
        cells = {(int(row), COLUMNS[column]) for row, column in zip(rows, columns, strict=True)}
        self._claimed[name] = cells | set(_paths(option.set)) - {_GROUPS}
        return self._priced(name, "", np.zeros(0, dtype=int), 0.0)

    def _on_lines(self, name: str, option: PlanOption) -> list[Candidate]:
        group = validate(option.model_dump(include={"where", "set", "scale"}), GroupChange, "")
        system, feeder, cells = self.base.system, self.base.system.feeder, group.set.cells
        if cells.get("switch") == "tie" or "length_km" in cells:
            raise InputError(
                "with each, it can set no tie and no length_km. Make that an option with no each."
            )
        everywhere = replace(system, feeder=replace(feeder, lines=feeder.lines.assign(**cells)))
        after = line_table(everywhere, self.median_m_s)
        edits = [Edit(n, after[:, n].copy(), False) for n, key in enumerate(COLUMNS) if key in cells]
        for key, factor in group.scale:
            for column in map(COLUMNS.index, _SCALED[key] * (factor != getattr(Scale(), key))):
                edits.append(Edit(column, np.full(len(after), factor), True))
                after[:, column] *= factor
        if unseen := sorted(_ELECTRICAL & cells.keys()):
            why = (
                f"with each, the search runs no power flow, and cannot tell what {listed(unseen)} would save."
            )
            fix = "For that, name the lines in an option with no each: set: {lines.a-b: {...}}."
            if not edits:
                raise InputError(f"{why} {fix}")
            if system.has_other_supplies:
                self.warnings.append(
                    f"The plan's option {name!r} is placed for its other changes: {why} {fix}"
                )
        self.edits[name], km = edits, feeder.branches["length_km"].to_numpy()[: len(after)]

        matches = self._matching(name, option)
        rows = np.flatnonzero(matches & (self._in_effect(after) != self._in_effect(self.table)).any(axis=1))
        if not len(rows):
            self.warnings.append(
                f"The plan's option {name!r} has no candidate, since it would change no line."
            )
        if (option.capital_per_km or option.cost_per_km_year) and np.isnan(km[rows]).any():
            lacking = listed((feeder.branch_names[row] for row in rows[np.isnan(km[rows])]), 5)
            raise InputError(
                f"it is priced by the km, but the lines {lacking} have no length_km. Give them one, or leave "
                "them out with where: {length_km: {min: 0}}."
            )
        if cells.get("switch") == "automatic":
            self.warnings += self._series_warnings(name, rows)
        heads = rows if option.each == "line" else zones_of(feeder).line[zones_of_lines(feeder)[rows]]
        return [
            self._priced(name, feeder.branch_names[head], rows[own], np.nansum(km[rows[own]]))
            for head, own in pd.Series(heads).groupby(heads).indices.items()
        ]

    def _series_warnings(self, name: str, rows: np.ndarray) -> Iterator[str]:
        """Where the feeder's own switches leave little room for reclosers. Often they are fuses."""
        feeder, most = self.base.system.feeder, self.section.max_in_series
        tree, in_series = feeder.tree, np.zeros(len(feeder.buses), dtype=int)
        counts = (self.table[:, 0] == SWITCHES.index("automatic")) & (tree.upstream != tree.source)
        for line in tree.outward:
            in_series[tree.downstream[line]] = in_series[tree.upstream[line]] + counts[line]
        worst = feeder.buses["bus"].iloc[in_series.argmax()]
        for line in tree.outward[::-1]:  # to the most on any path through each bus
            in_series[tree.upstream[line]] = max(in_series[[tree.upstream[line], tree.downstream[line]]])
        full = ((in_series[tree.downstream] >= most) & ~counts)[rows].sum()
        if (full and counts.any()) or counts.sum() > _MOST_RECLOSERS:
            ruled_out = f" That rules out {full:,} of its {counted(len(rows), 'line')}." if full else ""
            yield (
                f"The plan's option {name!r} has less room, since plan.max_in_series ({most}) counts the "
                f"feeder's {counted(counts.sum(), 'automatic switch', 'automatic switches')}. The path to "
                f"bus {quoted(worst)} has {in_series.max()}.{ruled_out} Give any fuse switch: fuse."
            )

    def _in_effect(self, table: np.ndarray) -> np.ndarray:
        """With 0 for what cannot matter, such as the switching time of a line that has no switch."""
        switch, _, _, faults, _, _, is_cable, temporary = table.T
        events, feeder = self.base.study.events, self.base.system.feeder
        has_spans = (feeder.branches["length_km"].to_numpy()[: len(table)] > 0) & bool(
            events and events.storms
        )
        can_break, always = has_spans & (is_cable == 0), np.ones(len(table), dtype=bool)
        matters = (
            always,
            switch > 0,
            switch > 0,
            always,
            (faults > 0) | can_break,
            can_break,
            has_spans | (temporary > 0),
            is_cable == 0,
        )
        return table * np.column_stack(matters)

    def _matching(self, name: str, option: PlanOption) -> np.ndarray:
        """The reader marks the lines, so that `where` sees the user's own columns, as in any group change."""
        try:
            marked = changed(self.base, {_GROUPS: [{"where": option.where, "set": {"name": _MARK}}]})[0]
        except InputError as error:
            raise InputError(f"where: {str(error).rpartition('.where: ')[2]}") from None
        new = (warning for warning in marked.warnings if warning not in self.base.system.warnings)
        self.warnings += [f"In the plan's option {name!r}: {each.partition(']: ')[2]}" for each in new]
        return (marked.feeder.lines["name"] == _MARK).to_numpy()

    def _priced(self, name: str, place: str, lines: np.ndarray, km: float) -> Candidate:
        option = self.section.options[name]
        capital = float(option.capital + option.capital_per_km * km)
        running = float(option.cost_per_year + option.cost_per_km_year * km)
        annuity = capital / option.annuity_factor(self.base.study.discount_rate)
        return Candidate(name, place, lines, capital, running, annuity + running)


def _joined(one: Any, other: Any) -> Any:
    """Two options may set keys of one mapping, or add to one list."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one | {key: _joined(one.get(key), value) for key, value in other.items()}
    return [*one, *other] if isinstance(one, list) and isinstance(other, list) else other


def _paths(changes: dict[str, Any], start: str = "") -> Iterator[str]:
    """Of each single value, however the mappings are nested."""
    for key, value in changes.items():
        path = f"{start}{key}".removeprefix("events.")
        yield from _paths(value, f"{path}.") if isinstance(value, dict) and path != _GROUPS else [path]
