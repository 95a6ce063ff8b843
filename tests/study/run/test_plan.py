import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT, WEAK, recorded_system, tiny_inputs, with_log

from gridtail.study.run.fingerprint import fingerprint
from gridtail.study.run.job import Job, save_plan
from gridtail.study.run.launch import launch
from gridtail.study.run.plan import Plan


def plan_of(**changes):
    return Plan.make(tiny_inputs(**{"tails": {}} | changes), ROOT / "workflow/scripts")


@pytest.mark.parametrize(
    ("changes", "solved_again"),
    [
        ({"scenarios__batch_size": 5, "scenarios__count": 40, "solver__time_limit_s": 5}, set()),
        (
            {"tails__budget": 50, "surrogate": {"outputs": ["cost"], "alphas": [0], "train_sizes": [10]}},
            set(),
        ),
        ({"risk": {}}, {"store"}),
        *(
            ({key: value}, {"store", "tail_store"})
            for key, value in {
                "seed": 2,
                "solver__gap": 1e-3,
                "operation__foresight": False,
                "operation__step_minutes": 30,
                "scenarios__load__min": 0.7,
                "tails__outputs": ["outage_cost"],
            }.items()
        ),
    ],
)
def test_the_solves_key_changes_with_what_they_depend_on_and_nothing_else(changes, solved_again):
    before, after = plan_of(), plan_of(**changes)
    changed = {name for name in ("store", "tail_store") if getattr(before, name) != getattr(after, name)}
    assert changed == solved_again


@pytest.mark.parametrize(
    ("changes", "solved_again"),
    [
        ({"ideal": {"count": 30, "batch_size": 3}, "solver__time_limit_s": 5}, set()),
        ({"solver__gap": 1e-3}, {"ideal"}),
        ({"operation__foresight": False}, {"ideal"}),
        ({"risk": {}}, {"own"}),
        ({"seed": 2}, {"own", "ideal"}),
    ],
)
def test_the_rules_and_the_ideal_operator_each_have_their_own_key(changes, solved_again):
    before, after = (
        plan_of(**{"operation__operator": "rules", "ideal": {"count": 10}} | each).solves
        for each in ({}, changes)
    )
    assert {name for name in before if before[name].key != after[name].key} == solved_again
    assert before["own"].store == plan_of(operation__operator="rules").store != before["ideal"].store


def test_moving_a_bus_on_the_map_changes_the_system_but_not_the_solves(tmp_path):
    shutil.copytree(WEAK, tmp_path / "weak")
    pd.read_csv(WEAK / "buses.csv").assign(x=3.0, y=4.0).to_csv(tmp_path / "weak/buses.csv", index=False)
    before, after = plan_of(), plan_of(system=str(tmp_path / "weak/system.yaml"))
    assert before.store == after.store
    assert fingerprint(before.inputs.system) != fingerprint(after.inputs.system)


def test_a_new_cost_curve_keeps_the_batches_but_not_the_valued_solves_of_the_tails(tmp_path):
    shutil.copytree(WEAK, tmp_path, dirs_exist_ok=True)
    pd.read_csv(WEAK / "buses.csv").assign(customers=3).to_csv(tmp_path / "buses.csv", index=False)

    def plan_with(cost):
        curve = f"feeder:\n  interruption_cost: {{homes: {{hours: [0, 1], per_customer: [1, {cost}]}}}}"
        (tmp_path / "system.yaml").write_text((WEAK / "system.yaml").read_text().replace("feeder:", curve))
        return plan_of(system=str(tmp_path / "system.yaml"))

    before, after = plan_with(5), plan_with(6)
    assert before.store == after.store
    assert before.tail_store != after.tail_store


def job_of(plan, folder, script):
    (folder / "sample.py").write_text(f"def main(job):\n    {script}\n")
    save_plan(folder / "plan", replace(plan, scripts=folder, settings={"sample": {}}))
    return Job("sample", {}, {"plan": [folder / "plan"]}, {}, folder / "log")


def test_a_job_has_the_system_and_the_log_as_they_were_when_the_run_began(tmp_path):
    system, _ = recorded_system(tmp_path)
    job = job_of(plan_of(system=system, **with_log(tmp_path, [("2023-07-15 14:00", 6)])), tmp_path, "pass")
    with_log(tmp_path, [("2023-07-15 14:00", 7)])
    Path(system).unlink()
    assert job.plan.inputs.scenario(0)["duration_h"] == 6


def test_a_job_refuses_code_that_changed_since_the_run_began(tmp_path):
    plan = plan_of()
    job = job_of(replace(plan, code=plan.code | {"optimal": "other"}), tmp_path, "pass")
    assert not launch(job, print)
    assert "changed while the study was running" in job.log_file.read_text()


def test_a_job_that_is_killed_has_failed_and_what_it_showed_has_arrived(tmp_path):
    job, shown = job_of(plan_of(), tmp_path, "import os; job.show('half'); os.kill(os.getpid(), 9)"), []
    assert not launch(job, shown.append)
    assert shown == ["half"]
