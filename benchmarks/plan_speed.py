"""How long a plan takes: on EPRI's J1 from its files to the report, or the search alone as the feeder grows.

uv run python benchmarks/plan_speed.py --j1 ../shared/systems/j1/system.yaml
uv run python benchmarks/plan_speed.py [--sizes 300]

J1 gets its fuses and service wires from group changes, since its own file calls each fuse a recloser. The
other feeders are those of feeder_speed.py. It needs Linux.
"""

import argparse
import json
from pathlib import Path
from tempfile import TemporaryDirectory
from time import process_time

import pandas as pd
import yaml
from feeder_speed import study_of
from study_speed import show_costs

from gridtail.planning.plan.candidates import Candidates
from gridtail.planning.plan.choosing import choose
from gridtail.study.inputs import read_inputs
from gridtail.study.plan_section import PlanSection

LINES, ZONES = ({"each": each, "where": {"length_km": {"min": 0.001}}} for each in ("line", "zone"))
CABLE = {"set": {"underground": True}, "scale": {"faults": 0.2}, "excludes": ["trim"]}
OPTIONS = {
    "recloser": LINES | {"set": {"switch": "automatic"}, "capital": 60_000, "life_years": 25},
    "switch": LINES | {"set": {"switch": "manual"}, "capital": 8_000, "life_years": 30},
    "cover": LINES | {"scale": {"faults": 0.5}, "capital_per_km": 60_000, "life_years": 40},
    "bury": ZONES | CABLE | {"capital_per_km": 400_000, "life_years": 40},
    "trim": ZONES | {"scale": {"faults": 0.7, "fragility": 1.05}, "cost_per_km_year": 900},
    "more crews": {"set": {"storms.crews": 6}, "cost_per_year": 150_000},
}
PLAN = {"budget": 1_500_000, "options": OPTIONS}
J1_GROUPS = [
    {"where": {"tap": True}, "set": {"switch": "fuse"}},
    {"where": {"kind": "transformer", "kv": 12.47}, "set": {"switch": "fuse"}},
    {"where": {"kv": {"max": 1}}, "set": {"length_km": 0}},
    {"where": {"code": "UG*"}, "set": {"underground": True}},
]


def on_j1(system: Path, folder: Path) -> None:
    keys = yaml.load(system.read_bytes(), yaml.CSafeLoader)
    for section in (keys["feeder"], *keys["records"].values()):
        section["file"] = str(system.parent / section["file"])
    keys["feeder"] |= {"group_changes": J1_GROUPS, "line_changes": {}}
    (folder / "system.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
    study = yaml.safe_load((system.parent / "study.yaml").read_bytes())
    study |= {"system": str(folder / "system.yaml"), "plan": PLAN}
    (folder / "study.yaml").write_text(json.dumps(study))
    show_costs(folder / "run", ["--configfile", folder / "study.yaml"])
    tables = folder / "run/results" / study["name"] / "tables"
    print(f"{pd.read_csv(tables / 'plan_search.csv')['candidates'][0]:,} candidates")


def searched(folder: Path, size: int) -> dict[str, float]:
    study = study_of(folder, size, 0).study.model_copy(update={"plan": PlanSection.model_validate(PLAN)})
    base, began = read_inputs(study), process_time()
    candidates = Candidates(base)
    items = choose(candidates)["items"]
    return {
        "buses": size,
        "candidates": len(candidates),
        "chosen": len(items),
        "cpu_s": process_time() - began,
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--j1", type=Path)
    parser.add_argument("--sizes", type=int, nargs="+", default=[1_000, 3_000, 10_000])
    options = parser.parse_args()
    with TemporaryDirectory() as scratch:
        if options.j1:
            on_j1(options.j1.resolve(), Path(scratch))
        else:
            searched(Path(scratch), 15)  # loads the compiled code
            print(
                pd.DataFrame(searched(Path(scratch), size) for size in options.sizes)
                .round(1)
                .to_string(index=False)
            )
