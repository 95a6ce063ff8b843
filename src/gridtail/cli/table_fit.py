"""A surrogate for any table of simulator runs: what `gridtail fit` and `gridtail predict` do."""

import re
import warnings
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gridtail.cli.fit_summary import fit_warnings, summarise
from gridtail.errors import InputError
from gridtail.files import csv_text, write_csv
from gridtail.limits import MAX_SURROGATE_ROWS
from gridtail.readers.tables.table import Table, TableOptions, read_table
from gridtail.readers.text import listed, quoted
from gridtail.uq.checks import check_levels
from gridtail.uq.regressors.estimators import FEWEST_POPULATION_ROWS, StackedSurrogate, TemperedPCE
from gridtail.wording import counted

METHODS = {"stack": StackedSurrogate, "pce": TemperedPCE}
USUAL_LEVELS = (0.05, 0.5, 0.95)
FEWEST_ROWS = 5
_LABEL_NAME = re.compile(
    r"(run|scenario|sample|case|trial|row|job|sim|simulation)([ _.-]?(no|nr|number|id))?"
    r"|(.*[ _.-])?(id|seed)|index|idx|no\.?|nr\.?|#|unnamed: \d+",
    re.IGNORECASE,
)
_WITH_UNIT = re.compile(r"[$€£]?\s*[-+]?\d[\d.,]*\s*\D*[23]?")


def fit_table(
    path: Path,
    *,
    output: str,
    inputs: Sequence[str] = (),
    ignore: Sequence[str] = (),
    population: Path | None = None,
    method: str = "stack",
    alpha: str = "auto",
    degree: str = "auto",
    sparse: bool = True,
    lower: float | None = None,
    upper: float | None = None,
    levels: Sequence[float] = (),
    save: Path | None = None,
    options: TableOptions | None = None,
) -> str:
    """Fit the column `output`, save the surrogate if asked to, and return a summary for people.

    With no `inputs`, every column of numbers is one, except labels and those to `ignore`.
    `levels` are the quantiles to report, and what an automatic α is chosen for.
    `population` is a table with a sample of the inputs' distribution, for runs that were not drawn from it.
    """
    if method.lower() not in METHODS:
        raise InputError(f"--method must be stack or pce, not {quoted(method)}.")
    check_levels(levels, "--quantile")
    _refuse_overwriting(save, path, population or path)
    table = read_table(path, [output, *inputs, *ignore], options)
    if len(table) < FEWEST_ROWS:
        raise InputError(f"{path}: it has {counted(len(table), 'row')} of runs. Give at least {FEWEST_ROWS}.")
    y = _numbers(
        table, output, "Fill it in or remove the row; bear in mind that failed runs are often extreme."
    )
    names, notes = _choose_inputs(table, table.name(output), inputs, ignore)
    fix = "Fill it in, remove the row, or leave the column out with --ignore."
    x = pd.DataFrame({name: _numbers(table, name, fix) for name in names})
    bounds = "auto" if lower is None and upper is None else (lower, upper)
    model = METHODS[method.lower()](
        _parse(alpha, float), _parse(degree, int), sparse, focus=list(levels) or None
    )
    with warnings.catch_warnings(record=True) as caught:  # they belong beside the figures
        warnings.simplefilter("always", UserWarning)
        sample = None
        if population is not None:
            sample, sample_notes = _read_population(population, table, names, options)
            notes += sample_notes
        model.set_params(bounds=bounds).fit(x, y, X_population=sample)
    cautions = [str(warning.message) for warning in caught]
    text = summarise(model, y, sorted(set(levels or USUAL_LEVELS)), [*table.notes, *notes], cautions)
    if save is None:
        return text
    model.save(save)
    return f"{text}\n\nSaved the surrogate as {save}."


def predict_table(
    surrogate: Path, path: Path, *, to: Path | None = None, options: TableOptions | None = None
) -> str:
    """The table with a column of predictions, as CSV; or write that `to` a file, and return a summary.

    Inputs are matched by name. What is doubtful about the predictions comes as Python warnings.
    """
    _refuse_overwriting(to, surrogate, path)
    model = StackedSurrogate.load(surrogate)
    named = hasattr(model, "feature_names_in_")
    names = list(model.feature_names_in_) if named else [f"x{n}" for n in range(model.n_features_in_)]
    table = read_table(path, names, options)
    if len(table) == 0:
        raise InputError(f"{path}: it has a header but no rows. Give a row of inputs for each prediction.")
    x = pd.DataFrame({name: _numbers(table, name, "Fill it in or remove the row.") for name in names})
    for note in [*table.notes, *fit_warnings(model)]:
        warnings.warn(note, stacklevel=2)
    result = pd.concat([_as_written(table, place) for place in range(table.cells.shape[1])], axis=1)
    column = f"{model.output_name_}_predicted"
    while column in table:
        column += "_again"
    result[column] = model.predict(x if named else x.to_numpy())
    if to is not None:
        write_csv(to, result)
        return f"Wrote {counted(len(result), 'row')} to {to}, with the predictions in {quoted(column)}."
    return csv_text(result).removesuffix("\n")


def _read_population(
    path: Path, runs: Table, names: Sequence[str], options: TableOptions | None
) -> tuple[pd.DataFrame, list[str]]:
    """The inputs `names` from a second table, and sentences on what was read."""
    table = read_table(path, names, options)
    if table.path.samefile(runs.path):
        raise InputError(f"{path}: it is the table of runs. Give the population in a file of its own.")
    if not FEWEST_POPULATION_ROWS <= len(table) <= MAX_SURROGATE_ROWS:
        raise InputError(
            f"{path}: it has {counted(len(table), 'row')}. Give a random sample of "
            f"{FEWEST_POPULATION_ROWS} to {MAX_SURROGATE_ROWS:,}; some thousands are best."
        )
    sample = pd.DataFrame({name: _numbers(table, name, "Fill it in or remove the row.") for name in names})
    for name in runs.names:
        with suppress(InputError):  # a column that is no input may be absent, or hold anything
            if name not in names and runs.numbers(name).nunique() == 1 < table.numbers(name).nunique():
                message = f"{quoted(name)} varies in the population but in no run, so its effect is left out."
                warnings.warn(message, stacklevel=2)
    return sample, [*table.notes, f"Read a population of {len(table):,} rows from {path.name}."]


def _choose_inputs(
    table: Table, output: str, inputs: Sequence[str], ignore: Sequence[str]
) -> tuple[list[str], list[str]]:
    """The input columns, and a sentence on each kind of column that was left out."""
    ignored = {table.name(name) for name in ignore}
    if inputs:
        names = list(dict.fromkeys(map(table.name, inputs)))
        for name in set(names) & {output, *ignored}:
            raise InputError(
                f"{table.path}: {quoted(name)} is given as an input and as something else. Choose one."
            )
        return names, []
    others = [name for name in table.names if name not in {output, *ignored}]
    text = [name for name in others if not table.is_numeric(name)]
    for name in text:
        _refuse_units(table, name)
    numbers = {name: table.numbers(name, allow_missing=True) for name in others if name not in text}
    constant = [
        name for name, values in numbers.items() if values.min() == values.max() and values.notna().all()
    ]
    varying = [name for name in numbers if name not in constant]
    labels = [name for name in varying if _is_label(name, numbers[name], alone=len(varying) == 1)]
    names = [name for name in varying if name not in labels]
    reasons = {
        "Left out as text or empty: {}. To use a category, code it as a number.": text,
        "Left out as constant: {}.": constant,
        "Left out as labels of the runs: {}. If that is wrong, name every input with --input.": labels,
    }
    notes = [reason.format(listed(columns, 30)) for reason, columns in reasons.items() if columns]
    if any(any(cells) for name, cells in table.cells.items() if not name):
        notes.append("Left out a column that has no name in the header.")
    if not names:
        raise InputError(
            f"{table.path}: no column of numbers is left to be an input. {' '.join(notes)}".strip()
        )
    return names, notes


def _refuse_units(table: Table, column: str) -> None:
    """Numbers with a unit beside each are an input, which must not be passed over as text."""
    cells = table.text(column)
    with_unit = cells.map(lambda cell: bool(_WITH_UNIT.fullmatch(cell)))
    if with_unit.mean() > 0.5 and cells.nunique() > 1:
        table.refuse(with_unit, column, "Put the unit in the header, or leave the column out with --ignore.")


def _is_label(name: str, values: pd.Series, alone: bool) -> bool:
    """Whether whole numbers name the runs: by the column's name, or by counting the rows."""
    if not (2 * values.nunique() > len(values) and (values % 1 == 0).all()):
        return False
    return bool(_LABEL_NAME.fullmatch(name) or (not alone and (np.diff(values) == 1).all()))


def _numbers(table: Table, column: str, fix: str) -> pd.Series:
    if not table.is_numeric(column):
        raise InputError(f"{table.path}: {quoted(column)} does not hold numbers. Fill it in, or use another.")
    values = table.numbers(column, allow_missing=True)
    table.refuse(values.isna(), column, fix)
    return values


def _as_written(table: Table, place: int) -> pd.Series:
    """A column to pass on. Text, and codes such as 007 or 1.10, stay; other numbers get the standard form."""
    cells = table.cells.iloc[:, place]
    name = str(cells.name)
    with suppress(InputError):  # a fault in a column that is only passed on does no harm
        if name and table.is_numeric(name):
            values = table.numbers(name, allow_missing=True)
            is_plain = cells.astype(str).str.match(r"\d") & (pd.to_numeric(cells, errors="coerce") == values)
            return values.astype(object).where(values.notna() & ~is_plain, cells)
    return cells


def _parse(text: str, kind: type) -> Any:
    """A number if `text` is one. Otherwise the text, which the estimator accepts or explains."""
    try:
        return kind(text)
    except ValueError:
        return text.strip().lower()


def _refuse_overwriting(target: Path | None, *sources: Path) -> None:
    if (
        target
        and Path(target).exists()
        and any(Path(s).exists() and Path(target).samefile(s) for s in sources)
    ):
        raise InputError(
            f"{target}: writing there would destroy a file that is being read. Choose another name."
        )
