"""Builds an OpenDSS circuit from a script, passing on only the commands that describe the circuit.

OpenDSS's own Compile would change the working folder, and run whatever the script shows, writes or launches.
"""

import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from gridtail.errors import InputError
from gridtail.limits import MAX_OPENDSS_LINES, MAX_TABLE_BYTES
from gridtail.readers.text import quoted, read_text

_DESCRIBING = {"new", "edit", "more", "m", "~", "select", "batchedit", "enable", "disable", "open", "close"}
_DESCRIBING |= {"clear", "var", "reconductor", "setkvbase", "setloadandgenkv"}
# These change the circuit by solving it or by way of files, so to skip them would misread it.
_REFUSED = {"allocateloads", "estimate", "reduce", "remove", "makeposseq", "rephase", "obfuscate"}
_OPTIONS = {
    "defaultbasefrequency",
    "basefrequency",
    "earthmodel",
    "allocationfactors",
    "cfactors",
    "loadmult",
}
_OPTIONS |= {"object", "element", "class", "type"}
_CIRCUIT_OPTIONS = {"cktmodel", "year", "controlmode", "voltagebases"}

PLACE_FILE = "place"  # its first line says where in the script the engine is, in case it crashes there

_VALUE = r"""(?:"[^"]*"|'[^']*'|\([^)]*\)|\[[^\]]*\]|\{[^}]*\}|[^\s,)\]}]+)"""
_BEFORE_COMMENT = re.compile(r"""(?:"[^"]*"|'[^']*'|[^!/]|/(?!/))*+""")
_DATA_FILE = re.compile(rf"\b((?:pq)?csvfile|(?:sng|dbl)?file)\s*=\s*({_VALUE})", re.I)
# Properties that write a file or load a program. A switch's action=open is kept.
_SIDE_EFFECT = re.compile(
    rf"\b(?:debug\w*|usermodel|shaftmodel|dynadll|act\w*(?=\s*=\s*\W?[dsz]))\s*=\s*{_VALUE}", re.I
)
_ACTION = re.compile(r"\bact\w*\s*=\s*\W?(\w)[^\s,]*", re.I)


class Script:
    """A circuit in the engine `dss`, with the `files` that it came from and `notes` for the user."""

    def __init__(self, dss: Any, scratch: Path, place_file: BinaryIO) -> None:
        self.dss, self.scratch, self.place_file = dss, scratch, place_file
        self.files: list[Path] = []
        self.notes: list[str] = []
        self.line_count = 0
        self.states_bases = False  # or else the engine has VoltageBases of its own
        self.placing: list[tuple[str, str]] = []
        self.commands = [dss.Executive.Command(n + 1).lower() for n in range(dss.Executive.NumCommands())]
        self.options = [dss.Executive.Option(n + 1).lower() for n in range(dss.Executive.NumOptions())]

    def read(self, path: Path, callers: tuple[Path, ...] = ()) -> None:
        if path.resolve() in callers:
            raise InputError(
                f"{path}: it redirects to itself, by way of {callers[-1].name}. Remove that line."
            )
        self.files.append(path)
        folder = path.parent
        for number, line in _lines(path, self.notes):
            place = f"{path}, line {number}"
            self.line_count += 1
            if self.line_count > MAX_OPENDSS_LINES:
                raise InputError(
                    f"{place}: the script passes the limit of {MAX_OPENDSS_LINES:,} lines. Trim it."
                )
            command, rest = self.split(line, place)
            if command in ("redirect", "compile"):
                target = _existing(folder, _file_name(rest), place)
                self.read(target, (*callers, path.resolve()))
                folder = target.parent if command == "compile" else folder
            else:
                self.obey(command, rest, folder, place)

    def split(self, line: str, place: str) -> tuple[str, str]:
        """The command's full name, "" for an assignment such as Load.a.kW=5, and what follows it."""
        word, equals, rest = re.findall(r"(~|[^\s=,]*)[\s,]*(=?)(.*)", line, re.S)[0]
        if equals:
            return "", line
        if command := _in_full(word, self.commands):
            return command, rest
        raise InputError(
            f"{place}: {quoted(word)} is not an OpenDSS command. Correct it, or remove the line."
        )

    def obey(self, command: str, rest: str, folder: Path, place: str) -> None:
        if command in _DESCRIBING or not command:
            rest = self.with_copies(_SIDE_EFFECT.sub("", rest), folder, place)
            if _ACTION.search(rest) and self.is_about_a_fuse(command, rest):
                # A fuse's Action writes past the end of the engine's memory. Its State does the same job.
                rest = _ACTION.sub(r"state=[\1 \1 \1]", rest)
            self.send(f"{command} {rest}", place)
        elif command in ("set", "solve"):
            for name, value in re.findall(rf"([\w%]+)\s*=\s*({_VALUE})", rest):
                option = _in_full(name, self.options)
                if option in _OPTIONS or (option in _CIRCUIT_OPTIONS and self.dss.Basic.NumCircuits()):
                    self.set_option(option, value, folder, place)
        elif command == "setbusxy":
            self.placing.append((f"{command} {rest}", place))
        elif command in ("buscoords", "latlongcoords"):
            if file := _find(folder, _file_name(rest)):
                self.placing.append((f"{command} {self.copy(file)}", place))
            else:
                self.notes.append(f"The coordinates in {_file_name(rest)} were not found.")
        elif command in _REFUSED:
            raise InputError(
                f"{place}: {command} changes the circuit in a way that is not read here. "
                "Run the script in OpenDSS, write the result with `Save Circuit`, and give that."
            )

    def set_option(self, option: str, value: str, folder: Path, place: str) -> None:
        try:
            self.send(f"set {option}={self.with_copies(value, folder, place)}", place)
            self.states_bases |= option == "voltagebases"
        except InputError:
            if option in _OPTIONS:  # the circuit's own values depend on these
                raise
            self.notes.append(f"{option}={value} cannot be read, and is left out.")

    def is_about_a_fuse(self, command: str, rest: str) -> bool:
        if command in ("more", "m", "~"):
            return bool(self.dss.Element.Name().lower().startswith("fuse."))
        return bool(re.match(r"""\s*(object\s*=\s*)?["']?fuse\.""", rest, re.I))

    def with_copies(self, text: str, folder: Path, place: str) -> str:
        return _DATA_FILE.sub(
            lambda match: f"{match[1]}={self.copy(_existing(folder, _file_name(match[2]), place))}", text
        )

    def copy(self, file: Path) -> str:
        """Copies a data file to the engine's own folder, under a name that needs no quotes."""
        self.files.append(file)
        name = f"data{len(self.files)}"
        shutil.copyfile(file, self.scratch / name)
        return name

    def send(self, command: str, place: str) -> None:
        self.place_file.seek(0)
        self.place_file.write(f"{place}\n".encode(errors="replace"))
        try:
            self.dss.Text.Command(command)
        except self.dss.DSSException as error:
            raise InputError(
                f"{place}: OpenDSS says: {' '.join(str(error).split())} Correct that line."
            ) from None


@contextmanager
def circuit_of(path: Path, scratch: Path) -> Iterator[Script]:
    """The script's circuit, in an engine of its own whose only folder is `scratch`."""
    from opendssdirect import dss

    dss.Basic.AllowChangeDir(False)
    engine = dss.NewContext()
    try:
        with (scratch / PLACE_FILE).open("wb", buffering=0) as place_file:
            engine.Basic.DataPath(str(scratch))
            script = Script(engine, scratch, place_file)
            script.read(path)
            if not engine.Basic.NumCircuits():
                raise InputError(f"{path}: it has no `New Circuit`. Give the feeder's master script.")
            script.send("makebuslist", str(path))
            for command, place in script.placing:
                script.send(command, place)
            place_file.truncate(0)
        yield script
    except dss.DSSException as error:
        raise InputError(
            f"{path}: OpenDSS says: {' '.join(str(error).split())} Correct the circuit."
        ) from None


def _lines(path: Path, notes: list[str]) -> Iterator[tuple[int, str]]:
    in_comment, text = False, read_text(path, MAX_TABLE_BYTES, notes)
    for number, line in enumerate(text.replace("\x1a", "").split("\n"), start=1):
        if in_comment or line.lstrip().startswith("/*"):
            in_comment = "*/" not in line
        elif command := _BEFORE_COMMENT.findall(line)[0].strip():
            yield number, command


def _in_full(word: str, names: list[str]) -> str | None:
    """As in OpenDSS, a shortened name means the first that begins so."""
    word = word.lower()
    return word if word in names else next((name for name in names if name.startswith(word)), None)


def _file_name(argument: str) -> str:
    name = re.findall(rf"(?:file\s*=\s*)?({_VALUE}|$)", argument, re.I)[0]
    return name[1:-1].strip() if name[:1] in "\"'([{" else name


def _find(folder: Path, name: str) -> Path | None:
    """A file named as on Windows: with backslashes, and in any letter case."""
    path = folder
    with suppress(OSError):
        for part in Path(name.replace("\\", "/")).parts:
            if not (path / part).exists():
                part = {file.name.lower(): file.name for file in path.iterdir()}.get(part.lower(), part)
            path /= part
        return path if path.is_file() else None
    return None


def _existing(folder: Path, name: str, place: str) -> Path:
    if path := _find(folder, name) or _find(folder, f"{name}.dss"):
        return path
    raise InputError(
        f"{place}: there is no file {quoted(name)} in {folder}. Put it there, or correct the name."
    )
