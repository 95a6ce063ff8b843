"""Input that no feeder could have is refused, with the unit or the name that is likely to be wrong."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import yaml
from opendss_files import OHMS, TWO_LINES, read_script
from studies import ROOT, lone_site, tiny_inputs, tiny_study, with_log, write_yaml

import gridtail
from gridtail import InputError, read_system
from gridtail.cli.main import check, solve
from gridtail.network.feeder import Feeder
from gridtail.network.hours_out import hours_out_per_year
from gridtail.planning.designs import read_designs
from gridtail.planning.sizing.problem import Problem

FAULTS = ROOT / "tests/faults/year"
IN_METRES = FAULTS / "longer-than-a-year"


def system_of(folder, lines, **keys):
    """The file of a feeder from bus s. Each line is its two ends and its other columns."""
    rows = [
        {"from_bus": one, "to_bus": other, "r_ohm": 0.01, "x_ohm": 0.01} | own for one, other, own in lines
    ]
    pd.DataFrame(rows).to_csv(folder / "lines.csv", index=False)
    names = list(dict.fromkeys(bus for line in lines for bus in line[:2]))
    pd.DataFrame({"bus": names, "p_kw": 1, "q_kvar": 0}).to_csv(folder / "buses.csv", index=False)
    feeder = yaml.safe_load((IN_METRES / "system.yaml").read_text())["feeder"] | keys
    file = {"profiles": str(IN_METRES / "profiles.csv"), "feeder": feeder}
    return str(write_yaml(folder / "system.yaml", file))


def test_check_and_solve_refuse_a_length_in_metres(monkeypatch):
    monkeypatch.chdir(IN_METRES)
    message = "system.yaml: .*bus 'a' out for 10,000 h a year.*'s-a' is 20,000. If lengths are in metres"
    with pytest.raises(InputError, match=message):
        check(IN_METRES / "study.yaml")
    with pytest.raises(InputError, match=message):
        solve(config=IN_METRES / "study.yaml", scenario=0)


@pytest.mark.parametrize(
    ("line", "keys", "unit"),
    [
        ({"length_km": 200}, {"repair_h": 600}, "feeder.repair_h is 600. If that is in minutes"),
        ({"length_km": 200, "repair_h": 600}, {}, "repair_h of the line 's-a' is 600. If that is in minutes"),
        ({"length_km": 100}, {"faults_per_km_year": 20}, "faults_per_km_year is 20. If that is per 100 km"),
        ({"faults_per_year": 2000}, {}, "faults_per_year of the line 's-a' is 2,000"),
    ],
)
def test_the_likely_unit_is_named(tmp_path, line, keys, unit):
    with pytest.raises(InputError, match=unit):
        read_system(system_of(tmp_path, [("s", "a", line)], **keys))


def test_a_bus_that_is_out_for_over_a_tenth_of_the_year_gets_a_warning(tmp_path):
    (warning,) = read_system(system_of(tmp_path, [("s", "a", {"length_km": 2000})])).warnings
    assert "1,000 h a year, or 11% of the time. Events would then overlap" in warning


def with_lines(system, branches):
    buses = pd.DataFrame({"bus": pd.unique(branches[["from_bus", "to_bus"]].to_numpy().ravel())})
    is_tie = branches["switch"] == "tie"
    return replace(system, feeder=Feeder(buses, branches[~is_tie], 11, "0", ties=branches[is_tie]))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    return read_system(system_of(tmp_path_factory.mktemp("sound"), [("s", "a", {"length_km": 1})]))


def test_fused_laterals_do_not_add_up_on_the_largest_feeder(sound):
    laterals = {"from_bus": "0", "to_bus": map(str, range(1, 10_000)), "switch": "automatic", "length_km": 4}
    assert hours_out_per_year(with_lines(sound, pd.DataFrame(laterals))).max() == pytest.approx(2)


def test_a_feeder_whose_repairs_add_up_to_years_is_sound_if_no_bus_waits_for_many(tmp_path):
    laterals = [("a", f"b{n}", {"faults_per_year": 10, "switch": "automatic"}) for n in range(200)]
    assert read_system(system_of(tmp_path, [("s", "a", {}), *laterals])).warnings == ()


@pytest.mark.parametrize("seed", range(8))
def test_a_bus_is_out_for_as_long_as_the_model_keeps_it_from_the_substation(sound, seed):
    random = np.random.default_rng(seed)
    ends = [(random.integers(max(bus - 4, 0), bus), bus) for bus in range(1, 25)]
    ends += [random.choice(25, 2, replace=False) for _ in range(seed)]
    branches = pd.DataFrame(ends, columns=["from_bus", "to_bus"]).astype(str)
    branches["switch"] = [*random.choice(["", "manual", "automatic"], 24), *["tie"] * seed]
    branches["length_km"], branches["repair_h"] = random.uniform(0.2, 5, (2, len(ends)))
    system = with_lines(sound, branches.assign(r_ohm=0.1, x_ohm=0.1, rating_kva=np.nan, regulator_pu=np.nan))
    feeder = replace(
        system.feeder, buses=system.feeder.buses.assign(p_kw=0.01, q_kvar=0.0, capacitor_kvar=0.0)
    )
    system, lines = replace(system, feeder=feeder, bus_shares=np.tile([1.0, 0, 0], (25, 1))), range(24)
    faults = {"scenario": lines, "component": feeder.branch_names[:24], "down_h": system.repair_h_of_lines}
    events = pd.DataFrame({"load": 1, "start_h": 0, "duration_h": 0}, lines)
    failures = pd.DataFrame(faults).assign(after_h=0)
    solved = gridtail.solve(system, events, failures=failures, operator="rules", interruptions=True)
    expected = system.faults_per_year @ solved.filter(like=":hours_out").to_numpy()
    assert hours_out_per_year(system) == pytest.approx(expected)


def test_a_design_and_a_size_are_held_to_the_year_too(tmp_path):
    system, long = lone_site(tmp_path), {"faults_per_year": 100, "repair_h": 100}
    with pytest.raises(InputError, match=r"designs\[slow\].*10,000 h a year"):
        read_designs(tiny_inputs(system=system, designs={"slow": {"set": {"lines.1-2": long}}}))
    (tmp_path / "lines.csv").write_text("from_bus,to_bus,r_ohm,x_ohm,faults_per_year\n1,2,0.1,0.1,100\n")
    sizing = {
        "vary": {"feeder.repair_h": {"choices": [1, 100], "cost_each": -1}},
        "keep": {"site": "hospital", "hours": 4, "chance": 0.9},
    }
    with pytest.raises(InputError, match=r"sizing\.vary.*10,000 h a year"):
        Problem(tiny_study(system=system, sizing=sizing))


def storms(per_year, chance=1):
    return {"per_year": per_year, "gust_m_s": 1, "substation": {"chance": chance, "duration_h": 600}}


@pytest.mark.parametrize(
    ("events", "message"),
    [
        ({"substation": {"per_year": 20}}, "substation would last about 12,000 h a year.*in minutes"),
        ({"storms": storms(20)}, "storms would last about 12,000 h a year.*not minutes"),
        ({"substation": {"per_year": 6}, "storms": storms(9)}, r"\(3,600 h\) and storms \(5,400 h\)"),
    ],
)
def test_events_that_no_year_could_hold_are_refused(events, message):
    with pytest.raises(InputError, match=message):
        tiny_inputs(events=events, scenarios__duration_h=600)


def test_line_faults_count_with_the_other_events(tmp_path):
    system = system_of(tmp_path, [("s", "a", {"length_km": 1000})])
    events = {"substation": {"per_year": 1}, "line_faults": True}
    (warning,) = tiny_inputs(system=system, events=events, scenarios__duration_h=500).warnings
    assert "1,000 h a year, or 11% of the time. Events would then overlap" in warning


def test_frequent_storms_that_seldom_do_harm_are_sound():
    warnings = tiny_inputs(events={"storms": storms(100, chance=0.005)}).warnings
    assert "overlap" not in " ".join(warnings)


def test_a_log_whose_outages_overfill_the_year_is_asked_for_its_unit(tmp_path):
    log = with_log(tmp_path, [("2023-01-15 10:00", 600), ("2023-07-15 10:00", 600)])
    with pytest.raises(InputError, match=r"12,000 h a year.*`unit` of .*log.csv"):
        tiny_inputs(**log, events={"substation": {"per_year": 20}})


def test_a_placeholder_duration_refuses_the_study_until_it_is_missing_or_trusted(tmp_path):
    log = with_log(tmp_path, [("2022-01-15 10:00", 2), ("2023-01-15 10:00", 999), ("2024-01-15 10:00", 4)])
    with pytest.raises(
        InputError, match=r"log.csv, hours: 999 .*`missing`.*`scenarios.outages.trust_values`"
    ):
        tiny_inputs(**log)
    trusted = log | {"scenarios__outages": log["scenarios__outages"] | {"trust_values": True}}
    assert "placeholder" in tiny_inputs(**trusted).warnings[0]
    assert tiny_inputs(**log, scenarios__outages__missing=999).sampler.logged.duration_h.max() == 4


def test_a_span_in_metres_is_refused():
    with pytest.raises(
        InputError, match=r"fragility.span_km: it is 80.*metres, give 0.08; if in feet, 0.0244"
    ):
        tiny_study(events={"storms": storms(1) | {"fragility": {"span_km": 80}}})


def test_check_refuses_lines_of_one_name(monkeypatch):
    monkeypatch.chdir(FAULTS / "names-collide")
    both = "the line from 'a-b' to 'c' and the line from 'a' to 'b-c'"
    with pytest.raises(InputError, match=f"^lines.csv: {both} would both be named 'a-b-c'"):
        check(FAULTS / "names-collide/study.yaml")


HYPHENS = [("s", "a", {}), ("a", "b-c", {}), ("s", "a-b", {}), ("s", "c", {})]


@pytest.mark.parametrize(
    ("lines", "changes", "place"),
    [
        ([("a-b", "c", {"switch": "tie"})], {}, "lines.csv"),
        ([("c", "a-b", {"switch": "tie"})], {"a-b-c": {"length_km": 1}}, "lines.csv"),
        (
            [],
            {"c-a-b": {"switch": "tie", "r_ohm": 1, "x_ohm": 1}},
            "lines.csv, with the changes in system.yaml",
        ),
    ],
)
def test_a_tie_may_not_share_a_lines_name_in_either_order(tmp_path, lines, changes, place):
    with pytest.raises(InputError, match=f"{place}: the line from 'a' to 'b-c' and the tie from"):
        read_system(system_of(tmp_path, HYPHENS + lines, line_changes=changes))


def test_hyphens_and_a_tie_beside_a_line_are_no_collision(tmp_path):
    feeder = read_system(system_of(tmp_path, [*HYPHENS, ("a", "b-c", {"switch": "tie"})])).feeder
    assert (feeder.find_branch("a-b-c"), len(feeder.ties)) == (1, 1)


def test_lines_of_one_name_in_a_script_are_refused(tmp_path):
    ends = [("a", "b-c"), ("s", "a-b"), ("a-b", "c")]
    script = "".join(f"new line.n{n} bus1={one} bus2={other} {OHMS}\n" for n, (one, other) in enumerate(ends))
    with pytest.raises(InputError, match=r"circuit.dss: the line .* would both be named 'a-b-c'"):
        read_script(tmp_path, TWO_LINES + script)
