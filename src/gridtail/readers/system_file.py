"""The keys of a system file. Those of a microgrid are the fields of `Microgrid`."""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from gridtail.limits import MAX_MICROGRIDS
from gridtail.network.customers import CostCurve
from gridtail.network.microgrid import GeneratorReliability, Microgrid, Name, Reliability, Shares, ShedPrices
from gridtail.network.neighbour import Neighbour
from gridtail.network.system import PRIORITIES
from gridtail.readers.feeders.changes import BusChange, LineChange
from gridtail.readers.feeders.groups import GroupChange
from gridtail.readers.series import SeriesOptions
from gridtail.readers.tables.table import TableOptions
from gridtail.readers.yaml_file import FormatVersion
from gridtail.schema import Schema


def _shares_of_priority(given: Any) -> Any:
    if not isinstance(given, str):
        return given
    if given.lower() not in PRIORITIES:
        raise ValueError(
            f"{given!r} is not a priority; give {', '.join(PRIORITIES)}, or a list of three shares"
        )
    return [float(priority == given.lower()) for priority in PRIORITIES]


def _with_forward_slashes(given: Any) -> Any:
    """So that a file written on Windows works anywhere."""
    return given.replace("\\", "/") if isinstance(given, str) else given


File = Annotated[Path, BeforeValidator(_with_forward_slashes)]
PerUnit = Annotated[float, Field(gt=0, le=2)]
LengthUnit = Literal["mi", "kft", "km", "m", "ft"]


class FeederSection(Schema):
    file: File | None = None
    length_unit: LengthUnit | None = None
    buses: File | None = None
    lines: File | None = None
    base_kv: PositiveFloat | None = None
    source_bus: Name | None = None
    crs: Annotated[str, Field(min_length=1)] | None = None
    source_pu: PerUnit
    voltage_pu: tuple[PerUnit, PerUnit]
    power_flow: Literal["ac", "linear"] = "ac"
    priority_shares: Shares
    bus_priorities: dict[Name, Annotated[Shares, BeforeValidator(_shares_of_priority)]] = Field(
        default_factory=dict
    )
    shed_price: ShedPrices
    faults_per_km_year: NonNegativeFloat = 0.0
    temporary_faults_per_km_year: NonNegativeFloat = 0.0
    repair_h: PositiveFloat | None = None
    switching_h: NonNegativeFloat = 1.0
    island_after_h: NonNegativeFloat | None = None
    load_control: bool = False
    neighbours: tuple[Neighbour, ...] = ()
    interruption_cost: dict[Name, CostCurve] = Field(default_factory=dict)
    cost_per_repair: NonNegativeFloat = 0.0
    group_changes: tuple[GroupChange, ...] = ()
    line_changes: dict[str, LineChange | None] = Field(default_factory=dict)
    bus_changes: dict[Name, BusChange] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        for key in ("buses", "lines", "base_kv", "source_bus"):
            if self.file and getattr(self, key):
                raise ValueError(f"with `file`, {key} comes from that file; remove one of the two keys")
            if not self.file and not getattr(self, key):
                raise ValueError(f"{key} is missing; give buses, lines, base_kv and source_bus, or `file`")
        if self.length_unit and not (self.file and self.file.suffix.lower() == ".dss"):
            raise ValueError("length_unit is for an OpenDSS script; remove it, and give length_km in km")
        return self

    @model_validator(mode="after")
    def _source_is_within_the_band(self) -> Self:
        low, high = self.voltage_pu
        if low >= high:
            raise ValueError(f"voltage_pu is [{low:g}, {high:g}]; give the lower limit, then a higher one")
        if not low <= self.source_pu <= high:
            raise ValueError(
                f"source_pu ({self.source_pu:g}) is outside voltage_pu [{low:g}, {high:g}]; change either"
            )
        return self


class RecordSection(SeriesOptions):
    file: File
    capacity: PositiveFloat | None = None
    max_gap_h: Annotated[float, Field(ge=0, le=24)] = 3.0
    match: Literal["date", "day_of_year"] | None = None
    trust_values: bool = False


class ReliabilitySection(Schema):
    """For every device of a kind. A device's own keys replace these, one by one."""

    generators: GeneratorReliability = GeneratorReliability()
    batteries: Reliability = Reliability()
    renewables: Reliability = Reliability()
    converters: Reliability = Reliability()


class SystemFile(Schema):
    format_version: FormatVersion = 1
    feeder: FeederSection
    microgrids: Annotated[tuple[Microgrid, ...], BeforeValidator(lambda given: given or ())] = Field(
        (), max_length=MAX_MICROGRIDS
    )
    profiles: File | None = None
    trust_values: bool = False  # those of `profiles`; each record has its own
    records: dict[Name, RecordSection] = Field(default_factory=dict)
    tables: TableOptions = TableOptions()
    reliability: ReliabilitySection = ReliabilitySection()

    @property
    def states_failures(self) -> bool:
        """Whether the file itself gives a fault rate, a repair time or a reliability."""
        stated = [reliability for _, reliability in self.reliability]
        for grid in self.microgrids:
            devices = (grid.converter, grid.battery, *grid.generators, *grid.renewables)
            stated += [device.reliability for device in devices if device]
        feeder = self.feeder
        of_lines = any((feeder.faults_per_km_year, feeder.temporary_faults_per_km_year, feeder.repair_h))
        return of_lines or any(each.model_fields_set for each in stated)

    @model_validator(mode="after")
    def _names_are_unique(self) -> Self:
        for name, count in Counter(microgrid.name for microgrid in self.microgrids).items():
            if count > 1:
                raise ValueError(f"microgrids: {count} have the name {name!r}; give each its own")
        return self
