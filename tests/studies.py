"""Small studies on a copy of the weak feeder."""

import copy
import shutil
from contextlib import chdir
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml

from gridtail.events.weights import SETTLED
from gridtail.impact.prices import Prices
from gridtail.impact.ranking import ranking_tables
from gridtail.impact.solutions import Counted
from gridtail.impact.solving import count_drawn
from gridtail.impact.yearly import yearly_tables
from gridtail.outputs import BASE
from gridtail.planning.comparison import Option, designs_table
from gridtail.planning.designs import read_designs, with_count_for
from gridtail.readers.yaml_file import validate
from gridtail.study.config import Study, read_study
from gridtail.study.inputs import read_inputs
from gridtail.study.operators import by_rules_on_steps, operators_table

ROOT = Path(__file__).parents[1]
WEAK = ROOT / "tests/systems/weak"

TINY = {
    "name": "tiny",
    "seed": 1,
    "system": str(WEAK / "system.yaml"),
    "scenarios": {
        "count": 36,
        "batch_size": 24,
        "load": {"distribution": "uniform", "min": 0.8, "max": 1.0},
        "start_h": {"distribution": "uniform", "min": 8, "max": 16},
        "duration_h": {"distribution": "uniform", "min": 1, "max": 4},
    },
    "operation": {"foresight": True},
}
FAULTS = {"name": "faults", "seed": 1, "events": {"line_faults": True}, "operation": {"operator": "rules"}}


def changed(keys, **changes):
    """A copy of a study's keys. `scenarios__count=5` sets a nested one."""
    keys = copy.deepcopy(keys)
    for path, value in changes.items():
        *sections, last = path.split("__")
        place = keys
        for section in sections:
            place = place.setdefault(section, {})
        place[last] = value
    return keys


def tiny_study(**changes):
    return validate(changed(TINY, **changes), Study, "study.yaml")


def tiny_inputs(**changes):
    return read_inputs(tiny_study(**changes))


def write_yaml(path, keys):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(yaml.safe_dump(keys))
    return path


def weak_system_with(folder, text):
    """The file of a copy of the weak feeder, with more keys at its end."""
    shutil.copytree(WEAK, folder / "weak")
    with (folder / "weak/system.yaml").open("a") as file:
        file.write(f"\n{text}\n")
    return str(folder / "weak/system.yaml")


def lone_site(folder, **keys):
    """The file of a system of one microgrid, with a flat critical load of 100 kW, on a feeder with none."""
    folder.mkdir(exist_ok=True)
    (folder / "buses.csv").write_text("bus,p_kw,q_kvar,label\n1,0,0,\n2,0,0,Elm Street\n")
    (folder / "lines.csv").write_text("from_bus,to_bus,r_ohm,x_ohm\n1,2,0.1,0.1\n")
    flat = {"hour": range(24), "load": 1, "buy_price": 0.1, "sell_price": 0.05}
    pd.DataFrame(flat).to_csv(folder / "profiles.csv", index=False)
    feeder = yaml.safe_load((WEAK / "system.yaml").read_text())["feeder"] | {"source_bus": "1"}
    del feeder["island_after_h"]
    site = {"name": "hospital", "bus": "2", "load_kw": 100, "priority_shares": [1, 0, 0]} | keys
    return str(
        write_yaml(
            folder / "system.yaml", {"profiles": "profiles.csv", "feeder": feeder, "microgrids": [site]}
        )
    )


def with_log(folder, rows):
    """The changes that make a study resample these (start, hours)."""
    pd.DataFrame(rows, columns=["start", "hours"]).to_csv(folder / "log.csv", index=False)
    log = {"file": str(folder / "log.csv"), "start": "start", "duration": "hours", "unit": "h"}
    return {"scenarios__outages": log, "scenarios__start_h": None, "scenarios__duration_h": None}


def recorded_system(folder, days=12, gap_day=None):
    """The weak feeder with a load record from 25 June on. Returns its file, and the load per unit."""
    file = weak_system_with(folder, "records:\n  load: {file: load.csv, column: kw}")
    stamps = pd.date_range("2023-06-25", periods=24 * days, freq="h")
    load = pd.Series(np.random.default_rng(0).uniform(50, 100, len(stamps)).round(1), stamps, name="kw")
    if gap_day is not None:
        load.iloc[24 * gap_day : 24 * (gap_day + 1)] = np.nan
    load.rename_axis("time").to_csv(folder / "weak/load.csv")
    return file, (load / load.max()).to_numpy()


def solved(inputs, count=None, **columns):
    """A study's solutions, with their weights, and its interruptions."""
    ranges = inputs.sampler.ranges(count or inputs.study.scenarios.count)
    chunks, settings = (
        [inputs.sampler.draw(own.start, own.stop) for own in ranges],
        inputs.study.settings | columns,
    )
    drawn = pd.concat(chunks)
    found = Counted.joined(
        [count_drawn(inputs.system, own, inputs.sampler.failures(own), **settings) for own in chunks]
    )
    return inputs.with_weights(drawn).join(found.valued(Prices.of(inputs.system))), found.interruptions


def rankings_of(inputs, solutions):
    return ranking_tables(solutions, inputs.sampler.failures(solutions), inputs.sampler.events)


def ranking_of(inputs, solutions):
    return rankings_of(inputs, solutions)["ranking"]


def designs_of(base):
    designs = read_designs(base)
    study = with_count_for(base, designs).study
    options = {}
    for name, each in ({BASE: base} | designs).items():
        rows, spells = solved(each, study.scenarios.count)
        options[name] = Option(each.system, rows.copy, spells.copy, study.designs.get(name))
    return designs_table(options, study.discount_rate)


def inputs_of(file, **overrides):
    with chdir(file.parent):
        return read_inputs(read_study(file.name, overrides=overrides))


def faults_on(file=ROOT / "tests/systems/textbook/plain.yaml", count=1, system=None, **keys):
    """A year of line faults, by the rules."""
    study = read_study(overrides=FAULTS | {"system": str(file), "scenarios": {"count": count}} | keys)
    return read_inputs(study, system=system)


def yearly(inputs):
    return yearly_tables(*solved(inputs), inputs.system)["yearly"].query("kind == 'all'")


def results_of(file, **overrides):
    """The tables that a run of a study file with events writes, and its `notes`, with no workflow."""
    base = inputs_of(file, **overrides)
    with chdir(file.parent):
        base = with_count_for(base, read_designs(base))
        study, (own, interruptions) = base.study, solved(base, **base.study.extra_columns)
        results = yearly_tables(own, interruptions, base.system) | rankings_of(base, own)
        if study.ideal:
            rounded = read_inputs(study.by_ideal_operator)
            ideal = solved(rounded, study.ideal.count)[0].drop(columns=SETTLED, errors="ignore")
            results["operators"] = operators_table(own, ideal, by_rules_on_steps(base, len(ideal)), base)
        if study.designs:
            results["designs"] = designs_of(base)
    return results | {"notes": " ".join((*base.notes, *base.warnings))}


def bounds(table, name=None, **keys):
    """The estimate, low and high of the one row with these keys."""
    columns = [name, f"{name}_low", f"{name}_high"] if name else ["estimate", "low", "high"]
    (row,) = table[table[list(keys)].eq(keys).all(axis=1)][columns].to_numpy().tolist()
    return row


def exactly(value, **tolerance):
    return pytest.approx([value] * 3, **tolerance)
