"""The workflow as a user runs it: from a folder of their own, on one tiny study that all tests share."""

import json
import os
import re
import shlex
import shutil
import time
from pathlib import Path

import pandas as pd
import pytest
from projects import Project
from studies import ROOT, TINY, WEAK, changed, write_yaml

from gridtail import read_system, solve
from gridtail.files import read_csv, write_file
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.run.fingerprint import file_hash
from gridtail.study.run.folder import Folder
from gridtail.study.run.lock import hold_lock

NAME = """it's a "$tudy" `pwd`; *"""
SYSTEM = Path("my {feeder} $HOME")
STUDY = changed(
    TINY,
    name=NAME,
    system=str(SYSTEM / "system.yaml"),
    surrogate={"outputs": ["cost"], "alphas": [0], "degree": 1, "train_sizes": [15], "replicates": 2},
    tails={"outputs": ["cost"], "levels": [0.9], "budget": 20, "pool": 300},
)
REDRAWN = {"figures": 1, "provenance": 1, "report": 1, "workbook": 1, "all": 1}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("finished"), STUDY)
    shutil.copytree(WEAK, project.root / SYSTEM)
    project.configure()
    project.said = project.run()
    return project


@pytest.fixture
def project(finished, tmp_path):
    return Project(shutil.copytree(finished.root, tmp_path / "a copy"), STUDY)


def test_the_results_are_those_of_the_study_and_say_what_made_them(finished, monkeypatch):
    monkeypatch.chdir(finished.root)
    command = shlex.split(read_csv(finished.results / "tables/worst.csv")["command"][0])
    study = read_study(command[command.index("--config") + 1])
    assert study == read_study("config/config.yaml")

    inputs = read_inputs(study)
    scenarios = inputs.sampler.draw(0, 36)
    solutions = read_csv(finished.solutions)
    pd.testing.assert_frame_equal(read_csv(finished.results / "scenarios.csv"), scenarios, check_exact=True)
    expected = scenarios[22:26].join(solve(inputs.system, scenarios[22:26]))
    pd.testing.assert_frame_equal(solutions.loc[22:25, list(expected)], expected, check_dtype=False)

    provenance = json.loads((finished.results / "provenance.json").read_text())
    assert provenance["format_version"] == 1
    assert provenance["inputs"][str(SYSTEM / "lines.csv")] == file_hash(WEAK / "lines.csv")
    assert provenance["code"]["model"] in (finished.results / "report.html").read_text()
    assert [path.name for path in (finished.root / "results").iterdir()] == [NAME]


@pytest.mark.slow
def test_an_example_runs_in_any_folder_and_gets_no_note_on_keys_that_it_lacks(tmp_path):
    said = Project(tmp_path, {}).run("check", "--configfile", ROOT / "config/quick.yaml")
    assert (tmp_path / "results/quick/work/normal_day.json").exists()
    assert "Note:" not in said


def test_a_run_shows_a_screen_of_progress_and_warnings_and_then_the_answer(finished):
    lines = finished.said.splitlines()
    assert len(lines) < 32
    assert len(finished.said) < 2500
    assert sum("jobs, 0:" in line for line in lines) >= 4
    warnings = [line for line in lines if line.startswith("Warning: ")]
    assert any("too few scenarios" in line for line in warnings)
    assert len(warnings) == len(set(warnings))
    mean = (
        read_csv(finished.root / finished.solutions)[["feeder_shed_kwh", "microgrid_shed_kwh"]]
        .sum(axis=1)
        .mean()
    )
    shown = re.search(r"Mean +([\d,.]+)", finished.said)[1]
    assert float(shown.replace(",", "")) == pytest.approx(mean, rel=5e-3)
    assert lines[-1].startswith(f"Done. See results/{NAME}/report.html")
    ending = lines[max(row for row, line in enumerate(lines) if "jobs, 0:" in line) + 1 :]
    assert len(ending) <= 15 and set(warnings[:3]) <= set(ending)
    assert "rule solve_batch:" in max(finished.root.glob(".snakemake/log/*")).read_text()


def test_a_second_run_does_nothing_despite_touched_files_comments_and_a_lost_snakemake_folder(project):
    shutil.rmtree(project.root / ".snakemake")
    for path in (project.root / SYSTEM).iterdir():
        path.touch()
    project.edit("config/config.yaml", "seed", "# a comment\nseed")
    before = project.files()
    said = project.run()
    assert "Nothing to be done" in said
    assert "unserved on average" in said
    assert project.files() == before


def test_a_new_alpha_is_fitted_and_drawn_with_no_solve(project):
    project.configure(surrogate__alphas=[0, 1.5])
    assert project.jobs_to_do() == {"fit": 1, "aggregate": 1} | REDRAWN


def test_a_higher_count_solves_only_the_new_batches(project):
    jobs = project.jobs_to_do("--config", "scenarios={count: 72}")
    assert jobs["solve_batch"] == 2  # the rest of the second, and the third
    assert not {"check", "estimate_tails"} & set(jobs)


@pytest.mark.parametrize("part", ["system", "model code"])
def test_a_changed_model_is_solved_again(project, part):
    if part == "system":
        project.edit(SYSTEM / "system.yaml", "fuel_kwh: 2200", "fuel_kwh: 2100")
    else:
        project.edit_code("dispatch/milp/model/devices.py")
    assert project.jobs_to_do().items() >= {"check": 1, "solve_batch": 2, "estimate_tails": 1}.items()


@pytest.mark.parametrize("module", ["dispatch/checks/normal.py", "dispatch/rules/site.py"])
def test_a_changed_check_or_other_operator_costs_no_solve(project, module):
    project.edit_code(module)
    assert {"check", "solve_batch"} & set(project.jobs_to_do()) == {"check"}


def test_a_moved_bus_changes_only_the_tables_that_hold_it(project):
    buses = project.root / SYSTEM / "buses.csv"
    pd.read_csv(buses).assign(x=lambda table: table.index, y=1.0).to_csv(buses, index=False)
    assert project.jobs_to_do() == {"summarise": 1, "geojson": 1} | REDRAWN


def test_a_new_crs_solves_nothing_and_a_wrong_one_is_refused_before_any_job(finished, project):
    assert "Note: The system file has no feeder.crs" in finished.said
    project.edit(SYSTEM / "system.yaml", "  source_pu", "  crs: EPSG:4326\n  source_pu")
    assert project.jobs_to_do() == {"geojson": 1, "provenance": 1, "report": 1, "all": 1}
    project.edit(SYSTEM / "system.yaml", "EPSG:4326", "EPSG:2277")
    assert "system.yaml: feeder.crs: " in project.dry_run(succeeds=False)


def test_an_edited_geojson_is_made_again_and_a_feeder_with_no_coordinates_has_none(project):
    (project.results / "feeder.geojson").write_text("{}")
    assert project.jobs_to_do() == {"geojson": 1, "all": 1}
    assert project.results / "feeder.geojson" in Folder(project.results).results()
    buses = project.root / SYSTEM / "buses.csv"
    pd.read_csv(buses).drop(columns=["x", "y"]).to_csv(buses, index=False)
    assert project.jobs_to_do() == {"summarise": 1} | REDRAWN
    assert "no bus has coordinates" in project.dry_run("geojson", succeeds=False)


def test_changed_plotting_code_only_redraws(project):
    project.edit_code("report/figures.py")
    assert project.jobs_to_do() == {"geojson": 1} | REDRAWN


def test_a_stale_result_is_noticed_without_the_snakemake_folder(project):
    shutil.rmtree(project.root / ".snakemake")
    project.configure(seed=2)
    assert project.jobs_to_do(project.solutions) == {"check": 1, "solve_batch": 2, "collect": 1}


def test_another_study_stands_alone_and_beside_the_first(project):
    write_yaml(project.root / "other.yaml", TINY)
    said = project.dry_run("--configfile", "other.yaml")
    assert "results/tiny/report.html" in said
    assert NAME not in said
    assert not re.search("rule (fit|estimate_tails)", said)


def test_the_tails_need_no_batches(project):
    shutil.rmtree(project.results)
    assert project.jobs_to_do("tails") == {"check": 1, "estimate_tails": 1, "provenance": 1, "tails": 1}


def test_a_bad_study_is_refused_before_anything_is_touched(project):
    project.configure(solver__gapp=0.1)
    assert "solver.gapp: unknown key" in project.run(succeeds=False)
    assert (project.results / "report.html").exists()


@pytest.mark.parametrize("content", [None, "a: [b", "a: " + "[" * 3000])
def test_a_study_file_that_snakemake_could_not_open_gets_a_message_too(project, content):
    if content:
        (project.root / "mine.yaml").write_text(content)
    said = project.dry_run("--configfile", "mine.yaml", succeeds=False)
    assert "Error: mine.yaml" in said
    assert "Traceback" not in said


@pytest.mark.slow
def test_an_overloaded_feeder_is_refused_before_any_batch_and_nothing_is_lost(project):
    project.configure(scenarios__load__max=10)
    said = project.run(project.solutions, succeeds=False)
    assert "scenarios.load reaches 10" in said.partition("Error: ")[2]
    assert said.count("Error") == 1
    assert len(list(project.results.glob("work/batches/*/*.csv"))) == 2
    assert (project.results / "report.html").exists()
    assert len(read_csv(project.root / project.solutions)) == 36


@pytest.mark.slow
def test_a_lower_count_leaves_nothing_stale_and_a_truncated_batch_is_solved_again(project):
    expected = (project.root / project.solutions).read_text().splitlines()[:31]
    (project.results / "figures/mine.png").touch()
    first = min(project.results.glob("work/batches/*/*.csv"))
    first.write_bytes(first.read_bytes()[:-30])

    project.configure(scenarios__count=30, surrogate=None)
    assert project.jobs_to_do(project.solutions) == {"solve_batch": 2, "collect": 1}
    said = project.run(project.solutions, "--verbose")
    assert "rule solve_batch:" in said
    assert f"{first.name} was edited or damaged" in said
    assert re.search("Removed.*report.html", said)
    assert "scenarios 0-23: solved 24" in said
    assert "scenarios 24-29: solved 0" in said
    assert (project.root / project.solutions).read_text().splitlines() == expected
    left = [
        path.name for pattern in ("tables/*", "figures/*", "*.html") for path in project.results.glob(pattern)
    ]
    assert sorted(left) == ["mine.png", "tails.csv"]


def test_results_that_were_edited_or_cut_short_are_made_again_from_the_stored_solves(project):
    solutions, summary = project.root / project.solutions, project.results / "tables/summary.csv"
    provenance = project.results / "provenance.json"
    expected = {path: path.read_bytes() for path in (solutions, summary, provenance)}
    batches = {path: file for path, file in project.files().items() if "batches" in path.parts}
    summary.write_bytes(expected[summary][:200])
    read_csv(solutions).assign(cost=0).to_csv(solutions, index=False)
    provenance.write_text("[]")
    os.utime(solutions, (time.time() + 9999,) * 2)  # as if saved where the clock is ahead
    said = project.run("summarise", "provenance")
    for path, content in expected.items():
        assert f"{path.name} was edited or damaged" in said
        assert path.read_bytes() == content
    assert batches.items() <= project.files().items()
    assert (project.results / "report.html").exists()


@pytest.mark.slow
def test_one_target_of_a_changed_study_keeps_the_page_and_says_that_it_is_out_of_date(project):
    project.configure(tails__confidence=0.8)
    said = project.run("tails")
    assert re.search("out of date.*report.html.*figures", said)
    assert re.search("P90 of microgrids' cost: .*80% interval", said)
    assert (project.results / "report.html").exists()
    assert (project.results / "figures/tails.png").exists()
    assert project.jobs_to_do() == {"compare_tails": 1, "figures": 1, "report": 1, "workbook": 1, "all": 1}


def test_a_second_run_at_once_is_told_to_wait(project):
    locks = project.root / ".snakemake/locks"
    hold_lock(Folder(project.results), locks)
    write_file(locks / "0.output.lock", f"{project.solutions}\n")
    project.configure(seed=2)
    before = project.files()
    said = project.run(succeeds=False)
    assert "already running" in said
    assert "unlock" not in said
    assert project.files() == before


@pytest.mark.slow
def test_after_a_kill_the_same_command_gives_the_same_solutions_on_other_cores(project, finished):
    shutil.rmtree(project.results)
    process = project.start(project.solutions, cores=1)
    assert any("2 of 4 jobs" in line for line in process.stdout)  # the check, and the first batch
    process.kill()
    process.communicate()  # which ends only when the jobs have ended too
    assert list(project.root.glob(".snakemake/locks/*"))

    assert project.run(project.solutions, "--verbose").count(": solved") == 1
    assert (project.root / project.solutions).read_bytes() == (
        finished.root / finished.solutions
    ).read_bytes()


@pytest.mark.slow
def test_failed_scenarios_keep_their_rows_and_stop_the_statistics(project):
    project.configure(scenarios__count=37, solver__time_limit_s=1e-9, tails=None)
    said = project.run(succeeds=False)
    assert "1 of 37 scenarios failed (time_limit: scenario 36)" in said
    assert "raise solver.time_limit_s" in said
    assert list(read_csv(project.root / project.solutions)["status"]) == ["optimal"] * 36 + ["time_limit"]
    assert not (project.results / "report.html").exists()
    assert not (project.results / "tables/summary.csv").exists()

    allowed = project.run("check_solutions", "--config", "solver={allow_failures: true}")
    assert "Warning: 1 of 37 scenarios failed" in allowed


@pytest.mark.slow
def test_the_rules_meet_the_drawn_failures_in_every_batch_and_in_the_worst_dispatch(project):
    project.edit(
        SYSTEM / "system.yaml", "microgrids:", "reliability: {generators: {start_failure: 0.5}}\nmicrogrids:"
    )
    assert "surrogate cannot be used with" in project.dry_run(succeeds=False)
    project.configure(operation__operator="rules", tails=None, surrogate=None)
    project.run("sample", "summarise")
    solutions = read_csv(project.root / project.solutions)
    failing = read_csv(project.results / "contingencies.csv")["scenario"]
    assert set(solutions["status"]) == {"simulated"}
    assert 0 < len(failing) < 36
    assert solutions.query("fuel_burnt_kwh == 0")["scenario"].tolist() == failing.tolist()
    worst, steps, summary = (
        read_csv(project.results / f"tables/{name}.csv") for name in ("worst", "dispatch", "summary")
    )
    assert worst["contingencies"][0] == "far/big after 0 h"
    assert not steps["generator_kw"].any()
    assert summary[["solved", "failed", "unproven"]].iloc[0].tolist() == [36, 0, 0]


@pytest.mark.slow
def test_the_ideal_operator_solves_only_its_own_scenarios_and_is_set_beside_the_rules(project):
    optimal = read_csv(project.root / project.solutions)
    by_rules = {"operation__operator": "rules", "tails": None, "surrogate": None, "scenarios__count": 12}
    project.configure(**by_rules, ideal={"count": 12})
    project.run("compare_operators")
    row = read_csv(project.results / "tables/operators.csv").set_index("index").loc["lost_load_value"]
    rules = read_csv(project.root / project.solutions)
    assert row["rules"] == pytest.approx(rules["lost_load_value"].mean())
    on_steps = solve(read_system(WEAK / "system.yaml"), optimal[:12], operator="rules")
    assert row["change"] == pytest.approx((optimal["lost_load_value"] - on_steps["lost_load_value"]).mean())
    assert row["ideal"] == pytest.approx(row["rules"] + row["change"])
    assert row["change"] < 0

    project.configure(**by_rules, ideal={"count": 12}, solver__gap=0.01)
    assert project.jobs_to_do("compare_operators") == {"solve_batch": 1, "compare_operators": 1}
