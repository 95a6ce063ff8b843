"""A user's file as bytes or text, and the words for what is wrong with it."""

import codecs
import difflib
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from gridtail.errors import InputError

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman", "cp850")


def is_file(path: Path) -> bool:
    try:
        return path.is_file()
    except OSError:  # a name that is too long, or a folder that may not be entered
        return False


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


def guess_encoding(data: bytes, expected: Sequence[str] = ()) -> str:
    """Unicode if it is that; otherwise the code page in which most of the `expected` words appear."""
    marked = [encoding for mark, encoding in _MARKS.items() if data.startswith(mark)]
    for first, encoding in enumerate(("utf-16-be", "utf-16-le")):
        if data[first:200:2].count(0) > len(data[:200]) / 4:
            marked.append(encoding)
    for encoding in (*marked, "utf-8-sig"):
        if decodes(data, encoding):
            return encoding

    def found(encoding: str) -> int:
        start = loosely(data[:100_000].decode(encoding, errors="replace"))
        return sum(loosely(word) in start for word in expected)

    return next(page for page in sorted(_CODE_PAGES, key=found, reverse=True) if decodes(data, page))


def read_text(path: Path, limit: int) -> str:
    """The file's text, with Unix line ends."""
    data = read_bytes(path, limit)
    return data.decode(guess_encoding(data)).replace("\r\n", "\n").replace("\r", "\n")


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
