import html
import json
import math
import re
from dataclasses import replace

import made_up
import numpy as np
import pandas as pd
import pytest
from histories import record, weekly, with_history
from pages import ASSUMPTIONS, CONFIG, WARNING, chromium, page_of, text_of

from gridtail.files import read_csv, write_csv
from gridtail.impact.risk import summary_tables
from gridtail.impact.worst import worst_tables
from gridtail.impact.yearly import yearly_tables
from gridtail.report.contents import FIGURES, TABLES
from gridtail.study.assumptions import assumptions_of

LOG = ASSUMPTIONS | {"log": "The log is resampled."}
SHOWN = {
    name
    for name, figure in FIGURES.items()
    if figure.caption and figure.section not in ("events", "designs", "sizing", "plan")
}
# A headless window cannot be as narrow as a phone, so the page goes in frames, which report on it.
HARNESS = """<meta charset="utf-8">{frames}<output></output><script>
onload = () => {{
  const seen = [...document.querySelectorAll("iframe")].map(frame => {{
    const page = frame.contentDocument;
    page.querySelectorAll("details").forEach(details => details.open = true);
    return {{
      overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
      scrolling: [...page.querySelectorAll(".scroll")].filter(e => e.scrollWidth > e.clientWidth).length,
      images: [...page.images].map(image => image.naturalWidth),
      brokenLinks: [...page.links].filter(link => !page.querySelector(link.getAttribute("href"))).length,
      injected: page.querySelectorAll("script:not(#map > *), h1 *, code *, main h1").length,
      text: page.body.innerText,
    }};
  }});
  document.querySelector("output").textContent = JSON.stringify(seen);
}};
</script>"""


@pytest.mark.slow
def test_chromium_shows_the_page_at_phone_and_desktop_widths(tmp_path):
    year = made_up.year_tables(failed=(3, 7))
    year = year | {"worst": year["worst"].assign(contingencies="806-808 after 0 h; " * 12)}
    pages = [html.escape(page_of(tables, [WARNING])) for tables in (made_up.tables(failed=(3, 7)), year)]
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{page}"></iframe>' for page in pages for width in (360, 1200)
    )
    (tmp_path / "harness.html").write_text(HARNESS.format(frames=frames), encoding="utf-8")
    shown = chromium(tmp_path, "--dump-dom", (tmp_path / "harness.html").as_uri())
    phone, desktop, *of_year = json.loads(
        html.unescape(shown.partition("<output>")[2].partition("</output>")[0])
    )

    for seen in (phone, desktop):
        assert seen["images"] == [1400] * len(SHOWN)
        assert (seen["overflow"], seen["brokenLinks"], seen["injected"]) == (0, 0, 0)
        for name in (
            *made_up.AWKWARD_NAMES,
            CONFIG["name"],
            CONFIG["system"],
            WARNING,
            "my <b>study.yaml",
            "<u>Elm St",
        ):
            assert name in seen["text"]
    for seen in of_year:
        assert (seen["overflow"], seen["brokenLinks"], seen["injected"]) == (0, 0, 0)
        assert f"line NA-{made_up.AWKWARD_NAMES[0]}" in seen["text"]
    assert desktop["scrolling"] == of_year[1]["scrolling"] == 0


def test_the_page_opens_with_the_answer_and_needs_no_other_file():
    sample = made_up.solutions(failed=(3, 7))
    total = sample["feeder_shed_kwh"] + sample["microgrid_shed_kwh"]
    page = page_of(made_up.tables(failed=(3, 7)))
    opening = text_of(page.partition("<figure")[0])
    assert f"leaves {total.mean():,.0f} kWh unserved on average" in opening
    assert f"One outage in twenty leaves {total.quantile(0.95):,.0f} kWh or more" in opening
    assert f"Some load is shed in {(total > 0).sum() / 298:.1%} of outages" in opening
    assert "2 of 300 solves failed" in opening
    assert all(target.startswith(("data:", "#")) for target in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_the_first_screen_says_how_long_the_sites_with_critical_load_last():
    opening = text_of(page_of(made_up.tables(failed=(3, 7))).partition("<figure")[0])
    first, second, *_ = made_up.AWKWARD_NAMES
    assert "Should an outage last 72 h" in opening
    assert re.search(r"with a chance of 31.5% \(28.\d% to 31.5%\) at the feeder, 48.5% ", opening)
    assert f"8 h at the feeder, 25 h at {second}, 35 h at {first}." in opening


def test_failures_are_counted_beside_every_figure_and_named():
    page = page_of(made_up.tables(failed=(3, 7)))
    captions = re.findall(r"<figcaption>.*?</figcaption>", page, flags=re.DOTALL)
    assert len(captions) == len(SHOWN)
    assert all("2 of 300 solves failed" in caption for caption in captions)
    assert re.search(r"3 time_limit .* 7 time_limit", text_of(page))


@pytest.mark.parametrize("make", [made_up.tables, made_up.year_tables])
def test_the_page_is_the_same_from_the_tables_files(tmp_path, make):
    tables = make(failed=(3, 7))
    for name, table in tables.items():
        write_csv(tmp_path / name, table)
    assert page_of({name: read_csv(tmp_path / name) for name in tables}) == page_of(tables)


def test_a_study_that_never_sheds_says_so_with_a_bound_and_no_stray_values():
    text = text_of(page_of(made_up.tables(count=100, scale=0.0, alphas=(0.5,), replicates=1)))
    assert f"The chance that an outage sheds any is at most {1 - 0.025 ** (1 / 100):.1%}" in text
    assert "The reference is 0" in text
    assert "add 0 to surrogate.alphas" in text
    assert not re.search(r"\b(nan|inf|None)\b|∞", text)


def test_a_plain_study_of_one_scenario_has_only_its_own_sections():
    tables = made_up.tables(count=1, alphas=())
    text = text_of(page_of({name: tables[name] for name in TABLES["always"]}))
    assert "1 outage on a feeder of 5 buses" in text
    assert "too few scenarios" in text
    assert not re.search(r"Verdict|Where it is lost|few solves|\bnan\b", text)


def test_the_worst_recorded_days_show_their_day_and_peak_load():
    sample = made_up.solutions().assign(load=1.0, first_day=255, peak_load=0.875)
    worst = worst_tables(sample, made_up.dispatch_of, failures=made_up.NO_FAILURES, count=1, config_file=None)
    text = text_of(page_of(made_up.tables(failed=(3, 7)) | worst))
    assert re.search(r"Scenario Day Start Duration \(h\) Peak load Unserved .*? 255 \d\d:00 \S+ 0.875", text)
    dated = worst_tables(
        sample,
        made_up.dispatch_of,
        failures=made_up.NO_FAILURES,
        count=1,
        config_file=None,
        dates=pd.date_range("2024-01-01", periods=366),
    )
    assert "2024-09-12" in text_of(page_of(made_up.tables() | dated))


def test_solves_that_reached_the_time_limit_are_counted_among_all():
    tables = made_up.tables(failed=(3, 7))
    page = page_of(tables | {"summary": tables["summary"].assign(unproven=8)})
    assert "8 of 300 solves reached the time limit" in text_of(page)


def opening_of(page):
    return text_of(page.partition("<nav")[0])


def test_with_events_the_page_answers_in_years():
    sample, tables = made_up.events(), made_up.year_tables()
    kwh, rate = sample["feeder_shed_kwh"] + sample["microgrid_shed_kwh"], sample["per_year"]
    worst_first = kwh.sort_values(ascending=False)
    event = worst_first[rate[worst_first.index].cumsum() >= 1 / 100].iloc[0]
    year = tables["annual"].set_index(["output", "years"]).at[("total_shed_kwh", 100), "estimate"]
    calm = rate * (sample["kind"] != "storms")
    screen = opening_of(page_of(tables))
    for said in (
        f"Unserved in a year {rate @ kwh:,.0f} kWh",
        f"Value lost in a year ${rate @ sample['lost_load_value']:,.0f}",
        f"1-in-100-year event {event:,.0f} kWh",
        f"1-in-100 year {year:,.0f} kWh",
        "The 1-in-100 year adds up all of a bad year's events",
        "in the 0.500 km of the zone",
        f"SAIFI {rate @ sample['customers_out'] / 100:.2f} a year",
        f"SAIDI without storms {calm @ sample['customer_hours'] / 100:#.3g} h",
        "0.5 substation outages, 4 line faults and 0.02 storms",
        "$500 for the substation",
        "the substation accounts for 70.0%",
        "Should a substation outage with no line down last 72 h",
    ):
        assert said in screen
    assert "P99" not in screen


@pytest.mark.parametrize("make", [made_up.tables, made_up.year_tables])
def test_one_in_so_many_always_says_of_what(make):
    text = text_of(page_of(make(failed=(3, 7))))
    followers = re.findall(r"1[ -]in[ -][\d,]+[ -](\w+)", text)
    assert followers
    assert set(followers) <= ({"year"} if "events" in make(failed=(3, 7)) else {"outages"})
    assert "One in twenty" not in text


def test_a_share_of_events_is_by_weight_and_not_by_rows():
    sample = made_up.events()
    sample.loc[sample["kind"] == "line_faults", sample.filter(like="shed").columns] = 0.0
    share = np.average(sample["feeder_shed_kwh"] > 0, weights=sample["per_year"])
    text = text_of(page_of(made_up.year_tables() | summary_tables(sample)))
    assert share < 0.12
    assert f"Some load is shed in {share:.1%} of events" in text
    assert not re.search("one outage|of outages|solved outage", text, flags=re.IGNORECASE)


def test_the_worst_events_show_their_kind_their_emergency_and_a_bound_on_how_rare_they_are():
    sample, tables = made_up.events(), made_up.year_tables()
    worst = sample.loc[sample["lost_load_value"].idxmax()]
    periods = tables["return_periods"].assign(high=lambda rows: np.where(rows["years"] <= 20, 1.0, np.inf))
    text = text_of(page_of(tables | {"return_periods": periods}))
    assert "Rarer than 1 in (years)" in text
    assert f"{worst['scenario']} storm 20 {worst['start_h']:02.0f}:00 {worst['emergency_h']:g}" in text


def test_weighted_outages_with_no_events_are_rare_among_outages():
    sample = made_up.solutions().assign(weight=1.0)
    worst = worst_tables(sample, made_up.dispatch_of, failures=made_up.NO_FAILURES, count=1, config_file=None)
    text = text_of(page_of(made_up.tables(failed=(3, 7)) | summary_tables(sample) | worst))
    assert "300 weighted outages" in text
    one_in = re.search(r"Rarer than 1 in \(outages\).*?\(\$\) \d+ (\d+) ", text)[1]
    assert 20 < int(one_in) < 300  # the worst of 300 is not surely as rare as that


def test_a_short_log_shows_its_rate_as_its_own_and_warns_of_a_headline_with_no_bound():
    sample = made_up.events().query("kind == 'substation'").reset_index(drop=True)
    sample = sample.assign(log_day=sample["duration_h"].astype(int) - 2, rate_from_log=1)
    config = CONFIG | {"events": {"substation": {}}}
    config["scenarios"] = {"load": CONFIG["scenarios"]["load"], "outages": {"file": "log.csv"}}
    page = page_of(made_up.year_tables_of(sample), config=config, assumptions=LOG)
    assert re.search(r"outages: 0.500 \(\S+ to \S+\) a year, which is the log's own rate", text_of(page))
    assert re.search(r"1-in-100-year event: it rests on .* may lie past the longest", opening_of(page))
    warned = text_of("<body>" + page.partition('class="warnings">')[2].partition("</ul>")[0])
    assert "1-in-100-year event: it rests on" in warned
    assert "P99" not in warned
    assert LOG["log"] in opening_of(page)


def test_a_tail_estimate_is_on_the_first_screen_with_a_log_too():
    assert "further scenarios, P" in opening_of(page_of(made_up.tables(failed=(3, 7)), assumptions=LOG))


def test_the_page_gives_the_worst_served_repairs_and_what_is_extrapolated():
    sample = made_up.events()
    sample["extrapolated_value"] = 0.3 * sample["lost_load_value"]
    system = replace(made_up.system_of(), cost_per_repair=1000)
    tables = made_up.year_tables() | yearly_tables(sample, made_up.interruptions(sample), system)
    rate = sample["per_year"] @ (sample["feeder_shed_kwh"] > 0)  # of the half that is ever out
    thrice = 50 * (1 - math.exp(-rate) * (1 + rate + rate**2 / 2))
    page = page_of(tables)
    screen = opening_of(page)
    assert re.search(rf"In a year, {thrice:.1f}% .{{,20}}of customers lose supply 3 times or more", screen)
    assert "Repairs cost $4,020." in screen
    assert "Value lost in a year: 30% of it is extrapolated" in screen
    saidi_h = sample["per_year"] @ sample["customer_hours"] / 100
    assert f" {100 - saidi_h / 87.6:.4f} " in text_of(page).partition("ASAI (% of the time)")[2]
    assert "Repairs ($ a year)" in text_of(page)
    assert "Repairs ($ a year)" not in text_of(page_of(made_up.year_tables()))


def test_blank_indices_are_shown_with_their_reason():
    page = page_of(made_up.year_tables_of(made_up.events(30), customers=0))
    assert "SAIFI – SAIDI –" in opening_of(page)
    assert "the feeder has no customers and no demand" in opening_of(page)
    assert not re.search(r"\b(nan|inf|None)\b|∞", text_of(page))


def test_a_year_of_line_faults_that_lose_nothing_needs_no_outage_and_shows_no_stray_values():
    sample = made_up.events(30, scale=0.0).query("kind == 'line_faults'").reset_index(drop=True)
    config = CONFIG | {"events": {"line_faults": True}, "scenarios": {"load": CONFIG["scenarios"]["load"]}}
    text = text_of(page_of(made_up.year_tables_of(sample), config=config))
    assert "No load goes unserved in any event that was solved" in text
    assert "Line faults: 4 a year" in text
    assert not re.search(r"\b(nan|inf)\b|∞|without storms", text)


def test_the_ideal_operator_stands_beside_the_rules_with_its_own_failed_solves():
    of_outage = made_up.tables(failed=(3, 7)) | made_up.operators(["total_shed_kwh", "lost_load_value"], 5)
    for tables, span in ((made_up.year_tables(), "a year"), (of_outage, "in the average outage")):
        page = page_of(tables)
        assert f"would avoid $2,000 (1,900 to 2,100) of lost load {span}, judged from 300" in opening_of(page)
        assert ("For the ideal operator, 5 of 300 solves failed" in opening_of(page)) == (tables is of_outage)
        assert "6,000 5,900 to 6,100 −2,000 −2,100 to −1,900" in text_of(page)


def test_one_figure_has_one_estimate_on_the_first_screen():
    tables = made_up.tables()
    twice = tables | {"tails": tables["tails"].assign(output="total_shed_kwh")}
    assert "is put at" in opening_of(page_of(tables))
    assert "is put at" not in opening_of(page_of(twice))


@pytest.mark.parametrize(
    ("costs", "kept", "verdict"),
    [
        ((1_000, 1e6), (0.5, 0.25), "“{0}” has the greatest net benefit"),
        (
            (10, 1_000),
            (0.5, 0.25),
            "“{1}” has the greatest net benefit.* “{0}” returns the most for each dollar",
        ),
        ((1e6, 2e6), (0.5, 0.25), "No design pays for itself. The nearest is “{0}”"),
    ],
)
def test_the_first_screen_names_the_best_design(costs, kept, verdict):
    sample = made_up.events()
    designs = made_up.designs(sample, costs, kept)["designs"]
    tables = made_up.year_tables() | {"designs": designs}
    opening = opening_of(page_of(tables))
    assert re.search(verdict.format(*map(re.escape, made_up.AWKWARD_NAMES)), opening)
    assert "ordinary bills" in opening
    yearly = tables["yearly"].set_index(["index", "kind"]).loc[("lost_load_value", "all"), "estimate"]
    assert f"The microgrids already avoid ${yearly:,.0f} " in opening


def test_a_design_that_barely_pays_cannot_be_told_from_building_nothing():
    tables = made_up.year_tables()
    benefit = tables["designs"].query("metric == 'yearly_benefit'")["estimate"].iloc[1]
    for cost, is_close in ((0.99 * benefit, True), (0.5 * benefit, False)):
        opening = opening_of(page_of(tables | made_up.designs(made_up.events(), [cost], [0.5])))
        assert ("cannot tell it from building nothing" in opening) == is_close


def test_without_events_designs_are_judged_by_the_average_outage():
    sample = made_up.solutions()
    text = text_of(page_of(made_up.tables() | made_up.designs(sample)))
    saved = 0.75 * sample["lost_load_value"].mean()
    assert f"“{made_up.AWKWARD_NAMES[1]}” avoids the most lost load: ${saved:,.0f} " in text


def test_the_record_is_on_the_page(tmp_path):
    rows = [*weekly("2021-01-03", "2022-03-31"), ("2021-03-03 10:00", 20, 3000)]
    inputs = with_history(record(tmp_path, rows))
    tables, assumptions = made_up.year_tables() | inputs.history_tables, assumptions_of(inputs)
    text = text_of(page_of(tables, assumptions=assumptions))
    assert "The model beside the record" in text and "It has only 86 days of 2022" in text
    assert "2021 6.20 5.20 30.4 10.4 4.90 2.00 0 0 2022 1.30 2.60 2.00 0" in text
    assert "The record of 1.24 years has a SAIFI of" in text


def test_the_report_leads_with_the_plan_and_says_each_assumption_once():
    page = page_of(made_up.year_with_plan())
    text = text_of(page)
    assert "<script>document" not in page
    assert text.index("Spend $30,000 on 3 measures") < text.index("A year leaves")
    for said in (
        "Spend $",
        "best plan found,",
        *(ASSUMPTIONS[key] for key in ("operator", "keeping", "flattering")),
    ):
        assert text.count(said) == 1, said


def test_the_first_screen_leaves_out_what_does_not_inform():
    tables = made_up.year_tables()
    designs, survival = tables["designs"], tables["site_survival"]
    is_bare = (designs["design"] == "no microgrids") & (designs["metric"] == "lost_load_value")
    tables = tables | {
        "designs": designs.assign(change=designs["change"].mask(is_bare, 0)),
        "site_survival": survival.assign(chance=survival["chance"].clip(upper=0.5)),
        "operators": tables["operators"].assign(change=0.0, scenarios=6),
        "events": tables["events"].assign(per_year=1.0, per_year_low=1.0, per_year_high=1.0),
        "ranking": tables["ranking"].assign(tail_share=0.03),
    }
    opening = opening_of(page_of(tables))
    assert "1 substation outage, 1 line fault and 1 storm." in opening
    assert "lost no less than the rules in 6 scenarios" in opening
    for idle in ("already avoid", "carried for at least", "accounts for"):
        assert idle in opening_of(page_of(made_up.year_tables())) and idle not in opening
