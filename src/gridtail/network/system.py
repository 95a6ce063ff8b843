"""A system: a feeder, its microgrids and their profiles."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from gridtail.errors import InputError
from gridtail.network.customers import CostCurve
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Microgrid, Reliability
from gridtail.network.neighbour import Neighbour
from gridtail.network.profiles import Profiles

PRIORITIES = ("critical", "important", "noncritical")
# Of what a reader returns, these say where the data came from, and not what they are.
REMARKS = {"files", "notes", "warnings", "defaults_used"}


class Device(NamedTuple):
    """Something in a microgrid that can fail. `unit` counts its generators or its renewables."""

    name: str
    microgrid: int
    kind: Literal["converter", "battery", "generator", "renewable"]
    unit: int
    reliability: Reliability


class Loads(NamedTuple):
    """The feeder's demands at their peak: one for each priority at each bus that has any."""

    bus: np.ndarray
    priority: np.ndarray
    kw: np.ndarray
    kvar: np.ndarray


class Factors(NamedTuple):
    """On every line's fault rate and repair time, from calibration to a record."""

    faults: float = 1.0
    repair: float = 1.0


@dataclass(frozen=True, eq=False)
class System:
    """What `read_system` returns and `solve` takes.

    Attributes
    ----------
    bus_shares
        Buses × priorities: how each bus's demand splits.
    shed_price
        Per kWh shed on the feeder, by priority.
    power_flow
        The model of islands, and of the parts in which a tie is closed. ``linear`` is the paper's.
    faults_per_km_year, repair_h
        For the lines that state none of their own.
    switching_h
        From a fault until it is isolated, and from an emergency's start until ties may close. A switch, a
        tie or a neighbour may have its own.
    island_after_h
        From a bus's loss of supply until a microgrid there may energise it. None means `switching_h`.
    load_control
        Whether the rules may shed any share of a bus, and not only whole switch zones.
    highest_load
        The factor on every demand up to which normal operation must keep the limits, or have them widened.
    defaults_used
        Sentences on the keys that the file left out.
    files
        The system file, then every file that it points to.
    notes
        What the readers assumed, filled or left out, in sentences for the user.
    warnings
        Those of the notes that say the data may be wrong.
    """

    feeder: Feeder
    source_pu: float
    voltage_pu: tuple[float, float]
    bus_shares: np.ndarray
    shed_price: tuple[float, float, float]
    microgrids: tuple[Microgrid, ...]
    profiles: Profiles
    power_flow: Literal["ac", "linear"] = "ac"
    faults_per_km_year: float = 0.0
    repair_h: float | None = None
    switching_h: float = 1.0
    island_after_h: float | None = None
    load_control: bool = False
    temporary_faults_per_km_year: float = 0.0
    neighbours: tuple[Neighbour, ...] = ()
    interruption_cost: dict[str, CostCurve] = field(default_factory=dict)
    cost_per_repair: float = 0.0
    highest_load: float = 1.0
    factors: Factors = field(default_factory=Factors)
    files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    defaults_used: tuple[str, ...] = ()

    @cached_property
    def bus_peak_kw(self) -> np.ndarray:
        """Buses × priorities."""
        return self.feeder.buses["p_kw"].to_numpy()[:, None] * self.bus_shares

    @property
    def has_ac_parts(self) -> bool:
        return self.power_flow == "ac" and self.has_other_supplies

    @cached_property
    def loads(self) -> Loads:
        kw, kvar = self.feeder.buses[["p_kw", "q_kvar"]].to_numpy(dtype=float).T
        bus, priority = np.nonzero(self.bus_shares * ((kw != 0) | (kvar != 0))[:, None])
        share = self.bus_shares[bus, priority]
        return Loads(bus, priority, kw[bus] * share, kvar[bus] * share)

    @cached_property
    def customers(self) -> np.ndarray:
        """At each bus. Where the feeder does not count them, its peak demand in kW stands in."""
        buses = self.feeder.buses
        return np.nan_to_num(buses["customers" if self.counts_customers else "p_kw"].to_numpy(dtype=float))

    @cached_property
    def customers_by_class(self) -> np.ndarray:
        """Buses × the classes of `interruption_cost`."""
        return self.feeder.buses[[f"customers_{name}" for name in self.interruption_cost]].to_numpy(float)

    @property
    def counts_customers(self) -> bool:
        return "customers" in self.feeder.buses

    @cached_property
    def faults_per_year(self) -> np.ndarray:
        """Of each of `feeder.lines`: its own rate, or else the feeder's by its length. 0 with neither."""
        lines = self.feeder.branches.iloc[: len(self.feeder.lines)]
        by_length = self.faults_per_km_year * lines["length_km"] * lines["fault_factor"]
        return self.factors.faults * lines["faults_per_year"].fillna(by_length).fillna(0).to_numpy()

    @property
    def temporary_faults_if_overhead(self) -> np.ndarray:
        """A year, of each of `feeder.lines`. A cable has none, since its insulation does not heal."""
        lines = self.feeder.branches.iloc[: len(self.feeder.lines)]
        km = (lines["length_km"] * lines["fault_factor"]).fillna(0).to_numpy()
        return self.factors.faults * self.temporary_faults_per_km_year * km

    @cached_property
    def repair_h_of_lines(self) -> np.ndarray:
        """Of each of `feeder.lines`: its own, or else the feeder's. NaN with neither."""
        own = self.feeder.branches["repair_h"].iloc[: len(self.feeder.lines)]
        return self.factors.repair * own.fillna(self.repair_h or np.nan).to_numpy()

    def repair_h_for(self, lines: np.ndarray | list[int]) -> np.ndarray:
        """For these rows of `feeder.lines`, each of which must have one."""
        hours = self.repair_h_of_lines[lines]
        if np.isnan(hours).any():
            name = self.feeder.branch_names[lines[np.isnan(hours).argmax()]]
            raise InputError(
                f"the line {name!r} has no repair time. Give feeder.repair_h in the system file, "
                "or the line a repair_h of its own."
            )
        return hours

    @property
    def has_other_supplies(self) -> bool:
        """Whether a zone that is cut off can ever be backfed, or be in an island."""
        has_ties = bool(len(self.feeder.ties) or self.neighbours)
        return has_ties or any(grid.converter.feeds_island for grid in self.microgrids)

    @property
    def shed_prices(self) -> np.ndarray:
        """Per kWh shed, by priority: a row for each microgrid, and last the feeder's."""
        return np.array([*(grid.shed_price for grid in self.microgrids), self.shed_price])

    @property
    def site_peak_kw(self) -> np.ndarray:
        columns = self.profiles.columns
        return np.array([grid.load_kw * np.nanmax(columns[grid.load_profile]) for grid in self.microgrids])

    def heaviest_day(self, step_minutes: int, days: int = 1) -> int:
        """The first of so many complete days in a row, whose first or last has the highest peak."""
        first_days, shapes = self.profiles.first_days(days), self.profiles.in_steps(step_minutes)
        demand_kw = shapes["load"] * self.bus_peak_kw.sum()
        demand_kw += sum(grid.load_kw * shapes[grid.load_profile] for grid in self.microgrids)
        peaks = demand_kw.reshape(self.profiles.day_count, -1).max(axis=1)
        return int(
            first_days[np.maximum(peaks[first_days], peaks.take(first_days + days - 1, mode="wrap")).argmax()]
        )

    @cached_property
    def microgrid_buses(self) -> np.ndarray:
        return np.array([self.feeder.row_of_bus[grid.bus] for grid in self.microgrids], dtype=int)

    @cached_property
    def neighbour_buses(self) -> np.ndarray:
        return np.array([self.feeder.row_of_bus[each.bus] for each in self.neighbours], dtype=int)

    def grid_formers(self, number: int) -> list[tuple[int, int]]:
        """The generators that could give a voltage to a microgrid's following renewables: site and unit."""
        own = self.microgrids[number]
        return [
            (other, unit)
            for other, grid in enumerate(self.microgrids if own.following else ())
            if other == number or (own.converter.feeds_island and grid.converter.feeds_island)
            for unit in range(len(grid.generators))
        ]

    @cached_property
    def devices(self) -> tuple[Device, ...]:
        """Named as a failure names them, such as east/diesel."""
        devices = []
        for number, grid in enumerate(self.microgrids):
            kinds: dict[Any, list[tuple[str, Any]]] = {
                "converter": [("converter", grid.converter)],
                "battery": [("battery", grid.battery)] if grid.battery else [],
                "generator": [(unit.name, unit) for unit in grid.generators],
                "renewable": [(unit.profile, unit) for unit in grid.renewables],
            }
            devices += [
                Device(f"{grid.name}/{name}", number, kind, unit, device.reliability)
                for kind, units in kinds.items()
                for unit, (name, device) in enumerate(units)
            ]
        return tuple(devices)
