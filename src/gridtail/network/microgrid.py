"""A microgrid and its devices. Field names are the system file's keys."""

from collections import Counter
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from gridtail.limits import MAX_DEVICES_PER_MICROGRID
from gridtail.schema import Schema

LITRES_PER_GALLON = 3.785411784
# After the worked example of a diesel's fuel curve in HOMER's manual, whose slope of 0.273 is rounded here.
LITRES_PER_KWH, IDLE_LITRES_PER_H_PER_KW = 0.27, 0.033
DEFAULT_TANK_H = 24  # at full output
# Of grid-following output, for each kW of a unit that forms the grid. Behind a reactance of 0.1 pu that is a
# short-circuit ratio of 0.5, so it rules out only what no inverter could follow.
FOLLOWING_KW_PER_KW = 20


def _sums_to_one(shares: tuple[float, ...]) -> tuple[float, ...]:
    if abs(sum(shares) - 1) > 1e-6:
        raise ValueError(f"the shares sum to {sum(shares):g}; make them sum to 1")
    return shares


def _following(key: str, factor: float = 1.0) -> Any:
    """A default that follows an earlier key."""
    return Field(default_factory=lambda given: factor * given.get(key, 0))


def _at_most_one(model: Schema, *keys: str) -> None:
    if len(given := [key for key in keys if getattr(model, key) is not None]) > 1:
        raise ValueError(f"{' and '.join(given)} say the same thing in two ways; keep one")


def _litres(litres: float | None, gallons: float | None) -> float | None:
    return litres if gallons is None else gallons * LITRES_PER_GALLON


Name = Annotated[str, Field(min_length=1, max_length=200)]
Fraction = Annotated[float, Field(ge=0, le=1)]
Efficiency = Annotated[float, Field(gt=0, le=1)]
Shares = Annotated[tuple[Fraction, Fraction, Fraction], AfterValidator(_sums_to_one)]
ShedPrices = tuple[PositiveFloat, PositiveFloat, PositiveFloat]


class Reliability(Schema):
    """How a device fails. With no key given, it never does."""

    availability: Fraction = 1.0
    mean_time_to_failure_h: PositiveFloat | None = None
    repair_h: PositiveFloat | None = None


class GeneratorReliability(Reliability):
    start_failure: Fraction = 0.0


class OutputLimits(NamedTuple):
    """In kW: how far output may rise and fall in one step, and its most in a first and a last step."""

    up: float
    down: float
    start: float
    stop: float


class Generator(Schema):
    name: Name
    max_kw: PositiveFloat
    min_kw: NonNegativeFloat = 0.0
    cost_per_kwh: NonNegativeFloat = 0.0
    start_cost: NonNegativeFloat = 0.0
    stop_cost: NonNegativeFloat = 0.0
    # All of its output in the shortest step, which is no limit.
    ramp_up_kw_per_h: NonNegativeFloat = _following("max_kw", 4)
    ramp_down_kw_per_h: NonNegativeFloat = _following("max_kw", 4)
    start_kw: NonNegativeFloat = _following("max_kw")
    stop_kw: NonNegativeFloat = _following("max_kw")
    fuel_l_per_kwh: PositiveFloat | None = None
    fuel_gal_per_kwh: PositiveFloat | None = None
    idle_l_per_h: NonNegativeFloat | None = None
    idle_gal_per_h: NonNegativeFloat | None = None
    piped: bool = False
    standby: bool = False
    count: int = Field(1, ge=1, le=MAX_DEVICES_PER_MICROGRID)
    reliability: GeneratorReliability = GeneratorReliability()

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        for key, verb in (("max_kw", "run"), ("start_kw", "start"), ("stop_kw", "stop")):
            if getattr(self, key) < self.min_kw:
                raise ValueError(
                    f"{key} ({getattr(self, key):g}) is below min_kw ({self.min_kw:g}), so generator "
                    f"{self.name!r} could never {verb}; raise {key} or lower min_kw"
                )
        _at_most_one(self, "fuel_l_per_kwh", "fuel_gal_per_kwh")
        _at_most_one(self, "idle_l_per_h", "idle_gal_per_h")
        return self

    @property
    def stated_litres(self) -> tuple[float | None, float | None]:
        """For each hour that it runs, and for each kWh."""
        return _litres(self.idle_l_per_h, self.idle_gal_per_h), _litres(
            self.fuel_l_per_kwh, self.fuel_gal_per_kwh
        )

    @property
    def holds_kw(self) -> float:
        """The grid-following output that it gives a voltage to, while it runs."""
        return FOLLOWING_KW_PER_KW * self.max_kw

    def limits_kw(self, step_h: float) -> OutputLimits:
        """A limit above max_kw is none."""
        limits = self.ramp_up_kw_per_h * step_h, self.ramp_down_kw_per_h * step_h, self.start_kw, self.stop_kw
        return OutputLimits(*(min(limit, self.max_kw) for limit in limits))


class Battery(Schema):
    capacity_kwh: PositiveFloat
    discharge_kw: NonNegativeFloat
    charge_kw: NonNegativeFloat = _following("discharge_kw")
    min_soc: Fraction = 0.1
    max_soc: Fraction = 1.0
    initial_soc: Fraction = _following("max_soc")
    reserve_soc: Fraction = 0.0
    charge_efficiency: Efficiency = 0.95
    discharge_efficiency: Efficiency = 0.95
    cost_per_kwh: NonNegativeFloat = 0.0
    reliability: Reliability = Reliability()

    @model_validator(mode="after")
    def _starts_within_its_range(self) -> Self:
        if not self.min_soc <= self.initial_soc <= self.max_soc:
            raise ValueError(
                f"initial_soc ({self.initial_soc:g}) must lie from min_soc ({self.min_soc:g}) "
                f"to max_soc ({self.max_soc:g}); change one of the three"
            )
        if self.reserve_soc > self.initial_soc:
            raise ValueError(
                f"reserve_soc ({self.reserve_soc:g}) is above initial_soc ({self.initial_soc:g}), so the day "
                "would begin below the reserve; raise initial_soc or lower reserve_soc"
            )
        return self

    @property
    def holds_kw(self) -> float:
        """As a generator's. Its rating counts as far as its capacity could keep it up for 15 minutes."""
        return FOLLOWING_KW_PER_KW * min(self.discharge_kw, 4 * self.capacity_kwh)


class Renewable(Schema):
    profile: Name
    max_kw: NonNegativeFloat
    cost_per_kwh: NonNegativeFloat = 0.0
    grid_forming: bool = False
    reliability: Reliability = Reliability()


class Converter(Schema):
    """With no limit given, it carries what the site can make or use."""

    max_kw: NonNegativeFloat | None = None
    max_kvar: NonNegativeFloat | None = None
    inverter_efficiency: Efficiency = 1.0
    rectifier_efficiency: Efficiency = 1.0
    feeds_island: bool = False
    reliability: Reliability = Reliability()

    def bus_kw(self, import_kw: Any, export_kw: Any) -> Any:
        """What the feeder receives. The flows may be the MILP's variables."""
        return self.inverter_efficiency * export_kw - import_kw / self.rectifier_efficiency


class Microgrid(Schema):
    name: Name
    bus: Name
    load_kw: NonNegativeFloat
    # A system file that leaves these two out gets those of the bus and of the feeder.
    priority_shares: Shares = (1.0, 0.0, 0.0)
    shed_price: ShedPrices = (1.0, 1.0, 1.0)
    load_profile: Name = "load"
    converter: Converter = Converter()
    generators: tuple[Generator, ...] = Field((), max_length=MAX_DEVICES_PER_MICROGRID)
    battery: Battery | None = None
    renewables: tuple[Renewable, ...] = Field((), max_length=MAX_DEVICES_PER_MICROGRID)
    fuel_kwh: NonNegativeFloat | None = None
    fuel_l: NonNegativeFloat | None = None
    fuel_gal: NonNegativeFloat | None = None
    refuel_every_h: PositiveFloat | None = None
    keep_for_critical: Fraction = 0.5

    @field_validator("generators")
    @classmethod
    def _one_for_each_unit(cls, generators: tuple[Generator, ...]) -> tuple[Generator, ...]:
        units = tuple(
            unit.model_copy(update={"name": f"{unit.name}_{number}" if number > 1 else unit.name, "count": 1})
            for unit in generators
            for number in range(1, unit.count + 1)
        )
        if len(units) > MAX_DEVICES_PER_MICROGRID:
            raise ValueError(f"the counts make {len(units)} units; give at most {MAX_DEVICES_PER_MICROGRID}")
        for name, count in Counter(unit.name for unit in units).items():
            if count > 1:
                raise ValueError(f"{count} have the name {name!r}; give each its own")
        return units

    @model_validator(mode="after")
    def _counts_fuel_one_way(self) -> Self:
        _at_most_one(self, "fuel_kwh", "fuel_l", "fuel_gal")
        for unit in self.generators:
            if self.fuel_kwh is not None and unit.stated_litres != (None, None):
                raise ValueError(
                    f"generator {unit.name!r} burns litres or gallons, and fuel_kwh counts energy; give the "
                    "tank as fuel_l or fuel_gal, or remove the generator's fuel keys"
                )
        if self.refuel_every_h and self.tank is None:
            raise ValueError(
                "refuel_every_h has no tank to fill, since no generator burns stored fuel; remove it"
            )
        return self

    @property
    def stated_tank(self) -> float | None:
        return _litres(self.fuel_l, self.fuel_gal) if self.fuel_kwh is None else self.fuel_kwh

    @property
    def tank(self) -> float | None:
        """In `tank_unit`. None if it states none and needs none."""
        if self.stated_tank is not None:
            return self.stated_tank
        curves = ((*self.burn(unit), unit.max_kw) for unit in self.generators)
        return DEFAULT_TANK_H * sum(idle + slope * max_kw for idle, slope, max_kw in curves) or None

    @property
    def tank_unit(self) -> Literal["kWh", "L"]:
        return "L" if self.fuel_kwh is None else "kWh"

    def burn(self, unit: Generator) -> tuple[float, float]:
        """What a unit draws from the tank, in `tank_unit`: for each hour that it runs, and for each kWh."""
        if unit.piped or self.tank_unit == "kWh":
            return 0.0, 0.0 if unit.piped else 1.0
        idle, slope = unit.stated_litres
        return IDLE_LITRES_PER_H_PER_KW * unit.max_kw if idle is None else idle, slope or LITRES_PER_KWH

    def forming_kw(self, unit: Generator) -> float:
        """The least output with which a unit holds a grid. With no idle burn it would do so on no fuel."""
        idle, slope = self.burn(unit)
        if idle or not slope:
            return unit.min_kw
        like_idling_kw = IDLE_LITRES_PER_H_PER_KW / LITRES_PER_KWH * unit.max_kw
        return max(unit.min_kw, min(like_idling_kw, unit.start_kw, unit.stop_kw))

    @property
    def following(self) -> list[int]:
        """The renewables that cannot form a grid."""
        return [number for number, unit in enumerate(self.renewables) if not unit.grid_forming]

    @property
    def firm_kw(self) -> float:
        """The most that its generators and its battery make together."""
        return sum(unit.max_kw for unit in self.generators) + (
            self.battery.discharge_kw if self.battery else 0
        )

    @property
    def converter_kvar(self) -> float:
        rated_kw = self.firm_kw + sum(unit.max_kw for unit in self.renewables)
        return rated_kw if self.converter.max_kvar is None else self.converter.max_kvar
