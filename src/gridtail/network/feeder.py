"""A radial, balanced feeder as two tables, and the tree that they describe."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from gridtail.errors import InputError

LINE_COLUMNS = ["from_bus", "to_bus", "r_ohm", "x_ohm", "rating_kva", "regulator_pu"]
# The columns that a table of lines or ties may lack, with what their absence or an empty cell means.
OPTIONAL_LINE_COLUMNS = {
    "fixed_ratio": 1.0,  # to_bus's voltage over from_bus's, with no load
    "switch": "",  # automatic, fuse, manual or tie
    "length_km": np.nan,
    "faults_per_year": np.nan,
    "repair_h": np.nan,
    "fragility_m_s": np.nan,
    "underground": False,
    "switching_h": np.nan,  # of its switch, where that is not the feeder's
    "operates": 1.0,  # the chance that its switch works when a sustained fault needs it
    "phases": "ABC",  # letters, or else the count 1 or 2
    "name": "",
    "code": "",
    "kind": "line",
    "kv": np.nan,
}
# Columns of buses: how much of its demand, and how many of its customers, need just these phases.
PHASE_SETS = ("a", "b", "ab", "c", "ac", "bc", "abc")  # as the numbers 1 to 7, with a bit for each phase
KW_BY_PHASES = [f"p_kw_{each}" for each in PHASE_SETS]
CUSTOMERS_BY_PHASES = [f"phase_{each}_customers" for each in PHASE_SETS]
# From `scale` in group_changes: on the feeder's rates per km, and on the storms' median speed for breaking.
_FACTORS = {"fault_factor": 1.0, "fragility_factor": 1.0}


class BusNames:
    """Finds a bus by its name as typed or, if only one fits, in another letter case or as 800.0 for 800."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = dict.fromkeys(names)
        self.alike: dict[str, str | None] = {}
        for name in self.names:
            self.alike[self._key(name)] = None if self._key(name) in self.alike else name

    @staticmethod
    def _key(name: str) -> str:
        return re.sub(r"^(\d+)\.0$", r"\1", name.strip().casefold())

    def get(self, name: str) -> str | None:
        return name if name in self.names else self.alike.get(self._key(name))

    def pairs(self, name: str) -> list[tuple[str, str]]:
        """Each way to read ``a-b`` as two buses, whose own names may hold hyphens."""
        cuts = [hyphen.start() for hyphen in re.finditer("[-–]", name)]
        ends = [(self.get(name[:cut]), self.get(name[cut + 1 :])) for cut in cuts]
        return [(one, other) for one, other in ends if one and other and one != other]


@dataclass(frozen=True, eq=False)
class Tree:
    """A feeder's lines turned away from the source. Buses and lines go by their row in the tables."""

    source: int
    upstream: np.ndarray  # for each line, the bus at its source end
    downstream: np.ndarray
    outward: np.ndarray  # the lines, each after the one that feeds it


@dataclass(frozen=True, eq=False)
class Feeder:
    """A radial, balanced feeder.

    Attributes
    ----------
    buses
        ``bus`` (text), ``p_kw``, ``q_kvar``, ``capacitor_kvar``, and ``x`` and ``y`` (NaN where unknown).
        ``customers`` where the file states them, and of those the ``customers_<class>``. Likewise the
        ``phases`` of its load, or the parts of it on each, such as ``p_kw_a`` and ``phase_a_customers``.
    lines
        ``from_bus``, ``to_bus``, ``r_ohm`` and ``x_ohm`` referred to `base_kv`, and ``rating_kva`` and
        ``regulator_pu`` (NaN where there is none). Where the file states them, the optional columns, such as
        ``switch`` and ``length_km``. These lines form a tree.
    ties
        The normally open lines, with the same columns, in the order in which they close.
    notes
        What the reader assumed or left out, in sentences for the user.
    """

    buses: pd.DataFrame
    lines: pd.DataFrame
    base_kv: float
    source_bus: str
    notes: tuple[str, ...] = ()
    ties: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=LINE_COLUMNS))

    @property
    def stated_branches(self) -> pd.DataFrame:
        """A new table of the lines and then the ties."""
        tables = [self.lines, self.ties.assign(switch="tie")] if len(self.ties) else [self.lines]
        return pd.concat(tables, ignore_index=True)

    @cached_property
    def branches(self) -> pd.DataFrame:
        """The lines and then the ties, with every optional column filled in."""
        table = self.stated_branches
        columns = dict(table.items())
        for name, absent in (OPTIONAL_LINE_COLUMNS | _FACTORS).items():
            given = table[name].to_numpy(object, copy=True) if name in table else np.full(len(table), None)
            given[pd.isna(given)] = absent
            columns[name] = pd.array(given, type(absent))
        return pd.DataFrame(columns)

    @cached_property
    def phase_counts(self) -> np.ndarray:
        """For each row of `branches`."""
        return np.array([int(each) if each.isdigit() else len(each) for each in self.branches["phases"]])

    @cached_property
    def branch_ends(self) -> np.ndarray:
        """The rows of from_bus and of to_bus, for each row of `branches`."""
        ends = [[self.row_of_bus[bus] for bus in self.branches[end]] for end in ("from_bus", "to_bus")]
        return np.array(ends, dtype=int)

    @cached_property
    def branch_names(self) -> list[str]:
        """``a-b`` for each row of `branches`."""
        return [f"{one}-{other}" for one, other in self._ends]

    def branches_named(self, name: str) -> list[int]:
        """The rows of `branches` that ``a-b`` could mean. A line goes before a tie between the same buses."""
        pairs = map(frozenset, self.bus_names.pairs(name))
        return sorted({self._row_of_ends[ends] for ends in pairs if ends in self._row_of_ends})

    def find_branch(self, name: str) -> int:
        """The row of `branches` that is named ``a-b``, in either order. The caller adds the error's place."""
        rows = self.branches_named(name)
        if len(rows) == 1:
            return rows[0]
        if rows:
            meanings = " or ".join("from {!r} to {!r}".format(*self._ends[row]) for row in rows)
            raise InputError(
                f"{name!r} could be the line {meanings}. Give its ends in the other order, or rename a bus."
            )
        spellings = {
            "-".join(ends).casefold(): listed
            for listed, (one, other) in zip(self.branch_names, self._ends, strict=True)
            for ends in ((one, other), (other, one))
        }
        close = difflib.get_close_matches(name.casefold(), spellings, n=6, cutoff=0)
        nearest = ", ".join(map(repr, list(dict.fromkeys(map(spellings.get, close)))[:3]))
        fix = f"The nearest are {nearest}." if nearest else "It has no lines."
        raise InputError(f"the feeder has no line {name!r}. {fix}")

    @cached_property
    def _ends(self) -> list[tuple[str, str]]:
        return list(zip(self.branches["from_bus"], self.branches["to_bus"], strict=True))

    @cached_property
    def _row_of_ends(self) -> dict[frozenset[str], int]:
        return {frozenset(ends): row for row, ends in reversed(list(enumerate(self._ends)))}

    @cached_property
    def bus_names(self) -> BusNames:
        return BusNames(self.buses["bus"])

    @cached_property
    def row_of_bus(self) -> dict[str, int]:
        return {name: row for row, name in enumerate(self.buses["bus"])}

    @cached_property
    def tree(self) -> Tree:
        """Raises `InputError` on a loop or an unconnected bus; the reader adds the file's name."""
        names = list(self.buses["bus"])
        neighbours: list[list[tuple[int, int]]] = [[] for _ in names]
        for line, ends in enumerate(zip(self.lines["from_bus"], self.lines["to_bus"], strict=True)):
            one, other = (self.row_of_bus[end] for end in ends)
            neighbours[one].append((line, other))
            neighbours[other].append((line, one))

        source = self.row_of_bus[self.source_bus]
        upstream, downstream = np.zeros((2, len(self.lines)), dtype=int)
        fed_by, reached = {source: -1}, [source]
        for bus in reached:
            for line, other in neighbours[bus]:
                if line == fed_by[bus]:
                    continue
                if other in fed_by:
                    raise self._loop_error(line, *(_way_back(end, fed_by, upstream) for end in (bus, other)))
                fed_by[other], upstream[line], downstream[line] = line, bus, other
                reached.append(other)
        if unconnected := [name for row, name in enumerate(names) if row not in fed_by]:
            raise InputError(
                f"bus {unconnected[0]!r} is not connected to the source bus {self.source_bus!r} "
                f"({len(unconnected)} unconnected in all). Add the missing line, or remove the bus."
            )
        return Tree(source, upstream, downstream, np.array([fed_by[bus] for bus in reached[1:]], dtype=int))

    def _loop_error(self, line: int, one_way: list[int], other_way: list[int]) -> InputError:
        shared = set(one_way) & set(other_way)
        loop = [row for row in (*one_way[::-1], line, *other_way) if row not in shared]
        shown = [self.branch_names[row] for row in loop]
        shown[50:-50] = ["..."] if len(shown) > 100 else []
        return InputError(
            f"the line {self.branch_names[max(loop)]!r} closes a loop of {len(loop):,} lines: "
            f"{', '.join(shown)}. The feeder must be radial. Mark the one "
            "that is normally open as a tie: `tie` in the lines' column `switch`, or in the system file "
            f'`feeder.line_changes: {{"{self.branch_names[max(loop)]}": {{switch: tie}}}}`.'
        )


def _way_back(bus: int, fed_by: dict[int, int], upstream: np.ndarray) -> list[int]:
    """The lines from a bus to the source."""
    lines = []
    while (line := fed_by[bus]) >= 0:
        lines.append(line)
        bus = upstream[line]
    return lines
