# Reading the study, and what the rules share.

import gc
import os
import sys
from contextlib import contextmanager
from functools import cache
from pathlib import Path

from gridtail.errors import InputError
from gridtail.files import write_json
from gridtail.outputs import BASE
from gridtail.report.contents import TABLES
from gridtail.study.config import read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.run.console import Console
from gridtail.study.run.fingerprint import fingerprint
from gridtail.study.run.folder import refuse_read_only
from gridtail.study.run.job import describe_job
from gridtail.study.run.lock import hold_lock
from gridtail.study.run.plan import Plan, model_key
from gridtail.study.run.sources import keep_source
from gridtail.study.run.tracking import Settings, damaged_files

ROOT = Path(workflow.basedir)
SCRIPTS = ROOT / "workflow" / "scripts"
ENVIRONMENT = str(ROOT / "environment.yml")
COMMAND = "{params.script:q} {log:q} <<< {params.job:q}"


def study_to_run():
    """Read anew, since Snakemake's `config` lets repeated keys pass and turns the name 007 into 7."""
    default = Path("config", "config.yaml")
    files = workflow.config_settings.configfiles
    files = files or [default if default.exists() else ROOT / default]
    overrides = dict(workflow.config_settings.config)
    for argument in sys.argv:
        if argument.startswith("name=") and not isinstance(
            overrides.get("name", ""), str
        ):
            overrides["name"] = argument.removeprefix("name=")
    study = read_study(*files, overrides=overrides)
    if not Path(files[0]).resolve().is_relative_to((ROOT / "config").resolve()):
        return study
    for name, design in (study.designs or {}).items():
        study.designs[name] = with_example_system(design)
    return with_example_system(study)


def with_example_system(section):
    """So that an example runs in any folder."""
    file = section.system
    if file and not os.path.exists(file) and os.path.exists(ROOT / file):
        return section.model_copy(update={"system": str(ROOT / file)})
    return section


@contextmanager
def plain_errors():
    """Stop with the message alone, where an exception would get a traceback."""
    try:
        yield
    except InputError as error:
        logger.error(f"Error: {error}")
        sys.exit(1)


# What is loaded by now lives to the end. Sweeping it for garbage would add a third to the start.
gc.disable()
with plain_errors():
    if workflow.is_main_process:
        study_inputs = read_inputs(study_to_run())
        plan = Plan.make(study_inputs, SCRIPTS)
        plan.folder.refuse_newer_format()
        if not os.path.isdir(".snakemake"):
            refuse_read_only(Path(".snakemake"))
    else:
        plan = Plan.model_validate_json(config["plan"])
gc.freeze()
gc.enable()
study, folder, rule_settings = plan.study, plan.folder, Settings(plan)

SOURCE = Path(".snakemake", "systems", f"{fingerprint(study.name)}.pickle")
PRICES = plan.prices[BASE]

# The jobs are the parallelism, and results must not depend on the number of threads.
os.environ.update(
    {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL")}
)


def is_real_run():
    """Not known while this file is read, but only once Snakemake looks for the jobs."""
    return workflow.executor_plugin is not None and not workflow.dryrun


def wants_details():
    asked = workflow.output_settings
    flags = ("dryrun", "verbose", "printshellcmds", "debug_dag", "show_failed_logs")
    return not workflow.is_main_process or any(getattr(asked, flag) for flag in flags)


console = Console(plan, logger, wants_details())


@cache
def prepare():
    """Called by the first input function. Returns the damaged files, which it has Snakemake make again."""
    if not workflow.is_main_process:
        return {}
    with plain_errors():
        if is_real_run():
            refuse_read_only(folder.root)
            hold_lock(folder, Path(".snakemake", "locks"))
            rule_settings.write()
            console.is_running = True
        else:
            rule_settings.write_elsewhere()
        damaged = {str(path): note for path, note in damaged_files(plan).items()}
    workflow.dag.forcefiles.update(damaged)
    return damaged


def begin():
    remade = (path for each in workflow.dag.needrun_jobs() for path in each.output)
    console.begin([note for path in remade if (note := prepare().get(path))])
    with plain_errors():
        keep_source(SOURCE, study_inputs.source, plan.provenance["inputs"])
    # A cluster's node reads this file again, perhaps hours later and after the study file was edited.
    # So it is given the plan, in place of the study file.
    if not workflow.local_exec:
        frozen = Path(".snakemake", "plans", f"{fingerprint(plan)}.json")
        with plain_errors():
            write_json(frozen, {"plan": plan.model_dump_json()})
        workflow.config_settings.configfiles = [frozen.absolute()]


def settings(name, /, **values):
    """An input: the file of a rule's slice of the study. Its script reads them as `job.settings`."""
    rule_settings.declare(name, values)

    def file(wildcards):
        prepare()
        return rule_settings.files[name]

    return file


SOLVES = {solves.key: solves for solves in plan.solves.values()}

# Solves wait for the first check that their model passes, and for no later one. So once its file is
# there, no rule makes it, and nothing that happens to `check` can cost a solve.
CHECKS = {solves.checked for solves in SOLVES.values()}
UNCHECKED = {model for model in CHECKS if not folder.checked(model).exists()}


def checked(wildcards):
    prepare()
    model = SOLVES.get(wildcards.get("key"), plan.solves["own"]).checked
    path = folder.checked(model)
    return path if model in UNCHECKED else ancient(path)


def job(wildcards, input, output, threads):
    """A job of solves gets the study and the design that its key stands for."""
    source = SOLVES.get(wildcards.get("key"), plan.solves["own"])
    return describe_job(
        source.study.model_dump(mode="json"),
        source.model,
        source.design,
        inputs=input,
        outputs=output,
        wildcards=wildcards,
        threads=threads,
        is_verbose=workflow.output_settings.verbose,
        columns=source.columns,
        _source=str(SOURCE),
    )


def script(name):
    """A rule's command. Snakemake does not track a function of `output`, so moving the project costs nothing."""
    python = (
        sys.executable
        if not workflow.deployment_settings.deployment_method
        else "python"
    )
    return lambda wildcards, output: [python, str(SCRIPTS / f"{name}.py")]


def log_of(name):
    return str(folder.logs / f"{name}.log")


def benchmark_of(name):
    return str(folder.benchmarks / f"{name}.tsv")


def tables(*names):
    return [folder.table(name) for name in names]


@cache
def batches(name):
    prepare()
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


def candidates_key():
    """Refuses a bad section before any job starts. A cluster's node has no use for the key."""
    if not workflow.is_main_process:
        return None
    from gridtail.planning.sizing.problem import Problem  # slow to import

    with plain_errors():
        return model_key(Problem(study, study_inputs.source).dearest)


def doubling(amount):
    """A resource that doubles with each retry."""
    return lambda wildcards, attempt: round(amount * 2 ** (attempt - 1))


def minutes_to_solve(count, study=study):
    each_s = 0.01 if study.is_by_rules else min(study.solver.time_limit_s, 5)
    return doubling(10 + count * each_s / 60)


def minutes_for_batch(wildcards, attempt):
    solves = SOLVES[wildcards.key]
    count = min(solves.batch_size, solves.count)
    return minutes_to_solve(count, solves.study)(wildcards, attempt)


SOLVER_MB = doubling(1000 + plan.bus_count)
STATISTICS_MB = doubling(
    1000 + study.scenarios.count * (0.003 if study.scenarios.hourly else 0.0015)
)
STATISTICS_MINUTES = doubling(15 + study.scenarios.count / 50_000)
