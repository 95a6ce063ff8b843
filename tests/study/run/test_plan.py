import shutil
from pathlib import Path

import pandas as pd
import pytest
from studies import ROOT, WEAK, lone_site, recorded_system, tiny_inputs, with_log

from gridtail import InputError
from gridtail.study.run.fingerprint import file_hash
from gridtail.study.run.job import Job
from gridtail.study.run.plan import Plan
from gridtail.study.run.sources import keep_source, kept_source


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
    assert before.system != after.system


def test_a_job_refuses_a_log_that_changed_since_the_run_began(tmp_path):
    system, _ = recorded_system(tmp_path)
    plan = plan_of(system=system, **with_log(tmp_path, [("2023-07-15 14:00", 6)]))
    on_a_node = Plan.model_validate_json(plan.model_dump_json())
    study = on_a_node.study.model_dump(mode="json")
    job = Job(
        Path("log"), {}, {}, {}, 1, False, {}, study, on_a_node.model, None, str(tmp_path / "absent.pickle")
    )
    assert job.read_inputs().scenario(0)["duration_h"] == 6

    with_log(tmp_path, [("2023-07-15 14:00", 7)])
    with pytest.raises(InputError, match="changed while the study was running"):
        job.read_inputs()


def test_a_job_takes_the_system_that_the_run_kept_unless_its_files_have_changed(tmp_path):
    file, kept = lone_site(tmp_path), tmp_path / "kept.pickle"
    inputs = tiny_inputs(system=file)
    keep_source(kept, inputs.source, {str(path): file_hash(path) for path in inputs.files})
    assert kept_source(kept, "never read.yaml").system().microgrids[0].load_kw == 100
    lone_site(tmp_path, load_kw=70)
    assert kept_source(kept, file).system().microgrids[0].load_kw == 70
