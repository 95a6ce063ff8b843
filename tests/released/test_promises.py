"""Studies that a release ran still open, replay and rerun. Never regenerate the folders beside this file.

Each is a user's folder as that release left it, less logs, figures and the page. figures.txt lists those.
"""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from typer.testing import CliRunner

from gridtail.cli.main import app
from gridtail.events.draws import TAIL_CANDIDATES
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs

STORED = Path(__file__).parent / "version_1"
WITH_EVENTS = Path(__file__).parent / "version_1_with_events"
NAMES = ["everything", "records"]


def gridtail(folder, *arguments):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["gridtail", *arguments], cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def upgraded(folder):
    """A copy of the stored folder, after the changelog's upgrade steps."""
    shutil.copytree(STORED, folder)
    for file in folder.glob("system/*.yaml"):
        system = yaml.safe_load(file.read_text())
        system["feeder"] |= {"island_after_h": 0, "power_flow": "linear"}
        for site in system["microgrids"]:
            site["converter"]["feeds_island"] = True
            for unit in site.get("renewables", ()):
                unit["grid_forming"] = True
        file.write_text(yaml.safe_dump(system))
    for file in (*folder.glob("config/*.yaml"), *folder.glob("results/*/study.yaml")):
        study = yaml.safe_load(file.read_text())
        study["operation"] = {"operator": "optimal", "foresight": True} | study.get("operation", {})
        file.write_text(yaml.safe_dump(study))
    return folder


def run_again(name, folder):
    """The stored results, and those in a copy of the folder once today's code has run the study there."""
    upgraded(folder)
    gridtail(folder, "run", "--cores", "2", "--configfile", f"config/{name}.yaml")
    return STORED / "results" / name, folder / "results" / name


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_a_stored_command_replays_its_scenario_and_says_if_todays_model_differs(name, tmp_path):
    worst = pd.read_csv(STORED / "results" / name / "tables/worst.csv").iloc[0]
    command = shlex.split(worst["command"])[1:]
    said = gridtail(shutil.copytree(STORED, tmp_path / "as it was"), *command)
    assert "differs from the stored result" in said
    assert f"a value of lost load of {worst['lost_load_value']:,.2f}" in said

    said = gridtail(upgraded(tmp_path / "upgraded"), *command)
    value = float(said.partition("Value of lost load")[2].split()[0].replace(",", ""))
    assert value == pytest.approx(worst["lost_load_value"], rel=1e-3)
    assert "differs from the stored" not in said


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_study_draws_the_scenarios_that_it_drew(name, monkeypatch):
    monkeypatch.chdir(STORED)
    results = Path("results", name)
    sampler = read_inputs(read_study(results / "study.yaml")).sampler
    stored = pd.read_csv(results / "scenarios.csv")
    pd.testing.assert_frame_equal(sampler.draw(0, len(stored))[list(stored)], stored, rtol=1e-12)
    for file in results.glob("work/tails/*.csv"):
        chosen = pd.read_csv(file)[list(stored)]
        drawn = sampler.draw(0, chosen["scenario"].max() + 1, TAIL_CANDIDATES).iloc[chosen["scenario"]]
        pd.testing.assert_frame_equal(drawn[list(stored)].reset_index(drop=True), chosen, rtol=1e-12)


def assert_same_answers_and_no_solve_lost(old, new):
    before, after = (pd.read_csv(results / "scenarios.csv") for results in (old, new))
    pd.testing.assert_frame_equal(after[list(before)], before, rtol=1e-12)
    before, after = (pd.read_csv(results / "solutions.csv") for results in (old, new))
    assert list(after["status"]) == list(before["status"])
    assert list(after["objective"]) == pytest.approx(list(before["objective"]), rel=1e-4)
    stored, now = (set(results.glob("work/batches/*/*.csv")) for results in (old, new))
    assert 0 < len(stored) < len(now)  # so today's code did solve
    for batch in stored:
        assert (new / batch.relative_to(old)).read_bytes() == batch.read_bytes()


@pytest.mark.slow
@pytest.mark.parametrize("name", NAMES)
def test_a_rerun_has_the_same_answers_and_keeps_every_solve_table_column_and_figure(name, tmp_path):
    old, new = run_again(name, tmp_path / "folder")
    assert_same_answers_and_no_solve_lost(old, new)
    for table in [*old.glob("*.csv"), *old.glob("tables/*.csv")]:
        assert set(pd.read_csv(table)) <= set(pd.read_csv(new / table.relative_to(old))), table.name
    figures = [line for line in (STORED / "figures.txt").read_text().split() if f"/{old.name}/" in line]
    assert figures
    figures = [file for file in figures if "/survival." not in file]  # the changelog has its upgrade step
    for file in [*figures, f"results/{old.name}/report.html"]:
        assert (new.parents[1] / file).stat().st_size


@pytest.mark.parametrize("seed", [5, 6])
def test_stored_events_are_replayed_with_their_stored_failures_whatever_is_drawn_today(
    seed, tmp_path, monkeypatch
):
    monkeypatch.chdir(shutil.copytree(WITH_EVENTS, tmp_path / "folder"))
    study = Path("results/year/study.yaml")
    study.write_text(study.read_text().replace("seed: 5", f"seed: {seed}"))
    failures = pd.read_csv("results/year/contingencies.csv")
    for stored in pd.read_csv("results/year/solutions.csv").query("emergency_h > 0").itertuples():
        arguments = ["solve", "--config", str(study), "--scenario", str(stored.scenario)]
        said = CliRunner().invoke(app, arguments, catch_exceptions=False).output
        value = float(said.partition("Value of lost load")[2].split()[0].replace(",", ""))
        assert value == pytest.approx(stored.lost_load_value, abs=0.01)
        assert "differs from the stored" not in said
        for failure in failures[failures["scenario"] == stored.scenario].itertuples():
            assert f"{failure.component}, at the start, for {failure.down_h:g} h" in said


@pytest.mark.slow
def test_a_study_with_events_reruns_and_then_a_new_price_or_an_edited_batch_costs_the_least(tmp_path):
    folder = shutil.copytree(WITH_EVENTS, tmp_path / "folder")
    old, new = WITH_EVENTS / "results/year", folder / "results/year"
    command = "run", "--cores", "2", "--configfile", "config/year.yaml"
    assert "scenarios.count is raised" in gridtail(folder, *command)
    for table in [*old.glob("*.csv"), *old.glob("tables/*.csv")]:
        assert set(pd.read_csv(table)) <= set(pd.read_csv(new / table.relative_to(old))), table.name
    for batch in old.glob("work/batches/*/*.csv"):
        assert (new / batch.relative_to(old)).read_bytes() == batch.read_bytes()

    def values():
        rows = {
            "yearly": "index == 'lost_load_value'",
            "yearly_by_place": "index == 'lost_load_value'",
            "return_periods": "output == 'lost_load_value'",
            "summary": "output == 'lost_load_value'",
            "designs": "metric == 'yearly_benefit'",
        }
        read = {name: pd.read_csv(new / f"tables/{name}.csv") for name in (*rows, "ranking", "worst")}
        estimates = (read[name].query(query)["estimate"] for name, query in rows.items())
        return pd.concat([*estimates, read["ranking"]["lost_load_value"], read["worst"]["lost_load_value"]])

    before, system = values(), folder / "system/system.yaml"
    edited, *others = sorted(new.glob("work/batches/*/*.parquet"))
    content, ages = edited.read_bytes(), [path.stat().st_mtime_ns for path in others]
    pd.read_parquet(edited).assign(critical_kwh=0.0).to_parquet(edited)
    system.write_text(system.read_text().replace("[20, 6, 1.5]", "[40, 12, 3]"))
    assert f"{edited.stem}.csv was edited or damaged" in gridtail(folder, *command)
    assert edited.read_bytes() == content
    assert [path.stat().st_mtime_ns for path in others] == ages
    assert list(values()) == pytest.approx(list(2 * before))
