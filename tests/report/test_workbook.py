import io
import math
import shutil
import subprocess
import time
from itertools import chain

import made_up
import numpy as np
import openpyxl
import pandas as pd
import plan_cases
import pytest
import sizing_cases
from histories import record, weekly, with_history
from openpyxl.utils.escape import unescape
from studies import rankings_of, solved

from gridtail.events.weights import SETTLED
from gridtail.files import read_csv, write_csv
from gridtail.impact.yearly import yearly_tables
from gridtail.report.contents import TABLES
from gridtail.report.workbook import xlsx
from gridtail.report.workbook.book import render_workbook
from gridtail.report.workbook.sheets import SHEETS
from gridtail.report.workbook.units import SHARE, number_formats, units_of
from gridtail.study.ac_check import ac_check_table
from gridtail.study.layout import layout_tables
from gridtail.study.operators import operators_table
from gridtail.study.tails.candidates import TailCandidates
from gridtail.study.tails.estimate import tail_table

NAMES = ["=1+1", "+A1", "-2", "@x", "'=1", "'a", "#N/A", "007", "1.10", "1e5", "TRUE", "inf", "</script>"]
NAMES += ["_x000D_", "_x41_", "&amp;", "<r>a</r>", " a ", "a\tb", "a\nb", "Север 🌩"]
CONTROLS = ["a\x01b", "\x1b[0m", "a\uffff"]


def stored(tables, folder):
    """As the rule gets them."""
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    return {name: read_csv(folder / f"{name}.csv") for name in tables}


def rendered(tables, name="mine"):
    return io.BytesIO(render_workbook(tables, name=name, version="1.2.3"))


def opened(tables, **keys):
    return openpyxl.load_workbook(rendered(tables, **keys))


def said(book):
    return dict(book["Contents"].values)


def cells_of(table):
    def cell(value):
        if isinstance(value, float) and math.isfinite(value):
            return pytest.approx(value, rel=1e-14, abs=1e-20)  # spreadsheets keep 15 digits
        return None if pd.isna(value) else str(value) if value in (math.inf, -math.inf) else value

    return [tuple(table), *(tuple(map(cell, row)) for row in table.itertuples(index=False))]


def without_units(sheet):
    return list(zip(*(cells for cells in zip(*sheet.values, strict=True) if cells[0] != "unit"), strict=True))


def unknown_in(tables):
    return [
        (name, column)
        for name in tables.keys() & SHEETS.keys()
        for column, unit in units_of(name, tables).of_columns.items()
        if np.any(pd.isna(unit))
    ]


@pytest.fixture(scope="module")
def everything(tmp_path_factory):
    """Every table, as the code that a study runs makes it, with a row for each of its units."""
    folder = tmp_path_factory.mktemp("tables")
    history = record(folder, weekly("2020-01-01", "2021-12-31"), calibrate=True)
    tails = {"outputs": ["lost_load_value"], "levels": [0.9], "budget": 20, "pool": 100}
    events = {"line_faults": True, "substation": {"per_year": {"events": 1, "years": 4}}}
    inputs = with_history(
        history, events=events, scenarios={"count": 32, "start_h": 9, "duration_h": 2}, tails=tails
    )
    rows, spells = solved(inputs)
    outcomes = rows.drop(columns=SETTLED, errors="ignore")

    feeder = plan_cases.feeder_file(folder / "row", *plan_cases.random_tables(np.random.default_rng(1), 4))
    options = {"spares": {"each": "line", "set": {"repair_h": 2}, "cost_per_year": 10}}
    bound = {"output": "total_shed_kwh", "once_in_years": 10, "value": 5}
    target = {"at_most": {"output": "lost_load_value", "level": 0.8, "value": 0}}
    small = {"vary": {"hospital.fuel_kwh": {"choices": [50, 250], "cost_each": 1}}}

    tables = made_up.tables() | made_up.year_tables() | layout_tables(inputs.system)
    tables |= yearly_tables(rows, spells, inputs.system) | rankings_of(inputs, rows) | inputs.history_tables
    tables |= plan_cases.tables_of(plan_cases.planning(feeder, options, at_most=bound, budget_per_year=50))
    tables |= sizing_cases.sized(folder, target | small)
    tables |= {
        "microgrids": made_up.layout()["microgrids"],
        "operators": operators_table(rows, outcomes, rows, inputs),
        "ac_check": ac_check_table(rows, inputs),
        "tails": tail_table(inputs.study, "lost_load_value", TailCandidates.draw(inputs), None),
    }
    tables["unserved"], tables["site_survival"] = tables["unserved"][:20], tables["site_survival"][:20]
    return stored(tables, folder)


@pytest.fixture(scope="module")
def book(everything):
    return opened(everything)


def test_each_sheet_holds_its_tables_own_cells_under_a_frozen_header_with_filters(everything, book):
    assert everything.keys() == set(chain(*TABLES.values()))
    assert everything.keys() - book.sheetnames == {"dispatch", "distribution", "exceedance", "lines"}
    for sheet in book.worksheets[1:]:
        assert without_units(sheet) == cells_of(everything[sheet.title]), sheet.title
        assert (sheet.freeze_panes, sheet.auto_filter.ref) == ("A2", sheet.dimensions)


def test_the_first_sheet_names_the_study_and_links_to_each_sheet(book):
    first, *others = book.worksheets
    links = {cell.value: cell.hyperlink.location for cell in first["A"] if cell.hyperlink}
    assert links == {sheet.title: f"'{sheet.title}'!A1" for sheet in others}
    assert first["A1"].value == "Results of the study mine"
    assert said(book)["Made by"] == "gridtail 1.2.3"
    assert said(book)["summary"].startswith("The loss in one event")
    assert said(book)["Only in tables/"] == "dispatch.csv, distribution.csv, exceedance.csv, lines.csv"
    assert "Warning" not in said(book)


def test_failed_solves_are_named_on_the_first_sheet():
    summary = made_up.tables()["summary"].assign(solved=298, failed=2)
    assert said(opened({"summary": summary}))["Warning"].startswith("2 of 300 solves failed")


def test_every_figure_has_a_known_unit_and_a_new_one_has_none(everything):
    assert unknown_in(everything) == []
    grown = {"plan": everything["plan"].assign(payback=1.0)}
    grown["summary"] = everything["summary"].drop(columns=["low", "high"]).replace("cost", "noise")
    assert sorted(unknown_in(grown)) == [("plan", "payback"), ("summary", "estimate")]
    assert opened(grown)["plan"]["H2"].value == 1


@pytest.mark.parametrize(
    ("name", "key", "unit"),
    [
        ("yearly", "saidi_h", "h a year"),
        ("yearly", "caidi_h", "h per interruption"),
        ("yearly", "cemi_3", "share of customers"),
        ("history", "saifi", "interruptions a year"),
        ("operators", "lost_load_value", "$ a year"),
        ("ac_check", "total_shed_kwh", "kWh a year"),
        ("summary", "lost_load_value", "$"),
        ("return_periods", "lost_load_value", "$"),
        ("return_periods", "customer_hours", "customer-hours out"),
        ("annual", "lost_load_value", "$ a year"),
        ("designs", "p95_lost_load_value", "$"),
        ("designs", "once_in_10_years_emergency_h", "h"),
        ("designs", "worst_year_in_100_total_shed_kwh", "kWh a year"),
        ("designs", "net_present_value", "$"),
        ("designs", "net_benefit", "$ a year"),
        ("sizing", "hospital.fuel_kwh", "kWh"),
        ("sizing", "achieved_high", "$"),
        ("verdicts", "p5_deviation", "kWh"),  # since the reference's P5 is 0
        ("verdicts", "cost_p95_deviation", "%"),
    ],
)
def test_a_long_table_gives_each_rows_unit(book, name, key, unit):
    header, *rows = book[name].values
    assert {row[header.index("unit")] for row in rows if key in row} == {unit}


@pytest.mark.parametrize(
    ("name", "column", "ending"),
    [
        ("plan", "capital", '"$"#,##0'),
        ("plan", "yearly_cost", '"$"#,##0" a year"'),
        ("frontier", "eens_kwh", '" kWh a year"'),
        ("frontier", "achieved_high", '" kWh"'),
        ("ranking_by_zone", "lost_load_value_per_km_low", '" per km a year"'),
        ("worst", "total_shed_kwh", '" kWh"'),
        ("unserved", "low", '" kWh"'),
        ("site_survival", "low", "0%"),
        ("alpha_sweep", "p95_dev_pct", '0"%"'),
        ("alpha_sweep", "p5_dev_pct_low", '" kWh"'),
    ],
)
def test_other_figures_show_their_unit(book, name, column, ending):
    (cell,) = (cells[1] for cells in book[name].columns if cells[0].value == column)
    assert cell.number_format.endswith(ending)


def test_without_events_no_figure_is_a_years():
    book = opened(made_up.operators(["lost_load_value"]) | made_up.sizing())
    assert book["operators"]["B2"].value == "$"
    assert [cell.value for cell in book["sizing"]["B"]] == ["unit", "L", "$", "share", "share", "share"]


def test_a_size_that_is_a_rate_does_not_take_the_unit_that_it_ends_in():
    curve = pd.DataFrame({"a.generators.b.cost_per_kwh": [0.3], "a.battery.capacity_kwh": 5.0})
    assert list(units_of("sizing_curve", {"sizing_curve": curve}).of_columns.values()) == ["", "kWh"]


def test_a_figure_shows_three_digits_and_no_chance_looks_certain():
    def decimals(unit, *values):
        return [each.partition(".")[2].count("0") for each in number_formats(pd.Series(values), unit)]

    assert decimals("h", 1234.5, -12.34, 0.01234, 3.0, 1e-13, np.nan, np.inf) == [0, 1, 4, 0, 0, 0, 0]
    assert decimals("$", 123.4, 12.3) == [0, 2]
    assert decimals(SHARE, 0.95, 0.4087, 0.99998, 2e-7, 1) == [0, 1, 4, 6, 0]


def test_pandas_reads_the_same_figures_and_infinite_bounds():
    values = [0.1 + 0.2, 1e-300, -1.2345678901234567e20, np.inf, -np.inf, np.nan]
    table = pd.DataFrame({"event": list("abcdef"), "high": values})
    pd.testing.assert_frame_equal(
        pd.read_excel(rendered({"chances": table}), "chances").astype({"high": float}),
        table,
        rtol=1e-15,
        atol=0,
    )


def test_users_text_stays_as_it_was_typed(tmp_path):
    names = [*NAMES, "a\r\nb"]
    tables = {"buses": pd.DataFrame({"bus": names + CONTROLS}), "plan": pd.DataFrame({"place": ["1e-5"]})}
    tables["sizing_curve"] = pd.DataFrame({f"{name}.fuel_l": [1.0] for name in names})
    book = opened(stored(tables, tmp_path), name="<b>&\x01")
    _, *cells = book["buses"]["A"]
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}
    assert [unescape(cell.value) for cell in cells] == names + CONTROLS  # which openpyxl leaves to us
    assert [unescape(cell.value) for cell in book["sizing_curve"][1]] == list(tables["sizing_curve"])
    assert book["plan"]["A2"].value == "1e-5"
    assert unescape(book["Contents"]["A1"].value).endswith("<b>&\x01")


def test_rows_that_a_sheet_cannot_hold_go_on_in_the_next(monkeypatch):
    monkeypatch.setattr(xlsx, "MAX_ROWS", 3)
    table = pd.DataFrame({"bus": list("abcde"), "p_kw": [1, 2, 3, 4, 5.5]})
    book = opened({"buses": table})
    assert book.sheetnames == ["Contents", "buses", "buses (2)", "buses (3)"]
    for sheet, first in zip(book.worksheets[1:], (0, 2, 4), strict=True):
        assert list(sheet.values) == cells_of(table[first : first + 2])
    assert "Rows 5 to 5 of 5" in said(book)["buses (3)"]


def test_text_that_a_cell_cannot_hold_is_cut_and_says_so():
    fits, long = "a" * 32_767, "🌩" * 16_384  # Excel counts each of these as two
    book = opened({"worst": pd.DataFrame({"contingencies": [fits, long, None]})})
    assert book["worst"]["A2"].value == fits
    cut = book["worst"]["A3"].value
    assert cut.endswith("🌩… (cut short; see tables/worst.csv)")
    assert len(cut.encode("utf-16-le")) in (2 * 32_766, 2 * 32_767)
    assert "contingencies is too long for a cell" in said(book)["worst"]


def test_the_same_tables_give_the_same_bytes_at_another_time(monkeypatch):
    first = rendered(made_up.plan())
    monkeypatch.setattr(time, "time", lambda: 4e9)
    assert rendered(made_up.plan()).getvalue() == first.getvalue()
    properties = openpyxl.load_workbook(first).properties
    assert properties.created.year == properties.modified.year == 1980


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("soffice"), reason="LibreOffice is not installed")
def test_libreoffice_reads_the_tables_own_figures_and_text(everything, tmp_path):
    tables = everything | {"buses": pd.DataFrame({"bus": NAMES + CONTROLS[:2], "p_kw": 1 / 3})}
    (tmp_path / "results.xlsx").write_bytes(rendered(tables).getvalue())
    every_sheet_as_shown = "csv:Text - txt - csv (StarCalc):44,34,76,1,,1033,false,true,true,false,false,-1"
    for kind in ("xlsx", every_sheet_as_shown):
        command = ["soffice", f"-env:UserInstallation={(tmp_path / 'profile').as_uri()}", "--headless"]
        command += ["--convert-to", kind, "--outdir", "saved", "results.xlsx"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, timeout=300)

    def shown(name):
        return pd.read_csv(tmp_path / f"saved/results-{name}.csv", dtype=str, keep_default_na=False)

    saved = openpyxl.load_workbook(tmp_path / "saved/results.xlsx", data_only=True)
    for name in SHEETS.keys() - {"buses"}:
        assert without_units(saved[name]) == cells_of(tables[name]), name
    assert shown("buses").to_dict("list") == {
        "bus": tables["buses"]["bus"].tolist(),
        "p_kw": ["0.333 kW"] * len(tables["buses"]),
    }
    assert set(shown("microgrids")["fuel_l"]) == {"∞"}
    assert set(shown("plan")["yearly_cost"]) == {"$10 a year"}
