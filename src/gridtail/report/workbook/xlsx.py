"""Tables as the bytes of an Excel workbook.

openpyxl writes all but the cells. It would round numbers to 16 digits, refuse control characters, take `=1+1`
for a formula, and be many times slower.
"""

import io
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import cache
from textwrap import wrap
from typing import Any
from xml.sax.saxutils import escape
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.utils import get_column_letter
from openpyxl.worksheet.hyperlink import Hyperlink
from openpyxl.writer.excel import ExcelWriter

MAX_ROWS, MAX_CHARACTERS = 1_048_576, 32_767  # Excel's, for a sheet and for a cell
WIDEST, PAGE_WIDTH, PARAGRAPH_WIDTH = 60, 270, 130  # in characters
LINE_POINTS = 15
# Excel has no infinity. The cell holds the CSV's text, which pandas reads as a number, and shows the sign.
_INFINITIES = {math.inf: ("inf", '0;0;0;"∞"'), -math.inf: ("-inf", '0;0;0;"−∞"')}
_TRUTH = '"TRUE";"TRUE";"FALSE"'  # or LibreOffice shows 1 and 0
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_WITHIN_AN_ESCAPE = re.compile("(?<=_)(?=x[0-9A-Fa-f]{1,4})")

_LEFT = Alignment("left", "top", indent=1)
_HEADER = {"font": Font("Calibri", 11, b=True, color="FFFFFF"), "fill": PatternFill("solid", "1F3A5F")}
_STYLES: dict[str, dict[str, Any]] = {
    "number": {"alignment": Alignment("right", "top")},
    "text": {"alignment": _LEFT},
    "number header": _HEADER | {"alignment": Alignment("right", "top", indent=2)},  # clear of its filter
    "text header": _HEADER | {"alignment": _LEFT},
    "title": {"font": Font("Calibri", 14, b=True), "alignment": _LEFT},
    "link": {"font": Font("Calibri", 11, u="single", color="0563C1"), "alignment": _LEFT},
    "paragraph": {"alignment": Alignment("left", "top", indent=1, wrap_text=True)},
}


class Book:
    """The same sheets give the same bytes."""

    def __init__(self) -> None:
        self._book = Workbook()
        self._book.properties.creator = "gridtail"
        self._book.properties.created = self._book.properties.modified = datetime(
            1980, 1, 1
        )  # as in the archive
        self._rows: dict[Any, Iterable[Sequence[str]]] = {}
        self._style = cache(self._new_style)

    def add_table(self, name: str, table: pd.DataFrame, formats: Mapping[str, pd.Series]) -> None:
        """`formats` has the number format of each cell in the columns of numbers."""
        sheet, header, columns = self._book.create_sheet(name), [], []
        for title, values in table.items():
            if title in formats:
                header.append(self._text(title, "number header"))
                columns.append(self._numbers(values, formats[title]))
            else:
                header.append(self._text(title, "text header"))
                cells = {value: self._text(value) for value in values.dropna().unique() if value != ""}
                columns.append([cells.get(value, "") for value in values.tolist()])
        widths = [max(len(title) + 5, _width(table[title], formats.get(title))) for title in table]
        self._lay_out(sheet, [header, *zip(*columns, strict=True)], widths)
        sheet.freeze_panes, sheet.print_title_rows = "A2", "1:1"
        sheet.auto_filter.ref = sheet.dimensions

    def set_contents(self, title: str, sections: Mapping[str, Mapping[str, str]]) -> None:
        """The first sheet: under each heading, names with their texts. A sheet's name is a link to it."""
        sheet, rows = self._book.worksheets[0], [[self._text(title, "title")]]
        sheet.title, sheet.sheet_view.showGridLines = "Contents", False
        for heading, entries in sections.items():
            rows += [[], [self._text(heading, "text header"), self._text("", "text header")]]
            for name, text in entries.items():
                is_link = name in self._book.sheetnames
                rows.append([self._text(name, "link" if is_link else "text"), self._text(text, "paragraph")])
                sheet.row_dimensions[len(rows)].height = LINE_POINTS * len(wrap(text, PARAGRAPH_WIDTH)) + 3
                if is_link:
                    sheet.cell(len(rows), 1).hyperlink = Hyperlink("", location=f"'{name}'!A1")
        self._lay_out(sheet, rows, (28, PARAGRAPH_WIDTH))

    def to_bytes(self) -> bytes:
        frame, whole = io.BytesIO(), io.BytesIO()
        ExcelWriter(self._book, ZipFile(frame, "w")).save()  # `Workbook.save` would add the time
        rows = {sheet.path.lstrip("/"): own for sheet, own in self._rows.items()}
        with ZipFile(frame) as parts, ZipFile(whole, "w") as archive:
            for name in parts.namelist():
                undated, xml = ZipInfo(name), parts.read(name).decode()
                undated.compress_type = ZIP_DEFLATED
                with io.TextIOWrapper(archive.open(undated, "w"), "utf-8", newline="") as part:
                    part.writelines(_with_rows(xml, rows[name]) if name in rows else [xml])
        return whole.getvalue()

    def _lay_out(self, sheet: Any, rows: Sequence[Sequence[str]], widths: Sequence[float]) -> None:
        self._rows[sheet] = rows
        for column, width in enumerate(widths, 1):
            sheet.column_dimensions[get_column_letter(column)].width = width
            sheet.cell(1, column), sheet.cell(len(rows), column)  # so that openpyxl states the sheet's extent
        sheet.sheet_properties.pageSetUpPr.fitToPage = True
        sheet.page_setup.orientation, sheet.page_setup.fitToHeight = "landscape", 0
        sheet.page_setup.fitToWidth = math.ceil(sum(widths) / PAGE_WIDTH)

    def _new_style(self, kind: str, number_format: str) -> int:
        cell = Cell(self._book.worksheets[0])
        for key, value in (_STYLES[kind] | {"number_format": number_format}).items():
            setattr(cell, key, value)
        return cell.style_id

    def _numbers(self, values: pd.Series, formats: pd.Series) -> list[str]:
        """Each cell's XML after its address; none for an empty one."""
        styles = formats.map({each: self._style("number", each) for each in formats.unique()})
        others = {value: self._text(text, "number", shown) for value, (text, shown) in _INFINITIES.items()}
        return [
            f's="{style}"><v>{value!r}</v></c>' if math.isfinite(value) else others.get(value, "")
            for value, style in zip(values.tolist(), styles.tolist(), strict=True)
        ]

    def _text(self, value: Any, kind: str = "text", number_format: str = "@") -> str:
        """The format `@` keeps it text when the cell is edited too."""
        if pd.api.types.is_bool(value):
            return f's="{self._style(kind, _TRUTH)}" t="b"><v>{int(value)}</v></c>'
        # Excel reads _x000D_ as a character's code, unless it is split between two runs of text.
        runs = [f'<t xml:space="preserve">{_escaped(run)}</t>' for run in _WITHIN_AN_ESCAPE.split(str(value))]
        xml = runs[0] if len(runs) == 1 else "".join(f"<r>{run}</r>" for run in runs)
        return f's="{self._style(kind, number_format)}" t="inlineStr"><is>{xml}</is></c>'


def _escaped(text: str) -> str:
    return _NOT_IN_XML.sub(lambda found: f"_x{ord(found[0]):04X}_", escape(text, {"\r": "&#13;"}))


def _with_rows(sheet_xml: str, rows: Iterable[Sequence[str]]) -> Iterator[str]:
    before, after = re.split("<sheetData.*</sheetData>", sheet_xml, flags=re.DOTALL)
    # Of the rows that openpyxl wrote, only their heights are kept.
    heights = dict(re.findall(r'<row r="(\d+)"( [^>]*)>', sheet_xml))
    yield f"{before}<sheetData>"
    for number, row in enumerate(rows, 1):
        cells = (f'<c r="{get_column_letter(at)}{number}" {cell}' for at, cell in enumerate(row, 1) if cell)
        yield f'<row r="{number}"{heights.get(str(number), "")}>{"".join(cells)}</row>'
    yield f"</sheetData>{after}"


def _width(values: pd.Series, formats: pd.Series | None) -> float:
    """A number with too little room would show as ###."""
    if formats is None:
        return min(max((1.1 * len(str(each)) for each in values.dropna().unique()), default=0) + 3, WIDEST)
    largest = values.abs().replace(math.inf, 0).fillna(0).groupby(formats).max()
    shown = {"General": "0.000000"}
    lengths = (
        len(f"{value:,.0f}") + len(re.sub('^[^0]*0|"', "", shown.get(own, own)))
        for own, value in largest.items()
    )
    return max(lengths, default=0) + 5
