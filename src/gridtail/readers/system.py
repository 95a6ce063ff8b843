"""A system file, with all that it points to, as a `System`."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from gridtail.coordinates import longitudes_and_latitudes
from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Battery, Converter, Generator, Microgrid, Reliability, Renewable
from gridtail.network.profiles import Profiles
from gridtail.network.system import Factors, System
from gridtail.network.tanks import refuse_too_small_tanks
from gridtail.readers.defaults import system_defaults
from gridtail.readers.feeders.checks import find_bus
from gridtail.readers.feeders.feeder import feeder_of_system, named_file
from gridtail.readers.key_paths import stated_at, with_changes
from gridtail.readers.overlap import fault_overlap_warnings
from gridtail.readers.profiles import arbitrage_notes, read_profiles
from gridtail.readers.system_file import ReliabilitySection, SystemFile
from gridtail.readers.text import WarningNote, listed, warnings_among
from gridtail.readers.yaml_file import load_yaml, validate

Device = TypeVar("Device", Battery, Converter, Generator, Renewable)


def read_system(path: str | Path) -> System:
    """Read and check a system file: a feeder, its microgrids, and their profiles or records.

    Paths in the file are relative to it. What the readers assumed, filled or left out is in the
    result's ``notes``, and those that warn of the data are also in its ``warnings``.

    Examples
    --------
    >>> system = read_system("resources/ieee34/system.yaml")
    >>> [microgrid.name for microgrid in system.microgrids]
    ['north', 'central', 'east']
    """
    return SystemSource(path).system()


class SystemSource:
    """A system file that gives its system with any changes, and reads its feeder and profiles only once."""

    factors = Factors()

    def __init__(self, path: str | Path) -> None:
        self._notes: list[str] = []
        self._path, self._keys = Path(path), load_yaml(path, self._notes)
        self._file = validate(self._keys, SystemFile, path)
        sources = {f"records.{name}.file": record.file for name, record in self._file.records.items()}
        if self._file.profiles:
            sources["profiles"] = self._file.profiles
        self._profile_files = [named_file(self._path, key, name) for key, name in sources.items()]
        self._as_read: dict = {}
        self._feeder = feeder_of_system(self._path, self._file, self._as_read)
        self.crs = self._file.feeder.crs  # no part of the system, since no solve depends on it
        if self.crs:
            try:
                longitudes_and_latitudes(self._feeder[0].buses, self.crs)
            except InputError as error:
                raise InputError(f"{path}: feeder.crs: {error}") from None

    def system(
        self, changes: Mapping[str, Any] | None = None, place: str = "", base: System | None = None
    ) -> System:
        """`changes` are values by their paths, as in `key_paths`. An error in them begins with `place`.

        A site whose file states no tank keeps the one that it has in `base`, or else before the changes.
        """
        if not (changes or base):
            return self._built(self._file)
        try:
            keys = with_changes(self._keys, changes or {}, self._feeder[0])
            file = validate(keys, SystemFile, self._path)
            return self._built(self._with_tanks(file, (base or self._file).microgrids))
        except InputError as error:
            raise type(error)(f"{place}: {error}" if changes else str(error)) from None

    def stated(self, path: str) -> Any:
        return stated_at(self._keys, path)

    def with_factors(self, factors: Factors) -> "SystemSource":
        """A source whose systems all have these, whatever else is changed in them."""
        source = copy(self)
        source.factors = factors
        return source

    def _with_tanks(self, file: SystemFile, base: Sequence[Microgrid]) -> SystemFile:
        """Or a second generator would bring a day's fuel with it, for nothing."""
        stated = {grid.name for grid in self._file.microgrids if grid.stated_tank is not None}
        kept = {grid.name: grid for grid in base if grid.tank is not None and grid.name not in stated}

        def with_tank(grid: Microgrid) -> Microgrid:
            if grid.stated_tank is not None or grid.name not in kept:
                return grid
            key = f"fuel_{kept[grid.name].tank_unit.lower()}"
            if key == "fuel_kwh" and any(unit.stated_litres != (None, None) for unit in grid.generators):
                raise InputError(
                    f"{self._path}: microgrids[{grid.name}] burns litres or gallons, so it cannot keep the "
                    "base's tank, which is in kWh. Give it fuel_l or fuel_gal."
                )
            return grid.model_copy(update={key: kept[grid.name].tank})

        return file.model_copy(update={"microgrids": tuple(map(with_tank, file.microgrids))})

    @cached_property
    def _profiles(self) -> tuple[Profiles, list[str]]:
        return read_profiles(self._path, self._file)

    def _built(self, file: SystemFile) -> System:
        path, own = self._path, self._file
        has_own_feeder = (file.feeder, file.states_failures) == (own.feeder, own.states_failures)
        feeder, feeder_files = (
            self._feeder if has_own_feeder else feeder_of_system(path, file, self._as_read, own.feeder)
        )
        # With fewer records more days could be complete, and scenarios would no longer be the same.
        has_own_profiles = _profiles_used(file) <= _profiles_used(own)
        profiles, notes = self._profiles if has_own_profiles else read_profiles(path, file)
        system = replace(_system(path, file, feeder, profiles), factors=self.factors)
        refuse_too_small_tanks(system, path)
        notes = [*feeder.notes, *_repair_warnings(path, system), *notes, *arbitrage_notes(profiles)]
        notes = list(dict.fromkeys([*self._notes, *notes, *fault_overlap_warnings(path, system)]))
        return replace(
            system,
            files=tuple(dict.fromkeys([path, *feeder_files, *self._profile_files])),
            notes=tuple(map(str, notes)),
            warnings=warnings_among(notes),
            defaults_used=tuple(system_defaults(file, system)),
        )


def _profiles_used(file: SystemFile) -> set[tuple[str, str]]:
    loads = {("load", grid.load_profile) for grid in file.microgrids}
    weather = {("weather", unit.profile) for grid in file.microgrids for unit in grid.renewables}
    return loads | weather | ({("load", "load"), ("prices", "")} if file.microgrids else set())


def _system(path: Path, file: SystemFile, feeder: Feeder, profiles: Profiles) -> System:
    buses = feeder.bus_names
    bus_shares = np.tile(file.feeder.priority_shares, (len(feeder.buses), 1))
    for bus, shares in file.feeder.bus_priorities.items():
        bus_shares[feeder.row_of_bus[find_bus(buses, bus, f"{path}: feeder.bus_priorities")]] = shares
    microgrids = []
    for grid in file.microgrids:
        bus = find_bus(buses, grid.bus, f"{path}: microgrids[{grid.name}].bus")
        inherited = {
            "priority_shares": tuple(bus_shares[feeder.row_of_bus[bus]].tolist()),
            "shed_price": file.feeder.shed_price,
        }
        own = grid.model_dump(include=set(inherited), exclude_unset=True)
        microgrids.append(
            _with_reliability(grid, file.reliability).model_copy(update={"bus": bus} | inherited | own)
        )

    return System(
        feeder=feeder,
        source_pu=file.feeder.source_pu,
        voltage_pu=file.feeder.voltage_pu,
        power_flow=file.feeder.power_flow,
        bus_shares=bus_shares,
        shed_price=file.feeder.shed_price,
        microgrids=tuple(microgrids),
        profiles=profiles,
        faults_per_km_year=file.feeder.faults_per_km_year,
        repair_h=file.feeder.repair_h,
        switching_h=file.feeder.switching_h,
        island_after_h=file.feeder.island_after_h,
        load_control=file.feeder.load_control,
        temporary_faults_per_km_year=file.feeder.temporary_faults_per_km_year,
        neighbours=tuple(
            each.model_copy(update={"bus": find_bus(buses, each.bus, f"{path}: feeder.neighbours[{n}].bus")})
            for n, each in enumerate(file.feeder.neighbours)
        ),
        interruption_cost=file.feeder.interruption_cost,
        cost_per_repair=file.feeder.cost_per_repair,
    )


def _repair_warnings(path: Path, system: System) -> list[str]:
    rows = np.flatnonzero((system.faults_per_year > 0) & np.isnan(system.repair_h_of_lines))
    lacking = listed((system.feeder.branch_names[row] for row in rows), 5)
    warning = WarningNote(
        f"{path.name}: the lines {lacking} have a fault rate but no repair time, so their faults cannot be "
        "studied. Give feeder.repair_h, or each line a repair_h of its own."
    )
    return [warning] if lacking else []


def _with_reliability(grid: Microgrid, defaults: ReliabilitySection) -> Microgrid:
    """The system's, in each device, for the keys that the device leaves out."""
    return grid.model_copy(
        update={
            "converter": _with_default(grid.converter, defaults.converters),
            "generators": tuple(_with_default(unit, defaults.generators) for unit in grid.generators),
            "battery": grid.battery and _with_default(grid.battery, defaults.batteries),
            "renewables": tuple(_with_default(unit, defaults.renewables) for unit in grid.renewables),
        }
    )


def _with_default(device: Device, default: Reliability) -> Device:
    own = device.reliability.model_dump(exclude_unset=True)
    return device.model_copy(update={"reliability": default.model_copy(update=own)})
