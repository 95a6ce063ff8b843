"""A feeder from any of the kinds of file that hold one."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, get_args

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.changes import with_bus_changes, with_line_changes
from gridtail.readers.feeders.checks import check_line_names, checked, lines_and_ties
from gridtail.readers.feeders.classes import with_every_class
from gridtail.readers.feeders.groups import FILE_ROW, with_group_change
from gridtail.readers.feeders.matpower import read_matpower
from gridtail.readers.feeders.opendss.process import read_opendss
from gridtail.readers.feeders.tables import read_feeder_tables
from gridtail.readers.system_file import FeederSection, LengthUnit, SystemFile
from gridtail.readers.tables.table import Table, TableOptions
from gridtail.readers.text import listed
from gridtail.readers.yaml_file import read_yaml, validate

_YAML = (".yaml", ".yml")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")
_AsRead = tuple[Feeder, list[Path], Table | None]  # with its files, and any table of its lines


def read_feeder(path: str | Path, *, length_unit: str | None = None, **options: Any) -> Feeder:
    """Read a radial feeder, reduced to a balanced one.

    Parameters
    ----------
    path
        An OpenDSS script (.dss), a MATPOWER case (.m), a system file (.yaml), a folder that holds
        buses.csv and lines.csv, or either of those two.
    length_unit : optional
        For an OpenDSS script, that of the lengths that state none: mi, kft, km, m or ft.
    decimal, encoding : optional
        Settle tables that could be read in two ways.

    Returns
    -------
    Feeder
        With ``buses`` and ``lines`` as in the CSV files, ``base_kv``, ``source_bus``, and ``notes`` on what
        was assumed or left out.
    """
    path, table_options = Path(path), validate(options, TableOptions, path)
    if not path.exists():
        raise InputError(f"{path}: there is no such file or folder. Check the path.")
    if length_unit is not None and (path.suffix.lower() != ".dss" or length_unit not in get_args(LengthUnit)):
        raise InputError(
            f"{path}: length_unit is for an OpenDSS script, and is one of {listed(get_args(LengthUnit))}."
        )
    if path.suffix.lower() in _YAML and path.is_file():
        return feeder_of_system(path, read_yaml(path, SystemFile))[0]
    if path.is_dir() or path.suffix.lower() in _TABLES:
        return _from_folder(path, table_options)
    return checked(_from_model(path, length_unit=length_unit)[0], path)


def feeder_of_system(
    path: Path, system: SystemFile, as_read: dict | None = None, base: FeederSection | None = None
) -> tuple[Feeder, list[Path]]:
    """The feeder that the system file at `path` describes, and the files that it was read from.

    For a variant of the system, `base` is as the file has it, and `as_read` spares reading any file again.
    """
    section, as_read = system.feeder, {} if as_read is None else as_read
    classes = tuple(section.interruption_cost)
    read: Callable[..., _AsRead]
    if section.file:
        origin = named_file(path, "feeder.file", section.file)
        read, arguments = (
            _from_model,
            tuple[Any, ...]((origin, section.repair_h is not None, section.length_unit)),
        )
    else:
        assert section.buses and section.lines
        buses = named_file(path, "feeder.buses", section.buses)
        origin = named_file(path, "feeder.lines", section.lines)
        changes = [*section.line_changes.values(), *(group.set for group in section.group_changes)]
        chosen_by = tuple(key for group in (base or section).group_changes for key, _ in group.where)
        can_fail = system.states_failures or any(
            change and (change.switch == "tie" or change.faults_per_year) for change in changes
        )
        read, arguments = (
            _from_tables,
            (buses, origin, section.base_kv, section.source_bus, system.tables, can_fail, classes, chosen_by),
        )
    if arguments not in as_read:
        as_read[arguments] = read(*arguments)
    (feeder, files, table), described = as_read[arguments], str(origin)
    if section.group_changes or section.line_changes or section.bus_changes:
        check_line_names(feeder, origin)  # before a change is looked up by such a name
        feeder = _with_changes(feeder, table, section, base or section, path)
        described += f", with the changes in {path.name}"
    if classes:
        feeder = replace(feeder, buses=with_every_class(feeder.buses, classes, f"{path}: feeder"))
    return checked(feeder, described), files


def _with_changes(
    feeder: Feeder, table: Table | None, section: FeederSection, base: FeederSection, path: Path
) -> Feeder:
    """The file's groups and its single lines, and on top of those a variant's groups and its single lines."""
    place, groups, lines = f"{path}: feeder", section.group_changes, section.line_changes
    count = len(base.group_changes) if groups[: len(base.group_changes)] == base.group_changes else 0
    first = {name: change for name in lines if (change := lines[name] or base.line_changes.get(name))}
    last = {
        name: change and change.beyond(base.line_changes.get(name))
        for name, change in lines.items()
        if change is None or (groups[count:] and change != base.line_changes.get(name))
    }
    if table is not None and groups:
        new_lines, ties = lines_and_ties(feeder.stated_branches.assign(**{FILE_ROW: table.cells.index}))
        feeder = replace(feeder, lines=new_lines, ties=ties)
    for own_groups, own_lines, key in (
        (groups[:count], first, "feeder"),
        (groups[count:], last, "set: feeder"),
    ):
        with_lines = partial(with_line_changes, changes=own_lines, place=place)
        for number, group in enumerate(own_groups):
            entry = f"{key}.group_changes[{number}]"
            feeder = with_group_change(feeder, group, table, with_lines, section.repair_h, path, entry)
        feeder = with_lines(feeder)
    new_lines, ties = (each.drop(columns=FILE_ROW, errors="ignore") for each in (feeder.lines, feeder.ties))
    feeder = replace(feeder, lines=new_lines, ties=ties)
    return with_bus_changes(feeder, section.bus_changes, place, tuple(section.interruption_cost))


def named_file(system_path: Path, key: str, name: Path) -> Path:
    path = system_path.parent / name
    if not os.path.isfile(path):  # noqa: PTH113, as Path's raises for a name that is too long
        raise InputError(
            f"{system_path}: {key}: there is no file {path}. Give its path from this file's folder."
        )
    return path


def _from_tables(buses: Path, lines: Path, *settings: Any) -> _AsRead:
    feeder, table = read_feeder_tables(buses, lines, *settings)
    return feeder, [buses, lines], table


def _from_model(path: Path, has_repair_time: bool = False, length_unit: str | None = None) -> _AsRead:
    if path.suffix.lower() == ".dss":
        return *read_opendss(path, has_repair_time=has_repair_time, length_unit=length_unit), None
    if path.suffix.lower() == ".m":
        return read_matpower(path), [path], None
    raise InputError(
        f"{path}: this is not an OpenDSS script (.dss) or a MATPOWER case (.m). "
        "Give one of those, or tables of buses and lines."
    )


def _from_folder(path: Path, options: TableOptions) -> Feeder:
    """The two tables. Their base voltage and source bus come from a system.yaml beside them."""
    folder = path if path.is_dir() else path.parent
    files = {file.name.lower(): file for file in sorted(folder.iterdir())}
    system_path = next((files[name] for suffix in _YAML if (name := f"system{suffix}") in files), None)
    system = read_yaml(system_path, SystemFile) if system_path else None
    if system_path and system:
        tables = [folder / name for name in (system.feeder.buses, system.feeder.lines) if name]
        if path == folder or path in tables:
            if options.model_fields_set:
                system = system.model_copy(update={"tables": options})
            return feeder_of_system(system_path, system)[0]

    name = "buses.csv" if path == folder else path.name.lower()
    names = name.replace("lines", "buses"), name.replace("buses", "lines")
    if names[0] == names[1] or not all(name in files for name in names):
        raise InputError(
            f"{path}: a feeder's tables are a pair in one folder, such as buses.csv and lines.csv. "
            "Name them so, or give a system file, a .dss file or a .m file."
        )
    buses, lines = (files[name] for name in names)
    feeder = checked(read_feeder_tables(buses, lines, math.nan, None, options)[0], lines)
    note = (
        "No system.yaml names these tables, so base_kv is unknown and the first bus is taken as the source."
    )
    warnings.warn(f"{folder}: {note}", stacklevel=3)
    return replace(feeder, notes=(*feeder.notes, note))
