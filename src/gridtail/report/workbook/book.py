"""The workbook: a first sheet that explains the others, then a sheet for each table."""

import pandas as pd

from gridtail.report import words
from gridtail.report.words import Tables
from gridtail.report.workbook import xlsx
from gridtail.report.workbook.sheets import SHEETS
from gridtail.report.workbook.units import number_formats, units_of

NOTES = {
    "Figures": "Each sheet is the CSV file of its name in tables/. Cells hold the figures unrounded, and "
    "show fewer digits. An empty cell has no figure.",
    "Units": "A figure shows its unit, unless that depends on the row: then the column 'unit' has it. "
    "Money is in the system file's currency, shown as $. Shares and chances are held from 0 to 1.",
    "Intervals": "'low' and 'high' are the ends of a 95% interval. ∞ is a bound that the sample cannot give, "
    "or a tank with no limit; its cell holds the text 'inf'.",
    "Solves": "'solved' counts the scenarios behind a figure, 'failed' those that are left out of it, and "
    "'unproven' those that reached the time limit.",
    "Editing": "The next run replaces this file if it was edited, so work on a copy.",
}


def render_workbook(tables: Tables, *, name: str, version: str) -> bytes:
    book, holds, rows = xlsx.Book(), {}, xlsx.MAX_ROWS - 1
    for key in filter(tables.__contains__, SHEETS):
        table, formats = _with_units(key, tables)
        table, cut_note = _fitted(table, f"tables/{key}.csv")
        for part, first in enumerate(range(0, len(table) or 1, rows), 1):
            sheet, own = f"{key} ({part})" if first else key, slice(first, first + rows)
            book.add_table(sheet, table[own], {column: each[own] for column, each in formats.items()})
            text = SHEETS[key].format(noun=words.noun(tables)) + cut_note + " It has no rows." * table.empty
            if len(table) > rows:
                last = min(own.stop, len(table))
                text += f" Rows {first + 1:,} to {last:,} of {len(table):,}: one sheet cannot hold them all."
            holds[sheet] = text
    if others := sorted(tables.keys() - SHEETS.keys()):
        holds["Only in tables/"] = ", ".join(f"{key}.csv" for key in others)
    study = {"Made by": f"gridtail {version}", "Assumptions": "report.html has them, with the warnings."}
    if "summary" in tables and (unsolved := words.unsolved_note(tables)):
        study["Warning"] = unsolved
    book.set_contents(f"Results of the study {name}", {"Study": study, "Sheets": holds, "Notes": NOTES})
    return book.to_bytes()


def _with_units(name: str, tables: Tables) -> tuple[pd.DataFrame, dict[str, pd.Series]]:
    """The table, with a column `unit` before any figures that need it, and its cells' number formats."""
    table, (units, by_row) = tables[name].copy(), units_of(name, tables)
    formats = {column: number_formats(table[column], units[column], column not in by_row) for column in units}
    if by_row:
        table.insert(table.columns.get_loc(by_row[0]), "unit", units[by_row[0]])
    return table, formats


def _fitted(table: pd.DataFrame, file: str) -> tuple[pd.DataFrame, str]:
    """With any text that is too long for a cell cut short, and a sentence that says so."""
    ending, cut = f"… (cut short; see {file})", {}
    for column, values in table.select_dtypes(exclude=["number", "bool"]).items():
        texts = {text: str(text).encode("utf-16-le") for text in values.dropna().unique()}  # as Excel counts
        if long := {text: code for text, code in texts.items() if len(code) > 2 * xlsx.MAX_CHARACTERS}:
            kept = 2 * (xlsx.MAX_CHARACTERS - len(ending))
            short = {text: code[:kept].decode("utf-16-le", "ignore") + ending for text, code in long.items()}
            cut[column] = values.replace(short)
    note = f" Text in {', '.join(cut)} is too long for a cell, and is cut short. {file} has all of it."
    return table.assign(**cut), note if cut else ""
