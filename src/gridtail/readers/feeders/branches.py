"""Another tool's branches as a feeder's lines and ties: one between any two buses, on one voltage base."""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Self

import pandas as pd

from gridtail.network.feeder import LINE_COLUMNS, OPTIONAL_LINE_COLUMNS, Feeder
from gridtail.readers.feeders.checks import lines_and_ties
from gridtail.readers.text import listed
from gridtail.wording import counted

Ends = tuple[str, str]
SWITCHES_BY_STRENGTH = ("", "manual", "fuse", "automatic")


@dataclass(frozen=True, eq=False)
class Branch:
    """An ideal ratio at the first end, and then an impedance. Fields are as the columns of lines."""

    ends: Ends
    ohms: complex
    rating_kva: float = math.nan
    regulator_pu: float = math.nan
    fixed_ratio: float = 1.0
    length_km: float = math.nan
    faults_per_year: float = math.nan
    repair_h: float = math.nan
    underground: bool = False
    is_open: bool = False
    switch: str = ""  # at the source end
    far_switch: str = ""
    phases: str | None = None
    name: str | None = None
    code: str | None = None
    kind: str | None = None
    kv: float = math.nan
    wires: frozenset[Hashable] = frozenset()  # the same in branches that carry the same current
    keeps_phases: bool = True

    def toward(self, bus: str) -> Self:
        """The same branch, listed so that it ends at `bus`."""
        if bus == self.ends[1]:
            return self
        ratio = self.fixed_ratio
        return replace(self, ends=self.ends[::-1], ohms=self.ohms / ratio**2, fixed_ratio=1 / ratio)


def walk(source: str, ends: Sequence[Ends]) -> dict[str, tuple[int, str]]:
    """Each bus that `source` reaches, nearest first, with the place in `ends` and the bus that feed it."""
    neighbours = defaultdict(list)
    for place, (one, other) in enumerate(ends):
        neighbours[one].append((place, other))
        neighbours[other].append((place, one))
    fed_by, reached = {source: (-1, source)}, [source]
    for bus in reached:
        for place, other in neighbours[bus]:
            if other not in fed_by:
                fed_by[other] = place, bus
                reached.append(other)
    return fed_by


def loaded(buses: pd.DataFrame) -> set[str]:
    return set(buses["bus"][(buses["p_kw"] != 0) | (buses["q_kvar"] != 0)])


def working_sources(sources: list[str], closed: Sequence[Ends], buses: pd.DataFrame) -> list[str]:
    """The sources that reach some demand. If none does, the first."""
    with_demand = loaded(buses)
    working: list[str] = []
    seen: dict[str, bool] = {}
    for source in sources:
        if source not in seen:
            part = walk(source, closed)
            seen |= dict.fromkeys(part, not with_demand.isdisjoint(part))
        if seen[source]:
            working.append(source)
    return working or sources[:1]


def in_parallel(branches: Iterable[Branch]) -> list[Branch]:
    """One branch for all the closed ones between two buses, and one for all the open ones."""
    banks = defaultdict(list)
    for branch in branches:
        banks[frozenset(branch.ends), branch.is_open].append(branch)
    return [bank[0] if len(bank) == 1 else _merged(bank) for bank in banks.values()]


def _merged(bank: list[Branch]) -> Branch:
    bank = [branch.toward(bank[0].ends[1]) for branch in bank]
    by_phases = defaultdict(list)
    for branch in bank:
        by_phases[branch.wires].append(branch)
    # The jumper on the common phase of an open-delta bank takes nothing from its ratio.
    ratios = [branch.fixed_ratio for branch in bank if not branch.keeps_phases]
    rates = _known(branch.faults_per_year for branch in bank)
    return replace(
        bank[0],
        ohms=_parallel_ohms(bank),
        rating_kva=sum(map(_rating_kva, by_phases.values())),
        regulator_pu=max(_known(branch.regulator_pu for branch in bank), default=math.nan),
        fixed_ratio=fmean(ratios or [branch.fixed_ratio for branch in bank]),
        length_km=max(_known(branch.length_km for branch in bank), default=math.nan),
        faults_per_year=sum(rates) if rates else math.nan,
        repair_h=max(_known(branch.repair_h for branch in bank), default=math.nan),
        underground=all(branch.underground for branch in bank),
        switch=min((branch.switch for branch in bank), key=SWITCHES_BY_STRENGTH.index),
        far_switch=min((branch.far_switch for branch in bank), key=SWITCHES_BY_STRENGTH.index),
        phases=phases_of(bank),
        wires=frozenset().union(*by_phases),
        keeps_phases=all(branch.keeps_phases for branch in bank),
    )


def phases_of(branches: Iterable[Branch]) -> str | None:
    return "".join(sorted({letter for branch in branches for letter in branch.phases or ""})) or None


def _known(values: Iterable[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def _parallel_ohms(bank: list[Branch]) -> complex:
    admittance = sum(1 / branch.ohms for branch in bank) if all(branch.ohms for branch in bank) else 0
    return 1 / admittance if admittance else 0j


def _rating_kva(bank: list[Branch]) -> float:
    """The flow at which the first is full. It divides by admittance."""
    if ohms := _parallel_ohms(bank):
        limits = [branch.rating_kva * abs(branch.ohms / ohms) for branch in bank]
    else:
        shorts = [branch for branch in bank if not branch.ohms]
        limits = [branch.rating_kva * len(shorts) for branch in shorts]
    return min(_known(limits), default=math.nan)


def assembled(
    buses: pd.DataFrame, branches: list[Branch], source: str, base_kv: float, notes: list[str]
) -> Feeder:
    """The feeder of merged branches, without what has neither supply nor demand."""
    closed = [branch.ends for branch in branches if not branch.is_open]
    live, joined = walk(source, closed), set(map(frozenset, closed))
    is_dead = ~buses["bus"].isin([*live, *loaded(buses)])
    if is_dead.any():
        notes.append(
            f"The buses {listed(buses['bus'][is_dead])} have no supply and no load, and are left out."
        )
    names = set(buses["bus"][~is_dead])
    kept = [
        branch
        for branch in branches
        if names.issuperset(branch.ends) and not (branch.is_open and frozenset(branch.ends) in joined)
    ]
    ties = ["-".join(branch.ends) for branch in kept if branch.is_open]
    if ties:
        are_ties = counted(len(ties), "open line is a tie", "open lines are ties")
        notes.append(f"{are_ties}, which may close in an emergency: {listed(ties)}.")
    if idle := sum(branch.is_open for branch in branches) - len(ties):
        notes.append(
            f"{counted(idle, 'open line is', 'open lines are')} left out, for leading to no supplied bus "
            "or running beside a closed line."
        )
    lines, tie_lines = lines_and_ties(_table(kept))
    return Feeder(buses[~is_dead].reset_index(drop=True), lines, base_kv, source, tuple(notes), tie_lines)


def _table(branches: list[Branch]) -> pd.DataFrame:
    rows = [
        vars(branch)
        | {"from_bus": branch.ends[0], "to_bus": branch.ends[1]}
        | {"r_ohm": branch.ohms.real, "x_ohm": branch.ohms.imag}
        | ({"switch": "tie", "faults_per_year": math.nan} if branch.is_open else {})
        for branch in branches
    ]
    table = pd.DataFrame(rows, columns=[*LINE_COLUMNS, *OPTIONAL_LINE_COLUMNS])
    is_stated = table.notna().any()
    table = table.fillna(
        {column: OPTIONAL_LINE_COLUMNS[column] for column in ("phases", "name", "code", "kind")}
    )
    is_stated["fixed_ratio"] = (table["fixed_ratio"] != 1).any()
    is_stated["switch"] = (table["switch"] != "").any()
    is_stated["underground"] = table["underground"].any()
    is_stated["length_km"] = (table["length_km"] > 0).any()  # transformers and switches have 0
    return table[[*LINE_COLUMNS, *(column for column in OPTIONAL_LINE_COLUMNS if is_stated[column])]]
