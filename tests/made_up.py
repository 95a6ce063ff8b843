"""Solutions and result tables from a formula, for testing what comes after the solver."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
from grid_cases import microgrid, small_system

from gridtail.impact.risk import risk_tables, summary_tables
from gridtail.impact.solved import Solved
from gridtail.impact.worst import worst_tables
from gridtail.impact.yearly import yearly_tables
from gridtail.outputs import FEEDER
from gridtail.paper.drivers import surrogate_tables
from gridtail.paper.sweep import fit_replicates
from gridtail.paper.sweep_tables import sweep_tables
from gridtail.planning.comparison import Option, designs_table
from gridtail.report.contents import FIGURES
from gridtail.study.config import DesignSection
from gridtail.study.tails.reference import tails_reference

INPUTS = ["load", "start_h", "duration_h"]
SHARES = {"critical": 0.1, "important": 0.3, "noncritical": 0.6}
AWKWARD_NAMES = ["<script>document.title='run'</script>", r"$\frac{a$ & b", "=1+1:critical", "007"]
NO_FAILURES = pd.DataFrame(columns=["scenario", "component", "after_h", "down_h"])
BUSES = ["NA", *AWKWARD_NAMES]
RATES = {"substation": 0.5, "line_faults": 4.0, "storms": 0.02}


def solutions(count=300, *, failed=(), scale=1.0):
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        {
            "scenario": range(count),
            "load": rng.uniform(0.8, 1.2, count),
            "start_h": rng.integers(8, 17, count).astype(float),
            "duration_h": rng.integers(2, 9, count).astype(float),
            "status": "optimal",
        }
    )
    shed = scale * 2000 * (table["load"] - 0.85).clip(lower=0) * table["duration_h"]
    values = {"gap": 0.0, "cost": 3000 * table["load"] + 90 * table["duration_h"] * np.exp(table["load"])}
    values |= {
        "objective": values["cost"] + 2 * shed,
        "feeder_shed_kwh": shed,
        "microgrid_shed_kwh": shed / 10,
    }
    for priority, share in SHARES.items():
        values[f"feeder_shed_{priority}_kwh"] = share * shed
        values[f"microgrid_shed_{priority}_kwh"] = share * shed / 10
    values |= {
        "lost_load_value": 3 * shed,
        "outage_cost": 3 * shed + 50,
        "fuel_burnt_kwh": 400 * table["duration_h"],
    }
    values |= {
        "fuel_ran_out": table["duration_h"] > 7,
        "critical_carried_h": table["duration_h"].where(shed == 0, 1),
    }
    values = pd.DataFrame(values, dtype=float)
    values.loc[list(failed)] = np.nan
    table.loc[list(failed), "status"] = "time_limit"
    return table.join(values)


def dispatch_of(row, failures=None):
    hour = np.arange(24.0)
    hours = row.get("emergency_h", row["duration_h"])
    outage = ((hour >= row["start_h"]) & (hour < row["start_h"] + hours)).astype(int)
    shed_kw = outage * row["feeder_shed_kwh"] / hours
    steps = {
        "hour": hour,
        "length_h": 1.0,
        "outage": outage,
        "feeder_demand_kw": 1500.0,
        "microgrid_demand_kw": 500.0,
    }
    steps |= {"grid_kw": 1950 * (1 - outage), "generator_kw": 1900 * outage - shed_kw, "renewable_kw": 100.0}
    steps |= {"discharge_kw": 0.0, "charge_kw": 50 * (1 - outage), "stored_kwh": 50 * np.cumsum(1 - outage)}
    return pd.DataFrame(steps | {"feeder_shed_kw": shed_kw, "microgrid_shed_kw": 0.0, "emergency": outage})


def fits(sample, alpha, **changes):
    settings = {"inputs": INPUTS, "outputs": ["feeder_shed_kwh", "cost"], "degree": 2, "sparse": True}
    settings |= {"train_sizes": [40, 80], "replicates": 3, "seed": 5}
    return fit_replicates(sample, alpha=alpha, **settings | changes)


def site_survival():
    """Each site's chance falls by 1% an hour after its own hour."""
    hours = np.arange(1, 73)
    curves = [
        pd.DataFrame({"site": site, "hours": hours, "chance": np.minimum(1 - (hours - hour - 0.5) / 100, 1)})
        for site, hour in zip([*AWKWARD_NAMES, "feeder", "all"], [30, 20, 72, 72, 3, 3], strict=True)
    ]
    return {
        "site_survival": pd.concat(curves, ignore_index=True).eval("low = 0.9 * chance").eval("high = chance")
    }


def layout():
    buses = {"bus": BUSES, "p_kw": [0, 50, 80, 20, 10], "x": np.nan, "y": np.nan, "source": [1, 0, 0, 0, 0]}
    buses |= {"label": [*BUSES[:-1], "<u>Elm St"], "critical_kw": 2.0}
    sizes = {
        "bus_label": [*BUSES[1:4], BUSES[1]],
        "critical_kw": [10.0, 10.0, 0.0, 10.0],
        "fuel_l": np.inf,
        "load_kw": 100.0,
        "generator_kw": 90.0,
        "renewable_kw": 0.0,
        "battery_kwh": 0.0,
        "fuel_kwh": 800.0,
    }
    return {
        "buses": pd.DataFrame(buses),
        "lines": pd.DataFrame({"from_bus": [BUSES[row] for row in (0, 1, 1, 2)], "to_bus": BUSES[1:]}),
        "switches": pd.DataFrame(columns=["from_bus", "to_bus", "switch"]),
        "microgrids": pd.DataFrame({"name": AWKWARD_NAMES, "bus": [*BUSES[1:4], BUSES[1]]} | sizes),
    }


@cache
def tables(count=300, failed=(), scale=1.0, alphas=(0.0, 1.0, 2.0), replicates=3):
    """Every table of a study with all of its sections; with no `alphas`, of one with no surrogate."""
    sample = solutions(count, failed=failed, scale=scale)
    bounds = {"estimate": 4000.0, "low": 3900.0, "high": np.inf, "cvar": 4400.0, "cvar_low": 4300.0}
    tails = pd.DataFrame({"output": "feeder_shed_kwh", "level": [0.95, 0.99], "cvar_high": np.inf} | bounds)
    tails = tails.assign(
        confidence=0.9, solves=50, failed=len(failed), bounded=False, note="Too few solves lie in the tail."
    )
    made = (
        layout()
        | summary_tables(sample)
        | risk_of(sample, {"007": "<u>Elm St"})
        | site_survival()
        | {"tails": tails}
    )
    made |= tails_reference(tails, sample) | worst_tables(
        sample, dispatch_of, failures=NO_FAILURES, count=3, config_file="my <b>study.yaml"
    )
    if alphas:
        swept = pd.concat([fits(sample, alpha, replicates=replicates) for alpha in alphas])
        made |= sweep_tables(swept, fits(sample, "auto", replicates=replicates))
        made |= surrogate_tables(
            sample,
            inputs=INPUTS,
            outputs=["feeder_shed_kwh", "cost"],
            degree=2,
            sparse=True,
            train_size=80,
            seed=5,
        )
    return made


def events(count=300, *, failed=(), scale=1.0):
    """The kinds take turns. Storms are rare and long, and a line fault leaves the substation live."""
    table = solutions(count, failed=failed, scale=scale)
    kind = pd.Series(np.resize(list(RATES), count))
    per_year = kind.map(RATES) / kind.map(kind.value_counts())
    stretch = np.where(kind == "storms", 2, 1)
    losses = table.filter(regex="shed|lost_load").mul(stretch, axis="index")
    table = table.assign(**losses, kind=kind, line="", per_year=per_year, weight=per_year / per_year.mean())
    out = 50.0 * (table["feeder_shed_kwh"] > 0)
    emergency_h = table["duration_h"] * stretch
    table = table.assign(emergency_h=emergency_h, customers_out=out, customer_hours=out * emergency_h)
    table["duration_h"] *= kind != "line_faults"
    return table.assign(
        customer_interruptions=out, momentary_interruptions=out / 10, lines_down=1 * (kind != "substation")
    )


def ranking():
    """The second line's ends are named against the flow, as a file may name them."""
    first, second = AWKWARD_NAMES[:2]
    rows = [
        (f"NA-{first}", "line", "NA", first, 900.0, 0.1),
        ("substation", "substation", "", "", 500.0, 0.7),
        (f"{second}-{first}", "line", second, first, 300.0, 0.2),
        ("007/diesel", "device", "", "", 40.0, 0.05),
        ("007/battery", "device", "", "", -1.0, 0.0),
    ]
    table = pd.DataFrame(
        rows, columns=["component", "kind", "from_bus", "to_bus", "lost_load_value", "tail_share"]
    )
    table["eens_kwh"] = table["lost_load_value"] / 3
    for column in ("lost_load_value", "eens_kwh", "tail_share"):
        margin = 0.1 * table[column].abs()
        table[f"{column}_low"], table[f"{column}_high"] = table[column] - margin, table[column] + margin
    return table


def ranking_by_zone():
    """Each line is a zone. The one that costs less is much shorter."""
    table = ranking().query("kind == 'line'").rename(columns={"component": "zone"}).assign(length_km=[9, 0.5])
    for end in ("", "_low", "_high"):
        table[f"lost_load_value_per_km{end}"] = table[f"lost_load_value{end}"] / table["length_km"]
        table[f"storm_lost_load_value{end}"] = table[f"lost_load_value{end}"] / 2
    return table


def operators(indices, failed=0):
    """The ideal operator saves a quarter of everything."""
    values = {"rules": 8000.0, "ideal": 6000.0, "change": -2000.0}
    margins = {"": 0, "_low": -100, "_high": 100}
    columns = {
        name + end: value + margin for name, value in values.items() for end, margin in margins.items()
    }
    counts = {"scenarios": 300, "solved": 300 - failed, "failed": failed, "unproven": 0}
    return {"operators": pd.DataFrame({"index": indices} | columns | counts)}


@cache
def system_of(customers=100):
    """Four equal buses and four microgrids. With no customers, the feeder has no demand either."""
    sites = (microgrid(name=name, bus="007") for name in AWKWARD_NAMES)
    plain, loaded = small_system(p_kw=[0] * len(BUSES)), np.array([0, 1, 1, 1, 1])
    buses = plain.feeder.buses.assign(
        bus=BUSES, p_kw=1.0 * customers * loaded, customers=customers // 4 * loaded
    )
    lines = plain.feeder.lines.assign(from_bus=BUSES[:-1], to_bus=BUSES[1:])
    feeder = replace(plain.feeder, buses=buses, lines=lines, source_bus=BUSES[0])
    shares = np.tile(list(SHARES.values()), (len(BUSES), 1))
    return replace(plain, feeder=feeder, microgrids=tuple(sites), bus_shares=shares)


def interruptions(sample):
    """Half of the feeder's customers are out for all of each event that sheds. Microgrids lose alike."""
    rows = sample[sample["feeder_shed_kwh"] > 0]
    times = {"event": rows.index, "start_h": 0.0, "end_h": rows.get("emergency_h", rows["duration_h"])}

    def spells(side, share, **place):
        kwh = {f"{name}_kwh": share * rows[f"{side}_shed_{name}_kwh"] for name in SHARES}
        return pd.DataFrame(times | kwh | place | {"share": 0.5, "first_share": 0.5})

    sites = (
        spells("microgrid", 1 / 4, microgrid=number, first=place, stop=place + 1)
        for number, place in enumerate(range(len(BUSES), len(BUSES) + 4))
    )
    return pd.concat(
        [spells("feeder", 1, microgrid=FEEDER, first=0, stop=len(BUSES)), *sites], ignore_index=True
    )


def risk_of(sample, labels=None):
    return risk_tables(sample, interruptions(sample), system_of(), labels or {})


def designs(sample, costs=(1_000, 1e6), kept=(0.5, 0.25)):
    """Each keeps a share of every loss. Without microgrids, the losses double."""

    def option(share, cost=0.0):
        rows = sample.assign(**share * sample.filter(regex="shed|lost_load|customer"))
        rows = rows.assign(customer_interruptions=1.0, customer_hours=2.0 * share)
        return Option(system_of(), rows.copy, interruptions(rows).copy, DesignSection(cost_per_year=cost))

    named = dict(zip(AWKWARD_NAMES, map(option, kept, costs), strict=False))
    return {"designs": designs_table({"base": option(1), **named, "no microgrids": option(2)}, 0.06)}


def year_tables_of(sample, customers=100):
    system = system_of(customers)
    return (
        layout()
        | summary_tables(sample)
        | risk_of(sample)
        | site_survival()
        | worst_tables(sample, dispatch_of, failures=NO_FAILURES, count=3, config_file="my <b>study.yaml")
        | yearly_tables(sample, interruptions(sample), system)
        | {
            name: Solved.of(sample).table(table.head(5 if sample["feeder_shed_kwh"].any() else 0))
            for name, table in {"ranking": ranking(), "ranking_by_zone": ranking_by_zone()}.items()
        }
    )


@cache
def year_tables(count=300, failed=(), scale=1.0):
    """Every table of a study with `events`, `ideal`, `risk` and `designs`."""
    ideal = operators(["saifi", "eens_kwh", "lost_load_value"], len(failed))
    sample = events(count, failed=failed, scale=scale)
    return year_tables_of(sample) | ideal | designs(sample)


def sizing():
    path = f"{AWKWARD_NAMES[1]}.fuel_l"
    curve = pd.DataFrame({"role": ["curve"] * 3 + ["chosen"], "level": [0.9, 0.95, 0.98, 0.95]})
    curve = curve.assign(chance=0.96, low=0.955, high=0.965, **{path: [800.0, 900, 1000, 920]})
    keys = [path, "cost", "achieved", "achieved_low", "achieved_high"]
    proof = {
        "verdict": "proven",
        "proofs": 1,
        "searched": 2000,
        "margin_cost": 40.0,
        "fresh": 5000,
        "unrun": 0,
    }
    proof |= {"has_events": True, "has_log": False, "site": AWKWARD_NAMES[0], "hours": 72.0, "level": 0.95}
    return {
        "sizing": pd.DataFrame({"key": keys, "value": [920, 1840, 0.96, 0.955, 0.965]}),
        "sizing_curve": curve.assign(cost=2 * curve[path]),
        "sizing_proof": pd.DataFrame([proof]),
        "sizing_limits": pd.DataFrame(columns=["kind", "name", "value", "gain"]),
    }


def plan():
    """An item on one line, one on two, and one with no place. It goes with `designs` that have a `plan`."""
    first, second, third, _ = AWKWARD_NAMES
    items = {"option": [first, second, third], "place": [f"NA-{first}", f"{first}-{second}", np.nan]}
    items |= {"capital": 1e4, "yearly_cost": 900.0, "yearly_benefit": 1800.0, "benefit_cost_ratio": 2.0}
    lines = {"order": [1, 2, 2], "option": [first, second, second], "from_bus": ["NA", second, first]}
    falling = dict.fromkeys(["saifi", "saidi_h", "eens_kwh", "lost_load_value"], np.linspace(2, 1, 11))
    rising = dict.fromkeys(["budget", "capital", "yearly_cost", "net_benefit"], np.linspace(0, 3e4, 11))
    record = {"budget": 3e4, "minimise": "total_cost", "candidates": 9, "affordable": 9, "cheapest": 1e4}
    return {
        "plan": pd.DataFrame(items | {"order": [1, 2, 3]}),
        "plan_lines": pd.DataFrame(lines | {"to_bus": [first, first, third]}),
        "frontier": pd.DataFrame(rising | falling | {"worst_year_in_100_lost_load_value": 5e5}),
        "plan_search": pd.DataFrame([record]),
    }


def year_with_plan():
    tables = year_tables() | plan()
    return tables | {"designs": tables["designs"].replace({"design": {AWKWARD_NAMES[0]: "plan"}})}


def tables_for(figure, **given):
    if FIGURES[figure].section == "plan":
        return year_with_plan() | tables(**given)
    if FIGURES[figure].section == "sizing":
        return tables(**given) | sizing()
    if FIGURES[figure].section in ("events", "designs"):
        return year_tables(**{key: given[key] for key in ("count", "failed", "scale") if key in given})
    return tables(**given)
