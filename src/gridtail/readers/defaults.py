"""What a system was given for the keys that its file left out."""

from collections.abc import Iterator, Mapping
from typing import Any

from gridtail.network.microgrid import DEFAULT_TANK_H, Microgrid
from gridtail.network.system import System
from gridtail.readers.system_file import SystemFile
from gridtail.schema import Schema

# These add something to a device, and mean nothing if absent.
_OPTIONS = {"reliability", "piped", "standby", "count", "reserve_soc"}


def system_defaults(file: SystemFile, system: System) -> Iterator[str]:
    """A sentence for the feeder, and one for each site and device."""
    feeder: dict[str, Any] = {}
    has_islands = any(grid.converter.feeds_island for grid in system.microgrids)
    if has_islands or system.neighbours or system.feeder.branches["switch"].isin(["manual", "tie"]).any():
        feeder |= left_out(file.feeder, "switching_h")
    if system.has_other_supplies:
        feeder |= left_out(file.feeder, "load_control", "power_flow")
    if has_islands and file.feeder.island_after_h is None:
        feeder["island_after_h"] = system.switching_h
    yield from in_sentences({"the feeder": feeder})
    for written, grid in zip(file.microgrids, system.microgrids, strict=True):
        yield from in_sentences(_of_site(written, grid))


def left_out(section: Schema, *keys: str) -> dict[str, Any]:
    """The defaults of those of these keys that the file does not give, or of all its keys."""
    unsaid = set(keys or type(section).model_fields) - section.model_fields_set - _OPTIONS
    return section.model_dump(include=unsaid, exclude_none=True)


def in_sentences(defaults: Mapping[str, Mapping[str, Any]]) -> Iterator[str]:
    for owner, values in defaults.items():
        if values:
            listed = ", ".join(f"{key} {_shown(key, value)}" for key, value in values.items())
            yield f"Defaults for {owner}: {listed}."


def _of_site(written: Microgrid, grid: Microgrid) -> dict[str, dict[str, Any]]:
    """`written` is as the file has it, and `grid` as it is used."""
    own: dict[str, Any] = {
        key: list(getattr(grid, key))
        for key in ("priority_shares", "shed_price")
        if key not in written.model_fields_set
    }
    if written.stated_tank is None and grid.tank:
        own["fuel_l"] = f"{grid.tank:.0f} (for {DEFAULT_TANK_H} h at full output)"
    if grid.battery or grid.tank:
        own |= left_out(written, "keep_for_critical")
    converter = left_out(written.converter)
    converter |= {"max_kw": "no limit"} if grid.converter.max_kw is None else {}
    converter |= {"max_kvar": grid.converter_kvar} if grid.converter.max_kvar is None else {}
    used = {grid.name: own, f"{grid.name}/converter": converter}
    for unit in written.generators:
        used[f"{grid.name}/{unit.name}"] = values = left_out(unit)
        if grid.tank_unit == "L" and not unit.piped:
            rates = zip(("idle_l_per_h", "fuel_l_per_kwh"), grid.burn(unit), unit.stated_litres, strict=True)
            values |= {key: rate for key, rate, stated in rates if stated is None}
    used |= {f"{grid.name}/battery": left_out(written.battery)} if written.battery else {}
    return used | {f"{grid.name}/{unit.profile}": left_out(unit) for unit in written.renewables}


def _shown(key: str, value: Any) -> str:
    if key.startswith("ramp_"):
        return "no limit"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:g}" if isinstance(value, float) else str(value)
