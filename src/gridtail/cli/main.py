"""The command line. Commands import what they need when they run, so that `--help` answers at once."""

import gc
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from gridtail.errors import InputError, RowError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gridtail.readers.tables.table import TableOptions
    from gridtail.study.inputs import Inputs

app = typer.Typer(
    help="How bad the worst outages get on a feeder with microgrids, and how sure that answer is.",
    epilog="Example: gridtail init study && cd study && gridtail run --cores 2",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)

DEFAULT_STUDY = Path("config", "config.yaml")
SCENARIO_FLAGS = {
    "load": "--load",
    "start_h": "--start",
    "duration_h": "--duration",
    "first_day": "--first-day",
}
SystemFile = Annotated[Path | None, Option(help="A system file, in place of the study's.")]
Sheet = Annotated[str | None, Option(help="The workbook's sheet.")]
Decimal = Annotated[str | None, Option(help="The decimal mark, '.' or ',', where the table leaves it open.")]
Encoding = Annotated[str | None, Option(help="The table's encoding, where it is guessed wrongly.")]


@app.command(epilog="Example: gridtail init study")
def init(folder: Annotated[Path, Argument(help="Made if it is not there.")]) -> None:
    """Write the example studies, systems and profiles into a folder."""
    from gridtail.project import copy_examples

    for path in copy_examples(folder):
        print(f"Kept your {path}, which differs from the example.")
    print(f"{folder} is ready. In it, try: gridtail run config/quick.yaml --cores 2")


@app.command(
    epilog="Example: gridtail run config/planner.yaml --cores 2",
    context_settings={"ignore_unknown_options": True, "allow_interspersed_args": False},
)
def run(
    arguments: Annotated[list[str] | None, Argument(help="The study file, and any of Snakemake's.")] = None,
) -> None:
    """Run a study in the current folder."""
    from gridtail.project import snakemake_arguments

    # Becoming Snakemake, not its parent, lets it have every signal.
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *snakemake_arguments(arguments or [])])


@app.command(epilog="Example: gridtail check config/planner.yaml")
def check(
    config: Annotated[Path | None, Argument(help=f"The study file.  [default: {DEFAULT_STUDY}]")] = None,
    system: SystemFile = None,
) -> None:
    """Read a study, say what was understood, and solve its heaviest normal day."""
    from gridtail.study.check import check_study, check_system

    if system and not config and not DEFAULT_STUDY.exists():
        found = check_system(_read_inputs(None, system))
    else:
        found = check_study(_read_inputs(config or DEFAULT_STUDY, system))
    print(*found.understood, *found.notes, *(f"Warning: {text}" for text in found.warnings), sep="\n")


@app.command(epilog="Example: gridtail solve --load 1.1 --start 14 --duration 6 --figure dispatch.png")
def solve(
    load: Annotated[float | None, Option(help="The factor on every demand.  [default: 1]")] = None,
    start: Annotated[float | None, Option(help="The hour at which the outage starts.")] = None,
    duration: Annotated[
        float | None, Option(help="Its length in hours. With a faulted line it may be left out.")
    ] = None,
    first_day: Annotated[int | None, Option(help="Which recorded day it starts on, from 0.")] = None,
    scenario: Annotated[int | None, Option(help="A scenario of the study, in place of the above.")] = None,
    fail: Annotated[
        list[str] | None,
        Option(
            metavar="COMPONENT[:AFTER_H[:DOWN_H]]",
            help="A line, switch or device that fails, such as 828-830:0:5, 828-830/switch or east/diesel; "
            "repeat it. "
            "By default a line takes its repair time, and a device stays down.",
        ),
    ] = None,
    config: Annotated[
        Path | None,
        Option(
            help=f"The study whose system and settings apply.  [default: {DEFAULT_STUDY}, unless --system]"
        ),
    ] = None,
    system: SystemFile = None,
    operator: Annotated[str | None, Option(help="optimal or rules, in place of the study's.")] = None,
    foresight: Annotated[bool | None, Option(help="In place of the study's setting.")] = None,
    table: Annotated[Path | None, Option(help="Write the dispatch to this CSV file.")] = None,
    figure: Annotated[Path | None, Option(help="Draw the dispatch in this PNG or PDF file.")] = None,
    map_file: Annotated[
        Path | None, Option("--map", help="Draw the feeder's states in this PNG or PDF file.")
    ] = None,
    at: Annotated[
        float | None, Option(help="The map's hour, from the first midnight.  [default: all of the emergency]")
    ] = None,
) -> None:
    """Solve one scenario, and summarise it."""
    given = {"load": load, "start_h": start, "duration_h": duration, "first_day": first_day}
    given = {name: value for name, value in given.items() if value is not None}
    has_event = start is not None and (duration is not None or fail)
    if (scenario is None and not has_event) or (scenario is not None and given):
        raise InputError(
            "Give --start with --duration or --fail (and any --load or --first-day), or else --scenario."
        )
    if at is not None and not map_file:
        raise InputError("--at is the hour of the map. Give --map too.")
    for path in (figure, map_file):
        if path and path.suffix.lower() not in (".png", ".pdf"):
            raise InputError(f"{path}: a figure's name must end in .png or .pdf.")

    import pandas as pd

    from gridtail.cli.fail_flag import failures_of
    from gridtail.files import write_csv
    from gridtail.study.replay import changes_since_the_run, differences_from_stored, replay, scenario_of

    if not config and (not system or scenario is not None):
        config = DEFAULT_STUDY
    inputs = _read_inputs(config, system)
    read = [path for path in (config, *inputs.files) if path]
    _refuse_overwriting([path for path in (table, figure, map_file) if path], read)
    for warning in changes_since_the_run(config, inputs) if config and not system else []:
        print(f"Warning: {warning}")
    chosen: Any = {"load": 1.0, "duration_h": 0.0} | given
    failures = failures_of(fail or [], inputs.system)
    if config and scenario is not None:
        chosen, drawn = scenario_of(config, inputs, scenario, is_stored=not system)
        failures = pd.concat([failures, drawn], ignore_index=True)
    try:
        solved = replay(inputs, chosen, foresight, failures, operator)
    except RowError as error:
        if error.table == "failures" and fail and error.row < len(fail):
            raise InputError(f"--fail {fail[error.row]}: {error.column.upper()}: {error.fix}") from None
        if scenario is None:
            raise InputError(
                f"{SCENARIO_FLAGS[error.column]} is {chosen[error.column]:g}. {error.fix}"
            ) from None
        raise
    if at is not None and not 0 <= at < (end_h := solved.run.steps.to_h[-1]):
        raise InputError(f"--at is {at:g}. Give an hour from 0 to below {end_h:g}, where this scenario ends.")

    print(solved.title, solved.summary, sep="\n")
    if config and scenario is not None and not (system or fail or operator or foresight is not None):
        for warning in differences_from_stored(config, scenario, solved.outputs):
            print(f"Warning: {warning}")
    if table:
        write_csv(table, solved.steps)
    if figure:
        from gridtail.report.dispatch import draw_dispatch

        _write_figure(figure, draw_dispatch(solved.steps, solved.title))
    if map_file:
        from gridtail.dispatch.states import state_table
        from gridtail.report.states import draw_states
        from gridtail.study.layout import layout_tables

        tables = layout_tables(inputs.system) | {"states": state_table(solved.run), "dispatch": solved.steps}
        _write_figure(map_file, draw_states(tables, solved.title, at))


@app.command(epilog="Example: gridtail fit runs.csv --output y --lower 0 --save surrogate.json")
def fit(
    runs: Annotated[Path, Argument(help="A table with a row for each run of a simulator.")],
    output: Annotated[str, Option(help="The column to predict.")],
    inputs: Annotated[
        list[str] | None, Option("--input", help="An input column; repeat it.  [default: all with numbers]")
    ] = None,
    ignore: Annotated[list[str] | None, Option(help="A column that is no input; repeat it.")] = None,
    population: Annotated[
        Path | None, Option(help="A table that samples the inputs' distribution, if the runs were chosen.")
    ] = None,
    method: Annotated[
        str, Option(help="stack: the polynomial with Gaussian processes. pce: the polynomial alone.")
    ] = "stack",
    alpha: Annotated[str, Option(help="The polynomial's tempering exponent.")] = "auto",
    degree: Annotated[str, Option(help="The polynomial's degree.")] = "auto",
    sparse: Annotated[bool, Option(help="Select terms, or keep them all.")] = True,
    lower: Annotated[float | None, Option(help="The least that the output can be.")] = None,
    upper: Annotated[float | None, Option(help="The most that it can be.")] = None,
    quantile: Annotated[
        list[float] | None, Option(help="A level that matters, such as 0.95; repeat it.")
    ] = None,
    save: Annotated[Path | None, Option(help="Save the surrogate in this JSON file.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Fit a surrogate to a table of runs: its error, percentiles and Sobol' indices."""
    from gridtail.cli.table_fit import fit_table

    summary = fit_table(
        runs,
        output=output,
        inputs=inputs or (),
        ignore=ignore or (),
        population=population,
        method=method,
        alpha=alpha,
        degree=degree,
        sparse=sparse,
        lower=lower,
        upper=upper,
        levels=quantile or (),
        save=save,
        options=_table_options(sheet=sheet, decimal=decimal, encoding=encoding),
    )
    print(summary)


@app.command(epilog="Example: gridtail predict surrogate.json new.csv --to predicted.csv")
def predict(
    surrogate: Annotated[Path, Argument(help="What `gridtail fit --save` wrote.")],
    table: Annotated[Path, Argument(help="A table with the surrogate's input columns.")],
    to: Annotated[Path | None, Option(help="Write the result here, in place of printing it.")] = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
) -> None:
    """Add a saved surrogate's predictions to a table."""
    from gridtail.cli.table_fit import predict_table

    options = _table_options(sheet=sheet, decimal=decimal, encoding=encoding)
    print(predict_table(surrogate, table, to=to, options=options).rstrip("\n"))


def _refuse_overwriting(outputs: list[Path], inputs: list[Path]) -> None:
    for number, path in enumerate(outputs):
        if path.exists() and any(path.samefile(source) for source in inputs):
            raise InputError(f"{path} is one of the study's inputs. Choose another name.")
        if path.resolve() in [other.resolve() for other in outputs[:number]]:
            raise InputError(f"{path} is named for two outputs. Give each its own file.")


def _write_figure(path: Path, figure: "Figure") -> None:
    from gridtail.files import write_file
    from gridtail.report.fonts import note_on_boxes
    from gridtail.report.style import render

    if note := note_on_boxes(figure):
        print(f"Warning: {path}: {note}")
    write_file(path, render(figure, path.suffix[1:].lower()))


def _read_inputs(config: Path | None, system: Path | None) -> "Inputs":
    from gridtail.study.config import read_study
    from gridtail.study.inputs import read_inputs

    if config is None:
        one_outage = {"count": 1, "start_h": 0, "duration_h": 1}
        keys = {"name": "solve", "seed": 0, "system": str(system), "scenarios": one_outage}
        return read_inputs(read_study(overrides=keys))
    if config == DEFAULT_STUDY and not config.exists():
        raise InputError(
            f"There is no {config} here. Name a study file, or write the examples: gridtail init ."
        )
    study = read_study(config)
    if system:  # these sections were written for the study's own system, and may not suit this one
        dropped = dict.fromkeys(study.model_fields_set & {"surrogate", "tails", "designs", "sizing", "plan"})
        study = read_study(config, overrides={"system": str(system), **dropped})
    return read_inputs(study)


def _table_options(**given: str | None) -> "TableOptions":
    from gridtail.readers.tables.table import TableOptions
    from gridtail.readers.yaml_file import validate

    return validate(given, TableOptions, "The command's options")


def main() -> None:
    gc.set_threshold(100_000)  # or a sixth of a command goes to looking for garbage among its imports
    warnings.formatwarning = lambda message, *_, **__: f"Warning: {message}\n"
    try:
        app(prog_name="gridtail")
    except InputError as error:
        sys.exit(f"Error: {error}")
