import shutil

import numpy as np
import pandas as pd
import pytest
from histories import STORMS, TEXTBOOK, record, said, weekly, with_history
from studies import ROOT, bounds, designs_of, exactly, solved

from gridtail import InputError
from gridtail.impact.yearly import yearly_tables
from gridtail.planning.designs import read_designs
from gridtail.planning.sizing.problem import Problem
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs

CUSTOMERS = [1000, 800, 700, 500]
SUBSTATION = {"events__substation": {"per_year": 0.5}, "scenarios__start_h": 3, "scenarios__duration_h": 4}


def simulated(faults, repair, outages_per_year=0):
    """Ten years of the textbook's feeder, in which each line has just its mean number of faults.

    A fault on the trunk puts out the customers above it until switching, and the others until the repair.
    """
    events = [[(4, 3000)]] * round(10 * outages_per_year)
    for place, (trunk, lateral) in enumerate(zip([0.2, 0.1, 0.3, 0.2], [0.2, 0.6, 0.4, 0.2], strict=True)):
        stages = [(0.5, sum(CUSTOMERS[:place])), (4 * repair, sum(CUSTOMERS[place:]))]
        events += [stages] * round(10 * trunk * faults)
        events += [[(2 * repair, CUSTOMERS[place])]] * round(10 * lateral * faults)
    minutes = np.random.default_rng(0).integers(0, 3652 * 1440, len(events))
    starts = pd.Timestamp("2011-01-01") + pd.to_timedelta(minutes, unit="min")
    return [(start, *stage) for start, stages in zip(starts, events, strict=True) for stage in stages]


def without_storms(inputs):
    table = yearly_tables(*solved(inputs), inputs.system)["yearly_without_storms"]
    return table.set_index("index")["estimate"][["saifi", "saidi_h"]].tolist()


@pytest.mark.parametrize(("faults", "repair"), [(1, 1), (2, 1.5), (3, 0.3), (4, 4.5)])
@pytest.mark.parametrize("has_substation", [False, True])
def test_the_factors_of_a_simulated_record_are_found(tmp_path, faults, repair, has_substation):
    history = record(tmp_path, simulated(faults, repair, 0.5 * has_substation), calibrate=True)
    inputs = with_history(history, **SUBSTATION if has_substation else {})
    table = inputs.history_tables["calibration"]
    assert table.to_dict("list") == {"factor": ["faults", "repair"], "value": pytest.approx([faults, repair])}
    assert not inputs.warnings


@pytest.mark.parametrize("has_storms", [False, True])
def test_major_event_days_are_left_to_the_storms_if_the_study_has_any(tmp_path, has_storms):
    rows = [*weekly("2021-01-03", "2021-12-31"), ("2021-03-03 10:00", 20, 3000)]
    inputs = with_history(
        record(tmp_path, rows, calibrate=True), events__storms=STORMS if has_storms else None
    )
    assert without_storms(inputs) == pytest.approx([5.2, 10.4] if has_storms else [6.2, 30.4], rel=1e-6)


def test_a_study_with_ties_microgrids_and_failing_devices_meets_the_record(monkeypatch):
    monkeypatch.chdir(ROOT)
    history = {"saifi": 4.0, "saidi_h": 12.0, "calibrate": True}
    changes = {"history": history, "scenarios": {"count": 900}, "ideal": None}
    inputs = read_inputs(read_study("config/year.yaml", overrides=changes))
    assert without_storms(inputs) == pytest.approx([4.0, 12.0], rel=1e-3)

    factors, problem = inputs.system.factors, Problem(inputs.study, inputs.source)
    others = [problem.dearest, *read_designs(inputs).values()]
    assert factors != (1, 1) and {each.system.factors for each in others} == {factors}


def test_designs_start_from_the_calibrated_system(tmp_path):
    """With fuses alone, the textbook's SAIDI is 11,720 customer-hours over 3,000 customers."""
    designs = {"same": {"set": {"feeder.source_pu": 1.01}}}
    designs["fuses alone"] = {"system": TEXTBOOK["system"].replace("switches", "fuses")}
    table = designs_of(with_history(record(tmp_path, simulated(2, 1.5), calibrate=True), designs=designs))
    assert bounds(table, "change", design="same", metric="saidi_h") == exactly(0, abs=1e-9)
    assert bounds(table, design="fuses alone", metric="saidi_h") == exactly(2 * 1.5 * 11_720 / 3000)


def test_failing_fuses_count_in_the_match_and_temporary_faults_take_the_factor(tmp_path):
    shutil.copytree(ROOT / "tests/systems/textbook", tmp_path, dirs_exist_ok=True)
    lines, system = tmp_path / "switches.csv", tmp_path / "switches.yaml"
    lines.write_text(lines.read_text().replace("fuse,", "fuse,0.9"))
    system.write_text(system.read_text() + "  temporary_faults_per_km_year: 0.4\n")
    inputs = with_history({"saifi": 2.0, "saidi_h": 3.0, "calibrate": True}, system=str(system))
    assert without_storms(inputs) == pytest.approx([2.0, 3.0], rel=1e-6)
    assert inputs.system.factors.faults < 0.95 * 2 / 1.153  # which perfect fuses would take
    yearly = yearly_tables(*solved(inputs), inputs.system)["yearly"]
    assert bounds(yearly, index="maifi", kind="all") == exactly(0.4 * 15 * inputs.system.factors.faults)


def test_the_optimal_operator_gets_the_factors_of_the_rules(tmp_path):
    history = record(tmp_path, simulated(2, 1.3), calibrate=True)
    assert with_history(history, operation__operator="optimal").system.factors == pytest.approx((2, 1.3))


def test_a_factor_far_from_one_is_warned_of():
    inputs = with_history({"saifi": 11.5, "saidi_h": 26, "calibrate": True})
    assert "fault rates by 9.97, which is far from 1" in inputs.warnings[0]
    assert "every line's fault rate is multiplied by 9.97" in said(inputs)


@pytest.mark.parametrize(
    ("saifi", "saidi_h", "changes", "message"),
    [
        (0.4, 9, SUBSTATION, "Outages of the substation alone give 0.5 and 2 h"),
        (2, 1.9, SUBSTATION, "Outages of the substation alone give 0.5 and 2 h"),
        (1, 0.02, {}, "would have to last 0.02 h on average.*passes 5 minutes"),
        (1, 900, {}, "would have to last 900 h on average, but with repairs 64 times as long"),
        (1, 3, SUBSTATION | {"events__line_faults": False}, "set events.line_faults to true"),
    ],
)
def test_a_record_that_no_factors_can_meet_is_refused_with_the_reason(saifi, saidi_h, changes, message):
    with pytest.raises(InputError, match=f"history.calibrate.*{message}"):
        with_history({"saifi": saifi, "saidi_h": saidi_h, "calibrate": True}, **changes)


def test_a_record_of_blinks_alone_is_refused(tmp_path):
    blinks = [(start, 0.01, 300) for start, *_ in weekly("2021-01-03", "2021-12-31")]
    with pytest.raises(InputError, match="no interruption of over 5 minutes"):
        with_history(record(tmp_path, blinks, calibrate=True))
