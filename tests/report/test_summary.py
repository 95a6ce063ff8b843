"""The board's page and the end of a run, which say the same."""

import re
import shutil
from functools import cache

import made_up
import numpy as np
import pandas as pd
import pytest
from histories import with_history
from matplotlib import get_data_path
from pages import ASSUMPTIONS, WARNING, YEAR, browser, page_of, text_of
from playwright.sync_api import sync_playwright

from gridtail.planning.comparison import Option, designs_table
from gridtail.report import words
from gridtail.report.figures import draw
from gridtail.report.terminal import MOST_LINES, closing_lines
from gridtail.study.assumptions import assumptions_of
from gridtail.study.config import DesignSection

LETTER_PX = {"width": 725, "height": 965}  # within the margins. A4 is taller, and 22 px narrower


def both(tables, assumptions=ASSUMPTIONS):
    """The page's text and the terminal's, with their intervals left out."""
    page = re.sub(
        r"<small>[\d,.]+ to [\d,.]+</small>", "", page_of(tables, assumptions=assumptions, is_summary=True)
    )
    terminal = re.sub(r"\([\d,.]+ to [\d,.]+\)", "", " ".join(closing_lines(tables, assumptions)))
    return text_of(page), " ".join(terminal.split())


def halving_plan(**price):
    """A plan that halves every loss of a year that loses $40,000, and 2 h for each customer."""
    sample = made_up.events()
    sample["lost_load_value"] *= 40_000 / (sample["per_year"] @ sample["lost_load_value"])

    def option(share, **keys):
        rows = sample.assign(**share * sample.filter(regex="shed|lost_load"))
        rows = rows.assign(customer_interruptions=1.0, customer_hours=200 * share / sample["per_year"].sum())
        return Option(made_up.system_of(), rows.copy, made_up.interruptions(rows).copy, DesignSection(**keys))

    options = {"base": option(1), "plan": option(0.5, **price), "no microgrids": option(1)}
    return made_up.year_with_plan() | {"designs": designs_table(options, 0.06)}


def test_a_plan_gets_a_sentence_its_money_and_before_and_after():
    page, terminal = both(halving_plan(capital=30_000, life_years=20))
    annuity = 30_000 * 0.06 / (1 - 1.06**-20)
    worth = sum(20_000 / 1.06**year for year in range(1, 21)) - 30_000
    for screen in (page, terminal):
        assert (
            "Spend $30,000 on 3 measures ($2,700 a year in all) to avoid $20,000 of losses a year" in screen
        )
        assert "time without power by 50%" in screen
        assert "SAIDI (minutes a year) 120 60.0 −50%" in screen
        assert f"A year's cost ($) 40,000 {round(20_000 + annuity, -2):,.0f} −43%" in screen
        assert re.search(r"1-in-100 year \(\$ of lost load\) [\d,]+ [^−]* −50%", screen)
        assert f"${round(worth, -3):,.0f}" in screen
    assert "Capital $30,000 of $30,000" in page and "at 6% over 20 years" in page


def test_a_plan_that_does_not_pay_or_leaves_most_of_its_budget_says_so():
    tables = halving_plan(cost_per_year=25_000)
    roomy = tables | {"plan_search": tables["plan_search"].assign(budget=1e6)}
    for screen, with_room in zip(both(tables), both(roomy), strict=True):
        assert "The plan costs $5,000 a year more than the losses that it avoids" in screen
        assert "budget is left" in with_room and "budget is left" not in screen


def test_with_no_plan_the_design_that_pays_best_is_the_answer_and_else_today():
    today = made_up.year_tables()
    dear = today | made_up.designs(made_up.events(), costs=(1e6, 2e6))
    lost = made_up.events().eval("per_year * lost_load_value").sum()
    for screen in both(today):
        assert f"Spend $1,000 a year on {words.quoted(made_up.AWKWARD_NAMES[0])} to avoid" in screen
    for screen in both(dear):
        assert f"Outages cost customers ${float(f'{lost:.3g}'):,.0f} in an average year" in screen
        assert "No design pays for itself" in screen and "Without storms" in screen
        assert "After" not in screen and "Capital" not in screen


def test_a_study_of_one_outage_gets_no_yearly_figure():
    total = made_up.solutions().eval("feeder_shed_kwh + microgrid_shed_kwh")
    for screen in both(made_up.tables()):
        assert f"1 in 20 outages (P95) {float(f'{total.quantile(0.95):.3g}'):,.0f} " in screen
        assert "SAIDI" not in screen


@pytest.mark.parametrize(
    ("value", "shown"),
    [(2.6998, "2.70"), (474.6, "475"), (8668, "8,670"), (446_628, "447,000"), (-4_872_080, "−4,872,000")],
)
def test_estimates_are_rounded_to_what_a_board_reads(value, shown):
    assert words.rough(value) == shown


@pytest.mark.parametrize(
    "make",
    [
        lambda: made_up.tables(count=100, scale=0.0, alphas=(0.5,), replicates=1),
        lambda: made_up.year_tables_of(made_up.events(30), customers=0),
        lambda: made_up.year_tables_of(made_up.events(30, scale=0.0)),
    ],
)
def test_a_study_with_nothing_lost_or_nobody_served_shows_no_stray_values(make):
    tables = make()
    for screen in both(tables):
        assert not re.search(r"\b(nan|inf|None)\b|∞", screen)
    for name in ("summary_map", "summary_curve"):
        assert draw(name, tables).axes


def test_the_curve_of_a_plan_is_the_losses_avoided_against_the_capital():
    tables = made_up.year_with_plan()
    (axes,) = draw("summary_curve", tables).axes
    curve = next(line for line in axes.lines if line.get_label() == "Losses avoided")
    np.testing.assert_allclose(curve.get_xydata(), np.linspace([0, 0], [3e4, 6e4], 11))


def test_doubts_stand_above_the_answer_and_names_stay_text():
    tables = made_up.year_with_plan() | {"summary": made_up.year_tables(failed=(3, 7))["summary"]}
    page = page_of(tables, [WARNING], assumptions=ASSUMPTIONS | {"warning": "Too many."}, is_summary=True)
    text = text_of(page)
    assert text.index("2 of 300 solves failed") < text.index("Too many.") < text.index("Spend $")
    assert "<script" not in page and "<script>" in text and re.search(r"\d warning", text)
    assert closing_lines(tables, ASSUMPTIONS)[0].startswith("2 of 300 solves failed")


@cache
def the_longest():
    """Everything that can be on the page at once, with the longest names."""
    tables = (
        made_up.tables(failed=(3, 7)) | made_up.year_tables(failed=(3, 7)) | made_up.sizing() | made_up.plan()
    )
    designs = made_up.designs(made_up.events(), costs=(1e5, 1e3), kept=(0.5, 0.25))
    tables["designs"] = designs["designs"].replace({"design": {made_up.AWKWARD_NAMES[0]: "plan"}})
    items = pd.concat([tables["plan"]] * 7, ignore_index=True).assign(capital=12_345_678.0, yearly_cost=2e6)
    tables["plan"] = items.assign(option=[f"{number} " + "Wide MW name " * 9 for number in items.index])
    bound = {
        "verdict": "not proven",
        "output": "lost_load_value",
        "once_in_years": 100,
        "value": 2e7,
        "today": 4.2e7,
    }
    tables["plan_search"] = tables["plan_search"].assign(**bound)
    tables["frontier"] = tables["frontier"].assign(achieved=2.1e7, achieved_low=1.9e7, achieved_high=2.3e7)
    inputs = with_history({"saifi": 1.4, "saidi_h": 3.1, "calibrate": True})
    said = {"warning": "This is doubtful. " * 8, "in_brief": ("This is taken for granted. " * 5 + "\n") * 3}
    return tables | inputs.history_tables, assumptions_of(inputs) | said


def test_the_terminal_gets_ten_lines_at_most_and_a_name_cannot_add_one():
    tables, assumptions = the_longest()
    tables = tables | {"plan": tables["plan"].assign(option="two\nlines")}
    said = "\n".join(closing_lines(tables, assumptions))
    assert len(said.splitlines()) == MOST_LINES
    for answer in ("cheapest sizes found", "greatest net benefit", "is calibrated"):
        assert answer in said


def test_a_bound_is_shown_before_and_after_and_no_cheaper_plan_that_breaks_it_is_suggested():
    tables, assumptions = the_longest()
    tables = tables | {"frontier": tables["frontier"].assign(net_benefit=np.arange(11.0).clip(max=3))}
    unbounded = tables | {"plan_search": tables["plan_search"].drop(columns="verdict")}
    page, _ = both(tables, assumptions)
    assert "1-in-100-year event ($) 42,000,000 21,000,000 −50%" in page
    assert "would buy" not in page and "would buy" in both(unbounded, assumptions)[0]


@pytest.mark.slow
def test_the_summary_prints_on_one_sheet_with_nothing_hidden_even_in_monospace(tmp_path, monkeypatch):
    program = browser()
    for name in ("DejaVuSansMono", "DejaVuSansMono-Bold"):
        shutil.copy(f"{get_data_path()}/fonts/ttf/{name}.ttf", tmp_path)
    only = f"<fontconfig><dir>{tmp_path}</dir><cachedir>{tmp_path}/cache</cachedir></fontconfig>"
    (tmp_path / "fonts.conf").write_text(only, encoding="utf-8")
    monkeypatch.setenv("FONTCONFIG_FILE", str(tmp_path / "fonts.conf"))
    studies = [the_longest(), (made_up.year_with_plan(), ASSUMPTIONS), (made_up.tables(), ASSUMPTIONS)]
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=program).new_page(viewport=LETTER_PX)
        page.emulate_media(media="print")
        for tables, assumptions in studies:
            page.set_content(page_of(tables, [WARNING], YEAR, assumptions, is_summary=True))
            for paper in ("Letter", "A4"):
                assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
            parts = (".where", ".where table", ".summary_map", ".summary_curve")
            frame, table, map_, curve = (page.locator(part).bounding_box() for part in parts)
            assert frame["y"] <= table["y"] + 1 and map_["height"] > 280
            assert curve["y"] + curve["height"] <= frame["y"] + frame["height"] + 1
            assert page.evaluate("document.documentElement.scrollWidth") <= LETTER_PX["width"]
