"""What a plan says: its tables, its design, and its words where there is nothing to build."""

import json
from functools import partial

import numpy as np
import pandas as pd
import pytest
import yaml
from plan_cases import BURY, RECLOSER, STORMS, SWITCH, TRIM, feeder_file, planning, random_tables, tables_of
from studies import designs_of, faults_on, solved, tiny_study

from gridtail.errors import InputError
from gridtail.files import read_csv, write_csv
from gridtail.planning.comparison import Option, designs_table
from gridtail.planning.plan import candidates as candidates_module
from gridtail.planning.plan.choosing import choose, own_events
from gridtail.planning.plan.count import Count
from gridtail.planning.plan.results import design_inputs, run_design
from gridtail.report.figures import draw
from gridtail.report.geojson import geojson
from gridtail.report.live_map import content
from gridtail.report.plan.sentences import headline, in_words
from gridtail.study.config import DesignSection
from gridtail.study.description import describe_study
from gridtail.study.layout import layout_tables

NAMES = ["b0", "b1", "b2", "b3"]


@pytest.fixture
def row(tmp_path):
    """Three lines of 1 km, each with 0.2 faults of 4 h a year, to 100 kW at $4.70 a kWh. One is fused."""
    lines = {"from_bus": NAMES[:-1], "to_bus": NAMES[1:], "length_km": 1, "switch": ["", "", "fuse"]}
    buses = {"bus": NAMES, "p_kw": [0, 100, 100, 100]}
    return feeder_file(tmp_path, buses, lines | {"trees": ["open", "dense", "dense"]})


def test_the_tables_of_a_plan_that_can_be_worked_out_and_its_design_when_pasted_in(row):
    options = {
        "recloser": RECLOSER | {"capital": 2_500},
        "cable": BURY | {"where": {"trees": "dense"}, "capital_per_km": 4_000, "excludes": []},
    }
    candidates = planning(row, options, budget=10_000)
    assert [each[:2] for each in candidates.all[2:]] == [("cable", "b0-b1"), ("cable", "b2-b3")]
    found = choose(candidates)
    tables, outage = tables_of(candidates, found), 0.2 * 4 * 470
    plan, frontier = tables["plan"], tables["frontier"]
    assert plan[["option", "place", "order"]].to_numpy().tolist() == [
        ["cable", "b0-b1", 1],
        ["cable", "b2-b3", 2],
    ]
    assert plan["yearly_benefit"].tolist() == pytest.approx([0.8 * 3 * outage, 0.8 * outage])
    assert frontier["budget"].tolist() == list(range(0, 10_001, 1_000))
    assert frontier["capital"].tolist() == [0] * 3 + [2_500] + [4_000] * 4 + [8_000] * 3
    assert frontier["lost_load_value"].iloc[[0, -1]].tolist() == pytest.approx([7 * outage, 3.8 * outage])

    pasted = designs_of(
        faults_on(row, designs={"mine": yaml.safe_load(yaml.safe_dump(found["designs"][-1]))})
    )
    mine = pasted[pasted["design"] == "mine"].set_index("metric")["estimate"]
    for metric in (
        "capital",
        "yearly_cost",
        "net_benefit",
        "saifi",
        "saidi_h",
        "worst_year_in_100_lost_load_value",
    ):
        assert mine[metric] == pytest.approx(frontier[metric].iloc[-1])


def test_a_plan_that_adds_a_device_that_can_fail_is_compared_with_the_stored_base(tmp_path):
    site = {"name": "clinic", "bus": "b1", "load_kw": 50}
    file = feeder_file(tmp_path, *random_tables(np.random.default_rng(0), 3), microgrids=[site])
    diesel = {"set": {"clinic.generators.d": {"max_kw": 60, "reliability": {"availability": 0.75}}}}
    events = {"substation": {"per_year": 1}, "line_faults": True}
    scenarios = {"count": 24, "start_h": 9, "duration_h": 2}
    candidates = planning(file, {"diesel": diesel}, budget=0, events=events, scenarios=scenarios)
    base, design = candidates.base, design_inputs(candidates.base, candidates.design(frozenset([0])))
    (rows, spells), planned = solved(base), run_design(design, base.study.scenarios.count)
    write_csv(tmp_path / "stored.csv", rows)
    options = {
        "base": Option(base.system, partial(read_csv, tmp_path / "stored.csv"), spells.copy),
        "plan": Option(design.system, planned.rows.copy, planned.interruptions.copy),
    }
    change = designs_table(options, 0.06).set_index(["design", "metric"]).at[("plan", "eens_kwh"), "change"]
    assert change == pytest.approx(-0.75 * rows.eval("per_year * microgrid_shed_kwh").sum())


def test_its_present_value_is_over_the_longest_life_with_the_shorter_ones_renewed(row):
    options = {
        "short": RECLOSER | {"capital": 300, "life_years": 10},
        "long": BURY | {"life_years": 40, "excludes": []},
    }
    candidates = planning(row, options, budget=1e6)
    short, long = (candidates.numbers[name][0] for name in options)
    design = DesignSection.model_validate(candidates.design(frozenset([short, long])))
    bought = candidates.all[long].capital + sum(300 / 1.06**year for year in (0, 10, 20, 30))
    assert design.life_years == 40
    assert design.yearly_cost(0.06) * design.annuity_factor(0.06) == pytest.approx(bought)


def test_an_option_with_no_each_is_on_the_maps_at_its_lines_ties_and_sites(row):
    options = {
        "tie": {"set": {"lines.b1-b3": {"switch": "tie", "r_ohm": 1, "x_ohm": 1}}},
        "site": {"set": {"feeder.neighbours": [{"bus": "b2", "max_kva": 50}]}},
        "spare": {"set": {"lines.b2-b1.repair_h": 1}},
    }
    candidates = planning(row, options, budget=1)
    ends = [candidates.ends(number) for number in range(3)]
    assert ends == [[["b1", "b3"]], [["b2", "b2"]], [["b1", "b2"]]]

    items = pd.DataFrame({"option": list(options), "order": [1, 2, 3], "place": None})
    lines = items.join(pd.DataFrame([own for (own,) in ends], columns=["from_bus", "to_bus"]))
    tables = layout_tables(candidates.base.system) | {"plan": items, "plan_lines": lines}
    tables["buses"] = tables["buses"].assign(x=[-2.0, 2, 3, 3], y=[1.0, 1, 1, 2])
    tables["summary"] = pd.DataFrame({"solved": [1], "failed": 0, "unproven": 0})
    *_, tie, site, spare = (each["geometry"] for each in json.loads(geojson(tables, None))["features"])
    assert tie["coordinates"] == [[[2, 1], [3, 2]]] and spare["coordinates"] == [[[2, 1], [3, 1]]]
    assert site == {"type": "MultiPoint", "coordinates": [[3, 1]]}
    assert all(content(tables)["kinds"]["planned"]["shapes"])
    for name in ("summary_map", "plan_map"):
        (axes,) = draw(name, tables).axes
        drawn = {each.get_label(): each for each in axes.collections}
        assert drawn["New: site"].get_offsets().tolist() == [[3, 1]]
        assert drawn["New: tie"].get_segments()[0][[0, -1]].tolist() == [[2, 1], [3, 2]]


def test_an_index_that_the_plan_leaves_as_it_is_goes_unsaid(row):
    candidates = planning(row, {"switch": SWITCH | {"capital": 1, "where": {"lines": ["b1-b2"]}}}, budget=1)
    found = choose(candidates)
    designs = designs_of(faults_on(row, designs={"plan": found["designs"][-1]}))
    assert ". It takes SAIDI from" in in_words(tables_of(candidates, found) | {"designs": designs})


def test_a_check_announces_no_list_of_designs_when_there_is_only_the_plan(row):
    said = describe_study(planning(row, {"trim": TRIM}, budget=0).base)
    assert "The same scenarios are run for the plan, and for no microgrids." in said


def test_a_design_of_several_lives_costs_a_year_what_its_parts_do(row):
    candidates = planning(row, {"recloser": RECLOSER, "bury": BURY, "trim": TRIM}, budget=0)
    design = faults_on(
        row, designs={"d": candidates.design(frozenset(range(len(candidates))))}
    ).study.designs["d"]
    assert design.yearly_cost(0.06) == pytest.approx(candidates.total(range(len(candidates)), "yearly_cost"))


def test_candidates_exclude_those_that_set_the_same_key_or_are_named(row):
    crews = {f"{n} crews": {"set": {"storms.crews": n}} for n in (3, 4)}
    options = {"recloser": RECLOSER, "switch": SWITCH, "bury": BURY, "trim": TRIM} | crews
    options["fuse"] = {"set": {"lines.b1-b2.switch": "fuse"}, "excludes": ["3 crews"]}
    candidates = planning(row, options, budget=0, events={"line_faults": True, "storms": STORMS}, count=8)
    named = {" ".join(each[:2]).strip(): candidates.claims(n) for n, each in enumerate(candidates.all)}
    assert {
        (one, other) for one in named for other in named if one < other and named[one] & named[other]
    } == {
        *((f"recloser {line}", f"switch {line}") for line in ("b1-b2", "b2-b3")),
        *((f"bury {zone}", f"trim {zone}") for zone in ("b0-b1", "b2-b3")),
        *(("fuse", f"{option} b1-b2") for option in ("recloser", "switch")),
        *(("3 crews", other) for other in ("4 crews", "fuse")),
    }


def test_two_options_that_set_keys_of_one_mapping_both_apply(row):
    options = {"a": {"set": {"feeder": {"repair_h": 2}}}, "b": {"set": {"feeder": {"switching_h": 0.1}}}}
    assert planning(row, options, budget=0).changes([0, 1]) == {"feeder": {"repair_h": 2, "switching_h": 0.1}}


def test_the_search_sees_other_storms_than_the_study(row):
    base = planning(row, {"trim": TRIM}, 8, budget=0, events={"storms": STORMS}).base
    assert not np.intersect1d(
        *(each.sampler.draw(0, 50)["gust_m_s"] for each in (base, own_events(base)))
    ).size


BOUND = {"output": "total_shed_kwh", "once_in_years": 10}


@pytest.mark.parametrize(
    ("options", "keys", "said"),
    [
        (
            {"a": RECLOSER},
            {"budget": 100},
            "the budget buys nothing, since the cheapest candidate takes $60,000",
        ),
        ({"a": TRIM}, {"budget": 0, "budget_per_year": 5}, "the budget per year buys nothing"),
        (
            {"a": RECLOSER},
            {"budget": 1e6},
            "of 2 candidates within the budget, none was found that pays for itself",
        ),
        ({"a": RECLOSER | {"where": {"lines": ["b0-b1"]}}}, {"budget": 1e6}, "no option would change"),
        ({"a": RECLOSER}, {"at_most": BOUND | {"value": 2_000}}, "today's system keeps the unserved energy"),
        ({"a": RECLOSER}, {"at_most": BOUND | {"value": 5}}, "no plan was found to keep the unserved energy"),
    ],
)
def test_a_plan_of_nothing_says_why(row, options, keys, said):
    candidates = planning(row, options, **keys)
    tables = tables_of(candidates)
    assert headline(tables).startswith("Build nothing: ")
    assert said in headline(tables)
    assert tables["frontier"]["net_benefit"].tolist() == [0] * 11
    assert any("'a' has no candidate" in each for each in candidates.warnings) == (not len(candidates))


@pytest.mark.parametrize(("value", "verdict"), [(700, "proven"), (5, "out of reach")])
def test_a_bound_is_proven_or_else_the_best_that_can_be_reached_is_given(row, value, verdict):
    """Repairs of 2 h on the two lines that everyone needs leave 600 kWh, and nothing else lowers that."""
    options = {"spares": {"each": "line", "set": {"repair_h": 2}, "cost_per_year": 10}}
    tables = tables_of(planning(row, options, at_most=BOUND | {"value": value}))
    assert tables["plan_search"]["verdict"].item() == verdict
    assert sorted(tables["plan"]["place"]) == ["b0-b1", "b1-b2"]
    assert "spend $20 a year on 2 measures, which brings it to 600" in headline(tables)
    assert headline(tables).startswith("To keep" if verdict == "proven" else "No plan was found")


@pytest.mark.parametrize(
    ("option", "said"),
    [
        (RECLOSER | {"where": {"colour": "red"}}, r"options\[a\]: where: .*colour"),
        (RECLOSER | {"where": {"trees": "open", "below": "b1"}}, r"options\[a\]: where: no line meets all"),
        (RECLOSER | {"set": {"swich": "fuse"}}, r"options\[a\]: set.swich"),
        (RECLOSER | {"set": {"switch": "tie"}}, "can set no tie"),
        (RECLOSER | {"set": {"rating_kva": 9000}}, "cannot tell what 'rating_kva' would save.*no each"),
        (RECLOSER | {"excludes": ["b"]}, "'b', which is no option"),
        ({"scale": {"faults": 0.5}}, "add each: line"),
        (BURY | {"life_years": None}, "life_years, which is missing"),
        ({"set": {"storms.crews": 3}}, r"options\[a\]: set changes the storms, but the study has none"),
    ],
)
def test_a_bad_option_is_refused_by_its_name(row, option, said):
    with pytest.raises(InputError, match=said):
        planning(row, {"a": option}, budget=1)


def test_too_many_candidates_and_a_plan_without_events_are_refused(row, monkeypatch):
    monkeypatch.setattr(candidates_module, "MAX_CANDIDATES", 3)
    with pytest.raises(InputError, match="up to 'b' they make 4 candidates, past the limit of 3"):
        planning(row, {"a": RECLOSER, "b": SWITCH}, budget=1)
    with pytest.raises(InputError, match="plan needs to know how often outages happen; add events"):
        tiny_study(plan={"budget": 1, "options": {"a": RECLOSER}})


@pytest.mark.parametrize(("switch", "said"), [("automatic", "rules out 1 of its 2 lines"), ("fuse", "")])
def test_fuses_that_are_written_as_reclosers_are_said_to_leave_no_room(tmp_path, switch, said):
    """b2-b3 has the switch. A recloser at b1-b2 would be its path's second, and one at b1-b4 the first."""
    lines = {"from_bus": [*NAMES[:-1], "b1"], "to_bus": [*NAMES[1:], "b4"], "switch": ["", "", switch, ""]}
    file = feeder_file(tmp_path, {"bus": [*NAMES, "b4"], "p_kw": 100}, lines | {"length_km": 1})
    candidates = planning(file, {"a": RECLOSER}, budget=1e6, max_in_series=1)
    assert [said in each and "bus 'b3' has 1" in each for each in candidates.warnings] == [True] * bool(said)
    count = Count(candidates, candidates.base, "total_shed_kwh", 8)
    blocked = [each.place for n, each in enumerate(candidates.all) if np.isinf(count.total(frozenset([n])))]
    assert blocked == ["b1-b2"] * bool(said)
