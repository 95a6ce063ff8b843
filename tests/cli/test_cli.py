"""The command line, as a user types it."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from studies import ROOT, lone_site
from typer.testing import CliRunner

import gridtail
from gridtail.cli.main import app
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs

STORM = "resources/ieee34-storm/system.yaml"


@pytest.mark.parametrize("command", [command.callback.__name__ for command in app.registered_commands])
def test_each_commands_help_has_an_example(gridtail_says, command):
    assert f"Example: gridtail {command} " in gridtail_says(command, "--help")


def test_help_loads_no_numerical_library():
    heavy = {"numpy", "pandas", "pydantic", "snakemake"}
    code = f"import sys, gridtail.cli.main; print({heavy} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_init_keeps_a_file_that_the_user_changed(gridtail_says, tmp_path):
    (tmp_path / "config/quick.yaml").write_text("mine")
    (tmp_path / "profiles/slurm/config.yaml").unlink()
    assert "Kept your config/quick.yaml" in gridtail_says("init", ".")
    assert (tmp_path / "config/quick.yaml").read_text() == "mine"
    assert (tmp_path / "profiles/slurm/config.yaml").exists()


@pytest.mark.slow
def test_run_hands_its_arguments_to_snakemake(gridtail_says):
    command = [sys.executable, "-c", "from gridtail.cli.main import main; main()", "run"]
    dry_run = [*command, "-n", "--configfile", "config/quick.yaml", "--config", "name=a b", "--", "all"]
    planned = subprocess.run(dry_run, capture_output=True, text=True, check=True)
    assert "results/a b/report.html" in planned.stdout + planned.stderr


def test_check_says_what_it_read_and_compares_with_an_ac_power_flow(gridtail_says):
    said = gridtail_says("check")
    assert "34 buses" in said
    assert "1,769 kW" in said
    assert "AC power flow" in said


def test_check_takes_a_system_alone_where_there_is_no_study(gridtail_says, tmp_path, monkeypatch):
    system = lone_site(tmp_path / "site")
    monkeypatch.chdir(tmp_path / "site")
    said = gridtail_says("check", "--system", system)
    before, found, after = said.partition("Normal operation can keep every limit")
    assert found
    assert not any(word in before + after for word in ("scenario", "study", "operation"))
    assert "There is no config" in gridtail_says("check", "config/config.yaml", "--system", system)


def test_solve_and_check_take_the_rules_and_a_tank_in_litres(gridtail_says, tmp_path):
    diesel = {"name": "diesel", "max_kw": 200, "fuel_l_per_kwh": 0.25, "idle_l_per_h": 5}
    system = lone_site(tmp_path / "site", generators=[diesel], fuel_l=500)
    outage = ("solve", "--system", system, "--start", 0, "--duration", 24, "--operator")
    said = gridtail_says(*outage, "rules")
    for text in ("by the rules", "simulated\n", "740.0 critical", "500.0 L"):
        assert text in said
    assert "Use 'optimal' or 'rules'" in gridtail_says(*outage, "best")
    said = gridtail_says("check", "--system", system)
    for text in ("500 L of fuel", "run by the optimal operator", "Defaults for hospital/diesel: min_kw 0"):
        assert text in said


def test_solve_summarises_a_scenario_and_writes_its_dispatch(gridtail_says, tmp_path):
    said = gridtail_says("solve", "--start", 14, "--duration", 6, "--table", "d.csv", "--figure", "d.pdf")
    assert "5,163.7 kWh" in said
    assert pd.read_csv("d.csv").feeder_shed_kw.sum() == pytest.approx(5163.711, abs=0.01)
    assert (tmp_path / "d.pdf").read_bytes().startswith(b"%PDF")
    assert "806.6 kWh" in gridtail_says("solve", "--start", 3, "--duration", 4, "--no-foresight")


def test_solve_fails_lines_and_devices_of_another_system(gridtail_says, tmp_path):
    flags = ("--fail", "808-810", "--fail", "east/diesel:9", "--map", "m.pdf", "--at", 15)
    said = " ".join(gridtail_says("solve", "--system", STORM, "--start", 3, *flags).split())
    assert "808-810, at the start, for 5 h east/diesel, after 9 h: no effect" in said
    assert (
        "Customers out 2.0 of 236 Interruptions 2.0 sustained Customer-hours 10.0 " in said
    )  # those of bus 810
    assert (tmp_path / "m.pdf").read_bytes().startswith(b"%PDF")
    assert "each kW of peak load is one" in gridtail_says("solve", "--start", 3, "--fail", "808-810:0:1")


def test_solve_replays_a_studys_scenario(gridtail_says):
    inputs = read_inputs(read_study("config/hourly.yaml"))
    objective = gridtail.solve(inputs.system, inputs.sampler.draw(7, 8)).objective.iloc[0]
    assert f"{objective:,.2f}" in gridtail_says("solve", "--config", "config/hourly.yaml", "--scenario", 7)


@pytest.mark.parametrize(
    ("name", "file"),
    [("everything", "system/system.yaml"), ("everything", "system/lines.csv"), ("records", "outages.csv")],
)
def test_a_replay_warns_of_a_file_that_changed_since_the_study_ran(gridtail_says, tmp_path, name, file):
    shutil.copytree(ROOT / "tests/released/version_1", tmp_path, dirs_exist_ok=True)
    command = ("solve", "--config", f"results/{name}/study.yaml", "--scenario", 0)
    assert "changed since" not in gridtail_says(*command)
    with (tmp_path / file).open("a") as edited:
        edited.write("\n")
    assert f"changed since the study ran ({file})" in gridtail_says(*command)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("solve --start 3", "--duration"),
        ("solve --scenario 1 --load 2", "or else --scenario"),
        ("solve --start 24 --duration 1", "--start is 24. An outage starts on the first day"),
        ("solve --start 3 --fail east/diesel", "--duration is 0. An outage lasts some time, unless"),
        ("solve --start 3 --fail east/pv --fail 828-830:-1:1", "--fail 828-830:-1:1: AFTER_H: Give"),
        ("solve --start 3 --fail 828-830:0:inf", "--fail 828-830:0:inf: DOWN_H: A line must be repaired"),
        ("solve --start 3 --duration 1 --at 3", "Give --map"),
        ("solve --start 3 --duration 1 --at 24 --map m.png", "from 0 to below 24"),
        ("solve --start 3 --duration 1 --map m.png --figure ./m.png", "two outputs"),
        ("check --system nowhere.yaml", "nowhere.yaml"),
        ("solve --start 3 --duration 1 --load 2", "infeasible"),
        ("solve --start 3 --duration 1 --figure d.gif", ".png or .pdf"),
        ("solve --start 3 --duration 1 --table resources/ieee34/buses.csv", "one of the study's inputs"),
        ("run --cores 1 --configfile nowhere.yaml", "nowhere.yaml"),
        ("run --cores 1 --config config/quick.yaml", "Give a study file with --configfile"),
        ("run --cores 1 --config seed=1 sizing", "not 'sizing'"),
        ("run --cores 1 nowhere.yaml", "nowhere.yaml"),
        ("check nowhere.yaml", "nowhere.yaml"),
        ("fit nowhere.csv --output y", "nowhere.csv"),
        ("fit resources/ieee34/profiles.csv --output pv --decimal x", "decimal"),
        ("init config/quick.yaml", "config/quick.yaml"),
    ],
)
def test_bad_input_ends_in_one_message(gridtail_says, arguments, message):
    said = gridtail_says(*arguments.split())
    assert said.startswith("Error: ")
    assert message in said


def test_a_fitted_surrogate_is_saved_and_predicts_a_new_table(gridtail_says):
    table = pd.DataFrame(np.random.default_rng(0).random((80, 2)), columns=["a", "b"])
    table[:60].assign(y=table.a * table.b + 2).to_csv("runs.csv", index=False)
    table[60:].to_csv("new.csv", index=False, sep=";", decimal=",")
    assert "P95" in gridtail_says("fit", "runs.csv", "--output", "y", "--save", "y.json")
    gridtail_says("predict", "y.json", "new.csv", "--to", "out.csv")
    assert np.allclose(pd.read_csv("out.csv").iloc[:, -1], (table.a * table.b + 2)[60:])


def test_a_time_between_steps_is_kept_by_the_rules_and_rounded_with_a_warning_by_the_milp(gridtail_says):
    event = "solve", "--start", "3.5", "--duration", "1.4", "--operator"
    assert "Critical load carried" in gridtail_says(*event, "rules", "--table", "steps.csv")
    assert pd.read_csv("steps.csv").query("outage == 1")["length_h"].sum() == pytest.approx(1.4)
    with pytest.warns(UserWarning, match="from 1.40 h to 1.00 h"):
        gridtail_says(*event, "optimal")


def test_a_customer_who_is_out_twice_counts_twice(gridtail_says):
    system = Path(__file__).parents[1] / "faults/year/out-twice/system.yaml"
    said = " ".join(gridtail_says("solve", "--system", system, "--start", 6, "--fail", "sub-bend").split())
    assert "Customers out 50.0 of 50 Interruptions 100.0 sustained" in said


@pytest.mark.parametrize(
    ("typed", "passed"),
    [
        ("a.yaml --cores 2", "--cores 2 --configfile a.yaml"),
        ("--cores 2 a.yaml", "--cores 2 --configfile a.yaml"),
        ("a.yaml b.yaml", "--configfile a.yaml b.yaml"),
        ("a.yaml --profile p", "--profile p --configfile a.yaml"),
        ("a.yaml tails -n", "tails -n --configfile a.yaml"),
        ("results/a/study.yaml", "results/a/study.yaml"),
        ("--configfile a.yaml b.yaml", "--configfile a.yaml b.yaml"),
        ("--configfile=a.yaml --config system=b.yaml", "--configfile=a.yaml --config system=b.yaml"),
    ],
)
def test_a_study_file_on_its_own_is_the_study_to_run(typed, passed, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.yaml", "b.yaml"):
        (tmp_path / name).write_text("seed: 1")
    commands = []
    monkeypatch.setattr("os.execv", lambda _, command: commands.append(command))
    CliRunner().invoke(app, ["run", *typed.split()], catch_exceptions=False)
    assert " ".join(commands[0]).endswith(f"--force-use-threads {passed}")
    assert ("all" in commands[0]) == ("--cores" not in typed and "--profile" not in typed)
