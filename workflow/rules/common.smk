# Reading the study, and what the rules share.

import gc
import os
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

gc.disable()  # what is loaded here lives to the end, and sweeping it would add a third to the start

from snakemake.exceptions import WorkflowError

from gridtail.coordinates import are_located, coordinate_notes
from gridtail.errors import InputError
from gridtail.outputs import BASE
from gridtail.report.contents import TABLES
from gridtail.report.geojson import SOURCES
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.layout import bus_labels
from gridtail.study.run.console import Console
from gridtail.study.run.fingerprint import fingerprint
from gridtail.study.run.folder import refuse_read_only
from gridtail.study.run.job import Job, load_plan
from gridtail.study.run.launch import launch
from gridtail.study.run.plan import Plan, model_key
from gridtail.study.run.start import STATE, Start, plan_file

ROOT = Path(workflow.basedir)

# All that is read of Snakemake beyond its documented interface, and why pyproject.toml bounds its version.
# Its own `config` lets repeated keys pass, and turns the name 007 into 7.
STUDY_FILES = list(workflow.config_settings.configfiles)
OVERRIDES = dict(workflow.config_settings.config)
FLAGS = workflow.output_settings
IS_MAIN = workflow.is_main_process  # and not on a cluster's node


def study_to_run():
    default = Path("config", "config.yaml")
    files = STUDY_FILES or [default if default.exists() else ROOT / default]
    for argument in sys.argv:
        if argument.startswith("name=") and not isinstance(
            OVERRIDES.get("name", ""), str
        ):
            OVERRIDES["name"] = argument.removeprefix("name=")
    study = read_study(*files, overrides=OVERRIDES)
    if not Path(files[0]).resolve().is_relative_to((ROOT / "config").resolve()):
        return study
    for name, design in (study.designs or {}).items():
        study.designs[name] = with_example_file(design, "system")
    if study.history:
        history = with_example_file(study.history, "file")
        study = study.model_copy(update={"history": history})
    return with_example_file(study, "system")


def with_example_file(section, key):
    """So that an example runs in any folder."""
    file = getattr(section, key, None)
    if file and not os.path.exists(file) and os.path.exists(ROOT / file):
        return section.model_copy(update={key: str(ROOT / file)})
    return section


@contextmanager
def plain_errors():
    """Stop with the message alone, where an exception would get a traceback."""
    try:
        yield
    except InputError as error:
        logger.error(f"Error: {error}")
        sys.exit(1)


with plain_errors():
    if IS_MAIN:
        plan = Plan.make(read_inputs(study_to_run()), ROOT / "workflow" / "scripts")
        plan.folder.refuse_newer_format()
        plan.warnings  # finding them refuses a plan's bad options before any job starts
        if not STATE.is_dir():
            refuse_read_only(STATE)
        os.environ["GRIDTAIL_PLAN"] = str(plan_file(plan))
    else:  # perhaps hours later, and after the study was edited
        plan = load_plan(os.environ["GRIDTAIL_PLAN"])
    study, folder, SOLVES = plan.study, plan.folder, plan.solves_by_key
gc.freeze()
gc.enable()


envvars:
    "GRIDTAIL_PLAN",


# The jobs are the parallelism, and results must not depend on the number of threads.
os.environ.update(
    {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
)

DETAILS = ("dryrun", "verbose", "printshellcmds", "debug_dag", "show_failed_logs")
console = Console(
    plan,
    logger,
    is_dry_run=FLAGS.dryrun or not IS_MAIN,
    wants_details=not IS_MAIN or any(getattr(FLAGS, flag) for flag in DETAILS),
)


@cache
def start():
    """Called by the first input function: only then is it known whether jobs are to run."""
    with plain_errors():
        started = Start(plan, console.is_running)
    console.note_on = started.note_on
    return started


def planned(rule_name, /, **settings):
    """The input `plan`. `settings` are all that the rule's results depend on, beside its other inputs."""
    plan.settings[rule_name] = settings

    def file(wildcards):
        if IS_MAIN and start().must_run(rule_name, dict(wildcards.items())):
            return start().new_file
        return ancient(plan_file(plan))

    return file


def work(rule_name, input, output, log, wildcards, threads):
    """Run the rule's script."""

    def by_name(files):
        return {
            name: [Path(paths)] if isinstance(paths, str) else list(map(Path, paths))
            for name, paths in files.items()
        }

    files = by_name(input), by_name(output), Path(log[0])
    job = Job(rule_name, dict(wildcards.items()), *files, threads, FLAGS.verbose)
    if not launch(job, console.say):
        console.has_failed_job = True
        raise WorkflowError(f"See {log[0]}.")


# Solves wait for the first check that their model passes, and for no later one. So once its file is
# there, no rule makes it, and nothing that happens to `check` can cost a solve.
CHECKS = {solves.checked for solves in SOLVES.values()}
UNCHECKED = {model for model in CHECKS if not folder.checked(model).exists()}


def checked(wildcards):
    model = SOLVES.get(wildcards.get("key"), plan.solves["own"]).checked
    path = folder.checked(model)
    return path if model in UNCHECKED else ancient(path)


def log_of(name):
    return str(folder.logs / f"{name}.log")


def tables(*names):
    return [folder.table(name) for name in names]


@cache
def batches(name):
    with plain_errors():
        return [batch.path for batch in plan.solves[name].batches()]


def batch_files(wildcards):
    return batches("own")


def sizing_tables(wildcards):
    with plain_errors():
        if not study.sizing:
            raise InputError(
                "the study has no sizing section. Add one, with vary and a target."
            )
    return tables(*TABLES["sizing"])


def plan_results(wildcards):
    with plain_errors():
        if not study.plan:
            raise InputError(
                "the study has no plan section. Add one, with a budget and options."
            )
    return [folder.plan, *tables(*TABLES["plan"], "designs")]


HAS_COORDINATES = are_located(plan.inputs.system.feeder.buses).any()
GEOJSON_NOTES = coordinate_notes(
    plan.inputs.system.feeder.buses, plan.inputs.source.crs
)
GEOJSON_TABLES = [name for name in SOURCES if name in plan.table_names]


def geojson_tables(wildcards):
    with plain_errors():
        if not HAS_COORDINATES:
            raise InputError(
                "no bus has coordinates, so there is no feeder.geojson. Give the buses x and y."
            )
    return tables(*GEOJSON_TABLES)


def candidates_key():
    """Refuses a bad section before any job starts. A cluster's node has no use for the key."""
    if not IS_MAIN:
        return None
    from gridtail.planning.sizing.problem import Problem  # slow to import

    with plain_errors():
        return model_key(Problem(study, plan.inputs.source).dearest, plan.code)


def doubling(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: round(amount * 2 ** (attempt - 1))


def minutes_to_solve(count, study=study):
    each_s = 0.01 if study.is_by_rules else min(study.solver.time_limit_s, 5)
    return doubling(10 + count * each_s / 60)


def minutes_for_batch(wildcards, attempt):
    solves = SOLVES[wildcards.key]
    count = min(solves.batch_size, solves.count)
    return minutes_to_solve(count, solves.inputs.study)(wildcards, attempt)


PRICES = plan.prices[BASE]
BUS_COUNT = len(plan.inputs.system.feeder.buses)
SOLVER_MB = doubling(1000 + BUS_COUNT)
STATISTICS_MB = doubling(
    1000
    + BUS_COUNT
    + study.scenarios.count * (0.003 if study.scenarios.hourly else 0.0015)
)
STATISTICS_MINUTES = doubling(15 + study.scenarios.count / 50_000)
