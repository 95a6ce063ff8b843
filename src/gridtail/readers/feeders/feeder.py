"""A feeder from any of the kinds of file that hold one."""

import math
import os
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from gridtail.errors import InputError
from gridtail.network.feeder import Feeder
from gridtail.readers.feeders.changes import changed
from gridtail.readers.feeders.checks import check_line_names, checked
from gridtail.readers.feeders.classes import with_every_class
from gridtail.readers.feeders.matpower import read_matpower
from gridtail.readers.feeders.opendss.process import read_opendss
from gridtail.readers.feeders.tables import read_feeder_tables
from gridtail.readers.system_file import SystemFile
from gridtail.readers.tables.table import TableOptions
from gridtail.readers.yaml_file import read_yaml, validate

_YAML = (".yaml", ".yml")
_TABLES = (".csv", ".tsv", ".txt", ".xlsx")


def read_feeder(path: str | Path, **options: Any) -> Feeder:
    """Read a radial feeder, reduced to a balanced one.

    Parameters
    ----------
    path
        An OpenDSS script (.dss), a MATPOWER case (.m), a system file (.yaml), a folder that holds
        buses.csv and lines.csv, or either of those two.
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
    if path.suffix.lower() in _YAML and path.is_file():
        return feeder_of_system(path, read_yaml(path, SystemFile))[0]
    if path.is_dir() or path.suffix.lower() in _TABLES:
        return _from_folder(path, table_options)
    return checked(_from_model(path)[0], path)


def feeder_of_system(
    path: Path, system: SystemFile, as_read: dict | None = None
) -> tuple[Feeder, list[Path]]:
    """The feeder that the system file at `path` describes, and the files that it was read from.

    `as_read` keeps each feeder before its changes, so that a variant of the system reads no file again.
    """
    section, as_read = system.feeder, {} if as_read is None else as_read
    classes = tuple(section.interruption_cost)
    read: Callable[..., tuple[Feeder, list[Path]]]
    if section.file:
        origin = named_file(path, "feeder.file", section.file)
        read, arguments = _from_model, tuple[Any, ...]((origin, section.repair_h is not None))
    else:
        assert section.buses and section.lines
        buses = named_file(path, "feeder.buses", section.buses)
        origin = named_file(path, "feeder.lines", section.lines)
        can_fail = system.states_failures or any(
            change.switch == "tie" or change.faults_per_year for change in section.line_changes.values()
        )
        read, arguments = (
            _from_tables,
            (buses, origin, section.base_kv, section.source_bus, system.tables, can_fail, classes),
        )
    if arguments not in as_read:
        as_read[arguments] = read(*arguments)
    feeder, files = as_read[arguments]
    place, described = f"{path}: feeder", str(origin)
    if section.line_changes or section.bus_changes:
        check_line_names(feeder, origin)  # before a change is looked up by such a name
        feeder = changed(feeder, section.line_changes, section.bus_changes, place, classes)
        described += f", with the changes in {path.name}"
    if classes:
        feeder = replace(feeder, buses=with_every_class(feeder.buses, classes, place))
    return checked(feeder, described), files


def named_file(system_path: Path, key: str, name: Path) -> Path:
    path = system_path.parent / name
    if not os.path.isfile(path):  # noqa: PTH113, as Path's raises for a name that is too long
        raise InputError(
            f"{system_path}: {key}: there is no file {path}. Give its path from this file's folder."
        )
    return path


def _from_tables(buses: Path, lines: Path, *settings: Any) -> tuple[Feeder, list[Path]]:
    return read_feeder_tables(buses, lines, *settings), [buses, lines]


def _from_model(path: Path, has_repair_time: bool = False) -> tuple[Feeder, list[Path]]:
    if path.suffix.lower() == ".dss":
        return read_opendss(path, has_repair_time=has_repair_time)
    if path.suffix.lower() == ".m":
        return read_matpower(path), [path]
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
    feeder = checked(read_feeder_tables(buses, lines, math.nan, None, options), lines)
    note = (
        "No system.yaml names these tables, so base_kv is unknown and the first bus is taken as the source."
    )
    warnings.warn(f"{folder}: {note}", stacklevel=3)
    return replace(feeder, notes=(*feeder.notes, note))
