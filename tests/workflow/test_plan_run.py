"""The plan as a user runs it."""

import numpy as np
import pytest
from plan_cases import RECLOSER, TRIM, feeder_file, random_tables
from projects import Project
from studies import FAULTS

from gridtail.files import read_csv


@pytest.mark.slow
def test_the_plan_is_a_target_and_a_new_budget_repeats_the_search_and_no_scenario(tmp_path):
    file = feeder_file(tmp_path / "feeder", *random_tables(np.random.default_rng(0), 8))
    plan = {"budget": 200_000, "options": {"=recloser": RECLOSER | {"capital": 20_000}, "trim": TRIM}}
    project = Project(
        tmp_path, FAULTS | {"name": "tiny", "system": str(file), "scenarios": {"count": 1}, "plan": plan}
    )
    project.configure()
    said = project.run("plan")
    assert "Spend $" in said
    assert "net present value" in said
    results = tmp_path / "results/tiny"
    assert not (results / "report.html").exists()
    designs = (
        read_csv(results / "tables/designs.csv").query("design == 'plan'").set_index("metric")["estimate"]
    )
    frontier = read_csv(results / "tables/frontier.csv")
    assert designs["net_benefit"] == pytest.approx(frontier["net_benefit"].iloc[-1])
    assert "=recloser" in set(read_csv(results / "tables/plan.csv")["option"])

    project.configure(plan__budget=100_000)
    assert project.jobs_to_do().keys() & {"search_plan", "solve_batch"} == {"search_plan"}
