"""What the AC power flow would add to a linear study, where each scenario has a closed form."""

import shutil

import pytest
from studies import ROOT, tiny_inputs

from gridtail.impact.solving import solve_drawn
from gridtail.report import ac_check
from gridtail.study.ac_check import ac_check_table


def checked(folder, r_ohm=10, **changes):
    """A generator of 1,000 kW feeds 1,200 kW through one line, at 1.05 pu."""
    shutil.copytree(ROOT / "tests/faults/power-flow/island-losses", folder, dirs_exist_ok=True)
    system, lines = folder / "system.yaml", folder / "lines.csv"
    system.write_text(
        system.read_text().replace("feeder:", "feeder:\n  power_flow: linear\n  load_control: true")
    )
    lines.write_text(lines.read_text().replace("a,b,10", f"a,b,{r_ohm}"))
    load = {"distribution": "uniform", "min": 0.9, "max": 1.0}
    inputs = tiny_inputs(system=str(system), scenarios__load=load, **changes)
    scenarios = inputs.sampler.draw(0, inputs.study.scenarios.count)
    solved = solve_drawn(
        inputs.system, scenarios, inputs.sampler.failures(scenarios), **inputs.study.settings
    )
    return {"ac_check": ac_check_table(inputs.with_weights(scenarios).join(solved), inputs)}, scenarios


@pytest.mark.parametrize("operation", [{"operator": "rules"}, {"foresight": True}])
def test_the_change_is_the_lines_loss_and_a_large_one_is_a_warning(tmp_path, operation):
    tables, scenarios = checked(tmp_path, operation=operation)
    shed, first = tables["ac_check"].set_index("output").loc["total_shed_kwh"], scenarios[:8]
    assert shed.scenarios == 8
    assert shed.linear == pytest.approx(((1200 * first.load - 1000) * first.duration_h).mean())
    assert shed.change == pytest.approx(90.70 * first.duration_h.mean(), rel=2e-3)
    assert 0.05 < shed.share_low < shed.share == pytest.approx(shed.change / shed.linear)
    assert "feeder.power_flow" in next(ac_check.warnings(tables))


def test_a_small_change_is_a_finding_and_no_warning(tmp_path):
    tables, _ = checked(tmp_path, r_ohm=0.2, operation={"operator": "rules"})
    assert "the first 8 scenarios change by +1." in next(ac_check.findings(tables))[1]
    assert not list(ac_check.warnings(tables))


def test_with_events_the_rows_are_yearly_totals(tmp_path):
    events, operation = {"substation": {"per_year": 3}}, {"operator": "rules"}
    tables, _ = checked(tmp_path, operation=operation, events=events, scenarios__duration_h=2)
    assert tables["ac_check"]["change"][0] == pytest.approx(3 * 2 * 90.70, rel=2e-3)
