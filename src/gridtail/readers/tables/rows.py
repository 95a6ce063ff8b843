"""The rows of a text table, from its header down."""

import csv
import itertools
import re
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from gridtail.errors import InputError
from gridtail.readers.text import decoded, loosely

# A cell is text, but for a workbook's fractions: those stay floats, which need no decimal mark.
Row = tuple[int, list[Any]]

_MOST_TITLE_ROWS = 200
_SEPARATORS = ",;\t| "


class Rows(NamedTuple):
    rows: Iterator[Row]  # each with its number in the file
    separator: str | None
    notes: list[str]
    merged: Mapping[int, Sequence[range]] = {}  # by column, the rows that are merged with the one above


def is_word(cell: Any) -> bool:
    """Filled, and neither a number nor a date in digits."""
    return isinstance(cell, str) and bool(cell) and not re.match(r"[-+−(.,]*\d", cell)


def best_header(rows: Iterable[Sequence[Any]], wanted: Sequence[str]) -> tuple[tuple[int, int], int]:
    """The score and place of the first row with the most wanted names and, after that, the most words."""
    names = {loosely(name) for name in wanted}
    scores = [
        (len(names & {loosely(str(cell)) for cell in row}), sum(map(is_word, row)) + _times_of_day(row))
        for row in itertools.islice(rows, _MOST_TITLE_ROWS)
    ]
    best = max(scores, default=(0, 0))
    return best, scores.index(best) if scores else 0


def _times_of_day(row: Sequence[Any]) -> int:
    """A day's worth of times are the names of columns."""
    count = sum(bool(re.match(r"\d\d?:\d\d", str(cell))) for cell in row)
    return count if count >= 23 else 0


def text_rows(path: Path, data: bytes, wanted: Sequence[str], encoding: str | None) -> Rows:
    notes: list[str] = []
    text = decoded(path, data, notes, encoding, "give its `encoding`, or save it as UTF-8")
    lines = (line.replace("\0", "").lstrip("\ufeff") for line in text)
    start = list(itertools.islice(lines, _MOST_TITLE_ROWS))

    def header_with(separator: str) -> tuple[tuple[int, int], int]:
        (found, words), place = best_header((_split(line, separator) for line in start), wanted)
        # Any sentence splits into words at its spaces, so spaces win only by finding more names.
        return (found, 0 if separator == " " else words), place

    separator = max(_SEPARATORS, key=lambda separator: header_with(separator)[0])
    place = header_with(separator)[1]
    rest: Iterable[str] = itertools.chain(start[place:], lines)
    if separator == " ":  # as NumPy writes a table, with its header as a comment
        rest = (line.lstrip("# ").rstrip() for line in rest)
    return Rows(_parse(path, rest, separator, place), separator, notes)


def _split(line: str, separator: str) -> list[str]:
    return next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator, skipinitialspace=True))


def _parse(path: Path, lines: Iterable[str], separator: str, lines_above: int) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    number = lines_above + 1
    try:
        for cells in reader:
            # Interning keeps one copy of each repeated value, which is most of a large log.
            yield number, list(map(sys.intern, map(str.strip, cells)))
            number = lines_above + reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, row {number}: it cannot be split into cells ({error}). "
            "Close the open quote there, or export the table again as CSV."
        ) from None
