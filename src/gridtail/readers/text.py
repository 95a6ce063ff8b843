"""A user's file as bytes or text, and the words for what is wrong with it."""

import difflib
import io
import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

import chardet

from gridtail.errors import InputError

_UNICODE = ("ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850")


class WarningNote(str):
    """A note that a result may be wrong, which a study shows as a warning."""


class GraveWarning(WarningNote):
    """One that is nearly certain, and would put a study's answer far off."""


def refuse_grave(notes: Iterable[str], place: str, trust_key: str, how_to_mend: str = "") -> None:
    """`trust_key` is the path of the option that lets such values through."""
    if grave := [note for note in notes if isinstance(note, GraveWarning)]:
        meant = f"If the values are meant, set `{trust_key}` to true."
        raise InputError(" ".join(filter(None, [f"{place}:", *grave, how_to_mend, meant])))


def warnings_among(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(str(note) for note in notes if isinstance(note, WarningNote))


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            problem = "this is a folder, not a file" if path.is_dir() else "there is no such file"
            raise InputError(f"{path}: {problem}. Check the path.")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: its {size:,} bytes are past the limit of {limit:,}. Make it smaller.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: it cannot be read ({error.strerror}). Check the path.") from None


def decoded(path: Path, data: bytes, notes: list[str], encoding: str | None, fix: str) -> io.TextIOWrapper:
    """The text, with Unix line ends. An encoding that was guessed, and is not Unicode, adds to `notes`."""
    unpadded = data.rstrip(b"\0")  # some programs pad a file with nulls; in UTF-16 they are part of the text
    name = encoding or _encoding_of(data if b"\0" in unpadded else _words_outside_ascii(unpadded))
    try:
        text = data.decode(name)
    except (UnicodeError, LookupError):
        raise InputError(f"{path}: it cannot be read as text in {name!r}. To mend that, {fix}.") from None
    if not encoding and name not in _UNICODE and (letter := re.search(r"[^\0-\x7f]", text)):
        before, after = text[: letter.start()][-20:], text[letter.start() :][:20]
        word = re.split(r"\W", before)[-1] + re.split(r"[\0-/:-@[-`{-~]", after)[0]
        notes.append(
            f"{path.name} is not Unicode, and was read as {name}, which gives {quoted(word)}. "
            f"If that is wrong, {fix}."
        )
    return io.TextIOWrapper(io.BytesIO(data), name)


def _words_outside_ascii(data: bytes) -> bytes:
    """Among a table's digits, chardet would take Début for Chinese."""
    lines = b"".join(line for line in io.BytesIO(data) if not line.isascii())
    return b" ".join(word for word in re.findall(rb"[@-\xff]+", lines) if not word.isascii())


def _encoding_of(data: bytes) -> str:
    encodings = _UNICODE + _CODE_PAGES
    found = chardet.detect(data, max_bytes=len(data) + 1, compat_names=False, include_encodings=encodings)
    return found["encoding"] or "utf-8"


def read_text(path: Path, limit: int, notes: list[str]) -> str:
    return decoded(path, read_bytes(path, limit), notes, None, "save it as UTF-8").read()


def loosely(name: str) -> str:
    """A name without its letter case, spacing and joining marks."""
    words = unicodedata.normalize("NFKC", name).casefold().replace("_", " ").replace(".", " ").split()
    return "".join(words)


def quoted(value: object) -> str:
    text = str(value)
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(values: Iterable[object], most: int = 12) -> str:
    words = [quoted(value) for value in values]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def did_you_mean(name: str, choices: Iterable[str]) -> str:
    """A sentence after a space, or nothing where no choice is close."""
    spellings = {loosely(choice): choice for choice in choices}
    close = difflib.get_close_matches(loosely(name), spellings, n=1)
    return f" Did you mean {quoted(spellings[close[0]])}?" if close else ""


def warn_of(notes: Sequence[str]) -> None:
    """Show a reader's notes at the line that called the reader."""
    if notes:
        warnings.warn(" ".join(notes), stacklevel=3)
