"""Tables as the bytes of an Excel workbook."""

import io
import math
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache
from textwrap import wrap
from typing import Any

import pandas as pd
from xlsxwriter import Workbook

MAX_ROWS, MAX_CHARACTERS = 1_048_576, 32_767  # Excel's, for a sheet and for a cell
WIDEST, PAGE_WIDTH, PARAGRAPH_WIDTH = 60, 270, 130  # in characters
LINE_POINTS = 15
# Excel has no infinity. The cell holds the CSV's text, which pandas reads as a number, and shows the sign.
_INFINITIES = {math.inf: ("inf", '0;0;0;"∞"'), -math.inf: ("-inf", '0;0;0;"−∞"')}
_TRUTH = '"TRUE";"TRUE";"FALSE"'  # or LibreOffice shows 1 and 0

_LEFT = {"align": "left", "indent": 1}
_HEADER = {"bold": True, "font_color": "#FFFFFF", "bg_color": "#1F3A5F"}
_STYLES: dict[str, dict[str, Any]] = {
    "number": {"align": "right"},
    "text": _LEFT,
    "number header": _HEADER | {"align": "right", "indent": 2},  # clear of its filter
    "text header": _HEADER | _LEFT,
    "title": _LEFT | {"bold": True, "font_size": 14},
    "link": _LEFT | {"underline": True, "font_color": "#0563C1"},
    "paragraph": _LEFT | {"text_wrap": True},
}


class Book:
    """The same sheets give the same bytes."""

    def __init__(self) -> None:
        self._file = io.BytesIO()
        self._book = Workbook(self._file, {"constant_memory": True})
        self._book.set_properties({"author": "gridtail", "created": datetime(1980, 1, 1)})
        self._contents = self._book.add_worksheet("Contents")
        self._style = cache(self._new_style)

    def add_table(self, name: str, table: pd.DataFrame, formats: Mapping[str, pd.Series]) -> None:
        """`formats` has the number format of each cell in the columns of numbers."""
        sheet = self._book.add_worksheet(name)
        _lay_out(sheet, [max(len(each) + 5, _width(table[each], formats.get(each))) for each in table])
        sheet.freeze_panes(1, 0)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
        for column, title in enumerate(table):
            self._text(sheet, 0, column, title, "number header" if title in formats else "text header")
        shown = [formats[title].tolist() if title in formats else None for title in table]
        for row, values in enumerate(table.itertuples(index=False, name=None), 1):
            for column, (value, own) in enumerate(zip(values, shown, strict=True)):
                if own and math.isfinite(value):
                    sheet.write_number(row, column, value, self._style("number", own[row - 1]))
                elif own and value in _INFINITIES:
                    text, sign = _INFINITIES[value]
                    sheet.write_string(row, column, text, self._style("number", sign))
                elif pd.api.types.is_bool(value):
                    sheet.write_boolean(row, column, value, self._style("text", _TRUTH))
                elif pd.notna(value) and value != "":
                    self._text(sheet, row, column, str(value))

    def set_contents(self, title: str, sections: Mapping[str, Mapping[str, str]]) -> None:
        """The first sheet: under each heading, names with their texts. A sheet's name is a link to it."""
        sheet, row = self._contents, 0
        sheet.hide_gridlines(2)
        _lay_out(sheet, (28, PARAGRAPH_WIDTH))
        self._text(sheet, 0, 0, title, "title")
        for heading, entries in sections.items():
            row += 2
            sheet.write_row(row, 0, [heading, ""], self._style("text header", "@"))
            for name, text in entries.items():
                row += 1
                sheet.set_row(row, LINE_POINTS * len(wrap(text, PARAGRAPH_WIDTH)) + 3)
                if name in self._book.sheetnames:
                    sheet.write_url(row, 0, f"internal:'{name}'!A1", self._style("link", "@"), name)
                else:
                    self._text(sheet, row, 0, name)
                self._text(sheet, row, 1, text, "paragraph")

    def to_bytes(self) -> bytes:
        self._book.close()
        return self._file.getvalue()

    def _new_style(self, kind: str, number_format: str) -> Any:
        return self._book.add_format(_STYLES[kind] | {"valign": "top", "num_format": number_format})

    def _text(self, sheet: Any, row: int, column: int, text: str, kind: str = "text") -> None:
        """The format `@` keeps it text when the cell is edited too."""
        if text.startswith("<r>"):  # which XlsxWriter would take for its own markup
            sheet.write_rich_string(row, column, *text.partition("r"), self._style(kind, "@"))
        else:
            sheet.write_string(row, column, text, self._style(kind, "@"))


def _lay_out(sheet: Any, widths: Sequence[float]) -> None:
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    sheet.set_landscape()
    sheet.fit_to_pages(math.ceil(sum(widths) / PAGE_WIDTH), 0)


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
