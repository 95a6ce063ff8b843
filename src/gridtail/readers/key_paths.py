"""Setting the keys of a system file by paths, such as east.battery.capacity_kwh or lines.832-858.switch."""

import difflib
from collections.abc import Iterator, Mapping
from typing import Any

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.network.microgrid import Microgrid
from gridtail.readers.feeders.changes import BusChange, LineChange
from gridtail.readers.feeders.checks import find_bus
from gridtail.readers.feeders.classes import PREFIX
from gridtail.readers.system_file import FeederSection
from gridtail.readers.text import listed, quoted
from gridtail.readers.yaml_file import models_in

Keys = dict[str, Any]
Location = tuple[str | int, ...]

_NAMED_BY = {"microgrids": "name", "generators": "name", "renewables": "profile", "neighbours": "bus"}
_TABLES = {"lines": "line_changes", "buses": "bus_changes"}
_MAPPINGS = ("bus_priorities", "interruption_cost")  # whose keys are the user's
# Each says one thing in several units, so setting one removes the others.
_RIVALS = (
    {"fuel_kwh", "fuel_l", "fuel_gal"},
    {"fuel_l_per_kwh", "fuel_gal_per_kwh"},
    {"idle_l_per_h", "idle_gal_per_h"},
)


def with_changes(keys: Keys, changes: Mapping[str, Any], feeder: Feeder) -> Keys:
    """A copy of a system file's `keys`, which describe `feeder`. The caller validates the values.

    A mapping adds a microgrid, a device or a line, or changes several keys of one. None removes.
    """
    for path, value in changes.items():
        keys = _with_change(keys, path, value, feeder)
    return keys


def stated_at(keys: Keys, path: str) -> Any:
    """What the file itself gives for a path of a microgrid or of the feeder. None if nothing."""
    location = dict(_locations(keys)).get(path)
    return location and _at(keys, location)


def _with_change(keys: Keys, path: str, value: Any, feeder: Feeder) -> Keys:
    for table, key in _TABLES.items():
        if path == f"feeder.{key}" or path.startswith(f"feeder.{key}."):
            path = table + path.removeprefix(f"feeder.{key}")
    if path == "feeder.group_changes" and value is not None:  # they follow the file's own
        groups = value if isinstance(value, list | tuple) else [value]
        return _put(keys, ("feeder", "group_changes"), [*keys["feeder"].get("group_changes", ()), *groups])
    locations = dict(_locations(keys))
    if isinstance(value, Mapping) and path in (*locations, *_TABLES):
        return with_changes(keys, {f"{path}.{key}": item for key, item in value.items()}, feeder)
    if path in locations:
        return _put(keys, locations[path], value)
    if path.partition(".")[0] in _TABLES:
        return _with_cells(keys, path, value, feeder)
    for mapping in _MAPPINGS:
        name = path.removeprefix(f"feeder.{mapping}.")
        if name != path and (mapping == "bus_priorities" or isinstance(value, Mapping)):
            return _put(keys, ("feeder", mapping, name), value)
    parent, _, name = path.rpartition(".")
    siblings = locations.get(parent, ("",)) if parent else ("microgrids",)
    if isinstance(value, Mapping) and siblings[-1] in _NAMED_BY:
        return _put(
            keys, siblings, [*(_at(keys, siblings) or ()), {_NAMED_BY[str(siblings[-1])]: name, **value}]
        )
    nearest = difflib.get_close_matches(path, locations, cutoff=0)
    raise InputError(
        f"the system has no {quoted(path)}. The nearest paths are {listed(nearest)}. "
        "A path begins with a microgrid's name, feeder, buses or lines."
    )


def _locations(keys: Keys) -> Iterator[tuple[str, Location]]:
    """Every path that the format allows, written in the file or not, but for those of lines and buses."""
    yield from _within("feeder", ("feeder",), FeederSection, keys["feeder"])
    for number, grid in enumerate(keys.get("microgrids") or ()):
        yield from _within(str(grid["name"]), ("microgrids", number), Microgrid, grid)


def _within(path: str, location: Location, schema: Any, given: Any) -> Iterator[tuple[str, Location]]:
    yield path, location
    for key, field in schema.model_fields.items():
        inner, own = models_in(field.annotation), given.get(key) if isinstance(given, Mapping) else None
        if key in _NAMED_BY:
            yield f"{path}.{key}", (*location, key)
            for number, unit in enumerate(own if isinstance(own, list) else ()):
                name = unit.get(_NAMED_BY[key]) if isinstance(unit, Mapping) else number
                yield from _within(f"{path}.{key}.{name}", (*location, key, number), inner[0], unit)
        elif key == "interruption_cost":
            yield f"{path}.{key}", (*location, key)
            for name, curve in own.items() if isinstance(own, Mapping) else ():
                yield from _within(f"{path}.{key}.{name}", (*location, key, name), inner[0], curve)
        elif key not in _TABLES.values():
            yield from (
                _within(f"{path}.{key}", (*location, key), inner[0], own)
                if inner and key != "group_changes"
                else [(f"{path}.{key}", (*location, key))]
            )


def _with_cells(keys: Keys, path: str, value: Any, feeder: Feeder) -> Keys:
    """For a line or a bus. It joins any change that the file itself makes to it, however that names it."""
    table, _, name = path.partition(".")
    removes = value is None and table == "lines" and bool(feeder.bus_names.pairs(name))
    if not (removes or isinstance(value, Mapping)):
        name, _, column = name.rpartition(".")
        value = {column: value}
    columns = set((LineChange if table == "lines" else BusChange).model_fields) - {"by_class"}
    for column in value or ():
        if not name or not (column in columns or (table == "buses" and column.startswith(PREFIX))):
            example = name or next(
                iter(feeder.branch_names if table == "lines" else feeder.row_of_bus), "a-b"
            )
            nearest = [
                f"{table}.{example}.{key}" for key in difflib.get_close_matches(column, columns, cutoff=0)
            ]
            raise InputError(f"the system has no {quoted(path)}. The nearest paths are {listed(nearest)}.")

    def meaning(spelling: str) -> Any:
        if table == "buses":
            return find_bus(feeder.bus_names, spelling, path)
        return set(map(frozenset, feeder.bus_names.pairs(spelling))) or spelling

    location = ("feeder", _TABLES[table])
    changes = _at(keys, location) or {}
    name = next((spelling for spelling in changes if meaning(spelling) == meaning(name)), name)
    return _put(
        keys, location, changes | {name: None if removes else (changes.get(name) or {}) | dict(value)}
    )


def _at(node: Any, location: Location) -> Any:
    for part in location:
        node = node[part] if isinstance(part, int) else (node or {}).get(part)
    return node


def _put(node: Any, location: Location, value: Any) -> Any:
    """All along the way is copied, since a YAML anchor lets two microgrids share one mapping."""
    if not location:
        return value
    part, rest = location[0], location[1:]
    if isinstance(part, int):
        item = _put(node[part], rest, value)
        return [*node[:part], *([] if item is None else [item]), *node[part + 1 :]]
    if not isinstance(node, Mapping):
        return None if value is None else {part: _put(None, rest, value)}
    item = _put(node.get(part), rest, value)
    replaced = next((rivals for rivals in _RIVALS if part in rivals), {part})
    removed = replaced if item is None else replaced - {part}
    return {key: other for key, other in {**node, part: item}.items() if key not in removed}
