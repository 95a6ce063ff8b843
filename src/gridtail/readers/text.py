"""A user's file as bytes or text, and the words for what is wrong with it."""

import difflib
import io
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


def decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except (UnicodeError, LookupError):
        return False
    return True


def encoding_of(data: bytes, names: Sequence[str] = ()) -> str:
    """Unicode, or else the code page that spells most of `names`; Windows-1252 before chardet's choice.

    A table has too few letters to tell code pages by: chardet alone turns Strøm into Strřm.
    """
    found = chardet.detect(data, compat_names=False, include_encodings=_UNICODE + _CODE_PAGES)["encoding"]

    def rank(encoding: str) -> tuple[bool, int, bool]:
        start = loosely(data[:100_000].decode(encoding, errors="replace"))
        return encoding in _UNICODE, sum(loosely(name) in start for name in names), encoding == "cp1252"

    ranked = sorted(filter(None, [found, "utf-8", *_CODE_PAGES]), key=rank, reverse=True)
    return next(encoding for encoding in ranked if decodes(data, encoding))


def read_text(path: Path, limit: int) -> str:
    """The file's text, with Unix line ends."""
    data = read_bytes(path, limit)
    return io.TextIOWrapper(io.BytesIO(data), encoding_of(data)).read()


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
