"""The one reader of users' tables: CSV and its relatives, and xlsx.

Cells are kept as written until a column is asked for as text or as numbers, so the bus 007 stays 007
and a fault in a column that nobody uses does no harm.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from gridtail.errors import InputError
from gridtail.limits import MAX_TABLE_BYTES
from gridtail.readers.tables.dates import is_date
from gridtail.readers.tables.green_button import green_button_rows
from gridtail.readers.tables.numbers import decimal_shown_by, is_missing, is_number, to_number
from gridtail.readers.tables.rows import Row, is_word, text_rows
from gridtail.readers.tables.workbook import UNSAVED, workbook_rows
from gridtail.readers.text import did_you_mean, listed, loosely, quoted, read_bytes
from gridtail.schema import Schema
from gridtail.wording import counted

_TOTAL = re.compile(r"((grand )?totals?|totale|totaal|sum|summe|somme|suma|gesamt|итого|合计|合計):?", re.I)
_NO_VALUE = re.compile(r"|n/?a|nan|none|null|inf|missing|empty|unknown|failed|error|#.+", re.I)
_FOOTNOTE_MARK = re.compile(r"^\(?\d\d?[.):/]? *(?=[^\W\d]{2})")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed with gzip. Unpack it first",
    b"%PDF": "a PDF. Export the table as CSV or xlsx",
    b"PAR1": "a Parquet file. Export the table as CSV",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Export the table as CSV",
}


class TableOptions(Schema):
    """What settles a table that could be read in two ways."""

    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


@dataclass(frozen=True, eq=False)
class Table:
    """A table's cells. Each Series that it gives is indexed by the rows' numbers in the file."""

    path: Path
    cells: pd.DataFrame  # a column for each name in the header
    units: dict[str, str]  # from a row of units under the header
    separator: str | None  # None in a workbook
    decimal: str | None
    notes: list[str]
    merged: Mapping[int, Sequence[range]] = field(default_factory=dict)  # as in `Rows`

    @property
    def names(self) -> list[str]:
        return [name for name in self.cells.columns if name]

    def __len__(self) -> int:
        return len(self.cells)

    def __contains__(self, column: str) -> bool:
        return any(loosely(name) == loosely(column) for name in self.names)

    def name(self, column: str) -> str:
        """The header's own spelling of `column`, whatever its letter case and spacing."""
        names = self.names
        found = [name for name in names if name == column]
        found = found or [name for name in names if loosely(name) == loosely(column)]
        if not found:
            raise InputError(
                f"{self.path}: there is no column {quoted(column)}.{did_you_mean(column, names)} "
                f"The columns are {listed(names, 30) or 'unnamed: add a header row'}."
            )
        if len(found) > 1:
            raise InputError(f"{self.path}: {len(found)} columns are named {quoted(column)}. Rename one.")
        return found[0]

    def saved(self, column: str) -> pd.Series:
        """The column's cells, once none is known to be a formula that was never worked out."""
        cells = self.cells[self.name(column)]
        if self.separator is None and (unsaved := cells == UNSAVED).any():
            raise InputError(
                f"{self.path}, row {int(unsaved.idxmax())}: {cells.name} is a formula with no saved value. "
                "Open the workbook in a spreadsheet program, let it recalculate, and save it."
            )
        return cells

    def is_merged(self, column: str) -> np.ndarray:
        """Which cells took their value from the cell above, with which they are merged."""
        rows = self.cells.index
        merged = np.zeros(len(rows), dtype=bool)
        for below in self.merged.get(self.cells.columns.tolist().index(self.name(column)), ()):
            merged[slice(*rows.searchsorted([below.start, below.stop]))] = True
        return merged

    def text(self, column: str) -> pd.Series:
        return self.saved(column).astype(str).str.normalize("NFC")

    def is_numeric(self, column: str) -> bool:
        """Whether the column holds numbers, perhaps with gaps and slips, rather than labels or dates."""
        cells = self.cells[self.name(column)]
        sample = [cell for cell in cells.unique()[:200] if not _NO_VALUE.fullmatch(str(cell).strip("-"))]
        return 2 * sum(map(is_number, sample)) >= len(sample) > 0 if sample else (cells == UNSAVED).any()

    def numbers(self, column: str, *, allow_missing: bool = False) -> pd.Series:
        """Finite floats. With `allow_missing`, empty cells and words such as NA become NaN."""
        codes, cells = pd.factorize(self.saved(column).to_numpy())
        decimal = self.decimal or decimal_shown_by(cells) or self._decimal_elsewhere(column, cells, codes)
        values = np.array([to_number(cell, decimal) for cell in cells], dtype=float)
        bad = np.isnan(values)
        if allow_missing:
            bad[bad] = [not is_missing(cell) for cell in cells[bad]]
        self.refuse(bad[codes], column, f"Give a number, such as 1250{decimal}5.")
        if not allow_missing:
            fix = "It is merged with the cell above, so it may be the total of both. Give each row its own."
            self.refuse(self.is_merged(column), column, fix)
        return pd.Series(values[codes], index=self.cells.index, name=self.name(column))

    def _decimal_elsewhere(self, column: str, cells: np.ndarray, codes: np.ndarray) -> str:
        """The decimal mark for a column that does not show its own."""
        unsure = np.array(
            [abs(to_number(cell, ".") - to_number(cell, ",")) > 0 for cell in cells], dtype=bool
        )
        if not unsure.any():
            return "."
        shown = {decimal_shown_by(other.unique()[:1000]): name for name, other in self.cells.items()}
        marks = [mark for mark in ".," if mark in shown]
        if self.separator == "," and marks != [","] and not any("," in cell for cell in cells[unsure]):
            return "."
        fix = "Its mark could be a decimal or a thousands mark: set `decimal` to '.' or ','."
        self.refuse(unsure[codes] & (len(marks) != 1), column, fix)
        example = cells[unsure][0]
        note = (
            f"{self.path.name}: {quoted(example)} in {quoted(self.name(column))} was read as "
            f"{to_number(example, marks[0]):g}, since {quoted(shown[marks[0]])} has the decimal mark "
            f"{marks[0]!r}; `decimal` changes that."
        )
        if note not in self.notes:
            self.notes.append(note)
        return marks[0]

    def refuse(self, bad: Any, column: str, fix: str) -> None:
        """Raise `InputError` for the first row in which `bad` is true."""
        rows = np.flatnonzero(bad)
        if len(rows):
            name = self.name(column)
            cell = self.cells[name].iloc[rows[0]]
            others = f" (and {len(rows) - 1:,} more like it)" if len(rows) > 1 else ""
            raise InputError(
                f"{self.path}, row {int(self.cells.index[rows[0]])}: {name} is "
                f"{'empty' if cell == '' else quoted(cell)}{others}. {fix}"
            )

    def only(self, keep: Any) -> "Table":
        return replace(self, cells=self.cells[np.asarray(keep)])


def read_table(path: str | Path, columns: Sequence[str], options: TableOptions | None = None) -> Table:
    """Read the table that has these `columns`. They tell its header from titles and notes above it."""
    path, options = Path(path), options or TableOptions()
    data = read_bytes(path, MAX_TABLE_BYTES)
    for mark, fix in _OTHER_FORMATS.items():
        if re.match(mark, data):
            raise InputError(f"{path}: it is {fix}.")
    if data.startswith(b"PK\x03\x04"):
        rows, separator, notes, merged = workbook_rows(path, data, columns, options.sheet)
    elif re.match(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table|(\w+:)?feed)\b", data, re.I):
        rows, separator, notes, merged = green_button_rows(path, data)
    else:
        rows, separator, notes, merged = text_rows(path, data, columns, options.encoding)

    _, header = next(rows, (0, []))
    if not any(header):
        raise InputError(f"{path}: it is empty, or has no header. Give a row of column names, then the data.")
    no_cells = pd.DataFrame(columns=list(map(str, header)))
    table = Table(path, no_cells, {}, separator, options.decimal, notes, merged)
    try:
        names = [table.name(column) for column in columns]
    except InputError as error:  # the notes so far name the encoding or the sheet, which may be the cause
        raise InputError(" ".join([str(error), *notes])) from None
    table = replace(table, cells=_body(path, header, rows, separator))
    if separator is None and names:  # formulas that were filled down past the data make no rows
        table = table.only(
            ~table.cells.isin(["", UNSAVED]).all(axis=1) | table.cells[names].ne("").any(axis=1)
        )
    return _without_totals(_without_footnotes(_without_units(table), names))


def _body(path: Path, header: list[Any], rows: Iterator[Row], separator: str | None) -> pd.DataFrame:
    width, numbers, cells = len(header), [], []
    first_width = 0
    for number, row in rows:
        # The header comes again where exports were joined, and a code fence where one was pasted.
        if not any(row) or row == header or row[0] == "```":
            continue
        first_width = first_width or len(row)
        is_long = len(row) > width and (any(row[width:]) or len(row) != first_width)
        # Between spaces, nothing shows which cell of a short row is the empty one.
        if (separator and is_long) or (separator == " " and len(row) < width):
            raise InputError(
                f"{path}, row {number}: it has {len(row)} cells, but the header has {width}. "
                f"Give a cell for each column, with quotes around any value that holds {separator!r}."
            )
        numbers.append(number)
        cells += row if len(row) == width else (row + [""] * width)[:width]
    grid = np.array(cells, dtype=object).reshape(-1, width)
    return pd.DataFrame(grid, index=numbers, columns=list(map(str, header)), dtype=object, copy=False)


def _without_units(table: Table) -> Table:
    """A first row is one of units if it has no figure, and has words above columns of figures."""
    if len(table) < 2:
        return table
    first, below = table.cells.iloc[0].tolist(), table.cells.iloc[1:20].to_numpy().T
    over_figures = [
        cell
        for cell, column in zip(first, below, strict=True)
        if any(column)
        and not any(is_word(other) and not _NO_VALUE.fullmatch(other.strip("-")) for other in column)
    ]
    if any(cell and not is_word(cell) for cell in first) or all(map(_NO_VALUE.fullmatch, over_figures)):
        return table
    words = listed(filter(None, first), most=3)
    table.notes.append(
        f"{table.path.name}: row {table.cells.index[0]} ({words}) was taken for units, not data."
    )
    return replace(
        table, cells=table.cells.iloc[1:], units=dict(zip(table.cells.columns, first, strict=True))
    )


def _without_footnotes(table: Table, columns: Sequence[str]) -> Table:
    wanted = [table.cells.columns.tolist().index(table.name(column)) for column in columns]
    count = sum(1 for _ in takewhile(lambda row: _is_footnote(row, wanted), table.cells.to_numpy()[:0:-1]))
    if not count:
        return table
    table.notes.append(
        f"{table.path.name}: at its end, from row {table.cells.index[-count]}, "
        f"{counted(count, 'row was', 'rows were')} taken for notes, not data."
    )
    return replace(table, cells=table.cells.iloc[:-count])


def _is_footnote(row: np.ndarray, wanted: list[int]) -> bool:
    """A sentence, then mostly empty cells, with no date and no number but a total where data is wanted."""
    first, *rest = row
    text = _FOOTNOTE_MARK.sub("", str(first))
    if not (is_word(text) and str(first).count(" ") >= 2 and 2 * sum(map(bool, rest)) < len(rest)):
        return False
    if any(is_date(cell) for cell in (first, *row[wanted]) if not is_number(cell)):
        return False
    return bool(re.match(rf"{_TOTAL.pattern}\s", first, re.I)) or not any(map(is_number, row[wanted]))


def without_headings(table: Table) -> Table:
    """In a table of dated rows, a row with nothing but words is a heading or a note, wherever it stands."""
    cells = table.cells.to_numpy()
    keep = np.ones(len(table), dtype=bool)
    for place in np.flatnonzero((cells != "").sum(axis=1) <= min(2, cells.shape[1] - 1)):
        *mark, text = map(str, filter(None, cells[place]))
        words = len(re.findall(r"[^\W\d]{3,}", text))
        is_note = len(mark[0]) <= 3 and words >= 3 if mark else words >= 1
        keep[place] = not is_note or bool(_NO_VALUE.fullmatch(text)) or is_date(text)
    if not keep.all():
        table.notes.append(
            f"{table.path.name}: "
            f"{counted((~keep).sum(), 'row with only words was', 'rows with only words were')} "
            f"taken for headings or notes, not data (first in row {table.cells.index[~keep][0]})."
        )
    return table.only(keep)


def _without_totals(table: Table) -> Table:
    """A last row is one of totals if it begins with that word, which no row above has there."""
    if len(table) < 2:
        return table
    place, label = next(((place, cell) for place, cell in enumerate(table.cells.iloc[-1]) if cell), (0, ""))
    if not _TOTAL.fullmatch(str(label)) or (table.cells.iloc[:-1, place] == label).any():
        return table
    table.notes.append(f"{table.path.name}: row {table.cells.index[-1]} was taken for totals, not data.")
    return replace(table, cells=table.cells.iloc[:-1])
